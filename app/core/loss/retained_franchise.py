"""What is retained under an aggregate franchise, which drops once the total passes the deductible.

Its quantiles are not those of the total, so they and its integrals are found from single values of
its survival function.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from app.core.arrays import Array
from app.core.estimate import Estimate, Estimates
from app.core.loss.aggregate_cover import AggregateCover
from app.core.loss.distribution import STEP_ALLOWANCE, Integrand
from app.core.loss.integrands import bracketed_integral, with_spreads
from app.core.numerics.bracket import Bracket, KnownSteps, narrowed, step_target
from app.core.numerics.decimals import SAME_AMOUNT
from app.core.numerics.panels import Panels, integrate_each, rule_for_steps
from app.core.numerics.quadrature import edges_within

_MOST_INTERVALS = 400
_MOST_ATOMS = 3000
_CORNER_SAFETY = 4.0  # Two rules are off by like amounts at a corner: empirical.


class RetainedUnderFranchise(AggregateCover):
    def quantile(self, level: float, tolerance: float) -> Estimate:
        loss, beyond = self.total.quantile(level, 1e-3), 1 - level
        if not loss.exists:
            return loss
        any_payment = self.survival(0.0, tolerance)
        if any_payment.value <= step_target(beyond, STEP_ALLOWANCE):
            return Estimate(0.0, 0.0, any_payment.method)
        highest = min((1 + self.terms.inflation) * loss.most * (1 + SAME_AMOUNT), self.upper)
        atoms = self.atoms_up_to(highest, _MOST_ATOMS)

        def steps(start: float, end: float, most: int) -> Array | None:
            found = atoms[(atoms >= start) & (atoms <= end)] if atoms is not None else None
            return found if found is not None and len(found) <= most else None

        def survivals(amounts: Array, error: float) -> Estimates:
            if atoms is not None:  # A point just below a step is to be clearly below it.
                gaps = np.append(atoms, np.inf)[atoms.searchsorted(amounts)] - amounts
                blur = self._blur(amounts.max())
                amounts = amounts - blur * ((gaps > SAME_AMOUNT * amounts) & (gaps < blur))
            return self.survivals_at(np.maximum(amounts, 0.0), error / beyond)

        found = narrowed(
            Bracket(beyond, 0.0, highest),
            survivals,
            float(self.terms.apply(loss.value)),
            tolerance,
            KnownSteps(steps, STEP_ALLOWANCE),
        )
        return replace(found, method=loss.method) + Estimate(0.0, self._blur(found.value))

    def _blur(self, payment: float) -> float:
        """A payment this near to an atom's comes from a loss that counts as that atom."""
        return 4 * SAME_AMOUNT * (payment + (1 + self.terms.inflation) * self._last.start)

    def integrate(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        fold, result = min(self.terms.deductible, upper), Estimate(0.0)
        rising = [piece for piece in self.terms.pieces[1:] if piece.slope]
        for piece in rising:  # Above the deductible only these pieces pay.
            result += self._piece_integral(piece, g, max(lower, fold), upper, tolerance)
        if lower >= fold:
            return result
        if not any(piece.paid < fold for piece in rising):
            return result + self._level_rest(g, lower, fold, tolerance)
        return result + self._pointwise(g, lower, fold, tolerance)

    def _level_rest(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        """Where losses above the deductible pay either nothing or more than it."""
        first = self.terms.pieces[0]
        rest = self.survival(first.slope * first.end, tolerance / 64)
        rest -= self.total.survival(first.end, tolerance / 64)

        def integral(shift: float) -> Estimate:
            def shifted(y: Array, s: Array) -> Array:
                return g(y, np.clip(s + shift, 0.0, 1.0))

            return self._piece_integral(first, shifted, lower, upper, tolerance / 2)

        return Estimate.between(integral(rest.least), integral(rest.most))

    def _pointwise(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        """An interval's ends bracket it. If that is too wide and it has no atom, a rule follows."""
        atoms, asked = self.atoms_up_to(upper, _MOST_ATOMS), tolerance / 8
        marks = np.linspace(lower, upper, _MOST_INTERVALS) if atoms is None else atoms
        blur = self._blur(upper)
        total, smooth = Estimate(0.0), []
        for start, end in pairwise(edges_within(marks, lower, upper).tolist()):
            ends = start, max(end - blur, start)
            survival = Estimate.between(*(self.survival(amount, asked) for amount in ends))
            found = bracketed_integral(g, start, end, survival)
            if atoms is None or found.meets(tolerance / 2):
                total += found
            else:
                smooth.append(ends)
                total += found * Estimate(0.0, blur / (end - start))

        def heights(amounts: Array, _: object) -> Array:
            return with_spreads(g, amounts, *self.survivals_at(amounts, asked)).T

        if not smooth:
            return total
        panels = Panels.of_rows(np.array(smooth))._replace(owner=np.zeros(len(smooth), np.intp))
        floor = [tolerance / 16 * abs(total.value), np.inf]
        ((value, inherited),), ((error, _),) = integrate_each(
            heights, panels, 1, rule_for_steps, tolerance / 16, floor, len(smooth) + 100
        )
        return total + Estimate(value, _CORNER_SAFETY * error + inherited)
