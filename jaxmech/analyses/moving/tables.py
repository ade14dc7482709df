"""The tables of extremes and envelopes."""

from collections.abc import Callable
from typing import Any

from jaxmech.analyses.state_tables import heading
from jaxmech.tables.blocks import Block, Table, flattened


def extreme_tables(results: dict[str, Any], headings: list[str], cause: Callable[[dict], list[Any]]) -> list[Block]:
    """`cause` gives the cells under `headings` from an output's `at_max` or `at_min`."""
    outputs = flattened(results["outputs"], lambda value: isinstance(value.get("max"), float))
    forces = list({name: None for output in outputs.values() for name in output.get("with_max", ())})
    rows = []
    for name, output in outputs.items():
        for side in ("max", "min"):
            value = output[side] if abs(output[side]) > 1e-8 * max(abs(output["max"]), abs(output["min"])) else 0.0
            at, others = output[f"at_{side}"], output.get(f"with_{side}", {})
            cells = [at.get("x", ""), *(others.get(force, "") for force in forces), *cause(at)]
            rows.append([name * (side == "max"), side, value, *cells])
    titles = ["output", "", "value", "section {length}", *(f"with {heading(force)}" for force in forces), *headings]
    blocks: list[Block] = [Table("extremes", titles, rows)]
    for member, diagram in results.get("diagrams", {}).items():
        lines = {(n, side): own[side] for n, own in diagram.items() if n != "x" for side in own}
        rows = [list(row) for row in zip(diagram["x"], *lines.values(), strict=True)]
        blocks.append(Table(f"envelope of {member}", ["x {length}", *(heading(*key) for key in lines)], rows))
    return blocks
