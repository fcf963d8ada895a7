"""Jodź's (2011) four least-squares descriptions of a premium as a function of Kendall's tau."""

from functools import partial
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array

_DEGREES = {"linear": 1, "quadratic": 2, "quartic": 4}
_FASTEST_RATE = 60.0


class CurveFit(NamedTuple):
    form: str
    coefficients: list[float]
    residual_sum_of_squares: float


def fit_curves(taus: Array, values: Array) -> list[CurveFit]:
    """Each form that has no more coefficients than there are different taus."""
    points, fits = len(np.unique(taus)), []
    for form, degree in _DEGREES.items():
        if points > degree:
            coefficients, residuals = _project(np.vander(taus, degree + 1, increasing=True), values)
            fits.append(CurveFit(form, coefficients.tolist(), float(residuals @ residuals)))
    return [*fits, _double_exponential(taus, values)] if points >= 4 else fits


def _project(columns: Array, values: Array) -> tuple[Array, Array]:
    norms = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    coefficients = np.linalg.lstsq(columns / norms, values, rcond=1e-10)[0] / norms
    return coefficients, values - columns @ coefficients


def _double_exponential(taus: Array, values: Array) -> CurveFit:
    """a exp(b tau) + c exp(−d tau), by variable projection (Golub and Pereyra, 1973).

    Only the two rates are searched, from the best starts on a grid, as there are local minima.
    """
    from scipy.optimize import least_squares  # slow to load

    scale = float(np.abs(values).max()) or 1.0

    def residuals(rates: Array) -> Array:
        return _project(np.exp(np.outer(taus, rates)), values / scale)[1]

    grid = np.sinh(np.linspace(-4, 4, 17))
    starts = [np.array([fast, slow]) for k, fast in enumerate(grid) for slow in grid[:k]]
    starts.sort(key=lambda rates: float(np.sum(residuals(rates) ** 2)))
    bounds = (-_FASTEST_RATE, _FASTEST_RATE)
    descend = partial(least_squares, residuals, bounds=bounds, gtol=1e-15, max_nfev=60)
    searches = list(map(descend, starts[:3]))
    rates = np.sort(min(searches, key=lambda search: search.cost).x)[::-1]
    (a, c), rest = _project(np.exp(np.outer(taus, rates)), values)
    coefficients = [float(each) for each in (a, rates[0], c, -rates[1])]
    return CurveFit("double_exponential", coefficients, float(rest @ rest))
