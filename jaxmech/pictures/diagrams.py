"""Diagrams of internal forces on the members, and their envelopes. Moments lie on the side that they stretch."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmech.analyses.state import State
from jaxmech.elements.axes import FORCES
from jaxmech.numerics.compiling import compiled
from jaxmech.pictures import charts, curves, symbols
from jaxmech.pictures.scene import Points, Scene, unit
from jaxmech.pictures.sheet import BLUE, NOISE, RED, Sheet, View, number
from jaxmech.structure.diagrams import MagnitudeDiagrams

WORDS = {"M": "Bending moment", "V": "Shear force", "N": "Axial force", "T": "Torque"}
_MOST_LABELS = 90
_on_true_axes = compiled()(lambda diagrams, curves: diagrams.as_drawn(curves)[1])


class Line(NamedTuple):
    """The samples of one member."""

    member: int
    points: Points
    side: Points  # on which a positive value lies
    values: np.ndarray


def _unit_of(name: str) -> str:
    return "moment" if name[0] in "MT" else "force"


def _ranked(sizes: dict[str, float], extent: float) -> dict[str, bool]:
    """Moments first, the larger before the smaller; and whether each is more than rounding error."""
    sizes = {name: size / (extent if name[0] in "MT" else 1) for name, size in sizes.items()}
    order = sorted(
        sizes, key=lambda name: (sizes[name] <= NOISE * max(sizes.values()), "MVNT".index(name[0]), -sizes[name])
    )
    return {name: bool(sizes[name] > NOISE * max(sizes.values())) for name in order}


def diagram_views(state: State) -> Iterator[View]:
    if state.topology.members.names:
        sizes = {name: float(np.abs(state.response.curves[name]).max()) for name in FORCES[state.topology.dimensions]}
        for name, shown in _ranked(sizes, float(np.max(state.diagrams.length))).items():
            yield View(name, f"{WORDS[name[0]]} {name}", partial(_diagram, state, name, shown), shown)


def _diagram(state: State, name: str, shown: bool, sheet: Sheet) -> None:
    scene, diagrams = Scene(sheet, state.topology, state.coordinates), state.diagrams
    kept, bar = curves.in_order(state.topology, diagrams.pieces)
    every = jax.device_get(_on_true_axes(diagrams, state.response.curves)) if diagrams.chains else state.response.curves
    coefficients, unsigned = np.asarray(every[name])[..., kept] * shown, isinstance(diagrams, MagnitudeDiagrams)

    def curve(t: np.ndarray) -> np.ndarray:
        found = curves.values(coefficients, t, diagrams.series)
        return np.linalg.norm(found, axis=0) if unsigned else found

    t = curves.with_peaks(curve, curves.shares(len(kept), len(coefficients) + 2 * unsigned))
    points, share = curves.along_bars(scene, diagrams.pieces, t)
    axis = 1 if name in ("Vy", "Mz") else -1
    side = np.asarray(diagrams.axes)[axis].T[bar, None] * (-1 if name[0] == "M" else 1) + 0 * points
    if diagrams.chains is not None:
        start, middle, end = np.asarray(diagrams.chains.offsets).mT[:, bar, None]
        s, bow = share[..., None], 4 * middle - 2 * (start + end)
        tangent = unit(scene.bars[bar, 1:] - scene.bars[bar, :1] + end - start + (1 - 2 * s) * bow)
        points = points + start + s * (end - start + (1 - s) * bow)
        side = unit(side - tangent * np.sum(side * tangent, axis=-1, keepdims=True))
    found, member = curve(t), state.topology.drawn[bar]
    lines = [
        Line(member[own[0]], np.concatenate(points[own]), np.concatenate(side[own]), found[own].ravel())
        for own in np.split(np.arange(len(bar)), np.flatnonzero(np.diff(member)) + 1)
    ]
    _draw(scene, name, lines, unsigned)


def _draw(scene: Scene, name: str, lines: list[Line], unsigned: bool = False) -> None:
    sheet, topology = scene.sheet, scene.topology
    peak = max(np.abs(line.values).max() for line in lines)
    lines = [line._replace(values=line.values * (np.abs(line.values) > NOISE * peak)) for line in lines]
    scale, truss = (sheet.scale or 1) * scene.reach / (peak or 1), topology.members.truss[topology.end_bars[0]]
    # A truss bar's force is shown by its own width, since diagrams would cover a lattice.
    bars = [line for line in lines if truss[line.member] and line.values.any()]
    forces = np.array([line.values[np.abs(line.values).argmax()] for line in bars])
    widths = scene.weight * (1 + 3 * np.abs(forces) / (peak or 1))
    scene.lines([line.points for line in bars], [RED if n < 0 else BLUE for n in forces], widths, zorder=4.5)
    beams = [line for line in lines if not truss[line.member] and line.values.any()]
    for sign, colour in ((1, BLUE), (-1, BLUE if unsigned else RED)):
        outlines, edges = [], []
        for _, points, side, values in beams:
            part = sign * (values if unsigned else np.maximum(sign * values, 0))
            if part.any():
                edge = np.vstack([points[:1], points + scale * part[:, None] * side, points[-1:]])
                outlines.append(np.vstack([edge, points[::-1]]))
                edges.append(edge)
        scene.areas(outlines, colour, gid=f"{name} {sign:+}")
        scene.lines(edges, colour, 0.55 * scene.weight)
    scene.shells()
    symbols.skeleton(scene)
    _label(scene, name, lines, np.where(truss, 0, scale))
    sheet.notes += (
        ["magnitudes, drawn on both sides"] if unsigned else ["drawn on the side in tension"] * (name[0] == "M")
    )
    sheet.notes += ["tension is blue and compression red"] * (name == "N" and not unsigned)
    scene.close()


def _label(scene: Scene, name: str, lines: list[Line], scales: np.ndarray) -> None:
    """The extremes of all, and then each member's ends and extremes, the largest first."""
    marks = []
    for member, points, side, values in lines:
        places = {0, len(values) - 1}
        if np.ptp(values) <= 1e-4 * np.abs(values).max():
            ends = np.array([np.abs(values).argmax()])
            middle = np.linalg.norm(points - (0.58 * points[0] + 0.42 * points[-1]), axis=1).argmin()
            at = points[middle] if scene.topology.chains else 0.58 * points[0] + 0.42 * points[-1]
            marks.append((values[ends[0]], member, at, side[middle]))
            continue
        for sign in (1, -1):
            if (sign * values).max() > (sign * values[[0, -1]]).max() + NOISE * np.abs(values).max():
                places.add(int((sign * values).argmax()))
        marks += [(values[place], member, points[place], side[place]) for place in sorted(places)]
    names, sheet = list(scene.topology.places["members"]), scene.sheet
    high, low = (pick(marks, key=lambda mark: mark[0]) for pick in (max, min))
    extremes = [
        (word, pick(lines, key=lambda line: pick(line.values)), pick) for word, pick in (("max", max), ("min", min))
    ]
    sheet.notes += [
        f"{word} {sheet.amount(pick(line.values), _unit_of(name))} in {names[line.member]}"
        for word, line, pick in extremes
    ]
    others = sorted(marks, key=lambda mark: -abs(mark[0])) if len(marks) <= 4 * _MOST_LABELS else []
    most = _MOST_LABELS if scene.topology.dimensions == 2 else _MOST_LABELS // 3
    peak, said = max(high[0], -low[0]), set()
    for rank, (value, member, at, side) in enumerate([high, low, *others[:most]]):
        key = number(value), *np.round(at / scene.extent, 4)
        if abs(value) > (0 if rank < 2 else 0.01 * peak) and key not in said:
            style: Any = {"color": BLUE if value > 0 else RED, "fontweight": "bold" if rank < 2 else "normal"}
            tip, inward = (
                at + scales[member] * value * side,
                unit(scene.bars[scene.topology.end_bars[:, member]].mean(axis=(0, 1)) - at),
            )
            scene.label(key[0], tip, np.sign(value) * side + 0.3 * inward, **style)
        said.add(key)


