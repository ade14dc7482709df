"""Response in time of a structure that yields, cracks, moves far, or has devices."""

import dataclasses
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmech.analyses.damping import damping_of, modes_needed
from jaxmech.analyses.histories import describe_histories, histories
from jaxmech.analyses.modes import Modes
from jaxmech.analyses.moving.crossing import crossing_at, crossing_factors
from jaxmech.analyses.procedure import Outcome, Plan
from jaxmech.analyses.settings import signal_at
from jaxmech.analyses.snapshots import Snapshots, stopped, unresolved
from jaxmech.analyses.stages import legs_of
from jaxmech.analyses.transient_settings import moving_templates
from jaxmech.analyses.values import Values
from jaxmech.errors import AnalysisError, Status
from jaxmech.numerics.arrays import matvec
from jaxmech.stepping.balance import Configuration, Problem, at_rest, attempt
from jaxmech.stepping.mesh import mesh_of
from jaxmech.stepping.motion import Motion, Scheme, energies, march
from jaxmech.stepping.path import follow
from jaxmech.stepping.system import System, with_rayleigh
from jaxmech.stepping.vibration import between_nodes, lowest_modes
from jaxmech.structure.structure import Structure


def solve_nonlinear(structure: Structure, plan: Plan) -> Outcome:
    """The patterns of load are the preload's stages, a case released at the start, signals' cases, axles' stations."""
    topology, outputs, initial = structure.topology, plan["outputs"], plan["initial"]
    released = [{"factors": initial["case"], "legs": plan["release"]}] if "case" in initial else []
    stages = [*plan["preload"], *released]
    crossed = crossing_factors(structure, plan["crossing"])
    rows = [*(part["factors"] for part in (*stages, *plan["loads"])), *crossed] or [
        np.zeros(structure.loads.factors.shape[1])
    ]
    mesh = mesh_of(topology, plan["refinement"], plan["large"], True)
    snapshots = Snapshots(structure, mesh, jnp.stack(rows), dt=plan["dt"])
    system, status, coarse = snapshots.system, jnp.zeros((), jnp.int32), jnp.zeros(())
    start = at_rest(system, len(rows))
    details: dict[str, Any] = {"mesh": mesh}
    if stages or topology.members.pretensioned:
        legs, steps = legs_of(snapshots.structure, system, stages or [{"legs": plan["release"]}])
        legs = legs._replace(target=legs.target * bool(stages))
        path, _ = follow(system, legs, steps, len(rows), plan["limits"], lambda path: ())
        start, status, coarse = path.configuration, path.status, path.coarseness
        details |= {"preload": path.outline}
    held = start.sizes * (np.arange(len(rows)) < len(plan["preload"]))
    failures: list[Any] = []
    if plan["damping"]:
        system, failures = _damped(system, start, plan["damping"])

    def excitation(time: Array) -> tuple[Array, Array]:
        sizes, ground = (
            held.at[len(rows) - len(crossed) :].set(crossing_at(plan["crossing"], time)),
            jnp.zeros(topology.dimensions),
        )
        for place, load in enumerate(plan["loads"], len(stages)):
            sizes = sizes.at[place].set(signal_at(load["signal"], time))
        for motion in plan["ground"]:
            ground = ground.at[motion["axis"]].add(signal_at(motion["signal"], time))
        return sizes, ground

    def read(motion: Motion) -> Array:
        rates = motion.rates["nodes"]
        velocity, acceleration = (
            snapshots.recovery.in_global_axes(r[:, 0])[:, : len(topology.nodes)].T for r in rates[:2]
        )
        total = acceleration.at[:, : topology.dimensions].add(excitation(motion.time)[1])
        arrays = dict(
            zip(moving_templates(topology), (velocity, acceleration, total, energies(system, motion)), strict=True)
        )
        return outputs(snapshots.state(motion.configuration, outputs, arrays, describe_histories, whole=False))

    if "displacements" in initial:
        problem = Problem(system, start, start.sizes)
        step = _spread(snapshots, initial["displacements"])
        moved = attempt(problem, jnp.pad(step, (0, problem.unknowns - len(step)))).reached
        start = moved._replace(history=start.history)
    velocity = _spread(snapshots, initial["velocities"]) if "velocities" in initial else jnp.zeros_like(start.x)
    scheme = Scheme(plan["dt"], plan["steps"], *(plan["constants"][key] for key in ("beta", "gamma", "alpha")))
    end, history = march(system, start, velocity, excitation, scheme, plan["limits"], read, status)

    time = plan["dt"] * np.arange(plan["steps"] + 1)
    result = Values.of(
        structure, histories(time, outputs, history.T), describe_histories, cautions=tuple(outputs.notes)
    )
    details |= {"result": result, "end": (end.step, end.time, end.found, end.status)}
    failures = [(status, status != 0), *failures, (end.status, end.status != 0)]
    return Outcome(result, failures, unresolved(jnp.maximum(coarse, end.coarseness)), details)


def _damped(system: System, start: Configuration, given: dict[str, Any]) -> tuple[System, list[Any]]:
    """Rayleigh damping, fitted if need be to the modes about the preloaded state."""
    if "rayleigh" in given:
        return with_rayleigh(system, *given["rayleigh"]), []
    (values, _, exists, found), unstable = lowest_modes(system, start, modes_needed(given, 1))
    unused: Any = None
    damping = damping_of(given, Modes(1 / values, unused, exists, [], unused, unused, unused))
    failures = [(Status.NO_ANSWER, unstable), (Status.NOT_CONVERGED, ~found), damping.failure]
    return with_rayleigh(system, damping.of_mass, damping.of_stiffness), failures


def _spread(snapshots: Snapshots, values: Float[Array, "freedoms nodes"]) -> Float[Array, " size"]:
    mesh, axes = snapshots.system.mesh, snapshots.recovery.axes
    values = between_nodes(snapshots.structure, values)
    own = values if axes is None else matvec(axes, values)
    return jnp.zeros(len(mesh.free)).at[mesh.unknowns["nodes"]].set(own) * mesh.free


def explain_nonlinear(structure: Structure, status: Status, details: dict[str, Any] | None) -> Exception | None:
    if not details or "end" not in details or status != details["end"][-1]:
        return None
    (step, time, found, _), preload, mesh = details["end"], details.get("preload"), details["mesh"]
    if preload is not None and preload.status:
        return AnalysisError(f"step {preload.step} of the preload: {stopped(structure, status, mesh, preload.found)}")
    result, done = details["result"], max(int(step), 0)
    arrays = dict(zip(result.templates, result.arrays, strict=True))
    for template in arrays:
        if template[-1] in ("max", "min"):
            kept = arrays[(*template[:-1], "history", None)][..., :done]
            arrays[template] = getattr(np, template[-1])(kept, axis=-1) if done else np.nan * arrays[template]
    result = dataclasses.replace(result, arrays=tuple(arrays.values()), status=np.asarray(status, np.int32))
    message = f"step {done}, at the time {time:.6g}: {stopped(structure, status, mesh, found)}"
    return AnalysisError(message, partial=result.shortened(done) if done else None)
