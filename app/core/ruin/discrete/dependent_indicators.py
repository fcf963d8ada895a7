"""Ruin in the discrete model when a copula joins the claim indicators (Heilpern, 2011)."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.estimate import QUADRATURE, Estimate
from app.core.laws.copulas import Factor
from app.core.models.processes import DiscreteTime
from app.core.ruin import mixing
from app.core.ruin.discrete.horizon import NEGLIGIBLE, safe_capital
from app.core.ruin.discrete.seal import DiscreteSeal
from app.core.ruin.discrete.ultimate import DiscreteUltimate
from app.core.ruin.function import RuinCurve, RuinFunction

_FIRST_POINTS = 128
_USUAL_NODES = 400
_ROWS_AT_ONCE, _MOST_CELLS = 128, 1 << 22


class _OverFactor(RuinFunction):
    """For a claim probability strictly between 0 and 1, and claims that can exceed 1."""

    whole_capitals = True

    def __init__(self, process: DiscreteTime, factor: Factor, budget: Budget) -> None:
        self.process, self.factor, self.budget = process, factor, budget
        self.scale = process.severity.mean
        self.logit = -special.logit(np.array([process.claim_probability]))
        self.score = factor.scores(self.logit)

    def _factor_at(self, safety_margins: Array) -> Array:
        chances = (1 - safety_margins) / self.scale
        return self.factor.crossing(self.score, -special.logit(chances[chances < 1]))

    def _averaged(self, given: mixing.Average, safety_margins: Array, critical: float) -> RuinCurve:
        """`given` takes claim probabilities, and changes fastest at the `safety_margins`."""

        def conditional(values: Array) -> tuple[Array, Array]:
            return given.conditional(self.factor.exceedance(self.score, values))

        marks = np.append(self._factor_at(safety_margins), mixing.passages(self.factor, self.logit))
        return given._replace(conditional=conditional).over_factor(self.factor, critical, marks)


class FactorIndicators(_OverFactor):
    def limit(self, tolerance: float) -> Estimate:
        tails = self.factor.split(self._factor_at(np.array([0.0, 1e-14, -1e-14])))[1]
        error = np.ptp(tails) + mixing.FACTOR_ERROR * tails[0]
        return Estimate(float(tails[0]), float(error), QUADRATURE)

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        def given(chances: Array) -> tuple[Array, Array]:
            shape = (chances.size, capitals.size)
            values, errors = np.ones(shape), np.zeros(shape)
            for row, chance in enumerate(np.maximum(chances, 1e-200).tolist()):
                process = replace(self.process, claim_probability=chance, copula=None)
                if process.safety_margin.value > 0:
                    engine = DiscreteUltimate(process, self.budget, _FIRST_POINTS)
                    found = engine.curve(capitals, tolerance / 10)
                    values[row], errors[row] = found.values, np.minimum(found.errors, 1.0)
            return values, errors

        safety_margins = mixing.safety_margin_edges(capitals[-1] / self.scale)
        critical = float(self._factor_at(np.zeros(1))[0])
        average = mixing.Average(given, capitals.size, tolerance, self.budget)
        return self._averaged(average, safety_margins, critical).widened(
            self.limit(tolerance).error
        )


class FactorIndicatorsWithin(_OverFactor):
    """What cannot be afforded is left as 1/2 ± 1/2."""

    def __init__(
        self, process: DiscreteTime, factor: Factor, horizon: float, budget: Budget
    ) -> None:
        super().__init__(process, factor, budget)
        self.horizon = horizon

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        whole, position = np.unique(np.floor(capitals), return_inverse=True)
        near = whole[whole <= safe_capital(self.process.severity, 1.0, self.horizon)]
        values, errors = np.zeros(whole.size), np.full(whole.size, NEGLIGIBLE)
        if near.size:
            found = self._near(near, tolerance)
            values[: near.size], errors[: near.size] = found.values, found.errors
        return RuinCurve(values[position], errors[position], QUADRATURE)

    def _near(self, capitals: Array, tolerance: float) -> RuinCurve:
        severity, horizon, budget = self.process.severity, self.horizon, self.budget
        if not DiscreteSeal.affordable(severity, horizon, capitals, _USUAL_NODES, budget):
            return RuinCurve.between(np.zeros(capitals.size), 1.0, QUADRATURE)
        seal = DiscreteSeal(severity, int(horizon), capitals, budget)

        def given(chances: Array) -> tuple[Array, Array]:
            values, errors = np.full((2, chances.size, capitals.size), 0.5)
            step = int(np.clip(_MOST_CELLS / horizon / capitals.size, 1, _ROWS_AT_ONCE))
            for start in range(0, chances.size, step):
                rows = slice(start, start + step)
                if budget.affords(seal.cost(step)):
                    values[rows], errors[rows] = seal.ruin(chances[rows]), seal.error
            return values, errors

        # Ruin comes about when the drift alone would use up the capital by the horizon.
        steps = mixing.safety_margin_edges(math.sqrt(horizon / self.scale))
        safety_margins = np.add.outer(-capitals[[0, -1]] / horizon, [*steps, *-steps]).ravel()
        average = mixing.Average(given, capitals.size, tolerance, budget)
        return self._averaged(average, safety_margins, math.inf)
