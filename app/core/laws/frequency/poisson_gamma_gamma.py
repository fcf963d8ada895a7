"""The Poisson-gamma-gamma count of Boratyńska and Kondraszuk.

Its rate is `beta` times a beta prime variable, whose Laplace transform has no stable formula for
complex arguments. It is integrated by the trapezoidal rule in the rate's logarithm (Trefethen and
Weideman, 2014), along a ray turned so that the integrand decays instead of oscillating.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.core.arrays import Array, ComplexArray
from app.core.laws.cumulants import Cumulants
from app.core.laws.frequency.base import SOURCE, Counts, Frequency
from app.core.laws.frequency.poisson_family import mixed_poisson_cumulants, poisson_draws
from app.core.laws.severity.incomplete_gamma import stirling_remainder
from app.core.laws.tail import Tail
from app.core.numerics.logarithms import log1p, log_sum_exp

_STEPS_IN_TURN = 6.5
"""The rule is off by exp(−2π × strip / step), and the strip is the turn: here by 2e-18."""
_CUT = -42.0  # the log of the relative weight, 6e-19, below which nodes are left out
_VALUES_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class PoissonGammaGamma(Frequency):
    a: float
    alpha: float
    beta: float

    def _log_density(self, offset: ComplexArray) -> ComplexArray:
        """Of the rate's logarithm, at an offset from its mode, less the value there."""
        share = self.a / (self.a + self.alpha)
        if share > 0.5:
            return -self.alpha * offset - self.a / share * log1p((1 - share) * np.expm1(-offset))
        return self.a * offset - self.a / share * log1p(share * np.expm1(offset))

    @property
    def _turn(self) -> float:
        return min(math.pi / 4, math.sqrt(1 / self.a + 1 / self.alpha))

    @cached_property
    def _offsets(self) -> Array:
        step = self._turn / _STEPS_IN_TURN
        offsets = step * np.arange(-min(700, 690 / step) // 1, min(4000, 690 / step))
        log_density = self._log_density(offsets + 0j).real
        # A small argument weighs a rate by its size.
        weighed = log_density + np.minimum(offsets, 60)
        return offsets[(weighed > _CUT) | ((log_density > _CUT) & (offsets > _CUT))]

    @cached_property
    def _rule(self) -> tuple[ComplexArray, ComplexArray]:
        line = self._offsets - 1j * self._turn
        weights = self._turn / _STEPS_IN_TURN * np.exp(self._log_density(line) - self._log_area)
        return self.beta * self.a / self.alpha * np.exp(line), weights

    @cached_property
    def _log_area(self) -> float:
        """ln ∫ exp(`_log_density`), by Stirling's remainders so that large shapes keep digits."""
        a, alpha = self.a, self.alpha
        remainders = (
            stirling_remainder(a) + stirling_remainder(alpha) - stirling_remainder(a + alpha)
        )
        return 0.5 * math.log(2 * math.pi * (1 / a + 1 / alpha)) + remainders

    def log_pgf(self, u: ComplexArray) -> ComplexArray:
        rates, weights = self._rule
        mirrored = np.minimum(u.real, 0.0).ravel() - 1j * np.abs(u.imag).ravel()
        blocks = np.array_split(mirrored, 1 + u.size * rates.size // _VALUES_AT_ONCE)
        less_one = np.concatenate([_expm1(np.outer(block, rates)) @ weights for block in blocks])
        less_one = less_one.reshape(u.shape)
        return log1p(np.where(u.imag > 0, less_one.conj(), less_one))

    def log_mgf(self, s: float) -> float:
        if s >= 0:
            return math.inf if s else 0.0
        u = math.expm1(s)
        near_one = float(self.log_pgf(np.array([u + 0j]))[0].real)
        if near_one > -1:
            return near_one
        step = self._turn / _STEPS_IN_TURN
        offsets = np.arange(-100, self._offsets[-1], step)
        rates = self.beta * self.a / self.alpha * np.exp(offsets)
        logs = self._log_density(offsets + 0j).real + u * rates
        logs[0] -= math.log(-math.expm1(-self.a * step))  # The terms before it are geometric.
        return log_sum_exp(logs) + math.log(step) - self._log_area

    def tilted_mean(self, s: float) -> float:
        return math.inf if s else self.mean

    @cached_property
    def cumulants(self) -> Cumulants:
        alpha, beta = self.alpha, self.beta
        mean = beta * self.a / (alpha - 1) if alpha > 1 else math.inf
        # Central moments by Pearson's recurrence: raw ones cancel when both shapes are large.
        slope, spread = 2 * mean + beta, mean * (mean + beta)
        central = [1.0, 0.0]
        for k in (1, 2, 3):
            step = k * (slope * central[-1] + spread * central[-2])
            central.append(step / (alpha - k - 1) if alpha > k + 1 else math.inf)
        return mixed_poisson_cumulants(Cumulants.from_central(mean, *central[2:]))

    @property
    def tail(self) -> Tail:
        return Tail(index=self.alpha, source=SOURCE)

    @property
    def cost(self) -> float:
        return 4.0 * self._offsets.size

    def sample(self, rng: np.random.Generator, size: int) -> Counts:
        divisors = np.maximum(rng.standard_gamma(self.alpha, size), 1e-200)
        return poisson_draws(rng, self.beta * rng.standard_gamma(self.a, size) / divisors)


def _expm1(exponents: ComplexArray) -> ComplexArray:
    """Skips the exponentials that are 0 to rounding: they are most of a large rate's."""
    values = np.full(exponents.shape, -1 + 0j)
    return np.expm1(exponents, out=values, where=exponents.real > -40)
