"""Picks the engine for a sum of marginals under a copula."""

from functools import partial

from app.core.budget import Budget
from app.core.engines.dependent.comonotonic import ComonotonicSum
from app.core.engines.dependent.conditioning import JoinedRisks
from app.core.engines.dependent.copula_sum import CopulaSum
from app.core.engines.dependent.factor.factor_sum import FactorSum
from app.core.engines.dependent.factor.unit_sum import UnitSum, usable_unit
from app.core.engines.dependent.marginal import Marginals
from app.core.engines.dependent.pair.pair_sum import PairSum
from app.core.engines.dependent.simulated import SimulatedSum
from app.core.engines.monte_carlo.fallback import simulated_distribution
from app.core.laws.copulas import Copula, Independence
from app.core.models.portfolios import Individual, Lines, Portfolio


def has_exact_engine(portfolio: Individual | Lines) -> bool:
    """For the portfolio's own copula, whatever its lines may need."""
    copula = portfolio.copula
    if copula is None or copula.is_independent or copula.is_comonotonic:
        return True
    return portfolio.dimension <= 2 or copula.factor is not None


def has_simulated_part(portfolio: Portfolio) -> bool:
    lines = portfolio.lines if isinstance(portfolio, Lines) else ()
    if any(has_simulated_part(line.portfolio) for line in lines):
        return True
    return isinstance(portfolio, Individual | Lines) and not has_exact_engine(portfolio)


def copula_sum(
    marginals: Marginals, portfolio: Individual | Lines, budget: Budget, finest_tolerance: float
) -> CopulaSum:
    """Of the portfolio's groups or lines, whose laws are the `marginals`."""
    copula = portfolio.copula or Independence()
    if has_exact_engine(portfolio):
        return exact_sum(marginals, copula, budget)
    simulate = partial(simulated_distribution, portfolio, budget, finest_tolerance)
    return SimulatedSum(JoinedRisks(marginals, copula, budget), simulate)


def exact_sum(marginals: Marginals, copula: Copula, budget: Budget) -> CopulaSum:
    budget.spend(300 * len(marginals))
    if copula.is_comonotonic:
        return ComonotonicSum(marginals, copula, budget)
    if (copula.factor is not None or copula.is_independent) and usable_unit(marginals):
        return UnitSum(marginals, copula, budget)
    if sum(marginal.count for marginal in marginals) == 2:
        return PairSum(marginals, copula, budget)
    return FactorSum(marginals, copula, budget)
