"""Laws written with the normal distribution function."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.laws.cumulants import Cumulants
from app.core.laws.severity.base import Severity
from app.core.laws.severity.parametric import Parametric
from app.core.laws.tail import Tail
from app.core.numerics.quadrature import rule_between

_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_NARROW = 0.01  # Below this sigma, the rounding of a large ln x is a felt share of the spread.


@dataclass(frozen=True)
class Lognormal(Parametric):
    mu: float
    sigma: float
    tail = Tail()

    @staticmethod
    def from_moments(mean: float, variance: float) -> "Lognormal":
        log_variance = math.log1p(variance / mean / mean)
        return Lognormal(math.log(mean) - log_variance / 2, math.sqrt(log_variance))

    def _standard(self, x: Array) -> Array:
        if self.sigma < _NARROW:
            return np.log(x / np.exp(self.mu)) / self.sigma
        return (np.log(x) - self.mu) / self.sigma

    def _log_pdf(self, x: Array) -> Array:
        x = np.maximum(x, 1e-300)
        return -(self._standard(x) ** 2) / 2 - np.log(x * self.sigma) - _LOG_ROOT_TWO_PI

    def _log_sf(self, x: Array) -> Array:
        return special.log_ndtr(-self._standard(x))

    def _sf(self, x: Array) -> Array:
        return special.ndtr(-self._standard(x))

    def _cdf(self, x: Array) -> Array:
        return special.ndtr(self._standard(x))

    def _ppf(self, p: Array) -> Array:
        return np.exp(self.mu + self.sigma * special.ndtri(p))

    def _isf(self, q: Array) -> Array:
        return np.exp(self.mu - self.sigma * special.ndtri(q))

    def _moment(self, order: int) -> float:
        return np.exp(order * self.mu + (order * self.sigma) ** 2 / 2)

    def far_moment(self, order: int, x: float) -> float:
        share = special.ndtr(order * self.sigma - (math.log(x) - self.mu) / self.sigma)
        boundary = np.exp(order * math.log(x) + self.log_sf(x))
        return max(float(self._moment(order) * share - boundary), 0.0) if share > 0 else 0.0


class InverseGaussian(Parametric):
    """Variance mean³ / shape. The textbook cdf holds exp(2 shape / mean), which overflows, so
    both tails are written with the scaled complementary error function."""

    def __init__(self, mean: float, shape: float) -> None:
        self._mean = mean
        self.shape = shape

    @property
    def tail(self) -> Tail:
        return Tail(decay_rate=self.shape / (2 * self._mean * self._mean))

    def _arguments(self, x: Array) -> tuple[Array, Array]:
        """The two error function arguments, as the smaller one and their distance."""
        x = np.clip(x, 1e-200 * self._mean, 1e200 * self._mean)
        root = np.sqrt(self.shape / (2 * x))
        return root * ((x - self._mean) / self._mean), 2 * root

    def _log_pdf(self, x: Array) -> Array:
        x = np.maximum(x, 1e-200 * self._mean)
        exponent = self._arguments(x)[0] ** 2
        return 0.5 * math.log(self.shape) - 1.5 * np.log(x) - exponent - _LOG_ROOT_TWO_PI

    def _cdf(self, x: Array) -> Array:
        a, gap = self._arguments(x)
        return (special.erfc(-a) + np.exp(-a * a) * special.erfcx(a + gap)) / 2

    def _log_sf(self, x: Array) -> Array:
        a, gap = (np.atleast_1d(part) for part in self._arguments(x))
        drop = special.erfcx(a) - special.erfcx(a + gap)
        close = gap < 0.01 * np.maximum(a, 1)
        if close.any():  # The difference cancels, so integrate the derivative instead.
            offsets, weights = rule_between(np.zeros(close.sum()), gap[close], 4)
            drop[close] = np.sum(weights * _erfcx_descent(a[close, None] + offsets), axis=1)
        logs = np.where(a < -1, np.log1p(-self._cdf(x)), np.log(drop / 2) - a * a)
        return logs.reshape(np.shape(x))

    _ppf, _isf = Severity.ppf, Severity.isf  # by search, having no formula

    def _landmarks(self) -> Array:
        """The amounts at which the first argument takes fixed values."""
        scores = np.append(np.arange(0.0, 9), np.sqrt(np.arange(80.0, 1380, 16)))
        half = scores * math.sqrt(self._mean / self.shape) / 2
        ratios = (half + np.sqrt(1 + half * half)) ** 2
        return self._mean * np.append(1 / ratios[:10], ratios)

    @cached_property
    def cumulants(self) -> Cumulants:
        spread = self._mean * self._mean / self.shape
        variance = self._mean * spread
        third = 3 * variance * spread
        return Cumulants.of(self._mean, variance, third, 5 * third * spread)

    def log_mgf(self, t: float) -> float:
        left = 1 - t / self.tail.decay_rate
        return 2 * t * self._mean / (1 + math.sqrt(left)) if left >= 0 else math.inf

    def tilted_mean(self, t: float) -> float:
        left = 1 - t / self.tail.decay_rate
        return self._mean / math.sqrt(left) if left > 0 else math.inf


def _erfcx_descent(y: Array) -> Array:
    """−d/dy erfcx(y); by its asymptotic series where the two terms cancel."""
    inverse = 1 / (2 * y * y)
    series = np.ones_like(y)
    for k in range(17, 1, -2):
        series = 1 - k * inverse * series
    direct = 1 - math.sqrt(math.pi) * y * special.erfcx(y)
    return 2 / math.sqrt(math.pi) * np.where(y > 20, inverse * series, direct)
