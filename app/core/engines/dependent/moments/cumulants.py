"""The variance and higher moments of a sum under a copula.

Given the conditioning variable the risks are independent, so their cumulants add; the law of
total cumulance does the rest. The work grows with the number of margins, not of pairs.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.dependent.conditioning import (
    Conditioning,
    GivenFactor,
    GivenFirst,
    GivenUniform,
)
from app.core.engines.dependent.marginal import SHALLOWEST, Marginal, central_powers, depth_for
from app.core.estimate import Estimates
from app.core.laws.copulas import Copula, Factor, StudentFactors
from app.core.numerics.interpolation import spread
from app.core.numerics.panels import integrate
from app.core.numerics.quadrature import panel_rule

INNER_ERROR = 2e-8
"""What the rules inside a conditional expectation lose, relative to its size."""
SHAPE_TOLERANCE = 1e-5
_WORK_OF_SHAPE = 2e7


def comonotonic_deviation(marginals: Sequence[Marginal]) -> float:
    """No copula gives the sum a larger standard deviation."""
    return sum(
        marginal.count * math.sqrt(marginal.law.cumulants.variance) for marginal in marginals
    )


def own_variances(marginals: Sequence[Marginal]) -> Array:
    return np.array([marginal.count * marginal.law.cumulants.variance for marginal in marginals])


def _conditioning(
    marginals: Sequence[Marginal],
    copula: Copula,
    unit: float,
    orders: int,
    depth: float,
    budget: Budget,
) -> Conditioning:
    payoffs = [central_powers(marginal.law.mean, unit, orders) for marginal in marginals]
    panels = [marginal.edges(depth) for marginal in marginals]
    if isinstance(copula.factor, Factor):
        return GivenFactor(marginals, payoffs, panels, depth, budget, copula.factor)
    if copula.is_comonotonic:
        return GivenUniform(marginals, payoffs, panels, depth, budget)
    return GivenFirst(marginals, payoffs, panels, depth, budget, copula)


def _most_panels(marginals: Sequence[Marginal]) -> int:
    return max(min(1500, 100_000 // len(marginals)), 40)


def cross_covariances(
    marginals: Sequence[Marginal], copula: Copula, tolerance: float, budget: Budget
) -> Estimates:
    """For each margin, the covariances of its risks with all other risks, summed.

    The copula has a single factor, or the margins are two risks.
    """
    own, counts = own_variances(marginals), np.array([marginal.count for marginal in marginals])
    shares = counts * np.sqrt(own / counts) / comonotonic_deviation(marginals)
    allowed = tolerance * own.sum() / 4

    def summed(given: Conditioning) -> tuple[Array, Array]:
        def products(values: Array) -> Array:
            shifts = given.expectations(values)[..., 0].T
            return counts * shifts * ((shifts @ counts)[:, None] - shifts)

        floor, most = allowed * shares, _most_panels(marginals)
        return integrate(
            products,
            given.edges(),
            given.rule,
            tolerance / 4,
            floor,
            most,
            partial(budget.affords, 0),
        )

    depth, missed = depth_for(marginals, 2, allowed / 10)
    given = _conditioning(marginals, copula, 1.0, 1, depth, budget)
    values, errors = summed(given)
    beyond = shares * missed
    if missed > allowed:
        # The bound is the comonotonic tail's. This copula's own tail falls at least as fast.
        nearer, more = depth_for(marginals, 2, 10 * missed)
        inner, inner_errors = summed(_conditioning(marginals, copula, 1.0, 1, nearer, budget))
        if more > 2 * missed:
            last = np.abs(values - inner) + errors + inner_errors
            beyond = np.minimum(beyond, 2 * last * missed / (more - missed))
    if isinstance(given, GivenFirst):  # Such copulas have edges, at which their laws are rough.
        rougher, (values, errors) = values, summed(replace(given, order=12))
        errors += np.abs(rougher - values) / 2
    return Estimates(values, errors + beyond + INNER_ERROR * (own + np.abs(values)))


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


def standardised_moments(
    marginals: Sequence[Marginal], copula: Copula, deviation: float, orders: int, budget: Budget
) -> Estimates:
    """E ((S − ES) / deviation)^k for k from 3 to `orders`, by conditioning."""
    counts = np.array([marginal.count for marginal in marginals])
    reaches = [depth_for(marginals, k, 1e-7 * deviation**k) for k in range(3, orders + 1)]
    depth = max(reach for reach, _ in reaches)
    missed = np.array([lost / deviation**k for k, (_, lost) in enumerate(reaches, 3)])
    if isinstance(copula.factor, StudentFactors) and counts.sum() > 2:
        rough, middle, fine = (
            _student_moments(marginals, copula.factor, deviation, orders, depth, order, budget)
            for order in (3, 4, 6)
        )
        return Estimates(
            fine,
            missed
            + 1e-5 * (1 + abs(fine))
            + 2 * np.maximum(abs(fine - middle), abs(fine - rough) / 4),
        )
    limit = budget.spent + _WORK_OF_SHAPE
    given = _conditioning(marginals, copula, deviation, orders, depth, budget)
    values, errors = integrate(
        lambda values: _central_moments(given.expectations(values), counts),
        given.edges(),
        given.rule,
        SHAPE_TOLERANCE,
        SHAPE_TOLERANCE / 10,
        min(_most_panels(marginals), 200),
        lambda: budget.spent < limit,
    )
    return Estimates(values, errors + missed + 20 * INNER_ERROR * (1 + np.abs(values)))


def _student_moments(
    marginals: Sequence[Marginal],
    factors: StudentFactors,
    deviation: float,
    orders: int,
    depth: float,
    order: int,
    budget: Budget,
) -> Array:
    """A fixed rule over both factors, with every margin moved onto one lattice of scores."""
    normal, counts = factors.given(0.0), np.array([marginal.count for marginal in marginals])
    low, high = np.arcsinh(normal.scores([-SHALLOWEST, depth + 8]))
    size = order * int(np.clip(5 * (high - low), 40, 100))
    step = (high - low) / (size - 1)
    bases, rises = [], []
    for marginal in marginals:
        payoff = central_powers(marginal.law.mean, deviation, orders)
        base, logits, increments = marginal.points(marginal.edges(depth), payoff, 2 * order)
        positions = (np.clip(np.arcsinh(normal.scores(logits)), low, high) - low) / step
        bases.append(base)
        rises.append(spread(positions, increments, size, 4))
    scores, stacked = np.sinh(low + step * np.arange(size)), np.hstack(rises)

    edges = np.array([-6, -4, -2.5, -1.2, 0, 1.2, 2.5, 4, 6])
    if (
        factors.degrees_of_freedom > 15
    ):  # the tail is then reached through the normal factor, not the scale
        edges = normal.edges(depth)
        edges = edges[edges > -8]
    commons, common_weights = (part.ravel() for part in panel_rule(edges, order))
    common_weights *= normal.law.density(commons)
    edges = factors.mixing.edges(depth)
    edges = edges[: edges.searchsorted(factors.mixing.edges(17.0)[-1]) + 1]
    mixings, weights = (part.ravel() for part in factors.mixing.rule(edges[:-1], edges[1:], order))
    total = np.zeros(orders - 2)
    for mixing, weight in zip(mixings, weights, strict=True):
        budget.spend(len(commons) * size * (2 + 0.02 * len(marginals)))
        means = factors.given(mixing).exceedance(scores, commons[:, None]) @ stacked
        powers = means.reshape(len(commons), len(marginals), orders) + np.array(bases)
        total += weight * common_weights @ _central_moments(powers.swapaxes(0, 1), counts)
    return total
