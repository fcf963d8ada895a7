"""The covariance of each marginal's risks with the whole sum, under any copula."""

import math

import numpy as np

from app.core.arrays import SUM_ROUNDING, Array
from app.core.engines.dependent.conditioning import JoinedRisks
from app.core.engines.dependent.marginal import Marginal, depth_for
from app.core.engines.dependent.moments import elliptical_covariance
from app.core.engines.dependent.moments.cumulants import cross_covariances, own_variances
from app.core.estimate import Estimates
from app.core.laws.copulas import CorrelationMatrix, Elliptical, Factor, elliptical

_COST_OF_PAIR = 5e6


def covariances_with_sum(risks: JoinedRisks, tolerance: float) -> Estimates:
    """These add up to the variance of the sum. Every marginal has a finite variance."""
    marginals, copula, own = risks.marginals, risks.copula, own_variances(risks.marginals)
    uncertain = sum(marginal.count for marginal, each in zip(marginals, own, strict=True) if each)
    if copula.is_independent or uncertain < 2:
        return Estimates(own, SUM_ROUNDING * own)
    if isinstance(copula, CorrelationMatrix):
        cross = _under_matrix(risks, copula, tolerance)
    elif isinstance(copula.factor, Factor) or copula.is_comonotonic:
        cross = cross_covariances(risks, tolerance)
    elif isinstance(copula, Elliptical):
        cross = _under_one_correlation(risks, copula, tolerance)
    else:
        cross = cross_covariances(as_pair(risks), tolerance)
        cross = Estimates(*(part * (2 / len(marginals)) for part in cross))
    return Estimates(own + cross.values[: len(own)], cross.errors[: len(own)])


def as_pair(risks: JoinedRisks) -> JoinedRisks:
    """Two risks as two marginals, though they be one group."""
    twins = [Marginal(risks.marginals[0].law)] * 2
    return risks if len(risks.marginals) == 2 else risks._replace(marginals=twins)


def _under_one_correlation(risks: JoinedRisks, copula: Elliptical, tolerance: float) -> Estimates:
    risks.budget.require(30 * len(risks.marginals) ** 2, "The covariances of these risks")
    pairs = np.outer(risks.counts, risks.counts) - np.diag(risks.counts)
    correlations = np.full(pairs.shape, copula.correlation)
    return _summed(risks, correlations, pairs, copula.degrees_of_freedom, tolerance)


def _under_matrix(risks: JoinedRisks, copula: CorrelationMatrix, tolerance: float) -> Estimates:
    singles = [Marginal(one.law) for one in risks.marginals for _ in range(int(one.count))]
    pairs, nu = 1 - np.eye(len(singles)), copula.degrees_of_freedom
    if nu is None:
        pairs[copula.matrix == 0] = 0
    each = _summed(risks._replace(marginals=singles), copula.matrix, pairs, nu, tolerance)
    firsts = (np.cumsum(risks.counts) - risks.counts).astype(int)
    return Estimates(*(np.add.reduceat(part, firsts) for part in each))


def _summed(
    risks: JoinedRisks, correlations: Array, pairs: Array, nu: float | None, tolerance: float
) -> Estimates:
    """The rows' sums of covariances, each counted as often as `pairs` says."""
    marginals, budget, first = risks.marginals, risks.budget, dict[int, int]()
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

    is_strong = np.abs(correlations) > elliptical_covariance.STRONGEST
    alone = is_strong[rows, columns]
    if not alone.all():
        depth, missed = depth_for(marginals, 2, tolerance * most / 40)
        mild = np.where(is_strong | (pairs == 0), 0.0, correlations)
        values, errors = elliptical_covariance.by_pair(risks, mild, nu, depth, tolerance)
        errors += missed * np.outer(deviations, deviations) / (most or 1.0)

    distinct, which = np.unique(keys[alone], axis=0, return_inverse=True)
    budget.require(len(distinct) * _COST_OF_PAIR, "The covariances of these risks")
    found = np.zeros((len(distinct), 2))
    for k, (one, other, correlation) in enumerate(distinct):
        two = [Marginal(marginals[int(one)].law), Marginal(marginals[int(other)].law)]
        if correlation == 1 and one == other:
            found[k, 0] = two[0].law.cumulants.variance
        elif math.prod(own_variances(two)) > 0:
            pair = JoinedRisks(two, elliptical(correlation, nu), budget)
            found[k] = [part[0] for part in cross_covariances(pair, tolerance / 2)]
    for matrix, figures in zip((values, errors), found[which.ravel()].T, strict=True):
        matrix[rows[alone], columns[alone]] = matrix[columns[alone], rows[alone]] = figures
    return Estimates((pairs * values).sum(axis=1), (pairs * errors).sum(axis=1))
