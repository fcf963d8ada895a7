"""Approximations of independent policies by a compound Poisson sum, each with its proven bound.

A couple counts as one risk, with claim probability q = 1 − P(no claim). `compound_poisson` gives
each risk the rate q, and Σ q² bounds its error in the probability of any event (Gerber, 1984). De
Pril's (1989) first-order approximation is the same sum with rates q / (1 − q), scaled to start from
the exact P(S = 0), so its probabilities sum to more than 1.
"""

import math
from collections.abc import Callable

from app.core.budget import Budget
from app.core.engines.independent.compound import Compound
from app.core.engines.independent.parts import independent_parts, sum_distribution
from app.core.engines.select import under_terms
from app.core.errors import InvalidModelError
from app.core.estimate import Estimate
from app.core.laws.frequency import Poisson
from app.core.laws.severity import Mixture, Severity, Splice
from app.core.loss.distribution import LossDistribution
from app.core.models.portfolios import Couples, Individual, Portfolio
from app.core.premiums.approximation import UNSAFE, Approximation

_LARGEST_LOG_TOTAL = 10.0


class _Risks:
    """Each group's count, its probability of a loss above 0, and that loss."""

    def __init__(self, name: str, portfolio: Portfolio) -> None:
        if not isinstance(portfolio, Individual | Couples) or independent_parts(portfolio) is None:
            raise InvalidModelError(
                f"`{name}` approximates independent policies: it is for `couples`, and for "
                "`individual` portfolios with no copula."
            )
        groups = [g for g in portfolio.risks if g.claim_probability and g.payment.sf(0.0) > 0]
        self.counts = [group.count for group in groups]
        self.chances = [group.claim_probability * float(group.payment.sf(0.0)) for group in groups]
        self.losses = [_given_a_loss(group.payment) for group in groups]
        self.terms = portfolio.aggregate

    def total(self, term: Callable[[float], float]) -> float:
        return math.fsum(n * term(q) for n, q in zip(self.counts, self.chances, strict=True))

    def poisson_sum(self, rate: Callable[[float], float], budget: Budget) -> LossDistribution:
        rates = [count * rate(q) for count, q in zip(self.counts, self.chances, strict=True)]
        parts = [Compound(Poisson(math.fsum(rates)), Mixture(self.losses, rates))] if rates else []
        return under_terms(sum_distribution(parts, budget), self.terms)


def _given_a_loss(payment: Severity) -> Severity:
    return payment if payment.cdf(0.0) == 0 else Splice(payment, payment, 0.0, 1.0)


def compound_poisson(portfolio: Portfolio, budget: Budget) -> tuple[LossDistribution, float]:
    risks = _Risks("compound_poisson", portfolio)
    return risks.poisson_sum(lambda q: q, budget), risks.total(lambda q: q * q)


def de_pril(
    portfolio: Portfolio, exact: LossDistribution, budget: Budget
) -> tuple[LossDistribution, float | None]:
    risks = _Risks("de_pril", portfolio)
    likeliest = max(risks.chances, default=0.0)
    log_total = risks.total(lambda q: q / (1 - q) + math.log1p(-q)) if likeliest < 1 else math.inf
    if log_total > _LARGEST_LOG_TOTAL:
        raise InvalidModelError(
            "`de_pril` is for few, rare claims. Here its probabilities would sum to more than "
            f"{math.exp(_LARGEST_LOG_TOTAL):,.0f}; leave it out to get the exact distribution."
        )
    total = math.exp(log_total)
    budget.warn("not_normalised", f"The probabilities of `de_pril` sum to {total:.9g}, not to 1.")
    approximation = _Scaled(exact, risks.poisson_sum(lambda q: q / (1 - q), budget), total)
    if likeliest >= 0.5:
        budget.warn(UNSAFE, "`de_pril` has a bound only if every claim probability is below 1/2.")
        return approximation, None
    exponent = risks.total(lambda q: q * q / (1 - q) / (1 - 2 * q)) / 2
    return approximation, math.expm1(exponent) if exponent < 700 else None


class _Scaled(Approximation):
    """A distribution's probabilities, all multiplied by one total. Its cdf is their running sum."""

    def __init__(self, exact: LossDistribution, shape: LossDistribution, total: float) -> None:
        super().__init__(exact)
        self._shape, self._total = shape, total

    def survival(self, amount: float, tolerance: float) -> Estimate:
        return self._total * self._shape.survival(amount, tolerance)

    def cdf(self, amount: float, tolerance: float) -> Estimate:
        return self._total * self._shape.cdf(amount, tolerance)

    def mass(self, amount: float, tolerance: float) -> Estimate:
        return self._total * self._shape.mass(amount, tolerance)

    def stop_loss(self, amount: float, tolerance: float) -> Estimate:
        return self._total * self._shape.stop_loss(amount, tolerance)

    def quantile(self, level: float, tolerance: float) -> Estimate:
        return self._shape.quantile(level / self._total, tolerance)

    def tvar(self, level: float, tolerance: float) -> Estimate:
        """The mean of the quantiles from the level to where the running sum reaches 1."""

        def integral_from(start: float) -> Estimate:
            if start >= 1:
                return Estimate(0.0)
            return (1 - start) * self._shape.tvar(start, tolerance * (1 - level))

        between = integral_from(level / self._total) - integral_from(1 / self._total)
        return between * self._total / (1 - level)
