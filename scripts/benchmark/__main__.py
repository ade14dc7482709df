"""Time jaxmech beside its peers, and check that they agree.

    python scripts/benchmark [B1 B2 ...]

Needs the `benchmark` extra, and OpenBLAS as the system's BLAS (Debian: libopenblas0-pthread).
Run nothing else meanwhile.
"""

import argparse

import numpy as np
from workloads import WORKLOADS


def duration(seconds: float) -> str:
    size, unit = (1, "s") if seconds >= 0.1 else (1e-3, "ms") if seconds >= 1e-3 else (1e-6, "µs")
    return f"{seconds / size:.3g} {unit}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("workloads", nargs="*", metavar="NAME", help=f"any of {', '.join(WORKLOADS)}; default all")
    names = parser.parse_args().workloads or list(WORKLOADS)
    if unknown := set(names) - set(WORKLOADS):
        parser.error(f"unknown workload {', '.join(unknown)}")
    print(
        "| workload | jaxmech | peer | times faster | aim | first call | peak memory | difference |\n"
        + "| --- " * 8
        + "|"
    )
    agree = True
    for name in names:
        workload, aim = WORKLOADS[name]
        ours, answers, seconds, per, tolerance = workload()
        scale = np.abs(answers).max(axis=0, initial=1e-300)
        difference = float(np.max(np.abs(ours.answers - answers) / np.maximum(scale, 1e-6 * scale.max()), initial=0))
        agree &= difference < tolerance
        cells = [
            f"{name}: {workload.__doc__}",
            *(duration(time / per) + " a sample" * (per > 1) for time in (ours.seconds, seconds)),
            f"{seconds / ours.seconds:.3g}",
            f"{aim:.2g}" + ": missed" * bool(seconds / ours.seconds < aim),
            f"{ours.first:.1f} s",
            f"{ours.megabytes:.0f} MB",
            f"{difference:.0e}" * bool(answers.size),
        ]
        print("| " + " | ".join(cells) + " |", flush=True)
    return 0 if agree else 1


if __name__ == "__main__":
    raise SystemExit(main())
