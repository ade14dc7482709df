"""Writes the nonlinear cases in cases/opensees from OpenSeesPy's answers. It needs the `benchmark` extra."""

import itertools
from pathlib import Path

import numpy as np
import openseespy.opensees as ops
import yaml

STEEL = {"E": 2e8, "fy": 3.55e5, "hardening": 0.01}
SMOOTH = {"law": "menegotto_pinto", **STEEL, "R0": 18}
CONCRETE = {"law": "concrete", "fc": 3e4, "residual": 0.8, "last_strain": 0.012}


def write(name, source, model, expect):
    case = {"source": f"OpenSeesPy 3.7.1: {source}", "model": model, "expect": expect}
    text = yaml.safe_dump(case, sort_keys=False, default_flow_style=None, width=120)
    Path(__file__).with_name("cases").joinpath("opensees", f"{name}.yaml").write_text(text, encoding="utf-8")


def expected(path, values, share):
    """To a share of the largest."""
    values = np.asarray(values)
    rounded = [float(f"{value:.8g}") for value in values.ravel()]
    return {
        "path": path,
        "value": rounded if values.ndim else rounded[0],
        "atol": float(f"{share * np.abs(values).max():.2g}"),
    }


def begin(dimensions):
    ops.wipe()
    ops.model("basic", "-ndm", dimensions)
    ops.uniaxialMaterial("Steel01", 1, STEEL["fy"], STEEL["E"], STEEL["hardening"])
    ops.uniaxialMaterial("Steel02", 2, STEEL["fy"], STEEL["E"], STEEL["hardening"], 18, 0.925, 0.15)
    ops.uniaxialMaterial("Concrete01", 3, -3e4, -0.002, -2.4e4, -0.012)
    ops.beamIntegration("Lobatto", 1, 1, 3)
    ops.timeSeries("Linear", 1)
    ops.constraints("Plain")
    ops.system("UmfPack")
    ops.test("NormDispIncr", 1e-11, 100)
    ops.algorithm("Newton")


def chain(tags, start, end, count, first):
    """Elements from one node to another, with new nodes numbered from `first`."""
    points = np.linspace(ops.nodeCoord(start), ops.nodeCoord(end), count + 1)
    for n in range(1, count):
        ops.node(first + n, *points[n].tolist())
    nodes = [start, *range(first + 1, first + count), end]
    for n, pair in enumerate(itertools.pairwise(nodes)):
        ops.element("forceBeamColumn", first + n, *pair, *tags, "-iter", 50, 1e-16)
    return range(first, first + count)


def gravity():
    ops.integrator("LoadControl", 0.1)
    ops.analysis("Static")
    assert ops.analyze(10) == 0
    ops.loadConst("-time", 0.0)
    ops.pattern("Plain", 2, 1)


def push(node, freedom, targets, steps, read):
    found = []
    for target in targets:
        ops.integrator("DisplacementControl", node, freedom, (target - ops.nodeDisp(node, freedom)) / steps)
        for _ in range(steps):
            assert ops.analyze(1) == 0
            found.append(read())
    return np.array(found)


def steel_pushover():
    begin(2)
    ops.section("Fiber", 1)
    ops.patch("rect", 1, 2, 1, -0.15, -0.1, -0.135, 0.1)
    ops.patch("rect", 1, 36, 1, -0.135, -0.005, 0.135, 0.005)
    ops.patch("rect", 1, 2, 1, 0.135, -0.1, 0.15, 0.1)
    ops.geomTransf("Corotational", 1)
    nodes = {"A": [0.0, 0.0], "B": [0.0, 4.0], "C": [6.0, 4.0], "D": [6.0, 0.0]}
    for tag, point in enumerate(nodes.values(), 1):
        ops.node(tag, *point)
    ops.fix(1, 1, 1, 1)
    ops.fix(4, 1, 1, 0)
    girder = [chain((1, 1), tag, tag + 1, 16, 100 * tag) for tag in (1, 2, 3)][1]
    ops.pattern("Plain", 1, 1)
    ops.load(2, 0.0, -700.0, 0.0)
    ops.load(3, 0.0, -700.0, 0.0)
    ops.eleLoad("-ele", *girder, "-type", "-beamUniform", -30.0)
    gravity()
    ops.load(2, 1.0, 0.0, 0.0)
    factors = push(2, 1, [0.3], 60, ops.getTime)
    ops.reactions()
    stages = ["dead", {"case": "wind", "steps": 60, "control": {"quantity": "displacements.B.ux", "to": 0.3}}]
    model = {
        "materials": {"steel": {"law": "plastic", **STEEL}},
        "sections": {"bar": {"shape": "i", "b": 0.2, "h": 0.3, "tf": 0.015, "tw": 0.01}},
        "nodes": nodes,
        "members": {
            n: {"nodes": list(n), "section": "bar", "material": "steel", "divisions": 16} for n in ("AB", "BC", "CD")
        },
        "supports": {"A": "fixed", "D": "pinned"},
        "loads": {
            "dead": [{"node": "B", "fy": -700}, {"node": "C", "fy": -700}, {"member": "BC", "qy": -30}],
            "wind": [{"node": "B", "fx": 1}],
        },
        "analyses": {"nonlinear": {"stages": stages}},
    }
    expect = [expected(f"nonlinear.factors.{10 + n}", factors[n - 1], 2e-3) for n in range(5, 61, 5)]
    expect += [expected("nonlinear.limit_factor", factors.max(), 2e-3)]
    expect += [expected("nonlinear.reactions.A.mz", ops.nodeReaction(1, 3), 2e-3)]
    source = "corotational force-based fibre elements with Steel01 on the same mesh, which lack P-delta within them."
    write("steel-portal-pushover", source, model, expect)


