"""Risk processes: an insurer's surplus, which premiums raise and claims lower.

Ruin is a surplus strictly below zero. Severities are those of the claims as paid, after any terms.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from app.core.arrays import EPSILON
from app.core.estimate import Estimate
from app.core.laws.copulas import Copula
from app.core.laws.severity import Geometric, Mixture, Severity

MEAN_ROUNDING = 32 * EPSILON
"""The relative error of a mean claim, which a small margin magnifies."""


def _safety_margin(
    expected_loss_rate: float, premium_rate: float, loading: float | None
) -> Estimate:
    """The share of the premium left after expected claims, or 0 where none is left."""
    if expected_loss_rate == 0:
        return Estimate(1.0)
    if loading is not None:
        return Estimate.rounded(max(loading, 0.0) / (1 + max(loading, 0.0)))
    if not premium_rate > expected_loss_rate * (1 + 4 * EPSILON):
        return Estimate(0.0)
    return Estimate((premium_rate - expected_loss_rate) / premium_rate, MEAN_ROUNDING)


@dataclass(frozen=True)
class Classical:
    """Claims arrive as a Poisson process. The copula joins all their sizes."""

    claim_rate: float
    premium_rate: float
    severity: Severity
    copula: Copula | None = None
    loading: float | None = None
    """Where the premium came from one: a tiny loading is lost in `premium_rate`."""

    @property
    def expected_loss_rate(self) -> float:
        """The expected claims of a unit of time."""
        return self.claim_rate * self.severity.mean if self.claim_rate else 0.0

    @property
    def cannot_fall(self) -> bool:
        return self.claim_rate == 0 or not self.severity.sf(0.0) > 0

    @cached_property
    def safety_margin(self) -> Estimate:
        return _safety_margin(self.expected_loss_rate, self.premium_rate, self.loading)


@dataclass(frozen=True)
class Renewal:
    """The times between claims are independent and follow one law."""

    waiting_time: Severity
    premium_rate: float
    severity: Severity
    loading: float | None = None

    @property
    def cannot_fall(self) -> bool:
        least_earned = self.premium_rate * self.waiting_time.lower * (1 + 1e-14)
        return self.severity.upper <= least_earned or not self.severity.sf(0.0) > 0

    @cached_property
    def safety_margin(self) -> Estimate:
        if math.isinf(self.severity.mean):
            return Estimate(0.0)
        if self.premium_rate == 0 < self.severity.mean:
            return Estimate(0.0)
        loss_rate = self.severity.mean / self.waiting_time.mean
        return _safety_margin(loss_rate, self.premium_rate, self.loading)


@dataclass(frozen=True)
class BusinessLine:
    claim_rate: float
    """Of the events that hit this line alone."""
    premium_rate: float
    severity: Severity


@dataclass(frozen=True)
class TwoLines:
    """Two lines, hit together by common events, whose two claims the copula joins."""

    lines: tuple[BusinessLine, BusinessLine]
    common_rate: float = 0.0
    copula: Copula | None = None
    ruin_of: Literal["sum", "either"] = "sum"

    @property
    def event_rate(self) -> float:
        return self.common_rate + sum(line.claim_rate for line in self.lines)

    @property
    def premium_rate(self) -> float:
        return sum(line.premium_rate for line in self.lines)

    def alone(self, index: int) -> Classical:
        """One line by itself, with its own events and the common ones."""
        line = self.lines[index]
        return Classical(line.claim_rate + self.common_rate, line.premium_rate, line.severity)


def is_on_whole_numbers(law: Severity) -> bool:
    if isinstance(law, Mixture):
        return all(map(is_on_whole_numbers, law.components))
    if isinstance(law, Geometric):
        return law.lower >= 1 and float(law.origin).is_integer() and float(law.step).is_integer()
    return law.is_discrete and law.lower >= 1 and not np.any(law.atoms.amounts % 1)


@dataclass(frozen=True)
class DiscreteTime:
    """Each period brings a premium of 1 and at most one claim, of a whole amount.

    The claim indicators are joined by the copula, or form a Markov chain, or are independent.
    """

    claim_probability: float
    severity: Severity
    copula: Copula | None = None
    markov_correlation: float = 0.0
    initial_state: int | None = None
    """Whether there was a claim in the period before the first; None for the stationary law."""

    @property
    def next_claim(self) -> tuple[float, float]:
        """The probability of a claim after a period without one, and after a period with one."""
        after_none = self.claim_probability * (1 - self.markov_correlation)
        return after_none, after_none + self.markov_correlation

    @property
    def claim_before_start(self) -> float:
        return self.claim_probability if self.initial_state is None else float(self.initial_state)

    @property
    def cannot_fall(self) -> bool:
        starts_claiming = self.initial_state and self.markov_correlation
        no_claims = self.claim_probability == 0 and not starts_claiming
        return no_claims or not self.severity.sf(1.0) > 0

    @cached_property
    def safety_margin(self) -> Estimate:
        return _safety_margin(self.claim_probability * self.severity.mean, 1.0, None)


RandomWalk = Classical | Renewal | DiscreteTime
"""The processes of one surplus."""
RiskProcess = RandomWalk | TwoLines
