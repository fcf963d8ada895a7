"""Survival functions that bracket the true one beyond a window.

A light tail lies under Chernoff's bound. A heavy one follows its one large claim (Embrechts,
Klüppelberg and Mikosch, 1997) or, if the count makes it heavy, a power.
"""

import math
from collections.abc import Callable

import numpy as np

from app.core.arrays import Array
from app.core.engines.fft.window import Window

Survival = Callable[[Array], Array]


def light_tail(window: Window, edge: float) -> list[Survival]:
    at_most = window.survival_bounds(edge)[1]
    return [np.zeros_like, lambda x: np.minimum(window.chernoff.bounds(x), at_most)]


def heavy_tail(window: Window, edge: float) -> list[Survival]:
    model = window.model
    start = model.span[0]
    least, most = window.survival_bounds(edge)
    earlier = window.survival_bounds(start + 0.75 * (edge - start))

    def power(level: float, index: float) -> Survival:
        return lambda x: level * ((x - start) / (edge - start)) ** -index

    def slope(before: float, after: float) -> float:
        return math.log(max(before, 1e-300) / max(after, 1e-300)) / -math.log(0.75)

    gentle, index = max(slope(earlier[0], most), 0.0), model.tail.index
    large_claim = model.one_large_claim
    at_edge = float(large_claim(np.array([edge]))[0])
    if at_edge > 0 and least > at_edge / 2 and most < 2 * at_edge:
        # The ratio to the one large claim tends to 1; allow it to overshoot either way.
        low, high = min(least / at_edge, 1.0), max(most / at_edge, 1.0)
        overshoot = (high / low) ** 0.25
        return [
            lambda x: low / overshoot * large_claim(x),
            lambda x: np.minimum(high * overshoot * large_claim(x), most),
        ]
    if model.count_is_heavy:
        steep = max(slope(earlier[1], least), index)
        gentle = min(gentle, index)
        widen = (steep - gentle) / 2
        slowest = power(most, max(gentle - widen, 0.0))
        return [
            power(least, steep + widen),
            lambda x: np.minimum(slowest(x), model.markov_bounds(x)),
        ]
    # What is not yet the one large claim falls no slower than it does here.
    rest = power(most, min(gentle, index + 1) if least else min(index, 30.0))
    return [np.zeros_like, lambda x: np.minimum(rest(x) + 4 * large_claim(x), most)]
