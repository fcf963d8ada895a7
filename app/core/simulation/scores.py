"""A copula drawn as scores: any scale on which each risk's level rises.

A loss is then one table away from its score, and no draw pays for the copula's own functions.
Exchangeable copulas use the construction of Marshall and Olkin (1988) or the one-factor model.
"""

import math
from abc import ABC, abstractmethod
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.copulas import Copula, CorrelationMatrix
from app.core.copulas.factors import Frailty, NormalFactor, StudentFactors
from app.core.copulas.logits import normal_logit, normal_score, student_logit, student_score
from app.core.simulation.streams import kernel_state
from app.core.simulation.tables import CubicTable


class Scores(ABC):
    each_scenario = 0.0
    each_risk: float
    """Costs, in nanoseconds."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int, dimension: int) -> Array:
        """One row a scenario."""

    def logits(self, scores: Array) -> Array:
        return scores

    def of_logits(self, logits: Array) -> Array:
        return logits


class Common(NamedTuple):
    """What the risks of a scenario share: each score is `shift + stretch × noise`."""

    shifts: Array
    stretches: Array


class FactorScores(Scores):
    each_scenario = 60.0
    each_risk = 6.0
    noise: CubicTable

    @abstractmethod
    def common(self, rng: np.random.Generator, size: int) -> Common: ...

    @abstractmethod
    def noise_above(self, values: Array) -> Array:
        """P(noise > value)."""

    def draw(self, rng: np.random.Generator, size: int, dimension: int) -> Array:
        from app.core.simulation.kernels import drawing

        shifts, stretches = self.common(rng, size)
        keys = drawing.tail_keys(kernel_state(rng), size * dimension).reshape(size, dimension)
        return shifts[:, None] + stretches[:, None] * self.noise.at(keys)


def _normal_noise(keys: Array) -> Array:
    return np.copysign(special.ndtri(np.abs(keys)), keys)


def _gumbel_noise(keys: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return -np.log(np.where(keys > 0, -np.log1p(-keys), -np.log(-keys)))


@cache
def _noise_table(turn: float | None) -> CubicTable:
    """Of a standard normal variable; or of `turn` times a Gumbel variable."""

    def exact(keys: Array) -> Array:
        return _normal_noise(keys) if turn is None else turn * _gumbel_noise(turn * keys)

    return CubicTable(exact, range(-41, -1), lambda: np.empty(0))


class _FrailtyScores(FactorScores):
    """±(ln V − ln E), for the frailty V and a standard exponential E."""

    def __init__(self, frailty: Frailty) -> None:
        self.frailty, self.noise = frailty, _noise_table(frailty.sign)

    def common(self, rng: np.random.Generator, size: int) -> Common:
        return Common(self.frailty.sample(rng, size), np.ones(size))

    def noise_above(self, values: Array) -> Array:
        return self.frailty.exceedance(values, 0.0)

    def logits(self, scores: Array) -> Array:
        return self.frailty.sign * self.frailty.inverse_generator(-self.frailty.sign * scores)

    def of_logits(self, logits: Array) -> Array:
        return self.frailty.scores(logits)


class _EllipticalScores(Scores):
    freedom: float | None

    def _stretches(self, rng: np.random.Generator, size: int) -> Array:
        if self.freedom is None:
            return np.ones(size)
        factors = StudentFactors(0.0, self.freedom)
        return 1 / np.maximum(factors.scale(factors.mixing.sample(rng, size)), 1e-300)

    def logits(self, scores: Array) -> Array:
        return normal_logit(scores) if self.freedom is None else student_logit(scores, self.freedom)

    def of_logits(self, logits: Array) -> Array:
        return normal_score(logits) if self.freedom is None else student_score(logits, self.freedom)


class _OneFactorScores(_EllipticalScores, FactorScores):
    def __init__(self, correlation: float, freedom: float | None) -> None:
        self.correlation, self.freedom, self.noise = correlation, freedom, _noise_table(None)

    def common(self, rng: np.random.Generator, size: int) -> Common:
        stretches = self._stretches(rng, size)
        shifts = math.sqrt(self.correlation) * rng.standard_normal(size) * stretches
        return Common(shifts, math.sqrt(1 - self.correlation) * stretches)

    def noise_above(self, values: Array) -> Array:
        return special.ndtr(-values)


class _MatrixScores(_EllipticalScores):
    def __init__(self, copula: CorrelationMatrix) -> None:
        self.copula, self.freedom = copula, copula.freedom
        self.each_risk = 20 + 0.1 * len(copula.matrix)

    def draw(self, rng: np.random.Generator, size: int, dimension: int) -> Array:
        loadings = self.copula.loadings
        normals = rng.standard_normal((size, loadings.shape[1])) @ loadings.T
        return normals * self._stretches(rng, size)[:, None]


class _LogitScores(Scores):
    each_risk = 200.0

    def __init__(self, copula: Copula) -> None:
        self.copula = copula

    def draw(self, rng: np.random.Generator, size: int, dimension: int) -> Array:
        return self.copula.sample(rng, size, dimension)


def scores_of(copula: Copula) -> Scores:
    if isinstance(copula, CorrelationMatrix):
        return _MatrixScores(copula)
    if isinstance(copula.factor, Frailty):
        return _FrailtyScores(copula.factor)
    if isinstance(copula.factor, NormalFactor | StudentFactors):
        return _OneFactorScores(copula.factor.correlation, copula.factor.freedom)
    return _LogitScores(copula)
