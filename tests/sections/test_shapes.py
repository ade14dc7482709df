import math

import jax
import numpy as np
import pytest
from pytest import approx

import jaxmech
from jaxmech import section_properties

FLANGED = {"b": 20.0, "h": 30.0, "tf": 3.0, "tw": 2.0}
# Each shape as a test of whether (y, z) is inside, from its lower left corner.
SHAPES = {
    "rectangle": ({"b": 20.0, "h": 30.0}, lambda y, z: y > 0),
    "box": ({"b": 20.0, "h": 30.0, "t": 2.0}, lambda y, z: (abs(y - 10) > 8) | (abs(z - 15) > 13)),
    "i": (FLANGED, lambda y, z: (abs(y - 10) < 1) | (abs(z - 15) > 12)),
    "t": (FLANGED, lambda y, z: (abs(y - 10) < 1) | (z > 27)),
    "channel": (FLANGED, lambda y, z: (y < 2) | (abs(z - 15) > 12)),
    "angle": ({"b": 20.0, "h": 30.0, "t": 2.0}, lambda y, z: (y < 2) | (z < 2)),
    "polygon": (
        {"points": [[7, 1e4], [7, 1e4 + 30], [9, 1e4 + 30], [9, 1e4 + 2], [27, 1e4 + 2], [27, 1e4]]},
        lambda y, z: (y < 2) | (z < 2),
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_against_a_sum_over_unit_squares(shape):
    sizes, inside = SHAPES[shape]
    y, z = np.mgrid[0.5:20, 0.5:30]
    y, z = y[inside(y, z)], z[inside(y, z)]
    (iz, iyz), (_, iy) = len(y) * (np.cov(y, z, bias=True) + np.eye(2) / 12)
    found = section_properties(shape, **sizes)
    expected = {"A": len(y), "Iy": iy, "Iz": iz, "Iyz": iyz, "top": 30 - z.mean(), "bottom": -z.mean()}
    assert {key: found[key] for key in expected} == approx(expected, abs=1e-8)


def test_round_sections():
    assert section_properties("circle", d=2)["J"] == approx(math.pi / 2)
    tube = section_properties("tube", d=4, t=1)
    assert [tube["A"], tube["Iy"], tube["J"]] == approx([3 * math.pi, 15 * math.pi / 4, 15 * math.pi / 2])


@pytest.mark.parametrize("ratio", [1, 1.5, 10, 0.2])
def test_the_rectangle_has_saint_venants_torsion_constant(ratio):
    n = np.arange(1.0, 20_001, 2)
    expected = ratio / 3 * (1 - 192 / (math.pi**5 * ratio) * np.sum(np.tanh(n * math.pi * ratio / 2) / n**5))
    assert section_properties("rectangle", b=1, h=ratio)["J"] == approx(expected, rel=1e-12)


def test_thin_walled_torsion_constants():
    assert section_properties("box", b=11, h=21, t=1)["J"] == approx(4 * 200**2 / 60)
    assert section_properties("i", **FLANGED)["J"] == approx((2 * 20 * 27 + 24 * 8) / 3)


@pytest.mark.parametrize("h", [1.0, 2.5])
def test_properties_have_derivatives_even_for_a_square(h):
    def torsion(h):
        return section_properties("rectangle", b=1.0, h=h)["J"]

    assert jax.grad(torsion)(h) == approx((torsion(h + 1e-5) - torsion(h - 1e-5)) / 2e-5, rel=1e-8)
    assert jax.grad(lambda h: section_properties("polygon", points=[[0, 0], [3, 0], [0, h]])["Iy"])(h) == approx(
        h**2 / 4
    )


@pytest.mark.parametrize(
    ("shape", "sizes", "complaint"),
    [
        ("tube", {"d": 1, "t": 0.5}, "less than half"),
        ("circle", {"d": -1}, "positive"),
        ("circel", {"d": 1}, "did you mean 'circle'"),
        ("polygon", {"points": [[0, 0], [2, 1], [2, 0], [0, 3]]}, "cross"),
    ],
)
def test_impossible_shapes(shape, sizes, complaint):
    with pytest.raises(jaxmech.ModelError, match=complaint):
        section_properties(shape, **sizes)
