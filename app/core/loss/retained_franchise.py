"""What is retained under an aggregate franchise, which drops once the total passes the deductible.

Its quantiles are not those of the total, so they and its integrals are found from single values of
its survival function.
"""

import heapq
import math
from itertools import pairwise

import numpy as np

from app.core.arrays import Array
from app.core.estimate import Estimate
from app.core.loss.aggregate_cover import AggregateCover
from app.core.loss.distribution import STEP_ALLOWANCE, Integrand

_MOST_INTERVALS = 400


class RetainedUnderFranchise(AggregateCover):
    def quantile(self, level: float, tolerance: float) -> Estimate:
        beyond = 1 - level + min(STEP_ALLOWANCE, (1 - level) / 2) * (not self.is_continuous)
        loss = self.total.quantile(level, 1e-3)
        if not loss.exists:
            return loss
        highest = min((1 + self.terms.inflation) * (loss.value + loss.error), self.upper)

        def first_reaching(sign: int, asked: float) -> tuple[float, float]:
            """Brackets where the survival function, moved by its error, falls to the level."""

            def reached(amount: float) -> bool:
                survival = self.survival(amount, asked)
                return survival.value + sign * survival.error <= beyond

            lower, upper = 0.0, 0.0 if reached(0.0) else highest
            for _ in range(200):
                if upper - lower <= max(tolerance / 16, 1e-12) * upper:
                    break
                middle = (lower + upper) / 2
                lower, upper = (lower, middle) if reached(middle) else (middle, upper)
            return lower, upper

        for asked in (tolerance / 16, tolerance / 4096):
            lower, upper = first_reaching(-1, asked)[0], first_reaching(1, asked)[1]
            method = self.survival(upper, asked).method
            found = Estimate((lower + upper) / 2, (upper - lower) * 0.501 + 2e-13 * upper, method)
            if found.meets(tolerance):
                break
        return found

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

        return Estimate.between(
            integral(rest.value - rest.error), integral(rest.value + rest.error)
        )

    def _by_single_values(
        self, integrand: Integrand, lower: float, upper: float, tolerance: float
    ) -> Estimate:
        def interval(start: float, end: float) -> tuple[float, float, float, Estimate]:
            amounts = np.linspace(start, end, 5)
            survivals = [self.survival(float(amount), tolerance / 8) for amount in amounts]
            values, errors = np.array([(s.value, s.error) for s in survivals]).T
            low, middle, high = (
                integrand(amounts, np.clip(values + k * errors, 0, 1)) for k in (-1, 0, 1)
            )
            fine, coarse = middle @ [1, 4, 2, 4, 1] / 12, middle[::2] @ [1, 4, 1] / 6
            error = 4 * float(abs(fine - coarse))
            if not self.total.is_continuous:  # Steps can pass for a line; monotonicity is sure.
                held = (integrand(amounts, np.full(5, values[k])) for k in (0, -1))
                error += float(np.abs(np.subtract(*held)).max()) / 4
            noise = float(np.abs(high - low).max())
            found = Estimate(float(fine), error + noise, survivals[0].method) * (end - start)
            return -error * (end - start), start, end, found

        corners = [float(p.payment(x)) for p in self.terms.pieces for x in (p.start, p.end)]
        corners += [self.quantile(level, 1e-2).value for level in (1e-3, 0.1, 0.5, 0.9, 0.999)]
        edges = sorted({lower, upper, *(y for y in corners if lower < y < upper)})
        intervals = [interval(start, end) for start, end in pairwise(edges)]
        heapq.heapify(intervals)
        while len(intervals) < _MOST_INTERVALS:
            if -math.fsum(entry[0] for entry in intervals) <= tolerance / 2 * abs(
                math.fsum(entry[3].value for entry in intervals)
            ):
                break
            _, start, end, _ = heapq.heappop(intervals)
            heapq.heappush(intervals, interval(start, (start + end) / 2))
            heapq.heappush(intervals, interval((start + end) / 2, end))
        return sum((entry[3] for entry in intervals), Estimate(0.0))
