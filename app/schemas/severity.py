"""Claim size laws."""

import math
from abc import abstractmethod
from typing import Annotated, Literal

from pydantic import Field

from app.core.errors import InvalidModelError
from app.core.laws import severity as laws
from app.core.laws.severity import Severity
from app.schemas.base import Number, Probability
from app.schemas.limits import DATA_POINTS
from app.schemas.quantities import (
    LARGEST_SHAPE,
    LEAST_INDEX,
    SMALLEST_SHAPE,
    Amount,
    CheckedSchema,
    PositiveAmount,
    Power,
    Shape,
    TailIndex,
    Variance,
    check_weights,
    given,
)

_FAMILY = "The claim size law."
_INDEX = "The tail index: moments exist only below this order."
_SCALE = "In money: multiplying it multiplies every claim."


class _ByMoments(CheckedSchema):
    """A law that its mean and variance may set."""

    mean: PositiveAmount | None = Field(None, description="The mean claim.")
    variance: Variance | None = Field(None, description="A claim's variance, given with `mean`.")

    def check(self) -> None:
        if self.mean and self.variance:
            if not SMALLEST_SHAPE**2 <= self.mean**2 / self.variance <= LARGEST_SHAPE:
                raise InvalidModelError(
                    "The standard deviation must lie between 0.000032 and 1,000 times the mean. "
                    "For a fixed amount, use the family `constant`.",
                    "variance",
                )
            self.build()

    @abstractmethod
    def build(self) -> Severity: ...


class ExponentialSeverity(CheckedSchema):
    """Survival exp(−x / mean)."""

    family: Literal["exponential"] = Field(description=_FAMILY)
    mean: PositiveAmount | None = Field(None, description="The mean claim.")
    rate: PositiveAmount | None = Field(None, description="1 / mean.")
    parameter_sets = (("mean",), ("rate",))

    def build(self) -> Severity:
        return laws.Exponential(self.mean or 1 / given(self.rate))


class GammaSeverity(_ByMoments):
    """Density in proportion to x^(shape − 1) exp(−x / scale)."""

    family: Literal["gamma"] = Field(description=_FAMILY)
    shape: Shape | None = Field(None, description="The mean is shape × scale.")
    scale: PositiveAmount | None = Field(None, description=_SCALE)
    rate: PositiveAmount | None = Field(None, description="1 / scale.")
    parameter_sets = (("shape", "scale"), ("shape", "rate"), ("mean", "variance"))

    def build(self) -> Severity:
        if self.mean and self.variance:
            return laws.Gamma(self.mean * self.mean / self.variance, self.variance / self.mean)
        return laws.Gamma(given(self.shape), self.scale or 1 / given(self.rate))


class LognormalSeverity(_ByMoments):
    """The claim's logarithm is normal."""

    family: Literal["lognormal"] = Field(description=_FAMILY)
    mu: Annotated[Number, Field(ge=-69, le=69)] | None = Field(
        None, description="The mean of the claim's natural logarithm."
    )
    sigma: Annotated[Number, Field(ge=1e-6, le=20)] | None = Field(
        None, description="The standard deviation of the claim's natural logarithm."
    )
    parameter_sets = (("mu", "sigma"), ("mean", "variance"))

    def build(self) -> Severity:
        if self.mean and self.variance:
            return laws.Lognormal.from_moments(self.mean, self.variance)
        return laws.Lognormal(given(self.mu), given(self.sigma))


class WeibullSeverity(_ByMoments):
    """Survival exp(−(x / scale)^shape)."""

    family: Literal["weibull"] = Field(description=_FAMILY)
    shape: Annotated[Number, Field(ge=0.02, le=1e6)] | None = Field(
        None, description="Below 1 the tail is heavy; 1 is the exponential law."
    )
    scale: PositiveAmount | None = Field(None, description=_SCALE)
    parameter_sets = (("shape", "scale"), ("mean", "variance"))

    def build(self) -> Severity:
        if self.mean and self.variance:
            return laws.Weibull.from_moments(self.mean, self.variance)
        return laws.Weibull(given(self.shape), given(self.scale))


