"""The frequencies t at which some weighted amounts x line up: the peaks of Σ weight × cos(t x).

Every peak lies near a harmonic of each weighty amount, and of each gap between two of them. A unit
far smaller than the amounts, such as an exchange rate leaves, is a high harmonic of any amount but
a low one of the narrowest gaps. It is found there, and sharpened on ever longer distances.
"""

import math

import numpy as np
from scipy import fft

from app.core.arrays import Array
from app.core.numerics.decimals import common_unit

_SAMPLED_AMOUNTS = 512
_SCAN_POINTS = 1 << 17
_DISTANCES_A_STEP = 24


def fundamentals(amounts: Array, weights: Array) -> Array:
    """Of the weightiest amounts, their gap, and the common unit."""
    if amounts.size == 0:
        return amounts
    leading, heaviest = amounts[np.argmax(weights * amounts**2)], amounts[np.argsort(-weights)[:2]]
    periods = [leading, heaviest[0], np.ptp(heaviest) or leading, common_unit(amounts) or leading]
    return 2 * np.pi / np.unique(periods)


def harmonics(amounts: Array, weights: Array, count: int) -> Array:
    """The peaks nearest to so many multiples of the fundamentals, and to round periods."""
    bases = fundamentals(amounts, weights)
    multiples = np.outer(bases, np.arange(1, max(count // bases.size, 2) + 1))
    decades = 10.0 ** (math.floor(math.log10(2 * np.pi / bases.min())) - np.arange(9))
    frequencies = np.append(multiples, 2 * np.pi / np.outer(decades, [1, 2, 2.5, 5]))
    peaks = _nearer_peaks(frequencies, amounts, weights)
    return peaks[peaks > np.pi / amounts.max()]


def hidden_units(amounts: Array, weights: Array, count: int) -> tuple[Array, float]:
    """The likeliest peaks among the gaps, and the shortest period that the search covered."""
    order = np.argsort(amounts)
    shares = (np.arange(_SAMPLED_AMOUNTS) + 0.5) / _SAMPLED_AMOUNTS * weights.sum()
    points = np.unique(np.append(amounts[order][np.cumsum(weights[order]).searchsorted(shares)], 0))
    gaps = np.sort(np.diff(points))[: max(points.size // 4, 3)]
    # Eight samples to the narrowest peak; and rounding a gap costs at most an eighth of a turn.
    circle, highest = 8 * float(gaps[-1]), _SCAN_POINTS // 4
    places = np.rint(gaps / circle * _SCAN_POINTS).astype(np.intp)
    heights = fft.rfft(np.bincount(places, minlength=_SCAN_POINTS)).real[:highest]
    tops = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
    # Of equal peaks, the longer period matters more.
    tops = tops[np.argsort(0.2 * gaps.size * tops / highest - heights[tops])[: count // 2]]
    frequencies, reach = 2 * np.pi / circle * tops, float(gaps[-1])
    lags = 2 ** np.arange((points.size - 1).bit_length())
    distances = np.sort(np.concatenate([points[lag:] - points[:-lag] for lag in lags]))
    while reach < 3 * distances[-1]:
        within = distances[: distances.searchsorted(reach, "right")][-_DISTANCES_A_STEP:]
        frequencies, reach = _nearer_peaks(frequencies, within, np.ones(within.size)), 3 * reach
    # A count that is all but fixed needs the amounts in line with each other only, not with 0.
    peaks = np.append(frequencies, _nearer_peaks(frequencies, amounts, weights))
    return peaks[peaks > np.pi / amounts.max()], circle / highest


def _nearer_peaks(frequencies: Array, amounts: Array, weights: Array) -> Array:
    """One Newton step."""
    pull = np.sin(np.outer(frequencies, amounts)) @ (weights * amounts)
    return frequencies - pull / (weights @ amounts**2)
