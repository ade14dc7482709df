"""Running many samples: in chunks that stay in cache, on every core, in bounded memory, with failures counted."""

import collections
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxmech.errors import AnalysisError, ModelError, Status
from jaxmech.model.model import Model
from jaxmech.model.variation import Variation
from jaxmech.studies.probe import Probe
from jaxmech.studies.progress import progress
from jaxmech.studies.sampler import Sampler, sampler

T = TypeVar("T")

_BYTES_AN_ELEMENT = 4000  # a generous figure for one sample's working arrays
_CHUNK_BYTES = 2**28
_BLOCK_BYTES = 2**22  # of a block's inputs and outputs
_OPTIONS = {"xla_backend_optimization_level": 1}


class Failures:
    """Failed samples by reason, and the first one's values."""

    def __init__(self) -> None:
        self.reasons: collections.Counter[str] = collections.Counter()
        self.first: tuple[int, np.ndarray] | None = None

    @property
    def count(self) -> int:
        return self.reasons.total()

    def add(self, start: int, rows: np.ndarray, status: np.ndarray) -> None:
        failed = np.flatnonzero(status)
        for code, count in zip(*np.unique(status[failed], return_counts=True), strict=True):
            self.reasons[Status(code).reason] += int(count)
        if len(failed) and self.first is None:
            self.first = start + int(failed[0]), rows[failed[0]].copy()

    def to_dict(self) -> dict[str, Any]:
        return {"count": self.count, "reasons": dict(self.reasons)}

    def describe(self, model: Model, names: list[str], probe: Probe, total: int, noun: str) -> str:
        """How many failed, and in the analysis's own words why the first did."""
        assert self.first is not None
        place, values = self.first
        try:
            cause: Exception = probe.explain(model.structure(**dict(zip(names, values.tolist(), strict=True))))
        except (ModelError, AnalysisError) as error:
            cause = error
        reasons = ", ".join(f"{count} with {reason}" for reason, count in self.reasons.items())
        return f"{self.count} of {total} {noun}s failed ({reasons}). The first is {noun} {place + 1}: {cause}"


def sweep(
    model: Model,
    names: list[str],
    probe: Probe,
    count: int,
    draw: Callable[[int, int], Float[np.ndarray, "samples parameters"]],
    digest: Callable[[Float[np.ndarray, "samples outputs"], Int[np.ndarray, " samples"]], T],
    failures: Failures,
    vectorise: bool = True,
) -> Iterator[T]:
    """`digest` of the outputs and statuses of each block of samples, in order. `draw` gives a range of samples.

    Both run on the worker threads: XLA does not spread operations this small over the cores.
    """
    with progress("sampling", count) as advance:
        one = jax.device_put(sampler(probe, model.variation(names), model.structure()))
        chunk, block, workers = _sizes(one, len(names), vectorise)
        on_cpu = jax.default_backend() == "cpu"
        solve = _compiled(on_cpu).lower(one, np.zeros((block // chunk, chunk, len(names))), 0).compile()

        def work(start: int) -> tuple[int, np.ndarray, np.ndarray, T]:
            rows = draw(start, min(start + block, count))
            padded = rows if len(rows) == block else np.pad(rows, [(0, block - len(rows)), (0, 0)], "edge")
            values, status = solve(one, padded.reshape(-1, chunk, len(names)), -(-len(rows) // chunk))
            values, status = np.asarray(values).reshape(block, -1)[: len(rows)], np.asarray(status).ravel()[: len(rows)]
            if not np.isfinite(values.sum()):
                status = np.where((status == 0) & ~np.isfinite(values).all(axis=1), Status.NOT_FINITE, status)
            return start, rows, status, digest(values, status)

        for start, rows, status, digested in _in_order(work, range(0, count, block), workers):
            failures.add(start, rows, status)
            advance(len(rows))
            yield digested


def samples_that_fit(variation: Variation) -> int:
    """How many samples, or directions of a derivative, to work on together."""
    return max(_CHUNK_BYTES // (_BYTES_AN_ELEMENT * variation.topology.spans.count), 1)


def _sizes(one: Sampler, inputs: int, vectorise: bool) -> tuple[int, int, int]:
    """Samples in a chunk and in a block, and threads. None depends on the number of samples, which so recompiles nothing."""
    topology, fits = one.variation.topology, samples_that_fit(one.variation)
    refactors = one.units is None and one.equations is None and one.probe.analyses
    large = refactors and topology.pattern.many is None
    if jax.default_backend() != "cpu":
        chunk = 1 if large or not vectorise else min(8192, 4 * fits)
        return chunk, chunk, 1
    chunk = 1 if large or not vectorise else min(CHUNK if refactors else LINEAR, fits)
    wanted = 4 if large or not vectorise else 1024 if one.units is None else 8192
    block = chunk * max(min(wanted, _BLOCK_BYTES // (8 * (inputs + one.probe.outputs.size))) // chunk, 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    # The dense kernels of a very large model fill the cores by themselves, and each copy takes much memory.
    return chunk, block, 1 if large and fits < 16 else cores

CHUNK, LINEAR = 32, 64

def _solve(one: Sampler, values: Float[Array, "chunks chunk parameters"], used: Int[Array, ""]) -> tuple[Array, Array]:
    chunks, chunk, _ = values.shape

    def step(index: Array, results: tuple[Array, Array]) -> tuple[Array, Array]:
        outputs, status = jax.vmap(one)(values[index]) if chunk > 1 else one(values[index, 0])
        return results[0].at[index].set(outputs), results[1].at[index].set(status.astype(jnp.int32))

    empty = jnp.zeros((chunks, chunk, one.probe.outputs.size)), jnp.zeros((chunks, chunk), jnp.int32)
    return lax.fori_loop(0, used, step, empty)


@cache
def _compiled(on_cpu: bool) -> Any:
    return jax.jit(_solve, compiler_options=_OPTIONS if on_cpu else None)


def _in_order(work: Callable[[int], T], items: range, workers: int) -> Iterator[T]:
    """`map` on threads, with only a few items under way at a time."""
    pending: collections.deque[Future[T]] = collections.deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
