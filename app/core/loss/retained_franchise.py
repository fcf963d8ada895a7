"""What is retained under an aggregate franchise, which drops once the total passes the deductible.

Its quantiles are not those of the total, so they and its integrals are found from single values of
its survival function.
"""

from itertools import pairwise

import numpy as np

from app.core.arrays import Array
from app.core.estimate import Estimate
from app.core.laws.atoms import Atoms
from app.core.loss.aggregate_cover import AggregateCover
from app.core.loss.distribution import STEP_ALLOWANCE, Integrand, bracketed_integral
from app.core.numerics.decimals import JUST_BELOW, SAME_AMOUNT
from app.core.numerics.panels import Panels, integrate_each
from app.core.numerics.quadrature import edges_within
from app.core.tolerance import to_tolerance

_MOST_INTERVALS = 400
_MOST_ATOMS = 3000
_STEEPER = 1000
"""A cdf that rises this much faster before an amount than after it has a step or a gap there."""
_CORNER_SAFETY = 4.0  # Two rules are off by like amounts at a corner: empirical.


class RetainedUnderFranchise(AggregateCover):
    def quantile(self, level: float, tolerance: float) -> Estimate:
        loss, beyond = self.total.quantile(level, 1e-3), 1 - level
        if not loss.exists:
            return loss
        highest = min((1 + self.terms.inflation) * (loss.most), self.upper)
        at_step = beyond + min(STEP_ALLOWANCE, beyond / 2, level / 2) * (not self.is_continuous)

        def bracket(asked: float) -> Estimate:
            def first_below(target: float, sign: int) -> tuple[float, float]:
                """Around where the survival function, moved by its error, falls to the target."""
                lower, upper, middle = 0.0, highest, 0.0
                while upper - lower > max(asked / 16, 10 * SAME_AMOUNT) * upper + 1e-300:
                    survival = self.survival(middle, asked / 16)
                    reached = survival.value + sign * survival.error <= target
                    lower, upper = (lower, middle) if reached else (middle, upper)
                    middle = (lower + upper) / 2
                return lower, upper

            lower, upper = first_below(at_step, -1)[0], first_below(at_step, 1)[1]
            before, at, after = (
                self.survival(x, asked / 16) for x in (lower, upper, 2 * upper - lower)
            )
            if at.most > beyond and upper > 0:
                is_step = (
                    before.value - at.value > _STEEPER * abs(at.value - after.value) + at.error
                )
                upper = upper if is_step else first_below(beyond, 1)[1]
            return Estimate.between(lower, Estimate(upper, 2 * SAME_AMOUNT * upper, at.method))

        return to_tolerance(bracket, tolerance).clipped(0.0, self.upper)

    def integrate(
        self, integrand: Integrand, lower: float, upper: float, tolerance: float
    ) -> Estimate:
        folded_up_to = min(self.terms.deductible, upper)
        result = Estimate(0.0)
        for piece in self.terms.pieces[1:]:  # Above the deductible only these pieces pay.
            if piece.slope:
                result += self._piece_integral(
                    piece, integrand, max(lower, folded_up_to), upper, tolerance
                )
        if lower >= folded_up_to:
            return result
        if not any(piece.slope and piece.paid < folded_up_to for piece in self.terms.pieces[1:]):
            return result + self._with_level_rest(integrand, lower, folded_up_to, tolerance)
        return result + self._by_single_values(integrand, lower, folded_up_to, tolerance)

    def _with_level_rest(
        self, integrand: Integrand, lower: float, upper: float, tolerance: float
    ) -> Estimate:
        """Where losses above the deductible pay either nothing or more than it."""
        first = self.terms.pieces[0]
        rest = self.survival(first.slope * first.end, tolerance / 64)
        rest -= self.total.survival(first.end, tolerance / 64)

        def integral(shift: float) -> Estimate:
            def shifted(y: Array, s: Array) -> Array:
                return integrand(y, np.clip(s + shift, 0.0, 1.0))

            return self._piece_integral(first, shifted, lower, upper, tolerance / 2)

        return Estimate.between(integral(rest.least), integral(rest.most))

    def _by_single_values(
        self, integrand: Integrand, lower: float, upper: float, tolerance: float
    ) -> Estimate:
        """An interval's ends bracket it. If that is too wide and it has no atom, a rule follows."""
        last = self.terms.pieces[-1]
        reach = max(last.start, float(last.loss_paying(upper)))
        atoms = self.total.atoms_up_to(reach, _MOST_ATOMS)
        losses = np.append([0.0, reach], [] if atoms is None else atoms)
        marks = [p.payment(np.clip(losses, p.start, p.end)) for p in self.terms.pieces]
        marks += [np.linspace(lower, upper, _MOST_INTERVALS if atoms is None else 2)]
        edges = edges_within(Atoms.merged(*[np.concatenate(marks)] * 2).amounts, lower, upper)
        asked, total, smooth = tolerance / 8, Estimate(0.0), []
        for start, end in pairwise(edges.tolist()):
            ends = (self.survival(x, asked) for x in (start, end * JUST_BELOW))
            found = bracketed_integral(integrand, start, end, Estimate.between(*ends))
            if atoms is None or found.meets(tolerance / 2):
                total += found
            else:
                smooth.append((start, end))

        def heights(amounts: Array, _: object) -> Array:
            found = [self.survival(amount, asked) for amount in amounts.tolist()]
            values, errors = np.array([(each.value, each.error) for each in found]).T
            low, middle, high = (
                integrand(amounts, np.clip(values + k * errors, 0, 1)) for k in (-1, 0, 1)
            )
            return np.column_stack((middle, np.maximum(abs(high - middle), abs(low - middle))))

        if not smooth:
            return total
        panels = Panels.of_rows(np.array(smooth))._replace(owner=np.zeros(len(smooth), np.intp))
        floor = [tolerance / 16 * abs(total.value), np.inf]
        ((value, inherited),), ((error, _),) = integrate_each(
            heights, panels, 1, _closed_rule, tolerance / 16, floor, len(smooth) + 100
        )
        return total + Estimate(value, _CORNER_SAFETY * error + inherited, found.method)


def _closed_rule(left: Array, right: Array, order: int) -> tuple[Array, Array]:
    """Clenshaw and Curtis's. It includes the ends, so a steep fall beside one cannot hide."""
    nodes = (np.polynomial.chebyshev.chebpts2(order) + 1) / 2
    weights = np.linalg.solve(np.vander(nodes, increasing=True).T, 1 / np.arange(1, order + 1))
    return left[:, None] + np.outer(right * JUST_BELOW - left, nodes), np.outer(
        right - left, weights
    )
