"""Tables of numbers under a header, from CSV files."""

import csv
import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
from jaxtyping import Float

from jaxmech.errors import ModelError
from jaxmech.model.reader import read_text

T = TypeVar("T")


def read_columns(path: Path) -> dict[str, Float[np.ndarray, " rows"]]:
    names, rows = _read(path, _numbers)
    return dict(zip(names, np.array(rows).T, strict=True))


def read_records(path: Path) -> dict[str, dict[str, str]]:
    """By the column `name`, the cells of each row that are not empty."""
    seen: set[str] = set()

    def record(cells: list[str], names: list[str]) -> tuple[str, dict[str, str]]:
        filled = {name: cell for name, cell in zip(names, cells, strict=False) if cell}
        if "name" not in filled or filled["name"] in seen or len(cells) > len(names):
            raise ValueError("each row needs a `name` of its own, and no more values than the header has names")
        seen.add(filled["name"])
        numeric = [name for name in filled if name not in ("name", "shape")]
        _numbers([filled[name] for name in numeric], numeric)
        return filled.pop("name"), filled

    return dict(_read(path, record)[1])


def _read(path: Path, parse: Callable[[list[str], list[str]], T]) -> tuple[list[str], list[T]]:
    """Cells are parted by commas, semicolons or tabs, whichever the header uses. Empty rows are skipped."""
    text = read_text(path)
    header = next((line for line in text.splitlines() if line.strip()), "")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=header.count))
    names: list[str] = []
    rows = []
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells and names:
                rows.append(parse(cells, names))
            elif cells:
                names = cells
                if repeated := [name for name in names if names.count(name) > 1]:
                    raise ValueError(f"column {repeated[0]!r} is repeated")
    except (ValueError, csv.Error) as error:
        raise ModelError(f"{path}:{reader.line_num}: {error}") from None
    if not rows:
        raise ModelError(f"{path}: the table needs a header of names and at least one row")
    return names, rows


def _numbers(cells: list[str], names: list[str]) -> list[float]:
    if len(cells) != len(names):
        raise ValueError(f"the row has {len(cells)} values, and the header {len(names)} names")
    numbers = []
    for name, cell in zip(names, cells, strict=True):
        try:
            numbers.append(float(cell.replace("−", "-")))
        except ValueError:
            numbers.append(math.nan)
        if not math.isfinite(numbers[-1]):
            raise ValueError(
                f"{name} is {cell!r}, not a finite number" + "; write decimals with a point" * ("," in cell)
            )
    return numbers
