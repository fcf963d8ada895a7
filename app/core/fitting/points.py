"""A sum over a million observations, from a few thousand weighted points.

The observations are put into narrow bins of their logarithm, and each bin is replaced by its own
two-point Gauss rule, which keeps its first three moments and lies within its range.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from app.core.arrays import Array, Function, as_array
from app.core.numerics.quadrature import two_point_rules


def tallied(values: np.ndarray, weights: Array | None) -> tuple[np.ndarray, Array]:
    """The distinct values in rising order, each with the sum of its weights."""
    if weights is None or np.all(weights == 1):
        distinct, counts = np.unique(values, return_counts=True)
        return distinct, as_array(counts)
    distinct, places = np.unique(values, return_inverse=True)
    return distinct, as_array(np.bincount(places, weights))


@dataclass(frozen=True)
class WeightedPoints:
    """Distinct positive values in rising order, with their weights."""

    values: Array
    weights: Array

    @staticmethod
    def of(values: Array, weights: Array | None = None) -> "WeightedPoints":
        return WeightedPoints(*tallied(values, weights))

    @property
    def count(self) -> float:
        return float(self.weights.sum())

    def total(self, function: Function) -> float:
        return float(self.weights @ function(self.values)) if self.values.size else 0.0

    def up_to(self, amounts: Array, side: Literal["left", "right"]) -> Array:
        """The weight below each amount, with that of the amount itself on the `right`."""
        return np.append(0.0, np.cumsum(self.weights))[self.values.searchsorted(amounts, side)]

    def condensed(self, bins: int) -> "WeightedPoints":
        size = self.values.size
        if size <= 4 * bins:
            return self
        logs = np.log(self.values)
        # A law's support may end just beyond the data, so bins shrink towards both ends.
        from_end = np.geomspace(1, size / 2, bins // 4).astype(int)
        by_rank = np.linspace(0, size - 1, bins // 2).astype(int)
        by_value = logs.searchsorted(np.linspace(logs[0], logs[-1], bins)[:-1])
        starts = np.unique(np.concatenate([by_value, by_rank, from_end, size - from_end]))
        nodes, weights = two_point_rules(logs, self.weights, starts)
        return WeightedPoints(np.exp(nodes).clip(self.values[0], self.values[-1]), weights)


@dataclass(frozen=True)
class WeightedBands:
    """Distinct intervals, with their weights."""

    lowers: Array
    uppers: Array
    weights: Array

    @staticmethod
    def of(lowers: Array, uppers: Array, weights: Array) -> "WeightedBands":
        pairs, totals = tallied(lowers + 1j * uppers, weights)
        return WeightedBands(pairs.real.copy(), pairs.imag.copy(), totals)

    def log_probability(self, log_sf: Function) -> float:
        if not self.weights.size:
            return 0.0
        start, end = log_sf(self.lowers), log_sf(self.uppers)
        return float(self.weights @ (start + np.log(-np.expm1(end - start))))
