"""The distribution of a sum under an exchangeable copula, on the lattice engine."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from app.core.arrays import Array
from app.core.engines.dependent.factor.accuracy_target import AccuracyTarget
from app.core.engines.dependent.factor.exchangeable import Exchangeable
from app.core.engines.dependent.factor.factor_model import FactorModel
from app.core.engines.fft.distribution import LatticeDistribution
from app.core.estimate import FFT, Estimate
from app.core.loss.distribution import STEP_ALLOWANCE, Integrand
from app.core.numerics.decimals import JUST_BELOW

_MOST_TARGETS = 12
Figure = Callable[[float, float], Estimate]


class FactorSum(Exchangeable):
    """Each figure has a lattice of its own, until so many are asked for that sharing pays."""

    @cached_property
    def _lattices(self) -> dict[AccuracyTarget, LatticeDistribution]:
        return {}

    def _lattice(self, target: AccuracyTarget) -> LatticeDistribution:
        is_crowded = target not in self._lattices and len(self._lattices) >= _MOST_TARGETS
        if is_crowded and not target.mean:
            finer = [each for each in self._lattices if each == AccuracyTarget(each.tolerance)]
            finer = [each for each in finer if each.tolerance <= target.tolerance]
            target = finer[0] if finer else AccuracyTarget(target.tolerance / 2)
        if target not in self._lattices:
            self._lattices[target] = LatticeDistribution(FactorModel(self, target), self.budget)
        return self._lattices[target]

    @property
    def is_continuous(self) -> bool:
        return self._lattice(AccuracyTarget(1.0)).is_continuous

    def survival(self, amount: float, tolerance: float) -> Estimate:
        target = AccuracyTarget(tolerance, amount)
        for (kind, level), (asked, quantile) in self._found.items():
            # A quantile's lattice is accurate around it.
            near = abs(amount - quantile.value) <= 1.01 * quantile.error < 1e-4 * amount
            if kind == "_quantile" and near and tolerance >= 10 * asked:
                target = AccuracyTarget(asked, beyond=1 - level)
                break
        return self.bounded_survival(self._lattice(target).survival(amount, tolerance), amount)

    def mass(self, amount: float, tolerance: float) -> Estimate:
        return self._lattice(AccuracyTarget(tolerance, amount)).mass(amount, tolerance)

    @cached_property
    def _found(self) -> dict[tuple[str, float], tuple[float, Estimate]]:
        return {}

    def _once(self, find: Figure, where: float, tolerance: float) -> Estimate:
        """An earlier figure serves again if it is fine enough, or if no finer one can be had."""
        asked, found = self._found.get((find.__name__, where), (math.inf, None))
        if found is None or (tolerance < asked and not found.meets(tolerance)):
            found = find(where, tolerance)
            self._found[find.__name__, where] = tolerance, found
        return found

    def quantile(self, level: float, tolerance: float) -> Estimate:
        return self._once(self._quantile, level, tolerance)

    def _quantile(self, level: float, tolerance: float) -> Estimate:
        lattice = self._lattice(AccuracyTarget(tolerance, beyond=1 - level))
        found = lattice.quantile(level, tolerance)
        assert isinstance(lattice.model, FactorModel)
        is_nothing = self.any_loss.value <= 1 - level + STEP_ALLOWANCE
        is_atom = found.error == 0 and found.value > 0
        low, high = self.quantile_bounds(level)
        if found.exists and (is_nothing or is_atom or lattice.model.has_resolved(found.value)):
            return found.clipped(low * JUST_BELOW, high / JUST_BELOW)
        # The budget ran out before a lattice of the right scale was found.
        return Estimate.between(Estimate(low, 0.0, FFT), high) if math.isfinite(high) else found

    def tvar(self, level: float, tolerance: float) -> Estimate:
        # A rough stop-loss premium costs as much as a fine one, so begin with that.
        quantile = self.quantile(level, tolerance)
        if quantile.exists and self.tail.has_moment(1):
            self.stop_loss(quantile.value, tolerance)
        return super().tvar(level, tolerance)

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        return self._once(super().stop_loss, amount, tolerance)

    def _excess(self, amount: float, tolerance: float) -> Estimate:
        mean = self.mean(tolerance)
        model = FactorModel(self, AccuracyTarget(tolerance, amount, mean=mean.value))
        found = _Near(model, self.budget).stop_loss(amount, tolerance)
        is_remote = found.value <= 1e-3 * mean.value
        if is_remote and not found.meets(tolerance) and self.budget.affords():
            direct = self.integrate(lambda _, survival: survival, amount, self.upper, tolerance)
            found = direct if direct.error < found.error else found
        return found

    def integrate(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        return self._lattice(AccuracyTarget(tolerance)).integrate(g, lower, upper, tolerance)

    def partial_means(self, amounts: Array, tolerance: float) -> list[list[Estimate]]:
        found = []
        for index, marginal in enumerate(self.marginals):
            mean = marginal.count * marginal.law.mean
            if mean == 0:
                found.append([Estimate(0.0)] * len(amounts))
                continue
            model = FactorModel(self, AccuracyTarget(tolerance, float(np.max(amounts))), index)
            biased = LatticeDistribution(model, self.budget)
            low, high = amounts.tolist()
            above = biased.survival(high, tolerance)
            if low >= high * JUST_BELOW**2 and low < high:  # Just below an atom.
                found.append([mean * (above + biased.mass(high, tolerance)), mean * above])
            else:
                found.append([mean * biased.survival(low, tolerance), mean * above])
        return found


class _Near(LatticeDistribution):
    """A lattice that is accurate at one amount only, so it must not integrate the tail."""

    def integrate(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        return Estimate(0.0, math.inf)
