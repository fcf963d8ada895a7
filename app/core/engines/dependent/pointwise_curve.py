"""Integrals along a survival function that can be had at any amounts, with its errors."""

import math
from abc import abstractmethod
from dataclasses import replace

import numpy as np
from scipy import special

from app.core.arrays import Array, Function
from app.core.engines.dependent.copula_sum import CopulaSum
from app.core.estimate import QUADRATURE, Estimate, Estimates
from app.core.loss.distribution import Integrand
from app.core.loss.integrands import over_steps, with_spreads
from app.core.numerics.decimals import SAME_AMOUNT
from app.core.numerics.logits import DEEPEST, logit_edges
from app.core.numerics.panels import STEP_SAFETY, integrate, rule_for_steps
from app.core.numerics.quadrature import edges_within
from app.core.numerics.tail_integral import integral_to_infinity

FINEST = 1e-13
"""No engine gives a probability to a finer relative tolerance."""
_MOST_KINKS, _MOST_STEPS, _MOST_PANELS = 200, 5000, 400
_FARTHEST = 1e60
_BATCH = 300
_POWER_TAIL_FROM = 1e30
"""So many times a usual amount out, a power tail keeps its ratio to the bound on it."""
_DRIFT_SAFETY = 2  # That ratio settles as a power, so it has less far to go than it last went.
_RATIO_ERROR = 1e-8  # ten times what the ratio is asked to
_INSET = 1e-11  # Relative: more than the rounding within which amounts are the same.


def _rule_within_kinks(left: Array, right: Array, order: int) -> tuple[Array, Array]:
    """Sees a fall beside a panel's end, as a far smaller risk makes, but not a jump at the end."""
    nodes, weights = rule_for_steps(left, right, order)
    inset = np.minimum(_INSET * right, (right - left) / 1e3)
    return np.minimum(nodes, (right - inset)[:, None]), weights


