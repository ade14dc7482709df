"""The stiffness equations of a structure, in each node's own axes, factored."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmech.elements.axes import freedom_axes, local_axes
from jaxmech.numerics.arrays import matvec, pick, rmatvec, total
from jaxmech.numerics.solver import Factor
from jaxmech.numerics.terms import Term
from jaxmech.structure import bars as bar_elements
from jaxmech.structure.bars import Bars
from jaxmech.structure.structure import Structure


class Stiffness(NamedTuple):
    bars: Bars
    axes: Float[Array, "freedoms freedoms nodes"] | None  # of the nodes, if any support is inclined
    terms: list[Term]

    def to_own(self, values: Float[Array, "freedoms nodes"]) -> Float[Array, " size"]:
        """From global components to the vector of the equations."""
        return (values if self.axes is None else matvec(self.axes, values)).T.ravel()

    def to_global(self, vector: Float[Array, " size"]) -> Float[Array, "freedoms nodes"]:
        values = vector.reshape(-1, self.bars.families[0].directions.shape[1]).T
        return values if self.axes is None else rmatvec(self.axes, values)


class Equations(NamedTuple):
    stiffness: Stiffness
    factor: Factor


def equations(structure: Structure) -> Equations:
    if structure.equations is not None:
        return structure.equations
    assembled = stiffness(structure)
    return Equations(assembled, Factor(structure.topology.pattern, assembled.terms))


def factored(structure: Structure) -> Structure:
    """The structure with its factor attached. Only its loads may be replaced afterwards."""
    return dataclasses.replace(structure, equations=equations(structure))


def stiffness(structure: Structure, firm: bool = False) -> Stiffness:
    topology = structure.topology
    bars, axes, width = bar_elements.build(structure, firm), _node_axes(structure), topology.width

    def own(rows: Float[Array, "measures freedoms n"], nodes: np.ndarray) -> Array:
        if axes is None:
            return rows
        turn = pick(axes, nodes)
        return total(turn[:, freedom] * rows[:, freedom, None] for freedom in range(width))

    term = bar_elements.term(topology, bars)
    if axes is not None and term.rows is not None:
        ends = [own(rows, nodes) for rows, nodes in zip(jnp.split(term.rows, 2, 1), topology.spans.nodes, strict=True)]
        term = Term(jnp.concatenate(ends, axis=1), term.weights)
    terms = [term]

    # A gauge is a spring that picks one value for a rotation that nothing resists. It must end up with no force.
    nodes, freedoms = np.nonzero(topology.sprung)
    if len(nodes) or topology.gauges.size:
        springs = jnp.asarray(structure.supports.springs)[freedoms, np.searchsorted(topology.supports.nodes, nodes)]
        rows = jnp.concatenate([np.eye(width)[None, :, freedoms], own(structure.gauges[None], topology.gauges[0])], 2)
        terms.append(Term(rows, jnp.concatenate([springs, pick(bars.stiffest, topology.gauges[1])])[None, None]))
    return Stiffness(bars, axes, terms)


def _node_axes(structure: Structure) -> Float[Array, "freedoms freedoms nodes"] | None:
    topology, supports = structure.topology, structure.supports
    if not topology.supports.inclined.any():
        return None
    plain = jnp.broadcast_to(np.eye(topology.width)[:, :, None], (topology.width,) * 2 + (topology.spans.node_count,))
    return plain.at[:, :, topology.supports.nodes].set(freedom_axes(local_axes(supports.direction, supports.reference)))