def envelope_views(result: Any, diagrams: dict[str, Any]) -> Iterator[View]:
    topology = result.topology
    sizes = {
        name: max(np.abs(np.array(list(member[name].values()), float)).max() for member in diagrams.values())
        for name in FORCES[topology.dimensions]
    }
    for name, shown in _ranked(sizes, max(member["x"][-1] for member in diagrams.values())).items():
        draw = partial(_envelope, result) if topology.dimensions == 2 else _unrolled
        yield View(name, f"Envelope of {WORDS[name[0]].lower()} {name}", partial(draw, diagrams, name), shown)


def _envelope(result: Any, diagrams: dict[str, Any], name: str, sheet: Sheet) -> None:
    scene, lines = Scene(sheet, result.topology, result.coordinates), []
    for member, diagram in diagrams.items():
        place, x = scene.topology.places["members"][member], np.array(diagram["x"])
        own = scene.topology.drawn == place
        corners, stations = (
            np.vstack([scene.bars[own][:1, 0], scene.bars[own][:, 1]]),
            np.cumsum([0, *scene.lengths[own]]),
        )
        points = np.stack([np.interp(x / x[-1], stations / stations[-1], column) for column in corners.T], axis=1)
        side = unit(np.gradient(points, axis=0)) @ [[0, 1], [-1, 0]] * (-1 if name == "M" else 1)
        lines += [Line(place, points, side, np.array(diagram[name][part], float)) for part in ("max", "min")]
    sheet.notes.append(f"at {len(x)} sections of each member")
    _draw(scene, name, lines)


def _unrolled(diagrams: dict[str, Any], name: str, sheet: Sheet) -> None:
    """In space, where the result does not hold the members' axes, they are laid end to end."""
    starts = np.cumsum([0, *(diagram["x"][-1] for diagram in diagrams.values())])
    x = np.concatenate(
        [[*(start + np.array(d["x"])), np.nan] for start, d in zip(starts, diagrams.values(), strict=False)]
    )
    sides = {part: np.concatenate([[*d[name][part], np.nan] for d in diagrams.values()]) for part in ("max", "min")}
    charts.lines(x, sides, ("distance along the members", "length"), (name, _unit_of(name)), sheet)
    sheet.ax.yaxis.set_inverted(name[0] == "M")
    if len(diagrams) <= 30:
        sheet.ax.vlines(starts, 0, 1, "#a8a8a8", linewidth=0.6, transform=sheet.ax.get_xaxis_transform())
        for member, middle in zip(diagrams, (starts[1:] + starts[:-1]) / 2, strict=True):
            sheet.labels.add(member, (middle, 0), (0, 1), fontstyle="italic")
