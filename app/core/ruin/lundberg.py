"""The adjustment coefficient R, and Lundberg's bound exp(−R × capital) on ruin (Lundberg, 1926)."""

import math
from collections.abc import Callable

import numpy as np

from app.core.arrays import EPSILON, Array
from app.core.estimate import CLOSED_FORM, QUADRATURE, Estimate
from app.core.laws.cumulants import Cumulants
from app.core.models.processes import Classical, DiscreteTime, RandomWalk, Renewal
from app.core.numerics.roots import root_between
from app.core.ruin.closed_forms import exponential_mean
from app.core.ruin.function import FORMULA_ROUNDING, LAW_ERROR, RuinCurve, RuinFunction

Exponent = Callable[[float], tuple[float, float]]
"""At r, ln E exp(r × (claims − premiums)) over a step of the process, and its error."""

_TRANSFORM_ERROR = 1e-13  # Relative, of ln E exp(rX). Empirical: tests/core/ruin/test_capital.py.
_NO_ROOT = (
    "Lundberg's equation has no root: the claims' moment generating function ends before it "
    "outgrows the premium."
)


def adjustment_coefficient(
    process: RandomWalk, transform_error: Callable[[float], float] | None = None
) -> Estimate:
    """For independent claims. `transform_error` is relative, where the claims' law is a table."""
    severity = process.severity
    if process.cannot_fall:
        return Estimate.missing("The surplus never falls, so no coefficient is too large.")
    if process.safety_margin.value == 0:
        return Estimate.missing("There is no adjustment coefficient without a safety loading.")
    if severity.tail.decay_rate == 0:
        return Estimate.missing(
            "There is no adjustment coefficient: the claims have a heavy tail, so ruin falls more "
            "slowly than any exponential of the capital."
        )
    if isinstance(process, Classical) and (mean := exponential_mean(severity)):
        return process.safety_margin * Estimate.rounded(1 / mean)
    relative = process.safety_margin.error / process.safety_margin.value
    found = None if transform_error else _from_cumulants(process)
    if found is None:
        exponent = _exponent(process, transform_error or (lambda r: 0.0))
        found = lundberg_root(exponent, severity.tail.decay_rate, 1 / severity.typical_amount)
    return found * Estimate(1.0, relative)


def _exponent(process: RandomWalk, table_error: Callable[[float], float]) -> Exponent:
    def exponent(r: float) -> tuple[float, float]:
        log_mgf = process.severity.log_mgf(r)
        excess = math.expm1(min(log_mgf, 690.0))
        if isinstance(process, Classical):
            claims, premiums = excess, r * process.premium_rate / process.claim_rate
        elif isinstance(process, Renewal):
            claims = min(log_mgf, 1e300)
            premiums = -process.waiting_time.log_mgf(-r * process.premium_rate)
        else:
            claims, premiums = math.log1p(_growth_of_chain(process, excess)), r
        return claims - premiums, (_TRANSFORM_ERROR + table_error(r)) * premiums

    return exponent


def _growth_of_chain(process: DiscreteTime, excess: float) -> float:
    """The Perron root, less 1, of the transition matrix with claims weighted by 1 + excess."""
    after_none, after_claim = process.next_claim
    linear = 1 - process.markov_correlation - after_claim * excess
    spread = math.hypot(linear, 2 * math.sqrt(after_none * excess))
    return 2 * after_none * excess / (spread + linear) if linear > 0 else (spread - linear) / 2


def _from_cumulants(process: RandomWalk) -> Estimate | None:
    """Under a tiny margin the equation's two sides cancel, and its power series does not."""
    safety_margin, claim = process.safety_margin.value, process.severity.cumulants
    if safety_margin > 1e-5 or (isinstance(process, DiscreteTime) and process.markov_correlation):
        return None
    if isinstance(process, Renewal):
        wait, premium = process.waiting_time.cumulants, process.premium_rate
        step = [claim[k] + (-premium) ** (k + 1) * wait[k] for k in range(4)]
        drift = safety_margin * premium * wait.mean
    elif isinstance(process, Classical):
        step = list(claim.moments_about(0.0))
        drift = safety_margin * claim.mean / (1 - safety_margin)
    else:
        chance, none = process.claim_probability, Cumulants(0.0, 0.0, 0.0, 0.0)
        step, drift = list(Cumulants.mixed([claim, none], [chance, 1 - chance])), safety_margin
    if not (all(map(math.isfinite, step)) and step[1] > 0):
        return None
    first = 2 * drift / step[1]
    root = 2 * drift / (step[1] + step[2] * first / 3)
    left_out = (first * step[2] / step[1]) ** 2 + first**2 * abs(step[3]) / step[1]
    return Estimate(root, root * (left_out + LAW_ERROR), CLOSED_FORM) if left_out < 1e-8 else None


