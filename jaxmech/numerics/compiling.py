"""`jit` that spends little on optimising programs which are called directly, where waiting is the whole cost."""

import functools
from collections.abc import Callable
from typing import Any

import jax

from jaxmech.numerics.arrays import is_traced

QUICKLY = {"xla_backend_optimization_level": 1}


def compiled(*static: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Inside a transformation this is plain `jit`: only the outermost program may set the compiler's options."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        inner = jax.jit(function, static_argnames=static)
        outer = jax.jit(function, static_argnames=static, compiler_options=QUICKLY)

        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            staged = is_traced((arguments, keywords, jax.lax.stop_gradient(0.0) + jax.numpy.zeros(())))
            return (inner if staged else outer)(*arguments, **keywords)

        return call

    return decorate
