"""Archimedean copulas with no frailty, which join two risks only (Nelsen, 2006, table 4.1)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, as_array
from app.core.laws.copulas.archimedean import Frank, upper_tail_of_power
from app.core.laws.copulas.base import Copula
from app.core.numerics.logarithms import log_expm1, log_one_minus_exp, log_softplus, softplus


def _logit_from_log(logs: Array) -> Array:
    """The logit of min(exp(logs), 1)."""
    logs = np.minimum(logs, 0.0)
    with np.errstate(divide="ignore"):
        return logs - np.log(np.abs(np.expm1(logs)))


@dataclass(frozen=True)
class NegativeFrank(Copula):
    """Frank's copula at −theta with one risk reversed, for theta < 0."""

    theta: float
    family = "frank"
    two_risks_only = "A Frank copula with negative dependence"

    @property
    def kendall_tau(self) -> float:
        return -Frank(-self.theta).kendall_tau

    @property
    def spearman_rho(self) -> float:
        return -Frank(-self.theta).spearman_rho

    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        return Frank(-self.theta).conditional(-as_array(first), second)

    def conditional_quantile(self, first: ArrayLike, logit: ArrayLike) -> Array:
        return Frank(-self.theta).conditional_quantile(-as_array(first), logit)

    def log_density(self, first: ArrayLike, second: ArrayLike) -> Array:
        return Frank(-self.theta).log_density(-as_array(first), second)

    def _cdf(self, logits: Array) -> Array:
        log_size = math.log(-self.theta)
        rises = log_expm1(log_size - softplus(-logits)).sum(axis=1)
        return softplus(rises - log_expm1(log_size)) / -self.theta


@dataclass(frozen=True)
class NegativeClayton(Copula):
    """max(u^k + v^k − 1, 0)^(1/k), with k = −theta in (0, 1)."""

    theta: float
    family = "clayton"
    two_risks_only = "A Clayton copula with negative dependence"

    @property
    def kendall_tau(self) -> float:
        return self.theta / (self.theta + 2)

    def _share(self, first: ArrayLike, second: ArrayLike) -> Array:
        """The logit of (1 − v^k) / u^k, which is infinite where the copula is zero."""
        fall = log_one_minus_exp(math.log(-self.theta) + log_softplus(-as_array(second)))
        return _logit_from_log(fall - self.theta * softplus(-as_array(first)))

    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        share = self._share(first, second)
        logits = -log_expm1(math.log(-1 / self.theta - 1) + log_softplus(share))
        return np.where(share == np.inf, -np.inf, logits)

    def conditional_quantile(self, first: ArrayLike, logit: ArrayLike) -> Array:
        share = log_expm1(log_softplus(-as_array(logit)) - math.log(-1 / self.theta - 1))
        fall = _logit_from_log(self.theta * softplus(-as_array(first)) - softplus(-share))
        return -log_expm1(log_softplus(fall) - math.log(-self.theta))

    def log_density(self, first: ArrayLike, second: ArrayLike) -> Array:
        share = self._share(first, second)
        one, other = softplus(-as_array(first)), softplus(-as_array(second))
        log_base = self.theta * one - softplus(np.where(share == np.inf, 0.0, share))
        logs = (1 + self.theta) * (one + other) - (2 + 1 / self.theta) * log_base
        return np.where(share == np.inf, -np.inf, math.log1p(self.theta) + logs)

    def _cdf(self, logits: Array) -> Array:
        lower, higher = logits.min(axis=1), logits.max(axis=1)
        shrink = softplus(self._share(np.minimum(lower, 40.0), higher)) / self.theta
        return special.expit(lower) * np.exp(shrink)


@dataclass(frozen=True)
class Yager(Copula):
    """max(0, 1 − ((1 − u)^theta + (1 − v)^theta)^(1/theta)), for theta > 1.

    The curve on which that reaches zero carries probability 1/theta.
    """

    theta: float
    family = "yager"
    two_risks_only = "A Yager copula"

    @property
    def kendall_tau(self) -> float:
        return (self.theta - 2) / self.theta

    @property
    def spearman_rho(self) -> float:
        ratio = 2 * special.gammaln(1 + 1 / self.theta) - special.gammaln(1 + 2 / self.theta)
        return 4 * math.exp(ratio) - 3

    @property
    def tail_dependence(self) -> tuple[float, float]:
        return 0.0, upper_tail_of_power(self.theta)

    def _floor(self, first: ArrayLike) -> Array:
        """The least level of the second risk, given the first."""
        log_theta = math.log(self.theta)
        return log_expm1(log_softplus(-log_expm1(log_theta + log_softplus(first))) - log_theta)

    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        log_growth = log_softplus(self.theta * (softplus(first) - softplus(second)))
        logits = -log_expm1(math.log1p(-1 / self.theta) + log_growth)
        return np.where(as_array(second) >= self._floor(first), logits, -np.inf)

    def conditional_quantile(self, first: ArrayLike, logit: ArrayLike) -> Array:
        log_ratio = log_expm1(log_softplus(-as_array(logit)) - math.log1p(-1 / self.theta))
        logits = -_logit_from_log(log_ratio / self.theta - softplus(first))
        return np.maximum(logits, self._floor(first))

    def _cdf(self, logits: Array) -> Array:
        log_norm = np.logaddexp.reduce(-self.theta * softplus(logits), axis=1) / self.theta
        return np.maximum(-np.expm1(log_norm), 0.0)
