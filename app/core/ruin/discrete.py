"""Ruin in the compound binomial model, with independent or Markov claim indicators.

Ultimate ruin follows Shiu (1989) and Cossette, Landriault and Marceau (2004), with their recursions
rearranged into renewal equations of positive terms. A finite horizon is worked back by periods.
"""

import math
from collections.abc import Callable

import numpy as np

from app.core.arrays import EPSILON, Array
from app.core.budget import Budget
from app.core.estimate import CLOSED_FORM, RECURSION
from app.core.ruin.convolution import convolution_cost, convolve
from app.core.ruin.function import Curve, RuinFunction, sensitivity
from app.core.ruin.ladder import Stretch, ruin_at, solve_renewal
from app.core.ruin.processes import DiscreteTime
from app.core.severity import Geometric, Severity

EXACT_POINTS = 1 << 14
_NEGLIGIBLE = 1e-15
_PERIOD_COST = 3000
_MOST_STATES = 1 << 23
_SHARE = 0.75  # Of the budget. The rest is for simulating, if the horizon proves too long.


class DiscreteUltimate(RuinFunction):
    """For a positive margin and a correlation below 1."""

    whole_capitals = True

    def __init__(
        self, process: DiscreteTime, budget: Budget, least_points: int = EXACT_POINTS
    ) -> None:
        self.process, self.budget, self.least_points = process, budget, least_points
        self.scale = process.severity.mean
        self.after_none, self.after_claim = process.next_claim
        self.unruffled = (1 - process.markov_correlation) * (1 - process.claim_probability)
        self.unruffled += process.markov_correlation * float(process.severity.sf(1.0))
        self.margin = (1 - process.markov_correlation) * process.margin.value / self.unruffled

    def curve(self, capitals: Array, tolerance: float) -> Curve:
        capitals = np.floor(capitals)
        found = self._geometric(capitals) or ruin_at(
            self._stretch,
            self.margin,
            capitals,
            self.least_points,
            tolerance,
            self.budget,
        )
        margin = self.process.margin
        shifted = sensitivity(found.values) * np.minimum(1 / margin.value, 1 + capitals)
        return found.widened(margin.error * shifted)

    def _geometric(self, capitals: Array) -> Curve | None:
        """Geometric claims have no memory, and nor has the surplus's lowest point."""
        law = self.process.severity
        if not (isinstance(law, Geometric) and law.origin == 0 and law.step == 1):
            return None
        from_zero = (law.mean - 1) * self.after_none + self.process.markov_correlation * (
            1 - 1 / law.mean
        )
        stays = self.process.claim_before_start
        odds = self.process.claim_probability / (1 - self.process.claim_probability)
        from_zero = stays * from_zero / self.unruffled + (1 - stays) * odds * (law.mean - 1)
        values = from_zero * np.exp(capitals * math.log1p(-self.margin / law.mean))
        return Curve(values, 16 * EPSILON * sensitivity(values), CLOSED_FORM)

    def _stretch(self, size: int) -> Stretch:
        process, amounts = self.process, np.arange(1.0, size + 2)
        above, excess = process.severity.sf(amounts), process.severity.stop_loss(amounts)
        # The ladder heights after a period with a claim.
        heights = self.after_claim * (above[:-2] - above[1:-1]) + self.after_none * above[1:-1]
        heights = np.append(0.0, heights / self.unruffled)
        tails = process.markov_correlation * above[:-1] + self.after_none * excess[:-1]
        tails /= self.unruffled
        ruin = solve_renewal(heights, tails, self.margin, self.budget)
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
        return Stretch(Curve(values, 2 * ruin.errors, ruin.method), heights, tails[-1])


class DiscreteHorizon(RuinFunction):
    whole_capitals = True

    def __init__(
        self, process: DiscreteTime, horizon: float, ultimate: RuinFunction, budget: Budget
    ) -> None:
        self.process, self.horizon, self.ultimate, self.budget = process, horizon, ultimate, budget
        self.scale = process.severity.mean

    def curve(self, capitals: Array, tolerance: float) -> Curve:
        process, started = self.process, self.process.claim_before_start
        is_chain = process.markov_correlation > 0
        values, errors = ruin_within(
            process.severity,
            np.array(process.next_claim[: 1 + is_chain])[:, None],
            np.array([1 - started, started] if is_chain else [1.0]),
            self.horizon,
            capitals,
            lambda: self.ultimate.curve(capitals, tolerance / 10).upper,
            tolerance,
            self.budget,
        )
        return Curve(values[0], errors[0], RECURSION)


