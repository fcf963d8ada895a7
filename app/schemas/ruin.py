"""The request and the response of `POST /v1/ruin-probabilities`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from app.core.ruin.approximations import Approximation
from app.schemas.base import Level, Output, PricingRequest, Response, omitted_if_none
from app.schemas.estimates import EstimateOut
from app.schemas.processes import Capital, Horizon, ProcessSchema, capital_array, check_horizon

CapitalEntry = Capital | Annotated[list[Capital], Field(min_length=2, max_length=2)]


class RuinRequest(PricingRequest):
    """The probability that a surplus falls below zero, and the capital that holds it down."""

    process: ProcessSchema = Field(description="How premiums and claims move the surplus.")
    capital: list[CapitalEntry] = Field(
        default_factory=list,
        description="Initial capitals. For ruin of either of two lines, pairs of them: [[5, 10]].",
    )
    horizon: Horizon | None = Field(
        None,
        description="Count ruin only up to this time, in the unit of the rates; in periods for "
        "the discrete model. By default there is no end.",
    )
    target_probability: Level | None = Field(
        None, description="Asks for the least capital whose probability of ruin is at most this."
    )
    approximations: list[Approximation] = Field(
        default_factory=list,
        max_length=3,
        description="Approximations of ultimate ruin to set beside the exact probabilities.",
    )

    @model_validator(mode="after")
    def _fits_the_process(self) -> Self:
        capital_array(self.process, self.capital)
        check_horizon(self.process, self.horizon)
        return self


class RuinBoundsOut(Output):
    """Exact bounds on the probability that either line is ruined."""

    lower: EstimateOut = Field(description="The larger of the two lines' own probabilities.")
    upper: EstimateOut = Field(description="The probability if the lines were independent.")


class RuinApproximationOut(Output):
    """One approximation of ultimate ruin."""

    approximation: Approximation = Field(description="Its name.")
    probabilities: list[EstimateOut] = Field(
        description="By capital. Each `error` is the distance from the exact probability."
    )


class RuinResponse(Response):
    """Ruin is a surplus strictly below zero."""

    probabilities: list[EstimateOut] = Field(description="The probability of ruin, by capital.")
    limit: EstimateOut = Field(
        description="The probability of ruin that is left as the capital grows without bound."
    )
    adjustment_coefficient: EstimateOut = Field(
        description="R, the exponential rate at which ultimate ruin falls with the capital."
    )
    lundberg_bounds: list[EstimateOut] | None = omitted_if_none(
        "By capital, exp(−R × capital), which ruin never exceeds. Given where R exists."
    )
    bounds: list[RuinBoundsOut] | None = omitted_if_none(
        "By pair of capitals. Given for ruin of either of two lines."
    )
    required_capital: EstimateOut | None = omitted_if_none(
        "The least capital whose probability of ruin is at most `target_probability`."
    )
    approximations: list[RuinApproximationOut] | None = omitted_if_none(
        "The approximations that were asked for."
    )
