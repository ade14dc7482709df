"""Each workload, beside its peer."""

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


def table_for(model: frames.Mapping, random: frames.Mapping, count: int) -> frames.Mapping:
    generator = np.random.default_rng(0)
    return {name: model["parameters"][name] * generator.lognormal(0, 0.1, count) for name in random}


def sampling(
    model: frames.Mapping, random: frames.Mapping, outputs: dict[str, str], samples: int, peer: str, each: int = 10_000
) -> Row:
    """The peer has a process on each core. Its time is in proportion to the samples, so it runs fewer."""
    table = table_for(model, random, each)
    rounds = [apart(peer, *[(model, table, ROOF)] * CORES, blas_threads=1) for _ in range(3)]
    seconds = min(max(seconds for _, seconds in runs) for runs in rounds)
    (ours,) = apart("ours.sampling", (model, random, outputs, samples, table))
    return Row(ours, rounds[0][0][0], seconds / (each * CORES) * samples, samples)


def random_loads() -> tuple[frames.Mapping, frames.Mapping, dict[str, str]]:
    model = frames.plane()
    random = {name: {"distribution": "normal", "cov": 0.2} for name in model["parameters"]}
    outputs = {"drift": f"displacements.{ROOF}.ux", "sagging": "members.*.M.max", "hogging": "members.*.M.min"}
    return model, random, outputs


def b1() -> Row:
    """Frame P, 20 random loads, 10⁶ samples; drift and all extreme moments"""
    return sampling(*random_loads(), 10**6, "peer.random_loads")


def random_moduli(model: frames.Mapping, peer: str = "peer.random_moduli", each: int = 10_000) -> Row:
    random = {f"E_{name}": {"distribution": "lognormal", "cov": 0.1} for name in model["members"]}
    return sampling(model, random, {"drift": f"displacements.{ROOF}.ux"}, 10**5, peer, each)


def b2() -> Row:
    """Frame P, a random E in each of 110 members, 10⁵ samples; drift"""
    return random_moduli(frames.plane(each="E"))


def irregular() -> Row:
    """B2 on an irregular braced frame, its nodes and members shuffled"""
    return random_moduli(frames.irregular())


def truss() -> Row:
    """B2 on a space truss of 180 bars, shuffled"""
    return random_moduli(frames.tower())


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


def pynite() -> Row:
    """B2; the peer is PyNite"""
    return random_moduli(frames.plane(each="E"), "second_peer.random_moduli", 10)


def own_vmap() -> Row:
    """B2's frame in your own `jit(vmap(...))` of 10⁴ samples; the peer is our `monte_carlo`"""
    model = frames.plane(each="E")
    random = {f"E_{name}": {"distribution": "lognormal", "cov": 0.1} for name in model["members"]}
    table = table_for(model, random, 10**4)
    (study,) = apart("ours.sampling", (model, random, {"drift": f"displacements.{ROOF}.ux"}, 10**5, table))
    return Row(apart("growth.own_vmap", (model, table, ROOF))[0], study.answers, study.seconds / 10, 10**4)


def b8(cached: bool = True) -> Row:
    """`jaxmech run` on frame P, the whole process; the peer is `python -c "import jax"`"""
    ((ours, seconds),) = apart("growth.command", (frames.plane(), ROOF, cached))
    unchanged = {f"E_{name}": np.array([frames.E]) for name in frames.plane()["members"]}
    return Row(ours, apart("peer.random_moduli", (frames.plane(), unchanged, ROOF))[0][0][0], seconds)


def b8_cold() -> Row:
    """The same with an empty cache"""
    return b8(cached=False)


def samples() -> Row:
    """B1 with 10⁷ samples; the peer is ten times our own 10⁶"""
    model, random, outputs = random_loads()
    few, many = (
        apart("ours.sampling", (model, random, outputs, n, table_for(model, random, 9)))[0] for n in (10**6, 10**7)
    )
    return Row(many, few.answers, 10 * few.seconds, 10**7)


def members(name: str = "growth.solving") -> Row:
    """One solve of a plane frame of 1,120 members; the peer is ten of our own of frame P"""
    (small,), (ours,) = (apart(name, (frames.plane(*size),)) for size in ((10, 5), (32, 17)))
    return Row(ours, small.answers, 10 * small.seconds)


def reading() -> Row:
    """Reading and checking that frame's file, against the same"""
    return members("growth.reading")


# With the least "times faster" that each aims at.
_AIMS = {
    b1: 40,
    b2: 4,
    irregular: 4,
    truss: 4,
    pynite: 1,
    own_vmap: 1 / 2.5,
    b3: 1 / 3,
    b4: 1,
    b5: 1,
    b6: 10,
    b7: 4,
    b8: 1 / 2.5,
    b8_cold: 1 / 5,
}
_AIMS |= {b9: 5, line: 1 / 5, plate: 1, samples: 10 / 11, members: 10 / 35, reading: 10 / 12}
WORKLOADS: dict[str, tuple[Callable[..., Row], float]] = {
    row.__name__.upper(): (row, aim) for row, aim in _AIMS.items()
}
