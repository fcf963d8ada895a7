"""Reads a line's total off its own distribution, and encloses it between two tables.

The logit of the cdf is fitted by a polynomial on each piece between the law's corners, and pieces
are halved until they fit. Each is then moved down and up by its errors, and both are carried on
into the tails that the line's own errors hide. tests/core/engines/lines/test_tables.py holds the
constants that protect these bounds: they are empirical.
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.lines.tabulated import TableOutline, TabulatedLaw
from app.core.laws.severity.base import FAR
from app.core.loss.distribution import LossDistribution
from app.core.numerics.decimals import JUST_BELOW
from app.core.numerics.logits import DEEPEST, logit_of
from app.core.numerics.piecewise import Piecewise
from app.core.numerics.quadrature import edges_within, gauss_rule
from app.core.numerics.roots import root_between

# These protect the bounds.
_MISFIT_SAFETY = 3.0  # times the last two terms, and what the polynomial misses at the ends
_ROUGH_SHARE = 0.1  # With an error of this share of its rise, no polynomial is believed.
_CLEAR_ERROR, _SLOPE_RISE = 0.01, 3.0  # A tail's slope is taken over this rise of such logits.
_LIGHTER = 1.5  # A tail's slope changes by no more than this factor while it counts.
_ABRUPT = 1000.0  # times its slope, for a tail that may end at once
_SETTLED = 21.0  # Any tail may, that is lost from sight before this logit.

# These only save time, or keep the bounds close.
_POINTS, _MOST_PIECES = 10, 300
_BODY = 9.0  # Within ± this logit a large error marks a spike, not the end of what can be seen.
_LOWEST, _HIGHEST = -23.0, 60.0  # logits
_LOWER_TAIL_ERROR = 2.5e-11  # A small cdf is 1 less a number near 1, and has its rounding.
_AT_CORNER = 1e-3  # the tolerance there: a fine value is dear, and serves only to check the fit
_UNEVEN = 20.0  # the most that errors may differ within a piece, or from one to the next

_NODES = gauss_rule(_POINTS)[0]
_TO_SERIES = np.linalg.inv(legendre.legvander(2 * _NODES - 1, _POINTS - 1)).T
_TO_ENDS = legendre.legvander([-1.0, 1.0], _POINTS - 1).T
_TO_LINE = np.array([[0.5, -0.5], [0.5, 0.5]]) @ np.eye(2, _POINTS)  # from values at the ends


class _Fit(NamedTuple):
    left: float
    series: Array
    errors: Array
    """At the two ends of a line that lies above all the piece's errors."""
    is_close: bool
    is_even: bool


