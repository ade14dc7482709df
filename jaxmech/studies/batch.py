"""One analysis for each row of a table of parameter values."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxmech.errors import AnalysisError
from jaxmech.model.csv_table import read_columns
from jaxmech.model.entry import Entry, Fields
from jaxmech.model.model import Model
from jaxmech.model.scope import refuse_coarse
from jaxmech.studies.driver import Failures, sweep
from jaxmech.studies.probe import keywords, read_probe
from jaxmech.studies.summary import Study, Summary
from jaxmech.tables import Block, Table, flattened

# Fewer rows than this are solved one by one, which compiles sooner.
_WORTH_VECTORISING = 32


def batch(
    model: Model,
    case: str | None = None,
    *,
    table: str | os.PathLike[str] | Mapping[str, Any],
    outputs: Mapping[str, str],
    analysis: str | None = None,
) -> Summary:
    """`outputs.NAME` for each row of `table`: a CSV file, or parameter -> values. A failed row has NaN."""
    return _prepare(model, keywords(model, case=case, table=table, outputs=outputs, analysis=analysis))()


def _prepare(model: Model, fields: Fields) -> Callable[[], Summary]:
    columns = _read_table(model, fields["table"])
    probe = read_probe(model, fields, fields["outputs"].named())

    def run() -> Summary:
        names, rows, failures = list(columns), np.column_stack(list(columns.values())), Failures()
        many = len(rows) >= _WORTH_VECTORISING
        blocks = sweep(
            model, names, probe, len(rows), lambda a, b: rows[a:b], lambda v, s: (v.copy(), s), failures, many
        )
        values, status = map(np.concatenate, zip(*blocks, strict=True))
        values[status != 0] = np.nan
        warnings = [failures.describe(model, names, probe, len(rows), "row")] if failures.count else []
        if failures.count == len(rows):
            raise AnalysisError(warnings[0])
        outputs = probe.outputs.nested(lambda place: values[:, place])
        results = {"table": columns, "outputs": outputs, "status": status, "failed": failures.to_dict()}
        return Summary(results, _describe, (*warnings, *probe.outputs.notes))

    return run


def _read_table(model: Model, entry: Entry) -> dict[str, np.ndarray]:
    if isinstance(entry.value, str | os.PathLike):
        columns = read_columns(model.folder / entry.value)
        model.require_free(columns, entry)
        return columns
    columns = {}
    for name, column in entry.named().items():
        model.require_free([name], column)
        refuse_coarse(column)
        if (
            getattr(column.value, "ndim", 0) == 1
            and column.value.dtype.kind in "fiu"
            and np.isfinite(column.value).all()
        ):
            columns[name] = np.array(column.value, float)
        else:
            columns[name] = np.array([model.scope.constant(item) for item in column.items()])
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise entry.error(
            "the columns differ in length: " + ", ".join(f"{name} has {n}" for name, n in lengths.items())
        )
    if not any(lengths.values()):
        raise entry.error("the table is empty")
    return columns


def _describe(results: dict[str, Any]) -> list[Block]:
    columns = [*results["table"].items(), *flattened(results["outputs"]).items()]
    rows = [
        [n + 1, *("failed" if v is None else v for v in row)]
        for n, row in enumerate(zip(*(c for _, c in columns), strict=True))
    ]
    return [Table("rows", ["row", *(name for name, _ in columns)], rows)]


BATCH = Study(("analysis", "case", "table", "outputs"), ("table", "outputs"), _prepare)
