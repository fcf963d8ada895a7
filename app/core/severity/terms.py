"""Cover terms: what is paid of a loss, as a piecewise linear function of it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Array, as_array
from app.core.atoms import SAME_AMOUNT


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
        else:
            exhaustion, first_paid = deductible + limit, 0.0
        inflated = [
            Piece(0.0, deductible, 0.0, 0.0),
            Piece(deductible, exhaustion, first_paid, share),
            Piece(exhaustion, math.inf, share * limit, 0.0),
        ]
        if self.side == "retained":
            inflated = [Piece(a, b, a - paid, 1 - slope) for a, b, paid, slope in inflated]
        return tuple(
            Piece(start / growth, end / growth, paid, slope * growth)
            for start, end, paid, slope in inflated
            if start < end
        )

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
            payments = np.where(beyond, piece.payment(losses), payments)
        return payments
