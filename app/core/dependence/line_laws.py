"""A line's total as the law of one risk, tabulated from its own distribution.

The table comes twice: as computed, and moved up by its errors. One copula keeps that order in the
sum (Müller and Stoyan, 2002), so a figure's change between the two is the error that it inherits.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from app.core.aggregate.distribution import LossDistribution
from app.core.aggregate.single import SingleClaim
from app.core.arrays import Array
from app.core.atoms import Atoms, common_unit
from app.core.budget import Budget
from app.core.copulas.logits import DEEPEST
from app.core.dependence.tabulated import POSITIONS, TabulatedLaw
from app.core.portfolios import Collective, Lines, Portfolio
from app.core.portfolios.engines import loss_distribution
from app.core.severity import Discrete, Mixture, Severity, with_terms
from app.core.severity.base import FAR

_SHARE_OF_BUDGET = 0.25
_MOST_STEPS = 20_000
_MOST_ATOMS = 500
_MOST_PIECES = 300
_LEAST_MASS = 1e-14
_HIGHEST_TERMS = np.linalg.inv(chebyshev.chebvander(2 * POSITIONS - 1, len(POSITIONS) - 1))[-2:]


class LineLaw(NamedTuple):
    computed: Severity
    raised: Severity


def line_law(portfolio: Portfolio, budget: Budget, tolerance: float) -> LineLaw:
    """One line may spend only a share of the budget, which leaves enough for the sum."""
    start = max(budget.spent, (1 - _SHARE_OF_BUDGET) * budget.operations)
    share = replace(budget, spent=start)
    found = _line_law(portfolio, share, tolerance)
    budget.spend(share.spent - start)
    return found


def _line_law(portfolio: Portfolio, budget: Budget, tolerance: float) -> LineLaw:
    total = loss_distribution(replace(portfolio, aggregate=None), budget, tolerance)
    if isinstance(total, SingleClaim):
        exact = with_terms(total.law, portfolio.aggregate)
        return LineLaw(exact, exact)
    claims, is_discrete = _claim_atoms(replace(portfolio, aggregate=None))
    unit = None if total.is_continuous else common_unit(claims, 1e7)
    laws = _steps(total, unit) if unit and is_discrete else None
    laws = laws or _mixed(
        total, _atoms(total, claims, None if is_discrete else unit), budget, tolerance
    )
    return LineLaw(*(with_terms(law, portfolio.aggregate) for law in laws))


def _claim_atoms(portfolio: Portfolio) -> tuple[Array, bool]:
    """Amounts of which the total's atoms are sums, and whether it has nothing but such atoms."""
    if isinstance(portfolio, Lines):
        parts = [_claim_atoms(line.portfolio) for line in portfolio.lines]
    else:
        groups = [portfolio] if isinstance(portfolio, Collective) else portfolio.risks
        parts = [(group.payment.atoms.amounts, group.payment.is_discrete) for group in groups]
    amounts = np.concatenate([amounts for amounts, _ in parts])
    if portfolio.aggregate is not None:
        pieces = portfolio.aggregate.pieces
        scaled = [piece.slope * np.append(amounts, piece.start) for piece in pieces]
        amounts = np.concatenate([*scaled, [piece.paid for piece in pieces]])
    return np.unique(amounts), all(is_discrete for _, is_discrete in parts)


def _range(total: LossDistribution, unit: float) -> tuple[int, int]:
    """The multiples of the unit outside which the total all but never falls."""
    middle = max(total.quantile(0.5, 1e-3).value, unit)
    reach = max(total.quantile(0.9, 1e-3).value - middle, unit)
    low = high = middle
    while low > 0 and total.cdf(low, 1e-3).value > 1e-13:
        low -= max(reach, (middle - low) / 2)
    while high < min(total.upper, FAR):
        beyond = total.survival(high, 1e-3)
        if beyond.value < max(_LEAST_MASS, beyond.error):
            break
        high += max(reach, (high - middle) / 2)
    return max(math.floor(low / unit), 0), math.ceil(min(high, total.upper) / unit * (1 - 1e-12))


