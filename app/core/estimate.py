"""A figure with its error, and arithmetic that carries the error along."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from app.core.arrays import EPSILON, Array

CLOSED_FORM = "closed_form"
QUADRATURE = "quadrature"
RECURSION = "recursion"
FFT = "fft"
FOURIER = "fourier_inversion"
MONTE_CARLO = "monte_carlo"

# A figure made of several takes the method that ranks last; approximations rank after these.
_RANK = {CLOSED_FORM: 0, QUADRATURE: 1, RECURSION: 2, FFT: 3, FOURIER: 4, MONTE_CARLO: 5}

_GROSS_MISS = 1e-9  # of the range: far more than any engine's rounding

TOO_LARGE = "The figure exists, but it is too large for a floating-point number."


@dataclass(frozen=True)
class Estimate:
    """The true figure lies within `value ± error`. With a `reason`, there is no figure.

    A missing figure holds NaN, so that arithmetic needs no special case.
    """

    value: float
    error: float = 0.0
    method: str = CLOSED_FORM
    reason: str | None = None

    @staticmethod
    def missing(reason: str, method: str = CLOSED_FORM) -> "Estimate":
        return Estimate(math.nan, math.nan, method, reason)

    @staticmethod
    def rounded(value: float, ulps: float = 16.0, method: str = CLOSED_FORM) -> "Estimate":
        """A closed form, whose only error is that of floating point."""
        if not math.isfinite(value):
            return Estimate.missing(TOO_LARGE, method)
        return Estimate(float(value), ulps * EPSILON * abs(float(value)), method)

    @staticmethod
    def between(one: "Estimate | float", other: "Estimate | float") -> "Estimate":
        """A figure known only to lie between two others, in either order."""
        one, other = _lift(one), _lift(other)
        least, most = min(one.least, other.least), max(one.most, other.most)
        return one._join(other, (least + most) / 2, (most - least) / 2)

    @property
    def exists(self) -> bool:
        return self.reason is None

    @property
    def least(self) -> float:
        return self.value - self.error

    @property
    def most(self) -> float:
        return self.value + self.error

    def meets(self, tolerance: float, floor: float = 0.0) -> bool:
        return not self.exists or self.error <= max(tolerance * abs(self.value), floor)

    def clipped(self, lower: float, upper: float) -> "Estimate":
        """The same figure, checked against bounds between which the truth is known to lie.

        If it misses them by more than its error, that error is disproved. It is widened to twice
        the miss or, where the miss is more than rounding, to all that the bounds allow.
        """
        if not self.exists:
            return self
        value = min(max(self.value, lower), upper)
        error, miss = self.error, abs(self.value - value)
        if miss > error:
            is_gross = miss > _GROSS_MISS * (upper - lower) and self.method != MONTE_CARLO
            error = math.inf if is_gross else 2 * miss
        return Estimate(value, min(error, max(value - lower, upper - value)), self.method)

    def mapped(self, monotone: Callable[[float], float]) -> "Estimate":
        if not self.exists:
            return self
        value = monotone(self.value)
        error = max(abs(monotone(end) - value) for end in (self.least, self.most))
        return replace(self, value=value, error=error)

    def __add__(self, other: "Estimate | float") -> "Estimate":
        term = _lift(other)
        return self._join(term, self.value + term.value, self.error + term.error)

    def __mul__(self, other: "Estimate | float") -> "Estimate":
        factor = _lift(other)
        error = abs(self.value) * factor.error + (abs(factor.value) + factor.error) * self.error
        return self._join(factor, self.value * factor.value, error)

    def __truediv__(self, other: "Estimate | float") -> "Estimate":
        divisor = _lift(other)
        if not (self.exists and divisor.exists):
            return self._join(divisor, math.nan, math.nan)
        least = abs(divisor.value) - divisor.error
        if not least > 0:
            return Estimate.missing("Its divisor cannot be told from zero.", divisor.method)
        value = self.value / divisor.value
        return self._join(divisor, value, (self.error + abs(value) * divisor.error) / least)

    def __neg__(self) -> "Estimate":
        return Estimate(-self.value, self.error, self.method, self.reason)

    def __sub__(self, other: "Estimate | float") -> "Estimate":
        return self + -other

    def __rsub__(self, other: float) -> "Estimate":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def _join(self, other: "Estimate", value: float, error: float) -> "Estimate":
        is_later = _RANK.get(other.method, len(_RANK)) > _RANK.get(self.method, len(_RANK))
        method = other.method if is_later else self.method
        reason = self.reason or other.reason or (None if math.isfinite(value) else TOO_LARGE)
        return Estimate.missing(reason, method) if reason else Estimate(value, error, method)


class Estimates(NamedTuple):
    """Many figures at once, each with its absolute error."""

    values: Array
    errors: Array

    def listed(self, method: str) -> list[Estimate]:
        pairs = zip(self.values.tolist(), self.errors.tolist(), strict=True)
        return [Estimate(value, error, method) for value, error in pairs]


def total_of(parts: Iterable[Estimate]) -> Estimate:
    return sum(parts, Estimate(0.0))


def _lift(number: "Estimate | float") -> Estimate:
    return number if isinstance(number, Estimate) else Estimate(float(number))
