"""The law of the sum of two claims joined by any copula, as a table of its survival function.

Each value is an integral, over the level of one claim, of the probability that the other takes the
sum past the amount. Comonotonic and countermonotonic claims make the sum a function of one level.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, as_array
from app.core.budget import Budget
from app.core.engines.dependent.pair.level_integrals import SumAlongCurve, by_logit, integrate_rows
from app.core.laws.copulas import Copula
from app.core.laws.severity import Severity
from app.core.laws.severity.base import FAR
from app.core.laws.tail import Tail
from app.core.numerics.logarithms import log_sum_exp
from app.core.numerics.logits import DEEPEST, logit_edges
from app.core.numerics.piecewise import Piecewise
from app.core.numerics.quadrature import graded, panel_rule

_LIGHT_DEPTH = 70.0
_MOST_PANELS = 500


class PairTable(Severity):
    """`accuracy` is the relative error aimed at in the survival function."""

    def __init__(
        self, laws: tuple[Severity, Severity], copula: Copula, accuracy: float, budget: Budget
    ) -> None:
        self.laws, self.copula, self.accuracy, self.budget = laws, copula, accuracy, budget
        self._scale = max(law.typical_amount for law in laws)
        self._is_function = copula.family in ("comonotonic", "countermonotonic")
        # Where the pairs crowd along a curve, the sum's law has corners at its turning points.
        self._logits = None
        if self._is_function or copula.two_risks_only or copula.kendall_tau < 0:
            budget.spend(2e6)
            self._logits = SumAlongCurve(laws, self._partner, self._end)

    def _partner(self, logits: Array) -> Array:
        """The other claim's level on that curve: the edge of the copula's support, if any."""
        copula = self.copula
        if copula.family not in ("yager", "clayton"):
            return logits if copula.is_comonotonic else -logits
        edge = copula.conditional_quantile(logits, np.inf if copula.survival else -np.inf)
        return np.clip(edge, -DEEPEST, DEEPEST)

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
        return np.union1d(corners, [] if self._logits is None else self._logits.corners)

    def _landmarks(self) -> Array:
        return self.panels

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

    @cached_property
    def _quantiles(self) -> list[Piecewise]:
        """Tables, since some laws find each quantile by a search."""
        return [
            by_logit(law.quantile_at_logit, law.corner_logits[:200], DEEPEST) for law in self.laws
        ]

    def _exact(self, amounts: Array) -> Array:
        flat = amounts.ravel()
        if self._is_function and self._logits is not None:
            self.budget.spend(1e6 + 1000 * flat.size)
            return self._logits.above(flat).reshape(amounts.shape)
        parts = np.array_split(flat, math.ceil(flat.size / 256))
        found = [self._part(part, 0) + self._part(part, 1) for part in parts]
        return np.concatenate(found).reshape(amounts.shape)

    def _part(self, totals: Array, index: int) -> Array:
        """P(sum > total, the second claim above half of it), or the same with it at most half."""
        given, other = self.laws[index], self.laws[1 - index]
        column = totals[:, None]
        rarest = np.maximum(given.log_sf(column), other.log_sf(column))
        depth = np.minimum(np.where(np.isfinite(rarest), -rarest, 15.0) + 30, DEEPEST)
        half = np.clip(given.logit_cdf(column / 2), -depth, depth)
        corners = given.logit_cdf(np.maximum(column - other.breakpoints, 0.0))
        fixed = [logit_edges(DEEPEST)[::2], given.corner_logits[:200]]
        if self._logits is not None:
            fixed.append(self._partner(self._logits.turns) if index else self._logits.turns)
        shared = np.tile(np.concatenate(fixed), (totals.size, 1))
        edges = np.clip(np.hstack([shared, corners, half]), -depth, half if index else depth)
        cost = 30 if self.copula.family != "student_t" else 120

        def passes(rows: np.ndarray, logits: Array) -> Array:
            self.budget.spend(cost * logits.size)
            distinct, position = np.unique(logits, return_inverse=True)
            paid = self._quantiles[index](distinct)[position].reshape(logits.shape)
            total = totals[rows, None]
            needed = np.maximum(total - paid, total / 2)
            others = np.clip(other.logit_cdf(needed), -DEEPEST, DEEPEST)
            found = special.expit(-self.copula.conditional(logits, others))
            return np.where(np.abs(others) < DEEPEST, found, others < 0)

        sizes = self._weighty(np.exp(rarest[:, 0]), totals)
        return integrate_rows(passes, np.sort(edges), sizes, self.accuracy / 10)

    @cached_property
    def panels(self) -> Array:
        edges = self.table.edges
        return (
            edges
            if math.isinf(self.tail.index)
            else np.append(edges, graded(np.array([edges[-1], FAR]))[1:])
        )

    def sf(self, x: ArrayLike) -> Array:
        x, end = as_array(x), self.table.edges[-1]
        inside = np.clip(self.table(x), 0.0, 1.0)
        beyond = (
            0.0 if math.isinf(self.tail.index) else (end / np.maximum(x, end)) ** self.tail.index
        )
        return np.where(x < end, inside, inside * beyond)

    def log_mgf(self, t: float) -> float:
        if self.copula.is_independent:
            return self.laws[0].log_mgf(t) + self.laws[1].log_mgf(t)
        if t >= self.tail.decay_rate:
            return math.inf
        return float(np.logaddexp(0.0, math.log(t) + log_sum_exp(self._tilted_rule(t)[1])))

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
        far = shares[nodes > 0.7 * self._end] if self._end < self.upper else shares[:0]
        cut_off = math.exp(log_sum_exp(far) - log_sum_exp(shares)) if far.size else 0.0
        edges = self.table.edges
        tilted = np.log(self.table.residuals * np.diff(edges) + 1e-300) + t * edges[:-1]
        stray = math.exp(min(log_sum_exp(tilted) - log_sum_exp(shares), 0.0))
        stray += float(self.stray_mean(np.array(np.inf))) / self.mean
        return self.accuracy + stray + 30 * cut_off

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
