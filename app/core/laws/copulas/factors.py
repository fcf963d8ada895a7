"""The common factor of an exchangeable copula. Given it, the risks are independent.

Every factor is turned so that a higher value makes every loss larger.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, Function, as_array
from app.core.laws.copulas.frailties import FactorLaw, LogOfGamma, StandardNormal
from app.core.numerics.logarithms import log_expm1, log_softplus
from app.core.numerics.logits import logits_at, normal_logit, normal_score, scores_at


class Factor(ABC):
    """Arguments broadcast against each other; `values` are values of the factor."""

    law: FactorLaw
    sign: float
    """The factor is this times a variable with that `law`."""

    def edges(self, depth: float = 38.0) -> Array:
        """Ascending panel edges that leave out about exp(−depth) at either end. Add any others."""
        return np.sort(self.sign * self.law.edges(depth))

    def rule(self, left: ArrayLike, right: ArrayLike, order: int) -> tuple[Array, Array]:
        """Nodes and probabilities, one row a panel. No panel may straddle one of the `edges`."""
        if self.sign > 0:
            return self.law.rule(left, right, order)
        nodes, weights = self.law.rule(-as_array(right), -as_array(left), order)
        return -nodes, weights

    def split(self, values: ArrayLike) -> tuple[Array, Array]:
        """The probabilities that the factor lies below each value, and above it."""
        below, above = self.law.split(self.sign * as_array(values))
        return (below, above) if self.sign > 0 else (above, below)

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.sign * self.law.sample(rng, size)

    def at_scales(self, scales: Array | float) -> "Factor":
        """Only the t copula has a scale beside its factor."""
        return self

    @abstractmethod
    def scores(self, logits: ArrayLike) -> Array:
        """Levels of a risk, increasing, on the scale that `exceedance` and `conditional` read."""

    @abstractmethod
    def exceedance(self, scores: ArrayLike, values: ArrayLike) -> Array:
        """P(U > u | factor), precise when small."""

    @abstractmethod
    def conditional(self, scores: ArrayLike, values: ArrayLike) -> Array:
        """The logit of P(U ≤ u | factor)."""

    @abstractmethod
    def conditional_quantile(self, logits: ArrayLike, values: ArrayLike) -> Array:
        """The logit of u, from the logit of P(U ≤ u | factor)."""

    @abstractmethod
    def crossing(self, scores: ArrayLike, logits: ArrayLike) -> Array:
        """The value of the factor at which P(U ≤ u | factor) has the given logit."""

    @property
    def width(self) -> float:
        """The change in the factor over which a conditional probability changes markedly."""
        return 1.0


@dataclass(frozen=True)
class Frailty(Factor):
    """ln V, where P(U ≤ u | V) = exp(−V generator(u)); or −ln V for the survival form."""

    law: FactorLaw
    log_generator: Function
    inverse_generator: Function
    sign: float = 1.0

    def scores(self, logits: ArrayLike) -> Array:
        return -self.sign * self.log_generator(self.sign * as_array(logits))

    def exceedance(self, scores: ArrayLike, values: ArrayLike) -> Array:
        # In place, as this is the inner loop of every mixture.
        work = as_array(self._log_hazard(scores, values))
        np.minimum(work, 4.0 if self.sign > 0 else 7.0, out=work)
        np.negative(np.exp(work, out=work), out=work)
        if self.sign < 0:
            return np.exp(work, out=work)
        return np.negative(np.expm1(work, out=work), out=work)

    def conditional(self, scores: ArrayLike, values: ArrayLike) -> Array:
        return -self.sign * log_expm1(self._log_hazard(scores, values))

    def conditional_quantile(self, logits: ArrayLike, values: ArrayLike) -> Array:
        log_hazard = log_softplus(-self.sign * as_array(logits))
        return self.sign * self.inverse_generator(log_hazard - self.sign * as_array(values))

    def crossing(self, scores: ArrayLike, logits: ArrayLike) -> Array:
        return as_array(scores) + self.sign * log_softplus(-self.sign * as_array(logits))

    def _log_hazard(self, scores: ArrayLike, values: ArrayLike) -> Array:
        return np.subtract(values, scores) if self.sign > 0 else np.subtract(scores, values)


@dataclass(frozen=True)
class NormalFactor(Factor):
    """Z, where a risk's score is √ρ Z + √(1 − ρ) noise.

    With `degrees_of_freedom`, that is a t score times the `scale` drawn for all risks.
    """

    correlation: float
    degrees_of_freedom: float | None = None
    scale: Array | float = 1.0
    law: FactorLaw = StandardNormal()  # noqa: RUF009 (it has no state)
    sign: float = 1.0

    def scores(self, logits: ArrayLike) -> Array:
        return scores_at(logits, self.degrees_of_freedom)

    def exceedance(self, scores: ArrayLike, values: ArrayLike) -> Array:
        work = as_array(self._noise(np.negative(scores), np.negative(values)))
        return special.ndtr(work, out=work)

    def conditional(self, scores: ArrayLike, values: ArrayLike) -> Array:
        return normal_logit(self._noise(scores, values))

    def conditional_quantile(self, logits: ArrayLike, values: ArrayLike) -> Array:
        own = math.sqrt(1 - self.correlation) * normal_score(logits)
        scores = (math.sqrt(self.correlation) * as_array(values) + own) / self.scale
        return logits_at(scores, self.degrees_of_freedom)

    def crossing(self, scores: ArrayLike, logits: ArrayLike) -> Array:
        own = math.sqrt(1 - self.correlation) * normal_score(logits)
        return (self.scale * as_array(scores) - own) / max(math.sqrt(self.correlation), 1e-100)

    @property
    def width(self) -> float:
        return math.sqrt((1 - self.correlation) / max(self.correlation, 1e-100))

    def _noise(self, scores: ArrayLike, values: ArrayLike) -> Array:
        spread = math.sqrt(1 - self.correlation)
        shift = math.sqrt(self.correlation) / spread * as_array(values)
        return self.scale / spread * as_array(scores) - shift


@dataclass(frozen=True)
class StudentFactors:
    """The t copula's two: a gamma variable that scales every score and, given it, a normal one."""

    correlation: float
    degrees_of_freedom: float

    @property
    def mixing(self) -> FactorLaw:
        return LogOfGamma(self.degrees_of_freedom / 2)

    def scale(self, mixing: ArrayLike) -> Array:
        return np.exp(as_array(mixing) / 2) * math.sqrt(2 / self.degrees_of_freedom)

    def given(self, mixing: float) -> NormalFactor:
        return self.at_scales(float(self.scale(mixing)))

    def at_scales(self, scales: Array | float) -> NormalFactor:
        """With one scale, or one for each of a batch of values."""
        return NormalFactor(self.correlation, self.degrees_of_freedom, scales)
