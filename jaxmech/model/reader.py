"""YAML and JSON text to plain containers that remember their lines.

Scalars stay text, so a node named `no` or `1.10` keeps its name; whoever wants a number parses it.
"""

from pathlib import Path
from typing import Any

import yaml

from jaxmech.errors import ModelError

_DEEPEST = 50


class LinedDict(dict[str, Any]):
    lines: dict[str, int]


class LinedList(list[Any]):
    lines: dict[int, int]


def read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ModelError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        return data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ModelError(f"{path}:{line}: the text is not UTF-8; save the file as UTF-8") from None


def read_document(path: Path) -> Any:
    text = read_text(path)
    if path.suffix.lower() == ".json":
        text = text.replace("\t", " ")  # the one freedom of JSON's layout that YAML lacks
    try:
        return _Composer(path).document(yaml.parse(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        context = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
        raise ModelError(f"{path}:{line}: not valid YAML or JSON: {error.problem}{context}") from None
    except yaml.YAMLError as error:
        raise ModelError(f"{path}: not valid YAML or JSON: {str(error).splitlines()[0]}") from None


class _Composer:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.anchors: dict[str, Any] = {}

    def document(self, events: Any) -> Any:
        self.events = events
        starts = (event for event in events if isinstance(event, yaml.DocumentStartEvent))
        if next(starts, None) is None:
            return None
        content = self.node(next(events), 0)
        if another := next(starts, None):
            raise self.error(another, "a model file holds one document")
        return content

    def error(self, event: Any, message: str) -> ModelError:
        return ModelError(f"{self.path}:{event.start_mark.line + 1}: {message}")

    def node(self, event: Any, depth: int) -> Any:
        if depth > _DEEPEST:
            raise self.error(event, f"nested more than {_DEEPEST} deep")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"unknown alias *{event.anchor}; quote text that starts with *")
            return self.anchors[event.anchor]
        if event.tag not in (None, "!") and event.tag.rpartition(":")[2] not in ("str", "int", "float", "map", "seq"):
            raise self.error(event, f"the tag {event.tag} has no meaning in a model file")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.implicit[0] and event.value in ("", "~", "null") else event.value
        else:
            value = self.sequence(depth) if isinstance(event, yaml.SequenceStartEvent) else self.mapping(depth)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def sequence(self, depth: int) -> LinedList:
        items = LinedList()
        items.lines = {}
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.lines[len(items)] = event.start_mark.line + 1
            items.append(self.node(event, depth + 1))
        return items

    def mapping(self, depth: int) -> LinedDict:
        pairs = LinedDict()
        pairs.lines = {}
        inherited: list[Any] = []
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be a plain name")
            key, value = event.value, self.node(next(self.events), depth + 1)
            if key in pairs:
                raise self.error(event, f"{key!r} is repeated; it is first given on line {pairs.lines[key]}")
            if key == "<<":
                inherited += value if isinstance(value, list) else [value]
                if not all(isinstance(parent, LinedDict) for parent in inherited):
                    raise self.error(event, "<< merges mappings only")
            else:
                pairs[key], pairs.lines[key] = value, line
        for parent in inherited:
            for key in [key for key in parent if key not in pairs]:
                pairs[key], pairs.lines[key] = parent[key], parent.lines[key]
        return pairs
