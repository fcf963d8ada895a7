"""The Gaussian and t copulas (Demarta and McNeil, The t Copula and Related Copulas, 2005)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, as_array
from app.core.errors import InvalidModelError
from app.core.laws.copulas.base import Comonotonic, Copula, Countermonotonic, Independence
from app.core.laws.copulas.factors import Factor, NormalFactor, StudentFactors
from app.core.numerics.logits import logits_at, scores_at
from app.core.numerics.roots import first_where

# A singular matrix has eigenvalues this far below zero, for each row, by rounding alone.
_ROUNDING = 1e-14


class _OfScores(Copula):
    """The copula of normal scores or, with `degrees_of_freedom`, of those over a common scale."""

    degrees_of_freedom: float | None

    @property
    def family(self) -> str:  # type: ignore[override]
        return "gaussian" if self.degrees_of_freedom is None else "student_t"

    def _logits_of_normals(self, rng: np.random.Generator, normals: Array) -> Array:
        if self.degrees_of_freedom is not None:
            factors = StudentFactors(0.0, self.degrees_of_freedom)
            normals = normals / factors.scale(factors.mixing.sample(rng, len(normals)))[:, None]
        return logits_at(normals, self.degrees_of_freedom)


@dataclass(frozen=True)
class Elliptical(_OfScores):
    """One correlation in (−1, 1) for every pair. Gaussian without `degrees_of_freedom`."""

    correlation: float
    degrees_of_freedom: float | None = None

    @property
    def kendall_tau(self) -> float:
        return 2 / math.pi * math.asin(self.correlation)

    @property
    def spearman_rho(self) -> float:
        return float(elliptical_spearman(self.correlation, self.degrees_of_freedom))

    @property
    def tail_dependence(self) -> tuple[float, float]:
        both = float(elliptical_tail_dependence(self.correlation, self.degrees_of_freedom))
        return both, both

    def joint_growth(self, shares: Array, counts: Array, lower: bool = False) -> float:
        """A Gaussian's is its matrix's largest eigenvalue, with row and column i times √share i."""
        most, own = float(counts @ shares), (1 - self.correlation) * shares
        if self.degrees_of_freedom is not None:
            return most if 1 + (counts.sum() - 1) * self.correlation >= 1e-12 else math.nan
        if self.correlation < 0:
            return float(shares.max())
        ends = np.array(np.nextafter(own.max(), np.inf)), np.array(most)
        root = first_where(lambda x: self.correlation * counts @ (shares / (x - own)) < 1, *ends)
        return float(root)

    @cached_property
    def factor(self) -> Factor | StudentFactors | None:
        if self.correlation < 0:
            return None
        if self.degrees_of_freedom is None:
            return NormalFactor(self.correlation)
        return StudentFactors(self.correlation, self.degrees_of_freedom)

    def check_dimension(self, dimension: float) -> None:
        smallest = 1 + (dimension - 1) * self.correlation
        if smallest < -_ROUNDING:
            least = -1 / (dimension - 1)
            raise InvalidModelError(
                f"{dimension:,.0f} risks cannot all have correlation {self.correlation:.6g}: the "
                f"matrix has smallest eigenvalue {smallest:.6g}. The least they can share is "
                f"{least:.6g}, a tau of {2 / math.pi * math.asin(least):.6g}."
            )

    def _spread(self, scores: Array) -> Array | float:
        """The scale of the second score, given the first."""
        df = self.degrees_of_freedom
        residual = math.sqrt((1 - self.correlation) * (1 + self.correlation))
        return residual if df is None else residual * np.sqrt((df + scores**2) / (df + 1))

    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        df = self.degrees_of_freedom
        own, other = scores_at(first, df), scores_at(second, df)
        noise = (other - self.correlation * own) / self._spread(own)
        return np.where(np.isinf(second), second, logits_at(noise, df and df + 1))

    def conditional_quantile(self, first: ArrayLike, logit: ArrayLike) -> Array:
        df = self.degrees_of_freedom
        own, noise = scores_at(first, df), scores_at(logit, df and df + 1)
        scores = self.correlation * own + self._spread(own) * noise
        return np.where(np.isinf(logit), logit, logits_at(scores, df))

    def log_density(self, first: ArrayLike, second: ArrayLike) -> Array:
        own, other = (scores_at(each, self.degrees_of_freedom) for each in (first, second))
        spread = self._spread(own)
        noise = (other - self.correlation * own) / spread
        if self.degrees_of_freedom is None:
            return (other**2 - noise**2) / 2 - np.log(spread)
        given = _student_log_pdf(noise, self.degrees_of_freedom + 1) - np.log(spread)
        return given - _student_log_pdf(other, self.degrees_of_freedom)

    def _cdf(self, logits: Array) -> Array:
        if self.factor is not None or logits.shape[1] == 2:
            return super()._cdf(logits)
        matrix = self.correlation + (1 - self.correlation) * np.eye(logits.shape[1])
        return CorrelationMatrix(matrix, self.degrees_of_freedom)._cdf(logits)

    def sample(self, rng: np.random.Generator, size: int, dimension: int) -> Array:
        normals = rng.standard_normal((size, dimension))
        # The mean and the deviations from it are the matrix's two eigenspaces.
        mean = normals.mean(axis=1, keepdims=True)
        common = math.sqrt(max(1 + (dimension - 1) * self.correlation, 0.0)) * mean
        normals = common + math.sqrt(1 - self.correlation) * (normals - mean)
        return self._logits_of_normals(rng, normals)


def _student_log_pdf(scores: Array, degrees_of_freedom: float) -> Array:
    constant = special.betaln(degrees_of_freedom / 2, 0.5) + math.log(degrees_of_freedom) / 2
    return -(degrees_of_freedom + 1) / 2 * np.log1p(scores**2 / degrees_of_freedom) - constant


def elliptical(correlation: float, degrees_of_freedom: float | None) -> Copula:
    if abs(correlation) == 1:
        return Comonotonic() if correlation > 0 else Countermonotonic()
    if correlation == 0 and not degrees_of_freedom:
        return Independence()
    return Elliptical(correlation, degrees_of_freedom)


def elliptical_tail_dependence(correlation: ArrayLike, degrees_of_freedom: float | None) -> Array:
    correlation = as_array(correlation)
    if degrees_of_freedom is None:
        return as_array(correlation == 1)
    with np.errstate(divide="ignore"):
        score = np.sqrt((degrees_of_freedom + 1) * (1 - correlation) / (1 + correlation))
    return 2 * special.stdtr(degrees_of_freedom + 1, -score)


def elliptical_spearman(correlation: ArrayLike, degrees_of_freedom: float | None) -> Array:
    """6/π E asin(ρ / √((1 + G/G₁)(1 + G/G₂))), for three gamma variables of shape df / 2."""
    correlation = as_array(correlation)
    if degrees_of_freedom is None:
        return 6 / np.pi * np.arcsin(correlation / 2)
    shape = degrees_of_freedom / 2
    step = min(0.6, 0.5 / math.sqrt(shape))
    reach = math.ceil((26 / shape + 10 / math.sqrt(shape)) / step)
    ratios = step * np.arange(-reach, reach + 1)  # ln(G₁ / G), by the trapezoid rule
    log_total = np.logaddexp(0.0, np.logaddexp(ratios[:, None], ratios)) - math.log(3)
    weights = np.exp(shape * (ratios[:, None] + ratios - 3 * log_total))
    shares = np.sqrt(special.expit(ratios))
    shrink, weights = np.outer(shares, shares).ravel(), weights.ravel() / weights.sum()

    def exact(values: Array) -> Array:
        return np.array([6 / np.pi * weights @ np.arcsin(value * shrink) for value in values])

    distinct, where = np.unique(correlation, return_inverse=True)
    if len(distinct) <= 40:
        return exact(distinct)[where].reshape(correlation.shape)
    # A large matrix: the measure is smooth in the angle.
    curve = np.polynomial.Chebyshev.interpolate(lambda tau: exact(np.sin(np.pi / 2 * tau)), 40)
    return np.clip(curve(2 / np.pi * np.arcsin(correlation)), -1, 1)


@dataclass(frozen=True, eq=False)
class CorrelationMatrix(_OfScores):
    """A correlation for each pair of three or more risks. It may be singular."""

    matrix: Array
    degrees_of_freedom: float | None = None

    @property
    def kendall_tau(self) -> float:
        """The mean over all pairs."""
        pairs = self.matrix[np.triu_indices_from(self.matrix, 1)]
        return float(2 / np.pi * np.arcsin(pairs).mean())

    def conditional(self, first: ArrayLike, second: ArrayLike) -> Array:
        raise InvalidModelError("A correlation matrix joins each pair of risks differently.")

    def check_dimension(self, dimension: float) -> None:
        check_rows(len(self.matrix), dimension)

    def joint_growth(self, shares: Array, counts: Array, lower: bool = False) -> float:
        each, is_positive = np.repeat(shares, counts.astype(int)), (self.matrix >= 0).all()
        if self.degrees_of_freedom is not None:
            is_regular = self.loadings.shape[1] == len(each)
            return float(each.sum()) if is_regular or is_positive else math.nan
        # Leaving out negative correlations can only thicken the tail.
        roots = np.sqrt(each)
        bound = np.linalg.eigvalsh(np.outer(roots, roots) * np.maximum(self.matrix, 0))[-1]
        return float(bound) if bound < 1 or is_positive else math.nan

    @cached_property
    def loadings(self) -> Array:
        """A, with A Aᵀ the matrix, and one column for each eigenvalue that is not zero."""
        values, vectors = np.linalg.eigh(self.matrix)
        kept = values > _ROUNDING * len(values)
        return vectors[:, kept] * np.sqrt(values[kept])

    def _cdf(self, logits: Array) -> Array:
        """By Genz's quasi-Monte Carlo rule, seeded, which is good to about 1e-5."""
        from scipy import stats  # slow to load, and few requests need it

        scores = np.clip(scores_at(logits, self.degrees_of_freedom), -1e100, 1e100)
        if self.degrees_of_freedom is None:
            law = stats.multivariate_normal(cov=self.matrix, allow_singular=True, seed=0)
            return np.atleast_1d(law.cdf(scores))
        law = stats.multivariate_t(
            shape=self.matrix, df=self.degrees_of_freedom, allow_singular=True, seed=0
        )
        return np.atleast_1d(law.cdf(scores, maxpts=100_000))

    def sample(self, rng: np.random.Generator, size: int, dimension: int) -> Array:
        normals = rng.standard_normal((size, self.loadings.shape[1])) @ self.loadings.T
        return self._logits_of_normals(rng, normals)


