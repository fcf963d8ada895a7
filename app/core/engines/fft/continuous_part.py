"""The continuous part of a survival function, read between the points of a lattice.

A polynomial goes through eight neighbouring points, corrected for their being sums of lattice
masses. Sixth differences show where the function is not smooth after all, and give each value its
discretisation error.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial

from app.core.arrays import Array
from app.core.engines.fft.lattice_value import AMOUNT_ERROR, LatticeValue, NoiseFloor, Ripple
from app.core.numerics.decimals import SAME_AMOUNT

STENCIL = 12
HALO = 48
"""The points kept on either side of a window, for stencils and for what discretising spills."""

_CORNER_CELLS = 7
_BESIDE_CORNER = 5.5 + 2 * np.arange(6)  # in steps: clear of what discretising spills around it
_LAST_TERM_SAFETY = 4.0
"""Extrapolating is off by less than its last term: times this, as that may be small by chance."""
_MEETING_SAFETY = 1.5  # It is furthest off at the corner itself, or not far from it.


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
_ONE_SIDED = _survival_polynomial(_BESIDE_CORNER), _survival_polynomial(_BESIDE_CORNER[:-1])
STENCIL_GAIN = 2.0
"""The stencil's weights sum, in absolute value, to less than this."""
# A jump of m misleads a value by at most m / 2 and shows in the sixth differences as 3 m or more.
_ROUGHNESS = 0.2
_INHERITED_REACH = 24  # points: as far as a value beside a corner draws on


class SharpCorners(NamedTuple):
    unit: float
    """Every corner is at a multiple of this, and the lattice has points between them."""
    hidden_step: float
    """What the atoms' errors may leave of a step there."""


