"""Figures read from a digest of independent scenarios, each with its sampling error.

Smooth figures get the normal interval of their influence function, widened for its skewness by
the leading term of the Edgeworth expansion (Hall, The Bootstrap and Edgeworth Expansion, 1992).
Probabilities get Wilson's (1927) interval and quantiles that of the order statistics.

Within a cell only the ends and the mean are known. All of its scenarios at the mean, and all of
them at the ends, bound any figure that respects convex order: that gives the resolution.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from app.core.arrays import Array, Function
from app.core.engines.monte_carlo.digest import SAME_TOTAL, Digest
from app.core.loss.distribution import Integrand
from app.core.numerics.intervals import NORMAL_95
from app.core.numerics.quadrature import panel_rule

RULE_OF_THREE = 3.0
"""An event never met in n scenarios has a probability below 3 / n, at 95%."""
_END_PANELS = 65
_MOST_SKEWNESS = 0.3
"""That of an estimate which rests on 11 scenarios. Empirical: see test_interval_coverage.py."""
_TOP_SCENARIOS = 10
"""So many of the largest totals show how far the next ones might lie."""


class SampleEstimate(NamedTuple):
    value: float
    sampling: float
    """Half the width of the 95% interval; infinite where the scenarios set no bound."""
    resolution: float = 0.0
    skewness: float = 0.0
    """Of the estimate: about 1 / √k for one that rests on k scenarios."""

    @property
    def is_reliable(self) -> bool:
        return self.skewness <= _MOST_SKEWNESS

    def scaled(self, factor: float, shift: float = 0.0) -> "SampleEstimate":
        value, sampling, resolution = (factor * figure for figure in self[:3])
        return SampleEstimate(shift + value, sampling, resolution, self.skewness)


def student_quantile(degrees_of_freedom: float) -> float:
    return float(special.stdtrit(degrees_of_freedom, 0.975)) if degrees_of_freedom > 0 else math.inf


def skew_factor(skewness: float) -> float:
    """Hall's widening is of this order. Its weight is empirical: see test_coverage.py."""
    return 1 + min(skewness, 1.0) ** 2


