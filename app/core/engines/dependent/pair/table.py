"""The law of the sum of two claims joined by any copula, as a table of its survival function."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Array, as_array
from app.core.budget import Budget
from app.core.engines.dependent.marginal import Marginal
from app.core.engines.dependent.pair.pair_sum import OrderedPair
from app.core.laws.copulas import Copula
from app.core.laws.severity import Severity
from app.core.laws.severity.base import FAR
from app.core.laws.tail import Tail
from app.core.numerics.decimals import SAME_AMOUNT
from app.core.numerics.logarithms import log_sum_exp
from app.core.numerics.logits import DEEPEST, logit_edges
from app.core.numerics.piecewise import Piecewise
from app.core.numerics.quadrature import graded, panel_rule

_LIGHT_DEPTH = 70.0
_MOST_PANELS = 500
_FAR_SHARE, _CUT_OFF_SAFETY = 0.7, 30.0
"""A transform is taken to miss, past the table's end, this many times what it has beyond this share
of the table. Empirical: tests/core/ruin/test_capital.py holds it."""


class _TabulatedMarginal(Marginal):
    """Some laws find each quantile by a search, and a table of the sum needs a million."""

    quantile_cost = 5.0

    def amounts(self, logits: ArrayLike) -> Array:
        return self._quantiles(as_array(logits))

    @cached_property
    def _quantiles(self) -> Piecewise:
        edges = np.union1d(logit_edges(DEEPEST), self.breaks)
        floor = 1e-15 * float(self.law.quantile_at_logit(0.0)) + 1e-300
        return Piecewise.fitted(
            lambda logits: np.minimum(self.law.quantile_at_logit(logits), 1e200),
            edges[np.append(True, np.diff(edges) > 1e-10)],
            lambda starts, _, sizes: 1e-13 * (1 + np.abs(starts)) * sizes + floor,
            2000,
        )


class PairTable(Severity):
    """`accuracy` is the error aimed at in the survival function, relative to a panel's top."""

    def __init__(
        self, laws: tuple[Severity, Severity], copula: Copula, accuracy: float, budget: Budget
    ) -> None:
        self.laws, self.copula, self.accuracy, self.budget = laws, copula, accuracy, budget
        self._scale = max(law.typical_amount for law in laws)
        first, second = sorted(laws, key=lambda law: not law.is_discrete)
        self._sum = OrderedPair(_TabulatedMarginal(first), Marginal(second), copula, budget)

    @property
    def tail(self) -> Tail:
        """Under dependence the true rate of decay may be lower."""
        return Tail.heaviest(law.tail for law in self.laws)

    @property
    def upper(self) -> float:
        return self.laws[0].upper + self.laws[1].upper

    @property
    def mean(self) -> float:
        return self.laws[0].mean + self.laws[1].mean

    @cached_property
    def breakpoints(self) -> Array:
        corners = np.add.outer(*(law.breakpoints for law in self.laws)).ravel()
        return np.union1d(corners, self._sum.corners)

    @cached_property
    def _end(self) -> float:
        def end(law: Severity) -> float:
            if law.tail.decay_rate > 0:
                return min(float(law.isf(math.exp(-_LIGHT_DEPTH))), law.upper)
            left = law.panels[law.stop_loss(law.panels) < 1e-15 * self._scale]
            return float(left[0] if left.size else law.panels[-1])

        return min(sum(map(end, self.laws)), FAR)

    @cached_property
    def table(self) -> Piecewise:
        logits = logit_edges(_LIGHT_DEPTH)[8::2]
        marks = sum(law.quantile_at_logit(logits) for law in self.laws)
        marks = np.clip(np.append(marks, self._end), 1e-4 * self._scale, self._end)
        edges = np.union1d(graded(np.unique(marks), 4.0), self.breakpoints)
        edges = np.append(0.0, edges[(edges > 0) & (edges <= self._end)])
        return Piecewise.fitted(self._exact, edges, self._allowed, edges.size + _MOST_PANELS)

    def _allowed(self, starts: Array, ends: Array, sizes: Array) -> Array:
        if not self.budget.affords(2e8):  # Keep enough for the ruin probability itself.
            return np.full(starts.shape, np.inf)
        narrow = 1e-2 * self.accuracy * self._scale * sizes / (ends - starts)
        return self.accuracy * self._weighty(sizes, ends) + narrow + 1e-40

    def _weighty(self, tails: Array, amounts: Array) -> Array:
        """What the accuracy is relative to: far out, a tail weighs too little to need it all."""
        slight = 1e-6 * self._scale / (self._scale + amounts)
        return np.clip(slight, tails, tails * 1e-4 / self.accuracy)

    def _exact(self, amounts: Array) -> Array:
        flat = amounts.ravel()
        alone = np.maximum(*(law.sf(flat) for law in self.laws))
        floors = self.accuracy * self._weighty(alone, flat)
        found = self._sum.integrals(flat / (1 + SAME_AMOUNT), None, self.accuracy, floors)
        return found.values.reshape(amounts.shape)

    @cached_property
    def panels(self) -> Array:
        edges = self.table.edges
        if math.isinf(self.tail.index):
            return edges
        return np.append(edges, graded(np.array([edges[-1], FAR]))[1:])

    def sf(self, x: ArrayLike) -> Array:
        x, end = as_array(x), self.table.edges[-1]
        inside = np.clip(self.table(x), 0.0, 1.0)
        index = self.tail.index
        beyond = 0.0 if math.isinf(index) else (end / np.maximum(x, end)) ** index
        return np.where(x < end, inside, inside * beyond)

    def log_mgf(self, t: float) -> float:
        if self.copula.is_independent:
            return self.laws[0].log_mgf(t) + self.laws[1].log_mgf(t)
        return super().log_mgf(t)

    def tilted_mean(self, t: float) -> float:
        if self.copula.is_independent:
            return self.laws[0].tilted_mean(t) + self.laws[1].tilted_mean(t)
        return super().tilted_mean(t)

    def _tilted_rule(self, t: float) -> tuple[Array, Array]:
        edges = np.union1d(self.table.edges, np.linspace(0.0, self._end, 100))
        nodes, weights = (part.ravel() for part in panel_rule(edges))
        return nodes, t * nodes + self.log_sf(nodes) + np.log(weights)

    def transform_error(self, t: float) -> float:
        """The relative error of E exp(t × sum) − 1, with what the table's end may have cut off."""
        if self.copula.is_independent:
            return 0.0
        nodes, shares = self._tilted_rule(t)
        far = shares[nodes > _FAR_SHARE * self._end] if self._end < self.upper else shares[:0]
        cut_off = math.exp(log_sum_exp(far) - log_sum_exp(shares)) if far.size else 0.0
        edges = self.table.edges
        tilted = np.log(self.table.residuals * np.diff(edges) + 1e-300) + t * edges[:-1]
        stray = math.exp(min(log_sum_exp(tilted) - log_sum_exp(shares), 0.0))
        stray += float(self.stray_mean(np.array(np.inf))) / self.mean
        return self.accuracy + stray + _CUT_OFF_SAFETY * cut_off

    def stray_mean(self, reach: Array) -> Array:
        """A bound on the integral, up to each reach, of the table's error beyond its `accuracy`."""
        table = self.table
        allowed = 2 * self.accuracy * np.abs(table.coefficients).sum(axis=1)
        strays = np.cumsum(np.maximum(table.residuals - allowed, 0.0) * np.diff(table.edges))
        within = strays[np.minimum(table.edges[1:].searchsorted(reach), len(table) - 1)]
        if math.isinf(self.mean):
            return within
        missed = max(abs(float(self.stop_loss(0.0)) - self.mean) - self.accuracy * self.mean, 0.0)
        return within + missed * (reach >= table.edges[-1])