class InverseGaussianSeverity(_ByMoments):
    """The inverse Gaussian law, with variance mean³ / shape."""

    family: Literal["inverse_gaussian"] = Field(description=_FAMILY)
    shape: PositiveAmount | None = Field(None, description="λ, in money: mean³ / variance.")
    parameter_sets = (("mean", "shape"), ("mean", "variance"))

    def check(self) -> None:
        super().check()
        if self.mean and self.shape and not 1e-9 <= self.shape / self.mean <= LARGEST_SHAPE:
            raise InvalidModelError(
                "The shape must lie between 1e-9 and 1e9 times the mean.", "shape"
            )

    def build(self) -> Severity:
        mean = given(self.mean)
        return laws.InverseGaussian(mean, self.shape or mean**3 / given(self.variance))


class LomaxSeverity(_ByMoments):
    """Pareto of the second kind: survival (1 + x / scale)^−shape."""

    family: Literal["lomax"] = Field(description=_FAMILY)
    shape: TailIndex | None = Field(None, description=_INDEX)
    scale: PositiveAmount | None = Field(None, description=_SCALE)
    parameter_sets = (("shape", "scale"), ("mean", "variance"))

    def build(self) -> Severity:
        if self.mean and self.variance:
            return laws.Lomax.from_moments(self.mean, self.variance)
        return laws.Lomax(given(self.shape), given(self.scale))


class ParetoSeverity(CheckedSchema):
    """Survival (minimum / x)^shape."""

    family: Literal["pareto"] = Field(description=_FAMILY)
    shape: TailIndex = Field(description=_INDEX)
    minimum: PositiveAmount = Field(description="The smallest claim.")

    def build(self) -> Severity:
        return laws.Pareto(self.shape, self.minimum)


class GeneralizedParetoSeverity(CheckedSchema):
    """Survival (1 + shape (x − location) / scale)^(−1 / shape)."""

    family: Literal["generalized_pareto"] = Field(description=_FAMILY)
    shape: Annotated[Number, Field(ge=-10, le=1 / LEAST_INDEX)] = Field(
        description="ξ. Above 0 the tail index is 1 / ξ; 0 is the exponential law; below 0 claims "
        "end at location − scale / ξ."
    )
    scale: PositiveAmount = Field(description="σ, in money.")
    location: Amount = Field(0.0, description="The smallest claim.")

    def check(self) -> None:
        if 0 < abs(self.shape) < 1e-12:
            raise InvalidModelError("Give a shape this near 0 as 0.", "shape")
        _check_width(self.scale, self.location, "scale")

    def build(self) -> Severity:
        return laws.GeneralizedPareto(self.shape, self.scale, self.location)


class BurrSeverity(CheckedSchema):
    """Survival (1 + (x / scale)^power)^−shape."""

    family: Literal["burr"] = Field(description=_FAMILY)
    shape: Shape = Field(description="The tail index is shape × power.")
    power: Power = Field(description="The power of x / scale.")
    scale: PositiveAmount = Field(description=_SCALE)

    def check(self) -> None:
        if self.shape * self.power < LEAST_INDEX:
            raise InvalidModelError(
                f"The tail index, shape × power, must be at least {LEAST_INDEX}."
            )

    def build(self) -> Severity:
        return laws.Burr(self.shape, self.power, self.scale)


class LogLogisticSeverity(CheckedSchema):
    """Survival 1 / (1 + (x / scale)^shape)."""

    family: Literal["log_logistic"] = Field(description=_FAMILY)
    shape: Power = Field(description=_INDEX)
    scale: PositiveAmount = Field(description="The median claim.")

    def build(self) -> Severity:
        return laws.LogLogistic(self.shape, self.scale)


