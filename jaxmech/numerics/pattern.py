"""The host's analysis of a sparse symmetric matrix, and assembly into each kernel's storage."""

from collections.abc import Sequence
from functools import partial
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxmech.numerics import frontal_kernel, samples_kernel, signed_kernel
from jaxmech.numerics.arrays import column, symmetric_pairs, total
from jaxmech.numerics.ordering import eliminate
from jaxmech.numerics.packing import pack
from jaxmech.numerics.schedule import Schedule
from jaxmech.numerics.terms import Connectivity, Term, add_at, gather

# Multiply-adds of a factorisation up to which batches run faster across samples than in dense kernels.
_ACROSS_SAMPLES = 4e6
# An unknown counts as weak beside this share of its kin's stiffness, even where its own diagonal is rounding noise.
_KIN_SHARE = 1e-4


class Pattern(Connectivity):
    """A matrix whose unknowns come in equal blocks, of which only the `free` are solved for.

    `kin` labels the columns of `free`: unknowns of a block with one label have the same unit.
    The term at the place `supports` holds single unknowns, and so does not count in their kin's stiffness.
    `single` factors one matrix, and `signed` one that is indefinite. `many` factors a batch, and is None where the
    matrix is too large to gain by it.
    """

    def __init__(
        self,
        free: Bool[np.ndarray, "blocks width"],
        kin: Int[np.ndarray, " width"],
        unknowns: Sequence[Int[np.ndarray, "unknowns elements"]],
        across_samples: bool = True,
        supports: int | None = None,
    ) -> None:
        super().__init__(free.size, unknowns)
        self.free, self.width, self.supports = free.ravel(), free.shape[1], supports
        self.kin = (np.arange(len(free))[:, None] * (kin.max() + 1) + kin).ravel()
        width, live = max(int(free.sum(axis=1).max()), 1), free.any(axis=1)
        vertex = np.where(live, np.cumsum(live) - 1, -1)
        fronts = eliminate(int(live.sum()), np.hstack([_edges(vertex[i // free.shape[1]]) for i in self.unknowns]))
        places = vertex[np.nonzero(free)[0]], (np.cumsum(free, axis=1) - 1)[free]

        self.single = Method(self, frontal_kernel, frontal_kernel.schedule(fronts, width), *places)
        self.signed = Method(self, signed_kernel, self.single.schedule, *places)
        self.many = None
        if (
            across_samples
            and fronts
            and width**3 * sum((len(front.border) + 1) ** 2 for front in fronts) / 2 <= _ACROSS_SAMPLES
        ):
            self.many = Method(self, samples_kernel, samples_kernel.schedule(fronts, width), *places)

    def holding(self, held: Bool[np.ndarray, " size"]) -> "Pattern":
        """The same matrix, with these unknowns not free either."""
        free = (self.free & ~held).reshape(-1, self.width)
        return Pattern(free, self.kin[: self.width], self.unknowns, False, self.supports)

    def packed(self, terms: Sequence[Any]) -> list[Any]:
        """An unknown that is not free is kept if it has kin that are, for their `scale`."""
        needed = np.isin(self.kin, self.kin[self.free])
        return [pack(term, np.any(needed[index], 1)) for term, index in zip(terms, self.unknowns, strict=True)]

    def of_packed(self, terms: Sequence[Any]) -> Connectivity:
        pairs = zip(terms, self.unknowns, strict=True)
        return Connectivity(self.size, [index if t.rows is None else index[list(t.unknowns)] for t, index in pairs])

    def scale(
        self, diagonal: Float[Array, "size *samples"], springs: Float[Array, "size *samples"] | float = 0.0
    ) -> Float[Array, "size *samples"]:
        """What counts as stiff for each unknown, in its own unit. `springs` is the diagonal of `supports`, apart."""
        diagonal = jnp.abs(diagonal)  # compression can make it negative at an unknown that is not free
        return diagonal + springs + _KIN_SHARE * gather(add_at(jnp.zeros_like(diagonal), self.kin, diagonal), self.kin)


class Method:
    """A kernel with its schedule, and the row that it gives each unknown."""

    def __init__(
        self, pattern: Pattern, kernel: ModuleType, schedule: Schedule, vertex: np.ndarray, slot: np.ndarray
    ) -> None:
        self.pattern, self.kernel, self.schedule = pattern, kernel, schedule
        self.rows = schedule.rows * schedule.width
        self.row_of = np.full(pattern.size, self.rows, np.int32)
        self.row_of[pattern.free] = schedule.row_of[vertex] * schedule.width + slot

    def factor(self, terms: Sequence[Term]) -> tuple[Any, Float[Array, "size *samples"]]:
        """The kernel's factor, and the `scale` of the matrix."""
        schedule, packed = self.schedule, self.pattern.packed(terms)
        halves, connectivity = [_half(term) for term in packed], self.pattern.of_packed(packed)
        samples = jnp.broadcast_shapes(*(half.shape[3:] for half in halves))
        entries = jnp.zeros((schedule.blocks * schedule.width**2, *samples))
        padding = np.setdiff1d(np.arange(self.rows), self.row_of)
        for half, index in zip(halves, connectivity.unknowns, strict=True):
            entries = add_at(entries, schedule.pair_addresses(self.row_of[index], *symmetric_pairs(len(index))), half)
        # Last, or the compiler would fold the whole array into a constant.
        entries = add_at(entries, schedule.entry_addresses(padding, padding), jnp.ones(()))
        shares = [
            add_at(jnp.zeros((connectivity.size, *samples)), index, half[0])
            for half, index in zip(halves, connectivity.unknowns, strict=True)
        ]
        springs = 0.0 if self.pattern.supports is None else shares.pop(self.pattern.supports)
        return self.kernel.factor(schedule, entries), self.pattern.scale(total(shares), springs)

    @partial(jax.jit, static_argnums=0)
    def substitute(self, panels: Any, b: Float[Array, "size *samples"]) -> Float[Array, "size *samples"]:
        """One forward and one backward sweep. Unknowns that are not free get zero."""
        if not panels:
            return jnp.zeros_like(b)
        samples = jnp.broadcast_shapes(b.shape[1:], panels[0][0].shape[3:])
        x = add_at(jnp.zeros((self.rows, *samples)), self.row_of, b).reshape(-1, self.schedule.width, *samples)
        x = self.kernel.solve(self.schedule, panels, x).reshape(-1, *samples)
        return jnp.where(column(self.pattern.free, x), gather(x, np.minimum(self.row_of, self.rows - 1)), 0)


def _half(term: Any) -> Array:
    return term.weights[symmetric_pairs(len(term.weights))[:2]] if term.rows is None else term.half()


def _edges(vertices: Int[np.ndarray, "unknowns elements"]) -> Int[np.ndarray, "2 edges"]:
    distinct = np.array(list({row.tobytes(): row for row in vertices}.values()))
    pairs = distinct[np.array(np.triu_indices(len(distinct), 1))].reshape(2, -1)
    return pairs[:, (pairs >= 0).all(axis=0)]
