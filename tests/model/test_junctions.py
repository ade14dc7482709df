"""Parts that look joined and are not are warned of by name, and sound models are not."""

import jax
import numpy as np
import pytest
from models import SPACE, STEEL

import jaxmech
from jaxmech.numerics.proximity import distances, nearby

CONCRETE = {"concrete": {"E": 33e6, "nu": 0.2}}
SKIN = {"thickness": 0.2, "material": "concrete"}
SLAB = {"type": "panel", "size": [8, 8], "divisions": [4, 4], **SKIN}
WALL = {"type": "panel", "corners": [[0, 0, 0], [4, 0, 0], [4, 0, 4], [0, 0, 4]], "divisions": [4, 4], **SKIN}


def cautions(nodes, members=(), **parts):
    """A member is its nodes with a dash between, and perhaps its other keys."""
    section = STEEL if len(next(iter(nodes.values()), [0] * 3)) == 2 else SPACE
    members = members if isinstance(members, dict) else {name: {} for name in members}
    members = {name: {"nodes": name.strip("'").split("-"), "section": section} | own for name, own in members.items()}
    model = {"materials": CONCRETE, "nodes": nodes, "members": members, **parts}
    return " | ".join(jaxmech.load(model).structure().topology.cautions)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
@pytest.mark.parametrize("miss", [0, 1 / 3 - 0.333])
def test_twin_nodes(unit, miss):
    nodes = {"A": [0, 0], "B": [unit, 0], "C": [unit, miss * unit], "D": [2 * unit, 0]}
    found = cautions(nodes, ["A-B", "C-D"])
    assert "B with C" in found and "|" not in found
    assert not cautions(nodes, ["A-B", "C-D"], links={"L": {"nodes": ["B", "C"], "direction": "uy", "spring": 1}})
    assert not cautions(nodes, ["A-B", "C-D"], supports={"B": "roller", "C": "pinned"})
    assert not cautions(nodes | {"E": [unit, -1e-3 * unit]}, ["A-B", "C-D", "B-E", "C-E"])


def test_an_absorber_is_tied_to_its_node():
    absorber = {"T": {"node": "B", "direction": "uy", "mass": 1, "omega": 2}}
    assert not cautions({"A": [0, 0], "B": [1, 0]}, ["A-B"], absorbers=absorber)


@pytest.mark.parametrize(
    ("head", "words"),
    [([4, 4, 0], "n2_2 with head"), ([3, 4, 0], "head on p1_"), ([3, 3, -0.001], "head on p1_1"), ([3, 3, -0.2], "")],
)
def test_a_column_under_a_slab(head, words):
    found = cautions({"foot": [*head[:2], -3], "head": head}, ["foot-head"], generate=SLAB, supports={"rim": "pinned"})
    assert words in found and bool(found) == bool(words) and "|" not in found


def test_a_support_on_a_node_of_its_own_holds_nothing():
    assert "n2_2 with prop" in cautions({"prop": [4, 4, 0]}, generate=SLAB, supports={"prop": "fixed"})


def test_a_node_on_a_member():
    nodes = {"A": [0, 0], "B": [10, 0], "C": [3.33, 0.001], "D": [3.33, -3]}
    assert "C on A-B" in cautions(nodes, ["A-B", "C-D"])
    arch = {"A-B": {"axis": {"shape": "parabola", "rise": 2}}, "C-D": {}}
    assert not cautions(nodes, arch)
    assert "C on A-B" in cautions(nodes | {"C": [3.33, 1.777]}, arch)


def test_braces_cross_but_a_grillage_is_joined():
    square = {"A": [0, 0], "B": [4, 0], "C": [4, 3], "D": [0, 3]}
    assert not cautions(square, ["A-C", "B-D"])
    assert not cautions(square | {"M": [2, 1.5]}, ["A-M", "M-C", "B-D"])
    cross = {"A": [-2, 0, 0], "C": [2, 0, 0], "B": [0, -2, 0], "D": [0, 2, 0], "M": [0, 0, 0]}
    assert "M on B-D" in cautions(cross, ["A-M", "M-C", "B-D"])


