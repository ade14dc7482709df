"""The text of a model as plain containers: changing parts of it, and writing it back to a file."""

import copy
import fnmatch
import numbers
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from jaxmech.errors import ModelError
from jaxmech.model.entry import Entry

_FILE_KEYS = ("file", "table", "catalogue")


def changed(mapping: Any, changes: Mapping[str, Any]) -> Any:
    """A copy that keeps its lines. Keys count as text."""
    result = copy.copy(mapping) if isinstance(mapping, dict) else dict(mapping or {})
    spelt = {str(key): key for key in result}
    result.update({spelt.get(key, key): value for key, value in changes.items()})
    return result


def matching(entry: Entry, kind: str, names: Iterable[str]) -> list[str]:
    """Those that a name, a pattern with * and ?, or a list of them stands for."""
    found: dict[str, None] = {}
    every = names if isinstance(names, dict) else dict.fromkeys(names)
    for item in entry.one_or_more():
        text = item.name()
        matches = [text] if text in every else [name for name in every if fnmatch.fnmatchcase(name, text)]
        found |= dict.fromkeys(matches or [item.choice(kind, every)])
    if not found:
        raise entry.expected(f"the names of {kind}s")
    return list(found)


def texts(value: Any, key: Any = None) -> Iterator[tuple[Any, str]]:
    """Every text in it, with the key that it stands under."""
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from texts(item, name)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from texts(item, key)
    elif isinstance(value, str | os.PathLike):
        yield key, str(value)


def named_files(value: Any, folder: Path) -> list[Path]:
    return [folder / text for key, text in texts(value) if key in _FILE_KEYS and (folder / text).is_file()]


def as_yaml(document: Any, folder: Path, destination: Path) -> str:
    """The files that it names are found from `folder`, and are to be found from `destination`."""

    def plain(value: Any, key: Any = None) -> Any:
        if isinstance(value, Mapping):
            return {str(name): plain(item, name) for name, item in value.items()}
        if Entry(value).is_list:
            return [plain(item, key) for item in value]
        if key in _FILE_KEYS and isinstance(value, str | os.PathLike) and (folder / value).is_file():
            return os.path.relpath(folder / value, destination)
        if isinstance(value, type):
            raise ModelError(f"the law {value.__name__} is written in Python, so the model cannot be saved")
        if value is None or isinstance(value, bool):
            return str(value).lower().replace("none", "null")
        return str(value) if isinstance(value, str | numbers.Integral | os.PathLike) else repr(float(value))

    class Dumper(yaml.SafeDumper):
        yaml_implicit_resolvers: Any = {}  # noqa: RUF012  (every scalar is read as text, so none needs quotes)

    kept = {key: value for key, value in document.items() if value not in (None, "") and key != "format"}
    return yaml.dump(
        plain({"format": 1, **kept}),
        None,
        Dumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=120,
    )
