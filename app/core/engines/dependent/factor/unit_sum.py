"""Policies whose losses are multiples of one unit, under an exchangeable copula."""

import math
from functools import cached_property

import numpy as np

from app.core.arrays import EPSILON, Array
from app.core.engines.dependent.factor.exchangeable import Exchangeable
from app.core.engines.dependent.factor.unit_windows import UnitWindows, bernstein_reach
from app.core.engines.dependent.marginal import Marginals
from app.core.engines.dependent.pointwise import PointwiseSum
from app.core.estimate import FFT, Estimate, Estimates
from app.core.numerics.decimals import SAME_AMOUNT, common_unit, multiples_of

_WIDEST = 1 << 19

# Rounding, by empirical factors that test_error_coverage.py holds.
_PHASE_ROUNDING = 64 * EPSILON  # The phases lose about so much, times the root of the policies.
_SUM_ROUNDING = 8 * EPSILON  # of a window's tail sums, and for each unit of its sums of those:
_EXCESS_ROUNDING = 1e-14
_WEIGHTED_GAIN = 10  # Dividing a policy's own transform out of the total's magnifies it.


def usable_unit(marginals: Marginals) -> float | None:
    """The unit of discrete marginals, unless the windows on it would be too wide."""
    if not all(marginal.law.is_discrete for marginal in marginals):
        return None
    amounts = [marginal.law.atoms.amounts for marginal in marginals]
    if (unit := common_unit(np.concatenate(amounts))) is None:
        return None
    ranges, counts = np.array([np.ptp(each) for each in amounts]), [m.count for m in marginals]
    variance = sum(marginal.count * marginal.law.cumulants.variance for marginal in marginals)
    # A high factor raises the variance, though never past that of even chances.
    variance = min(20 * variance, counts @ ranges**2 / 4)
    width = min(2 * bernstein_reach(np.array(variance), ranges.max()), counts @ ranges)
    several = sum(len(each) > 2 for each in amounts)
    return unit if width / unit * max(several, 1) <= _WIDEST else None


class UnitSum(Exchangeable, PointwiseSum):
    method = FFT

    @cached_property
    def unit(self) -> float:
        unit = usable_unit(self.marginals)
        assert unit
        return unit

    @cached_property
    def _windows(self) -> UnitWindows:
        return UnitWindows(self.marginals, self.atom_masses, self.factor, self.unit, self.budget)

    def _position(self, amounts: Array) -> Array:
        return np.floor((amounts * (1 + SAME_AMOUNT) - self.lower) / self.unit)

    def kinks(self, start: float, end: float, most: int) -> Array | None:
        first = math.ceil(start * (1 - SAME_AMOUNT) / self.unit)
        last = math.floor(end * (1 + SAME_AMOUNT) / self.unit)
        if last - first >= most:
            return None
        return multiples_of(self.unit, np.arange(first, last + 1.0))

    def first_guess(self, level: float) -> float:
        return self.rough_quantile(level)

    def _rounding(self) -> float:
        return _PHASE_ROUNDING * (4 + math.sqrt(self.risks))

    def survivals(self, amounts: Array, tolerance: float, floor: float) -> Estimates:
        positions, where = np.unique(self._position(amounts), return_inverse=True)
        values, errors = self.mixer(self.depth_at(amounts.max())).mix(
            lambda *nodes: self._windows.conditional(positions, False, *nodes),
            lambda row: np.maximum(tolerance * row, max(floor, 4 * EPSILON)),
        )
        rounding = self._rounding() * np.sqrt(np.abs(values))
        return Estimates(values[where], (errors + rounding + _SUM_ROUNDING)[where])

    def _excess(self, amount: float, tolerance: float) -> Estimate:
        position = self._position(np.array([amount]))
        share = (amount - self.lower) / self.unit - position[0]
        widest, top = (self.unit * units for units in self._windows.extent)

        def conditional(values: Array, scales: Array) -> Array:
            ends = self._windows.conditional(position + np.arange(2), True, values, scales)
            return (ends @ [1 - share, share])[:, None] * self.unit / top

        floor, mixer = 1e-15 * self.mean(tolerance).value / top, self.mixer(self.depth_at(amount))
        mixed = mixer.mix(conditional, lambda row: np.maximum(tolerance / 2 * row, floor))
        value, error = (top * part.item() for part in mixed)
        error += self._rounding() * math.sqrt(abs(value) * (amount + widest))
        return Estimate(value, error + _EXCESS_ROUNDING * widest, FFT)

    def partial_means(self, amounts: Array, tolerance: float) -> list[list[Estimate]]:
        positions = self._position(amounts)
        least = np.array([marginal.count * marginal.law.lower for marginal in self.marginals])
        scale = np.array([marginal.count * marginal.law.mean or 1.0 for marginal in self.marginals])

        def conditional(values: Array, scales: Array) -> Array:
            rows = self._windows.weighted(positions, values, scales)
            above = self._windows.conditional(positions, False, values, scales)[:, None]
            shares = (self.unit * rows + least[:, None] * above) / scale[:, None]
            return shares.reshape(len(values), -1)

        mixer = self.mixer(self.depth_at(amounts.max()))
        mixed = mixer.mix(conditional, lambda row: np.maximum(tolerance * row, 1e-13))
        values, errors = (part.reshape(len(scale), -1) * scale[:, None] for part in mixed)
        errors += _WEIGHTED_GAIN * self._rounding() * scale[:, None]
        return [Estimates(*row).listed(FFT) for row in zip(values, errors, strict=True)]