def concrete_column(dimensions):
    """In space it is pushed askew, and its bars are not symmetric."""
    begin(dimensions)
    space = dimensions == 3
    ops.section("Fiber", 1, *(("-GJ", 2e4) if space else ()), "-noCentroid")
    corners = [(-0.11, -0.16), (0.11, -0.16), (-0.11, 0.16), (0.11, 0.16), (0.11, 0.0)]
    if space:
        ops.patch("rect", 3, 8, 10, -0.15, -0.2, 0.15, 0.2)
    else:
        ops.patch("rect", 3, 40, 1, -0.2, -0.15, 0.2, 0.15)
    for across, up in corners:
        ops.fiber(*((across, up) if space else (up, 0.0)), 5e-4, 2)
    ops.geomTransf("Linear", 1, *((1.0, 0.0, 0.0) if space else ()))
    nodes = {"A": [0.0] * dimensions, "B": [0.0] * (dimensions - 1) + [2.5]}
    ops.node(1, *nodes["A"])
    ops.node(2, *nodes["B"])
    ops.fix(1, *[1] * (3 * dimensions - 3))
    chain((1, 1), 1, 2, 2, 100)
    ops.pattern("Plain", 1, 1)
    ops.load(2, *((0.0, 0.0, -500.0, 0.0, 0.0, 0.0) if space else (0.0, -500.0, 0.0)))
    gravity()
    ops.load(2, *((1.0, 0.4, 0.0, 0.0, 0.0, 0.0) if space else (1.0, 0.0, 0.0)))
    targets = [0.015, -0.015, 0.03, -0.03, 0.045, -0.045, 0.0]
    factors, other = push(2, 1, targets, 40, lambda: (ops.getTime(), ops.nodeDisp(2, 2))).T
    section = {"shape": "rectangle", "b": 0.3, "h": 0.4, **({"layers": [8, 10], "GJ": 2e4} if space else {})}
    section["bars"] = [{"material": "steel", "A": 5e-4, "at": list(corner)} for corner in corners]
    stages = ["dead", {"case": "sway", "steps": 40, "control": {"quantity": "displacements.B.ux", "to": targets}}]
    model = {
        "materials": {"concrete": dict(CONCRETE), "steel": dict(SMOOTH)},
        "nodes": nodes,
        "members": {"AB": {"nodes": ["A", "B"], "section": section, "material": "concrete", "divisions": 2}},
        "supports": {"A": "fixed"},
        "loads": {
            "dead": [{"node": "B", "fz" if space else "fy": -500}],
            "sway": [{"node": "B", "fx": 1, **({"fy": 0.4} if space else {})}],
        },
        "analyses": {"nonlinear": {"stages": stages, "large": False, "outputs": {"uy": "displacements.B.uy"}}},
    }
    expect = [
        expected(f"nonlinear.{name}.{10 + n}", values[n - 1], 1e-3 * np.abs(values).max() / abs(values[n - 1]))
        for name, values in (("factors", factors), ("history.uy", other))
        for n in range(20, 281, 20)
    ]
    source = "force-based fibre elements with Concrete01 and Steel02, on the same mesh and fibres."
    write(f"concrete-column-cyclic-{'space' if space else 'plane'}", source, model, expect)


if __name__ == "__main__":
    steel_pushover()
    concrete_column(2)
    concrete_column(3)