class Sample:
    """`least` and `most` bound the totals that could have been drawn."""

    def __init__(self, digest: Digest, least: float, most: float) -> None:
        self.digest, self.scenarios = digest, digest.scenarios
        self.least, self.most = least, most
        lows, highs, means = digest.lows, digest.highs, digest.means
        self.points = np.column_stack([lows, means, highs])
        self.is_atom = highs - lows <= SAME_TOTAL * highs
        self.high_share = np.where(self.is_atom, 0.5, (means - lows) / (highs - lows + 1e-300))
        self.masses = digest.counts / self.scenarios
        none = np.zeros(len(lows))
        self._inner = np.column_stack([none, self.masses, none])
        shares = np.column_stack([1 - self.high_share, none, self.high_share])
        self._outer = self.masses[:, None] * shares
        self.weights = (2 * self._inner + self._outer) / 3  # Simpson's rule, in an even cell

    def expectation(self, function: Function) -> SampleEstimate:
        values = function(self.points)
        value = float(np.sum(self.weights * values))
        resolution = np.abs(np.sum((self._outer - self.weights) * values, axis=1)).sum()
        sampling, skewness = self.spread(values - value)
        if np.ptp(values) <= SAME_TOTAL * abs(value):
            unsampled = np.abs(function(np.array([self.least, self.most])) - value).max()
            sampling, skewness = self._unsampled(float(unsampled), value)
        return SampleEstimate(value, sampling, float(resolution), skewness)

    def _unsampled(self, reach: float, value: float) -> tuple[float, float]:
        """For a figure on which all scenarios agree, and which others could move by `reach`."""
        if reach <= SAME_TOTAL * abs(value):
            return reach, 0.0
        return reach * min(RULE_OF_THREE / self.scenarios, 1.0), math.inf

    def spread(self, influence: Array) -> tuple[float, float]:
        """The half width and the skewness of an estimate with this influence at each point."""
        influence = influence - np.sum(self.weights * influence)
        scale = float(np.abs(influence).max())
        if not 0 < scale < math.inf:
            return scale, 0.0
        influence /= scale
        squares = self.weights * influence * influence
        variance = float(squares.sum())
        skewness = abs(float(np.sum(squares * influence))) / math.sqrt(variance**3 * self.scenarios)
        critical = student_quantile(self.scenarios - 1) * skew_factor(skewness)
        return critical * scale * math.sqrt(variance / max(self.scenarios - 1, 1)), skewness

    @cached_property
    def mean(self) -> SampleEstimate:
        return self.expectation(lambda x: x)

    @cached_property
    def deviation(self) -> SampleEstimate:
        """The standard deviation, computed on a scale on which squares stay finite."""
        mean, n = self.mean.value, self.scenarios
        if self.is_atom.all() and self.points[-1, 2] - self.points[0, 0] <= SAME_TOTAL * mean:
            unsampled, skewness = self._unsampled(max(self.most - mean, mean - self.least), mean)
            return SampleEstimate(0.0, unsampled * math.sqrt(n / RULE_OF_THREE), 0.0, skewness)
        unit = float(np.abs(self.points - mean).max())
        square = self.expectation(lambda x: ((x - mean) / unit) ** 2)
        root = math.sqrt(square.value * n / (n - 1))
        # The mean's own error counts where the influence vanishes, as for an even coin.
        sampling = square.sampling + NORMAL_95**2 * square.value / n
        sampling, resolution = sampling / (2 * root), square.resolution / (2 * root)
        return SampleEstimate(root, sampling, resolution, square.skewness).scaled(unit)

    def shape(self, order: int) -> SampleEstimate:
        """The skewness for order 3, the excess kurtosis for order 4; NaN if nothing varies."""
        mean, deviation = self.mean.value, self.deviation.value
        if deviation == 0:
            return SampleEstimate(math.nan, math.inf)
        z = (self.points - mean) / (deviation * math.sqrt(1 - 1 / self.scenarios))
        square = z * z
        lower, power = (square, square * z) if order == 3 else (square * z, square * square)
        moment, before = (float(np.sum(self.weights * each)) for each in (power, lower))
        sampling, skewness = self.spread(power - order * (before * z + moment * square / 2))
        sampling += (NORMAL_95 * order / 2) ** 2 / self.scenarios
        # A sample that falls short in the tail also looks too sure, so allow for what it missed.
        beyond = abs(z[-1, 2] + self._excess_at_the_top() / deviation) ** order
        sampling = math.hypot(sampling, RULE_OF_THREE * beyond / self.scenarios)
        resolution = abs(float(np.sum((self._outer - self.weights) * power)))
        return SampleEstimate(moment - 3 * (order == 4), sampling, resolution, skewness)

    def stop_loss(self, amount: float) -> SampleEstimate:
        return self.expectation(lambda x: np.maximum(x - amount, 0.0))

    def log_mgf(self, rate: float) -> SampleEstimate:
        peak = float(self.points[-1, 2] if rate > 0 else self.points[0, 0])
        # Near 1, the transform keeps its digits as its distance from 1.
        if abs(rate) * np.ptp(self.points) < 1:
            found = self.expectation(lambda x: np.expm1(rate * (x - peak)))
            log = math.log1p(found.value)
        else:
            found = self.expectation(lambda x: np.exp(rate * (x - peak)))
            log = math.log(found.value)
        return found.scaled(math.exp(-log))._replace(value=rate * peak + log)

    def tilted_mean(self, rate: float) -> SampleEstimate:
        if self.deviation.value == 0:
            return self.mean
        peak = float(self.points[-1, 2])
        tilts = self.weights * np.exp(rate * (self.points - peak))
        mean = float(np.sum(tilts * self.points) / tilts.sum())
        found = self.expectation(lambda x: (x - mean) * np.exp(rate * (x - peak)))
        found = found.scaled(1 / float(tilts.sum()))._replace(value=mean)
        # A tilt that leaves its weight on a few scenarios can look sure of them.
        carriers = self.scenarios * tilts.sum() ** 2 / np.sum(tilts**2 / (self.weights + 1e-300))
        return found._replace(skewness=max(found.skewness, float(carriers) ** -0.5))

    def integral(self, g: Integrand, lower: float, upper: float, rule: int) -> SampleEstimate:
        """∫ f(x, P(S > x)) dx, an L-statistic whose influence is ∫ ∂f/∂P up to each total.

        `rule` is the number of Gauss points from one total to the next.
        """
        points = self.points.ravel()
        top = max(float(points[-1]), lower)
        rare = min(RULE_OF_THREE / self.scenarios, 1.0)

        def over(edges: Array, survival: Array | float) -> Array:
            nodes, weights = panel_rule(np.clip(edges, lower, upper), rule)
            levels = np.broadcast_to(np.reshape(survival, (-1, 1)), nodes.shape)
            return np.sum(weights * g(nodes, levels), axis=1)

        def change(start: float, end: float, seen: float, possible: float) -> float:
            """What the integral would gain between two totals if the survival were otherwise."""
            if min(end, upper) == math.inf:
                return math.inf
            edges = np.linspace(start, min(end, upper), _END_PANELS)
            return abs(float(np.sum(over(edges, possible) - over(edges, seen))))

        def beyond(weights: Array) -> Array:
            return np.clip(np.cumsum(weights.ravel()[:0:-1])[::-1], 1e-300, 1.0)

        survival = beyond(self.weights)
        inside = float(over(points, survival).sum())
        value = inside + float(over(np.linspace(lower, points[0], _END_PANELS), 1.0).sum())
        if top < upper < math.inf:
            value += float(over(np.linspace(top, upper, _END_PANELS), 0.0).sum())
        step = 1e-3 * np.minimum(survival, 1 - survival) + 1e-9 * survival
        above, below = np.minimum(survival + step, 1.0), survival - step
        slopes = (over(points, above) - over(points, below)) / (above - below)
        sampling, skewness = self.spread(np.append(0.0, np.cumsum(slopes)).reshape(-1, 3))
        if sampling <= SAME_TOTAL * abs(value):
            unsampled = change(top, max(self.most, top), 0.0, rare)
            unsampled += change(self.least, float(points[0]), 1.0, 1 - rare)
            return SampleEstimate(value, unsampled, 0.0, math.inf if unsampled else 0.0)
        # A distortion also raises the tail beyond the largest scenario, which is not seen.
        unsampled = change(top, top + self._excess_at_the_top(), 0.0, 1 / self.scenarios) / 2
        resolution = abs(float(over(points, beyond(self._outer)).sum()) - inside) + unsampled
        return SampleEstimate(value, sampling, resolution, skewness)

    def _excess_at_the_top(self) -> float:
        """The mean excess of the largest scenarios, as far as the totals can go."""
        from_top = np.cumsum(self.digest.counts[::-1])
        cells = min(int(from_top.searchsorted(_TOP_SCENARIOS)) + 1, len(from_top) - 1)
        if cells == 0:
            return 0.0
        excess = self.digest.sums[-cells:, 0].sum() / from_top[cells - 1]
        excess -= self.digest.highs[-cells - 1]
        return float(min(excess, max(self.most - self.digest.highs[-1], 0.0)))
