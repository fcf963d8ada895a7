"""The steps of a simulation of a portfolio."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from app.core.budget import Budget
from app.core.engines.monte_carlo.distribution import SimulatedDistribution
from app.core.engines.monte_carlo.rare_events import least_log_mgf, warn_of_unsampled_losses
from app.core.engines.monte_carlo.runs import Layout, run_chunk
from app.core.engines.monte_carlo.sampling.portfolios import sampler_of
from app.core.engines.select import loss_distribution
from app.core.errors import InvalidModelError
from app.core.estimate import Estimate
from app.core.laws.tail import Tail
from app.schemas.estimates import EstimateOut, Report
from app.schemas.limits import check_limit
from app.schemas.portfolios import build_portfolio
from app.schemas.premiums import PremiumOut
from app.schemas.quantities import given
from app.schemas.simulations import ExceedancePoint, SimulationRequest
from app.services.allocation import STAND_ALONE_TOLERANCE, Allocated, allocatable, allocate
from app.services.simulations.storage import Stored, stored_summary, summary_of

Reader = Callable[[float, float], Estimate]


class PortfolioRun:
    def __init__(self, request: SimulationRequest) -> None:
        self._request = request
        self._portfolio = build_portfolio(given(request.portfolio))
        try:
            self._sampler = sampler_of(self._portfolio)
        except InvalidModelError as error:
            raise error.under("portfolio") from None
        self.is_reordered = self._sampler.is_reordered
        parts = allocatable(self._portfolio).parts if request.allocate else ()
        is_asked = any(isinstance(principle, Allocated) for principle in request.principles)
        self._parts = len(parts) if is_asked else 0

    def layout(self, scenarios: int) -> Layout:
        check_limit("max_matrix_size", self._parts, "parts to allocate to", "allocate")
        try:
            return Layout.of(self._sampler, scenarios, self._parts)
        except InvalidModelError as error:
            raise error.under("portfolio") from None

    @cached_property
    def _tail(self) -> Tail:
        return loss_distribution(self._portfolio, Budget(math.inf), STAND_ALONE_TOLERANCE).tail

    def chunk(self, layout: Layout, seed: int, index: int) -> Stored:
        amounts = np.array(self._request.amounts, dtype=float)
        return stored_summary(
            run_chunk(self._sampler, layout, seed, index, amounts, self._parts > 0)
        )

    def figures(
        self, layout: Layout, merged: Stored, report: Report, final: bool
    ) -> dict[str, Any]:
        """Only the `final` figures have all that a tolerance does not apply to."""
        request = self._request
        loss = SimulatedDistribution(
            lambda: summary_of(merged),
            self._sampler,
            self._tail,
            report.budget,
            layout.block_scenarios,
            request.amounts,
            partial(least_log_mgf, self._portfolio),
        )

        def each(field: str, read: Reader, arguments: list[float]) -> list[EstimateOut]:
            found = [read(argument, report.tolerance) for argument in arguments]
            return [
                report.figure(
                    f"{field}.{index}",
                    estimate,
                    probability=field in ("cdf", "survival", "mass"),
                    # No number of scenarios would find an atom where the law has none.
                    exempt=field == "mass" and estimate.value == 0,
                )
                for index, estimate in enumerate(found)
            ]

        indexes = range(len(request.principles))
        figures: dict[str, Any] = {
            "premiums": [self._premium(index, loss, report, final) for index in indexes],
            "quantiles": each("quantiles", loss.quantile, request.levels),
            "tvar": each("tvar", loss.tvar, request.levels),
            "cdf": each("cdf", loss.cdf, request.amounts),
            "survival": each("survival", loss.survival, request.amounts),
            "mass": each("mass", loss.mass, request.amounts),
            "stop_loss": each("stop_loss", loss.stop_loss, request.amounts),
            "moments": report.moments(loss.moments(report.tolerance)),
        }
        if final:
            warn_of_unsampled_losses(self._portfolio, loss.moments(report.tolerance), report.budget)
            figures["exceedance_curve"] = [
                ExceedancePoint(amount=amount, probability=probability)
                for amount, probability in loss.whole.exceedance_curve()
            ]
        return figures

    def _premium(
        self, index: int, loss: SimulatedDistribution, report: Report, final: bool
    ) -> PremiumOut:
        principle, expenses = self._request.principles[index], self._request.expenses
        premium = report.check(f"premiums.{index}", principle.build()(loss, report.tolerance))
        allocation = None
        if final and self._request.allocate:
            allocation = allocate(self._portfolio, principle, premium, report, loss)
        return PremiumOut.of(
            premium,
            principle=principle.principle,
            gross=expenses.gross(premium) if expenses else None,
            allocation=allocation,
        )
