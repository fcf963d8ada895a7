"""What every law of a non-negative amount offers.

A law has to give only its survival function, its tail and some landmarks. Everything else falls
back on integrals of the survival function over panels on which that function is smooth.
"""

import math
from abc import abstractmethod
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, as_array
from app.core.laws.atoms import Atoms
from app.core.laws.cumulants import Cumulants
from app.core.laws.law import Law
from app.core.numerics.logarithms import log_sum_exp
from app.core.numerics.logits import logit_of
from app.core.numerics.piecewise import resolved_edges
from app.core.numerics.quadrature import edges_within, graded, log_rule, panel_rule, rule_between
from app.core.numerics.roots import first_where

FAR = 1e70
"""Panels end here at the latest, so that fourth powers stay finite."""
NEAR = 1e-290
_FARTHEST_PEAK = 1e270
"""Of a tilted law. Times the largest tilt, it is still finite."""
_FAR_PEAK, _PEAK_POINTS = -60.0, 20
"""Beyond this log survival one panel may hold a whole peak, of which twelve points leave 1e-7."""
_TAIL_POINTS = 16
"""Twelve leave 2e-10 of a wide panel in a power tail: little of the mean, but not of the excess."""


class Severity(Law):
    @abstractmethod
    def sf(self, x: ArrayLike) -> Array:
        """P(X > x), to full relative accuracy in the tail."""

    def _landmarks(self) -> Array:
        """From the near end to the far tail, with one at every narrow feature: for `panels`."""
        raise NotImplementedError

    @property
    def least_positive(self) -> float:
        """No claim lies strictly between 0 and this."""
        atoms = self.atoms.amounts
        return float(atoms[atoms > 0].min(initial=math.inf)) if self.is_discrete else self.lower

    @property
    def atoms(self) -> Atoms:
        return Atoms.none()

    @property
    def unlisted_steps(self) -> Array:
        """The first amounts after the `atoms` of a law whose list leaves some out."""
        return np.empty(0)

    @property
    def is_discrete(self) -> bool:
        return False

    @property
    def shift_rounding(self) -> float:
        """How far its continuous part may be off sideways, having been cut from larger amounts."""
        return 0.0

    @property
    def breakpoints(self) -> Array:
        """The amounts at which the survival function jumps or has a corner."""
        ends = [self.lower] if math.isinf(self.upper) else [self.lower, self.upper]
        return np.union1d(self.atoms.amounts, ends)

    @cached_property
    def panels(self) -> Array:
        """Edges from 0 to the far tail, between which the 12-point Gauss rule is exact enough."""
        marks = np.union1d(self._landmarks(), self.breakpoints)
        marks = np.unique(np.clip(marks[marks > 0], NEAR, min(self.upper, FAR)))
        return resolved_edges(self.sf, np.append(0.0, graded(marks)))

    @cached_property
    def edge_survivals(self) -> Array:
        return self.sf(self.panels)

    def rough_isf(self, q: float) -> float:
        """The quantile to within its panel, at no cost: enough to choose a scale."""
        end = int((-self.edge_survivals).searchsorted(-q))
        if end in (0, self.panels.size):
            return float(self.panels[-1 if end else 0])
        before, after = self.edge_survivals[end - 1 : end + 1].tolist()
        share = math.log(before / q) / math.log(before / after) if after else 1 - q / before
        start, stop = self.panels[end - 1 : end + 1].tolist()
        return stop if self.is_discrete else start + share * (stop - start)

    @cached_property
    def typical_amount(self) -> float:
        """The median of the claims above 0, roughly, and never 0."""
        return max(self.rough_isf(float(self.edge_survivals[0]) / 2), NEAR)

    @cached_property
    def negligible_beyond(self) -> float:
        """Capping claims here moves their mean by less than rounding."""
        weights = self.panels[1:] * self.edge_survivals[:-1]
        return float(self.panels[1 + np.flatnonzero(weights >= 1e-19 * weights.max())[-1]])

    def cdf(self, x: ArrayLike) -> Array:
        return 1 - self.sf(x)

    def log_sf(self, x: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.sf(x))

    def ppf(self, p: ArrayLike) -> Array:
        """The least x with P(X ≤ x) ≥ p."""
        p = as_array(p)
        return first_where(lambda x: self.cdf(x) >= p, *self._whole_range(p))

    def isf(self, q: ArrayLike) -> Array:
        """The least x with P(X > x) ≤ q."""
        q = as_array(q)
        return first_where(lambda x: self.sf(x) <= q, *self._whole_range(q))

    def logit_cdf(self, x: ArrayLike) -> Array:
        """ln(P(X ≤ x) / P(X > x)), precise in both tails."""
        amounts = np.atleast_1d(as_array(x))
        above = self.sf(amounts)
        below, low = 1 - above, above > 0.99
        below[low] = self.cdf(amounts[low])
        return logit_of(below, above).reshape(np.shape(x))

    def quantile_at_logit(self, logits: ArrayLike) -> Array:
        logits = as_array(logits)
        return self.quantile_in_tail(special.expit(-np.abs(logits)), logits > 0)

    def quantile_in_tail(self, probabilities: Array, is_upper: Array) -> Array:
        """The amounts with these probabilities above them where `is_upper`, else below them."""
        amounts = np.empty(probabilities.shape)
        amounts[is_upper] = self.isf(probabilities[is_upper])
        amounts[~is_upper] = self.ppf(probabilities[~is_upper])
        return amounts

    @cached_property
    def corner_logits(self) -> Array:
        """Where the quantile jumps or has a corner, the most central first."""
        corners = self.breakpoints
        before = np.empty(0) if self.is_discrete else corners * (1 - 1e-12)
        logits = np.unique(self.logit_cdf(np.append(corners, before)))
        logits = logits[np.isfinite(logits)]
        return logits[np.argsort(np.abs(logits), kind="stable")]

    def _whole_range(self, like: Array) -> tuple[Array, Array]:
        return np.full(like.shape, self.lower), np.full(like.shape, min(self.upper, 1e300))

    def moment(self, order: int) -> float:
        """E X^order, for orders 1 to 4; infinite where it does not exist."""
        return self.cumulants.moments_about(0.0)[order - 1]

    @cached_property
    def cumulants(self) -> Cumulants:
        mean = float(self.stop_loss(0.0))
        if not mean < FAR:
            return Cumulants.of(mean)
        nodes, weights = panel_rule(np.union1d(self.panels, [mean]))
        below = nodes < mean
        weights[below] *= -self.cdf(nodes[below])
        weights[~below] *= self.sf(nodes[~below])
        within = {k: k * float(np.sum(weights * (nodes - mean) ** (k - 1))) for k in (2, 3, 4)}
        central = [moment + self._beyond_panels(k) for k, moment in within.items()]
        return Cumulants.from_central(mean, *central)

    def _beyond_panels(self, order: int) -> float:
        if not self.tail.has_moment(order):
            return math.inf
        return self.far_moment(order, float(self.panels[-1])) if math.isinf(self.upper) else 0.0

    def far_moment(self, order: int, x: float) -> float:
        """E (X^order − x^order)₊ for an x so far out that the tail is a pure power, or gone."""
        if math.isinf(self.tail.index):
            return 0.0
        beyond = np.exp(order * math.log(x) + self.log_sf(x))
        return float(beyond) * order / (self.tail.index - order)

    @cached_property
    def _panel_integrals(self) -> Array:
        nodes, weights = panel_rule(self.panels, _TAIL_POINTS)
        return np.sum(weights * self.sf(nodes), axis=1)

    def stop_loss(self, x: ArrayLike) -> Array:
        """E (X − x)₊."""
        x = as_array(x)
        within, panel = self._locate(x)
        from_edge = np.append(np.cumsum(self._panel_integrals[::-1])[::-1], 0.0)
        nodes, weights = rule_between(within, self.panels[panel + 1], _TAIL_POINTS)
        inside = np.sum(weights * self.sf(nodes), axis=-1) + from_edge[panel + 1]
        return inside + self._beyond_panels(1) - np.minimum(x, 0.0)

    def limited_mean(self, x: ArrayLike) -> Array:
        """E min(X, x)."""
        x = as_array(x)
        within, panel = self._locate(x)
        to_edge = np.append(0.0, np.cumsum(self._panel_integrals))
        nodes, weights = rule_between(self.panels[panel], within)
        inside = np.sum(weights * self.sf(nodes), axis=-1) + to_edge[panel]
        return np.where(np.isinf(x), self.stop_loss(0.0), inside + np.minimum(x, 0.0))

    def _locate(self, x: Array) -> tuple[Array, np.ndarray]:
        within = np.asarray(np.clip(x, 0.0, self.panels[-1]))
        return within, self.panels[:-1].searchsorted(within, "right") - 1

    def log_mgf(self, t: float) -> float:
        if t == 0:
            return 0.0
        if t > 0 and t >= self.tail.decay_rate:
            return math.inf
        log_excess = math.log(abs(t)) + log_sum_exp(self._tilted_rule(t)[1])
        if t > 0:
            return float(np.logaddexp(0.0, log_excess))
        if log_excess < -0.7:
            return math.log1p(-math.exp(log_excess))
        # A transform near 0 is lost in 1 − ∫; the integral of the cdf keeps its digits.
        edges = np.union1d(self.panels, self.panels[-1] + np.array([1.0, 60.0]) / -t)
        shares = log_rule(lambda x: t * x + np.log(self.cdf(x)), edges)[1]
        return math.log(-t) + log_sum_exp(shares)

    def tilted_mean(self, t: float) -> float:
        if t == 0:
            return self.mean
        if t >= self.tail.decay_rate:
            return math.inf
        nodes, shares = self._tilted_rule(t)
        if math.isinf(top := max(float(shares.max()), 0.0)):
            return math.inf
        weights = np.exp(shares - top)
        return float(weights @ (1 + t * nodes) / (math.exp(-top) + t * weights.sum()))

    def _tilted_rule(self, t: float) -> tuple[Array, Array]:
        """The rule for ∫ exp(tx) P(X > x) dx, whose weight may lie beyond the last panel."""
        edges = self.panels
        if t > 0:
            end = min(self.upper, _FARTHEST_PEAK if self.tail.decay_rate == math.inf else FAR)
            further = graded(np.array([min(edges[-1], end), end]), 2.0)
            if math.isinf(self.upper):
                heights = t * further + self.log_sf(further)
                fallen = heights < np.maximum.accumulate(heights) - 60
                if not fallen.any():
                    return further[-1:], np.array([math.inf])
                further = further[: fallen.argmax() + 1]
            edges = edges_within(np.union1d(edges, further), 0.0, further[-1])

        def exponent(x: Array) -> Array:
            return t * x + self.log_sf(x)

        nodes, shares, edges = log_rule(exponent, edges)
        if self.log_sf(nodes[shares.argmax()]) < _FAR_PEAK:
            nodes, shares, _ = log_rule(exponent, edges, partial(rule_between, points=_PEAK_POINTS))
        return nodes, shares
