"""Ultimate ruin of a renewal process whose claims and waiting times both take listed amounts.

On a common unit the walk's Wiener-Hopf factors come from the Fourier coefficients of ln(1 − φ)
(Spitzer, 1956), on a circle where these decay both ways. Where there is no such unit of a workable
size, the steps are rounded down and up, which brackets the probability.
"""

import math

import numpy as np
from scipy import fft

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.estimate import FFT
from app.core.laws.severity import Discrete
from app.core.models.processes import Renewal
from app.core.numerics.decimals import common_unit
from app.core.ruin.function import RuinCurve, RuinFunction, sensitivity
from app.core.ruin.ladder_heights import RATE_ROUNDING, Stretch, ruin_at, solve_renewal
from app.core.ruin.lundberg import lundberg_root

MOST_STEPS = 100_000
_MOST_POINTS = 1 << 21
_DECAYS = 70.0
"""The circle has this many points for each 1/R, which leaves e^−35 to wrap round."""


class LatticeWalk(RuinFunction):
    def __init__(self, process: Renewal, coefficient: float, budget: Budget) -> None:
        self.budget, self.scale = budget, process.severity.mean
        claims, waits = process.severity.atoms, process.waiting_time.atoms
        earned = process.premium_rate * waits.amounts
        self.steps = np.subtract.outer(claims.amounts, earned).ravel()
        self.masses = np.outer(claims.masses, waits.masses).ravel()
        span = 4 * np.ptp(self.steps) + _DECAYS / coefficient
        unit = common_unit(np.append(claims.amounts, earned))
        if unit is not None:
            unit *= int(np.gcd.reduce(np.rint(self.steps / unit).astype(np.int64)))
        self.is_exact = unit is not None and span / unit <= _MOST_POINTS
        self.unit = unit if unit and self.is_exact else 2 * span / _MOST_POINTS
        self._heights: list[Array | None] = []

    @property
    def rounding_is_slight(self) -> bool:
        """Whether rounding the steps up leaves the drift much as it was."""
        return self.unit < -1e-3 * float(self.steps @ self.masses)

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        roundings = [np.rint] if self.is_exact else [np.floor, np.ceil]
        if not self._heights:
            self._heights = [self._ladder(way(self.steps / self.unit)) for way in roundings]
        units = np.floor(capitals / self.unit * (1 + 1e-12))
        curves = [self._ruin(heights, units, tolerance) for heights in self._heights]
        return RuinCurve.between(curves[0].lower, curves[-1].upper, FFT)

    def _ladder(self, steps: Array) -> Array | None:
        """The masses of the ascending ladder heights 0, 1, ..., or None if the walk never rises."""
        highest, lowest = int(steps.max()), int(steps.min())
        if highest <= 0:
            return None
        shifted = Discrete(steps - lowest, self.masses)
        rate = lundberg_root(
            lambda r: (shifted.log_mgf(r) + r * lowest, 0.0), math.inf, 1 / highest
        ).value
        # Half-way to the root, unless that would magnify rounding across the steps.
        tilt = min(rate / 2, 3 / highest)
        size = fft.next_fast_len(int(4 * (highest - lowest) + _DECAYS / 2 / tilt), real=True)
        self.budget.spend(30 * size)
        tilted = self.masses * np.exp(tilt * steps)
        sequence = np.bincount(steps.astype(np.intp) % size, tilted, size)
        cepstrum = fft.irfft(np.log(1 - fft.rfft(sequence)), size)
        cepstrum[0], cepstrum[size // 2 :] = 0.0, 0.0
        heights = fft.irfft(-np.expm1(fft.rfft(cepstrum)), size)[: highest + 1]
        heights = np.maximum(heights * np.exp(-tilt * np.arange(highest + 1)), 0.0)
        heights[0] = 0.0
        return heights

    def _ruin(self, heights: Array | None, units: Array, tolerance: float) -> RuinCurve:
        if heights is None:
            return RuinCurve(np.zeros(units.size), np.zeros(units.size), FFT)
        safety_margin = 1 - float(heights.sum())
        above = np.append(np.cumsum(heights[:0:-1])[::-1], 0.0)

        def stretch(size: int) -> Stretch:
            tails = np.append(above, np.zeros(size))[:size]
            return Stretch(solve_renewal(heights, tails, safety_margin, self.budget), heights, 0.0)

        found = ruin_at(stretch, safety_margin, units, 8 * heights.size, tolerance, self.budget)
        noise = RATE_ROUNDING * math.sqrt(heights.size) / safety_margin
        return found.widened(noise * (1 + sensitivity(found.values) / safety_margin))
