"""Risk processes as they are sent."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from app.core.arrays import Array
from app.core.errors import InvalidModelError
from app.core.laws.severity import Severity, with_terms
from app.core.models.processes import (
    BusinessLine,
    Classical,
    DiscreteTime,
    Renewal,
    RiskProcess,
    TwoLines,
    is_on_whole_numbers,
)
from app.schemas.base import (
    NonNegative,
    Number,
    Probability,
    Schema,
    Whole,
)
from app.schemas.copulas import CopulaSchema
from app.schemas.process_parts import built, sequence_copula
from app.schemas.quantities import LARGEST_AMOUNT, Amount, PositiveAmount
from app.schemas.severity import SeveritySchema
from app.schemas.terms import TermsSchema

_RAREST_PAYMENT = 1e-100

Capital = Annotated[NonNegative, Field(le=LARGEST_AMOUNT)]
Horizon = PositiveAmount
State = Annotated[Whole, Field(le=1)]


class _PricedClaims(Schema):
    parameter_sets = (("premium_rate",), ("loading",))

    premium_rate: Amount | None = Field(
        None, description="The premium of a unit of time. Give this or `loading`."
    )
    loading: Annotated[Number, Field(ge=-1, le=1e12)] | None = Field(
        None,
        description="The premium is (1 + loading) × the expected claims after `per_claim` terms.",
    )
    severity: SeveritySchema = Field(description="The law of a claim, before `per_claim` terms.")
    per_claim: TermsSchema | None = Field(None, description="The terms applied to each claim.")

    def _claims(self) -> Severity:
        terms = built(self.per_claim, "per_claim") if self.per_claim else None
        return with_terms(built(self.severity, "severity"), terms)

    def _premium(self, claim_rate: float, claims: Severity) -> float:
        if self.loading is None:
            return self.premium_rate or 0.0
        premium = (1 + self.loading) * claim_rate * claims.mean
        if not (math.isfinite(premium) and claim_rate > 0):
            raise InvalidModelError(
                "A loading needs finite expected claims, and a claim or a waiting time here has "
                "no mean. Give `premium_rate` instead.",
                "loading",
            )
        if claims.upper > 0 and not claims.sf(0.0) > _RAREST_PAYMENT:
            raise InvalidModelError(
                f"A claim is paid with a probability below {_RAREST_PAYMENT:g}, too small for a "
                "loading to rest on. Lower the deductible, or give `premium_rate` instead.",
                "loading",
            )
        return premium


class ClassicalSchema(_PricedClaims):
    """The Cramér-Lundberg process: Poisson claims against a steady premium."""

    model: Literal["classical"] = Field(description="The kind of process.")
    claim_rate: PositiveAmount = Field(
        description="The expected number of claims in a unit of time."
    )
    copula: CopulaSchema | None = Field(
        None,
        description="Joins the sizes of all claims as paid: comonotonic, Clayton, Gumbel, Frank, "
        "Joe, or Gaussian with one correlation. Heilpern's copulas have `survival` true.",
    )

    def build(self) -> Classical:
        claims = self._claims()
        premium = self._premium(self.claim_rate, claims)
        copula = sequence_copula(self.copula)
        return Classical(self.claim_rate, premium, claims, copula, self.loading)


class RenewalSchema(_PricedClaims):
    """Sparre Andersen's process: independent waiting times of any law between claims."""

    model: Literal["renewal"] = Field(description="The kind of process.")
    waiting_time: SeveritySchema = Field(
        description="The law of the time to the first claim, and between claims."
    )

    def build(self) -> Renewal:
        claims, waiting = self._claims(), built(self.waiting_time, "waiting_time")
        if not waiting.mean > 0:
            raise InvalidModelError("The waiting time cannot always be 0.", "waiting_time")
        if math.isinf(waiting.mean) and math.isinf(claims.mean):
            raise InvalidModelError(
                "Neither a claim nor a waiting time has a mean, so the surplus has no drift to "
                "speak of. Give one of them a lighter tail, or put a limit on the claims.",
                "waiting_time",
            )
        return Renewal(waiting, self._premium(1 / waiting.mean, claims), claims, self.loading)


class BusinessLineSchema(Schema):
    """One of two lines of business."""

    claim_rate: Amount = Field(
        description="The expected number of events in a unit of time that hit this line alone."
    )
    premium_rate: Amount = Field(description="The line's premium in a unit of time.")
    severity: SeveritySchema = Field(description="The law of the line's claim, from any event.")

    def build(self) -> BusinessLine:
        return BusinessLine(self.claim_rate, self.premium_rate, built(self.severity, "severity"))


