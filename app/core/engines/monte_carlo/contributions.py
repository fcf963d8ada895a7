"""Euler contributions of a portfolio's parts, from simulated scenarios (Tasche, 2008).

Each estimate has an influence of the form a(S) X + b(S), for a part's loss X and the total S, so
the sums of X and X² in each cell of the total give its variance.
"""

import numpy as np

from app.core.arrays import Array
from app.core.engines.monte_carlo.distribution import SimulatedDistribution
from app.core.engines.monte_carlo.sample import student_quantile
from app.core.estimate import MONTE_CARLO, Estimate


class Contributions:
    """They sum to the figure that the distribution gives for the whole."""

    def __init__(self, loss: SimulatedDistribution) -> None:
        digest = loss.summary.parts
        assert digest is not None
        self._loss, self._digest, self._scenarios = loss, digest, digest.scenarios
        self._counts, self._totals = digest.counts[:, None], digest.means[:, None]
        self._sums, self._squares, self._products = np.hsplit(digest.sums[:, 1:], 3)

    def standard_deviation(self, loading: float) -> list[Estimate]:
        """E X + loading × Cov(X, S) / sd S."""
        whole = self._loss.mean(0.0)
        means = self._sums.sum(axis=0) / self._scenarios
        deviation = self._loss.moments(0.0).standard_deviation
        if loading:
            whole += loading * deviation
        if not (loading and deviation.value > 0):
            return self._estimates(whole, means, np.ones_like(self._totals), np.zeros(1), 0.0)
        covariances = self._products.sum(axis=0) / self._scenarios - means * means.sum()
        shares = covariances / covariances.sum()
        z = (self._totals - means.sum()) / deviation.value
        offsets = -loading * z * (means + shares * deviation.value * z / 2)
        values = means + loading * deviation.value * shares
        return self._estimates(whole, values, 1 + loading * z, offsets, 0.0)

    def tvar(self, level: float) -> list[Estimate]:
        """The mean of X over the worst scenarios, of which those at the quantile count in part."""
        whole, worst = self._loss.tvar(level, 0.0), self._scenarios * (1 - level)
        above = self._scenarios - np.cumsum(self._counts)[:, None]
        taken = np.clip((worst - above) / self._counts, 0.0, 1.0)
        edge = int(np.argmax(taken > 0))
        at_quantile = self._sums[edge] / self._counts[edge]
        values = (taken * self._sums).sum(axis=0) / worst
        # The worst of the edge's cell are worse than its mean; the whole knows by how much.
        shortfall = whole.value - values.sum()
        if at_quantile.sum() > 0:
            values += shortfall * at_quantile / at_quantile.sum()
        weights = taken / (1 - level)
        return self._estimates(whole, values, weights, -weights * at_quantile, abs(shortfall))

    def _estimates(
        self, whole: Estimate, values: Array, slopes: Array, offsets: Array, resolution: float
    ) -> list[Estimate]:
        if not whole.exists:
            return [whole] * len(values)
        n = self._scenarios
        mean = (slopes * self._sums + offsets * self._counts).sum(axis=0) / n
        square = slopes**2 * self._squares + offsets * (2 * slopes * self._sums)
        variances = (square + offsets**2 * self._counts).sum(axis=0) / n - mean**2
        halves = student_quantile(n - 1) * np.sqrt(np.maximum(variances, 0.0) / n)
        # Whatever else widens the interval of the whole past its parts' widens theirs.
        rest = max(whole.error - float(halves.sum()), 0.0)
        return [
            Estimate(float(value), float(np.hypot(half + rest, resolution)), MONTE_CARLO)
            for value, half in zip(values, halves, strict=True)
        ]
