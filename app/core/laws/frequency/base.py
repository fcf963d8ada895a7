"""What every claim count law offers: above all, its probability generating function."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from app.core.arrays import Array, ComplexArray
from app.core.laws.cumulants import NOTHING, Cumulants
from app.core.laws.law import Law
from app.core.laws.severity import Discrete
from app.core.laws.tail import Tail

Counts = NDArray[np.int64]
SOURCE = "the claim count"
_DAMPING = 36.0  # What wraps around in `pmf` is damped by exp(−36), which is rounding.
_DRAWS_AT_ONCE = 1 << 20
_NO_CLAIM = -700.0  # A tilt at which only N = 0 counts.
_CIRCLE_POINTS = 64  # on half the radius of convergence, so that 2^−64 wraps around


def expm1(s: float) -> float:
    return math.expm1(s) if s < 709 else math.inf


def totals_of_draws(draw: Callable[[int], Counts], copies: Counts) -> Counts:
    """Sums of so many draws each, made in blocks so that memory stays bounded."""
    ends = np.cumsum(copies)
    totals = np.zeros(copies.size)
    for first in range(0, int(copies.sum()), _DRAWS_AT_ONCE):
        policies = np.arange(first, min(first + _DRAWS_AT_ONCE, ends[-1]))
        owners = ends.searchsorted(policies, "right")
        totals += np.bincount(owners, draw(policies.size), copies.size)
    return totals.astype(np.int64)


class Frequency(Law):
    @abstractmethod
    def log_pgf(self, u: ComplexArray) -> ComplexArray:
        """ln E (1 + u)^N. Taking the distance from 1 keeps the digits that a large count needs."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Counts: ...

    @property
    def tail(self) -> Tail:
        return Tail.bounded()

    @property
    def cost(self) -> float:
        """The operations in one value of `log_pgf`."""
        return 5.0

    @property
    def log_no_claim(self) -> float:
        return self.log_mgf(_NO_CLAIM) if self.lower == 0 else -math.inf

    @property
    def cumulants_given_claim(self) -> Cumulants:
        """Of the count given that it is not 0, by whichever way does not cancel."""
        if self.lower > 0:
            return self.cumulants
        if self.upper == 1:
            return Cumulants(1.0, 0.0, 0.0, 0.0)
        none, some = math.exp(self.log_no_claim), -math.expm1(self.log_no_claim)
        if none < 0.5:
            return Cumulants.mixed([self.cumulants, NOTHING], [1 / some, -none / some])
        raw = self.cumulants.moments_about(0.0)
        others = max(raw[1] / raw[0] - 1, 1e-12)  # the claims to expect beside a given one
        radius = min(1 / others / 4, (1 + expm1(self.tail.decay_rate)) / 2)
        if not radius > 2:
            return Cumulants.from_raw(*(moment / some for moment in raw))
        # A second claim is rare. Only on a wide circle does the pgf keep its probability's digits.
        counts = np.arange(_CIRCLE_POINTS)
        circle = radius * np.exp(2j * np.pi * counts / _CIRCLE_POINTS)
        scaled = fft.fft(np.expm1(self.log_pgf(circle - 1))).real
        return Discrete(counts[1:], (scaled * (1 / radius) ** counts)[1:]).cumulants

    def summed(self, copies: int) -> "Frequency":
        """The total count of independent policies."""
        return self if copies == 1 else SummedCopies(self, copies)

    def sample_totals(self, rng: np.random.Generator, copies: Counts) -> Counts:
        """For each number of independent policies, a draw of their total count."""
        return totals_of_draws(lambda size: self.sample(rng, size), copies)

    def pmf(self, upto: int) -> Array:
        """P(N = 0) to P(N = upto), to about 1e-15 absolute, by inverting the damped pgf."""
        size = fft.next_fast_len(16 * (upto + 1), real=True)
        u = np.expm1(-(_DAMPING + 2j * np.pi * np.arange(size // 2 + 1)) / size)
        damped = fft.irfft(np.expm1(self.log_pgf(u)), size)[: upto + 1]
        damped[0] += 1
        return np.maximum(damped * np.exp(_DAMPING / size * np.arange(upto + 1)), 0.0)


class Divisible(Frequency):
    """A law whose total over any number of policies can be drawn in one step."""

    @abstractmethod
    def sample_totals(self, rng: np.random.Generator, copies: Counts) -> Counts: ...

    def sample(self, rng: np.random.Generator, size: int) -> Counts:
        return self.sample_totals(rng, np.ones(size, dtype=np.int64))


@dataclass(frozen=True)
class SummedCopies(Divisible):
    base: Frequency
    copies: int

    def log_pgf(self, u: ComplexArray) -> ComplexArray:
        return self.copies * self.base.log_pgf(u)

    def log_mgf(self, s: float) -> float:
        return self.copies * self.base.log_mgf(s)

    def tilted_mean(self, s: float) -> float:
        return self.copies * self.base.tilted_mean(s)

    @property
    def cumulants(self) -> Cumulants:
        return self.base.cumulants.times(self.copies)

    @property
    def tail(self) -> Tail:
        return self.base.tail

    @property
    def lower(self) -> float:
        return self.copies * self.base.lower

    @property
    def upper(self) -> float:
        return self.copies * self.base.upper

    @property
    def cost(self) -> float:
        return self.base.cost

    def sample_totals(self, rng: np.random.Generator, copies: Counts) -> Counts:
        return self.base.sample_totals(rng, copies * self.copies)
