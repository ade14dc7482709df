"""What the host settles once: names, connections, and which features each member and load has."""

import dataclasses
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Int

from jaxmech.elements.axes import ACTIONS, FREEDOMS
from jaxmech.numerics.pattern import Pattern
from jaxmech.structure.spans import Spans

# The axes of a load. A weight is global, and comes from gravity; a follower turns with its node.
GLOBAL, LOCAL, PROJECTED, WEIGHT, FOLLOWER = range(5)
NO_STRESS, AT_FIBRES, AROUND_CIRCLE = range(3)


@dataclasses.dataclass(frozen=True, eq=False)
class MemberKinds:
    """Arrays with a `slots` axis follow the local freedoms, which is the order of the internal forces' names."""

    names: tuple[str, ...]
    ends: Int[np.ndarray, "2 members"]
    truss: Bool[np.ndarray, " members"]
    elastic: Bool[np.ndarray, "slots members"]  # has a finite rigidity
    rigid: Bool[np.ndarray, "slots members"]  # declared rigid; shear never is, since it just has no strain
    released: Bool[np.ndarray, "2 slots members"]
    sprung: Bool[np.ndarray, "2 slots members"]
    zoned: Bool[np.ndarray, "2 members"]
    heavy: Bool[np.ndarray, " members"]  # has mass
    bedded: Bool[np.ndarray, " members"]
    divisions: Int[np.ndarray, " members"]
    skew: Bool[np.ndarray, " members"]  # the section's principal axes are not the local ones
    stress: Int[np.ndarray, " members"]


@dataclasses.dataclass(frozen=True, eq=False)
class SupportKinds:
    nodes: Int[np.ndarray, " supports"]
    fixed: Bool[np.ndarray, "freedoms supports"]
    sprung: Bool[np.ndarray, "freedoms supports"]
    inclined: Bool[np.ndarray, " supports"]


@dataclasses.dataclass(frozen=True, eq=False)
class LoadKinds:
    """One kind of load. `target` is a node or a member, and the rest applies to loads along members."""

    case: Int[np.ndarray, " loads"]
    target: Int[np.ndarray, " loads"]
    axes: Int[np.ndarray, " loads"]
    begins: Bool[np.ndarray, " loads"]  # after the member's start
    stops: Bool[np.ndarray, " loads"]  # before the member's end
    ramps: bool

    def __len__(self) -> int:
        return len(self.case)


@dataclasses.dataclass(frozen=True, eq=False)
class Topology:
    """The static half of a structure. Equal topologies are made one object, and so share compiled code."""

    dimensions: int
    nodes: tuple[str, ...]
    parameters: tuple[str, ...]
    cases: tuple[str, ...]  # load cases, then combinations
    members: MemberKinds
    supports: SupportKinds
    nodal: LoadKinds
    point: LoadKinds
    spread: LoadKinds
    imposed: LoadKinds
    settled: LoadKinds
    combined: Bool[np.ndarray, "cases load_cases"]  # the load cases that each case or combination has in it
    floats: bool  # the supports let it move as a rigid body
    hinged: Bool[np.ndarray, " nodes"]  # no member resists any rotation of the node
    gauges: Int[np.ndarray, "2 gauges"]  # the node and a member there, for each other rotation that nothing resists

    def __repr__(self) -> str:
        return f"Topology({len(self.nodes)} nodes, {len(self.members.names)} members)"

    @property
    def width(self) -> int:
        """Freedoms of a node."""
        return len(FREEDOMS[self.dimensions])

    @cached_property
    def spans(self) -> Spans:
        return Spans(self.members.ends, self.members.divisions, self.members.zoned, len(self.nodes))

    @cached_property
    def fixed(self) -> Bool[np.ndarray, "nodes freedoms"]:
        """Over all nodes, those inside members included, in each node's own axes."""
        return self._at_supports(self.supports.fixed)

    @cached_property
    def sprung(self) -> Bool[np.ndarray, "nodes freedoms"]:
        return self._at_supports(self.supports.sprung)

    @cached_property
    def unresisted(self) -> Bool[np.ndarray, "nodes freedoms"]:
        """Rotations that are left out of the equations and reported as zero."""
        loose = np.zeros_like(self.fixed)
        loose[: len(self.nodes), self.dimensions :] = self.hinged[:, None]
        return loose & ~self.fixed & ~self.sprung

    @cached_property
    def pattern(self) -> Pattern:
        """Its terms are the bars, then any springs: those of the supports and the gauges."""
        width = self.width
        groups = [self.spans.nodes, np.concatenate([np.nonzero(self.sprung)[0], self.gauges[0]])[None]]
        unknowns = [(nodes[:, None] * width + np.arange(width)[:, None]) for nodes in groups if nodes.size]
        kin = (np.arange(width) >= self.dimensions).astype(int)
        return Pattern(~self.fixed & ~self.unresisted, kin, [u.reshape(-1, u.shape[-1]) for u in unknowns])

    @cached_property
    def loose_members(self) -> list[str]:
        """Members whose own releases let them move."""
        released = self.members.released
        loose = released[:, 0].all(axis=0)
        for plane, (shear, moment) in enumerate(ACTIONS[self.dimensions][1].slots.T):
            free = released[:, shear].all(axis=0) | (released[:, [shear, moment]].sum(axis=(0, 1)) > 2)
            loose |= free & ~(self.members.bedded & (plane == self.dimensions - 2))
        return [self.members.names[member] for member in np.flatnonzero(loose)]

    @cached_property
    def places(self) -> dict[str, dict[str, int]]:
        """Where each name stands in the arrays of a result."""
        supported = [self.nodes[node] for node in self.supports.nodes]
        groups = {"displacements": self.nodes, "reactions": supported, "members": self.members.names}
        return {group: {name: place for place, name in enumerate(names)} for group, names in groups.items()}

    def _at_supports(self, flags: Bool[np.ndarray, "freedoms supports"]) -> Bool[np.ndarray, "nodes freedoms"]:
        spread = np.zeros((self.spans.node_count, self.width), bool)
        spread[self.supports.nodes] = flags.T
        return spread
