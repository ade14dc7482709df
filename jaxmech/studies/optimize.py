"""Minimising a quantity under limits on others, with exact gradients."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxmech.errors import AnalysisError
from jaxmech.model.entry import Fields
from jaxmech.model.model import Model
from jaxmech.studies.design import Design, Limit, read_design
from jaxmech.studies.probe import keywords
from jaxmech.studies.progress import progress
from jaxmech.studies.search import FEASIBLE, Search, violation
from jaxmech.studies.summary import Study, Summary
from jaxmech.tables import Block, Table

_METHODS = ("slsqp", "lagrangian")  # each is the module of that name, imported when it is used
# SLSQP's dense step takes about variables² x (variables + limits) operations.
_SLSQP_WORK = 4e7
_ITERATIONS = 20_000
_GOVERNING = 1e-3  # a limit this near is reported


def optimize(
    model: Model,
    case: str | None = None,
    *,
    variables: Mapping[str, Sequence[float]],
    minimize: str,
    constraints: Sequence[Mapping[str, Any]] = (),
    analysis: str | None = None,
    method: str | None = None,
    iterations: int | None = None,
) -> Summary:
    """A local optimum from the parameters' values: `variables.NAME`, `objective`, `feasible` and `converged`.

    `case` is the objective's. A constraint without a case of its own holds in every case.
    """
    settings = {"variables": variables, "minimize": minimize, "constraints": constraints, "method": method}
    return _prepare(model, keywords(model, case=case, analysis=analysis, iterations=iterations, **settings))()


def _prepare(model: Model, fields: Fields) -> Callable[[], Summary]:
    names, design, limits = read_design(model, fields)
    iterations = fields["iterations"].integer(1) if "iterations" in fields else _ITERATIONS
    methods = _METHODS if len(names) ** 2 * (len(names) + len(limits)) <= _SLSQP_WORK else _METHODS[1:]
    if "method" in fields:
        methods = (fields["method"].choice("method", _METHODS),)
    nominal = model.structure()
    if fields["minimize"].value == "mass" and not (np.any(nominal.members.mass) or np.any(nominal.masses)):
        raise fields["minimize"].error("the model has no mass; give the materials a density")

    def run() -> Summary:
        start = np.clip([model.parameters[name] for name in names], design.low, design.high)
        with progress("optimising", None) as advance:
            x = design.point(start)
            unscaled = Search(design, advance)
            rows = unscaled.rows(x)
            if not np.isfinite(rows).all():
                raise _unsolvable(design, model, dict(zip(names, start.tolist(), strict=True)))
            # A value may happen to be zero at the start, which would say nothing of its size.
            nearby = [unscaled.rows(x + 0.05 * (bound - x)) for bound in (unscaled.low, unscaled.high)]
            scaled = design.scaled_for(np.stack([rows, *nearby]), limits)
            search = Search(scaled, advance)
            initial = search.rows(x)[0] * float(scaled.scales[0])
            for method in methods:
                converged = importlib.import_module(f"jaxmech.studies.{method}").minimise(
                    search, search.best, iterations
                )
                if converged or search.iterations >= iterations:
                    break
        found = {"initial": float(initial), "converged": converged, "method": method, "iterations": search.iterations}
        return _summarise(names, scaled, limits, search, found)

    return run


def _unsolvable(design: Design, model: Model, start: dict[str, float]) -> AnalysisError:
    structure = model.structure(**start)
    for probe in design.probes:
        error = probe.explain(structure)
        if not np.isfinite(probe(structure)[0]).all():
            break
    return AnalysisError(f"at the starting design, {error}")


def _summarise(names: list[str], design: Design, limits: list[Limit], search: Search, found: dict[str, Any]) -> Summary:
    rows = search.best_rows
    values = rows * design.scales + design.bounds
    variables = np.clip(design.variables(search.best, np), design.low, design.high)
    governing = [
        {
            "quantity": limit.quantity,
            "case": limit.case,
            "value": float(values[row]),
            limit.side: limit.bound,
            "met": bool(rows[row] <= FEASIBLE),
        }
        for row in (1 + np.argsort(-rows[1:].round(6), kind="stable")).tolist()
        if rows[row] > -_GOVERNING and (limit := limits[row - 1])
    ]
    feasible, warnings = violation(rows) <= FEASIBLE, []
    if not feasible:
        worst = governing[0]
        side = "max" if "max" in worst else "min"
        warnings.append(
            f"the design is infeasible: none was found that meets every limit. In the nearest, {worst['quantity']} "
            f"is {worst['value']:.6g} against a {side} of {worst[side]:.6g}"
        )
    elif not found["converged"]:
        warnings.append(
            f"the design is feasible, but the search had not converged after {search.iterations} iterations"
        )
    results = {
        "variables": dict(zip(names, variables.tolist(), strict=True)),
        "objective": float(values[0]),
        "feasible": feasible,
    }
    notes = dict.fromkeys(note for probe in design.probes for note in probe.outputs.notes)
    return Summary(results | found | {"governing": governing}, _describe, (*warnings, *notes))


def _describe(results: dict[str, Any]) -> list[Block]:
    verdict = "The design is feasible" if results["feasible"] else "The design is INFEASIBLE"
    ending = "converged" if results["converged"] else "stopped without converging"
    blocks: list[Block] = [
        f"{verdict}. The objective went from {results['initial']:.6g} to {results['objective']:.6g}; "
        f"{results['method']} {ending} after {results['iterations']} iterations.",
        Table("variables", ["variable", "value"], list(results["variables"].items())),
    ]
    rows = [
        [
            limit["quantity"],
            limit["case"] or "",
            limit["value"],
            limit.get("min", ""),
            limit.get("max", ""),
            "" if limit["met"] else "NOT MET",
        ]
        for limit in results["governing"]
    ]
    return blocks + [Table("governing constraints", ["quantity", "case", "value", "min", "max", ""], rows)] * bool(rows)


OPTIMIZE = Study(
    ("analysis", "case", "variables", "minimize", "constraints", "method", "iterations"),
    ("variables", "minimize"),
    _prepare,
)
