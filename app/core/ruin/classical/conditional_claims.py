"""The law of a claim given the factor of an exchangeable copula, for many values of it at once."""

from collections.abc import Iterator

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.laws.copulas import Factor
from app.core.laws.severity import Severity
from app.core.numerics.logits import DEEPEST
from app.core.numerics.quadrature import panel_rule, rule_between
from app.core.ruin.classical.ultimate import ClaimLaws

_MOST_VALUES = 2_000_000
_GROUP_SPACINGS = 30
_DRIFT_SAFETY = 30.0  # On the gap between two fits of a tail's power. Empirical.


class ConditionalClaims:
    def __init__(self, severity: Severity, factor: Factor, budget: Budget) -> None:
        self.severity, self.factor, self.budget = severity, factor, budget
        # In the factor's own units: the width of a claim's law, and how far it reaches.
        crossings = factor.crossing(0.0, np.array([-36.0, -1.0, 0.0, 1.0, 36.0]))
        self.spacing = float(abs(crossings[1] - crossings[3]))
        reach = np.sort((crossings[2] - crossings[[0, 4]]) / self.spacing)
        self._offsets = np.arange(np.floor(reach[0]), np.ceil(reach[1]) + 2)

    def given(self, values: Array) -> Iterator[tuple[np.ndarray, "ClaimsGivenFactor"]]:
        """Groups of near values, in increasing order, each with its indices."""
        order = np.argsort(values)
        ordered, start = values[order], 0
        most = max(min(_MOST_VALUES // (12 * self.severity.panels.size), 128), 1)
        while start < order.size:
            within = ordered.searchsorted(ordered[start] + _GROUP_SPACINGS * self.spacing, "right")
            end = min(int(within), start + most)
            yield order[start:end], ClaimsGivenFactor(self, ordered[start:end])
            start = end

    def edges_for(self, values: Array) -> Array:
        """The law's own panels, cut at conditional medians a `spacing` apart."""
        edges = self.severity.panels
        if self.severity.is_discrete:
            return edges
        marks = np.unique(np.floor(values / self.spacing)[:, None] + self._offsets) * self.spacing
        logits = self.factor.conditional_quantile(0.0, marks)
        amounts = self.severity.quantile_at_logit(logits[(logits > -40) & (logits < DEEPEST)])
        return np.union1d(edges, amounts[amounts < edges[-1]])


class ClaimsGivenFactor:
    def __init__(self, claims: ConditionalClaims, values: Array) -> None:
        self.severity, self.factor, self.values = claims.severity, claims.factor, values[:, None]
        edges = claims.edges_for(values)
        at_edges = self.sf(edges)
        weights = np.diff(edges) * at_edges[:, :-1]
        matters = weights > 1e-19 * (np.diff(edges) * at_edges[:, 1:]).sum(axis=1, keepdims=True)
        self.edges = edges[: np.flatnonzero(matters.any(axis=0)).max(initial=0) + 2]
        beyond, self.mean_errors = np.zeros((2, values.size))
        if self.edges.size == edges.size and np.isfinite(self.severity.tail.index):
            beyond, earlier = (self._power_tail(edges[-1], ratio) for ratio in (0.5, 1e-3))
            self.mean_errors = _DRIFT_SAFETY * np.nan_to_num(np.abs(beyond - earlier), posinf=0.0)
        nodes, rule = panel_rule(self.edges, 1 if self.severity.is_discrete else 12)
        claims.budget.spend(60_000 + nodes.size * (20 + 2 * values.size))
        integrals = (self.sf(nodes.ravel()).reshape(-1, *nodes.shape) * rule).sum(axis=-1)
        self._from_edge = np.cumsum(np.column_stack([beyond, integrals[:, ::-1]]), axis=1)[:, ::-1]
        self.means = self._from_edge[:, 0]

    def sf(self, x: Array) -> Array:
        logits = np.clip(self.severity.logit_cdf(x), -DEEPEST, DEEPEST)
        found = self.factor.exceedance(self.factor.scores(logits), self.values)
        found[:, logits >= DEEPEST], found[:, logits <= -DEEPEST] = 0.0, 1.0
        return found

    def _power_tail(self, end: float, ratio: float) -> Array:
        """The integral beyond `end`, if the tail goes on as the power that it has just before."""
        before, last = self.sf(np.array([ratio * end, end])).T
        excess = np.log(last / before) / np.log(ratio) - 1
        return np.where(last > 0, np.where(excess > 1e-9, end * last / excess, np.inf), 0.0)

    def stop_loss(self, x: Array) -> Array:
        within = np.minimum(x, self.edges[-1])
        following = np.minimum(self.edges.searchsorted(within, "right"), self.edges.size - 1)
        nodes, weights = rule_between(within, self.edges[following])
        inside = (self.sf(nodes.ravel()).reshape(-1, *nodes.shape) * weights).sum(axis=-1)
        return inside + self._from_edge[:, following]

    @property
    def laws(self) -> ClaimLaws:
        return ClaimLaws(self.sf, self.stop_loss, self.edges, True, self.severity)
