"""From a continuous optimum to sections of a catalogue.

Each group starts with the lightest section of at least its area. Groups then grow until every limit holds, and shrink
while it still does. Every trial is a whole analysis, so the last is the check.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxmech.model.document import changed, overlaid
from jaxmech.model.entry import Entry, Fields
from jaxmech.model.model import Model
from jaxmech.model.properties import read_section
from jaxmech.numerics.symbolic import nominal
from jaxmech.studies.design_problem import Problem, Variables, read_problem
from jaxmech.studies.journal import Journal
from jaxmech.studies.search import FEASIBLE, Search, rank, violation


class Group(NamedTuple):
    """The members that one variable sizes."""

    variable: str
    members: list[str]
    sections: list[dict[str, str]]  # from light to heavy
    areas: list[float]


class Discrete(NamedTuple):
    model: Model
    profiles: dict[str, str]
    rows: np.ndarray


def read_groups(variables: Variables, entry: Entry) -> list[Group]:
    model, groups = variables.model, []
    topology = model.structure().topology
    taken: dict[str, str] = {}
    for name, given in entry.named().items():
        family = Entry(name, name, given.file, given.line, entry).look_up("variable", variables.families)
        choices = sorted(
            ((*_size(model, given, choice, topology.dimensions), choice) for choice in model.catalogues.choices(given)),
            key=lambda c: (c[0], -c[1]),
        )
        # A beam gains nothing by a section that is heavier and no stiffer.
        stiffest = np.maximum.accumulate([0, *(inertia for _, inertia, _ in choices)])
        efficient = [choice for choice, before in zip(choices, stiffest, strict=False) if choice[1] > before]
        for variable in family:
            members = sorted(model.users(variable), key=topology.places["members"].__getitem__)
            if not members:
                raise given.error(f"{variable} sizes no member")
            for member in members:
                if taken.setdefault(member, variable) != variable:
                    raise given.error(
                        f"member {member!r} is sized by both {taken[member]} and {variable}; name one of them"
                    )
            bends = not topology.members.truss[
                topology.end_bars[0, [topology.places["members"][m] for m in members]]
            ].all()
            areas, _, sections = zip(*(efficient if bends and efficient else choices), strict=True)
            groups.append(Group(variable, members, list(sections), list(areas)))
    return groups


def choose_sections(
    continuous: Search, fields: Fields, variables: Variables, groups: list[Group], advance: Callable[[int], None]
) -> Discrete:
    problem, x = continuous.problem, continuous.best
    optimum = dict(zip(problem.names, problem.design.variables(x, np).tolist(), strict=True))
    trials: dict[tuple[int, ...], np.ndarray] = {}
    compiled: dict[Any, Problem] = {}

    def model_of(picks: tuple[int, ...]) -> Model:
        members = problem.model.source["members"]
        own = {
            m: overlaid(members.named()[m].value, {"section": g.sections[n]})
            for g, n in zip(groups, picks, strict=True)
            for m in g.members
        }
        return problem.model.rewritten({"members": changed(members.value, own)}, optimum)

    def rows(picks: tuple[int, ...]) -> np.ndarray:
        if picks not in trials:
            model = model_of(picks)
            trial, variation = read_problem(model, fields, variables), model.variation(problem.names)
            if [limit[:3] for limit in trial.limits] != [limit[:3] for limit in problem.limits]:
                raise fields["catalogue"].error("its sections lack a stress or a stiffness that the constraints read")
            if variation.topology not in compiled:
                compiled[variation.topology] = trial.settled()
            design = dataclasses.replace(
                compiled[variation.topology].design, variation=variation, scales=problem.design.scales
            )
            trials[picks] = Search(trial._replace(design=design), Journal()).rows(x)
            continuous.journal.offer()
            advance(1)
        return trials[picks]

    def moves(picks: tuple[int, ...], by: int) -> list[tuple[int, ...]]:
        return [
            (*picks[:n], pick + by, *picks[n + 1 :])
            for n, pick in enumerate(picks)
            if 0 <= pick + by < len(groups[n].sections)
        ]

    def excess(picks: tuple[int, ...]) -> float:
        return float(np.minimum(np.maximum(rows(picks)[1:], 0), 1e6).sum())

    structure = problem.model.structure(**optimum)
    unit = np.asarray(structure.members.axial_stress)[
        structure.topology.end_bars[0]
    ]  # 1/A, or 0 where the section gives none
    areas = [max(1 / (unit[structure.topology.places["members"][m]] or np.inf) for m in g.members) for g in groups]
    picks = tuple(
        min(int(np.searchsorted(g.areas, a * (1 - 1e-6))), len(g.areas) - 1) for g, a in zip(groups, areas, strict=True)
    )
    while violation(rows(picks)) > FEASIBLE and (larger := moves(picks, 1)):
        with np.errstate(invalid="ignore"):
            gains = [(excess(picks) - excess(move)) / max(rows(move)[0] - rows(picks)[0], 1e-9) for move in larger]
        picks = larger[int(np.argmax(np.nan_to_num(gains)))]
    while True:
        before = picks
        for place in range(len(groups)):
            trial = (*picks[:place], max(picks[place] - 1, 0), *picks[place + 1 :])
            picks = trial if violation(rows(trial)) <= FEASIBLE and rows(trial)[0] < rows(picks)[0] else picks
        if picks == before:
            break
    picks = min(trials, key=lambda picks: rank(trials[picks]))
    return Discrete(
        model_of(picks), {g.variable: g.sections[n]["profile"] for g, n in zip(groups, picks, strict=True)}, rows(picks)
    )


def _size(model: Model, entry: Entry, choice: dict[str, str], dimensions: int) -> tuple[Any, Any]:
    """The area and the second moment."""
    section = Entry(choice, choice["profile"], entry.file, entry.line, entry)
    values = read_section(model.scope, model.catalogues.expanded(section, dimensions), dimensions, {}).values
    if "A" not in values:
        raise section.error("gives neither A nor a shape")
    return nominal(values["A"]), nominal(values.get("I" if dimensions == 2 else "Iy", 0.0))
