"""Inversion of monotone functions that may jump or stay flat."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Array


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