class Tabulation:
    def __init__(
        self, total: LossDistribution, outline: TableOutline, budget: Budget, tolerance: float
    ) -> None:
        self.total, self.outline, self.budget, self.tolerance = total, outline, budget, tolerance
        self._ends = math.log(max(outline.lower, 1e-300)), math.log(outline.upper)
        self._corners = np.union1d(np.log(outline.corners), self._ends)
        self._known: dict[float, tuple[float, float]] = {}

    def _logit(self, log: float) -> tuple[float, float]:
        """Of the outline's rest, at the amount with this logarithm; and its error."""
        if log not in self._known:
            amount, rest = min(math.exp(log), self.outline.upper * JUST_BELOW), self.outline.rest
            tolerance = _AT_CORNER if log in self._corners else self.tolerance
            atoms = float(self.outline.atoms.mass_above(amount))
            found = self.total.survival(amount, tolerance * min(2 * rest, 1.0))
            if found.value - atoms > 0.99 * rest:
                below = max(1 - found.most, _LOWER_TAIL_ERROR)
                found = 1 - self.total.cdf(amount, max(tolerance, _LOWER_TAIL_ERROR / below))
            above = min(max((found.value - atoms) / rest, 1e-300), 1 - 1e-16)
            error = found.error / rest + 2e-16 * (found.value / rest)
            self._known[log] = math.log((1 - above) / above), error / (above * (1 - above))
        return self._known[log]

    def _murkiness(self, log: float) -> float:
        """Positive where the law cannot be told from its errors, and 0 just short of there."""
        logit, error = self._logit(log)
        unclear = max(math.log(error / _CLEAR_ERROR + 1e-300), _LOWEST - logit, logit - _HIGHEST)
        found = min(abs(logit) - _BODY, unclear, 10.0)
        return 0.0 if -1.5 < found < 0 and abs(logit) > _BODY else found

    def _outward(self, log: float, step: float) -> list[float]:
        """Edges on one side, out to a cut or as far as the law is clear."""
        edges, end, is_cut = [log], self._ends[step > 0], self.outline.cuts[step > 0]
        while abs(edges[-1]) < 150 and (is_cut or not self._is_power(edges[-1], log)):
            inner, outer = edges[-1], edges[-1] + step
            if is_cut and (outer + step / 4 - end) * step >= 0:
                return [*edges, end]
            if not is_cut and self._murkiness(outer) > 0:
                return [*edges, self._last_clear(inner, outer)]
            edges.append(outer)
            step = math.copysign(min(1.7 * abs(step), 4.0), step)
        return edges

    def _last_clear(self, inner: float, outer: float) -> float:
        """Roughly, unless much probability is then left out, as just before a law ends."""
        step = outer - inner
        for xtol in (abs(step) / 16, 1e-10):
            if self._murkiness(inner) < 0:
                root_between(self._murkiness, inner, outer, xtol)
            between = (x for x in self._known if 0 < (x - inner) / step < 1)
            clear = [x for x in between if self._murkiness(x) <= 0]
            last = max(clear, key=lambda x: x * step, default=inner)
            if abs(self._logit(last)[0]) > 2 * _BODY:
                break
        return last

    def _is_power(self, log: float, middle: float) -> bool:
        """Whether so little lies further down, and so near 0, that its slope will do."""
        return log < middle - 16 and self._logit(log)[0] < -_BODY

    def _first_edges(self) -> tuple[Array, float]:
        """With the logarithm of the body's width."""
        share = self.total.survival(0.0, 1e-3).value
        levels = [min(1 - share * beyond, 1 - 1e-15) for beyond in (0.5, 0.2)]
        middle, high = (math.log(max(self.total.quantile(p, 1e-4).value, 1e-290)) for p in levels)
        if self._logit(high)[0] < -_BODY:  # Listed atoms hold the body, and the rest lies beyond.
            far = math.log(max(self.total.quantile(1 - self.outline.rest / 4, 1e-4).value, 1e-290))
            if far > high and self._logit(far)[0] > 0:
                middle = high = root_between(lambda log: self._logit(log)[0], high, far, 1e-3)
        step = min(max(high - middle, 1e-7), 2.0) if high > middle else 0.5
        middle = min(max(middle, self._ends[0]), self._ends[1])
        first, *inner, last = self._outward(middle, -step)[:0:-1] + self._outward(middle, step)
        first, last = (first, last) if first < last else (middle - step, middle + step)
        # An edge beside a corner would leave a sliver, where the line's lattice is at its worst.
        apart = [x for x in inner if np.abs(self._corners - x).min() > min(step, 1.0) / 4]
        return edges_within(np.union1d(apart, self._corners), first, last), step

    def _fit(self, left: float, right: float) -> _Fit:
        """The nodes keep clear of the ends, whose own values check the polynomial."""
        logs = [left, *(left + (right - left) * _NODES).tolist(), right]
        logits, errors = np.array([self._logit(log) for log in logs]).T
        series, ends = logits[1:-1] @ _TO_SERIES, [0, -1]
        missed = np.maximum(np.abs(series @ _TO_ENDS - logits[ends]) - errors[ends], 0.0)
        misfit = np.abs(series[-2:]).sum() + missed.max()
        # Only a heavy tail weighs enough in the moments to need its relative accuracy far out.
        depth = max(-logits[-1], logits[0] if self.total.tail.decay_rate > 0 else 0.0)
        aim = max(self.tolerance, _LOWER_TAIL_ERROR / 20 * math.exp(min(depth, 30)))
        is_close = misfit <= max(aim / 2, errors[1:-1].max())
        # A corner's value is rough by choice. Any other error at an end may hide a spike there.
        is_as_asked = errors[ends] * special.expit(logits[ends]) < 2 * _AT_CORNER
        is_corner = np.isin([left, right], self._corners) & (is_as_asked | (logits[ends] > _BODY))
        errors[ends] = np.maximum(errors[[1, -2]], errors[ends] * ~is_corner)
        bulge = np.max(errors - np.interp(logs, [left, right], errors[ends]))
        is_even = errors.max() <= _UNEVEN * max(errors.min(), aim)
        return _Fit(left, series, errors[ends] + bulge + _MISFIT_SAFETY * misfit, is_close, is_even)

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array]:
        """Their edges, and each one's series and errors."""
        edges, step = self._first_edges()
        waiting, done = list(pairwise(edges.tolist())), list[_Fit]()
        while waiting:
            left, right = waiting.pop(0)
            fit = self._fit(left, right)
            is_good = fit.is_close and (fit.is_even or right - left < step / 8)
            has_room = len(done) + len(waiting) < _MOST_PIECES and right - left > 1e-10
            if is_good or not has_room or self.budget.spent > 1.5 * self.budget.operations:
                done.append(fit)
            else:
                waiting += [(left, (left + right) / 2), ((left + right) / 2, right)]
        lefts, series, errors, *_ = zip(*sorted(done, key=lambda fit: fit.left), strict=True)
        return np.append(lefts, edges[-1]), np.array(series), np.array(errors)

    def _enclosing(self, edges: Array) -> tuple[Array, Array]:
        """Bounds on the logit within each piece, from every value known and the cdf's rising."""
        logs = np.array(sorted(self._known))
        logits, errors = np.array([self._known[log] for log in logs.tolist()]).T
        below, above = special.expit(logits), special.expit(-logits)
        slack = errors * below * above
        least = np.maximum.accumulate(logit_of(np.maximum(below - slack, 1e-16), above + slack))
        most = logit_of(below + slack, np.maximum(above - slack, 1e-30))
        places = logs.searchsorted(edges)
        return least[places[:-1]], np.minimum.accumulate(most[::-1])[::-1][places[1:]]

    def bound(self, is_raised: bool, widening: float) -> TabulatedLaw:
        """Of smaller losses than the line's, or larger; `widening` adds to every logit's error."""
        (edges, series, errors), sign = self._pieces, -1 if is_raised else 1
        least, most = self._enclosing(edges)
        moved = series + sign * errors @ _TO_LINE
        is_rough = errors.max(axis=1) > _ROUGH_SHARE * (most - least)
        moved[is_rough] = np.outer((least if is_raised else most)[is_rough], np.eye(_POINTS)[0])
        moved[:, 0] += sign * widening
        table = _joined(Piecewise(edges, moved), sign, _UNEVEN * self.tolerance)
        return TabulatedLaw(self._with_tails(table, is_raised), self.outline)

    def _slopes(self, first: float, last: float) -> list[float]:
        """Of the logit in each tail, from the table's end to a value well inside it."""
        slopes = []
        for end, other in ((first, last), (last, first)):
            logit = self._logit(end)[0]
            rises = {x: (at[0] - logit) * np.sign(other - end) for x, at in self._known.items()}
            inside = [x for x, rise in rises.items() if first <= x <= last and rise > _SLOPE_RISE]
            near = min(inside, key=lambda x: abs(x - end), default=other)
            slopes.append(max((self._logit(near)[0] - logit) / (near - end), 1e-3))
        return slopes

    def _with_tails(self, table: Piecewise, is_raised: bool) -> Piecewise:
        """Each tail that is not cut goes on too lightly or too heavily, as the bound needs."""
        first, last = table.edges[[0, -1]].tolist()
        bottom, top = table(table.edges[[0, -1]]).tolist()
        falling, rising = self._slopes(first, last)
        # The slope grows as the amount falls, unless it has settled at a power.
        falling *= _ABRUPT if is_raised else 1 / _LIGHTER
        before = np.array([max(first - 40 / falling, min(first, -600) - 1), first])
        index, decay = self.total.tail.index, self.total.tail.decay_rate * math.exp(last)
        if not is_raised and top < _SETTLED:
            index = decay = math.inf
        if decay > 0:  # Straight in the amount, at a rate from the present one to the final one.
            light = min(_LIGHTER * max(rising, decay), _ABRUPT * rising)
            slope = min(rising, decay) if is_raised else light
            gaps = np.linspace(0, math.log1p(DEEPEST / slope), 12)
        else:
            slope = index if index < math.inf else rising * (1.0 if is_raised else _LIGHTER)
            gaps = np.append(np.arange(6), max(min(DEEPEST / slope, math.log(FAR) + 3 - last), 6))
        # A slope that is not yet the index shifts the far tail by about their difference.
        doubt = min(2 * abs(rising - index), index / 2) if index < math.inf else 0.0

        def logits(logs: Array) -> Array:
            gap = np.maximum(logs - last, 0.0)
            shift = (1 if is_raised else -1) * doubt * np.expm1(-np.minimum(gap, 5))
            beyond = top + slope * (np.expm1(gap) if decay > 0 else gap) + shift
            inside = np.where(logs < first, bottom + falling * (logs - first), table(logs))
            return np.where(logs > last, beyond, inside)

        starts, ends = self.outline.cuts
        edges = np.concatenate([[] if starts else before, table.edges, [] if ends else last + gaps])
        return Piecewise.fitted(logits, np.unique(edges), points=_POINTS)


def _joined(table: Piecewise, sign: int, large: float) -> Piecewise:
    """Continuous, by moving the nearer side of each joint out to the further.

    A large move is made over a short ramp, which is no wider than the piece that needs it.
    """
    ends, widths, joints = table.coefficients @ _TO_ENDS, np.diff(table.edges), table.edges[1:-1]
    jumps = sign * (ends[1:, 0] - ends[:-1, 1])
    moved, other = np.where(jumps > 0, [widths[:-1], widths[1:]], [widths[1:], widths[:-1]])
    ramps = np.minimum(other, np.where(np.abs(jumps) > _CLEAR_ERROR, moved / 32, moved))
    cuts = (joints - np.sign(jumps) * ramps)[(np.abs(jumps) > large) & (3 * ramps < moved)]
    table = Piecewise.fitted(table, np.union1d(table.edges, cuts), points=_POINTS)
    ends = sign * table.coefficients @ _TO_ENDS
    further = np.maximum(np.append(ends[:, 0], -np.inf), np.append(-np.inf, ends[:, 1]))
    moves = sign * (np.column_stack([further[:-1], further[1:]]) - ends)
    return Piecewise(table.edges, table.coefficients + moves @ _TO_LINE)
