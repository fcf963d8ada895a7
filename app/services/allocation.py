"""Share a premium among a portfolio's lines or groups."""

from app.core.budget import Budget
from app.core.engines.select import loss_distribution
from app.core.errors import InvalidModelError
from app.core.estimate import Estimate
from app.core.models.portfolios import Individual, Lines, Portfolio
from app.core.premiums.allocation import (
    adding_up_to,
    deviation_contributions,
    parts_alone,
    tvar_contributions,
)
from app.schemas.allocation import AllocationOut
from app.schemas.estimates import Report
from app.schemas.principles import PrincipleSchema

ALLOCATED = ("standard_deviation", "tvar")


def allocatable(portfolio: Portfolio) -> Individual | Lines:
    """The portfolio itself, unless its premiums cannot be allocated."""
    if not isinstance(portfolio, Individual | Lines):
        raise InvalidModelError(
            "A premium is allocated to the lines of `lines` or the groups of `individual`, and "
            "this portfolio has neither.",
            "allocate",
        )
    if portfolio.aggregate is not None and not portfolio.aggregate.changes_nothing:
        raise InvalidModelError(
            "Under `aggregate` terms on the whole, a premium does not grow in proportion to its "
            "parts, so their Euler contributions would not add up to it. Allocate the total "
            "without these terms, or put terms on each line.",
            "allocate",
        )
    return portfolio


def stand_alone(
    portfolio: Individual | Lines, principle: PrincipleSchema, budget: Budget, tolerance: float
) -> list[Estimate]:
    premium = principle.build()
    return [
        premium(loss_distribution(part, budget, tolerance), tolerance)
        for part in parts_alone(portfolio)
    ]


def allocate(
    portfolio: Portfolio,
    principle: PrincipleSchema,
    budget: Budget,
    report: Report,
    tolerance: float,
    premium: Estimate,
) -> list[AllocationOut] | None:
    """None for a principle that is not allocated. `premium` is the whole."""
    whole = allocatable(portfolio)
    if principle.principle not in ALLOCATED or principle.approximation is not None:
        detail = (
            "Only `standard_deviation` and `tvar` premiums with no approximation are allocated."
        )
        budget.warn("not_allocated", detail)
        return None
    names = [part.name for part in whole.parts]
    if not premium.exists or len(names) == 1:
        contributions = [premium] * len(names)
    elif principle.principle == "tvar":
        contributions = tvar_contributions(whole, principle.level, budget, tolerance)
    else:
        assert principle.principle == "standard_deviation"
        contributions = deviation_contributions(whole, principle.loading, budget, tolerance)
    alone = [premium] if len(names) == 1 else stand_alone(whole, principle, budget, tolerance)
    return [
        AllocationOut(
            name=name,
            contribution=report.figure(f"the contribution of part {index}", contribution),
            stand_alone=report.figure(f"the stand-alone premium of part {index}", own),
        )
        for index, (name, contribution, own) in enumerate(
            zip(names, adding_up_to(premium, contributions), alone, strict=True)
        )
    ]
