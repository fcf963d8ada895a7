"""Two laws of one risk, between which a line's total lies in stochastic order.

One copula keeps that order in the sum (Müller and Stoyan, 2002). Only the losses that the line's
own aggregate terms tell apart are read.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.core.arrays import SUM_ROUNDING, Array
from app.core.budget import Budget
from app.core.contracts.terms import Terms
from app.core.engines.lines.steps import enclosing_steps
from app.core.engines.lines.tabulated import TableOutline, TabulatedLaw
from app.core.engines.lines.tabulation import Tabulation
from app.core.laws.atoms import Atoms
from app.core.laws.severity import Discrete, Mixture, Severity, with_terms
from app.core.laws.severity.base import FAR
from app.core.loss.distribution import LossDistribution
from app.core.loss.moments import Moments
from app.core.loss.single_claim import SingleClaim
from app.core.models.portfolios import Collective, Lines, Portfolio
from app.core.numerics.decimals import JUST_BELOW, common_unit

LEFT_OUT = 1e-13
"""A probability this small below a line's body, or at 0, may be put with the body."""
_MASS_ERROR = 1e-11  # Atoms known no better than this count as hidden.

# These only save time, or keep the bounds close.
_SHARE_OF_BUDGET = 0.25
_MOST_STEPS, _MOST_ATOMS, _MOST_CORNERS = 20_000, 500, 48
_FEW_POINTS = 100
_CORNERED_CLAIMS = 5  # A sum of more claims is smooth enough for a polynomial.
_LEAST_CUT = 1e-9  # With less probability beyond it, a cut is as a tail.

Engine = Callable[[Portfolio, Budget, float], LossDistribution]
"""Gives a line, which is a portfolio itself, its distribution within a budget and a tolerance."""


class LineLaw(NamedTuple):
    lowered: Severity
    raised: Severity
    hides_atoms: bool = False
    """Whether the line may have atoms that the laws show only as steep parts."""


class _Claims(NamedTuple):
    """Amounts of which a total's atoms are sums, and its corners; and its least loss."""

    atoms: Array
    corners: Array
    least: float
    is_discrete: bool
    is_shifted: bool = False
    """Whether an inner deductible was taken off: differences of the amounts are then atoms too."""


def line_law(
    portfolio: Portfolio, known: Moments, budget: Budget, tolerance: float, engine: Engine
) -> LineLaw | None:
    """None if no laws are found. One line may spend only a share of the budget."""
    start = max(budget.spent, (1 - _SHARE_OF_BUDGET) * budget.operations)
    share, terms = replace(budget, spent=start), portfolio.aggregate
    # Terms that pay less of a larger loss would not keep the order, so they are read as well.
    if terms and terms.is_monotone:
        portfolio = replace(portfolio, aggregate=None)
    else:
        terms = None
    total = engine(portfolio, share, tolerance)
    if isinstance(total, SingleClaim):
        found: LineLaw | None = LineLaw(exact := with_terms(total.law, terms), exact)
    else:
        tried = _candidates(total, _claims(portfolio), terms or Terms(), share, tolerance)
        found = next((law for law in tried if _encloses(law, known)), None)
    budget.spend(share.spent - start)
    return found


def _candidates(
    total: LossDistribution, claims: _Claims, terms: Terms, budget: Budget, tolerance: float
) -> Iterator[LineLaw]:
    """Pairs of laws that should enclose the line, ever further apart."""
    first, last = terms.pieces[0], terms.pieces[-1]
    start = first.end if first.slope == first.paid == 0 else 0.0
    end = min(max(last.start, 1.01 * start) if last.slope == 0 else math.inf, total.upper)
    most = _MOST_STEPS if claims.is_discrete else _MOST_ATOMS
    amounts, is_complete = _atom_amounts(total, claims, start, end, most)
    asked = amounts, end, is_complete, float(claims.atoms.max(initial=0.0))
    if claims.is_discrete and (steps := enclosing_steps(total, *asked)):
        yield LineLaw(with_terms(steps[0], terms), with_terms(steps[1], terms))
        return
    each = [total.mass(amount, 1e-9) for amount in amounts[:_MOST_ATOMS].tolist()]
    masses = [mass.value * (mass.value > SUM_ROUNDING + mass.error) for mass in each]
    is_complete &= len(each) == len(amounts) and all(mass.error < _MASS_ERROR for mass in each)
    outline = _outline(total, claims, Atoms.merged(amounts[:_MOST_ATOMS], masses), start, end)
    if outline.rest <= 0:
        return
    tabulation = Tabulation(total, outline, budget, tolerance)
    for widening in [0.0, *np.geomspace(tolerance, 3.0, 12).tolist()]:
        tables = (tabulation.bound(is_raised, widening) for is_raised in (False, True))
        lowered, raised = (with_terms(_whole(table, outline), terms) for table in tables)
        yield LineLaw(lowered, raised, not is_complete)


def _encloses(law: LineLaw, known: Moments) -> bool:
    """Whether the line's own mean, and second moment about its lower end, lie between the laws'."""
    origin = float(law.lowered.ppf(SUM_ROUNDING))
    each = [SingleClaim(law.lowered).moments(0.0), known, SingleClaim(law.raised).moments(0.0)]
    means = [moments.mean - origin for moments in each]
    squares = [moments.variance + mean * mean for moments, mean in zip(each, means, strict=True)]
    gaps = [gap for a, own, b in (means, squares) if own.exists for gap in (own - a, b - own)]
    return all(gap.most >= 0 for gap in gaps)


