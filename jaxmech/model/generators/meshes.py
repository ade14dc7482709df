"""Gmsh and Abaqus meshes with their groups, through meshio."""

import contextlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxmech.model.entry import Entry
from jaxmech.model.generators.sketch import Generator, Sketch
from jaxmech.model.limits import DATA_BYTES

_CELLS = ("vertex", "line", "triangle", "quad")


def _mesh(sketch: Sketch) -> None:
    fields, mesh = sketch.fields, _read(sketch)
    sets: dict[str, list[tuple[int, ...]]] = {
        name: [(n,) for n in own.tolist()] for name, own in mesh.point_sets.items()
    }
    for name, rows in _cell_sets(mesh):
        sets.setdefault(name, []).extend(map(tuple, rows.tolist()))
    # An element in two physical groups is listed twice.
    faces = {frozenset(cell): cell for block in mesh.cells for cell in block.data.tolist() if len(cell) > 2}
    names = {key: f"p{number}" for number, key in enumerate(faces, 1)}
    own: dict[Any, dict[str, Any]] = {}
    for part, sizes in (("shells", (3, 4)), ("members", (2,))):
        for group, entry in fields[part].named().items():
            cells = [
                c
                for c in Entry(group, part, entry.file, entry.line, fields.owner).look_up("group", sets)
                if len(c) in sizes
            ]
            if not cells:
                raise entry.error(f"group {group!r} has no {'surface' if part == 'shells' else 'line'} elements")
            for cell in cells:
                own.setdefault(frozenset(cell) if part == "shells" else cell, {}).update(
                    {k.lower(): e.value for k, e in entry.named().items()}
                )

    lines = [cell for cell in own if isinstance(cell, tuple)]
    used = {node for cell in (*faces, *lines) for node in cell}
    if not used:
        raise fields["file"].error("has no triangles or quadrilaterals, and no lines are named under `members`")
    sketch.require_few(len(used))
    points = np.pad(mesh.points, [(0, 0), (0, 3 - mesh.points.shape[1])])
    if "plane" in fields and np.ptp(points[sorted(used), 2]) > 1e-9 * np.ptp(points):
        raise fields["plane"].error("the mesh does not lie in the plane of x and y")
    scale = sketch.size(fields["scale"]) if "scale" in fields else 1.0
    for node in sorted(used):
        sketch.node(f"n{node + 1}", *([(x, scale)] for x in points[node, : 3 - ("plane" in fields)].tolist()))
    for key, cell in faces.items():
        sketch.shell(names[key], [f"n{node + 1}" for node in dict.fromkeys(cell)], **own.get(key, {}))
    for number, cell in enumerate(lines, 1):
        sketch.member(f"m{number}", f"n{cell[0] + 1}", f"n{cell[1] + 1}", "section", **own[cell])
    for name, cells in sets.items():
        kept = [[f"n{node + 1}" for node in cell] for cell in cells if used.issuperset(cell)]
        shells = list({names[frozenset(cell)]: None for cell in cells if len(cell) > 2})
        if kept:
            sketch.group(
                name, [c for c in kept if len(c) == 2], nodes=[c[0] for c in kept if len(c) == 1], shells=shells
            )


def _read(sketch: Sketch) -> Any:
    import meshio

    entry = sketch.fields["file"]
    path = entry.file_in(sketch.folder)
    if (reader := {".msh": meshio.gmsh, ".inp": meshio.abaqus}.get(path.suffix.lower())) is None:
        raise entry.expected("a Gmsh file (.msh) or an Abaqus one (.inp)")
    try:
        if path.stat().st_size > DATA_BYTES:
            raise ValueError(f"it is larger than {DATA_BYTES // 2**20} MB")
        with contextlib.redirect_stdout(io.StringIO()):
            mesh = reader.read(path)
    except Exception as error:  # meshio raises whatever its parser happens to meet
        cause = getattr(error, "strerror", None) or str(error) or "it is damaged, or of another format"
        raise entry.error(f"cannot read {path.name}: {cause}") from None
    if others := sorted({block.type for block in mesh.cells} - set(_CELLS)):
        raise entry.error(
            f"has {', '.join(others)} elements; only first-order lines, triangles and quadrilaterals are read"
        )
    if mesh.points.ndim != 2 or not np.isfinite(mesh.points).all():
        raise entry.error("has no nodes, or one that is not finite")
    return mesh


def _cell_sets(mesh: Any) -> Iterator[tuple[str, np.ndarray]]:
    named = {name: parts for name, parts in mesh.cell_sets.items() if not name.startswith("gmsh:")}
    for name, parts in named.items():
        yield from (
            (name, block.data[own])
            for block, own in zip(mesh.cells, parts, strict=False)
            if own is not None and len(own)
        )
    titles = {tuple(key.tolist()): name for name, key in mesh.field_data.items()}
    for block, tags in zip(mesh.cells, mesh.cell_data.get("gmsh:physical", ()), strict=False):
        for tag in np.unique(tags[tags > 0]).tolist():
            if (name := titles.get((tag, block.dim), f"physical_{block.dim}_{tag}")) not in named:
                yield name, block.data[tags == tag]


MESH = Generator(_mesh, ("file",), ("thickness", "plane", "x_axis", "scale", "shells", "members"), True)
