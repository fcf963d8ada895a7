"""Every figure of a sum whose survival function can be had at any amounts, with its errors."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.engines.dependent.copula_sum import CopulaSum
from app.core.estimate import QUADRATURE, Estimate, Estimates
from app.core.loss.distribution import STEP_ALLOWANCE, Integrand
from app.core.numerics.bracket import Bracket, KnownSteps, narrowed, step_target
from app.core.numerics.decimals import JUST_BELOW, SAME_AMOUNT
from app.core.numerics.logits import DEEPEST, logit_edges
from app.core.numerics.panels import Panels, integrate_each
from app.core.numerics.quadrature import edges_within, panel_rule, rule_between
from app.core.numerics.tail_integral import integral_to_infinity
from app.core.tolerance import probability_floor

_FINEST = 1e-13
_MOST_KINKS = 200
_MOST_STEPS = 5000
_FARTHEST = 1e60
_BATCH = 300


class PointwiseSum(CopulaSum):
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

    @cached_property
    def is_continuous(self) -> bool:
        return not any(marginal.law.atoms.amounts.any() for marginal in self.marginals)

    def clipped_survivals(self, amounts: Array, tolerance: float, floor: float) -> Estimates:
        nudged = amounts * (1 + SAME_AMOUNT)
        values, errors = (nudged < self.lower).astype(float), np.zeros(len(amounts))
        inside = (nudged >= self.lower) & (nudged < self.upper)
        if inside.any():
            found = self.survivals(amounts[inside], max(tolerance, _FINEST), floor)
            values[inside], errors[inside] = np.clip(found[0], 0.0, 1.0), found[1]
        return Estimates(values, errors)

    def survival(self, amount: float, tolerance: float) -> Estimate:
        values, errors = self.clipped_survivals(
            np.array([amount]), tolerance / 2, probability_floor(tolerance) / 4
        )
        return Estimate(float(values[0]), float(errors[0]), self.method).clipped(0.0, 1.0)

    def mass(self, amount: float, tolerance: float) -> Estimate:
        if amount == 0:
            return self.cdf(0.0, tolerance)
        near = self.kinks(amount * JUST_BELOW, amount / JUST_BELOW, 1)
        if self.is_continuous or (near is not None and not len(near)):
            return Estimate(0.0)
        return self._step_at(amount)

    def _step_at(self, amount: float) -> Estimate:
        values, errors = self.clipped_survivals(amount * np.array([JUST_BELOW, 1]), 1e-12, 1e-12)
        error = float(errors.sum()) + 1e-11 * (not self.is_discrete)
        return Estimate(float(values[0] - values[1]), error, self.method).clipped(0.0, 1.0)

    def quantile(self, level: float, tolerance: float) -> Estimate:
        beyond = 1 - level
        at_step = step_target(beyond, STEP_ALLOWANCE)
        low, high = self.quantile_bounds(at_step)[0], self.quantile_bounds(beyond)[1]
        if low == self.lower:
            value, error = self.clipped_survivals(np.array([low]), 1e-3 * level, 0.0)
            if abs(value - beyond) <= error:
                value, error = self.clipped_survivals(np.array([low]), _FINEST, 0.0)
            if value <= at_step:
                return Estimate(low, 0.0, self.method)
        found = narrowed(
            Bracket(beyond, low * JUST_BELOW, high),
            lambda amounts, error: self.clipped_survivals(amounts, 0.0, error),
            self.first_guess(level),
            tolerance,
            None
            if self.is_continuous
            else KnownSteps(self.kinks, STEP_ALLOWANCE, self.is_discrete),
            lambda: self.budget.affords(0),
        )
        return replace(found, method=self.method)

    def first_guess(self, level: float) -> float:
        return float(self.comonotonic_amounts(special.logit([level]))[0])

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        mean = self.mean(tolerance)
        if not mean.exists or amount <= self.lower:
            return mean - amount
        if amount * (1 + SAME_AMOUNT) >= self.upper:
            return Estimate(0.0)
        found = self._excess(amount, tolerance).clipped(0.0, math.inf)
        return self.bounded_excess(found, amount, tolerance)

    @abstractmethod
    def _excess(self, amount: float, tolerance: float) -> Estimate:
        """The stop-loss premium, at an amount inside the sum's range."""

    def most_beyond(self, amounts: Array) -> Array:
        """A bound on the survival function: some risk must pass its share of the amount."""
        shares = amounts / self.risks
        return np.minimum(
            np.sum([one.count * one.law.sf(shares) for one in self.marginals], axis=0), 1
        )

    def integrate(
        self, integrand: Integrand, lower: float, upper: float, tolerance: float
    ) -> Estimate:
        return integrate_curve(self, integrand, lower, min(upper, self.upper), tolerance)


