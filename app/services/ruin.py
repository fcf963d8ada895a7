"""Ruin probabilities, and the capital they call for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from app.core.arrays import Array
from app.core.budget import DEFAULT_TOLERANCE, Budget
from app.core.estimate import Estimate
from app.core.ruin.analysis import RuinAnalysis
from app.core.ruin.lundberg import lundberg_bounds
from app.core.ruin.simulated.paths import ruined_share
from app.schemas.estimates import EstimateOut, Report
from app.schemas.processes import ProcessSchema, build_process, capital_array
from app.schemas.ruin import RuinApproximationOut, RuinBoundsOut, RuinRequest, RuinResponse


def ruin_probabilities(request: RuinRequest, *, budget: Budget) -> RuinResponse:
    tolerance, report = request.tolerance, Report(budget, request.tolerance)
    capitals = capital_array(request.process, request.capital)
    with np.errstate(all="ignore"):
        analysis = RuinAnalysis(build_process(request.process), request.horizon, tolerance, budget)
        exact = analysis.probabilities(capitals)
        figures = _figures(analysis, capitals, exact, analysis.function.limit(tolerance), report)
        if request.target_probability is not None:
            capital = analysis.required_capital(request.target_probability)
            figures["required_capital"] = report.figure("required_capital", capital)
        if request.approximations:
            figures["approximations"] = [
                RuinApproximationOut(
                    approximation=name,
                    probabilities=_plain(analysis.approximation(name, capitals, exact)),
                )
                for name in request.approximations
            ]
    return RuinResponse(**figures, warnings=report.warnings())


def simulated_response(
    process: ProcessSchema,
    capitals: Array,
    horizon: float,
    ruined: Sequence[int],
    paths: int,
    report: Report,
) -> RuinResponse:
    """The result of a simulation job, from the number of paths ruined at each capital."""
    shares = [ruined_share(count, paths) for count in ruined]
    with np.errstate(all="ignore"):
        analysis = RuinAnalysis(build_process(process), horizon, DEFAULT_TOLERANCE, report.budget)
        figures = _figures(analysis, capitals, shares, Estimate(0.0), report)
    return RuinResponse(**figures, warnings=report.warnings())


def _figures(
    analysis: RuinAnalysis,
    capitals: Array,
    probabilities: list[Estimate],
    limit: Estimate,
    report: Report,
) -> dict[str, Any]:
    coefficient = analysis.adjustment_coefficient
    figures: dict[str, Any] = {
        "probabilities": [
            report.figure(f"probabilities[{index}]", estimate, probability=True)
            for index, estimate in enumerate(probabilities)
        ],
        "limit": report.figure("limit", limit, probability=True),
        "adjustment_coefficient": report.figure("adjustment_coefficient", coefficient),
    }
    if coefficient.exists:
        figures["lundberg_bounds"] = _plain(lundberg_bounds(coefficient, capitals))
    if capitals.ndim == 2:
        figures["bounds"] = [
            RuinBoundsOut(lower=EstimateOut.of(lower), upper=EstimateOut.of(upper))
            for lower, upper in analysis.bounds(capitals)
        ]
    return figures


def _plain(estimates: list[Estimate]) -> list[EstimateOut]:
    return [EstimateOut.of(estimate) for estimate in estimates]
