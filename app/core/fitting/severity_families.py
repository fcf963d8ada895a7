"""For each claim size family: its coordinates, and where the search starts.

Amounts enter the coordinates only as ratios to the data, so no fit depends on the currency unit.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import exp, log

import numpy as np

from app.core.fitting.fit import NoFitError, Parameters
from app.core.fitting.losses import LossTerms
from app.core.fitting.maximum import Coordinates
from app.core.fitting.points import WeightedPoints
from app.core.laws import severity

_DEEPEST_SCALE = 100.0
"""The logarithm of the least loss over a log-gamma scale. Far beyond it, such ratios overflow."""


@dataclass(frozen=True)
class LossStatistics:
    """The uncensored losses in a few figures, a banded one standing at its band's middle."""

    centre: float
    """The geometric mean."""
    spread: float
    """The standard deviation of the logarithms."""
    mean: float
    harmonic_mean: float
    least: float
    most: float
    """Censored losses included."""
    reaches_further: bool
    """Whether censored losses draw a uniform law's maximum beyond `most`."""
    least_is_given: bool
    """Whether the least loss is just the truncation point."""
    has_bands: bool

    @staticmethod
    def of(terms: LossTerms) -> "LossStatistics":
        exact, bands = terms.exact, terms.bands
        if bands.weights.size:
            amounts = np.append(exact.values, (bands.lowers + bands.uppers) / 2)
            exact = WeightedPoints.of(amounts, np.append(exact.weights, bands.weights))
        log_mean = exact.total(np.log) / exact.count
        least = float(exact.values[0])
        most = float(terms.censored.values.max(initial=exact.values[-1]))
        return LossStatistics(
            centre=exp(log_mean),
            spread=math.sqrt(exact.total(lambda x: (np.log(x) - log_mean) ** 2) / exact.count),
            mean=float(exact.values @ exact.weights) / exact.count,
            harmonic_mean=exact.count / exact.total(np.reciprocal),
            least=least,
            most=most,
            reaches_further=_rises_beyond(terms, least, most),
            least_is_given=exact.values[0] in terms.truncation.values[:1],
            has_bands=bands.weights.size > 0,
        )

    def starting_at(self, threshold: float) -> "LossStatistics":
        """The same, for a law that is known to reach down to the threshold."""
        return replace(self, least=threshold, least_is_given=True)


def _rises_beyond(terms: LossTerms, least: float, most: float) -> bool:
    """Whether the uniform likelihood has a positive slope in the maximum, at `most`."""
    if not terms.censored.count or most in terms.censored.values[-1:]:
        return terms.censored.count > 0

    def pull(points: WeightedPoints) -> float:
        return points.total(lambda x: 1 / (most - np.maximum(x, least)))

    untruncated = terms.exact.count + terms.censored.count - terms.truncation.count
    return pull(terms.censored) > pull(terms.truncation) + untruncated / (most - least)


@dataclass(frozen=True)
class Search:
    law: Callable[..., severity.Parametric]
    coordinates: Coordinates
    starts: Sequence[Sequence[float]]
    ends: int = 0
    """How many parameters are estimated by an end of the data instead."""


def _scaled(law: Callable[..., severity.Parametric], **start: float) -> Search:
    """A family whose parameters are all positive."""

    def coordinates(point: np.ndarray) -> Parameters:
        return {name: value * exp(x) for (name, value), x in zip(start.items(), point, strict=True)}

    return Search(law, coordinates, [[0.0] * len(start)])


def _in_narrow_steps(search: Search, data: LossStatistics, follows_shape: float = 0.0) -> Search:
    """Under nearly equal losses the scale, last of the coordinates, has little room to move.

    `follows_shape` is the power of the shape by which it must move to keep the law in place.
    """
    step = min(10 * data.spread, 1.0)

    def coordinates(x: np.ndarray) -> Parameters:
        scale = step * x[-1] + (1 - step) * follows_shape * x[0]
        return search.coordinates(np.append(x[:-1], scale))

    return replace(search, coordinates=coordinates)


def _gamma_shape(log_ratio: float) -> float:
    """Thom's approximation, from the logarithm of the arithmetic over the geometric mean."""
    log_ratio = max(log_ratio, 1e-12)
    return (1 + math.sqrt(1 + 4 * log_ratio / 3)) / (4 * log_ratio)


def _gamma(data: LossStatistics) -> Search:
    shape = _gamma_shape(log(data.mean / data.centre))
    return _in_narrow_steps(_scaled(severity.Gamma, shape=shape, scale=data.mean / shape), data, -1)


def _inverse_gamma(data: LossStatistics) -> Search:
    shape = _gamma_shape(log(data.centre / data.harmonic_mean))
    search = _scaled(severity.InverseGamma, shape=shape, scale=data.harmonic_mean * shape)
    return _in_narrow_steps(search, data, 1)


