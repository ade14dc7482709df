"""The workloads in OpenSeesPy: each model built once, and solved by the fastest route that we found."""

import tempfile
import time
from pathlib import Path
from typing import Any

import frames
import numpy as np
import openseespy.opensees as ops

Timed = tuple[np.ndarray, float]  # answers, and the seconds that they took


def build(model: frames.Mapping, system: str, *algorithm: str) -> tuple[dict[str, int], dict[str, int]]:
    """The tags of nodes and of members."""
    dimensions = len(next(iter(model["nodes"].values())))
    truss = any("type" in member for member in model.get("members", {}).values())
    freedoms = dimensions if truss else 3 * dimensions - 3
    ops.wipe()
    ops.model("basic", "-ndm", dimensions, "-ndf", freedoms)
    upwards = sorted(model["nodes"], key=lambda name: [*map(int, name[1:].split("_"))])
    nodes, members = ({name: tag for tag, name in enumerate(part, 1)} for part in (upwards, model.get("members", ())))
    for name, point in model["nodes"].items():
        ops.node(nodes[name], *point)
    for name in model["supports"]:
        ops.fix(nodes[name], *[1] * freedoms)
    ops.uniaxialMaterial("Elastic", 1, frames.E)
    for tag, towards in () if truss else ((1, (1.0, 0.0, 0.0)), (2, (0.0, 0.0, 1.0))):
        ops.geomTransf("Linear", tag, *(towards if dimensions == 3 else ()))
    section = (
        (frames.A, frames.E, frames.I)
        if dimensions == 2
        else (frames.A, frames.E, frames.G, frames.J, frames.I, frames.I)
    )
    for name, member in model.get("members", {}).items():
        kind, *rest = ("Truss", frames.A, 1) if truss else ("elasticBeamColumn", *section, 1 + (name[0] != "c"))
        ops.element(kind, members[name], *map(nodes.get, member["nodes"]), *rest)
    for tag, shell in enumerate(model.get("shells", {}).values(), 1):
        if tag == 1:
            ops.section(
                "ElasticMembranePlateSection", 1, frames.E, model["materials"]["steel"]["nu"], shell["thickness"], 0.0
            )
        ops.element("ShellMITC4", tag, *map(nodes.get, shell["nodes"]), 1)
    for name, mass in model.get("masses", {}).items():
        ops.mass(nodes[name], *[mass] * dimensions, *[0.0] * (freedoms - dimensions))
    ops.constraints("Plain")
    ops.numberer("Plain")  # floor by floor, which is the narrowest band
    ops.system(system)
    ops.algorithm("Linear", *algorithm)
    ops.integrator("LoadControl", 1.0)
    ops.analysis("Static")
    return nodes, members


def apply(load: dict[str, Any], size: float, nodes: dict[str, int], members: dict[str, int]) -> None:
    if "node" in load:
        ops.load(nodes[load["node"]], size, 0.0, 0.0)
    else:
        ops.eleLoad("-ele", members[load["member"]], "-type", "-beamUniform", -size)


def apply_all(model: frames.Mapping, nodes: dict[str, int], members: dict[str, int]) -> None:
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for load in model["loads"]["design"]:
        apply(load, model["parameters"][parameter_of(load)], nodes, members)


def parameter_of(load: dict[str, Any]) -> str:
    return load.get("fx", load.get("qy")).lstrip("-")