def check_rows(rows: int, dimension: float) -> None:
    if rows != dimension:
        raise InvalidModelError(
            f"The correlation matrix has {rows} rows, and there are {dimension:,.0f} risks to "
            "join: it needs a row for each policy (counting every one of a group) or line.",
            "correlation",
        )


def from_matrix(rows: list[list[float]], degrees_of_freedom: float | None) -> Copula:
    """The copula of a checked matrix, in its simplest form."""
    for index, row in enumerate(rows):
        if len(row) != len(rows):
            detail = f"A correlation matrix is square: this row needs {len(rows)} entries."
            raise InvalidModelError(detail, index)
    matrix = as_array(rows)
    faults = {
        "A risk has correlation 1 with itself.": np.diag(np.abs(np.diag(matrix) - 1) > 1e-12),
        "A correlation matrix is symmetric, and this entry differs from its mirror image.": (
            np.abs(matrix - matrix.T) > 1e-12
        ),
    }
    for detail, wrong in faults.items():
        if wrong.any():
            raise InvalidModelError(detail, *map(int, np.argwhere(wrong)[0]))
    matrix = (matrix + matrix.T) / 2
    np.fill_diagonal(matrix, 1.0)
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -_ROUNDING * len(rows):
        raise InvalidModelError(
            "No risks have these correlations: the matrix is not positive semi-definite. Its "
            f"smallest eigenvalue is {smallest:.6g}, and none may be below 0."
        )
    pairs = np.unique(matrix[np.triu_indices_from(matrix, 1)])
    if len(pairs) > 1:
        return CorrelationMatrix(matrix, degrees_of_freedom)
    return elliptical(float(pairs[0]), degrees_of_freedom) if len(pairs) else Independence()
