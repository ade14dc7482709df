"""Reading models, and the message for each kind of mistake."""

import json
import math

import jax
import numpy as np
import pytest
import yaml
from models import beam, portal
from pytest import approx

import jaxmech

TEXT = """\
parameters: {q: 5, h: 0.4}
materials:
  steel: {E: 210e6, nu: 0.3}
sections:
  girder: {shape: rectangle, b: 0.2, h: h}
nodes:
  A: [0, 0]
  B: [6, 0]
members:
  AB: {nodes: [A, B], section: girder, material: steel}
supports:
  A: pinned
  B: roller
loads:
  dead:
    - {member: AB, qy: -q}
combinations:
  uls: {dead: 1.35}
analyses:
  static: {outputs: {peak: members.AB.M.max}}
"""


@pytest.mark.parametrize(
    ("old", "new", "line", "complaint"),
    [
        ("supports:", "suports:", 11, "did you mean 'supports'"),
        ("  B: [6, 0]", "  A: [6, 0]", 8, "'A' is repeated; it is first given on line 7"),
        ("b: 0.2, h: h", "b: 0.2, b: 1, h: h", 5, "'b' is repeated"),
        ("[6, 0]", "[6, 0, 1]", 8, "nodes.B: has 3 coordinates"),
        ("[6, 0]", "[0, 0]", 10, "members.AB: has zero length"),
        ("[6, 0]", "[.nan, 0]", 8, "not a finite number"),
        ("[6, 0]", "[6, 0", 9, "not valid YAML"),
        ("[6, 0]", "!!python/object/apply:os.getcwd []", 8, "tag"),
        ("[6, 0]", "[" * 80 + "]" * 80, 8, "nested"),
        ("210e6", "-1", 3, "materials.steel.E: must be positive, not -1"),
        ("210e6", "1/0", 3, "not a finite number"),
        ("210e6", "9**9**9**9", 3, "not a finite number"),
        ("210e6", "rigid", 3, "only a section's stiffness"),
        ("210e6", "\"__import__('os')\"", 3, "cannot read"),
        ("E: 210e6, ", "", 10, "material gives no E"),
        ("nu: 0.3", "nu: 0.7", 3, "at most 0.5"),
        ("nu: 0.3", "density: -2", 3, "must not be negative"),
        ("h: h}", "h: 1e-308}", 10, "too small to compute with"),
        ("h: h}", "h: hh}", 5, "unknown parameter 'hh'; did you mean 'h'"),
        (", h: h}", "}", 5, "'h' is missing"),
        ("shape: rectangle, b: 0.2, h: h", "A: 1", 10, "section 'girder' gives neither I nor EI"),
        ("section: girder", "section: girdr", 10, "did you mean 'girder'"),
        (", material: steel", "", 10, "'material' is missing"),
        ("material: steel", "material: steel, releases: {start: [Mz]}", 10, "unknown force 'Mz'"),
        ("material: steel", "material: steel, rigid_ends: {start: 4, end: 2}", 10, "leave nothing"),
        ("material: steel", "material: steel, type: rope", 10, "choose from frame, truss, cable, strut"),
        ("B: roller", "C: roller", 13, "unknown node 'C'"),
        ("B: roller", "B: {fix: [uy], springs: {uy: 1}}", 13, "uy is fixed"),
        ("qy: -q", "at: 6.1, fy: 1", 16, "6.1 is off member 'AB', whose length is 6"),
        ("qy: -q", "qy: 1, from: 4, to: 2", 16, "must begin before it ends"),
        ("qy: -q", "fy: 1", 16, "'at' is missing"),
        ("qy: -q", "qz: 1", 16, "unknown key 'qz'"),
        ("qy: -q", "temperature: 20", 16, "has no alpha"),
        ("member: AB, qy: -q", "support: B, ux: 0.1", 16, "not fixed in ux"),
        ("member: AB, qy: -q", "gravity: [0, -9.81]", 16, "no mass"),
        ("{dead: 1.35}", "{daed: 1.35}", 18, "did you mean 'dead'"),
        ("q: 5", "q: 2*q", 1, "circle"),
        ("static:", "statics:", 20, "did you mean 'static'"),
        ("AB.M.max", "BA.M.max", 20, "unknown member 'BA'"),
        ("parameters:", "format: 2\nparameters:", 1, "reads format 1"),
    ],
)
def test_a_mistake_names_its_file_line_and_cause(tmp_path, old, new, line, complaint):
    assert old in TEXT
    file = tmp_path / "model.yaml"
    file.write_text(TEXT.replace(old, new, 1))
    with pytest.raises(jaxmech.ModelError) as caught:
        jaxmech.run(file)
    assert str(caught.value).startswith(f"{file}:{line}: ")
    assert complaint in str(caught.value)


@pytest.mark.parametrize("content", [b"", b"just words", b"\x00\x01", b"nodes: \xe9", b"a: 1\n---\nb: 2", b"[1]: 2"])
def test_a_file_that_is_no_model(tmp_path, content):
    (tmp_path / "m.yaml").write_bytes(content)
    with pytest.raises(jaxmech.ModelError, match=r"m\.yaml"):
        jaxmech.load(tmp_path / "m.yaml")


