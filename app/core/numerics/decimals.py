"""Amounts of money in floating point: the decimals that were meant, and their common unit."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import as_array

SAME_AMOUNT = 1e-13
"""Amounts closer than this, relatively, are one amount: 0.1 + 0.2 is 0.3."""


def common_unit(amounts: ArrayLike, most_units: float = 1e9) -> float | None:
    """The largest unit of which every amount is a whole multiple, or None.

    The largest amount may be at most `most_units` units.
    """
    positive = as_array(amounts)
    positive = positive[positive > 0]
    if positive.size == 0:
        return None
    least, parts = float(positive.min()), 1
    ratios = positive / least
    most_parts = most_units / float(ratios.max())
    while parts <= most_parts:
        multiples = ratios * parts
        misfit = np.abs(multiples - np.rint(multiples)) > SAME_AMOUNT / 4 * multiples
        if not misfit.any():
            # Twelve digits give back the 0.01 that was meant.
            unit = least / parts
            tidy = float(f"{unit:.12g}")
            return tidy if math.isclose(tidy, unit, rel_tol=SAME_AMOUNT / 4) else unit
        multiple = float(multiples[misfit.argmax()])
        fraction = Fraction(multiple).limit_denominator(max(int(most_parts / parts), 1))
        if abs(float(fraction) - multiple) > SAME_AMOUNT / 4 * multiple:
            return None
        parts *= max(fraction.denominator, 2)
    return None
