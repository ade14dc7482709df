"""Smooth measures of how near the eigenvalues of an unsymmetric matrix are to zero, or to each other."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxmech.numerics import dense


def projected(matrix: Float[Array, "n n"], singular: Float[Array, "n n"], size: int) -> Float[Array, "size size"]:
    """`matrix` on the null space of `singular`, which holds its eigenvalues there to first order."""
    left, _, right = dense.svd(singular)
    left, right = left[:, -size:].T, right[-size:].T
    return dense.pinv(left @ right) @ left @ matrix @ right


def coalescence(matrix: Float[Array, "n n"], fixed: Float[Array, "n n"], value: Array) -> tuple[Array, Array]:
    """The discriminant and the mean of the two eigenvalues that meet at `value` where the matrix is `fixed`."""
    centre = fixed - value * jnp.eye(len(fixed))
    two = projected(matrix, centre @ centre, 2) if len(fixed) > 1 else jnp.eye(2)
    return jnp.trace(two) ** 2 - 4 * (two[0, 0] * two[1, 1] - two[0, 1] * two[1, 0]), jnp.trace(two) / 2
