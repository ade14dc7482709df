"""The first-order reliability method: the nearest point of each limit state in the space of independent normals.

Every margin, which is positive in failure, is searched at once, by Hasofer, Lind, Rackwitz and Fiessler's iteration
with a line search.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxmech.model.variation import Variation
from jaxmech.numerics.compiling import REPEATED, compiled
from jaxmech.studies.journal import Journal
from jaxmech.studies.marginals import Marginal
from jaxmech.studies.probe import Probe
from jaxmech.studies.random_inputs import RandomInputs

_TOLERANCE, _MOST_ITERATIONS = 1e-7, 200
_LONGEST_STEP = 3.0
REMOTE = 12.0  # an index past which a limit state no longer matters, and is only estimated
_TOGETHER = 8
_STEP = 1e-5  # of the differences through the distributions, which are smooth


class DesignPoints(NamedTuple):
    """For each margin."""

    beta: Float[np.ndarray, " margins"]
    normals: Float[np.ndarray, "margins n"]
    values: Float[np.ndarray, "margins n"]
    importance: Float[np.ndarray, "margins n"]  # the squares add up to 1, and the sign is that of the effect on failure
    slopes: Float[np.ndarray, "margins others"]  # of beta
    converged: Bool[np.ndarray, " margins"]
    solves: int


class Form:
    """`others` are further parameters, by which beta is differentiated. Each search starts from the last."""

    def __init__(self, random: RandomInputs, probe: Probe, others: list[str], journal: Journal) -> None:
        self.random, self.probe, self.others = random, probe.settled(random.model), others
        self.journal, self.name = journal, journal.new_name()
        self.fixed = [name for name in others if name not in random.names]
        self.variation = jax.device_put(random.model.variation([*random.names, *self.fixed]))
        self.last = np.zeros((probe.outputs.size, len(random.names)))

    def __call__(self, parameters: Mapping[str, float]) -> DesignPoints:
        marginals, count = self.random.at(parameters), len(self.last)
        fixed, u, solves = np.array([parameters[name] for name in self.fixed]), self.last.copy(), count
        margin, gradient, by_value = self._at(u, np.arange(count), marginals, fixed)
        share, active = np.ones(count), np.isfinite(margin)
        for _ in range(_MOST_ITERATIONS):
            size = np.linalg.norm(gradient, axis=1) + 1e-150
            toward = gradient / size[:, None]
            beta = np.sum(toward * u, axis=1) - margin / size
            step = beta[:, None] * toward - u
            length = np.linalg.norm(step, axis=1)
            remote = (np.abs(beta) > REMOTE) & ((np.linalg.norm(u, axis=1) > REMOTE / 2) | (np.abs(beta) > 1e3))
            converged = (length < 1e3 * _TOLERANCE) & (np.abs(margin) < _TOLERANCE * size) | remote
            active &= ~converged & (share > 1e-6)
            if not len(moving := np.flatnonzero(active)):
                break
            trial = (u + step * (share * np.minimum(1, _LONGEST_STEP / (length + 1e-150)))[:, None])[moving]
            found, solves = self._at(trial, moving, marginals, fixed), solves + len(moving)
            weight = ((2 * np.maximum(np.linalg.norm(u, axis=1), np.abs(beta)) + 1) / size)[moving]
            before, after = (
                np.sum(x**2, axis=1) / 2 + weight * np.abs(g)
                for x, g in ((u[moving], margin[moving]), (trial, found[0]))
            )
            better = after < before + 1e-12
            for old, new in zip((u, margin, gradient, by_value), (trial, *found), strict=True):
                old[moving[better]] = new[better]
            share[moving] = np.where(better, np.minimum(1.5 * share[moving], 1), share[moving] / 2)
        self.last = np.where((converged & ~remote)[:, None], u, 0)

        z = self.random.correlated(u)
        effect = by_value[:, : z.shape[1]] * self._stretch(z, marginals)
        slopes = np.array([self._by(name, parameters, z, by_value) for name in self.others]).reshape(-1, count).T
        importance = effect / (np.linalg.norm(effect, axis=1, keepdims=True) + 1e-150)
        return DesignPoints(
            beta, u, self.random.values(z, marginals), importance, -slopes / size[:, None], converged, solves
        )

    def _at(
        self, u: np.ndarray, margins: np.ndarray, marginals: list[Marginal], fixed: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The margins, and their gradients by the normals and by the parameters."""
        z, size = self.random.correlated(u), min(len(self.last), _TOGETHER)
        rows = np.hstack([self.random.values(z, marginals), np.tile(fixed, (len(u), 1))])
        chunks = np.minimum(np.arange(-(-len(u) // size) * size), len(u) - 1).reshape(-1, size)
        parts = [
            self.journal.call(self.name, partial(_margins, self.probe, self.variation), rows[chunk], margins[chunk])
            for chunk in chunks
        ]
        margin, by_value = (np.concatenate(part)[: len(u)] for part in zip(*parts, strict=True))
        gradient = by_value[:, : u.shape[1]] * self._stretch(z, marginals)
        margin[~np.isfinite(gradient).all(axis=1)] = np.nan
        return margin, gradient if self.random.factor is None else gradient @ self.random.factor, by_value

    def _stretch(self, z: np.ndarray, marginals: list[Marginal]) -> np.ndarray:
        return (self.random.values(z + _STEP, marginals) - self.random.values(z - _STEP, marginals)) / (2 * _STEP)

    def _by(self, name: str, parameters: Mapping[str, float], z: np.ndarray, by_value: np.ndarray) -> np.ndarray:
        """The derivative of the margins by a parameter, which may also move the distributions."""
        direct = by_value[:, z.shape[1] + self.fixed.index(name)] if name in self.fixed else np.zeros(len(z))
        if name not in self.random.depends_on:
            return direct
        step = _STEP * (abs(parameters[name]) or 1)
        high, low = (
            self.random.values(z, self.random.at({**parameters, name: parameters[name] + s})) for s in (step, -step)
        )
        return direct + np.sum(by_value[:, : z.shape[1]] * (high - low), axis=1) / (2 * step)


@compiled(least=REPEATED)
def _margins(
    probe: Probe, variation: Variation, rows: Float[Array, "k parameters"], places: Int[Array, " k"]
) -> tuple[Float[Array, " k"], Float[Array, "k parameters"]]:
    one = jax.value_and_grad(lambda row, place: probe(variation(row))[0][place])
    if len(rows) > 1:
        return jax.vmap(one)(rows, places)
    margin, gradient = one(rows[0], places[0])
    return margin[None], gradient[None]