def _steps(total: LossDistribution, unit: float) -> LineLaw | None:
    first, last = _range(total, unit)
    if last - first > _MOST_STEPS:
        return None
    found = [total.survival(k * unit, 1e-10) for k in range(first, last + 1)]
    values, errors = np.array([(each.value, each.error) for each in found]).T
    clear = int(np.argmin(np.append(values > 10 * errors, False)))
    values, raised = values[:clear], np.minimum(values + errors, 1.0)[: clear + 1]
    if clear > 2 and (first + len(raised)) * unit <= total.upper:
        # A tail too thin to be seen still counts in exponential moments: keep up its rate of fall.
        fall = min(math.log(values[-3] / values[-1]) / 2, total.tail.decay_rate * unit)
        more = min(DEEPEST / 2 / max(fall, 1e-9), total.upper / unit - first - len(raised), 1000)
        raised = np.append(raised, raised[-1] * np.exp(-fall * np.arange(1, int(more) + 1)))

    def law(survivals: Array) -> Severity:
        masses = -np.diff(np.minimum.accumulate(survivals), prepend=1.0, append=0.0)
        return Discrete(unit * (first + np.arange(len(masses))), masses)

    return LineLaw(law(values), law(raised))


def _atoms(total: LossDistribution, claims: Array, unit: float | None) -> Atoms:
    """Those that can be found. The table follows any others as steep slopes, with their error."""
    amounts = np.zeros(1)
    if not total.is_continuous:
        first, last = _range(total, unit or float(claims[-1]))
        if unit and last - first <= _MOST_ATOMS:
            amounts = unit * np.arange(first, last + 1)
        else:
            amounts = claims[:_MOST_ATOMS]
            while (
                len(
                    sums := np.unique(
                        np.add.outer(np.append(0, amounts), np.append(0, claims[:_MOST_ATOMS]))
                    )
                )
                <= _MOST_ATOMS
            ):
                if len(sums := sums[sums <= (last + 1) * (unit or claims[-1])]) <= len(amounts):
                    break
                amounts = sums
    amounts = Atoms.merged(np.append(amounts, 0.0), np.ones(len(amounts) + 1)).amounts
    masses = [total.mass(amount, 1e-9) for amount in amounts.tolist()]
    return Atoms.merged(amounts, [m.value * (m.value > max(_LEAST_MASS, m.error)) for m in masses])


def _mixed(total: LossDistribution, atoms: Atoms, budget: Budget, tolerance: float) -> LineLaw:
    if 1 - atoms.total < 1e-11:
        law = Discrete(atoms.amounts, atoms.masses)
        return LineLaw(law, law)
    tables = _Tabulation(total, atoms, budget, tolerance).laws()
    if not len(atoms):
        return tables
    steps, weights = Discrete(atoms.amounts, atoms.masses), [atoms.total, 1 - atoms.total]
    return LineLaw(*(Mixture([steps, table], weights) for table in tables))


class _Tabulation:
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
                found = self.total.cdf(amount, tolerance)
                above = 1 - found.value - float(self.atoms.mass_above(amount))
            above, error = min(max(above / mass, 1e-300), 1 - 1e-16), found.error / mass
            self._known[log] = math.log((1 - above) / above), error / (above * (1 - above))
        return self._known[log]

    def _outward(self, middle: float, step: float) -> list[float]:
        """Edges on one side, for as far as the law can be told from its errors."""

        def is_clear(log: float) -> bool:
            logit, error = self._logit(log)
            return error < 0.01 and -23 < logit < 60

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
        waiting, done = list(pairwise(edges)), []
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
                done.append((left, right, logits, np.minimum(errors + misfit, 1.0)))
        return sorted(done, key=lambda piece: piece[0])

    def laws(self) -> LineLaw:
        pieces = self._pieces()
        edges = np.array([pieces[0][0], *(piece[1] for piece in pieces)])
        logits = np.array([piece[2] for piece in pieces])
        # A straight line over each piece, joining its neighbours', that covers its errors.
        errors = np.array([piece[3][[0, -1]] + _bulge(piece[3]) for piece in pieces])
        joints = np.maximum(np.append(errors[:, 0], 0.0), np.append(0.0, errors[:, 1]))
        margins = np.outer(joints[:-1], 1 - POSITIONS) + np.outer(joints[1:], POSITIONS)
        widths = np.diff(edges)[[0, -1]] * POSITIONS[3]
        slopes = np.maximum(
            [logits[0, 3] - logits[0, 0], logits[-1, -1] - logits[-1, -4]] / widths, 1e-3
        )
        return LineLaw(
            self._extended(edges, logits, slopes, False),
            self._extended(edges, logits - margins, slopes, True),
        )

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
