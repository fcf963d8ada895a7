"""Expectations of each risk, given the one variable that makes the risks independent.

That variable is a copula's factor or, of two risks, the level of the first.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.dependent.marginal import SHALLOWEST, Marginal, Marginals, Payoff, PayoffRule
from app.core.laws.copulas import Copula, Factor
from app.core.numerics.interpolation import spread
from app.core.numerics.logits import DEEPEST, logit_edges
from app.core.numerics.panels import Rule, logistic_rule
from app.core.numerics.quadrature import edges_within

# In steps of two widths: a conditional probability is flat to rounding beyond these.
_NEAR = np.array([-18, -12, -8, -5, -3, -2, -1, 0, 1, 2, 3, 5, 8, 12, 18])
_MOST_CUTS = 400
_MOST_ENTRIES = 1_000_000
_SHARED_STEP, _SHARED_STENCIL = 0.1, 10
CONDITIONAL_LOGITS = np.array([-36, -22, -13, -7, -3.5, -1.2, 1.2, 3.5, 7, 13, 22, 36])
Payoffs = tuple[Sequence[Payoff], Sequence[Array]]  # with their panels


@dataclass(frozen=True, eq=False)
class Conditioning(ABC):
    marginals: Marginals
    payoffs: Sequence[Payoff]
    panels: Sequence[Array]
    """For each marginal, the edges of panels on which its law and its payoff are smooth."""
    depth: float
    budget: Budget
    order: int

    @property
    def rule(self) -> Rule:
        return logistic_rule

    @abstractmethod
    def edges(self) -> Array:
        """Panels of the conditioning variable, with an edge wherever an expectation is steep."""

    @abstractmethod
    def expectations(self, values: Array) -> Array:
        """By marginal, value and payoff."""


def factor_edges(factor: Factor, marginals: Marginals, depth: float) -> Array:
    edges = factor.edges(depth)
    edges = edges[max(edges.searchsorted(factor.edges(min(depth, SHALLOWEST))[0]) - 1, 0) :]
    breaks = np.unique(np.concatenate([[], *(marginal.breaks for marginal in marginals)]))
    centres = factor.crossing(factor.scores(breaks), 0.0)
    step = 4 * factor.width
    centres = np.unique(np.rint(centres / step))
    # Very many small jumps average out, and the adaptive rule sees what is left of them.
    centres = centres[:: math.ceil(len(centres) / (300 if len(breaks) < 2000 else 10)) or 1]
    marks = step * np.unique(centres[:, None] + np.array([-9, -3, -1, 0, 1, 3, 9]))
    return edges_within(np.union1d(edges, marks), edges[0], edges[-1])


@dataclass(frozen=True, eq=False)
class GivenFactor(Conditioning):
    factor: Factor
    shares_scores: bool = False
    """Whether to interpolate conditional probabilities. Small ones lose their digits by it."""

    @property
    def rule(self) -> Rule:
        return self.factor.rule

    def edges(self) -> Array:
        return factor_edges(self.factor, self.marginals, self.depth)

    def expectations(self, values: Array) -> Array:
        order = np.argsort(values)
        found = np.concatenate(list(self._batches(values[order])), axis=1)
        return found[:, np.argsort(order)]

    def _batches(self, values: Array) -> Iterator[Array]:
        if self._fixed is not None:
            yield self._expect(self._fixed, values)
            return
        # Under strong dependence each value sees only a sliver of a law: resolve just that.
        step = 2 * self.factor.width
        for batch in np.array_split(values, math.ceil(len(values) / 30)):
            centres = step * np.unique(np.rint(batch / step)[:, None] + _NEAR)
            yield self._expect(self._points(centres), batch)

    @cached_property
    def _fixed(self) -> list[PayoffRule] | None:
        """Points that serve every value of the factor, unless that takes too many."""
        if all(marginal.law.is_discrete for marginal in self.marginals):
            return self._points(np.zeros(1))
        step = 2 * self.factor.width
        ends = self.factor.crossing(self.factor.scores([-SHALLOWEST, self.depth + 8]), 0.0) / step
        reach = self.factor.edges(self.depth)[[0, -1]] / step + _NEAR[[0, -1]]
        low, high = max(ends[0], reach[0]), min(ends[1], reach[1])
        if high - low > _MOST_CUTS:
            return None
        return self._points(step * np.arange(math.floor(low), math.ceil(high) + 1))

    def _points(self, centres: Array) -> list[PayoffRule]:
        """Each marginal's points, with scores for levels, cut at the centres' medians."""
        cuts = self.factor.conditional_quantile(0.0, centres)
        found = []
        for marginal, payoff, edges in zip(self.marginals, self.payoffs, self.panels, strict=True):
            self.budget.spend(2e4)
            if not marginal.law.is_discrete:
                edges = np.union1d(edges, np.clip(marginal.amounts(cuts), edges[0], edges[-1]))
                self.budget.spend(40 * self.order * len(edges))
            found.append(marginal.points(edges, payoff, self.order))
        scores = self.factor.scores(np.concatenate([points.logits for points in found]))
        each = np.split(scores, np.cumsum([len(points.logits) for points in found])[:-1])
        found = [points._replace(logits=own) for points, own in zip(found, each, strict=True)]
        return self._shared(found, scores) if self.shares_scores else found

    def _shared(self, found: list[PayoffRule], scores: Array) -> list[PayoffRule]:
        """Move many points onto one lattice of scores, so that one kernel serves all marginals."""
        rate = float(np.diff(self.factor.crossing([0.0, 1.0], 0.0))[0])
        step = _SHARED_STEP * self.factor.width / rate
        low, high = self.factor.scores([-SHALLOWEST - 8, self.depth + 8])
        size = (high - low) / step + _SHARED_STENCIL
        if not 2 * size < len(scores):
            return found
        lattice = low + step * np.arange(int(size))
        self.budget.spend(20 * len(scores))

        def moved(rule: PayoffRule) -> PayoffRule:
            places = (np.clip(rule.logits, low, high) - low) / step
            shares = spread(places, rule.increments, len(lattice), _SHARED_STENCIL)
            return PayoffRule(rule.base, lattice, shares)

        return list(map(moved, found))

    def _expect(self, found: list[PayoffRule], values: Array) -> Array:
        means = np.empty((len(found), len(values), len(found[0].base)))
        rows = max(_MOST_ENTRIES // max(len(points.logits) + 1 for points in found), 1)
        for start in range(0, len(values), rows):
            scores, chosen = None, slice(start, start + rows)
            for index, points in enumerate(found):
                if points.logits is not scores:
                    scores = points.logits
                    self.budget.spend_or_refuse(1e3 + len(scores) * len(values[chosen]))
                    kernel = self.factor.exceedance(scores, values[chosen, None])
                self.budget.spend(500 + 0.05 * kernel.size)
                means[index, chosen] = points.base + kernel @ points.increments
        return means


@dataclass(frozen=True, eq=False)
class GivenFirst(Conditioning):
    """Two marginals of one risk each, under any copula."""

    copula: Copula

    def edges(self) -> Array:
        return first_edges(self.copula, self.marginals[0], self.marginals[1], self.depth)

    def expectations(self, values: Array) -> Array:
        first = np.clip(self.marginals[0].amounts(values), *self.panels[0][[0, -1]])
        rows = max(_MOST_ENTRIES // (4 * self.order * (len(self.panels[1]) + 30)), 1)
        second = [self._second(values[at : at + rows, None]) for at in range(0, len(values), rows)]
        return np.stack([self.payoffs[0](first)[0], np.concatenate(second)])

    def _second(self, values: Array) -> Array:
        marginal, edges = self.marginals[1], self.panels[1]
        if not marginal.law.is_discrete:
            edges = conditional_panels(self.copula, marginal, edges, values)
        base, logits, increments = marginal.points(edges, self.payoffs[1], self.order)
        self.budget.spend_or_refuse(30 * len(values) * (logits.shape[-1] + marginal.quantile_cost))
        above = self.copula.exceedance(values, logits)
        return base + (above[:, None, :] @ increments)[:, 0]


@dataclass(frozen=True, eq=False)
class GivenUniform(Conditioning):
    """Comonotonic risks, which one level fixes."""

    def edges(self) -> Array:
        marks = np.concatenate([logit_edges(self.depth), *(one.breaks for one in self.marginals)])
        return edges_within(np.unique(marks), -min(self.depth, SHALLOWEST), self.depth)

    def expectations(self, values: Array) -> Array:
        self.budget.spend(len(self.marginals) * (5e3 + 10 * len(values)))
        parts = zip(self.marginals, self.payoffs, self.panels, strict=True)
        return np.stack([g(np.minimum(one.amounts(values), ends[-1]))[0] for one, g, ends in parts])


class JoinedRisks(NamedTuple):
    """Marginals under a copula, and the budget on which their moments draw."""

    marginals: Marginals
    copula: Copula
    budget: Budget

    @property
    def counts(self) -> Array:
        return np.array([marginal.count for marginal in self.marginals], dtype=float)


def conditioning(
    risks: JoinedRisks, payoffs: Payoffs, depth: float, order: int, factor: Factor | None = None
) -> Conditioning:
    """On the copula's own factor, unless another is given."""
    common, copula = (risks.marginals, *payoffs, depth, risks.budget, order), risks.copula
    if isinstance(chosen := factor or copula.factor, Factor):
        return GivenFactor(*common, chosen)
    return GivenUniform(*common) if copula.is_comonotonic else GivenFirst(*common, copula)


