"""Amounts of money in floating point: the decimals that were meant, and their common unit."""

from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Array, as_array

SAME_AMOUNT = 1e-13
"""Amounts closer than this, relatively, are one amount: 0.1 + 0.2 is 0.3."""
JUST_BELOW = 1 - 3 * SAME_AMOUNT
"""Takes an amount to one that is surely another, and smaller."""


def as_meant(amounts: ArrayLike, sizes: ArrayLike, rounding: float) -> Array:
    """The short decimals that amounts differ from by rounding alone: 0.1 + 0.2 is to be 0.3.

    An amount was worked out from numbers of some size, and is off by at most `rounding` times that
    size. It moves, if that is enough, to the nearest multiple of the size's twelfth digit.
    """
    amounts, sizes = as_array(amounts), as_array(sizes)
    with np.errstate(all="ignore"):
        places = 11 - np.floor(np.log10(sizes))
        scale = 10.0 ** np.abs(places)
        fine, coarse = np.rint(amounts * scale) / scale, np.rint(amounts / scale) * scale
        rounded = np.where(places > 0, fine, coarse)
        return np.where(np.abs(rounded - amounts) <= rounding * sizes, rounded, amounts)


def multiples_of(unit: float, multiples: Array) -> Array:
    """Dividing by 100 gives the 0.07 that multiplying by 0.01 misses."""
    parts = round(1 / unit)
    return multiples / parts if parts and 1 / parts == unit else multiples * unit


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
            return float(as_meant(least / parts, least / parts, SAME_AMOUNT / 4))
        multiple = float(multiples[misfit.argmax()])
        fraction = Fraction(multiple).limit_denominator(max(int(most_parts / parts), 1))
        if abs(float(fraction) - multiple) > SAME_AMOUNT / 4 * multiple:
            return None
        parts *= max(fraction.denominator, 2)
    return None
