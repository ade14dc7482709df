"""The elements of one term BᵀkB, for a vector of samples: their matrices, and their duals s = kBx.

In the workspace, B is kept by element, group and measure, k by element and pair, and s by element and measure.
A term with no B has whole matrices for weights, which are read where they lie.
"""

from typing import NamedTuple

from jaxmech.numerics.native.records import ABSENT, Elements
from jaxmech.numerics.native.source.machine import View, inlined, routine
from jaxmech.numerics.native.source.vectors import Lanes, Samples, Triple, dot, no_triple, spread, triple


class Numbers(NamedTuple):
    """Of one term."""

    rows: View[Triple]
    weights: View[Lanes]
    duals: View[Lanes]
    weighed: View[Triple]  # room for one element's measures, as is the next
    measured: View[Lanes]


@inlined
def _entry(source: Samples, slot: int, stride: int, start: int) -> Lanes:
    return spread(0.0) if slot == ABSENT else source[start + slot * stride]


@inlined
def gathered(source: Samples, slots: View[int], stride: int, start: int) -> Triple:
    x, y = _entry(source, slots[0], stride, start), _entry(source, slots[1], stride, start)
    return triple(x, y, _entry(source, slots[2], stride, start))


@routine
def read_rows(term: Elements, source: Samples, rows: View[Triple]) -> None:
    for group in range(term.groups):
        for measure in range(term.measures):
            for element in range(term.elements):
                start = measure * term.unknowns * term.elements + element
                place = (element * term.groups + group) * term.measures + measure
                rows[place] = gathered(source, term.slots + 3 * group, term.elements, start)


@routine
def read_by_element(source: Samples, elements: int, count: int, target: View[Lanes]) -> None:
    for place in range(count):
        for element in range(elements):
            target[element * count + place] = source[place * elements + element]


@routine
def write_duals(term: Elements, duals: View[Lanes], target: Samples) -> None:
    for measure in range(term.measures):
        for element in range(term.elements):
            target[measure * term.elements + element] = duals[element * term.measures + measure]


@inlined
def _assemble(term: Elements, numbers: Numbers, blocks: View[Triple], measures: int, groups: int) -> None:
    weighed, starts, couplings = numbers.weighed, term.coupling_starts, term.couplings
    for element in range(term.elements):
        rows, weights = numbers.rows + element * groups * measures, numbers.weights + element * term.pairs
        for right in range(groups):
            for measure in range(measures):
                product = no_triple()
                for n in range(starts[measure], starts[measure + 1]):
                    product += weights[couplings[2 * n + 1]] * rows[right * measures + couplings[2 * n]]
                weighed[measure] = product
            for left in range(groups):
                target = term.targets[(element * groups + right) * groups + left]
                if target != ABSENT:
                    block = blocks + 3 * target
                    a, b, c = block[0], block[1], block[2]
                    for measure in range(measures):
                        row, product = rows[left * measures + measure], weighed[measure]
                        a, b, c = a + row.x * product, b + row.y * product, c + row.z * product
                    block[0], block[1], block[2] = a, b, c


@routine
def assemble(term: Elements, numbers: Numbers, blocks: View[Triple]) -> None:
    # With constants for the sizes of the commonest bars, their loops unroll.
    if term.groups == 2 and term.measures == 3:
        _assemble(term, numbers, blocks, len(numbers.weighed) * 0 + 3, term.groups * 0 + 2)
    elif term.groups == 2 and term.measures == 1:
        _assemble(term, numbers, blocks, len(numbers.weighed) * 0 + 1, term.groups * 0 + 2)
    else:
        _assemble(term, numbers, blocks, term.measures, term.groups)


@routine
def assemble_whole(term: Elements, matrices: Samples, blocks: View[Triple]) -> None:
    groups, elements = term.groups, term.elements
    for right in range(groups):
        for left in range(groups):
            for element in range(elements):
                target = term.targets[(element * groups + right) * groups + left]
                if target != ABSENT:
                    for row in range(3):
                        slot = term.slots[3 * left + row]
                        if slot != ABSENT:
                            start = slot * term.unknowns * elements + element
                            blocks[3 * target + row] += gathered(matrices, term.slots + 3 * right, elements, start)


@routine
def take_duals(term: Elements, numbers: Numbers, x: View[Triple]) -> None:
    """x -= Bᵀs."""
    for element in range(term.elements):
        duals = numbers.duals + element * term.measures
        for group in range(term.groups):
            place, force = element * term.groups + group, no_triple()
            for measure in range(term.measures):
                force += duals[measure] * numbers.rows[place * term.measures + measure]
            x[term.blocks[place]] -= force


@routine
def take_whole_duals(term: Elements, duals: View[Lanes], x: View[Lanes]) -> None:
    for place in range(3 * term.groups):
        if term.slots[place] != ABSENT:
            for element in range(term.elements):
                row = 3 * term.blocks[element * term.groups + place // 3] + place % 3
                x[row] -= duals[element * term.measures + term.slots[place]]


@routine
def add_duals(term: Elements, numbers: Numbers, x: View[Triple]) -> None:
    """s += kBx."""
    measured, starts, couplings = numbers.measured, term.coupling_starts, term.couplings
    for element in range(term.elements):
        for measure in range(term.measures):
            parts = no_triple()
            for place in range(element * term.groups, (element + 1) * term.groups):
                parts += numbers.rows[place * term.measures + measure] * x[term.blocks[place]]
            measured[measure] = parts.x + parts.y + parts.z
        weights = numbers.weights + element * term.pairs
        for measure in range(term.measures):
            gained = spread(0.0)
            for n in range(starts[measure], starts[measure + 1]):
                gained += weights[couplings[2 * n + 1]] * measured[couplings[2 * n]]
            numbers.duals[element * term.measures + measure] += gained


@routine
def add_whole_duals(term: Elements, matrices: Samples, duals: View[Lanes], x: View[Triple]) -> None:
    for measure in range(term.measures):
        for element in range(term.elements):
            start, gained = measure * term.unknowns * term.elements + element, spread(0.0)
            for group in range(term.groups):
                row = gathered(matrices, term.slots + 3 * group, term.elements, start)
                gained += dot(row, x[term.blocks[element * term.groups + group]])
            duals[element * term.measures + measure] += gained
