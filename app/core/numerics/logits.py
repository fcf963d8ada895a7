"""Probabilities held as logits, ln(u / (1 − u)), which keep full precision in both tails.

Turning a copula by 180° only changes their sign.
`nu` is the t law's degrees of freedom.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, as_array
from app.core.numerics.logarithms import softplus
from app.core.numerics.piecewise import Piecewise

DEEPEST = 700.0
"""The logit of the least probability that floating point holds to full precision, roughly."""

_SIDE = np.array([1.5, 3, 5, 8, 12, 17, 23, 30, 38, 48, 60, *np.geomspace(75, DEEPEST, 14)])


def logit_edges(depth: float) -> Array:
    """Logits out to ±depth, between which a Gauss rule integrates a smooth law."""
    side = np.append(_SIDE[: np.searchsorted(_SIDE, depth)], depth)
    return np.concatenate([-side[::-1], [0.0], side])


def logit_of(below: ArrayLike, above: ArrayLike) -> Array:
    """From a probability and its complement, each known to full precision."""
    with np.errstate(divide="ignore"):
        return np.log(as_array(below)) - np.log(as_array(above))


def normal_score(logits: ArrayLike) -> Array:
    logits = as_array(logits)
    return -np.sign(logits) * special.ndtri_exp(-softplus(np.abs(logits)))


def normal_logit(scores: ArrayLike) -> Array:
    scores = as_array(scores)
    log_tail = special.log_ndtr(-np.abs(scores))
    return np.sign(scores) * (np.log1p(-np.exp(log_tail)) - log_tail)


# Past this t score the tail is a pure power, to rounding. Its square must not overflow.
_POWER_TAIL = 1e20
_LARGEST_SCORE = 1e150


def _log_student_tail_constant(nu: float) -> float:
    return float((nu / 2 - 1) * np.log(nu) - special.betaln(nu / 2, 0.5))


def student_score(logits: ArrayLike, nu: float) -> Array:
    logits = as_array(logits)
    if logits.size < 4000 or not np.abs(logits).max() <= DEEPEST:
        return _exact_student_score(logits, nu)
    slopes = _student_table(nu)(np.abs(logits))
    scores = np.sinh(np.clip(slopes * logits, -DEEPEST, DEEPEST))
    return np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE)


@lru_cache(maxsize=16)
def _student_table(nu: float) -> Piecewise:
    """Of asinh(score) / logit: good to rounding, and ten times faster."""
    return Piecewise.fitted(
        lambda logits: np.arcsinh(_exact_student_score(logits, nu)) / logits,
        np.append(0.0, np.geomspace(0.2, DEEPEST, 80)),
        points=9,
    )


def _exact_student_score(logits: Array, nu: float) -> Array:
    log_tail = -softplus(np.abs(logits))
    log_power = (_log_student_tail_constant(nu) - log_tail) / nu
    power = np.exp(np.minimum(log_power, np.log(_LARGEST_SCORE)))
    tail = np.exp(np.maximum(log_tail, -DEEPEST))
    # Each of the two incomplete beta functions is precise on its own side of t² = nu.
    outer = tail < special.stdtr(nu, -np.sqrt(nu))
    ratio = np.empty_like(tail)
    share = special.betainccinv(0.5, nu / 2, 2 * tail[~outer])
    ratio[~outer] = share / (1 - share)
    share = np.maximum(special.betaincinv(nu / 2, 0.5, 2 * tail[outer]), 1e-290)
    ratio[outer] = (1 - share) / share
    return np.sign(logits) * np.where(power > _POWER_TAIL, power, np.sqrt(nu * ratio))


def student_logit(scores: ArrayLike, nu: float) -> Array:
    scores = as_array(scores)
    size = np.abs(scores)
    with np.errstate(divide="ignore"):
        power = _log_student_tail_constant(nu) - nu * np.log(np.maximum(size, 1.0))
        log_tail = np.where(size > _POWER_TAIL, power, np.log(special.stdtr(nu, -size)))
    return np.sign(scores) * (np.log1p(-np.exp(log_tail)) - log_tail)


def scores_at(logits: ArrayLike, df: float | None) -> Array:
    """The t score on `df` degrees of freedom or, without them, the normal one."""
    return normal_score(logits) if df is None else student_score(logits, df)


def logits_at(scores: ArrayLike, df: float | None) -> Array:
    return normal_logit(scores) if df is None else student_logit(scores, df)
