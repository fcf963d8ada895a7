"""Loops that gather totals in ranges of bit patterns, which rise with a non-negative number."""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from app.core.arrays import Array
from app.core.engines.monte_carlo.kernels.compiling import compiled
from app.core.laws.frequency.base import Counts

Scale = tuple[int, int]
"""The low bits that a bin ignores, and the number below the first bin of a positive total."""


@compiled
def is_light(below: Any, up_to: Any, scenarios: float, body: float, tail: float) -> Any:
    """Whether the scenarios between two ranks may share a cell. See `Fineness`."""
    rarity = np.minimum(below * (scenarios - below), up_to * (scenarios - up_to)) / scenarios**2
    # The 4 keeps a few scenarios that happen to lie far apart from making a wide cell.
    return (up_to - below + 4) * (body * np.sqrt(rarity) + tail) <= scenarios * rarity


@compiled
def scale_of_bins(totals: Array, bins: int) -> Scale:
    """The finest that puts zero in bin 0 and every other total in the bins from 1."""
    least, most = np.iinfo(np.int64).max, 0
    for bits in totals.view(np.int64):
        least, most = min(least, bits if bits else least), max(most, bits)
    least, shift = min(least, most), 0
    while (most >> shift) - (least >> shift) >= bins - 1:
        shift += 1
    return shift, (least >> shift) - 1


@njit(inline="always")
def _bin_of(total: float, scale: Scale) -> np.uint64:
    place: Any = (np.float64(total).view(np.int64) >> scale[0]) - scale[1]
    return np.uint64(max(place, 0))


@compiled
def fill_bins(totals: Array, scale: Scale, bins: int) -> Array:
    """The least total, the greatest, their count and their sum."""
    filled = np.zeros((bins, 4))
    filled[:, 0] = np.inf
    for total in totals:
        row = _bin_of(total, scale)
        filled[row, 0], filled[row, 1] = min(filled[row, 0], total), max(filled[row, 1], total)
        filled[row, 2] += 1
        filled[row, 3] += total
    return filled


@compiled
def members(totals: Array, scale: Scale, opened: NDArray[np.bool_], count: int) -> Array:
    found, place = np.empty(count), 0
    for total in totals:
        if opened[_bin_of(total, scale)]:
            found[place] = total
            place += 1
    return found


@compiled
def dyadic_cuts(
    lows: Array, highs: Array, before: Array, body: float, tail: float, same: float
) -> Counts:
    """Where to cut cells, in the order of their lows, into runs that become one cell each.

    A range of bit patterns is halved until it holds few enough scenarios, or one amount, or a
    cell that spans both halves. `highs` is a running maximum and `before` a running count.
    """
    low_bits, high_bits = lows.view(np.int64), highs.view(np.int64)
    cuts, ranges = [0], [(0, len(lows))]
    while ranges:
        first, end = ranges.pop()
        is_one = end - first == 1 or highs[end - 1] - lows[first] <= same * highs[end - 1]
        if not (is_one or is_light(before[first], before[end], before[-1], body, tail)):
            differing, bit = low_bits[first] ^ high_bits[end - 1], 0
            while differing >> (bit + 1):
                bit += 1
            middle = high_bits[end - 1] >> bit << bit
            cut = first + np.searchsorted(low_bits[first:end], middle)
            if high_bits[cut - 1] < middle:
                ranges.append((cut, end))
                ranges.append((first, cut))
                continue
        cuts.append(end)
    return np.array(cuts)
