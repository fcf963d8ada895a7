"""The sampler of each portfolio model."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from app.core.contracts.terms import Terms
from app.core.engines.monte_carlo.sampling import sampler
from app.core.engines.monte_carlo.sampling.claims import Claims
from app.core.engines.monte_carlo.sampling.copula_risks import CopulaRisks
from app.core.engines.monte_carlo.sampling.iman_conover import ImanConover
from app.core.engines.monte_carlo.sampling.sampler import Cost, Sampler, ScenarioLosses
from app.core.errors import InvalidModelError
from app.core.laws.frequency import CountMixture, DiscreteCount, Frequency, ZeroModified
from app.core.laws.frequency.base import Divisible, SummedCopies
from app.core.laws.severity import Mixture, Severity, with_terms
from app.core.models.portfolios import Collective, Couples, Individual, Lines, Portfolio, RiskGroup

MOST_TABLES = 1_000
"""With more laws than this, no law gets enough draws in a chunk to repay its table."""

_SPARSE = 0.1  # claims a scenario, below which it is faster to draw where the claims fall


def _times(count: float, amount: float) -> float:
    return count * amount if count and amount else 0.0


def _draws_for(count: Frequency, copies: float = 1) -> float:
    """About how many random numbers the total count of so many policies takes."""
    if isinstance(count, SummedCopies):
        return _draws_for(count.base, copies * count.copies)
    if isinstance(count, CountMixture):
        return sum(1 + _draws_for(law, copies) for law in count.components)
    if isinstance(count, ZeroModified):
        return 2 + 2 * copies * (1 - count.zero_probability) * _draws_for(count.base)
    if isinstance(count, DiscreteCount):
        return min(copies, count.upper + 1)
    return 1 if isinstance(count, Divisible) else 2 * copies


class _Compound(Sampler):
    def __init__(self, portfolio: Collective, tabled: bool) -> None:
        self._count, payment = portfolio.claim_count, portfolio.payment
        if not math.isfinite(self._count.mean):
            detail = "The claim count has no finite mean, so its claims cannot all be drawn."
            raise InvalidModelError(detail, "frequency")
        self._claims = Claims(payment, tabled)
        self.least = _times(self._count.lower, payment.lower)
        self.most = _times(self._count.upper, payment.upper)
        counting = sampler.COUNT_DRAW * (1 + _draws_for(self._count))
        self.cost = Cost(sampler.CALL, counting)
        self.cost += self._claims.cost(self._count.mean * self._claims.paid_share)

    def parts(self, rng: np.random.Generator, size: int) -> Iterator[ScenarioLosses]:
        counts = self._count.sample(rng, size)
        if self._claims.paid_share < 1:
            counts = rng.binomial(counts, self._claims.paid_share)
        yield ScenarioLosses(self._claims.sums(rng, counts))


class _IndependentGroup(Sampler):
    def __init__(self, group: RiskGroup, tabled: bool) -> None:
        self._count, self._claims = group.count, Claims(group.payment, tabled)
        self._probability = group.claim_probability * self._claims.paid_share
        self.least = _times(group.count * (group.claim_probability == 1), group.payment.lower)
        self.most = _times(group.count * (group.claim_probability > 0), group.payment.upper)
        claims = group.count * self._probability
        self._is_sparse = claims < _SPARSE and self._probability < 0.01 and group.count < 2**30
        drawing = self._claims.cost(claims)
        counting = 2 * sampler.ARRAY_PASS + sampler.COUNT_DRAW * (
            3 * claims if self._is_sparse else 1
        )
        self.cost = Cost(sampler.CALL, counting) + drawing

    def parts(self, rng: np.random.Generator, size: int) -> Iterator[ScenarioLosses]:
        if self._is_sparse:
            policies = size * self._count
            claiming = rng.choice(policies, rng.binomial(policies, self._probability), False)
            amounts = self._claims.sums(rng, np.ones(len(claiming), np.int64))
            yield ScenarioLosses(np.bincount(claiming // self._count, amounts, size).astype(float))
            return
        counts = np.full(size, self._count)
        if self._probability < 1:
            counts = rng.binomial(self._count, self._probability, size)
        yield ScenarioLosses(self._claims.sums(rng, counts))


class _IndependentSum(Sampler):
    def __init__(self, terms: Sequence[Sampler]) -> None:
        self._terms = terms
        self.cost = sum((term.cost for term in terms), Cost())
        self._add_up([(term.least, term.most) for term in terms])
        self.width = max(term.width for term in terms)
        self.is_reordered = any(term.is_reordered for term in terms)

    def parts(self, rng: np.random.Generator, size: int) -> Iterator[ScenarioLosses]:
        return (term.draw(rng, size) for term in self._terms)


class _UnderTerms(Sampler):
    """A portfolio under aggregate terms. Its parts are those before the terms."""

    def __init__(self, gross: Sampler, terms: Terms) -> None:
        self._gross, self._terms = gross, terms
        self.cost = gross.cost + Cost(sampler.CALL, 10 * sampler.ARRAY_PASS)
        self.width, self.is_reordered, self.spans = gross.width, gross.is_reordered, gross.spans
        met = [p for p in terms.pieces if p.start < gross.most and p.end >= gross.least]
        ends = [float(p.payment(max(p.start, gross.least))) for p in met]
        ends += [float(p.payment(min(p.end, gross.most))) for p in met]
        ends += terms.apply([gross.least]).tolist()
        self.least, self.most = min(ends), max(ends)

    def parts(self, rng: np.random.Generator, size: int) -> Iterator[ScenarioLosses]:
        return self._gross.parts(rng, size)

    def total(self, parts: Iterable[ScenarioLosses]) -> ScenarioLosses:
        amounts, rough = self._gross.total(parts)
        paid = self._terms.apply(amounts)
        return ScenarioLosses(paid, None if rough is None else self._terms.apply(rough))


def sampler_of(portfolio: Portfolio) -> Sampler:
    return _sampler(portfolio, tabled=_tables(portfolio) <= MOST_TABLES)


def _sampler(portfolio: Portfolio, tabled: bool) -> Sampler:
    if portfolio.aggregate is not None:
        gross = _sampler(replace(portfolio, aggregate=None), tabled)
        return _UnderTerms(gross, portfolio.aggregate)
    if isinstance(portfolio, Collective):
        return _Compound(portfolio, tabled)
    copula = None if isinstance(portfolio, Couples) else portfolio.copula
    if copula is not None and copula.is_independent:
        copula = None
    if not isinstance(portfolio, Lines):
        if copula is None:
            return _IndependentSum([_IndependentGroup(risk, tabled) for risk in portfolio.risks])
        return CopulaRisks([(risk.count, risk.loss) for risk in portfolio.risks], copula, tabled)
    if copula is not None:
        laws = [_law_of_one_risk(line.portfolio) for line in portfolio.lines]
        if None not in laws:
            return CopulaRisks([(1, law) for law in laws if law is not None], copula, tabled)
    lines = []
    for index, line in enumerate(portfolio.lines):
        try:
            lines.append(_sampler(line.portfolio, tabled))
        except InvalidModelError as error:
            raise error.under("lines", index, "portfolio") from None
    return (
        _IndependentSum(lines) if copula is None or len(lines) < 2 else ImanConover(lines, copula)
    )


def _law_of_one_risk(portfolio: Portfolio) -> Severity | None:
    """The law of a portfolio's total, where that is a single claim's."""
    if isinstance(portfolio, Individual) and portfolio.dimension == 1:
        return with_terms(portfolio.risks[0].loss, portfolio.aggregate)
    if isinstance(portfolio, Collective) and portfolio.claim_count.upper <= 1:
        risk = RiskGroup(None, 1, portfolio.claim_count.mean, portfolio.payment)
        return with_terms(risk.loss, portfolio.aggregate)
    return None


def _tables(portfolio: Portfolio) -> int:
    if isinstance(portfolio, Lines):
        return sum(_tables(line.portfolio) for line in portfolio.lines)
    risks = [portfolio] if isinstance(portfolio, Collective) else portfolio.risks
    laws = [risk.severity for risk in risks]
    return sum(len(law.components) if isinstance(law, Mixture) else 1 for law in laws)
