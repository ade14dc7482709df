"""LDLᵀ one vertex at a time, in elementwise operations that vectorise over trailing axes of samples."""

from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmech.numerics.arrays import rmatvec, symmetric_pairs, symmetric_products, total
from jaxmech.numerics.ordering import Front
from jaxmech.numerics.schedule import Schedule, Stage
from jaxmech.numerics.terms import add_at, gather

# A stage's multipliers, which are the blocks below each pivot block over that block, and the pivot blocks' inverses.
Panels = tuple[Float[Array, "fronts width border *samples"], Float[Array, "fronts width width *samples"]]


def schedule(fronts: Sequence[Front], width: int) -> Schedule:
    work = sum((len(front.border) + 1) ** 2 for front in fronts)
    return Schedule(fronts, width, lambda pivots, border: (pivots + border) ** 2, penalty=0.1 * work + 100)


def shapes(schedule: Schedule) -> list[tuple[tuple[int, ...], ...]]:
    """Of the panels of one sample."""
    width = schedule.width
    return [((n, width, border * width), (n, width, width)) for n, border in (s.border.shape for s in schedule.stages)]


def factor(schedule: Schedule, entries: Float[Array, "entries *samples"]) -> list[Panels]:
    panels = []
    for stage in schedule.stages:
        entries, panel = _eliminate(schedule, stage, entries)
        panels.append(panel)
    return panels


def solve(schedule: Schedule, panels: Sequence[Panels], x: Float[Array, "rows width *samples"]) -> Array:
    width, samples = schedule.width, x.shape[2:]

    def forward(x: Array, front: tuple[Any, ...]) -> tuple[Array, None]:
        own, border, multipliers = front
        known = lax.dynamic_index_in_dim(x, own, keepdims=False, allow_negative_indices=False)
        return add_at(x, border, -rmatvec(multipliers, known).reshape(-1, width, *samples)), None

    def backward(x: Array, front: tuple[Any, ...]) -> tuple[Array, None]:
        own, border, multipliers = front
        blocks, known = multipliers.reshape(width, -1, width, *multipliers.shape[2:]), gather(x, border)
        shares = total(jnp.swapaxes(blocks[:, :, k], 0, 1) * known[:, k, None] for k in range(width))
        # The scatter does the sum over the border: XLA's own reduction would not vectorise.
        return add_at(x, jnp.full(len(border), own), -shares), None

    fronts = [
        # Padding has zero multipliers, so it may point at any real row.
        (stage.first_row + np.arange(len(stage.border), dtype=np.int32), stage.border % schedule.rows, multipliers)
        for stage, (multipliers, _) in zip(schedule.stages, panels, strict=True)
        if stage.border.size
    ]
    for stage in fronts:
        x, _ = lax.scan(forward, x, stage)
    inverses = jnp.concatenate([inverse for _, inverse in panels])
    x = total(inverses[:, k] * x[:, k, None] for k in range(width))
    for stage in reversed(fronts):
        x, _ = lax.scan(backward, x, stage, reverse=True)
    return x


def negatives(panels: Sequence[Panels]) -> Float[Array, "*samples"]:
    """The number of negative eigenvalues, which is that of the pivot blocks."""
    block, count = jnp.moveaxis(jnp.concatenate([inverse for _, inverse in panels]), 0, 2), jnp.zeros(())
    while len(block):
        count += jnp.sum(block[0, 0] < 0, axis=0)
        block = block[1:, 1:] - block[1:, :1] * (block[:1, 1:] / block[0, 0])
    return count


def _eliminate(schedule: Schedule, stage: Stage, entries: Array) -> tuple[Array, Panels]:
    width, samples = schedule.width, entries.shape[1:]
    fronts, border = stage.border.shape
    size = (border + 1) * width**2

    # A step applies the update of the front before. XLA stores what a loop carries, where it would otherwise
    # recompute the multipliers for every entry of the update, and copy all entries to keep the panel readable.
    def step(carry: tuple[Array, Array, Array], front: tuple[Any, Any]) -> tuple[Any, Any]:
        (entries, panel, multipliers), (blocks, targets) = carry, front
        if border:
            entries = add_at(entries, targets, -symmetric_products(multipliers, jnp.swapaxes(panel[width:], 0, 1)))
        panel = lax.dynamic_slice_in_dim(entries, blocks[0] * width**2, size, allow_negative_indices=False).reshape(
            -1, width, *samples
        )
        divide = _divider(panel[:width])
        multipliers = divide(panel[width:])
        return (entries, panel, multipliers), (
            multipliers,
            divide(np.eye(width).reshape(width, width, *[1] * len(samples))),
        )

    blocks = stage.first_block + np.arange(fronts * (border + 1), dtype=np.int32).reshape(fronts, -1)
    targets = _targets(schedule, stage)
    targets = np.concatenate([np.full_like(targets[:1], len(entries)), targets])
    start: Any = entries, jnp.zeros((size // width, width, *samples)), jnp.zeros((width, border * width, *samples))
    steps: Any = np.concatenate([blocks, blocks[-1:]]), targets
    finished: Any = lax.scan(step, start, steps)
    (entries, _, _), (multipliers, inverses) = finished
    return entries, (multipliers[:-1], inverses[:-1])


def _divider(block: Float[Array, "width width *samples"]) -> Callable[[Any], Float[Array, "width rows *samples"]]:
    """Rows times the inverse of a symmetric block, by substitution: an explicit inverse would lose stiff members."""
    width = len(block)
    lower: dict[tuple[int, int], Array] = {}
    reduced: dict[tuple[int, int], Array] = {}
    reciprocal = {}
    for k in range(width):
        for i in range(k, width):
            reduced[i, k] = total([block[i, k], *(-lower[i, j] * reduced[k, j] for j in range(k))])
        reciprocal[k] = 1 / reduced[k, k]
        lower |= {(i, k): reduced[i, k] * reciprocal[k] for i in range(k + 1, width)}

    def divide(rows: Any) -> Array:
        columns = [rows[:, k] for k in range(width)]
        for k in range(width):
            for j in range(k):
                columns[k] = columns[k] - columns[j] * lower[k, j][None]
        for k in reversed(range(width)):
            columns[k] = columns[k] * reciprocal[k][None]
            for j in range(k + 1, width):
                columns[k] = columns[k] - columns[j] * lower[j, k][None]
        return jnp.stack(columns)

    return divide


def _targets(schedule: Schedule, stage: Stage) -> Int[np.ndarray, "fronts offsets rows"]:
    rows = (stage.border[:, :, None] * schedule.width + np.arange(schedule.width)).reshape(len(stage.border), -1)
    return np.moveaxis(schedule.pair_addresses(rows.T, *symmetric_pairs(rows.shape[1])), -1, 0)
