"""Integrals of g(x, P(S > x)), where the survival function is known only with errors."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from app.core.arrays import SUM_ROUNDING, Array
from app.core.estimate import Estimate, Estimates
from app.core.loss.distribution import Integrand
from app.core.numerics.quadrature import panel_rule

_PANELS_AT_ONCE = 8192
_ROUNDING = 1e-13  # of a sum of many terms, each with a few roundings of the integrand's own
_PEAK_SAFETY = 1.25  # A low-order rule may miss this much of how far an error moves the integrand.
_HIGH_ORDER = 8


def with_spreads(g: Integrand, amounts: Array, survival: Array, *errors: Array) -> Array:
    """In rows: the integrand, and how far each error in the survival function can move it."""

    def at(probabilities: Array) -> Array:
        return g(amounts, np.clip(probabilities, 0.0, 1.0))

    heights = at(survival)
    spreads = [np.maximum(*(abs(at(survival + k * e) - heights) for k in (-1, 1))) for e in errors]
    spreads[-1] += _ROUNDING * np.abs(heights)
    return np.array([heights, *spreads])


def rule_in_blocks(edges: Array, points: int) -> Iterator[tuple[slice, Array, Array]]:
    """A few of the panels at a time, to save memory: which they are, their nodes and weights."""
    for first in range(0, edges.size - 1, _PANELS_AT_ONCE):
        nodes, weights = panel_rule(edges[first : first + _PANELS_AT_ONCE + 1], points)
        yield slice(first, first + _PANELS_AT_ONCE), nodes.ravel(), weights.ravel()


def over_steps(g: Integrand, edges: Array, survivals: Estimates, rough: int, fine: int) -> Estimate:
    """For a survival function that is level on each panel. One order of rule checks another."""
    check, value = np.zeros(2), 0.0
    for panels, x, weights in rule_in_blocks(edges, rough):
        levels = (np.repeat(part[panels], rough) for part in survivals)
        check += with_spreads(g, x, *levels) @ weights
    for panels, x, weights in rule_in_blocks(edges, fine):
        value += weights @ g(x, np.repeat(survivals.values[panels].clip(0.0, 1.0), fine))
    safety = _PEAK_SAFETY if rough < _HIGH_ORDER else 1.0
    return Estimate(float(value), float(safety * check[1] + abs(value - check[0])))


def bracketed_integral(g: Integrand, lower: float, upper: float, survival: Estimate) -> Estimate:
    """Over a range throughout which the survival probability lies within this estimate."""
    x, weights = (part.ravel() for part in panel_rule(np.linspace(lower, upper, 33)))
    ends = np.clip([survival.least, survival.most], 0.0, 1.0)
    low, high = (weights * g(x, np.full(x.size, end)) for end in ends)
    error = np.abs(high - low).sum() / 2 + SUM_ROUNDING * np.abs(high).sum()
    return replace(survival, value=float((low + high).sum() / 2), error=float(error))
