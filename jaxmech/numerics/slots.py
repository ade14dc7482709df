"""A loop of unknown length that can be differentiated in reverse: a long `scan` that skips what it does not need."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

T = TypeVar("T")


@jax.custom_batching.custom_vmap
def anywhere(flag: Bool[Array, "*n"]) -> Bool[Array, ""]:
    """In any sample of any `vmap`. On this a `cond` stays a branch, where otherwise both sides would run."""
    return jnp.any(flag)


@anywhere.def_vmap
def _across(size: int, batched: Any, flag: Array) -> tuple[Array, bool]:
    return anywhere(flag), False


def choose(flag: Array, first: T, second: T) -> T:
    return jax.tree.map(lambda a, b: jnp.where(flag, a, b), first, second)


def run(
    advance: Callable[[T], T],
    state: T,
    running: Callable[[T], Bool[Array, ""]],
    read: Callable[[T], tuple[Int[Array, ""], Any]],
    entries: int,
    slots: int,
) -> tuple[T, Any]:
    """Advance while `running`, at most `slots` times, keeping about 2√slots states for a gradient.

    `read` gives a count that never falls, and values. Entry k of the result has the first values with a count above k.
    """
    inner = max(round(entries**0.5), 4)
    shapes = jax.eval_shape(read, state)[1]

    def skipping(work: Callable[[T], Any], *lead: int) -> Callable[[T, None], Any]:
        idle = (
            jnp.full(lead, entries, int),
            jax.tree.map(lambda leaf: jnp.zeros((*lead, *leaf.shape), leaf.dtype), shapes),
        )
        return lambda state, _: lax.cond(anywhere(running(state)), work, lambda state: (state, idle), state)

    def one(state: T) -> tuple[T, Any]:
        state = choose(running(state), advance(state), state)
        return state, read(state)

    chunk = jax.checkpoint(
        skipping(lambda state: lax.scan(skipping(one), state, length=inner), inner), prevent_cse=False
    )
    state, found = lax.scan(chunk, state, length=-(-slots // inner))
    counts, values = jax.tree.map(lambda leaf: leaf.reshape(leaf.shape[0] * inner, *leaf.shape[2:]), found)
    first = jnp.cumsum(jnp.zeros(entries + 1, int).at[counts].add(1, mode="drop"))[:-1]
    return state, jax.tree.map(lambda leaf: leaf[jnp.minimum(first, len(counts) - 1)], values)
