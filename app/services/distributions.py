"""Quantiles, TVaR and probabilities of a portfolio's total loss."""

from functools import partial

from app.core.budget import Budget
from app.core.estimate import Estimate
from app.core.loss.distribution import LossDistribution
from app.core.premiums.pricing import Pricing
from app.schemas.distributions import DistributionRequest, DistributionResponse
from app.schemas.estimates import EstimateOut, Report
from app.schemas.portfolios import build_portfolio

_PROBABILITIES = ("cdf", "survival", "mass")


def describe_distribution(request: DistributionRequest, *, budget: Budget) -> DistributionResponse:
    tolerance, approximation = request.tolerance, request.approximation
    budget.require(4e4 * (len(request.levels) + len(request.amounts)), "This number of figures")
    pricing = Pricing(build_portfolio(request.portfolio), budget, tolerance)
    report = Report(budget, tolerance)

    def figures(field: str, method: str, arguments: list[float]) -> list[EstimateOut]:
        return [
            report.figure(
                f"{field}.{index}",
                pricing.figure(partial(_read, method, argument), approximation),
                probability=field in _PROBABILITIES,
                exempt=approximation is not None,
            )
            for index, argument in enumerate(arguments)
        ]

    return DistributionResponse(
        moments=report.moments(pricing.exact.moments(tolerance)),
        quantiles=figures("quantiles", "quantile", request.levels),
        tvar=figures("tvar", "tvar", request.levels),
        survival=figures("survival", "survival", request.amounts),
        cdf=figures("cdf", "cdf", request.amounts),
        mass=figures("mass", "mass", request.amounts),
        stop_loss=figures("stop_loss", "stop_loss", request.amounts),
        bound=pricing.bound(approximation),
        warnings=report.warnings(),
    )


def _read(method: str, argument: float, loss: LossDistribution, tolerance: float) -> Estimate:
    return getattr(loss, method)(argument, tolerance)
