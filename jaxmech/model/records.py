"""Records of a quantity against time: two columns, CSV, or PEER's AT2."""

import re
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxmech.errors import ModelError
from jaxmech.model.reader import read_text

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?"
_AT2 = (rf"NPTS\s*=\s*(\d+)[\s,]*DT\s*=\s*({_NUMBER})", rf"^\s*(\d+)[\s,]+({_NUMBER})[\s,]+NPTS")


def read_record(path: Path) -> Float[np.ndarray, "points 2"]:
    """Times and values. Lines of text may stand above the numbers, and `#` starts a comment."""
    lines = read_text(path).replace("−", "-").splitlines()
    for number, line in enumerate(lines[:8]):
        if header := next(filter(None, (re.search(form, line, re.IGNORECASE) for form in _AT2)), None):
            return _read_at2(path, lines, number + 1, int(header[1]), _value(header[2]))
    if path.suffix.lower() == ".at2":
        raise ModelError(f"{path}: the header has no line with NPTS and DT")

    rows: list[list[float]] = []
    for number, line in enumerate(lines, 1):
        cells = [cell for cell in re.split(r"[;\s]+" if ";" in line else r"[,\s]+", line.partition("#")[0]) if cell]
        if not cells or not (rows or re.fullmatch(rf"{_NUMBER}(,\d+)?", cells[0])):
            continue
        if len(cells) != 2 or not all(re.fullmatch(_NUMBER, cell) for cell in cells):
            raise ModelError(
                f"{path}:{number}: expected a time and a value, with decimal points, not {line.strip()[:60]!r}"
            )
        rows.append([_value(cell) for cell in cells])
        if len(rows) > 1 and rows[-1][0] < rows[-2][0]:
            raise ModelError(f"{path}:{number}: the time goes backwards")
    return _checked(path, np.array(rows))


def _read_at2(path: Path, lines: list[str], first: int, count: int, step: float) -> np.ndarray:
    values: list[float] = []
    for number, line in enumerate(lines[first:], first + 1):
        # Fixed columns can leave no space before a minus sign.
        if re.sub(_NUMBER, "", line).strip(" \t\x1a"):
            raise ModelError(f"{path}:{number}: expected numbers, not {line.strip()[:60]!r}")
        values += map(_value, re.findall(_NUMBER, line))
    if len(values) < count or any(values[count:]):
        fault = "is truncated" if len(values) < count else "is too long"
        raise ModelError(f"{path}: the record {fault}: NPTS is {count}, and it holds {len(values)} values")
    return _checked(path, np.column_stack([step * np.arange(count), values[:count]]))


def _value(text: str) -> float:
    return float(text.lower().replace("d", "e"))


def _checked(path: Path, points: np.ndarray) -> np.ndarray:
    if len(points) < 2 or not np.isfinite(points).all() or not points[-1, 0] > points[0, 0]:
        raise ModelError(f"{path}: a record needs two or more finite points, at rising times")
    return points