def horizon_cost(severity: Severity, horizon: float, rows: int) -> float:
    """About the least that `ruin_within` takes, if it must go to the end."""
    width = min(horizon / 2, 100 * severity.mean * math.sqrt(horizon)) + 1
    return horizon * (_PERIOD_COST + rows * (width + convolution_cost(width, math.inf)))


def _reach(severity: Severity, chance: float, horizon: float) -> float:
    """A capital beyond which ruin by the horizon is negligible, by Doob's inequality."""
    top = min(severity.tail.decay_rate / 2, 10 / severity.mean, 500 / float(severity.isf(1e-30)))
    rates = top * 0.3 ** np.arange(12)
    growth = np.log1p(chance * np.expm1([severity.log_mgf(rate) for rate in rates])) - rates
    return float(np.min((horizon * np.maximum(growth, 0.0) - math.log(_NEGLIGIBLE)) / rates))


def ruin_within(
    severity: Severity,
    chances: Array,
    start: Array,
    horizon: float,
    capitals: Array,
    ceiling: Callable[[], Array],
    tolerance: float,
    budget: Budget,
) -> tuple[Array, Array]:
    """Probabilities and errors, a row for each column of `chances`.

    `chances` is the probability of a claim, with one row, or with a row for each state of the chain
    of which `start` is the law. A long horizon ends early once ruin has reached its `ceiling`.
    """
    capitals, terms = np.floor(capitals), int(severity.isf(_NEGLIGIBLE / 100)) + 1
    is_near = capitals <= _reach(severity, float(chances.max()), horizon)
    highest_capital, most_spent = capitals[is_near].max(initial=0.0), _SHARE * budget.operations
    ruin, chances = np.zeros((*chances.shape, 1)), chances[..., None]
    above, masses, highest, period = np.ones(1), np.zeros(1), None, 0

    def so_far() -> tuple[Array, float]:
        held = np.minimum(capitals, ruin.shape[-1] - 1).astype(np.intp)
        values = np.tensordot(start, ruin[..., held], 1) * (is_near & (capitals < ruin.shape[-1]))
        return np.maximum(values, 0.0), period * (_NEGLIGIBLE + 4 * EPSILON)

    while period < horizon:
        width = int(min(highest_capital + horizon - period, ruin.shape[-1] + terms))
        kernel = min(terms, width + 1) if chances.shape[1] == 1 else 1e3
        cost = _PERIOD_COST + chances.shape[1] * (width + convolution_cost(width, kernel))
        if width * chances.size > _MOST_STATES or budget.spent + cost > most_spent:
            break
        budget.spend(cost)
        if above.size <= width:
            above = severity.sf(np.arange(2.0 * width + 1))
            masses = np.append(0.0, -np.diff(above))[: terms + 1]
        padded = np.zeros((*ruin.shape[:2], width + 1))
        padded[..., : ruin.shape[-1]] = ruin[..., : width + 1]
        claimed = convolve(padded[-1].squeeze(), masses, width + 1) + above[: width + 1]
        ruin = (1 - chances) * padded[0, :, 1:] + chances * claimed[..., 1:]
        ruin = ruin[..., : max(np.count_nonzero(ruin[-1].max(axis=0) > _NEGLIGIBLE), 1)]
        period += 1
        if period % 256 == 0 and horizon > 2 * period:
            highest = ceiling() if highest is None else highest
            values, rounding = so_far()
            if Curve.between(values, is_near * highest + rounding, RECURSION).meets(tolerance / 10):
                break
    values, rounding = so_far()
    if period >= math.floor(horizon):
        return values, np.full(values.shape, rounding)
    bracket = Curve.between(
        values, is_near * (ceiling() if highest is None else highest), RECURSION
    )
    return bracket.values, bracket.errors + rounding