def _inverse_gaussian(data: LossStatistics) -> Search:
    shape = data.mean / max(data.mean / data.harmonic_mean - 1, 1e-12)
    return _scaled(severity.InverseGaussian, mean=data.mean, shape=shape)


def _lognormal(data: LossStatistics) -> Search:
    def coordinates(x: np.ndarray) -> Parameters:
        # Truncation moves the fit along a ridge on which mu falls with the square of sigma.
        sigma = data.spread * exp(x[1])
        return {"mu": log(data.centre) + x[0] * sigma * exp(x[1]), "sigma": sigma}

    return Search(severity.Lognormal, coordinates, [[0.0, 0.0]])


def _weibull(data: LossStatistics) -> Search:
    def coordinates(x: np.ndarray) -> Parameters:
        shape = 1.28 / data.spread * exp(x[0])
        return {"shape": shape, "scale": data.centre * exp(x[1] / shape)}

    return Search(severity.Weibull, coordinates, [[0.0, 0.58]])


def _burr(data: LossStatistics) -> Search:
    start = _scaled(severity.Burr, shape=1.0, power=1.8 / data.spread, scale=data.centre)
    starts = [[0.0, 0.0, 0.0], [1.5, -0.3, data.spread], [-1.5, 1.0, -data.spread]]
    return _in_narrow_steps(replace(start, starts=starts), data)


def _log_logistic(data: LossStatistics) -> Search:
    search = _scaled(severity.LogLogistic, shape=1.8 / data.spread, scale=data.centre)
    return _in_narrow_steps(search, data)


def _pareto(data: LossStatistics) -> Search:
    if data.has_bands and not data.least_is_given:
        raise NoFitError("Bands do not show the least loss, its minimum. Set `truncation` to it.")
    shape = 1 / max(log(data.centre / data.least), 1e-12)
    given, ends = {"minimum": data.least}, 0 if data.least_is_given else 1
    return Search(severity.Pareto, lambda x: {"shape": shape * exp(x[0]), **given}, [[0.0]], ends)


def generalized_pareto(data: LossStatistics, location: float = 0.0) -> Search:
    excess = data.centre - location if location else data.centre

    def coordinates(x: np.ndarray) -> Parameters:
        # Below a shape of −1 the likelihood is unbounded.
        return {"shape": math.expm1(x[0]), "scale": excess * exp(x[1]), "location": location}

    return Search(severity.GeneralizedPareto, coordinates, [[0.3, 0.0]])


def _log_gamma(data: LossStatistics) -> Search:
    def coordinates(x: np.ndarray) -> Parameters:
        if (depth := data.spread * exp(x[2])) > _DEEPEST_SCALE:
            raise OverflowError
        scale = data.least * exp(-depth)
        shape = (log(data.centre / scale) / data.spread) ** 2 * exp(x[0])
        rate = shape / log(data.centre / scale) * exp(x[1])
        return {"shape": shape, "rate": rate, "scale": scale}

    return Search(severity.LogGamma, coordinates, [[0.0, 0.0, -1.0]])


def _scaled_beta(data: LossStatistics) -> Search:
    def coordinates(x: np.ndarray) -> Parameters:
        a = _gamma_shape(log(data.mean / data.centre)) * exp(x[0])
        scale = data.most * (1 + exp(x[2]))
        return {"a": a, "b": a * (scale / data.mean - 1) * exp(x[1]), "scale": scale}

    return Search(severity.ScaledBeta, coordinates, [[0.0, 0.0, -1.0]])


def _uniform(data: LossStatistics) -> Search:
    if data.has_bands:
        raise NoFitError("Bands do not show the least and the largest loss, which are its ends.")

    def coordinates(x: np.ndarray) -> Parameters:
        return {"minimum": data.least, "maximum": data.most * (1 + sum(map(exp, x)))}

    starts = [[0.0] if data.reaches_further else []]
    return Search(severity.Uniform, coordinates, starts, ends=2 - len(starts[0]))


SEARCHES: dict[str, Callable[[LossStatistics], Search]] = {
    "exponential": lambda data: _scaled(severity.Exponential, mean=data.mean),
    "gamma": _gamma,
    "lognormal": _lognormal,
    "weibull": _weibull,
    "inverse_gaussian": _inverse_gaussian,
    "lomax": lambda data: _scaled(severity.Lomax, shape=2.0, scale=2.5 * data.centre),
    "pareto": _pareto,
    "generalized_pareto": generalized_pareto,
    "burr": _burr,
    "log_logistic": _log_logistic,
    "log_gamma": _log_gamma,
    "inverse_gamma": _inverse_gamma,
    "scaled_beta": _scaled_beta,
    "uniform": _uniform,
}