class LogGammaSeverity(CheckedSchema):
    """The claim is scale × exp(G), where G is gamma with the given shape and rate."""

    family: Literal["log_gamma"] = Field(description=_FAMILY)
    shape: Shape = Field(description="The shape of G.")
    rate: TailIndex = Field(description="The rate of G, which is the claim's tail index.")
    scale: PositiveAmount = Field(1.0, description="The smallest claim.")

    def check(self) -> None:
        if math.log(self.scale) + self.shape / self.rate > 69:
            raise InvalidModelError("A typical claim, scale × exp(shape / rate), exceeds 1e30.")
        _check_width(max(self.shape, 1) ** 0.5 / self.rate, 1.0, "rate")

    def build(self) -> Severity:
        return laws.LogGamma(self.shape, self.rate, self.scale)


class InverseGammaSeverity(CheckedSchema):
    """The claim is scale / G, where G is gamma with the given shape and scale 1."""

    family: Literal["inverse_gamma"] = Field(description=_FAMILY)
    shape: TailIndex = Field(description=_INDEX)
    scale: PositiveAmount = Field(description="The mean is scale / (shape − 1).")

    def build(self) -> Severity:
        return laws.InverseGamma(self.shape, self.scale)


class ScaledBetaSeverity(CheckedSchema):
    """The claim is scale × B, where B has density in proportion to x^(a − 1) (1 − x)^(b − 1)."""

    family: Literal["scaled_beta"] = Field(description=_FAMILY)
    a: Shape = Field(description="The first shape. The mean is scale × a / (a + b).")
    b: Shape = Field(description="The second shape.")
    scale: PositiveAmount = Field(description="The largest claim.")

    def build(self) -> Severity:
        return laws.ScaledBeta(self.a, self.b, self.scale)


class UniformSeverity(CheckedSchema):
    """Every amount between two ends is equally likely."""

    family: Literal["uniform"] = Field(description=_FAMILY)
    minimum: Amount = Field(0.0, description="The smallest claim.")
    maximum: PositiveAmount = Field(description="The largest claim.")

    def check(self) -> None:
        if self.maximum <= self.minimum:
            raise InvalidModelError("The maximum must exceed the minimum.", "maximum")
        _check_width(self.maximum - self.minimum, self.minimum, "maximum")

    def build(self) -> Severity:
        return laws.Uniform(self.minimum, self.maximum)


class ConstantSeverity(CheckedSchema):
    """A fixed benefit."""

    family: Literal["constant"] = Field(description=_FAMILY)
    amount: Amount = Field(description="What every claim costs.")

    def build(self) -> Severity:
        return laws.Discrete.constant(self.amount)


class DiscreteSeverity(CheckedSchema):
    """Listed amounts, each with its probability."""

    family: Literal["discrete"] = Field(description=_FAMILY)
    amounts: Annotated[list[Amount], DATA_POINTS] = Field(
        min_length=1, description="The amounts that a claim can take, in any order."
    )
    probabilities: Annotated[list[Probability], DATA_POINTS] = Field(
        description="One for each amount. They sum to 1."
    )

    def check(self) -> None:
        check_weights(self.probabilities, "probabilities", len(self.amounts), "amounts")

    def build(self) -> Severity:
        return laws.Discrete(self.amounts, self.probabilities)


class EmpiricalSeverity(CheckedSchema):
    """Observed claims, all equally likely."""

    family: Literal["empirical"] = Field(description=_FAMILY)
    amounts: Annotated[list[Amount], DATA_POINTS] = Field(
        min_length=1, description="The observed claims. An amount listed twice is twice as likely."
    )

    def build(self) -> Severity:
        return laws.Discrete(self.amounts, [1.0] * len(self.amounts))


