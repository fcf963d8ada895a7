"""Approximations of ultimate ruin with independent claims.

They are the asymptote of Cramér and Lundberg, De Vylder's (1978) exponential process with the same
first three moments, and the subexponential asymptote of Embrechts and Veraverbeke (1982).
"""

import math
from typing import Literal

import numpy as np

from app.core.arrays import Array
from app.core.estimate import Estimate
from app.core.models.processes import Classical, DiscreteTime, RandomWalk, Renewal

Approximation = Literal["cramer_lundberg", "de_vylder", "heavy_tail"]


def cramer_constant(process: RandomWalk, rate: Estimate) -> float | None:
    """The limit of ruin × exp(R × capital), where there is a formula for it."""
    if isinstance(process, Renewal) or not rate.exists:
        return None
    if isinstance(process, DiscreteTime) and process.markov_correlation:
        return None
    severity, safety_margin = process.severity, process.safety_margin.value
    slope = severity.tilted_mean(rate.value) * math.exp(min(severity.log_mgf(rate.value), 700))
    if isinstance(process, Classical):
        excess = process.claim_rate * slope / process.premium_rate - 1
    else:
        excess = process.claim_probability * slope - math.exp(min(rate.value, 700))
    if safety_margin < 1e-8:  # The excess has cancelled to rounding; the constant is this near 1.
        return 1 - safety_margin
    return safety_margin / excess if excess > 0 else None


def approximate(
    name: Approximation, process: RandomWalk, rate: Estimate, capitals: Array
) -> Array | str:
    """The approximate probabilities, or the reason why there are none."""
    if process.cannot_fall:
        return "The surplus never falls, and there is nothing to approximate."
    if process.safety_margin.value == 0:
        return "Without a safety loading ruin is certain, and there is nothing to approximate."
    if isinstance(process, DiscreteTime):
        capitals = np.floor(capitals)
    if name == "cramer_lundberg":
        constant = cramer_constant(process, rate)
        if constant is None:
            return rate.reason or "Its constant has no formula for this process."
        return constant * np.exp(-rate.value * capitals)
    if name == "de_vylder":
        return _de_vylder(process, capitals)
    return _heavy_tail(process, capitals)


def _de_vylder(process: RandomWalk, capitals: Array) -> Array | str:
    if not isinstance(process, Classical):
        return "De Vylder's approximation needs Poisson claims: `classical`, or a sum of two lines."
    severity = process.severity
    if not severity.tail.has_moment(3):
        return severity.tail.no_moment_reason(3)
    second, third = severity.moment(2), severity.moment(3)
    mean = third / (3 * second)
    expected_loss_rate = 1.5 * process.claim_rate * second * (second / third)
    profit = process.safety_margin.value * process.premium_rate
    premium = expected_loss_rate + profit
    return expected_loss_rate / premium * np.exp(-profit / premium / mean * capitals)


def _heavy_tail(process: RandomWalk, capitals: Array) -> Array | str:
    if isinstance(process, DiscreteTime):
        return "The claims of the discrete model have no heavy tail."
    safety_margin, severity = process.safety_margin.value, process.severity
    odds = (1 - safety_margin) / safety_margin
    return np.minimum(odds * severity.stop_loss(capitals) / severity.mean, 1.0)
