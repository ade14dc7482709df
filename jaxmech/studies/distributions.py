"""Random parameters: each is a transform of a standard normal variable, drawn on the host."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmech.model.entry import Entry
from jaxmech.model.model import Model

# Samples come in pages, each from its own stream, so that a seed gives the same ones however they are chunked.
_PAGE = 1024


class Distribution(NamedTuple):
    fit: Callable[[float, float], tuple[float, float]]  # its two constants, from the mean and standard deviation
    transform: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]  # of standard normals and the constants
    positive: bool = False


def _fit_lognormal(mean: float, std: float) -> tuple[float, float]:
    variance = math.log1p((std / mean) ** 2)
    return math.log(mean) - variance / 2, math.sqrt(variance)


def _fit_gumbel(mean: float, std: float) -> tuple[float, float]:
    scale = std * math.sqrt(6) / math.pi
    return mean - np.euler_gamma * scale, scale


def _fit_weibull(mean: float, std: float) -> tuple[float, float]:
    """The scale, and the reciprocal of the shape."""
    from scipy.optimize import brentq

    target = math.log1p((std / mean) ** 2)
    power = brentq(lambda p: math.lgamma(1 + 2 * p) - 2 * math.lgamma(1 + p) - target, 0, 100, xtol=1e-15)
    return mean / math.gamma(1 + power), power


def _log_below(z: np.ndarray) -> np.ndarray:
    from scipy.special import log_ndtr

    return log_ndtr(z)


def _gamma(z: np.ndarray, shape: np.ndarray, scale: np.ndarray) -> np.ndarray:
    from scipy.special import gammainccinv, ndtr

    return scale * gammainccinv(shape, ndtr(-z))


DISTRIBUTIONS = {
    "normal": Distribution(lambda mean, std: (mean, std), lambda z, mean, std: mean + std * z),
    "lognormal": Distribution(_fit_lognormal, lambda z, centre, spread: np.exp(centre + spread * z), True),
    "gumbel": Distribution(_fit_gumbel, lambda z, mode, scale: mode - scale * np.log(-_log_below(z))),
    "weibull": Distribution(_fit_weibull, lambda z, scale, power: scale * (-_log_below(-z)) ** power, True),
    "gamma": Distribution(lambda mean, std: ((mean / std) ** 2, std**2 / mean), _gamma, True),
    "uniform": Distribution(
        lambda mean, std: (mean - math.sqrt(3) * std, math.sqrt(12) * std),
        lambda z, low, width: low + width * np.exp(_log_below(z)),
    ),
}


class RandomParameters:
    """Independent variables. Call it with a range of samples."""

    def __init__(self, model: Model, entry: Entry, seed: int) -> None:
        entries = entry.named()
        if not entries:
            raise entry.error("give at least one random parameter")
        self.names, self.seed = list(entries), seed
        fits = [_read(model, name, variable) for name, variable in entries.items()]
        self.groups = []
        for kind in dict.fromkeys(kind for kind, _ in fits):
            columns = [column for column, (other, _) in enumerate(fits) if other == kind]
            self.groups.append((DISTRIBUTIONS[kind].transform, columns, np.array([fits[c][1] for c in columns]).T))

    def __call__(self, start: int, stop: int) -> Float[np.ndarray, "samples parameters"]:
        pages = range(start // _PAGE, -(-stop // _PAGE))
        normals = np.empty((len(pages), _PAGE, len(self.names)))
        for page, out in zip(pages, normals, strict=True):
            np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=[page]))).standard_normal(
                out=out
            )
        rows = normals.reshape(-1, len(self.names))[start % _PAGE :][: stop - start]
        if len(self.groups) == 1:
            return self.groups[0][0](rows, *self.groups[0][2])
        for transform, columns, constants in self.groups:
            rows[:, columns] = transform(rows[:, columns], *constants)
        return rows


def _read(model: Model, name: str, entry: Entry) -> tuple[str, tuple[float, float]]:
    model.require_free([name], entry)
    fields = entry.fields(("distribution", "mean", "std", "cov", "low", "high"), ("distribution",))
    kind = fields["distribution"].choice("distribution", DISTRIBUTIONS)
    given = {key: model.scope.constant(field) for key, field in fields.items() if key != "distribution"}
    if "low" in given or "high" in given:
        if kind != "uniform" or set(given) != {"low", "high"}:
            raise entry.error("low and high go together, alone, and only with the uniform distribution")
        if not given["low"] < given["high"]:
            raise entry.error(f"low ({given['low']:g}) must be below high ({given['high']:g})")
        return kind, (given["low"], given["high"] - given["low"])

    spreads = [key for key in ("std", "cov") if key in given]
    if len(spreads) != 1:
        raise entry.error("give one of std and cov" + ", or low and high" * (kind == "uniform"))
    if given[spreads[0]] < 0:
        raise fields[spreads[0]].error(f"must not be negative, and is {given[spreads[0]]:g}")
    mean = given.get("mean", model.parameters[name])
    if "cov" in given and mean == 0:
        raise fields["cov"].error("the mean is zero, so a coefficient of variation says nothing; give std")
    std = given["std"] if "std" in given else given["cov"] * abs(mean)
    if DISTRIBUTIONS[kind].positive and not (mean > 0 and std < 1e6 * mean):
        raise entry.error(f"a {kind} variable needs a positive mean, above a millionth of its std, not {mean:g}")
    return (kind, DISTRIBUTIONS[kind].fit(mean, std)) if std > 1e-7 * abs(mean) else ("normal", (mean, std))
