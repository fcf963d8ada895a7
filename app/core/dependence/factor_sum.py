"""The distribution of a sum under an exchangeable copula, on the lattice engine."""

from functools import cached_property

import numpy as np

from app.core.aggregate.distribution import Integrand
from app.core.aggregate.lattice import LatticeDistribution
from app.core.arrays import Array
from app.core.dependence.exchangeable import Exchangeable
from app.core.dependence.factor_model import FactorModel
from app.core.dependence.focus import Focus
from app.core.estimate import Estimate

_MOST_FOCUSED = 12


class FactorSum(Exchangeable):
    """Each figure has a lattice of its own, until so many are asked for that sharing pays."""

    @cached_property
    def _lattices(self) -> dict[Focus, LatticeDistribution]:
        return {}

    def _lattice(self, focus: Focus) -> LatticeDistribution:
        if focus not in self._lattices and len(self._lattices) >= _MOST_FOCUSED and not focus.mean:
            finer = [each for each in self._lattices if each == Focus(each.tolerance)]
            finer = [each for each in finer if each.tolerance <= focus.tolerance]
            focus = finer[0] if finer else Focus(focus.tolerance / 2)
        if focus not in self._lattices:
            self._lattices[focus] = LatticeDistribution(FactorModel(self, focus), self.budget)
        return self._lattices[focus]

    @property
    def is_continuous(self) -> bool:
        return self._lattice(Focus(1.0)).is_continuous

    def survival(self, amount: float, tolerance: float) -> Estimate:
        return self._lattice(Focus(tolerance, amount)).survival(amount, tolerance)

    def mass(self, amount: float, tolerance: float) -> Estimate:
        return self._lattice(Focus(tolerance, amount)).mass(amount, tolerance)

    def quantile(self, level: float, tolerance: float) -> Estimate:
        return self._lattice(Focus(tolerance, beyond=1 - level)).quantile(level, tolerance)

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        mean = self.mean(tolerance)
        if not mean.exists or amount <= self.lower:
            return mean - amount
        model = FactorModel(self, Focus(tolerance, amount, mean=mean.value))
        found = _Near(model, self.budget).stop_loss(amount, tolerance)
        if found.meets(tolerance) or found.value > 1e-3 * mean.value:
            return found
        direct = self.integrate(lambda _, survival: survival, amount, self.upper, tolerance)
        return direct.clipped(0.0, mean.value) if direct.error < found.error else found

    def integrate(
        self, integrand: Integrand, lower: float, upper: float, tolerance: float
    ) -> Estimate:
        return self._lattice(Focus(tolerance)).integrate(integrand, lower, upper, tolerance)

    def partial_means(self, amounts: Array, tolerance: float) -> list[list[Estimate]]:
        found = []
        for index, margin in enumerate(self.margins):
            mean = margin.count * margin.law.mean
            if mean == 0:
                found.append([Estimate(0.0)] * len(amounts))
                continue
            model = FactorModel(self, Focus(tolerance, float(np.max(amounts))), index)
            biased = LatticeDistribution(model, self.budget)
            found.append([mean * biased.survival(amount, tolerance) for amount in amounts.tolist()])
        return found


class _Near(LatticeDistribution):
    """A lattice that is accurate at one amount only, so it must not integrate the tail."""

    def integrate(
        self, integrand: Integrand, lower: float, upper: float, tolerance: float
    ) -> Estimate:
        return Estimate(0.0, np.inf)
