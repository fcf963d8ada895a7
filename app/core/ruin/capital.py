"""The least capital that holds the probability of ruin to a target.

The search keeps one capital known to be too small and one known to be enough, each judged with its
probability's error. The stated error is the distance to the further of them.
"""

import math

import numpy as np

from app.core.arrays import Array
from app.core.estimate import MONTE_CARLO, TOO_LARGE, Estimate
from app.core.ruin.function import RuinCurve, RuinFunction
from app.core.tolerance import PROBABILITY_FLOOR

_ROUGH = 1e-2
_ROUNDS = 14
_LARGEST = 1e60


def required_capital(function: RuinFunction, target: float, tolerance: float) -> Estimate:
    with np.errstate(all="ignore"):
        at_zero = function.curve(np.zeros(1), tolerance)
        if at_zero.values[0] <= target * (1 + 1e-14) and at_zero.upper[0] <= target * (1 + 1e-10):
            return Estimate(0.0, 0.0, at_zero.method)
        limit = function.limit(tolerance)
        if limit.value > 0 and target <= limit.value + limit.error:
            return Estimate.missing(
                f"No capital is enough: ruin keeps a probability of {limit.value:.6g} however "
                f"large the capital, and the target is {target:.6g}.",
                limit.method,
            )
        return _CapitalSearch(function, target, at_zero, limit.value).narrowed(tolerance)


class _CapitalSearch:
    def __init__(
        self, function: RuinFunction, target: float, at_zero: RuinCurve, limit: float
    ) -> None:
        self.function, self.target, self.limit = function, target, limit
        self.low, self.high, self.method = 0.0, math.inf, at_zero.method
        self.points, self.values = np.zeros(1), at_zero.values
        self.too_small, self.enough = np.empty(0), np.empty(0)
        self.zero_is_too_small = bool(at_zero.lower[0] > target)

    def probe(self, capitals: Array, tolerance: float) -> RuinCurve:
        capitals = np.unique(np.round(capitals) if self.function.whole_capitals else capitals)
        # Engines hold a probability to an absolute floor, which a small target must get below.
        if tolerance * self.target < PROBABILITY_FLOOR:
            tolerance = max(tolerance * min(1.0, 1e4 * self.target), 1e-11)
        found = self.function.curve(capitals, tolerance)
        self.method = found.method
        self._judge(capitals[found.lower > self.target], capitals[found.upper <= self.target])
        kept = ~np.isin(self.points, capitals)
        points = np.append(self.points[kept], capitals)
        order = np.argsort(points)
        self.points, self.values = points[order], np.append(self.values[kept], found.values)[order]
        return found

    def _judge(self, too_small: Array, enough: Array) -> None:
        """More paths may overturn a verdict that fewer gave, and the later one stands."""
        standing = self.enough[self.enough > too_small.max(initial=-1.0)]
        self.enough = np.append(standing, enough)
        self.high = float(self.enough.min(initial=math.inf))
        self.too_small = np.append(self.too_small, too_small)
        self.too_small = self.too_small[self.too_small < self.high]
        self.low = float(self.too_small.max(initial=0.0))

    def _find_enough(self, tolerance: float) -> str | None:
        """Look ever further for a capital that is enough. If there is none, say why."""
        top = 8 * max(self.function.scale, self.low)
        while math.isinf(self.high):
            found = self.probe(top * np.array([0.25, 0.5, 1.0]), tolerance)
            if math.isinf(self.high) and (
                top > _LARGEST or found.lower[-1] == 0 == found.values[-1]
            ):
                return self._out_of_reach(found)
            top *= 8 if top < 1e4 * self.function.scale else 1e3
        return None

    def narrowed(self, tolerance: float) -> Estimate:
        rough = _ROUGH * (1 - self.limit / self.target)
        if reason := self._find_enough(rough):
            return Estimate.missing(reason, self.method)
        for _ in range(_ROUNDS):
            width = self.high - self.low
            if width <= (1 if self.function.whole_capitals else 1.5 * tolerance * self.low):
                break
            # Interpolation can do about this much for the bracket, so finer values are wasted.
            aim = max(tolerance, _ROUGH * (width / self.high) ** 2)
            self.probe(self._next_points(aim), min(aim * self._elasticity() / 8, rough))
            if reason := self._find_enough(rough):
                return Estimate.missing(reason, self.method)
            if self.high - self.low > 0.8 * width:
                if aim == tolerance or self.method == MONTE_CARLO:
                    break
                rough /= 100
        if self.function.whole_capitals:
            low = self.low + (self.low > 0 or self.zero_is_too_small)
            value = min(max(self.points[np.argmax(self.values <= self.target)], low), self.high)
        else:
            low, value = self.low, self._crossing()
            if self.high - low <= 2 * tolerance * low < 2 * max(value - low, self.high - value):
                value = (low + self.high) / 2
        return Estimate(float(value), max(value - low, self.high - value), self.method)

    def _out_of_reach(self, found: RuinCurve) -> str:
        if found.lower[-1] > self.target:
            return f"The capital exceeds {_LARGEST:g}. {TOO_LARGE}"
        return (
            f"The target of {self.target:.3g} is below what can be resolved for this process, "
            f"where the error of a probability is about {found.errors[-1]:.1g}."
        )

    def _neighbours(self, count: int) -> slice:
        past = int(np.argmax((self.values <= self.target) & (self.points >= self.low)))
        return slice(max(past - count, 0), max(past, 1) + count)

    def _crossing(self) -> float:
        """Where the logarithm of the probabilities seen so far, interpolated, meets the target."""
        for count in (3, 1):
            near = self._neighbours(count)
            points, logs = self.points[near], np.log(self.values[near] / self.target)
            if np.all(np.diff(logs) < 0) and np.isfinite(logs).all():
                ratios = logs / (logs - logs[:, None])
                np.fill_diagonal(ratios, 1.0)
                estimate = float(ratios.prod(axis=1) @ points)
                if self.low <= estimate <= self.high:
                    return estimate
        return (self.low + self.high) / 2

    def _elasticity(self) -> float:
        """The relative fall of the probability for a relative rise of the capital."""
        low, high = np.interp([self.low, self.high], self.points, self.values)
        fall = (low - max(high, low / 2)) / self.target if low > high else 0.0
        return float(np.clip(fall * self.low / (self.high - self.low), 1e-4, 4.0))

    def _next_points(self, tolerance: float) -> Array:
        if self.high > 4 * self.low:
            spread = np.geomspace(max(self.low, self.high / 256), self.high, 13)
        else:
            spread = np.linspace(self.low, self.high, 13)
        estimate = self._crossing()
        offsets = 0.7 * tolerance * np.array([1.0, 4.0, 30.0, 1000.0]) * estimate
        close = estimate + np.append(offsets, -offsets)
        return np.append(spread, close[(close > spread[0]) & (close < self.high)])
