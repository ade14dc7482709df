"""Arrays of numbers and expressions, compiled so that expressions of one form are evaluated together.

The traced program grows with the number of forms, not of entries. Constants are data, so changing one recompiles
nothing, and an array that no varied parameter reaches stays a plain array, unbatched under `vmap`.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmech.numerics.arrays import is_traced, pick
from jaxmech.numerics.shared import shared
from jaxmech.numerics.symbolic import Expression, Scalar, compute, nominal, walk

# A step is an operation and its operands, each ("step" | "input" | "constant", index) or ("literal", value).
Form = tuple[tuple[str, tuple[tuple[str, Any], ...]], ...]


@dataclasses.dataclass(frozen=True, eq=False)
class _Plan:
    forms: list[Form]
    inputs: list[np.ndarray]  # by form: (inputs, cores) places in the vector of parameters
    cores: list[np.ndarray | None]  # by array: each entry's core, -1 for a constant; None if all are constant


class Formulas(eqx.Module):
    """Each entry is a constant, or a constant times a core: a distinct expression of the varied parameters."""

    plan: _Plan = eqx.field(static=True)
    scales: Any  # the tree of arrays, holding the constants
    constants: list[Float[Array, "constants cores"]]

    def __init__(self, tree: Any, varied: Mapping[Any, int]) -> None:
        arrays, definition = jax.tree.flatten(tree)
        forms: dict[Form, dict[tuple, int]] = {}
        known: dict[Expression, tuple[float, Form, int]] = {}

        def varies(scalar: Any) -> bool:
            return isinstance(scalar, Expression) and any(name in varied for name in scalar.names)

        entries = []
        for array in arrays:
            scales = np.array([nominal(x) for x in array.flat] if array.dtype == object else array, float).ravel()
            found = [(place, x) for place, x in enumerate(array.flat) if varies(x)] if array.dtype == object else []
            for place, expression in found:
                if expression not in known:
                    scale, core = _peel(expression, varies)
                    form, inputs, others = form_of(core, varies)
                    operands = tuple(varied[name] for name in inputs), tuple(map(nominal, others))
                    group = forms.setdefault(form, {})
                    known[expression] = scale, form, group.setdefault(operands, len(group))
                scales[place] = known[expression][0]
            entries.append((scales.reshape(array.shape), found))

        first = dict(zip(forms, np.cumsum([0, *map(len, forms.values())]), strict=False))
        cores: list[np.ndarray | None] = []
        for scales, found in entries:
            index = np.full(scales.shape, -1)
            index.flat[[place for place, _ in found]] = [first[known[x][1]] + known[x][2] for _, x in found]
            cores.append(index if found else None)
        places = [np.array([inputs for inputs, _ in group], int).T for group in forms.values()]
        self.plan = shared(_Plan(list(forms), places, cores))
        self.scales = jax.tree.unflatten(definition, [scales for scales, _ in entries])
        self.constants = [np.array([constants for _, constants in group], float).T for group in forms.values()]  # type: ignore[misc]

    @property
    def count(self) -> int:
        """Of cores."""
        return sum(inputs.shape[1] for inputs in self.plan.inputs)

    @property
    def varying(self) -> Any:
        """The tree, with whether each array depends on the varied parameters."""
        return jax.tree.unflatten(jax.tree.structure(self.scales), [cores is not None for cores in self.plan.cores])

    def __call__(self, values: Float[Array, " varied"]) -> Any:
        return self.fill(self.cores(values))

    def cores(self, values: Float[Array, " varied"]) -> Float[Array, " cores"]:
        xp: Any = jnp if is_traced((self, values)) else np
        results = [np.zeros(0)]
        for form, inputs, constants in zip(self.plan.forms, self.plan.inputs, self.constants, strict=True):
            results.append(evaluate_form(form, [_take(values, row, xp) for row in inputs], constants))
        return xp.concatenate(results)

    def fill(self, cores: Float[Array, " cores"]) -> Any:
        xp: Any = jnp if is_traced((self, cores)) else np

        def filled(scales: Any, index: np.ndarray | None) -> Any:
            if index is None:
                return scales
            # Row by row, a core for each member in order is a slice, not a gather.
            rows = index.reshape(-1, index.shape[-1])
            if len(rows) > 12:
                return scales * xp.where(index < 0, 1, _take(cores, np.maximum(index, 0), xp))
            picked = [
                xp.where(row < 0, 1, _take(cores, np.maximum(row, 0), xp)) if row.max() >= 0 else np.ones(len(row))
                for row in rows
            ]
            return scales * xp.stack(picked).reshape(index.shape)

        arrays, definition = jax.tree.flatten(self.scales)
        return jax.tree.unflatten(definition, list(map(filled, arrays, self.plan.cores)))


def evaluate_form(form: Form, inputs: list[Any], constants: Any) -> Any:
    known: dict[str, Any] = {"input": inputs, "constant": constants, "step": []}
    for operation, operands in form:
        arguments = [which if kind == "literal" else known[kind][which] for kind, which in operands]
        known["step"].append(compute(operation, arguments))
    return known["step" if form else "input"][-1]


def _take(values: Any, index: np.ndarray, xp: Any) -> Any:
    return values[index] if xp is np else pick(values, index)


def _peel(expression: Any, varies: Any) -> tuple[float, Expression]:
    """Split off constant factors."""
    scale = 1.0
    while True:
        operation, arguments = expression.operation, expression.arguments
        if operation == "negative":
            scale, expression = -scale, arguments[0]
        elif operation in ("*", "/") and not varies(arguments[1]):
            scale, expression = compute(operation, [scale, nominal(arguments[1])]), arguments[0]
        elif operation == "*" and not varies(arguments[0]):
            scale, expression = compute(operation, [scale, nominal(arguments[0])]), arguments[1]
        else:
            return scale, expression


def form_of(core: Expression, varies: Any) -> tuple[Form, list[Any], list[Scalar]]:
    """The form of an expression, the parameters in it that vary, and its parts that do not."""
    steps: list[Any] = []
    inputs: list[Any] = []
    constants: list[Scalar] = []
    operand: dict[Any, tuple[str, Any]] = {}
    for node in walk(core, varies):
        if node.operation == "parameter":
            operand[node] = "input", len(inputs)
            inputs.append(node.leaf)
            continue
        operands = []
        for place, argument in enumerate(node.arguments):
            if varies(argument):
                operands.append(operand[argument])
            elif node.operation == "**" and place == 1 and not isinstance(argument, Expression):
                operands.append(("literal", float(argument)))
            else:
                operands.append(("constant", len(constants)))
                constants.append(argument)
        operand[node] = "step", len(steps)
        steps.append((node.operation, tuple(operands)))
    return tuple(steps), inputs, constants
