"""The response spectrum of a record, and the peak response of a structure to a spectrum."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmech.analyses.features import refuse_features
from jaxmech.analyses.harmonic import magnitudes
from jaxmech.analyses.modes import default_order, find_modes
from jaxmech.analyses.paths import state_locator
from jaxmech.analyses.procedure import Outcome, Plan, Procedure
from jaxmech.analyses.settings import Settings, signal_at
from jaxmech.analyses.state import State
from jaxmech.analyses.values import ExtendedState, Values
from jaxmech.elements.axes import FREEDOMS
from jaxmech.errors import Status
from jaxmech.numerics import dense, steppers
from jaxmech.numerics.arrays import is_traced
from jaxmech.numerics.greatest import greatest
from jaxmech.numerics.pencil import times
from jaxmech.structure.inertia import own_inertia, translation
from jaxmech.structure.refined import Refined
from jaxmech.structure.refined_recovery import diagrams, recover
from jaxmech.structure.refinement import Needs
from jaxmech.structure.structure import Structure, host_lengths
from jaxmech.tables.blocks import Block, Table

_SUBSTEPS = 10  # to each step of a record, so that peaks between its points are seen


def spectrum(
    structure: Structure,
    *,
    record: Any,
    periods: Any,
    damping: Mapping[str, Any] | None = None,
    dt: float | None = None,
    duration: float | None = None,
) -> Values:
    """The peak response of oscillators to a record of ground acceleration. The structure only lends its parameters."""
    return SPECTRUM(structure, record=record, periods=periods, damping=damping, dt=dt, duration=duration)


def response_spectrum(
    structure: Structure,
    *,
    direction: str,
    spectrum: Mapping[str, Any] | None = None,
    record: Any = None,
    count: int | None = None,
    damping: Mapping[str, Any] | None = None,
    combination: str | None = None,
    outputs: Mapping[str, str] | None = None,
    refinement: int | None = None,
) -> ExtendedState:
    """A state of peak magnitudes under a `spectrum` of `{points: [[period, acceleration], ...]}`, or a `record`'s."""
    settings = {"spectrum": spectrum, "record": record, "count": count, "damping": damping, "combination": combination}
    return RESPONSE_SPECTRUM(structure, direction=direction, outputs=outputs, refinement=refinement, **settings)


def _ratio(settings: Settings) -> Any:
    damping = settings.damping() or {"ratio": np.asarray(0.05)}
    if set(damping) != {"ratio"}:
        raise settings.fields["damping"].error("a spectrum has one ratio, decrement or loss_factor")
    return damping["ratio"]


def _record(settings: Settings) -> Plan:
    fields, signal = settings.fields, settings.signal(settings.fields["record"])
    own: dict[str, float] = {}
    if "points" in signal and not is_traced(signal["points"]):
        when = np.asarray(signal["points"])[:, 0]
        own = {
            "dt": max(np.diff(np.unique(when)).min(initial=np.inf) / _SUBSTEPS, when[-1] / 10**6),
            "duration": when[-1],
        }
    if not {"dt", "duration"} <= {*own, *fields}:
        raise fields["record"].error("has no fixed times of its own; give a file or points, or dt and duration")
    dt, duration = (
        settings.constant(fields[key], 0, above=True) if key in fields else own[key] for key in ("dt", "duration")
    )
    if not 1 <= duration / dt <= 10**7:
        raise fields["record"].error("must last from 1 to 10⁷ steps")
    return {"signal": signal, "dt": np.asarray(dt), "steps": math.ceil(duration / dt - 1e-6)}


def _peaks(record: Plan, omega: Float[Array, " n"], ratio: Array) -> Float[Array, "3 n"]:
    """The largest relative displacement and velocity, and total acceleration, by exact steps."""
    system = steppers.Oscillators(omega**2, 2 * ratio * omega)
    advance, load = (
        steppers.exact(system, record["dt"]),
        -signal_at(record["signal"], record["dt"] * np.arange(record["steps"] + 1)),
    )

    def step(carry: tuple, loads: tuple) -> tuple[tuple, None]:
        motion = advance(carry[0], *loads)
        sizes = jnp.abs(jnp.stack([motion.u, motion.v, motion.a - loads[1]]))
        return (motion, greatest(jnp.stack([carry[1], sizes]))), None

    rest = jnp.zeros_like(omega)
    return jax.lax.scan(step, (system.moving(rest, rest, load[0]), jnp.zeros((3, len(omega)))), (load[:-1], load[1:]))[
        0
    ][1]


def _read_spectrum(settings: Settings) -> Plan:
    periods = settings.numbers(settings.fields["periods"], 0, above=True)
    return {"record": _record(settings), "periods": periods, "ratio": _ratio(settings), "refinement": 4}


def _solve_spectrum(structure: Structure, _: Array, plan: Plan) -> Outcome:
    omega = 2 * math.pi / plan["periods"]
    u, v, a = _peaks(plan["record"], omega, plan["ratio"])
    columns = {
        "period": plan["periods"],
        "displacement": u,
        "velocity": v,
        "acceleration": a,
        "pseudo_velocity": omega * u,
        "pseudo_acceleration": omega**2 * u,
    }
    return Outcome(
        Values.of(structure, {(name, None): values for name, values in columns.items()}, _describe_spectrum), []
    )


