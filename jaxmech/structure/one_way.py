"""Which cables, struts and one-way supports go slack under a load, for small displacements.

Those in the wrong state are all switched at once. If that stops helping, one is switched at a time, always the last,
which must end (Júdice and Pires, 1994). Meanwhile a slack one keeps a trace of stiffness, whose force shows whether it
would engage, and which holds whatever would otherwise be loose.
"""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxmech.numerics.arrays import pick, sum_by
from jaxmech.numerics.compiling import compiled
from jaxmech.structure.bars import build, penalty, stiffness_range
from jaxmech.structure.equations import equations, stiffness, support_springs
from jaxmech.structure.equilibrium import equilibrium
from jaxmech.structure.loading import loading
from jaxmech.structure.recovery import Response
from jaxmech.structure.structure import Engaged, Structure, longest_of

_PATIENCE = 4
_ROUNDING = 1e-10  # of the largest force or movement


def slackened(structure: Structure, factors: Float[Array, " load_cases"]) -> Structure:
    """The structure with no stiffness where this load leaves it slack."""
    if not structure.topology.one_way or structure.engaged is not None:
        return structure
    return dataclasses.replace(structure, engaged=_search(*lax.stop_gradient((structure, factors))))


def holds(structure: Structure, factors: Array, response: Response) -> Bool[Array, ""]:
    """Whether what is slack, and what is not, is rightly so in another response to the same load."""
    topology, assembled = structure.topology, stiffness(structure)
    assert structure.engaged is not None
    members, supports = topology.members.one_way[topology.spans.owner], topology.supports.one_way

    def own(values: Array, nodes: np.ndarray) -> Array:
        return assembled.to_own(sum_by(values, nodes, topology.spans.node_count))

    movement, reactions = (
        own(response.displacements, np.arange(len(topology.nodes))),
        own(response.reactions, topology.supports.nodes),
    )
    places = topology.freedoms_of(topology.supports.nodes[None])
    stretch = (
        topology.pattern.measure(assembled.terms, movement)[0][0]
        - loading(structure, assembled, factors).held[0].deformation[0, 0]
    )
    axial = response.curves["N"][0, : topology.spans.count]
    forces = jnp.append(members * axial, supports * reactions[places])
    slack = jnp.append(pick(structure.engaged.members, topology.spans.owner), structure.engaged.supports) == 0
    closing = jnp.append(members * stretch, -supports * movement[places]) * slack
    largest = jnp.max(jnp.abs(jnp.append(axial, reactions)))
    return jnp.all(forces >= -1e-7 * largest) & jnp.all(closing <= 1e-7 * jnp.max(jnp.abs(movement)))


@compiled()
def _search(structure: Structure, factors: Array) -> Engaged:
    topology, bars = structure.topology, build(structure)
    members, places = np.flatnonzero(topology.members.one_way), np.nonzero(topology.supports.one_way)
    signs = np.concatenate([topology.members.one_way[members], topology.supports.one_way[places]])
    elements = np.searchsorted(topology.spans.owner, members)
    freedoms = topology.supports.nodes[places[1]] * topology.width + places[0]

    # Everything counts as a force and a movement, moments on the longest member.
    arms = jnp.where(np.r_[0 * members, places[0]] < topology.dimensions, 1, longest_of(bars.length))
    full = jnp.r_[
        pick(bars.families[0].element.stiffness[0, 0, 0], elements), support_springs(structure, bars.length)[places]
    ]
    lowest, highest = stiffness_range(structure, bars.length)
    stiffest = (
        penalty(lowest, highest, firm=False)
        if topology.members.rigid.any() or not topology.members.elastic.any()
        else highest
    )
    trace = jnp.maximum(1e-7 * jnp.minimum(lowest, stiffest), 1e-13 * stiffest)

    def engaged(shares: Array, found: Array) -> Engaged:
        return Engaged(
            jnp.ones(len(topology.members.names)).at[members].set(shares[: len(members)]),
            jnp.ones(topology.supports.one_way.shape).at[places].set(shares[len(members) :]),
            found,
        )

    def wrong(active: Bool[Array, " parts"]) -> Bool[Array, " parts"]:
        shares = jnp.where(active, 1, jnp.minimum(trace * arms**2 / full, 1e-3))
        trial = dataclasses.replace(structure, engaged=engaged(shares, jnp.array(True)))
        system = equations(trial)
        loads = loading(trial, system.stiffness, factors)
        solution = equilibrium(trial, system, loads)
        forces = signs * jnp.r_[pick(solution.duals[0][0], elements), solution.reactions[freedoms]] / arms
        largest = jnp.max(jnp.abs(jnp.r_[forces, loads.forces, solution.duals[0][0]]))
        travel = jnp.max(jnp.abs(solution.movement.reshape(-1, topology.width)[:, : topology.dimensions]))
        return jnp.where(active, forces < -_ROUNDING * largest, forces > _ROUNDING * trace * travel)

    def switch(state: tuple) -> tuple:
        count, active, fewest, patience, _ = state
        faults = wrong(active)
        number = jnp.sum(faults)
        patience = jnp.where(number < fewest, _PATIENCE, patience - 1)
        last = np.arange(len(signs)) == jnp.max(jnp.where(faults, np.arange(len(signs)), -1))
        return (
            count + 1,
            active ^ jnp.where(patience > 0, faults, last),
            jnp.minimum(number, fewest),
            patience,
            number == 0,
        )

    start = 0, jnp.ones(len(signs), bool), len(signs) + 1, _PATIENCE, jnp.array(False)
    _, active, _, _, found = lax.while_loop(lambda state: ~state[-1] & (state[0] < 50 + 10 * len(signs)), switch, start)
    return engaged(1.0 * active, found)
