"""Ultimate ruin in the compound binomial model, with independent or Markov claim indicators.

It follows Shiu (1989) and Cossette, Landriault and Marceau (2004), with their recursions rearranged
into renewal equations of positive terms.
"""

import math

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.estimate import CLOSED_FORM, RECURSION
from app.core.laws.severity import Geometric
from app.core.models.processes import DiscreteTime
from app.core.numerics.convolution import convolve
from app.core.ruin.function import FORMULA_ROUNDING, RuinCurve, RuinFunction, sensitivity
from app.core.ruin.ladder_heights import Stretch, ruin_at, solve_renewal

EXACT_POINTS = 1 << 14


class DiscreteUltimate(RuinFunction):
    """For a positive margin and a correlation below 1."""

    whole_capitals = True

    def __init__(self, process: DiscreteTime, budget: Budget, points: int = EXACT_POINTS) -> None:
        self.process, self.budget, self.least_points = process, budget, points
        self.scale = process.severity.mean
        self.after_none, self.after_claim = process.next_claim
        self.unruffled = (1 - process.markov_correlation) * (1 - process.claim_probability)
        self.unruffled += process.markov_correlation * float(process.severity.sf(1.0))
        changing = 1 - process.markov_correlation
        self.safety_margin = changing * process.safety_margin.value / self.unruffled

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        capitals = np.floor(capitals)
        found = self._geometric(capitals) or ruin_at(
            self._stretch, self.safety_margin, capitals, self.least_points, tolerance, self.budget
        )
        safety_margin = self.process.safety_margin
        shifted = sensitivity(found.values) * np.minimum(1 / safety_margin.value, 1 + capitals)
        return found.widened(safety_margin.error * shifted)

    def _geometric(self, capitals: Array) -> RuinCurve | None:
        """Geometric claims have no memory, and nor has the surplus's lowest point."""
        law = self.process.severity
        if not (isinstance(law, Geometric) and law.origin == 0 and law.step == 1):
            return None
        from_zero = (law.mean - 1) * self.after_none
        from_zero += self.process.markov_correlation * (1 - 1 / law.mean)
        stays = self.process.claim_before_start
        odds = self.process.claim_probability / (1 - self.process.claim_probability)
        from_zero = stays * from_zero / self.unruffled + (1 - stays) * odds * (law.mean - 1)
        values = from_zero * np.exp(capitals * math.log1p(-self.safety_margin / law.mean))
        return RuinCurve(values, FORMULA_ROUNDING * sensitivity(values), CLOSED_FORM)

    def _stretch(self, size: int) -> Stretch:
        process, amounts = self.process, np.arange(1.0, size + 2)
        above, excess = process.severity.sf(amounts), process.severity.stop_loss(amounts)
        # The ladder heights after a period with a claim.
        heights = self.after_claim * (above[:-2] - above[1:-1]) + self.after_none * above[1:-1]
        heights = np.append(0.0, heights / self.unruffled)
        tails = process.markov_correlation * above[:-1] + self.after_none * excess[:-1]
        tails /= self.unruffled
        ruin = solve_renewal(heights, tails, self.safety_margin, self.budget)
        started = process.claim_before_start
        if process.markov_correlation == 0 or started == 1:
            return Stretch(ruin, heights, tails[-1])
        odds = process.claim_probability / (1 - process.claim_probability)
        first = np.append(0.0, np.trim_zeros(above[:-2], "b"))
        if ruin.method == RECURSION:
            quiet = odds * (excess[:-1] + np.convolve(ruin.values, first)[:size])
        else:
            quiet = odds * (excess[:-1] + convolve(ruin.values, first, size))
        values = started * ruin.values + (1 - started) * quiet
        return Stretch(RuinCurve(values, 2 * ruin.errors, ruin.method), heights, tails[-1])
