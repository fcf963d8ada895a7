"""What aggregate terms pay of a line that has a lattice of its own: its atoms, and its bounds.

The flat pieces of the terms gather the line's probability into atoms, and the rising ones move its
own atoms. Those are found once. The rest of its law is read lattice by lattice, in `line_cells`.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.core.arrays import SUM_ROUNDING, Array
from app.core.contracts.terms import Piece
from app.core.engines.fft.curve import DiscretePart
from app.core.engines.fft.distribution import LatticeDistribution
from app.core.engines.fft.model import EnumeratedAtoms
from app.core.engines.fft.windows import FARTHEST
from app.core.estimate import Estimate, total_of
from app.core.laws.atoms import Atoms
from app.core.loss.aggregate_cover import AggregateCover
from app.core.numerics.decimals import common_unit
from app.core.numerics.logits import DEEPEST

_AS_GOOD_AS_LISTED = 1e-11  # Unlisted atoms with less probability only add to the masses' error.

# These only save time, or keep errors small.
_KNOT_TOLERANCE = 4e-12
_SHARE_TO_TOLERANCE, _SHARE_BEYOND = 1 / 8, 1 / 100


class _Listing(NamedTuple):
    """The atoms of the gross total, as far as one window knows them."""

    unlisted_mass: float
    known_mass: float
    end: float = 0.0
    discrete: DiscretePart | None = None
    enumerated: EnumeratedAtoms | None = None


class CoveredLine:
    def __init__(self, cover: AggregateCover, gross: LatticeDistribution, tolerance: float) -> None:
        """`gross` is the total that the cover's terms apply to."""
        self.cover, self.gross, self.tolerance = cover, gross, tolerance
        self.pieces = [piece for piece in cover.terms.pieces if piece.start < gross.upper]
        self.rising = [piece for piece in self.pieces if piece.slope]

    @cached_property
    def at_knots(self) -> dict[float, Estimate]:
        """The gross total's survival function at the ends of the pieces."""
        knots = [*(piece.start for piece in self.pieces), self.pieces[-1].end]
        asked = (self.tolerance / 8, _SHARE_TO_TOLERANCE), (_KNOT_TOLERANCE, _SHARE_BEYOND)
        for tolerance, share in asked:
            with self.gross.budget.share(share):
                found = {knot: self.gross.survival(knot, tolerance) for knot in knots}
        return found

    def _within(self, pieces: list[Piece]) -> Estimate:
        """The probability that the gross total ends in one of these."""
        starts, ends = {piece.start for piece in pieces}, {piece.end for piece in pieces}
        entering = total_of(self.at_knots[knot] for knot in sorted(starts - ends))
        leaving = total_of(self.at_knots[knot] for knot in sorted(ends - starts))
        return (entering - leaving).clipped(0.0, 1.0)

    @cached_property
    def any_loss(self) -> Estimate:
        return self._within([piece for piece in self.pieces if piece.slope or piece.paid])

    @cached_property
    def least_loss(self) -> float:
        least = self.gross.model.least_loss
        paying = [p for p in self.pieces if (p.slope or p.paid) and p.end >= least * (1 - 1e-9)]
        paid = (float(p.tidy_payment(min(max(p.start, least), p.end))) for p in paying)
        return min(paid, default=0.0)

    @cached_property
    def _listing(self) -> _Listing:
        model = self.gross.model
        if self.gross.is_continuous or not self.rising:
            return _Listing(0.0, model.atomic_mass)
        top, start = min(self.rising[-1].end, model.upper, FARTHEST), model.span[0]
        body, far = (model.rough_quantile(1 - beyond) - start for beyond in (1e-3, 1e-15))
        tried: list[_Listing] = []
        for width in sorted([body, 4 * body, far, 4 * far, 16 * far]):
            if tried and start + width <= tried[-1].end:
                continue
            window = self.gross.windows.serving(min(start + width, top), room=1.0)
            discrete, further = window.discrete, 0.0
            if discrete and window.end < top:
                further = max(float(discrete.mass_above(window.end)), 0.0)
            known = window.known_mass - further
            unlisted = max(model.atomic_mass - known, 0.0) + model.unlisted_mass
            tried.append(_Listing(unlisted, known, window.end, discrete, window.enumerated))
            noise = discrete.noise_floor.at_amount(window.end) if discrete else 0.0
            if window.end >= top or further <= noise + SUM_ROUNDING:
                break
        return min(tried, key=lambda listing: listing.unlisted_mass)

    @cached_property
    def _flat_masses(self) -> list[tuple[float, Estimate]]:
        flat = [piece for piece in self.pieces if piece.paid and not piece.slope]
        return [(0.0, 1 - self.any_loss), *((piece.paid, self._within([piece])) for piece in flat)]

    @cached_property
    def _moved_atoms(self) -> list[tuple[Atoms, float]]:
        """By rising piece: the payments of the gross total's atoms, and their error."""
        discrete, end, found = self._listing.discrete, self._listing.end, []
        for piece in self.rising:
            if discrete and piece.start < end:
                atoms, error = _atoms_between(discrete, piece.start, min(piece.end, end))
                found.append((Atoms(piece.tidy_payment(atoms.amounts), atoms.masses), error))
        return found

    @cached_property
    def atoms(self) -> Atoms:
        amounts, masses = np.array([(paid, mass.value) for paid, mass in self._flat_masses]).T
        moved = [atoms for atoms, _ in self._moved_atoms]
        amounts = np.concatenate([amounts, *(atoms.amounts for atoms in moved)])
        return Atoms.merged(amounts, np.concatenate([masses, *(atoms.masses for atoms in moved)]))

    def _error_of_listed(self, mass: float) -> float:
        """An atom adds to a sum's mass in proportion to its own, and so does its error."""
        found = sum(error for _, error in self._moved_atoms)
        for _, own in self._flat_masses:
            found += own.error * (min(mass / own.value, 1.0) if own.value else 1.0)
        return found

    @cached_property
    def _unlisted(self) -> float:
        left = max(1 - self.atoms.total, 0.0) + self._error_of_listed(1.0)
        return min(self._listing.unlisted_mass, left)

    @property
    def unlisted_mass(self) -> float:
        return self._unlisted * (self._unlisted > _AS_GOOD_AS_LISTED)

    def atom_error(self, mass: float) -> float:
        """What the line brings to that of a `LatticeModel`."""
        return self._error_of_listed(mass) + self._unlisted + self.gross.model.atom_error(mass)

    @property
    def is_discrete(self) -> bool:
        return self.gross.model.is_discrete or not self.rising

    @cached_property
    def corner_amounts(self) -> list[float] | None:
        """As those of a `LatticeModel`; None if they are not known."""
        found = [piece.paid for piece in self.pieces]
        own = self.gross.model.corner_amounts
        for piece in self.rising:
            end = min(piece.end, self.gross.upper)
            found += [float(piece.tidy_payment(end))] if end < math.inf else []
            if (inner := own[(own > 0) & (own <= end)]).size:
                if not (unit := common_unit(np.append(inner, piece.start))):
                    return None
                found.append(piece.slope * unit)
        return found if own.size else None  # A total whose corners are known lists 0 at least.

    def periodicity_errors(self, step: float) -> list[Array | float]:
        """Those of the gross total, on a lattice with this step of the payment."""
        known = self._listing.known_mass, self._listing.enumerated
        slopes = {piece.slope for piece in self.rising}
        return [k * self.gross.model.periodicity_error(step / k, *known) for k in slopes]

    @cached_property
    def _steepest(self) -> float:
        """No loss pays more than this times itself."""
        return max(max(p.slope, p.paid / p.start if p.start else 0.0) for p in self.pieces)

    def rough_quantile(self, level: float) -> float:
        return min(self._steepest * self.gross.model.rough_quantile(level), self.cover.upper)

    @property
    def largest_tilt(self) -> float:
        if self.cover.upper < math.inf:
            return math.inf
        return self.gross.model.largest_tilt / self.pieces[-1].slope

    def most_log_mgf(self, rate: float) -> float:
        """By the gross total's own, or for a bounded payment by Bennett's (1962) inequality."""
        model, last, upper = self.gross.model, self.pieces[-1], self.cover.upper

        def of_gross(slope: float) -> float:
            is_within = rate * slope < model.largest_tilt
            return model.most_log_mgf(rate * slope) if is_within else math.inf

        if math.isinf(upper):
            before = max((float(p.payment(p.end)) for p in self.pieces[:-1]), default=0.0)
            along = rate * (last.paid - last.slope * last.start) + of_gross(last.slope)
            found = float(np.logaddexp(rate * before, along))
        elif (found := rate * upper) < DEEPEST:
            moments = self.cover.moments(1e-3)
            mean, variance = moments.mean.most / upper, moments.variance.most / upper / upper
            bennett = math.log1p(found * mean + (variance + mean**2) * (math.expm1(found) - found))
            found = min(found, bennett)
        return min(found, of_gross(self._steepest))


def _atoms_between(discrete: DiscretePart, start: float, end: float) -> tuple[Atoms, float]:
    """With the error in any run of them. One lost in the noise is gathered into a later one."""
    first, last = discrete.count_up_to([start, end])
    above: Array = np.minimum.accumulate(discrete.above[first : last + 1])
    noise = float(discrete.noise_floor.at([max(start, discrete.noise_floor.start), end]).max())
    noise += SUM_ROUNDING * float(np.abs(above[0]))
    kept = np.flatnonzero(np.diff(np.rint(above / max(noise, 1e-300))))
    masses = -np.diff(above[kept + 1], prepend=above[0])
    return Atoms(discrete.amounts[first + kept], masses), 4 * noise
