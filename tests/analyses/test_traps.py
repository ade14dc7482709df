"""Where an idealisation may mislead, the run says so; and where it does not, the run is silent."""

import math

import numpy as np
import pytest
from models import STEEL, beam, oscillator, solve

import jaxmech

slow = pytest.mark.slow


def says(result, words):
    return any(words in warning for warning in result.warnings)


def built(model, **parameters):
    return jaxmech.load(model).structure(**parameters)


def footing():
    """A stiff footing lifts once its load is outside the middle third."""
    loads = [{"member": "AB", "at": "x", "fy": -100}]
    return beam(3.0, (["ux"], None), loads, {"EA": 1e8, "EI": 1e8}, {"x": 1.2}, foundation=2e4)


def test_a_bed_that_pulls_is_named():
    assert not solve(footing()).warnings
    assert says(solve(footing(), x=0.5), "member AB lifts, and its foundation pulls it down")


def test_only_combinations_are_judged_for_uplift_where_there_are_any():
    model = footing()
    model["loads"]["wind"] = [{"node": "A", "mz": 10}]
    model["combinations"] = {"breeze": {"load": 1, "wind": 1}}
    assert not jaxmech.run(model).warnings
    model["combinations"]["breeze"]["wind"] = 10
    assert says(jaxmech.run(model)["static"], "AB lifts under breeze,")


def cautions(model):
    return " ".join(built(model).topology.cautions)


def test_a_link_across_its_nodes_is_named():
    model = beam() | {"links": {"tie": {"nodes": ["A", "B"], "spring": 1}}}
    assert not cautions(model)
    model["links"]["tie"]["direction"] = "uy"
    assert "link tie acts across the line" in cautions(model)


@pytest.mark.parametrize(
    ("load", "bends"),
    [
        ({"member": "AB", "qy": -1}, True),
        ({"member": "AB", "at": 2, "fy": 1, "axes": "local"}, True),
        ({"member": "AB", "qx": -1}, False),
        ({"gravity": [0, -10]}, False),
    ],
)
def test_a_truss_member_with_a_load_across_it_is_named(load, bends):
    model = beam(loads=[load], section={"A": 0.01}, type="truss", material="steel")
    model["materials"] = {"steel": {"E": 2e8, "density": 8}}
    assert ("its stress N/A leaves out" in cautions(model)) == bends


def test_a_record_in_g_needs_its_scale(tmp_path):
    file = tmp_path / "quake.AT2"
    file.write_text("PEER\nA record\nACCELERATION TIME SERIES IN UNITS OF G\nNPTS= 3, DT= .5 SEC\n0 0.1 0\n")
    structure, settings = built(oscillator(spring=40)), {"dt": 0.02, "duration": 2}
    settings["outputs"] = {"u": "displacements.A.ux"}
    assert says(jaxmech.transient(structure, ground={"ux": {"file": str(file)}}, **settings), "in units of g")
    assert not jaxmech.transient(structure, ground={"ux": {"file": str(file), "scale": 9.81}}, **settings).warnings


def test_a_truss_member_that_buckles_first_is_named():
    """The frame's own factor is kL/P = 500; the bar's is π²EI/(L²P)."""
    model = beam(5.0, ("pinned", {"springs": {"uy": 100}}), [{"node": "B", "fx": -1}], type="truss")
    model["parameters"], model["members"]["AB"]["section"] = {"EI": 2000}, {"EA": 2e6, "EI": "EI"}
    stocky, slender = (jaxmech.buckling(built(model, EI=rigidity)) for rigidity in (2000, 1000))
    assert stocky["factors.0"] == pytest.approx(500) and not stocky.warnings
    assert says(slender, "truss member AB buckles between its nodes")


FORKS = (["ux", "uy", "uz", "rx"], ["uy", "uz", "rx"])


