"""The Archimedean copulas that have a frailty: Clayton, Gumbel, Frank and Joe.

Generators and measures are those of Nelsen, An Introduction to Copulas (2006), chapters 4 and 5,
rearranged so that no two nearly equal numbers are subtracted.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, as_array
from app.core.laws.copulas.base import Copula
from app.core.laws.copulas.count_frailties import LogOfLogarithmic, LogOfSibuya
from app.core.laws.copulas.factors import Frailty
from app.core.laws.copulas.frailties import FactorLaw, LogOfGamma, LogOfStable
from app.core.numerics.logarithms import log_expm1, log_one_minus_exp, log_softplus, softplus
from app.core.numerics.logits import logit_edges
from app.core.numerics.panels import logistic_rule
from app.core.numerics.quadrature import gauss_rule, panel_rule


@dataclass(frozen=True)
class Archimedean(Copula):
    theta: float

    @abstractmethod
    def log_generator(self, logits: ArrayLike) -> Array: ...

    @abstractmethod
    def inverse_generator(self, logs: ArrayLike) -> Array:
        """The logit at which `log_generator` takes each value."""

    @abstractmethod
    def _frailty_law(self) -> FactorLaw: ...

    @property
    def spearman_rho(self) -> float:
        """24 ∫∫ C − uv below the diagonal, on panels that close in on its ridge."""
        edges = logit_edges(23.0)
        first, weights = (part.reshape(-1, 1) for part in logistic_rule(edges[:-1], edges[1:], 10))
        edges = np.concatenate([[0], np.geomspace(1e-5, 1, 12), [2, 4, 6, 9, 13, 18, 26]])
        gaps, gap_weights = (part.ravel() for part in panel_rule(edges, 10))
        total = np.logaddexp(self.log_generator(first), self.log_generator(first - gaps))
        u, v = special.expit(first), special.expit(first - gaps)
        excess = special.expit(self.inverse_generator(total)) - u * v
        return float(24 * (weights * gap_weights * v * (1 - v) * excess).sum())

    @cached_property
    def factor(self) -> Frailty:
        return Frailty(self._frailty_law(), self.log_generator, self.inverse_generator)

    def _cdf(self, logits: Array) -> Array:
        total = np.logaddexp.reduce(self.log_generator(logits), axis=1)
        return special.expit(self.inverse_generator(total))


class Clayton(Archimedean):
    """Generator u^−theta − 1, for theta > 0."""

    family = "clayton"

    @property
    def kendall_tau(self) -> float:
        return self.theta / (self.theta + 2)

    @property
    def tail_dependence(self) -> tuple[float, float]:
        return 2 ** (-1 / self.theta), 0.0

    def log_generator(self, logits: ArrayLike) -> Array:
        return log_expm1(math.log(self.theta) + log_softplus(-as_array(logits)))

    def inverse_generator(self, logs: ArrayLike) -> Array:
        return -log_expm1(log_softplus(logs) - math.log(self.theta))

    def _frailty_law(self) -> FactorLaw:
        return LogOfGamma(1 / self.theta)

    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        log_ratio = self.log_generator(second) - self.theta * softplus(-as_array(first))
        return -log_expm1(math.log1p(1 / self.theta) + log_softplus(log_ratio))

    def conditional_quantile(self, first: ArrayLike, logit: ArrayLike) -> Array:
        log_ratio = log_expm1(log_softplus(-as_array(logit)) - math.log1p(1 / self.theta))
        return self.inverse_generator(log_ratio + self.theta * softplus(-as_array(first)))

    def log_density(self, first: ArrayLike, second: ArrayLike) -> Array:
        total = softplus(np.logaddexp(self.log_generator(first), self.log_generator(second)))
        depths = softplus(-as_array(first)) + softplus(-as_array(second))
        return math.log1p(self.theta) + (1 + self.theta) * depths - (2 + 1 / self.theta) * total


class Gumbel(Archimedean):
    """Generator (−ln u)^theta, for theta > 1."""

    family = "gumbel"

    @property
    def kendall_tau(self) -> float:
        return (self.theta - 1) / self.theta

    @property
    def tail_dependence(self) -> tuple[float, float]:
        return 0.0, upper_tail_of_power(self.theta)

    def joint_growth(self, shares: Array, counts: Array, lower: bool = False) -> float:
        if not (lower and shares.any()):
            return super().joint_growth(shares, counts, lower)
        power, largest = 1 / self.kendall_tau, shares.max()  # the norm that is dual to theta's
        return float(largest * (counts @ (shares / largest) ** power) ** (1 / power))

    def log_generator(self, logits: ArrayLike) -> Array:
        return self.theta * log_softplus(-as_array(logits))

    def inverse_generator(self, logs: ArrayLike) -> Array:
        return -log_expm1(as_array(logs) / self.theta)

    def _frailty_law(self) -> FactorLaw:
        return LogOfStable(self.theta)

    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        own = self.log_generator(first)
        log_growth = log_softplus(self.log_generator(second) - own)
        through_cdf = own / self.theta + log_expm1(log_growth - math.log(self.theta))
        return -log_expm1(np.logaddexp(through_cdf, math.log(self.kendall_tau) + log_growth))

    def log_density(self, first: ArrayLike, second: ArrayLike) -> Array:
        one, other = self.log_generator(first), self.log_generator(second)
        total = np.logaddexp(one, other)
        depth = np.exp(total / self.theta)
        depths = softplus(-as_array(first)) + softplus(-as_array(second))
        powers = self.kendall_tau * (one + other) + (1 / self.theta - 2) * total
        return depths - depth + powers + np.log(depth + (self.theta - 1))


class Joe(Archimedean):
    """Generator −ln(1 − (1 − u)^theta), for theta > 1."""

    family = "joe"

    @property
    def kendall_tau(self) -> float:
        # 1 + 2 (ψ(2) − ψ(1 + 2/theta)) / (2 − theta) is 0/0 at 2, and cancels near 1. The
        # difference of digammas is the integral of ψ′, which has neither fault.
        shares, weights = gauss_rule(24)
        ratio = 2 / self.theta
        mean_slope = weights @ special.polygamma(1, 2 + (ratio - 1) * shares)
        if self.theta > 1.001:
            return float(1 - ratio * mean_slope)
        excess = 2 * (self.theta - 1) / self.theta
        fall = weights @ special.polygamma(1, 3 - excess * shares)
        return float(excess * (ratio * fall - 0.5) / (ratio - 1))

    @property
    def tail_dependence(self) -> tuple[float, float]:
        return 0.0, upper_tail_of_power(self.theta)

    def log_generator(self, logits: ArrayLike) -> Array:
        return log_softplus(-log_expm1(math.log(self.theta) + log_softplus(logits)))

    def inverse_generator(self, logs: ArrayLike) -> Array:
        return log_expm1(log_softplus(-log_expm1(logs)) - math.log(self.theta))

    def _frailty_law(self) -> FactorLaw:
        return LogOfSibuya(self.theta)

    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        other = self.log_generator(second)
        log_growth = log_softplus(log_one_minus_exp(other) - log_expm1(self.log_generator(first)))
        return -log_expm1(np.logaddexp(other, math.log1p(-1 / self.theta) + log_growth))

    def log_density(self, first: ArrayLike, second: ArrayLike) -> Array:
        total = np.logaddexp(self.log_generator(first), self.log_generator(second))
        log_either = log_one_minus_exp(total)
        powers = (1 / self.theta - 2) * log_either
        depths = (self.theta - 1) * (softplus(first) + softplus(second))
        return powers - depths + np.logaddexp(math.log(self.theta - 1), log_either)


class Frank(Archimedean):
    """Generator −ln r(u), with r(u) = (1 − exp(−theta u)) / (1 − exp(−theta)), for theta > 0."""

    family = "frank"

    @property
    def kendall_tau(self) -> float:
        return 4 * self._debye_excess()[0]

    @property
    def spearman_rho(self) -> float:
        plain, weighted = self._debye_excess()
        return 12 * (2 * weighted - plain)

    def _debye_excess(self) -> tuple[float, float]:
        """∫ g(theta s) ds / theta and ∫ s g(theta s) ds / theta, with g = t/2 coth(t/2) − 1."""
        edges = np.unique(np.minimum(np.array([0, 3, 8, 18, 40, np.inf]) / self.theta, 1.0))
        shares, weights = panel_rule(edges, 16)
        t = self.theta * shares
        series = t**2 / 12 * (1 - t**2 / 60 * (1 - t**2 / 42 * (1 - t**2 / 40)))
        terms = weights * np.where(t < 0.1, series, t / 2 / np.tanh(t / 2) - 1) / self.theta
        return float(terms.sum()), float((shares * terms).sum())

    def _ratio_logit(self, logits: ArrayLike) -> Array:
        log_theta, logits = math.log(self.theta), as_array(logits)
        rise = log_expm1(log_theta - softplus(-logits))
        return rise - log_one_minus_exp(log_theta - softplus(logits))

    def _from_ratio_logit(self, ratio: Array) -> Array:
        log_theta = math.log(self.theta)
        below = log_one_minus_exp(log_theta) - np.logaddexp(-ratio, -self.theta)
        return log_softplus(below) - log_softplus(log_expm1(log_theta) - softplus(ratio))

    def log_generator(self, logits: ArrayLike) -> Array:
        return log_softplus(-self._ratio_logit(logits))

    def inverse_generator(self, logs: ArrayLike) -> Array:
        return self._from_ratio_logit(-log_expm1(logs))

    def _frailty_law(self) -> FactorLaw:
        return LogOfLogarithmic(self.theta)

    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        return self._ratio_logit(second) - self.theta * special.expit(first)

    def conditional_quantile(self, first: ArrayLike, logit: ArrayLike) -> Array:
        return self._from_ratio_logit(as_array(logit) + self.theta * special.expit(first))

    def log_density(self, first: ArrayLike, second: ArrayLike) -> Array:
        log_theta, second = math.log(self.theta), as_array(second)
        gap = self.theta * (special.expit(first) - special.expit(second)) / 2
        below, above = (log_one_minus_exp(log_theta - softplus(x)) for x in (-second, second))
        root = np.logaddexp(below - gap, above + gap)
        return log_theta + log_one_minus_exp(log_theta) - 2 * root


def upper_tail_of_power(theta: float) -> float:
    """2 − 2^(1/theta)."""
    return -2 * math.expm1(math.log(2) * (1 - theta) / theta)
