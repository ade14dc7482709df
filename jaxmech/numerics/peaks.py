"""The highest point of a function with several peaks, kinks and jumps."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

_BRACKETS, _ROUNDS = 6, 11
_GRID = np.linspace(-1, 1, 9)


def highest(function: Callable[[Array], Array]) -> Float[Array, ""]:
    """Its place in [0, 1], to 10⁻⁷. Each round looks four times closer around the best few peaks of the last."""

    def closer(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
        centres, reach = state
        t = jnp.clip(centres[:, None] + reach * _GRID, 0, 1)
        values = jax.vmap(function)(t.ravel())
        t, values = lax.sort((t.ravel(), values), num_keys=1)
        fresh = jnp.append(True, jnp.diff(t) > reach / 100)
        # A point that repeats stands aside, so that it hides no neighbour.
        order = jnp.argsort(~fresh)
        t, values = t[order], jnp.where(fresh, values, -jnp.inf)[order]
        beside = jnp.pad(values, 1, constant_values=-jnp.inf)
        peaks = (values >= beside[:-2]) & (values >= beside[2:])
        return t[lax.top_k(jnp.where(peaks, values, -jnp.inf), _BRACKETS)[1]], reach / 4

    start = (jnp.arange(_BRACKETS) + 0.5) / _BRACKETS, jnp.asarray(0.5 / _BRACKETS)
    return lax.fori_loop(0, _ROUNDS, closer, start)[0][0]
