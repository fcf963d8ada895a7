"""From a portfolio with dependence to the distribution of its total."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from app.core.aggregate.distribution import LossDistribution
from app.core.aggregate.single import SingleClaim
from app.core.budget import Budget
from app.core.copulas import CorrelationMatrix, from_matrix
from app.core.dependence.joined import JoinedSum
from app.core.dependence.lines import LinesSum
from app.core.dependence.margins import Margin
from app.core.dependence.sums import has_simulated_part, joined_sum
from app.core.portfolios import Individual, Line, Lines
from app.core.severity import Discrete


def dependent_distribution(
    portfolio: Individual | Lines, budget: Budget, tolerance: float
) -> LossDistribution:
    """The total before the portfolio's own aggregate terms. It is computed when it is read."""
    total = sum_of_parts(_independent_blocks(portfolio) or portfolio, budget, tolerance)
    if isinstance(total, JoinedSum) and total.lower == total.upper:
        return SingleClaim(Discrete.constant(total.lower))
    return total


def sum_of_parts(
    portfolio: Individual | Lines, budget: Budget, tolerance: float
) -> JoinedSum | LinesSum:
    """The same total, in a form that knows each group's or line's share of it."""
    if isinstance(portfolio, Lines):
        return LinesSum(portfolio, budget, tolerance)
    margins = [Margin(group.loss, group.count) for group in portfolio.risks]
    return joined_sum(margins, portfolio, budget, tolerance)


def restricted(portfolio: Individual | Lines, risks: np.ndarray) -> Individual | Lines:
    """Some of the policies or lines under a correlation matrix, by their rows in it."""
    whole = portfolio.copula
    assert isinstance(whole, CorrelationMatrix)
    copula = from_matrix(whole.matrix[np.ix_(risks, risks)].tolist(), whole.freedom)
    if isinstance(portfolio, Lines):
        return Lines(tuple(portfolio.lines[row] for row in risks), copula)
    owners = np.repeat(np.arange(len(portfolio.risks)), [group.count for group in portfolio.risks])
    counts = zip(portfolio.risks, np.bincount(owners[risks]).tolist(), strict=False)
    return Individual(
        tuple(replace(group, count=count) for group, count in counts if count), copula
    )


def _independent_blocks(portfolio: Individual | Lines) -> Lines | None:
    """A Gaussian matrix as independent blocks, if each of them has an exact engine."""
    copula = portfolio.copula
    if not isinstance(copula, CorrelationMatrix) or copula.freedom is not None:
        return None
    count, labels = connected_components(copula.matrix != 0, directed=False)
    if count == 1:
        return None
    blocks = (restricted(portfolio, np.flatnonzero(labels == block)) for block in range(count))
    lines = Lines(tuple(Line(None, block) for block in blocks))
    return None if has_simulated_part(lines) else lines
