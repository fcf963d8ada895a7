"""Boratyńska and Kondraszuk's question: how often claims exceed a premium set on the wrong law."""

from dataclasses import replace

from app.core.errors import InvalidModelError
from app.core.estimate import Estimate
from app.core.laws.frequency import CountMixture, Frequency
from app.core.laws.severity import Mixture, Severity
from app.core.loss.distribution import LossDistribution
from app.core.models.portfolios import Collective, Individual, Portfolio


def contaminated(
    portfolio: Portfolio, contaminant: Frequency | Severity, epsilon: float
) -> Portfolio:
    """Each policy's count, or each claim before its terms, follows the contaminant with
    probability epsilon."""
    weights = [1 - epsilon, epsilon]
    if isinstance(portfolio, Collective) and isinstance(contaminant, Frequency):
        laws = [portfolio.frequency, contaminant]
        mixed = laws[int(epsilon)] if epsilon in (0, 1) else CountMixture(laws, weights)
        return replace(portfolio, frequency=mixed)
    if isinstance(contaminant, Frequency):
        raise InvalidModelError(
            "Only a `collective` portfolio has a claim count to contaminate.",
            "contaminant",
            "frequency",
        )
    if isinstance(portfolio, Collective):
        return replace(portfolio, severity=Mixture([portfolio.severity, contaminant], weights))
    if isinstance(portfolio, Individual):
        risks = (
            replace(g, severity=Mixture([g.severity, contaminant], weights))
            for g in portfolio.risks
        )
        return replace(portfolio, risks=tuple(risks))
    raise InvalidModelError(
        "The study takes a `collective` or an `individual` portfolio.", "portfolio", "model"
    )


def exceedance(loss: LossDistribution, premium: Estimate, tolerance: float) -> Estimate:
    """P(S > premium), for any premium within its error."""
    if not premium.exists:
        return premium
    if premium.value < 0:
        return Estimate(1.0)
    if premium.error == 0:
        return loss.survival(premium.value, tolerance)
    low = loss.survival(premium.value + premium.error, tolerance / 2)
    high = loss.survival(max(premium.value - premium.error, 0.0), tolerance / 2)
    return (low + high) / 2 + Estimate(0.0, abs(high.value - low.value) / 2)
