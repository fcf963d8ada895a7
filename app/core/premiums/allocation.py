"""Euler contributions: a premium's derivative in the size of each part (Tasche, 2008)."""

import numpy as np

from app.core.budget import Budget
from app.core.engines.dependent.select import has_simulated_part
from app.core.engines.lines.lines_sum import LinesSum
from app.core.engines.monte_carlo.contributions import Contributions
from app.core.engines.monte_carlo.fallback import simulated_distribution
from app.core.engines.select import loss_distribution, sum_of_parts
from app.core.estimate import Estimate, total_of
from app.core.laws.copulas import CorrelationMatrix
from app.core.models.portfolios import Individual, Lines, Portfolio, restricted


def parts_alone(portfolio: Individual | Lines) -> list[Portfolio]:
    """Each line, or each group with the copula among its own policies."""
    if isinstance(portfolio, Lines):
        return [line.portfolio for line in portfolio.lines]
    if not isinstance(portfolio.copula, CorrelationMatrix):
        return [Individual((group,), portfolio.copula) for group in portfolio.risks]
    ends = np.cumsum([group.count for group in portfolio.risks])
    return [restricted(portfolio, rows) for rows in np.split(np.arange(ends[-1]), ends[:-1])]


class ExactContributions:
    """From the pricing engines, or from a simulation where a part has none."""

    def __init__(self, portfolio: Individual | Lines, budget: Budget, tolerance: float) -> None:
        self._portfolio, self._budget, self._tolerance = portfolio, budget, tolerance
        self._total = sum_of_parts(portfolio, budget, tolerance)

    def _simulated(self) -> Contributions:
        asked = self._portfolio, self._budget, self._tolerance, self._total.tail
        return Contributions(simulated_distribution(*asked, parts=len(self._portfolio.parts)))

    def standard_deviation(self, loading: float) -> list[Estimate]:
        """E X + loading × Cov(X, S) / sd S, for a total that has such a premium."""
        total, tolerance = self._total, self._tolerance
        parts = parts_alone(self._portfolio)
        means = [loss_distribution(each, self._budget, tolerance).mean(tolerance) for each in parts]
        if loading == 0:
            return means
        is_joined = not total.copula.is_independent
        if is_joined and isinstance(total, LinesSum) and total.has_simulated_line:
            return self._simulated().standard_deviation(loading)
        covariances = total.covariances(tolerance / 2)
        variance = total_of(covariances)
        if variance.value <= variance.error:  # A certain total has no loading to share.
            return means
        deviation = variance.mapped(lambda value: value**0.5)
        pairs = zip(means, covariances, strict=True)
        return [mean + loading * covariance / deviation for mean, covariance in pairs]

    def tvar(self, level: float) -> list[Estimate]:
        total, parts = self._total, range(len(self._portfolio.parts))
        if has_simulated_part(self._portfolio) or (
            isinstance(total, LinesSum) and total.lacks_law(parts)
        ):
            return self._simulated().tvar(level)
        return total.tail_contributions(level, self._tolerance)


def adding_up_to(whole: Estimate, parts: list[Estimate]) -> list[Estimate]:
    """Share what the parts miss of the whole in proportion to their errors, which grow by it."""
    if not np.isfinite([part.error for part in parts]).all():  # A missing figure has NaN.
        return parts
    weights = np.array([part.error + 1e-16 * abs(part.value) for part in parts])
    shifts = (whole.value - sum(part.value for part in parts)) * (weights / (weights.sum() or 1.0))
    pairs = zip(parts, shifts.tolist(), strict=True)
    return [part + Estimate(shift, abs(shift)) for part, shift in pairs]
