"""Cover terms: what is paid of a loss, as a piecewise linear function of it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import ROUNDING, Array, as_array
from app.core.numerics.decimals import SAME_AMOUNT, as_meant


class Piece(NamedTuple):
    """A loss x with start < x ≤ end pays `paid + slope × (x − start)`."""

    start: float
    end: float
    paid: float
    slope: float

    def payment(self, x: ArrayLike) -> Array:
        if self.slope == 0:
            return np.full(np.shape(x), self.paid)
        return self.paid + self.slope * (as_array(x) - self.start)

    def tidy_payment(self, x: ArrayLike) -> Array:
        """For a loss that has a probability of its own.

        A small payment inherits the rounding of the large loss that it is cut from, and would miss
        the round amount that it equals: 5000.1 less 5000 is to be 0.1.
        """
        return as_meant(self.payment(x), self.slope * np.abs(as_array(x)), ROUNDING)

    def loss_paying(self, payment: ArrayLike) -> Array:
        return self.start + (as_array(payment) - self.paid) / self.slope


@dataclass(frozen=True)
class Terms:
    deductible: float = 0.0
    limit: float | None = None
    share: float = 1.0
    inflation: float = 0.0
    franchise: bool = False
    side: Literal["covered", "retained"] = "covered"

    @cached_property
    def pieces(self) -> tuple[Piece, ...]:
        """In order, covering every positive loss. A loss of 0 pays 0."""
        growth, deductible, share = 1 + self.inflation, self.deductible, self.share
        limit = math.inf if self.limit is None else self.limit
        if self.franchise:
            exhaustion, first_paid = max(limit, deductible), share * min(deductible, limit)
            last_kept = exhaustion - limit + (1 - share) * limit
        else:
            exhaustion, first_paid = deductible + limit, 0.0
            last_kept = deductible + (1 - share) * limit
        starts, ends = (0.0, deductible, exhaustion), (deductible, exhaustion, math.inf)
        if self.side == "covered":
            paids, slopes = (0.0, first_paid, share * limit), (0.0, share, 0.0)
        else:
            paids, slopes = (0.0, deductible - first_paid, last_kept), (1.0, 1 - share, 1.0)
        rows = (row for row in zip(starts, ends, paids, slopes, strict=True) if row[0] < row[1])
        return tuple(Piece(a / growth, b / growth, paid, k * growth) for a, b, paid, k in rows)

    @property
    def is_monotone(self) -> bool:
        """What is retained under a franchise drops once the loss passes the deductible."""
        return not (self.franchise and self.side == "retained" and self.deductible > 0)

    @property
    def changes_nothing(self) -> bool:
        return all(piece.slope == 1 and piece.paid == piece.start for piece in self.pieces)

    def apply(self, losses: ArrayLike) -> Array:
        losses = as_array(losses)
        payments = np.zeros(losses.shape)
        for piece in self.pieces:
            beyond = losses > piece.start * (1 + SAME_AMOUNT)
            payments = np.where(beyond, piece.tidy_payment(losses), payments)
        return payments
