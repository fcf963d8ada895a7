"""Probabilities, quantiles and stop-loss premiums, from single values of a survival function."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from app.core.arrays import Array
from app.core.engines.dependent.pointwise_curve import FINEST, PointwiseCurve
from app.core.estimate import Estimate, Estimates
from app.core.loss.distribution import STEP_ALLOWANCE
from app.core.numerics.bracket import Bracket, KnownSteps, narrowed, step_target
from app.core.numerics.decimals import JUST_BELOW
from app.core.tolerance import probability_floor

_SMOOTH_FALL = 1e-11
"""What a continuous part beside a step may add to it, over `JUST_BELOW`."""


class PointwiseSum(PointwiseCurve):
    @cached_property
    def is_continuous(self) -> bool:
        return not any(marginal.law.atoms.amounts.any() for marginal in self.marginals)

    def survival(self, amount: float, tolerance: float) -> Estimate:
        floor = probability_floor(tolerance) / 4
        values, errors = self.clipped_survivals(np.array([amount]), tolerance / 2, floor)
        return self.bounded_survival(Estimate(values.item(), errors.item(), self.method), amount)

    def survivals_at(self, amounts: Array, tolerance: float) -> Estimates:
        return self._in_batches(amounts, tolerance, probability_floor(tolerance) / 4)

    def atoms_up_to(self, amount: float, most: int) -> Array | None:
        return self.kinks(0.0, amount, most)

    def mass(self, amount: float, tolerance: float) -> Estimate:
        if amount == 0:
            return self.cdf(0.0, tolerance)
        near = self.kinks(amount * JUST_BELOW, amount / JUST_BELOW, 1)
        if self.is_continuous or (near is not None and not len(near)):
            return Estimate(0.0)
        return self._step_at(amount)

    def _step_at(self, amount: float) -> Estimate:
        values, errors = self.clipped_survivals(amount * np.array([JUST_BELOW, 1]), 1e-12, 1e-12)
        error = float(errors.sum()) + _SMOOTH_FALL * (not self.is_discrete)
        return Estimate(float(values[0] - values[1]), error, self.method).clipped(0.0, 1.0)

    def quantile(self, level: float, tolerance: float) -> Estimate:
        beyond = 1 - level
        at_step = step_target(beyond, STEP_ALLOWANCE)
        low, high = self.quantile_bounds(level)
        if low == self.lower:
            value, error = self.clipped_survivals(np.array([low]), 1e-3 * level, 0.0)
            if abs(value - beyond) <= error:
                value, error = self.clipped_survivals(np.array([low]), FINEST, 0.0)
            if value <= at_step:
                return Estimate(low, 0.0, self.method)
        known = KnownSteps(self.kinks, STEP_ALLOWANCE, self.is_discrete)
        steps = None if self.is_continuous else known
        bracket, guess = Bracket(beyond, low * JUST_BELOW, high), self.first_guess(level)

        def survivals(amounts: Array, error: float) -> Estimates:
            return self.clipped_survivals(amounts, 0.0, error)

        found = narrowed(bracket, survivals, guess, tolerance, steps, self.budget.affords)
        return replace(found, method=self.method)
