"""The four portfolio models."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from app.core.contracts.terms import Terms
from app.core.laws.copulas import Copula, CorrelationMatrix, from_matrix
from app.core.laws.frequency import Frequency
from app.core.laws.severity import Discrete, Mixture, Severity, with_terms


@dataclass(frozen=True)
class Collective:
    frequency: Frequency
    """Of one policy."""
    severity: Severity
    policies: int = 1
    per_claim: Terms | None = None
    aggregate: Terms | None = None

    @cached_property
    def claim_count(self) -> Frequency:
        """Of all the policies together."""
        return self.frequency.summed(self.policies)

    @cached_property
    def payment(self) -> Severity:
        """What one claim pays."""
        return with_terms(self.severity, self.per_claim)


@dataclass(frozen=True)
class RiskGroup:
    """Like policies, each with at most one claim."""

    name: str | None
    count: int
    claim_probability: float
    severity: Severity
    per_claim: Terms | None = None

    @cached_property
    def payment(self) -> Severity:
        """What one claim pays."""
        return with_terms(self.severity, self.per_claim)

    @cached_property
    def loss(self) -> Severity:
        """What one policy pays, claim or no claim."""
        q, payment = self.claim_probability, self.payment
        if q == 1:
            return payment
        if isinstance(payment, Discrete):
            atoms = payment.atoms
            return Discrete([0.0, *atoms.amounts], [1 - q, *(q * atoms.masses)])
        return Mixture([Discrete.constant(0.0), payment], [1 - q, q])


@dataclass(frozen=True)
class Individual:
    risks: tuple[RiskGroup, ...]
    copula: Copula | None = None
    aggregate: Terms | None = None

    @property
    def parts(self) -> tuple[RiskGroup, ...]:
        """What a premium is allocated to."""
        return self.risks

    @property
    def dimension(self) -> int:
        """How many losses the copula joins."""
        return sum(group.count for group in self.risks)


@dataclass(frozen=True)
class CoupleGroup:
    """Like pairs of lives, each a mixture of an independent pair and a comonotonic one."""

    count: int
    claim_probabilities: tuple[float, float]
    benefits: tuple[float, float] = (1.0, 1.0)
    dependence: float = 0.0

    @cached_property
    def as_risks(self) -> RiskGroup:
        """Each couple taken as one risk."""
        (q1, q2), (b1, b2), s = self.claim_probabilities, self.benefits, self.dependence
        first_only = s * max(q1 - q2, 0.0) + (1 - s) * q1 * (1 - q2)
        second_only = s * max(q2 - q1, 0.0) + (1 - s) * q2 * (1 - q1)
        both = s * min(q1, q2) + (1 - s) * q1 * q2
        either = first_only + second_only + both
        if either == 0:
            return RiskGroup(None, self.count, 0.0, Discrete.constant(0.0))
        claim = Discrete([b1, b2, b1 + b2], [first_only, second_only, both])
        return RiskGroup(None, self.count, 1.0 if max(q1, q2) == 1 else min(either, 1.0), claim)


@dataclass(frozen=True)
class Couples:
    couples: tuple[CoupleGroup, ...]
    singles: tuple[RiskGroup, ...] = ()
    aggregate: Terms | None = None

    @cached_property
    def risks(self) -> tuple[RiskGroup, ...]:
        """Couples and singles as independent risks."""
        return tuple(group.as_risks for group in self.couples) + self.singles


@dataclass(frozen=True)
class Line:
    name: str | None
    portfolio: "Portfolio"


@dataclass(frozen=True)
class Lines:
    lines: tuple[Line, ...]
    copula: Copula | None = None
    aggregate: Terms | None = None

    @property
    def parts(self) -> tuple[Line, ...]:
        return self.lines

    @property
    def dimension(self) -> int:
        return len(self.lines)


Portfolio = Collective | Individual | Couples | Lines


def restricted(portfolio: Individual | Lines, risks: np.ndarray) -> Individual | Lines:
    """Some of the policies or lines under a correlation matrix, by their rows in it."""
    whole = portfolio.copula
    assert isinstance(whole, CorrelationMatrix)
    copula = from_matrix(whole.matrix[np.ix_(risks, risks)].tolist(), whole.degrees_of_freedom)
    if isinstance(portfolio, Lines):
        return Lines(tuple(portfolio.lines[row] for row in risks), copula)
    owners = np.repeat(np.arange(len(portfolio.risks)), [group.count for group in portfolio.risks])
    counts = zip(portfolio.risks, np.bincount(owners[risks]).tolist(), strict=False)
    groups = tuple(replace(group, count=count) for group, count in counts if count)
    return Individual(groups, copula)
