"""A run that writes a report, and so goes on past an analysis that fails."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxmech.errors import AnalysisError, ModelError
from jaxmech.model.model import load
from jaxmech.report.folder import Folder, clear
from jaxmech.report.writing import write
from jaxmech.runner import Results, gathered, jobs


def run_into(
    out: Path | None, source: Path, parameters: Mapping[str, Any], analyses: Sequence[str] | None
) -> tuple[Results, list[BaseException], list[str]]:
    """The results, the failures with the gravest last, and what the report lacks. Only one process has an `out`."""
    try:
        model = load(source, parameters)
    except ModelError:
        if out is not None:
            clear(out, [source])
        raise
    folder = None if out is None else Folder(out, model)
    outcomes: dict[str, Any] = {}
    for name, job in jobs(model, analyses).items():
        try:
            outcomes[name] = job()
        except Exception as error:
            outcomes[name] = error
        except KeyboardInterrupt as error:
            outcomes[name] = error
            break
    gaps = [] if folder is None else write(folder, model, outcomes)
    failures = [outcome for outcome in outcomes.values() if isinstance(outcome, BaseException)]
    failures.sort(
        key=lambda error: 0 if isinstance(error, AnalysisError) else 1 if isinstance(error, ModelError) else 2
    )
    results = {name: outcome for name, outcome in outcomes.items() if not isinstance(outcome, BaseException)}
    return gathered(model, results), failures, gaps
