"""Simulations run straight through the core, without a request."""

from functools import reduce

import numpy as np

from app.core.budget import Budget
from app.core.engines.monte_carlo.distribution import SimulatedDistribution
from app.core.engines.monte_carlo.runs import Layout, RunSummary, run_chunk
from app.core.engines.monte_carlo.sampling.portfolios import sampler_of
from app.core.laws.tail import Tail
from app.core.models.portfolios import Individual, RiskGroup

LIGHT = Tail.bounded()


def like_risks(count, severity, copula=None, probability=1.0, aggregate=None):
    return Individual((RiskGroup(None, count, probability, severity),), copula, aggregate)


class Repeated:
    """One portfolio simulated under many seeds, with its tables made once."""

    def __init__(self, portfolio, scenarios, *, tail=LIGHT, amounts=(), parts=0, chunk=None):
        self.sampler = sampler_of(portfolio)
        self.layout = Layout.of(self.sampler, scenarios, parts)
        if chunk:
            self.layout = Layout(scenarios, chunk, chunk)
        self.tail, self.amounts, self.parts = tail, amounts, parts

    def __call__(self, seed=1, budget=None):
        amounts = np.array(self.amounts, dtype=float)
        chunks = (
            run_chunk(self.sampler, self.layout, seed, index, amounts, self.parts > 0)
            for index in range(self.layout.chunks)
        )
        summary = reduce(RunSummary.merged, chunks)
        pool = self.layout.block_scenarios
        return SimulatedDistribution(
            lambda: summary, self.sampler, self.tail, budget or Budget(), pool, self.amounts
        )


def simulate(portfolio, scenarios, *, seed=1, budget=None, **options):
    return Repeated(portfolio, scenarios, **options)(seed, budget)


def assert_agrees(estimate, truth, slack=0.0):
    """Within two half widths, which is about four standard errors."""
    assert abs(estimate.value - truth) <= 2 * estimate.error + slack, (estimate, truth)
