"""Inversion of monotone functions, which may jump or stay flat."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from app.core.arrays import EPSILON, Array, Function, as_array


def first_where(reached: Callable[[Array], NDArray[np.bool_]], lower: Array, upper: Array) -> Array:
    """The least number in each non-negative interval at which a lasting condition holds.

    Halving the bit patterns finds it exactly, at any magnitude, in at most 64 steps.
    """
    below = (np.array(lower, dtype=float) + 0.0).view(np.int64) - 1
    above = (np.array(upper, dtype=float) + 0.0).view(np.int64)
    while np.any(above - below > 1):
        middle = np.asarray(above - (above - below) // 2)
        holds = reached(middle.view(np.float64))
        below = np.where(holds | (middle == above), below, middle)
        above = np.where(holds, middle, above)
    return above.view(np.float64)


def first_reaching(increasing: Function, targets: ArrayLike, reach: float) -> Array:
    """The least x within ±reach at which `increasing` attains each target."""
    targets = as_array(targets)
    positive = increasing(np.zeros(targets.shape)) < targets
    sign = np.where(positive, 1.0, -1.0)
    ends = np.zeros(sign.shape), np.full(sign.shape, reach)
    size = first_where(lambda size: (increasing(sign * size) >= targets) == positive, *ends)
    return np.where(positive, size, -np.nextafter(size, 0.0))


def root_between(
    function: Callable[[float], float],
    lower: float,
    upper: float,
    xtol: float = 1e-300,
    rtol: float = 4 * EPSILON,
) -> float:
    """Where a function changes sign, by Chandrupatla's (1997) method.

    SciPy's `brentq` does the same, but importing its package costs every process 23 MB.
    """
    a, b = float(lower), float(upper)
    fa, fb = float(function(a)), float(function(b))
    if fa == 0 or fb == 0:
        return a if fa == 0 else b
    if not (fa < 0 < fb or fb < 0 < fa):
        raise ValueError("The function has the same sign at both ends.")
    share = 0.5
    for _ in range(2200):  # Halving alone spans every float in fewer steps.
        x = a + share * (b - a)
        fx = float(function(x))
        if (fx > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa = x, fx
        best = a if abs(fa) < abs(fb) else b
        least = (xtol + rtol * abs(best)) / 2 / abs(b - a) if a != b else 1.0
        if fa == 0 or least >= 0.5:
            break
        place, height, share = (a - b) / (c - b), (fa - fb) / (fc - fb), 0.5
        if height * height < place and (1 - height) * (1 - height) < 1 - place:
            near = fa / (fb - fa) * fc / (fb - fc)
            share = near + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            share = min(max(share, least), 1 - least)
    return best
