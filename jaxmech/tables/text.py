"""Tables and sentences as aligned plain text."""

import re
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from jaxmech.tables.blocks import Block, Table

_WIDTH = 110
_MOST_ROWS = 2000
# Beside the largest number of its unit in a table, this share is rounding error, and is printed as 0.
_NOISE = 1e-10
_UNIT = re.compile(r" \{(\w+)\}$")


def heading(text: str, rule: str) -> str:
    return f"{text}\n{rule * len(text)}"


def render(blocks: Iterable[Block], units: Mapping[str, str]) -> str:
    labels = _labels(units)
    return "\n\n".join(_table(b, labels) if isinstance(b, Table) else textwrap.fill(b, _WIDTH) for b in blocks)


def _labels(units: Mapping[str, str]) -> dict[str, str]:
    labels = {"angle": "rad", **units}
    if "force" in units and "length" in units:
        labels |= {"moment": f"{units['force']}*{units['length']}", "stress": f"{units['force']}/{units['length']}^2"}
    return labels


def _table(table: Table, labels: Mapping[str, str]) -> str:
    columns = list(zip(*table.rows[:_MOST_ROWS], strict=True))
    units = [found.group(1) if (found := _UNIT.search(text)) else "" for text in table.headings]
    largest: dict[str, float] = {}
    for unit, column in zip(units, columns, strict=True):
        if unit:
            largest[unit] = max([largest.get(unit, 0), *(abs(value) for value in column if isinstance(value, float))])

    cells = []
    for text, unit, column in zip(table.headings, units, columns, strict=True):
        title = _UNIT.sub(f" [{labels[unit]}]".replace("\\", "\\\\") if unit in labels else "", text)
        texts = [title, *(_cell(value, _NOISE * largest.get(unit, 0)) for value in column)]
        width, words = max(map(len, texts)), all(isinstance(value, str) for value in column)
        cells.append([text.ljust(width) if words else text.rjust(width) for text in texts])
    lines = [("  " + "   ".join(row)).rstrip() for row in zip(*cells, strict=True)]
    if len(table.rows) > _MOST_ROWS:
        lines.append(f"  and {len(table.rows) - _MOST_ROWS} more rows, which the JSON results hold")
    return "\n".join([table.title, *lines])


def _cell(value: Any, noise: float) -> str:
    if isinstance(value, float):
        return "0" if abs(value) <= noise else f"{value:.6g}"
    return "-" if value is None else str(value)
