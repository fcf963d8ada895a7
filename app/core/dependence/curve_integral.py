"""Integrals of a function of the survival probability, where that is known amount by amount."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from app.core.aggregate.distribution import Integrand
from app.core.aggregate.tail_integral import integral_to_infinity
from app.core.arrays import Array
from app.core.copulas.logits import DEEPEST, ladder
from app.core.copulas.panels import Panels, integrate_each
from app.core.estimate import Estimate
from app.core.quadrature import edges_within, panel_rule, rule_between

if TYPE_CHECKING:
    from app.core.dependence.curve import CurveSum

_MOST_KINKS = 200
_MOST_STEPS = 5000
_FARTHEST = 1e60
_BATCH = 300


def integrate_curve(
    curve: "CurveSum", integrand: Integrand, lower: float, upper: float, tolerance: float
) -> Estimate:
    if upper <= lower:
        return Estimate(0.0)
    end, beyond = _cut_off(curve, integrand, lower, upper, tolerance)
    steps = curve.kinks(lower, end, _MOST_STEPS) if curve.is_discrete else None
    if steps is not None:
        return beyond + _over_steps(curve, integrand, edges_within(steps, lower, end), tolerance)
    kinks = curve.kinks(lower, end, _MOST_KINKS)
    marks = np.append(curve.comonotonic_amounts(ladder(DEEPEST - 20)[::2]), curve.lower)
    edges = edges_within(np.union1d(marks, [] if kinks is None else kinks), lower, end)
    # In this variable a power tail is as easy as the body, and a thin layer keeps its width.
    unit = max(curve.first_guess(0.9), float(edges[1]) if lower == 0 else lower, 1e-290)
    edges = np.arcsinh((edges - lower) / unit)

    def terms(positions: Array, _: object) -> Array:
        amounts = lower + unit * np.sinh(positions)
        return unit * np.cosh(positions)[:, None] * _smoothed(curve, integrand, amounts, tolerance)

    (value, doubt), (error, _) = (
        part[0]
        for part in integrate_each(
            terms,
            Panels.of_rows(edges[None]),
            1,
            rule_between,
            tolerance / 3,
            [0.0, np.inf],
            400,
            lambda: curve.budget.affords(0),
        )
    )
    # Steps too many to follow may mislead both rules alike, so allow for more.
    error *= 3 if kinks is None else 1
    if curve.unit:  # What joining the steps' middles changes at the two ends.
        ends = np.array([lower, lower + curve.unit, max(end - curve.unit, lower), end])
        heights = _terms(curve, integrand, ends, 1e-3)[:, 0]
        error += curve.unit * (abs(heights[0] - heights[1]) + abs(heights[2] - heights[3]))
    return beyond + Estimate(float(value), float(error + doubt), curve.method)


def _cut_off(
    curve: "CurveSum", integrand: Integrand, lower: float, upper: float, tolerance: float
) -> tuple[float, Estimate]:
    """Where to stop, and what lies beyond, from a bound on the survival function."""
    if math.isfinite(upper) and upper < 1e6 * max(lower, curve.first_guess(0.999)):
        return upper, Estimate(0.0)
    start = max(lower, curve.first_guess(0.99), 1e-290)
    near = start * np.array([1.0, 1.1, 2.0])
    size = float(np.abs(_terms(curve, integrand, near, 1e-2)[1:, 0] * np.diff(near)).sum())
    candidates = curve.comonotonic_amounts(np.geomspace(16, DEEPEST - 20, 12))
    candidates = np.unique(
        np.clip(candidates * curve.risks**0.5, 2 * start, min(upper, max(_FARTHEST, 2 * start)))
    )

    def along(survival: Callable[[Array], Array], end: float) -> Estimate:
        return integral_to_infinity(lambda x: integrand(x, survival(x)), 0.0, end, upper)

    for end in candidates.tolist():
        if end >= upper:
            return upper, Estimate(0.0)
        most = along(curve.most_beyond, end)
        if abs(most.value) + most.error <= tolerance * size / 10:
            break
    least = along(np.zeros_like, end)
    if math.isfinite(curve.tail.index) and end > 1e30 * start:
        # So far out, a power tail keeps its ratio to the bound.
        amounts = np.array([math.sqrt(end * start), end])
        earlier, last = curve.clipped_survivals(amounts, 1e-9, 0.0)[0] / curve.most_beyond(amounts)
        drift = 2 * abs(last - earlier) + 1e-8 * last
        least = along(lambda x: max(last - drift, 0.0) * curve.most_beyond(x), end)
        most = along(lambda x: min(last + drift, 1.0) * curve.most_beyond(x), end)
    spread = abs(most.value - least.value) / 2 if most.exists else 0.0
    return end, (least + most) / 2 + Estimate(0.0, spread)


def _terms(
    curve: "CurveSum",
    integrand: Integrand,
    amounts: Array,
    tolerance: float,
    at: Array | None = None,
) -> Array:
    """Two columns: the integrand, and what the survival function's error can change it by.

    The survival function is taken at the `amounts`; the integrand `at` others, if given.
    """
    order, values, errors = np.argsort(amounts), np.empty(len(amounts)), np.empty(len(amounts))
    for batch in np.array_split(order, math.ceil(len(order) / _BATCH)):
        values[batch], errors[batch] = curve.clipped_survivals(amounts[batch], tolerance / 5, 0.0)
    at = amounts if at is None else at
    repeats = at.size // len(amounts)
    low, middle, high = (
        integrand(at.ravel(), np.repeat(np.clip(values + k * errors, 0, 1), repeats)).reshape(
            at.shape
        )
        for k in (-1, 0, 1)
    )
    return np.stack([middle, np.maximum(np.abs(high - middle), np.abs(low - middle))], axis=-1)


def _smoothed(curve: "CurveSum", integrand: Integrand, amounts: Array, tolerance: float) -> Array:
    """On a unit, join the middles of the steps: that keeps the integral and removes the jumps."""
    if not curve.unit:
        return _terms(curve, integrand, amounts, tolerance)
    shifted = np.maximum(np.append(amounts - curve.unit / 2, amounts + curve.unit / 2), 0.0)
    below, above = np.split(_terms(curve, integrand, shifted, tolerance, np.tile(amounts, 2)), 2)
    share = ((amounts / curve.unit + 0.5) % 1)[:, None]
    return (1 - share) * below + share * above


def _over_steps(
    curve: "CurveSum", integrand: Integrand, edges: Array, tolerance: float
) -> Estimate:
    """The survival function is constant between the edges."""
    rules = [panel_rule(edges, order) for order in (12, 8)]
    nodes, weights = (np.hstack(parts) for parts in zip(*rules, strict=True))
    terms = _terms(curve, integrand, (edges[:-1] + edges[1:]) / 2, tolerance, nodes)
    (fine, doubt), (rough, _) = (
        np.einsum("pn,pnk->k", weights[:, part], terms[:, part])
        for part in (slice(12), slice(12, None))
    )
    return Estimate(float(fine), float(abs(fine - rough) + doubt + 1e-14 * abs(fine)), curve.method)
