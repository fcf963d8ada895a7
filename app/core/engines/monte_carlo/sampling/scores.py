"""A copula drawn as scores: any scale on which each risk's level rises.

A loss is then one table away from its score, and no draw pays for the copula's own functions.
Exchangeable copulas use the construction of Marshall and Olkin (1988) or the one-factor model.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.engines.monte_carlo.sampling.tables import CubicTable
from app.core.engines.monte_carlo.sampling.variates import factor_draws, gumbel_noise, normal_noise
from app.core.laws.copulas import Copula, CorrelationMatrix
from app.core.laws.copulas.factors import Frailty, NormalFactor, StudentFactors
from app.core.numerics.logits import logits_at, scores_at


class Scores:
    """Any copula's own logits will do. The kinds below are faster."""

    each_scenario = 0.0
    each_risk = 200.0
    """Costs, in nanoseconds."""

    def __init__(self, copula: Copula) -> None:
        self._copula = copula

    def draw(self, rng: np.random.Generator, size: int, dimension: int) -> Array:
        """One row a scenario."""
        return self._copula.sample(rng, size, dimension)

    def logits(self, scores: Array) -> Array:
        return scores

    def of_logits(self, logits: Array) -> Array:
        return logits


class FactorScores(Scores, ABC):
    each_scenario = 30.0
    each_risk = 5.0
    noise: CubicTable

    @abstractmethod
    def common(self, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
        """What the risks of a scenario share: each score is `shift + stretch × noise`."""

    @abstractmethod
    def noise_above(self, values: Array) -> Array:
        """P(noise > value)."""

    def draw(self, rng: np.random.Generator, size: int, dimension: int) -> Array:
        shifts, stretches = self.common(rng, size)
        noise = self.noise.draw(rng, size * dimension).reshape(size, dimension)
        return shifts[:, None] + stretches[:, None] * noise


class _FrailtyScores(FactorScores):
    """±(ln V − ln E), for the frailty V and a standard exponential E."""

    def __init__(self, frailty: Frailty) -> None:
        self.frailty, self.noise = frailty, gumbel_noise(frailty.sign)
        self._draw = factor_draws(frailty.law)

    def common(self, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
        return self.frailty.sign * self._draw(rng, size), np.ones(size)

    def noise_above(self, values: Array) -> Array:
        return self.frailty.exceedance(values, 0.0)

    def logits(self, scores: Array) -> Array:
        return self.frailty.sign * self.frailty.inverse_generator(-self.frailty.sign * scores)

    def of_logits(self, logits: Array) -> Array:
        return self.frailty.scores(logits)


class _EllipticalScores(Scores):
    def __init__(self, degrees_of_freedom: float | None) -> None:
        self.degrees_of_freedom = degrees_of_freedom
        if degrees_of_freedom is not None:
            self._factors = StudentFactors(0.0, degrees_of_freedom)
            self._mixing = factor_draws(self._factors.mixing)

    def _stretches(self, rng: np.random.Generator, size: int) -> Array:
        if self.degrees_of_freedom is None:
            return np.ones(size)
        return 1 / np.maximum(self._factors.scale(self._mixing(rng, size)), 1e-300)

    def logits(self, scores: Array) -> Array:
        return logits_at(scores, self.degrees_of_freedom)

    def of_logits(self, logits: Array) -> Array:
        return scores_at(logits, self.degrees_of_freedom)


class _OneFactorScores(_EllipticalScores, FactorScores):
    def __init__(self, correlation: float, degrees_of_freedom: float | None) -> None:
        super().__init__(degrees_of_freedom)
        self.correlation, self.noise = correlation, normal_noise()

    def common(self, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
        stretches = self._stretches(rng, size)
        shifts = math.sqrt(self.correlation) * self.noise.draw(rng, size) * stretches
        return shifts, math.sqrt(1 - self.correlation) * stretches

    def noise_above(self, values: Array) -> Array:
        return special.ndtr(-values)


class _MatrixScores(_EllipticalScores):
    def __init__(self, copula: CorrelationMatrix) -> None:
        super().__init__(copula.degrees_of_freedom)
        self.copula = copula
        self.each_risk = 20 + 0.1 * len(copula.matrix)

    def draw(self, rng: np.random.Generator, size: int, dimension: int) -> Array:
        loadings = self.copula.loadings
        normals = normal_noise().draw(rng, size * loadings.shape[1]).reshape(size, -1) @ loadings.T
        return normals * self._stretches(rng, size)[:, None]


def scores_of(copula: Copula) -> Scores:
    if isinstance(copula, CorrelationMatrix):
        return _MatrixScores(copula)
    if isinstance(copula.factor, Frailty):
        return _FrailtyScores(copula.factor)
    if isinstance(copula.factor, NormalFactor | StudentFactors):
        return _OneFactorScores(copula.factor.correlation, copula.factor.degrees_of_freedom)
    return Scores(copula)
