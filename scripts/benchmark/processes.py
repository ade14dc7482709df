"""Running workloads in fresh processes, so that neither program warms or burdens the other."""

import importlib
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from typing import Any


def apart(name: str, *calls: tuple[Any, ...], blas_threads: int | None = None) -> list[Any]:
    """Run a function once for each tuple of arguments, all at once, each in a new process."""
    if blas_threads:
        os.environ["OPENBLAS_NUM_THREADS"] = str(blas_threads)
    try:
        with ProcessPoolExecutor(len(calls), multiprocessing.get_context("spawn")) as pool:
            return [future.result() for future in [pool.submit(_call, name, *arguments) for arguments in calls]]
    finally:
        os.environ.pop("OPENBLAS_NUM_THREADS", None)


def _call(name: str, *arguments: Any) -> Any:
    module, function = name.split(".")
    return getattr(importlib.import_module(module), function)(*arguments)
