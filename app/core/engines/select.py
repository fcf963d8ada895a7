"""Picks the engine that turns a portfolio into a loss distribution."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from app.core.budget import Budget
from app.core.contracts.terms import Terms
from app.core.engines.dependent.copula_sum import CopulaSum
from app.core.engines.dependent.marginal import Marginal
from app.core.engines.dependent.select import copula_sum, has_simulated_part
from app.core.engines.independent.parts import independent_parts, sum_distribution
from app.core.engines.lines.lines_sum import LinesSum
from app.core.laws.copulas import CorrelationMatrix
from app.core.laws.severity import Discrete, with_terms
from app.core.loss.aggregate_cover import AggregateCover
from app.core.loss.distribution import LossDistribution
from app.core.loss.retained_franchise import RetainedUnderFranchise
from app.core.loss.single_claim import SingleClaim
from app.core.models.portfolios import Individual, Line, Lines, Portfolio, restricted


def loss_distribution(
    portfolio: Portfolio, budget: Budget, finest_tolerance: float
) -> LossDistribution:
    """Nothing is computed until a figure is asked of it, with a tolerance of its own.

    `finest_tolerance` sizes what all figures share, the lines' tables and a simulation, so asking
    a figure for less than it may not help.
    """
    if (compounds := independent_parts(portfolio)) is not None:
        total = sum_distribution(compounds, budget)
    elif isinstance(portfolio, Lines) and len(portfolio.lines) == 1:
        total = loss_distribution(portfolio.lines[0].portfolio, budget, finest_tolerance)
    else:
        assert isinstance(portfolio, Individual | Lines)
        total = sum_of_parts(_independent_blocks(portfolio) or portfolio, budget, finest_tolerance)
        if isinstance(total, CopulaSum) and total.lower == total.upper:
            total = SingleClaim(Discrete.constant(total.lower))
    return under_terms(total, portfolio.aggregate)


def sum_of_parts(
    portfolio: Individual | Lines, budget: Budget, finest_tolerance: float
) -> CopulaSum | LinesSum:
    """The total before its aggregate terms, in a form that knows each group's or line's share."""
    if isinstance(portfolio, Lines):
        return LinesSum(portfolio, budget, finest_tolerance, loss_distribution)
    marginals = [Marginal(group.loss, group.count) for group in portfolio.risks]
    return copula_sum(marginals, portfolio, budget, finest_tolerance)


def _independent_blocks(portfolio: Individual | Lines) -> Lines | None:
    """A Gaussian matrix as independent blocks, if each of them has an exact engine."""
    copula = portfolio.copula
    if not isinstance(copula, CorrelationMatrix) or copula.degrees_of_freedom is not None:
        return None
    count, labels = connected_components(copula.matrix != 0, directed=False)
    if count == 1:
        return None
    blocks = (restricted(portfolio, np.flatnonzero(labels == block)) for block in range(count))
    lines = Lines(tuple(Line(None, block) for block in blocks))
    return None if has_simulated_part(lines) else lines


def under_terms(total: LossDistribution, terms: Terms | None) -> LossDistribution:
    if terms is None or terms.changes_nothing:
        return total
    if isinstance(total, SingleClaim):
        return SingleClaim(with_terms(total.law, terms))
    covered = (AggregateCover if terms.is_monotone else RetainedUnderFranchise)(total, terms)
    return covered if covered.upper > 0 else SingleClaim(Discrete.constant(0.0))
