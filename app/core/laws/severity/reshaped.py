"""Laws cut from other laws: a payment under cover terms, a truncated law, and a splice.

Each becomes a mixture of atoms and of slices, a slice being a law held to an interval and then
moved and stretched. Every other operation therefore follows from the mixture's.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Array, as_array
from app.core.contracts.terms import Piece, Terms
from app.core.errors import InvalidModelError
from app.core.laws.atoms import Atoms
from app.core.laws.severity.base import FAR, Severity
from app.core.laws.severity.discrete import BoundedGeometric, Discrete, Geometric
from app.core.laws.severity.mixture import Mixture, Part
from app.core.laws.severity.parametric import LOWER_LEVELS, UPPER_LEVELS
from app.core.laws.tail import Tail
from app.core.numerics.decimals import JUST_BELOW
from app.core.numerics.quadrature import edges_within, graded
from app.core.numerics.roots import first_where

_IN_THE_TAIL, _WEIGHTY_PANELS = -0.5, 6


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

    @property
    def shift_rounding(self) -> float:
        return self.piece.slope * (self.law.shift_rounding + 4 * EPSILON * self.piece.start)

    @cached_property
    def breakpoints(self) -> Array:
        corners = self.piece.payment(edges_within(self.law.breakpoints, self._first, self._last))
        return np.unique(corners[np.isfinite(corners)])

    @cached_property
    def panels(self) -> Array:
        end = min(self._last, max(self.law.panels[-1], self._first))
        edges = self.piece.payment(edges_within(self.law.panels, self._first, end))
        is_far_below = self.log_mass < -20 and self.law.cdf(self._last) < 1e-8
        if self.log_mass < -600 or is_far_below:  # The law's own panels do not reach here.
            marks = np.append(self.ppf(LOWER_LEVELS), self.isf(UPPER_LEVELS))
            marks = np.union1d(edges, np.minimum(marks, FAR))
            edges = graded(marks[marks > 0])
        if self.log_mass < _IN_THE_TAIL:  # The law's panels are wide there, since they hold little.
            first = edges[: _WEIGHTY_PANELS + 1]
            edges = np.append(edges, (first[:-1] + first[1:]) / 2)
        return np.union1d([0.0], edges)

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
        payments = self.piece.payment(np.clip(losses, self._first, self._last))
        if np.any(lost := (above < 1e-300) & (q > 0) & (below >= 0.5)):  # Those underflow.
            payments, logs = np.array(payments), np.log(q[lost])
            payments[lost] = first_where(lambda x: self.log_sf(x) <= logs, *self._whole_range(logs))
        return payments

    def ppf(self, p: ArrayLike) -> Array:
        return self._quantile(as_array(p), 1 - as_array(p))

    def isf(self, q: ArrayLike) -> Array:
        return self._quantile(1 - as_array(q), as_array(q))

    def far_moment(self, order: int, x: float) -> float:
        if math.isfinite(self.upper):
            return 0.0
        beyond = self.law.far_moment(order, float(self.piece.loss_paying(x)))
        return (
            math.exp(math.log(beyond) - self.log_mass) * self.piece.slope**order if beyond else 0.0
        )


def _cut(law: Severity, piece: Piece) -> list[Part]:
    """The payments of the losses within a piece, each with the log of its probability."""
    if isinstance(law, Mixture):
        return [(paid, w + inner) for part, w in law.parts for paid, inner in _cut(part, piece)]
    if isinstance(law, Geometric) and piece.slope > 0:
        # Having no memory, the law starts afresh at its last amount before the piece.
        restart = law.origin + law.step * float(law.steps_up_to(piece.start))
        rest = Geometric(law.mean_steps, float(piece.tidy_payment(restart)), law.step * piece.slope)
        log_mass = float(Geometric.log_sf(law, piece.start))  # before any bound
        if math.isinf(end := min(piece.end, law.upper)):
            return [(rest, log_mass)]
        count = max(int(law.steps_up_to(end) - law.steps_up_to(piece.start)), 0)
        if count > len(rest.atoms):
            return [(BoundedGeometric(rest, float(count)), log_mass)]
        masses = rest.atoms.masses[:count]
        amounts = piece.tidy_payment(restart + law.step * np.arange(1, count + 1))
        return [(Discrete(amounts, masses), log_mass + math.log(masses.sum()))] if count else []
    if isinstance(law, Discrete):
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


def _held(law: Severity, minimum: float, maximum: float) -> list[Part]:
    """The parts of a law from one amount to another, an atom at either end included."""
    if isinstance(law, Mixture):
        each = ((_held(part, minimum, maximum), weight) for part, weight in law.parts)
        return [(held, weight + inner) for parts, weight in each for held, inner in parts]
    start = minimum * JUST_BELOW if law.is_discrete else minimum
    return (_at_zero(law) if minimum == 0 else []) + _cut(law, Piece(start, maximum, start, 1.0))


def truncated(law: Severity, minimum: float, maximum: float = math.inf) -> Mixture:
    """The law of a claim, given that it lies from the minimum to the maximum."""
    parts = _held(law, minimum, maximum)
    if not parts or (maximum < law.upper and law.cdf(maximum) < 1e-250):
        where = f"from {minimum:.6g} " + (f"to {maximum:.6g}" if maximum < math.inf else "up")
        raise InvalidModelError(
            f"The base law has no probability {where}, or too little to compute with.", "base"
        )
    return Mixture.of_parts(parts)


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
