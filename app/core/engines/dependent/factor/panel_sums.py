"""The sum of conditional figures over each panel of a factor, with its error."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.laws.copulas import Factor
from app.core.numerics.panels import FINE_ORDER, paired_rule

_MASS_ORDER = 16
_STEP_SHARE = 0.1
"""A smooth figure has far less of its rise between a panel's end and the node nearest to it."""


class Span(NamedTuple):
    """A panel of the factor, at one value of the scale."""

    mixing: float
    left: float
    right: float
    has_rule: bool = False
    is_lopsided: bool = False


class FactorRules:
    """Each panel's probability and rule, worked out once."""

    def __init__(self, factor: Factor) -> None:
        self._factor = factor
        self._masses = {(0.0, 0.0): 1.0}  # the one panel of a factor that has no effect
        self._rules: dict[tuple[float, float], tuple[Array, Array, Array]] = {}

    def masses(self, spans: list[Span]) -> list[float]:
        if new := list({span[1:3] for span in spans} - self._masses.keys()):
            left, right = np.array(new).T
            masses = self._factor.rule(left, right, _MASS_ORDER)[1].sum(axis=1)
            self._masses.update(zip(new, masses.tolist(), strict=True))
        return [self._masses[span[1:3]] for span in spans]

    def rules(self, spans: list[Span]) -> list[tuple[Array, Array, Array]]:
        if new := list({span[1:3] for span in spans} - self._rules.keys()):
            rules = paired_rule(self._factor.rule, *np.array(new).T)
            self._rules.update(zip(new, zip(*rules, strict=True), strict=True))
        return [self._rules[span[1:3]] for span in spans]


@dataclass
class PanelSums:
    """One problem's figures at the panels' ends, and their sums over each panel."""

    rules: FactorRules
    conditional: Callable[[Array, Array], Array]
    """Of values of the factor and of the t copula's mixing variable."""
    monotone: bool
    budget: Budget

    def __post_init__(self) -> None:
        self._ends: dict[tuple[float, float], Array] = {}
        self._known: dict[Span, tuple[Array, Array]] = {}

    def visit(self, spans: list[Span], nodes: Array | None = None) -> Array:
        """Find the figures at the ends; and at further rows of (mixing, value), in one go."""
        ends = dict.fromkeys((span.mixing, end) for span in spans for end in span[1:3])
        new = [end for end in ends if end not in self._ends]
        points = np.vstack([np.reshape(new, (-1, 2)), np.empty((0, 2)) if nodes is None else nodes])
        if not len(points):
            return points
        self.budget.spend_or_refuse(1e4)
        rows = self.conditional(points[:, 1], points[:, 0])
        self._ends.update(zip(new, rows[: len(new)].copy(), strict=True))
        return rows[len(new) :]

    def _at_ends(self, span: Span) -> tuple[Array, Array]:
        return self._ends[span.mixing, span.left], self._ends[span.mixing, span.right]

    def rise(self, span: Span, room: Array) -> float:
        left, right = self._at_ends(span)
        return float((np.abs(right - left) / room).max())

    def over(self, spans: list[Span]) -> tuple[Array, Array]:
        new = [span for span in spans if span not in self._known]
        width = len(next(iter(self._ends.values()), np.empty(2000)))
        for start in range(0, len(new), size := max(400_000 // width, 8)):
            self._sum(new[start : start + size])
        self._known = {span: self._known[span] for span in spans}
        self.budget.spend(len(spans) * (100 + 0.5 * width))
        values, errors = zip(*self._known.values(), strict=True)
        return np.array(values), np.array(errors)

    def _sum(self, spans: list[Span]) -> None:
        ruled = [span for span in spans if span.has_rule]
        rules = self.rules.rules(ruled)
        used = [differences != 0 for _, _, differences in rules]
        triples = zip(ruled, rules, used, strict=True)
        nodes = [(span.mixing, x) for span, rule, mask in triples for x in rule[0][mask].tolist()]
        rows = self.visit(spans, np.reshape(nodes, (-1, 2)))
        each = np.split(rows, np.cumsum([mask.sum() for mask in used]))
        by_span = zip(rules, used, each, strict=False)
        for span, mass in zip(spans, self.rules.masses(spans), strict=True):
            left, right = self._at_ends(span)
            if span.has_rule:
                self._known[span] = self._by_rule(span, mass, *next(by_span))
            elif self.monotone or span.left == span.right:
                self._known[span] = mass * (left + right) / 2, mass * np.abs(right - left) / 2
            else:
                size = np.maximum(np.abs(left) + np.abs(right), 1.0)
                self._known[span] = mass * (left + right) / 2, mass * size

    def _by_rule(
        self, span: Span, mass: float, rule: tuple[Array, Array, Array], used: Array, rows: Array
    ) -> tuple[Array, Array]:
        left, right = self._at_ends(span)
        nodes, weights, differences = (part[used] for part in rule)
        if not len(nodes):
            return 0 * left, 0 * left
        rises = rows - left
        error = np.abs(differences @ rises)
        if len(nodes) > FINE_ORDER and len(set(nodes.tolist())) > FINE_ORDER:
            # A step between an end and its nearest node would escape both rules.
            whole = np.abs(right - left) + np.abs(rises).max(axis=0)
            for end, nearest in ((left, nodes.argmin()), (right, nodes.argmax())):
                gap = np.abs(rows[nearest] - end)
                error += weights[nearest] * gap * (gap > _STEP_SHARE * whole)
        return mass * left + weights @ rises, error
