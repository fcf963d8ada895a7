"""Losses that may be truncated from the left, censored from the right, or known only by band.

The likelihood is that of Klugman, Panjer and Willmot: a density for each exact loss, a survival
probability for each censored one, its band's probability for each banded one, and each divided by
the chance of passing its truncation point.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Array
from app.core.fitting.points import WeightedBands, WeightedPoints
from app.core.laws.severity import Parametric

Mask = NDArray[np.bool_]

BINS = 1024
ROUGH_BINS = 64


@dataclass(frozen=True)
class LossTerms:
    """The four sums that make up the log-likelihood."""

    exact: WeightedPoints
    censored: WeightedPoints
    truncation: WeightedPoints
    bands: WeightedBands

    @property
    def different(self) -> int:
        """How many different amounts and bands there are, censored losses aside."""
        return self.exact.values.size + self.bands.weights.size

    def log_likelihood(self, law: Parametric) -> float:
        seen = self.uncensored_log_likelihood(law) + self.censored.total(law.log_sf)
        return seen - self.truncation.total(law.log_sf)

    def uncensored_log_likelihood(self, law: Parametric) -> float:
        return self.exact.total(law.log_pdf) + self.bands.log_probability(law.log_sf)

    def condensed(self, bins: int) -> "LossTerms":
        parts = (self.exact, self.censored, self.truncation)
        exact, censored, truncation = (points.condensed(bins) for points in parts)
        return LossTerms(exact, censored, truncation, self.bands)


@dataclass(frozen=True)
class Losses:
    amounts: Array
    """The least that each loss can be, in rising order."""
    uppers: Array
    """The most that it can be: its amount if it is exact, and infinite if it is censored."""
    truncation: Array
    """For each loss, the least amount at which it would have been recorded."""
    weights: Array
    """How many losses each stands for."""

    @staticmethod
    def of(amounts: Array, uppers: Array, truncation: Array, weights: Array) -> "Losses":
        return Losses(amounts, uppers, truncation, weights).chosen(np.argsort(amounts))

    def chosen(self, rows: np.ndarray) -> "Losses":
        columns = self.amounts, self.uppers, self.truncation, self.weights
        return Losses(*(column[rows] for column in columns))

    @cached_property
    def size(self) -> int:
        return round(self.weights.sum())

    @cached_property
    def censored(self) -> Mask:
        return np.isinf(self.uppers)

    @cached_property
    def banded(self) -> Mask:
        return (self.uppers > self.amounts) & ~self.censored

    @cached_property
    def terms(self) -> LossTerms:
        def points(values: Array, rows: Mask) -> WeightedPoints:
            return WeightedPoints.of(values[rows], self.weights[rows])

        banded = self.chosen(self.banded)
        return LossTerms(
            points(self.amounts, self.uppers == self.amounts),
            points(self.amounts, self.censored),
            points(self.truncation, self.truncation > 0),
            WeightedBands.of(banded.amounts, banded.uppers, banded.weights),
        )

    @cached_property
    def fine(self) -> LossTerms:
        return self.terms.condensed(BINS)

    @cached_property
    def rough(self) -> LossTerms:
        return self.terms.condensed(ROUGH_BINS)

    def beyond(self, threshold: float) -> Mask:
        """A loss that is censored at the threshold, or whose band starts there, exceeds it."""
        return (self.amounts >= threshold) & (self.uppers > threshold)

    def given_above(self, threshold: float) -> "Losses":
        tail = self.chosen(self.beyond(threshold))
        return replace(tail, truncation=np.maximum(tail.truncation, threshold))

    def survival_curve(self) -> tuple[Array, Array]:
        """The product-limit estimate: midway down an exact amount's step, and at a band's end."""
        ends = np.where(self.censored, self.amounts, self.uppers)
        steps = WeightedPoints.of(ends[~self.censored], self.weights[~self.censored])
        entered = WeightedPoints.of(self.truncation, self.weights).up_to(steps.values, "right")
        at_risk = entered - WeightedPoints.of(ends, self.weights).up_to(steps.values, "left")
        after = np.cumprod(1 - steps.weights / at_risk)
        midway = (after + np.append(1.0, after[:-1])) / 2
        return steps.values, np.where(np.isin(steps.values, self.terms.bands.uppers), after, midway)