@slow
def test_second_order_names_a_beam_that_may_tip_sideways():
    """Under a uniform moment it does so at π√(EIz·GJ)/L."""
    loads = [{"node": "A", "my": "M"}, {"node": "B", "my": "-M"}]
    model = beam(10.0, FORKS, loads, {"EA": 2e6, "EIy": 4e4, "EIz": 400, "GJ": 100}, {"M": 1})
    critical = math.pi * 200 / 10
    assert not jaxmech.second_order(built(model, M=0.9 * critical)).warnings
    assert says(jaxmech.second_order(built(model, M=1.1 * critical)), "member AB may buckle laterally")


@slow
def test_an_angle_that_may_twist_is_named():
    model = beam("L", FORKS, [{"node": "B", "fx": -1}], {"Iy": 1}, {"L": 1}, material="steel")
    model["members"]["AB"]["section"] = {"shape": "angle", "b": 0.1, "h": 0.1, "t": 0.008}
    model["materials"] = {"steel": {"E": 2e8, "nu": 0.3}}
    assert says(jaxmech.buckling(built(model)), "member AB may twist as it buckles")
    assert not jaxmech.buckling(built(model, L=4)).warnings
    assert says(jaxmech.buckling(built(model, L=4), lateral_torsional=True), "shear centre of member AB")


def test_modes_without_prestress_name_the_cables():
    model = beam(5.0, ("pinned", "roller"), section={"EA": 1e3}, type="cable") | {"masses": {"B": 10}}
    result = jaxmech.modal(built(model), count=1)
    assert result["omega.0"] == pytest.approx(math.sqrt(20)) and says(result, "is taken to act both ways")


def test_rayleigh_damping_names_the_links_that_it_spares():
    result = jaxmech.harmonic(built(oscillator(spring=40)), omega=3, damping={"rayleigh": [0.5, 0.1]})
    assert result["displacements.A.ux"] == pytest.approx(1 / abs(31 + 1.5j)) and says(result, "spring of link L")


@slow
def test_an_elastic_member_past_its_strength_is_named():
    model = beam(2.0, ("fixed", None), [{"node": "B", "fy": "-P"}], STEEL | {"Mp": 100}, {"P": 45})
    assert not jaxmech.nonlinear(built(model), large=False).warnings
    assert says(jaxmech.nonlinear(built(model, P=60), large=False), "member AB passes its fy, Mp or Np")


def test_stuck_friction_gives_alike_in_any_units():
    def movement(force, length):
        model = oscillator(friction=20 * force) | {"masses": {}, "loads": {"p": [{"node": "A", "fx": 10 * force}]}}
        model["nodes"] |= {"B": [length, 0]}
        model["supports"] = {"B": "fixed"}
        return float(jaxmech.nonlinear(built(model), large=False)["displacements.A.ux"]) / length

    assert movement(1000, 1000) == pytest.approx(movement(1, 1), rel=1e-6) and movement(1, 1) < 1e-5


def test_a_thousand_point_load_cases_keep_their_own_diagrams():
    places = (np.arange(1000) + 0.5) / 100
    model = beam() | {"loads": {f"c{n}": [{"member": "AB", "at": x, "fy": -1}] for n, x in enumerate(places.tolist())}}
    states = jaxmech.run(model)["static"]
    cases = states.to_dict()["cases"].values()
    np.testing.assert_allclose([case["members"]["AB"]["M"]["max"] for case in cases], places * (10 - places) / 10)
    assert states.stacked.response.curves["M"].shape[-1] == 2


