"""The request for figures of a loss distribution, and its answer."""

from pydantic import Field

from app.schemas.base import Level, PricingRequest, Response, omitted_if_none
from app.schemas.estimates import EstimateOut, MomentsOut
from app.schemas.portfolios import PortfolioSchema
from app.schemas.premiums import BOUND_DESCRIPTION
from app.schemas.principles import APPROXIMATION_DESCRIPTION, Approximation
from app.schemas.quantities import Amount


class DistributionRequest(PricingRequest):
    portfolio: PortfolioSchema = Field(description="What is insured. Its total loss is S.")
    levels: list[Level] = Field(
        [], description="Probabilities, such as 0.995, at which to give the quantile and TVaR."
    )
    amounts: list[Amount] = Field(
        [], description="Amounts at which to give the cdf, survival, mass and stop-loss premium."
    )
    approximation: Approximation | None = Field(None, description=APPROXIMATION_DESCRIPTION)


class DistributionResponse(Response):
    moments: MomentsOut = Field(description="The exact moments of the total loss.")
    quantiles: list[EstimateOut] = Field(description="By level: the least x with P(S ≤ x) ≥ level.")
    tvar: list[EstimateOut] = Field(description="By level: the mean of the quantiles above it.")
    cdf: list[EstimateOut] = Field(description="By amount: P(S ≤ amount).")
    survival: list[EstimateOut] = Field(description="By amount: P(S > amount).")
    mass: list[EstimateOut] = Field(description="By amount: P(S = amount).")
    stop_loss: list[EstimateOut] = Field(description="By amount: E max(S − amount, 0).")
    bound: float | None = omitted_if_none(BOUND_DESCRIPTION)