def test_meshes_with_other_divisions():
    beside = SLAB | {"prefix": "E", "origin": [8, 0, 0]}
    assert not cautions({}, generate=[SLAB, beside])
    assert "n4_1 on Ep0_" in cautions({}, generate=[SLAB, beside | {"divisions": [2, 9]}])
    pipe = {"type": "cylinder", "radius": 1, "length": 2, "divisions": [2, 8], **SKIN}
    beyond = pipe | {"prefix": "E", "origin": [2, 0, 0]}
    assert not cautions({}, generate=[pipe, beyond])
    assert "En0_1 on p1_0" in cautions({}, generate=[pipe, beyond | {"divisions": [2, 16]}])


def test_a_long_member_over_a_fine_mesh_gives_one_short_warning():
    found = cautions({}, ["n0_0-n40_40"], generate=SLAB | {"divisions": [40, 40]}, loads={"none": []})
    assert "n1_1 on n0_0-n40_40" in found and "and 34 more" in found and len(found) < 300


def test_the_tree_finds_every_pair_that_trying_all_does():
    random = np.random.default_rng(0)
    points, (start, end) = random.uniform(size=(2000, 3)) * [1, 1, 0], random.uniform(size=(2, 60, 3)) * [1, 1, 0]
    lines, every = np.stack([start, end, end, start]), np.indices((2000, 60)).reshape(2, -1)
    close = every[:, distances(points[every[0]], lines[:, every[1]]) < 0.003]
    assert close.size and set(map(tuple, close.T)) <= set(map(tuple, nearby(points, lines, np.full(60, 0.003)).T))


def test_traced_nodes_are_passed_over():
    found = []
    nodes = {"A": [0, 0], "B": [1, 0], "C": [1, 0]}
    jax.eval_shape(lambda x: found.append(cautions(nodes | {"D": [x, 0], "E": [2, 1]}, ["A-B", "C-D", "C-E"])), 2.0)
    assert "B with C" in found[0] and "|" not in found[0]


def test_duplicates():
    nodes = {"A": [0, 0], "B": [1, 0]}
    assert "A-B with B-A" in cautions(nodes, ["A-B", "B-A"])
    assert not cautions(nodes, {"A-B": {}, "A-B'": {"offset": 0.2}})
    assert not cautions(nodes, {"A-B": {"type": "cable"}, "B-A": {"type": "strut"}})
    twin = {"again": {"nodes": ["n1_0", "n1_1", "n0_1", "n0_0"], **SKIN}}
    assert "p0_0 with again" in cautions({}, generate=SLAB, shells=twin)


def test_a_beam_that_meets_a_wall_at_one_node():
    tip, beam = {"tip": [7, 0, 2]}, "n4_2-tip"
    assert "n4_2-tip at n4_2" in cautions(tip, [beam], generate=WALL)
    assert not cautions(tip, [beam, "n3_2-n4_2"], generate=WALL)
    assert not cautions(tip, {beam: {"hinges": "start"}}, generate=WALL)
    assert not cautions({"tip": [4, 3, 2]}, [beam], generate=WALL, supports={"bottom": "fixed"})
    plane = SLAB | {"plane": "stress"}
    assert "n4_2-tip at n4_2" in cautions({"tip": [11, 4]}, [beam], generate=plane)
    assert not cautions({"tip": [11, 4]}, {beam: {"type": "truss"}}, generate=plane)


def test_a_moment_about_the_normal_of_a_slab_counts_where_there_is_one():
    foot, column = {"foot": [4, 4, 3]}, ["foot-n2_2"]
    down, aside = ({"load": [{"node": "n0_0", force: 1}]} for force in ("fz", "fx"))
    held = {"generate": SLAB, "supports": {"rim": "pinned"}}
    assert not cautions(foot, column, loads=aside, **held)
    assert "torsion" in cautions(foot, column, loads={"load": [{"node": "foot", "mz": 1}]}, **held)
    assert "torsion" in cautions(foot, column, loads=aside, generate=SLAB, supports={"foot": "fixed"})
    assert not cautions(foot, column, loads=down, generate=SLAB, supports={"foot": "fixed"})
    assert not cautions({"tip": [11, 4, 0]}, ["n4_2-tip"], loads=down, **held)
    assert "node n2_2" in cautions({}, loads={"load": [{"node": "n2_2", "mz": 1}]}, **held)


def test_an_edge_load_that_skips_nodes():
    assert "n0_0 to n4_0" in cautions({}, generate=SLAB, loads={"load": [{"edge": ["n0_0", "n4_0"], "qz": 1}]})
    assert not cautions({}, generate=SLAB, loads={"load": [{"edge": ["n0_0", "n1_1"], "qz": 1}]})
