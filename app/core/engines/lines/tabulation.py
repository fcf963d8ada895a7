"""Tabulates the continuous part of a loss distribution, with the errors of the table."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.lines.tabulated import POSITIONS, TabulatedLaw
from app.core.laws.atoms import Atoms
from app.core.laws.severity import Severity
from app.core.laws.severity.base import FAR
from app.core.loss.distribution import LossDistribution
from app.core.numerics.logits import DEEPEST, logit_of

_MOST_PIECES = 300
# A small cdf is 1 less a number near 1. Finer lattices would only chase that number's rounding.
_LOWER_TAIL_ERROR = 2.5e-11
_HIGHEST_TERMS = np.linalg.inv(chebyshev.chebvander(2 * POSITIONS - 1, len(POSITIONS) - 1))[-2:]


class LineLaw(NamedTuple):
    computed: Severity
    raised: Severity
    hides_atoms: bool = False
    """Whether the line may have atoms that the table shows only as steep parts."""


class Tabulation:
    """Of what is left of a total without its atoms."""

    def __init__(
        self, total: LossDistribution, atoms: Atoms, budget: Budget, tolerance: float
    ) -> None:
        self.total, self.atoms, self.budget, self.tolerance = total, atoms, budget, tolerance
        self._known: dict[float, tuple[float, float]] = {}

    def _logit(self, log: float) -> tuple[float, float]:
        """At the amount with this logarithm, with its error."""
        if log not in self._known:
            amount, mass = math.exp(log), 1 - self.atoms.total
            # Beside an atom the law has a corner, where fine figures are dear and count for little.
            at_corner = (np.abs(self.atoms.amounts - amount) < 0.02 * amount).any()
            tolerance = self.tolerance * (10 if at_corner else 1)
            found = self.total.survival(amount, tolerance * min(2 * mass, 1.0))
            above = found.value - float(self.atoms.mass_above(amount))
            if above > 0.99 * mass:
                below = max(1 - found.value + found.error, _LOWER_TAIL_ERROR)
                found = self.total.cdf(amount, max(tolerance, _LOWER_TAIL_ERROR / below))
                above = 1 - found.value - float(self.atoms.mass_above(amount))
            above, error = min(max(above / mass, 1e-300), 1 - 1e-16), found.error / mass
            self._known[log] = math.log((1 - above) / above), error / (above * (1 - above))
        return self._known[log]

    def _outward(self, middle: float, step: float) -> list[float]:
        """Edges on one side, for as far as the law can be told from its errors."""

        def is_clear(log: float) -> bool:
            logit, error = self._logit(log)
            # In the body a large error marks a spike, not the end of what can be seen.
            return abs(logit) < 9 or (error < 0.01 and -23 < logit < 60)

        edges = [middle]
        while -16 < edges[-1] - middle < 100 and abs(edges[-1]) < 150:
            if not is_clear(edges[-1] + step):
                inner, outer = edges[-1], edges[-1] + step
                for _ in range(40):
                    half = (inner + outer) / 2
                    inner, outer = (half, outer) if is_clear(half) else (inner, half)
                    near = abs(outer - inner) < abs(step) / 16
                    if near and (abs(self._logit(inner)[0]) > 20 or not self._is_at_top(outer)):
                        break
                return edges[1:] + [inner] * (inner != edges[-1])
            edges.append(edges[-1] + step)
            step = math.copysign(min(1.7 * abs(step), 4.0), step)
        return edges[1:]

    def _is_at_top(self, log: float) -> bool:
        return abs(self._logit(log)[0]) > 36

    def _pieces(self) -> list[tuple[float, float, Array, Array]]:
        """Ends, logits and errors, halved until a polynomial fits each."""
        nothing = self.atoms.mass_at(0.0)
        levels = [min(nothing + share * (1 - nothing), 1 - 1e-15) for share in (0.5, 0.8)]
        middle, high = (math.log(max(self.total.quantile(p, 1e-4).value, 1e-290)) for p in levels)
        step = min(max(high - middle, 1e-7), 2.0) if high > middle else 0.5
        middle -= step / 7  # off any atom
        edges = [*self._outward(middle, -step)[::-1], middle, *self._outward(middle, step)]
        corners = [
            log
            for log in np.log(self.atoms.amounts[self.atoms.amounts > 0]).tolist()
            if edges[0] < log < edges[-1]
        ]
        edges = (
            sorted({*edges, *corners[:60]}) if len(edges) > 1 else [middle - step, middle + step]
        )
        waiting = list(pairwise(edges))
        done: list[tuple[float, float, Array, Array]] = []
        while waiting:
            left, right = waiting.pop(0)
            logs = left * (1 - POSITIONS) + right * POSITIONS
            logits, errors = np.array([self._logit(log) for log in logs.tolist()]).T
            misfit = float(np.abs(_HIGHEST_TERMS @ logits).sum())
            allowed = max(self.tolerance, 2 * errors.max(), 1e-13 * math.exp(min(-logits[-1], 30)))
            may_split = len(done) + len(waiting) < _MOST_PIECES and self.budget.affords(
                -self.budget.operations / 2
            )
            # A polynomial would carry the errors of one end to the other.
            uneven = (
                errors.max() > 20 * max(errors.min(), self.tolerance) and right - left > step / 8
            )
            if (misfit > allowed or uneven) and may_split and right - left > 1e-10:
                waiting += [(left, (left + right) / 2), ((left + right) / 2, right)]
            else:
                done.append((left, right, logits, errors + 3 * misfit))
        return sorted(done, key=lambda piece: piece[0])

    def laws(self) -> LineLaw:
        pieces = self._pieces()
        edges = np.array([pieces[0][0], *(piece[1] for piece in pieces)])
        logits = np.array([piece[2] for piece in pieces])
        rough = np.array(
            [piece[3].max() > (0.04 if abs(piece[2]).min() > 9 else 1e-3) for piece in pieces]
        )
        # A straight line over each piece, joining its neighbours', that covers its errors.
        errors = np.array([piece[3][[0, -1]] + _bulge(piece[3]) for piece in pieces])
        errors[rough] = 0.0
        joints = np.maximum(np.append(errors[:, 0], 0.0), np.append(0.0, errors[:, 1]))
        allowances = np.outer(joints[:-1], 1 - POSITIONS) + np.outer(joints[1:], POSITIONS)
        widths = np.diff(edges)[[0, -1]] * POSITIONS[3]
        slopes = np.maximum(
            [logits[0, 3] - logits[0, 0], logits[-1, -1] - logits[-1, -4]] / widths, 1e-3
        )
        # Where the last piece holds a step or a gap, the slope over a longer stretch is the truer.
        back = max(
            int(np.searchsorted(np.maximum.accumulate(logits[:, 0]), logits[-1, -1] - 3)) - 1, 0
        )
        longer = max((logits[-1, -1] - logits[back, 0]) / (edges[-1] - edges[back]), 1e-3)
        slopes[1] = np.clip(slopes[1], 0.7 * longer, 2 * longer)
        raised = logits - allowances
        # No polynomial follows a rough piece, so its probability goes to one end or the other.
        least, most = self._enclosing(edges)
        logits[rough], raised[rough] = most[1:][rough, None], least[:-1][rough, None]
        return LineLaw(
            self._extended(edges, logits, slopes, False),
            self._extended(edges, raised, slopes, True),
        )

    def _enclosing(self, edges: Array) -> tuple[Array, Array]:
        """Bounds on the logit at each edge, from every value known and the cdf's rising."""
        logs = np.array(sorted(self._known))
        logits, errors = np.array([self._known[log] for log in logs.tolist()]).T
        below, above = special.expit(logits), special.expit(-logits)
        slack = errors * below * above
        least = logit_of(np.maximum(below - slack, 1e-16), above + slack)
        most = logit_of(below + slack, np.maximum(above - slack, 1e-30))
        places = np.minimum(logs.searchsorted(edges), len(logs) - 1)
        return np.maximum.accumulate(least)[places], np.minimum.accumulate(most[::-1])[::-1][places]

    def _extended(self, edges: Array, logits: Array, slopes: Array, raised: bool) -> Severity:
        """Carry the table on into both tails: too lightly, or too heavily if `raised`."""
        tail, end, top = self.total.tail, edges[-1], logits[-1, -1]
        falling = slopes[0] * (1.5 if raised else 1.0)
        start = max(edges[0] - 40 / falling, min(edges[0], -600) - 1)
        before = logits[0, 0] - falling * (edges[0] - start) * (1 - POSITIONS)
        if tail.decay_rate > 0:
            rates = slopes[1], min(tail.decay_rate * math.exp(end), 4 * slopes[1])
            slope = min(rates) if raised else 1.2 * max(rates)
            gaps = np.linspace(0, math.log1p(DEEPEST / slope), 12)
            after = top + slope * np.expm1(gaps[:-1, None] + np.outer(np.diff(gaps), POSITIONS))
        else:
            slope = (
                tail.index if math.isfinite(tail.index) else slopes[1] * (1.0 if raised else 1.5)
            )
            gaps = np.append(
                np.arange(6.0), max(min(DEEPEST / slope, math.log(FAR) + 3 - end), 6.0)
            )
            logs = gaps[:-1, None] + np.outer(np.diff(gaps), POSITIONS)
            # A slope that is not yet the index shifts the far tail by about their difference.
            doubt = min(2 * abs(slopes[1] - slope), slope / 2) * raised
            after = top + slope * logs + doubt * np.expm1(-np.minimum(logs, 5))
        all_edges = np.concatenate([[start], edges, end + gaps[1:]])
        return TabulatedLaw(all_edges, np.vstack([before, logits, after]), tail, self.total.upper)


def _bulge(errors: Array) -> float:
    """How far the errors rise above the line between those at the ends."""
    return float(np.max(errors - errors[0] * (1 - POSITIONS) - errors[-1] * POSITIONS))
