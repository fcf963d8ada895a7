"""Survival functions that bracket the true one beyond a window.

A light tail lies under Chernoff's bound. A heavy one lies under the model's own bounds, which are
proved but may be too wide to reach the tolerance. So, where it has settled, a heavy tail is taken
to follow its one large claim (Embrechts, Klüppelberg and Mikosch, 1997) or else a power, provided
that this agrees with the exact mean.
"""

import math
from functools import partial

import numpy as np

from app.core.arrays import Function
from app.core.engines.fft.heavy_tail import HeavyTail
from app.core.engines.fft.window import Window
from app.core.estimate import Estimate
from app.core.numerics.tail_integral import integral_to_infinity

Survival = Function
Bracket = tuple[Survival, Survival]

_EARLIER = 0.75
"""The slope at the edge is taken from this share of the way to it."""
_OVERSHOOT = 0.25
"""A ratio that tends to 1 may first stray past it, by this power of its distance: empirical."""
_STEEPEST = 30.0
"""The power allowed to a tail that has already fallen below rounding."""
_FEW_WINDOWS = 64
_LOOKS_LIGHT = 8
"""So steep a power is reached only far beyond rounding, and the tail looks light until then."""


def far_tail(window: Window, edge: float) -> Bracket:
    least, most = window.survival_bounds(edge)
    if window.chernoff.applies:
        return np.zeros_like, lambda x: np.minimum(window.chernoff.bounds(x), most)
    if window.model.is_discrete and window.model.upper < _FEW_WINDOWS * edge:
        return np.zeros_like, partial(np.full_like, fill_value=most)  # Steps follow no power.
    tail = window.model.heavy_tail
    if tail and not tail.is_of_count:
        guess = _by_one_large_claim(tail, edge, least, most)
    else:
        guess = _by_power(window, edge, least, most)
    if guess and _holds_the_mean(window, edge, guess):
        return guess
    bounds = tail.bounds if tail else np.ones_like
    return np.zeros_like, lambda x: np.minimum(bounds(x), most)


def _by_one_large_claim(tail: HeavyTail, edge: float, least: float, most: float) -> Bracket | None:
    at_edge = float(tail.one_large_claim(np.array([edge]))[0])
    if not (most / 2 < at_edge < 2 * least and edge >= tail.regular_from):
        return None
    low, high = min(least / at_edge, 1.0), max(most / at_edge, 1.0)
    overshoot = (high / low) ** _OVERSHOOT

    def bound(ratio: float, sign: int) -> Survival:
        """With room for two claims of half the amount each."""
        one = tail.one_large_claim
        return lambda x: np.clip(ratio * one(x) + sign * one(x / 2) ** 2, 0.0, most)

    return bound(low / overshoot, -1), bound(high * overshoot, 1)


def _by_power(window: Window, edge: float, least: float, most: float) -> Bracket:
    """The slope moves from what it is at the edge to the tail index."""
    start, index, tail = window.start, window.model.tail.index, window.model.heavy_tail
    earlier = window.survival_bounds(start + _EARLIER * (edge - start))

    def power(height: float, slope: float) -> Survival:
        return lambda x: height * ((x - start) / (edge - start)) ** -max(slope, 0.0)

    def slope(before: float, after: float) -> float:
        return math.log(max(before, 1e-300) / max(after, 1e-300)) / -math.log(_EARLIER)

    gentle = min(max(slope(earlier[0], most), 0.0), index)
    if not tail and index >= _LOOKS_LIGHT:
        return np.zeros_like, power(most, gentle if least else min(index, _STEEPEST))
    steep = max(slope(earlier[1], least), index)
    slowest = power(most, gentle - (steep - gentle) / 2)
    bounds = tail.bounds if tail else np.ones_like
    return power(least, steep + (steep - gentle) / 2), lambda x: np.minimum(slowest(x), bounds(x))


def _holds_the_mean(window: Window, edge: float, bracket: Bracket) -> bool:
    """Whether the bracket has room for what the window leaves of the exact mean."""
    within = window.compared(lambda curve: curve.limited_mean(edge))
    rest = window.model.mean(1.0) - Estimate(within.value, within.error)
    areas = (integral_to_infinity(s, window.start, edge, math.inf) for s in bracket)
    gap = rest - Estimate.between(*areas) if rest.error < rest.value else Estimate(0.0)
    return not abs(gap.value) > gap.error
