"""One interface to the sparse factorisations: analyse on the host, factor, solve, differentiate the solution."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Bool, Float

from jaxmech.numerics.arrays import column
from jaxmech.numerics.batching import axes_of, by_batching, samples_last
from jaxmech.numerics.packing import parted, rejoined
from jaxmech.numerics.pattern import Method, Pattern
from jaxmech.numerics.terms import Term, weigh

# Rounding leaves a singular matrix a scaled eigenvalue of about 1e-16. Above this one, refinement converges.
SINGULAR = 4e-15
_ACCURACY = 1e-9
_MOST_PASSES = 10


class Factor(eqx.Module):
    """A factored positive definite matrix, the sum of its terms.

    Derivatives of any order reach `terms` through the equations, and reuse `panels`.
    `softness` estimates the least eigenvalue of the matrix scaled to a unit diagonal.
    """

    pattern: Pattern = eqx.field(static=True)
    terms: list[Term]
    panels: tuple[Any, Any]  # of `pattern.single` and of `pattern.many`; see `_factor`
    softness: Float[Array, ""]

    def __init__(self, pattern: Pattern, terms: Sequence[Term]) -> None:
        self.pattern, self.terms = pattern, list(terms)
        self.panels, self.softness = _factor(pattern, pattern.packed(lax.stop_gradient(self.terms)))

    @property
    def singular(self) -> Bool[Array, ""]:
        return ~(self.softness > SINGULAR)

    def apply(self, b: Float[Array, " size"]) -> Float[Array, " size"]:
        """The inverse of the matrix times `b`."""
        return _apply(self, b)

    def solve(
        self, b: Float[Array, " size"], offsets: Sequence[Float[Array, "measures elements"]], refine: bool = True
    ) -> tuple[Float[Array, " size"], list[Float[Array, "measures elements"]]]:
        """Solve Σ Bᵀs = b with s = kBx + offset for x and the duals s.

        With the duals as unknowns of their own, refinement makes them accurate where k is huge and Bx tiny.
        """
        pattern, terms = self.pattern, self.terms
        fixed = lax.stop_gradient(terms)
        softness = self.softness if refine else jnp.ones(())

        def equations(unknowns: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
            x, duals = unknowns
            return pattern.collect(terms, duals), _minus(duals, weigh(terms, pattern.measure(terms, x)))

        def direct(sides: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
            (b, duals), packed = sides, pattern.packed(fixed)
            live, idle = zip(*map(parted, packed, duals), strict=True)
            if sum(map(len, live)) < sum(map(len, duals)):
                b = b - pattern.collect(fixed, idle)  # with no stiffness, these duals are loads
            x, found = _substitute(pattern, self.panels, packed, softness, b, list(live))
            return x, list(map(rejoined, packed, found, duals))

        def transposed(sides: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
            x, _ = direct((sides[0], [-dual for dual in weigh(fixed, sides[1])]))
            return x, _minus(sides[1], pattern.measure(fixed, x))

        # One flat vector: JAX cannot transpose the solve when only some leaves of its right-hand side have tangents.
        sides, unpack = ravel_pytree((b, list(offsets)))

        def flat(function: Callable[..., Any]) -> Callable[..., Array]:
            return lambda *arguments: ravel_pytree(function(unpack(arguments[-1])))[0]

        return unpack(lax.custom_linear_solve(flat(equations), sides, flat(direct), flat(transposed)))


@jax.jit
def _apply(factor: Factor, b: Array) -> Array:
    return factor.solve(b, [jnp.zeros(term.weights.shape[1:]) for term in factor.terms])[0]


def _factor(pattern: Pattern, terms: list[Term]) -> tuple[tuple[Any, Any], Array]:
    """Factor with the kernel that suits the batching, which is known only when `vmap` arrives.

    The other kernel's panels are NaN and not batched. That tells the solve which to use, and XLA removes them.
    """

    def run(method: Method, terms: list[Term]) -> tuple[Any, Array]:
        panels, scale = method.factor(terms)
        return panels, _softness(method, panels, scale)

    def unused(method: Method) -> Any:
        return [tuple(jnp.full(shape, jnp.nan) for shape in stage) for stage in method.kernel.shapes(method.schedule)]

    many = pattern.many
    if many is None:
        panels, softness = run(pattern.single, terms)
        return (panels, None), softness

    @jax.custom_batching.custom_vmap
    def factor(terms: list[Term]) -> tuple[tuple[Any, Any], Array]:
        panels, softness = run(pattern.single, terms)
        return (panels, unused(many)), softness

    @factor.def_vmap
    def factor_many(size: int, batched: Any, terms: list[Term]) -> tuple[Any, Any]:
        panels, softness = jax.vmap(samples_last(partial(run, many)), axes_of(batched))(terms)
        spare = unused(pattern.single)
        flags = jax.tree.map(lambda _: False, spare), jax.tree.map(lambda _: True, panels)
        return ((spare, panels), softness), (flags, True)

    return factor(terms)


@partial(jax.jit, static_argnums=0)
def _substitute(pattern: Pattern, panels: tuple[Any, Any], *rest: Any) -> tuple[Array, list[Array]]:
    """With the kernel that made the panels."""
    many = pattern.many

    def alone(panels: Any, *rest: Any) -> Any:
        return _refine(pattern.single, panels[0], *rest)

    if many is None:
        return alone(panels, *rest)

    def together(panels: Any, *rest: Any) -> Any:
        return samples_last(partial(_refine, many))(panels[1], *rest)

    return by_batching(alone, together, lambda batched: any(jax.tree.leaves(batched[0][1])))(panels, *rest)


def _refine(
    method: Method, panels: Any, terms: list[Term], softness: Array, b: Array, duals: list[Array]
) -> tuple[Array, list[Array]]:
    pattern = method.pattern.of_packed(terms)
    # The count of passes depends on the matrix alone, which keeps the solution linear in the right-hand side.
    gain = jnp.where(softness > SINGULAR, np.finfo(float).eps / softness, 0)

    def unfinished(state: tuple[Array, Array, Array, list[Array]]) -> Array:
        return (state[0] < _MOST_PASSES) & jnp.any(state[1] > _ACCURACY)

    def correct(state: tuple[Array, Array, Array, list[Array]]) -> tuple[Array, Array, Array, list[Array]]:
        count, error, x, duals = state
        step = method.substitute(panels, b - pattern.collect(terms, duals))
        gained = weigh(terms, pattern.measure(terms, step))
        return count + 1, error * gain, x + step, [dual + more for dual, more in zip(duals, gained, strict=True)]

    samples = jnp.broadcast_shapes(
        b.shape[1:], *(dual.shape[2:] for dual in duals), *(leaf.shape[3:] for leaf in jax.tree.leaves(terms))
    )
    duals = [jnp.broadcast_to(dual, dual.shape[:2] + samples) for dual in duals]
    start = jnp.zeros((), int), jnp.ones_like(gain), jnp.zeros((pattern.size, *samples)), duals
    return lax.while_loop(unfinished, correct, start)[2:]


def _softness(method: Method, panels: Any, scale: Float[Array, "size *samples"]) -> Float[Array, "*samples"]:
    """The Rayleigh quotient after one inverse iteration from a fixed random start: a null vector swamps the rest."""
    if not panels:
        return jnp.ones(scale.shape[1:])
    probe = jnp.sqrt(scale) * column(np.random.default_rng(0).standard_normal(len(scale)), scale)
    x = method.substitute(panels, probe)
    ones = jnp.ones(len(scale))
    return jnp.tensordot(ones, x * probe, 1) / jnp.tensordot(ones, x * x * scale, 1)


def _minus(first: Sequence[Array], second: Sequence[Array]) -> list[Array]:
    return [a - b for a, b in zip(first, second, strict=True)]
