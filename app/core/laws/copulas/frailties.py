"""The laws of the variables that make exchangeable risks independent.

An Archimedean copula's frailty V (Marshall and Olkin, 1988) is held as ln V, since V itself
overflows under strong dependence. The stable law's sampler is Kanter's (1975).
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, as_array
from app.core.numerics.logarithms import log_softplus, softplus
from app.core.numerics.logits import DEEPEST, logit_edges, normal_score
from app.core.numerics.quadrature import graded, rule_between

_CDF_ORDER = 24
# Where exp(−e^y) falls from 1 to 0.
CUT_OFF = np.array([-36.0, -18.0, -9.0, -4.0, -1.5])


class FactorLaw(ABC):
    """A law on the real line, given by a density and the panels on which that is smooth."""

    @abstractmethod
    def density(self, values: Array) -> Array: ...

    @abstractmethod
    def edges(self, depth: float) -> Array:
        """Ascending panel edges that leave out about exp(−depth) of the law at either end."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Array: ...

    def rule(self, left: ArrayLike, right: ArrayLike, order: int) -> tuple[Array, Array]:
        """Nodes and probabilities for each panel (left, right], which lies between two `edges`."""
        nodes, weights = rule_between(as_array(left), as_array(right), order)
        return nodes, weights * self.density(nodes)

    def split(self, values: ArrayLike) -> tuple[Array, Array]:
        """The probabilities of lying at or below each value, and above it."""
        edges, below, above = self._cumulative
        values = np.clip(as_array(values), edges[0], edges[-1])
        panel = np.clip(np.searchsorted(edges, values) - 1, 0, len(edges) - 2)
        before = self.rule(edges[panel], values, _CDF_ORDER)[1].sum(axis=-1)
        after = self.rule(values, edges[panel + 1], _CDF_ORDER)[1].sum(axis=-1)
        return np.minimum(below[panel] + before, 1.0), np.minimum(above[panel + 1] + after, 1.0)

    @cached_property
    def _cumulative(self) -> tuple[Array, Array, Array]:
        edges = self.edges(DEEPEST)
        masses = self.rule(edges[:-1], edges[1:], _CDF_ORDER)[1].sum(axis=-1)
        return edges, np.append(0.0, masses.cumsum()), np.append(masses[::-1].cumsum()[::-1], 0.0)


def with_inner(edges: Array, inner: Array) -> Array:
    return np.union1d(edges, inner[(inner > edges.min()) & (inner < edges.max())])


class StandardNormal(FactorLaw):
    def density(self, values: Array) -> Array:
        return np.exp(-(values**2) / 2) / math.sqrt(2 * math.pi)

    def edges(self, depth: float) -> Array:
        end = float(normal_score(depth))
        return with_inner(np.array([-end, end]), 1.75 * np.arange(-22, 23))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return rng.standard_normal(size)


@dataclass(frozen=True)
class LogOfGamma(FactorLaw):
    shape: float

    def density(self, values: Array) -> Array:
        a = self.shape
        if a < 100:
            return np.exp(a * values - np.exp(values) - special.gammaln(a))
        # Around the mode and with Stirling's series, as the terms above cancel.
        offset = values - math.log(a)
        stirling = (1 - (1 - 2 / (7 * a * a)) / (30 * a * a)) / 12 / a
        log_peak = math.log(a / (2 * math.pi)) / 2 - stirling
        return np.exp(log_peak - a * (np.expm1(offset) - offset))

    def edges(self, depth: float) -> Array:
        a, logits = self.shape, logit_edges(depth)
        below, above = special.expit(logits[logits < 0]), special.expit(-logits[logits >= 0])
        found = np.append(special.gammaincinv(a, below), special.gammainccinv(a, above))
        near_zero = (special.gammaln(a + 1) - softplus(-logits)) / a
        edges = np.where(found > 1e-100, np.log(np.maximum(found, 1e-100)), near_zero)
        return with_inner(edges, CUT_OFF if a < 0.5 else edges)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        boosted = np.log(rng.standard_gamma(self.shape + 1, size))
        return boosted - rng.standard_exponential(size) / self.shape


