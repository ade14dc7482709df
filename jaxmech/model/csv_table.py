"""Tables of numbers under a header, from CSV files."""

import csv
import io
import math
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxmech.errors import ModelError
from jaxmech.model.reader import read_text


def read_columns(path: Path) -> dict[str, Float[np.ndarray, " rows"]]:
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
                rows.append(_numbers(cells, names))
            elif cells:
                names = cells
                if repeated := [name for name in names if names.count(name) > 1]:
                    raise ValueError(f"column {repeated[0]!r} is repeated")
    except (ValueError, csv.Error) as error:
        raise ModelError(f"{path}:{reader.line_num}: {error}") from None
    if not rows:
        raise ModelError(f"{path}: the table needs a header of parameter names and at least one row")
    return dict(zip(names, np.array(rows).T, strict=True))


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