def conditional_panels(copula: Copula, marginal: Marginal, edges: Array, firsts: Array) -> Array:
    """For each first level, in a column, the second's panels cut where its law is steep."""
    logits = np.concatenate([[-np.inf], CONDITIONAL_LOGITS, [np.inf]])
    cuts = copula.conditional_quantile(firsts, logits)
    for edge, inward in ((cuts[:, :1], 1), (cuts[:, -1:], -1)):
        if np.abs(edge).min() < DEEPEST - 10:  # The law rises from such an edge as a power.
            cuts = np.hstack([cuts, edge + inward * 3.0 ** np.arange(-14, 2)])
    cuts = marginal.amounts(cuts)
    fixed = np.broadcast_to(edges, (len(firsts), edges.shape[-1]))
    return np.sort(np.hstack([fixed, np.clip(cuts, fixed[:, :1], fixed[:, -1:])]), axis=1)


def first_edges(copula: Copula, first: Marginal, second: Marginal, depth: float) -> Array:
    """Panels of the first risk's level. Every copula here is symmetric in its two risks."""
    breaks = second.breaks[:: math.ceil(len(second.breaks) / 100) or 1]
    passing = copula.conditional_quantile(breaks[:, None], [-np.inf, -25, -6, 0, 6, 25, np.inf])
    marks = np.concatenate([logit_edges(depth), first.breaks, passing.ravel()])
    return edges_within(np.unique(marks), -depth, depth)
