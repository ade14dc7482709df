"""Eigenpairs of a pencil: all of a small one, or some of a large one with a proof that none was skipped.

Nothing here is differentiated; `numerics.eigen` supplies the derivatives.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxmech.numerics.dense import eigh
from jaxmech.numerics.pencil import Pencil, plus
from jaxmech.numerics.solver import Indefinite

# Beside the largest μ, a smaller one is rounding: that of a freedom with no mass, or no load.
NOTHING = 1e-13
_RESIDUAL = 1e-7
_MOST_STEPS = 400
_CLOSE = 1e-3  # values this near a wanted one converge with it


class Spectrum(NamedTuple):
    """Best first. The vectors are orthonormal in A; those that are not eigenvectors are zero."""

    values: Float[Array, " n"]
    vectors: Float[Array, "n size"]
    largest: Float[Array, ""]  # modulus of any value seen
    found: Bool[Array, ""]  # converged, with none skipped


def dense(pencil: Pencil, target: Array | None) -> Spectrum:
    """From the inverse of A, so that the largest μ, not the stiffest member, sets the rounding."""
    units = pencil.units()
    flexibility = pencil.solve(jnp.asarray(units))[:, pencil.pattern.free]
    scale = jnp.sqrt(jnp.abs(jnp.diag(flexibility)))
    sizes, axes = eigh(flexibility / scale / scale[:, None])
    root = (jnp.sqrt(jnp.maximum(sizes, 0))[:, None] * axes.T * scale) @ units
    values, mixes = eigh(root @ pencil.w(root).T)
    order = jnp.argsort(-_merit(values, target))
    return Spectrum(values[order], mixes.T[order] @ root, jnp.max(jnp.abs(values)), jnp.isfinite(values[0]))


def block_size(count: int) -> int:
    return count + max(4, count // 4)


def sparse(pencil: Pencil, count: int, target: Array | None) -> Spectrum:
    """Thick-restarted block Lanczos in Davidson's form: each step adds the solved residuals of the best Ritz vectors.

    The largest values are wanted or, with a `target`, those whose 1/√μ is nearest to it.
    """
    pattern, block = pencil.pattern, block_size(count)
    kept, substitute = 3 * block, pencil.factor.substitute
    if target is not None:
        # Slightly off, since a target on an eigenvalue would make the matrix singular.
        shift = (1.0007 * target) ** 2
        substitute = Indefinite(pattern, plus(pencil.factor.terms, pencil.blocks, -shift)).substitute
    wanted = np.arange(block) < count

    def step(state: tuple) -> tuple:
        steps, values, basis, pushed, largest, _ = state
        best = values[:block]
        trial = jnp.where(steps == 0, start, basis[:block])
        forces = pencil.w(trial) - best[:, None] * pushed[:block]
        fresh = substitute(forces)
        forces = forces if target is None else forces + shift * pencil.w(fresh)
        residual = jnp.sqrt(jnp.abs(jnp.sum(fresh * forces, axis=1)))
        real = best > NOTHING * largest
        allowed = _RESIDUAL * jnp.where(real, best, 0.1 * largest) + NOTHING * largest
        settled = residual <= allowed
        needed = wanted | (real & (jnp.min(jnp.abs(best[:, None] / best[:count] - 1), axis=1) < _CLOSE))
        done = (steps > 1) & jnp.all(settled | ~needed)

        # The solve's own forces do for a first pass. Only the second needs them free of the factor's rounding.
        scale = 1 / jnp.where(residual > 0, residual, 1)[:, None]
        fresh, _ = _orthonormal(fresh * scale, forces * scale, basis, pushed)
        fresh, forces = _orthonormal(fresh, pencil.a(fresh), basis, pushed)
        weighed = pencil.w(fresh)
        coupling = basis @ weighed.T
        projected = jnp.block([[jnp.diag(values), coupling], [coupling.T, fresh @ weighed.T]])
        # Empty rows sort last, behind negative values.
        empty = jnp.concatenate([rows @ start[0] == 0 for rows in (basis, fresh)])
        floor = -2 * jnp.maximum(jnp.linalg.norm(projected), 1e-300)
        ritz, mixes = eigh(projected + jnp.diag(empty * floor))
        empty = ritz < 0.9 * floor
        ritz = jnp.where(empty, 0, ritz)
        order = jnp.argsort(jnp.where(empty, jnp.inf, -_merit(ritz, target)))[:kept]
        kept_mixes = jnp.where(empty[order, None], 0, mixes.T[order])
        old, new = jnp.split(kept_mixes, [kept], axis=1)
        largest, ritz = jnp.maximum(largest, jnp.max(jnp.abs(ritz))), ritz[order]

        # The residuals vouch only for the values before this step. Among the largest, a newcomer is a mode that
        # was missed, so the search goes on. Near a target it may be no mode at all, so the last step is dropped.
        if target is None:
            done &= ~jnp.any(settled & (jnp.maximum(ritz[:block], 0) - jnp.maximum(best, 0) > allowed))
        else:
            ritz, old, new = jnp.where(done, values, ritz), jnp.where(done, np.eye(kept), old), jnp.where(done, 0, new)
        basis, pushed = old @ basis + new @ fresh, old @ pushed + new @ forces
        return steps + 1, ritz, basis, pushed, largest, (done, settled)

    def unfinished(state: tuple) -> Array:
        return (state[0] < _MOST_STEPS) & ~state[-1][0] & jnp.isfinite(state[1][0])

    start = jax.random.normal(jax.random.key(0), (block, pattern.size)) * pattern.free
    zeros = jnp.zeros((kept, pattern.size))
    first: Any = 0, jnp.zeros(kept), zeros, zeros, jnp.zeros(()), (jnp.zeros((), bool), jnp.zeros(block, bool))
    _, values, basis, _, largest, (done, settled) = lax.while_loop(unfinished, step, first)
    complete = _none_skipped(pencil, values, count, largest, target)
    return Spectrum(values[:block], basis[:block] * settled[:, None], largest, done & complete)


def _merit(values: Array, target: Array | None) -> Array:
    return values if target is None else -jnp.abs(jnp.maximum(values, 1e-300) ** -0.5 - target)


def _orthonormal(x: Array, forces: Array, basis: Array, pushed: Array) -> tuple[Array, Array]:
    """Rows of about unit length and their forces, made orthonormal beside a basis; any that add nothing become zero."""
    shares = (pushed @ x.T).T
    x, forces = x - shares @ basis, forces - shares @ pushed
    sizes, mixes = eigh(x @ forces.T)
    mixes = jnp.where(sizes > 1e-14, sizes, jnp.inf)[:, None] ** -0.5 * mixes.T
    return mixes @ x, mixes @ forces


def _none_skipped(pencil: Pencil, values: Array, count: int, largest: Array, target: Array | None) -> Bool[Array, ""]:
    """A - W/μ has a negative pivot for each value above μ. The test stops just short of the last value wanted."""
    doubt = 1e-9 + 10 * np.finfo(float).eps / pencil.factor.softness

    def above(value: Array) -> Array:
        return Indefinite(pencil.pattern, plus(pencil.factor.terms, pencil.blocks, -1 / value)).negatives

    last = jnp.maximum(values[count - 1], 1e-10 * largest)
    if target is None:
        return above(last * (1 + 1e-4)) <= jnp.sum(values > last * (1 + 1e-4 - doubt))
    reach = jnp.maximum(jnp.abs(last**-0.5 - target) - 1e-4 * target, 0)
    edges = jnp.stack([target + reach, jnp.maximum(target - reach, 1e-6 * largest**-0.5)]) ** -2
    counts = lax.map(above, edges)
    return counts[0] - counts[1] <= jnp.sum((values > edges[0] * (1 - doubt)) & (values < edges[1] * (1 + doubt)))
