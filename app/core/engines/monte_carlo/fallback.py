"""A seeded simulation of bounded size, for the figures that no exact engine gives."""

from dataclasses import replace
from functools import partial, reduce

import numpy as np

from app.core.budget import DEFAULT_OPERATIONS, Budget
from app.core.engines.monte_carlo.distribution import SimulatedDistribution
from app.core.engines.monte_carlo.rare_events import least_log_mgf
from app.core.engines.monte_carlo.runs import Layout, RunSummary, run_chunk, work_of
from app.core.engines.monte_carlo.sampling.portfolios import sampler_of
from app.core.laws.tail import Tail
from app.core.models.portfolios import Portfolio

SIMULATED = "simulated"

_SEED = 0
_FEWEST_SCENARIOS = 10_000
_USUAL_SCENARIOS = 2_000_000
_SHARE_OF_BUDGET = 0.25
_LOADING_KERNELS = 3e7


def simulated_distribution(
    portfolio: Portfolio, budget: Budget, tolerance: float, tail: Tail, *, parts: int = 0
) -> SimulatedDistribution:
    """The total before the portfolio's own aggregate terms. Nothing is drawn until it is read.

    `parts` is the number of lines or groups, if a premium is to be allocated to them.
    """
    gross = replace(portfolio, aggregate=None)
    sampler = sampler_of(gross)
    work = work_of(sampler, parts)
    affordable = _SHARE_OF_BUDGET * (budget.operations - budget.spent) * 10 / work.each_scenario
    # A larger budget, as a job has, buys more scenarios, up to what the tolerance could need.
    most = min(_USUAL_SCENARIOS * budget.operations / DEFAULT_OPERATIONS, 1e8)
    scenarios = int(max(min(affordable, most, 400 / max(tolerance, 1e-4) ** 2), _FEWEST_SCENARIOS))
    layout = Layout.of(sampler, scenarios, parts)

    def summarise() -> RunSummary:
        least = max(work.operations(_FEWEST_SCENARIOS), min(_LOADING_KERNELS, budget.operations))
        budget.require(least, "Simulating this portfolio")
        budget.warn(
            SIMULATED,
            f"No exact method serves this portfolio, so its `monte_carlo` figures come from "
            f"{scenarios:,} scenarios with a fixed seed.",
        )
        return reduce(RunSummary.merged, map(chunk, range(layout.chunks)))

    def chunk(index: int) -> RunSummary:
        budget.spend(work.operations(layout.size_of(index)))
        return run_chunk(sampler, layout, _SEED, index, np.empty(0), parts > 0)

    floor = partial(least_log_mgf, gross)
    return SimulatedDistribution(
        summarise, sampler, tail, budget, layout.block_scenarios, least_log_mgf=floor
    )
