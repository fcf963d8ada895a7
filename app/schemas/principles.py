"""Premium principles."""

from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from app.core.loss.distribution import Figure
from app.core.premiums import principles
from app.core.premiums.pricing import check_serves
from app.schemas.base import Level, Number, Probability
from app.schemas.quantities import Amount, CheckedSchema, PositiveAmount

Approximation = Literal[
    "normal",
    "lognormal",
    "translated_gamma",
    "translated_inverse_gaussian",
    "gamma_inverse_gaussian_mixture",
    "wilson_hilferty",
    "wilson_hilferty_series",
    "normal_power_2",
    "normal_power_3",
    "de_pril",
    "compound_poisson",
]
APPROXIMATION_DESCRIPTION = (
    "Use this approximation of the total loss in place of its exact distribution. The `error` is "
    "then the distance from the exact figure. `de_pril` and `compound_poisson` are for "
    "independent `individual` portfolios and for `couples`."
)
_PRINCIPLE = "The premium principle."
_LEVEL = "A probability such as 0.995."


class _Principle(CheckedSchema):
    principle: str
    approximation: Approximation | None = Field(None, description=APPROXIMATION_DESCRIPTION)

    def check(self) -> None:
        if self.approximation:
            check_serves(self.approximation, self.principle)

    def build(self) -> Figure:
        """The core function of the same name, given this schema's other fields."""
        parameters = self.model_dump(exclude={"principle", "approximation"})
        return partial(getattr(principles, self.principle), **parameters)


class NetPrinciple(_Principle):
    """E S."""

    principle: Literal["net"] = Field(description=_PRINCIPLE)


class ExpectedValuePrinciple(_Principle):
    """(1 + loading) E S."""

    principle: Literal["expected_value"] = Field(description=_PRINCIPLE)
    loading: Amount = Field(description="A share of the mean: 0.2 is 20%.")


class VariancePrinciple(_Principle):
    """E S + loading × Var S."""

    principle: Literal["variance"] = Field(description=_PRINCIPLE)
    loading: Amount = Field(description="Per unit of money.")


class StandardDeviationPrinciple(_Principle):
    """E S + loading × sd S."""

    principle: Literal["standard_deviation"] = Field(description=_PRINCIPLE)
    loading: Amount = Field(description="The number of standard deviations.")


class ExponentialPrinciple(_Principle):
    """ln E exp(cS) / c."""

    principle: Literal["exponential"] = Field(description=_PRINCIPLE)
    risk_aversion: PositiveAmount = Field(description="c, per unit of money.")


class EsscherPrinciple(_Principle):
    """E S exp(hS) / E exp(hS)."""

    principle: Literal["esscher"] = Field(description=_PRINCIPLE)
    tilt: Amount = Field(description="h, per unit of money.")


class QuantilePrinciple(_Principle):
    """The least x with P(S ≤ x) ≥ level, allowing 1e-12 for rounding at a step."""

    principle: Literal["quantile"] = Field(description=_PRINCIPLE)
    level: Level = Field(description=_LEVEL)


class TvarPrinciple(_Principle):
    """The mean of the quantiles above the level."""

    principle: Literal["tvar"] = Field(description=_PRINCIPLE)
    level: Level = Field(description=_LEVEL)


class CostOfCapitalPrinciple(_Principle):
    """E S + rate × (quantile − E S)."""

    principle: Literal["cost_of_capital"] = Field(description=_PRINCIPLE)
    level: Level = Field(description="The quantile's level, a probability such as 0.995.")
    rate: Probability = Field(description="The cost of holding capital: 0.06 is 6%.")


class ProportionalHazardPrinciple(_Principle):
    """∫ P(S > x)^exponent dx."""

    principle: Literal["proportional_hazard"] = Field(description=_PRINCIPLE)
    exponent: Annotated[Number, Field(ge=0.05, le=1)] = Field(
        description="r, or 1 / ρ in Wang's notation. 1 gives the net premium, and less gives more."
    )


class WangPrinciple(_Principle):
    """∫ Φ(Φ⁻¹(P(S > x)) + shift) dx."""

    principle: Literal["wang"] = Field(description=_PRINCIPLE)
    shift: Annotated[Number, Field(ge=0, le=10)] = Field(
        description="In standard deviations of a normal law. 0 gives the net premium."
    )


class DualPowerPrinciple(_Principle):
    """∫ 1 − P(S ≤ x)^power dx."""

    principle: Literal["dual_power"] = Field(description=_PRINCIPLE)
    power: Annotated[Number, Field(ge=1, le=1e9)] = Field(
        description="At least 1. A whole power n gives the mean of the worst of n years."
    )


PrincipleSchema = Annotated[
    NetPrinciple
    | ExpectedValuePrinciple
    | VariancePrinciple
    | StandardDeviationPrinciple
    | ExponentialPrinciple
    | EsscherPrinciple
    | QuantilePrinciple
    | TvarPrinciple
    | CostOfCapitalPrinciple
    | ProportionalHazardPrinciple
    | WangPrinciple
    | DualPowerPrinciple,
    Field(discriminator="principle"),
]
