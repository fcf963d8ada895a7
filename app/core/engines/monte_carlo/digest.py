"""A summary of simulated totals that merges with others and does not grow with their number.

Totals are gathered in cells that are ranges of floating-point bit patterns, as in the q-digest
(Shrivastava, Buragohain, Agrawal and Suri, 2004), so the cells of two digests nest and merging
blurs nothing. Cells hold fewer scenarios toward either tail, as in Dunning's t-digest. A cell keeps
its least and greatest total, so an amount that has a cell to itself is an exact atom.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array

SAME_TOTAL = 1e-12
"""Totals closer than this, relatively, differ by the rounding of their sums alone."""

_BINS = 2**15


class Fineness(NamedTuple):
    """A cell at level p holds up to 1 / (body / √(p(1 − p)) + tail / (p(1 − p))) of all totals."""

    body: float
    tail: float
    exact_amounts: int
    """With no more different totals than this, every one is kept."""


FINE = Fineness(body=300.0, tail=32.0, exact_amounts=4096)
COARSE = Fineness(body=24.0, tail=6.0, exact_amounts=256)


@dataclass(frozen=True, eq=False)
class Digest:
    lows: Array
    highs: Array
    counts: Array
    sums: Array
    """A row for each cell: the sum of its totals, then of any other columns that were given."""

    @staticmethod
    def of_each(totals: Array, columns: Array | None = None) -> "Digest":
        """A cell for each of the totals, which are in order."""
        sums = totals[:, None] if columns is None else np.column_stack([totals, columns])
        return Digest(totals, totals, np.ones(len(totals)), sums)

    @staticmethod
    def of(totals: Array, fineness: Fineness) -> "Digest":
        return ordered(totals, fineness, np.empty(0)).compressed(fineness)

    def compressed(self, fineness: Fineness) -> "Digest":
        from app.core.engines.monte_carlo.kernels import gathering

        cells = (self.lows, self.highs, self.before)
        # A `tail` without bound joins only equal totals. Counting them first mostly saves trying.
        amounts = 1 + int(np.count_nonzero(self.lows[1:] > self.lows[:-1] * (1 + SAME_TOTAL)))
        if amounts <= fineness.exact_amounts:
            cuts = gathering.dyadic_cuts(*cells, fineness.body, np.inf, SAME_TOTAL)
            amounts = len(cuts) - 1
        if amounts > fineness.exact_amounts:
            cuts = gathering.dyadic_cuts(*cells, fineness.body, fineness.tail, SAME_TOTAL)
        firsts = cuts[:-1]
        counts, sums = (np.add.reduceat(each, firsts) for each in (self.counts, self.sums))
        return Digest(self.lows[firsts], self.highs[cuts[1:] - 1], counts, sums)

    def beside(self, other: "Digest") -> "Digest":
        """The cells of both, in order. Those that overlap are joined when compressed."""
        places = self.lows.searchsorted(other.lows)
        pairs = (self.lows, other.lows), (self.highs, other.highs), (self.counts, other.counts)
        lows, highs, counts = (np.insert(own, places, more) for own, more in pairs)
        sums = np.insert(self.sums, places, other.sums, axis=0)
        return Digest(lows, np.maximum.accumulate(highs), counts, sums)

    def merged(self, other: "Digest", fineness: Fineness) -> "Digest":
        return self.beside(other).compressed(fineness)

    @cached_property
    def before(self) -> Array:
        """The scenarios below each cell, then all of them."""
        return np.append(0.0, np.cumsum(self.counts))

    @property
    def scenarios(self) -> float:
        return float(self.before[-1])

    @property
    def means(self) -> Array:
        return np.clip(self.sums[:, 0] / self.counts, self.lows, self.highs)


def ordered(totals: Array, fineness: Fineness, marks: Array) -> Digest:
    """Cells at least as fine as asked, none of which spans one of the marks.

    Sorting would cost as much as drawing, so totals are binned, and few bins need sorting.
    """
    if len(totals) < 2 * _BINS:
        return Digest.of_each(np.sort(totals))
    from app.core.engines.monte_carlo.kernels import gathering

    scale = gathering.scale_of_bins(totals, _BINS)
    bins = gathering.fill_bins(totals, scale, _BINS)
    filled = np.flatnonzero(bins[:, 2])
    lows, highs, counts, sums = np.ascontiguousarray(bins[filled].T)
    before = np.append(0.0, np.cumsum(counts))
    kept = gathering.is_light(before[:-1], before[1:], before[-1], fineness.body, fineness.tail)
    kept &= len(filled) > fineness.exact_amounts
    marks = np.sort(marks)
    kept &= marks.searchsorted(lows) == marks.searchsorted(highs, "right")
    kept |= highs - lows <= SAME_TOTAL * highs
    opened = np.zeros(len(bins), bool)
    opened[filled[~kept]] = True
    members = gathering.members(totals, scale, opened, int(counts[~kept].sum()))
    binned = Digest(lows[kept], highs[kept], counts[kept], sums[kept, None])
    return Digest.of_each(np.sort(members)).beside(binned)
