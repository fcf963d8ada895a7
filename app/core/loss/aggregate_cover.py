"""The distribution of what aggregate terms pay of a total loss."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from app.core.arrays import ROUNDING, Array
from app.core.contracts.terms import Piece, Terms
from app.core.estimate import Estimate, total_of
from app.core.laws.atoms import Atoms
from app.core.laws.tail import Tail
from app.core.loss.distribution import Integrand, LossDistribution
from app.core.loss.integrands import bracketed_integral
from app.core.loss.moments import Moments
from app.core.loss.payments import PaymentFunction, expected, jumps, pivot_at
from app.core.loss.tilted_payment import TiltedPayment
from app.core.numerics.decimals import SAME_AMOUNT
from app.core.tolerance import PROBABILITY_FLOOR, can_be_bettered, to_tolerance

_SHAPE_TOLERANCE = 1e-5  # Skewness and kurtosis are never refined past this.
_ROUGH = 1e-2


class AggregateCover(LossDistribution):
    """For terms whose payment never falls as the loss rises."""

    def __init__(self, total: LossDistribution, terms: Terms) -> None:
        self.total, self.terms = total, terms
        self._last = terms.pieces[-1]
        self._mean: tuple[float, Estimate] | None = None
        self._moments: tuple[float, Moments] | None = None

    @cached_property
    def tail(self) -> Tail:
        if math.isfinite(self.upper):
            return Tail.bounded()
        return replace(self.total.tail, decay_rate=self.total.tail.decay_rate / self._last.slope)

    @cached_property
    def upper(self) -> float:
        reached = [piece for piece in self.terms.pieces if piece.start < self.total.upper]
        return max((float(p.payment(min(p.end, self.total.upper))) for p in reached), default=0.0)

    @property
    def is_continuous(self) -> bool:
        flat_above_zero = any(p.slope == 0 and p.paid > 0 for p in self.terms.pieces)
        return self.total.is_continuous and not flat_above_zero

    def _between(self, ranges: list[tuple[float, float]], tolerance: float) -> Estimate:
        """The probability that the total lies in one of these ranges, each open on the left."""
        starts, ends = {start for start, _ in ranges}, {end for _, end in ranges}

        def summed(asked: float) -> Estimate:
            entering = (self.total.survival(x, asked) for x in sorted(starts - ends))
            leaving = (self.total.survival(x, asked) for x in sorted(ends - starts - {math.inf}))
            return total_of(entering) - total_of(leaving)

        return to_tolerance(summed, tolerance, PROBABILITY_FLOOR / 2).clipped(0.0, 1.0)

    def survival(self, amount: float, tolerance: float) -> Estimate:
        above = [p for p in self.terms.pieces if p.payment(p.end) > amount * (1 + SAME_AMOUNT)]
        starts = [max(float(p.loss_paying(amount)), p.start) if p.slope else p.start for p in above]
        ranges = [(start, piece.end) for start, piece in zip(starts, above, strict=True)]
        return self._between(ranges, tolerance)

    def mass(self, amount: float, tolerance: float) -> Estimate:
        if amount == 0:
            return self.cdf(0.0, tolerance)
        paying = (p for p in self.terms.pieces if math.isclose(p.paid, amount, rel_tol=SAME_AMOUNT))
        mass = self._between([(p.start, p.end) for p in paying if p.slope == 0], tolerance / 2)
        for piece in self.terms.pieces:
            loss = float(piece.loss_paying(amount)) if piece.slope else 0.0
            if piece.start < loss / (1 + SAME_AMOUNT) <= piece.end:
                mass += self.total.mass(loss, tolerance / 2)
        return mass.clipped(0.0, 1.0)

    def atoms_up_to(self, amount: float, most: int) -> Array | None:
        """What the total's atoms and the terms' corners pay."""
        last = self._last
        reach = max(last.start, float(last.loss_paying(amount)) if last.slope else 0.0)
        if (losses := self.total.atoms_up_to(reach, most)) is None:
            return None
        losses = np.append(losses, [0.0, reach])
        paid = [p.tidy_payment(np.clip(losses, p.start, p.end)) for p in self.terms.pieces]
        return Atoms.merged(paid, paid).amounts

    def quantile(self, level: float, tolerance: float) -> Estimate:
        def paid(asked: float) -> Estimate:
            loss = self.total.quantile(level, asked)
            if 0 < loss.value < math.inf:
                loss += Estimate(0.0, ROUNDING * loss.value)
            return loss.mapped(lambda x: float(self.terms.apply(x)))

        # Where the payment is flat, a rough quantile of the total gives it exactly.
        is_ever_flat = any(piece.slope == 0 for piece in self.terms.pieces)
        if is_ever_flat and tolerance < _ROUGH and (rough := paid(_ROUGH)).error == 0:
            return rough
        return to_tolerance(paid, tolerance)

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        if not self.tail.has_moment(1):
            return Estimate.missing(self.tail.no_moment_reason(1))

        if amount * (1 + SAME_AMOUNT) >= self.upper:
            return Estimate(0.0)

        def layers(asked: float) -> Estimate:
            result = Estimate(0.0)
            for loss, before, after in jumps(self.terms):
                step = max(after - amount, 0.0) - max(before - amount, 0.0)
                result += step * self.total.survival(loss, asked) if step else 0.0
            for piece in self.terms.pieces:
                if piece.slope:
                    result += piece.slope * self._layer(piece, amount, asked)
            return result

        return to_tolerance(layers, tolerance).clipped(0.0, math.inf)

    def _layer(self, piece: Piece, amount: float, tolerance: float) -> Estimate:
        lower, upper = max(float(piece.loss_paying(amount)), piece.start), piece.end
        if lower >= min(upper, self.total.upper):
            return Estimate(0.0)
        if upper >= self.total.upper:
            return self.total.stop_loss(lower, tolerance)
        # The two ends are rounded, which counts in a layer that is thin for its height.
        thinness = Estimate(1.0, ROUNDING * upper / (upper - lower))
        return thinness * self.total.integrate(lambda _, s: s, lower, upper, tolerance)

    def mean(self, tolerance: float) -> Estimate:
        if not self._mean or can_be_bettered(self._mean[1], self._mean[0], tolerance):
            self._mean = tolerance, self.stop_loss(0.0, tolerance)
        return self._mean[1]

    def moments(self, tolerance: float) -> Moments:
        if not self._moments or can_be_bettered(
            self._moments[1].variance, self._moments[0], tolerance
        ):
            mean = self.mean(tolerance)
            offset = Estimate(0.0, mean.error) if mean.exists else mean
            second = to_tolerance(lambda asked: self._central(2, mean, asked), tolerance / 2)
            rough = max(tolerance, _SHAPE_TOLERANCE)
            third, fourth = self._central(3, mean, rough), self._central(4, mean, rough)
            fourth = fourth - 3 * second * second - 5 * offset * third
            cumulants = [mean, second - offset * offset, third - 4 * offset * second, fourth]
            self._moments = tolerance, Moments.of_estimates(cumulants)
        return replace(self._moments[1], mean=self.mean(tolerance))

    def _central(self, order: int, mean: Estimate, tolerance: float) -> Estimate:
        """The moment about the computed mean."""
        if not self.tail.has_moment(order):
            return Estimate.missing(self.tail.no_moment_reason(order))
        if not mean.exists:
            return mean
        centre = mean.value

        def along_last_piece() -> Estimate:
            k1, k2, k3, k4 = self.total.moments(tolerance).cumulants
            k1 -= float(self._last.loss_paying(centre))
            third = k3 + k1 * (3 * k2 + k1 * k1)
            fourth = k4 + 3 * k2 * k2 + k1 * (4 * k3 + k1 * (6 * k2 + k1 * k1))
            return self._last.slope**order * (k2 + k1 * k1, third, fourth)[order - 2]

        power = PaymentFunction(
            lambda y: (y - centre) ** order,
            lambda y, s: order * (y - centre) ** (order - 1) * s,
            along_last_piece,
        )
        return expected(self.total, self.terms, power, pivot_at(self.terms, centre), tolerance)

    def integrate(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        result = Estimate(0.0)
        for loss, before, after in jumps(self.terms):
            if (start := max(before, lower)) < (end := min(after, upper)):
                survival = self.total.survival(loss, tolerance)
                result += bracketed_integral(g, start, end, survival)
        for piece in self.terms.pieces:
            if piece.slope:
                result += self._piece_integral(piece, g, lower, upper, tolerance)
        if self._last.slope == 0 and (start := max(self._last.paid, lower)) < upper < math.inf:
            result += bracketed_integral(g, start, upper, Estimate(0.0))
        return result

    def _piece_integral(
        self, piece: Piece, g: Integrand, lower: float, upper: float, tolerance: float
    ) -> Estimate:
        start, end = np.clip(piece.loss_paying([lower, upper]), piece.start, piece.end).tolist()
        if end <= start:
            return Estimate(0.0)
        along = self.total.integrate(lambda x, s: g(piece.payment(x), s), start, end, tolerance)
        return piece.slope * along

    def log_mgf(self, rate: float, tolerance: float) -> Estimate:
        return TiltedPayment(self, self.total, self.terms, rate, tolerance).log_mgf()

    def tilted_mean(self, rate: float, tolerance: float) -> Estimate:
        return TiltedPayment(self, self.total, self.terms, rate, tolerance).mean()
