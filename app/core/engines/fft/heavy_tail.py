"""The far tail of independent random sums that have no exponential moment.

Either some claim exceeds x / k, or the claims capped there sum to more than x, which Chernoff's
bound makes unlikely (Fuk and Nagaev, 1971). That is proved for every k. The asymptote, one large
claim among ordinary ones, is far nearer, but holds only once the claims' laws have settled.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.laws.cumulants import Cumulants
from app.core.laws.frequency import Frequency
from app.core.laws.severity import Severity
from app.core.laws.severity.base import FAR

_TILTS = np.array([1.0, 2, 4, 7, 11, 16, 24, 36, 54, 80])  # times the cap
_OCTAVES_OF_K = 7


class HeavyTail:
    def __init__(
        self,
        parts: Sequence[tuple[Frequency, Severity]],
        cumulants: Cumulants,
        scale: float,
        shift: float = 0.0,
    ) -> None:
        """`scale` is where the tail begins. The total may be less than the parts' by a `shift`."""
        self.parts, self.cumulants, self.shift = parts, cumulants, shift
        index = min((law.tail.index for part in parts for law in part), default=math.inf)
        self.is_of_count = any(count.tail.index <= index < math.inf for count, _ in parts)
        """Whether the tail is a power that no single claim explains."""
        first = max(min(scale, FAR), 1e-280) / 2**_OCTAVES_OF_K
        self._amounts = first * 2 ** np.arange(0, min(math.log2(FAR) - math.log2(first), 400), 0.5)

    @cached_property
    def _claims_above(self) -> Array:
        """The expected number of claims above each amount."""
        return np.sum([count.mean * claim.sf(self._amounts) for count, claim in self.parts], axis=0)

    @cached_property
    def regular_from(self) -> float:
        """Well past the last limit, fixed loss or narrow peak, which show as changes of slope."""
        slopes = -np.diff(np.log(np.maximum(self._claims_above, 1e-300)))
        # No Weibull law's slope grows by three tenths in half an octave.
        abrupt = np.abs(np.diff(slopes)) > 0.3 * np.maximum(slopes[1:], slopes[:-1]) + 0.1
        abrupt &= self._claims_above[:-2] > 1e-40
        return 4 * float(self._amounts[:-2][abrupt].max(initial=self.shift))

    def one_large_claim(self, amounts: Array) -> Array:
        """One claim is large, and the others, seen from it, have their mean and spread."""
        total = np.zeros(amounts.shape)
        mean, variance = self.cumulants[:2]
        spread = math.sqrt(variance) if variance < math.inf else 0.0
        for count, claim in self.parts:
            claims, count_variance = count.cumulants[:2]
            others = mean + claim.mean * (count_variance / claims - 1)
            left = amounts - (others if math.isfinite(others) else 0.0)
            shift = np.minimum(spread, np.abs(left) / 8)
            total += claims * (claim.sf(left - shift) + claim.sf(left + shift)) / 2
        return total

    def bounds(self, amounts: Array) -> Array:
        # Each bound is moved to the next amount, so that the lines between them are bounds too.
        logs = np.log(np.maximum(amounts, 1e-300))
        capped = np.exp(np.interp(logs, np.log(self._amounts[1:]), self._log_bounds[:-1], left=0.0))
        moments = enumerate(self.cumulants.moments_about(0.0), 1)
        markov = [np.exp(math.log(m) - order * logs) for order, m in moments if 0 < m < math.inf]
        return np.min([capped * (capped > 1e-300), *markov], axis=0)

    @cached_property
    def _log_bounds(self) -> Array:
        log_mgfs = sum(_capped_log_mgf(*part, self._amounts) for part in self.parts)
        bounds = np.ones(self._amounts.size)
        for shift in range(1, 2 * _OCTAVES_OF_K + 1):
            logs = np.fmin.reduce(log_mgfs - _TILTS * 2 ** (shift / 2), axis=1, initial=0.0)
            bounds[shift:] = np.fmin(bounds[shift:], (self._claims_above + np.exp(logs))[:-shift])
        return np.log(np.maximum(np.minimum.accumulate(bounds), 1e-305))


def _capped_log_mgf(count: Frequency, claim: Severity, caps: Array) -> Array:
    """By cap and tilt, a bound on ln E exp(tilt × loss / cap), with the claims capped.

    Up to 1, exp(t u) is at most its first p terms, plus u^p times what they leave of exp(t).
    """
    terms, excess = np.zeros((caps.size, _TILTS.size)), np.expm1(_TILTS) + 0 * caps[:, None]
    for order in range(1, 5):
        if not (moment := claim.moment(order)) < math.inf:
            break
        scaled = np.exp(np.log(moment) - order * np.log(caps))[:, None]
        excess = np.fmin(excess, terms + scaled * np.exp(_TILTS) * special.gammainc(order, _TILTS))
        terms = terms + scaled * _TILTS**order / math.factorial(order)
    # A count with no bound may have no transform beyond its own rate of decay.
    exists = np.log1p(excess) < 0.99 * count.tail.decay_rate
    logs = np.full(excess.shape, math.inf)
    logs[exists] = count.log_pgf(excess[exists] + 0j).real
    return logs
