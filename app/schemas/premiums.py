"""The request for premiums, and its answer."""

import math
from typing import Annotated

from pydantic import Field

from app.core.estimate import Estimate
from app.schemas.allocation import AllocationOut
from app.schemas.base import Flag, Number, PricingRequest, Response, Schema, omitted_if_none
from app.schemas.estimates import EstimateOut, MomentsOut
from app.schemas.portfolios import PortfolioSchema
from app.schemas.principles import PrincipleSchema
from app.schemas.quantities import Amount

BOUND_DESCRIPTION = (
    "The proven bound of `de_pril` (on the sum of the absolute errors in all probabilities) or of "
    "`compound_poisson` (on the error in the probability of any event)."
)


class Expenses(Schema):
    """What is added to a premium: gross = (premium + fixed) / (1 − rate)."""

    fixed: Amount = Field(0.0, description="An amount of money.")
    rate: Annotated[Number, Field(ge=0, lt=1)] = Field(
        0.0, description="A share of the gross premium: 0.15 is 15%."
    )

    def gross(self, premium: Estimate) -> float | None:
        gross = (premium.value + self.fixed) / (1 - self.rate)
        return gross if math.isfinite(gross) else None


class PremiumsRequest(PricingRequest):
    portfolio: PortfolioSchema = Field(description="What is insured. Its total loss is S.")
    principles: list[PrincipleSchema] = Field([], description="One premium is given for each.")
    expenses: Expenses | None = Field(None, description="If given, each premium has a `gross`.")
    allocate: Flag = Field(
        False,
        description="Share each `standard_deviation` and `tvar` premium among the lines, or the "
        "groups of an `individual` portfolio, by their Euler contributions.",
    )


class PremiumOut(EstimateOut):
    """A premium with its error."""

    principle: str = Field(description="The principle that it follows.")
    gross: float | None = omitted_if_none(
        "(value + fixed) / (1 − rate). Given with `expenses`, for a premium that exists."
    )
    bound: float | None = omitted_if_none(BOUND_DESCRIPTION)
    allocation: list[AllocationOut] | None = omitted_if_none(
        "With `allocate`: each part's share, in the order of the request."
    )


class PremiumsResponse(Response):
    moments: MomentsOut = Field(description="The exact moments of the total loss.")
    premiums: list[PremiumOut] = Field(description="By principle.")
