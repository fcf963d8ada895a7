"""Covariances of many marginals under a Gaussian or t copula, with any correlation for each pair.

By Plackett (1954) and Genz (2004), the copula's derivative in the angle asin ρ is an explicit
kernel of the two scores. In Hoeffding's formula that gives the covariance's derivative for every
pair at once, as a product of three matrices. It is smooth, so a few angles are enough.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from app.core.arrays import Array
from app.core.engines.dependent.conditioning import JoinedRisks
from app.core.engines.dependent.marginal import Marginals, central_powers
from app.core.engines.dependent.moments.cumulants import INNER_ERROR
from app.core.estimate import Estimates
from app.core.laws.copulas import NormalFactor, StudentFactors
from app.core.numerics.interpolation import spread

STRONGEST = 0.96
"""Past this correlation the kernel is too narrow for one lattice."""
_MOST_SCORES = 1600
_STENCILS = (12, 10)
_STENCIL_SAFETY = 2  # on the distance between them: empirical, held by test_error_coverage.py
_LOWEST_LOGIT = -30.0


def by_pair(
    risks: JoinedRisks, correlations: Array, nu: float | None, depth: float, tolerance: float
) -> Estimates:
    """A matrix, by pair of marginals, like `correlations`. Levels beyond `depth` are left out."""
    marginals, budget, angles = risks.marginals, risks.budget, np.arcsin(correlations)
    low, high = min(angles.min(), 0.0), max(angles.max(), 1e-3)
    steepest = max(-low, high)
    scores, weights = _on_lattice(marginals, nu, depth, math.cos(steepest))
    count = 4 + math.ceil(math.log(1 / max(tolerance, 1e-9)) * (0.3 + 0.5 * (high - low)))
    size, laws = len(scores), len(marginals)
    cost = count * size * (2 * size + 0.1 * laws * (size + laws))
    budget.require(cost, "The covariances of these risks")
    budget.spend(cost)

    positions = chebyshev.chebpts1(count)
    # Row k integrates, from angle 0, the polynomial that is 1 at position k and 0 at the others.
    basis = np.linalg.inv(chebyshev.chebvander(positions, count - 1))
    where, origin = (2 * angles - low - high) / (high - low), (-low - high) / (high - low)
    integrals = chebyshev.chebint(basis, lbnd=origin, scl=(high - low) / 2)
    totals = np.array([_uncorrelated(scores, each, nu, depth) for each in weights])
    highest = np.zeros((2, len(marginals), len(marginals)))
    for k, position in enumerate(positions):
        kernel = _kernel(scores, (low + high + position * (high - low)) / 2, nu)
        slopes = np.array([each.T @ kernel @ each for each in weights])
        totals += slopes * chebyshev.chebval(where, integrals[:, k])
        highest += basis[-2:, k, None, None] * slopes[0]
    deviations = np.sqrt([marginal.law.cumulants.variance for marginal in marginals])
    errors = _STENCIL_SAFETY * np.abs(totals[0] - totals[1])
    errors += np.abs(highest).sum(axis=0) * np.abs(angles)
    return Estimates(totals[0], errors + INNER_ERROR * np.outer(deviations, deviations))


def _on_lattice(
    marginals: Marginals, nu: float | None, depth: float, width: float
) -> tuple[Array, list[Array]]:
    """Scores evenly spaced as the kernel sees them, and each marginal's dx there, by stencil."""
    normal = NormalFactor(0.0, nu)
    root = math.sqrt(nu or 1e12)
    low, high = root * np.arcsinh(normal.scores([_LOWEST_LOGIT, depth + 8]) / root)
    step = 0.2 * width * root / math.hypot(root, 1.0)
    size = min(math.ceil((high - low) / step), _MOST_SCORES)
    step = (high - low) / (size - 1)
    scores = root * np.sinh((low + step * np.arange(size)) / root)
    cuts = normal.conditional_quantile(0.0, scores[::8])
    weights: list[list[Array]] = [[] for _ in _STENCILS]
    for marginal in marginals:
        edges = marginal.edges(depth)
        if not marginal.law.is_discrete:
            edges = np.union1d(edges, np.clip(marginal.amounts(cuts), edges[0], edges[-1]))
        _, logits, lengths = marginal.points(edges, central_powers(0.0, 1.0, 1))
        # Below a narrow law lies a long stretch that is certain, and so covaries with nothing.
        lengths = (lengths.T * (logits > _LOWEST_LOGIT)).T
        places = np.clip(root * np.arcsinh(normal.scores(logits) / root), low, high)
        for columns, stencil in zip(weights, _STENCILS, strict=True):
            columns.append(spread((places - low) / step, lengths, size, stencil))
    return scores, [np.hstack(columns) for columns in weights]


def _kernel(scores: Array, angle: float, nu: float | None) -> Array:
    first = scores[:, None]
    distance = first**2 + ((scores - math.sin(angle) * first) / math.cos(angle)) ** 2
    df = nu
    return np.exp(-distance / 2 if df is None else -df / 2 * np.log1p(distance / df)) / math.tau


def _uncorrelated(scores: Array, weights: Array, nu: float | None, depth: float) -> Array:
    """The covariances at correlation 0, which the t copula's common scale alone causes."""
    if nu is None:
        return np.zeros((weights.shape[1],) * 2)
    factors = StudentFactors(0.0, nu)
    edges = factors.mixing.edges(depth)
    edges = np.union1d(edges, np.linspace(edges[0], edges[-1], 60))
    mixings, chances = (part.ravel() for part in factors.mixing.rule(edges[:-1], edges[1:], 8))
    means = NormalFactor(0.0).exceedance(factors.scale(mixings)[:, None] * scores, 0.0) @ weights
    means -= chances @ means / chances.sum()
    return means.T @ (chances[:, None] * means)
