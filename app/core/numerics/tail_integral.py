"""Integrals of a known function that falls at least as fast as a power, out to infinity."""

import math

import numpy as np

from app.core.arrays import SUM_ROUNDING, Array, Function
from app.core.estimate import QUADRATURE, Estimate
from app.core.numerics.piecewise import resolved_edges
from app.core.numerics.quadrature import graded, panel_rule

_FAR = 1e68
_DRIFT_SAFETY, _MOST_DRIFT = 8.0, 4.0  # Empirical: a slope that drifts fast is soon steep.


def integral_on(function: Function, edges: Array, unbounded: bool) -> Estimate:
    """Over panels; if `unbounded`, also beyond them, where the function is taken to be a power."""
    with np.errstate(all="ignore"):
        edges = resolved_edges(function, edges)
        coarse, fine = (w * function(x) for x, w in (panel_rule(edges, 8), panel_rule(edges)))
    error = np.abs(fine.sum(axis=1) - coarse.sum(axis=1)).sum() + SUM_ROUNDING * np.abs(fine).sum()
    inside = Estimate(0.0, 0.0, QUADRATURE) + Estimate(float(fine.sum()), float(error))
    return inside + _power_remainder(function, float(edges[-1])) if unbounded else inside


def integral_to_infinity(function: Function, origin: float, lower: float, upper: float) -> Estimate:
    """From `lower` to `upper`, which may be infinite, on panels that widen away from `origin`."""
    width, end = lower - origin, min(upper, max(_FAR, 8 * lower))
    steps = np.append(0.0, graded(np.array([min(width / 64, end - lower), end - lower])))
    return integral_on(function, lower + steps, math.isinf(upper))


def _power_remainder(function: Function, end: float) -> Estimate:
    with np.errstate(all="ignore"):
        values = function(end * np.array([0.25, 0.5, 1.0]))
        if values[-1] == 0 or abs(values[-1]) * end < 1e-290:
            return Estimate(0.0)
        earlier, last = np.log2(values[:-1] / values[1:]) - 1
    if not last > 0:
        return Estimate.missing("The integral converges too slowly to be computed.", QUADRATURE)
    remainder = float(values[-1]) * end / last
    # The slope's drift, kept up over the range that the remainder comes from, bounds the error.
    drift = (_DRIFT_SAFETY * abs(last - earlier) / last + 10 * SUM_ROUNDING) / last
    return Estimate(remainder, abs(remainder) * (drift if drift < _MOST_DRIFT else _MOST_DRIFT))
