"""Two discrete laws that enclose a total of discrete claims, from its survival function."""

import math

import numpy as np

from app.core.arrays import Array
from app.core.laws.severity import Discrete
from app.core.loss.distribution import LossDistribution
from app.core.numerics.decimals import JUST_BELOW
from app.core.numerics.logits import DEEPEST

_TOLERANCE = 1e-10
_MOST_UNLISTED = 1e-11  # With more probability than this between the amounts, steps will not do.


def enclosing_steps(
    total: LossDistribution, amounts: Array, end: float, is_complete: bool, largest: float
) -> tuple[Discrete, Discrete] | None:
    """For losses up to `end`. Unless the amounts are known to be all, that is checked.

    `largest` is the largest claim.
    """
    if not is_complete:
        amounts = np.union1d(amounts[amounts < end * JUST_BELOW], [end] if end < math.inf else [])
    values, errors = total.survivals_at(amounts, _TOLERANCE)
    if not is_complete:
        before, their_errors = total.survivals_at(_just_below(amounts), _TOLERANCE)
        between = np.maximum(values - np.append(before, values[-1] * (end < math.inf)), 0.0)
        errors[:-1] = np.maximum(errors[:-1], their_errors)
        if np.any(between > _MOST_UNLISTED + 2 * errors):
            return None
        errors += between
    clear = int(np.argmin(np.append(values > 10 * errors, False)))
    lowered, raised = (values - errors)[:clear], np.minimum(values + errors, 1.0)[: clear + 1]
    amounts, fall = amounts[: clear + 1], math.inf
    step = float(np.diff(amounts[-2:]).sum()) or largest
    # A tail too thin to be seen still counts in exponential moments: keep up its rate of fall.
    if clear > 2:
        back = max(int(np.searchsorted(-values[:clear], -100 * values[clear - 1])) - 1, 0)
        fall = math.log(values[back] / values[clear - 1]) / (amounts[clear - 1] - amounts[back])
    fall = max(min(fall, total.tail.decay_rate) * step, 1e-9)
    further = np.arange(1, min(DEEPEST / 2 / fall, 1000) + 2)
    amounts = np.minimum(np.append(amounts, amounts[-1] + step * further), total.upper)

    def law(survivals: Array) -> Discrete:
        masses = -np.diff(np.minimum.accumulate(survivals), prepend=1.0, append=0.0)
        return Discrete(amounts[: len(masses)], masses)

    return law(lowered), law(np.append(raised, raised[-1] * np.exp(-fall * further[:-1])))


def _just_below(amounts: Array) -> Array:
    """Each but the first, less enough to be another amount whatever terms it has come through."""
    return amounts[1:] - np.minimum(1e-9 * amounts[-1], np.diff(amounts) / 2)
