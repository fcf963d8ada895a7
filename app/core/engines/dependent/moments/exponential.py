"""E exp(tS) and the Esscher mean of a sum under a copula, by conditioning, in logarithms."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array
from app.core.engines.dependent.conditioning import Conditioning, JoinedRisks, Payoffs, conditioning
from app.core.engines.dependent.marginal import Marginals, Payoff
from app.core.engines.dependent.moments.cumulants import INNER_ERROR
from app.core.estimate import QUADRATURE, Estimate
from app.core.laws.copulas import Factor, StudentFactors
from app.core.numerics.logarithms import log_sum_exp
from app.core.numerics.logits import DEEPEST, logit_edges
from app.core.numerics.panels import FINE_ORDER, Rule, integrate
from app.core.numerics.quadrature import log_rule

_DEPTHS = np.array([30, 45, 70, 110, 170, 260, 400, DEEPEST - 30])
_LARGEST_EXPONENT = 600.0
_STEEPEST = 30.0  # A panel's nodes would all miss a peak that is sharper, in logarithms.


class Tilted(NamedTuple):
    log_mgf: Estimate
    mean: Estimate


def tilted(risks: JoinedRisks, rate: float, tolerance: float) -> Tilted:
    """For a moment that exists, under a copula that has a factor or joins two risks."""
    marginals = risks.marginals
    least = sum(marginal.count * marginal.law.mean for marginal in marginals) * rate
    if least == 0:
        return Tilted(Estimate(0.0), Estimate(0.0))
    depth, log_missed = _depth(marginals, rate, least + math.log(tolerance * min(least, 1) / 100))
    log_mgf, mean = _to_depth(risks, rate, depth, 8, tolerance / 10)
    if log_missed < log_mgf.value + math.log(tolerance / 10):
        missed = math.exp(log_missed - log_mgf.value)
        largest = sum(marginal.count * float(marginal.amounts(depth)) for marginal in marginals)
        errors = missed, 2 * missed * largest
    else:
        # No bound is of use, so see what the outer half of the levels added.
        half = _to_depth(risks, rate, depth / 2, 6, tolerance / 10)
        errors = abs(log_mgf.value - half.log_mgf.value), abs(mean.value - half.mean.value)
        most = sum(marginal.count * marginal.law.upper for marginal in marginals)
        hidden = math.isfinite(most) and rate * most - depth > log_mgf.value - 3
        if errors[0] > 0.1 or (hidden and not _saturates(risks, rate, depth)):
            reason = (
                f"E exp({rate:.6g} × loss) exists, but it is set by events rarer than 1e-140, "
                "which floating point cannot follow."
            )
            return Tilted(Estimate.missing(reason), Estimate.missing(reason))
    log_mgf += Estimate(0.0, errors[0] + INNER_ERROR * abs(log_mgf.value), QUADRATURE)
    return Tilted(log_mgf, mean + Estimate(0.0, errors[1] + INNER_ERROR * mean.value, QUADRATURE))


def _saturates(risks: JoinedRisks, rate: float, depth: float) -> bool:
    """Whether the conditional moment still gains less than the factor's probability loses."""
    if not isinstance(factor := risks.copula.factor, Factor):
        return True
    given = conditioning(risks, _payoffs(risks.marginals, rate, depth)[0], depth, 8)
    ends = np.array([factor.edges(each)[-1] for each in (0.9 * depth, depth)])
    return bool(np.diff(_conditional(given, ends)[0])[0] < 0.05 * depth)


def _depth(marginals: Marginals, rate: float, log_allowed: float) -> tuple[float, float]:
    """A depth, and the logarithm of what the comonotonic sum's moment has beyond it."""
    logits = np.append(logit_edges(DEEPEST)[logit_edges(DEEPEST) >= _DEPTHS[0]], _DEPTHS)
    logits.sort()
    exponents = rate * np.sum([one.count * one.amounts(logits) for one in marginals], axis=0)
    most = rate * sum(marginal.count * marginal.law.upper for marginal in marginals)
    slope = (exponents[-1] - exponents[-2]) / (logits[-1] - logits[-2])
    beyond = exponents[-1] - math.log1p(-slope) if slope < 1 else math.inf
    if math.isfinite(most):
        beyond = most
    logs = np.append(exponents[1:], beyond) - logits
    missed = np.logaddexp.accumulate(logs[::-1])[::-1][logits.searchsorted(_DEPTHS)]
    chosen = int(np.argmax(missed <= log_allowed)) if missed[-1] <= log_allowed else -1
    return float(_DEPTHS[chosen]), float(missed[chosen])


