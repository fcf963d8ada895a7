"""Ruin of the discrete model within a horizon, worked back by periods.

The claim indicators are independent or a Markov chain. A long horizon ends early, once ruin has
reached its ultimate value.
"""

import math
from functools import cache

import numpy as np

from app.core.arrays import EPSILON, Array
from app.core.budget import Budget
from app.core.estimate import RECURSION
from app.core.laws.severity import Severity
from app.core.models.processes import DiscreteTime
from app.core.numerics.convolution import convolution_cost, convolve
from app.core.ruin.function import RuinCurve, RuinFunction

NEGLIGIBLE = 1e-15
_BUDGET_SHARE = 0.75  # The rest is for simulating, if the horizon proves too long.
_PERIOD_COST = 3000
_MOST_STATES = 1 << 23


def safe_capital(severity: Severity, chance: float, horizon: float) -> float:
    """A capital beyond which ruin by the horizon is negligible, by Doob's inequality."""
    top = min(severity.tail.decay_rate / 2, 10 / severity.mean, 500 / float(severity.isf(1e-30)))
    rates = top * 0.3 ** np.arange(12)
    growth = np.log1p(chance * np.expm1([severity.log_mgf(rate) for rate in rates])) - rates
    return float(np.min((horizon * np.maximum(growth, 0.0) - math.log(NEGLIGIBLE)) / rates))


class DiscreteHorizon(RuinFunction):
    whole_capitals = True

    def __init__(
        self, process: DiscreteTime, horizon: float, ultimate: RuinFunction, budget: Budget
    ) -> None:
        self.severity, self.horizon, self.ultimate = process.severity, horizon, ultimate
        self.budget, self.scale = budget, process.severity.mean
        # Arrays have a row for each state of the chain, or just one if there is no chain.
        is_chain, started = process.markov_correlation > 0, process.claim_before_start
        self.chances = np.array(process.next_claim[: 1 + is_chain])[:, None]
        self.start = np.array([1 - started, started] if is_chain else [1.0])

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        severity, horizon, budget, chances = self.severity, self.horizon, self.budget, self.chances
        capitals, terms = np.floor(capitals), int(severity.isf(NEGLIGIBLE / 100)) + 1
        is_near = capitals <= safe_capital(severity, float(chances.max()), horizon)
        highest = capitals[is_near].max(initial=0.0)
        ceiling = cache(lambda: is_near * self.ultimate.curve(capitals, tolerance / 10).upper)
        ruin: Array = np.zeros((len(chances), 1))
        above, masses, period = np.ones(1), np.zeros(1), 0

        def so_far() -> RuinCurve:
            held = np.minimum(capitals, ruin.shape[1] - 1).astype(np.intp)
            values = np.maximum(self.start @ ruin[:, held], 0.0) * is_near * (held == capitals)
            found = RuinCurve.between(values, values if period >= horizon else ceiling(), RECURSION)
            return found.widened(period * (NEGLIGIBLE + 4 * EPSILON))

        while period < horizon:
            width = int(min(highest + horizon - period, ruin.shape[1] + terms))
            cost = _PERIOD_COST + width + convolution_cost(width, min(terms, width + 1))
            is_too_costly = budget.spent + cost > _BUDGET_SHARE * budget.operations
            if is_too_costly or width * chances.size > _MOST_STATES:
                break
            budget.spend(cost)
            if above.size <= width:
                above = severity.sf(np.arange(2.0 * width + 1))
                masses = np.append(0.0, -np.diff(above))[: terms + 1]
            padded = np.zeros((len(ruin), width + 1))
            padded[:, : ruin.shape[1]] = ruin[:, : width + 1]
            claimed = convolve(padded[-1], masses, width + 1) + above[: width + 1]
            ruin = (1 - chances) * padded[0, 1:] + chances * claimed[1:]
            ruin = ruin[:, : max(np.count_nonzero(ruin[-1] > NEGLIGIBLE), 1)]
            period += 1
            if period % 256 == 0 and horizon > 2 * period and so_far().meets(tolerance / 10):
                break
        return so_far()
