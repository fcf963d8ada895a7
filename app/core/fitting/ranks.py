"""Joint observations as ranks, which is all that a copula sees of them."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.laws.copulas import Copula
from app.core.numerics.logits import normal_logit, normal_score

_MOST_POINTS = 20_000
_CELL_WIDTH = 0.06
"""In standard deviations of the normal scores."""


@dataclass(frozen=True)
class Pair:
    """Weighted points of two columns, as logits."""

    first: Array
    second: Array
    weights: Array

    def log_densities(self, copula: Copula) -> Array:
        return copula.log_density(self.first, self.second)

    def condensed(self, coarseness: float) -> "Pair":
        """The centres of small cells, laid along the diagonal so that they suit any strength."""
        if self.first.size <= _MOST_POINTS / coarseness**2:
            return self
        first, second = normal_score(self.first), normal_score(self.second)
        axes = [first + second, first - second]
        width = _CELL_WIDTH * coarseness
        along, across = (np.rint(axis / (axis.std() * width + 1e-12)) for axis in axes)
        cell = np.unique(along * 2.0**20 + across, return_inverse=True)[1]
        weights = np.bincount(cell).astype(float)
        centres = [np.bincount(cell, axis) / weights for axis in axes]
        # Stretch the centres by the variance that was lost inside the cells.
        total, gap = (
            centre * np.sqrt((axis @ axis + 1e-300) / (weights @ centre**2 + 1e-300))
            for centre, axis in zip(centres, axes, strict=True)
        )
        return Pair(normal_logit((total + gap) / 2), normal_logit((total - gap) / 2), weights)


class Ranks:
    """Each value's rank over n + 1. Tied values share the mean of their ranks."""

    def __init__(self, columns: list[Array]) -> None:
        from scipy import stats

        self.size, self.dimension = columns[0].size, len(columns)
        ranked = [np.unique(column, return_inverse=True, return_counts=True) for column in columns]
        self.largest_ties = [float(counts.max()) / self.size for _, _, counts in ranked]
        """For each column, the share of the rows that hold its commonest value."""
        mids = [(np.cumsum(counts) - (counts - 1) / 2)[place] for _, place, counts in ranked]
        logits = [special.logit(rank / (self.size + 1)) for rank in mids]
        self.places = list(combinations(range(self.dimension), 2))
        self.kendall_tau = np.eye(self.dimension)
        for i, j in self.places:
            tau_b = stats.kendalltau(columns[i], columns[j], method="asymptotic").statistic
            self.kendall_tau[i, j] = self.kendall_tau[j, i] = tau_b
        self.exact = [Pair(logits[i], logits[j], np.ones(self.size)) for i, j in self.places]
        coarseness = len(self.places) ** 0.4
        self.fine = [pair.condensed(coarseness) for pair in self.exact]
        self.rough = [pair.condensed(6 * coarseness**0.5) for pair in self.exact]

    @property
    def mean_tau(self) -> float:
        return float(np.mean([self.kendall_tau[place] for place in self.places]))
