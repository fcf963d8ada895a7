"""Premiums of a portfolio by any principles."""

from app.core.budget import Budget
from app.core.errors import InvalidModelError
from app.core.premiums.pricing import Pricing
from app.schemas.estimates import Report
from app.schemas.portfolios import build_portfolio
from app.schemas.premiums import PremiumOut, PremiumsRequest, PremiumsResponse
from app.services.allocation import allocate


def price_premiums(request: PremiumsRequest, *, budget: Budget) -> PremiumsResponse:
    pricing = Pricing(build_portfolio(request.portfolio), budget, request.tolerance)
    report = Report(budget, request.tolerance)
    moments = report.moments(pricing.exact.moments(request.tolerance))
    premiums = [_premium(request, k, pricing, report) for k in range(len(request.principles))]
    return PremiumsResponse(moments=moments, premiums=premiums, warnings=report.warnings())


def _premium(request: PremiumsRequest, index: int, pricing: Pricing, report: Report) -> PremiumOut:
    principle, allocation = request.principles[index], None
    pricing.budget.spend(1e4)
    try:
        premium = pricing.figure(principle.build(), principle.approximation)
    except InvalidModelError as error:
        raise (
            error.under("principles", index) if error.path == ("approximation",) else error
        ) from None
    if principle.approximation is None:
        report.check(f"premiums.{index}", premium)
    if request.allocate:
        allocation = allocate(pricing.portfolio, principle, premium, report)
    return PremiumOut.of(
        premium,
        principle=principle.principle,
        gross=request.expenses.gross(premium) if request.expenses else None,
        bound=pricing.bound(principle.approximation),
        allocation=allocation,
    )
