"""Which kernels factor a matrix."""

from jaxmech.numerics.kernels import Kernels
from jaxmech.numerics.native import loading
from jaxmech.numerics.native.lanes_kernels import LanesKernels
from jaxmech.numerics.native.lanes_plan import is_aligned
from jaxmech.numerics.native.supernodal_kernels import SupernodalKernels
from jaxmech.numerics.pattern import Pattern
from jaxmech.numerics.platform import on_cpu
from jaxmech.numerics.xla.kernels import XlaKernels

_MOST_IN_LANES = 2e7  # multiply-adds of a factorisation, past which BLAS is faster
_MOST_ENTRIES = 2**30  # of a factor, whose places are integers of 32 bits


def kernels_for(pattern: Pattern) -> Kernels:
    """A pattern keeps those that it has had, with their plans."""

    def made(kind: type[Kernels], source: Pattern | Kernels) -> Kernels:
        if kind not in pattern.kernels:
            pattern.kernels[kind] = kind(source)  # type: ignore[arg-type]
        return pattern.kernels[kind]

    portable = made(XlaKernels, pattern)
    if not on_cpu() or not 0 < pattern.entries <= _MOST_ENTRIES:
        return portable
    if pattern.work <= _MOST_IN_LANES and is_aligned(pattern.width, pattern.unknowns):
        return made(LanesKernels, portable) if loading.is_ready("lanes") else portable
    return made(SupernodalKernels, portable) if loading.is_ready("supernodal") else portable


def batches_well(pattern: Pattern) -> bool:
    """Whether a batch of such matrices is factored across its samples, and not one by one."""
    kernels = kernels_for(pattern)
    return kernels.many is not None if isinstance(kernels, XlaKernels) else isinstance(kernels, LanesKernels)
