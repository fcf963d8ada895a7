"""Ruin of the discrete model within a horizon, for many claim probabilities at once.

These are Seal's formulae in discrete time. A path is ruined if it ends below zero,
or if it stands at −1 for a last time, which the ballot theorem weighs. The sums of claims do not
depend on the claim probability, so one table of them serves every value of a copula's factor.
"""

import numpy as np

from app.core.arrays import EPSILON, Array
from app.core.budget import Budget
from app.core.laws.severity import Severity
from app.core.numerics.convolution import convolution_cost, sums_of_claims

_MOST_CELLS = 1 << 23
_PERIOD_COST = 1500
_ROUNDING = 16 * EPSILON  # For each period. Empirical: tests/core/ruin/test_discrete.py holds it.
_TINY = 1e-100  # Keeps products clear of subnormal numbers, which are slow.


class DiscreteSeal:
    """For increasing whole capitals. Tables have a column for each number of claims."""

    def __init__(self, severity: Severity, periods: int, capitals: Array, budget: Budget) -> None:
        self.periods, self.budget = periods, budget
        capitals = capitals.astype(np.intp)
        size = int(capitals[-1]) + periods + 1
        budget.spend(_table_cost(severity, periods, size))
        above = severity.sf(np.arange(-1.0, min(size, _terms(severity))))
        claim = np.append(-np.diff(above), above[-1])
        # By capital, the total of claims that leaves −1 after each period but the last.
        needed = np.add.outer(np.arange(2, periods + 1), capitals)
        totals, rows = np.unique(needed, return_inverse=True)
        self._rows = rows.reshape(periods - 1, capitals.size)
        self._masses = np.zeros((totals.size, periods + 1))
        self._ends_below = np.zeros((capitals.size, periods + 1))
        self._ballot = np.ones((periods, periods + 1))
        """The chance of staying above −1 for 1, 2, ... periods."""
        for count, (masses, beyond) in enumerate(sums_of_claims(claim, size, periods), start=1):
            self._masses[:, count] = np.maximum(masses[totals], _TINY)
            self._ends_below[:, count] = np.maximum(beyond[capitals + periods], _TINY)
            shortfall = np.cumsum(np.cumsum(masses[:periods])) / np.arange(1, periods + 1)
            self._ballot[:, count] = np.maximum(shortfall, _TINY)
        self.error = _ROUNDING * (periods + 1) * (periods + size) ** 0.5

    @staticmethod
    def affordable(
        severity: Severity, horizon: float, capitals: Array, chances: int, budget: Budget
    ) -> bool:
        size = capitals[-1] + horizon + 1
        cells = max(size, horizon * (horizon + min(size, horizon * capitals.size)))
        cost = _table_cost(severity, horizon, size) + _cost(horizon, capitals.size, chances)
        return cells <= _MOST_CELLS and budget.affords(cost)

    def cost(self, chances: int) -> float:
        return _cost(self.periods, len(self._ends_below), chances)

    def ruin(self, chances: Array) -> Array:
        """A row for each claim probability, and a column for each capital."""
        self.budget.spend(self.cost(chances.size))
        periods, chances = self.periods, np.maximum(chances, _TINY)
        # Row n + 1 holds the probability of n claims so far.
        counts = np.full((periods + 2, chances.size), _TINY)
        counts[1] = 1.0
        at_minus_one = np.empty((periods - 1, len(self._ends_below), chances.size))
        stays_above = np.empty((periods - 1, chances.size))
        for period in range(periods):
            now = counts[1 : period + 3]
            shifted = counts[: period + 2] * chances
            now *= 1 - chances
            now += shifted
            if period < periods - 1:
                at_minus_one[period] = self._masses[self._rows[period], : period + 2] @ now
                stays_above[period] = self._ballot[period, : period + 2] @ now
        recovered = np.einsum("pcr,pr->cr", at_minus_one, stays_above[::-1])
        return (self._ends_below @ counts[1:] + recovered).T


def _terms(severity: Severity) -> float:
    return float(severity.isf(1e-20)) + 2


def _table_cost(severity: Severity, periods: float, size: float) -> float:
    return periods * (4000 + 3 * size + convolution_cost(size, min(size, _terms(severity))))


def _cost(periods: float, capitals: int, chances: int) -> float:
    return periods * (_PERIOD_COST + periods / 2 * (chances / 6 + capitals * (0.1 + chances / 100)))
