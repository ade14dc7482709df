"""Time jaxmech beside OpenSeesPy, and check that they agree.

    python scripts/benchmark [B1 B2 ...]

Needs the `benchmark` extra, and OpenBLAS as the system's BLAS (Debian: libopenblas0-pthread).
Run nothing else meanwhile.
"""

import argparse
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import cracking
import frames
import numpy as np
import sizing
from processes import apart

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
ROOF = "n10_0"


class Row(NamedTuple):
    ours: Any  # an `ours.Measured`
    peer_answers: np.ndarray
    peer_seconds: float
    per: int = 1  # samples that the seconds are for
    tolerance: float = 1e-6


def sampling(model: frames.Mapping, random: frames.Mapping, outputs: dict[str, str], samples: int, peer: str) -> Row:
    """The peer has a process on each core. Its time is in proportion to the samples, so it runs fewer."""
    each, generator = 10_000, np.random.default_rng(0)
    table = {name: model["parameters"][name] * generator.lognormal(0, 0.1, each) for name in random}
    rounds = [apart(peer, *[(model, table, ROOF)] * CORES, blas_threads=1) for _ in range(3)]
    seconds = min(max(seconds for _, seconds in runs) for runs in rounds)
    (ours,) = apart("ours.sampling", (model, random, outputs, samples, table))
    return Row(ours, rounds[0][0][0], seconds / (each * CORES) * samples, samples)


def b1() -> Row:
    """Frame P, 20 random loads, 10⁶ samples; drift and all extreme moments"""
    model = frames.plane()
    random = {name: {"distribution": "normal", "cov": 0.2} for name in model["parameters"]}
    outputs = {"drift": f"displacements.{ROOF}.ux", "sagging": "members.*.M.max", "hogging": "members.*.M.min"}
    return sampling(model, random, outputs, 10**6, "peer.random_loads")


def b2() -> Row:
    """Frame P, a random E in each of 110 members, 10⁵ samples; drift"""
    model = frames.plane(each="E")
    random = {f"E_{name}": {"distribution": "lognormal", "cov": 0.1} for name in model["members"]}
    return sampling(model, random, {"drift": f"displacements.{ROOF}.ux"}, 10**5, "peer.random_moduli")


def b3() -> Row:
    """Frame P, drift and its gradient by 110 depths; the peer is our own solve"""
    ((gradient, solve),) = apart("ours.gradient", (frames.plane(each="h"), ROOF))
    return Row(gradient, solve.answers, solve.seconds)


def large(*arguments: Any) -> Row:
    runs = [apart("peer.large_solve", arguments, blas_threads=threads)[0] for threads in {1, CORES}]
    return Row(apart("ours.large_solve", arguments)[0], *min(runs, key=lambda run: run[1]))


def b4() -> Row:
    """Frame S, 31,050 freedoms, one static solve with a new stiffness"""
    return large(frames.space(), "n23_0_0", 0)


def plate() -> Row:
    """A plate of 100 × 100 shells, 58,806 freedoms, one static solve with a new stiffness"""
    return large(frames.plate(), "n50_50", 2)


def b5() -> Row:
    """Frame S with joint masses, 10 modes; the peer is the faster of OpenSeesPy and SciPy"""
    arguments = frames.with_masses(frames.space()), 10
    runs = [apart(peer, arguments)[0] for peer in ("peer.modes", "ours.scipy_modes")]
    return Row(apart("ours.modes", arguments)[0], *min(runs, key=lambda run: run[1]))


def b6() -> Row:
    """Frame P with joint masses, 256 ground motions of 2,000 Newmark steps; peak drift"""
    model, records = frames.with_masses(frames.plane()), np.random.default_rng(0).normal(size=(256, 2001))
    records[:, 0] = 0  # OpenSees starts from zero acceleration
    runs = apart(
        "peer.ground_motions", *[(model, part, 0.01, ROOF) for part in np.array_split(records, CORES)], blas_threads=1
    )
    (ours,) = apart("ours.ground_motions", (model, records, 0.01, ROOF))
    return Row(ours, np.concatenate([peaks for peaks, _ in runs]), max(seconds for _, seconds in runs))


def b7() -> Row:
    """The cracking beam, 48 fibre elements, 256 force amplitudes of 1,000 steps; extreme deflections"""
    sizes, every = np.linspace(0.02, 0.12, 256), 17
    runs = apart("cracking.peer", *[(part,) for part in np.array_split(sizes[::every], CORES)], blas_threads=1)
    (ours,) = apart("ours.amplitudes", (cracking.model(), sizes))
    seconds = max(seconds for _, seconds in runs) * len(sizes) / len(sizes[::every])
    answers = np.concatenate([extremes for extremes, _ in runs])
    return Row(ours._replace(answers=ours.answers[::every]), answers, seconds, len(sizes), 2e-3)


def b9() -> Row:
    """Frame P, sizing 110 depths under stress and drift limits, compiling included; the peer adds SciPy's SLSQP"""
    model = frames.plane(each="h")
    ((mass, seconds),) = apart("sizing.peer", (model, ROOF, CORES), blas_threads=1)
    (ours,) = apart("ours.lightest", (model, sizing.problem(model, ROOF)))
    return Row(ours._replace(answers=np.maximum(ours.answers, mass)), mass, seconds, tolerance=1e-4)  # lighter is fine


def line() -> Row:
    """Frame P, the influence line of a moment at 1,000 positions; the peer is one static solve of our own"""
    ((ours, solve),) = apart(
        "ours.influence_line", (frames.plane(), [f"n5_{i}" for i in range(6)], "members.b5_2.M@2.5")
    )
    return Row(ours, solve.answers, solve.seconds)


WORKLOADS: dict[str, Callable[[], Row]] = {
    row.__name__.upper(): row for row in (b1, b2, b3, b4, b5, b6, b7, b9, line, plate)
}


def duration(seconds: float) -> str:
    size, unit = (1, "s") if seconds >= 0.1 else (1e-3, "ms") if seconds >= 1e-3 else (1e-6, "µs")
    return f"{seconds / size:.3g} {unit}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("workloads", nargs="*", metavar="NAME", help=f"any of {', '.join(WORKLOADS)}; default all")
    names = parser.parse_args().workloads or list(WORKLOADS)
    if unknown := set(names) - set(WORKLOADS):
        parser.error(f"unknown workload {', '.join(unknown)}")
    print("| workload | jaxmech | peer | times faster | first call | peak memory | difference |\n" + "| --- " * 7 + "|")
    agree = True
    for name in names:
        ours, answers, seconds, per, tolerance = WORKLOADS[name]()
        scale = np.abs(answers).max(axis=0)
        difference = float(np.max(np.abs(ours.answers - answers) / np.maximum(scale, 1e-6 * scale.max())))
        agree &= difference < tolerance
        cells = [
            f"{name}: {WORKLOADS[name].__doc__}",
            *(duration(time / per) + " a sample" * (per > 1) for time in (ours.seconds, seconds)),
            f"{seconds / ours.seconds:.3g}",
            f"{ours.first:.1f} s",
            f"{ours.megabytes:.0f} MB",
            f"{difference:.0e}",
        ]
        print("| " + " | ".join(cells) + " |", flush=True)
    return 0 if agree else 1


if __name__ == "__main__":
    raise SystemExit(main())
