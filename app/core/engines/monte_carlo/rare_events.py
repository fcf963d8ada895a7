"""Notices a loss too rare to have been drawn, of which the scenarios themselves give no sign."""

import heapq
import math
from dataclasses import replace

import numpy as np

from app.core.budget import Budget
from app.core.engines.independent.parts import independent_parts
from app.core.engines.monte_carlo.intervals import FEW_SCENARIOS, falls_short
from app.core.laws.copulas import CorrelationMatrix, Factor
from app.core.laws.cumulants import Cumulants
from app.core.loss.moments import Moments
from app.core.models.portfolios import Individual, Lines, Portfolio

_LARGEST_PARTS = 50
_MOST_PARTS = 5_000


def warn_of_unsampled_losses(portfolio: Portfolio, simulated: Moments, budget: Budget) -> None:
    """No copula moves the mean, and positive dependence only adds to the variance."""
    independent, is_positive = _without_copulas(portfolio)
    parts = independent_parts(independent)
    if portfolio.aggregate is not None or parts is None or len(parts) > _MOST_PARTS:
        return
    exact = Cumulants.summed([part.cumulants for part in parts])
    checks = [("mean", simulated.mean, exact.mean)]
    checks += [("variance", simulated.variance, exact.variance)] * is_positive
    if 0 < exact.variance < 1e150 and independent_parts(portfolio) is not None:
        skewness = exact.third / exact.variance / math.sqrt(exact.variance)
        kurtosis = exact.fourth / exact.variance / exact.variance
        checks += [("skewness", simulated.skewness, skewness)]
        checks += [("kurtosis", simulated.excess_kurtosis, kurtosis)]
    for name, found, least in checks:
        if falls_short(found.value, found.error, least):
            budget.warn(
                FEW_SCENARIOS,
                f"The scenarios' {name} is {found.value:.6g}, and the laws put it at no less than "
                f"{least:.6g}: some large losses are too rare to have been drawn. The intervals of "
                "figures that weigh the far tail cannot be trusted.",
            )
            return


def least_log_mgf(portfolio: Portfolio, rate: float) -> float:
    """A floor under ln E exp(rate × S), whatever the copulas: S is no less than any one claim."""
    if portfolio.aggregate is not None:
        return 0.0
    parts = independent_parts(_without_copulas(portfolio)[0]) or []
    floors = [0.0]
    for part in heapq.nlargest(_LARGEST_PARTS, parts, key=lambda part: part.severity.upper):
        some_claim = -np.expm1(part.frequency.log_pgf(np.array([-1 + 0j]))[0].real)
        if some_claim > 0:
            floors.append(math.log(some_claim) + part.severity.log_mgf(rate))
    return max(floors)


def _without_copulas(portfolio: Portfolio) -> tuple[Portfolio, bool]:
    """The same risks made independent, and whether no copula had negative dependence."""
    if not isinstance(portfolio, Individual | Lines):
        return portfolio, True
    copula = portfolio.copula
    if isinstance(copula, CorrelationMatrix):
        is_positive = copula.degrees_of_freedom is None and bool((copula.matrix >= 0).all())
    elif copula is None or copula.is_independent or copula.is_comonotonic:
        is_positive = True
    else:
        is_positive = isinstance(copula.factor, Factor)
    if isinstance(portfolio, Individual):
        return replace(portfolio, copula=None), is_positive
    inner = [_without_copulas(line.portfolio) for line in portfolio.lines]
    pairs = zip(portfolio.lines, inner, strict=True)
    lines = tuple(replace(line, portfolio=each) for line, (each, _) in pairs)
    return replace(portfolio, lines=lines, copula=None), is_positive and all(p for _, p in inner)
