"""Totals of claims that lie all but exactly on a unit, as amounts in another currency do.

If each claim is between a and b times a whole number, then so is the total, of the sum K of those
numbers. K has an exact lattice, however coarse a lattice of the amounts themselves must be.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.core.engines.fft.distribution import LatticeDistribution
from app.core.engines.independent.compound import Compound
from app.core.engines.independent.independent_sum import IndependentSum
from app.core.estimate import Estimate
from app.core.laws.severity import Discrete

_MOST_UNITS = 1e6
_NARROW_ENOUGH = 1e-7  # of b / a − 1: among such units the largest is the cheapest


class _Units(NamedTuple):
    total: LatticeDistribution
    least: float
    most: float


class NearUnitSum(LatticeDistribution):
    """Of discrete claims. Only quantiles and probabilities feel the steps enough to need K."""

    model: IndependentSum

    @cached_property
    def _units(self) -> _Units | None:
        model, amounts = self.model, self.model.atom_amounts
        units = model.periodicity(has_unknown_atoms=True).periods
        reach = model.rough_quantile(1 - 1e-6) - model.span[0]
        units = np.sort(units[(units > reach / _MOST_UNITS) & (units < 1.5 * amounts[0])])[::-1]
        if not (units.size and all(part.severity.upper < np.inf for part in model.compounds)):
            return None
        ratios = amounts / np.rint(amounts / units[:, None])
        best = np.argmin(np.maximum(np.ptp(ratios, axis=1) / units, _NARROW_ENOUGH))
        laws = [(part.frequency, part.severity.atoms) for part in model.compounds]
        whole = [Compound(n, Discrete(np.rint(x.amounts / units[best]), x.masses)) for n, x in laws]
        total = LatticeDistribution(IndependentSum(whole), self.budget)
        return _Units(total, float(ratios[best].min()), float(ratios[best].max()))

    def _units_near(self, amount: float) -> _Units | None:
        """K, if it is nearer to the total there than the lattices' periodicity error."""
        window = self._serving(amount)
        rest = None if window.knows_every_atom else window.refinements[-1].continuous
        if not (rest and rest.ripple and (units := self._units)):
            return None
        return units if amount * (units.most / units.least - 1) < rest.ripple.shifts[0] else None

    def _survival_inside(self, amount: float, allowed: Callable[[float], float]) -> Estimate:
        if not (units := self._units_near(amount)):
            return super()._survival_inside(amount, allowed)
        ends = (amount / units.least, amount / units.most)
        return Estimate.between(*(units.total._survival(end, allowed) for end in ends))

    def _quantile(self, level: float, tolerance: float) -> Estimate:
        if not (units := self._units_near(self.model.rough_quantile(level))):
            return super()._quantile(level, tolerance)
        return units.total.quantile(level, tolerance) * Estimate.between(units.least, units.most)
