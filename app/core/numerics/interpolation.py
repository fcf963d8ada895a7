"""Lagrange's interpolation on consecutive whole numbers.

Read backwards, its weights share a mass among those points so that as many moments are kept.
"""

from functools import cache
from math import factorial

import numpy as np
from numpy.polynomial import polynomial

from app.core.arrays import Array


@cache
def lagrange_polynomials(stencil: int) -> Array:
    """A column of coefficients for each point, in powers of the distance from their middle."""
    points = np.arange(stencil) - (stencil - 1) / 2
    columns = [polynomial.polyfromroots(points[points != point]) for point in points]
    return np.array(columns).T / _heights(stencil)


def lagrange_shares(positions: Array, first: int, stencil: int) -> Array:
    """A row for each position: its weights on the points from `first` on.

    As products, the weights keep their relative accuracy however near a point the position is.
    """
    gaps = positions - np.arange(first, first + stencil)[:, None]
    shares, before, after = np.ones(gaps.shape), np.ones(len(positions)), np.ones(len(positions))
    for k in range(1, stencil):
        before, after = before * gaps[k - 1], after * gaps[-k]
        shares[k] *= before
        shares[-k - 1] *= after
    return shares.T / _heights(stencil)


@cache
def _heights(stencil: int) -> Array:
    """Each point's distances from the others, multiplied."""
    above = range(stencil - 1, -1, -1)
    return np.array([(-1.0) ** n * factorial(n) * factorial(k) for k, n in enumerate(above)])


def spread(positions: Array, weights: Array, size: int, stencil: int) -> Array:
    """Move rows of weights onto the whole numbers below `size`, keeping `stencil` moments."""
    first = np.clip(np.floor(positions).astype(np.intp) - stencil // 2 + 1, 0, size - stencil)
    shares = lagrange_shares(positions - first, 0, stencil)
    places = (first[:, None] + np.arange(stencil)).ravel()
    columns = [np.bincount(places, (shares * each[:, None]).ravel(), size) for each in weights.T]
    return np.stack(columns, axis=1)
