"""What all approximations of a total loss share.

An approximation is a loss distribution that gives only some figures, each right to rounding. How
far a figure is from the truth is found by asking the exact distribution for it too.
"""

from app.core.estimate import Estimate
from app.core.laws.tail import Tail
from app.core.loss.distribution import Integrand, LossDistribution
from app.core.loss.moments import Moments

UNSAFE = "unsafe_approximation"


class Approximation(LossDistribution):
    """By default it shares the exact loss's moments and has no atoms."""

    def __init__(self, exact: LossDistribution) -> None:
        self.exact = exact

    @property
    def tail(self) -> Tail:
        return Tail()

    def moments(self, tolerance: float) -> Moments:
        return self.exact.moments(tolerance)

    def mass(self, amount: float, tolerance: float) -> Estimate:
        return Estimate(0.0)

    def tvar(self, level: float, tolerance: float) -> Estimate:
        quantile = self.quantile(level, tolerance)
        return quantile + self.stop_loss(quantile.value, tolerance) / (1 - level)

    def integrate(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        raise NotImplementedError

    def log_mgf(self, rate: float, tolerance: float) -> Estimate:
        raise NotImplementedError

    def tilted_mean(self, rate: float, tolerance: float) -> Estimate:
        raise NotImplementedError
