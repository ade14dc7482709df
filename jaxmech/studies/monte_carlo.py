"""Statistics of outputs, and the probability of failure, under random parameters."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmech.errors import AnalysisError
from jaxmech.model.entry import Fields
from jaxmech.model.model import Model
from jaxmech.studies.distributions import RandomParameters
from jaxmech.studies.driver import Failures, sweep
from jaxmech.studies.probe import keywords, read_probe
from jaxmech.studies.summary import Study, Summary
from jaxmech.tables import Block, Table, flattened

_FAILURE = "the failure"  # among the outputs; no expression can spell it
_STATISTICS = ("mean", "std", "min", "max")


class Moments(NamedTuple):
    """Of some samples. Squares are taken about the mean, which keeps a small spread accurate."""

    samples: int
    mean: Float[np.ndarray, " outputs"]
    squares: Float[np.ndarray, " outputs"]
    low: Float[np.ndarray, " outputs"]
    high: Float[np.ndarray, " outputs"]
    beyond: int  # samples past the limit state

    def merged(self, other: "Moments") -> "Moments":
        samples, shift = self.samples + other.samples, other.mean - self.mean
        return Moments(
            samples,
            self.mean + shift * (other.samples / samples),
            self.squares + other.squares + shift**2 * (self.samples * other.samples / samples),
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            self.beyond + other.beyond,
        )


def monte_carlo(
    model: Model,
    case: str | None = None,
    *,
    random: Mapping[str, Mapping[str, Any]],
    samples: int = 10_000,
    seed: int = 0,
    outputs: Mapping[str, str] | None = None,
    failure: str | None = None,
    analysis: str | None = None,
) -> Summary:
    """`outputs.NAME.{mean,std,min,max}` and `failure.{probability,interval,beta}`, in bounded memory."""
    settings = {"random": random, "samples": samples, "seed": seed, "outputs": outputs, "failure": failure}
    return _prepare(model, keywords(model, case=case, analysis=analysis, **settings))()


def _prepare(model: Model, fields: Fields) -> Callable[[], Summary]:
    samples = fields["samples"].integer(2, 10**13) if "samples" in fields else 10_000
    seed = fields["seed"].integer(0, 2**64 - 1) if "seed" in fields else 0
    random = RandomParameters(model, fields["random"], seed)
    limit = {_FAILURE: fields["failure"]} if "failure" in fields else {}
    probe = read_probe(model, fields, fields["outputs"].named() | limit, tuple(limit))
    margins = probe.outputs.slices.get(_FAILURE, slice(0))

    def digest(values: np.ndarray, status: np.ndarray) -> Moments | None:
        values = values[status == 0] if status.any() else values
        if not len(values):
            return None
        mean = values.mean(axis=0)
        spread, beyond = values - mean, int((values[:, margins] > 0).any(axis=1).sum())
        return Moments(len(values), mean, np.einsum("ij,ij->j", spread, spread), values.min(0), values.max(0), beyond)

    def run() -> Summary:
        failures = Failures()
        blocks = filter(None, sweep(model, random.names, probe, samples, random, digest, failures))
        first = next(blocks, None)
        moments = first and reduce(Moments.merged, blocks, first)
        failed = failures.describe(model, random.names, probe, samples, "sample") if failures.count else ""
        if moments is None or moments.samples < 2:
            raise AnalysisError(failed)
        columns = moments.mean, np.sqrt(moments.squares / (moments.samples - 1)), moments.low, moments.high
        outputs = probe.outputs.nested(
            lambda place: {k: float(v[place]) for k, v in zip(_STATISTICS, columns, strict=True)}
        )
        outputs.pop(_FAILURE, None)
        results = {"samples": samples, "seed": seed, "failed": failures.to_dict(), "outputs": outputs}
        if limit:
            results["failure"] = _reliability(moments.beyond, moments.samples, failures.count)
        warnings = [f"{failed}. The statistics are those of the other {moments.samples}"] if failed else []
        return Summary(results, _describe, (*warnings, *probe.outputs.notes))

    return run


def _reliability(beyond: int, solved: int, failed: int) -> dict[str, Any]:
    """The interval is Clopper and Pearson's at 95 %, widened to hold whichever side the unsolved samples are on."""
    from scipy.special import betaincinv, ndtri

    low = betaincinv(beyond, solved + failed - beyond + 1, 0.025) if beyond else 0.0
    high = betaincinv(beyond + failed + 1, solved - beyond, 0.975) if beyond < solved else 1.0
    probability = beyond / solved
    return {
        "count": beyond,
        "probability": probability,
        "interval": [float(low), float(high)],
        "beta": -float(ndtri(probability)),
    }


def _describe(results: dict[str, Any]) -> list[Block]:
    outputs = flattened(results["outputs"], lambda value: not isinstance(next(iter(value.values())), dict))
    blocks: list[Block] = [
        f"{results['samples']} samples, seed {results['seed']}; {results['failed']['count']} failed to solve."
    ]
    if outputs:
        blocks.append(
            Table("outputs", ["output", *_STATISTICS], [[name, *row.values()] for name, row in outputs.items()])
        )
    if failure := results.get("failure"):
        low, high = failure["interval"]
        if failure["count"]:
            index = "" if failure["beta"] is None else f"; reliability index {failure['beta']:.3f}"
            blocks.append(
                f"Probability of failure {failure['probability']:.3g} from {failure['count']} samples "
                f"(95 % interval {low:.3g} to {high:.3g}){index}."
            )
        else:
            blocks.append(
                f"No sample passed the limit: the probability of failure is below {high:.3g} (95 % interval)."
            )
    return blocks


MONTE_CARLO = Study(("analysis", "case", "random", "samples", "seed", "outputs", "failure"), ("random",), _prepare)
