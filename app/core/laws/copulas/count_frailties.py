"""The frailties of Frank's and Joe's copulas, which take the values 1, 2, ...

The samplers are those of Kemp (1981) for the logarithmic law and Hofert (2011) for Sibuya's.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, as_array
from app.core.laws.copulas.frailties import CUT_OFF, FactorLaw, with_inner
from app.core.numerics.logarithms import log_expm1, log_softplus, softplus
from app.core.numerics.logits import DEEPEST, logit_edges
from app.core.numerics.quadrature import rule_between


class LogOfCount(FactorLaw):
    """The logarithm of a frailty on 1, 2, ..., whose probabilities are smooth in the count.

    A panel of many counts takes the Gauss rule of the sum over them (Gram's polynomials). Past
    the last of `_SUMMED` the sum is an integral, to 1e-13.
    """

    _SUMMED = np.log(np.array([0, 6, 24, 96, 384, 1536, 6144, 24576, 98304, 393216]) + 0.5)

    def rule(self, left: ArrayLike, right: ArrayLike, order: int) -> tuple[Array, Array]:
        left, right = np.broadcast_arrays(as_array(left), as_array(right))
        nodes, weights = rule_between(as_array(left), as_array(right), order)
        summed = left < self._SUMMED[-1]
        before, last = (np.floor(np.exp(end[summed]) * (1 + 1e-14)) for end in (left, right))
        counts, shares = _gram_rule(last - before, order)
        counts += before[:, None]
        nodes[summed], weights[summed] = np.log(counts), shares / counts
        return nodes, weights * self.density(nodes)


def _gram_rule(sizes: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights for sums over 1, ..., size; the sum itself where that is shorter."""
    k = np.arange(1, order)
    size = np.maximum(sizes, order)[:, None]
    jacobi = np.zeros((len(sizes), order, order))
    jacobi[:, k, k - 1] = np.sqrt(k**2 * (size**2 - k**2) / (16 * k**2 - 4))
    roots, vectors = np.linalg.eigh(jacobi)
    short, each = sizes[:, None] <= order, np.arange(1.0, order + 1)
    weights = np.where(short, each <= sizes[:, None], size * vectors[:, 0, :] ** 2)
    return np.where(short, each, roots + (size + 1) / 2), weights


@dataclass(frozen=True)
class LogOfLogarithmic(LogOfCount):
    """P(V = k) = (1 − exp(−theta))^k / (k theta)."""

    theta: float

    @cached_property
    def _log_decay(self) -> float:
        return float(log_softplus(-log_expm1(math.log(self.theta))))

    def density(self, values: Array) -> Array:
        return np.exp(-np.exp(np.minimum(values + self._log_decay, DEEPEST))) / self.theta

    def edges(self, depth: float) -> Array:
        end = float(np.logaddexp(math.log(depth) - self._log_decay, math.log(2.5)))
        cut_off = np.append(CUT_OFF, np.log([1, 4, 12, 24, 48, 96, 192, 384])) - self._log_decay
        spread = self.theta * special.expit(logit_edges(8.0))
        inner = np.concatenate([cut_off[cut_off > 2], spread[spread > 16], self._SUMMED, [20, 32]])
        return with_inner(np.array([self._SUMMED[0], end]), inner)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        log_decay = log_softplus(-log_expm1(np.log(self.theta * (1 - rng.random(size)))))
        log_wait = -rng.gumbel(size=size) - log_decay
        whole = np.log1p(np.floor(np.exp(np.minimum(log_wait, 40.0))))
        return np.where(log_wait < 40, whole, log_wait)


@dataclass(frozen=True)
class LogOfSibuya(LogOfCount):
    """P(V > k) = (1 − alpha)(2 − alpha)...(k − alpha) / k!, with alpha = 1 / theta."""

    theta: float

    def _survival(self, log_counts: Array) -> Array:
        alpha, beta = 1 / self.theta, (self.theta - 1) / self.theta
        capped = np.minimum(log_counts, 40.0)
        ratio = 1 / special.poch(np.exp(capped) + beta, alpha)
        return ratio * np.exp(-alpha * (log_counts - capped)) * special.rgamma(beta)

    def density(self, values: Array) -> Array:
        beta = (self.theta - 1) / self.theta
        counts = np.exp(np.minimum(values, 40.0))
        return self._survival(values) * counts / (np.maximum(counts - 1, 0) + beta) / self.theta

    def edges(self, depth: float) -> Array:
        spread = self.theta * softplus(logit_edges(depth))
        inner = np.concatenate([spread[spread > 16], self._SUMMED, [20, 32]])
        return with_inner(np.array([self._SUMMED[0], self.theta * depth]), inner)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        depth = rng.standard_exponential(size)
        log_root = self.theta * (depth - special.gammaln((self.theta - 1) / self.theta))
        floor = np.maximum(np.floor(np.exp(np.minimum(log_root, 36.0))), 1.0)
        whole = np.log(floor + (self._survival(np.log(floor)) > np.exp(-depth)))
        return np.where(log_root < 36, whole, log_root)