class TwoLinesSchema(Schema):
    """Two classical processes, with common events that bring a claim to each."""

    model: Literal["two_lines"] = Field(description="The kind of process.")
    lines: list[BusinessLineSchema] = Field(
        min_length=2, max_length=2, description="The two lines."
    )
    common_rate: Amount = Field(
        0.0, description="The expected number of events in a unit of time that hit both lines."
    )
    copula: CopulaSchema | None = Field(
        None, description="Joins the two claims of a common event. Any family will do."
    )
    ruin_of: Literal["sum", "either"] = Field(
        "sum",
        description="`sum`: the lines pool their surplus. `either`: each has a capital of its "
        "own, and the first to fall below zero is ruin.",
    )

    def build(self) -> TwoLines:
        lines = []
        for index, line in enumerate(self.lines):
            try:
                lines.append(line.build())
            except InvalidModelError as error:
                raise error.under("lines", index) from None
        copula = built(self.copula, "copula", 2) if self.copula else None
        joined = None if copula is None or copula.is_independent else copula
        return TwoLines((lines[0], lines[1]), self.common_rate, joined, self.ruin_of)


class DiscreteTimeSchema(Schema):
    """The compound binomial process: each period brings a premium of 1 and at most one claim."""

    model: Literal["discrete"] = Field(description="The kind of process.")
    claim_probability: Probability = Field(description="The probability of a claim in a period.")
    severity: SeveritySchema = Field(description="The law of a claim, on 1, 2, ...")
    copula: CopulaSchema | None = Field(
        None,
        description="Joins the claim indicators of all periods: comonotonic, Clayton, Gumbel, "
        "Frank, Joe, or Gaussian with one correlation. Not with `markov_correlation`.",
    )
    markov_correlation: Probability | None = Field(
        None,
        description="Makes the indicators a Markov chain with this correlation between "
        "neighbouring periods. Not with `copula`.",
    )
    initial_state: State | None = Field(
        None,
        description="The chain's state in the period before the first: 1 for a claim, 0 for none. "
        "By default it is drawn from the stationary law.",
    )

    @model_validator(mode="after")
    def _has_one_kind_of_dependence(self) -> Self:
        if self.copula is not None and self.markov_correlation is not None:
            raise InvalidModelError(
                "Join the claim indicators by `copula` or by `markov_correlation`, not by both.",
                "markov_correlation",
            )
        if self.initial_state is not None and self.markov_correlation is None:
            raise InvalidModelError(
                "Only a Markov chain has an `initial_state`: give `markov_correlation` too.",
                "initial_state",
            )
        return self

    def build(self) -> DiscreteTime:
        claims = built(self.severity, "severity")
        if not is_on_whole_numbers(claims):
            raise InvalidModelError(
                "In the discrete model a claim is a whole number of premiums: 1, 2, ... Use a "
                "`constant`, `discrete`, `empirical` or `geometric` law, or a mixture of those, "
                "with no fractional amount and no 0.",
                "severity",
            )
        copula, correlation = sequence_copula(self.copula), self.markov_correlation or 0.0
        return DiscreteTime(self.claim_probability, claims, copula, correlation, self.initial_state)


ProcessSchema = Annotated[
    ClassicalSchema | RenewalSchema | TwoLinesSchema | DiscreteTimeSchema,
    Field(discriminator="model"),
]


def build_process(schema: ProcessSchema) -> RiskProcess:
    """The process of a request, with any fault pointed at from the request's root."""
    return built(schema, "process")


def capital_array(process: ProcessSchema, capital: list[Any]) -> Array:
    """A request's capitals: a vector, or a row for each pair under `ruin_of` "either"."""
    paired = getattr(process, "ruin_of", None) == "either"
    for index, entry in enumerate(capital):
        if paired and not (isinstance(entry, list | tuple) and len(entry) == 2):
            detail = "For ruin of either line a capital is a pair, one for each line: [5, 10]."
            raise InvalidModelError(detail, "capital", index)
        if not paired and isinstance(entry, list | tuple):
            detail = 'A capital is one number. Pairs are for `two_lines` with `ruin_of` "either".'
            raise InvalidModelError(detail, "capital", index)
    return np.array(capital, dtype=float).reshape((-1, 2) if paired else -1)


def check_horizon(process: ProcessSchema, horizon: float | None) -> None:
    if isinstance(process, DiscreteTimeSchema) and horizon is not None and horizon % 1:
        detail = "In the discrete model the horizon is a whole number of periods."
        raise InvalidModelError(detail, "horizon")
