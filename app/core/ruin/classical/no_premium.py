"""Ruin within a horizon when nothing is earned."""

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.select import loss_distribution
from app.core.estimate import Estimate
from app.core.laws.frequency import Poisson
from app.core.models.portfolios import Collective
from app.core.models.processes import Classical
from app.core.ruin.function import RuinCurve, RuinFunction


class NoPremium(RuinFunction):
    """The surplus only falls, so ruin is a total of claims above the capital."""

    def __init__(self, process: Classical, horizon: float, budget: Budget) -> None:
        self.portfolio = Collective(Poisson(process.claim_rate * horizon), process.severity)
        self.budget, self.scale = budget, process.severity.typical_amount

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        total = loss_distribution(self.portfolio, self.budget, tolerance)
        found: list[Estimate] = [
            total.survival(capital, tolerance) for capital in capitals.tolist()
        ]
        values, errors = np.transpose([(each.value, each.error) for each in found])
        return RuinCurve(values, errors, found[-1].method)
