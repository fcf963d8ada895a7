"""The Poisson law and its classical mixtures (Willmot, 1987; Klugman, Panjer and Willmot)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.arrays import Array, ComplexArray
from app.core.laws.cumulants import Cumulants
from app.core.laws.frequency.base import SOURCE, Counts, Divisible, Frequency, expm1
from app.core.laws.severity import Discrete, Gamma, InverseGaussian, Severity
from app.core.laws.tail import Tail
from app.core.numerics.logarithms import log1p
from app.core.numerics.roots import root_between

_LARGEST_DRAWN_RATE = 1e18


def mixed_poisson_cumulants(rate: Cumulants) -> Cumulants:
    """The rate's cumulants are the count's factorial cumulants."""
    k1, k2, k3, k4 = rate
    return Cumulants.of(k1, k1 + k2, k1 + 3 * k2 + k3, k1 + 7 * k2 + 6 * k3 + k4)


def poisson_draws(rng: np.random.Generator, rates: Array) -> Counts:
    return rng.poisson(np.minimum(rates, _LARGEST_DRAWN_RATE))


class Poisson(Divisible):
    cost = 0.0

    def __init__(self, mean: float) -> None:
        self._mean = mean

    def log_pgf(self, u: ComplexArray) -> ComplexArray:
        return self._mean * u

    def log_mgf(self, s: float) -> float:
        return self._mean * expm1(s) if self._mean else 0.0

    def tilted_mean(self, s: float) -> float:
        return self._mean + self.log_mgf(s)

    @property
    def cumulants(self) -> Cumulants:
        return Cumulants(self._mean, self._mean, self._mean, self._mean)

    @property
    def upper(self) -> float:
        return math.inf if self._mean else 0.0

    def summed(self, copies: int) -> Frequency:
        return Poisson(self._mean * copies)

    def sample_totals(self, rng: np.random.Generator, copies: Counts) -> Counts:
        return poisson_draws(rng, self._mean * copies)


class _MixedPoisson(Divisible):
    """Poisson with a random rate: a fixed part, plus a part whose law has a formula for its mgf."""

    def __init__(self, rate: Severity, fixed_rate: float = 0.0) -> None:
        self._rate, self._fixed_rate = rate, fixed_rate

    def log_mgf(self, s: float) -> float:
        u = expm1(s)
        return self._rate.log_mgf(u) + (self._fixed_rate * u if self._fixed_rate else 0.0)

    def tilted_mean(self, s: float) -> float:
        u = expm1(s)
        return (1 + u) * (self._rate.tilted_mean(u) + self._fixed_rate)

    @cached_property
    def cumulants(self) -> Cumulants:
        rate = self._rate.cumulants
        return mixed_poisson_cumulants(rate._replace(mean=rate.mean + self._fixed_rate))

    @property
    def tail(self) -> Tail:
        return Tail(decay_rate=math.log1p(self._rate.tail.decay_rate), source=SOURCE)


class Delaporte(_MixedPoisson):
    """The sum of a Poisson count and an independent negative binomial one."""

    def __init__(self, poisson_mean: float, negative_binomial_mean: float, size: float) -> None:
        self.poisson_mean, self.size = poisson_mean, size
        self._scale = negative_binomial_mean / size
        super().__init__(Gamma(size, self._scale), poisson_mean)

    def log_pgf(self, u: ComplexArray) -> ComplexArray:
        return self.poisson_mean * u - self.size * log1p(-self._scale * u)

    def sample_totals(self, rng: np.random.Generator, copies: Counts) -> Counts:
        rates = rng.gamma(self.size * copies, self._scale)
        return poisson_draws(rng, self.poisson_mean * copies + rates)


class NegativeBinomial(Delaporte):
    """Variance mean + mean² / size."""

    def __init__(self, mean: float, size: float) -> None:
        super().__init__(0.0, mean, size)


class PoissonInverseGaussian(_MixedPoisson):
    def __init__(self, mean: float, variance: float) -> None:
        self._mean, self._excess = mean, (variance - mean) / mean
        super().__init__(InverseGaussian(mean, mean * mean / self._excess))

    def log_pgf(self, u: ComplexArray) -> ComplexArray:
        return 2 * self._mean * u / (1 + np.sqrt(1 - 2 * self._excess * u))

    def sample_totals(self, rng: np.random.Generator, copies: Counts) -> Counts:
        means = self._mean * np.maximum(copies, 1)
        rates = rng.wald(means, means * means / self._excess)
        return poisson_draws(rng, np.where(copies > 0, np.maximum(rates, 0.0), 0.0))


@dataclass(frozen=True)
class Logarithmic(Frequency):
    """P(N = k) in proportion to probability^k / k, on 1, 2, ..."""

    probability: float
    lower = 1.0
    cost = 10.0

    @staticmethod
    def from_mean(mean: float) -> "Logarithmic":
        hazard = root_between(lambda h: math.expm1(h) / h - mean, 1e-300, 60.0, xtol=1e-300)
        return Logarithmic(-math.expm1(-hazard))

    @property
    def _odds(self) -> float:
        return self.probability / (1 - self.probability)

    def log_pgf(self, u: ComplexArray) -> ComplexArray:
        return log1p(-log1p(-self._odds * u) / math.log1p(self._odds))

    def log_mgf(self, s: float) -> float:
        shrink = self._odds * expm1(s)
        if shrink >= 1:
            return math.inf
        if s > -1:
            return math.log1p(-math.log1p(-shrink) / math.log1p(self._odds))
        tilted = self.probability * math.exp(max(s, -100.0))
        return math.log(-math.log1p(-tilted) / math.log1p(self._odds)) + min(s + 100, 0.0)

    def tilted_mean(self, s: float) -> float:
        tilted = self.probability * (1 + expm1(s))
        return -tilted / (1 - tilted) / math.log1p(-tilted) if tilted < 1 else math.inf

    @cached_property
    def cumulants(self) -> Cumulants:
        if self.probability < 0.1:  # The count is nearly always 1, so raw moments cancel.
            counts = np.arange(1, 30)
            return Discrete(counts, self.probability**counts / counts).cumulants
        odds = self._odds
        mean = odds / math.log1p(odds)
        f2, f3, f4 = mean * odds, 2 * mean * odds**2, 6 * mean * odds**3
        return Cumulants.from_raw(mean, mean + f2, mean + 3 * f2 + f3, mean + 7 * f2 + 6 * f3 + f4)

    @property
    def tail(self) -> Tail:
        return Tail(decay_rate=-math.log(self.probability), source=SOURCE)

    def sample(self, rng: np.random.Generator, size: int) -> Counts:
        return rng.logseries(self.probability, size)
