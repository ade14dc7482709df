"""Whether a structure is held, and how many of its links are spare. Host-only: the answers are counts."""

from typing import Any

import jax
import numpy as np

from jaxmech.analyses.result import Analysis, Task
from jaxmech.analyses.values import Values
from jaxmech.elements.axes import FREEDOMS
from jaxmech.errors import ModelError
from jaxmech.numerics.arrays import is_traced
from jaxmech.numerics.compiling import compiled
from jaxmech.structure.admissible import admissible, layout_of
from jaxmech.structure.collapse import Programme
from jaxmech.structure.mobility import mobility
from jaxmech.structure.structure import Structure, require_structure
from jaxmech.tables.blocks import Block, Table

_VERDICTS = {
    "stable": "The structure is stable.",
    "mechanism": "The structure is a mechanism.",
    "instantaneous": "The structure is an instantaneous mechanism: it moves freely, but only infinitesimally.",
}
_COUNTS = ("W", "indeterminacy", "mechanisms")
_MOST_FORCES = 6000


class Kinematics(Values):
    def to_dict(self) -> dict[str, Any]:
        results = super().to_dict()
        return results | {name: int(results[name]) for name in _COUNTS}


def kinematics(structure: Structure) -> Kinematics:
    """The `indeterminacy`, the number of `mechanisms` and their `shapes`, the count `W`, and the `verdict`."""
    require_structure(structure)
    topology, layout = structure.topology, layout_of(structure.topology)
    if topology.members.bedded.any():
        raise ModelError("kinematics counts links, and a foundation has infinitely many")
    if layout.size > _MOST_FORCES:
        raise ModelError(f"kinematics takes up to {_MOST_FORCES} unknown forces, and this model has {layout.size}")
    maps = _admissible(structure, layout, np.zeros(topology.combined.shape[1]))
    if is_traced(maps):
        raise _host_only()
    stresses, shapes, finite = mobility(Programme(layout, jax.device_get(maps)))
    shapes = shapes[:, : len(topology.nodes)] * ~layout.topology.unresisted
    moves = shapes[..., : topology.dimensions].reshape(len(shapes), topology.dimensions * len(topology.nodes))
    peaks = np.array([row[np.argmax(np.abs(row).round(9))] or 1 for row in moves])
    arrays: Any = {
        ("W",): len(shapes) - stresses.shape[1],
        ("indeterminacy",): stresses.shape[1],
        ("mechanisms",): len(shapes),
        ("verdict",): 1 if finite else 2 if len(shapes) else 0,
        ("shapes", None, topology.nodes, FREEDOMS[topology.dimensions]): (shapes / peaks[:, None, None]).round(12),
    }
    return Kinematics.of(structure, arrays, _describe, words=(("verdict", tuple(_VERDICTS)),))


_admissible = compiled("layout")(admissible)


def _host_only() -> ModelError:
    return ModelError("kinematics gives counts, found on the host, so it cannot be traced or studied")


def _no_locator(structure: Structure, task: Task) -> Any:
    raise _host_only()


def _describe(results: dict[str, Any]) -> list[Block]:
    blocks: list[Block] = [
        _VERDICTS[results["verdict"]],
        Table("counts", _COUNTS, [[results[name] for name in _COUNTS]]),
    ]
    for number, shape in enumerate(results["shapes"], 1):
        if rows := [[node, *values.values()] for node, values in shape.items() if any(values.values())]:
            blocks.append(Table(f"mechanism {number}", ["node", *next(iter(shape.values()))], rows))
    return blocks


KINEMATICS = Analysis(
    (), lambda *_: Task(kinematics, (), takes_case=False), _no_locator, lambda structure, task: task(structure, None)
)
