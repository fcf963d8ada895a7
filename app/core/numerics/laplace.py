"""Inversion of Laplace transforms by a damped Fourier series under a smooth filter.

The method is that of Abate and Whitt (1992), with an error-function filter in place of Euler
summation so that one series serves a band of points. Its cost does not depend on how far a point
lies from the origin in claims or in time.

The error of truncation is judged from the terms that a coarser filter would drop. They are summed
as complex numbers: the modulus does not oscillate, so a corner or a jump near a point cannot hide.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy import special

from app.core.arrays import EPSILON, Array, ComplexArray
from app.core.tolerance import allowed_error

DAMPING = 26.0
ALIASING = 1.01 * math.exp(-DAMPING)
"""The share of the function one period later that wraps round onto each point."""
PERIODS = 4.0
"""The period is this many times the last point, which limits how far rounding is magnified."""
TRUNCATION_SAFETY = 4.5
"""At a jump the error is 3.9 times the modulus of the dropped terms; at a corner, twice."""
ROUNDING = 24 * EPSILON
"""Of the terms' root sum of squares. Empirical: tests/core/ruin/test_error_coverage.py holds it."""
UNRESOLVED = 2.5
"""The filter keeps all but 5% of a wave this many times the shortest in the series."""

_BAND_RATIO = 4.0
_TERMS_PER_RATIO = 104
_COARSER = 2 / 3

Attempt = Callable[[Array, int], tuple[Array, Array] | None]
"""Values and errors at a band's points and a refinement; None if that costs too much."""


def low_pass(share: Array) -> Array:
    """Falls smoothly from 1 to 0 as the share of the cut-off frequency goes from 0 to 1."""
    return special.erfc(11.6 * (share - 0.5)) / 2  # Steep enough to reach both ends to rounding.


@cache
def filters(terms: int) -> tuple[Array, Array]:
    """The weight of each term of a one-sided series, and what a coarser filter would take off."""
    share = np.arange(terms) / terms
    kept, coarse = 2 * low_pass(share), 2 * low_pass(share / _COARSER)
    kept[0] = coarse[0] = 1.0
    return kept, kept - coarse


def abscissae(terms: int, damping: float = DAMPING) -> ComplexArray:
    """The arguments of the transform, times the period."""
    return damping + 2j * math.pi * np.arange(terms)


def band_terms(points: Array, refinement: int) -> int:
    """The nearer the first point is to the origin, the more terms part it from the jump there."""
    return 16 * math.ceil(_TERMS_PER_RATIO * points[-1] / points[0] / 16) << refinement


def invert(
    coefficients: ComplexArray, shares: Array, noise: Array | None = None
) -> tuple[Array, Array]:
    """A function and its error at shares of the period, from its transform divided by the period.

    The last axis runs over `abscissae`. `noise` is the size against which each coefficient was
    rounded, where that is more than the coefficient itself. Aliasing is left to the caller.
    """
    terms = coefficients.shape[-1]
    kept, dropped = filters(terms)
    growth = np.exp(DAMPING * shares)
    values, bands, step = [], [], 1 + 500_000 // terms
    for start in range(0, shares.size, step):
        waves = np.exp(2j * math.pi * np.arange(terms)[:, None] * shares[start : start + step])
        values.append(((coefficients * kept) @ waves).real)
        bands.append(np.abs((coefficients * dropped) @ waves))
    sizes = kept * (np.abs(coefficients) if noise is None else noise)
    rounding = ROUNDING * np.sqrt((sizes * sizes).sum(axis=-1, keepdims=True))
    errors = TRUNCATION_SAFETY * np.concatenate(bands, axis=-1) + rounding
    return growth * np.concatenate(values, axis=-1), growth * errors


def _bands(points: Array) -> Iterator[np.ndarray]:
    """The indices of increasing points, in runs that one series can serve. Zero stands alone."""
    end = points.size
    while end:
        start = int(points.searchsorted(points[end - 1] / _BAND_RATIO))
        yield np.arange(start, end)
        end = start


def _has_stalled(errors: Array, before: Array, refinement: int) -> np.ndarray:
    """Whether more terms have stopped helping, as they do once the error is rounding."""
    change = np.abs(np.log(errors / before))
    is_small = errors < (1e-8 if refinement > 2 else 1e-10)
    return (change < 0.25) & is_small | (change < 0.002) & (refinement > 1)


def refine(
    attempt: Attempt,
    points: Array,
    tolerance: float,
    refinements: int,
    rows: tuple[int, ...] = (),
    floor: float = 0.0,
) -> tuple[Array, Array]:
    """Values and errors at increasing points, each refined until it meets the tolerance.

    Every band has its first attempt before any has a second, so that all share the budget.
    A point that could not be afforded at all gets 1/2 ± 1/2.
    """
    values, errors = np.full((*rows, points.size), 0.5), np.full((*rows, points.size), 0.5)
    bands = [(band, False) for band in _bands(points)]
    for refinement in range(refinements):
        unfinished = []
        for band, is_unchanged in bands:
            found = attempt(points[band], refinement)
            if found is None:
                continue
            before, earlier = errors[..., band], values[..., band]
            if refinement:  # Two attempts that cannot both be right leave their gap as the error.
                gaps = np.abs(found[0] - earlier)
                differ = (gaps > before + found[1]) & (before < 0.5)
                found = found[0], np.where(differ, found[1] + gaps, found[1])
                before = np.where(differ, np.inf, before)
            better = found[1] < before
            values[..., band] = np.where(better, found[0], earlier)
            errors[..., band] = np.where(better, found[1], before)
            allowed = np.maximum(allowed_error(values[..., band], tolerance), floor)
            short = errors[..., band] > allowed
            if is_unchanged:
                short &= ~_has_stalled(found[1], before, refinement)
            if short.any():
                left = band[short.reshape(-1, band.size).any(axis=0)]
                unfinished.append((left, left.size == band.size))
        bands = unfinished
    return values, errors
