"""The continuous part of a survival function, read between the points of a lattice.

A polynomial goes through eight neighbouring points, corrected for their being sums of lattice
masses. Sixth differences show where the function is not smooth after all, and give each value its
discretisation error.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial

from app.core.arrays import Array
from app.core.engines.fft.lattice_value import AMOUNT_ERROR, LatticeValue, NoiseFloor
from app.core.numerics.decimals import SAME_AMOUNT

STENCIL = 12
HALO = 48
"""The points kept on either side of a window, for stencils and for what discretising spills."""

_CORNER_CELLS = 7
_BESIDE_CORNER = 5.5 + 2 * np.arange(6)  # in steps: clear of what discretising spills around it
_LAST_TERM_SAFETY = 4.0
"""Extrapolating is off by less than its last term: times this, as that may be small by chance."""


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


@dataclass(frozen=True, eq=False)
class ContinuousPart:
    """Lattice exceedances, the first of them HALO points before `start`."""

    start: float
    step: float
    values: Array
    noise_floor: NoiseFloor
    periodicity_error: float
    corner_unit: float | None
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
        _, offset, rows = self._stencil_at(x)
        value, slope = _horner(rows[:8], offset)
        density = abs(slope) / self.step
        noise_floor = STENCIL_GAIN * self.noise_floor.at_amount(x)
        noise_floor += AMOUNT_ERROR * (x * density + abs(value))
        found = LatticeValue(value, _ROUGHNESS * max(map(abs, rows[8:14])), noise_floor)
        if self.corner_unit and not central:
            found = min([found, *self._beside_corner(x, noise_floor)], key=lambda each: each.error)
        return found.widened(self.periodicity_error * density)

    def _beside_corner(self, x: float, noise_floor: float) -> Iterator[LatticeValue]:
        """Near a known corner, values from the points on x's own side of it."""
        corner = round(x / self.corner_unit) * self.corner_unit if self.corner_unit else 0.0
        offset = (x - corner) / self.step
        if corner == 0 or abs(offset) > _CORNER_CELLS:
            return
        point = round((corner - self.start) / self.step) + HALO
        finer, coarser = (polynomial.polyval(abs(offset), each) for each in _ONE_SIDED)
        on_corner = abs(x - corner) <= SAME_AMOUNT * x
        for side in (-1, 1) if on_corner else (1 if offset > 0 else -1,):
            values = self.values[np.floor(point + side * _BESIDE_CORNER).astype(np.intp)]
            value = float(finer @ values)
            error = _LAST_TERM_SAFETY * abs(value - float(coarser @ values[:-1]))
            yield LatticeValue(value, error, noise_floor * float(np.abs(finer).sum()))

    def integral(self, x: float) -> LatticeValue:
        """∫ from `start` to x."""
        point, offset, rows = self._stencil_at(x)
        inside = offset * _horner([c / (k + 1) for k, c in enumerate(rows[:8])], offset)[0]
        first = HALO if self.start else 0  # Only a lattice from 0 spills into its margin.
        value = self.step * (float(self.values[first:point].sum()) + rows[14] + inside)
        error = self.step * _ROUGHNESS * max(map(abs, rows[8:14]))
        error += self.periodicity_error * abs(rows[1])
        return LatticeValue(value, error, self.noise_floor.up_to(x))

    def survivals(self, x: Array) -> tuple[Array, Array, Array]:
        """Values, discretisation errors, and the change over one step, at many amounts."""
        positions = (x - self.start) / self.step + HALO
        points = (positions + 0.5).astype(np.intp)
        rows = _STENCIL @ sliding_window_view(self.values, STENCIL)[points - STENCIL // 2].T
        values = polynomial.polyval(positions - points, rows[:8], tensor=False)
        ripple = self.periodicity_error / self.step * np.abs(rows[1])
        return values, _ROUGHNESS * np.abs(rows[8:14]).max(axis=0) + ripple, np.abs(rows[1])


def _horner(coefficients: list[float], x: float) -> tuple[float, float]:
    value = slope = 0.0
    for coefficient in reversed(coefficients):
        value, slope = value * x + coefficient, slope * x + value
    return value, slope
