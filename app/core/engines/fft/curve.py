"""A survival function on one lattice: exact steps for its atoms, and a smooth rest."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import SUM_ROUNDING, Array, as_array
from app.core.engines.fft.continuous_part import HALO, ContinuousPart
from app.core.engines.fft.lattice_value import AMOUNT_ERROR, LatticeValue, NoiseFloor
from app.core.numerics.decimals import SAME_AMOUNT
from app.core.numerics.quadrature import edges_within
from app.core.numerics.roots import root_between

_ZERO = LatticeValue(0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class DiscretePart:
    """Atoms: `above[i]` is their mass above an amount that has `i` of them at or below it."""

    amounts: Array
    above: Array
    noise_floor: NoiseFloor

    def count_up_to(self, x: ArrayLike) -> np.ndarray:
        return self.amounts.searchsorted(as_array(x) * (1 + SAME_AMOUNT), "right")

    def mass_above(self, x: ArrayLike) -> Array:
        return self.above[self.count_up_to(x)]

    def mass_at(self, x: float) -> float:
        first, last = self.amounts.searchsorted(x * (1 - SAME_AMOUNT)), self.count_up_to(x)
        return float(self.above[first] - self.above[last])

    def integral(self, start: float, x: float) -> float:
        edges = edges_within(self.amounts, start, x)
        return float(np.sum(np.diff(edges) * self.mass_above(edges[:-1])))


@dataclass(frozen=True, eq=False)
class LatticeCurve:
    """P(S > x) for x from `start` to `end`. It has a discrete part, a continuous one, or both."""

    start: float
    end: float
    discrete: DiscretePart | None
    continuous: ContinuousPart | None

    @property
    def points(self) -> int:
        continuous_points = self.continuous.values.size if self.continuous else 0
        return continuous_points + (self.discrete.amounts.size if self.discrete else 0)

    @property
    def has_sharp_corners(self) -> bool:
        return bool(self.continuous and self.continuous.corners)

    def panel_edges(self, lower: float, upper: float) -> Array:
        """Between these the continuous part is a polynomial, and has none of its sharp corners."""
        if not self.continuous:
            return np.array([lower, upper])
        width = 2 * self.continuous.step
        if corners := self.continuous.corners:
            width = corners.unit / math.ceil(corners.unit / width)
        marks = width * np.arange(math.floor(lower / width), math.ceil(upper / width) + 1.0)
        return edges_within(marks, lower, upper)

    def survival(self, x: float, central: bool = False) -> LatticeValue:
        """If `central`, by the very polynomial that `inverse` solves, even beside a corner."""
        found = self.continuous.survival(x, central) if self.continuous else _ZERO
        if not self.discrete:
            return found
        above = float(self.discrete.mass_above(x))
        return found.plus(above, self.discrete.noise_floor.at_amount(x) + SUM_ROUNDING * abs(above))

    def limited_mean(self, x: float) -> LatticeValue:
        found = self.continuous.integral(x) if self.continuous else _ZERO
        if atoms := self.discrete:
            found = found.plus(atoms.integral(self.start, x), atoms.noise_floor.up_to(x))
        return found.plus(self.start, AMOUNT_ERROR * abs(found.value + self.start))

    @cached_property
    def _profile(self) -> tuple[Array, Array]:
        """Amounts in the window and the survival function there, negated and made monotone."""
        if not self.continuous:
            assert self.discrete
            amounts = self.discrete.amounts[: self.discrete.count_up_to(self.end)]
            return amounts, -np.minimum.accumulate(self.discrete.above[1 : amounts.size + 1])
        count = math.ceil((self.end - self.start) / self.continuous.step) + 1
        amounts = self.start + self.continuous.step * (np.arange(count) + 0.5)
        values = self.continuous.values[HALO : HALO + count]
        if self.discrete:
            values = values + self.discrete.mass_above(amounts)
        # From the far end, so that what spills around the origin cannot pass for a crossing.
        return amounts, -np.maximum.accumulate(values[::-1])[::-1]

    def rough_inverse(self, probability: float) -> float:
        """Within a step or so of `inverse`."""
        amounts, rising = self._profile
        index = rising.searchsorted(-probability)
        return float(amounts[index]) if index < amounts.size else math.inf

    def _value(self, x: float) -> float:
        value = self.continuous.value_and_density(x)[0] if self.continuous else 0.0
        return value + (float(self.discrete.mass_above(x)) if self.discrete else 0.0)

    def inverse(self, probability: float) -> float:
        """The least amount whose survival probability is at most this; infinite past the end."""
        near = self.rough_inverse(probability)
        if not self.continuous or math.isinf(near):
            return near
        if not self.discrete and (found := self.continuous.inverse_near(near, probability)):
            return found
        step, stop = self.continuous.step, self.end + 2 * self.continuous.step
        lower, upper, reach = max(near - step, self.start), near, step / 2
        while self._value(lower) <= probability:
            if lower == self.start:
                return lower
            lower, upper, reach = max(lower - reach, self.start), lower, 2 * reach
        while self._value(upper) > probability:
            if upper >= stop:
                return math.inf
            lower, upper, reach = upper, min(upper + reach, stop), 2 * reach
        found = root_between(lambda x: self._value(x) - probability, lower, upper, rtol=1e-14)
        if self.discrete and (index := self.discrete.count_up_to(found * (1 + SAME_AMOUNT))):
            atom = float(self.discrete.amounts[index - 1])
            return atom if atom >= found * (1 - 2 * SAME_AMOUNT) else found
        return found
