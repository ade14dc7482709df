"""The steady response to loads that vary as sin ωt."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxmech.analyses.damping import ALL_MODES, NO_SUCH_MODE, damping_of, modes_needed
from jaxmech.analyses.modes import RIGID_ENOUGH, Modes, default_order, failure_of, find_modes, loaded
from jaxmech.analyses.paths import state_locator
from jaxmech.analyses.procedure import Outcome, Plan, Procedure
from jaxmech.analyses.settings import Settings
from jaxmech.analyses.state import State
from jaxmech.analyses.values import ExtendedState, Values
from jaxmech.elements.axes import FORCES, FREEDOMS, LOADS
from jaxmech.errors import Status
from jaxmech.numerics.arrays import root
from jaxmech.structure.diagrams import MagnitudeDiagrams
from jaxmech.structure.inertia import own_inertia
from jaxmech.structure.recovery import Response
from jaxmech.structure.refined import Refined
from jaxmech.structure.refined_recovery import as_series, diagrams, recover
from jaxmech.structure.refinement import Needs
from jaxmech.structure.structure import Structure, host_lengths
from jaxmech.tables import Block, Table, flattened

# Modes that are not computed enter by a series in (omega / the last computed frequency)², which is below _REACH².
_TERMS, _REACH = 14, 0.6
_RESONANT = 5e-5  # of ω²


def harmonic(
    structure: Structure,
    case: str | None = None,
    *,
    omega: Any,
    damping: Mapping[str, Any] | None = None,
    outputs: Mapping[str, str] | None = None,
    refinement: int | None = None,
) -> Any:
    """A state of amplitudes: signed without damping, moduli with it. For several `omega`, each output at each."""
    return HARMONIC(structure, case, omega=omega, damping=damping, outputs=outputs, refinement=refinement)


def _read(settings: Settings) -> Plan:
    settings.require_mass()
    entry = settings.fields["omega"]
    sweeps = entry.is_list or entry.is_mapping
    outputs = settings.outputs(state_locator(settings.topology, host_lengths(settings.structure)), sweeps)
    omega = settings.numbers(entry, 0) if sweeps else settings.number(entry, 0)
    return {
        "omega": omega,
        "damping": settings.damping(),
        "outputs": outputs,
        "refinement": default_order(settings.topology, 3),
    }


def _solve(structure: Structure, factors: Array, plan: Plan) -> Outcome:
    """The exact static response, plus what inertia and damping add. Damping acts on motion relative to the supports."""
    topology, refined = structure.topology, Refined(structure, Needs(plan["refinement"], inertia=True))
    inertia = own_inertia(structure, refined)
    complete: Any = refined.plan.size <= ALL_MODES
    count = modes_needed(plan["damping"], refined.plan.size if complete else 4 * plan["refinement"])
    modes = find_modes(refined, refined.terms, inertia.blocks(refined), count, Status.STIFFNESS_CONTRAST, split=True)
    damping, highest = damping_of(plan["damping"], modes), lax.stop_gradient(jnp.max(modes.values * modes.exists))
    complete = complete or ~modes.exists[-1]

    states, fields = zip(*(loaded(part, refined, factors) for part in _forced_and_settled(structure)), strict=True)
    statics = jax.tree.map(lambda *parts: jnp.stack(parts), *(as_series(refined, state.response) for state in states))
    pushes = [inertia.loads(field, state.response.displacements) for state, field in zip(states, fields, strict=True)]
    forces = jnp.stack([refined.force(*push) for push in pushes])
    shares, unit_forces = forces @ modes.shapes.T, modes.pencil.w(modes.shapes)
    moments = jnp.zeros((1, *forces.shape)) if complete is True else _remainder(modes, forces, unit_forces, highest)

    def respond(omega: Array) -> tuple[Response, Array, Any]:
        """The parts in phase and in quadrature, whether it resonates, and the share of energy left unresolved."""
        lag = 1 / (1 + 1j * omega * damping.of_stiffness)
        rest, each = (omega**2 - 1j * omega * c for c in (damping.of_mass, damping.modal))

        def drive(rate: Array) -> Array:
            return jnp.stack([rate * lag, omega**2 + 0j * rate][: len(states)])

        resistance = jnp.where(modes.exists, modes.values / lag - each, 1)
        amplitudes = jnp.sum(drive(each) * shares, axis=0) / resistance
        ratio = jnp.where(complete, 0, lag * rest / jnp.where(complete, 1, highest))
        powers = jnp.cumprod(jnp.concatenate([jnp.ones(1), jnp.full(len(moments) - 1, ratio)]))
        remainder = jnp.einsum("n,s,nsx->x", powers, lag * drive(rest), moments)
        # Elastic forces balance the mass times the static shapes at these rates, and times `excess`.
        rates = lag * drive(rest)
        excess = (modes.values * amplitudes - rates @ shares) @ modes.shapes + lag * rest * remainder * (1 - complete)

        def part(scales: Array, rates: Array, excess: Array) -> tuple[Response, Array]:
            loads = inertia.loads(refined.fields(excess), refined.at_nodes(excess))
            loads = jax.tree.map(lambda own, *more: own + jnp.tensordot(rates, jnp.stack(more), 1), loads, *pushes)
            x = modes.pencil.factor.apply(refined.force(*loads))
            added = recover(structure, refined, x, *loads)
            return jax.tree.map(lambda a, b: jnp.tensordot(scales, a, 1) + b, statics, added), x

        scales = jnp.stack([lag, 1][: len(states)])
        halves = (jnp.stack([z.real, z.imag][: 1 + bool(plan["damping"])]) for z in (scales, rates, excess))
        response, x = jax.vmap(part)(*halves)
        unresolved = sum(map(refined.unresolved, x)) / sum(refined.energy(one, field) for one in x for field in fields)
        return response, jnp.any(modes.exists & (jnp.abs(resistance) < _RESONANT * modes.values)), unresolved

    def state_of(response: Response) -> State:
        signed = State(
            topology,
            plan["outputs"],
            structure.parameters,
            structure.mass,
            states[0].status,
            response,
            diagrams(structure, refined),
        )
        return (
            magnitudes(signed)
            if plan["damping"]
            else dataclasses.replace(signed, response=jax.tree.map(lambda a: a[0], response))
        )

    natural = jnp.sqrt(modes.values)
    gaps = jnp.where(modes.exists, jnp.abs(plan["omega"][..., None] / natural - 1), jnp.inf)
    closest = jnp.argmin(gaps, axis=-1)
    margin, nearest = jnp.take_along_axis(gaps, closest[..., None], -1)[..., 0], natural[closest]
    failures = [*(failure for state in states for failure in failure_of(state)), *modes.failures, damping.failure]
    failures.append((Status.UNRESOLVED, (jnp.max(plan["omega"]) ** 2 > _REACH**2 * highest) & (1 - complete > 0)))
    failures.append(
        (Status.STIFFNESS_CONTRAST, jnp.any((modes.yielding > RIGID_ENOUGH) & (natural < 2 * jnp.max(plan["omega"]))))
    )
    if plan["omega"].ndim:
        return _sweep(structure, plan, respond, state_of, margin, failures)

    response, resonant, unresolved = respond(plan["omega"])
    state = state_of(response)
    arrays: Any = {("omega",): plan["omega"], ("margin",): margin, ("nearest_omega",): nearest}
    arrays["inertia", topology.nodes, LOADS[topology.dimensions]] = (
        plan["omega"] ** 2 * structure.masses * state.response.displacements
    ).T
    arrays |= _phases(structure, refined, response)
    result = ExtendedState(**vars(state), extra=Values.of(structure, arrays, _describe))
    return Outcome(
        result, [*failures, (Status.RESONANCE, resonant)], unresolved, {"omega": plan["omega"], "nearest": nearest}
    )


def _forced_and_settled(structure: Structure) -> list[Structure]:
    loads = structure.loads.magnitudes
    if not len(structure.topology.settled):
        return [structure]
    settled = dataclasses.replace(jax.tree.map(jnp.zeros_like, loads), settled=loads.settled)
    return [structure.with_magnitudes(part) for part in (jax.tree.map(jnp.subtract, loads, settled), settled)]


def _remainder(modes: Modes, forces: Array, unit_forces: Array, highest: Array) -> Array:
    """K⁻¹f, and its images under powers of K⁻¹M·highest, without the computed modes."""

    def step(force: Array, _: None) -> tuple[Array, Array]:
        x = modes.pencil.solve(force - force @ modes.shapes.T @ unit_forces)
        return highest * modes.pencil.w(x), x

    return lax.scan(step, forces, length=_TERMS)[1]


def magnitudes(parts: State) -> State:
    """From a state whose response has several parts on a first axis, the root of the sum of their squares."""
    movement, reactions, imbalance = (root(jnp.sum(values**2, axis=0)) for values in parts.response[:3])
    curves = {name: jnp.swapaxes(curve, 0, 1) for name, curve in parts.response.curves.items()}
    return dataclasses.replace(
        parts,
        response=Response(movement, reactions, imbalance, curves),
        diagrams=MagnitudeDiagrams(**vars(parts.diagrams)),
    )


def _phases(structure: Structure, refined: Refined, response: Response) -> dict[Any, Array]:
    """The angle by which each value lags behind the load, from 0 to 2π."""
    topology, reader = structure.topology, diagrams(structure, refined)
    dimensions = topology.dimensions

    def lag(parts: Array) -> Array:
        along, across = parts[0], -parts[1] if len(parts) > 1 else 0.0
        return jnp.mod(jnp.arctan2(across, jnp.where((along == 0) & (across == 0), 1, along)), 2 * np.pi)

    def ends(curves: Any) -> Array:
        stack = {"all": jnp.stack([curves[name] for name in FORCES[dimensions]], axis=1)}
        return jnp.stack([reader.at_ends(stack, "all", end) for end in (0, 1)], axis=1)

    phases = {
        ("phase", "displacements", topology.nodes, FREEDOMS[dimensions]): lag(response.displacements).T,
        ("phase", "reactions", tuple(topology.places["reactions"]), LOADS[dimensions]): lag(response.reactions).T,
        ("phase", "members", topology.members.names, FORCES[dimensions], ("start", "end")): jnp.moveaxis(
            lag(jax.vmap(ends)(response.curves)), -1, 0
        ),
    }
    return {template: values for template, values in phases.items() if values.size}


def _sweep(
    structure: Structure,
    plan: Plan,
    respond: Callable[..., Any],
    state_of: Callable[..., State],
    margin: Array,
    failures: list[Any],
) -> Outcome:
    outputs = plan["outputs"]

    def one(omega: Array) -> tuple[Array, Array, Array]:
        response, resonant, unresolved = respond(omega)
        return (
            outputs(state_of(response)) + jnp.where(resonant, jnp.nan, 0),
            resonant,
            jnp.where(resonant, 0, unresolved),
        )

    omega, count = plan["omega"], len(plan["omega"])
    chunk = min(count, max(20_000 // structure.topology.spans.count // plan["refinement"], 1))
    padded = jnp.pad(omega, (0, -count % chunk), "edge").reshape(-1, chunk)
    values, resonant, unresolved = (x.reshape(-1, *x.shape[2:])[:count] for x in lax.map(jax.vmap(one), padded))
    arrays: Any = {("omega", None): omega, ("margin", None): margin}
    for name, span in outputs.slices.items():
        arrays["outputs", name, *[outputs.labels[name]] * bool(outputs.labels[name]), None] = (
            values[:, span].T if outputs.labels[name] else values[:, span.start]
        )
    return Outcome(
        Values.of(structure, arrays, _describe_sweep), failures, jnp.max(unresolved), {"resonant": jnp.sum(resonant)}
    )


def _finish(result: Any, details: dict[str, Any]) -> Any:
    if details.get("resonant"):
        return dataclasses.replace(
            result, cautions=(f"{details['resonant']} of the frequencies are at undamped resonance, and have no value",)
        )
    return result


def _describe(results: dict[str, Any]) -> list[Block]:
    blocks: list[Block] = [f"Amplitudes at omega {results['omega']:.6g}."]
    if results["margin"] is not None:
        nearest, margin = results["nearest_omega"], 100 * results["margin"]
        blocks.append(f"The nearest natural frequency is {nearest:.6g}: a margin of {margin:.1f} %.")
    if rows := [[node, *forces.values()] for node, forces in results["inertia"].items() if any(forces.values())]:
        headings = [
            f"{name} {{{'force' if name[0] == 'f' else 'moment'}}}" for name in next(iter(results["inertia"].values()))
        ]
        blocks.append(Table("inertia forces of the nodal masses", ["node", *headings], rows))
    return blocks


def _describe_sweep(results: dict[str, Any]) -> list[Block]:
    columns = {"omega": results["omega"], **flattened(results["outputs"])}
    return [Table("amplitudes", list(columns), list(zip(*columns.values(), strict=True)))]


HARMONIC = Procedure(
    ("omega", "damping", "outputs"),
    _read,
    _solve,
    required=("omega",),
    explanations={
        Status.RESONANCE: "omega {omega:.8g} is at resonance with the natural frequency {nearest:.8g}, "
        "and without damping the amplitudes are unbounded",
        Status.NO_ANSWER: NO_SUCH_MODE,
    },
    finish=_finish,
)
