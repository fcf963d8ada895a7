"""The study of a premium, or a probability of ruin, against Kendall's tau."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from app.core.errors import InvalidModelError
from app.schemas.base import Output, PricingRequest, Response, omitted_if_none
from app.schemas.copulas import (
    FREEDOM_DESCRIPTION,
    ArchimedeanCopulaSchema,
    Coefficient,
    CopulaSchema,
    Freedom,
    GaussianCopulaSchema,
    StudentCopulaSchema,
    Turnable,
)
from app.schemas.estimates import EstimateOut
from app.schemas.portfolios import PortfolioSchema
from app.schemas.principles import PrincipleSchema
from app.schemas.processes import ProcessSchema
from app.schemas.ruin import CapitalEntry


class StudiedCopula(Turnable):
    """A copula without its strength, which `taus` supplies."""

    family: Literal["gaussian", "student_t", "clayton", "gumbel", "frank", "joe", "yager"] = Field(
        description="The copula's family."
    )
    degrees_of_freedom: Freedom | None = Field(
        None, description=FREEDOM_DESCRIPTION + " For `student_t` only."
    )

    @model_validator(mode="after")
    def _has_freedom_if_student(self) -> Self:
        if (self.family == "student_t") != (self.degrees_of_freedom is not None):
            detail = "A `student_t` copula needs `degrees_of_freedom`, and no other takes them."
            raise InvalidModelError(detail, "degrees_of_freedom")
        return self

    def at(self, tau: float) -> CopulaSchema:
        """The full copula schema, which is checked when it is built."""
        elliptical = {"gaussian": GaussianCopulaSchema, "student_t": StudentCopulaSchema}
        schema: Any = elliptical.get(self.family, ArchimedeanCopulaSchema)
        return schema.model_construct(**self.model_dump(exclude_none=True), tau=tau)


class DependenceStudyRequest(PricingRequest):
    """Give `portfolio` with `principle`, or `process` with `capital`."""

    parameter_sets: ClassVar = (("portfolio", "principle"), ("process", "capital"))

    portfolio: PortfolioSchema | None = Field(
        None,
        description="An `individual` or `lines` portfolio. Each copula studied takes the place of "
        "its own.",
    )
    principle: PrincipleSchema | None = Field(None, description="The premium to study.")
    process: ProcessSchema | None = Field(
        None,
        description="A `classical`, `two_lines` or `discrete` process, whose probability of "
        "ultimate ruin is studied. Each copula studied takes the place of its own.",
    )
    capital: CapitalEntry | None = Field(
        None, description="The initial capital: a pair, for ruin of either of two lines."
    )
    copulas: list[StudiedCopula] = Field(min_length=1, description="One curve is given for each.")
    taus: list[Coefficient] = Field(
        min_length=1, description="The values of Kendall's tau along each curve."
    )


class CurveFitOut(Output):
    """A least-squares fit to a curve's values. It needs as many taus as it has coefficients."""

    form: Literal["linear", "quadratic", "quartic", "double_exponential"] = Field(
        description="A polynomial in tau, or a exp(b tau) + c exp(−d tau)."
    )
    coefficients: list[float] = Field(
        description="A polynomial's from the constant term up; or a, b, c and d."
    )
    residual_sum_of_squares: float = Field(description="Over the curve's values.")


class DependenceCurveOut(Output):
    """One copula's figures."""

    family: str = Field(description="The copula's family.")
    survival: bool = Field(description="Whether it acts on survival functions.")
    degrees_of_freedom: float | None = omitted_if_none("Of a `student_t` copula.")
    values: list[EstimateOut] = Field(description="The premium or probability, by tau.")
    ratios: list[float | None] = Field(
        description="Each value over `independent`; null where either is null, or that is 0."
    )
    fits: list[CurveFitOut] = Field(description="Jodź's forms, fitted to the values that exist.")


class DependenceStudyResponse(Response):
    independent: EstimateOut = Field(description="The figure with no dependence.")
    comonotonic: EstimateOut = Field(
        description="The figure at tau 1. It bounds every premium that respects convex order, "
        "which a quantile, the cost of capital, an Esscher premium and ruin do not."
    )
    curves: list[DependenceCurveOut] = Field(description="By copula.")
