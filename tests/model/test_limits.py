"""Past a stated limit comes a refusal, before the work that it guards."""

import zipfile

import pytest
from models import beam

import jaxmech
from jaxmech.model import limits
from jaxmech.model.records import read_record


@pytest.fixture(autouse=True)
def a_small_machine(monkeypatch):
    monkeypatch.setattr(limits, "memory", lambda: 10**9)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)), "aliases"),
        ("a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(60)), "nested more than 50"),
        ("a: &a [*a]", "unknown alias"),
        ("parameters: {a: " + "1+" * 60_000 + "1}", "longer than 100000"),
        ("parameters: {a: " + "(" * 99 + "1" + ")" * 99 + "}", "nested more than 60"),
        ("parameters:\n" + "".join(f"  p{n}: {'abs(' * 55}p{n + 1}{')' * 55}\n" for n in range(8)), "nested too deep"),
    ],
    ids=["aliases", "nested aliases", "circle", "long", "brackets", "brackets in a chain"],
)
def test_text(tmp_path, text, complaint):
    (tmp_path / "m.yaml").write_text(text)
    with pytest.raises(jaxmech.ModelError, match=complaint):
        jaxmech.load(tmp_path / "m.yaml")


def test_large_files(tmp_path, monkeypatch):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(2**28 + 1)
    with zipfile.ZipFile(tmp_path / "merged.xlsx", "w") as archive:
        archive.writestr("sheet.xml", '<mergeCell ref="A1:XFD1048576"/>')
    for read, name, complaint in (
        (jaxmech.load, "large", "larger than 64 MB"),
        (read_record, "large", "larger than 256 MB"),
        (read_record, "merged.xlsx", "merges more than"),
    ):
        with pytest.raises(jaxmech.ModelError, match=complaint):
            read(tmp_path / name)


def test_a_mapping_that_holds_itself():
    model = beam()
    model["analyses"] = {"static": model}
    with pytest.raises(jaxmech.ModelError, match="nested more than 50"):
        jaxmech.load(model)


MANY = {"count": 10_000, "size": 1}
PANEL = {"type": "panel", "size": [1, 1], "divisions": [900, 900], "thickness": 1, "material": "m"}
HEAVY = {"EA": 1, "EI": 1, "mass": 1}
OUTPUTS = {f"y{n}": "displacements.*.uy" for n in range(50)}


def divided(count):
    return {"members": {n: {"nodes": ["A", "B"], "section": HEAVY, "divisions": 10_000} for n in range(count)}}


@pytest.mark.parametrize(
    ("parts", "complaint"),
    [
        ({"generate": {"type": "frame", "bays": MANY, "storeys": MANY}}, "more than 1000000 nodes"),
        ({"generate": PANEL}, "810000 nodes would need at least 19.4 GB"),
        ({"analyses": {"static": {"outputs": {f"y{n}": f"outputs.y{n + 1}" for n in range(999)}}}}, "too long a chain"),
        ({"absorbers": {"T": {"node": "B", "direction": "uy", "mass": 1, "omega": 1e308}}}, "too large or too small"),
        (divided(101), "more than 1000000 elements"),
        ({"loads": {n: [] for n in range(2001)}}, "more than 2000 load cases"),
        (divided(10) | {"loads": {n: [] for n in range(100)}}, "results of 100 cases"),
        (divided(1) | {"analyses": {"modal": {"count": 2000}}}, "2000 modes of 30003 unknowns"),
        (divided(1) | {"analyses": {"modal": {"refinement": 200}}}, "a refinement of 200"),
        (
            {"analyses": {"transient": {"dt": 1e-6, "duration": 1, "ground": {"uy": "step"}, "outputs": OUTPUTS}}},
            "1000000 steps of 100 outputs",
        ),
        (
            {"analyses": {"harmonic": {"omega": {"from": 1, "to": 2, "count": 10**6}, "outputs": OUTPUTS}}},
            "1000000 frequencies of 100 outputs",
        ),
    ],
)
def test_runs_past_a_limit(parts, complaint):
    model = {"nodes": {"A": [0, 0], "B": [1, 0]}, "members": {"m": {"nodes": ["A", "B"], "section": HEAVY}}}
    with pytest.raises(jaxmech.ModelError, match=complaint):
        jaxmech.run(model | {"supports": {"A": "fixed"}, "loads": {"p": {"node": "B", "fy": 1}}} | parts)
