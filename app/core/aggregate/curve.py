"""A survival function read off one lattice: exact steps for its atoms, and a smooth rest.

The smooth part is read by a polynomial through eight neighbouring points, corrected for their being
sums of lattice masses. Its sixth differences show where it is not smooth after all, so each reading
brings a local error beside the rounding and wrap-around of the transform.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Array, as_array
from app.core.atoms import SAME_AMOUNT
from app.core.quadrature import edges_within
from app.core.roots import root_between

STENCIL = 12
MARGIN = 48
"""The points kept on either side of a window, for stencils and for what discretising spills."""

_AMOUNT_ERROR = 5e-14  # A claim's mean is known this well, and so is the place of the whole law.
_CORNER_CELLS = 7
_BESIDE_CORNER = 5.5 + 2 * np.arange(6)


def _survival_polynomial(positions: Array) -> Array:
    """Takes exceedances at these positions, in steps, to the survival function's coefficients."""
    through = np.linalg.inv(np.vander(positions, increasing=True))
    corrected = through.copy()
    for order in range(2, positions.size, 2):
        derivative = polynomial.polyder(through, order) / (2**order * math.factorial(order + 1))
        corrected[: len(derivative)] += derivative
    return corrected


def _stencil() -> Array:
    """Rows: eight coefficients, six sixth differences, and the correction to a running sum."""
    points = np.eye(STENCIL)
    coefficients = _survival_polynomial(np.arange(8) - 3.5) @ points[2:-2]
    first, third, fifth = (np.diff(points, n, axis=0)[(STENCIL - n) // 2] for n in (1, 3, 5))
    running = first / 12 - third / 240 + 31 * fifth / 60480
    return np.vstack((coefficients, np.diff(points, 6, axis=0), running))


_STENCIL = _stencil()
# A jump of m misleads a reading by at most m / 2 and shows in the sixth differences as 3 m or more.
_ROUGHNESS = 0.2


class Reading(NamedTuple):
    value: float
    local: float
    """The error that shows on this lattice and that a finer one would lower."""
    noise: float
    """The error that a finer lattice would not lower."""


@dataclass(frozen=True)
class Noise:
    """Rounding and wrap-around in a survival function: a sum of exponentials in the amount."""

    start: float
    terms: tuple[tuple[float, float], ...]
    """Each term's size at `start` and its rate of growth."""

    def at(self, x: ArrayLike) -> Array:
        distance = as_array(x) - self.start
        return as_array(sum(size * np.exp(rate * distance) for size, rate in self.terms))

    def at_amount(self, x: float) -> float:
        return sum(size * math.exp(rate * (x - self.start)) for size, rate in self.terms)

    def up_to(self, x: float) -> float:
        width = x - self.start
        return sum(s * (math.expm1(r * width) / r if r else width) for s, r in self.terms)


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
class Smooth:
    """Lattice exceedances, the first of them MARGIN points before `start`."""

    start: float
    step: float
    values: Array
    noise: Noise
    grain: float
    corner_unit: float | None

    def _stencil_at(self, x: float) -> tuple[int, float, list[float]]:
        """The point nearest x, x's offset from it in steps, and the stencil's rows there."""
        position = (x - self.start) / self.step + MARGIN
        point = int(position + 0.5)
        rows = _STENCIL @ self.values[point - STENCIL // 2 : point + STENCIL // 2]
        return point, position - point, rows.tolist()

    def value_and_density(self, x: float) -> tuple[float, float]:
        _, offset, rows = self._stencil_at(x)
        value, slope = _horner(rows[:8], offset)
        return value, -slope / self.step

    def inverse_near(self, x: float, probability: float) -> float | None:
        """By Newton's method on one stencil's polynomial, if that settles within its own cell."""
        for _ in range(2):
            point, offset, rows = self._stencil_at(x)
            for _ in range(8):
                value, slope = _horner(rows[:8], offset)
                change = (probability - value) / slope if slope < 0 else math.inf
                offset += change
                if not 1e-9 < abs(change) < 2:
                    break
            x = self.start + self.step * (point - MARGIN + offset)
            if abs(change) > 1e-9 or abs(offset) > 2 or x <= self.start:
                return None
            if abs(offset) <= 0.5:
                return x
        return None

    def survival(self, x: float, central: bool) -> Reading:
        _, offset, rows = self._stencil_at(x)
        value, slope = _horner(rows[:8], offset)
        density = abs(slope) / self.step
        noise = 2 * self.noise.at_amount(x) + _AMOUNT_ERROR * (x * density + abs(value))
        local = _ROUGHNESS * max(map(abs, rows[8:14]))
        for beside in [] if central else self._beside_corner(x, noise):
            if beside.local + beside.noise < local + noise:
                value, local, noise = beside
        return Reading(value, local + self.grain * density, noise)

    def _beside_corner(self, x: float, noise: float) -> list[Reading]:
        """Near a known corner, readings from the points on x's own side of it."""
        if self.corner_unit is None:
            return []
        corner = round(x / self.corner_unit) * self.corner_unit
        offset = (x - corner) / self.step
        if corner == 0 or abs(offset) > _CORNER_CELLS:
            return []
        point = round((corner - self.start) / self.step) + MARGIN
        on_corner = abs(x - corner) <= SAME_AMOUNT * x
        readings = []
        for side in (-1, 1) if on_corner else (1 if offset > 0 else -1,):
            values = self.values[np.floor(point + side * _BESIDE_CORNER).astype(np.intp)]
            finer, coarser = (
                polynomial.polyval(abs(offset), _survival_polynomial(_BESIDE_CORNER[:count]))
                for count in (6, 5)
            )
            value = float(finer @ values)
            local = 4 * abs(value - float(coarser @ values[:5]))
            readings.append(Reading(value, local, noise * float(np.abs(finer).sum())))
        return readings

    def integral(self, x: float) -> Reading:
        """∫ from `start` to x."""
        point, offset, rows = self._stencil_at(x)
        inside = offset * _horner([c / (k + 1) for k, c in enumerate(rows[:8])], offset)[0]
        first = MARGIN if self.start else 0  # Only a lattice from 0 spills into its margin.
        value = self.step * (float(self.values[first:point].sum()) + rows[14] + inside)
        local = self.step * _ROUGHNESS * max(map(abs, rows[8:14]))
        return Reading(value, local + self.grain * abs(rows[1]), self.noise.up_to(x))

    def survivals(self, x: Array) -> tuple[Array, Array, Array]:
        """Values, local errors, and the change over one step, at many amounts."""
        positions = (x - self.start) / self.step + MARGIN
        points = (positions + 0.5).astype(np.intp)
        rows = _STENCIL @ sliding_window_view(self.values, STENCIL)[points - STENCIL // 2].T
        values = polynomial.polyval(positions - points, rows[:8], tensor=False)
        ripple = self.grain / self.step * np.abs(rows[1])
        return values, _ROUGHNESS * np.abs(rows[8:14]).max(axis=0) + ripple, np.abs(rows[1])


def _horner(coefficients: list[float], x: float) -> tuple[float, float]:
    value = slope = 0.0
    for coefficient in reversed(coefficients):
        value, slope = value * x + coefficient, slope * x + value
    return value, slope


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
        return Reading(value, local, noise + _AMOUNT_ERROR * abs(value))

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
