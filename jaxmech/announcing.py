"""The warnings of a result, issued as Python's own, for a caller who reads only its numbers."""

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any

from jaxmech.errors import AnalysisError, AnalysisWarning
from jaxmech.studies.summary import Summary

_PASSED_THROUGH = ("jaxmech", "jax", "equinox")  # between the caller and an analysis that is handed to `jit`


def announcing(analysis: Callable[..., Any]) -> Callable[..., Any]:
    """The public form of an analysis or a study. The package calls the plain one, so nothing is said twice."""

    @functools.wraps(analysis)
    def public(*arguments: Any, **settings: Any) -> Any:
        try:
            result = analysis(*arguments, **settings)
        except AnalysisError as error:
            _announce(error.partial)
            raise
        if isinstance(result, Summary):
            result = result.about(arguments[0] if arguments else settings["model"])
        _announce(result)
        return result

    public.__module__ = "jaxmech"  # where pickle looks for it
    return public


def _announce(result: Any) -> None:
    if not (messages := getattr(result, "warnings", ())):
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_THROUGH:
        frame, level = frame.f_back, level + 1
    for message in dict.fromkeys(messages):
        warnings.warn(message, AnalysisWarning, stacklevel=level)
