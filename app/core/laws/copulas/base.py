"""What every copula can do. Levels of a risk are logits (see `logits`), except in `cdf`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, as_array
from app.core.errors import InvalidModelError
from app.core.laws.copulas.factors import Factor, StudentFactors
from app.core.numerics.logits import DEEPEST, logit_edges
from app.core.numerics.panels import integrate, logistic_rule
from app.core.numerics.roots import first_reaching


class Copula(ABC):
    """The methods with a `first` and a `second` are about any two of the risks.

    Symmetry is assumed, C(u, v) = C(v, u): the engines use the one `conditional` in both
    directions. A copula turned by 90° would need a second, or be silently wrong.
    """

    family: ClassVar[str]
    is_independent: ClassVar[bool] = False
    is_comonotonic: ClassVar[bool] = False
    survival: ClassVar[bool] = False

    @property
    @abstractmethod
    def kendall_tau(self) -> float: ...

    @property
    def spearman_rho(self) -> float:
        """12 Cov(U, V), with V taken from its conditional quantile."""

        def given(first: Array) -> Array:
            cuts = self.conditional(first[:, None], logit_edges(17.0)[::2])
            floor = self.conditional(first, self.conditional_quantile(first, -np.inf) + 1e-12)
            fixed = np.broadcast_to(logit_edges(36.0), (len(first), len(logit_edges(36.0))))
            edges = np.sort(np.clip(np.hstack([fixed, cuts, floor[:, None]]), -36, 36), axis=1)
            logits, weights = logistic_rule(edges[:, :-1], edges[:, 1:], 8)
            second = self.conditional_quantile(first[:, None, None], logits)
            shift = np.tanh(second / 2) - np.tanh(logits / 2)
            return 3 * np.tanh(first / 2) * (weights * shift).sum(axis=(1, 2))

        return float(integrate(given, logit_edges(30.0), logistic_rule, 1e-9, 1e-15, 60)[0][0])

    @property
    def tail_dependence(self) -> tuple[float, float]:
        """Lower, then upper."""
        return 0.0, 0.0

    def joint_growth(self, shares: Array, counts: Array, lower: bool = False) -> float:
        """The most that Σ a_i z_i can be, over −ln P(each risk i passes its level exp(−z_i)).

        That is for large z, in the upper tail or the `lower`, with `counts` risks for each share
        a_i. NaN if it is unknown.
        """
        return float(counts @ shares if self.tail_dependence[not lower] > 0 else shares.max())

    @property
    def factor(self) -> Factor | StudentFactors | None:
        """What makes any number of these risks independent, if anything does."""
        return None

    @property
    def two_risks_only(self) -> str | None:
        """The name under which this copula is refused for more than two risks, if it is."""
        return None

    def check_dimension(self, dimension: float) -> None:
        if self.two_risks_only and dimension > 2:
            raise InvalidModelError(
                f"{self.two_risks_only} joins two risks only, and there are {dimension:,.0f} "
                "here. For negative dependence among more, use a gaussian or student_t copula."
            )

    @abstractmethod
    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        """The logit of P(V ≤ second | U = first). `first` is finite."""

    def exceedance(self, first: ArrayLike, second: ArrayLike) -> Array:
        """P(V > second | U = first)."""
        return special.expit(-self.conditional(first, second))

    def conditional_quantile(self, first: ArrayLike, logit: ArrayLike) -> Array:
        """The inverse of `conditional` in its second argument."""
        first, logit = np.broadcast_arrays(as_array(first), as_array(logit))
        return first_reaching(lambda second: self.conditional(first, second), logit, 10 * DEEPEST)

    def log_density(self, first: ArrayLike, second: ArrayLike) -> Array:
        raise InvalidModelError(f"The {self.family} copula has no density.")

    def cdf(self, points: ArrayLike) -> Array:
        """P(U ≤ point), for rows of probabilities."""
        points = np.atleast_2d(as_array(points))
        values = np.zeros(len(points))
        inside = (points > 0).all(axis=1)
        values[inside] = self._cdf(special.logit(points[inside]))
        least = np.maximum(1 - (1 - points).sum(axis=1), 0.0)
        return np.clip(values, least, points.min(axis=1))

    def _cdf(self, logits: Array) -> Array:
        return np.array([self._integrated_cdf(np.sort(point)) for point in logits])

    def _integrated_cdf(self, point: Array) -> float:
        if point[1] == np.inf:
            return float(special.expit(point[0]))
        if len(point) == 2:
            return self._pair_cdf(*point)
        assert self.factor is not None
        return _factor_cdf(self.factor, point[point < np.inf])

    def _pair_cdf(self, lower: float, higher: float) -> float:
        # The copula is symmetric, so this marks where the conditional law passes `higher`.
        passing = self.conditional_quantile(higher, np.append(logit_edges(38.0), [-np.inf, np.inf]))
        marks = np.concatenate([logit_edges(DEEPEST), lower + logit_edges(60.0), passing])
        edges = np.unique(np.clip(marks, min(lower, 0) - 60, lower))
        value, _ = integrate(
            lambda first: special.expit(self.conditional(first, higher)),
            edges,
            logistic_rule,
            1e-11,
        )
        return float(value[0])

    def sample(self, rng: np.random.Generator, size: int, dimension: int) -> Array:
        """Logits, one row a scenario."""
        logits = rng.logistic(size=(size, dimension))
        if isinstance(self.factor, Factor):
            return self.factor.conditional_quantile(logits, self.factor.sample(rng, size)[:, None])
        if dimension > 1:
            logits[:, 1] = self.conditional_quantile(logits[:, 0], logits[:, 1])
        return logits


def _factor_cdf(factor: Factor | StudentFactors, point: Array) -> float:
    logits, counts = np.unique(point, return_counts=True)
    depth = min(38.0 - np.minimum(logits, 0) @ counts, DEEPEST)

    def mixed(single: Factor, scores: Array) -> float:
        def product(values: Array) -> Array:
            return np.exp(special.log_expit(single.conditional(scores, values[:, None])) @ counts)

        edges = single.edges(depth)
        marks = np.clip(single.crossing(scores[0], logit_edges(38.0)[::2]), edges[0], edges[-1])
        return float(integrate(product, np.union1d(edges, marks), single.rule, 1e-10)[0][0])

    if isinstance(factor, Factor):
        return mixed(factor, factor.scores(logits))
    scores = factor.given(0.0).scores(logits)
    value, _ = integrate(
        lambda mixing: np.array([mixed(factor.given(each), scores) for each in mixing]),
        factor.mixing.edges(min(30.0 - min(logits[0], 0), DEEPEST))[::2],
        factor.mixing.rule,
        1e-7,
    )
    return float(value[0])


@dataclass(frozen=True)
class Independence(Copula):
    family = "independence"
    is_independent = True
    kendall_tau = 0.0
    spearman_rho = 0.0

    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        return as_array(second) + np.zeros(np.shape(first))

    def conditional_quantile(self, first: ArrayLike, logit: ArrayLike) -> Array:
        return self.conditional(first, logit)

    def log_density(self, first: ArrayLike, second: ArrayLike) -> Array:
        return np.zeros(np.broadcast(first, second).shape)

    def _cdf(self, logits: Array) -> Array:
        return special.expit(logits).prod(axis=1)


@dataclass(frozen=True)
class Comonotonic(Copula):
    family = "comonotonic"
    is_comonotonic = True
    kendall_tau = 1.0
    spearman_rho = 1.0
    tail_dependence = (1.0, 1.0)

    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        return np.where(as_array(second) >= as_array(first), np.inf, -np.inf)

    def conditional_quantile(self, first: ArrayLike, logit: ArrayLike) -> Array:
        return as_array(first) + np.zeros(np.shape(logit))

    def _cdf(self, logits: Array) -> Array:
        return np.ones(len(logits))  # `cdf` clips this to the upper Fréchet bound

    def sample(self, rng: np.random.Generator, size: int, dimension: int) -> Array:
        return np.repeat(rng.logistic(size=(size, 1)), dimension, axis=1)


@dataclass(frozen=True)
class Countermonotonic(Copula):
    family = "countermonotonic"
    kendall_tau = -1.0
    spearman_rho = -1.0
    two_risks_only = "A countermonotonic copula"

    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        return np.where(as_array(second) >= -as_array(first), np.inf, -np.inf)

    def conditional_quantile(self, first: ArrayLike, logit: ArrayLike) -> Array:
        return np.zeros(np.shape(logit)) - as_array(first)

    def _cdf(self, logits: Array) -> Array:
        return np.zeros(len(logits))  # `cdf` clips this to the lower Fréchet bound
