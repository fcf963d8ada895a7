"""Claim count laws by maximum likelihood, for one unit of exposure."""

import math
from collections.abc import Callable
from functools import partial
from math import exp

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.fitting import counts
from app.core.fitting.counts import Counts
from app.core.fitting.fit import Fit, NoFitError, Parameters
from app.core.fitting.maximum import Coordinates, maximise
from app.core.laws import frequency
from app.core.laws.frequency import Frequency

WITH_EXPOSURE = ("poisson", "negative_binomial", "poisson_inverse_gaussian")
ZERO_PROBABILITY = "zero_probability"
_MODIFIED = "zero_modified_"
_FOR_SMALL_COUNTS = ("delaporte", "poisson_gamma_gamma", "logarithmic")
_SMALL_COUNT = 1000
_Formula = Callable[[Array, Array, Array], Array]
_TABLE_NOISE = 1e-12  # a thousand times the absolute error of `Frequency.pmf`

LogProbabilities = Callable[[Counts, Parameters], Array]


def fit_frequency(family: str, data: Counts, *, pooled: bool = False) -> Fit:
    """With `pooled`, an exposure counts independent policies; otherwise it is one risk's time."""
    if data.has_exposure and family not in WITH_EXPOSURE:
        raise NoFitError("It is fitted only where every row has the same exposure, of one unit.")
    if family in _FOR_SMALL_COUNTS and data.counts.max() > _SMALL_COUNT:
        raise NoFitError(f"It is fitted only to counts of at most {_SMALL_COUNT:,}.")
    if family == "poisson":
        error = math.sqrt(data.rate / float(data.weights @ data.exposures))
        parameters = {"mean": data.rate}
        height = float(data.weights @ _poisson(data, parameters))
        return Fit(parameters, {"mean": error}, height, 1, data.size)
    if family == "binomial":
        return _fit_binomial(data)
    coordinates, start = _search(family, data, pooled)

    def likelihood(rows: Counts, parameters: Parameters) -> float:
        return float(rows.weights @ log_probabilities(family, parameters, rows, pooled))

    maximum = maximise(partial(likelihood, data.condensed()), coordinates, [start], data.size)
    height = likelihood(data, maximum.parameters)
    return Fit(maximum.parameters, maximum.standard_errors(), height, len(start), data.size)


def log_probabilities(family: str, parameters: Parameters, rows: Counts, pooled: bool) -> Array:
    """The logarithm of each row's probability under a fitted law."""
    by_family: dict[str, LogProbabilities] = {
        "poisson": _poisson,
        "binomial": _binomial,
        "negative_binomial": partial(_mixed, counts.log_negative_binomial, pooled),
        "poisson_inverse_gaussian": partial(_mixed, counts.log_poisson_inverse_gaussian, pooled),
        "poisson_gamma_gamma": lambda rows, at: counts.log_poisson_gamma_gamma(rows.counts, **at),
        "delaporte": partial(_tabulated, frequency.Delaporte),
        "logarithmic": partial(_tabulated, frequency.Logarithmic),
    }
    if family.startswith(_MODIFIED):
        return _zero_modified(by_family[family.removeprefix(_MODIFIED)], rows, parameters)
    return by_family[family](rows, parameters)


def _search(family: str, data: Counts, pooled: bool) -> tuple[Coordinates, list[float]]:
    base, start = _coordinates(family.removeprefix(_MODIFIED), data, pooled)
    if not family.startswith(_MODIFIED):
        return base, start
    zeros = float(data.weights @ (data.counts == 0)) / data.size
    if not zeros:
        return lambda x: base(x) | {ZERO_PROBABILITY: 0.0}, start
    start = [*start, special.logit(zeros)]
    return lambda x: base(x) | {ZERO_PROBABILITY: special.expit(x[-1])}, start


