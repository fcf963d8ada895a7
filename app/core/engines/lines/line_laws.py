"""A line's total as the law of one risk, tabulated from its own distribution.

The table comes twice: as computed, and moved up by its errors. One copula keeps that order in the
sum (Müller and Stoyan, 2002), so a figure's change between the two is the error that it inherits.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.lines.tabulation import LineLaw, Tabulation
from app.core.laws.atoms import Atoms
from app.core.laws.severity import Discrete, Mixture, Severity, with_terms
from app.core.laws.severity.base import FAR
from app.core.loss.distribution import LossDistribution
from app.core.loss.single_claim import SingleClaim
from app.core.models.portfolios import Collective, Lines, Portfolio
from app.core.numerics.decimals import common_unit
from app.core.numerics.logits import DEEPEST

_SHARE_OF_BUDGET = 0.25
_MOST_STEPS = 20_000
_MOST_ATOMS = 500
_LEAST_MASS = 1e-14

Engine = Callable[[Portfolio, Budget, float], LossDistribution]
"""Gives a line, which is a portfolio itself, its distribution within a budget and a tolerance."""


def line_law(portfolio: Portfolio, budget: Budget, tolerance: float, engine: Engine) -> LineLaw:
    """One line may spend only a share of the budget, which leaves enough for the sum."""
    start = max(budget.spent, (1 - _SHARE_OF_BUDGET) * budget.operations)
    share = replace(budget, spent=start)
    found = _line_law(portfolio, share, tolerance, engine)
    budget.spend(share.spent - start)
    return found


def _line_law(portfolio: Portfolio, budget: Budget, tolerance: float, engine: Engine) -> LineLaw:
    total = engine(replace(portfolio, aggregate=None), budget, tolerance)
    if isinstance(total, SingleClaim):
        exact = with_terms(total.law, portfolio.aggregate)
        return LineLaw(exact, exact)
    claims, is_discrete = _claim_atoms(replace(portfolio, aggregate=None))
    unit = None if total.is_continuous else common_unit(claims, 1e7)
    laws = _steps(total, unit) if unit and is_discrete else None
    laws = laws or _mixed(
        total, _atoms(total, claims, None if is_discrete else unit), budget, tolerance
    )
    computed, raised = (
        with_terms(law, portfolio.aggregate) for law in (laws.computed, laws.raised)
    )
    is_listed = computed.is_discrete if is_discrete else unit is not None
    return LineLaw(computed, raised, not (total.is_continuous or is_listed))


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
    amounts: Array = np.zeros(1)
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
    tables = Tabulation(total, atoms, budget, tolerance).laws()
    if not len(atoms):
        return tables
    steps, weights = Discrete(atoms.amounts, atoms.masses), [atoms.total, 1 - atoms.total]
    return LineLaw(
        Mixture([steps, tables.computed], weights), Mixture([steps, tables.raised], weights)
    )
