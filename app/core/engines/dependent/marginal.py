"""The law of one risk, seen from the levels on which a copula acts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, as_array
from app.core.laws import severity
from app.core.laws.severity import Severity
from app.core.laws.severity.reshaped import Slice
from app.core.numerics.logits import DEEPEST
from app.core.numerics.quadrature import edges_within, panel_rule, rule_between

SHALLOWEST = 36.0
"""Levels beyond ± this logit have less probability than rounding loses."""
_LEAST_MODE = 1e-12  # A panel with less probability than this shows only rounding.
_DEEP_VALLEY = 10  # The rules follow a density that falls by less than this between two modes.

Payoff = Callable[[Array], tuple[Array, Array]]
"""From amounts, the values and the slopes of some functions, along a new last axis."""


class PayoffRule(NamedTuple):
    """E g(X) = base + Σ increments × P(U > levels), whatever the law of the level U."""

    base: Array
    logits: Array
    increments: Array


@dataclass(frozen=True, eq=False)
class Marginal:
    """`count` risks with the same law."""

    law: Severity
    count: float = 1

    def logits(self, amounts: ArrayLike) -> Array:
        """The logit of P(X ≤ amount), held within ±DEEPEST."""
        return np.minimum(np.maximum(self.law.logit_cdf(amounts), -DEEPEST), DEEPEST)

    def amounts(self, logits: ArrayLike) -> Array:
        return self.law.quantile_at_logit(np.clip(as_array(logits), -DEEPEST, DEEPEST))

    @cached_property
    def quantile_cost(self) -> float:
        """The operations in one of `amounts`."""
        return _quantile_cost(self.law)

    def remembered_amounts(self, logits: Array) -> Array:
        """`amounts`, for levels that are asked for again and again."""
        if self._last_asked[:1] != [logits.tobytes()]:
            self._last_asked[:] = logits.tobytes(), self.amounts(logits)
        return self._last_asked[1]

    @cached_property
    def _last_asked(self) -> list[Any]:
        return []

    def rough_amounts(self, logits: Array) -> Array:
        """Right to within a panel, at no cost."""
        if self.law.is_discrete:
            return self.amounts(logits)
        edges, known = self.graded
        return np.interp(logits, known, edges)

    @cached_property
    def negligible_below(self) -> float:
        """One panel up to here changes the mean by less than 1e-11 of a typical claim."""
        edges, logits = self.graded
        chances = special.expit(logits) - special.expit(logits[0])
        small = edges * chances < 1e-10 * self.law.typical_amount * special.expit(-logits[0])
        return float(edges[max(int(np.argmin(small)) - 1, 0)])

    @cached_property
    def graded(self) -> tuple[Array, Array]:
        """The edges of panels that suit the law given any factor, and their levels."""
        edges, law = self.law.panels, self.law
        if not law.is_discrete and (law.lower > 0 or math.isfinite(law.upper)):
            # A law may be smooth at its ends, but given a factor it is not.
            ends = np.arange(0.6, 24, 1.2)
            ends = np.append(-ends[: 20 * (law.lower > 0)], ends[: 20 * math.isfinite(law.upper)])
            before, after = self.logits(np.array([law.lower, min(law.upper, 1e300) * (1 - 1e-12)]))
            ends = ends[((ends < 0) & (before < -20)) | ((ends > 0) & (after > 20))]
            edges = np.union1d(edges, np.minimum(self.amounts(ends), edges[-1]))
        return edges, np.maximum.accumulate(self.logits(edges))

    def _in_valleys(self, depth: float, widths: Array) -> tuple[Array, Array]:
        """The panels with so many times less density than on both sides, and their densities."""
        edges = self.law.panels
        masses = -np.diff(self.law.edge_survivals - self.law.atoms.mass_above(edges))
        density = masses * (masses > _LEAST_MODE) / widths
        peaks = np.minimum(*(np.maximum.accumulate(density[::way])[::way] for way in (1, -1)))
        low = np.flatnonzero(peaks * widths - depth * masses > _LEAST_MODE)
        return low, density[low]

    @cached_property
    def between_modes(self) -> Array:
        """All panels' edges, if the density has a valley: fixed levels would step over it."""
        edges = self.law.panels
        return edges if self._in_valleys(2, np.diff(edges))[0].size else edges[:0]

    @cached_property
    def gap_logits(self) -> Array:
        """The level at the bottom of each deep valley, where the amount all but jumps."""
        if self.law.is_discrete:
            return np.empty(0)
        # In the logarithm of the amount, claims of two very different scales have a valley too.
        edges = self.law.panels
        low, density = self._in_valleys(_DEEP_VALLEY, np.diff(edges) / edges[1:])
        runs = np.split(np.arange(low.size), np.flatnonzero(np.diff(low) > 1) + 1)
        bottoms = [low[run[density[run].argmin()]] for run in runs if run.size]
        return self.logits(edges[bottoms]) if bottoms else np.empty(0)

    @cached_property
    def floor(self) -> float:
        """An amount below which the law can be left unresolved."""
        edges, logits = self.graded
        if self.law.is_discrete:
            return self.law.lower
        typical = edges[min(logits.searchsorted(max(logits[0], 0) + 0.5), len(edges) - 1)]
        negligible = (logits < -SHALLOWEST) | (edges < 1e-13 * typical)
        floor = max(float(edges[negligible].max(initial=0.0)), self.law.lower)
        # Central moments lose their digits along the empty stretch below a narrow law.
        first = edges[min(int(edges.searchsorted(floor, "right")), len(edges) - 1)]
        for nearer in first - abs(typical - first) * np.array([0.25, 1.0, 4.0]):
            if nearer > floor and self.logits(nearer) < -SHALLOWEST:
                return float(nearer)
        return floor

    def edges(self, depth: float) -> Array:
        """Panels from the `floor` to where the level passes `depth`, or the law ends."""
        edges, logits = self.graded
        last = edges[min(int(logits.searchsorted(depth)), len(edges) - 1)]
        return edges_within(edges, self.floor, max(last, self.floor))

    @cached_property
    def breaks(self) -> Array:
        """The levels at which the amount jumps or has a corner."""
        logits = np.append(self.law.corner_logits, self.gap_logits)
        return np.sort(logits[np.abs(logits) < 200])

    def points(self, edges: Array, payoff: Payoff, order: int = 8) -> PayoffRule:
        """Integration by parts over the panels, for each row of `edges`."""
        starts, ends = edges[..., :-1], edges[..., 1:]
        base = payoff(edges[..., 0])[0]
        if self.law.is_discrete:
            steps = np.diff(payoff(edges)[0], axis=-2)
            return PayoffRule(base, self.logits((starts + ends) / 2), steps)
        shape = (*edges.shape[:-1], -1)
        nodes, weights = (part.reshape(shape) for part in rule_between(starts, ends, order))
        return PayoffRule(base, self.logits(nodes), weights[..., None] * payoff(nodes)[1])

    def tail_norms(self, order: int, depths: Array) -> Array:
        """(E X^order over the levels beyond each depth)^(1/order), or a little more."""
        edges, logits = self.graded
        last = np.minimum(logits.searchsorted(depths), len(edges) - 1)
        nodes, weights = panel_rule(edges, 1 if self.law.is_discrete else 6)
        within = (order * weights * nodes ** (order - 1) * self.law.sf(nodes)).sum(axis=1)
        far = 0.0 if math.isfinite(self.law.upper) else self.law.far_moment(order, edges[-1])
        excess = np.append(np.cumsum(within[::-1])[::-1], 0.0) + far
        reached = np.minimum(logits[last], depths)
        return (excess[last] + edges[last] ** order * np.exp(-reached)) ** (1 / order)


