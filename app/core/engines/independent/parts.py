"""Takes a portfolio apart into independent random sums, and gives their total its engine."""

from collections.abc import Sequence

from app.core.budget import Budget
from app.core.engines.fft.distribution import LatticeDistribution
from app.core.engines.independent.compound import Compound
from app.core.engines.independent.enumeration import every_outcome
from app.core.engines.independent.independent_sum import IndependentSum
from app.core.engines.independent.near_unit import NearUnitSum
from app.core.laws.frequency import Binomial
from app.core.laws.severity import Discrete, Mixture
from app.core.loss.distribution import LossDistribution
from app.core.loss.single_claim import SingleClaim
from app.core.models.portfolios import Collective, Couples, Individual, Lines, Portfolio


def independent_parts(portfolio: Portfolio) -> list[Compound] | None:
    """The total before its own aggregate terms as independent random sums, if it is such."""
    if isinstance(portfolio, Collective):
        return [Compound(portfolio.claim_count, portfolio.payment)]
    if not (isinstance(portfolio, Couples) or _joins_nothing(portfolio)):
        return None
    if not isinstance(portfolio, Lines):
        groups = portfolio.risks
        return [Compound(Binomial(g.count, g.claim_probability), g.payment) for g in groups]
    compounds: list[Compound] = []
    for line in portfolio.lines:
        terms, parts = line.portfolio.aggregate, independent_parts(line.portfolio)
        if parts is None or not (terms is None or terms.changes_nothing):
            return None
        compounds += parts
    return compounds


def _joins_nothing(portfolio: Individual | Lines) -> bool:
    return portfolio.copula is None or portfolio.copula.is_independent or portfolio.dimension == 1


def sum_distribution(compounds: Sequence[Compound], budget: Budget) -> LossDistribution:
    budget.spend(2e3 * len(compounds))
    parts = [part for part in compounds if not part.is_nothing]
    nothing = Discrete.constant(0.0)
    if not parts:
        return SingleClaim(nothing)
    if len(parts) == 1 and parts[0].frequency.upper == 1:
        chance, claim = parts[0].frequency.mean, parts[0].severity
        law = claim if chance >= 1 else Mixture([nothing, claim], [1 - chance, chance])
        return SingleClaim(law)
    if (outcomes := every_outcome(parts)) is not None:
        return SingleClaim(Discrete(outcomes.amounts, outcomes.masses))
    model = IndependentSum(parts)
    return (NearUnitSum if model.is_discrete else LatticeDistribution)(model, budget)