def _claims(portfolio: Portfolio) -> _Claims:
    if isinstance(portfolio, Lines):
        parts = [_claims(line.portfolio) for line in portfolio.lines]
    else:
        groups = [portfolio] if isinstance(portfolio, Collective) else portfolio.risks
        laws = [group.payment for group in groups]
        parts = [
            _Claims(x.atoms.amounts, x.breakpoints, x.least_positive, x.is_discrete) for x in laws
        ]
    each_atoms, each_corners, leasts, are_discrete, are_shifted = zip(*parts, strict=True)
    atoms, corners, least = np.concatenate(each_atoms), np.concatenate(each_corners), min(leasts)
    if (terms := portfolio.aggregate) is not None:
        paid = [piece.paid for piece in terms.pieces]
        scaled = [piece.slope * np.append(atoms, piece.start) for piece in terms.pieces]
        ends = [piece.payment(piece.end) for piece in terms.pieces[:-1]]
        atoms = np.concatenate([*scaled, paid])
        corners = np.concatenate([terms.apply(corners), paid, ends])
        least = float(terms.apply(min(least, FAR))) if terms.is_monotone else 0.0
        are_shifted += tuple(piece.slope * piece.start > piece.paid for piece in terms.pieces)
    return _Claims(np.unique(atoms), np.unique(corners), least, all(are_discrete), any(are_shifted))


def _sums(sums: Array, steps: Array, end: float, most: int, rounds: int) -> tuple[Array, bool]:
    """Add steps to amounts while there are few enough up to the end; and whether that is all."""
    for _ in range(rounds):
        more = np.add.outer(sums, np.append(0.0, steps[: most - 1])).ravel()
        more = Atoms.merged(more, np.ones(more.size)).up_to(end).amounts
        if not len(sums) < len(more) <= most:
            return sums, len(more) <= len(sums) and len(steps) < most
        sums = more
    return sums, False


def _atom_amounts(
    total: LossDistribution, claims: _Claims, start: float, end: float, most: int
) -> tuple[Array, bool]:
    """Where the total may have atoms that count, from `start` to `end`; and whether that is all."""
    if total.is_continuous or not claims.atoms.any():
        return np.zeros(1), True
    unit, largest = common_unit(claims.atoms, 1e7), float(claims.atoms[-1])
    low = high = middle = max(total.quantile(0.5, 1e-3).value, unit or largest)
    reach = max(total.quantile(0.9, 1e-3).value - middle, unit or largest)
    while low > start and total.cdf(low, 1e-3).value > LEFT_OUT:
        low -= max(reach, (middle - low) / 2)
    while high < min(end, FAR):
        beyond = total.survival(high, 1e-3)
        if beyond.value < max(SUM_ROUNDING, beyond.error):
            break
        high += max(reach, (high - middle) / 2)
    high = min(high, end)
    low = min(max(low, start), high)
    points = (high - low) / unit if unit else math.inf
    listed = total.atoms_up_to(high, most) if points > _FEW_POINTS else None
    if listed is not None and 2 * len(listed) < points:
        return np.union1d(listed[listed * JUST_BELOW <= high], [0.0, high]), not claims.is_discrete
    if unit and points <= most:
        return unit * np.arange(low // unit, math.ceil(high / unit * JUST_BELOW) + 1), True
    sums, is_all = _sums(np.zeros(1), claims.atoms, high + largest, _MOST_ATOMS, _MOST_ATOMS)
    return sums, is_all and not claims.is_shifted


def _outline(
    total: LossDistribution, claims: _Claims, atoms: Atoms, start: float, end: float
) -> TableOutline:
    def is_cut(amount: float) -> bool:
        beyond = total.survival(amount, 1e-3)
        return min(beyond.value, 1 - beyond.value) > _LEAST_CUT * any_loss + 10 * beyond.error

    any_loss, least = total.survival(0.0, 1e-10).value, min(claims.least, total.upper * JUST_BELOW)
    end = end if least < end < math.inf and is_cut(end * JUST_BELOW) else math.inf
    start = start if least <= start < end and is_cut(start) else 0.0
    lower = max(start, least)
    cuts = lower > 0 and (start > 0 or is_cut(0.0)), end < math.inf
    inside = slice(atoms.count_up_to(start), atoms.count_up_to(end * JUST_BELOW))
    atoms = Atoms(atoms.amounts[inside], atoms.masses[inside])
    end, beyond = min(end, total.upper), total.survival(start, 1e-3).value
    # Probability left below a cut keeps the logit smooth there, where without it it is infinite.
    at_zero = max(1 - 2 * beyond, 0.0) if cuts[0] else (1 - any_loss) * (1 - any_loss > LEFT_OUT)
    heaviest = np.append(0.0, np.sort(atoms.amounts[np.argsort(-atoms.masses)[:_MOST_CORNERS]]))
    corners = _sums(heaviest, claims.corners, end, _MOST_CORNERS, _CORNERED_CLAIMS)[0]
    corners = corners[(corners * JUST_BELOW > lower) & (corners < end * JUST_BELOW)]
    tail = total.tail if math.isinf(end) else total.tail.bounded()
    return TableOutline(lower, end, cuts, atoms, at_zero, corners, tail)


def _whole(table: TabulatedLaw, outline: TableOutline) -> Severity:
    """With what lies below the table at 0, and what lies above it at its end."""
    ends = [Discrete.constant(0.0), Discrete.constant(min(outline.upper, FAR))]
    weights = [outline.at_zero + outline.rest * table.below, outline.rest * table.above]
    return Mixture([*ends, table], [*weights, table.mass]) if any(weights) else table
