"""Reads many risks' conditional survival functions off one lattice of scores.

Given the factor, that function is one smooth kernel of the score, whatever the risk. Where the
risks ask for it at more scores than its smoothness calls for, it is interpolated instead.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse

from app.core.arrays import Array, Function
from app.core.laws.copulas import Factor, NormalFactor
from app.core.numerics.interpolation import lagrange_polynomials

# With this stencil, these steps lose under 1e-10 of a conditional probability, and mostly 1e-12.
_STENCIL = 14
_FRAILTY_STEP, _NORMAL_STEP, _STUDENT_STEP = 0.09, 0.08, 0.145
_FARTHEST = 600.0


class Readers(NamedTuple):
    """Each matrix takes the kernel at the `scores` to some figures of one risk."""

    scores: Array
    matrices: list[sparse.csc_array]


class _Scale(NamedTuple):
    """The lattice has this step in a function of the score."""

    step: float
    forward: Function = np.asarray
    backward: Function = np.asarray


def _scale(factor: Factor) -> _Scale | None:
    if not isinstance(factor, NormalFactor):
        # A survival form's kernel falls too steeply for its small values to be interpolated.
        return _Scale(_FRAILTY_STEP) if factor.sign > 0 else None
    own = math.sqrt(1 - factor.correlation)
    if factor.degrees_of_freedom is None:
        return _Scale(_NORMAL_STEP * own) if factor.correlation else None
    # The common scale multiplies t scores, so the kernel's width grows with the score.
    step = _STUDENT_STEP * own / math.sqrt(min(factor.degrees_of_freedom, 200) + 5)
    return _Scale(step, np.arcsinh, np.sinh)


def shared_readers(factor: Factor, risks: Sequence[tuple[Array, sparse.csc_array]]) -> Readers:
    """From each risk's own scores and its matrix on them."""
    scale = _scale(factor)
    # A frailty's kernel is so cheap that interpolating pays only among several risks.
    if len(risks) == 1 and not (scale and isinstance(factor, NormalFactor)):
        return Readers(risks[0][0], [risks[0][1]])
    own = np.concatenate([scores for scores, _ in risks])
    scores, transfer = own, sparse.eye_array(len(own), format="csr")
    if scale:
        scores, transfer = _interpolation(own, scale)
    ends = np.cumsum([len(each) for each, _ in risks]).tolist()
    pairs = zip(risks, ends, strict=True)
    matrices = [matrix @ transfer[end - matrix.shape[1] : end] for (_, matrix), end in pairs]
    return Readers(scores, matrices)


def _interpolation(scores: Array, scale: _Scale) -> tuple[Array, sparse.csr_array]:
    """Fewer scores, and the matrix from the kernel at those to the kernel at these."""
    positions = np.clip(scale.forward(scores), -_FARTHEST, _FARTHEST) / scale.step
    ranked, half = np.sort(positions), _STENCIL // 2
    neighbours = ranked.searchsorted(positions + half) - ranked.searchsorted(positions - half)
    crowded = (neighbours > _STENCIL) & (np.abs(positions) < _FARTHEST / scale.step)
    firsts = np.floor(positions[crowded]) - half + 1
    stencil = np.arange(_STENCIL)
    points = np.unique(np.unique(firsts)[:, None] + stencil)
    alone, places = np.unique(scores[~crowded], return_inverse=True)

    powers = polynomial.polyvander(positions[crowded] - firsts - (half - 0.5), _STENCIL - 1)
    widths = np.where(crowded, _STENCIL, 1)
    spread = np.repeat(crowded, widths)
    shares, columns = np.ones(len(spread)), np.empty(len(spread), dtype=np.intp)
    shares[spread] = (powers @ lagrange_polynomials(_STENCIL)).ravel()
    columns[spread] = (points.searchsorted(firsts)[:, None] + stencil).ravel()
    columns[~spread] = len(points) + places
    fewer = np.append(scale.backward(points * scale.step), alone)
    starts = np.append(0, np.cumsum(widths))
    return fewer, sparse.csr_array((shares, columns, starts), (len(scores), len(fewer)))
