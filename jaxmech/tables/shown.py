"""How a result shows itself."""

from typing import Any

from jaxmech.tables import text
from jaxmech.tables.blocks import Block


class Shown:
    """For a class with `blocks` and `warnings`. One that is traced or batched has no tables, and shows its arrays."""

    def __str__(self) -> str:
        return text.render(with_warnings(self), getattr(self, "units", {})) if self._has_tables() else repr(self)

    def _has_tables(self) -> bool:
        return True


def with_warnings(result: Any) -> list[Block]:
    return [*result.blocks(), *(f"Warning: {warning}." for warning in result.warnings)]
