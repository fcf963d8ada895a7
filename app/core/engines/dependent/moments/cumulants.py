"""The variance and higher moments of a sum under a copula.

Given the conditioning variable the risks are independent, so their cumulants add; the law of
total cumulance does the rest. The work grows with the number of marginals, not of pairs.

The same rules also mix the risks' own moments, which are known. What they lose of those is taken
to be lost of the rest.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, Function
from app.core.engines.dependent.conditioning import (
    Conditioning,
    GivenFactor,
    GivenFirst,
    JoinedRisks,
    conditioning,
)
from app.core.engines.dependent.marginal import SHALLOWEST, Marginals, central_powers, depth_for
from app.core.estimate import Estimates
from app.core.laws.copulas import StudentFactors
from app.core.numerics.interpolation import spread
from app.core.numerics.panels import integrate
from app.core.numerics.quadrature import panel_rule

INNER_ERROR = 2e-8
"""What the rules inside a conditional mean lose, relative to its size. This and the safety factors
below are empirical: test_error_coverage.py and test_shape.py hold them to closed forms."""
_SHAPE_INNER_ERROR = 20 * INNER_ERROR  # A fourth power gathers the errors of many such means.
_CHECK_SAFETY = 4  # Mixed moments may lose more than the risks' own do.
_DEPTH_SAFETY = 2  # on the tail that is left out, where it is scaled from the last stretch taken in
_STUDENT_ERROR, _STUDENT_SAFETY = 1e-5, 2  # of the fixed rule, and on its distance from lower ones
_SHAPE_TOLERANCE = 1e-5
_WORK_OF_SHAPE = 2e7
_WORK_UNSHARED = 2e6  # for each marginal


class _Aim(NamedTuple):
    tolerance: float
    floors: Array
    most_panels: int
    most_work: float = math.inf


def comonotonic_deviation(marginals: Marginals) -> float:
    """No copula gives the sum a larger standard deviation."""
    return sum(one.count * math.sqrt(one.law.cumulants.variance) for one in marginals)


def own_variances(marginals: Marginals) -> Array:
    return np.array([marginal.count * marginal.law.cumulants.variance for marginal in marginals])


def _conditioning(risks: JoinedRisks, unit: float, orders: int, depth: float) -> Conditioning:
    payoffs = [central_powers(marginal.law.mean, unit, orders) for marginal in risks.marginals]
    panels = [marginal.edges(depth) for marginal in risks.marginals]
    given = conditioning(risks, (payoffs, panels), depth, 8)
    return replace(given, shares_scores=True) if isinstance(given, GivenFactor) else given


def _most_panels(marginals: Marginals) -> int:
    return max(min(1500, 100_000 // len(marginals)), 40)


def _with_own(figures: Array, powers: Array, counts: Array) -> Array:
    """Adds the columns that `_checked` reads: 1, and the risks' own central moments, summed."""
    return np.column_stack([figures, np.ones(len(figures)), np.tensordot(counts, powers, 1)])


def _checked(
    mixed: Estimates, marginals: Marginals, unit: float, missed: Array
) -> tuple[Estimates, Array]:
    """The figures, and the share of each own moment that was lost beyond its error.

    `missed` bounds what lies beyond the depth, for each order from 1.
    """
    counts, orders = np.array([marginal.count for marginal in marginals]), len(missed)
    cumulants = np.array([marginal.law.cumulants[:orders] for marginal in marginals]).T
    own = cumulants / unit ** np.arange(1.0, orders + 1)[:, None]
    own[0], own[3:] = 0.0, own[3:] + 3 * own[1] ** 2
    sizes = np.maximum(np.abs(own), own[1] ** (np.arange(1, orders + 1)[:, None] / 2)) @ counts
    values, errors = (part[-orders - 1 :] for part in mixed)
    lost = np.abs(values - np.append(1.0, own @ counts)) - errors - np.append(0.0, missed)
    shares = np.maximum.accumulate(np.maximum(lost, 0.0) / np.append(1.0, sizes))[1:]
    return Estimates(*(part[: -orders - 1] for part in mixed)), _CHECK_SAFETY * shares


