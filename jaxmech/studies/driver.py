"""Running many samples: in chunks that stay in cache, on every core, in bounded memory, with failures counted."""

import collections
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import subjaxprs
from jaxtyping import Array, Float, Int

from jaxmech.errors import AnalysisError, ModelError, Status
from jaxmech.model.model import Model
from jaxmech.model.variation import Variation
from jaxmech.numerics.compiling import ACROSS_SAMPLES, REPEATED, jitted
from jaxmech.studies.probe import Probe
from jaxmech.studies.progress import progress
from jaxmech.studies.sampler import Sampler, sampler

T = TypeVar("T")

_BYTES_AN_ELEMENT = 4000  # a generous figure for one sample's working arrays
_CHUNK_BYTES = 2**28
_BLOCK_BYTES = 2**22  # of a block's inputs and outputs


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

    Both run on the worker threads: XLA does not spread operations this small over the cores. `digest` must not keep the
    outputs, whose memory is used again.
    """
    with progress("sampling", count) as advance:
        one = jax.device_put(sampler(probe, model.variation(names), model.structure()))
        chunk, block, workers = _sizes(one, len(names), vectorise)
        solve, local = _compile(one, (block // chunk, chunk, len(names))), threading.local()

        def work(start: int) -> tuple[int, np.ndarray, np.ndarray, T]:
            rows = draw(start, min(start + block, count))
            padded = rows if len(rows) == block else np.pad(rows, [(0, block - len(rows)), (0, 0)], "edge")
            # Each thread writes over its last outputs: fresh memory would cost as much as superposing.
            spare = getattr(local, "outputs", None)
            if spare is None:
                spare = jax.device_put(np.zeros((block // chunk, chunk, probe.outputs.size)), may_alias=False)
            local.outputs, status = solve(one, padded.reshape(-1, chunk, len(names)), -(-len(rows) // chunk), spare)
            values = np.asarray(local.outputs).reshape(block, -1)[: len(rows)]
            status = np.asarray(status).ravel()[: len(rows)]
            if not np.isfinite(values.sum()):
                status = np.where((status == 0) & ~np.isfinite(values).all(axis=1), Status.NOT_FINITE, status)
            return start, rows, status, digest(values, status)

        for start, rows, status, digested in _in_order(work, range(0, count, block), workers):
            failures.add(start, rows, status)
            advance(len(rows))
            yield digested


def samples_that_fit(variation: Variation) -> int:
    """How many samples, or directions of a derivative, to work on together."""
    return max(_CHUNK_BYTES // (_BYTES_AN_ELEMENT * max(variation.topology.spans.count, 1)), 1)


def _sizes(one: Sampler, inputs: int, vectorise: bool) -> tuple[int, int, int]:
    """Samples in a chunk and in a block, and threads. None depends on the number of samples."""
    topology, fits = one.variation.topology, samples_that_fit(one.variation)
    if not one.probe.task.linear and one.probe.analyses:
        # Such an analysis costs enough a sample that one chunk is a block, and its arrays tell what fits.
        fits = max(_CHUNK_BYTES // (8 * _largest_array(jax.make_jaxpr(one)(np.zeros(inputs)).jaxpr)), 1)
        chunk = min(fits, 16 if jax.default_backend() == "cpu" else 1024) if vectorise else 1
        return chunk, chunk, _cores() if jax.default_backend() == "cpu" and fits > 1 else 1
    refactors = one.units is None and one.equations is None and one.probe.analyses
    large = refactors and topology.pattern.many is None
    if jax.default_backend() != "cpu":
        chunk = 1 if large or not vectorise else min(8192, 4 * fits)
        return chunk, chunk, 1
    chunk = 1 if large or not vectorise else min(32 if refactors else 64, fits)
    wanted = 4 if large or not vectorise else 1024 if one.units is None else 8192
    block = chunk * max(min(wanted, _BLOCK_BYTES // (8 * (inputs + one.probe.outputs.size))) // chunk, 1)
    # The dense kernels of a very large model fill the cores by themselves, and each copy takes much memory.
    return chunk, block, 1 if large and fits < 16 else _cores()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _largest_array(jaxpr: Any) -> int:
    """In bytes."""
    own = (8 * getattr(variable.aval, "size", 1) for equation in jaxpr.eqns for variable in equation.outvars)
    return max([8, *own, *map(_largest_array, subjaxprs(jaxpr))])


def _solve(
    one: Sampler, values: Float[Array, "chunks chunk parameters"], used: Int[Array, ""], outputs: Array
) -> tuple[Float[Array, "chunks chunk outputs"], Int[Array, "chunks chunk"]]:
    chunks, chunk, _ = values.shape

    def step(index: Array, results: tuple[Array, ...]) -> tuple[Array, ...]:
        found = jax.vmap(one)(values[index]) if chunk > 1 else one(values[index, 0])
        return tuple(
            lax.dynamic_update_index_in_dim(old, new.reshape(old.shape[1:]).astype(old.dtype), index, 0)
            for old, new in zip(results, found, strict=True)
        )

    return lax.fori_loop(0, used, step, (outputs, jnp.zeros((chunks, chunk), jnp.int32)))


def _compile(one: Sampler, shape: tuple[int, int, int]) -> Any:
    values, outputs = (jax.ShapeDtypeStruct((*shape[:2], n), float) for n in (shape[2], one.probe.outputs.size))
    return (
        jitted(_solve, ACROSS_SAMPLES if shape[1] > 1 else REPEATED, donate=("outputs",))
        .lower(one, values, 0, outputs)
        .compile()
    )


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
