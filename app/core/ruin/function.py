"""What every ruin engine returns: the probability of ruin as a function of the capital.

The constants in the engines' errors that are called empirical are not derived. Unless a test is
named, they rest on the comparisons with independent values in tests/core/ruin.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Array
from app.core.estimate import CLOSED_FORM, Estimate, Estimates
from app.core.tolerance import allowed_error

FORMULA_ROUNDING = 64 * EPSILON
"""Relative, of a short formula: a few dozen operations."""
LAW_ERROR = 1e-11
"""Relative, of an integral of a claim law, whose panels and tables aim at 1e-12 or better."""


def sensitivity(values: Array) -> Array:
    """A bound on the change in a ruin probability, per relative change in its rate of decay."""
    inside = np.clip(values, 1e-300, 1.0)
    return inside * (1 - np.log(inside))


class RuinCurve(NamedTuple):
    """Probabilities with their absolute errors, by capital."""

    values: Array
    errors: Array
    method: str

    @staticmethod
    def between(lower: Array, upper: Array | float, method: str) -> "RuinCurve":
        return RuinCurve((lower + upper) / 2, np.abs(upper - lower) / 2, method)

    @property
    def lower(self) -> Array:
        return np.maximum(self.values - self.errors, 0.0)

    @property
    def upper(self) -> Array:
        return np.minimum(self.values + self.errors, 1.0)

    def meets(self, tolerance: float) -> bool:
        return bool(np.all(self.errors <= allowed_error(self.values, tolerance)))

    def widened(self, extra: Array | float) -> "RuinCurve":
        return self._replace(errors=self.errors + extra)

    def with_margin_error(self, safety_margin: Estimate) -> "RuinCurve":
        """Ruin decays at a rate in proportion to a small margin, and so inherits its rounding."""
        return self.widened(sensitivity(self.values) * safety_margin.error / safety_margin.value)

    def estimates(self) -> list[Estimate]:
        known = np.isfinite(self.values + self.errors)
        values, errors = np.where(known, self.values, 0.5), np.where(known, self.errors, 0.5)
        return [each.clipped(0.0, 1.0) for each in Estimates(values, errors).listed(self.method)]


class RuinFunction(ABC):
    scale: float = 1.0
    """An amount of the order of a claim, where a search for a capital may start."""
    whole_capitals: bool = False
    """Whether the probability changes only at whole capitals."""

    @abstractmethod
    def curve(self, capitals: Array, tolerance: float) -> RuinCurve: ...

    def limit(self, tolerance: float) -> Estimate:
        """The probability that is left as the capital grows without bound."""
        return Estimate(0.0)

    def probabilities(self, capitals: Array, tolerance: float) -> list[Estimate]:
        if capitals.size == 0:
            return []
        distinct, position = np.unique(capitals, return_inverse=True, axis=0)
        with np.errstate(all="ignore"):
            curve = self.curve(distinct, tolerance)
        estimates = (_falling(curve) if distinct.ndim == 1 else curve).estimates()
        return [estimates[index] for index in position.ravel()]


def _falling(curve: RuinCurve) -> RuinCurve:
    """Undo any rise along increasing capitals. One that the errors do not cover disproves them.

    A value takes that of a smaller capital only where that one is known about as well.
    """
    least, most = np.fmax.accumulate(curve.lower[::-1])[::-1], np.fmin.accumulate(curve.upper)
    values, errors = curve.values.copy(), curve.errors + 2 * np.maximum(least - most, 0.0)
    for index in range(1, values.size):
        if values[index] > values[index - 1] and errors[index - 1] <= 100 * errors[index]:
            errors[index] = max(errors[index], errors[index - 1])
            values[index] = values[index - 1]
    return RuinCurve(values, errors, curve.method)


class ConstantRuin(RuinFunction):
    """A probability that no capital changes: certain ruin, or none."""

    def __init__(self, probability: float) -> None:
        self.probability = probability

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        values = np.full(len(capitals), self.probability)
        return RuinCurve(values, 0 * values, CLOSED_FORM)

    def limit(self, tolerance: float) -> Estimate:
        return Estimate(self.probability)