def integrate_curve(
    curve: PointwiseSum, integrand: Integrand, lower: float, upper: float, tolerance: float
) -> Estimate:
    if upper <= lower:
        return Estimate(0.0)
    end, beyond = _cut_off(curve, integrand, lower, upper, tolerance)
    steps = curve.kinks(lower, end, _MOST_STEPS) if curve.is_discrete else None
    if steps is not None:
        return beyond + _over_steps(curve, integrand, edges_within(steps, lower, end), tolerance)
    kinks = curve.kinks(lower, end, _MOST_KINKS)
    marks = np.append(curve.comonotonic_amounts(logit_edges(DEEPEST - 20)[::2]), curve.lower)
    edges = edges_within(np.union1d(marks, [] if kinks is None else kinks), lower, end)
    # In this variable a power tail is as easy as the body, and a thin layer keeps its width.
    unit = max(curve.first_guess(0.9), float(edges[1]) if lower == 0 else lower, 1e-290)
    edges = np.arcsinh((edges - lower) / unit)

    def terms(positions: Array, _: object) -> Array:
        amounts = lower + unit * np.sinh(positions)
        return unit * np.cosh(positions)[:, None] * _smoothed(curve, integrand, amounts, tolerance)

    (value, doubt), (error, _) = (
        part[0]
        for part in integrate_each(
            terms,
            Panels.of_rows(edges[None]),
            1,
            rule_between,
            tolerance / 3,
            [0.0, np.inf],
            400,
            lambda: curve.budget.affords(0),
        )
    )
    # Steps too many to follow may mislead both rules alike, so allow for more.
    error *= 3 if kinks is None else 1
    if curve.unit:  # What joining the steps' middles changes at the two ends.
        ends = np.array([lower, lower + curve.unit, max(end - curve.unit, lower), end])
        heights = _terms(curve, integrand, ends, 1e-3)[:, 0]
        error += curve.unit * (abs(heights[0] - heights[1]) + abs(heights[2] - heights[3]))
    return beyond + Estimate(float(value), float(error + doubt), curve.method)


def _cut_off(
    curve: PointwiseSum, integrand: Integrand, lower: float, upper: float, tolerance: float
) -> tuple[float, Estimate]:
    """Where to stop, and what lies beyond, from a bound on the survival function."""
    if math.isfinite(upper) and upper < 1e6 * max(lower, curve.first_guess(0.999)):
        return upper, Estimate(0.0)
    start = max(lower, curve.first_guess(0.99), 1e-290)
    near = start * np.array([1.0, 1.1, 2.0])
    size = float(np.abs(_terms(curve, integrand, near, 1e-2)[1:, 0] * np.diff(near)).sum())
    candidates = curve.comonotonic_amounts(np.geomspace(16, DEEPEST - 20, 12))
    candidates = np.unique(
        np.clip(candidates * curve.risks**0.5, 2 * start, min(upper, max(_FARTHEST, 2 * start)))
    )

    def along(survival: Callable[[Array], Array], end: float) -> Estimate:
        return integral_to_infinity(lambda x: integrand(x, survival(x)), 0.0, end, upper)

    for end in candidates.tolist():
        if end >= upper:
            return upper, Estimate(0.0)
        most = along(curve.most_beyond, end)
        if abs(most.value) + most.error <= tolerance * size / 10:
            break
    least = along(np.zeros_like, end)
    if math.isfinite(curve.tail.index) and end > 1e30 * start:
        # So far out, a power tail keeps its ratio to the bound.
        amounts = np.array([math.sqrt(end * start), end])
        earlier, last = curve.clipped_survivals(amounts, 1e-9, 0.0)[0] / curve.most_beyond(amounts)
        drift = 2 * abs(last - earlier) + 1e-8 * last
        least = along(lambda x: max(last - drift, 0.0) * curve.most_beyond(x), end)
        most = along(lambda x: min(last + drift, 1.0) * curve.most_beyond(x), end)
    return end, Estimate.between(least, most)


def _terms(
    curve: PointwiseSum,
    integrand: Integrand,
    amounts: Array,
    tolerance: float,
    at: Array | None = None,
) -> Array:
    """Two columns: the integrand, and what the survival function's error can change it by.

    The survival function is taken at the `amounts`; the integrand `at` others, if given.
    """
    order, values, errors = np.argsort(amounts), np.empty(len(amounts)), np.empty(len(amounts))
    for batch in np.array_split(order, math.ceil(len(order) / _BATCH)):
        values[batch], errors[batch] = curve.clipped_survivals(amounts[batch], tolerance / 5, 0.0)
    at = amounts if at is None else at
    repeats = at.size // len(amounts)
    low, middle, high = (
        integrand(at.ravel(), np.repeat(np.clip(values + k * errors, 0, 1), repeats)).reshape(
            at.shape
        )
        for k in (-1, 0, 1)
    )
    return np.stack([middle, np.maximum(np.abs(high - middle), np.abs(low - middle))], axis=-1)


def _smoothed(curve: PointwiseSum, integrand: Integrand, amounts: Array, tolerance: float) -> Array:
    """On a unit, join the middles of the steps: that keeps the integral and removes the jumps."""
    if not curve.unit:
        return _terms(curve, integrand, amounts, tolerance)
    shifted = np.maximum(np.append(amounts - curve.unit / 2, amounts + curve.unit / 2), 0.0)
    below, above = np.split(_terms(curve, integrand, shifted, tolerance, np.tile(amounts, 2)), 2)
    share = ((amounts / curve.unit + 0.5) % 1)[:, None]
    return (1 - share) * below + share * above


def _over_steps(
    curve: PointwiseSum, integrand: Integrand, edges: Array, tolerance: float
) -> Estimate:
    """The survival function is constant between the edges."""
    rules = [panel_rule(edges, order) for order in (12, 8)]
    nodes, weights = (np.hstack(parts) for parts in zip(*rules, strict=True))
    terms = _terms(curve, integrand, (edges[:-1] + edges[1:]) / 2, tolerance, nodes)
    (fine, doubt), (rough, _) = (
        np.einsum("pn,pnk->k", weights[:, part], terms[:, part])
        for part in (slice(12), slice(12, None))
    )
    return Estimate(float(fine), float(abs(fine - rough) + doubt + 1e-14 * abs(fine)), curve.method)
