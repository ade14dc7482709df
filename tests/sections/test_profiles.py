"""Named profiles, against the tables of the rolling mills and of AISC."""

import pytest
from models import beam

import jaxmech


def cantilever(section, unit="cm", dimensions=3):
    """Of unit length and moduli."""
    model = beam(1, ("fixed", None), section=section, material="unit") | {"units": {"length": unit}}
    model["nodes"] = {"A": [0] * dimensions, "B": [1] + [0] * (dimensions - 1)}
    return model | {"materials": {"unit": {"E": 1, "G": 1}}}


def rigidities(*arguments):
    return jaxmech.load(cantilever(*arguments)).structure().members.rigidity[:, 0]


@pytest.mark.parametrize(
    ("name", "unit", "area", "torsion", "strong", "weak"),
    [
        ("IPE300", "cm", 53.8, 20.1, 8356, 604),
        ("HE 200 B", "mm", 7810, 59.3e4, 5696e4, 2003e4),
        ("W14x90", "in", 26.5, 4.06, 999, 362),
        ("HSS6x6x1/2", "ft", 9.74 / 12**2, 81.1 / 12**4, 48.3 / 12**4, 48.3 / 12**4),
    ],
)
def test_standard_profiles(name, unit, area, torsion, strong, weak):
    assert rigidities({"profile": name}, unit)[[0, 3, 4, 5]] == pytest.approx([area, torsion, strong, weak], rel=2e-3)
    assert rigidities({"profile": name, "A": 1}, unit, 2)[[0, 2]] == pytest.approx([1, strong], rel=2e-3)


def test_the_users_catalogue(tmp_path):
    (tmp_path / "timber.csv").write_text("name;shape;b;h;A;Iy\n6x12;rectangle;6;12;;\nodd;;;;3;5\n")
    for name, expected in (("6x12", [72, 864]), ("odd", [3, 5])):
        assert rigidities({"profile": name, "catalogue": str(tmp_path / "timber.csv")}, "cm", 2)[
            [0, 2]
        ] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "unit", "words"),
    [
        ("IPE310", "m", "did you mean 'IPE"),
        ("XYZ1", "m", "no known family"),
        ("IPE300", "yd", "needs the model's `units`"),
    ],
)
def test_wrong_profiles(name, unit, words):
    with pytest.raises(jaxmech.ModelError, match=words):
        rigidities({"profile": name}, unit)
