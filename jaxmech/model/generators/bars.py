"""Continuous beams, regular frames, trusses and arches."""

import itertools
import math

from jaxmech.model.generators.sketch import Generator, Sketch


def _beam(sketch: Sketch) -> None:
    sketch.require_few(len(marks := sketch.marks("spans")))
    for k, x in enumerate(marks):
        sketch.node(f"n{k}", x, [])
        sketch.support(f"n{k}", "roller" if k else "pinned")
        if k:
            sketch.member(f"s{k}", f"n{k - 1}", f"n{k}", "section")


def _frame(sketch: Sketch) -> None:
    keys = ("storeys", "bays", *["bays_y"] * ("bays_y" in sketch.fields))
    marks = [sketch.marks(key) for key in keys]
    sketch.require_few(math.prod(map(len, marks)))
    for index in itertools.product(*(range(len(own)) for own in marks)):
        name = "_".join(map(str, index))
        up, *plan = (own[k] for own, k in zip(marks, index, strict=True))
        sketch.node(f"n{name}", *plan, up)
        if not index[0]:
            sketch.support(f"n{name}", sketch.fields["feet"].value or "fixed")
            continue
        for axis, letter in enumerate("cb" if len(marks) == 2 else "cxy"):
            before = "_".join(str(k - (n == axis)) for n, k in enumerate(index))
            if index[axis]:
                sketch.member(letter + name, f"n{before}", f"n{name}", "beams" if axis else "columns")


def _truss(sketch: Sketch) -> None:
    fields = sketch.fields
    web = fields["web"].keyword("web", ("pratt", "howe", "warren", "k")) if "web" in fields else "pratt"
    span, height, count = sketch.size(fields["span"]), sketch.size(fields["height"]), fields["panels"].integer(2, 10**4)
    if count % 2 and web != "warren":
        raise fields["panels"].error(f"a {web} truss has an even number of panels")
    sketch.require_few(2 * count)
    tops = range(1, count + (web == "warren"))
    for k in range(count + 1):
        sketch.node(f"L{k}", [(k / count, span)], [])
    for k in tops:
        sketch.node(f"U{k}", [((k - 0.5 * (web == "warren")) / count, span)], [(1.0, height)])
    chords = [(f"L{k}", f"L{k + 1}") for k in range(count)] + [(f"U{k}", f"U{k + 1}") for k in tops[:-1]]
    if web == "warren":
        webs = [pair for k in tops for pair in ((f"L{k - 1}", f"U{k}"), (f"U{k}", f"L{k}"))]
    else:
        webs = [("L0", "U1"), (f"U{count - 1}", f"L{count}")]
        for k in tops:
            inner = k + (1 if 2 * k < count else -1)
            if 2 * k == count or web != "k":
                webs.append((f"L{k}", f"U{k}"))
                webs += [(f"U{k}", f"L{inner}") if web == "pratt" else (f"L{k}", f"U{inner}")] * (2 * k != count)
            else:
                sketch.node(f"M{k}", [(k / count, span)], [(0.5, height)])
                webs += [(f"L{k}", f"M{k}"), (f"M{k}", f"U{k}"), (f"M{k}", f"L{inner}"), (f"M{k}", f"U{inner}")]
    for kind, pairs in (("chords", chords), ("webs", webs)):
        for start, end in pairs:
            sketch.member(start + end, start, end, kind, type="truss")
    sketch.support("L0", "pinned")
    sketch.support(f"L{count}", "roller")


def _arch(sketch: Sketch) -> None:
    fields = sketch.fields
    span, rise = sketch.size(fields["span"]), sketch.size(fields["rise"])
    count = fields["panels"].integer(2, 1000) if "panels" in fields else 2
    hinges = int(fields["hinges"].choice("number of hinges", ("0", "2", "3"))) if "hinges" in fields else 2
    if (hinges == 3 and count % 2) or (not hinges and "tie" in fields):
        raise fields.owner.error("a third hinge needs an even number of panels, and a tie needs hinged feet")
    sketch.require_few(count)
    for k in range(count + 1):
        sketch.node(f"A{k}", [(k / count, span)], [(4 * k * (count - k) / count**2, rise)])
    for k in range(1, count + 1):
        more = {"axis": {"shape": "parabola", "through": f"{sketch.prefix}A{count if k == 1 else 0}"}}
        more |= {"varying": fields["varying"].value} if "varying" in fields else {}
        sketch.member(
            f"r{k}", f"A{k - 1}", f"A{k}", "section", hinges=["end"] * (hinges == 3 and 2 * k == count), **more
        )
    sketch.support("A0", "pinned" if hinges else "fixed")
    sketch.support(f"A{count}", "roller" if "tie" in fields else "pinned" if hinges else "fixed")
    if "tie" in fields:
        sketch.member("tie", "A0", f"A{count}", "tie", type="truss")


BARS = {
    "beam": Generator(_beam, ("spans",), ("section",)),
    "frame": Generator(_frame, ("bays", "storeys"), ("section", "bays_y", "columns", "beams", "feet")),
    "truss": Generator(_truss, ("span", "height", "panels"), ("section", "web", "chords", "webs")),
    "arch": Generator(_arch, ("span", "rise"), ("section", "panels", "hinges", "tie", "varying")),
}
