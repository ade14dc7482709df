"""Fibres of one law: from the strains of their sections to forces and tangents.

A section's strains are that of its axis, then a curvature for each plane. Its forces are N, then the moments.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxmech.materials.law import Law
from jaxmech.numerics.arrays import total

_SIDE = 1e-30  # an unstrained fibre takes the slope in compression, which cracking laws have too
_TOGETHER = 10  # fibres in one pass of the loop


class Fibres(eqx.Module):
    """A patch is one material in one section."""

    law: Law  # its constants broadcast against (points, patches)
    area: Float[Array, "fibres patches"]
    levers: Float[Array, "strains fibres patches"]  # a fibre's strain under each unit strain of the section

    def start(self, points: int) -> Any:
        shape = len(self.area), points, self.area.shape[1]
        return jax.tree.map(lambda value: jnp.broadcast_to(jnp.asarray(value, float), shape), self.law.start())

    def strains(self, sections: Float[Array, "strains points patches"]) -> Float[Array, "fibres points patches"]:
        return total(lever[:, None] * strain for lever, strain in zip(self.levers, sections, strict=True)) - _SIDE

    def inertia(self) -> Float[Array, "strains strains patches"]:
        return jnp.sum(self.levers[:, None] * self.levers * self.area, axis=2)

    def respond(self, sections: Float[Array, "strains points patches"], history: Any) -> tuple[Array, Array, Any]:
        """Forces like `sections`, tangents of shape (strains, strains, points, patches), and the new history."""
        count, size = len(self.area), len(sections)
        together = max(n for n in range(1, _TOGETHER + 1) if count % n == 0)
        rows, columns = np.triu_indices(size)

        def add(sums: list[Array], fibres: Any) -> tuple[list[Array], Any]:
            area, levers, history = fibres
            strain = Fibres(self.law, area, jnp.swapaxes(levers, 0, 1)).strains(sections)
            stress, slope, history = jax.jvp(
                lambda strain: self.law.update(strain, history), (strain,), (jnp.ones_like(strain),), has_aux=True
            )
            shares = [stress * (area * levers[:, i])[:, None] for i in range(size)]
            shares += [
                slope * (area * levers[:, i] * levers[:, j])[:, None] for i, j in zip(rows, columns, strict=True)
            ]
            kept = jax.tree.map(lambda value: jnp.broadcast_to(value, strain.shape).astype(float), history)
            return [total([before, *share]) for before, share in zip(sums, shares, strict=True)], kept

        fibres = self.area, jnp.swapaxes(self.levers, 0, 1), history
        sums, history = lax.scan(
            add,
            [jnp.zeros_like(sections[0])] * (size + len(rows)),
            jax.tree.map(lambda values: values.reshape(-1, together, *values.shape[1:]), fibres),
        )
        place = np.zeros((size, size), int)
        place[rows, columns] = place[columns, rows] = size + np.arange(len(rows))
        tangents = jnp.stack([jnp.stack([sums[k] for k in row]) for row in place])
        return jnp.stack(sums[:size]), tangents, jax.tree.map(lambda v: v.reshape(count, *v.shape[2:]), history)
