"""The request for a robustness study, and its answer."""

from typing import Literal

from pydantic import Field

from app.core.laws.frequency import Frequency
from app.core.laws.severity import Severity
from app.schemas.base import Level, Output, PricingRequest, Probability, Response, Schema
from app.schemas.estimates import EstimateOut
from app.schemas.frequency import FrequencySchema
from app.schemas.portfolios import PortfolioSchema
from app.schemas.principles import Approximation
from app.schemas.quantities import given
from app.schemas.severity import SeveritySchema


class Contaminant(Schema):
    """The law that takes the assumed one's place with probability ε. Give one of the two."""

    frequency: FrequencySchema | None = Field(None, description="For each policy's claim count.")
    severity: SeveritySchema | None = Field(None, description="For each claim, before its terms.")
    parameter_sets = (("frequency",), ("severity",))

    def build(self) -> Frequency | Severity:
        return (self.frequency or given(self.severity)).build()


class RobustnessRequest(PricingRequest):
    portfolio: PortfolioSchema = Field(
        description="The model on which the premiums are set: `collective`, or `individual` with "
        "a contaminated claim size."
    )
    level: Level = Field(description="The level of the quantile premium, such as 0.95.")
    approximations: list[Literal["exact", Approximation]] = Field(
        ["exact"], description="How each premium is found. `exact` is the true quantile."
    )
    contaminant: Contaminant = Field(description="What the true model mixes in.")
    epsilons: list[Probability] = Field(description="The probabilities ε of contamination.")


class RobustnessRow(Output):
    """One way of setting the premium, and how it fares."""

    approximation: str = Field(description="How the premium was found.")
    premium: EstimateOut = Field(description="The quantile premium of the uncontaminated model.")
    exceedance: list[EstimateOut] = Field(
        description="By epsilon: P(S > premium) in the contaminated model."
    )


class RobustnessResponse(Response):
    rows: list[RobustnessRow] = Field(description="By approximation.")
