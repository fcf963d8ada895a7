"""The request for a simulation, and its result."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from app.core.errors import InvalidModelError
from app.schemas.base import (
    Count,
    Flag,
    Level,
    Output,
    Response,
    Schema,
    Tolerance,
    omitted_if_none,
    whole_number,
)
from app.schemas.estimates import EstimateOut, MomentsOut
from app.schemas.portfolios import PortfolioSchema
from app.schemas.premiums import Expenses, PremiumOut
from app.schemas.principles import PrincipleSchema
from app.schemas.processes import Horizon, ProcessSchema
from app.schemas.quantities import Amount
from app.schemas.ruin import CapitalEntry, RuinBoundsOut

USUAL_SCENARIOS = 1_000_000
USUAL_CAP = 100_000_000

Seed = Annotated[int, *whole_number(0, 2**64 - 1).__metadata__]

_FIELDS_OF = {
    "portfolio": ("principles", "levels", "amounts", "expenses", "allocate"),
    "process": ("capital", "horizon"),
}


class SimulationRequest(Schema):
    """Give either a `portfolio` or a `process`, and either `scenarios` or a `tolerance`."""

    portfolio: PortfolioSchema | None = Field(
        None, description="What is insured. Its total loss is S."
    )
    principles: list[PrincipleSchema] = Field(
        [], description="One premium is given for each. None may name an `approximation`."
    )
    levels: list[Level] = Field(
        [], description="Probabilities, such as 0.995, at which to give the quantile and TVaR."
    )
    amounts: list[Amount] = Field(
        [], description="Amounts at which to give the cdf, survival, mass and stop-loss premium."
    )
    expenses: Expenses | None = Field(None, description="If given, each premium has a `gross`.")
    allocate: Flag = Field(
        False,
        description="Share each `standard_deviation` and `tvar` premium among the lines, or the "
        "groups of an `individual` portfolio, by their Euler contributions.",
    )

    process: ProcessSchema | None = Field(None, description="The surplus process to follow.")
    capital: list[CapitalEntry] = Field(
        [],
        description='Initial capitals of the `process`; pairs, one a line, for `ruin_of` "either".',
    )
    horizon: Horizon | None = Field(
        None, description="How long each path of the `process` runs, in its unit of time."
    )

    scenarios: Count | None = Field(
        None,
        description=f"How many scenarios, or paths, to draw: {USUAL_SCENARIOS:,} unless this or "
        "`tolerance` is given.",
    )
    tolerance: Tolerance | None = Field(
        None,
        description="Draw until half the width of each figure's 95% interval is within this "
        "share of it: 0.001 is 0.1%.",
    )
    max_scenarios: Count | None = Field(
        None, description=f"With `tolerance`: the most to draw, {USUAL_CAP:,} unless given."
    )
    seed: Seed | None = Field(
        None,
        description="The same seed gives the same figures, however many workers share the job. "
        "Without one, a seed is drawn and returned.",
    )

    @model_validator(mode="after")
    def _has_one_subject(self) -> Self:
        if (self.portfolio is None) == (self.process is None):
            raise InvalidModelError("Give either a `portfolio` or a `process` to simulate.")
        absent = "process" if self.process is None else "portfolio"
        for name in _FIELDS_OF[absent]:
            if getattr(self, name):
                raise InvalidModelError(
                    f"`{name}` goes with a `{absent}`, and there is none.", name
                )
        if self.process is not None and not self.capital:
            raise InvalidModelError("Give at least one capital, as a list: [0, 10].", "capital")
        if self.process is not None and self.horizon is None:
            raise InvalidModelError(
                "A simulated path needs a horizon. For ruin at any time, use "
                "/v1/ruin-probabilities.",
                "horizon",
            )
        for index, principle in enumerate(self.principles):
            if principle.approximation is not None:
                detail = "An approximation needs no simulation: ask /v1/premiums for it."
                raise InvalidModelError(detail, "principles", index, "approximation")
        return self

    @model_validator(mode="after")
    def _has_one_length(self) -> Self:
        if self.tolerance is not None and self.scenarios is not None:
            raise InvalidModelError(
                "Give either `scenarios` or a `tolerance`. The cap on a run to a tolerance is "
                "`max_scenarios`.",
                "scenarios",
            )
        if self.tolerance is None and self.max_scenarios is not None:
            raise InvalidModelError(
                "`max_scenarios` caps a run to a `tolerance`. For a set number, give `scenarios`.",
                "max_scenarios",
            )
        return self


class ExceedancePoint(Output):
    amount: float = Field(description="An amount of the total loss.")
    probability: float = Field(description="The share of the scenarios above it.")


class SimulationResponse(Response):
    """A portfolio's has the figures of /v1/premiums and /v1/distributions; a process's, of ruin."""

    scenarios: int = Field(description="How many scenarios, or paths, were drawn.")
    seed: int = Field(description="Send this with the same request to repeat the run.")

    moments: MomentsOut | None = omitted_if_none("The moments of the total loss S.")
    premiums: list[PremiumOut] | None = omitted_if_none("By principle.")
    quantiles: list[EstimateOut] | None = omitted_if_none(
        "By level: the least x with P(S ≤ x) ≥ level."
    )
    tvar: list[EstimateOut] | None = omitted_if_none(
        "By level: the mean of the quantiles above it."
    )
    cdf: list[EstimateOut] | None = omitted_if_none("By amount: P(S ≤ amount).")
    survival: list[EstimateOut] | None = omitted_if_none("By amount: P(S > amount).")
    mass: list[EstimateOut] | None = omitted_if_none("By amount: P(S = amount).")
    stop_loss: list[EstimateOut] | None = omitted_if_none("By amount: E max(S − amount, 0).")
    exceedance_curve: list[ExceedancePoint] | None = omitted_if_none(
        "Up to 150 points of P(S > amount), for drawing. They carry no error."
    )

    probabilities: list[EstimateOut] | None = omitted_if_none(
        "By capital: the probability of ruin within the horizon."
    )
    limit: EstimateOut | None = omitted_if_none(
        "The probability of ruin within the horizon as the capital grows without bound."
    )
    adjustment_coefficient: EstimateOut | None = omitted_if_none(
        "Lundberg's exponent of the process, computed exactly."
    )
    lundberg_bounds: list[EstimateOut] | None = omitted_if_none(
        "By capital, exp(−R × capital) for that exponent R, which ruin never exceeds."
    )
    bounds: list[RuinBoundsOut] | None = omitted_if_none(
        "By pair of capitals, exact bounds on ruin of either of two lines."
    )
