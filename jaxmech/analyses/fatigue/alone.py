"""For the checks that need no structure."""

from jaxmech.model.model import load
from jaxmech.structure.structure import Structure


def or_empty(structure: Structure | None) -> Structure:
    return load({"analyses": {"fatigue": {}}}).structure() if structure is None else structure
