"""Copulas by maximum pseudo-likelihood, after Genest, Ghoudi and Rivest (1995).

Beyond two columns the likelihood is summed over the pairs, and an elliptical copula takes its
correlations from Kendall's tau, as Lindskog, McNeil and Schmock propose.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.fitting.fit import Fit, NoFitError, Parameters
from app.core.fitting.maximum import Coordinates, Maximum, maximise
from app.core.fitting.ranks import Pair, Ranks
from app.core.laws import copulas
from app.core.laws.copulas import Copula

FREEDOM = "degrees_of_freedom"
_LEAST_EIGENVALUE = 1e-3
_MOST_FREEDOM = 1e4


@dataclass(frozen=True)
class CopulaFit:
    fit: Fit
    correlations: Array | None = None
    """The matrix of an elliptical copula of more than two columns."""
    repaired: bool = False
    """Whether the matrix had to be shrunk towards the identity to be positive definite."""


def fit_copula(family: str, ranks: Ranks, *, survival: bool = False) -> CopulaFit:
    if abs(ranks.mean_tau) > 1 - 1e-12:
        limit = "comonotonic" if ranks.mean_tau > 0 else "countermonotonic"
        raise NoFitError(f"The ranks determine each other: use the `{limit}` copula.")
    if family == "independence":
        return CopulaFit(Fit({}, {}, 0.0, 0, ranks.size))
    is_elliptical = family in ("gaussian", "student_t")
    coordinates, start = _elliptical(family, ranks) if is_elliptical else _graded(family, ranks)
    matrix, repaired = _correlations(ranks) if is_elliptical and ranks.dimension > 2 else (None, 0)

    def copula(parameters: Parameters, place: tuple[int, int] = (0, 1)) -> Copula:
        if is_elliptical:
            correlation = parameters["correlation"] if matrix is None else float(matrix[place])
            return copulas.elliptical(correlation, parameters.get(FREEDOM))
        plain = copulas.from_theta(family, parameters["theta"])
        return copulas.survival_copula(plain) if survival else plain

    def likelihood(pairs: list[Pair], parameters: Parameters) -> float:
        laws = (copula(parameters, place) for place in ranks.places)
        return float(sum(p.weights @ p.log_densities(c) for p, c in zip(pairs, laws, strict=True)))

    fine, rough = partial(likelihood, ranks.fine), partial(likelihood, ranks.rough)
    maximum = maximise(fine, coordinates, [start], ranks.size * len(ranks.places), rough)
    parameters = maximum.parameters
    if parameters.get(FREEDOM, 0.0) > _MOST_FREEDOM:
        raise NoFitError("It cannot be told from the Gaussian copula.")
    errors: dict[str, float | None] = dict.fromkeys(parameters)
    if ranks.dimension == 2:
        errors = _for_ranks(maximum, ranks.fine[0], copula).standard_errors()
    estimated = len(start) + (0 if matrix is None else len(ranks.places))
    fit = Fit(parameters, errors, likelihood(ranks.exact, parameters), estimated, ranks.size)
    return CopulaFit(fit, matrix, bool(repaired))


def _graded(family: str, ranks: Ranks) -> tuple[Coordinates, list[float]]:
    tau = ranks.mean_tau
    may_be_negative = family in ("clayton", "frank") and ranks.dimension == 2
    if tau <= 0 and not may_be_negative:
        raise NoFitError(f"It has no negative dependence here, and Kendall's tau is {tau:.3g}.")
    odds = min(abs(tau), 0.99) / (1 - min(abs(tau), 0.99))
    if family == "frank" and may_be_negative:
        return lambda x: {"theta": math.sinh(x[0])}, [math.asinh(math.copysign(6 * odds, tau))]
    if may_be_negative:
        # A negative Clayton copula has no mass in one corner, so the search starts from 0.
        return lambda x: {"theta": math.expm1(x[0])}, [math.log1p(2 * odds if tau > 0 else 1e-3)]
    least = 1.0 if family in ("gumbel", "joe") else 0.0
    return lambda x: {"theta": least + math.exp(x[0])}, [math.log(odds)]


def _elliptical(family: str, ranks: Ranks) -> tuple[Coordinates, list[float]]:
    start = {}
    if ranks.dimension == 2:
        start["correlation"] = math.atanh(0.999 * math.sin(math.pi / 2 * ranks.mean_tau))
    if family == "student_t":
        start[FREEDOM] = 2.0

    def coordinates(point: Array) -> Parameters:
        named = zip(start, point, strict=True)
        return {name: 0.5 + math.exp(x) if name == FREEDOM else math.tanh(x) for name, x in named}

    return coordinates, list(start.values())


def _correlations(ranks: Ranks) -> tuple[Array, bool]:
    matrix = np.sin(np.pi / 2 * ranks.kendall_tau)
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest >= _LEAST_EIGENVALUE:
        return matrix, False
    matrix *= (1 - _LEAST_EIGENVALUE) / (1 - smallest)
    np.fill_diagonal(matrix, 1.0)
    return matrix, True


def _for_ranks(maximum: Maximum, pair: Pair, copula: Callable[[Parameters], Copula]) -> Maximum:
    """The sandwich covariance, which counts the error of using ranks for the true levels."""
    step = 1e-3

    def scores(points: Pair) -> Array:
        def height(shift: Array) -> Array:
            return points.log_densities(copula(maximum.coordinates(maximum.point + shift)))

        shifts = step * np.eye(maximum.point.size)
        return np.array([height(shift) - height(-shift) for shift in shifts]) / (2 * step)

    with np.errstate(all="ignore"):
        influence = own = scores(pair)
        share = pair.weights / pair.weights.sum()
        shifted = replace(pair, first=pair.first + step), replace(pair, second=pair.second + step)
        for logits, moved in zip((pair.first, pair.second), shifted, strict=True):
            slopes = (scores(moved) - own) / step / (special.expit(logits) * special.expit(-logits))
            order = np.argsort(-logits)
            from_above = np.cumsum((slopes * share)[:, order], axis=1)
            last_tied = (-logits[order]).searchsorted(-logits, "right") - 1
            influence = influence + from_above[:, last_tied]
        influence = influence - (influence @ share)[:, None]
        spread = (influence * pair.weights) @ influence.T
        return replace(maximum, covariance=maximum.covariance @ spread @ maximum.covariance)
