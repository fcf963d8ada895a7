"""Ruin in the discrete model when a copula joins the claim indicators (Heilpern, 2011)."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.copulas import Factor
from app.core.estimate import QUADRATURE, Estimate
from app.core.ruin.discrete import DiscreteUltimate, ruin_within
from app.core.ruin.function import Curve, RuinFunction
from app.core.ruin.mixing import margin_ladder, over_factor, passages
from app.core.ruin.processes import DiscreteTime

_FIRST_POINTS = 128
_ROWS_AT_ONCE = 45


class FactorIndicators(RuinFunction):
    """For a claim probability strictly between 0 and 1, and claims that can exceed 1."""

    whole_capitals = True

    def __init__(
        self, process: DiscreteTime, factor: Factor, horizon: float | None, budget: Budget
    ) -> None:
        self.process, self.factor, self.horizon, self.budget = process, factor, horizon, budget
        self.scale = process.severity.mean
        self.level = -special.logit(np.array([process.claim_probability]))
        self.score = factor.scores(self.level)

    def _factor_at(self, margins: Array) -> Array:
        chances = (1 - margins) / self.scale
        return self.factor.crossing(self.score, -special.logit(chances[chances < 1]))

    def limit(self, tolerance: float) -> Estimate:
        if self.horizon is not None:
            return Estimate(0.0)
        tails = self.factor.split(self._factor_at(np.array([0.0, 1e-14, -1e-14])))[1]
        return Estimate(float(tails[0]), float(np.ptp(tails) + 1e-12 * tails[0]), QUADRATURE)

    def curve(self, capitals: Array, tolerance: float) -> Curve:
        def conditional(values: Array) -> tuple[Array, Array]:
            chances = self.factor.exceedance(self.score, values)
            if self.horizon is None:
                return self._ultimate(chances, capitals, tolerance / 10)
            # Near chances need about the same range of capitals, so they go together.
            found = np.empty((2, values.size, capitals.size))
            for rows in np.array_split(np.argsort(values), math.ceil(values.size / _ROWS_AT_ONCE)):
                found[:, rows] = self._within(chances[rows], self.horizon, capitals, tolerance / 3)
            return found[0], found[1]

        claims_to_ruin, critical = capitals[-1] / self.scale, math.inf
        if self.horizon is None:
            margins = margin_ladder(claims_to_ruin)
            critical = float(self._factor_at(np.zeros(1))[0])
        else:
            # Ruin comes about when the drift alone would use up the capital by the horizon.
            steps = margin_ladder(math.sqrt(self.horizon / self.scale))
            margins = np.add.outer(-capitals[[0, -1]] / self.horizon, [*steps, *-steps]).ravel()
        marks = np.append(self._factor_at(margins), passages(self.factor, self.level))
        found = over_factor(
            conditional, self.factor, critical, marks, capitals.size, tolerance, self.budget
        )
        return found.widened(self.limit(tolerance).error)

    def _ultimate(self, chances: Array, capitals: Array, tolerance: float) -> tuple[Array, Array]:
        values, errors = (
            np.ones((chances.size, capitals.size)),
            np.zeros((chances.size, capitals.size)),
        )
        for row, chance in enumerate(np.maximum(chances, 1e-200).tolist()):
            process = replace(self.process, claim_probability=chance, copula=None)
            if process.margin.value > 0:
                engine = DiscreteUltimate(process, self.budget, _FIRST_POINTS)
                found = engine.curve(capitals, tolerance)
                values[row], errors[row] = found.values, np.minimum(found.errors, 1.0)
        return values, errors

    def _within(
        self, chances: Array, horizon: float, capitals: Array, tolerance: float
    ) -> tuple[Array, Array]:
        return ruin_within(
            self.process.severity,
            chances[None],
            np.ones(1),
            horizon,
            capitals,
            lambda: np.minimum(np.add(*self._ultimate(chances, capitals, tolerance / 10)), 1.0),
            tolerance,
            self.budget,
        )
