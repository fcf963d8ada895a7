"""A simulation as steps that a queue can spread: plan, simulate chunks, merge them, finish.

Planning draws a seed if the request has none. Every later step depends only on the request and the
plan, so it can be repeated, and what passes between the steps is plain JSON.
"""

import math
import secrets
from dataclasses import asdict
from typing import Any

from app.core.budget import Budget
from app.core.engines.monte_carlo.runs import SECTIONS, Layout
from app.core.errors import InvalidModelError
from app.core.estimate import Estimate
from app.core.tolerance import PROBABILITY_FLOOR
from app.schemas.estimates import Report
from app.schemas.limits import check_limit
from app.schemas.simulations import (
    USUAL_CAP,
    USUAL_SCENARIOS,
    SimulationRequest,
    SimulationResponse,
)
from app.services.guard import floating_point_guard
from app.services.simulations.portfolios import PortfolioRun
from app.services.simulations.processes import ProcessRun
from app.services.simulations.storage import Stored, merge_summaries
from app.settings import get_settings

__all__ = [
    "checked_scenarios",
    "chunks_wanted",
    "finish_simulation",
    "merge_summaries",
    "plan_simulation",
    "simulate_chunk",
    "warm_kernels",
]

FORMAT = 1
MOST_CHUNKS = 1_000_000

_FIRST_WAVE = 10_000
_FASTEST_GROWTH = 16.0


class _Report(Report):
    """Notes how far the worst figure is from the tolerance, if there is one."""

    def __init__(self, tolerance: float | None) -> None:
        super().__init__(Budget(), tolerance or math.inf)
        self.worst_ratio = 0.0

    def check(self, label: str, estimate: Estimate, *, probability: bool = False) -> Estimate:
        if math.isinf(self.tolerance) or not estimate.exists:
            return estimate
        allowed = max(self.tolerance * abs(estimate.value), PROBABILITY_FLOOR * probability)
        if not estimate.error <= allowed:
            ratio = estimate.error / allowed if allowed and estimate.error > 0 else math.inf
            self.worst_ratio = max(self.worst_ratio, ratio)
        return super().check(label, estimate, probability=probability)


def _run_of(request: SimulationRequest) -> PortfolioRun | ProcessRun:
    return PortfolioRun(request) if request.process is None else ProcessRun(request)


def _layout(plan: Stored) -> Layout:
    return Layout(**plan["layout"])


def checked_scenarios(request: SimulationRequest) -> tuple[str, int]:
    """The field that sets the most scenarios to draw, and that number if it is allowed."""
    field, usual = "scenarios", USUAL_SCENARIOS
    if request.tolerance is not None:
        field, usual = "max_scenarios", USUAL_CAP
    scenarios = getattr(request, field) or min(usual, get_settings().max_scenarios)
    check_limit("max_scenarios", scenarios, "scenarios", field)
    return field, scenarios


@floating_point_guard()
def plan_simulation(request: SimulationRequest) -> Stored:
    """Check the request in full, and fix all that its figures depend on."""
    field, scenarios = checked_scenarios(request)
    layout = _run_of(request).layout(scenarios)
    if layout.chunks > MOST_CHUNKS:
        most = MOST_CHUNKS * layout.chunk_scenarios
        if getattr(request, field) is not None:
            raise InvalidModelError(
                f"These scenarios would take about {layout.chunks:,} seconds of one core, and the "
                f"limit for a job is {MOST_CHUNKS:,}. Ask for at most {most:,} of them.",
                field,
            )
        layout = Layout(most, layout.chunk_scenarios, layout.block_scenarios)
    # A drawn seed stays exact in a client that reads every number as a double.
    seed = secrets.randbits(53) if request.seed is None else request.seed
    return {"format": FORMAT, "seed": seed, "layout": asdict(layout)}


@floating_point_guard()
def simulate_chunk(request: SimulationRequest, plan: Stored, index: int) -> Stored:
    return _run_of(request).chunk(_layout(plan), plan["seed"], index)


@floating_point_guard()
def chunks_wanted(request: SimulationRequest, plan: Stored, merged: Stored | None) -> int:
    """How many chunks in all, given the first so many. Under a tolerance this grows in waves."""
    layout = _layout(plan)
    if request.tolerance is None:
        return layout.chunks
    if merged is None:
        sections = SECTIONS if _run_of(request).is_reordered else 1
        scenarios: float = max(_FIRST_WAVE, sections * layout.block_scenarios)
    else:
        report = _Report(request.tolerance)
        _run_of(request).figures(layout, merged, report, final=False)
        scenarios = merged["scenarios"]
        if report.worst_ratio:
            # Errors fall as the square root; a tenth more saves a last short wave.
            scenarios *= min(1.1 * min(report.worst_ratio, 1e6) ** 2, _FASTEST_GROWTH)
    return min(math.ceil(scenarios / layout.chunk_scenarios), layout.chunks)


@floating_point_guard()
def finish_simulation(
    request: SimulationRequest, plan: Stored, merged: Stored
) -> SimulationResponse:
    report = _Report(request.tolerance)
    figures = _run_of(request).figures(_layout(plan), merged, report, final=True)
    return SimulationResponse(
        scenarios=merged["scenarios"], seed=plan["seed"], warnings=report.warnings(), **figures
    )


def warm_kernels() -> None:
    """Compile every kernel, and leave it in numba's cache."""
    claim = {"family": "exponential", "mean": 1}
    listed = {"family": "empirical", "amounts": list(range(1, 9))}
    risks = [{"severity": claim}, {"severity": listed, "count": 50, "claim_probability": 0.1}]
    parts: list[dict[str, Any]] = [
        {"model": "individual", "risks": risks},
        {"model": "individual", "risks": risks, "copula": {"family": "clayton", "tau": 0.5}},
    ]
    portfolio = {
        "model": "lines",
        "lines": [{"portfolio": part} for part in parts],
        "copula": {"family": "gaussian", "tau": 0.5},
    }
    request = SimulationRequest.model_validate({"portfolio": portfolio, "scenarios": 100_000})
    simulate_chunk(request, plan_simulation(request), 0)
