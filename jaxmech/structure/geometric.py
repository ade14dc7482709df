"""Stiffness that comes from the forces already in a structure, and from loads that turn with it."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmech.numerics.arrays import matmul, matrix, pick, sum_by, transpose
from jaxmech.numerics.pencil import Blocks
from jaxmech.structure import shells
from jaxmech.structure.refined import Fields, Refined
from jaxmech.structure.structure import Structure
from jaxmech.structure.topology import FOLLOWER


def geometric(refined: Refined, forces: Fields, lateral_torsional: bool = False) -> Blocks:
    """From the energy N·slope²/2, which with shear strain is Engesser's."""
    elements = refined.form("slope", forces["axial"][0], "slope")
    if lateral_torsional:
        elements = elements + _moment_terms(refined, forces)
    stiffness = refined.stiffness
    membranes = shells.geometric(refined.plan.topology, stiffness.shells, stiffness.axes, forces.get("shells"))
    return refined.blocks(jnp.zeros_like(refined.terms[-2].weights), elements, membranes)


def _moment_terms(refined: Refined, forces: Fields) -> Float[Array, "unknowns unknowns elements"]:
    """The second-order work of shears and moments on a rotation vector θ: -½θx(Qy·θy + Qz·θz) - ½M·(θ × θ').

    In this form the moments at a joint stay in balance whatever the angles between its members.
    """
    shapes, signs = refined.shapes, np.array([-1.0, 1.0])[:, None, None]
    theta, rate = (
        jnp.concatenate([shapes[twist][:, 1:], shapes[bend][:, ::-1] * signs], axis=1)
        for twist, bend in (("along", "turn"), ("twist_rate", "curvature"))
    )
    moment = jnp.concatenate([forces["axial"][1:], forces["moment"][::-1] * signs])
    weights = 0.5 * refined.weights * ~refined.plan.topology.members.truss[refined.member]
    half = refined.integral(theta, weights, jnp.cross(moment[None], rate, axis=1))
    half += refined.integral(theta[:, :1], weights, jnp.sum(theta[:, 1:] * forces["shear"], axis=1, keepdims=True))
    return half + transpose(half)


def follower(structure: Structure, refined: Refined, factors: Float[Array, " load_cases"]) -> Blocks:
    """A force F that turns by θ gains θ × F. The matrix is not symmetric."""
    topology, kinds, axes = structure.topology, structure.topology.nodal, refined.stiffness.axes
    dimensions = topology.dimensions
    loads = structure.loads.magnitudes.nodal[:dimensions] * pick(factors, kinds.case) * (kinds.axes == FOLLOWER)
    f = sum_by(loads, kinds.target, topology.spans.node_count)
    cross = [[f[1]], [-f[0]]] if dimensions == 2 else [[0, -f[2], f[1]], [f[2], 0, -f[0]], [-f[1], f[0], 0]]
    nodes = jnp.zeros_like(refined.terms[-2].weights).at[:dimensions, dimensions:].set(matrix(cross))
    if axes is not None:
        nodes = matmul(axes, matmul(nodes, transpose(axes)))
    return refined.blocks(nodes, jnp.zeros_like(refined.terms[-1].weights))
