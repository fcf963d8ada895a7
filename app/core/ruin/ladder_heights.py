"""Ruin on the integers from the law of the ladder heights: the defective renewal equation.

ψ(u) = Σ g(k) for k above u, plus Σ g(k) ψ(u − k) for k from 1 to u (Feller, volume 2, chapter XI).
Nothing is subtracted, so small probabilities keep their digits.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from app.core.arrays import EPSILON, Array
from app.core.budget import Budget
from app.core.estimate import FFT, RECURSION
from app.core.numerics.laplace import ALIASING, DAMPING
from app.core.numerics.roots import root_between
from app.core.ruin.function import FORMULA_ROUNDING, RuinCurve, sensitivity

MOST_POINTS = 1 << 20
RATE_ROUNDING = 256 * EPSILON
"""Relative, of ladder heights and so of their rate of decay. Empirical."""
_BLOCK = 128
_MOST_PRODUCTS = 3e8
_UNDERFLOW = 1e-290
Solver = Callable[[int], "Stretch"]  # for so many points


class Stretch(NamedTuple):
    """Ruin from the capitals 0, 1, ..., with the ladder heights g(0) = 0, g(1), ... as far."""

    ruin: RuinCurve
    heights: Array
    beyond: float
    """The mass of the heights that are not listed."""


def solve_renewal(heights: Array, tails: Array, safety_margin: float, budget: Budget) -> RuinCurve:
    """`tails` holds the heights' mass above each capital; `safety_margin` is 1 less their total."""
    size = tails.size
    heights = heights[: max(np.flatnonzero(heights[:size] > _UNDERFLOW).max(initial=0), 1) + 1]
    if size * heights.size > _MOST_PRODUCTS or size > MOST_POINTS // 4:
        budget.spend(60 * size)
        return _by_transform(heights, tails, safety_margin)
    budget.spend(10_000 + size * (30 + heights.size / 50))
    column = np.zeros(min(_BLOCK, size))
    column[: heights.size] = -heights[: column.size]
    column[0] = 1.0
    system = np.asfortranarray(linalg.toeplitz(column, np.zeros(column.size)))
    padded, ruin = np.append(heights, np.zeros(_BLOCK)), np.zeros(size)
    for start in range(0, size, _BLOCK):
        count, earlier = min(_BLOCK, size - start), ruin[max(start - heights.size, 0) : start]
        forcing = tails[start : start + count]
        if start:
            forcing = forcing + np.convolve(padded[1 : earlier.size + count], earlier, "valid")
        if forcing.max() < _UNDERFLOW:
            break
        ruin[start : start + count] = linalg.blas.dtrsv(system[:count, :count], forcing, lower=1)
    # Each ladder step adds a few roundings, and ruin takes at most `steps` of them.
    depths = 1 - np.log(np.maximum(ruin, 1e-300))
    steps = np.minimum(np.arange(1, size + 1), depths / safety_margin)
    return RuinCurve(ruin, FORMULA_ROUNDING * (1 + steps) * ruin + size * _UNDERFLOW, RECURSION)


def _by_transform(heights: Array, tails: Array, safety_margin: float) -> RuinCurve:
    length = fft.next_fast_len(4 * tails.size, real=True)
    damping = np.exp(-DAMPING / length * np.arange(tails.size))
    transform = fft.rfft(heights * damping[: heights.size], length)
    ruin = fft.irfft(fft.rfft(tails * damping, length) / (1 - transform), length)[: tails.size]
    rounding = FORMULA_ROUNDING * tails[0] / max(1 - transform[0].real, safety_margin) / damping
    return RuinCurve(ruin / damping, rounding + ALIASING * tails[0], FFT)


def _decay_rate(heights: Array, safety_margin: float) -> float:
    """The R with Σ g(k) (e^(Rk) − 1) = margin."""
    sizes = np.flatnonzero(heights > 0)
    logs = np.log(heights[sizes])

    def excess(rate: float) -> float:
        return float(np.exp(logs + rate * sizes) @ -np.expm1(-rate * sizes)) - safety_margin

    # The sum is above its tangent at 0, and above each of its terms.
    above = min(safety_margin / float(sizes @ heights[sizes]), float(np.min(-logs / sizes)))
    return root_between(excess, 0.0, 1.01 * above)


def ruin_at(
    stretch: Solver, margin: float, capitals: Array, points: int, tolerance: float, budget: Budget
) -> RuinCurve:
    """Ruin at increasing whole capitals, solving only as far as it takes to see the decay."""
    size = int(min(capitals[-1] + 1, points))
    while True:
        found = stretch(size)
        near = capitals[capitals < size].astype(np.intp)
        values, errors = found.ruin.values[near], found.ruin.errors[near]
        if near.size == capitals.size:
            return RuinCurve(values, errors, found.ruin.method)
        far = _continued(found, margin, capitals[near.size :])
        size = int(min(capitals[-1] + 1, 4 * size))
        if far.meets(tolerance) or size > MOST_POINTS or not budget.affords(300 * size):
            values, errors = np.append(values, far.values), np.append(errors, far.errors)
            return RuinCurve(values, errors, far.method)


def _continued(found: Stretch, safety_margin: float, capitals: Array) -> RuinCurve:
    """Past the largest height, ψ(u) e^(Ru) is an average of its earlier values, and so stays
    between the least and the greatest of them."""
    ruin, size = found.ruin, found.ruin.values.size
    falling = RuinCurve.between(np.zeros(capitals.size), ruin.upper[-1], ruin.method)
    left_out = np.append(np.cumsum(found.heights[:0:-1])[::-1], 0.0) + found.beyond
    reach = int(np.count_nonzero(left_out > 1e-22 * safety_margin))
    if not 0 < reach <= size // 3:
        return falling
    rate = _decay_rate(found.heights[: reach + 1], safety_margin)
    window = np.arange(size - reach, size)
    ends = [np.log(bound[window]) + rate * window for bound in (ruin.lower, ruin.upper)]
    lower = np.exp(ends[0].min() - rate * capitals)
    upper = np.minimum(np.exp(ends[1].max() - rate * capitals), ruin.upper[-1])
    dropped = float(left_out[reach]) / safety_margin + math.ulp(0.0)
    far = RuinCurve.between(lower, upper, ruin.method)
    return far.widened(RATE_ROUNDING * sensitivity(upper) + dropped)