class GeometricSeverity(CheckedSchema):
    """On 1, 2, ...: P(X = k) = (1 − 1 / mean)^(k − 1) / mean."""

    family: Literal["geometric"] = Field(description=_FAMILY)
    mean: Annotated[Number, Field(ge=1, le=10_000)] = Field(description="The mean claim.")

    def build(self) -> Severity:
        return laws.Geometric(self.mean) if self.mean > 1 else laws.Discrete.constant(1.0)


class MixtureSeverity(CheckedSchema):
    """Each claim follows one of several laws."""

    family: Literal["mixture"] = Field(description=_FAMILY)
    components: list["SeveritySchema"] = Field(min_length=1, description="The laws.")
    weights: list[Probability] = Field(description="The probability of each law. They sum to 1.")

    def check(self) -> None:
        check_weights(self.weights, "weights", len(self.components), "components")

    def build(self) -> Severity:
        return laws.Mixture([component.build() for component in self.components], self.weights)


class SpliceSeverity(CheckedSchema):
    """One law for claims up to a threshold and another for those above it."""

    family: Literal["splice"] = Field(description=_FAMILY)
    body: "SeveritySchema" = Field(
        description="The law of small claims, taken given that it is at most the threshold."
    )
    tail: "SeveritySchema" = Field(
        description="The law of large claims (not of their excess), taken given that it exceeds "
        "the threshold. Give a generalised Pareto tail the threshold as its `location`."
    )
    threshold: PositiveAmount = Field(description="The amount at which the body ends.")
    tail_probability: Probability | None = Field(
        None,
        description="The probability that a claim exceeds the threshold. If left out, it is what "
        "the body's own law gives.",
    )

    def check(self) -> None:
        self.build()

    def build(self) -> Severity:
        body, above = self.body.build(), self.tail_probability
        above = float(body.sf(self.threshold)) if above is None else above
        return laws.Splice(body, self.tail.build(), self.threshold, above)


class TruncatedSeverity(CheckedSchema):
    """Another law, given that the claim lies between two amounts, however unlikely that is."""

    family: Literal["truncated"] = Field(description=_FAMILY)
    base: "SeveritySchema" = Field(description="The law of all claims.")
    minimum: Amount = Field(
        0.0, description="The smallest claim, such as a reporting threshold. Nothing is deducted."
    )
    maximum: PositiveAmount | None = Field(
        None, description="The largest claim. Larger ones are left out, not capped."
    )

    def check(self) -> None:
        if self.maximum is not None and self.maximum <= self.minimum:
            raise InvalidModelError("The maximum must exceed the minimum.", "maximum")
        for law in self.build().components:
            if not law.is_discrete:
                first, last = law.isf([0.999, 0.001]).tolist()
                _check_width(last - first, first, "minimum")

    def build(self) -> laws.Mixture:
        return laws.truncated(self.base.build(), self.minimum, self.maximum or math.inf)


def _check_width(width: float, start: float, field: str) -> None:
    if width < 1e-7 * start:
        raise InvalidModelError(
            "Claims would differ by less than a ten-millionth of their size. For a fixed amount, "
            "use the family `constant`.",
            field,
        )


SeveritySchema = Annotated[
    ExponentialSeverity
    | GammaSeverity
    | LognormalSeverity
    | WeibullSeverity
    | InverseGaussianSeverity
    | LomaxSeverity
    | ParetoSeverity
    | GeneralizedParetoSeverity
    | BurrSeverity
    | LogLogisticSeverity
    | LogGammaSeverity
    | InverseGammaSeverity
    | ScaledBetaSeverity
    | UniformSeverity
    | ConstantSeverity
    | DiscreteSeverity
    | EmpiricalSeverity
    | GeometricSeverity
    | MixtureSeverity
    | SpliceSeverity
    | TruncatedSeverity,
    Field(discriminator="family"),
]
MixtureSeverity.model_rebuild()
SpliceSeverity.model_rebuild()
TruncatedSeverity.model_rebuild()
