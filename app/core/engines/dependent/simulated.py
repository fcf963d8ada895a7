"""Sums that no exact engine serves: three or more risks with unequal or negative correlations.

Their mean and variance are still exact. The rest is simulated.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from app.core.arrays import Array
from app.core.engines.dependent.conditioning import JoinedRisks
from app.core.engines.dependent.copula_sum import CopulaSum
from app.core.engines.dependent.moments.exponential import Tilted
from app.core.engines.monte_carlo.intervals import FEW_SCENARIOS
from app.core.engines.monte_carlo.sample import RULE_OF_THREE
from app.core.estimate import MONTE_CARLO, Estimate
from app.core.laws.tail import Tail
from app.core.loss.distortions import Distortion
from app.core.loss.distribution import Integrand, LossDistribution
from app.core.numerics.quadrature import panel_rule

_SEED = 0
_SHAPE_DRAWS = 400_000
_BATCHES = 20
_FEWEST_SCENARIOS = 100
_MOST_RISKS = 2000
_STANDARD_ERRORS = 4.2
"""High powers are so skewed that the usual interval is too short: this is twice that."""
_MOST_UNSAMPLED = 0.25
"""The share of the risks' own moments that may lie beyond the sample's reach, before nothing is
claimed. Both are empirical: test_simulated_shape.py holds them."""


class SimulatedSum(CopulaSum):
    def __init__(self, risks: JoinedRisks, simulate: Callable[[Tail], LossDistribution]) -> None:
        super().__init__(*risks)
        self._simulate = simulate

    @cached_property
    def _sample(self) -> LossDistribution:
        return self._simulate(self.tail)

    def survival(self, amount: float, tolerance: float) -> Estimate:
        return self._sample.survival(amount, tolerance)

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

    def integrate(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        return self._sample.integrate(g, lower, upper, tolerance)

    def _existing_tilt(self, rate: float, tolerance: float) -> Tilted:
        sample = self._sample
        return Tilted(sample.log_mgf(rate, tolerance), sample.tilted_mean(rate, tolerance))

    def _standardised(self, variance: Estimate, orders: int) -> list[Estimate]:
        """From a small sample, since every answer carries these. Each risk's own part is exact."""
        if self.risks > _MOST_RISKS:
            reason = "So many negatively correlated risks need a simulation job for this figure."
            return [Estimate.missing(reason, MONTE_CARLO)] * (orders - 2)
        size = max(int(_SHAPE_DRAWS / max(self.risks, 8)) // _BATCHES, _FEWEST_SCENARIOS) * _BATCHES
        deviation, groups, found = math.sqrt(variance.value), self.marginals, []
        losses = self._centred_losses(size) / deviation
        largest = np.sort(np.abs(losses).max(axis=0))[-2:]
        for k in range(3, orders + 1):
            own = sum(x.count * x.law.cumulants.moments_about(x.law.mean)[k - 1] for x in groups)
            cross = losses.sum(axis=1) ** k - (losses**k).sum(axis=1)
            value, batches = cross.mean() + own / deviation**k, cross.reshape(_BATCHES, -1).mean(1)
            # Two rare losses may never have been drawn together.
            unmet = RULE_OF_THREE * (largest.sum() ** k - (largest**k).sum()) / size
            error = math.hypot(_STANDARD_ERRORS * batches.std(ddof=1) / math.sqrt(_BATCHES), unmet)
            error += k / 2 * variance.error / variance.value * abs(value)
            if self._unsampled_share(k, size) > _MOST_UNSAMPLED:
                error, name = math.inf, "skewness" if k == 3 else "kurtosis"
                detail = f"The error of the {name} is unknown: it rests on losses too rare to draw."
                self.budget.warn(FEW_SCENARIOS, detail)
            found.append(Estimate(float(value), float(error), MONTE_CARLO))
        return found

    def _centred_losses(self, size: int) -> Array:
        """A row for each scenario, and a column for each risk."""
        self.budget.spend(30 * size * self.risks)
        draws = self.copula.sample(np.random.default_rng(_SEED), size, int(self.risks))
        grid = np.linspace(draws.min(), draws.max(), 4001)
        ends = np.cumsum([int(marginal.count) for marginal in self.marginals])
        for one, own in zip(self.marginals, np.hsplit(draws, ends[:-1]), strict=True):
            exact = one.law.is_discrete or own.size < len(grid)
            amounts = one.amounts(own) if exact else np.interp(own, grid, one.amounts(grid))
            own[:] = amounts - one.law.mean
        return draws

    def _unsampled_share(self, order: int, size: int) -> float:
        """Of Σ E |X − E X|^order, what comes from levels that no scenario is expected to reach."""
        rare = whole = 0.0
        for one in self.marginals:
            nodes, weights = panel_rule(np.union1d(one.law.panels, [one.law.mean]))
            gaps, above = nodes - one.law.mean, one.law.sf(nodes)
            chances = np.where(gaps > 0, above, 1 - above)
            terms = one.count * weights * chances * np.abs(gaps) ** (order - 1)
            rare, whole = rare + terms[chances * size < 1].sum(), whole + terms.sum()
        return rare / whole
