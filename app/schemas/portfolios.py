"""The four portfolio models."""

from typing import Annotated, Literal

from pydantic import Field

from app.core.errors import InvalidModelError
from app.core.laws.copulas import Copula
from app.core.laws.severity import Discrete
from app.core.models import portfolios as models
from app.schemas.base import Name, Probability, Schema
from app.schemas.copulas import CopulaSchema
from app.schemas.frequency import FrequencySchema
from app.schemas.limits import GROUPS
from app.schemas.quantities import Amount, CheckedSchema, Policies
from app.schemas.severity import SeveritySchema
from app.schemas.terms import TermsSchema, built_terms

_MODEL = "The kind of portfolio."
_PER_CLAIM = "Terms applied to each claim."


def _joining(copula: CopulaSchema | None, dimension: int) -> Copula | None:
    try:
        return None if copula is None else copula.build(dimension)
    except InvalidModelError as error:
        raise error.under("copula") from None


class _Portfolio(CheckedSchema):
    aggregate: TermsSchema | None = Field(
        None, description="Terms applied to the portfolio's total, as in a stop-loss cover."
    )


class CollectivePortfolio(_Portfolio):
    """A random number of independent claims that follow one law."""

    model: Literal["collective"] = Field(description=_MODEL)
    frequency: FrequencySchema = Field(description="The number of claims of one policy.")
    severity: SeveritySchema = Field(description="The size of one claim.")
    policies: Policies = Field(1, description="The number of independent, like policies.")
    per_claim: TermsSchema | None = Field(None, description=_PER_CLAIM)

    def build(self) -> models.Collective:
        return models.Collective(
            self.frequency.build(),
            self.severity.build(),
            self.policies,
            built_terms(self.per_claim),
            built_terms(self.aggregate),
        )


class RiskGroupSchema(Schema):
    """Like policies, each with at most one claim."""

    name: Name | None = Field(None, description="Labels the group in an allocation.")
    count: Policies = Field(1, description="The number of policies.")
    claim_probability: Probability = Field(1.0, description="That a policy has its claim.")
    severity: SeveritySchema = Field(description="The size of the claim, given that there is one.")
    per_claim: TermsSchema | None = Field(None, description=_PER_CLAIM)

    def build(self) -> models.RiskGroup:
        severity, terms = self.severity.build(), built_terms(self.per_claim)
        return models.RiskGroup(self.name, self.count, self.claim_probability, severity, terms)


class IndividualPortfolio(_Portfolio):
    """Listed policies, independent or joined by a copula."""

    model: Literal["individual"] = Field(description=_MODEL)
    risks: Annotated[list[RiskGroupSchema], GROUPS] = Field(
        min_length=1, description="The policies, in groups of like ones."
    )
    copula: CopulaSchema | None = Field(
        None, description="Joins the losses of all policies. They are independent if left out."
    )

    def build(self) -> models.Individual:
        copula = _joining(self.copula, sum(group.count for group in self.risks))
        risks = tuple(group.build() for group in self.risks)
        return models.Individual(risks, copula, built_terms(self.aggregate))


class CoupleGroupSchema(Schema):
    """Like couples. The two lives of a couple depend on each other; couples do not."""

    count: Policies = Field(1, description="The number of couples.")
    claim_probabilities: list[Probability] = Field(
        min_length=2, max_length=2, description="The probability of a claim on each life."
    )
    benefits: list[Amount] = Field(
        [1.0, 1.0], min_length=2, max_length=2, description="What a claim on each life pays."
    )
    dependence: Probability = Field(
        0.0,
        description="The weight of the comonotonic pair against the independent one: 0 is "
        "independence, and at 1 a claim on the safer life always comes with one on the other.",
    )

    def build(self) -> models.CoupleGroup:
        (q1, q2), (b1, b2) = self.claim_probabilities, self.benefits
        return models.CoupleGroup(self.count, (q1, q2), (b1, b2), self.dependence)


class SinglesSchema(Schema):
    """Like lives, independent of all others."""

    count: Policies = Field(1, description="The number of lives.")
    claim_probability: Probability = Field(description="The probability of a claim on each.")
    benefit: Amount = Field(1.0, description="What a claim pays.")

    def build(self) -> models.RiskGroup:
        benefit = Discrete.constant(self.benefit)
        return models.RiskGroup(None, self.count, self.claim_probability, benefit)


class CouplesPortfolio(_Portfolio):
    """Life policies on married couples and on single lives."""

    model: Literal["couples"] = Field(description=_MODEL)
    couples: Annotated[list[CoupleGroupSchema], GROUPS] = Field([], description="The couples.")
    singles: Annotated[list[SinglesSchema], GROUPS] = Field([], description="The single lives.")

    def check(self) -> None:
        if not (self.couples or self.singles):
            raise InvalidModelError("Give at least one couple or single life.", "couples")

    def build(self) -> models.Couples:
        return models.Couples(
            tuple(group.build() for group in self.couples),
            tuple(group.build() for group in self.singles),
            built_terms(self.aggregate),
        )


class LineSchema(Schema):
    """A line of business."""

    name: Name | None = Field(None, description="Labels the line in an allocation.")
    portfolio: "PortfolioSchema" = Field(description="The line's own portfolio, of any model.")


class LinesPortfolio(_Portfolio):
    """The sum of several portfolios."""

    model: Literal["lines"] = Field(description=_MODEL)
    lines: list[LineSchema] = Field(min_length=1, description="The lines.")
    copula: CopulaSchema | None = Field(
        None, description="Joins the lines' totals. They are independent if left out."
    )

    def build(self) -> models.Lines:
        lines = tuple(
            models.Line(line.name, build_portfolio(line.portfolio, "lines", index))
            for index, line in enumerate(self.lines)
        )
        return models.Lines(lines, _joining(self.copula, len(lines)), built_terms(self.aggregate))


PortfolioSchema = Annotated[
    CollectivePortfolio | IndividualPortfolio | CouplesPortfolio | LinesPortfolio,
    Field(discriminator="model"),
]
LineSchema.model_rebuild()
LinesPortfolio.model_rebuild()


def build_portfolio(portfolio: PortfolioSchema, *parents: str | int) -> models.Portfolio:
    """Build the field `portfolio` of a request or a line, so that a fault points into it."""
    try:
        return portfolio.build()
    except InvalidModelError as error:
        raise error.under(*parents, "portfolio") from None
