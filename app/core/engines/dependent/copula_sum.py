"""What every sum under a copula shares: its tail, its moments and its exponential moments."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.dependent.conditioning import JoinedRisks
from app.core.engines.dependent.joint_tail import joint_tail, why_no_moment
from app.core.engines.dependent.marginal import Marginals
from app.core.engines.dependent.moments.covariance import as_pair, covariances_with_sum
from app.core.engines.dependent.moments.cumulants import comonotonic_deviation, standardised_moments
from app.core.engines.dependent.moments.exponential import Tilted, tilted
from app.core.estimate import QUADRATURE, Estimate, total_of
from app.core.laws.copulas import Copula
from app.core.laws.cumulants import Cumulants
from app.core.laws.tail import Tail
from app.core.loss.distortions import Distortion
from app.core.loss.distribution import STEP_ALLOWANCE, LossDistribution
from app.core.loss.moments import CERTAIN, Moments, rounded_cumulants
from app.core.loss.single_claim import SingleClaim
from app.core.numerics.bracket import step_target
from app.core.numerics.decimals import JUST_BELOW, SAME_AMOUNT

_BOUND_ROOM = 1e-9
"""Figures are checked against bounds made of the risks' own. Those are right to this."""
_WORK_OF_MOMENTS = 2e5
_VARIANCE = "The variance of these risks"

Shape = tuple[Estimate, Estimate]
"""Skewness and excess kurtosis."""


class DeferredMoments(Moments):
    """Moments whose skewness and kurtosis are worked out only if they are read."""

    _find_shape: Callable[[], Shape]

    def __init__(self, mean: Estimate, variance: Estimate, shape: Callable[[], Shape]) -> None:
        known = Moments.of_estimates([mean, variance, variance, variance])
        vars(self).update(mean=mean, variance=known.variance, _find_shape=shape)
        vars(self).update(standard_deviation=known.standard_deviation)

    @property
    def skewness(self) -> Estimate:
        return self._find_shape()[0]

    @property
    def excess_kurtosis(self) -> Estimate:
        return self._find_shape()[1]


