"""Piecewise polynomials with jumps, which are zero outside their range."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxmech.numerics.polynomials import evaluate, stationary

NEAR = 1e-9  # of the range: points this close are one


class Piecewise(NamedTuple):
    """At a corner the value is its own. At any other jump it is that of one side, which is set for each leg."""

    edges: Float[Array, " pieces+1"]  # ascending from 0; they may repeat
    coefficients: Float[Array, "terms pieces"]  # in the share of the piece
    corners: Float[Array, " legs+1"]
    at_corners: Float[Array, " legs+1"]
    lean: Float[Array, " legs"]  # -1 for the lower side

    @property
    def near(self) -> Float[Array, ""]:
        return NEAR * lax.stop_gradient(self.edges[-1])

    @property
    def lengths(self) -> Float[Array, " pieces"]:
        return jnp.diff(self.edges)

    def __call__(self, s: Float[Array, "*n"]) -> Float[Array, "*n"]:
        corner = interval_of(self.corners, s + self.near, len(self.corners))
        value = self.branch(s, s + self.near * self.lean[jnp.minimum(corner, len(self.lean) - 1)])
        return jnp.where(jnp.abs(s - self.corners[corner]) <= self.near, self.at_corners[corner], value)

    def branch(self, s: Float[Array, "*n"], within: Array) -> Float[Array, "*n"]:
        """At `s`, the polynomial of the piece that holds `within`."""
        piece, t = self._place(s, within)
        return jnp.where((within >= 0) & (within <= self.edges[-1]), evaluate(self.coefficients[:, piece], t), 0)

    def integral(self, s: Float[Array, "*n"], within: Array) -> Float[Array, "*n"]:
        """From the start."""
        primitive = self._primitive()
        before = jnp.append(0, jnp.cumsum(evaluate(primitive, 1.0)))
        piece, t = self._place(s, within)
        inside = before[piece] + evaluate(primitive[:, piece], t)
        return jnp.where(within < 0, 0, jnp.where(within > self.edges[-1], before[-1], inside))

    def marks(self, halvings: int = 26) -> Float[Array, "marks pieces"]:
        """Shares of each piece, from 0 to 1, between which the sign holds. An area's error is the square of theirs."""
        c = lax.stop_gradient(self.coefficients)
        turns = jnp.sort(stationary(evaluate, c), axis=0) if len(c) > 2 else c[:0]
        bounds = jnp.concatenate([jnp.zeros_like(c[:1]), turns, jnp.ones_like(c[:1])])
        falls = evaluate(c[:, None], bounds[:-1]) > evaluate(c[:, None], bounds[1:])

        def halve(_: int, state: tuple[Array, Array]) -> tuple[Array, Array]:
            low, step = state[0], state[1] / 2
            return jnp.where((evaluate(c[:, None], low + step) > 0) == falls, low + step, low), step

        roots, _ = lax.fori_loop(0, halvings, halve, (bounds[:-1], jnp.diff(bounds, axis=0)))
        return jnp.concatenate([jnp.stack([bounds[:-1], roots], axis=1).reshape(-1, c.shape[1]), bounds[-1:]])

    def areas(self, marks: Float[Array, "marks pieces"]) -> Float[Array, "marks-1 pieces"]:
        return jnp.diff(evaluate(self._primitive()[:, None], marks), axis=0)

    def _primitive(self) -> Float[Array, "terms+1 pieces"]:
        powers = np.arange(1.0, len(self.coefficients) + 1)[:, None]
        return jnp.pad(self.coefficients * self.lengths / powers, [(1, 0), (0, 0)])

    def _place(self, s: Array, within: Array) -> tuple[Array, Array]:
        piece = interval_of(self.edges, within, len(self.edges) - 1)
        length = self.lengths[piece]
        return piece, (s - self.edges[piece]) / jnp.where(length > self.near / 4, length, jnp.inf)


def interval_of(edges: Float[Array, " edges"], s: Array, count: int) -> Array:
    """The last edge at or before each point, as an index below `count`."""
    method = "compare_all" if len(edges) <= 32 else "scan_unrolled"
    return jnp.clip(jnp.searchsorted(edges, s, "right", method=method) - 1, 0, count - 1)
