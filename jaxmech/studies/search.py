"""What the optimisers share: compiled evaluations of a design, and the best point seen."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmech.numerics.compiling import compiled
from jaxmech.numerics.jacobian import jacobian
from jaxmech.studies.design import Design
from jaxmech.studies.driver import samples_that_fit

# A limit holds if it is passed by no more than this share of itself.
FEASIBLE = 1e-6


class Search:
    """Rows are the objective and then the constraints. A design that cannot be solved has infinite rows."""

    def __init__(self, design: Design, advance: Callable[[int], None]) -> None:
        self.low, self.high = design.point(np.asarray(design.low)), design.point(np.asarray(design.high))
        self.design, self.advance = jax.device_put(design), advance
        self.iterations = 0
        self.best = np.full(len(self.low), np.nan)
        self.best_rows = np.full(len(design.places), np.inf)

    def rows(self, x: np.ndarray) -> Float[np.ndarray, " rows"]:
        return self._seen(x, *_rows(self.design, x))

    def jacobian(self, x: np.ndarray) -> Float[np.ndarray, "rows variables"]:
        return np.asarray(_jacobian(self.design, x))

    def lagrangian(
        self, x: np.ndarray, multipliers: np.ndarray, penalty: float
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The augmented Lagrangian, its gradient and the rows, from one solution and one adjoint."""
        (value, found), gradient = _lagrangian(self.design, x, multipliers, penalty)
        rows = self._seen(x, *found)
        return float(value) if np.isfinite(rows[0]) else np.inf, np.asarray(gradient), rows

    def step(self) -> None:
        self.iterations += 1
        self.advance(1)

    def _seen(self, x: np.ndarray, found: Array, status: Array) -> np.ndarray:
        rows = np.asarray(found)
        if status or not np.isfinite(rows).all():
            return np.full(len(rows), np.inf)
        if _rank(rows) < _rank(self.best_rows):
            self.best, self.best_rows = x.copy(), rows
        return rows


def violation(rows: np.ndarray) -> float:
    return float(rows[1:].max(initial=0))


def _rank(rows: np.ndarray) -> tuple[float, float]:
    """Feasible designs by their objective, ahead of the others by their violation."""
    return max(violation(rows), FEASIBLE), rows[0]


@compiled(repeated=True)
def _rows(design: Design, x: Array) -> tuple[Array, Array]:
    return design(x)


@compiled(repeated=True)
def _jacobian(design: Design, x: Array) -> Array:
    cases = max(len(probe.cases) for probe in design.probes)
    return jacobian(design, x, len(design.places), max(samples_that_fit(design.variation) // cases, 1))[1]


@compiled(repeated=True)
def _lagrangian(design: Design, x: Array, multipliers: Array, penalty: Array) -> tuple[tuple[Array, tuple], Array]:
    def value(x: Array) -> tuple[Array, tuple]:
        rows, status = design(x)
        pressed = jnp.maximum(multipliers + penalty * rows[1:], 0)
        return rows[0] + jnp.sum(pressed**2 - multipliers**2) / (2 * penalty), (rows, status)

    return jax.value_and_grad(value, has_aux=True)(x)
