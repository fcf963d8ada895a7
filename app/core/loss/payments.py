"""Expected values of a function of what aggregate terms pay, from the total's survival function.

For a payment g(S) and any pivot c, E φ(g(S)) = φ(g(c)) + ∫ (P(S > x) − 1{x < c}) dφ(g(x)). With the
pivot in the middle of the payments, no two large terms cancel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from app.core.arrays import Array
from app.core.contracts.terms import Piece, Terms
from app.core.estimate import Estimate
from app.core.loss.distribution import LossDistribution
from app.core.numerics.decimals import SAME_AMOUNT
from app.core.tolerance import to_tolerance


@dataclass(frozen=True)
class PaymentFunction:
    at: Callable[[float], float]
    slope_times: Callable[[Array, Array], Array]
    """The derivative at some payments, times probabilities that may offset its overflow."""
    along_last_piece: Callable[[], Estimate]
    """The expected value if the last piece's line were the payment for every loss."""


def jumps(terms: Terms) -> list[tuple[float, float, float]]:
    """Where the payment jumps, with its values before and after."""
    found = [(b.start, float(a.payment(a.end)), b.paid) for a, b in pairwise(terms.pieces)]
    return [jump for jump in found if not math.isclose(*jump[1:], rel_tol=SAME_AMOUNT)]


def pivot_at(terms: Terms, payment: float) -> float:
    """The least loss that pays at least so much."""
    for piece in terms.pieces:
        if payment <= piece.paid:
            return piece.start
        if piece.slope and payment <= piece.payment(piece.end):
            return float(piece.loss_paying(payment))
    return terms.pieces[-1].start


def expected(
    total: LossDistribution, terms: Terms, function: PaymentFunction, pivot: float, tolerance: float
) -> Estimate:
    result = Estimate.rounded(function.at(float(terms.apply(pivot))))
    for loss, before, after in jumps(terms):
        chance = -total.cdf(loss, tolerance) if loss < pivot else total.survival(loss, tolerance)
        result += (function.at(after) - function.at(before)) * chance
    for piece in terms.pieces:
        if piece.slope:
            along = _Along(total, piece, function)
            middle = min(max(pivot, piece.start), piece.end)
            result += along.above(middle, tolerance) - along.below(piece.start, middle, tolerance)
    return result


@dataclass(frozen=True)
class _Along:
    """Integrals against dφ along one rising piece."""

    total: LossDistribution
    piece: Piece
    function: PaymentFunction

    def _weighed(self, x: Array, probabilities: Array) -> Array:
        return self.piece.slope * self.function.slope_times(self.piece.payment(x), probabilities)

    def below(self, lower: float, upper: float, tolerance: float) -> Estimate:
        """Of the cdf."""
        if upper <= lower:
            return Estimate(0.0)
        return self.total.integrate(lambda x, s: self._weighed(x, 1 - s), lower, upper, tolerance)

    def above(self, lower: float, tolerance: float) -> Estimate:
        """Of the survival function, to the piece's end."""
        upper = min(self.piece.end, self.total.upper)
        if upper <= lower:
            return Estimate(0.0)
        found = self._by_difference(lower, tolerance) if math.isinf(self.piece.end) else None
        if found and found.meets(tolerance):
            return found
        direct = self.total.integrate(self._weighed, lower, upper, tolerance)
        return found if found and not direct.error < found.error else direct

    def _by_difference(self, lower: float, tolerance: float) -> Estimate:
        """The total's own exact figure less a finite range, which a heavy tail cannot spoil."""
        at_lower = Estimate.rounded(self.function.at(float(self.piece.payment(lower))))
        whole = self.function.along_last_piece() - at_lower

        def difference(asked: float) -> Estimate:
            return whole + self.below(0.0, lower, asked)

        found = difference(tolerance)
        cancels = not abs(found.value) > 1e-3 * abs(whole.value)
        return found if cancels else to_tolerance(difference, tolerance)
