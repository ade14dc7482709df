"""A design problem in the optimisers' terms: minimise f(x) with g(x) <= 0 between bounds, all of order one."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jaxmech.model.entry import Entry, Fields
from jaxmech.model.model import Model
from jaxmech.model.variation import Variation
from jaxmech.numerics.symbolic import Expression
from jaxmech.structure.equations import factored
from jaxmech.studies.probe import Probe, read_probe


class Limit(NamedTuple):
    """One bound on one number."""

    quantity: str
    case: str | None
    side: str  # "min" or "max"
    bound: float
    place: int  # among the values of all the probes
    group: int  # the constraint that it comes from


class Design(eqx.Module):
    """A variable with positive bounds is searched by its logarithm, in which power laws are linear."""

    probes: tuple[Probe, ...] = eqx.field(static=True)  # the objective's first
    variation: Variation
    low: Float[Array, " variables"]
    high: Float[Array, " variables"]
    places: Int[Array, " rows"]  # the objective's, then each limit's
    bounds: Float[Array, " rows"]
    scales: Float[Array, " rows"]  # negative for a lower limit

    @property
    def logarithmic(self) -> Bool[Array, " variables"]:
        return self.low > 0

    def variables(self, x: Any, xp: Any = jnp) -> Any:
        return xp.where(
            self.logarithmic, xp.exp(xp.where(self.logarithmic, x, 0)), self.low + (self.high - self.low) * x
        )

    def point(self, variables: np.ndarray) -> np.ndarray:
        """The inverse of `variables`."""
        linear = (variables - self.low) / np.where(self.high > self.low, self.high - self.low, 1)
        return np.where(self.logarithmic, np.log(np.where(self.logarithmic, variables, 1)), linear)

    def __call__(self, x: Float[Array, " variables"]) -> tuple[Float[Array, " rows"], Int[Array, ""]]:
        """f and then g, and the worst status."""
        structure = self.variation(self.variables(x))
        if sum(probe.analyses for probe in self.probes) > 1:
            structure = factored(structure)
        values, status = zip(*(probe(structure) for probe in self.probes), strict=True)
        return (jnp.concatenate(values)[self.places] - self.bounds) / self.scales, jnp.stack(status).max()

    def scaled_for(self, trials: Float[np.ndarray, "points rows"], limits: list[Limit]) -> "Design":
        """Scale a row by its bound or, where that is zero, by its constraint's largest value at these points."""
        values = np.where(np.isfinite(trials), np.abs(trials * self.scales + self.bounds), 0).max(axis=0)
        groups = np.array([-1, *(limit.group for limit in limits)])
        largest = np.zeros(groups.max() + 2)
        np.maximum.at(largest, groups, values)
        sizes = np.where(self.bounds != 0, np.abs(self.bounds), np.where(largest[groups] > 0, largest[groups], 1))
        return dataclasses.replace(self, scales=self.scales * sizes)


def read_design(model: Model, fields: Fields) -> tuple[list[str], Design, list[Limit]]:
    variables = {name: _read_bounds(model, name, entry) for name, entry in fields["variables"].named().items()}
    if not variables:
        raise fields["variables"].error("give at least one variable, as parameter: [low, high]")
    objective = read_probe(model, fields, {"the objective": fields["minimize"]})
    if objective.outputs.size > 1 or objective.outputs.labels["the objective"]:
        raise fields["minimize"].error("must be one number; reduce the * with max, min or sum")

    # Constraints on the same analysis and case share one solution.
    groups: dict[tuple, dict[int, Fields]] = {}
    for number, entry in enumerate(fields["constraints"].one_or_more()):
        constraint = entry.fields(("analysis", "case", "quantity", "min", "max"), ("quantity",))
        if "analysis" in fields:
            constraint.setdefault("analysis", fields["analysis"])
        key = tuple(
            constraint[key].name() if key in constraint else default
            for key, default in (("analysis", "static"), ("case", None))
        )
        groups.setdefault(key, {})[number] = constraint
    probes, limits, first = [objective], [], 1
    for group in groups.values():
        quantities = {f"constraint {number + 1}": constraint["quantity"] for number, constraint in group.items()}
        probe = read_probe(model, next(iter(group.values())), quantities, every_case=True)
        for case in probe.cases:
            for (number, constraint), name in zip(group.items(), quantities, strict=True):
                text, labels = constraint["quantity"].name(), probe.outputs.labels[name]
                names = [text.replace(".*.", f".{label}.") for label in labels] or [text]
                limits += [
                    Limit(quantity, case, side, bound, place, number)
                    for side, bound in _read_limits(model, constraint, variables).items()
                    for place, quantity in enumerate(names, first + probe.outputs.slices[name].start)
                ]
            first += probe.outputs.size
        probes.append(probe)

    rows: Any = (
        *np.array(list(variables.values())).T,
        np.array([0, *(limit.place for limit in limits)]),
        np.array([0.0, *(limit.bound for limit in limits)]),
        np.array([1.0, *(1.0 if limit.side == "max" else -1.0 for limit in limits)]),
    )
    return list(variables), Design(tuple(probes), model.variation(list(variables)), *rows), limits


def _read_bounds(model: Model, name: str, entry: Entry) -> tuple[float, float]:
    model.require_free([name], entry)
    low, high = (model.scope.constant(bound) for bound in entry.items(2))
    if low > high:
        raise entry.error(f"the bounds are crossed: {low:g} is above {high:g}")
    return low, high


def _read_limits(model: Model, constraint: Fields, variables: dict[str, Any]) -> dict[str, float]:
    limits = {}
    for side in ("min", "max"):
        if side in constraint:
            scalar = model.scope.number(constraint[side])
            if isinstance(scalar, Expression) and scalar.names & set(variables):
                raise constraint[side].error("a limit cannot depend on a variable; move that part into the quantity")
            limits[side] = model.scope.constant(constraint[side])
    if not limits:
        raise constraint.owner.error("give min, max or both")
    if limits.get("min", -np.inf) > limits.get("max", np.inf):
        raise constraint.owner.error(f"the limits are crossed: {limits['min']:g} is above {limits['max']:g}")
    return limits
