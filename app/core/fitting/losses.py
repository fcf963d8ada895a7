"""Losses that may be truncated from the left and censored from the right.

The likelihood is that of Klugman, Panjer and Willmot: a density for each exact loss, a survival
probability for each censored one, and each divided by the chance of passing its truncation point.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from app.core.arrays import Array
from app.core.fitting.points import WeightedPoints
from app.core.laws.severity import Parametric

Mask = NDArray[np.bool_]

BINS = 1024
ROUGH_BINS = 64


@dataclass(frozen=True)
class LossTerms:
    """The three sums that make up the log-likelihood."""

    exact: WeightedPoints
    censored: WeightedPoints
    truncation: WeightedPoints

    @staticmethod
    def of(amounts: Array, censored: Mask, truncation: Array) -> "LossTerms":
        parts = amounts[~censored], amounts[censored], truncation[truncation > 0]
        return LossTerms(*map(WeightedPoints.of, parts))

    def log_likelihood(self, law: Parametric) -> float:
        seen = self.exact.total(law.log_pdf) + self.censored.total(law.log_sf)
        return seen - self.truncation.total(law.log_sf)

    def condensed(self, bins: int) -> "LossTerms":
        parts = (self.exact, self.censored, self.truncation)
        return LossTerms(*(points.condensed(bins) for points in parts))


@dataclass(frozen=True)
class Losses:
    amounts: Array
    """In rising order."""
    censored: Mask
    truncation: Array
    """For each loss, the least amount at which it would have been recorded."""

    @staticmethod
    def of(amounts: Array, censored: Mask, truncation: Array) -> "Losses":
        order = np.argsort(amounts)
        return Losses(amounts[order], censored[order], truncation[order])

    @property
    def size(self) -> int:
        return self.amounts.size

    @cached_property
    def terms(self) -> LossTerms:
        return LossTerms.of(self.amounts, self.censored, self.truncation)

    @cached_property
    def fine(self) -> LossTerms:
        return self.terms.condensed(BINS)

    @cached_property
    def rough(self) -> LossTerms:
        return self.terms.condensed(ROUGH_BINS)

    def beyond(self, threshold: float) -> Mask:
        """A loss censored at the threshold is known to exceed it."""
        return (self.amounts > threshold) | (self.censored & (self.amounts == threshold))

    def survival_curve(self) -> tuple[Array, Array]:
        """The product-limit estimate at each exact amount, midway down its step."""
        exact = self.terms.exact
        entered = np.sort(self.truncation).searchsorted(exact.values, "right")
        at_risk = entered - self.amounts.searchsorted(exact.values, "left")
        after = np.cumprod(1 - exact.weights / at_risk)
        return exact.values, (after + np.append(1.0, after[:-1])) / 2
