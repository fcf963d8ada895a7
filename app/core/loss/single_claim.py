"""The distribution of a loss that is one claim, read straight from its law."""

import math

import numpy as np

from app.core.arrays import EPSILON, Array, Function
from app.core.estimate import QUADRATURE, Estimate
from app.core.laws.severity import Severity
from app.core.laws.severity.base import FAR
from app.core.laws.tail import Tail
from app.core.loss import distribution
from app.core.loss.distortions import Distortion
from app.core.loss.distribution import STEP_ALLOWANCE, Integrand, LossDistribution
from app.core.loss.moments import Moments, rounded_cumulants
from app.core.numerics.decimals import SAME_AMOUNT
from app.core.numerics.quadrature import edges_within, graded
from app.core.numerics.tail_integral import integral_on

_FUNCTION_ERROR = 1e-13  # of the special functions that the laws are written with
_AMOUNT_ERROR = 16 * EPSILON  # of an amount that has passed through cover terms and a law's scale
_QUANTILE_ROUNDINGS = 256  # of the special functions' inverses, which SciPy holds to 1e-13 or so
_PANEL_ERROR = 1e-12  # of a law's own panels; more as the tail index nears 1
_UNLISTED_MASS = 1e-20  # what a law with endless atoms leaves out of its list


class SingleClaim(LossDistribution):
    def __init__(self, law: Severity) -> None:
        self.law = law

    @property
    def tail(self) -> Tail:
        return self.law.tail

    @property
    def upper(self) -> float:
        return self.law.upper

    @property
    def is_continuous(self) -> bool:
        return not self.law.atoms.amounts[-1:].any()

    def moments(self, tolerance: float) -> Moments:
        mean, variance, *higher = rounded_cumulants(self.law.cumulants, self.tail)
        if shift := self.law.shift_rounding:
            variance += Estimate(0.0, 2 * shift * mean.value)
            mean += Estimate(0.0, shift * float(self.law.sf(0.0)))
        return Moments.of_estimates([mean, variance, *higher])

    def log_mgf(self, rate: float, tolerance: float) -> Estimate:
        return distribution.exponential_figure(self.law.log_mgf, rate, self.tail)

    def tilted_mean(self, rate: float, tolerance: float) -> Estimate:
        return distribution.exponential_figure(self.law.tilted_mean, rate, self.tail)

    def _probability(self, function: Function, amount: float) -> Estimate:
        """From its values at an amount and at that amount's two roundings."""
        values = function(_roundings(amount, _AMOUNT_ERROR))
        error = _FUNCTION_ERROR * values[0] + abs(values[1] - values[2])
        if shift := self.law.shift_rounding:
            near = amount + np.array([-shift, shift])
            error += np.ptp(self.law.sf(near) - self.law.atoms.mass_above(near))
        return Estimate(float(values[0]), float(error)).clipped(0.0, 1.0)

    def survival(self, amount: float, tolerance: float) -> Estimate:
        return self._probability(self.law.sf, amount)

    def cdf(self, amount: float, tolerance: float) -> Estimate:
        return self._probability(self.law.cdf, amount)

    def mass(self, amount: float, tolerance: float) -> Estimate:
        atoms, mass = self.law.atoms, self.law.atoms.mass_at(amount)
        is_unlisted = len(atoms) > 0 and atoms.amounts[-1] < amount <= self.upper
        return Estimate(mass, _FUNCTION_ERROR * mass + _UNLISTED_MASS * is_unlisted)

    def atoms_up_to(self, amount: float, most: int) -> Array | None:
        found = self.law.atoms.up_to(amount).amounts
        return found if len(found) <= most else None

    def _inverse(self, level: float, shifts: Array) -> Array:
        if level <= 0.5:
            return self.law.ppf(np.clip(level + shifts, 0.0, 1.0))
        return self.law.isf(np.clip(1 - level - shifts, 0.0, 1.0))

    def quantile(self, level: float, tolerance: float) -> Estimate:
        nearer = min(level, 1 - level)
        allowance = min(STEP_ALLOWANCE, nearer / 2)
        slip = min(_FUNCTION_ERROR * nearer + EPSILON * (level > 0.5) / 4, nearer / 4)
        early, low, amount, high = self._inverse(level, np.array([-allowance, -slip, 0, slip]))
        atoms = self.law.atoms.amounts
        first = atoms.searchsorted(early * (1 - _AMOUNT_ERROR))
        if first < atoms.size and atoms[first] <= amount * (1 + 2 * SAME_AMOUNT):
            return Estimate(float(atoms[first]), 0.0)
        if high - low > 1e-6 * amount and abs(self.law.cdf(low) - level) <= 2 * slip:
            # The cdf is flat at this level, and first reaches it at the near end.
            ends = self.law.breakpoints
            edge = ends[np.abs(ends - low).argmin()]
            if abs(self.law.cdf(edge) - level) <= allowance and edge <= amount:
                return Estimate.rounded(float(edge))
        found = Estimate.rounded(float(amount), _QUANTILE_ROUNDINGS)
        error = float(max(amount - low, high - amount)) + self.law.shift_rounding
        return found + Estimate(0.0, error + 1e-300)

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        if not self.tail.has_moment(1):
            return Estimate.missing(self.tail.no_moment_reason(1))
        if amount * (1 + SAME_AMOUNT) >= self.upper:
            return Estimate(0.0)
        values = self.law.stop_loss(_roundings(amount, _AMOUNT_ERROR))
        error = _PANEL_ERROR * values[0] / min(self.tail.index - 1, 1.0) + np.ptp(values[1:])
        error += self.law.shift_rounding * self.law.sf(amount)
        return Estimate(0.0, 0.0, QUADRATURE) + Estimate(max(float(values[0]), 0.0), float(error))

    def _edges(self, lower: float, upper: float) -> Array:
        last, end = max(float(self.law.panels[-1]), 1e-290), min(upper, max(FAR, 8 * lower))
        further = graded(np.array([last, end])) if last < end and math.isinf(self.upper) else [last]
        return edges_within(np.append(self.law.panels[:-1], further), lower, end)

    def integrate(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        if upper <= lower:
            return Estimate(0.0)
        edges = self._edges(lower, upper)
        return integral_on(lambda x: g(x, self.law.sf(x)), edges, math.isinf(upper))

    def distorted_mean(self, distortion: Distortion, tolerance: float) -> Estimate:
        """In logarithms, since a small exponent lifts probabilities that underflow."""
        if reason := distortion.infinite_reason(self.tail):
            return Estimate.missing(reason)
        if self.upper == 0:
            return Estimate(0.0)

        def distorted(x: Array) -> Array:
            return distortion.of_log(np.minimum(self.law.log_sf(x), 0.0))

        steps = self.law.unlisted_steps
        edges = np.union1d(self._edges(0.0, self.upper), steps[steps < self.upper])
        found = integral_on(distorted, edges, math.isinf(self.upper))
        # An amount just below an atom counts as that atom, so each step comes a little early.
        return found if self.is_continuous else found * Estimate(1.0, SAME_AMOUNT)


def _roundings(amount: float, error: float) -> Array:
    return amount * np.array([1.0, 1 - error, 1 + error])
