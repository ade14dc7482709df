from pathlib import Path

import numpy as np
import pytest
import yaml
from models import beam
from pytest import approx

import jaxmech


def cantilever(count, unit=1.0):
    """Of length 10 in steps of width 0.2, each with its own depth; 5 down at the tip, or 8 up."""
    depths = {f"h{n}": 0.5 * unit for n in range(count)}
    return jaxmech.load(
        {
            "parameters": depths,
            "materials": {"steel": {"E": 2e8 / unit**2, "density": 8 / unit**3}},
            "nodes": {n: [10 * unit * n / count, 0] for n in range(count + 1)},
            "members": {
                n: {
                    "nodes": [n, n + 1],
                    "material": "steel",
                    "section": {"shape": "rectangle", "b": 0.2 * unit, "h": h},
                }
                for n, h in enumerate(depths)
            },
            "supports": {0: "fixed"},
            "loads": {"down": [{"node": count, "fy": -5}], "up": [{"node": count, "fy": 8}]},
        }
    )


def size(count, unit=1.0, high=1.0, case=None, **settings):
    model = cantilever(count, unit)
    limit = {"quantity": "members.*.stress.max", "max": 2e4 / unit**2} | ({"case": case} if case else {})
    variables = {name: [0.01 * unit, high * unit] for name in model.parameters}
    return jaxmech.optimize(model, variables=variables, minimize="mass", constraints=[limit], **settings)


def fully_stressed(count, force):
    return np.sqrt(6 * force * 10 * (1 - np.arange(count) / count) / (0.2 * 2e4))


@pytest.mark.parametrize(("unit", "method"), [(1, "slsqp"), (1e3, "slsqp"), (1, "lagrangian"), (1e3, "lagrangian")])
def test_every_case_governs_in_any_units(unit, method):
    result = size(5, unit, method=method)
    assert result["feasible"] and result["converged"] and not result.warnings
    assert list(result["variables"].values()) == approx(unit * fully_stressed(5, 8), rel=1e-4)
    assert {limit["case"] for limit in result["governing"]} == {"up"}


def test_many_variables_go_to_the_augmented_lagrangian():
    result = size(300, case="down")
    assert (result["method"], result["feasible"], result["converged"]) == ("lagrangian", True, True)
    assert result["objective"] == approx(16 * fully_stressed(300, 5).mean(), rel=1e-4)


@pytest.mark.parametrize("name", ["optimize-ten-bar-stress", "optimize-seventy-two-bar"])
def test_the_augmented_lagrangian_reaches_published_optima(name):
    case = yaml.safe_load((Path(__file__).parents[1] / "cases" / "published" / f"{name}.yaml").read_text())
    case["model"]["analyses"]["design"]["method"] = "lagrangian"
    result = jaxmech.run(case["model"], analyses="design")
    expected = next(item for item in case["expect"] if item["path"] == "design.objective")
    assert result["design.feasible"]
    assert result["design.objective"] == approx(expected["value"], rel=expected["rtol"])


def test_an_infeasible_design_is_said_to_be_so():
    result = size(5, high=0.3)
    assert not result["feasible"]
    assert "infeasible" in result.warnings[0] and "members.0.stress.max" in result.warnings[0]
    assert result["variables.h0"] == approx(0.3)


def test_a_position_whose_bounds_span_zero():
    """The overhang that evens the moments of a beam of length 10 under its weight is 10(√2 - 1)/2."""
    model = {
        "parameters": {"x": 0.5},
        "nodes": {"A": [-5, 0], "B": ["x - 3", 0], "C": ["3 - x", 0], "D": [5, 0]},
        "members": {
            name: {"nodes": list(name), "section": {"EA": 1, "EI": 1, "mass": 1}} for name in ("AB", "BC", "CD")
        },
        "supports": {"B": "pinned", "C": "roller"},
        "loads": {"weight": {"gravity": [0, -1]}},
    }
    balance = {"quantity": "members.BC.M.max + members.BC.M.start", "min": 0}
    result = jaxmech.optimize(
        jaxmech.load(model), variables={"x": [-1, 1]}, minimize="members.BC.M.max", constraints=[balance]
    )
    assert 2 + result["variables.x"] == approx(5 * (2**0.5 - 1), rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"variables": {"h0": [2, 1]}}, "bounds are crossed"),
        ({"variables": {"H0": [1, 2]}}, "did you mean 'h0'"),
        ({"minimize": "members.0.M.max"}, "name a case"),
        ({"constraints": [{"quantity": "mass"}]}, "give min, max or both"),
        ({"constraints": [{"quantity": "mass", "max": "h0"}]}, "cannot depend on a variable"),
    ],
)
def test_bad_settings(settings, complaint):
    with pytest.raises(jaxmech.ModelError, match=complaint):
        jaxmech.optimize(cantilever(2), **{"variables": {"h0": [0.1, 1]}, "minimize": "mass"} | settings)


def test_sensitivities_against_the_closed_form():
    model = jaxmech.load(
        beam(
            "L",
            ("fixed", None),
            [{"node": "B", "fy": "P"}],
            {"EA": 1, "EI": "EI"},
            {"L": 3, "P": 2, "EI": 9, "idle": 1},
        )
    )
    result = jaxmech.sensitivity(model, outputs={"tip": "displacements.B.uy"})
    assert result["outputs.tip.value"] == approx(2)
    assert result["outputs.tip.gradient"] == approx({"L": 2, "P": 1, "EI": -2 / 9, "idle": 0})
    forward = jaxmech.sensitivity(model, outputs={"turn": "displacements.*.rz"}, parameters=["L"])
    assert forward["outputs.turn.B.gradient.L"] == approx(2 / 3)


def test_a_study_of_a_mechanism_says_so():
    model = jaxmech.load(beam(supports=("pinned", None), loads=[{"node": "B", "fy": "P"}], parameters={"P": 1}))
    with pytest.raises(jaxmech.AnalysisError, match=r"mechanism.*node B"):
        jaxmech.sensitivity(model, outputs={"tip": "displacements.B.uy"})
    with pytest.raises(jaxmech.AnalysisError, match=r"mechanism.*node B"):
        jaxmech.optimize(model, variables={"P": [0, 2]}, minimize="displacements.B.uy")