class PointwiseCurve(CopulaSum):
    method = QUADRATURE

    @abstractmethod
    def survivals(self, amounts: Array, tolerance: float, floor: float) -> Estimates:
        """P(S > amount) and its error, for amounts from `lower` up to, not including, `upper`."""

    @abstractmethod
    def kinks(self, start: float, end: float, most: int) -> Array | None:
        """Where in [start, end] the cdf may jump or turn; None if in more than `most` places."""

    @property
    def unit(self) -> float | None:
        """An amount of which every total is a multiple, if the engine knows one."""
        return None

    def clipped_survivals(self, amounts: Array, tolerance: float, floor: float) -> Estimates:
        nudged = amounts * (1 + SAME_AMOUNT)
        values, errors = (nudged < self.lower).astype(float), np.zeros(len(amounts))
        inside = (nudged >= self.lower) & (nudged < self.upper)
        if inside.any():
            found = self.survivals(amounts[inside], max(tolerance, FINEST), floor)
            values[inside], errors[inside] = np.clip(found[0], 0.0, 1.0), found[1]
        return Estimates(values, errors)

    def first_guess(self, level: float) -> float:
        return float(self.comonotonic_amounts(special.logit([level]))[0])

    def integrate(self, g: Integrand, lower: float, upper: float, tolerance: float) -> Estimate:
        upper = min(upper, self.upper)
        if upper <= lower:
            return Estimate(0.0)
        end, beyond = self._cut_off(g, lower, upper, tolerance)
        steps = self.atoms_up_to(end, _MOST_STEPS) if self.is_discrete else None
        if steps is None and self.is_discrete:
            steps = self.kinks(lower, end, _MOST_STEPS)
        if steps is None:
            found = self._over_panels(g, lower, end, tolerance)
        else:
            edges = edges_within(steps, lower, end)
            levels = self._in_batches((edges[:-1] + edges[1:]) / 2, tolerance)
            found = over_steps(g, edges, levels, 8, 12)
        return beyond + replace(found, method=self.method)

    def _over_panels(self, g: Integrand, lower: float, end: float, tolerance: float) -> Estimate:
        kinks = self.kinks(lower, end, _MOST_KINKS)
        marks = np.append(self.comonotonic_amounts(logit_edges(DEEPEST - 20)[::2]), self.lower)
        edges = edges_within(np.union1d(marks, [] if kinks is None else kinks), lower, end)
        # In this variable a power tail is as easy as the body, and a thin layer keeps its width.
        scale = max(self.first_guess(0.9), float(edges[1]) if lower == 0 else lower, 1e-290)

        def terms(positions: Array) -> Array:
            heights = self._smoothed(g, lower + scale * np.sinh(positions), tolerance)
            return (scale * np.cosh(positions) * heights).T

        positions = np.unique(np.arcsinh((edges - lower) / scale))
        aim = tolerance / 4, [0.0, np.inf], _MOST_PANELS, self.budget.affords
        (value, inherited), (error, _) = integrate(terms, positions, _rule_within_kinks, *aim)
        error *= STEP_SAFETY
        if self.unit:  # What joining the steps' middles changes at the two ends.
            ends = np.array([lower, lower + self.unit, max(end - self.unit, lower), end])
            heights = g(ends, self._in_batches(ends, 1e-3).values)
            error += self.unit * (abs(heights[0] - heights[1]) + abs(heights[2] - heights[3]))
        return Estimate(float(value), float(error + inherited))

    def _smoothed(self, g: Integrand, amounts: Array, tolerance: float) -> Array:
        """On a unit, join the steps' middles: that keeps the integral and removes the jumps."""
        if not self.unit:
            return with_spreads(g, amounts, *self._in_batches(amounts, tolerance))
        shifted = np.maximum(np.append(amounts - self.unit / 2, amounts + self.unit / 2), 0.0)
        both = with_spreads(g, np.tile(amounts, 2), *self._in_batches(shifted, tolerance))
        below, above = np.hsplit(both, 2)
        share = (amounts / self.unit + 0.5) % 1
        return (1 - share) * below + share * above

    def _in_batches(self, amounts: Array, tolerance: float, floor: float = 0.0) -> Estimates:
        order, found = np.argsort(amounts), np.empty((2, len(amounts)))
        for batch in np.array_split(order, math.ceil(len(order) / _BATCH)):
            found[:, batch] = self.clipped_survivals(amounts[batch], tolerance / 5, floor)
        return Estimates(*found)

    def _cut_off(
        self, g: Integrand, lower: float, upper: float, tolerance: float
    ) -> tuple[float, Estimate]:
        """Where to stop, and what lies beyond, from a bound on the survival function."""
        if math.isfinite(upper) and upper < 1e6 * max(lower, self.first_guess(0.999)):
            return upper, Estimate(0.0)
        start = max(lower, self.first_guess(0.99), 1e-290)
        near = start * np.array([1.0, 1.1, 2.0])
        size = float(np.abs(g(near, self._in_batches(near, 1e-2).values)[1:] * np.diff(near)).sum())
        candidates = self.comonotonic_amounts(np.geomspace(16, DEEPEST - 20, 12))
        farthest = min(upper, max(_FARTHEST, 2 * start))
        candidates = np.unique(np.clip(candidates * self.risks**0.5, 2 * start, farthest))

        def along(survival: Function, end: float) -> Estimate:
            return integral_to_infinity(lambda x: g(x, survival(x)), 0.0, end, upper)

        for end in candidates.tolist():
            if end >= upper:
                return upper, Estimate(0.0)
            most = along(self.most_beyond, end)
            if abs(most.value) + most.error <= tolerance * size / 10:
                break
        least = along(np.zeros_like, end)
        if math.isfinite(self.tail.index) and end > _POWER_TAIL_FROM * start:
            amounts = np.array([math.sqrt(end * start), end])
            survivals = self.clipped_survivals(amounts, 1e-9, 0.0).values
            earlier, last = survivals / self.most_beyond(amounts)
            drift = _DRIFT_SAFETY * abs(last - earlier) + _RATIO_ERROR * last
            least = along(lambda x: max(last - drift, 0.0) * self.most_beyond(x), end)
            most = along(lambda x: min(last + drift, 1.0) * self.most_beyond(x), end)
        return end, Estimate.between(least, most)