@slow
def test_second_order_of_a_cable_braced_frame_under_gravity_and_sway():
    """Both cables go slack under gravity, until the lean engages one. Then Δ = 2Pφ/(k − 2P/h)."""
    bar, cable = {"type": "truss", "section": {"EA": 1e9}}, {"type": "cable", "section": {"EA": 2e4}}
    model = {
        "nodes": {"A": [0, 0], "B": [0, 3], "C": [4, 3], "D": [4, 0]},
        "members": {name: {"nodes": list(name), **bar} for name in ("AB", "BC", "CD")},
        "supports": {"A": "pinned", "D": "pinned"},
        "loads": {"dead": [{"node": ["B", "C"], "fy": -600}]},
    }
    model["members"] |= {name: {"nodes": list(name), **cable} for name in ("AC", "BD")}
    result = jaxmech.second_order(built(model), imperfection={"sway": 0.005})
    sway = 1200 * 0.005 / (2e4 / 5 * 0.64 - 1200 / 3)
    assert result["displacements.C.ux"] == pytest.approx(sway, rel=5e-3)
    assert result["members.BD.N.max"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("Time (s),Acc (g)", "in units of g"),
        ("Time (ms),Acc (m/s2)", "times in ms"),
        ("Time (s),Velocity (cm/s)", "holds a velocity"),
        ("Time (s),Acc (m/s2)", None),
    ],
)
def test_a_heading_that_contradicts_the_use_of_a_record_is_named(tmp_path, heading, words):
    file = tmp_path / "quake.csv"
    file.write_text(f"{heading}\n0,0\n1,0.5\n2,0\n")
    model = oscillator(spring=40) | {"analyses": {"spectrum": {"record": {"file": str(file)}, "periods": [1]}}}
    results = jaxmech.run(model)
    assert says(results, words) if words else not results.warnings


@pytest.mark.parametrize(
    "text",
    [
        "0 0.3 0.1 0.2\n0.2 -0.4 0.3 0.1\n0.4 0.7\n",
        "0,0.1,0.2,0.3,0.4\n0.3,0.2,-0.4,0.1,0.7\n",
        "0 0.3 0.2 -0.4\n0.3 0.1 0.7 0.2\n0.6 0.5\n",
    ],
    ids=["pairs", "rows", "a time to each line"],
)
def test_times_among_the_values_of_a_record_are_refused(tmp_path, text):
    file = tmp_path / "quake.txt"
    file.write_text(text)
    with pytest.raises(jaxmech.ModelError, match=r"quake.txt:1: times seem to stand"):
        jaxmech.spectrum(built(oscillator(spring=40)), record={"file": str(file), "dt": 0.1}, periods=[1])


@pytest.mark.parametrize(("second", "overlaps"), [("*", True), ("B", False)])
def test_settlements_that_overlap_unseen_are_named(second, overlaps):
    model = beam(loads=[{"support": "B", "uy": -0.01}, {"support": second, "uy": -0.01}])
    assert ("overlapping groups add up at B" in cautions(model)) == overlaps


@pytest.mark.parametrize("on_supports", [True, False])
def test_mass_on_supports_is_not_missed_by_the_modes(on_supports):
    """Of two equal masses, the first mode moves one; the other stands on a support, or on a stiffer spring."""
    model = beam(supports=("fixed" if on_supports else {"fix": ["uy", "rz"], "springs": {"ux": 1e12}}, "roller"))
    settings = {"direction": "ux", "count": 1, "spectrum": {"points": [[0, 3], [9, 3]]}}
    result = jaxmech.response_spectrum(built(model | {"masses": {"A": 1, "B": 1}}), **settings)
    assert result["modes.mass_share"] == pytest.approx([0.5], rel=1e-3)
    assert says(result, "raise `count`") != on_supports


@pytest.mark.parametrize(
    "analysis", ["buckling", *(pytest.param(a, marks=slow) for a in ("second_order", "nonlinear"))]
)
def test_a_link_that_props_a_load_is_named(analysis):
    model = beam(3.0, ("fixed", None), [{"node": "C", "fx": "-P"}], {"EA": 1e9, "EI": 2000}, {"P": 1})
    model["nodes"]["C"], model["supports"]["C"] = [4, 0], ["uy"]
    model["links"] = {"prop": {"nodes": ["B", "C"], "spring": 1e6}}
    assert says(getattr(jaxmech, analysis)(built(model)), "link prop is compressed")
    if analysis != "buckling":
        assert not getattr(jaxmech, analysis)(built(model, P=-1)).warnings
