"""Local axes near the vertical, and the axis about which a member buckles."""

import math

import jax
import numpy as np
import pytest
from models import SPACE
from pytest import approx

import jaxmech
from jaxmech.elements.axes import local_axes


def column(top, parameters=None, **member):
    return {
        "parameters": parameters,
        "nodes": {"A": [0, 0, 0], "B": top},
        "members": {"AB": {"nodes": ["A", "B"], "section": SPACE, **member}},
        "supports": {"A": "fixed"},
        "loads": {"push": [{"node": "B", "fx": 10}]},
    }


def z_axes(structure):
    start, end = structure.coordinates[:, structure.topology.members.ends].swapaxes(0, 1)
    return local_axes(end - start, structure.members.reference)[2].T


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
@pytest.mark.parametrize("lean", [(0, 1e-7), (-9e-4, 0), (5e-4, -5e-4)])
def test_a_column_within_a_thousandth_is_vertical(lean, unit):
    structure = jaxmech.load(column([lean[0] * unit, lean[1] * unit, unit])).structure()
    assert z_axes(structure)[0] == approx([1, 0, 0], abs=1e-3) and not structure.topology.cautions


def test_a_supports_axis_within_a_thousandth_is_vertical():
    model = column([0, 0, 4], {"e": 1e-6}) | {"supports": {"A": {"fix": "fixed", "x_axis": [0, "e", 1]}}}
    for lean in (1e-6, 0.01):
        supports = jaxmech.load(model).structure(e=lean).supports
        assert local_axes(supports.direction, supports.reference)[2, :, 0] == approx([1, 0, 0])


def test_a_parameter_does_not_turn_the_section():
    plumb, leaning, raking = (jaxmech.load(column([0, "e", 4], {"e": e})) for e in (0, 0.2, 2))
    for e in (-0.2, 0, 0.003, 0.005, 0.2):
        assert z_axes(plumb.structure(e=e))[0] == approx([1, 0, 0])
        assert z_axes(leaning.structure(e=e))[0] == approx(np.array([0, -4, e]) / math.hypot(4, e))
    assert z_axes(raking.structure(e=0))[0] == approx([0, -1, 0])
    assert z_axes(raking.structure(e=3))[0] == approx([0, -0.8, 0.6])


def test_a_column_that_is_swung_level_still_has_axes():
    structure = jaxmech.load(column(["x", 0, "z"], {"x": 0, "z": 4})).structure(x=4, z=0)
    assert np.abs(z_axes(structure)[0]) == approx([0, 0, 1])


def test_a_traced_column_within_a_thousandth_is_vertical():
    found = jax.jit(lambda e: z_axes(jaxmech.load(column([0, e, 4])).structure()))(1e-6)
    assert found[0].tolist() == approx([1, 0, 0])


@pytest.mark.parametrize(
    ("top", "member", "words"),
    [([0, 0.02, 4], {}, "AB leans"), ([0, 1e-6, 4], {"z_axis": [0, 0, 1]}, "z_axis of member AB")],
)
def test_doubtful_axes_are_warned_of(top, member, words):
    (caution,) = jaxmech.load(column(top, **member)).structure().topology.cautions
    assert words in caution


def test_a_sample_fails_where_its_z_axis_comes_to_lie_along_the_member():
    with pytest.raises(jaxmech.ModelError, match="parallel"):
        jaxmech.load(column([0, "e", 4], {"e": 1}, z_axis=[0, 0, 1])).structure(e=1e-5)


def test_a_curved_member_keeps_its_section_through_the_vertical():
    bowed = jaxmech.load(column([0, 0, 4], axis={"shape": "circle", "through": [0, 0.01, 2]}, divisions=9))
    assert z_axes(bowed.structure()) == approx(np.tile([1, 0, 0], (9, 1)))
    horseshoe = jaxmech.load(column([0, 2, 0], axis={"shape": "circle", "rise": 3})).structure()
    middles = horseshoe.coordinates[:, horseshoe.topology.members.ends].mean(axis=1).T
    outwards = (middles - [0, 1, 4 / 3]) / (5 / 3)
    assert z_axes(horseshoe) == approx(outwards, abs=2e-3)


def test_rounding_does_not_choose_the_side_of_an_arc():
    for axis in ({"shape": "circle", "rise": 1}, {"shape": "circle", "centre": [0, 0, 2]}):
        with pytest.raises(jaxmech.ModelError, match=r"above the other|in line"):
            jaxmech.load(column([0, 1e-6, 4], axis=axis))


I_SECTION = {"shape": "i", "b": 0.1, "h": 0.2, "tf": 0.0085, "tw": 0.0056}
STRONG, WEAK = (0.1 * 0.2**3 - 0.0944 * 0.183**3) / 12, (0.017 * 0.1**3 + 0.183 * 0.0056**3) / 12
ANGLE = {"shape": "angle", "b": 0.1, "h": 0.1, "t": 0.01}
LEG, MINOR = 1.800044e-6, 7.342544e-7  # of the two rectangles, about a leg's direction and across the bisector


@pytest.mark.parametrize("dimensions", [2, 3])
def test_buckling_takes_the_weak_axis_and_a_length_for_each(dimensions):
    numbers = {"A": 1e-3, "Iz": 2e-6} | ({"I": 5e-6} if dimensions == 2 else {"Iy": 5e-6, "J": 1e-7})
    struts = [
        (I_SECTION, 1, WEAK),
        (I_SECTION, 0.5, 4 * WEAK),
        (I_SECTION, {"z": "k"}, 4 * WEAK),
        (I_SECTION, {"y": 2, "z": 0.1}, STRONG / 4),
        (I_SECTION, {"z": 0}, STRONG),
        (I_SECTION, {"y": 0, "z": 0}, math.inf),
        (ANGLE, 1, MINOR),
        (ANGLE, {"z": 0}, LEG),
        (numbers, 1, 2e-6),
    ]
    across = [0] * (dimensions - 2)
    model = {"parameters": {"k": 0.5}, "materials": {"steel": {"E": 2e8, "nu": 0.3}}, "nodes": {}, "members": {}}
    for n, (section, length, _) in enumerate(struts * 2):
        model["nodes"] |= {f"A{n}": [0, n, *across], f"B{n}": [3, n, *across]}
        kind = {"type": "frame" if n < len(struts) else "truss", "buckling_length": length}
        model["members"][n] = {"nodes": [f"A{n}", f"B{n}"], "section": section, "material": "steel"} | kind
    sideways = ["uy", "uz"][: dimensions - 1]
    model["supports"] = {node: "fixed" if node[0] == "A" else sideways for node in model["nodes"]}
    model["loads"] = {"push": [{"node": "B*", "fx": -200}]}
    loaded = jaxmech.load(model)
    shares, slopes = jax.jit(
        lambda k: jax.jvp(lambda k: jaxmech.static(loaded.structure(k=k))["members.*.buckling"], (k,), (1.0,))
    )(0.5)
    expected = [200 * 9 / (math.pi**2 * 2e8 * inertia) for *_, inertia in struts] * 2
    assert shares.tolist() == approx(expected, rel=1e-5)
    assert slopes[: len(struts)].tolist() == approx([0, 0, 4 * expected[2], 0, 0, 0, 0, 0, 0])