def lundberg_root(exponent: Exponent, ceiling: float, guess: float) -> Estimate:
    """The positive root of a convex exponent that starts downward, infinite past `ceiling`."""
    top = ceiling * (1 - 1e-13)
    upper = min(guess, ceiling / 2)
    while (found := exponent(upper)[0]) < 0:
        if upper > 1e250:
            return Estimate.missing(_NO_ROOT)
        if upper >= top:
            # A transform that is still climbing here has a pole, and the root is just before it.
            value, error = exponent(ceiling * (1 - 1e-9))
            if found - value > 1e-2 * min(1.0, error / _TRANSFORM_ERROR):
                return Estimate(top, ceiling - top, QUADRATURE)
            return Estimate.missing(_NO_ROOT)
        upper = min(4 * upper, upper + 0.9 * (ceiling - upper), top)
    lower = upper / 2
    while exponent(lower)[0] >= 0:
        if lower < 1e-18 * min(guess, ceiling):
            return Estimate(upper / 2, upper / 2, QUADRATURE)
        lower /= 4

    def squashed(r: float) -> float:
        return math.asinh(min(exponent(r)[0] / r * guess, 1e300))

    root = root_between(squashed, lower, upper, rtol=8 * EPSILON)
    # By convexity the slope at the root is at least that of this chord.
    slope = max(-exponent(0.9 * root)[0] / (0.1 * root), 1e-300)
    return Estimate(root, min(exponent(root)[1] / slope, root) + 16 * EPSILON * root, QUADRATURE)


def lundberg_bounds(coefficient: Estimate, capitals: Array) -> list[Estimate]:
    rate = coefficient.value
    values = np.exp(-rate * capitals)
    highest = np.exp(-max(rate - coefficient.error, 0.0) * capitals)
    errors = highest - values + 4 * EPSILON * (1 + rate * capitals) * values
    return RuinCurve(values, errors, coefficient.method).estimates()


class LightTailed(RuinFunction):
    """Far out, an engine's absolute error swamps the probability. There Lundberg's bound narrows
    the error, and the Cramér-Lundberg asymptote, where it lies within it, gives the value."""

    def __init__(self, inner: RuinFunction, coefficient: Estimate, constant: float | None) -> None:
        self.inner, self.coefficient, self.constant = inner, coefficient, constant
        self.scale, self.whole_capitals = inner.scale, inner.whole_capitals

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        rate = self.coefficient
        bound = np.exp(-max(rate.least, 0.0) * capitals * (1 - 1e-14))
        near = max(int(np.count_nonzero(bound > 1e-16)), 1)
        found = self.inner.curve(capitals[:near], tolerance)
        lower = np.append(found.lower, np.zeros(capitals.size - near))
        upper = np.minimum(np.append(found.upper, bound[near:]), bound)
        values = np.append(found.values, np.zeros(capitals.size - near))
        if self.constant is not None:
            asymptote = self.constant * np.exp(-rate.value * capitals)
            fits = (lower <= asymptote) & (asymptote <= upper) & (upper < 1e-9)
            values = np.where(fits, asymptote, values)
        values = np.clip(values, 0.0, upper)
        errors = np.maximum(upper - values, values - lower) + EPSILON * values
        return RuinCurve(values, errors, found.method)


class ExponentialClaims(RuinFunction):
    """Whatever the waits, ruin is (1 − R × mean) exp(−R × capital) (Sparre Andersen, 1957)."""

    def __init__(self, mean: float, process: Renewal) -> None:
        self.scale, self.rate = mean, adjustment_coefficient(process)

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        def at(rate: float) -> Array:
            return max(1 - rate * self.scale, 0.0) * np.exp(-rate * capitals)

        values = at(self.rate.value)
        errors = at(max(self.rate.least, 0.0)) - values
        return RuinCurve(values, errors + FORMULA_ROUNDING * values, self.rate.method)
