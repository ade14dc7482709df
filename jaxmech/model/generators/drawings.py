"""Members from the lines of a DXF drawing, through ezdxf."""

import collections
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxmech.model.document import overlaid
from jaxmech.model.entry import Entry
from jaxmech.model.files import read_bytes
from jaxmech.model.generators.joining import join, spot
from jaxmech.model.generators.sketch import Generator, Sketch
from jaxmech.sections.profiles import METRES

_LINES = ("LINE", "LWPOLYLINE", "POLYLINE")
_NOTES = ("TEXT", "MTEXT", "ATTDEF", "POINT", "HATCH", "LEADER", "MULTILEADER", "MLEADER", "XLINE", "RAY", "IMAGE")
_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m"}  # by $INSUNITS


def _dxf(sketch: Sketch) -> None:
    fields, file = sketch.fields, sketch.fields["file"]
    unit, layers = _read(sketch)
    settings = _settings(sketch, layers)
    drawn = [(layer, line) for layer in settings for entity in layers[layer] for line in _lines(file, layer, entity)]
    if not drawn:
        raise file.error("has no lines in its model space")
    sketch.require_few(len(drawn))
    lines = np.array([line for _, line in drawn])
    if not (np.abs(lines) < 1e100).all() or not (size := np.ptp(lines, axis=(0, 1)).max()):
        raise file.error("has a line that is not finite, or only lines of no length")
    flat = np.ptp(lines[..., 2]) <= 1e-9 * size
    dimensions = 2 if flat and not ("space" in fields and fields["space"].flag()) else 3

    marks = fields["nodes"].named()
    marked = [[sketch.scope.constant(x) for x in mark.items(dimensions)] for mark in marks.values()]
    tolerance = sketch.scope.constant(fields["tolerance"]) if "tolerance" in fields else None
    if tolerance is not None and not 0 < tolerance < size:
        raise fields["tolerance"].expected("a distance above 0, and below the size of the drawing")
    for mark, point in zip(marks.values(), marked, strict=True):
        if max(map(abs, point)) > 1e100:
            raise mark.error("is on no line of the drawing")
    points, chains, places = join(file, lines[..., :dimensions], np.reshape(marked, (-1, dimensions)), tolerance)

    used = {node for chain in chains for node in chain}
    names: dict[int, str] = {}
    for (name, mark), node in zip(marks.items(), places, strict=True):
        if node not in used or names.setdefault(node, name) != name:
            raise mark.error(f"is where {names[node]!r} is" if node in names else "is on no line of the drawing")
    free = (name for number in itertools.count(1) if (name := f"n{number}") not in marks)
    scale = _scale(sketch, unit)
    for node in sorted(used, key=lambda node: np.round(points[node, ::-1] / size, 6).tolist()):
        names[node] = names.get(node) or next(free)
        sketch.node(names[node], *([(x, scale)] for x in points[node].tolist()))

    counts: dict[str, int] = collections.Counter()
    seen = set()
    for (layer, _), chain in zip(drawn, chains, strict=True):
        for start, end in itertools.pairwise(chain):
            if frozenset((start, end)) in seen:
                raise file.error(f"two lines overlap from {spot(points[start])} to {spot(points[end])}; delete one")
            seen.add(frozenset((start, end)))
            counts[layer] += 1
            name = f"{layer}_{counts[layer]}"
            sketch.member(name, names[start], names[end], "section")
            members = sketch.parts["members"]
            members[sketch.prefix + name] = overlaid(members[sketch.prefix + name], settings[layer])


def _read(sketch: Sketch) -> tuple[str | None, dict[str, list[Any]]]:
    """The drawing's unit, and by layer what is drawn in model space, without notes and dimensions."""
    import ezdxf

    entry = sketch.fields["file"]
    path = entry.file_in(sketch.folder)
    if read_bytes(path).startswith(b"AC10"):
        raise entry.error(f"{path.name} is a DWG file; save it as DXF")
    layers: dict[str, list[Any]] = {}
    spelt: dict[str, str] = {}  # a drawing ignores the letter case of its layers
    try:
        drawing = ezdxf.readfile(path)
        for entity in drawing.modelspace():
            if entity.dxftype() not in _NOTES and "DIMENSION" not in entity.dxftype():
                layer = ezdxf.decode_dxf_unicode(entity.dxf.layer)
                layers.setdefault(spelt.setdefault(layer.lower(), layer), []).append(entity)
        return _UNITS.get(drawing.header.get("$INSUNITS")), layers
    except Exception as error:  # ezdxf raises whatever its parser happens to meet
        raise entry.error(f"cannot read {path.name}: {str(error) or 'it is damaged, or cut short'}") from None


def _settings(sketch: Sketch, layers: dict[str, list[Any]]) -> dict[str, dict[str, Any]]:
    """The keys of the members on each layer that is read."""
    entry, settings = sketch.fields["layers"], {}
    if entry.is_mapping:
        chosen = [(entry.child(name, name, name), own) for name, own in entry.named().items()]
    else:
        named = entry.one_or_more() if "layers" in sketch.fields else [Entry(name) for name in layers]
        chosen = [(name, Entry(None)) for name in named]
    for name, own in chosen:
        if (layer := name.keyword("layer", layers)) in settings:
            raise name.error(f"layer {layer!r} is repeated")
        keys = dict(own.value) if own.is_mapping else {} if own.value is None else {"section": own.name()}
        if own.is_mapping and (nodes := own.get("nodes")):
            raise nodes.error("come from the drawing")
        if not any(str(key).lower() == "section" for key in keys):
            sections = sketch.model["sections"].named()
            if layer.lower() not in map(str.lower, sections):
                advice = "add one, or list the layers to read under `layers`"
                raise sketch.fields["file"].error(f"layer {layer!r} has no section of its name; {advice}")
            keys["section"] = entry.child(None, layer, layer).keyword("section", sections)
        settings[layer] = keys
    return settings


def _lines(file: Entry, layer: str, entity: Any) -> Iterator[list[tuple[float, ...]]]:
    kind = entity.dxftype()
    if kind not in _LINES or (kind == "POLYLINE" and not (entity.is_2d_polyline or entity.is_3d_polyline)):
        advice = "explode the block" if kind == "INSERT" else "draw it with straight lines"
        raise file.error(f"layer {layer!r} has an entity {kind}; {advice}, or move it to a layer that is not read")
    if kind != "LINE" and (entity.has_arc or (kind == "POLYLINE" and entity.dxf.flags & 6)):
        raise file.error(f"a polyline on layer {layer!r} is curved; draw it straight, and give the member an `axis`")
    for line in [entity] if kind == "LINE" else entity.virtual_entities():
        yield [tuple(line.dxf.start), tuple(line.dxf.end)]


def _scale(sketch: Sketch, unit: str | None) -> Any:
    """A drawing's unit is often its template's and not the one it was drawn in, so it is never applied unasked."""
    if "scale" in sketch.fields:
        return sketch.size(sketch.fields["scale"])
    own = sketch.model["units"].get("length")
    if unit and own and own.name() in METRES and own.name() != unit:
        advice = f"give `scale: {METRES[unit] / METRES[own.name()]:.10g}`, or `scale: 1` if it is drawn in"
        raise sketch.fields["file"].error(f"the drawing's unit is {unit}; {advice} {own.name()}")
    return 1.0


DXF = Generator(_dxf, ("file",), ("layers", "nodes", "scale", "tolerance", "space"), True)