def _coordinates(family: str, data: Counts, pooled: bool) -> tuple[Coordinates, list[float]]:
    rate = data.rate
    means = rate * data.exposures
    surplus = data.weights @ ((data.counts - means) ** 2 - means)
    squares = data.weights @ (means * (rate if pooled else means))
    least_surplus = min(squares, data.weights @ means) / 100
    size = float(squares / max(surplus, least_surplus))  # by the method of moments

    def poisson_inverse_gaussian(x: Array) -> Parameters:
        mean = rate * exp(x[0])
        return {"mean": mean, "variance": mean + mean * mean / size * exp(x[1])}

    def poisson_gamma_gamma(x: Array) -> Parameters:
        a, alpha = 2 * size * exp(x[1]), (2 + 2 * size) * exp(x[2])
        return {"a": a, "alpha": alpha, "beta": rate * exp(x[0]) * alpha / a}

    def delaporte(x: Array) -> Parameters:
        mean, share = rate * exp(x[0]), special.expit(x[1])
        parts = {"poisson_mean": mean * (1 - share), "negative_binomial_mean": mean * share}
        return parts | {"size": size * share * share * exp(x[2])}

    by_family: dict[str, tuple[Coordinates, int]] = {
        "poisson": (lambda x: {"mean": rate * exp(x[0])}, 1),
        "negative_binomial": (lambda x: {"mean": rate * exp(x[0]), "size": size * exp(x[1])}, 2),
        "poisson_inverse_gaussian": (poisson_inverse_gaussian, 2),
        "poisson_gamma_gamma": (poisson_gamma_gamma, 3),
        "delaporte": (delaporte, 3),
        "logarithmic": (lambda x: {"probability": special.expit(x[0])}, 1),
    }
    coordinates, dimension = by_family[family]
    return coordinates, [0.0] * dimension


def _poisson(rows: Counts, parameters: Parameters) -> Array:
    return counts.log_poisson(rows.counts, parameters["mean"] * rows.exposures)


def _mixed(formula: _Formula, pooled: bool, rows: Counts, parameters: Parameters) -> Array:
    mean = parameters["mean"]
    size = parameters.get("size") or mean * mean / (parameters["variance"] - mean)
    sizes = size * (rows.exposures if pooled else np.ones_like(rows.exposures))
    return formula(rows.counts, mean * rows.exposures, sizes)


def _zero_modified(base: LogProbabilities, rows: Counts, parameters: Parameters) -> Array:
    zero = parameters[ZERO_PROBABILITY]
    log_none = base(Counts(np.zeros(1), np.ones(1), np.ones(1)), parameters)
    others = base(rows, parameters) - np.log(-np.expm1(log_none)) + math.log1p(-zero)
    return np.where(rows.counts == 0, np.log(zero), others)


def _tabulated(law: Callable[..., Frequency], rows: Counts, parameters: Parameters) -> Array:
    table = law(**parameters).pmf(int(rows.counts.max()))[rows.counts.astype(int)]
    return np.log(np.where(table > _TABLE_NOISE, table, 0.0))


def _binomial(rows: Counts, parameters: Parameters) -> Array:
    trials, probability = parameters["trials"], parameters["probability"]
    misses = trials - rows.counts
    logs = counts.log_binomial(rows.counts, np.abs(misses), probability, 1 - probability)
    return np.where(misses < 0, -np.inf, logs)


def _fit_binomial(data: Counts) -> Fit:
    """The likelihood has one peak in the trials, and only if the variance is below the mean."""
    mean = data.rate
    if data.weights @ (data.counts - mean) ** 2 >= mean * data.size:
        raise NoFitError("It needs a variance below the mean: `trials` would grow without end.")

    def height(trials: int) -> float:
        parameters = {"trials": trials, "probability": mean / trials}
        return float(data.weights @ _binomial(data, parameters))

    low = high = int(data.counts.max())
    while height(2 * high) > height(high):
        high *= 2
        if high > 1e5 * max(mean, 1):
            raise NoFitError("The search did not converge: `trials` grows without end.")
    high *= 2
    while high - low > 2:
        third = (high - low) // 3
        if height(low + third) < height(high - third):
            low += third
        else:
            high -= third
    trials = max(range(low, high + 1), key=height)
    probability = mean / trials
    error = math.sqrt(probability * (1 - probability) / trials / data.size)
    parameters = {"trials": trials, "probability": probability}
    return Fit(parameters, {"trials": None, "probability": error}, height(trials), 2, data.size)
