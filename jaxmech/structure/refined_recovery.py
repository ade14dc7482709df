"""Diagrams of a refined structure. Forces come from equilibrium along each element, so rigid members have them too."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmech.elements.axes import turned
from jaxmech.numerics import legendre
from jaxmech.numerics.arrays import matches, matvec, pick, rmatvec, sum_by
from jaxmech.numerics.polynomials import evaluate
from jaxmech.numerics.terms import weigh
from jaxmech.structure.diagrams import Diagrams
from jaxmech.structure.equilibrium import support_forces
from jaxmech.structure.member_loads import layout
from jaxmech.structure.recovery import Curves, Response, link_response, named_curves
from jaxmech.structure.refined import Fields, Refined
from jaxmech.structure.shells import resultants
from jaxmech.structure.structure import Structure

# The curves that hold each plane of a field.
_CURVES: dict[int, dict[str, tuple[str, ...]]] = {
    2: {"along": ("dx",), "across": ("dy",), "axial": ("N",), "shear": ("V",), "moment": ("M",)},
    3: {"along": ("dx",), "across": ("dy", "dz"), "axial": ("N", "T"), "shear": ("Vy", "Vz"), "moment": ("Mz", "My")},
}


def diagrams(structure: Structure, refined: Refined) -> Diagrams:
    return Diagrams.of(structure, refined.stiffness.bars, refined.pieces, legendre.evaluate)


def sampled(structure: Structure, refined: Refined, static: Response) -> Fields:
    """A static response at the points, in principal axes: its movement and slopes, and its internal forces."""
    topology, found = structure.topology, {}
    for name, curves in _CURVES[topology.dimensions].items():
        found[name] = jnp.stack([evaluate(static.curves[curve], refined.points) for curve in curves])
    found["along"] = jnp.pad(found["along"], [(0, topology.dimensions - 2), (0, 0), (0, 0)])
    slopes = []
    for curve in _CURVES[topology.dimensions]["across"]:
        powers = static.curves[curve]
        slopes.append(evaluate(powers[1:] * np.arange(1, len(powers))[:, None], refined.points))
    found["slope"] = jnp.stack(slopes) / jnp.where(refined.pieces.inside, refined.pieces.length, 1)
    if topology.members.skew.any():
        angle = pick(structure.members.principal, refined.member)
        found |= {name: turned(found[name], angle) for name in ("across", "slope", "shear", "moment")}
    return found


def as_series(refined: Refined, static: Response) -> Response:
    """A static response with its curves in the series that `recover` gives, so that the two add."""
    rule: Any = refined.plan.rule
    return static._replace(
        curves={name: rule.fit @ evaluate(c, rule.points[:, None]) for name, c in static.curves.items()}
    )


def recover(
    structure: Structure, refined: Refined, x: Float[Array, " size"], loads: Fields, nodal: Array | None = None
) -> Response:
    """The response whose unknowns are `x`, in equilibrium with loads per length and global loads on the nodes."""
    topology, stiffness, pattern, rule = structure.topology, refined.stiffness, refined.pattern, refined.plan.rule
    spans, width, terms = topology.spans, topology.width, refined.terms
    duals = weigh(terms, pattern.measure(terms, x))
    resisted = (pattern.collect(terms, duals) - refined.force(loads, nodal))[: refined.plan.nodal]
    reactions = support_forces(topology, resisted, duals)

    carried = refined.on_elements({name: q * refined.weights for name, q in loads.items()})
    on_start = rmatvec(terms[0].rows, duals[0])[:width] - carried[:width]
    if stiffness.axes is not None:
        on_start = rmatvec(pick(stiffness.axes, spans.nodes[0]), on_start)
    fields, starts = refined.fields(x), []
    for family in stiffness.bars.families:
        starts.append(
            pick(-matvec(pick(family.forcing, spans.owner), on_start[:, None]), refined.plan.element)[:, :, None]
        )

    def load(name: str) -> Array:
        return loads.get(name, jnp.zeros_like(fields[name]))[:, :-1]

    across = load("across")
    if (bed := stiffness.bars.families[1].law.bed) is not None:
        across = across - pick(bed, layout(topology).span)[:, None] * fields["across"][:, :-1]
    axial = starts[0][0] - _running(refined, load("along"))
    # A couple on the slope is an axial force's arm, and shows in V = dM/dx. One on the turn is a moment per length.
    shear = -(starts[1][0] - _running(refined, across)) - load("slope")
    moment = starts[1][1] + _running(refined, shear - load("turn"))
    values = fields["along"][:, :-1], axial, fields["across"][:, :-1], shear, moment
    curves: Curves = named_curves(structure, refined.member, *(jnp.einsum("tk,pkn->ptn", rule.fit, v) for v in values))
    supports = pick(stiffness.to_global(reactions), topology.supports.nodes)
    imbalance, links = (
        stiffness.to_global(resisted * topology.pattern.free),
        link_response(topology, stiffness.terms, x),
    )
    movement = refined.at_nodes(x)
    return Response(movement, supports, imbalance, curves, links, resultants(structure, stiffness.shells, movement))


def _running(refined: Refined, values: Float[Array, "planes points pieces"]) -> Float[Array, "planes points pieces"]:
    """The integral from the start of each element."""
    rule, pieces, element = refined.plan.rule, refined.pieces, refined.plan.element
    within = jnp.einsum("jk,pkn->pjn", rule.running, values) * pieces.length
    piece, other = matches(element, element)
    if len(piece) == len(element):
        return within
    whole = jnp.einsum("k,pkn->pn", rule.weights, values) * pieces.length * refined.share
    earlier = pick(pieces.start, other) < pick(pieces.start - refined.near, piece)
    return within + sum_by(pick(whole, other) * earlier, piece, len(element))[:, None]
