"""Named profiles, against the tables of the rolling mills and of AISC."""

import pytest
from models import beam

import jaxmech
from jaxmech.sections import profiles
from jaxmech.sections.designations import designation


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
        ("UC 254x254x73", "cm", 93.1, 57.6, 11407, 3908),
        ("203x203x46 UC", "cm", 58.7, 22.15, 4568, 1548),
        ("UB 610x229x101", "cm", 128.9, 77.0, 75780, 2915),
        ("UPE 200", "cm", 29.0, 8.89, 1909, 187.3),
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
        ("HSS6x6x1.2", "m", "unknown profile"),
        ("W6x8/5", "m", "unknown profile"),
        ("HEB", "m", "unknown profile"),
        ("XYZ1", "m", "no known family"),
        ("IPE300", "yd", "needs the model's `units`"),
    ],
)
def test_wrong_profiles(name, unit, words):
    with pytest.raises(jaxmech.ModelError, match=words):
        rigidities({"profile": name}, unit)


@pytest.mark.parametrize(
    ("listed", "spellings"),
    [
        ("HEB300", ["HEB-300", "HE 300 B", "HE-300-B", "he300b", "HEB_300", "IPB 300", "300 HEB"]),
        ("UC203x203x46", ["203x203x46 UC", "203 × 203 UC 46", "UKC 203*203*46", "UC-203x203x46"]),
        ("HD400x237.0", ["HD 400x237", "HD 400 x 237,0", "HD400X237_0"]),
        ("HSS10_000X0_500", ["HSS10x0.5", "HSS10.000x0.500", "HSS 10x.500", "HSS10x1/2"]),
        ("HSS10_750X0_313", ["HSS10.75x0.3125", "HSS10-3/4x5/16"]),
        ("HSS3_1_2X3_1_2X1_4", ["HSS3-1/2x3-1/2x1/4", "HSS 3 1/2 x 3 1/2 x 1/4", "HSS3.5x3.5x.25", "HSS3½x3½x¼"]),
        ("Pipe2_1_2XS", ["Pipe 2-1/2 XS", "PIPE2.5XS"]),
        ("C9X13_4", ["C9x13.4", "C 9 X 13.40"]),
    ],
)
def test_spellings(listed, spellings):
    assert {profiles.listed_as(name) for name in spellings} == {listed}


# In kg/m, from the mills' tables, for the families whose names do not give it.
MASSES = {
    "IPE": "6.0 8.1 10.4 12.9 15.8 18.8 22.4 26.2 30.7 36.1 42.2 49.1 57.1 66.3 77.6 90.7 106 122",
    "UPE": "7.9 9.82 12.1 14.5 17.0 19.7 22.8 26.6 30.2 35.2 44.4 53.2 61.2 72.2",
    "HEA": "16.7 19.9 24.7 30.4 35.5 42.3 50.5 60.3 68.2 76.4 88.3 97.6 105 112 125 140 155 166 178 190 204 224 "
    "252 272",
    "HEB": "20.4 26.7 33.7 42.6 51.2 61.3 71.5 83.2 93 103 117 127 134 142 155 171 187 199 212 225 241 262 291 314",
    "HEM": "41.8 52.1 63.2 76.2 88.9 103 117 157 172 189 238 245 248 250 256 263 270 278 285 293 301 317 333 349",
}
# AISC's own areas of these three light shapes are 6 to 7 % above their nominal weights.
HEAVIER = ("M4X4_08", "M3X2_9", "C3X3_5")


@pytest.mark.parametrize("family", profiles.FAMILIES)
def test_every_profile_has_its_published_mass(family):
    for place, name in enumerate(profiles.names_in(family)):
        assert profiles.listed_as(name) == name
        kilograms = profiles.profile(name, "m")["A"] * 7850
        pounds = profiles.profile(name, "ft")["A"] * 490
        if family in MASSES:
            assert kilograms == pytest.approx(float(MASSES[family].split()[place]), rel=5e-3), name
        elif family in ("UB", "UC", "HD"):  # a name rounds the mass to a whole number
            assert kilograms == pytest.approx(designation(name).sizes[-1], rel=4e-3, abs=0.9), name
        elif family in ("HSS", "HSSR", "PIPE"):  # the weight is of the nominal wall, and the area of the design wall
            row = profiles._table(profiles._AMERICAN[family][0])[name]
            assert pounds * float(row["tnom"]) / float(row["tdes"]) == pytest.approx(float(row["weight"]), rel=0.025)
        else:
            assert pounds == pytest.approx(designation(name).sizes[-1], rel=0.075 if name in HEAVIER else 0.025), name