@dataclass(frozen=True)
class LogOfStable(FactorLaw):
    """V has Laplace transform exp(−t^(1/theta)), so (ln V) / (theta − 1) is Gumbel + L(uniform)."""

    theta: float

    def density(self, values: Array) -> Array:
        alpha, beta = self._exponents
        # The series in V^−alpha converges at least as 2^−k here.
        far = alpha * values > math.log(2)
        k = np.arange(1.0, 56.0)
        sines = np.sin(np.pi * k * beta) if beta < 0.5 else -np.sin(np.pi * k * alpha) * (-1) ** k
        terms = np.exp(special.gammaln(k * alpha + 1) - special.gammaln(k + 1)) * sines / np.pi
        density = np.empty_like(values)
        density[far] = np.exp(-alpha * values[far, None] * k) @ terms
        density[~far] = self._zolotarev(values[~far] / (self.theta - 1)) / (self.theta - 1)
        return density

    def edges(self, depth: float) -> Array:
        logits = logit_edges(depth)
        # Both terms at the same level: near enough to the quantiles, and wider.
        edges = (self.theta - 1) * (self.kanter(softplus(logits)) - log_softplus(-logits))
        marks = self.theta * np.array([0.02, 0.1, 0.4, 1.2, 3.0, 7.0])
        # Near independence the density falls as 1 / x² all the way from theta − 1 to these.
        power = graded(np.array([10 * (self.theta - 1), marks[0]]))[1:-1]
        return with_inner(edges, np.append(power, marks))

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        logs = self.kanter(rng.standard_exponential(size)) + rng.gumbel(size=size)
        return (self.theta - 1) * logs

    @property
    def _exponents(self) -> tuple[float, float]:
        return 1 / self.theta, (self.theta - 1) / self.theta

    def kanter(self, depth: Array) -> Array:
        """L at the uniform u = 1 − exp(−depth), in a form that holds as theta nears 1."""
        alpha, beta = self._exponents
        depth = np.clip(depth, 1e-9, DEEPEST)
        u, rest = -np.expm1(-depth), np.exp(-depth)
        sine = np.sin(np.pi * np.minimum(u, rest))
        beta_sine = np.sin(np.pi * np.minimum(beta * u, rest + alpha * u))
        if beta < 0.5:
            change = 2 * np.sin(np.pi * beta * u / 2) ** 2 + beta_sine * np.cos(np.pi * u) / sine
            log_ratio = np.log1p(-change)
        else:
            log_ratio = np.log(np.sin(np.pi * alpha * u) / sine)
        return alpha / beta * log_ratio + np.log(beta_sine / sine)

    @cached_property
    def _kanter_table(self) -> tuple[Array, Array]:
        depths = np.append(np.geomspace(1e-3, 0.5, 60), np.arange(0.55, 80, 0.05))
        return depths, self._log_rise(depths)

    def _log_rise(self, depths: Array) -> Array:
        return np.log(np.maximum(self.kanter(depths) - self.kanter(np.zeros(1)), 1e-300))

    def _zolotarev(self, values: Array) -> Array:
        """The density of Gumbel + L, on panels that follow the Gumbel term."""
        depths, log_rises = self._kanter_table
        offsets = np.array([-36, -22, -12, -6, -3, -1, 0.3, 1.3, 2.2, 3, 3.8])
        rises = softplus(values[:, None] + offsets - self.kanter(np.zeros(1)))
        cuts = first = np.interp(np.log(np.maximum(rises, 1e-300)), log_rises, depths)
        for _ in range(3 if self.theta < 1.01 else 0):
            cuts = np.maximum(cuts + first - np.interp(self._log_rise(cuts), log_rises, depths), 0)
        fixed = np.minimum(np.array([0, 0.7, 1.5, 3, 5, 8, 12]), cuts[:, -1:])
        cuts = np.sort(np.hstack([fixed, cuts]), axis=1)
        owner, place = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
        nodes, weights = rule_between(cuts[owner, place], cuts[owner, place + 1], 10)
        gap = np.minimum(self.kanter(nodes) - values[owner, None], DEEPEST)
        sums = (weights * np.exp(gap - np.exp(gap) - nodes)).sum(axis=1)
        return np.bincount(owner, sums, len(values))
