"""The kind of device for which programs are being written."""

import contextlib
from collections.abc import Iterator

import jax

_assumed: list[str] = []


def on_cpu() -> bool:
    return (_assumed[-1] if _assumed else jax.default_backend()) == "cpu"


@contextlib.contextmanager
def assuming(backend: str) -> Iterator[None]:
    """Trace as a machine with that device would, to compile for it from one without."""
    jax.clear_caches()
    _assumed.append(backend)
    try:
        yield
    finally:
        _assumed.pop()
        jax.clear_caches()
