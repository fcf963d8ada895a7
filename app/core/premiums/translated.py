"""Approximations by a fitted law moved along the axis, and the mixture of two such.

They are those of Nowicka-Zagrajek and Burnecki (formula 14, whose denominator is the square of the
third central moment) and of Boratyńska and Kondraszuk (section 3).
"""

from dataclasses import replace

import numpy as np

from app.core.arrays import Array
from app.core.estimate import Estimate
from app.core.laws.severity import Gamma, InverseGaussian, Severity
from app.core.laws.tail import Tail
from app.core.loss.distortions import Distortion
from app.core.loss.distribution import LossDistribution, exponential_figure
from app.core.loss.single_claim import SingleClaim
from app.core.numerics.roots import root_between
from app.core.premiums.approximation import Approximation


class Translated(Approximation):
    def __init__(self, exact: LossDistribution, law: Severity, shift: float) -> None:
        super().__init__(exact)
        self.law, self.shift, self._claim = law, shift, SingleClaim(law)

    def survival(self, amount: float, tolerance: float) -> Estimate:
        return Estimate(float(self.law.sf(amount - self.shift)))

    def cdf(self, amount: float, tolerance: float) -> Estimate:
        return Estimate(float(self.law.cdf(amount - self.shift)))

    def quantile(self, level: float, tolerance: float) -> Estimate:
        return self._claim.quantile(level, tolerance) + self.shift

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        return Estimate.rounded(float(self.law.stop_loss(amount - self.shift)))

    def distorted_mean(self, distortion: Distortion, tolerance: float) -> Estimate:
        return self._claim.distorted_mean(distortion, tolerance) + self.shift

    def log_mgf(self, rate: float, tolerance: float) -> Estimate:
        return exponential_figure(self.law.log_mgf, rate, self.tail) + rate * self.shift

    def tilted_mean(self, rate: float, tolerance: float) -> Estimate:
        return exponential_figure(self.law.tilted_mean, rate, self.tail) + self.shift

    @property
    def tail(self) -> Tail:
        return replace(self.law.tail, source="the approximating law")


def translated_gamma(
    exact: LossDistribution, mean: float, deviation: float, skewness: float
) -> Translated:
    law = Gamma(4 / skewness**2, skewness * deviation / 2)
    return Translated(exact, law, mean - 2 * deviation / skewness)


def translated_inverse_gaussian(
    exact: LossDistribution, mean: float, deviation: float, skewness: float
) -> Translated:
    own_mean = 3 * deviation / skewness
    return Translated(exact, InverseGaussian(own_mean, 9 * own_mean / skewness**2), mean - own_mean)


class GammaInverseGaussianMixture(Approximation):
    """Weighted to match the kurtosis too (Chaubey, Garrido and Trudeau, 1998). The weight is used
    as it is, even outside [0, 1]."""

    def __init__(self, gamma: Translated, other: Translated, weight: float) -> None:
        super().__init__(gamma.exact)
        self._gamma, self._other, self.weight = gamma, other, weight
        edges = np.union1d(*(part.law.panels + part.shift for part in (gamma, other)))
        places = np.arange(0, edges.size - 0.9, 0.125)
        self._amounts = np.interp(places, np.arange(edges.size), edges)

    def _survivals(self, amounts: Array) -> Array:
        gamma, other = (part.law.sf(amounts - part.shift) for part in (self._gamma, self._other))
        return self.weight * gamma + (1 - self.weight) * other

    @property
    def is_distribution(self) -> bool:
        # With a weight above 1 the inverse Gaussian's longer tail turns the density negative.
        return self.weight <= 1 and bool(np.all(np.diff(self._survivals(self._amounts)) <= 1e-14))

    def survival(self, amount: float, tolerance: float) -> Estimate:
        return Estimate(float(self._survivals(np.array(amount))))

    def quantile(self, level: float, tolerance: float) -> Estimate:
        first = max(int(np.argmax(self._survivals(self._amounts) <= 1 - level)), 1)
        lower, upper = self._amounts[first - 1 : first + 1]

        def excess(amount: float) -> float:
            return self.survival(amount, tolerance).value - (1 - level)

        if not excess(lower) > 0 >= excess(upper):
            return Estimate(float(lower))
        return Estimate(root_between(excess, lower, upper, xtol=1e-15 * (upper - lower)))

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        gamma, other = (part.stop_loss(amount, tolerance) for part in (self._gamma, self._other))
        return self.weight * gamma + (1 - self.weight) * other
