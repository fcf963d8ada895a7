"""Ruin under an exchangeable copula: the average, over its factor, of ruin under independence.

Above a critical value of the factor the premium no longer covers the expected claims. The
probability of that region is the ruin that no capital removes (Heilpern, 2011).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.estimate import QUADRATURE
from app.core.laws.copulas import Factor
from app.core.numerics.panels import Rule, integrate
from app.core.ruin.function import RuinCurve
from app.core.tolerance import allowed_error

Conditional = Callable[[Array], tuple[Array, Array]]
"""Probabilities and errors: a row for each value of the factor, a column for each capital."""

DEPTH = 32.0
"""The factor's upper tail is followed to a probability of about exp(−DEPTH)."""
FACTOR_ERROR, _QUADRATURE_SAFETY = 1e-12, 1.5
"""Relative, of the factor's probabilities; and on the gap between two Gauss rules. Empirical."""
_MOST_HALVINGS = 150
_PASSAGE = np.array([-22.0, -9, -2.5, 2.5, 9, 22])


def safety_margin_edges(claims_to_ruin: float) -> Array:
    """From a capital of many claims, ruin rises to 1 only as the margin falls below their
    reciprocal. These margins lead down to there."""
    least = max(0.5 / (1 + claims_to_ruin), 1e-13)
    return 0.3 * 0.2 ** np.arange(max(math.ceil(math.log(0.3 / least, 5)), 0) + 1)


def without_slivers(
    edges: Array, above: Array, certain: float, tolerance: float
) -> tuple[Array, float]:
    """Join the last panels while they weigh too little to matter, and say what they weigh.

    `above` is the probability above each edge.
    """
    weights = np.maximum(above - certain, 0.0)
    first = np.count_nonzero(weights > allowed_error(np.array(certain), tolerance) / 10)
    if first >= edges.size - 2:
        return edges, float(weights[-1]) if edges.size else 0.0
    return np.append(edges[: first + 1], edges[-1]), float(weights[first])


def passages(factor: Factor, logits: Array) -> Array:
    """Edges around the values of the factor at which a risk passes the given logits."""
    return factor.crossing(factor.scores(logits)[:, None], _PASSAGE).ravel()


class Average(NamedTuple):
    conditional: Conditional
    capitals: int
    tolerance: float
    budget: Budget

    def over_panels(self, edges: Array, rule: Rule, certain: float) -> RuinCurve:
        """The integral over the panels, plus the probability of `certain` ruin beyond them."""
        conditional, count, tolerance, budget = self
        if edges.size < 2:
            return RuinCurve(np.full(count, certain), np.zeros(count), QUADRATURE)
        floor = float(allowed_error(np.array(certain), tolerance)) / 3
        floors = np.repeat([floor, np.inf], count)

        known: dict[bytes, Array] = {}

        def columns(nodes: Array) -> Array:
            if nodes.tobytes() not in known:
                known[nodes.tobytes()] = np.hstack(conditional(nodes))
            return known[nodes.tobytes()]

        # A first pass shows what a panel costs, and so how far the budget lets them be halved.
        before = budget.spent
        integrate(columns, edges, rule, tolerance, floors, 0)
        panel_cost = max(budget.spent - before, 1.0) / edges.size
        halvings = min(int((budget.operations - budget.spent) / panel_cost / 8), _MOST_HALVINGS)
        most_panels = edges.size - 1 + halvings
        sums, errors = integrate(columns, edges, rule, tolerance / 3, floors, most_panels)
        errors = sums[count:] + _QUADRATURE_SAFETY * errors[:count]  # with the conditional ones
        return RuinCurve(certain + sums[:count], errors, QUADRATURE)

    def over_factor(self, factor: Factor, critical: float, marks: Array) -> RuinCurve:
        """Ruin is certain above `critical`, which may be infinite. `marks` are further edges."""
        edges, tolerance = factor.edges(DEPTH), self.tolerance
        certain = float(factor.split(critical)[1]) if critical < math.inf else 0.0
        # Ruin rises with the factor, so its lowest values matter less than their probability.
        below = factor.split(edges)[0]
        first = max(int(np.count_nonzero(below <= tolerance / 30)) - 1, 0)
        last = min(critical, edges[-1])
        inside = np.union1d(edges[first:], np.append(marks, last))
        inside = inside[(inside >= edges[first]) & (inside <= last)]
        inside, sliver = without_slivers(inside, factor.split(inside)[1], certain, tolerance)
        found = self.over_panels(inside, factor.rule, certain)
        lowest = float(below[first]) / (1 - float(below[first]))
        return found.widened((lowest + FACTOR_ERROR) * found.values + sliver)
