"""Whether a closed outline goes round each point of the plane at most once, and always in one sense."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

# Both are shares of the outline's size.
_BESIDE = 1e-9  # the distance from an edge at which the winding number is followed
_ROUNDING = 1e-5  # the length over which it may be wrong
_EDGES_AT_ONCE = 128


def single_cover(*coordinates: Any) -> Float[Array, "*n"]:
    """Positive if it does. `coordinates` are y and z of each corner in turn.

    Every region borders on an edge, so the lines just beside the edges pass through all regions. Along each line the
    winding number steps by one at every edge that crosses it. The two sides of a cut that leads to a hole cancel.
    """
    traced = any(isinstance(x, jax.Array) for x in coordinates)
    xp: Any = jnp if traced else np
    points = xp.stack(xp.broadcast_arrays(*coordinates), axis=-1)
    points = jax.lax.stop_gradient(points) if traced else points
    y, z = points[..., 0::2] - points[..., :1], points[..., 1::2] - points[..., 1:2]
    size = xp.max(xp.hypot(y, z), axis=-1, keepdims=True)
    y, z = (axis / xp.where(size > 0, size, 1) for axis in (y, z))
    dy, dz = xp.roll(y, -1, axis=-1) - y, xp.roll(z, -1, axis=-1) - z
    sense = xp.sign(xp.sum(y * dz - z * dy, axis=-1))[..., None, None]
    length = xp.hypot(dy, dz)
    cosine, sine = (step / xp.where(length > 0, length, 1) for step in (dy, dz))

    wrong: Any = 0.0
    for first in range(0, y.shape[-1], _EDGES_AT_ONCE):
        y0, z0, c, s = (array[..., first : first + _EDGES_AT_ONCE, None] for array in (y, z, cosine, sine))
        across, up = y[..., None, :] - y0, z[..., None, :] - z0  # from each edge's start to every corner
        along, left = across * c + up * s, up * c - across * s
        for side in (_BESIDE, -_BESIDE):
            step = (left > side).astype(int) - xp.roll(left > side, -1, axis=-1)
            share = (left - side) / xp.where(step != 0, left - xp.roll(left, -1, axis=-1), 1)
            crossing = xp.where(step != 0, along + share * (xp.roll(along, -1, axis=-1) - along), 0)
            order = xp.argsort(crossing, axis=-1)
            winding = xp.cumsum(xp.take_along_axis(step, order, axis=-1), axis=-1)[..., :-1]
            spans = xp.diff(xp.take_along_axis(crossing, order, axis=-1), axis=-1)
            wrong = xp.maximum(wrong, xp.max(xp.sum(spans * ((winding != 0) & (winding != sense)), axis=-1), axis=-1))
    return _ROUNDING - wrong
