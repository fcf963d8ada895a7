"""A survival function on one lattice: exact steps for its atoms, and a smooth rest."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Array, as_array
from app.core.engines.fft.continuous_part import MARGIN, Smooth
from app.core.engines.fft.lattice_value import AMOUNT_ERROR, Noise, Reading
from app.core.numerics.decimals import SAME_AMOUNT
from app.core.numerics.quadrature import edges_within
from app.core.numerics.roots import root_between


@dataclass(frozen=True, eq=False)
class Steps:
    """Atoms: `above[i]` is their mass above an amount that has `i` of them at or below it."""

    amounts: Array
    above: Array
    noise: Noise

    def count_up_to(self, x: ArrayLike) -> np.ndarray:
        return self.amounts.searchsorted(as_array(x) * (1 + SAME_AMOUNT), "right")

    def mass_at(self, x: float) -> float:
        first, last = self.amounts.searchsorted(x * (1 - SAME_AMOUNT)), self.count_up_to(x)
        return float(self.above[first] - self.above[last])

    def integral(self, start: float, x: float) -> float:
        edges = edges_within(self.amounts, start, x)
        return float(np.sum(np.diff(edges) * self.above[self.count_up_to(edges[:-1])]))


@dataclass(frozen=True, eq=False)
class Curve:
    """P(S > x) for x from `start` to `end`. It has steps, a smooth part, or both."""

    start: float
    end: float
    steps: Steps | None
    smooth: Smooth | None

    @property
    def points(self) -> int:
        smooth_points = self.smooth.values.size if self.smooth else 0
        return smooth_points + (self.steps.amounts.size if self.steps else 0)

    def survival(self, x: float, central: bool = False) -> Reading:
        """If `central`, by the very polynomial that `inverse` solves, even beside a corner."""
        reading = self.smooth.survival(x, central) if self.smooth else Reading(0.0, 0.0, 0.0)
        if not self.steps:
            return reading
        above = float(self.steps.above[self.steps.count_up_to(x)])
        noise = self.steps.noise.at_amount(x) + 32 * EPSILON * abs(above)
        return Reading(reading.value + above, reading.local, reading.noise + noise)

    def limited_mean(self, x: float) -> Reading:
        value, local, noise = self.smooth.integral(x) if self.smooth else (0.0, 0.0, 0.0)
        if self.steps:
            value += self.steps.integral(self.start, x)
            noise += self.steps.noise.up_to(x)
        value += self.start
        return Reading(value, local, noise + AMOUNT_ERROR * abs(value))

    @cached_property
    def _profile(self) -> tuple[Array, Array]:
        """Amounts in the window and the survival function there, negated and made monotone."""
        if not self.smooth:
            assert self.steps
            inside = self.steps.count_up_to(self.end)
            return self.steps.amounts[:inside], -np.minimum.accumulate(
                self.steps.above[1 : inside + 1]
            )
        count = math.ceil((self.end - self.start) / self.smooth.step) + 1
        amounts = self.start + self.smooth.step * (np.arange(count) + 0.5)
        values = self.smooth.values[MARGIN : MARGIN + count]
        if self.steps:
            values = values + self.steps.above[self.steps.count_up_to(amounts)]
        # From the far end, so that what spills around the origin cannot pass for a crossing.
        return amounts, -np.maximum.accumulate(values[::-1])[::-1]

    def rough_inverse(self, probability: float) -> float:
        """Within a step or so of `inverse`."""
        amounts, rising = self._profile
        index = rising.searchsorted(-probability)
        return float(amounts[index]) if index < amounts.size else math.inf

    def _value(self, x: float) -> float:
        value = self.smooth.value_and_density(x)[0] if self.smooth else 0.0
        return value + (float(self.steps.above[self.steps.count_up_to(x)]) if self.steps else 0.0)

    def inverse(self, probability: float) -> float:
        """The least amount whose survival probability is at most this; infinite past the end."""
        near = self.rough_inverse(probability)
        if not self.smooth or math.isinf(near):
            return near
        if not self.steps and (found := self.smooth.inverse_near(near, probability)) is not None:
            return found
        step, stop = self.smooth.step, self.end + 2 * self.smooth.step
        lower, upper, reach = max(near - step, self.start), near, step / 2
        while self._value(lower) <= probability:
            if lower == self.start:
                return lower
            lower, upper, reach = max(lower - reach, self.start), lower, 2 * reach
        while self._value(upper) > probability:
            if upper >= stop:
                return math.inf
            lower, upper, reach = upper, min(upper + reach, stop), 2 * reach
        found = root_between(
            lambda x: self._value(x) - probability,
            lower,
            upper,
            xtol=1e-300,
            rtol=1e-14,
        )
        if self.steps and (index := self.steps.count_up_to(found * (1 + SAME_AMOUNT))):
            atom = float(self.steps.amounts[index - 1])
            return atom if atom >= found * (1 - 2 * SAME_AMOUNT) else found
        return found
