"""Comonotonic risks, whose quantiles add (Dhaene, Denuit, Goovaerts, Kaas and Vyncke, 2002)."""

from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.engines.dependent.pointwise import PointwiseSum
from app.core.estimate import Estimate, Estimates, total_of
from app.core.loss.distortions import Distortion
from app.core.loss.single_claim import SingleClaim
from app.core.numerics.decimals import SAME_AMOUNT
from app.core.numerics.logits import DEEPEST
from app.core.numerics.roots import first_reaching

_LEVEL_ROUNDING = 1e-12  # of a probability found from a logit, which may be some hundreds
_NUDGE_SAFETY = 4  # An amount is moved by half of `SAME_AMOUNT`, and may be off by twice it.


class ComonotonicSum(PointwiseSum):
    def quantile(self, level: float, tolerance: float) -> Estimate:
        return self.of_each_risk(lambda one: one.quantile(level, tolerance))

    def tvar(self, level: float, tolerance: float) -> Estimate:
        return total_of(self.tail_contributions(level, tolerance))

    def tail_contributions(self, level: float, tolerance: float) -> list[Estimate]:
        return [one.count * SingleClaim(one.law).tvar(level, tolerance) for one in self.marginals]

    def distorted_mean(self, distortion: Distortion, tolerance: float) -> Estimate:
        return self.of_each_risk(lambda one: one.distorted_mean(distortion, tolerance))

    @cached_property
    def _corners(self) -> Array:
        breaks = np.concatenate([[-DEEPEST, DEEPEST], *(one.breaks for one in self.marginals)])
        nudge = 1e-14 * (4 + np.abs(breaks))
        return np.unique(self.comonotonic_amounts(np.append(breaks - nudge, breaks + nudge)))

    def kinks(self, start: float, end: float, most: int) -> Array | None:
        found = self._corners[(self._corners >= start) & (self._corners <= end)]
        return found if len(found) <= most else None

    def _logits(self, amounts: Array) -> Array:
        """The level at which the total first passes each amount."""
        if len(self.marginals) == 1:
            return self.marginals[0].logits(amounts / self.risks)
        passed = amounts * (1 + SAME_AMOUNT) + 1e-300
        return first_reaching(self.comonotonic_amounts, passed, DEEPEST)

    def survivals(self, amounts: Array, tolerance: float, floor: float) -> Estimates:
        both = special.expit(-self._logits(np.append(amounts, amounts * (1 - SAME_AMOUNT / 2))))
        values, rounded = np.split(both, 2)
        errors = _NUDGE_SAFETY * np.abs(values - rounded) + _LEVEL_ROUNDING * values
        return Estimates(values, errors + 1e-300)

    def mass(self, amount: float, tolerance: float) -> Estimate:
        if amount == 0 or self.is_continuous:
            return super().mass(amount, tolerance)
        return self._step_at(amount)

    def _excess(self, amount: float, tolerance: float) -> Estimate:
        """The risks' own stop-loss premiums, at retentions of one level that add up to this."""
        logit = self._logits(np.array([amount]))
        kept = [(one, float(one.amounts(logit)[0])) for one in self.marginals]
        excess = total_of(m.count * SingleClaim(m.law).stop_loss(x, tolerance) for m, x in kept)
        # Where the total jumps past the amount, the retentions overshoot it.
        over = Estimate(sum(one.count * x for one, x in kept) - amount, SAME_AMOUNT * amount)
        return excess + over * Estimate(1.0, _LEVEL_ROUNDING) * float(special.expit(-logit[0]))
