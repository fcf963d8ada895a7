"""Claim counts made of others: a changed probability of no claim, and mixtures."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from app.core.arrays import Array, ComplexArray
from app.core.errors import InvalidModelError
from app.core.laws.cumulants import NOTHING, Cumulants
from app.core.laws.frequency.base import Counts, Divisible, Frequency, totals_of_draws
from app.core.laws.law import MixedLaw
from app.core.laws.tail import Tail
from app.core.numerics.logarithms import log1p, log_sum_exp


class ZeroModified(Divisible):
    def __init__(self, base: Frequency, zero_probability: float) -> None:
        self.base, self.zero_probability = base, zero_probability
        self._log_base_zero = base.log_no_claim
        self._base_positive = -math.expm1(self._log_base_zero)
        if self._base_positive < 1e-9:
            raise InvalidModelError(
                "The base law must give a claim with a probability of at least 1e-9.", "base"
            )
        self._factor = (1 - zero_probability) / self._base_positive

    def log_pgf(self, u: ComplexArray) -> ComplexArray:
        return log1p(self._factor * np.expm1(self.base.log_pgf(u)))

    def log_mgf(self, s: float) -> float:
        if self._factor == 0:
            return 0.0
        base = self.base.log_mgf(s)
        if base < 1 and self._factor * math.expm1(base) > -0.9:
            return math.log1p(self._factor * math.expm1(base))
        gain = base - self._log_base_zero
        if gain < 1e-5 * -self._log_base_zero < math.inf:  # Lost to rounding; few claims count.
            few = np.maximum(self.base.pmf(4)[1:], 1e-16)
            positive = log_sum_exp(np.log(few) + s * np.arange(1, 5))
        else:
            positive = base + math.log(-math.expm1(-gain))
        zero = math.log(self.zero_probability) if self.zero_probability else -math.inf
        return float(np.logaddexp(zero, positive + math.log(self._factor)))

    def tilted_mean(self, s: float) -> float:
        if self._factor == 0:
            return 0.0
        base = self.base.log_mgf(s)
        if math.isinf(base):
            return math.inf
        # The two transforms' ratio, since a difference of their huge logarithms has no digits.
        ratio = math.exp(-base) - self._factor * math.expm1(-base)
        return self._factor * self.base.tilted_mean(s) / ratio

    @cached_property
    def cumulants(self) -> Cumulants:
        if self._factor == 0:
            return NOTHING
        weights = [1 - self.zero_probability, self.zero_probability]
        return Cumulants.mixed([self.cumulants_given_claim, NOTHING], weights)

    @property
    def cumulants_given_claim(self) -> Cumulants:
        return self.base.cumulants_given_claim

    @property
    def tail(self) -> Tail:
        return self.base.tail if self._factor else Tail.bounded()

    @property
    def lower(self) -> float:
        return 0.0 if self.zero_probability else max(self.base.lower, 1.0)

    @property
    def upper(self) -> float:
        return self.base.upper if self._factor else 0.0

    @property
    def cost(self) -> float:
        return self.base.cost + 10

    def sample_totals(self, rng: np.random.Generator, copies: Counts) -> Counts:
        claiming = rng.binomial(copies, 1 - self.zero_probability)
        return totals_of_draws(lambda size: self._positive_draws(rng, size), claiming)

    def _positive_draws(self, rng: np.random.Generator, size: int) -> Counts:
        if self._base_positive < 0.05:  # Rejection would throw nearly every draw away.
            return 1 + self._positive_cdf.searchsorted(rng.random(size))
        draws = self.base.sample(rng, size)
        while (zeros := np.flatnonzero(draws == 0)).size:
            draws[zeros] = self.base.sample(rng, zeros.size)
        return draws

    @cached_property
    def _positive_cdf(self) -> Array:
        for upto in (64, 1024, 16384, 262144):
            cdf = np.cumsum(self.base.pmf(upto)[1:]) / self._base_positive
            if cdf[-1] > 1 - 1e-11:
                break
        return cdf


class CountMixture(MixedLaw, Divisible):
    def __init__(self, components: Sequence[Frequency], weights: Sequence[float]) -> None:
        total = math.fsum(weights)
        self.components: list[Frequency] = list(compress(components, weights))
        self.weights = [weight / total for weight in weights if weight]
        self.parts = list(zip(self.components, np.log(self.weights), strict=True))

    def log_pgf(self, u: ComplexArray) -> ComplexArray:
        less_one = np.zeros(u.shape, dtype=complex)
        for law, weight in zip(self.components, self.weights, strict=True):
            less_one += weight * np.expm1(law.log_pgf(u))
        return log1p(less_one)

    @property
    def cumulants_given_claim(self) -> Cumulants:
        chances = np.array([-math.expm1(law.log_no_claim) for law in self.components])
        shares = chances * self.weights / (chances @ self.weights)
        parts = [law.cumulants_given_claim for law in compress(self.components, shares)]
        return Cumulants.mixed(parts, shares[shares > 0].tolist())

    @property
    def cost(self) -> float:
        return 5 + sum(law.cost + 5 for law in self.components)

    def sample_totals(self, rng: np.random.Generator, copies: Counts) -> Counts:
        left, totals = copies.copy(), np.zeros(copies.size, dtype=np.int64)
        for k, law in enumerate(self.components):
            following = rng.binomial(left, min(self.weights[k] / sum(self.weights[k:]), 1.0))
            totals += law.sample_totals(rng, following)
            left -= following
        return totals
