"""The moments that every answer reports."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from app.core.arrays import EPSILON
from app.core.estimate import TOO_LARGE, Estimate
from app.core.laws.cumulants import Cumulants
from app.core.laws.tail import Tail

# Of the laws' formulas and panels: empirical, and tried by every test of stated errors.
_MEAN_ROUNDINGS, _CENTRAL_ROUNDINGS = 512, 4096
# Raw moments of order k cancel by (2 × mean / deviation)^k, until a law is too narrow for them.
_RAW_ROUNDINGS, _RAW_NARROWNESS = 4, 4.5
CERTAIN = "The loss has a variance of 0, to rounding, so it has no skewness or kurtosis."


@dataclass(frozen=True)
class Moments:
    mean: Estimate
    variance: Estimate
    standard_deviation: Estimate
    skewness: Estimate
    excess_kurtosis: Estimate

    @staticmethod
    def of_estimates(cumulants: Sequence[Estimate]) -> "Moments":
        """From the first four cumulants."""
        mean, variance, third, fourth = cumulants
        variance = variance.clipped(0.0, math.inf)
        deviation = variance.mapped(lambda value: math.sqrt(max(value, 0.0)))
        if variance.value == variance.error == 0:
            return Moments(mean, variance, deviation, *[Estimate.missing(CERTAIN)] * 2)
        skewness = third / variance / deviation
        return Moments(mean, variance, deviation, skewness, fourth / variance / variance)

    @staticmethod
    def of_cumulants(cumulants: Cumulants, tail: Tail) -> "Moments":
        return Moments.of_estimates(rounded_cumulants(cumulants, tail))

    @property
    def cumulants(self) -> list[Estimate]:
        if self.skewness.reason == CERTAIN:
            return [self.mean, self.variance, self.variance, self.variance]
        third = self.skewness * self.variance * self.standard_deviation
        fourth = self.excess_kurtosis * self.variance * self.variance
        return [self.mean, self.variance, third, fourth]


def rounded_cumulants(cumulants: Cumulants, tail: Tail) -> list[Estimate]:
    """Cumulants from formulas, each with its rounding error or the reason it is infinite."""
    deviation = math.sqrt(max(cumulants.variance, 0.0))
    # Amounts are known to rounding, which weighs more the narrower the law.
    narrowness = cumulants.mean / deviation if deviation else 0.0
    estimates, spread = [], 1.0
    for order, value in enumerate(cumulants, 1):
        spread *= deviation
        if not tail.has_moment(order):
            estimates.append(Estimate.missing(tail.no_moment_reason(order)))
        elif not math.isfinite(value):
            estimates.append(Estimate.missing(TOO_LARGE))
        else:
            # A moment grows without bound as its order nears the tail index.
            nearness = order / (tail.index - order)
            if order == 1:
                error = EPSILON * (_MEAN_ROUNDINGS + 4 * nearness) * value
            else:
                roundings = _CENTRAL_ROUNDINGS + 4 * nearness + 8 * narrowness
                roundings += _RAW_ROUNDINGS * (2 * min(narrowness, _RAW_NARROWNESS)) ** order
                error = EPSILON * roundings * max(abs(value), spread)
            estimates.append(Estimate(value, error))
    return estimates