def _describe_spectrum(results: dict[str, Any]) -> list[Block]:
    return [Table("spectrum", [name.replace("_", " ") for name in results], list(zip(*results.values(), strict=True)))]


def _read_response(settings: Settings) -> Plan:
    refuse_features(settings.topology, "response_spectrum", settings.fields.owner)
    fields, topology, count = settings.fields, settings.topology, settings.count("count", 12)
    settings.require_mass()
    axes = FREEDOMS[topology.dimensions][: topology.dimensions]
    plan: Plan = {
        "axis": axes.index(fields["direction"].keyword("direction", axes)),
        "count": count,
        "ratio": _ratio(settings),
        "cqc": "combination" not in fields or fields["combination"].keyword("combination", ("cqc", "srss")) == "cqc",
        "outputs": settings.outputs(state_locator(topology, host_lengths(settings.structure))),
        "refinement": default_order(topology, count),
    }
    if ("spectrum" in fields) == ("record" in fields):
        raise fields.owner.error("give one of spectrum and record")
    if "record" in fields:
        return plan | {"record": _record(settings)}
    given = fields["spectrum"].fields(("points", "scale"), ("points",))
    return plan | {
        "points": settings.points(given["points"]),
        "scale": settings.number(given["scale"]) if "scale" in given else np.ones(()),
    }


def _solve_response(structure: Structure, _: Array, plan: Plan) -> Outcome:
    refined = Refined(structure, Needs(plan["refinement"], inertia=True))
    inertia, ratio = own_inertia(structure, refined), plan["ratio"]
    mass = inertia.blocks(refined)
    modes = find_modes(refined, refined.terms, mass, plan["count"], Status.MECHANISM, split=True)
    omega = jnp.sqrt(modes.values)
    period, covered = 2 * math.pi / omega, modes.exists[0]
    if "record" in plan:
        acceleration = modes.values * _peaks(plan["record"], omega, ratio)[0]
    else:
        periods, values = plan["points"].T
        acceleration = plan["scale"] * jnp.interp(period, periods, values)
        covered &= jnp.all(~modes.exists | ((period >= periods[0]) & (period <= periods[-1])))
    shares = modes.shapes @ times(refined.pattern, mass, translation(structure, refined, plan["axis"]))
    accelerations = (shares * acceleration)[:, None] * modes.shapes
    if plan["cqc"]:
        # Der Kiureghian's correlation. Its Cholesky factor turns the double sum into a sum of squares.
        r, square = omega / omega[:, None], ratio**2 + 1e-14
        correlation = 8 * square * (1 + r) * r**1.5 / ((1 - r**2) ** 2 + 4 * square * r * (1 + r) ** 2)
        accelerations = dense.cholesky(correlation + 1e-10 * jnp.eye(len(r))).T @ accelerations

    def respond(acceleration: Array) -> Any:
        loads = inertia.loads(refined.fields(acceleration), refined.at_nodes(acceleration))
        return recover(structure, refined, modes.pencil.factor.apply(refined.force(*loads)), *loads)

    missing, share = jnp.where(modes.exists, 0, jnp.nan), shares**2 / inertia.total(refined)[plan["axis"]]
    columns = {"period": period, "acceleration": acceleration, "mass_share": share}
    extra = Values.of(
        structure, {("modes", name, None): values + missing for name, values in columns.items()}, _describe_response
    )
    parts = State(
        structure.topology,
        plan["outputs"],
        extra.parameters,
        extra.mass,
        extra.status,
        jax.vmap(respond)(accelerations),
        diagrams(structure, refined),
    )
    details = {
        "exists": modes.exists,
        "share": jnp.sum(share),
        "longest": period[0],
        "shortest": jnp.min(jnp.where(modes.exists, period, jnp.inf)),
    }
    failures = [*modes.failures, (Status.NO_ANSWER, ~covered), modes.inexact]
    return Outcome(ExtendedState(**vars(magnitudes(parts)), extra=extra), failures, jnp.max(modes.unresolved), details)


def _finish_response(result: ExtendedState, details: dict[str, Any]) -> ExtendedState:
    short = details["share"] < 0.9 and details["exists"].all()
    cautions = (
        f"the modes hold only {100 * details['share']:.0f} % of the mass in this direction; raise `count`",
    ) * bool(short)
    return dataclasses.replace(
        result, extra=dataclasses.replace(result.extra.shortened(details["exists"].sum()), cautions=cautions)
    )


def _describe_response(results: dict[str, Any]) -> list[Block]:
    rows = [
        [n, period, a, round(100 * share, 2)]
        for n, (period, a, share) in enumerate(zip(*results["modes"].values(), strict=True), 1)
    ]
    return [
        Table("modes", ["mode", "period", "acceleration", "mass [%]"], rows),
        "The values below are peak magnitudes.",
    ]


SPECTRUM = Procedure(
    ("record", "periods", "damping", "dt", "duration"),
    _read_spectrum,
    _solve_spectrum,
    ("record", "periods"),
    takes_case=False,
    shells=True,
)
RESPONSE_SPECTRUM = Procedure(
    ("direction", "spectrum", "record", "count", "damping", "combination", "outputs"),
    _read_response,
    _solve_response,
    required=("direction",),
    takes_case=False,
    explanations={
        Status.NO_ANSWER: "no mass is free to move, or the spectrum does not cover the modes' periods, "
        "{shortest:.4g} to {longest:.4g}"
    },
    finish=_finish_response,
    shells=True,
)
