"""The exact law, given the factor, of a total of multiples of one unit.

Bernstein's inequality confines it to a window around its mean, on which one FFT finds it. Only the
values of the factor whose windows hold an amount asked for need that FFT, and with many claims only
a few of its frequencies matter.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from app.core.arrays import Array, ComplexArray
from app.core.budget import Budget
from app.core.engines.dependent.factor.atom_masses import AtomMasses
from app.core.engines.dependent.factor.products import expm1_above
from app.core.engines.dependent.marginal import Marginals
from app.core.engines.independent.de_pril import series_length, series_rates
from app.core.laws.copulas import Factor, StudentFactors
from app.core.numerics.logarithms import log1p

_DEPTH = 38.0  # A window, and the frequencies kept, leave out less than exp(−38): rounding.
_MOST_ENTRIES = 1 << 19
_MOST_REMEMBERED = 8_000_000
_LARGEST_POOLED_ODDS = 0.7


def bernstein_reach(variance: Array, largest: float) -> Array:
    shift = _DEPTH * largest / 3
    return shift + np.sqrt(shift**2 + 2 * _DEPTH * variance)


@dataclass
class UnitWindows:
    """Positions count units above the least total."""

    marginals: Marginals
    atom_masses: Sequence[AtomMasses]
    factor: Factor | StudentFactors
    unit: float
    budget: Budget

    @cached_property
    def _steps(self) -> list[np.ndarray]:
        """Each marginal's amounts above its least, in units."""
        gaps = (atoms.amounts - atoms.amounts[0] for atoms in self.atom_masses)
        return [np.rint(each / self.unit).astype(np.intp) for each in gaps]

    @cached_property
    def _two_point(self) -> tuple[list[int], Array, np.ndarray, Array]:
        """The marginals with two amounts: their places, scores, steps and counts."""
        places = [k for k, steps in enumerate(self._steps) if len(steps) == 2]
        scores = np.array([self.atom_masses[k].scores[1, 0] for k in places])
        steps = np.array([self._steps[k][1] for k in places], dtype=np.intp)
        counts = np.array([self.marginals[k].count for k in places], dtype=float)
        return places, scores, steps, counts

    @cached_property
    def _several(self) -> list[int]:
        return [k for k, steps in enumerate(self._steps) if len(steps) > 2]

    @cached_property
    def extent(self) -> tuple[float, float]:
        """In units: the widest policy's range, and the total's."""
        ranges = np.array([steps[-1] for steps in self._steps], dtype=float)
        return float(ranges.max()), float(ranges @ [marginal.count for marginal in self.marginals])

    def _given(self, factor: Factor, values: Array) -> tuple[Array, list[Array]]:
        """The two-point marginals' chances of the larger amount, and the others' masses."""
        masses = [self.atom_masses[k].given(factor, values) for k in self._several]
        chances = factor.exceedance(self._two_point[1][:, None], values)
        self.budget.spend(1e4 + 3 * (chances.size + sum(each.size for each in masses)))
        return chances, masses

    def _marginal_means(self, chances: Array, masses: list[Array]) -> tuple[Array, Array]:
        """In units above the least: each marginal's mean, and the total's variance."""
        places, _, steps, counts = self._two_point
        means = np.zeros((len(self.marginals), chances.shape[1]))
        means[places] = (counts * steps)[:, None] * chances
        variance = counts * steps**2.0 @ (chances * (1 - chances))
        for index, own in zip(self._several, masses, strict=True):
            mean, count = self._steps[index] @ own, self.marginals[index].count
            means[index] = count * mean
            variance += count * ((self._steps[index][:, None] - mean) ** 2 * own).sum(axis=0)
        return means, variance

    def _windows(self, means: Array, variance: Array, positions: Array) -> tuple[Array, ...]:
        """Each window's start and size, each position's offset in it, and whether it is inside."""
        largest, top = self.extent
        mean, reach = means.sum(axis=0), bernstein_reach(variance, largest)
        starts = np.maximum(np.floor(mean - reach), 0.0)
        widths = np.minimum(mean + reach, top) - starts + 2
        sizes, offsets = np.exp2(np.ceil(np.log2(widths.clip(16)))), positions - starts[:, None]
        return starts, sizes, offsets, (offsets >= 0) & (offsets < sizes[:, None])

    def _batches(self, chosen: Array, sizes: Array) -> Iterator[tuple[np.ndarray, int]]:
        for size in np.unique(sizes[chosen]).astype(int).tolist():
            self.budget.require(100 * size, "The exact law of so many units")
            places = np.flatnonzero(chosen & (sizes == size))
            load = len(places) * (size + 10 * len(self.marginals))
            for batch in np.array_split(places, min(math.ceil(load / _MOST_ENTRIES), len(places))):
                yield batch, size

    def _log_transform(self, chances: Array, masses: list[Array], size: int) -> ComplexArray:
        """ln E z^total around a circle of this size, one row a value."""
        _, _, steps, counts = self._two_point
        self.budget.spend(3e4 + size * chances.shape[1] * (3 + 3 * len(masses)))
        logs = np.zeros((chances.shape[1], size // 2 + 1), dtype=complex)
        for index, own in zip(self._several, masses, strict=True):
            logs += self.marginals[index].count * log1p(_less_one_of(self._steps[index], own, size))
        # |1 − q + q z| ≤ exp(−q (1 − q)(1 − Re z)), which shows the frequencies that matter.
        bound = _less_one_of(steps, counts[:, None] * chances * (1 - chances), size).real
        alive = np.flatnonzero((logs.real + bound > -_DEPTH).any(axis=0))
        odds = chances / np.maximum(1 - chances, 1e-300)
        rare = odds.max(axis=1, initial=0.0) <= _LARGEST_POOLED_ODDS
        if rare.sum() * len(alive) > 2 * size:
            length = int(series_length(odds[rare].max()))
            series = series_rates(odds[rare], counts[rare, None], length)
            multiples, rates = zip(*((k * steps[rare], each) for k, each in series), strict=True)
            self.budget.spend(2 * length * rates[0].size)
            logs += _less_one_of(np.concatenate(multiples), np.vstack(rates), size)
        else:
            rare[:] = False
        found = np.full(logs.shape, -2 * _DEPTH + 0j)
        logs = logs[:, alive]
        self.budget.spend((~rare).sum() * (3e3 + 3 * logs.size))
        for step, count, chance in zip(steps[~rare], counts[~rare], chances[~rare], strict=True):
            logs += count * log1p(chance[:, None] * _turns_of(step * alive, size))
        found[:, alive] = logs
        return found

    def _tails(self, transforms: ComplexArray, starts: Array, size: int) -> Array:
        """The measure above each point of a window, from the transform less its value at 1."""
        circle = fft.irfft(transforms, size, axis=-1)
        places = (starts.astype(np.int64)[:, None] + np.arange(1, size)) % size
        masses = np.take_along_axis(circle, places, axis=-1)
        return np.pad(np.cumsum(masses[:, ::-1], axis=-1)[:, ::-1], ((0, 0), (0, 1)))

    @cached_property
    def _remembered(self) -> dict[tuple[float, float], Array]:
        return {}

    def conditional(self, positions: Array, excess: bool, values: Array, scales: Array) -> Array:
        """P(total > position), or E (total − position)₊ in units."""
        chances, masses = self._given(self.factor.at_scales(scales), values)
        means, variance = self._marginal_means(chances, masses)
        starts, sizes, offsets, inside = self._windows(means, variance, positions)
        rows = (offsets < 0) * (means.sum(axis=0)[:, None] - positions if excess else 1.0)
        if sum(map(len, self._remembered.values())) > _MOST_REMEMBERED:
            self._remembered.clear()
        keys = list(zip(values.tolist(), scales.tolist(), strict=True))

        def read(node: int, tail: Array) -> None:
            figures = np.cumsum(tail[::-1])[::-1] if excess else tail
            rows[node, inside[node]] = figures[offsets[node, inside[node]].astype(np.intp)]

        known = np.array([key in self._remembered for key in keys])
        for node in np.flatnonzero(inside.any(axis=1) & known).tolist():
            read(node, self._remembered[keys[node]])
        kept = 0
        for batch, size in self._batches(inside.any(axis=1) & ~known, sizes):
            logs = self._log_transform(chances[:, batch], [own[:, batch] for own in masses], size)
            # The transform less 1, where the window starts at 0, whose mass no tail sum counts.
            transforms = expm1_above(logs, -2 * _DEPTH) + (starts[batch] > 0)[:, None]
            for node, tail in zip(batch, self._tails(transforms, starts[batch], size), strict=True):
                read(node, tail)
                if (kept := kept + size) < _MOST_REMEMBERED / 2:
                    self._remembered[keys[node]] = tail
        return rows

    def weighted(self, positions: Array, values: Array, scales: Array) -> Array:
        """E (a marginal's units; total > position), by value, marginal and position."""
        chances, masses = self._given(self.factor.at_scales(scales), values)
        means, variance = self._marginal_means(chances, masses)
        starts, sizes, offsets, inside = self._windows(means, variance, positions)
        rows = (offsets < 0)[:, None] * means.T[..., None]
        for batch, size in self._batches(inside.sum(axis=1) > 0, sizes):
            given = chances[:, batch], [own[:, batch] for own in masses]
            found = self._weighted_tails(*given, starts[batch], positions, size)
            rows[batch] = np.where(inside[batch, None], found, rows[batch])
        return rows

    def _weighted_tails(
        self, chances: Array, masses: list[Array], starts: Array, positions: Array, size: int
    ) -> Array:
        logs = self._log_transform(chances, masses, size)
        alive = np.flatnonzero((logs.real > -2 * _DEPTH).any(axis=0))
        # Summing the masses from a position to the window's end, frequency by frequency.
        first, end = (each.astype(np.int64)[..., None] for each in (positions + 1, starts[:, None]))
        sums = _turns_of(-end * alive, size) - _turns_of(-first * alive, size)
        sums /= np.where(alive, _turns_of(-alive, size), 1)
        sums[..., 0] = starts[:, None] + size - positions - 1
        sums *= np.where((alive == 0) | (alive == size // 2), 1.0, 2.0) / size
        places, _, steps, _ = self._two_point
        found = np.zeros((len(starts), len(self.marginals), len(positions)))
        self.budget.spend(len(self.marginals) * (5e3 + 10 * len(starts) * len(alive)))

        def add(index: int, less_one: ComplexArray, biased: ComplexArray) -> None:
            others = np.exp(logs[:, alive] - log1p(less_one))
            each = (sums @ (others * biased)[..., None])[..., 0].real
            found[:, index] = self.marginals[index].count * each

        for index, step, chance in zip(places, steps, chances[..., None], strict=True):
            turns = _turns_of(step * alive, size)
            add(index, chance * turns, step * chance * (1 + turns))
        for index, own in zip(self._several, masses, strict=True):
            units = self._steps[index]
            weighted = units[:, None] * own
            biased = _less_one_of(units, weighted, size)[:, alive] + weighted.sum(axis=0)[:, None]
            add(index, _less_one_of(units, own, size)[:, alive], biased)
        return found


def _turns_of(multiples: np.ndarray, size: int) -> ComplexArray:
    """z − 1, at so many steps around the circle."""
    return np.expm1(-2j * np.pi / size * ((multiples + size // 2) % size - size // 2))


def _less_one_of(steps: np.ndarray, masses: Array, size: int) -> ComplexArray:
    """Σ mass (z^step − 1) for each column, by way of the tail sums, to keep its digits."""
    columns = masses.shape[1]
    places = ((steps % size)[:, None] + size * np.arange(columns)).ravel()
    circle = np.bincount(places, masses.ravel(), size * columns).reshape(columns, size)
    tails = np.cumsum(circle[:, :0:-1], axis=1)[:, ::-1]
    return fft.rfft(tails, size, axis=1) * _turns_of(np.arange(size // 2 + 1), size)
