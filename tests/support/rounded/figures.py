"""Bounds on the figures of a loss, as [lower, upper].

`near` is a guess at the figure. It sets the lattice's reach, and a bad one only loosens the bounds.
"""

import math

import numpy as np
from scipy import special

from tests.support.rounded.losses import ABOVE, FROM, above, area, lattice, less, rounded

STEP_ALLOWANCE = 1e-12  # the documented allowance for a level that is on a step


def probabilities(loss, amount):
    """The survival function, the cdf and the mass."""
    beyond, at_least = loss.tail(np.full(2, float(amount)), np.array([ABOVE, FROM])).T
    mass = less(at_least if amount > 0 else np.ones(2), beyond)
    return {"survival": beyond, "cdf": 1 - beyond[::-1], "mass": np.maximum(mass, 0)}


def stop_loss(loss, amount):
    if most := _largest(loss):
        return area(loss, amount, most)
    return area(loss, amount, math.inf)


def quantile(loss, level, near):
    points = lattice(loss.corners, 1.25 * near)
    lower, upper = rounded(loss, points)
    assert np.isfinite([lower, upper]).all(), "A NaN must not pass for a bound."
    surely_short = np.count_nonzero(lower > 1 - level + STEP_ALLOWANCE)
    perhaps_short = np.count_nonzero(upper > 1 - level)
    reached = perhaps_short < len(upper)
    return np.array([points[surely_short], points[perhaps_short] if reached else math.inf])


def tvar(loss, level, quantile_bounds):
    """The least value of x + E (S − x)⁺ / (1 − level), which it takes at the quantile."""
    low, high = quantile_bounds
    if high == math.inf:
        return quantile_bounds
    return np.array([low, high]) + stop_loss(loss, high) / (1 - level)


def premium(loss, principle, near):
    """For each principle that respects stochastic order."""
    match principle:
        case {"principle": "net"}:
            return loss.mean
        case {"principle": "expected_value", "loading": loading}:
            return (1 + loading) * loss.mean
        case {"principle": "quantile", "level": level}:
            return quantile(loss, level, near)
        case {"principle": "tvar", "level": level}:
            return tvar(loss, level, quantile(loss, level, near))
        case {"principle": "cost_of_capital", "level": level, "rate": rate}:
            return (1 - rate) * loss.mean + rate * quantile(loss, level, near / rate)
        case {"principle": "dual_power", "power": power}:
            return _distorted(loss, lambda p: 1 - (1 - p) ** power, near, steepest=power)
        case {"principle": "proportional_hazard", "exponent": exponent}:
            return _distorted(loss, lambda p: p**exponent, near)
        case {"principle": "wang", "shift": shift}:
            return _distorted(loss, lambda p: special.ndtr(special.ndtri(p) + shift), near)
        case {"principle": "exponential", "risk_aversion": aversion}:
            most = _largest(loss)
            points = lattice(loss.corners, most or 8 * near)
            growth = np.diff(np.expm1(np.minimum(aversion * points, 700)))
            lower, upper = np.log1p(rounded(loss, points) @ growth) / aversion
            return np.array([lower, upper if most and aversion * most < 700 else math.inf])
    raise ValueError(principle)


def _distorted(loss, distortion, near, steepest=math.inf):
    """Past the lattice, a distortion adds at most its steepest slope times the stop-loss."""
    if most := _largest(loss):
        return area(loss, 0, most, distortion)
    beyond = steepest * stop_loss(loss, 8 * near)[1] if steepest < math.inf else math.inf
    return area(loss, 0, 8 * near, distortion) + np.array([0, beyond])


def _largest(loss):
    """An amount that the loss surely does not pass, if its terms give one."""
    most = max(loss.corners, default=0)
    return most if most and above(loss, most)[1] == 0 else None
