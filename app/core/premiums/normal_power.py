"""Approximations whose quantile is a polynomial in the normal score of its level.

These are the normal law, and the Wilson-Hilferty and normal power formulas as Boratyńska and
Kondraszuk give them (section 3). A polynomial is a quantile function only while it rises.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from app.core.estimate import Estimate
from app.core.loss.distortions import Distortion
from app.core.loss.distribution import LossDistribution
from app.core.numerics.quadrature import panel_rule
from app.core.numerics.roots import root_between
from app.core.premiums.approximation import Approximation

_Z = Polynomial([0.0, 1.0])
Warn = Callable[[str], None]
_FARTHEST_SCORE = 38.0


def wilson_hilferty(skewness: float) -> Polynomial:
    """The cube is expanded, so that it holds at any skewness, 0 included."""
    inner = _Z - skewness / 6
    return inner + skewness / 6 * inner**2 + skewness**2 / 108 * inner**3


def wilson_hilferty_series(skewness: float) -> Polynomial:
    return normal_power_2(skewness) + skewness**2 / 108 * (_Z**3 - 6 * _Z)


def normal_power_2(skewness: float) -> Polynomial:
    return _Z + skewness / 6 * (_Z**2 - 1)


def normal_power_3(skewness: float, kurtosis: float) -> Polynomial:
    correction = kurtosis / 24 * (_Z**3 - 3 * _Z) - skewness**2 / 36 * (2 * _Z**3 - 5 * _Z)
    return normal_power_2(skewness) + correction


def _integral_above(curve: Polynomial, score: float) -> float:
    """∫ curve(z) φ(z) dz from the score on."""
    density = math.exp(-score * score / 2) / math.sqrt(2 * math.pi)
    above = float(special.ndtr(-score))
    moments = [above, density, above + score * density, (2 + score * score) * density]
    return float(np.dot(curve.coef, moments[: curve.coef.size]))


class ScorePolynomial(Approximation):
    def __init__(
        self, exact: LossDistribution, mean: float, deviation: float, shape: Polynomial, warn: Warn
    ) -> None:
        super().__init__(exact)
        self._curve, self._warn = mean + deviation * shape, warn
        slope = shape.trim().deriv()
        roots = [complex(root) for root in slope.roots()]
        turns = [root.real for root in roots if abs(root.imag) < 1e-9]
        # The Wilson-Hilferty cube only pauses, at a double root.
        turns = [z for z in turns if slope(z - 1e-4) * slope(z + 1e-4) < 0]
        self._rises = bool(slope(0.0) >= 0)
        if not self._rises and (above := [z for z in turns if z > 0]):
            self._lowest, self._highest = min(above), _FARTHEST_SCORE
            return
        self._lowest = max([-_FARTHEST_SCORE, *(z for z in turns if z < 0)])
        self._highest = min([_FARTHEST_SCORE, *(z for z in turns if z > 0)])

    def _score_of_level(self, level: float) -> float:
        score = float(special.ndtri(level))
        if not (self._rises and self._lowest <= score <= self._highest):
            self._warn(f"is not monotone at the level {level:g}: a higher level can give less")
        return score

    def _score_of_amount(self, amount: float) -> float:
        """On the stretch where the polynomial rises."""
        if self._curve(self._lowest) < amount < self._curve(self._highest):
            return root_between(self._curve - amount, self._lowest, self._highest, xtol=1e-15)
        below = amount <= self._curve(self._lowest)
        if abs(self._lowest if below else self._highest) < _FARTHEST_SCORE:
            self._warn(f"is not monotone, and turns back before it reaches the amount {amount:g}")
        return -math.inf if below else math.inf

    def quantile(self, level: float, tolerance: float) -> Estimate:
        return Estimate.rounded(float(self._curve(self._score_of_level(level))))

    def tvar(self, level: float, tolerance: float) -> Estimate:
        if special.ndtr(-self._highest) > 1e-6 * (1 - level):
            self._warn(f"is not monotone above the level {level:g}: a higher level can give less")
        score = self._score_of_level(level)
        return Estimate.rounded(_integral_above(self._curve, score) / (1 - level))

    def survival(self, amount: float, tolerance: float) -> Estimate:
        return Estimate(float(special.ndtr(-self._score_of_amount(amount))))

    def cdf(self, amount: float, tolerance: float) -> Estimate:
        return Estimate(float(special.ndtr(self._score_of_amount(amount))))

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        score = min(max(self._score_of_amount(amount), -_FARTHEST_SCORE), _FARTHEST_SCORE)
        return Estimate.rounded(max(_integral_above(self._curve - amount, score), 0.0))


class Normal(ScorePolynomial):
    def __init__(self, exact: LossDistribution, mean: float, deviation: float, warn: Warn) -> None:
        super().__init__(exact, mean, deviation, _Z, warn)
        self._mean, self._deviation = mean, deviation

    def log_mgf(self, rate: float, tolerance: float) -> Estimate:
        return Estimate.rounded(rate * (self._mean + rate * self._deviation * self._deviation / 2))

    def tilted_mean(self, rate: float, tolerance: float) -> Estimate:
        return Estimate.rounded(self._mean + rate * self._deviation * self._deviation)

    def distorted_mean(self, distortion: Distortion, tolerance: float) -> Estimate:
        scores, weights = panel_rule(np.arange(-12.0, 100.0, 0.25))
        shift = np.sum(weights * (distortion.of_log(special.log_ndtr(-scores)) - (scores < 0)))
        return Estimate.rounded(self._mean + self._deviation * float(shift))
