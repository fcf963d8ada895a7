"""The peaks that a frailty on 1, 2, ... leaves in the law of a sum of many policies.

Each value of the frailty gives a narrow peak. Lattices too coarse for the peaks agree with each
other and all miss the steps in the cdf, so their depth is worked out directly.
"""

import math

import numpy as np

from app.core.budget import Budget
from app.core.engines.dependent.conditioning import GivenFactor
from app.core.engines.dependent.marginal import Marginals, central_powers
from app.core.engines.independent.periodicity import SHOWN_STEPS
from app.core.laws.copulas import Factor

SMEARED_STEPS = 4
"""A lone spike is smeared over about so many cells by adding many claims: empirical."""
_COUNTS = np.unique(np.rint(np.geomspace(1, 4e5, 60)))


class FrailtyPeriodicity:
    def __init__(self, marginals: Marginals, factor: Factor, budget: Budget) -> None:
        counts = np.array([marginal.count for marginal in marginals])
        # Claims that no policy is likely to have do not widen a peak.
        start = max(max(float(one.logits(0.0)) for one in marginals if one.law.upper), 0.0)
        depth = min(math.log(counts.sum()) + 3 + min(start, 10.0), 60.0)
        panels = [marginal.edges(depth) for marginal in marginals]
        payoffs = [central_powers(float(edges[0]), 1.0, 2) for edges in panels]
        given = GivenFactor(
            marginals, payoffs, panels, depth, budget, 4, factor, shares_scores=True
        )
        values = factor.sign * np.log(np.append(_COUNTS, _COUNTS + 1))
        first, second = np.moveaxis(given.expectations(values), -1, 0)
        own, following = np.split(counts @ (first + np.array([e[:1] for e in panels])), 2)
        self._places, self._periods = own, np.abs(following - own)
        self._widths = np.sqrt(counts @ np.maximum(second - first**2, 0.0))[: len(own)]

    def periodicity_error(self, step: float, lower: float, upper: float) -> float:
        """The width of the ripple between two amounts that a lattice of this step cannot show."""
        nearest, farthest = self._places - self._periods, self._places + self._periods
        near = (farthest > lower / 2) & (nearest < 1.5 * upper)
        periods, widths = self._periods[near] + 1e-300, self._widths[near]
        ripples = periods * np.exp(-2 * np.minimum(np.pi * widths / periods, 30.0) ** 2)
        lone = np.where(widths < step, SMEARED_STEPS * step, 0.0)
        return float(np.where(periods < SHOWN_STEPS * step, ripples, lone).max(initial=0.0))
