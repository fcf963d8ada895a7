"""The probability that the surplus is below zero at the horizon itself."""

import numpy as np

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.select import loss_distribution
from app.core.laws.frequency import Poisson
from app.core.models.portfolios import Collective
from app.core.models.processes import Classical
from app.core.ruin.function import RuinCurve, RuinFunction


class FinalDeficit(RuinFunction):
    """A lower bound on ruin within the horizon, and equal to it where nothing is earned."""

    def __init__(self, process: Classical, horizon: float, budget: Budget) -> None:
        self.portfolio = Collective(Poisson(process.claim_rate * horizon), process.severity)
        self.budget, self.scale = budget, process.severity.typical_amount
        self.income = process.premium_rate * horizon

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        total = loss_distribution(self.portfolio, self.budget, tolerance)
        found = [total.survival(capital + self.income, tolerance) for capital in capitals.tolist()]
        values, errors = np.transpose([(each.value, each.error) for each in found])
        return RuinCurve(values, errors, found[-1].method)