def _payoffs(marginals: Marginals, rate: float, depth: float) -> tuple[Payoffs, float]:
    """Exponentials about centres that keep them finite, their panels, and what that takes out."""
    payoffs, panels, shift = [], [], 0.0
    for marginal in marginals:
        edges = marginal.edges(depth)
        steps = edges[-1] - 3 / rate * np.arange(0 if marginal.law.is_discrete else 400)
        centre = max(marginal.law.mean, float(edges[-1]) - _LARGEST_EXPONENT / rate)
        payoffs.append(_payoff(rate, centre))
        panels.append(np.union1d(edges, steps[steps > edges[0]]))
        shift += marginal.count * centre
    return (payoffs, panels), rate * shift


def _payoff(rate: float, centre: float) -> Payoff:
    def payoff(amounts: Array) -> tuple[Array, Array]:
        exponents = rate * (amounts - centre)
        growth = np.exp(exponents)
        values = [np.expm1(exponents), growth, amounts * growth]
        slopes = [rate * growth, rate * growth, (1 + rate * amounts) * growth]
        return np.stack(values, axis=-1), np.stack(slopes, axis=-1)

    return payoff


def _conditional(given: Conditioning, values: Array) -> tuple[Array, Array]:
    """The logarithm of the moment about the centres, and the tilted mean."""
    counts = np.array([marginal.count for marginal in given.marginals])
    excess, moment, weighted = np.moveaxis(given.expectations(values), -1, 0)
    moment = np.maximum(moment, 1e-300)
    logs = np.where(moment < 0.5, np.log(moment), np.log1p(np.maximum(excess, -0.6)))
    return counts @ logs, counts @ (weighted / moment)


def _to_depth(risks: JoinedRisks, rate: float, depth: float, order: int, aim: float) -> Tilted:
    payoffs, shift = _payoffs(risks.marginals, rate, depth)
    tolerance, factor = aim * min(shift, 1.0), risks.copula.factor

    def over(normal: Factor | None = None) -> Tilted:
        given = conditioning(risks, payoffs, depth, order, normal)
        return _mixed(lambda at: _conditional(given, at), given.edges(), given.rule, tolerance)

    if isinstance(factor, StudentFactors) and risks.counts.sum() > 2:
        # The inner errors enter as the outer integral's weights make them count.
        seen: list[Tilted] = []

        def given_scale(mixings: Array) -> tuple[Array, Array]:
            inner = [over(factor.given(at)) for at in mixings]
            seen.extend(inner)
            return tuple(np.array([[part.value for part in each] for each in inner]).T)

        edges = factor.mixing.edges(depth)
        edges = np.union1d(edges[::2], edges[-1:])
        log_mgf, mean = _mixed(given_scale, edges, factor.mixing.rule, tolerance)
        worst = max(each.log_mgf.error for each in seen)
        # The mean is a ratio of two integrals, each of which may be off by that.
        found = Tilted(log_mgf + Estimate(0.0, worst), mean * Estimate(1.0, 2 * worst + tolerance))
    else:
        found = over()
    return Tilted(found.log_mgf + shift, found.mean)


def _mixed(
    conditional: Callable[[Array], tuple[Array, Array]], edges: Array, rule: Rule, tolerance: float
) -> Tilted:
    """Mix conditional moments whose logarithms may run to thousands, around a narrow peak."""
    known: dict[float, tuple[float, float]] = {}

    def remembered(values: Array) -> Array:
        new = [value for value in values.tolist() if value not in known]
        if new:
            known.update(zip(new, zip(*conditional(np.array(new)), strict=True), strict=True))
        return np.array([known[value] for value in values.tolist()]).T

    def logs_at(nodes: Array) -> Array:
        return remembered(nodes.ravel())[0].reshape(nodes.shape)

    # These are the nodes of `integrate`, which then halves the panels that need it.
    _, shares, edges = log_rule(logs_at, edges, lambda a, b: rule(a, b, FINE_ORDER), _STEEPEST)
    peak = log_sum_exp(shares)
    peak = peak if abs(peak) > 0.1 else 0.0

    def integrands(values: Array) -> Array:
        logs, means = remembered(values)
        logs = np.minimum(logs - peak, DEEPEST - 20)
        return np.stack([np.exp(logs) if peak else np.expm1(logs), means * np.exp(logs)], axis=-1)

    (first, weighted), errors = integrate(integrands, edges, rule, tolerance, [tolerance, 0], 400)
    total = Estimate(first + (0 if peak else 1), errors[0], QUADRATURE)
    log_total = peak + math.log(first) if peak else math.log1p(first)
    log_error = errors[0] / max(total.value - errors[0], 1e-300)
    return Tilted(Estimate(log_total, log_error, QUADRATURE), Estimate(weighted, errors[1]) / total)
