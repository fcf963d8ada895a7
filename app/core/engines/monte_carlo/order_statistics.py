"""Quantiles and probabilities read from a digest.

Scenarios are taken to be evenly spread within a cell. How far that can be off shows in the cell's
mean, in its neighbours' densities, and in the gaps to them, which reveal a lattice.
"""

import math
from functools import cached_property

import numpy as np

from app.core.arrays import Array
from app.core.engines.monte_carlo.digest import SAME_TOTAL
from app.core.engines.monte_carlo.sample import Sample, SampleEstimate
from app.core.engines.monte_carlo.sampling.tables import CEILING
from app.core.loss.distribution import STEP_ALLOWANCE
from app.core.numerics.decimals import as_meant
from app.core.numerics.intervals import NORMAL_95, wilson_error

_PER_SHIFT = 1.5
"""A linear density that moves a cell's mean by d of its width moves its cdf by up to 1.5 d."""


def share(hits: float, scenarios: float, resolution: float = 0.0) -> SampleEstimate:
    observed = hits / scenarios
    return SampleEstimate(observed, float(wilson_error(observed, scenarios)), resolution)


class OrderStatistics:
    def __init__(self, sample: Sample) -> None:
        self.sample, self.scenarios = sample, sample.scenarios
        self.lows, self.highs = sample.digest.lows, sample.digest.highs
        self.counts = sample.digest.counts
        self.before = sample.digest.before

    @cached_property
    def _misplaced(self) -> Array:
        """How many of a cell's scenarios the even spread may put on the wrong side of a point."""
        widths = np.where(self.sample.is_atom, np.inf, self.highs - self.lows)
        spread, densities = ~self.sample.is_atom, (self.counts - 1) / np.maximum(widths, 1e-290)
        around = np.pad(densities[spread], 1, mode="reflect") if spread.any() else np.zeros(2)
        # Densities are compared by their geometric mean, which a steep tail satisfies.
        expected = np.sqrt(around[:-2]) * np.sqrt(around[2:]) * widths[spread]
        excess = np.zeros(len(widths))
        excess[spread] = np.abs(self.counts[spread] - 1 - expected) / 2
        lopsided = _PER_SHIFT * self.counts * np.abs(self.sample.high_share - 0.5)
        gaps = np.pad(self.lows[1:] - self.highs[:-1], 1, constant_values=np.inf)
        lattice = np.minimum(np.minimum(gaps[:-1], gaps[1:]), self.highs) * densities / 2
        return np.minimum(np.maximum(excess, lopsided) + lattice, self.counts * spread / 2)

    def _order_statistic(self, rank: float) -> tuple[float, float]:
        """The total of a rank from 1, with its resolution."""
        if not 1 <= rank <= self.scenarios:
            return (self.sample.least if rank < 1 else self.sample.most), 0.0
        cell = int(self.before.searchsorted(rank)) - 1
        low, high = float(self.lows[cell]), float(self.highs[cell])
        if self.sample.is_atom[cell]:
            return float(as_meant(low, low, SAME_TOTAL / 10)) if low < CEILING else math.inf, 0.0
        step = (high - low) / (self.counts[cell] - 1)
        return low + step * (rank - self.before[cell] - 1), step * self._misplaced[cell]

    def _ranks_around(self, level: float, doubt: float | None = None) -> tuple[int, int]:
        """The 95% range of the true quantile's rank, to the first term of Cornish and Fisher."""
        middle = self.scenarios * level + (1 - 2 * level) * (NORMAL_95**2 - 1) / 6
        binomial = NORMAL_95 * math.sqrt(self.scenarios * level * (1 - level))
        reach = binomial if doubt is None else self.scenarios * min(doubt, 1.0)
        return math.ceil(middle - reach - 0.5), math.ceil(middle + reach + 0.5)

    def quantile(self, level: float, doubt: float | None = None) -> SampleEstimate:
        """`doubt` is the error of the cdf there, if the scenarios are not independent."""
        rank = max(math.ceil(self.scenarios * (level - STEP_ALLOWANCE)), 1)
        value, resolution = self._order_statistic(rank)
        first, last = self._ranks_around(level, doubt)
        lower, upper = self._order_statistic(first)[0], self._order_statistic(last)[0]
        sampling = max(value - lower, upper - value, 0.0)
        unbounded = sampling > 0 and (first < 1 or last > self.scenarios)
        return SampleEstimate(value, sampling, resolution, math.inf if unbounded else 0.0)

    def tvar(self, level: float) -> SampleEstimate:
        """The least value of x + E (S − x)₊ / (1 − level) (Rockafellar and Uryasev, 2002).

        The true minimum may lie at a lower x than the scenarios' does, where it is less certain.
        """
        lower = self._order_statistic(self._ranks_around(level)[0])[0]
        amounts = self.quantile(level).value, lower
        found, other = (self.sample.stop_loss(x).scaled(1 / (1 - level), x) for x in amounts)
        reach = other.sampling - (other.value - found.value)
        return found._replace(sampling=reach) if reach > found.sampling else found

    def count_up_to(self, amount: float) -> tuple[float, float]:
        """The scenarios with totals up to an amount, and the resolution of their share."""
        cell = int(self.lows.searchsorted(amount * (1 + SAME_TOTAL), "right")) - 1
        if cell < 0 or self.sample.is_atom[cell] or amount >= self.highs[cell]:
            return float(self.before[cell + 1]), 0.0
        within = max(amount - self.lows[cell], 0.0) / (self.highs[cell] - self.lows[cell])
        count = self.before[cell] + 0.5 + within * (self.counts[cell] - 1)
        return float(count), float(self._misplaced[cell]) / self.scenarios

    def count_at(self, amount: float) -> tuple[float, float]:
        """An atom that shares its cell with other totals shows only in the resolution."""
        first = self.highs.searchsorted(amount * (1 - SAME_TOTAL))
        near = slice(first, self.lows.searchsorted(amount * (1 + SAME_TOTAL), "right"))
        count = self.counts[near] @ self.sample.is_atom[near]
        return float(count), float(self._misplaced[near].sum()) / self.scenarios

    def exceedance_curve(self) -> list[tuple[float, float]]:
        """Amounts with the share of scenarios above: even in the body, then out to the last 10."""
        last = min(10 / self.scenarios, 0.1)
        shares = np.append(np.linspace(1, 0.1, 75, endpoint=False), np.geomspace(0.1, last, 75))
        amounts = sorted({self.quantile(1 - beyond).value for beyond in shares} - {math.inf})
        return [(x, 1 - self.count_up_to(x)[0] / self.scenarios) for x in amounts]
