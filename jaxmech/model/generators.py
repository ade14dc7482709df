"""Regular structures from a few numbers: each generator writes the nodes, members and supports that a user would."""

import itertools
from collections.abc import Callable
from typing import Any

from jaxmech.model.document import changed
from jaxmech.model.entry import Entry, Fields
from jaxmech.model.scope import Scope
from jaxmech.numerics.arrays import is_traced

_MOST_NODES = 10**6


class _Sketch:
    """Coordinates stay expressions as text, so that they follow the parameters."""

    def __init__(self, scope: Scope, fields: Fields) -> None:
        self.scope, self.fields = scope, fields
        self.prefix = fields["prefix"].name() if "prefix" in fields else ""
        self.parts: dict[str, dict[str, Any]] = {"nodes": {}, "members": {}, "supports": {}}

    def size(self, entry: Entry) -> Any:
        self.scope.positive(entry)
        return entry.value

    def marks(self, key: str) -> list[list[tuple[float, Any]]]:
        """From a list of lengths or `{count, size}`, each distance as a sum of multiples."""
        entry = self.fields[key]
        if entry.is_mapping:
            equal = entry.fields(("count", "size"), ("count", "size"))
            return [[(k, self.size(equal["size"]))] for k in range(equal["count"].integer(1, 10_000) + 1)]
        sizes = [(1.0, self.size(item)) for item in entry.one_or_more()]
        if not sizes:
            raise entry.expected("a list of lengths")
        return [sizes[:k] for k in range(len(sizes) + 1)]

    def node(self, name: str, *sums: list[tuple[float, Any]]) -> None:
        origin = self.fields["origin"].items(len(sums)) if "origin" in self.fields else [Entry(0.0)] * len(sums)
        point = [self._sum([*terms, (1.0, start.value)]) for terms, start in zip(sums, origin, strict=True)]
        self.parts["nodes"][self.prefix + name] = point

    def member(self, name: str, start: str, end: str, kind: str, **more: Any) -> None:
        """`kind` is the key that gives its section."""
        chosen = {"section": self.fields.get(kind, self.fields["section"]), "material": self.fields["material"]}
        given = {key: entry.value for key, entry in chosen.items() if entry.value is not None}
        self.parts["members"][self.prefix + name] = {"nodes": [self.prefix + start, self.prefix + end], **given, **more}

    def support(self, node: str, kind: Any) -> None:
        self.parts["supports"][self.prefix + node] = kind

    def _sum(self, terms: list[tuple[float, Any]]) -> Any:
        number = 0.0
        texts: dict[str, float] = {}
        for factor, value in terms:
            try:
                number += factor * (float(value) if isinstance(value, str) else value)
            except ValueError:
                texts[value] = texts.get(value, 0) + factor
        if not (written := [f"{factor!r}*({text})" for text, factor in texts.items() if factor]):
            return number
        if is_traced(number):
            raise self.fields.owner.error("mixes traced values with expressions; use one or the other")
        return " + ".join([*written, *[repr(float(number))] * bool(number)])


def _beam(sketch: _Sketch) -> None:
    for k, x in enumerate(sketch.marks("spans")):
        sketch.node(f"n{k}", x, [])
        sketch.support(f"n{k}", "roller" if k else "pinned")
        if k:
            sketch.member(f"s{k}", f"n{k - 1}", f"n{k}", "section")


def _frame(sketch: _Sketch) -> None:
    keys = ("storeys", "bays", *["bays_y"] * ("bays_y" in sketch.fields))
    marks = [sketch.marks(key) for key in keys]
    if len(marks[0]) * len(marks[1]) * len(marks[-1]) ** (len(marks) - 2) > _MOST_NODES:
        raise sketch.fields.owner.error(f"would have more than {_MOST_NODES} nodes")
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


def _truss(sketch: _Sketch) -> None:
    fields = sketch.fields
    web = fields["web"].choice("web", ("pratt", "howe", "warren", "k")) if "web" in fields else "pratt"
    span, height, count = sketch.size(fields["span"]), sketch.size(fields["height"]), fields["panels"].integer(2, 10**4)
    if count % 2 and web != "warren":
        raise fields["panels"].error(f"a {web} truss has an even number of panels")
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


def _arch(sketch: _Sketch) -> None:
    fields = sketch.fields
    span, rise = sketch.size(fields["span"]), sketch.size(fields["rise"])
    count = fields["panels"].integer(2, 1000) if "panels" in fields else 2
    hinges = int(fields["hinges"].choice("number of hinges", ("0", "2", "3"))) if "hinges" in fields else 2
    if (hinges == 3 and count % 2) or (not hinges and "tie" in fields):
        raise fields.owner.error("a third hinge needs an even number of panels, and a tie needs hinged feet")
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


# The function, the keys that it needs, and its others.
_GENERATORS: dict[str, tuple[Callable[[_Sketch], None], tuple[str, ...], tuple[str, ...]]] = {
    "beam": (_beam, ("spans",), ()),
    "frame": (_frame, ("bays", "storeys"), ("bays_y", "columns", "beams", "feet")),
    "truss": (_truss, ("span", "height", "panels"), ("web", "chords", "webs")),
    "arch": (_arch, ("span", "rise"), ("panels", "hinges", "tie", "varying")),
}


def generated(scope: Scope, model: Fields) -> Entry:
    """The model with its `generate` written out. Its own entries win over generated ones of the same name.

    An empty support takes the generated one away.
    """
    parts: dict[str, dict[str, Any]] = {}
    for entry in model["generate"].one_or_more():
        kind = entry.named().get("type") or entry.fields(entry.named(), ("type",))["type"]
        function, needed, others = kind.look_up("generator", _GENERATORS)
        sketch = _Sketch(
            scope, entry.fields(("type", "prefix", "origin", "section", "material", *needed, *others), needed)
        )
        function(sketch)
        for part, made in sketch.parts.items():
            if repeated := [name for name in made if name in parts.setdefault(part, {})]:
                raise entry.error(f"{repeated[0]!r} is generated twice; give one a `prefix`")
            parts.setdefault(part, {}).update(made)
    for part, made in parts.items():
        for name, own in model[part].named().items():
            merges = part == "members" and name in made and own.is_mapping
            made[name] = changed(own.value, made[name] | dict(own.value)) if merges else own.value
            if part == "supports" and own.value is None:
                del made[name]
        parts[part] = _ordered(model[part].value, made)
    document = changed(model.owner.value, parts)
    del document["generate"]
    return Entry(document, file=model.owner.file)


def _ordered(own: Any, made: dict[str, Any]) -> Any:
    """`made`, in a container that knows the lines of the user's own entries."""
    empty = changed(own, {})
    empty.clear()
    return changed(empty, made)
