"""How often claims exceed a quantile premium when the model behind it is slightly wrong."""

from dataclasses import replace
from functools import partial

from app.core.budget import Budget
from app.core.engines.select import loss_distribution
from app.core.errors import InvalidModelError
from app.core.estimate import Estimate
from app.core.loss.distribution import LossDistribution
from app.core.premiums.pricing import Pricing
from app.core.premiums.principles import quantile
from app.core.studies.robustness import contaminated, exceedance
from app.core.tolerance import PROBABILITY_FLOOR, to_tolerance
from app.schemas.estimates import Report
from app.schemas.portfolios import build_portfolio
from app.schemas.robustness import RobustnessRequest, RobustnessResponse, RobustnessRow


def study_robustness(request: RobustnessRequest, *, budget: Budget) -> RobustnessResponse:
    tolerance, report = request.tolerance, Report(budget, request.tolerance)
    budget.require(
        3e5 * len(request.epsilons) * (1 + len(request.approximations) / 20), "The study"
    )
    portfolio, contaminant = build_portfolio(request.portfolio), request.contaminant.build()
    pricing = Pricing(portfolio, budget, tolerance)
    premiums = [_premium(pricing, request, row) for row in range(len(request.approximations))]

    def chance(loss: LossDistribution, name: str, premium: Estimate) -> Estimate:
        if name != "exact":  # An approximate premium is charged as it stands.
            return exceedance(loss, replace(premium, error=0.0), tolerance)

        def at_true_quantile(asked: float) -> Estimate:
            return exceedance(loss, pricing.exact.quantile(request.level, asked), tolerance / 2)

        return to_tolerance(at_true_quantile, tolerance, PROBABILITY_FLOOR)

    columns = []
    for epsilon in request.epsilons:
        loss = loss_distribution(contaminated(portfolio, contaminant, epsilon), budget, tolerance)
        pairs = zip(request.approximations, premiums, strict=True)
        columns.append([chance(loss, name, premium) for name, premium in pairs])
    rows = [
        RobustnessRow(
            approximation=name,
            premium=report.figure(f"rows.{row}.premium", premiums[row], exempt=name != "exact"),
            exceedance=[
                report.figure(f"rows.{row}.exceedance.{k}", column[row], probability=True)
                for k, column in enumerate(columns)
            ],
        )
        for row, name in enumerate(request.approximations)
    ]
    return RobustnessResponse(rows=rows, warnings=report.warnings())


def _premium(pricing: Pricing, request: RobustnessRequest, row: int) -> Estimate:
    name = request.approximations[row]
    try:
        return pricing.figure(
            partial(quantile, level=request.level), None if name == "exact" else name
        )
    except InvalidModelError as error:
        if error.path != ("approximation",):
            raise
        raise InvalidModelError(error.detail, "approximations", row) from None
