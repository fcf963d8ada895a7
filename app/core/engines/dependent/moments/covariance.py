"""The covariance of each margin's risks with the whole sum, under any copula."""

import math
from collections.abc import Sequence

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.dependent.marginal import Margin, depth_for
from app.core.engines.dependent.moments.cumulants import Figures, cross_covariances, own_variances
from app.core.engines.dependent.moments.elliptical_covariance import (
    STRONGEST,
    elliptical_covariances,
)
from app.core.laws.copulas import Copula, CorrelationMatrix, Elliptical, Factor, elliptical

_COST_OF_PAIR = 5e6


def covariances_with_sum(
    margins: Sequence[Margin], copula: Copula, tolerance: float, budget: Budget
) -> Figures:
    """These add up to the variance of the sum. Every margin has a finite variance."""
    own = own_variances(margins)
    uncertain = sum(margin.count for margin, each in zip(margins, own, strict=True) if each)
    if copula.is_independent or uncertain < 2:
        return Figures(own, 1e-14 * own)
    if isinstance(copula, CorrelationMatrix):
        cross = _under_matrix(margins, copula, tolerance, budget)
    elif isinstance(copula.factor, Factor) or copula.is_comonotonic:
        cross = cross_covariances(margins, copula, tolerance, budget)
    elif isinstance(copula, Elliptical):
        cross = _under_one_correlation(margins, copula, tolerance, budget)
    else:
        cross = cross_covariances(two_risks(margins), copula, tolerance, budget)
        cross = Figures(*(part * (2 / len(margins)) for part in cross))
    return Figures(own + cross.values[: len(own)], cross.errors[: len(own)])


def two_risks(margins: Sequence[Margin]) -> list[Margin]:
    return list(margins) if len(margins) == 2 else [Margin(margins[0].law)] * 2


def _under_one_correlation(
    margins: Sequence[Margin], copula: Elliptical, tolerance: float, budget: Budget
) -> Figures:
    budget.require(30 * len(margins) ** 2, "The covariances of these risks")
    counts = np.array([margin.count for margin in margins], dtype=float)
    pairs = np.outer(counts, counts) - np.diag(counts)
    correlations = np.full(pairs.shape, copula.correlation)
    return _summed(margins, correlations, pairs, copula.freedom, tolerance, budget)


def _under_matrix(
    margins: Sequence[Margin], copula: CorrelationMatrix, tolerance: float, budget: Budget
) -> Figures:
    counts = [int(margin.count) for margin in margins]
    risks = [one for margin in margins for one in [Margin(margin.law)] * int(margin.count)]
    pairs = 1 - np.eye(len(risks))
    if copula.freedom is None:
        pairs[copula.matrix == 0] = 0
    each = _summed(risks, copula.matrix, pairs, copula.freedom, tolerance, budget)
    return Figures(*(np.add.reduceat(part, np.cumsum([0, *counts[:-1]])) for part in each))


def _summed(
    margins: Sequence[Margin],
    correlations: Array,
    pairs: Array,
    freedom: float | None,
    tolerance: float,
    budget: Budget,
) -> Figures:
    """The rows' sums of covariances, each counted as often as `pairs` says."""
    first: dict[int, int] = {}
    laws = np.array([first.setdefault(id(each.law), k) for k, each in enumerate(margins)])
    rows, columns = np.nonzero(np.triu(pairs))
    keys = np.column_stack([laws[rows], laws[columns], correlations[rows, columns]])
    values, errors = np.zeros(pairs.shape), np.zeros(pairs.shape)
    # Where the pairs outnumber the risks, their errors could add up to more than the variance.
    own = own_variances(margins)
    deviations = np.sqrt([margin.law.cumulants.variance for margin in margins])
    most = deviations @ pairs @ deviations
    expected = own.sum() + max(deviations @ (pairs * correlations) @ deviations, 0.0) / 4
    tolerance *= min(expected / most, 1.0) if most else 1.0

    alone = np.abs(keys[:, 2]) > STRONGEST
    if not alone.all():
        depth, missed = depth_for(margins, 2, tolerance * most / 40)
        mild = np.where((np.abs(correlations) > STRONGEST) | (pairs == 0), 0.0, correlations)
        values, errors = elliptical_covariances(margins, mild, freedom, depth, tolerance, budget)
        errors += missed * np.outer(deviations, deviations) / (most or 1.0)

    distinct, which = np.unique(keys[alone], axis=0, return_inverse=True)
    budget.require(len(distinct) * _COST_OF_PAIR, "The covariances of these risks")
    found = np.zeros((len(distinct), 2))
    for k, (one, other, correlation) in enumerate(distinct):
        two = [Margin(margins[int(one)].law), Margin(margins[int(other)].law)]
        if correlation == 1 and one == other:
            found[k, 0] = two[0].law.cumulants.variance
        elif math.prod(own_variances(two)) > 0:
            cross = cross_covariances(two, elliptical(correlation, freedom), tolerance / 2, budget)
            found[k] = cross.values[0], cross.errors[0]
    for matrix, figures in zip((values, errors), found[which.ravel()].T, strict=True):
        matrix[rows[alone], columns[alone]] = matrix[columns[alone], rows[alone]] = figures
    return Figures((pairs * values).sum(axis=1), (pairs * errors).sum(axis=1))
