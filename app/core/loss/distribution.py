"""The distribution of a total loss S, whichever engine computes it.

Principles and risk measures read this interface alone. Each figure takes a relative tolerance and
comes back with its own error, which is larger than asked where the budget ran out.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from app.core.arrays import EPSILON, ROUNDING, Array
from app.core.estimate import TOO_LARGE, Estimate, Estimates, total_of
from app.core.laws.tail import Tail
from app.core.loss.distortions import Distortion
from app.core.loss.moments import Moments
from app.core.tolerance import PROBABILITY_FLOOR, to_tolerance

Integrand = Callable[[Array, Array], Array]
"""A function of amounts x and of P(S > x), monotone in the latter."""

STEP_ALLOWANCE = 1e-12
"""A step of the cdf reaches a level that it misses by no more than this."""

_ROUGH = 1e-3
_SAME_RATE = 1e-12  # A decay rate is a root, found to about this.
_MGF_ERROR = 1e-12  # of the rules on a law's panels, summed over the parts


class LossSummary(ABC):
    """What is known of a total before its distribution is."""

    @property
    @abstractmethod
    def tail(self) -> Tail: ...

    @property
    def upper(self) -> float:
        """No loss exceeds this."""
        return math.inf

    @abstractmethod
    def moments(self, tolerance: float) -> Moments: ...

    @abstractmethod
    def log_mgf(self, rate: float, tolerance: float) -> Estimate:
        """ln E exp(rate × S), for a positive rate."""

    @abstractmethod
    def tilted_mean(self, rate: float, tolerance: float) -> Estimate:
        """E S exp(rate × S) / E exp(rate × S), for a positive rate."""

    def mean(self, tolerance: float) -> Estimate:
        return self.moments(tolerance).mean


class SharedSummary(LossSummary):
    """A view of a loss, whose summary is that of its `source`."""

    source: LossSummary

    @property
    def tail(self) -> Tail:
        return self.source.tail

    @property
    def upper(self) -> float:
        return self.source.upper

    def moments(self, tolerance: float) -> Moments:
        return self.source.moments(tolerance)

    def mean(self, tolerance: float) -> Estimate:
        return self.source.mean(tolerance)

    def log_mgf(self, rate: float, tolerance: float) -> Estimate:
        return self.source.log_mgf(rate, tolerance)

    def tilted_mean(self, rate: float, tolerance: float) -> Estimate:
        return self.source.tilted_mean(rate, tolerance)


class IndependentSummary(LossSummary):
    """Of the sum of independent losses, whose cumulants add."""

    def __init__(self, parts: Sequence[LossSummary]) -> None:
        self.parts = parts

    @property
    def tail(self) -> Tail:
        return Tail.heaviest(part.tail for part in self.parts)

    @property
    def upper(self) -> float:
        return math.fsum(part.upper for part in self.parts)

    def moments(self, tolerance: float) -> Moments:
        each = zip(*(part.moments(tolerance).cumulants for part in self.parts), strict=True)
        return Moments.of_estimates([total_of(cumulants) for cumulants in each])

    def mean(self, tolerance: float) -> Estimate:
        return total_of(part.mean(tolerance) for part in self.parts)

    def log_mgf(self, rate: float, tolerance: float) -> Estimate:
        return total_of(part.log_mgf(rate, tolerance) for part in self.parts)

    def tilted_mean(self, rate: float, tolerance: float) -> Estimate:
        return total_of(part.tilted_mean(rate, tolerance) for part in self.parts)


class LossDistribution(LossSummary):
    @property
    def is_continuous(self) -> bool:
        """True only if no amount above 0 has a probability of its own."""
        return False

    @abstractmethod
    def survival(self, amount: float, tolerance: float) -> Estimate:
        """P(S > amount). It need not be nearer than the probability floor."""

    @abstractmethod
    def mass(self, amount: float, tolerance: float) -> Estimate:
        """P(S = amount)."""

    @abstractmethod
    def quantile(self, level: float, tolerance: float) -> Estimate: ...

    @abstractmethod
    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        """E (S − amount)₊."""

    @abstractmethod
    def integrate(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        """∫ g(x, P(S > x)) dx. The caller has made sure that the integral is finite."""

    def atoms_up_to(self, amount: float, most: int) -> Array | None:
        """Where the cdf may step by more than rounding; None if unknown, or over `most`."""
        return np.empty(0) if self.is_continuous else None

    def survivals_at(self, amounts: Array, tolerance: float) -> Estimates:
        found = [self.survival(amount, tolerance) for amount in amounts.tolist()]
        return Estimates(*np.reshape([(each.value, each.error) for each in found], (-1, 2)).T)

    def cdf(self, amount: float, tolerance: float) -> Estimate:
        def complement(asked: float) -> Estimate:
            survival = self.survival(amount, asked)
            return 1 - survival + Estimate(0.0, EPSILON * (0 < survival.value < 1))

        return to_tolerance(complement, tolerance, PROBABILITY_FLOOR)

    def tvar(self, level: float, tolerance: float) -> Estimate:
        """The least value of x + E (S − x)₊ / (1 − level), which the quantile attains.

        Being a minimum (Rockafellar and Uryasev, 2002), it barely feels the quantile's error.
        """
        if not self.tail.has_moment(1):
            return Estimate.missing(self.tail.no_moment_reason(1))
        quantile, beyond = self.quantile(level, tolerance), 1 - level
        if not quantile.exists:
            return quantile
        slope = 1 / beyond
        if quantile.error * slope > tolerance * quantile.value / 4:
            ends = (max(quantile.least, 0.0), quantile.most)
            survivals = [self.survival(end, _ROUGH) for end in ends]
            slope = max(abs(end.value - beyond) + end.error for end in survivals) / beyond
        amount, start = quantile.value, replace(quantile, error=quantile.error * slope)
        if slope > 1 and start.error > tolerance * amount / 4:
            # Below the quantile the slope may be steep, but above it, it is less than 1.
            amount, start = quantile.most, quantile
        start += Estimate(0.0, ROUNDING * amount)
        excess = self.stop_loss(amount, max(tolerance, _ROUGH)) / beyond
        if excess.value > 0 and not (start + excess).meets(tolerance):
            share = (excess.most) / (start + excess).value
            excess = self.stop_loss(amount, tolerance / share / 2) / beyond
        return (start + excess).clipped(0.0, self.upper)

    def distorted_mean(self, distortion: Distortion, tolerance: float) -> Estimate:
        """∫ g(P(S > x)) dx."""
        if reason := distortion.infinite_reason(self.tail):
            return Estimate.missing(reason)
        return self.integrate(lambda _, s: distortion(s), 0.0, self.upper, tolerance)


Figure = Callable[[LossDistribution, float], Estimate]
"""Some figure of any loss, to a tolerance."""


def exponential_figure(formula: Callable[[float], float], rate: float, tail: Tail) -> Estimate:
    """A figure made of E exp(rate × S), or the reason that it has none."""
    value = formula(rate) if rate <= tail.decay_rate * (1 + _SAME_RATE) else math.inf
    if math.isfinite(value):
        # Near the end of its range the figure is as uncertain as a small change of rate makes it.
        nearby = formula(rate * (1 - 0.4 * _SAME_RATE))
        return Estimate(value, abs(value - nearby) + _MGF_ERROR * abs(value))
    if rate >= tail.decay_rate * (1 - _SAME_RATE):
        return Estimate.missing(tail.no_exponential_moment_reason(rate))
    return Estimate.missing(TOO_LARGE)
