"""Polynomials on [0, 1], as coefficients from the constant term up, and the exact extremes of curves made of them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxmech.numerics.arrays import total
from jaxmech.numerics.greatest import greatest, least

Curve = Callable[[Array, Array], Array]  # of coefficients and t

_STARTS, _NEWTON_STEPS = 9, 10


def evaluate(coefficients: Float[Array, "terms *n"], t: Float[Array, "*n"] | float) -> Float[Array, "*n"]:
    value = coefficients[-1] + jnp.zeros_like(t)
    if len(coefficients) > 8:
        return lax.scan(lambda value, c: (value * t + c, None), value, coefficients[:-1], reverse=True)[0]
    for power in reversed(range(len(coefficients) - 1)):
        value = value * t + coefficients[power]
    return value


def nodes(terms: int) -> Float[np.ndarray, " terms"]:
    """Chebyshev's, inside (0, 1)."""
    return (1 - np.cos(np.pi * (np.arange(terms) + 0.5) / terms)) / 2


def fitted(values: Float[Array, "terms *n"], series: Curve = evaluate) -> Float[Array, "terms *n"]:
    """The coefficients of the polynomial with these values at the `nodes`."""
    with jax.ensure_compile_time_eval():
        basis = np.asarray(series(jnp.eye(len(values))[:, None], jnp.asarray(nodes(len(values)))[:, None]))
    return jnp.tensordot(np.linalg.inv(basis), values, 1)


def padded(coefficients: Float[Array, "terms *n"], terms: int) -> Float[Array, "more *n"]:
    return jnp.pad(coefficients, [(0, terms - len(coefficients))] + [(0, 0)] * (coefficients.ndim - 1))


def extremes(coefficients: Float[Array, "terms *n"], curve: Curve = evaluate) -> tuple[Array, Array]:
    """The greatest and least value of `curve(coefficients, t)` for t in [0, 1]."""
    values: Any = [curve(coefficients, jnp.zeros(())), curve(coefficients, jnp.ones(()))]
    if len(coefficients) > 2:
        inner = curve(coefficients, stationary(curve, coefficients))
        values = [*values, *inner] if len(inner) <= 2 else jnp.concatenate([jnp.stack(values), inner])
    return greatest(values), least(values)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def stationary(curve: Curve, c: Float[Array, "terms *n"]) -> Float[Array, "candidates *n"]:
    """Points of [0, 1] among which are the interior extremes. A spurious one does no harm."""
    if curve is evaluate and len(c) == 3:
        return _inside(-0.5 * c[1] / c[2])[None]
    if curve is evaluate and len(c) == 4:
        root = jnp.sqrt(jnp.maximum(c[2] ** 2 - 3 * c[3] * c[1], 0))
        q = -(c[2] + jnp.where(c[2] < 0, -root, root))
        return _inside(jnp.stack([q / (3 * c[3]), c[1] / q]))

    count = _STARTS if curve is evaluate else max(_STARTS, len(c))

    def newton(_: int, t: Array) -> Array:
        slope, bend = _slope_and_bend(curve, c, t)
        return _inside(t - jnp.clip(slope / bend, -1 / count, 1 / count))

    shape = jax.eval_shape(curve, c, jnp.zeros(())).shape
    starts = np.linspace(0.01, 0.99, count).reshape(-1, *[1] * len(shape))
    return lax.fori_loop(0, _NEWTON_STEPS, newton, jnp.broadcast_to(starts, (count, *shape)))


@stationary.defjvp
def _stationary_jvp(curve: Curve, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # The slope stays zero as the point moves. Only second derivatives of an extreme feel this.
    (c,), (dc,) = primals, tangents
    t = stationary(curve, c)
    (slope, bend), (slope_change, _) = jax.jvp(lambda c: _slope_and_bend(curve, c, t), (c,), (dc,))
    size = total(jnp.abs(curve(c, jnp.asarray(at))) for at in (0.0, 0.4, 1.0))
    moves = (t > 0) & (t < 1) & (jnp.abs(bend) > 1e-9 * size) & (jnp.abs(slope) < 1e-6 * jnp.abs(bend))
    return t, -slope_change * jnp.where(moves, 1 / jnp.where(moves, bend, 1), 0)


def _slope_and_bend(curve: Curve, c: Array, t: Array) -> tuple[Array, Array]:
    def slope(t: Array) -> Array:
        return jax.jvp(partial(curve, c), (t,), (jnp.ones_like(t),))[1]

    return jax.jvp(slope, (t,), (jnp.ones_like(t),))


def _inside(t: Array) -> Array:
    """Clip to [0, 1]; NaN, from a curve without stationary points, goes to 0."""
    return jnp.where(t > 0, jnp.where(t < 1, t, 1), 0)
