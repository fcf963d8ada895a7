"""Ruin of the classical process within a horizon, by inverting a transform in capital and time.

With Ŝ the transform of the claims' survival function and κ(s) = s (c − λŜ(s)), the transform in the
capital of E exp(−q × time of ruin) is λ (Ŝ(Φ) − Ŝ(s)) / (κ(s) − q), where κ(Φ) = q (Gerber and
Shiu, 1998). Paths on which every claim is an atom give the probability its sharpest corners, so
they are taken out of the transform and summed exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, ComplexArray, Function
from app.core.budget import Budget
from app.core.estimate import FOURIER, RECURSION
from app.core.laws.atoms import Atoms
from app.core.models.processes import Classical
from app.core.numerics import laplace
from app.core.numerics.decimals import common_unit
from app.core.numerics.quadrature import edges_within, graded
from app.core.ruin.classical.periodicity import TimePeriodicity
from app.core.ruin.classical.ruin_time import TIME_DAMPING, RuinTime
from app.core.ruin.classical.seal import lattice_ruin, most_claims, seal_cost
from app.core.ruin.function import LAW_ERROR, RuinCurve, RuinFunction, sensitivity
from app.core.tolerance import allowed_error

# Irrational, so that the abscissae in time never fall on those in capital, where both the
# numerator and the denominator vanish.
_TIME_PERIODS = 2 * math.e
_CAPITAL_PERIODS = 5.0  # Rounding is magnified twice over, so it needs more room than usual.
_TIME_TERMS, _MOST_TIME_TERMS = 144, 144 << 7
_REFINEMENTS = 6
_MOST_RIPPLE = 3.0
"""Times the smaller of the smooth probability and its complement. Empirical."""


class _Transform(NamedTuple):
    """Of the whole process, less its paths of atoms alone if those are summed exactly."""

    whole: RuinTime
    atoms: RuinTime | None
    periodicity: TimePeriodicity

    @property
    def parts(self) -> list[tuple[float, RuinTime]]:
        return [(1.0, self.whole)] + ([(-1.0, self.atoms)] if self.atoms else [])


class FiniteHorizon(RuinFunction):
    def __init__(self, process: Classical, horizon: float, budget: Budget) -> None:
        self.process, self.horizon, self.budget = process, horizon, budget
        self.income = process.premium_rate * horizon
        severity, atoms = process.severity, process.severity.atoms
        self.scale = severity.typical_amount
        paid = atoms.amounts > 0
        self.atom_rates = Atoms(atoms.amounts[paid], process.claim_rate * atoms.masses[paid])
        self.other_rate = 0.0 if severity.is_discrete else process.claim_rate * (1 - atoms.total)
        self.atoms_only = math.exp(-self.other_rate * horizon)
        self.unit = common_unit(self.atom_rates.amounts)
        self._known: dict[bool, tuple[float, _Transform]] = {}

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        exact = self._paths_of_atoms(capitals)
        if exact is not None and self.other_rate == 0:
            return RuinCurve(*exact, RECURSION)
        transform = self._transform(capitals[-1], with_atoms=exact is not None)
        known = exact or (np.zeros(capitals.size),) * 2

        def attempt(points: Array, refinement: int) -> tuple[Array, Array] | None:
            index = np.minimum(capitals.searchsorted(points), capitals.size - 1)
            found = self._inverted(transform, points, refinement, known[0][index], tolerance)
            return found and (found[0], found[1] + known[1][index])

        # Ruin's slope in the capital is at most the claim rate over the premium rate.
        least = 1e-16 * min(self.scale, self.income)
        points = np.where(capitals <= least, 0.0, capitals)
        values, errors = laplace.refine(attempt, points, tolerance, _REFINEMENTS)
        return RuinCurve(values, errors, FOURIER)

    def _paths_of_atoms(self, capitals: Array) -> tuple[Array, Array] | None:
        """The probability of ruin with no claim but atoms, if it matters and can be afforded."""
        if self.unit is None or self.atoms_only < 1e-13:
            return None
        arguments = (self.atom_rates, self.unit, self.income, self.horizon)
        # From further out than all the claims that can come, these paths are safe.
        reach = self.atom_rates.amounts[-1] * most_claims(self.atom_rates.total * self.horizon)
        near = capitals[capitals <= reach]
        values, errors = np.zeros(capitals.size), np.full(capitals.size, 1e-17)
        if near.size:
            cost = seal_cost(*arguments, near)
            too_large = (near[-1] + near.size * self.income) / self.unit > 2e6
            if too_large or not self.budget.affords(3 * cost):
                return None
            self.budget.spend(cost)
            values[: near.size], errors[: near.size] = lattice_ruin(*arguments, near)
        return self.atoms_only * values, self.atoms_only * errors

    def _transform(self, capital: float, with_atoms: bool) -> _Transform:
        process, period = self.process, _TIME_PERIODS * self.horizon
        # Beyond this, every transform has damped the claims' law to nothing.
        end = 50 / laplace.DAMPING * max(_CAPITAL_PERIODS * capital, process.premium_rate * period)
        if with_atoms in self._known and end <= self._known[with_atoms][0]:
            return self._known[with_atoms][1]
        end *= 9  # Two more panels, which spare a search for a capital most new tables.

        def time(rates: Function, edges: Array, killing: float) -> RuinTime:
            edges = edges_within(edges, 0.0, end)
            edges = np.union1d(edges, graded(edges[1:][-2:]))
            return RuinTime(rates, edges, process.premium_rate, killing, period, self.budget)

        severity, rates = process.severity, self.atom_rates
        whole = time(lambda x: process.claim_rate * severity.sf(x), severity.panels, 0.0)
        atoms = time(rates.mass_above, rates.amounts, self.other_rate) if with_atoms else None
        tables = whole.table, atoms.table if atoms else None
        periodicity = TimePeriodicity(process, self.horizon, *tables, self.unit, self.budget)
        self._known[with_atoms] = end, _Transform(whole, atoms, periodicity)
        return self._known[with_atoms][1]

    def _inverted(
        self, transform: _Transform, points: Array, refinement: int, known: Array, tolerance: float
    ) -> tuple[Array, Array] | None:
        """Refine in time until the capital's series is what limits the accuracy."""
        terms = 1 if points[0] == 0 else 3 * laplace.band_terms(points, refinement) // 2
        time_terms, found = _TIME_TERMS << max(refinement - 1, 0), None
        parts, wavelength = transform.parts, _CAPITAL_PERIODS * points[-1] / terms

        def ripples(time_terms: int) -> float:
            shortest = max(_TIME_PERIODS * self.income / time_terms, wavelength)
            return transform.periodicity.error(points[0], shortest)

        while time_terms <= _MOST_TIME_TERMS and not (refinement and terms == 1):
            cost = sum(time.cost(time_terms, terms) for _, time in parts)
            if not self.budget.affords(cost):
                break
            self.budget.spend(cost)
            rows, errors = self._rows(parts, points, time_terms, terms)
            values = rows[0] + known
            in_time = laplace.TRUNCATION_SAFETY * np.hypot(rows[1], rows[2])
            room = _MOST_RIPPLE * np.minimum(np.abs(values), np.abs(1 - values))
            counts = time_terms, _MOST_TIME_TERMS // 4
            ripple, lasting = (np.minimum(np.abs(rows[3]) * ripples(n), room) for n in counts)
            errors += (LAW_ERROR + laplace.ALIASING) * sensitivity(values) + math.exp(-TIME_DAMPING)
            found = values, errors + in_time + ripple
            enough = np.maximum(allowed_error(values, tolerance) / 2, errors + lasting)
            if np.all(in_time + ripple <= enough):
                break
            time_terms *= 2
        return found

    def _rows(
        self, parts: list[tuple[float, RuinTime]], points: Array, time_terms: int, terms: int
    ) -> tuple[Array, Array]:
        """The rows of `_time_weights` at each capital, and the first row's error in the capital."""
        weights = _time_weights(time_terms)
        if points[0] == 0:
            found = [(sign, *time.from_zero(weights)) for sign, time in parts]
            rows = sum(sign * row for sign, row, _ in found)
            error = sum(noise for _, _, noise in found)
            return np.outer(rows, np.ones(points.size)), np.full(points.size, error)
        period = _CAPITAL_PERIODS * points[-1]
        s = laplace.abscissae(terms) / period
        coefficients, noise = np.zeros((len(weights), terms), dtype=complex), np.zeros(terms)
        for sign, time in parts:
            transform, size = time.in_capital(weights, s)
            coefficients += sign * transform / period
            noise += size / period
        corners = np.zeros((len(weights), points.size))
        if len(self.atom_rates):
            # At each atom the slope in the capital jumps by its rate × survival from zero / c.
            survival = sum(sign * time.survival_from_zero(weights) for sign, time in parts)
            jumps = np.reshape(survival, (-1, 1)) / self.process.premium_rate
            transform, limited = self._corner_shape(points, s)
            coefficients += jumps * transform / period
            noise += np.abs(jumps[0] * transform / period)
            corners = jumps * limited
        rows, errors = laplace.invert(
            coefficients, points / period, np.broadcast_to(noise, (1, terms))
        )
        return rows - corners, errors[0] + laplace.ALIASING * np.abs(corners[0]) * _CAPITAL_PERIODS

    def _corner_shape(self, points: Array, s: ComplexArray) -> tuple[ComplexArray, Array]:
        """Σ rate × min(capital, amount) over the atoms near the band, and its transform."""
        rates = self.atom_rates
        near = np.flatnonzero((rates.amounts > points[0] / 2) & (rates.amounts < 2 * points[-1]))
        near = near[np.argsort(-rates.masses[near], kind="stable")[:50]]
        if rates.masses[near].sum() * points[-1] > 100 * self.process.premium_rate:
            near = near[:0]  # Against so little premium, the term would bring only rounding.
        amounts, masses = rates.amounts[near], rates.masses[near]
        transform = -np.expm1(-np.outer(s, amounts)) @ masses / s**2
        return transform, np.minimum(points[:, None], amounts) @ masses


def _time_weights(terms: int) -> ComplexArray:
    """Rows that turn a transform in time into: the function at the horizon, the two phases of what
    a coarser filter would drop, and the function's slope per horizon."""
    kept, dropped = laplace.filters(terms)
    arguments = laplace.abscissae(terms, TIME_DAMPING) / _TIME_PERIODS
    return np.array([kept, dropped, 1j * dropped, kept * arguments]) * np.exp(arguments)