def test_yaml_json_and_mappings_give_one_structure(tmp_path):
    (tmp_path / "m.yaml").write_text(TEXT, encoding="utf-16")
    (tmp_path / "m.json").write_text(json.dumps(yaml.safe_load(TEXT), indent="\t"), encoding="utf-8-sig")
    first, *others = (
        jaxmech.load(s).structure() for s in (tmp_path / "m.yaml", tmp_path / "m.json", yaml.safe_load(TEXT))
    )
    assert all(jax.tree.all(jax.tree.map(np.array_equal, first, other)) for other in others)


def test_names_stay_as_written_and_anchors_merge(tmp_path):
    (tmp_path / "m.yaml").write_text(
        "nodes: {no: [0, 0], 010: [1e0, 0], 1.10: [2, 0]}\n"
        "members:\n  a: &bar {nodes: [no, 010], section: {EA: 1, EI: 1}}\n  b: {<<: *bar, nodes: [010, 1.10]}\n"
    )
    assert jaxmech.freedoms(jaxmech.load(tmp_path / "m.yaml").structure())[::3] == ["no.ux", "010.ux", "1.10.ux"]


def test_a_stiffness_that_underflows_is_refused():
    with pytest.raises(jaxmech.ModelError, match="too small"):
        jaxmech.load(beam(section={"A": 1, "I": 1e-200}, material="m") | {"materials": {"m": {"E": 1e-200}}})


def test_one_and_the_text_one_are_the_same_name():
    with pytest.raises(jaxmech.ModelError, match="'1' is repeated"):
        jaxmech.load(beam() | {"nodes": {1: [0, 0], "1": [1, 0]}})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2**2", -4),
        ("2**3**2", 512),
        ("2^-1", 0.5),
        ("8/4/2 - 1 - 1", -1),
        ("−1.5e1 + .5", -14.5),
        ("sqrt(2)*sin(radians(45)) + cos(pi)", 0),
        ("max(1, 5, 3) - abs(-1) + atan2(1, 1)", 4 + math.pi / 4),
        ("+".join(["1"] * 3000), 3000),
    ],
    ids=lambda value: str(value)[:20],
)
def test_expressions(text, value):
    assert jaxmech.load(beam(parameters={"x": text})).parameters["x"] == approx(value)


def test_parameters_are_checked_again_when_they_change():
    model = jaxmech.load(portal())
    for values, complaint in (
        ({"h": -1}, "sections.girder.h: must be positive, not -1"),
        ({"spam": 1}, "did you mean 'span'"),
        ({"q": math.inf}, "not a finite number"),
        ({"q": np.ones(2)}, "one real number"),
    ):
        with pytest.raises(jaxmech.ModelError, match=complaint):
            model.structure(**values)


def test_a_parameter_may_follow_others():
    model = jaxmech.load(beam("2*half", section={"EA": 1, "EI": 1, "mass": 1}, parameters={"half": "a + 1", "a": 2}))
    assert model.parameters == {"a": 2}
    assert model.structure(a=4).mass == approx(10)
    with pytest.raises(jaxmech.ModelError, match="written in terms of others"):
        model.structure(half=1)


def test_the_traced_program_does_not_grow_with_the_parameters():
    def operations(count):
        names = [f"h{n}" for n in range(count)]
        model = {
            "parameters": dict.fromkeys(names, 0.3),
            "materials": {"m": {"E": 1}},
            "nodes": {n: [n, 0] for n in range(count + 1)},
            "members": {
                n: {"nodes": [n, n + 1], "material": "m", "section": {"shape": "rectangle", "b": 1 + n, "h": name}}
                for n, name in enumerate(names)
            },
        }
        return len(jax.make_jaxpr(jaxmech.load(model).vary(names))(np.ones(count)).eqns)

    assert operations(200) == operations(10)


@pytest.mark.slow
def test_the_builder_takes_traced_values():
    def sag(span, depth, q):
        frame = jaxmech.Builder().material("steel", E=2e8).section("bar", shape="rectangle", b=0.1, h=depth)
        frame.node("A", 0, 0).node("B", span, 0).member("AB", "A", "B", section="bar", material="steel")
        frame.support("A", "pinned").support("B", "roller").load("dead", member="AB", qy=-q, from_=0)
        return jaxmech.static(frame.structure())["members.AB.deflection.min"]

    expected = -5 * 7 * 6**4 / (384 * 2e8 * 0.1 * 0.3**3 / 12)
    value, slopes = jax.jit(jax.value_and_grad(sag, (0, 1, 2)))(6.0, 0.3, 7.0)
    assert [value, *slopes] == approx(expected * np.array([1, 4 / 6, -3 / 0.3, 1 / 7]))
    with pytest.raises(jaxmech.ModelError, match="'A' is repeated"):
        jaxmech.Builder().node("A", 0, 0).node("A", 1, 0)
