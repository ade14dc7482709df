"""The order in which to read names that are written in terms of each other, however long their chains."""

import re
from collections.abc import Callable, Iterable, Iterator

# Not a function, the exponent of a number, or a part of a path other than `outputs.NAME`.
_REFERENCE = re.compile(r"(?<![\w.])(?:outputs\.)?([^\W\d]\w*)\b(?!\s*\(|\.)")


def references(text: object) -> list[str]:
    """The bare names in an expression."""
    return _REFERENCE.findall(text) if isinstance(text, str) else []


def needs_first(
    name: str, needs: Callable[[str], Iterable[str]], on_circle: Callable[[list[str]], None] | None = None
) -> Iterator[str]:
    """All that `name` needs, each after its own needs, and then `name`. `on_circle` is told the names in a circle."""
    path, seen = {name: iter(needs(name))}, {name}
    while path:
        last = next(reversed(path))
        needed = next(path[last], None)
        if needed is None:
            yield path.popitem()[0]
        elif needed not in seen:
            seen.add(needed)
            path[needed] = iter(needs(needed))
        elif needed in path and on_circle:
            names = list(path)
            on_circle([*names[names.index(needed) :], needed])
