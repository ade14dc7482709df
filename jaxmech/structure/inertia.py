"""Mass on a refined structure, and loads on it as generalised forces."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmech.elements.axes import ACTIONS
from jaxmech.numerics.arrays import matmul, pick, sum_by, transpose
from jaxmech.numerics.pencil import Blocks
from jaxmech.numerics.terms import add_at
from jaxmech.structure import member_loads, recovery, shells
from jaxmech.structure.refined import Fields, Refined
from jaxmech.structure.structure import Structure, nodal_masses
from jaxmech.structure.topology import WEIGHT


class Inertia(NamedTuple):
    nodal: Float[Array, "freedoms nodes"]
    densities: Fields  # per length, on each field that has any
    lumps: Array | float = 0.0  # point masses inside members

    def blocks(self, refined: Refined) -> Blocks:
        topology, axes = refined.plan.topology, refined.stiffness.axes
        nodes = jnp.eye(topology.width)[:, :, None] * jnp.pad(
            self.nodal, [(0, 0), (0, topology.spans.node_count - len(topology.nodes))]
        )
        if axes is not None:
            nodes = matmul(axes, matmul(nodes, transpose(axes)))
        lumps = {"along": self.lumps * _first_plane(refined), "across": self.lumps}
        return refined.blocks(
            nodes, sum(refined.form(name, m, name, lumps.get(name, 0.0)) for name, m in self.densities.items())
        )

    def loads(self, fields: Fields, nodes: Float[Array, "freedoms nodes"]) -> tuple[Fields, Array]:
        """Mass times these accelerations, along the members and on the nodes."""
        return {name: density * fields[name] for name, density in self.densities.items()}, self.nodal * nodes

    def total(self, refined: Refined) -> Float[Array, " dim"]:
        """In each direction."""
        members = jnp.sum(self.densities["across"][0] * refined.weights + self.lumps)
        return members + jnp.sum(self.nodal[: refined.plan.topology.dimensions], axis=1)


def own_inertia(structure: Structure, refined: Refined, rotary: bool = False) -> Inertia:
    members, dimensions = structure.members, structure.topology.dimensions
    mass = pick(members.mass, refined.member) * jnp.ones((1, len(refined.points), 1))
    densities = {"along": mass * _first_plane(refined), "across": mass}
    if rotary:
        # The radius of gyration squared is EI/EA.
        rigidity = jnp.asarray(members.rigidity) * structure.topology.members.elastic
        turning = mass * pick(rigidity[ACTIONS[dimensions][1].slots[1]] / members.rigidity[0], refined.member)[:, None]
        densities |= {
            "turn": turning,
            "along": densities["along"] + (1 - _first_plane(refined)) * jnp.sum(turning, axis=0),
        }
    return Inertia(nodal_masses(structure), densities)


def with_loads_as_mass(inertia: Inertia, structure: Structure, refined: Refined, factors: Array) -> Inertia:
    """Downward loads times `factors` join the mass. Gravity loads do not: they are the weight of what is there."""
    topology, magnitudes = structure.topology, structure.loads.magnitudes
    others = dataclasses.replace(
        magnitudes,
        nodal=magnitudes.nodal * (topology.nodal.axes != WEIGHT),
        spread=magnitudes.spread * (topology.spread.axes != WEIGHT),
        surface=magnitudes.surface * (topology.surface.axes != WEIGHT),
    )
    nodal, spread, points = applied(structure.with_magnitudes(others), refined, factors)
    up = topology.dimensions - 1

    def downward(loads: Fields) -> Array:
        families = zip(("along", "across"), refined.stiffness.bars.families, strict=True)
        return -sum(
            jnp.sum(loads[name] * pick(f.directions[0, up], refined.member)[:, None], axis=0) for name, f in families
        )  # type: ignore[return-value]

    line = downward(spread)
    densities = {
        **inertia.densities,
        "along": inertia.densities["along"] + line * _first_plane(refined),
        "across": inertia.densities["across"] + line,
    }
    return Inertia(inertia.nodal - (np.arange(topology.width) <= up)[:, None] * nodal[up], densities, downward(points))


def load_force(structure: Structure, refined: Refined, factors: Float[Array, " load_cases"]) -> Float[Array, " size"]:
    """The work of a case's forces on each unknown. Imposed strains and settlements are not among them."""
    nodal, spread, points = applied(structure, refined, factors)
    return add_at(refined.force(spread, nodal), refined.plan.unknowns, refined.on_elements(points))


def translation(structure: Structure, refined: Refined, axis: int) -> Float[Array, " size"]:
    """Every node moved by one along a global axis, the supports too."""
    topology = structure.topology
    return refined.from_nodes((np.arange(topology.width) == axis)[:, None] * jnp.ones(topology.spans.node_count))


def applied(structure: Structure, refined: Refined, factors: Array) -> tuple[Array, Fields, Fields]:
    """Loads on nodes, loads per length at the points, and point loads at the pieces' starts."""
    topology, bars = structure.topology, refined.stiffness.bars
    nodal = sum_by(
        structure.loads.magnitudes.nodal * pick(factors, topology.nodal.case),
        topology.nodal.target,
        len(topology.nodes),
    )
    if len(topology.surface):
        nodal += shells.forces(structure, refined.stiffness.shells, factors)[:, : len(topology.nodes)]
    jumps, starts = member_loads.jumps(structure, bars, factors), refined.points == 0
    spread = {}
    points: dict[str, Array] = {}
    for names, family, section in zip((("along",), ("across", "turn")), bars.families, jumps.sections, strict=True):
        zero = jnp.zeros((family.directions.shape[2], len(refined.position)))
        here = recovery.at_pieces(
            topology, bars, jumps.position, section._replace(force=None, moment=None), family.law._replace(bed=None)
        )
        load, ramp = (zero if value is None else value for value in (here.load, here.ramp))
        spread[names[0]] = load[:, None] + ramp[:, None] * refined.points * refined.pieces.length
        points |= {
            name: -force[:, None] * starts for name, force in zip(names, section.forces(len(names), zero), strict=True)
        }
    return nodal, spread, points


def _first_plane(refined: Refined) -> Float[np.ndarray, "planes 1 1"]:
    """Picks stretching from stretching and twisting."""
    return 1.0 * (np.arange(refined.plan.topology.dimensions - 1) == 0)[:, None, None]
