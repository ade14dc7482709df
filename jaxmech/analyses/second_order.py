"""Equilibrium on the deflected shape, for small displacements: P-Δ and P-δ."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxmech.analyses.buckling import LEFT_OUT
from jaxmech.analyses.features import refuse_features
from jaxmech.analyses.modes import default_order, failure_of, find_modes, loaded, peak_movement
from jaxmech.analyses.paths import state_locator
from jaxmech.analyses.procedure import Outcome, Plan, Procedure
from jaxmech.analyses.settings import Settings
from jaxmech.analyses.values import ExtendedState, Values
from jaxmech.elements.axes import FREEDOMS
from jaxmech.errors import ModelError, Status
from jaxmech.numerics import dense
from jaxmech.numerics.arrays import matvec, pick
from jaxmech.numerics.fixed_point import fixed_point
from jaxmech.numerics.pencil import Blocks, Pencil, times
from jaxmech.numerics.solver import Factor
from jaxmech.structure.geometric import follower, geometric
from jaxmech.structure.one_way import holds, slackened
from jaxmech.structure.refined import Fields, Refined
from jaxmech.structure.refined_recovery import as_series, diagrams, recover
from jaxmech.structure.refinement import Needs
from jaxmech.structure.structure import Structure, host_lengths
from jaxmech.structure.topology import FOLLOWER

MOST_UNSYMMETRIC = 1500  # unknowns of a dense matrix


def second_order(
    structure: Structure,
    case: str | None = None,
    *,
    iterate: bool = True,
    imperfection: Mapping[str, Any] | None = None,
    outputs: Mapping[str, str] | None = None,
    refinement: int | None = None,
) -> ExtendedState:
    """A state. Without `iterate` the axial forces that act on the deflected shape stay those of first order.

    `imperfection` is `{sway: {ux: slope}}`, or `{mode: n, amplitude: a}` for a buckling mode of the same case.
    """
    return SECOND_ORDER(
        structure, case, iterate=iterate, imperfection=imperfection, outputs=outputs, refinement=refinement
    )


def _read(settings: Settings) -> Plan:
    refuse_features(settings.topology, "second_order", settings.fields.owner)
    topology, case = settings.topology, settings.case
    plan: Plan = {
        "refinement": default_order(topology, 3),
        "iterate": settings.flag("iterate", True),
        "follower": settings.has(topology.nodal, case, FOLLOWER),
        "outputs": settings.outputs(state_locator(topology, host_lengths(settings.structure))),
    }
    given = settings.fields["imperfection"].fields(("sway", "mode", "amplitude"))
    if "sway" in given:
        horizontal = FREEDOMS[topology.dimensions][: topology.dimensions - 1]
        slopes = given["sway"].fields(horizontal) if given["sway"].is_mapping else {"ux": given["sway"]}
        plan["sway"] = [settings.number(slopes[axis]) if axis in slopes else np.zeros(()) for axis in horizontal]
    if "amplitude" in given:
        plan |= {
            "amplitude": settings.number(given["amplitude"]),
            "mode": given["mode"].integer(1, 100) if "mode" in given else 1,
        }
    elif "mode" in given:
        raise given.owner.error("'amplitude' is missing")
    return plan


def _solve(structure: Structure, factors: Array, plan: Plan) -> Outcome:
    """The exact static state, plus a smooth correction for the axial forces acting on its slopes."""
    structure = slackened(structure, factors)
    topology, refined = structure.topology, Refined(structure, Needs(plan["refinement"], axial_force=True))
    state, first = loaded(structure, refined, factors)
    initial, failures = _imperfection(structure, refined, first, plan)
    slope, moved = first["slope"] + initial, refined.from_nodes(state.response.displacements)
    turning = follower(structure, refined, factors) if plan["follower"] else None

    def correct(change: Float[Array, " elements"]) -> tuple[Array, Array, Array]:
        """The correction, its axial forces and whether the load is past critical, for a change in axial force."""
        axial = first["axial"][:1] + pick(change, refined.plan.element)
        blocks, force = geometric(refined, {"axial": axial}), refined.force({"slope": -axial * slope})
        if turning is None:
            factor = Factor(refined.pattern, refined.with_blocks((1.0, blocks)))
            x, duals = factor.solve(force, [jnp.zeros(term.weights.shape[1:]) for term in refined.terms])
            return x, duals[0][0], factor.singular
        both = [a + b for a, b in zip(blocks, turning, strict=True)]
        x, diverged = _unsymmetric(refined, both, force - times(refined.pattern, turning, moved))
        return x, matvec(refined.terms[0].weights, refined.pattern.measure(refined.terms, x)[0])[0], diverged

    change = jnp.zeros(topology.spans.count)
    if plan["iterate"]:
        sizes = jnp.concatenate([first["axial"][:1], first["shear"]]) * refined.pieces.inside
        change = fixed_point(lambda change: correct(change)[1], change, jnp.max(jnp.abs(sizes)))
    x, _, critical = correct(change)

    axial = first["axial"][:1] + pick(change, refined.plan.element)
    nodal = None if turning is None else -refined.at_nodes(times(refined.pattern, turning, moved + x))
    correction = recover(structure, refined, x, {"slope": -axial * (slope + refined.fields(x)["slope"])}, nodal)
    response = jax.tree.map(jnp.add, as_series(refined, state.response), correction)
    extra = Values.of(structure, {}, _nothing, remarks=(LEFT_OUT,) * (topology.dimensions == 3))
    result = ExtendedState(
        topology,
        plan["outputs"],
        state.parameters,
        state.mass,
        state.status,
        response,
        diagrams(structure, refined),
        extra,
    )
    failures = [*failure_of(state), *failures, (Status.CRITICAL, critical | ~jnp.isfinite(jnp.sum(x)))]
    if topology.one_way:
        failures.append((Status.NO_EQUILIBRIUM, ~holds(structure, factors, response)))
    return Outcome(result, failures, refined.unresolved(x) / refined.energy(x, first))


def _imperfection(
    structure: Structure, refined: Refined, first: Fields, plan: Plan
) -> tuple[Array, list[tuple[Any, Any]]]:
    """The slopes of the unstressed shape."""
    slope, failures, bars = jnp.zeros_like(first["slope"]), [], refined.stiffness.bars
    if "sway" in plan:
        across = sum(lean * bars.families[1].directions[0, axis] for axis, lean in enumerate(plan["sway"]))
        slope += pick(across * bars.axes[0, -1], refined.member)[:, None]
    if "amplitude" in plan:
        softening = [-block for block in geometric(refined, first)]
        modes = find_modes(refined, refined.terms, softening, plan["mode"], Status.STIFFNESS_CONTRAST)
        slope += (
            plan["amplitude"] / peak_movement(refined, modes.shapes[-1]) * refined.fields(modes.shapes[-1])["slope"]
        )
        failures = [
            *modes.failures,
            (Status.NO_ANSWER, ~modes.exists[-1]),
            (Status.UNRESOLVED, modes.unresolved[-1] > 1e-6),
        ]
    return slope, failures


def _unsymmetric(refined: Refined, blocks: Blocks, force: Array) -> tuple[Float[Array, " size"], Bool[Array, ""]]:
    """With follower forces an indefinite matrix may be stable. It diverges where an eigenvalue turns negative."""
    pencil, free = dense_pencil(refined, blocks), refined.pattern.free
    units = pencil.units()
    solved = pencil.solve(jnp.concatenate([pencil.w(jnp.asarray(units)), force[None]]))[:, free]
    matrix = jnp.eye(len(units)) + solved[:-1].T
    values = dense.eigvals(matrix)
    return dense.solve(matrix, solved[-1]) @ units, jnp.any((values.real < 1e-9) & (jnp.abs(values.imag) < 1e-9))


def dense_pencil(refined: Refined, blocks: Blocks) -> Pencil:
    if refined.plan.size > MOST_UNSYMMETRIC:
        raise ModelError(
            f"follower forces are solved with dense matrices of up to {MOST_UNSYMMETRIC} unknowns, "
            f"and this model has {refined.plan.size}; lower `refinement`"
        )
    return Pencil(Factor(refined.pattern, refined.terms), blocks)


def _nothing(_: dict[str, Any]) -> list[Any]:
    return []


SECOND_ORDER = Procedure(
    ("iterate", "imperfection", "outputs"),
    _read,
    _solve,
    explanations={
        Status.NO_ANSWER: "the case does not have the buckling mode that the imperfection asks for",
        Status.NO_EQUILIBRIUM: "the second-order effects change which members or supports are slack; use `nonlinear`",
    },
)
