"""Small vibrations about a configuration."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxmech.elements.rotations import cross, dot
from jaxmech.numerics.arrays import pick, total
from jaxmech.numerics.bordered import Bordered
from jaxmech.numerics.eigen import Eigenpairs, eigenpairs
from jaxmech.numerics.pencil import Pencil
from jaxmech.numerics.solver import Factor
from jaxmech.numerics.terms import Term
from jaxmech.stepping.balance import Configuration, Problem, attempt, stiffness, tangent
from jaxmech.stepping.system import System, element_matrices, group_of
from jaxmech.structure.structure import Structure, chords, lengths


def matrices(system: System, reached: Configuration) -> tuple[Bordered, list[Float[Array, "unknowns unknowns n"]]]:
    """The tangent and the mass. A fibre with a history unloads, and friction sticks."""
    problem = Problem(system, reached, reached.sizes)
    still = jnp.zeros(problem.unknowns)
    trial = attempt(problem, still)
    forces = {name: parts.sum for name, parts in trial.reached.forces.items()}
    matrix, rows = tangent(problem, still, trial, forces)[0], stiffness(problem, trial, forces)[1]
    masses: Any = [
        (group, jnp.zeros_like(block)) for group, block in zip(system.mesh.unknowns, matrix.blocks, strict=True)
    ]
    for name, block in system.blocks.items():
        masses += [] if block.mass is None else [(group_of(name), element_matrices(rows.get(name), block.mass))]
    return matrix, [total(mass for owner, mass in masses if owner == group) for group in system.mesh.unknowns]


def between_nodes(structure: Structure, values: Float[Array, "freedoms nodes"]) -> Float[Array, "freedoms all_nodes"]:
    """A small movement of the named nodes, carried on to those inside members by the cubics of clamped beams."""
    topology, dimensions = structure.topology, structure.topology.dimensions
    spans, inside = topology.spans, ~topology.spans.outer[1]
    member, length, chord = spans.owner[inside], lengths(structure), chords(structure)
    t = spans.bounds(length, structure.members.zones)[1, : spans.count][inside] / pick(length, member)
    chord, (start, end) = pick(chord, member), (pick(values, nodes[member]) for nodes in topology.members.ends)
    apart = (end - start)[:dimensions]

    def crossed(a: Array, b: Array) -> Array:
        if dimensions == 3:
            return cross(a, b)
        return a * jnp.stack([-b[1], b[0]]) if len(a) == 1 else (a[0] * b[1] - a[1] * b[0])[None]

    swing = crossed(chord, apart) / dot(chord, chord)
    first, last = start[dimensions:] - swing, end[dimensions:] - swing
    bow = crossed(t * (1 - t) * ((1 - t) * first - t * last), chord)
    turn = 3 * t * (1 - t) * crossed(chord, crossed(first + last, chord)) / dot(chord, chord)
    return jnp.hstack([values, (1 - t) * start + t * end + jnp.concatenate([bow, -turn])])


def lowest_modes(system: System, reached: Configuration, count: int) -> tuple[Eigenpairs, Array]:
    """Their values are 1/ω². Also whether the tangent is not positive definite."""
    matrix, mass = matrices(system, reached)
    factor = Factor(system.mesh.definite_pattern, [Term(None, block) for block in matrix.blocks])
    return eigenpairs(Pencil(factor, mass), count), factor.singular
