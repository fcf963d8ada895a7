"""Laws cut from other laws: the payment under cover terms, and a body spliced to a tail.

Both become a mixture of atoms and of slices, a slice being a law held to an interval and then
moved and stretched. Every other operation therefore follows from the mixture's.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Array, as_array
from app.core.contracts.terms import Piece, Terms
from app.core.errors import InvalidModelError
from app.core.laws.atoms import Atoms
from app.core.laws.severity.base import FAR, Severity
from app.core.laws.severity.discrete import Discrete, Geometric
from app.core.laws.severity.mixture import Mixture, Part
from app.core.laws.tail import Tail
from app.core.numerics.quadrature import edges_within


def _log_mass(law: Severity, start: ArrayLike, end: float) -> Array:
    """ln P(start < X ≤ end), from whichever tail keeps its digits."""
    if end >= law.upper:
        return law.log_sf(start)
    with np.errstate(all="ignore"):
        up_to_end = float(law.cdf(end))
        if up_to_end < 0.5:
            return np.log(np.maximum(up_to_end - law.cdf(start), 0.0))
        from_start = law.log_sf(start)
        return from_start + np.log(-np.expm1(np.fmin(law.log_sf(end) - from_start, 0.0)))


class Slice(Severity):
    """What a rising piece pays, given that the loss falls within it."""

    def __init__(self, law: Severity, piece: Piece) -> None:
        self.law, self.piece = law, piece
        self.log_mass = float(_log_mass(law, piece.start, piece.end))
        self._first, self._last = max(piece.start, law.lower), min(piece.end, law.upper)

    @property
    def tail(self) -> Tail:
        if math.isfinite(self._last):
            return Tail.bounded()
        inner = self.law.tail
        return Tail(inner.index, inner.decay_rate / self.piece.slope, inner.source)

    @cached_property
    def lower(self) -> float:
        return float(self.piece.payment(self._first))

    @cached_property
    def upper(self) -> float:
        return float(self.piece.payment(self._last))

    @cached_property
    def atoms(self) -> Atoms:
        inner = self.law.atoms
        inside = slice(inner.count_up_to(self.piece.start), inner.count_up_to(self.piece.end))
        masses = np.exp(np.log(inner.masses[inside]) - self.log_mass)
        return Atoms(self.piece.tidy_payment(inner.amounts[inside]), masses)

    @cached_property
    def breakpoints(self) -> Array:
        corners = self.piece.payment(edges_within(self.law.breakpoints, self._first, self._last))
        return np.unique(corners[np.isfinite(corners)])

    @cached_property
    def panels(self) -> Array:
        end = min(self._last, max(self.law.panels[-1], self._first))
        if self.log_mass < -600:  # Beyond the law's own panels.
            end = min(self._last, 3 * end, FAR)
        losses = edges_within(self.law.panels, self._first, end)
        return np.union1d([0.0], self.piece.payment(losses))

    def _loss(self, payment: ArrayLike) -> Array:
        return np.clip(self.piece.loss_paying(payment), self.piece.start, self.piece.end)

    def log_sf(self, x: ArrayLike) -> Array:
        logs = np.minimum(_log_mass(self.law, self._loss(x), self.piece.end) - self.log_mass, 0.0)
        return np.where(as_array(x) < self.upper, logs, -np.inf)

    def sf(self, x: ArrayLike) -> Array:
        return np.exp(self.log_sf(x))

    def cdf(self, x: ArrayLike) -> Array:
        before = float(self.law.cdf(self.piece.start))
        if before > 0.5 or self.log_mass < -600:
            return -np.expm1(self.log_sf(x))
        below = np.clip((self.law.cdf(self._loss(x)) - before) / math.exp(self.log_mass), 0.0, 1.0)
        return np.where(as_array(x) < self.upper, below, 1.0)

    def _quantile(self, p: Array, q: Array) -> Array:
        mass = math.exp(self.log_mass)
        below = float(self.law.cdf(self.piece.start)) + mass * p
        above = mass * q + (float(self.law.sf(self._last)) if self._last < math.inf else 0.0)
        losses = self.law.quantile_in_tail(np.where(below < 0.5, below, above), below >= 0.5)
        return self.piece.payment(np.clip(losses, self._first, self._last))

    def ppf(self, p: ArrayLike) -> Array:
        return self._quantile(as_array(p), 1 - as_array(p))

    def isf(self, q: ArrayLike) -> Array:
        return self._quantile(1 - as_array(q), as_array(q))

    def far_moment(self, order: int, x: float) -> float:
        if math.isfinite(self.upper):
            return 0.0
        beyond = self.law.far_moment(order, float(self.piece.loss_paying(x)))
        return beyond * self.piece.slope**order / math.exp(self.log_mass) if beyond else 0.0


def _cut(law: Severity, piece: Piece) -> list[Part]:
    """The payments of the losses within a piece, each with the log of its probability."""
    if isinstance(law, Mixture):
        return [(paid, w + inner) for part, w in law.parts for paid, inner in _cut(part, piece)]
    if isinstance(law, Geometric) and piece.slope > 0 and math.isinf(piece.end):
        # Having no memory, the law starts afresh at its last amount before the piece.
        restart = law.origin + law.step * float(law.steps_up_to(piece.start))
        rest = Geometric(law.mean_steps, float(piece.tidy_payment(restart)), law.step * piece.slope)
        return [(rest, float(law.log_sf(piece.start)))]
    if isinstance(law, Discrete) or (isinstance(law, Geometric) and piece.slope > 0):
        inside = slice(law.atoms.count_up_to(piece.start), law.atoms.count_up_to(piece.end))
        amounts, masses = law.atoms.amounts[inside], law.atoms.masses[inside]
        if amounts.size == 0:
            return []
        return [(Discrete(piece.tidy_payment(amounts), masses), math.log(masses.sum()))]
    log_mass = float(_log_mass(law, piece.start, piece.end))
    if not log_mass > -math.inf:
        return []
    return [(Slice(law, piece) if piece.slope else Discrete.constant(piece.paid), log_mass)]


def _at_zero(law: Severity) -> list[Part]:
    mass = law.atoms.mass_at(0.0) if law.lower == 0 else 0.0
    return [(Discrete.constant(0.0), math.log(mass))] if mass else []


def with_terms(severity: Severity, terms: Terms | None) -> Severity:
    """The law of what is paid of a claim."""
    if terms is None or terms.changes_nothing:
        return severity
    if isinstance(severity, Discrete):
        return Discrete(terms.apply(severity.atoms.amounts), severity.atoms.masses)
    cuts = [part for piece in terms.pieces for part in _cut(severity, piece)]
    return Mixture.of_parts(_at_zero(severity) + cuts)


class Splice(Mixture):
    """The body, given that it is at most the threshold; or else the tail, given that it is more."""

    def __init__(
        self, body: Severity, tail: Severity, threshold: float, tail_probability: float
    ) -> None:
        below = _at_zero(body) + _cut(body, Piece(0.0, threshold, 0.0, 1.0))
        above = _cut(tail, Piece(threshold, math.inf, threshold, 1.0))
        for parts, field, where in ((below, "body", "up to"), (above, "tail", "above")):
            if not any(weight > -460 for _, weight in parts):
                raise InvalidModelError(
                    f"The {field} has no probability, or less than 1e-200, {where} the "
                    f"threshold of {threshold:.6g}.",
                    field,
                )
        halves = [Mixture.of_parts(below), Mixture.of_parts(above)]
        super().__init__(halves, [1 - tail_probability, tail_probability])