class CopulaSum(LossDistribution):
    def __init__(self, marginals: Marginals, copula: Copula, budget: Budget) -> None:
        self.marginals, self.copula, self.budget = list(marginals), copula, budget
        self._joined = JoinedRisks(self.marginals, copula, budget)
        self.risks = sum(marginal.count for marginal in marginals)
        self._covariances: tuple[float, list[Estimate]] = math.inf, []
        self._tilts: dict[tuple[float, float], Tilted] = {}

    def partial_means(self, amounts: Array, tolerance: float) -> list[list[Estimate]]:
        """E (a marginal's total; S > amount), by marginal, for a lower and a higher amount."""
        raise NotImplementedError

    def tail_contributions(self, level: float, tolerance: float) -> list[Estimate]:
        """Each marginal's mean over the outcomes that make up the TVaR (Tasche, 2008).

        Those are the totals above the quantile and, if that is an atom, a share of it.
        """
        beyond, quantile = 1 - level, self.quantile(level, tolerance / 40)
        if quantile.value >= self.upper * JUST_BELOW and quantile.error == 0:
            return [Estimate.rounded(one.count * one.law.upper) for one in self.marginals]
        low, high = quantile.least, quantile.most
        amounts = np.array([low * JUST_BELOW if low > 0 else high, high])
        parts = self.partial_means(amounts, tolerance / 4)
        if quantile.error > 0 or low <= 0:
            doubt = Estimate(0.0, high if low <= 0 else 0.0)
            return [(Estimate.between(wide, narrow) + doubt) / beyond for wide, narrow in parts]
        share = (beyond - self.survival(high, tolerance / 30)) / self.mass(high, tolerance / 30)
        share = share.clipped(0.0, 1.0) if share.exists else Estimate(0.5, 0.5)

        def shared(wide: Estimate, narrow: Estimate) -> Estimate:
            doubt = Estimate(0.0, share.error * abs(wide.value - narrow.value))
            return (share.value * wide + (1 - share.value) * narrow + doubt) / beyond

        return [shared(wide, narrow) for wide, narrow in parts]

    @cached_property
    def tail(self) -> Tail:
        return joint_tail(self._tails_and_counts, self.copula)

    @property
    def _tails_and_counts(self) -> list[tuple[Tail, float]]:
        return [(marginal.law.tail, marginal.count) for marginal in self.marginals]

    @cached_property
    def is_discrete(self) -> bool:
        return all(marginal.law.is_discrete for marginal in self.marginals)

    @cached_property
    def lower(self) -> float:
        return sum(marginal.count * marginal.law.lower for marginal in self.marginals)

    @cached_property
    def upper(self) -> float:
        return sum(marginal.count * marginal.law.upper for marginal in self.marginals)

    @cached_property
    def _if_independent(self) -> list[Estimate]:
        parts = [marginal.law.cumulants.times(marginal.count) for marginal in self.marginals]
        return rounded_cumulants(Cumulants.summed(parts), self.tail)

    def mean(self, tolerance: float) -> Estimate:
        return self._if_independent[0]

    def covariances(self, tolerance: float) -> list[Estimate]:
        """Of each marginal's total with the sum, which has a variance."""
        if tolerance < self._covariances[0]:
            self._require(_WORK_OF_MOMENTS, _VARIANCE)
            found = covariances_with_sum(self._joined, tolerance)
            self._covariances = tolerance, found.listed(QUADRATURE)
        return self._covariances[1]

    def _require(self, each: float, what: str) -> None:
        """Refuse at once what takes this much for each marginal that is not a few fixed amounts."""
        smooth = sum(not marginal.law.is_discrete for marginal in self.marginals)
        self.budget.require(each * smooth + 1e4 * len(self.marginals), what)

    def _variance(self, tolerance: float) -> Estimate:
        independent = self._if_independent[1]
        if not independent.exists or independent.value == 0:
            return independent
        found = total_of(self.covariances(tolerance))
        if not found.meets(tolerance) and found.value < independent.value / 2:
            # Covariances are found relative to the risks' own variances, which here they cancel.
            finer = tolerance * max(found.value / independent.value, 1e-3)
            found = total_of(self.covariances(finer))
        return found.clipped(0.0, comonotonic_deviation(self.marginals) ** 2 * (1 + _BOUND_ROOM))

    def moments(self, tolerance: float) -> Moments:
        if all(marginal.law.tail.has_moment(2) for marginal in self.marginals):
            self._require(_WORK_OF_MOMENTS, _VARIANCE)  # Before the mean, which also takes a while.
        return DeferredMoments(self.mean(tolerance), self._variance(tolerance), lambda: self.shape)

    @cached_property
    def shape(self) -> Shape:
        variance, third, fourth = self._variance(1e-3), *self._if_independent[2:]
        if not third.exists:
            return third, fourth
        if variance.value <= variance.error:
            return Estimate.missing(CERTAIN), Estimate.missing(CERTAIN)
        skewness, *kurtosis = self._standardised(variance, 4 if fourth.exists else 3)
        return skewness, kurtosis[0] - 3 if kurtosis else fourth

    def _standardised(self, variance: Estimate, orders: int) -> list[Estimate]:
        deviation, doubt = math.sqrt(variance.value), variance.error / variance.value
        found = standardised_moments(self._conditioned, deviation, orders)
        pairs = enumerate(found.listed(QUADRATURE), 3)
        return [moment + Estimate(0.0, k / 2 * doubt * abs(moment.value)) for k, moment in pairs]

    @property
    def _conditioned(self) -> JoinedRisks:
        return as_pair(self._joined) if self.risks == 2 else self._joined

    def distorted_mean(self, distortion: Distortion, tolerance: float) -> Estimate:
        found = super().distorted_mean(distortion, tolerance)
        if found.meets(tolerance):
            return found
        most = self.of_each_risk(lambda one: one.distorted_mean(distortion, tolerance))
        return found.clipped(self.mean(tolerance).least, most.most) if most.exists else found

    def of_each_risk(self, figure: Callable[[LossDistribution], Estimate]) -> Estimate:
        """The sum of the risks' own figures."""
        return total_of(one.count * figure(SingleClaim(one.law)) for one in self.marginals)

    def comonotonic_amounts(self, logits: Array) -> Array:
        each = (5e3 + one.quantile_cost * (len(logits) + 100) for one in self.marginals)
        self.budget.spend_or_refuse(sum(each))
        return np.sum([one.count * one.amounts(logits) for one in self.marginals], axis=0)

    def quantile_bounds(self, level: float) -> tuple[float, float]:
        """Amounts that enclose the quantile, whatever the copula."""
        logit = -float(special.logit(step_target(1 - level, STEP_ALLOWANCE))) - _BOUND_ROOM
        least = max(float(one.amounts(logit)) - one.law.lower for one in self.marginals)
        most = self.comonotonic_amounts(-special.logit(np.array([0.9 * (1 - level) / self.risks])))
        return self.lower + least, min(float(most[0]), self.upper)

    def most_beyond(self, amounts: Array) -> Array:
        """A bound on the survival function: some risk must pass its share of the amount."""
        each = [one.count * one.law.sf(amounts / self.risks) for one in self.marginals]
        return np.minimum(np.sum(each, axis=0), 1)

    def bounded_survival(self, found: Estimate, amount: float) -> Estimate:
        """The total passes the amount if one risk does, with the others at their least."""
        above_least = amount / JUST_BELOW**2 - self.lower
        least = max(float(one.law.sf(above_least + one.law.lower)) for one in self.marginals)
        most = float(self.most_beyond(np.array(amount * JUST_BELOW))) * (amount < self.upper)
        return found.clipped(least * (1 - _BOUND_ROOM), min(most * (1 + _BOUND_ROOM), 1.0))

    def _excess(self, amount: float, tolerance: float) -> Estimate:
        """The stop-loss premium, at an amount inside the sum's range."""
        raise NotImplementedError

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        mean = self.mean(tolerance)
        if not mean.exists or amount <= self.lower:
            return mean - amount
        if amount * (1 + SAME_AMOUNT) >= self.upper:
            return Estimate(0.0)
        # No copula passes the risks' own stop-loss premiums, however they share the amount.
        logits = np.linspace(-10, 40, 201)
        each = np.array([marginal.rough_amounts(logits) for marginal in self.marginals]) + 1e-300
        totals = np.array([marginal.count for marginal in self.marginals]) @ each
        nearest = int(np.abs(totals - amount).argmin())
        pairs = zip(self.marginals, each[:, nearest] / totals[nearest] * amount, strict=True)
        most = sum(one.count * float(one.law.stop_loss(share)) for one, share in pairs)
        most += _BOUND_ROOM * (most + amount * (most > 0))
        return self._excess(amount, tolerance).clipped(max((mean - amount).least, 0.0), most)

    def log_mgf(self, rate: float, tolerance: float) -> Estimate:
        return self._tilted(rate, tolerance).log_mgf

    def tilted_mean(self, rate: float, tolerance: float) -> Estimate:
        return self._tilted(rate, tolerance).mean

    def _tilted(self, rate: float, tolerance: float) -> Tilted:
        if reason := why_no_moment(self._tails_and_counts, self.copula, rate):
            return Tilted(Estimate.missing(reason), Estimate.missing(reason))
        if (rate, tolerance) not in self._tilts:
            with np.errstate(over="ignore"):
                self._tilts[rate, tolerance] = self._existing_tilt(rate, tolerance)
        return self._tilts[rate, tolerance]

    def _existing_tilt(self, rate: float, tolerance: float) -> Tilted:
        return tilted(self._conditioned, rate, tolerance)
