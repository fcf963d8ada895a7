"""Ruin within a horizon when every claim is a whole number of units: Seal's formulae (1974).

A path is ruined if it ends below zero, or if it climbs through zero for a last time and survives
from there. Survival from zero is Takács's ballot formula. Every term is positive.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from app.core.arrays import EPSILON, Array
from app.core.laws.atoms import Atoms
from app.core.numerics.convolution import convolution_cost, sums_of_claims

_RELATIVE_ROUNDING, _FFT_ROUNDING = 8 * EPSILON, 4 * EPSILON
"""For each term of a sum. Empirical: tests/core/ruin/test_lattices.py holds them."""


def most_claims(expected: float) -> int:
    return math.ceil(expected + 9 * math.sqrt(expected) + 25)


def seal_cost(rates: Atoms, unit: float, income: float, horizon: float, capitals: Array) -> float:
    size = (capitals[-1] + income) / unit + 1
    counts = min(size, most_claims(rates.total * horizon))
    step = convolution_cost(size, min(size, rates.amounts[-1] / unit + 1))
    return counts * (3000 + step + 3 * capitals.size * (income / unit + 1))


def lattice_ruin(
    rates: Atoms, unit: float, income: float, horizon: float, capitals: Array
) -> tuple[Array, Array]:
    """Probabilities and errors, given each amount's claim rate and the premium of the horizon."""
    expected = rates.total * horizon
    capital, earned = capitals[:, None] / unit, income / unit
    top = np.floor(capital + earned).astype(np.intp)
    size = int(top.max()) + 1
    # Totals of claims at which the surplus can climb through zero, from the last such time back.
    steps = np.arange(min(math.ceil(earned) + 1, size))
    totals = np.maximum(top - steps, 0)
    before = np.where(top - steps > capital, (totals - capital) / earned, 0.0) * expected
    left = np.maximum(capital + earned - top, 0.0) + steps
    after = left / earned * expected
    log_before, log_after = np.log(before), np.log(after)

    ends_below, crossing = np.zeros(top.shape), np.zeros(before.shape)
    survives = np.exp(-after)
    last = 0
    for count, (masses, above) in enumerate(_sums(rates, unit, size, expected), start=1):
        last, log_factorial = count, math.lgamma(count + 1)
        ends_below += math.exp(count * math.log(expected) - expected - log_factorial) * above[top]
        crossing += np.exp(count * log_before - before - log_factorial) * masses[totals]
        cdf = np.cumsum(masses[: steps.size])
        shortfall = np.cumsum(cdf) - cdf + (left - steps) * cdf
        ballot = shortfall / np.maximum(left, 1e-300)
        survives += np.exp(count * log_after - after - log_factorial) * ballot
    # More claims than were counted are either ruin for certain or too rare to matter.
    uncounted = float(special.pdtrc(last, expected))
    values = ends_below[:, 0] + uncounted + np.sum(crossing * survives, axis=1)
    relative = _RELATIVE_ROUNDING * (size + last * (2 + math.log(last + expected + 1)))
    noise = _FFT_ROUNDING * math.sqrt(size * (last + 1))
    return values, relative * values + noise + (uncounted if last < size else 0.0)


def _sums(rates: Atoms, unit: float, size: int, expected: float) -> Iterator[tuple[Array, Array]]:
    units = np.rint(np.minimum(rates.amounts / unit, size)).astype(np.intp)
    claim = np.bincount(units, rates.masses / rates.total)
    return sums_of_claims(claim, size, min(size, most_claims(expected)))
