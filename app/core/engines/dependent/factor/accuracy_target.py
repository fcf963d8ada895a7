"""Where on a lattice a mixture over the factor has to be accurate, and how accurate."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array
from app.core.engines.fft.grid import Grid
from app.core.engines.fft.window import PADDING
from app.core.tolerance import PROBABILITY_FLOOR

_NEIGHBOURS = 8
# Beside a corner the engine extrapolates from one side, which magnifies errors.
_CORNER_NEIGHBOURS, _CORNER_GAIN = 24, 1000
# The engine counts the mixture's error twice, and takes ripples in it for roughness.
_SHARE = 1 / 12
_END_STEPS = 2  # The limited mean ends within so many steps of the amount.
_UNSETTLED = 0.03
_EXACT_ATOMS = 1e-11
_CLAIM_ERROR = 2e-10  # of the rules on a law's own panels, which no finer lattice changes


class MixedFigures(NamedTuple):
    """What is mixed over the factor, or the errors in that."""

    survival: Array
    """At the lattice's points, along the last axis."""
    limited_mean: Array
    """Mixed in its own right, since the points' errors mostly cancel in it."""

    def packed(self) -> Array:
        return np.concatenate([self.survival, self.limited_mean[..., None]], axis=-1)

    @staticmethod
    def unpacked(columns: Array) -> "MixedFigures":
        return MixedFigures(columns[..., :-1], columns[..., -1])


@dataclass(frozen=True)
class AccuracyTarget:
    """With neither `amount` nor `beyond`, the whole outer part of every window."""

    tolerance: float
    amount: float | None = None
    beyond: float | None = None
    """The survival probability whose quantile is wanted."""
    mean: float | None = None
    """Given if the stop-loss premium at the amount is wanted."""

    is_at_corner: bool = False

    def limited_mean(self, rows: Array, grid: Grid, points: range) -> Array:
        """About the limited mean at the amount, in units of the mean."""
        if self.mean is None or self.amount is None:
            return np.zeros(len(rows))
        return rows[:, : self._place(grid, points)].sum(axis=1) * grid.step / self.mean

    def _place(self, grid: Grid, points: range) -> int:
        return min(round((self.amount or 0.0) / grid.step) - points.start, len(points) - 1)

    def _read(self, values: Array, grid: Grid, points: range) -> slice:
        if grid.exact:
            return slice(0, len(points))
        if self.beyond is not None:
            passed = np.flatnonzero(values > self.beyond)
            place = int(passed[-1]) if len(passed) else -points.start
        elif self.amount is not None:
            place = self._place(grid, points)
        else:
            return slice(-points.start + grid.size // PADDING // 12, len(points))
        reach = _CORNER_NEIGHBOURS if self.is_at_corner else _NEIGHBOURS
        return slice(max(place - reach, 0), min(place + reach + 1, len(points)))

    def read_range(self, values: Array, grid: Grid, points: range) -> tuple[float, float]:
        read = points[self._read(values, grid, points)]
        return read.start * grid.step, read.stop * grid.step

    def allowed(self, mixed: MixedFigures, grid: Grid, points: range) -> MixedFigures:
        values, read = mixed.survival, self._read(mixed.survival, grid, points)
        allowed, in_mean, share = np.full(len(values), np.inf), np.inf, _SHARE * self.tolerance
        sizes = np.abs(values[read])
        if grid.exact:  # Masses are differences of these.
            masses = np.abs(np.diff(values, prepend=values[0], append=0.0))
            allowed[read] = np.maximum(share * np.minimum(masses[1:], masses[:-1]), _EXACT_ATOMS)
        elif self.beyond is not None:
            middle = max((read.start + read.stop) / 2 + points.start, 1.0)
            slope = np.ptp(sizes) / len(sizes) * middle
            out_of_sight = values[-1] > self.beyond or middle < grid.size / PADDING / 16
            allowed[read] = (1e-3 if out_of_sight else share) * max(slope, 1e-4 * self.beyond)
        elif self.mean is not None:
            in_mean = 4 * share * max(1 - float(mixed.limited_mean), 1e-6)
            allowed[read] = in_mean * self.mean / grid.step / _NEIGHBOURS
        elif self.amount is not None:
            allowed[read] = max(share * sizes.mean(), _SHARE * PROBABILITY_FLOOR)
            allowed[read] /= _CORNER_GAIN if self.is_at_corner else 1
        else:
            allowed[read] = share * (sizes + 1e-3 * sizes[0])
        # Undoing the damping raises the rounding error, and nothing can be done about that.
        growth = np.exp(grid.damping / grid.size * np.array(points))
        rounding = 3e-16 * growth * np.abs(values).max()
        return MixedFigures(np.maximum(allowed, rounding), np.array(in_mean))

    def error_terms(
        self,
        mixed: MixedFigures,
        off: MixedFigures,
        grid: Grid,
        points: range,
        atoms: Array | float,
    ) -> tuple[tuple[float, float], ...]:
        """The mixture's error as exponentials in the amount: their sizes at 0 and their rates."""
        values, errors = mixed.survival, off.survival
        read, places = self._read(values, grid, points), np.array(points)
        if self.mean is not None and self.amount is not None and not grid.exact:
            near = _END_STEPS * errors[read].max() * grid.step
            moved = self.mean * (1 - mixed.limited_mean) + self.amount * abs(values[read]).mean()
            shift = _CLAIM_ERROR * min(abs(float(moved)), self.mean)
            return (((float(off.limited_mean) * self.mean + near + shift) / self.amount, 0.0),)
        if not grid.exact:
            errors = errors + _CLAIM_ERROR * np.abs(places * np.gradient(values - atoms))
        if errors[read].max() > _UNSETTLED * np.abs(values[read]).max() + PROBABILITY_FLOOR:
            return ((float(errors.max()), 0.0),)  # So rough a figure may lie far from the target.
        errors, places = errors[read] + 1e-300, places[read]
        if self.amount is not None or self.beyond is not None or len(errors) < 4:
            return ((float(errors.max()), 0.0),)
        # Over a whole window the error falls with the survival function.
        rates = -np.arange(31.0)[:, None] / places[-1]
        sizes = (errors * np.exp(-rates * places)).max(axis=1)
        scale = np.abs(values[read]) + 1e-4 * np.abs(values[read]).max() + 1e-300
        best = int(np.argmin(sizes * (np.exp(rates * places) / np.sqrt(scale)).sum(axis=1)))
        return ((float(sizes[best]), float(rates[best, 0]) / grid.step),)