def random_loads(model: frames.Mapping, table: dict[str, np.ndarray], roof: str) -> Timed:
    """Drift, then the greatest and least moment of each member. Samples are steps, so no Python runs between them."""
    nodes, members = build(model, "BandSPD", "-factorOnce")
    count = len(next(iter(table.values())))
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        for tag, (name, values) in enumerate(table.items(), 1):
            ops.timeSeries("Path", tag, "-dt", 1.0, "-values", 0.0, *values.tolist(), 0.0)
            ops.pattern("Plain", tag, tag)
            for load in model["loads"]["design"]:
                if parameter_of(load) == name:
                    apply(load, 1.0, nodes, members)
        drift, forces = Path(folder, "drift"), Path(folder, "forces")
        ops.recorder("Node", "-binary", str(drift), "-node", nodes[roof], "-dof", 1, "disp")
        ops.recorder("Element", "-binary", str(forces), "-ele", *members.values(), "localForce")
        ops.analyze(count)
        ops.remove("recorders")
        ends = _recorded(forces, 6 * len(members)).reshape(count, -1, 6)
        shear, first, last, load = ends[..., 1], -ends[..., 2], ends[..., 5], ends[..., 1] + ends[..., 4]
        with np.errstate(all="ignore"):
            inside = np.where(
                (shear / load > 0) & (shear / load < 1), first + shear**2 * frames.BAY / (2 * load), first
            )
        extremes = [side(side(first, last), inside) for side in (np.maximum, np.minimum)]
        return np.hstack([_recorded(drift, 1), *extremes]), time.perf_counter() - start


def random_moduli(model: frames.Mapping, table: dict[str, np.ndarray], roof: str) -> Timed:
    nodes, members = build(model, "BandSPD")
    apply_all(model, nodes, members)
    for tag in members.values():
        ops.parameter(tag, "element", tag, "E")
    drifts, start = [], time.perf_counter()
    for row in np.column_stack([table[f"E_{name}"] for name in members]).tolist():
        for tag, modulus in enumerate(row, 1):
            ops.updateParameter(tag, modulus)
        ops.analyze(1)
        drifts.append(ops.nodeDisp(nodes[roof], 1))
    return np.array(drifts)[:, None], time.perf_counter() - start


def large_solve(model: frames.Mapping, node: str, axis: int) -> Timed:
    """The best of three solves, each of which assembles and factors."""
    nodes, _ = build(model, "Mumps")
    ops.system("Mumps", "-matrixType", 1)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for load in model["loads"]["design"]:
        ops.load(nodes[load["node"]], load["fx"], 0.0, load["fz"], 0.0, 0.0, 0.0)
    times = []
    for _ in range(4):
        start = time.perf_counter()
        ops.analyze(1)
        times.append(time.perf_counter() - start)
    return np.array([ops.nodeDisp(nodes[node], axis + 1)]), min(times[1:])


def modes(model: frames.Mapping, count: int) -> Timed:
    """ARPACK on MUMPS."""
    build(model, "Mumps")
    ops.system("Mumps", "-matrixType", 1)
    start = time.perf_counter()
    return np.sqrt(ops.eigen("-genBandArpack", count)), time.perf_counter() - start


def ground_motions(model: frames.Mapping, records: np.ndarray, dt: float, roof: str) -> Timed:
    """The greatest drift under each record. They follow each other in one model, which keeps its factor."""
    nodes, _ = build(model, "BandSPD")
    ops.wipeAnalysis()
    ops.rayleigh(frames.RAYLEIGH[0], 0.0, frames.RAYLEIGH[1], 0.0)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandSPD")
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    peaks, start = [], time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        for tag, record in enumerate(records, 1):
            ops.timeSeries("Path", tag, "-dt", dt, "-values", *record.tolist(), 0.0)
            ops.pattern("UniformExcitation", tag, 1, "-accel", tag)
            ops.recorder("Node", "-binary", str(Path(folder, "drift")), "-node", nodes[roof], "-dof", 1, "disp")
            ops.analyze(len(record) - 1, dt)
            ops.remove("recorders")
            peaks.append(_recorded(Path(folder, "drift"), 1).max())
            ops.remove("loadPattern", tag)
            ops.reset()
    return np.array(peaks), time.perf_counter() - start


def _recorded(path: Path, columns: int) -> np.ndarray:
    return np.fromfile(path, np.dtype([("values", float, (columns,)), ("newline", "u1")]))["values"]