def _mixed(
    given: Conditioning, figures: Function, unit: float, missed: Array, aim: _Aim
) -> tuple[Estimates, Array]:
    """Figures of the conditional powers, `_checked`. A short cut that fails is given up."""
    tolerance, floor, most_panels, work = aim
    marginals, budget, limit = given.marginals, given.budget, given.budget.spent + work
    counts = np.array([marginal.count for marginal in marginals])

    def columns(values: Array) -> Array:
        powers = given.expectations(values)
        return _with_own(figures(powers), powers, counts)

    edges, floors = given.edges(), np.append(floor, np.full(len(missed) + 1, np.inf))
    may_go_on = (lambda: budget.spent < limit) if work < math.inf else budget.affords
    found = integrate(columns, edges, given.rule, tolerance, floors, most_panels, may_go_on)
    mixed, lost = _checked(Estimates(*found), marginals, unit, missed)
    may_refine = lost.max() > tolerance and budget.affords(_WORK_UNSHARED * len(marginals))
    if may_refine and isinstance(given, GivenFactor) and given.shares_scores:
        finer = replace(given, shares_scores=False)
        return _mixed(finer, figures, unit, missed, aim)
    return mixed, lost


def cross_covariances(risks: JoinedRisks, tolerance: float) -> Estimates:
    """For each marginal, the covariances of its risks with all other risks, summed.

    The copula has a single factor, or the marginals are two risks.
    """
    marginals, unit = risks.marginals, comonotonic_deviation(risks.marginals)
    own, counts = own_variances(marginals) / unit**2, risks.counts
    shares, allowed = np.sqrt(own * counts), tolerance * own.sum() / 4

    def products(powers: Array) -> Array:
        shifts = powers[..., 0].T
        return counts * shifts * ((shifts @ counts)[:, None] - shifts)

    def summed(given: Conditioning, missed: float) -> Estimates:
        tails, most = np.array([math.sqrt(missed), missed]), _most_panels(marginals)
        aim = _Aim(tolerance / 4, allowed * shares, most)
        found, lost = _mixed(given, products, unit, tails, aim)
        return Estimates(found.values, found.errors + lost[-1] * (own + np.abs(found.values)))

    def to_depth(left_out: float) -> tuple[Conditioning, float]:
        depth, missed = depth_for(marginals, 2, left_out * unit**2)
        return _conditioning(risks, unit, 2, depth), missed / unit**2

    given, missed = to_depth(allowed / 10)
    values, errors = summed(given, missed)
    beyond = shares * missed
    if missed > allowed:
        # The bound is the comonotonic tail's. This copula's own tail falls at least as fast.
        nearer, more = to_depth(10 * missed)
        if more > 2 * missed:
            inner = summed(nearer, more)
            last = np.abs(values - inner.values) + errors + inner.errors
            beyond = np.minimum(beyond, _DEPTH_SAFETY * last * missed / (more - missed))
    if isinstance(given, GivenFirst):  # Such a law has rough edges.
        for order in (12, 18):
            rougher, (values, errors) = values, summed(replace(given, order=order), missed)
            errors += np.abs(rougher - values) / 2
            if errors.sum() <= allowed or not risks.budget.affords():
                break
    errors += beyond + INNER_ERROR * (own + np.abs(values))
    return Estimates(values * unit**2, errors * unit**2)


def _central_moments(powers: Array, counts: Array) -> Array:
    """E (S − ES)^k for k = 3, 4, ..., from each independent risk's powers about its own mean."""
    m1, m2, m3 = (powers[..., k] for k in range(3))
    shift, variance = counts @ m1, counts @ (m2 - m1**2)
    third = counts @ (m3 - 3 * m1 * m2 + 2 * m1**3)
    moments = [third + 3 * shift * variance + shift**3]
    if powers.shape[-1] > 3:
        fourth = counts @ (powers[..., 3] - 4 * m1 * m3 - 3 * m2**2 + 12 * m1**2 * m2 - 6 * m1**4)
        spread_terms = 3 * variance**2 + 6 * shift**2 * variance
        moments.append(fourth + 4 * shift * third + spread_terms + shift**4)
    return np.stack(moments, axis=-1)


