"""Policies whose losses are multiples of one unit, under an exchangeable copula.

Given the factor, the total has an exact law on that unit. Bernstein's inequality confines it to a
window around its mean, on which one FFT finds it. Only the values of the factor whose windows hold
an amount asked for need that FFT, and with many claims only a few of its frequencies matter.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from app.core.arrays import EPSILON, Array, ComplexArray
from app.core.atoms import SAME_AMOUNT, common_unit
from app.core.copulas import Factor
from app.core.dependence.atom_masses import log1p
from app.core.dependence.curve import CurveSum
from app.core.dependence.exchangeable import Exchangeable
from app.core.dependence.margins import Margin
from app.core.dependence.mixing import at_scales
from app.core.estimate import FFT, Estimate

_DEPTH = 38.0
_WIDEST = 1 << 19
_MOST_ENTRIES = 1 << 19
_MOST_REMEMBERED = 8_000_000
_LARGEST_POOLED_ODDS = 0.7


def usable_unit(margins: Sequence[Margin]) -> float | None:
    """The unit of discrete margins, unless the windows on it would be too wide."""
    if not all(margin.law.is_discrete for margin in margins):
        return None
    amounts = [margin.law.atoms.amounts for margin in margins]
    if (unit := common_unit(np.concatenate(amounts))) is None:
        return None
    ranges, counts = np.array([np.ptp(each) for each in amounts]), [m.count for m in margins]
    variance = sum(margin.count * margin.law.cumulants.variance for margin in margins)
    # A high factor raises the variance, though never past that of even chances.
    variance = min(20 * variance, counts @ ranges**2 / 4)
    width = min(2 * _reach(np.array(variance), ranges.max()), counts @ ranges)
    several = sum(len(each) > 2 for each in amounts)
    return unit if width / unit * max(several, 1) <= _WIDEST else None


def _reach(variance: Array, largest: float) -> Array:
    shift = _DEPTH * largest / 3
    return shift + np.sqrt(shift**2 + 2 * _DEPTH * variance)


class UnitSum(Exchangeable, CurveSum):
    method = FFT

    @cached_property
    def unit(self) -> float:
        unit = usable_unit(self.margins)
        assert unit
        return unit

    @cached_property
    def _steps(self) -> list[np.ndarray]:
        """Each margin's amounts above its least, in units."""
        return [
            np.rint((atoms.amounts - atoms.amounts[0]) / self.unit).astype(np.intp)
            for atoms in self.atom_masses
        ]

    @cached_property
    def _two_point(self) -> tuple[list[int], Array, np.ndarray, Array]:
        """The margins with two amounts: their places, scores, steps and counts."""
        places = [k for k, steps in enumerate(self._steps) if len(steps) == 2]
        scores = np.array([self.atom_masses[k].scores[1, 0] for k in places])
        steps = np.array([self._steps[k][1] for k in places], dtype=np.intp)
        return places, scores, steps, np.array([self.margins[k].count for k in places], dtype=float)

    @cached_property
    def _several(self) -> list[int]:
        return [k for k, steps in enumerate(self._steps) if len(steps) > 2]

    @cached_property
    def _extent(self) -> tuple[float, float]:
        """In units: the widest policy's range, and the total's."""
        ranges = np.array([steps[-1] for steps in self._steps], dtype=float)
        return float(ranges.max()), float(ranges @ [margin.count for margin in self.margins])

    def _position(self, amounts: Array) -> Array:
        return np.floor((amounts * (1 + SAME_AMOUNT) - self.lower) / self.unit)

    def kinks(self, start: float, end: float, most: int) -> Array | None:
        first, last = (
            math.ceil(start * (1 - SAME_AMOUNT) / self.unit),
            math.floor(end * (1 + SAME_AMOUNT) / self.unit),
        )
        if last - first >= most:
            return None
        multiples, parts = np.arange(first, last + 1.0), round(1 / self.unit)
        return multiples / parts if parts and 1 / parts == self.unit else multiples * self.unit

    def first_guess(self, level: float) -> float:
        return self.rough_quantile(level)

    def _given(self, factor: Factor, values: Array) -> tuple[Array, list[Array]]:
        """The two-point margins' chances of the larger amount, and the others' masses."""
        masses = [self.atom_masses[k].given(factor, values) for k in self._several]
        chances = factor.exceedance(self._two_point[1][:, None], values)
        self.budget.spend(1e4 + 3 * (chances.size + sum(each.size for each in masses)))
        return chances, masses

    def _margin_means(self, chances: Array, masses: list[Array]) -> tuple[Array, Array]:
        """In units above the least: each margin's mean, and the total's variance."""
        places, _, steps, counts = self._two_point
        means = np.zeros((len(self.margins), chances.shape[1]))
        means[places] = (counts * steps)[:, None] * chances
        variance = counts * steps**2.0 @ (chances * (1 - chances))
        for index, own in zip(self._several, masses, strict=True):
            mean, count = self._steps[index] @ own, self.margins[index].count
            means[index] = count * mean
            variance += count * ((self._steps[index][:, None] - mean) ** 2 * own).sum(axis=0)
        return means, variance

    def _windows(self, means: Array, variance: Array) -> tuple[Array, Array]:
        """Where each window starts, and its size."""
        largest, top = self._extent
        mean, reach = means.sum(axis=0), _reach(variance, largest)
        starts = np.maximum(np.floor(mean - reach), 0.0)
        widths = np.minimum(mean + reach, top) - starts + 2
        return starts, np.exp2(np.ceil(np.log2(np.maximum(widths, 16))))

    def _batches(self, chosen: Array, sizes: Array) -> Iterator[tuple[np.ndarray, int]]:
        for size in np.unique(sizes[chosen]).astype(int).tolist():
            places = np.flatnonzero(chosen & (sizes == size))
            load = len(places) * (size + 10 * len(self.margins))
            for batch in np.array_split(places, min(math.ceil(load / _MOST_ENTRIES), len(places))):
                yield batch, size

    def _log_transform(self, chances: Array, masses: list[Array], size: int) -> ComplexArray:
        """ln E z^total around a circle of this size, one row a value; very negative where it is 0."""
        _, _, steps, counts = self._two_point
        self.budget.spend(3e4 + size * chances.shape[1] * (3 + 3 * len(masses)))
        logs = np.zeros((chances.shape[1], size // 2 + 1), dtype=complex)
        for index, own in zip(self._several, masses, strict=True):
            logs += self.margins[index].count * log1p(_less_one(self._steps[index], own, size))
        # |1 − q + q z| ≤ exp(−q (1 − q)(1 − Re z)), which shows the frequencies that matter.
        bound = _less_one(steps, counts[:, None] * chances * (1 - chances), size).real
        alive = np.flatnonzero((logs.real + bound > -_DEPTH).any(axis=0))
        odds = chances / np.maximum(1 - chances, 1e-300)
        rare = odds.max(axis=1, initial=0.0) <= _LARGEST_POOLED_ODDS
        if rare.sum() * len(alive) > 2 * size:  # De Pril's series, as in `aggregate.benefits`.
            k = np.arange(1, math.ceil(_DEPTH / -math.log(max(odds[rare].max(), 1e-20))) + 1)[
                :, None
            ]
            rates = (
                -counts[rare, None]
                * np.cumprod(np.broadcast_to(-odds[rare], (len(k), *odds[rare].shape)), axis=0)
                / k[..., None]
            )
            self.budget.spend(2 * rates.size)
            logs += _less_one((k * steps[rare]).ravel(), rates.reshape(-1, len(logs)), size)
        else:
            rare[:] = False
        found = np.full(logs.shape, -2 * _DEPTH + 0j)
        logs = logs[:, alive]
        self.budget.spend((~rare).sum() * (3e3 + 3 * logs.size))
        for step, count, chance in zip(steps[~rare], counts[~rare], chances[~rare], strict=True):
            logs += count * log1p(chance[:, None] * _turns(step * alive, size))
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

    def _conditional(self, positions: Array, excess: bool, values: Array, scales: Array) -> Array:
        """P(total > position), or E (total − position)₊ in units."""
        chances, masses = self._given(at_scales(self.factor, scales), values)
        means, variance = self._margin_means(chances, masses)
        starts, sizes = self._windows(means, variance)
        offsets = positions - starts[:, None]
        inside = (offsets >= 0) & (offsets < sizes[:, None])
        rows = (offsets < 0) * (means.sum(axis=0)[:, None] - positions if excess else 1.0)
        if sum(map(len, self._remembered.values())) > _MOST_REMEMBERED:
            self._remembered.clear()
        keys = list(zip(values.tolist(), scales.tolist(), strict=True))

        def read(node: int, tail: Array) -> None:
            figures = np.cumsum(tail[::-1])[::-1] if excess else tail
            rows[node, inside[node]] = figures[offsets[node, inside[node]].astype(np.intp)]

        known = np.array([key in self._remembered for key in keys])
        for node in np.flatnonzero(inside.any(axis=1) & known):
            read(node, self._remembered[keys[node]])
        kept = 0
        for batch, size in self._batches(inside.any(axis=1) & ~known, sizes):
            logs = self._log_transform(chances[:, batch], [own[:, batch] for own in masses], size)
            for node, tail in zip(
                batch, self._tails(_exp(logs, starts[batch]), starts[batch], size), strict=True
            ):
                read(node, tail)
                if (kept := kept + size) < _MOST_REMEMBERED / 2:
                    self._remembered[keys[node]] = tail
        return rows

    def _rounding(self) -> float:
        """The phases of a total of many units lose that many roundings."""
        return 64 * EPSILON * (4 + math.sqrt(self.risks))

    def survivals(self, amounts: Array, tolerance: float, floor: float) -> tuple[Array, Array]:
        positions, where = np.unique(self._position(amounts), return_inverse=True)
        values, errors = self.mixer(self.depth_at(amounts.max())).mix(
            lambda *nodes: self._conditional(positions, False, *nodes),
            lambda row: np.maximum(tolerance * row, max(floor, 4 * EPSILON)),
        )
        return values[where], errors[where] + self._rounding() * np.sqrt(
            np.abs(values[where])
        ) + 8 * EPSILON

    def _excess(self, amount: float, tolerance: float) -> Estimate:
        position = self._position(np.array([amount]))
        share = (amount - self.lower) / self.unit - position[0]
        mean = self.mean(tolerance).value / self.unit

        def conditional(values: Array, scales: Array) -> Array:
            ends = self._conditional(position + np.arange(2), True, values, scales)
            return (ends @ [1 - share, share])[:, None] / self._extent[1]

        floor = 1e-15 * mean / self._extent[1]
        (value,), (error,) = (
            self._extent[1]
            * self.unit
            * np.array(
                self.mixer(self.depth_at(amount)).mix(
                    conditional, lambda row: np.maximum(tolerance / 2 * row, floor)
                )
            )
        )
        noise = self._rounding() * math.sqrt(abs(value) * (amount + self._extent[0] * self.unit))
        return Estimate(
            float(value), float(error + noise + 1e-14 * self._extent[0] * self.unit), FFT
        )

    def partial_means(self, amounts: Array, tolerance: float) -> list[list[Estimate]]:
        positions = self._position(amounts)
        least = np.array([margin.count * margin.law.lower for margin in self.margins])
        scale = np.array([margin.count * margin.law.mean or 1.0 for margin in self.margins])

        def conditional(values: Array, scales: Array) -> Array:
            chances, masses = self._given(at_scales(self.factor, scales), values)
            means, variance = self._margin_means(chances, masses)
            starts, sizes = self._windows(means, variance)
            offsets = positions - starts[:, None]
            inside = (offsets >= 0) & (offsets < sizes[:, None])
            rows = (offsets < 0)[:, None] * means.T[..., None]
            for batch, size in self._batches(inside.any(axis=1), sizes):
                given = chances[:, batch], [own[:, batch] for own in masses]
                found = self._weighted_tails(*given, starts[batch], positions, size)
                rows[batch] = np.where(inside[batch, None], found, rows[batch])
            above = self._conditional(positions, False, values, scales)[:, None]
            return ((self.unit * rows + least[:, None] * above) / scale[:, None]).reshape(
                len(values), -1
            )

        mixed = self.mixer(self.depth_at(amounts.max())).mix(
            conditional, lambda row: np.maximum(tolerance * row, 1e-13)
        )
        values, errors = (part.reshape(len(scale), -1) * scale[:, None] for part in mixed)
        errors += 10 * self._rounding() * scale[:, None]
        return [
            [Estimate(*pair, FFT) for pair in zip(*row, strict=True)]
            for row in zip(values.tolist(), errors.tolist(), strict=True)
        ]

    def _weighted_tails(
        self, chances: Array, masses: list[Array], starts: Array, positions: Array, size: int
    ) -> Array:
        """E (a margin's total; the whole > position), by value, margin and position."""
        logs = self._log_transform(chances, masses, size)
        alive = np.flatnonzero((logs.real > -2 * _DEPTH).any(axis=0))
        # Summing the masses from a position to the window's end, frequency by frequency.
        ends = (
            (positions + 1).astype(np.int64)[None, :, None],
            starts.astype(np.int64)[:, None, None],
        )
        sums = (_turns(-ends[1] * alive, size) - _turns(-ends[0] * alive, size)) / np.where(
            alive, _turns(-alive, size), 1
        )
        sums[..., 0] = starts[:, None] + size - positions - 1
        sums *= np.where((alive == 0) | (alive == size // 2), 1.0, 2.0) / size
        places, _, steps, _ = self._two_point
        found = np.zeros((len(starts), len(self.margins), len(positions)))
        self.budget.spend(len(self.margins) * (5e3 + 10 * len(starts) * len(alive)))

        def add(index: int, less_one: ComplexArray, biased: ComplexArray) -> None:
            others = np.exp(logs[:, alive] - log1p(less_one))
            found[:, index] = (
                self.margins[index].count * (sums @ (others * biased)[..., None])[..., 0].real
            )

        for index, step, chance in zip(places, steps, chances[..., None], strict=True):
            turns = _turns(step * alive, size)
            add(index, chance * turns, step * chance * (1 + turns))
        for index, own in zip(self._several, masses, strict=True):
            weighted = self._steps[index][:, None] * own
            biased = (
                _less_one(self._steps[index], weighted, size)[:, alive]
                + weighted.sum(axis=0)[:, None]
            )
            add(index, _less_one(self._steps[index], own, size)[:, alive], biased)
        return found


def _turns(multiples: np.ndarray, size: int) -> ComplexArray:
    """z − 1, at so many steps around the circle."""
    return np.expm1(-2j * np.pi / size * ((multiples + size // 2) % size - size // 2))


def _less_one(steps: np.ndarray, masses: Array, size: int) -> ComplexArray:
    """Σ mass (z^step − 1) for each column of masses, by way of the tail sums, to keep its digits."""
    columns = masses.shape[1]
    places = ((steps % size)[:, None] + size * np.arange(columns)).ravel()
    circle = np.bincount(places, masses.ravel(), size * columns).reshape(columns, size)
    tails = np.cumsum(circle[:, :0:-1], axis=1)[:, ::-1]
    return fft.rfft(tails, size, axis=1) * _turns(np.arange(size // 2 + 1), size)


def _exp(logs: ComplexArray, starts: Array) -> ComplexArray:
    """The transform; less 1 where the window starts at 0, whose mass no tail sum counts."""
    alive = logs.real > -2 * _DEPTH
    less_one = np.full(logs.shape, -1 + 0j)
    less_one[alive] = np.expm1(logs[alive])
    return less_one + (starts > 0)[:, None]
