"""The cracking beam of B7, for both programs: Shein and Zemtsova's (2014), with no tension in its concrete."""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

ELEMENTS, LAYERS = 24, 100  # to each half of the span
SPAN, WIDTH, DEPTH, BARS, LEVER = 600.0, 15.0, 20.0, 1.6, 5.0
CONCRETE, STEEL = (2600.0, 3.4), (20000.0, 21.0)  # E and R
MASS, LOAD, OMEGA, DT, STEPS = 7.4496e-6, 0.005, 20.0, 0.001, 1000
_PIECES = 12  # of the peer's table: the fewest that hold its answers to 0.2 %, since each costs it time


def model() -> dict[str, Any]:
    bars = [{"material": "steel", "A": BARS, "at": height} for height in (LEVER, -LEVER)]
    member = {"section": "beam", "material": "concrete", "divisions": ELEMENTS}
    shaking = {"type": "transient", "dt": DT, "duration": DT * STEPS, "preload": "dead"}
    return {
        "parameters": {"P": 0.1},
        "materials": {
            "concrete": {"law": "cubic", "E": CONCRETE[0], "R": CONCRETE[1], "cracking": 0},
            "steel": {"law": "cubic", "E": STEEL[0], "R": STEEL[1]},
        },
        "sections": {
            "beam": {"shape": "rectangle", "b": WIDTH, "h": DEPTH, "layers": LAYERS, "bars": bars, "mass": MASS}
        },
        "nodes": {"A": [0, 0], "M": [SPAN / 2, 0], "B": [SPAN, 0]},
        "members": {name: {"nodes": list(name), **member} for name in ("AM", "MB")},
        "supports": {"A": "pinned", "B": "roller"},
        "loads": {
            "dead": [{"member": name, "qy": -LOAD} for name in ("AM", "MB")],
            "force": [{"node": "M", "fy": "-P"}],
        },
        "analyses": {
            "shaking": shaking | {"loads": {"force": {"sine": OMEGA}}, "outputs": {"sag": "displacements.M.uy"}}
        },
    }


def peer(amplitudes: np.ndarray) -> tuple[np.ndarray, float]:
    """The least and greatest deflection under each amplitude. OpenSees has no cubic law, so it gets a table."""
    import openseespy.opensees as ops

    def choose_newton() -> None:
        ops.constraints("Plain")
        ops.numberer("Plain")
        ops.system("BandSPD")
        ops.test("NormDispIncr", 1e-6, 50)
        ops.algorithm("Newton")

    count, extremes, start = 2 * ELEMENTS, [], time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        for amplitude in amplitudes:
            ops.wipe()
            ops.model("basic", "-ndm", 2, "-ndf", 3)
            for node in range(count + 1):
                ops.node(node, SPAN * node / count, 0.0)
            ops.fix(0, 1, 1, 0)
            ops.fix(count, 0, 1, 0)
            for tag, (modulus, strength), last in ((1, CONCRETE, 0), (2, STEEL, 1)):
                x = np.linspace(-1, last, _PIECES * (1 + last) + 1)
                strains, stresses = 1.5 * strength / modulus * x, strength * x * (1.5 - 0.5 * x**2)
                table = "-strain", -1.0, *strains.tolist(), 1.0, "-stress", *np.pad(stresses, 1, "edge").tolist()
                ops.uniaxialMaterial("ElasticMultiLinear", tag, 0.0, *table)
            ops.section("Fiber", 1)
            ops.patch("rect", 1, LAYERS, 1, -DEPTH / 2, -WIDTH / 2, DEPTH / 2, WIDTH / 2)
            for height in (LEVER, -LEVER):
                ops.fiber(height, 0.0, BARS, 2)
            ops.geomTransf("Linear", 1)
            ops.beamIntegration("Lobatto", 1, 1, 3)
            for tag in range(count):
                ops.element("dispBeamColumn", tag, tag, tag + 1, 1, 1, "-mass", MASS)
            ops.timeSeries("Linear", 1)
            ops.pattern("Plain", 1, 1)
            ops.eleLoad("-range", 0, count - 1, "-type", "-beamUniform", -LOAD)
            choose_newton()
            ops.integrator("LoadControl", 0.1)
            ops.analysis("Static")
            failed = ops.analyze(10)
            ops.loadConst("-time", 0.0)
            ops.timeSeries("Trig", 2, 0.0, 2 * DT * STEPS, 2 * np.pi / OMEGA)
            ops.pattern("Plain", 2, 2)
            ops.load(ELEMENTS, 0.0, -float(amplitude), 0.0)
            ops.wipeAnalysis()
            choose_newton()
            ops.integrator("Newmark", 0.5, 0.25)
            ops.analysis("Transient")
            path = Path(folder, "sag")
            ops.recorder("Node", "-precision", 12, "-file", str(path), "-node", ELEMENTS, "-dof", 2, "disp")
            if failed or ops.analyze(STEPS, DT):
                raise RuntimeError("OpenSees has not converged")
            ops.remove("recorders")
            sag = np.loadtxt(path)
            extremes.append((sag.min(), sag.max()))
    return np.array(extremes), time.perf_counter() - start
