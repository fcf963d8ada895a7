"""Adaptive Gauss quadrature of several integrands at once, against any law cut into panels."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import EPSILON, Array, as_array

Rule = Callable[[Array, Array, int], tuple[Array, Array]]
"""From the panels' ends and an order, their nodes and weights: one row a panel."""

ROUGH_ORDER, FINE_ORDER = 6, 9


@cache
def _legendre(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss_rule(left: ArrayLike, right: ArrayLike, order: int) -> tuple[Array, Array]:
    nodes, weights = _legendre(order)
    start = as_array(left)[..., None]
    width = as_array(right)[..., None] - start
    return start + width * nodes, width * weights


def logistic_rule(left: ArrayLike, right: ArrayLike, order: int) -> tuple[Array, Array]:
    """For the logit of a uniform variable."""
    nodes, weights = gauss_rule(left, right, order)
    tail = np.exp(-np.abs(nodes))
    return nodes, weights * tail / (1 + tail) ** 2


def paired_rule(rule: Rule, left: Array, right: Array) -> tuple[Array, Array, Array]:
    """Nodes, the weights of the value, and weights that give its distance from a lower order."""
    fine, fine_weights = rule(left, right, FINE_ORDER)
    rough, rough_weights = rule(left, right, ROUGH_ORDER)
    return (
        np.concatenate([fine, rough], axis=-1),
        np.concatenate([fine_weights, np.zeros_like(rough)], axis=-1),
        np.concatenate([fine_weights, -rough_weights], axis=-1),
    )


def integrate(
    function: Callable[[Array], Array],
    edges: Array,
    rule: Rule,
    tolerance: float,
    floor: ArrayLike = 0.0,
    most_panels: int = 2000,
) -> tuple[Array, Array]:
    """The integrals and their errors, halving panels until each meets `tolerance` or `floor`.

    `function` maps a list of nodes to one row a node and one column an integrand. It should be
    smooth between the `edges`.
    """

    def over(left: Array, right: Array) -> tuple[Array, Array]:
        nodes, weights, differences = paired_rule(rule, left, right)
        used = differences != 0
        found = function(nodes[used])
        values = np.zeros((*nodes.shape, found.shape[1] if found.ndim > 1 else 1))
        values[used] = found.reshape(-1, values.shape[-1])
        sums = np.einsum("pn,pnk->pk", weights, values)
        return sums, np.abs(np.einsum("pn,pnk->pk", differences, values))

    left, right = edges[:-1], edges[1:]
    sums, errors = over(left, right)
    for _ in range(60):
        rounding = 32 * EPSILON * np.abs(sums).sum(axis=0)
        allowed = np.maximum(np.maximum(tolerance * np.abs(sums.sum(axis=0)), floor), rounding)
        short = errors.sum(axis=0) > allowed
        if not short.any() or len(left) >= most_panels:
            break
        worst = np.maximum(allowed / len(left), errors.max(axis=0) / 100)
        split = (errors > worst)[:, short].any(axis=1)
        middle = (left[split] + right[split]) / 2
        halves = np.append(left[split], middle), np.append(middle, right[split])
        new_sums, new_errors = over(*halves)
        left, right = np.append(left[~split], halves[0]), np.append(right[~split], halves[1])
        sums, errors = np.vstack([sums[~split], new_sums]), np.vstack([errors[~split], new_errors])
    return sums.sum(axis=0), errors.sum(axis=0) + rounding


def bisect(
    increasing: Callable[[Array], Array], targets: ArrayLike, reach: float, steps: int = 60
) -> Array:
    """The least x within ±reach at which `increasing` attains each target, to relative accuracy."""
    targets = as_array(targets)
    high = np.full(targets.shape, np.arcsinh(reach))
    width = 2 * np.arcsinh(reach)
    for _ in range(steps):
        width /= 2
        high = np.where(increasing(np.sinh(high - width)) >= targets, high - width, high)
    return np.sinh(high)
