"""Picks the engine for a sum of margins under a copula."""

from collections.abc import Sequence
from functools import partial

from app.core.budget import Budget
from app.core.copulas import Copula, Independence
from app.core.dependence.comonotonic import ComonotonicSum
from app.core.dependence.factor_sum import FactorSum
from app.core.dependence.joined import JoinedSum
from app.core.dependence.margins import Margin
from app.core.dependence.pair import PairSum
from app.core.dependence.simulated import SimulatedSum
from app.core.dependence.unit_sum import UnitSum, usable_unit
from app.core.portfolios import Individual, Lines, Portfolio
from app.core.simulation import simulated_distribution


def count_risks(portfolio: Individual | Lines) -> int:
    if isinstance(portfolio, Lines):
        return len(portfolio.lines)
    return sum(group.count for group in portfolio.risks)


def has_exact_engine(portfolio: Individual | Lines) -> bool:
    """For the portfolio's own copula, whatever its lines may need."""
    copula = portfolio.copula
    if copula is None or copula.is_independent or copula.is_comonotonic:
        return True
    return count_risks(portfolio) <= 2 or copula.factor is not None


def has_simulated_part(portfolio: Portfolio) -> bool:
    if isinstance(portfolio, Lines) and any(
        has_simulated_part(x.portfolio) for x in portfolio.lines
    ):
        return True
    return isinstance(portfolio, Individual | Lines) and not has_exact_engine(portfolio)


def joined_sum(
    margins: Sequence[Margin], portfolio: Individual | Lines, budget: Budget, tolerance: float
) -> JoinedSum:
    """Of the portfolio's groups or lines, whose laws are the `margins`."""
    copula = portfolio.copula or Independence()
    if has_exact_engine(portfolio):
        return exact_sum(margins, copula, budget)
    return SimulatedSum(
        margins, copula, budget, partial(simulated_distribution, portfolio, budget, tolerance)
    )


def exact_sum(margins: Sequence[Margin], copula: Copula, budget: Budget) -> JoinedSum:
    budget.spend(300 * len(margins))
    if copula.is_comonotonic:
        return ComonotonicSum(margins, copula, budget)
    if (copula.factor is not None or copula.is_independent) and usable_unit(margins):
        return UnitSum(margins, copula, budget)
    if sum(margin.count for margin in margins) == 2:
        return PairSum(margins, copula, budget)
    return FactorSum(margins, copula, budget)
