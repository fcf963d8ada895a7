"""Picks the engine that turns a portfolio into a loss distribution."""

from collections.abc import Sequence

from app.core.aggregate.compound import Compound
from app.core.aggregate.covered import Covered
from app.core.aggregate.distribution import LossDistribution
from app.core.aggregate.folded import Folded
from app.core.aggregate.independent_sum import IndependentSum
from app.core.aggregate.lattice import LatticeDistribution
from app.core.aggregate.listing import every_outcome
from app.core.aggregate.single import SingleClaim
from app.core.budget import Budget
from app.core.frequency import Binomial
from app.core.portfolios.models import Collective, Couples, Individual, Lines, Portfolio
from app.core.severity import Discrete, Mixture, Terms, with_terms


def loss_distribution(portfolio: Portfolio, budget: Budget, tolerance: float) -> LossDistribution:
    """Nothing is computed until a figure is asked of it."""
    if (compounds := independent_parts(portfolio)) is not None:
        total = sum_distribution(compounds, budget)
    elif isinstance(portfolio, Lines) and len(portfolio.lines) == 1:
        total = loss_distribution(portfolio.lines[0].portfolio, budget, tolerance)
    else:
        # The dependent engines compute each line's own distribution through this module.
        from app.core.dependence import dependent_distribution

        assert isinstance(portfolio, Individual | Lines)
        total = dependent_distribution(portfolio, budget, tolerance)
    return under_terms(total, portfolio.aggregate)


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
    if portfolio.copula is None or portfolio.copula.is_independent:
        return True
    if isinstance(portfolio, Lines):
        return len(portfolio.lines) == 1
    return sum(group.count for group in portfolio.risks) == 1


def sum_distribution(compounds: Sequence[Compound], budget: Budget) -> LossDistribution:
    budget.spend(2e3 * len(compounds))
    parts = [part for part in compounds if not part.is_nothing]
    nothing = Discrete.constant(0.0)
    if not parts:
        return SingleClaim(nothing)
    if len(parts) == 1 and parts[0].frequency.upper == 1:
        chance, claim = parts[0].frequency.mean, parts[0].severity
        return SingleClaim(
            claim if chance >= 1 else Mixture([nothing, claim], [1 - chance, chance])
        )
    if (outcomes := every_outcome(parts)) is not None:
        return SingleClaim(Discrete(outcomes.amounts, outcomes.masses))
    return LatticeDistribution(IndependentSum(parts), budget)


def under_terms(total: LossDistribution, terms: Terms | None) -> LossDistribution:
    if terms is None or terms.changes_nothing:
        return total
    if isinstance(total, SingleClaim):
        return SingleClaim(with_terms(total.law, terms))
    covered = Covered(total, terms) if terms.is_monotone else Folded(total, terms)
    return covered if covered.upper > 0 else SingleClaim(Discrete.constant(0.0))