def standardised_moments(risks: JoinedRisks, deviation: float, orders: int) -> Estimates:
    """E ((S − ES) / deviation)^k for k from 3 to `orders`, by conditioning."""
    marginals, factor, counts = risks.marginals, risks.copula.factor, risks.counts
    reaches = [depth_for(marginals, k, 1e-7 * deviation**k) for k in range(3, orders + 1)]
    depth = max(reach for reach, _ in reaches)
    missed = np.array([lost / deviation**k for k, (_, lost) in enumerate(reaches, 3)])
    tails = np.append(missed[0] ** (np.array([1, 2]) / 3), missed)  # by Lyapunov's inequality
    if isinstance(factor, StudentFactors) and counts.sum() > 2:
        problem = risks, factor, deviation, orders, depth
        rough, middle, fine = (_student_moments(*problem, order) for order in (3, 4, 6))
        errors = _STUDENT_SAFETY * np.maximum(abs(fine - middle), abs(fine - rough) / 4)
        (values, errors), lost = _checked(Estimates(fine, errors), marginals, deviation, tails)
        inner = _STUDENT_ERROR
    else:
        given = _conditioning(risks, deviation, orders, depth)
        floors = np.full(orders - 2, _SHAPE_TOLERANCE / 10)
        aim = _Aim(_SHAPE_TOLERANCE, floors, min(_most_panels(marginals), 200), _WORK_OF_SHAPE)
        figures = partial(_central_moments, counts=counts)
        (values, errors), lost = _mixed(given, figures, deviation, tails, aim)
        inner = _SHAPE_INNER_ERROR
    return Estimates(values, errors + missed + (inner + lost[2:]) * (1 + np.abs(values)))


def _student_moments(
    risks: JoinedRisks, factors: StudentFactors, unit: float, orders: int, depth: float, order: int
) -> Array:
    """A fixed rule over both factors, with every marginal moved onto one lattice of scores."""
    marginals, counts, normal = risks.marginals, risks.counts, factors.given(0.0)
    low, high = np.arcsinh(normal.scores([-SHALLOWEST, depth + 8]))
    size = order * int(np.clip(5 * (high - low), 40, 100))
    step = (high - low) / (size - 1)
    bases, rises = [], []
    for marginal in marginals:
        payoff = central_powers(marginal.law.mean, unit, orders)
        base, logits, increments = marginal.points(marginal.edges(depth), payoff, 2 * order)
        positions = (np.clip(np.arcsinh(normal.scores(logits)), low, high) - low) / step
        bases.append(base)
        rises.append(spread(positions, increments, size, 4))
    scores, stacked = np.sinh(low + step * np.arange(size)), np.hstack(rises)

    edges = np.array([-6, -4, -2.5, -1.2, 0, 1.2, 2.5, 4, 6])
    if factors.degrees_of_freedom > 15:  # The tail is then the normal factor's, not the scale's.
        edges = normal.edges(depth)
        edges = edges[edges > -8]
    commons, common_weights = (part.ravel() for part in panel_rule(edges, order))
    common_weights *= normal.law.density(commons)
    edges = factors.mixing.edges(depth)
    edges = edges[: edges.searchsorted(factors.mixing.edges(17.0)[-1]) + 1]
    mixings, weights = (part.ravel() for part in factors.mixing.rule(edges[:-1], edges[1:], order))
    total = np.zeros(2 * orders - 1)
    for mixing, weight in zip(mixings, weights, strict=True):
        risks.budget.spend(len(commons) * size * (2 + 0.02 * len(marginals)))
        means = factors.given(mixing).exceedance(scores, commons[:, None]) @ stacked
        powers = (means.reshape(len(commons), len(marginals), orders) + bases).swapaxes(0, 1)
        figures = _with_own(_central_moments(powers, counts), powers, counts)
        total += weight * common_weights @ figures
    return total
