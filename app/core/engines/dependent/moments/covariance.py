"""The covariance of each marginal's risks with the whole sum, under any copula."""

import math

import numpy as np

from app.core.arrays import SUM_ROUNDING, Array
from app.core.budget import Budget
from app.core.engines.dependent.marginal import Marginal, Marginals, depth_for
from app.core.engines.dependent.moments.cumulants import cross_covariances, own_variances
from app.core.engines.dependent.moments.elliptical_covariance import (
    STRONGEST,
    elliptical_covariances,
)
from app.core.estimate import Estimates
from app.core.laws.copulas import Copula, CorrelationMatrix, Elliptical, Factor, elliptical

_COST_OF_PAIR = 5e6


def covariances_with_sum(
    marginals: Marginals, copula: Copula, tolerance: float, budget: Budget
) -> Estimates:
    """These add up to the variance of the sum. Every marginal has a finite variance."""
    own = own_variances(marginals)
    uncertain = sum(marginal.count for marginal, each in zip(marginals, own, strict=True) if each)
    if copula.is_independent or uncertain < 2:
        return Estimates(own, SUM_ROUNDING * own)
    if isinstance(copula, CorrelationMatrix):
        cross = _under_matrix(marginals, copula, tolerance, budget)
    elif isinstance(copula.factor, Factor) or copula.is_comonotonic:
        cross = cross_covariances(marginals, copula, tolerance, budget)
    elif isinstance(copula, Elliptical):
        cross = _under_one_correlation(marginals, copula, tolerance, budget)
    else:
        cross = cross_covariances(two_risks(marginals), copula, tolerance, budget)
        cross = Estimates(*(part * (2 / len(marginals)) for part in cross))
    return Estimates(own + cross.values[: len(own)], cross.errors[: len(own)])


def two_risks(marginals: Marginals) -> list[Marginal]:
    return list(marginals) if len(marginals) == 2 else [Marginal(marginals[0].law)] * 2


def _under_one_correlation(
    marginals: Marginals, copula: Elliptical, tolerance: float, budget: Budget
) -> Estimates:
    budget.require(30 * len(marginals) ** 2, "The covariances of these risks")
    counts = np.array([marginal.count for marginal in marginals], dtype=float)
    pairs = np.outer(counts, counts) - np.diag(counts)
    correlations = np.full(pairs.shape, copula.correlation)
    return _summed(marginals, correlations, pairs, copula.degrees_of_freedom, tolerance, budget)


def _under_matrix(
    marginals: Marginals, copula: CorrelationMatrix, tolerance: float, budget: Budget
) -> Estimates:
    counts = [int(marginal.count) for marginal in marginals]
    risks = [Marginal(one.law) for one in marginals for _ in range(int(one.count))]
    pairs = 1 - np.eye(len(risks))
    if copula.degrees_of_freedom is None:
        pairs[copula.matrix == 0] = 0
    each = _summed(risks, copula.matrix, pairs, copula.degrees_of_freedom, tolerance, budget)
    return Estimates(*(np.add.reduceat(part, np.cumsum([0, *counts[:-1]])) for part in each))


def _summed(
    marginals: Marginals,
    correlations: Array,
    pairs: Array,
    nu: float | None,
    tolerance: float,
    budget: Budget,
) -> Estimates:
    """The rows' sums of covariances, each counted as often as `pairs` says."""
    first: dict[int, int] = {}
    laws = np.array([first.setdefault(id(each.law), k) for k, each in enumerate(marginals)])
    rows, columns = np.nonzero(np.triu(pairs))
    keys = np.column_stack([laws[rows], laws[columns], correlations[rows, columns]])
    values, errors = np.zeros(pairs.shape), np.zeros(pairs.shape)
    # Where the pairs outnumber the risks, their errors could add up to more than the variance.
    own = own_variances(marginals)
    deviations = np.sqrt([marginal.law.cumulants.variance for marginal in marginals])
    most = deviations @ pairs @ deviations
    expected = own.sum() + max(deviations @ (pairs * correlations) @ deviations, 0.0) / 4
    tolerance *= min(expected / most, 1.0) if most else 1.0

    alone = np.abs(keys[:, 2]) > STRONGEST
    if not alone.all():
        depth, missed = depth_for(marginals, 2, tolerance * most / 40)
        mild = np.where((np.abs(correlations) > STRONGEST) | (pairs == 0), 0.0, correlations)
        values, errors = elliptical_covariances(marginals, mild, nu, depth, tolerance, budget)
        errors += missed * np.outer(deviations, deviations) / (most or 1.0)

    distinct, which = np.unique(keys[alone], axis=0, return_inverse=True)
    budget.require(len(distinct) * _COST_OF_PAIR, "The covariances of these risks")
    found = np.zeros((len(distinct), 2))
    for k, (one, other, correlation) in enumerate(distinct):
        two = [Marginal(marginals[int(one)].law), Marginal(marginals[int(other)].law)]
        if correlation == 1 and one == other:
            found[k, 0] = two[0].law.cumulants.variance
        elif math.prod(own_variances(two)) > 0:
            cross = cross_covariances(two, elliptical(correlation, nu), tolerance / 2, budget)
            found[k] = cross.values[0], cross.errors[0]
    for matrix, figures in zip((values, errors), found[which.ravel()].T, strict=True):
        matrix[rows[alone], columns[alone]] = matrix[columns[alone], rows[alone]] = figures
    return Estimates((pairs * values).sum(axis=1), (pairs * errors).sum(axis=1))
