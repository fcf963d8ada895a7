"""Sums that no exact engine serves: three or more risks with unequal or negative correlations.

Their mean and variance are still exact. The rest is simulated.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from app.core.budget import Budget
from app.core.engines.dependent.copula_sum import CopulaSum
from app.core.engines.dependent.marginal import Marginal
from app.core.engines.dependent.moments.exponential import Tilted
from app.core.estimate import MONTE_CARLO, Estimate
from app.core.laws.copulas import Copula
from app.core.laws.tail import Tail
from app.core.loss.distortions import Distortion
from app.core.loss.distribution import Integrand, LossDistribution

_SHAPE_DRAWS = 400_000
_BATCHES = 20
_FEWEST_SCENARIOS = 100


class SimulatedSum(CopulaSum):
    def __init__(
        self,
        marginals: Sequence[Marginal],
        copula: Copula,
        budget: Budget,
        simulate: Callable[[Tail], LossDistribution],
    ) -> None:
        super().__init__(marginals, copula, budget)
        self._simulate = simulate

    @cached_property
    def _sample(self) -> LossDistribution:
        return self._simulate(self.tail)

    def survival(self, amount: float, tolerance: float) -> Estimate:
        return self._sample.survival(amount, tolerance)

    def cdf(self, amount: float, tolerance: float) -> Estimate:
        return self._sample.cdf(amount, tolerance)

    def mass(self, amount: float, tolerance: float) -> Estimate:
        return self._sample.mass(amount, tolerance)

    def quantile(self, level: float, tolerance: float) -> Estimate:
        return self._sample.quantile(level, tolerance)

    def tvar(self, level: float, tolerance: float) -> Estimate:
        return self._sample.tvar(level, tolerance)

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        if amount <= self.lower:
            return self.mean(tolerance) - amount
        return self._sample.stop_loss(amount, tolerance)

    def distorted_mean(self, distortion: Distortion, tolerance: float) -> Estimate:
        return self._sample.distorted_mean(distortion, tolerance)

    def integrate(
        self, integrand: Integrand, lower: float, upper: float, tolerance: float
    ) -> Estimate:
        return self._sample.integrate(integrand, lower, upper, tolerance)

    def _existing_tilt(self, rate: float, tolerance: float) -> Tilted:
        return Tilted(
            self._sample.log_mgf(rate, tolerance), self._sample.tilted_mean(rate, tolerance)
        )

    def _standardised(self, variance: Estimate, orders: int) -> list[Estimate]:
        """From a small sample, since every answer carries these. Each risk's own part is exact."""
        scenarios = _SHAPE_DRAWS // (_BATCHES * max(self.risks, 8))
        if self.risks > 2000:
            reason = "So many negatively correlated risks need a simulation job for this figure."
            return [Estimate.missing(reason, MONTE_CARLO)] * (orders - 2)
        scenarios, deviation = max(int(scenarios), _FEWEST_SCENARIOS), math.sqrt(variance.value)
        self.budget.spend(30 * _BATCHES * scenarios * self.risks)
        logits = self.copula.sample(np.random.default_rng(0), _BATCHES * scenarios, int(self.risks))
        grid = np.linspace(logits.min(), logits.max(), 4001)
        starts = np.cumsum([0, *(int(marginal.count) for marginal in self.marginals)])
        for marginal, first, last in zip(self.marginals, starts, starts[1:], strict=False):
            own = logits[:, first:last]
            exact = marginal.law.is_discrete or own.size < len(grid)
            own[:] = (
                marginal.amounts(own) if exact else np.interp(own, grid, marginal.amounts(grid))
            )
            own[:] = (own - marginal.law.mean) / deviation
        found = []
        for k in range(3, orders + 1):
            exact_part = sum(
                one.count * one.law.cumulants.moments_about(one.law.mean)[k - 1]
                for one in self.marginals
            )
            cross = (
                (logits.sum(axis=1) ** k - (logits**k).sum(axis=1))
                .reshape(_BATCHES, -1)
                .mean(axis=1)
            )
            # High powers are so skewed that the usual interval is too short: this is twice that.
            error = 4.2 * cross.std(ddof=1) / math.sqrt(_BATCHES)
            found.append(
                Estimate(float(cross.mean() + exact_part / deviation**k), float(error), MONTE_CARLO)
            )
        return found
