"""A study's analysis compiled for blocks of samples: in chunks that fit, on every local device."""

import math
import os
import threading
from functools import cache, partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.extend.core import subjaxprs
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float, Int

from jaxmech.errors import Status
from jaxmech.model.entry import Fields
from jaxmech.model.model import Model
from jaxmech.model.variation import Variation
from jaxmech.numerics.choice import batches_well
from jaxmech.numerics.chunking import CHUNK
from jaxmech.numerics.compiling import ACROSS_SAMPLES, REPEATED, compiled_once, jitted, pruned
from jaxmech.numerics.platform import on_cpu
from jaxmech.studies.probe import Probe
from jaxmech.studies.sampler import Sampler, sampler
from jaxmech.studies.statistics import Totals

_BYTES_AN_ELEMENT = 4000  # a generous figure for one sample's working arrays in statics
_CPU_BYTES = 2**28  # of a chunk; more would only fall out of the caches
_BLOCK_BYTES = 2**24  # of a block's inputs and outputs
_FILLS_A_GPU = 2**16  # samples
_JOINS = np.add, np.add, np.minimum, np.maximum  # of the rows of `Totals`


class Solver:
    """Call it, from any thread, with up to `block` rows of parameter values."""

    def __init__(self, model: Model, names: list[str], probe: Probe, chunk: int | None = None) -> None:
        self.model, self.names, self.probe = model, names, probe.settled(model)
        one, devices = sampler(self.probe, model.variation(names), model.structure()), tuple(jax.local_devices())
        chunk, chunks, self.workers = _sizes(one, len(names), chunk)
        self.shape = -(-chunks // len(devices)) * len(devices), chunk
        self.block, self._local = self.shape[0] * chunk, threading.local()
        self._spread = everywhere = None
        if len(devices) > 1:
            self._spread, everywhere = (
                NamedSharding(_mesh(devices), PartitionSpec(*axes)) for axes in (["samples"], [])
            )
            self.workers = 1 if on_cpu() else 2
        self._numbers, form = jax.tree.flatten(jax.device_put(one, everywhere))
        values, outputs = (
            jax.ShapeDtypeStruct((*self.shape, n), float, sharding=self._spread)
            for n in (len(names), probe.outputs.size)
        )
        function = jitted(
            _sharded(devices) if len(devices) > 1 else _solve,
            ACROSS_SAMPLES if chunk > 1 else REPEATED,
            static=("form",),
            donate=("outputs",),
        )
        lowered = function.lower(form, self._numbers, values, 0, outputs)
        # Other analyses may read files, so their settings never compare equal; but their programs may.
        self._solve = lowered.compile() if probe.task.linear else compiled_once(lowered)

    def __call__(self, rows: Float[np.ndarray, "samples parameters"]) -> tuple[np.ndarray, np.ndarray]:
        """Outputs and statuses. The outputs last until this thread's next call: fresh memory is dear."""
        padded = rows if len(rows) == self.block else np.pad(rows, [(0, self.block - len(rows)), (0, 0)], "edge")
        spare = getattr(self._local, "outputs", None)
        if spare is None:
            spare = jax.device_put(np.zeros((*self.shape, self.probe.outputs.size)), self._spread, may_alias=False)
        self._local.outputs, status, parts = self._solve(
            self._numbers, padded.reshape(*self.shape, -1), -(-len(rows) // self.shape[1]), spare
        )
        values = np.asarray(self._local.outputs).reshape(self.block, -1)[: len(rows)]
        status = np.asarray(status).ravel()[: len(rows)]
        self._local.totals = np.stack([join.reduce(np.asarray(part)) for join, part in zip(_JOINS, parts, strict=True)])
        if not np.isfinite(self._local.totals[0]).all():
            status = np.where((status == 0) & ~np.isfinite(values).all(axis=1), Status.NOT_FINITE, status)
        return values, status

    def warnings(self) -> list[str]:
        return self.probe.warnings(self.model.structure())

    @property
    def totals(self) -> Totals:
        """Of this thread's last block, with its failed samples and its padding."""
        return self._local.totals


def read_chunk(fields: Fields) -> int | None:
    return fields["chunk"].integer(1, 2**20) if "chunk" in fields else None


def samples_that_fit(variation: Variation) -> int:
    """How many samples of statics, or directions of a derivative, to work on together."""
    return max(_memory() // (_BYTES_AN_ELEMENT * variation.topology.bulk), 1)


def _memory() -> int:
    """What one chunk may take, in bytes."""
    limit = (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit")
    return _CPU_BYTES if on_cpu() or not limit else limit // 4


def _sizes(one: Sampler, inputs: int, chunk: int | None) -> tuple[int, int, int]:
    """Samples in a chunk, chunks in a block, and threads. None depends on the number of samples."""
    fits, best, block = samples_that_fit(one.variation), 64, 1024 if one.units is None else 8192
    if one.probe.analyses and not one.probe.task.linear:
        fits = max(_memory() // (8 * _largest_array(jax.make_jaxpr(one)(np.zeros(inputs)).jaxpr)), 1)
        best = block = 16
    elif one.probe.analyses and one.units is None and one.equations is None:
        # The dense kernels of a very large model fill the cores by themselves.
        best, block, fits = (
            (CHUNK, block, fits) if batches_well(one.variation.topology.pattern) else (1, 4, max(fits // 16, 1))
        )
    on_cpu = jax.default_backend() == "cpu"
    chunk = chunk or min(fits, best if on_cpu or best == 1 else _FILLS_A_GPU)
    block = min(block, _BLOCK_BYTES // (8 * (inputs + one.probe.outputs.size)))
    chunks = max((1 << block.bit_length() >> 1) // chunk, 1)  # a power of two, as the pages of random numbers are
    # XLA does not spread operations this small over the cores.
    return chunk, chunks, _cores() if on_cpu and fits > 1 else 1


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _largest_array(jaxpr: Any) -> int:
    """In bytes."""
    own = (8 * getattr(variable.aval, "size", 1) for equation in jaxpr.eqns for variable in equation.outvars)
    return max([8, *own, *map(_largest_array, subjaxprs(jaxpr))])


def _solve(
    form: Any,
    numbers: list[Array],
    values: Float[Array, "chunks chunk parameters"],
    used: Int[Array, ""],
    outputs: Array,
) -> tuple[Float[Array, "chunks chunk outputs"], Int[Array, "chunks chunk"], list[Float[Array, "rows outputs"]]]:
    """With the parts of the totals, which cost little while a chunk is in the cache."""
    one: Sampler = jax.tree.unflatten(form, numbers)
    (chunks, chunk, size), fold = outputs.shape, math.gcd(outputs.shape[1], 8)

    solved = pruned(jax.vmap(one) if chunk > 1 else lambda rows: one(rows[0]), values[0])

    def step(index: Array, state: tuple[Array, Array, list[Array]]) -> tuple[Array, Array, list[Array]]:
        found = solved(values[index])
        outputs, status = (
            lax.dynamic_update_index_in_dim(old, new.reshape(old.shape[1:]).astype(old.dtype), index, 0)
            for old, new in zip(state[:2], found, strict=True)
        )
        rows = list(found[0].reshape(fold, chunk // fold, size))
        terms = zip(_JOINS, (rows, [row * row for row in rows], rows, rows), state[2], strict=True)
        return outputs, status, [reduce(getattr(jnp, join.__name__), own, part) for join, own, part in terms]

    parts = [jnp.full((chunk // fold, size), start) for start in (0.0, 0.0, np.inf, -np.inf)]
    return lax.fori_loop(0, used, step, (outputs, jnp.zeros((chunks, chunk), jnp.int32), parts))


@cache
def _mesh(devices: tuple[Any, ...]) -> Mesh:
    return Mesh(np.array(devices), ("samples",))


@cache
def _sharded(devices: tuple[Any, ...]) -> Any:
    def own_share(form: Any, numbers: list[Array], values: Array, used: Array, outputs: Array) -> Any:
        own = jnp.clip(used - lax.axis_index("samples") * len(values), 0, len(values))
        return _solve(form, numbers, values, own, outputs)

    def solve(form: Any, numbers: list[Array], values: Array, used: Array, outputs: Array) -> Any:
        whole, shared = PartitionSpec(), PartitionSpec("samples")
        mapped = jax.shard_map(
            partial(own_share, form),
            mesh=_mesh(devices),
            in_specs=(whole, shared) * 2,
            out_specs=shared,
            check_vma=False,
        )
        return mapped(numbers, values, used, outputs)

    return solve
