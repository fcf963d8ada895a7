"""Fits of claim sizes, claim counts and copulas to an uploaded table."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from app.core.errors import InvalidModelError
from app.schemas.base import Output, omitted_if_none
from app.schemas.uploads import COLUMN_HINT, ColumnName, TableRequest, TableResponse

SeverityFamily = Literal[
    "exponential",
    "gamma",
    "lognormal",
    "weibull",
    "inverse_gaussian",
    "lomax",
    "pareto",
    "generalized_pareto",
    "burr",
    "log_logistic",
    "log_gamma",
    "inverse_gamma",
    "scaled_beta",
    "uniform",
]
FrequencyFamily = Literal[
    "poisson",
    "negative_binomial",
    "poisson_inverse_gaussian",
    "binomial",
    "delaporte",
    "poisson_gamma_gamma",
    "logarithmic",
    "zero_modified_poisson",
    "zero_modified_negative_binomial",
]
CopulaFamily = Literal[
    "independence",
    "gaussian",
    "student_t",
    "clayton",
    "gumbel",
    "frank",
    "joe",
    "survival_clayton",
    "survival_gumbel",
    "survival_joe",
]

MOST_COLUMNS = 10
_FAMILIES = "The families to fit; repeat the field for each. All of them if left out."


class LossFitRequest(TableRequest):
    """What the fits to a column of losses share."""

    column: ColumnName = Field(description="The column of losses." + COLUMN_HINT, examples=["Loss"])
    families: list[SeverityFamily] = Field(default_factory=list, description=_FAMILIES)
    claim_column: ColumnName | None = Field(
        None,
        description="The column of claim numbers. The rows of one claim are summed, reversals too.",
    )
    censored_column: ColumnName | None = Field(
        None,
        description="The column that marks, with 1, true or yes, each loss that is known only to "
        "exceed its amount, as at a policy limit.",
    )
    splice_threshold: Annotated[float, Field(gt=0)] | None = Field(
        None,
        description="Fit each family as the body of a splice, with a generalised Pareto tail "
        "above this amount.",
    )


class SeverityFitRequest(LossFitRequest):
    truncation: Annotated[float, Field(ge=0)] | None = Field(
        None,
        description="Losses below this amount were never recorded. One exactly at it counts. The "
        "column holds whole losses, from the ground up.",
    )
    truncation_column: ColumnName | None = Field(
        None,
        description="The column of each loss's own truncation point, such as its deductible. A "
        "blank cell means none. With `truncation` too, the larger holds.",
    )
    weight_column: ColumnName | None = Field(
        None, description="The column that says how many claims each row stands for."
    )
    upper_column: ColumnName | None = Field(
        None,
        description="For losses in bands: each lies between `column` and this column. A blank "
        "cell means no upper end.",
    )

    @model_validator(mode="after")
    def _rows_are_one_thing(self) -> Self:
        if self.claim_column and (self.weight_column or self.upper_column):
            raise InvalidModelError(
                "A row is either a part of one claim, or a band or a number of claims. Leave out "
                "`claim_column`, or else `weight_column` and `upper_column`.",
                "claim_column",
            )
        return self


class FrequencyFitRequest(TableRequest):
    column: ColumnName = Field(
        description="The column of claim counts." + COLUMN_HINT, examples=["Claims"]
    )
    families: list[FrequencyFamily] = Field(
        default_factory=list,
        description=_FAMILIES + " With exposures, the first three can be fitted.",
    )
    exposure_column: ColumnName | None = Field(
        None, description="The column of exposures. Left out, each row is one unit."
    )
    weight_column: ColumnName | None = Field(
        None,
        description="For a table of counts: the column that says how many policies or periods "
        "each row stands for, each with the row's count and exposure.",
    )
    exposure_kind: Literal["time", "policies"] = Field(
        "time",
        description="`time`: a row is one risk, observed for that long. `policies`: a row pools "
        "that many independent policies. A Poisson fit is the same under both.",
    )


class CopulaFitRequest(TableRequest):
    columns: list[ColumnName] = Field(
        min_length=2,
        max_length=MOST_COLUMNS,
        description="The columns to join; repeat the field for each. Names in any case, or "
        "positions as `#2`.",
        examples=[["Loss", "Expense"]],
    )
    families: list[CopulaFamily] = Field(default_factory=list, description=_FAMILIES)


class FitOut(Output):
    family: str = Field(description="The family, as `families` names it.")
    standard_errors: dict[str, float | None] = Field(
        description="By parameter, with a dot for one in a nested object. Null for a parameter "
        "that is fixed, an end of the data or a whole number."
    )
    log_likelihood: float = Field(description="At the fitted parameters.")
    aic: float = Field(description="Akaike's criterion, 2k − 2 log-likelihood. Lower is better.")
    bic: float = Field(description="Schwarz's criterion, k ln n − 2 log-likelihood.")


class LossFitOut(FitOut):
    kolmogorov_smirnov: float = Field(
        description="The largest gap between the observed and the fitted distribution function."
    )
    anderson_darling: float = Field(
        description="The Anderson-Darling statistic, which weighs both tails. Lower is better."
    )


class SeverityFitOut(LossFitOut):
    severity: dict[str, Any] = Field(
        description="The fitted law of all losses, recorded or not, ready to send as a `severity`."
    )
    recorded_severity: dict[str, Any] = Field(
        description="The law of the recorded losses. Send it as the `severity` that goes with "
        "their observed count, unscaled. With no truncation it is the same as `severity`."
    )
    probability_above_truncation: float | None = omitted_if_none(
        "The fitted share of all losses that were recorded: n / Σ 1 / P(X > d), over the n "
        "losses and their truncation points d. To price, use `recorded_severity`."
    )


class FrequencyFitOut(FitOut):
    frequency: dict[str, Any] = Field(
        description="The fitted law for one unit of exposure, ready to send as a `frequency`."
    )


class CopulaFitOut(FitOut):
    copula: dict[str, Any] = Field(description="The fitted copula, ready to send as a `copula`.")


class NotFitted(Output):
    family: str = Field(description="The family, as `families` names it.")
    reason: str = Field(description="Why it has no fit: most often, that it did not converge.")


class FitResponse(TableResponse):
    observations: int = Field(description="The rows, claims or weights that were fitted.")
    not_fitted: list[NotFitted] = Field(description="The families that have no fit, and no rank.")
    plotted: dict[str, list[float]] = Field(
        default_factory=dict, exclude=True, description="What a chart shows of the sample."
    )


class SeverityFitResponse(FitResponse):
    censored: int = Field(description="How many of the observations are censored.")
    fits: list[SeverityFitOut] = Field(description="The lowest AIC first.")


class FrequencyFitResponse(FitResponse):
    claims: int = Field(description="The sum of the counts.")
    exposure: float = Field(description="The sum of the exposures.")
    fits: list[FrequencyFitOut] = Field(description="The lowest AIC first.")


class CopulaFitResponse(FitResponse):
    kendall_tau: float | list[list[float]] = Field(
        description="The sample's tau-b. For more than two columns, a matrix."
    )
    fits: list[CopulaFitOut] = Field(description="The lowest AIC first.")
