"""Euler contributions of a portfolio's parts, from simulated scenarios (Tasche, 2008).

Each estimate has an influence of the form a(S) X + b(S), for a part's loss X and the total S, so
the sums of X and X² in each cell of the total give its variance.
"""

import math
from collections.abc import Callable

import numpy as np

from app.core.arrays import Array
from app.core.engines.monte_carlo.digest import Digest
from app.core.engines.monte_carlo.distribution import SimulatedDistribution
from app.core.engines.monte_carlo.intervals import PER_BLUR, spread_of_sections
from app.core.engines.monte_carlo.sample import skew_factor, student_quantile
from app.core.estimate import MONTE_CARLO, Estimate, Estimates
from app.core.numerics.intervals import NORMAL_95


class Contributions:
    """They sum to the figure that the distribution gives for the whole."""

    def __init__(self, loss: SimulatedDistribution) -> None:
        digest = loss.summary.parts
        assert digest is not None
        self._loss, self._digest, self._scenarios = loss, digest, digest.scenarios
        self._counts, self._totals = digest.counts[:, None], digest.means[:, None]
        self._sums, self._squares, self._products = np.hsplit(digest.sums[:, 1:], 3)
        self._columns = slice(1, 1 + self._sums.shape[1])

    def standard_deviation(self, loading: float) -> list[Estimate]:
        """E X + loading × Cov(X, S) / sd S."""
        whole = self._loss.mean(0.0)
        means = self._sums.sum(axis=0) / self._scenarios
        deviation = self._loss.moments(0.0).standard_deviation
        if loading:
            whole += loading * deviation
        if not (loading and deviation.value > 0):
            return self._estimates(whole, means, self._halves(np.ones(1), np.zeros(1)))

        def by_cells(digest: Digest) -> Array:
            gaps = digest.means - np.average(digest.means, weights=digest.counts)
            spread = math.sqrt(digest.counts @ gaps**2 / digest.scenarios) or math.inf
            return (1 + loading * gaps / spread) @ digest.sums[:, self._columns] / digest.scenarios

        covariances = self._products.sum(axis=0) / self._scenarios - means * means.sum()
        shares = covariances / covariances.sum()
        z = (self._totals - means.sum()) / deviation.value
        offsets = -loading * z * (means + shares * deviation.value * z / 2)
        halves = self._halves(1 + loading * z, offsets)
        halves *= skew_factor(self._loss.whole.sample.deviation.skewness)
        values = means + loading * deviation.value * shares
        return self._estimates(whole, values, self._with_ranking(by_cells, halves))

    def tvar(self, level: float) -> list[Estimate]:
        """The mean of X over the worst scenarios, of which those at the quantile count in part."""

        def by_cells(digest: Digest) -> Array:
            return _tail_weights(digest, level) @ digest.sums[:, self._columns] / digest.scenarios

        # Near a step the true quantile may be another atom, where the parts are otherwise.
        reach = NORMAL_95 * math.sqrt(level * (1 - level) / self._scenarios)
        ranks = self._scenarios * np.array([level, level - reach, level + reach])
        edge, first, last = self._digest.before[1:-1].searchsorted(ranks, "right")
        means = self._sums / self._counts
        weights = _tail_weights(self._digest, level)[:, None]
        nearby = means[first : last + 1]
        halves = np.max([self._halves(weights, -weights * mean) for mean in nearby], axis=0)
        halves *= skew_factor(self._loss.whole.tvar(level).skewness)
        whole, values = self._loss.tvar(level, 0.0), by_cells(self._digest)
        # The worst of the edge's cell are worse than its mean; the whole knows by how much.
        shortfall = whole.value - values.sum()
        if means[edge].sum() > 0:
            values += shortfall * means[edge] / means[edge].sum()
        halves = np.hypot(self._with_ranking(by_cells, halves), shortfall)
        return self._estimates(whole, values, halves)

    def _halves(self, slopes: Array, offsets: Array) -> Array:
        """The half widths for independent scenarios, from the influence slope × X + offset."""
        n = self._scenarios
        mean = (slopes * self._sums + offsets * self._counts).sum(axis=0) / n
        square = slopes**2 * self._squares + offsets * (2 * slopes * self._sums)
        variances = (square + offsets**2 * self._counts).sum(axis=0) / n - mean**2
        # A part can be the same in nearly all scenarios that count. As in Wilson's interval, z²
        # others may have been missed, in which it differs by its size-biased mean. A part that was
        # never drawn may differ by its whole span.
        usual = self._squares.sum(axis=0) / (self._sums.sum(axis=0) + 1e-300)
        jumps = np.minimum(np.where(usual > 0, usual, np.inf), self._loss.sampler.spans)
        normal = student_quantile(n - 1) * np.sqrt(np.maximum(variances, 0.0) / n)
        return np.hypot(normal, NORMAL_95**2 * np.abs(slopes).max() * jumps / n)

    def _with_ranking(self, by_cells: Callable[[Digest], Array], halves: Array) -> Array:
        """For reordered scenarios, the spread of the sections and the blur of the pools."""
        rough, sections = self._loss.summary.rough_parts, self._loss.summary.part_sections
        if rough is None:
            return halves
        spread = spread_of_sections([(by_cells(s), s.scenarios) for s in sections.values()])
        blur = by_cells(rough) - by_cells(self._digest)
        return np.hypot(np.maximum(halves, spread), PER_BLUR * blur)

    @staticmethod
    def _estimates(whole: Estimate, values: Array, halves: Array) -> list[Estimate]:
        if not whole.exists:
            return [whole] * len(values)
        # Whatever else widens the interval of the whole past its parts' widens theirs.
        rest = np.fmax(whole.error - halves.sum(), 0.0)
        return Estimates(values, halves + rest).listed(MONTE_CARLO)


def _tail_weights(digest: Digest, level: float) -> Array:
    """The weight in the TVaR of each cell's scenarios."""
    beyond = digest.before[1:] - digest.scenarios * level
    return np.clip(beyond / digest.counts, 0.0, 1.0) / (1 - level)
