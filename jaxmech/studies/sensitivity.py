"""Outputs and their exact derivatives by the parameters."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from jaxtyping import Array, Float

from jaxmech.model.entry import Fields
from jaxmech.model.model import Model
from jaxmech.model.variation import Variation
from jaxmech.numerics.compiling import compiled
from jaxmech.numerics.jacobian import jacobian
from jaxmech.studies.probe import Probe, keywords, read_probe
from jaxmech.studies.solver import samples_that_fit
from jaxmech.studies.summary import Study, Summary
from jaxmech.tables.blocks import Block, Table, flattened


def sensitivity(
    model: Model,
    case: str | None = None,
    *,
    outputs: Mapping[str, str],
    parameters: Sequence[str] | None = None,
    analysis: str | None = None,
) -> Summary:
    """`outputs.NAME.value` and `outputs.NAME.gradient.PARAMETER`, by `parameters` or else by all."""
    return _prepare(model, keywords(model, case=case, outputs=outputs, parameters=parameters, analysis=analysis))()


def _prepare(model: Model, fields: Fields) -> Callable[[], Summary]:
    start = model.parameters
    if "parameters" in fields:
        names = [entry.name() for entry in fields["parameters"].one_or_more()]
        model.require_free(names, fields["parameters"])
        start = {name: start[name] for name in names}
    if not start:
        raise fields.owner.error("there are no parameters to differentiate by")
    probe = read_probe(model, fields, fields["outputs"].named())

    def run() -> Summary:
        found = _differentiate(probe.settled(model), model.variation(list(start)), np.array(list(start.values())))
        values, gradients, status = map(np.asarray, found)
        if status or not (np.isfinite(values).all() and np.isfinite(gradients).all()):
            raise probe.explain(model.structure())

        def entry(place: int) -> dict[str, Any]:
            return {
                "value": float(values[place]),
                "gradient": dict(zip(start, (gradients[place] + 0.0).tolist(), strict=True)),
            }

        return Summary(
            {"parameters": start, "outputs": probe.outputs.nested(entry)}, _describe, tuple(probe.outputs.notes)
        )

    return run


@compiled()
def _differentiate(probe: Probe, variation: Variation, x: Float[Array, " parameters"]) -> tuple[Array, Array, Array]:
    return jacobian(lambda x: probe(variation(x)), x, probe.outputs.size, samples_that_fit(variation))


def _describe(results: dict[str, Any]) -> list[Block]:
    blocks: list[Block] = []
    outputs = flattened(results["outputs"], lambda value: isinstance(value.get("value"), float))
    for name, output in outputs.items():
        value = output["value"]
        rows = [
            [parameter, at, slope, slope * at / value if value else ""]
            for (parameter, at), slope in zip(results["parameters"].items(), output["gradient"].values(), strict=True)
        ]
        blocks.append(Table(f"{name} = {value:.6g}", ["parameter", "value", "derivative", "% per %"], rows))
    return blocks


SENSITIVITY = Study(("analysis", "case", "outputs", "parameters"), ("outputs",), _prepare)
