"""LDLᵀ one vertex at a time, in elementwise operations that vectorise over trailing axes of samples."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmech.numerics.arrays import symmetric_pairs, symmetric_products, total
from jaxmech.numerics.ordering import Front
from jaxmech.numerics.schedule import Schedule, Stage
from jaxmech.numerics.terms import add_at, gather

# A stage's eliminations, each I - G·Eᵀ with E the unit columns of its pivots, and the pivots.
Panels = tuple[Float[Array, "fronts width rows *samples"], Float[Array, "fronts width *samples"]]


def schedule(fronts: Sequence[Front], width: int) -> Schedule:
    work = sum((len(front.border) + 1) ** 2 for front in fronts)
    return Schedule(fronts, width, lambda pivots, border: (pivots + border) ** 2, penalty=0.1 * work + 100)


def shapes(schedule: Schedule) -> list[tuple[tuple[int, ...], ...]]:
    """Of the panels of one sample."""
    width = schedule.width
    return [((n, width, (border + 1) * width), (n, width)) for n, border in (s.border.shape for s in schedule.stages)]


def factor(schedule: Schedule, entries: Float[Array, "entries *samples"]) -> list[Panels]:
    panels = []
    for stage in schedule.stages:
        entries, columns, pivots = _eliminate(schedule, stage, entries)
        panels.append((_as_eliminations(columns), pivots))
    return panels


def solve(schedule: Schedule, panels: Sequence[Panels], x: Float[Array, "rows width *samples"]) -> Array:
    width, samples = schedule.width, x.shape[2:]

    def forward(x: Array, front: tuple[Array, Array]) -> tuple[Array, None]:
        rows, columns = front
        known = lax.dynamic_index_in_dim(x, rows[0], keepdims=False, allow_negative_indices=False)
        update = total(columns[k] * known[k][None] for k in range(width))
        return add_at(x, rows, -update.reshape(-1, width, *samples)), None

    def backward(x: Array, front: tuple[Array, Array]) -> tuple[Array, None]:
        rows, columns = front
        known = gather(x, rows).reshape(-1, 1, *samples)
        # The scatter does the sum over rows: XLA's own reduction would not vectorise.
        return add_at(x, jnp.full(len(known), rows[0]), -jnp.swapaxes(columns, 0, 1) * known), None

    fronts = [(_rows(schedule, stage), columns) for stage, (columns, _) in zip(schedule.stages, panels, strict=True)]
    for stage in fronts:
        x, _ = lax.scan(forward, x, stage)
    x = x / jnp.concatenate([pivots for _, pivots in panels])
    for stage in reversed(fronts):
        x, _ = lax.scan(backward, x, stage, reverse=True)
    return x


def _eliminate(schedule: Schedule, stage: Stage, entries: Array) -> tuple[Array, Array, Array]:
    width, samples = schedule.width, entries.shape[1:]
    fronts, border = stage.border.shape
    size = (border + 1) * width**2

    def read(entries: Array, start: Array | int) -> Array:
        return lax.dynamic_slice_in_dim(entries, start, size, allow_negative_indices=False)

    # The next panel is read after the update and carried: reading first would make XLA copy all entries each step.
    def step(carry: tuple[Array, Array], front: tuple[Array, Array]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        (entries, panel), (following, targets) = carry, front
        panel = panel.reshape(-1, width, *samples)
        columns: list[Array] = []
        pivots: list[Array] = []
        for k in range(width):
            column = panel[:, k]
            for earlier, pivot in zip(columns, pivots, strict=True):
                column = column - earlier * (earlier[k] * pivot)[None]
            pivots.append(column[k])
            columns.append(column / column[k][None])
        if border:
            below = [column[width:] for column in columns]
            scaled = [-column * pivot[None] for column, pivot in zip(below, pivots, strict=True)]
            entries = add_at(entries, targets, symmetric_products(scaled, below))
        return (entries, read(entries, following)), (jnp.stack(columns), jnp.stack(pivots))

    first = stage.first_block * width**2
    starts = first + size * np.arange(1, fronts + 1, dtype=np.int32)
    (entries, _), (columns, pivots) = lax.scan(step, (entries, read(entries, first)), (starts, _targets(schedule, stage)))
    return entries, columns, pivots


def _as_eliminations(columns: Float[Array, "fronts width rows *samples"]) -> Array:
    """Fold the triangle among a front's own pivots into its columns, so that a sweep is one product a front."""
    width, rows = columns.shape[1:3]
    row = np.arange(rows).reshape(1, rows, *[1] * (columns.ndim - 3))
    folded: dict[int, Array] = {}
    for k in reversed(range(width)):
        column = jnp.where(row > k, columns[:, k], 0)
        for j, later in folded.items():
            column = column - later * columns[:, k, j][:, None]
        folded[k] = column
    return jnp.stack([folded[k] for k in range(width)], axis=1)


def _rows(schedule: Schedule, stage: Stage) -> Int[np.ndarray, "fronts rows"]:
    own = stage.first_row + np.arange(len(stage.border), dtype=np.int32)[:, None]
    # Padding has zero coefficients, so it may point at any real row.
    return np.hstack([own, np.where(stage.border < schedule.rows, stage.border, own)])


def _targets(schedule: Schedule, stage: Stage) -> Int[np.ndarray, "fronts offsets rows"]:
    rows = (stage.border[:, :, None] * schedule.width + np.arange(schedule.width)).reshape(len(stage.border), -1)
    return np.moveaxis(schedule.pair_addresses(rows.T, *symmetric_pairs(rows.shape[1])), -1, 0)
