"""Share a premium among a portfolio's lines or groups."""

from functools import partial

from app.core.engines.monte_carlo.contributions import Contributions
from app.core.engines.monte_carlo.distribution import SimulatedDistribution
from app.core.engines.select import loss_distribution
from app.core.errors import InvalidModelError
from app.core.estimate import Estimate
from app.core.models.portfolios import Individual, Lines, Portfolio
from app.core.premiums.allocation import (
    ExactContributions,
    adding_up_to,
    parts_alone,
)
from app.schemas.allocation import AllocationOut
from app.schemas.estimates import Report
from app.schemas.principles import PrincipleSchema, StandardDeviationPrinciple, TvarPrinciple

Allocated = StandardDeviationPrinciple | TvarPrinciple
STAND_ALONE_TOLERANCE = 1e-4
"""For the parts of a simulated portfolio, which the pricing engines price alone."""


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


def allocate(
    portfolio: Portfolio,
    principle: PrincipleSchema,
    premium: Estimate,
    report: Report,
    simulated: SimulatedDistribution | None = None,
) -> list[AllocationOut] | None:
    """The shares of `premium`, or None for a principle that is not allocated.

    A job's are read from its `simulated` scenarios, and are exempt from its tolerance.
    """
    whole, budget, is_job = allocatable(portfolio), report.budget, simulated is not None
    if not isinstance(principle, Allocated) or principle.approximation is not None:
        detail = (
            "Only `standard_deviation` and `tvar` premiums with no approximation are allocated."
        )
        budget.warn("not_allocated", detail)
        return None
    tolerance = STAND_ALONE_TOLERANCE if is_job else report.tolerance
    contributions = alone = [premium] * len(whole.parts)
    if is_job or len(whole.parts) > 1:
        if premium.exists:
            source = (
                Contributions(simulated)
                if simulated
                else ExactContributions(whole, budget, tolerance)
            )
            if isinstance(principle, TvarPrinciple):
                contributions = source.tvar(principle.level)
            else:
                contributions = source.standard_deviation(principle.loading)
        try:
            losses = (loss_distribution(part, budget, tolerance) for part in parts_alone(whole))
            alone = [principle.build()(loss, tolerance) for loss in losses]
        except InvalidModelError as error:
            if not is_job:  # A job has drawn its scenarios by now, and they are worth having.
                raise
            alone = [Estimate.missing(f"A part could not be priced alone. {error}")] * len(alone)
    figure = partial(report.figure, exempt=is_job)
    return [
        AllocationOut(
            name=whole.parts[index].name,
            contribution=figure(f"the contribution of part {index}", contribution),
            stand_alone=figure(f"the stand-alone premium of part {index}", alone[index]),
        )
        for index, contribution in enumerate(adding_up_to(premium, contributions))
    ]
