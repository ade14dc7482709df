"""Exact integrals over parts of a polygon: its fibres, and its plastic moment.

An outline runs counter-clockwise through points (y, z). A hole is a loop the other way, joined to it by a cut.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxmech.numerics.greatest import clipped, greatest, least, smaller

Outline = Float[Array, "2 corners sections"]


def cells(outline: Outline, columns: int, layers: int) -> tuple[Float[Array, "fibres sections"], Array]:
    """The area of each cell of an even grid, and its centroid of shape (2, fibres, sections)."""
    y, z = (
        least(axis) + (greatest(axis) - least(axis)) * np.linspace(0, 1, count + 1)[:, None]
        for axis, count in zip(outline, (columns, layers), strict=True)
    )
    # The outer lines stand clear of the outline, where its corners would be kinks.
    y, z = (lines.at[0].add(lines[0] - lines[1]).at[-1].add(lines[1] - lines[0]) for lines in (y, z))
    sums = _corner_sums(outline, y[:, None], z[None])
    area, *moments = jnp.diff(jnp.diff(sums, axis=1), axis=2).reshape(3, columns * layers, -1)
    filled = area > 1e-12 * sums[0, -1, -1]
    return area * filled, jnp.stack(moments) * filled / jnp.where(filled, area, 1)


def plastic_moments(outline: Outline, tension: Array, compression: Array) -> Float[Array, "2 sections"]:
    """With tension towards −z, and with tension towards +z."""
    strengths = jnp.stack([tension, compression])
    beside, top = 2 * jnp.max(jnp.abs(outline), axis=(0, 1)) * jnp.ones((2, 1)), jnp.max(outline[1], axis=0)
    beside = lax.stop_gradient(beside)
    area, _, whole = _corner_sums(outline, beside, beside)
    wanted = area * strengths[::-1] / (tension + compression)

    def halve(_: int, bounds: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bounds[0] + bounds[1]) / 2
        short = _corner_sums(outline, beside, middle)[0] < wanted
        return jnp.where(short, middle, bounds[0]), jnp.where(short, bounds[1], middle)

    # About the neutral axis the moment is stationary, so that axis needs no derivative.
    level = lax.stop_gradient(lax.fori_loop(0, 40, halve, (-beside, top + 0 * beside))[0])
    below, _, moment = _corner_sums(outline, beside, level)
    return strengths * (level * below - moment) + strengths[::-1] * (whole - moment - level * (area - below))


def _corner_sums(outline: Outline, y: Float[Array, "*n sections"], z: Array) -> Float[Array, "3 *n sections"]:
    """∫1, ∫y and ∫z over the part below z and to the left of y, by Green's theorem along each edge."""
    start = outline.reshape(2, -1, *[1] * (y.ndim - 1), outline.shape[-1])
    (y0, z0), (dy, dz) = start, jnp.roll(start, -1, axis=1) - start

    def crossing(gap: Array, step: Array) -> Array:
        return clipped(gap / jnp.where(step == 0, 1, step), 0.0, 1.0)

    level = crossing(z - z0, dz)
    flat = dz == 0
    first, last = jnp.where(dz < 0, level, 0), jnp.where(flat, z0 < z, jnp.where(dz > 0, level, 1))
    kink = clipped(crossing(y - y0, dy), first, last)
    sums = jnp.zeros(())
    for low, high in ((first, kink), (kink, last)):
        for point in 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3):
            t = low + (high - low) * point
            reach = smaller(y0 + dy * t, y)
            sums += jnp.stack([reach, reach**2 / 2, reach * (z0 + dz * t)]) * (dz * (high - low) / 2)
    return jnp.sum(sums, axis=1)
