"""The least capital that holds the probability of ruin to a target."""

import math
from dataclasses import replace

import numpy as np

from app.core.arrays import Array
from app.core.estimate import TOO_LARGE, Estimate, Estimates
from app.core.numerics.bracket import Bracket, narrowed
from app.core.ruin.function import RuinFunction
from app.core.tolerance import PROBABILITY_FLOOR

_ROUGH = 1e-2
_PARTS = 12  # One inversion serves many capitals.
_LARGEST = 1e60


def required_capital(function: RuinFunction, target: float, tolerance: float) -> Estimate:
    with np.errstate(all="ignore"):
        at_zero = function.curve(np.zeros(1), tolerance)
        if at_zero.values[0] <= target * (1 + 1e-14) and at_zero.upper[0] <= target * (1 + 1e-10):
            return Estimate(0.0, 0.0, at_zero.method)
        limit = function.limit(tolerance)
        if limit.value > 0 and target <= limit.most:
            return Estimate.missing(
                f"No capital is enough: ruin keeps a probability of {limit.value:.6g} however "
                f"large the capital, and the target is {target:.6g}.",
                limit.method,
            )
        search = _CapitalSearch(function, target, _ROUGH * (target - limit.value))
        search.bracket.record(np.zeros(1), Estimates(at_zero.values, at_zero.errors))
        found = search.least(tolerance)
        if function.whole_capitals and found.exists:
            low, high = search.bracket.low, math.floor(search.bracket.high)
            low = math.floor(low) + (low > 0 or at_zero.lower[0] > target)
            value = float(np.clip(round(found.value), low, high))
            found = Estimate(value, float(max(value - low, high - value)))
        return replace(found, method=search.method)


class _CapitalSearch:
    """`rough` is an error in a probability that will do for a first bracket."""

    def __init__(self, function: RuinFunction, target: float, rough: float) -> None:
        self.function, self.target, self.rough = function, target, rough
        self.bracket, self.method = Bracket(target, 0.0, math.inf), ""

    def least(self, tolerance: float) -> Estimate:
        bracket, found = self.bracket, Estimate(0.0, math.inf)

        def ruin(capitals: Array, error: float) -> Estimates:
            # Values finer than the tolerance on the capital needs would only cost paths.
            needed = tolerance * min(bracket.slope * bracket.low / 8, self.target / 2)
            return self._ruin(capitals, min(max(error, needed), self.rough))

        while math.isinf(found.error):  # More paths may overturn the verdict on the upper end.
            if reason := self._find_enough():
                return Estimate.missing(reason)
            if self.function.whole_capitals:
                tolerance = 0.4 / bracket.high  # Leaves one whole number in the bracket.
            found = narrowed(bracket, ruin, bracket.crossing().value, tolerance, parts=_PARTS)
        return found

    def _ruin(self, capitals: Array, error: float) -> Estimates:
        tolerance = error / self.target
        # Engines hold a probability to an absolute floor, which a small target must get below.
        if error < PROBABILITY_FLOOR:
            tolerance = max(tolerance * min(1.0, 1e4 * self.target), 1e-11)
        held = np.floor(capitals) if self.function.whole_capitals else capitals
        found = self.function.curve(held, tolerance)
        self.method = found.method
        return Estimates(found.values, found.errors)

    def _find_enough(self) -> str | None:
        """Look ever further for a capital that is enough. If there is none, say why."""
        top = 8 * max(self.function.scale, self.bracket.low)
        while True:
            capitals = top * np.array([0.25, 0.5, 1.0])
            found = self._ruin(capitals, self.rough)
            self.bracket.record(capitals, found)
            if math.isfinite(self.bracket.high):
                return None
            if self.bracket.low > _LARGEST:
                return f"The capital exceeds {_LARGEST:g}. {TOO_LARGE}"
            if top > _LARGEST or found.values[-1] == 0:
                return (
                    f"The target of {self.target:.3g} is below what can be resolved for this "
                    f"process, where the error of a probability is about {found.errors[-1]:.1g}."
                )
            top *= 8 if top < 1e4 * self.function.scale else 1e3
