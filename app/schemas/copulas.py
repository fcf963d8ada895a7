"""Copulas as requests give them, and the route that describes one."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from app.core.errors import InvalidModelError
from app.core.laws import copulas
from app.core.laws.copulas import Copula
from app.core.laws.copulas.elliptical import check_rows
from app.schemas.base import (
    Count,
    Flag,
    Number,
    PricingRequest,
    Probability,
    Response,
    Schema,
    omitted_if_none,
)
from app.schemas.limits import MATRIX_SIZE

Coefficient = Annotated[Number, Field(ge=-1, le=1)]
Freedom = Annotated[Number, Field(ge=0.5, le=1e6)]
Matrix = Annotated[
    list[Annotated[list[Coefficient], MATRIX_SIZE]], MATRIX_SIZE, Field(min_length=1)
]
Correlation = Annotated[
    Annotated[Coefficient, Tag("number")] | Annotated[Matrix, Tag("matrix")],
    Discriminator(lambda value: "matrix" if isinstance(value, list) else "number"),
]
FREEDOM_DESCRIPTION = "The t copula's degrees of freedom: the fewer, the more extremes coincide."


class Turnable(Schema):
    survival: Flag = Field(
        False,
        description="Apply the copula to survival functions. That turns it by 180°, and swaps "
        "its lower and upper tails.",
    )


class _Copula(Turnable):
    def build(self, dimension: float | None = None) -> Copula:
        """The copula of `dimension` risks, or of however many its parameters allow."""
        copula = self._plain()
        if dimension is not None:
            self._check_dimension(copula, dimension)
        return copulas.survival_copula(copula) if self.survival else copula

    def _plain(self) -> Copula:
        raise NotImplementedError

    def _check_dimension(self, copula: Copula, dimension: float) -> None:
        copula.check_dimension(dimension)


class FixedCopulaSchema(_Copula):
    """Independence, or one of its two extremes."""

    family: Literal["independence", "comonotonic", "countermonotonic"] = Field(
        description="`comonotonic` risks rise together. Of two `countermonotonic` risks, one "
        "falls as the other rises."
    )

    def _plain(self) -> Copula:
        if self.family == "independence":
            return copulas.Independence()
        return copulas.Comonotonic() if self.family == "comonotonic" else copulas.Countermonotonic()


class _GradedCopula(_Copula):
    family: str
    tau: Coefficient | None = Field(
        None,
        description="Kendall's tau of each pair of risks. 1 is comonotonic; 0 is independence, "
        "except for `student_t` and `yager`.",
    )
    spearman: Coefficient | None = Field(
        None, description="Spearman's rank correlation of each pair of risks."
    )

    @property
    def _strength(self) -> str:
        return next(name for (name,) in self.parameter_sets if getattr(self, name) is not None)

    @model_validator(mode="after")
    def _exists(self) -> Self:
        # Inverting a valid Spearman's rho is slow, so that waits for `build`.
        if self.spearman is None or (self.spearman < 0 and self.family in ("gumbel", "joe")):
            self._plain()
        return self

    def _plain(self) -> Copula:
        degrees_of_freedom = getattr(self, "degrees_of_freedom", None)
        try:
            if self.tau is not None:
                return copulas.from_tau(self.family, self.tau, degrees_of_freedom)
            if self.spearman is not None:
                return copulas.from_spearman(self.family, self.spearman, degrees_of_freedom)
            return self._from_parameter(getattr(self, self._strength), degrees_of_freedom)
        except InvalidModelError as error:
            raise error.under(self._strength) from None

    def _from_parameter(self, parameter: Any, degrees_of_freedom: float | None) -> Copula:
        raise NotImplementedError

    def _check_dimension(self, copula: Copula, dimension: float) -> None:
        if isinstance(rows := getattr(self, self._strength), list):
            check_rows(len(rows), dimension)
        try:
            copula.check_dimension(dimension)
        except InvalidModelError as error:
            raise error.under("family" if self.family == "yager" else self._strength) from None


class ArchimedeanCopulaSchema(_GradedCopula):
    """Give one of `tau`, `spearman` and `theta`."""

    parameter_sets: ClassVar = (("tau",), ("spearman",), ("theta",))

    family: Literal["clayton", "gumbel", "frank", "joe", "yager"] = Field(
        description="`clayton` ties small losses together; `gumbel`, `joe` and `yager` large "
        "ones; `frank` neither. `yager`, and a negative `clayton` or `frank`, join two risks only."
    )
    theta: Number | None = Field(
        None,
        description="The generator's parameter. Clayton: (u^−θ − 1)/θ, θ ≥ −1. Gumbel: "
        "(−ln u)^θ, θ ≥ 1. Frank: −ln((1 − e^−θu) / (1 − e^−θ)), any θ. Joe: "
        "−ln(1 − (1 − u)^θ), θ ≥ 1. Yager: (1 − u)^θ, θ ≥ 1.",
    )

    def _from_parameter(self, parameter: float, degrees_of_freedom: float | None) -> Copula:
        return copulas.from_theta(self.family, parameter)


class _EllipticalCopula(_GradedCopula):
    parameter_sets: ClassVar = (("tau",), ("spearman",), ("correlation",))

    correlation: Correlation | None = Field(
        None,
        description="The correlation of the underlying normal variables: one number for every "
        "pair, or a positive semi-definite matrix with a row for each policy or line, in order.",
    )

    def _from_parameter(self, parameter: Any, degrees_of_freedom: float | None) -> Copula:
        if isinstance(parameter, list):
            return copulas.from_matrix(parameter, degrees_of_freedom)
        return copulas.elliptical(parameter, degrees_of_freedom)


class GaussianCopulaSchema(_EllipticalCopula):
    """Give one of `tau`, `spearman` and `correlation`."""

    family: Literal["gaussian"] = Field(description="The copula of a multivariate normal law.")


class StudentCopulaSchema(_EllipticalCopula):
    """Give `degrees_of_freedom`, and one of `tau`, `spearman` and `correlation`."""

    family: Literal["student_t"] = Field(description="The copula of a multivariate t law.")
    degrees_of_freedom: Freedom = Field(description=FREEDOM_DESCRIPTION)


CopulaSchema = Annotated[
    FixedCopulaSchema | ArchimedeanCopulaSchema | GaussianCopulaSchema | StudentCopulaSchema,
    Field(discriminator="family"),
]


class CopulaRequest(PricingRequest):
    copula: CopulaSchema = Field(description="The copula to describe.")
    dimension: Annotated[Count, Field(ge=2)] = Field(
        2, description="How many risks it joins. Left out, a correlation matrix sets it."
    )
    points: list[list[Probability]] = Field(
        default_factory=list,
        description="Where to evaluate the copula: one probability for each risk, in each point.",
    )


Measure = float | list[list[float]]
_EACH_PAIR = " Under a matrix of unequal correlations, a matrix with an entry for each pair."


class CopulaResponse(Response):
    theta: float | None = omitted_if_none(
        "An Archimedean copula's parameter, unless that is infinite."
    )
    correlation: Measure | None = omitted_if_none("An elliptical copula's parameter.")
    kendall_tau: Measure = Field(description="Kendall's tau." + _EACH_PAIR)
    spearman_rho: Measure = Field(description="Spearman's rank correlation." + _EACH_PAIR)
    lower_tail_dependence: Measure = Field(
        description="The limit of P(V ≤ u | U ≤ u) as u falls to 0." + _EACH_PAIR
    )
    upper_tail_dependence: Measure = Field(
        description="The limit of P(V > u | U > u) as u rises to 1." + _EACH_PAIR
    )
    cdf: list[float] = Field(description="The copula's value at each of the `points`.")
