"""Two risks under any copula: P(X + Y > x) = E P(Y > x − X | X), by adaptive quadrature."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.dependent.marginal import SHALLOWEST, Marginal
from app.core.engines.dependent.pointwise import PointwiseSum
from app.core.estimate import QUADRATURE, Estimate, Estimates
from app.core.laws.copulas import Copula
from app.core.numerics.decimals import SAME_AMOUNT
from app.core.numerics.logits import DEEPEST, logit_edges
from app.core.numerics.panels import Indices, Panels, integrate_each, logistic_rule
from app.core.numerics.quadrature import graded
from app.core.numerics.roots import first_where

_MOST_PANELS = 20_000
_MOST_TURNS = 40
_BESIDE = np.array([1e-11])
_STEEP = 25.0
"""A panel over which the conditional logit changes by more is cut before any rule is trusted."""
_WIDEST_RATIO, _UNSEEN = 6.0, 1e-14  # of the second loss across a panel, and to the total
_QUADRATURE_SAFETY = 2.0
_ROUNDING_OF_STEPS, _ROUNDING = 2e-13, 1e-11
"""Relative, with a first law that is discrete or not. These and the safety factor are empirical,
and held by tests/core/engines/dependent/test_error_coverage.py."""


class PairSum(PointwiseSum):
    @cached_property
    def _orders(self) -> tuple["OrderedPair", "OrderedPair"]:
        (first, second), rest = self._conditioned.marginals, (self.copula, self.budget)
        return OrderedPair(first, second, *rest), OrderedPair(second, first, *rest)

    @cached_property
    def is_continuous(self) -> bool:
        # Losses that offset each other can have a constant sum.
        offsetting = self.copula.kendall_tau == -1 or self.copula.family == "yager"
        return not offsetting and not any(one.law.atoms.amounts.any() for one in self.marginals)

    def kinks(self, start: float, end: float, most: int) -> Array | None:
        first, second = (marginal.law.breakpoints for marginal in self._conditioned.marginals)
        lows = second.searchsorted(start * (1 - SAME_AMOUNT) - first)
        counts = second.searchsorted(end * (1 + SAME_AMOUNT) - first, "right") - lows
        if counts.sum() > max(1000 * most, 1e5):
            return None
        rows = np.repeat(np.arange(len(first)), counts)
        columns = np.arange(len(rows)) + (lows - np.cumsum(counts) + counts)[rows]
        sums = first[rows] + second[columns]
        turning = self._orders[0].turning_points[1]
        sums = np.sort(np.append(sums, turning[(turning >= start) & (turning <= end)]))
        sums = sums[np.diff(sums, prepend=-1.0) > SAME_AMOUNT * sums]
        return sums if len(sums) <= most else None

    def survivals(self, amounts: Array, tolerance: float, floor: float) -> Estimates:
        # A law with jumps is the easier one to integrate over.
        first, second = self._orders
        given = second if second.first.law.is_discrete else first
        return given.integrals(amounts, None, tolerance, floor)

    def partial_means(self, amounts: Array, tolerance: float) -> list[list[Estimate]]:
        found = []
        for given, marginal in zip(self._orders, self.marginals, strict=False):
            means = given.integrals(amounts, 0.0, tolerance, 0.0).listed(QUADRATURE)
            found.append([marginal.count * mean for mean in means])
        return found

    def _excess(self, amount: float, tolerance: float) -> Estimate:
        """E (X − c; S > x) + E (Y − d; S > x), with c + d = x near the means, to keep digits."""
        # Within rounding of an atom, the parts could disagree on which side of it they are.
        near = self.kinks(amount * (1 - 1e-11), amount * (1 + 1e-11), 3)
        moved = float(near[-1]) - amount if near is not None and len(near) else 0.0
        amount += moved
        amounts, asked = np.array([amount]), tolerance / 30
        shift = (amount - self.mean(1).value) / 2
        (chance,), _ = self.survivals(amounts, 1e-3, 0.0)
        for _ in range(3):
            found = Estimate(0.0, 4 * SAME_AMOUNT * amount * chance, QUADRATURE)
            for given in self._orders:
                centre = given.first.law.mean + shift
                (value,), (error,) = given.integrals(amounts, centre, asked, 0.0)
                found += Estimate(float(value), float(error))
            if found.meets(tolerance):
                break
            asked = max(asked / 1000, 1e-13)
        return found + Estimate(0.0, abs(moved))


@dataclass
class OrderedPair:
    """Integrals over the first risk's logit."""

    first: Marginal
    second: Marginal
    copula: Copula
    budget: Budget

    def _total(self, at: Array, logit: float) -> Array:
        """Along the curve on which the second risk, given the first, has this logit."""
        other = self.copula.conditional_quantile(at, logit)
        return self.first.amounts(at) + self.second.amounts(other)

    def _beside_breaks(self, logit: float, offsets: Array) -> Array:
        """First logits on both sides of where that curve meets a corner of either law."""
        # The copula is symmetric, so an edge of its support is its own inverse.
        met = self.copula.conditional_quantile(self.second.law.corner_logits[:_MOST_TURNS], logit)
        breaks = np.append(self.first.law.corner_logits[:_MOST_TURNS], met[np.abs(met) < DEEPEST])
        return np.add.outer(breaks, np.outer([-1, 1], offsets)).ravel()

    @property
    def corners(self) -> Array:
        """Totals at which an edge of the copula's support turns, or meets a law's corner."""
        has_edge = self.copula.two_risks_only or self.copula.is_comonotonic
        edges = (-np.inf, np.inf) if has_edge else ()
        totals = [self._total(self._beside_breaks(edge, _BESIDE), edge) for edge in edges]
        return np.concatenate([self.turning_points[1], *totals])

    @cached_property
    def turning_points(self) -> tuple[Array, Array]:
        """Logits at which the total turns along a curve that the copula hugs, and the totals.

        Near one, the total can pass an amount and come back within a single panel.
        """
        if self.copula.kendall_tau >= 0 and self.copula.family != "yager":
            return np.empty(0), np.empty(0)
        turns, totals = [], []
        for logit in (0.0,) if self.copula.kendall_tau == -1 else (-np.inf, 0.0, np.inf):
            grid = np.linspace(-24, 24, 385)
            if not (self.first.law.is_discrete or self.second.law.is_discrete):
                # The total may turn at a corner and again just beside it.
                grid = np.union1d(grid, self._beside_breaks(logit, 8.0 ** -np.arange(2, 7)))
            values = self._total(grid, logit)
            rises = np.diff(values)
            signs = np.sign(rises) * (np.abs(rises) > SAME_AMOUNT * values[1:])
            places = np.flatnonzero(signs[1:] != signs[:-1])[:_MOST_TURNS]
            at, signs = grid[places + 1], np.sign(signs[places + 1] - signs[places])
            low, high, columns = grid[places], grid[places + 2], np.arange(len(at))
            for _ in range(10):
                near = np.linspace(low, high, 17)
                best = (signs * self._total(near, logit)).argmin(axis=0).clip(1, 15)
                low, at, high = (near[best + side, columns] for side in (-1, 0, 1))
            turns.append(at)
            totals.append(self._total(at if len(at) else np.zeros(1), logit))  # It may be constant.
        self.budget.spend(1e6)
        return np.concatenate(turns), np.concatenate(totals)

    def _conditional(self, logits: Array, amounts: Array) -> tuple[Array, Array]:
        """The first loss at these logits, and the logit of P(sum ≤ amount | logit)."""
        self.budget.spend_or_refuse(2e4 + (15 + self.first.quantile_cost) * (logits.size + 200))
        first = self.first.amounts(logits)
        rest = amounts - first
        conditional = self.copula.conditional(logits, self.second.logits(np.maximum(rest, 0.0)))
        conditional[rest < self.second.law.lower] = -np.inf
        conditional[rest >= self.second.law.upper] = np.inf
        return first, conditional

    def _depths(self, amounts: Array, least: Array) -> Array:
        """Logits beyond these are nothing beside the chance that one risk passes each amount."""
        alone = np.minimum(self.first.logits(amounts), self.second.logits(amounts))
        return SHALLOWEST + np.maximum(least, np.where(alone < DEEPEST, alone, 0.0)).clip(0)

    def _panels(self, amounts: Array, ends: Array) -> Panels:
        """From the lowest logit that matters to each end, cut at every corner and steep part."""
        first, second = self.first, self.second
        rough = np.empty(0) if second.law.is_discrete else logit_edges(DEEPEST)[::2]
        marks = second.rough_amounts(rough)
        # In a power tail they lie so far apart that both rules would miss how a panel ends.
        far = np.unique(np.minimum(marks[(rough >= 0) & (marks > 0)], amounts.max()))
        far = graded(far[far > _UNSEEN * amounts.min()], _WIDEST_RATIO)
        modes = np.append(second.between_modes, second.rough_amounts(second.gap_logits))
        others = np.concatenate([second.law.breakpoints, marks, far, modes])
        passing = first.logits(np.maximum(amounts[:, None] - others, 0.0))
        fixed = np.concatenate([logit_edges(DEEPEST), first.breaks, self.turning_points[0]])
        fixed = np.append(fixed, first.logits(first.between_modes))
        edges = np.hstack([passing, np.broadcast_to(fixed, (len(amounts), len(fixed)))])
        # Under negative dependence, a large second loss comes with a very low first logit.
        starts = np.maximum(-self._depths(amounts, second.logits(amounts / 2)), -DEEPEST)
        panels = Panels.of_rows(np.clip(edges, np.minimum(starts, ends)[:, None], ends[:, None]))
        done = panels.chosen(np.zeros(len(panels.left), dtype=bool))
        for _ in range(16):
            inset = np.minimum(1e-11 * (1 + abs(panels.left)), (panels.right - panels.left) / 1e3)
            ends_of = np.stack([panels.left + inset, panels.right - inset])
            conditional = self._conditional(ends_of, amounts[panels.owner])[1]
            if abs(self.copula.kendall_tau) == 1:
                return self._cut_at_steps(panels, conditional > 0, amounts)
            steep = np.abs(np.diff(np.clip(conditional, -40, 40), axis=0)[0]) > _STEEP
            steep |= np.isposinf(conditional).sum(axis=0) == 1
            steep &= panels.right - panels.left > 1e-12 * (1 + np.abs(panels.left))
            done, panels = done.joined(panels.chosen(~steep)), panels.chosen(steep).cut(8)
            if not 0 < len(panels.left) < 4 * _MOST_PANELS:
                break
        return done.joined(panels)

    def _cut_at_steps(self, panels: Panels, is_within: Array, amounts: Array) -> Panels:
        """Where one risk fixes the other, the integrand is 0 or 1. These are the parts with 1."""
        stepping = is_within[0] != is_within[1]
        (left, right, owner), falls = panels.chosen(stepping), is_within[1, stepping]

        def is_past(place: Array) -> Array:
            found = self._conditional(left + (place - 1) * (right - left), amounts[owner])[1]
            return (found > 0) == falls

        # Between 1 and 2 the floats are evenly spaced.
        place = first_where(is_past, np.ones(len(left)), np.full(len(left), 2.0))
        step = left + (place - 1) * (right - left)
        parts = Panels(np.where(falls, left, step), np.where(falls, step, right), owner)
        return panels.chosen(~(is_within[0] | is_within[1])).joined(parts)

    def integrals(
        self, amounts: Array, centre: float | None, tolerance: float, floor: Array | float
    ) -> Estimates:
        """P(sum > amount), or with a `centre` E (first − centre; sum > amount); and the errors."""
        size = 80 + len(self.first.breaks) + len(self.second.breaks)
        self.budget.require(1000 * size, "The sum of these two risks")
        rows = np.array(np.broadcast_arrays(amounts * (1 + SAME_AMOUNT), floor))
        batches = min(math.ceil(size * len(amounts) / _MOST_PANELS), len(amounts))
        parts = np.array_split(rows, batches, axis=1)
        found = [self._batch(some, centre, tolerance, floors) for some, floors in parts]
        return Estimates(*np.hstack(found))

    def _batch(self, amounts: Array, centre: float | None, tolerance: float, floor: Array) -> Array:
        law = self.first.law
        # Beyond this amount the first risk alone takes the sum past.
        enough = amounts - self.second.law.lower
        alone = law.sf(enough)
        if centre is not None:
            alone = law.stop_loss(enough) + (enough - centre) * alone
        ends = self.first.logits(enough)
        halfway = np.maximum(self.second.logits(amounts / 2), self.first.logits(amounts / 2))
        ends = np.minimum(ends, self._depths(amounts, halfway))
        panels = self._panels(amounts, ends)
        if not len(panels.left):
            return np.stack([alone, _ROUNDING_OF_STEPS * np.abs(alone)])

        def exceedance(logits: Array, owners: Indices) -> Array:
            first, conditional = self._conditional(logits, amounts[owners])
            return special.expit(-conditional) * (1.0 if centre is None else first - centre)

        allowed = np.maximum(tolerance * np.abs(alone), floor)[:, None] / 2
        most_panels = len(self.first.breaks) + len(self.second.breaks) + 600
        aim = tolerance / 2, allowed, most_panels, self.budget.affords
        values, errors = integrate_each(exceedance, panels, len(amounts), logistic_rule, *aim)
        total, size = alone + values[:, 0], np.abs(alone) + np.abs(values[:, 0])
        rounding = _ROUNDING_OF_STEPS if law.is_discrete else _ROUNDING
        return np.stack([total, _QUADRATURE_SAFETY * errors[:, 0] + rounding * size])
