"""Fixed points, differentiated by the implicit function theorem."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

_TOLERANCE = 1e-9
_MOST_STEPS = 200


def fixed_point(function: Callable[[Array], Array], start: Float[Array, " n"], scale: Array) -> Float[Array, " n"]:
    """x = function(x), to a small share of `scale`. NaN if the iteration does not get there."""

    def linear(operator: Callable[[Array], Array], b: Array) -> Array:
        return _iterate(lambda x: b - operator(x), jnp.zeros_like(b), jnp.max(jnp.abs(b)))

    return lax.custom_root(
        lambda x: x - function(x),
        start,
        lambda misfit, x: _iterate(lambda x: -misfit(x), x, lax.stop_gradient(scale)),
        lambda operator, b: lax.custom_linear_solve(operator, b, linear, linear),
    )


def _iterate(change: Callable[[Array], Array], start: Array, scale: Array) -> Array:
    """With Aitken's relaxation, which cures both creeping and swinging."""

    def step(state: tuple) -> tuple:
        steps, x, before, relaxation, _ = state
        now = change(x)
        turn = now - before
        wanted = -relaxation * (before @ turn) / (turn @ turn)
        relaxation = jnp.where((steps > 0) & jnp.isfinite(wanted), jnp.clip(wanted, 0.2, 2.0), 1.0)
        return steps + 1, x + relaxation * now, now, relaxation, jnp.max(jnp.abs(now))

    def unfinished(state: tuple) -> Array:
        return (state[0] < _MOST_STEPS) & (state[-1] > _TOLERANCE * scale)

    first: Any = 0, start, jnp.zeros_like(start), jnp.ones(()), jnp.full((), jnp.inf)
    _, x, _, _, error = lax.while_loop(unfinished, step, first)
    return x * jnp.where(error <= 1e3 * _TOLERANCE * scale, 1, jnp.nan)