Marginals = Sequence[Marginal]


def _quantile_cost(law: Severity) -> float:
    """Some laws have to search for a quantile."""
    if isinstance(law, severity.Mixture):
        parts = law.components
        if all(one.upper <= other.lower * (1 + 1e-15) for one, other in pairwise(parts)):
            return max(map(_quantile_cost, parts))
        return 250.0 * len(parts)
    if isinstance(law, Slice):
        return _quantile_cost(law.law)
    if isinstance(law, severity.Gamma | severity.InverseGamma | severity.LogGamma):
        return 60.0 if law.shape < 1e5 else 2000.0
    if isinstance(law, severity.ScaledBeta):
        return 100.0 if law.a + law.b < 1e3 else 2000.0
    return 400.0 if isinstance(law, severity.InverseGaussian) else 5.0


def depth_for(marginals: Marginals, order: int, allowed: float) -> tuple[float, float]:
    """How far out to follow the levels for a moment of the sum, and the most that leaves out.

    No copula puts more of the moment beyond a level than the comonotonic one does.
    """
    depths = np.geomspace(20, DEEPEST - 20, 24)
    norms = sum(marginal.count * marginal.tail_norms(order, depths) for marginal in marginals)
    with np.errstate(over="ignore"):
        missed = 2 * order * as_array(norms) ** order
    chosen = int(np.argmax(missed <= max(allowed, missed.min())))
    return float(depths[chosen]), float(missed[chosen])


def central_powers(centre: float, unit: float, orders: int) -> Payoff:
    """((x − centre) / unit)^k for k from 1 to `orders`."""

    def payoff(amounts: Array) -> tuple[Array, Array]:
        offsets = (amounts - centre) / unit
        powers = np.ones((*offsets.shape, orders + 1))
        for k in range(orders):
            powers[..., k + 1] = powers[..., k] * offsets
        return powers[..., 1:], powers[..., :-1] * (np.arange(1, orders + 1) / unit)

    return payoff
