"""From the nodes' movement and the basic forces to exact polynomials along every member."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxmech.elements.axes import turned
from jaxmech.elements.joints import slipped
from jaxmech.elements.transfer import Section, march, section_of, series
from jaxmech.numerics.arrays import matches, matvec, max_by, pick, rmatvec, sum_by
from jaxmech.structure.bars import Bars, Family, parted
from jaxmech.structure.loading import Held, Loading
from jaxmech.structure.member_loads import layout
from jaxmech.structure.structure import Structure
from jaxmech.structure.topology import Topology

# Points closer than this share of the member's length are one point.
SAME_POINT = 1e-9


class Pieces(NamedTuple):
    """The stretches between jumps. Each source of a jump starts one, so they are in no order, and may repeat."""

    start: Float[Array, " pieces"]  # from the member's start
    length: Float[Array, " pieces"]
    inside: Bool[Array, " pieces"]  # False for one that starts where its span ends


Curves = dict[str, Float[Array, "terms pieces"]]  # polynomials in the share of the piece, by name


def pieces(topology: Topology, bars: Bars, position: Float[Array, " sources"]) -> Pieces:
    span = layout(topology).span
    low, high = pick(bars.bounds, span)
    near = SAME_POINT * pick(bars.length, topology.spans.member[span])
    end = high - low
    if len(span) > len(topology.spans.member):
        piece, source = matches(span, span)
        later = pick(position, source) > pick(position + near, piece)
        end = -max_by(-jnp.where(later, pick(position, source), pick(end, piece)), piece, len(span))
    return Pieces(low + position, end - position, position < high - low - near)


def curves(
    structure: Structure,
    bars: Bars,
    loading: Loading,
    parts: Pieces,
    movement: Float[Array, "freedoms nodes"],
    basic: Float[Array, "measures elements"],
) -> Curves:
    """Internal forces by their names, and displacements along the local axes as dx, dy and dz."""
    topology, position = structure.topology, loading.jumps.position
    span = layout(topology).span
    member = topology.spans.member[span]
    lines = []
    for family, held, forces, jumps in zip(
        bars.families, loading.held, parted(bars, basic), loading.jumps.sections, strict=True
    ):
        start = _span_starts(topology, family, held, movement, forces)
        section = jumps.plus(start.map(lambda values: jnp.pad(values, [(0, 0), (0, len(span) - values.shape[1])])))
        if len(span) > len(topology.spans.member):
            piece, source = matches(span, span)
            distance = pick(position, piece) - pick(position, source)
            passed = distance >= -SAME_POINT * pick(bars.length, member[piece])
            carried = march(
                Section(*(v if v is None else pick(v, source) for v in section)),
                family.law.at(span[piece]),
                distance * passed,
            )
            section = Section(*(v if v is None else sum_by(v * passed, piece, len(span)) for v in carried))
        lines.append(series(section, family.law.at(span), parts.length))

    rod, beam = lines
    shift, shear, moment = (jnp.swapaxes(line, 0, 1) for line in (beam.shift, -beam.force, beam.moment))
    if topology.members.skew.any():
        shift, shear, moment = (turned(v, -pick(structure.members.principal, member)) for v in (shift, shear, moment))
    common = {"dx": rod.shift[:, 0], "N": rod.force[:, 0], "dy": shift[0]}
    if topology.dimensions == 2:
        return common | {"V": shear[0], "M": moment[0]}
    return common | {
        "dz": shift[1],
        "Vy": shear[0],
        "Vz": shear[1],
        "T": rod.force[:, 1],
        "My": moment[1],
        "Mz": moment[0],
    }


def _span_starts(topology: Topology, family: Family, held: Held, movement: Array, basic: Array) -> Section:
    """The section at the start of every span, before any load that stands there."""
    spans, element = topology.spans, family.element
    order, directions = len(element.tip), pick(family.directions, spans.owner)
    nodes = jnp.concatenate([matvec(directions, pick(movement, end)[:, None]) for end in spans.nodes])
    faces = nodes if family.levers is None else matvec(family.levers, nodes)
    moved = faces + held.growth
    if family.slips:
        deformation = matvec(element.rows, faces) - held.deformation
        if element.slack is not None:
            deformation = deformation + matvec(element.slack, basic)
        slips = slipped(family.slips, held.pulls, deformation)
        start = jnp.stack([moved[end] + slips.get(end, 0) for end in range(order)])
    else:
        start = moved[:order]
    carried = rmatvec(element.rows, basic)
    on_faces = carried + held.faces
    if family.levers is None:
        return section_of(start, -on_faces[:order])

    first, last = spans.beside
    on_nodes = rmatvec(family.levers, carried) + held.nodes
    return section_of(
        jnp.concatenate([start, pick(nodes[:order], first), pick(moved[order:], last)], axis=-1),
        jnp.concatenate([-on_faces[:order], -pick(on_nodes[:order], first), pick(on_faces[order:], last)], axis=-1),
    )
