"""Records of a quantity against time: two columns, CSV, or PEER's AT2."""

import csv
import re
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxmech.errors import ModelError
from jaxmech.model.files import read_text
from jaxmech.model.numerals import MINUS, Numerals, is_numeral
from jaxmech.model.workbooks import Row, Workbook, is_workbook

_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?"
_COMMENT = re.compile(r"#(?![\w/]{3,8}[!?]|\w/\w\b)")  # not a spreadsheet's #DIV/0! or #N/A
_AT2 = (rf"NPTS\s*=\s*(\d{{1,12}})[\s,]*DT\s*=\s*({_NUMBER})(?!,?\d)", rf"^\s*(\d{{1,12}})[\s,]+({_NUMBER})[\s,]+NPTS")


def read_record(path: Path) -> Float[np.ndarray, "points 2"]:
    """Times and values. Lines of text may stand above the numbers, and `#` starts a comment."""
    if is_workbook(path):
        book = Workbook(path)
        return _read_rows(path, book.rows(book.only_sheet()), True)
    lines = read_text(path, names=False).translate(MINUS).split("\n")
    for number, line in enumerate(lines[:8]):
        if header := next(filter(None, (re.search(form, line[:200], re.IGNORECASE) for form in _AT2)), None):
            return _read_at2(path, lines, number + 1, int(header[1]), _value(header[2]))
    if path.suffix.lower() == ".at2":
        raise ModelError(f"{path}: the header has no line with NPTS and DT, with a decimal point")

    lines = [_COMMENT.split(line, 1)[0].strip() for line in lines]
    numeric = [line for line in lines if line[:1].isdigit()]
    rows = [(number, _cells(line[:1000])) for number, line in enumerate(lines, 1)]
    points = _read_rows(path, rows, not any(";" in line for line in numeric))
    if not np.diff(points[:, 0]).all() and all(re.fullmatch(r"\d+(,\d+)?", line) for line in numeric):
        advice = "give a time and a value in each row, with a space after the comma"
        raise ModelError(f"{path}: this may be one column with decimal commas; {advice}")
    return points


def _cells(line: str) -> list[str]:
    if ";" in line or '"' in line:
        cells = next(csv.reader([line.replace("\t", ";")], delimiter=";" if re.search("[;\t]", line) else ","))
        return [cell.strip().strip('"') for cell in cells]
    cells = line.split("\t") if "\t" in line else line.split()
    if len(cells) > 1 and not re.search(r"\s,|,\s|,$", line):
        return [cell.strip() for cell in cells]
    return re.split(r"[,\s]+", line)


def _read_rows(path: Path, rows: list[Row], pointed: bool) -> np.ndarray:
    rows = [(line, [cell for cell in cells if cell]) for line, cells in rows if any(cells)]
    first = next((place for place, (_, cells) in enumerate(rows) if not _is_title(cells)), len(rows))
    if first and len(cells := rows[first - 1][1]) == 2 and is_numeral(re.split("[,;]", cells[1])[-1]):
        slip = f"the time is {cells[0]!r}, not a finite number"  # or else the first point would pass for a title
        raise ModelError(f"{path}:{rows[first - 1][0]}: {slip}; if this line is a title, start it with #")
    rows = rows[first:]
    numerals, points = Numerals((cell for _, cells in rows for cell in cells), pointed), np.zeros((len(rows), 2))
    for place, (line, cells) in enumerate(rows):
        if len(cells) != 2:
            raise ModelError(f"{path}:{line}: expected a time and a value, not {' | '.join(cells)[:60]!r}")
        for column, cell in enumerate(cells):
            try:
                points[place, column] = numerals.read(cell)
            except ValueError as error:
                raise ModelError(f"{path}:{line}: the {('time', 'value')[column]} is {cell!r}, {error}") from None
        if place and points[place, 0] < points[place - 1, 0]:
            raise ModelError(f"{path}:{line}: the time goes backwards")
    return _checked(path, points)


def _is_title(cells: list[str]) -> bool:
    return not is_numeral(cells[0]) or (len(cells) > 2 and not is_numeral(cells[1]))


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