@dataclass(frozen=True, eq=False)
class ContinuousPart:
    """Lattice exceedances, the first of them HALO points before `start`."""

    start: float
    step: float
    values: Array
    noise_floor: NoiseFloor
    ripple: Ripple | None
    corners: SharpCorners | None
    inherited: Array | None
    """Two rows: each value's discretisation error and noise that come from other lattices."""
    _rows: dict[int, list[float]] = field(default_factory=dict)

    def _stencil_at(self, x: float) -> tuple[int, float, list[float]]:
        """The point nearest x, x's offset from it in steps, and the stencil's rows there."""
        position = (x - self.start) / self.step + HALO
        point = int(position + 0.5)
        if point not in self._rows:
            near = self.values[point - STENCIL // 2 : point + STENCIL // 2]
            self._rows[point] = (_STENCIL @ near).tolist()
        return point, position - point, self._rows[point]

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
            x = self.start + self.step * (point - HALO + offset)
            if abs(change) > 1e-9 or abs(offset) > 2 or x <= self.start:
                return None
            if abs(offset) <= 0.5:
                return x
        return None

    def survival(self, x: float, central: bool) -> LatticeValue:
        point, offset, rows = self._stencil_at(x)
        value, slope = _horner(rows[:8], offset)
        density = abs(slope) / self.step
        noise_floor = STENCIL_GAIN * self.noise_floor.at_amount(x)
        noise_floor += AMOUNT_ERROR * (x * density + abs(value))
        found = LatticeValue(value, _ROUGHNESS * max(map(abs, rows[8:14])), noise_floor)
        if self.corners and not central:
            found = min([found, *self._beside_corner(x, noise_floor)], key=lambda each: each.error)
        if self.inherited is not None:
            near = self.inherited[:, point - _INHERITED_REACH : point + _INHERITED_REACH]
            found = _inheriting(found, STENCIL_GAIN * near.max(axis=1))
        return found.widened(float(self.ripple.shift(value)) * density) if self.ripple else found

    def _beside_corner(self, x: float, noise_floor: float) -> list[LatticeValue]:
        """Near a known corner, the value from x's own side of it; on it, from each side."""
        corner = round(x / self.corners.unit) * self.corners.unit if self.corners else 0.0
        if corner == 0 or abs(x - corner) > _CORNER_CELLS * self.step:
            return []
        sides = [-1, 1] if abs(x - corner) <= SAME_AMOUNT * x else [1 if x > corner else -1]
        found = self._one_sided(np.array([x]), np.array([corner]), np.array(sides), noise_floor)
        return [LatticeValue(*each) for each in found.T.tolist()]

    def _one_sided(self, x: Array, corners: Array, sides: Array, noise: Array | float) -> Array:
        """Rows of values, discretisation errors and noise, from the points on these sides."""
        assert self.corners
        points = np.rint((corners - self.start) / self.step) + HALO
        own, other = (
            self.values[np.floor(points + np.outer(_BESIDE_CORNER, side)).astype(np.intp)]
            for side in (sides, -sides)
        )
        value, error, gain = _extrapolated(own, np.abs(x - corners) / self.step)
        # The two sides must meet. If they do not, the rougher has missed a steep start.
        (here, doubt, _), (there, its_doubt, _) = (
            _extrapolated(y, np.zeros(1)) for y in (own, other)
        )
        missed = _MEETING_SAFETY * (np.abs(here - there) + its_doubt) * (doubt >= its_doubt)
        noise = noise * gain + self.corners.hidden_step
        return np.array(np.broadcast_arrays(value, np.maximum(error, missed), noise))

    def integral(self, x: float) -> LatticeValue:
        """∫ from `start` to x."""
        point, offset, rows = self._stencil_at(x)
        inside = offset * _horner([c / (k + 1) for k, c in enumerate(rows[:8])], offset)[0]
        first = HALO if self.start else 0  # Only a lattice from 0 spills into its margin.
        value = self.step * (float(self.values[first:point].sum()) + rows[14] + inside)
        error = self.step * _ROUGHNESS * max(map(abs, rows[8:14]))
        error += float(self.ripple.shift(rows[0])) * abs(rows[1]) if self.ripple else 0.0
        found = LatticeValue(value, error, self.noise_floor.up_to(x))
        if self.inherited is None:
            return found
        errors = self.inherited[:, : point + STENCIL // 2].sum(axis=1)
        return _inheriting(found, STENCIL_GAIN * self.step * errors)

    def survivals(self, x: Array) -> tuple[Array, Array, Array]:
        """Values, discretisation errors, and the change over one step, at many amounts."""
        positions = (x - self.start) / self.step + HALO
        points = (positions + 0.5).astype(np.intp)
        rows = _STENCIL @ sliding_window_view(self.values, STENCIL)[points - STENCIL // 2].T
        values = polynomial.polyval(positions - points, rows[:8], tensor=False)
        falls, roughness = np.abs(rows[1]), _ROUGHNESS * np.abs(rows[8:14]).max(axis=0)
        return values, roughness + self._rippling(values, falls), falls

    def _rippling(self, values: Array, falls: Array) -> Array | float:
        return self.ripple.shift(values) / self.step * falls if self.ripple else 0.0

    def inherited_at(self, x: Array) -> Array:
        """The two inherited errors, for integrals over these amounts."""
        if self.inherited is None:
            return np.zeros((2, 1))
        return STENCIL_GAIN * self.inherited[:, ((x - self.start) / self.step + HALO).astype(int)]

    def sharp_survivals(self, x: Array) -> Array:
        """Rows of values, discretisation errors and noise, as `survival` gives off the corners."""
        values, errors, falls = self.survivals(x)
        noise = STENCIL_GAIN * self.noise_floor.at(x)
        noise += AMOUNT_ERROR * (x * falls / self.step + np.abs(values))
        found = np.array([values, errors, noise])
        if self.corners:
            corners = np.rint(x / self.corners.unit) * self.corners.unit
            near = np.flatnonzero(
                (np.abs(x - corners) <= _CORNER_CELLS * self.step) & (corners > 0)
            )
            sides = np.where(x[near] > corners[near], 1, -1)
            beside = self._one_sided(x[near], corners[near], sides, noise[near])
            beside[1] += self._rippling(values[near], falls[near])
            is_better = beside[1:].sum(axis=0) < found[1:, near].sum(axis=0)
            found[:, near[is_better]] = beside[:, is_better]
        found[1:] += self.inherited_at(x)
        return found


def _extrapolated(values: Array, offsets: Array) -> tuple[Array, Array, Array]:
    """From a column of values beside each corner: the value, its error, and the gain of noise."""
    finer, coarser = (polynomial.polyval(offsets, each) for each in _ONE_SIDED)
    value = (finer * values).sum(axis=0)
    error = _LAST_TERM_SAFETY * np.abs(value - (coarser * values[:-1]).sum(axis=0))
    return value, error, np.abs(finer).sum(axis=0)


def _inheriting(found: LatticeValue, errors: Array) -> LatticeValue:
    discretisation_error, noise = errors.tolist()
    return found.widened(discretisation_error).plus(0.0, noise)


def _horner(coefficients: list[float], x: float) -> tuple[float, float]:
    value = slope = 0.0
    for coefficient in reversed(coefficients):
        value, slope = value * x + coefficient, slope * x + value
    return value, slope
