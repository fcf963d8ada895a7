"""Integrals and probabilities over the level of a claim, held as a logit."""

from collections.abc import Callable

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.laws.severity import Severity
from app.core.numerics.logits import DEEPEST, logit_edges
from app.core.numerics.piecewise import Piecewise

# Chebyshev's extreme points include a panel's ends, so that no step in an integrand goes unseen.
_DEGREE = 16
_SHARES = np.clip((1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2, 1e-11, 1 - 1e-11)
_PROJECTION = np.linalg.inv(np.polynomial.chebyshev.chebvander(2 * _SHARES - 1, _DEGREE)).T
_MEANS = np.array([0.0 if k % 2 else 1 / (1 - k * k) for k in range(_DEGREE + 1)])
_HALVINGS = 45
_MOST_OPEN_PANELS = 24


def integrate_rows(
    function: Callable[[np.ndarray, Array], Array], edges: Array, sizes: Array, accuracy: float
) -> Array:
    """For each row of edges, the integral of `function(rows, levels)` against the logistic law.

    The accuracy is relative to the integral, or to the row's size if that is larger.
    """
    rows, columns = np.nonzero(np.diff(edges) > 0)
    starts, ends, totals = edges[rows, columns], edges[rows, columns + 1], np.zeros(len(edges))
    for halvings_left in range(_HALVINGS, -1, -1):
        if rows.size == 0:
            break
        widths = ends - starts
        logits = starts[:, None] + widths[:, None] * _SHARES
        tail = np.exp(-np.abs(logits))
        coefficients = (function(rows, logits) * tail / (1 + tail) ** 2) @ _PROJECTION
        sums = widths * (coefficients @ _MEANS)
        whole = np.maximum(totals + np.bincount(rows, sums, totals.size), sizes)
        split = (
            widths * np.abs(coefficients[:, -3:]).sum(axis=1) > 3 * accuracy * whole[rows] + 1e-42
        )
        # So many open panels in one row are noise, which halving would chase for ever.
        split &= np.bincount(rows, split, totals.size)[rows] <= _MOST_OPEN_PANELS
        split &= halvings_left > 0
        totals += np.bincount(rows[~split], sums[~split], totals.size)
        middles = (starts[split] + ends[split]) / 2
        starts, ends = np.append(starts[split], middles), np.append(middles, ends[split])
        rows = np.tile(rows[split], 2)
    return totals


def by_logit(amounts: Callable[[Array], Array], corners: Array, depth: float) -> Piecewise:
    """A table of an amount against the level, out to ±depth."""
    edges = np.unique(np.clip(np.append(logit_edges(depth), corners), -depth, depth))
    edges = edges[np.append(True, np.diff(edges) > 1e-10)]
    floor = 1e-15 * float(amounts(np.zeros(1))[0]) + 1e-300

    def allowed(starts: Array, ends: Array, sizes: Array) -> Array:
        return 1e-13 * (1 + np.abs(starts)) * sizes + floor

    return Piecewise.fitted(lambda x: np.minimum(amounts(x), 1e200), edges, allowed, 2000)


class SumAlongCurve:
    """One claim at a level plus the other at the level's `partner`, which is its own inverse."""

    def __init__(
        self, laws: tuple[Severity, Severity], partner: Callable[[Array], Array], end: float
    ) -> None:
        at_end = min(float(law.logit_cdf(np.array(end))) for law in laws)
        depth = float(np.clip(at_end + 10, 80, DEEPEST)) if at_end < np.inf else 80.0
        corners = np.append(laws[0].corner_logits[:200], partner(laws[1].corner_logits[:200]))
        self.table = by_logit(
            lambda logits: (
                laws[0].quantile_at_logit(logits) + laws[1].quantile_at_logit(partner(logits))
            ),
            corners,
            depth,
        )
        self.turns = self._turns()
        # Between these the sum is monotone. They are moved inward, off the jumps.
        cuts = np.union1d(self.table.edges, self.turns)
        self.cuts, inward = cuts, 1e-12 * np.diff(cuts) + 4e-16 * np.abs(cuts[1:])
        self.at_starts, self.at_ends = self.table(cuts[:-1] + inward), self.table(cuts[1:] - inward)
        beside = np.clip(np.add.outer(corners, [-1e-11, 1e-11]).ravel(), -depth, depth)
        self.corners = self.table(np.append(self.turns, beside))

    def _turns(self) -> Array:
        edges = self.table.edges
        logits = np.interp(np.arange(0.03, edges.size - 1, 1 / 16), np.arange(edges.size), edges)
        totals = self.table(logits)
        rises = np.diff(totals)
        rises = np.sign(rises) * (np.abs(rises) > 1e-12 * totals[1:])
        turning = np.flatnonzero(rises[:-1] * rises[1:] < 0)[:20]
        low, high = logits[turning], logits[turning + 2]
        for _ in range(12):
            tried = np.linspace(low, high, 17)
            best = np.argmax(rises[turning] * self.table(tried), axis=0).clip(1, 15)
            low, high = (tried[best + side, np.arange(turning.size)] for side in (-1, 1))
        return (low + high) / 2

    def above(self, amounts: Array) -> Array:
        """The probability that the sum exceeds each amount."""
        starts, ends = self.cuts[:-1], self.cuts[1:]
        first, last = self.at_starts > amounts[:, None], self.at_ends > amounts[:, None]
        rows, pieces = np.nonzero(first != last)
        is_rising, low, high = last[rows, pieces], starts[pieces], ends[pieces]
        for _ in range(52):
            middle = (low + high) / 2
            is_past = (self.table(middle) > amounts[rows]) == is_rising
            low, high = np.where(is_past, low, middle), np.where(is_past, middle, high)
        part = np.where(is_rising, _mass(low, ends[pieces]), _mass(starts[pieces], low))
        return (first & last) @ _mass(starts, ends) + np.bincount(rows, part, amounts.size)


def _mass(starts: Array, ends: Array) -> Array:
    return special.expit(ends) * special.expit(-starts) * -np.expm1(starts - ends)
