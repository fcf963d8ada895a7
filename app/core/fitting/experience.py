"""What the years of a loss history say of the number of claims, and the losses' mean excess.

A year's count is Poisson, with a mean in proportion to its exposure, times a factor of the year
whose variance is the contagion. That is estimated from Pearson's statistic, by its mean.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.fitting.counts import Counts
from app.core.fitting.fit import NoFitError
from app.core.fitting.frequency import fit_frequency
from app.core.fitting.intervals import END_LEVEL
from app.core.fitting.losses import Losses


@dataclass(frozen=True)
class YearlyCounts:
    """Of consecutive years."""

    claims: Array
    exposures: Array

    @cached_property
    def _shares(self) -> Array:
        return self.exposures / self.exposures.sum()

    @cached_property
    def expected(self) -> Array:
        return self.claims.sum() * self._shares

    @cached_property
    def _pearson(self) -> float:
        return float(np.sum((self.claims - self.expected) ** 2 / self.expected))

    def negative_binomial_size(self) -> float | None:
        """None unless the years are over-dispersed, and that law has a lower AIC than Poisson's."""
        if self._pearson <= self.claims.size - 1:
            return None
        counts = Counts.of(self.claims, self._shares * self.claims.size)
        try:
            mixed = fit_frequency("negative_binomial", counts)
        except NoFitError:
            return None
        is_better = mixed.aic < fit_frequency("poisson", counts).aic
        return mixed.parameters["size"] if is_better else None

    def log_margins(self) -> tuple[float, float]:
        """How far the logarithm of the true claim rate may lie below and above the observed one.

        Poisson's part has Jeffreys's limits. The contagion's part has Student's, since few years
        estimate it. It counts even where it is too weak to call for the negative binomial law.
        """
        total, freedom = float(self.claims.sum()), self.claims.size - 1
        limits = special.gammaincinv(total + 0.5, [1 - END_LEVEL, END_LEVEL])
        below, above = np.abs(np.log(limits / total)).tolist()
        overlap = float(self._shares @ self._shares)
        if self._pearson <= freedom or overlap >= 1:
            return below, above
        contagion = (self._pearson - freedom) / (total * (1 - overlap))
        more = special.stdtrit(freedom, END_LEVEL) * math.sqrt(contagion * overlap)
        return math.hypot(below, more), math.hypot(above, more)

    def chance_of_so_few(self, year: int) -> float:
        """That the year at this place gets no more of all the claims, going by exposure alone."""
        return float(special.bdtr(self.claims[year], round(self.claims.sum()), self._shares[year]))

    def drift(self) -> tuple[float, float]:
        """The claim rate's relative change in a year, and the chance of one so steep by luck."""
        freedom = self.claims.size - 2
        if freedom < 1:
            return 0.0, 1.0
        times = np.arange(self.claims.size) - self._shares @ np.arange(self.claims.size)
        score, information = float(self.claims @ times), float(self.expected @ times**2)
        explained = score * score / information
        dispersion = max((self._pearson - explained) / freedom, 1.0)
        chance = 2 * special.stdtr(freedom, -math.sqrt(explained / dispersion))
        return score / information, float(chance)


def mean_excesses(losses: Losses) -> Array:
    """Over each amount but the last, from the product-limit estimate up to the largest loss."""
    at_risk = np.cumsum(losses.weights[::-1])[::-1]
    survival = np.cumprod(1 - ~losses.censored * losses.weights / at_risk)[:-1]
    return np.cumsum((survival * np.diff(losses.amounts))[::-1])[::-1] / survival
