"""Claim count laws."""

from typing import Annotated, Literal

from pydantic import Field

from app.core.errors import InvalidModelError
from app.core.laws import frequency as laws
from app.core.laws.frequency import Frequency
from app.schemas.base import Number, Probability
from app.schemas.quantities import (
    CheckedSchema,
    Claims,
    ExpectedCount,
    PositiveAmount,
    Shape,
    TailIndex,
    Variance,
    at_least,
    check_sum_to_one,
    check_weights,
    given,
)

_FAMILY = "The claim count law."
_MEAN = "The expected number of claims."
Size = Annotated[Number, Field(ge=1e-9, le=1e15)]


def _check_overdispersed(mean: float, variance: float) -> None:
    if variance <= mean:
        raise InvalidModelError(
            f"This law's variance must exceed its mean, here {mean:g}. For a variance equal to the "
            "mean use `poisson`, and for a smaller one `binomial`.",
            "variance",
        )
    if variance > 1e9 * mean * max(mean, 1):
        raise InvalidModelError("The variance is too large for this mean.", "variance")


class PoissonFrequency(CheckedSchema):
    """The Poisson law, whose variance is its mean."""

    family: Literal["poisson"] = Field(description=_FAMILY)
    mean: Annotated[Number, Field(ge=0, le=1e12), at_least(1e-30)] = Field(description=_MEAN)

    def build(self) -> Frequency:
        return laws.Poisson(self.mean)


class NegativeBinomialFrequency(CheckedSchema):
    """Poisson with a gamma rate. It takes no `p`, whose two conventions get confused."""

    family: Literal["negative_binomial"] = Field(description=_FAMILY)
    mean: ExpectedCount = Field(description=_MEAN)
    variance: Variance | None = Field(None, description="The count's variance, above its mean.")
    size: Size | None = Field(None, description="r: the variance is mean + mean² / size.")
    parameter_sets = (("variance",), ("size",))

    def check(self) -> None:
        if self.variance:
            _check_overdispersed(self.mean, self.variance)

    def build(self) -> Frequency:
        size = self.size or self.mean**2 / (given(self.variance) - self.mean)
        return laws.NegativeBinomial(self.mean, size)


class BinomialFrequency(CheckedSchema):
    """Independent trials, each giving at most one claim."""

    family: Literal["binomial"] = Field(description=_FAMILY)
    trials: Claims = Field(description="The number of trials.")
    probability: Probability = Field(description="The probability of a claim in one trial.")

    def build(self) -> Frequency:
        return laws.Binomial(self.trials, self.probability)


class PoissonInverseGaussianFrequency(CheckedSchema):
    """Poisson with an inverse Gaussian rate."""

    family: Literal["poisson_inverse_gaussian"] = Field(description=_FAMILY)
    mean: ExpectedCount = Field(description=_MEAN)
    variance: Variance = Field(description="The count's variance, above its mean.")

    def check(self) -> None:
        _check_overdispersed(self.mean, self.variance)

    def build(self) -> Frequency:
        return laws.PoissonInverseGaussian(self.mean, self.variance)


class PoissonGammaGammaFrequency(CheckedSchema):
    """N ~ Poisson(λ), λ ~ Gamma(a, rate b), b ~ Gamma(alpha, rate beta)."""

    family: Literal["poisson_gamma_gamma"] = Field(description=_FAMILY)
    a: Shape = Field(description="The shape of λ. The mean is a × beta / (alpha − 1).")
    alpha: TailIndex = Field(description="The shape of b: moments exist only below this order.")
    beta: PositiveAmount = Field(description="The rate of b.")

    def check(self) -> None:
        if self.a * self.beta / self.alpha > 1e12:
            raise InvalidModelError("A typical count, a × beta / alpha, exceeds 1e12.")

    def build(self) -> Frequency:
        return laws.PoissonGammaGamma(self.a, self.alpha, self.beta)


class DelaporteFrequency(CheckedSchema):
    """A Poisson count plus an independent negative binomial one."""

    family: Literal["delaporte"] = Field(description=_FAMILY)
    poisson_mean: Annotated[Number, Field(ge=0, le=1e12)] = Field(
        description="The mean of the Poisson part."
    )
    negative_binomial_mean: ExpectedCount = Field(
        description="The mean m of the negative binomial part."
    )
    size: Size = Field(description="The negative binomial part has variance m + m² / size.")

    def build(self) -> Frequency:
        return laws.Delaporte(self.poisson_mean, self.negative_binomial_mean, self.size)


class LogarithmicFrequency(CheckedSchema):
    """On 1, 2, ...: P(N = k) = −p^k / (k ln(1 − p))."""

    family: Literal["logarithmic"] = Field(description=_FAMILY)
    probability: Annotated[Number, Field(ge=1e-4, le=1 - 1e-9)] | None = Field(
        None, description="p."
    )
    mean: Annotated[Number, Field(ge=1.0001, le=1000)] | None = Field(None, description=_MEAN)
    parameter_sets = (("probability",), ("mean",))

    def build(self) -> Frequency:
        if self.mean:
            return laws.Logarithmic.from_mean(self.mean)
        return laws.Logarithmic(given(self.probability))


class ZeroModifiedFrequency(CheckedSchema):
    """A law whose probability of no claim is replaced, and the others scaled to fit."""

    family: Literal["zero_modified"] = Field(description=_FAMILY)
    base: "FrequencySchema" = Field(description="The law before the change.")
    zero_probability: Probability = Field(
        description="The probability of no claim. 0 gives the zero-truncated law."
    )

    def check(self) -> None:
        self.build()

    def build(self) -> Frequency:
        return laws.ZeroModified(self.base.build(), self.zero_probability)


class ConstantFrequency(CheckedSchema):
    """A fixed number of claims."""

    family: Literal["constant"] = Field(description=_FAMILY)
    count: Claims = Field(description="The number of claims.")

    def build(self) -> Frequency:
        return laws.ConstantCount(self.count)


class DiscreteFrequency(CheckedSchema):
    """A listed probability for each number of claims."""

    family: Literal["discrete"] = Field(description=_FAMILY)
    probabilities: list[Probability] = Field(
        min_length=1, description="Of 0, 1, 2, ... claims. They sum to 1."
    )

    def check(self) -> None:
        check_sum_to_one(self.probabilities, "probabilities")

    def build(self) -> Frequency:
        return laws.DiscreteCount(self.probabilities)


class MixtureFrequency(CheckedSchema):
    """Each policy's count follows one of several laws."""

    family: Literal["mixture"] = Field(description=_FAMILY)
    components: list["FrequencySchema"] = Field(min_length=1, description="The laws.")
    weights: list[Probability] = Field(description="The probability of each law. They sum to 1.")

    def check(self) -> None:
        check_weights(self.weights, "weights", len(self.components), "components")

    def build(self) -> Frequency:
        return laws.CountMixture([component.build() for component in self.components], self.weights)


FrequencySchema = Annotated[
    PoissonFrequency
    | NegativeBinomialFrequency
    | BinomialFrequency
    | PoissonInverseGaussianFrequency
    | PoissonGammaGammaFrequency
    | DelaporteFrequency
    | LogarithmicFrequency
    | ZeroModifiedFrequency
    | ConstantFrequency
    | DiscreteFrequency
    | MixtureFrequency,
    Field(discriminator="family"),
]
ZeroModifiedFrequency.model_rebuild()
MixtureFrequency.model_rebuild()
