"""Adaptive Gauss quadrature of several integrands at once, against any law cut into panels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from app.core.arrays import EPSILON, Array, Function, as_array
from app.core.numerics.quadrature import lobatto_rule, rule_between

Rule = Callable[[Array, Array, int], tuple[Array, Array]]
"""From the panels' ends and an order, their nodes and weights: one row a panel."""

Indices = NDArray[np.intp]

ROUGH_ORDER, FINE_ORDER = 6, 9
_ROUNDING = 32 * EPSILON  # Of the sum of the panels' sizes: 15 terms each, and their weights.
STEP_SAFETY = 3.0
"""Wherever a step lies, `rule_for_steps` is off by less than 2.5 times its two rules' distance."""


def logistic_rule(left: ArrayLike, right: ArrayLike, order: int) -> tuple[Array, Array]:
    """For the logit of a uniform variable."""
    nodes, weights = rule_between(as_array(left), as_array(right), order)
    tail = np.exp(-np.abs(nodes))
    return nodes, weights * tail / (1 + tail) ** 2


def rule_for_steps(left: Array, right: Array, order: int) -> tuple[Array, Array]:
    """The rough rule is Lobatto's, which has the ends, so that no step can hide beside one."""
    if order != ROUGH_ORDER:
        return rule_between(left, right, order)
    nodes, weights = lobatto_rule(order + 1)
    return left[:, None] + np.outer(right - left, nodes), np.outer(right - left, weights)


def paired_rule(rule: Rule, left: Array, right: Array) -> tuple[Array, Array, Array]:
    """Nodes, the weights of the value, and weights that give its distance from a lower order."""
    fine, fine_weights = rule(left, right, FINE_ORDER)
    rough, rough_weights = rule(left, right, ROUGH_ORDER)
    pairs = (fine, rough), (fine_weights, 0 * rough_weights), (fine_weights, -rough_weights)
    nodes, weights, differences = (np.concatenate(pair, axis=-1) for pair in pairs)
    return nodes, weights, differences


def integrate(
    function: Function,
    edges: Array,
    rule: Rule,
    tolerance: float,
    floor: ArrayLike = 0.0,
    most_panels: int = 2000,
    may_go_on: Callable[[], bool] = lambda: True,
) -> tuple[Array, Array]:
    """The integrals and their errors, halving panels until each meets `tolerance` or `floor`.

    `function` maps a list of nodes to one row a node and one column an integrand. It should be
    smooth between the `edges`.
    """
    panels = Panels(edges[:-1], edges[1:], np.zeros(len(edges) - 1, dtype=np.intp))
    values, errors = integrate_each(
        lambda nodes, _: function(nodes), panels, 1, rule, tolerance, floor, most_panels, may_go_on
    )
    return values[0], errors[0]


class Panels(NamedTuple):
    """The panels of several integrals, each marked with the one that it belongs to."""

    left: Array
    right: Array
    owner: Indices

    @staticmethod
    def of_rows(edges: Array) -> "Panels":
        """From a row of edges for each integral, in any order and with repeats."""
        edges = np.sort(edges, axis=1)
        owner, place = np.nonzero(edges[:, 1:] > edges[:, :-1])
        return Panels(edges[owner, place], edges[owner, place + 1], owner)

    def chosen(self, mask: Array) -> "Panels":
        return Panels(self.left[mask], self.right[mask], self.owner[mask])

    def cut(self, parts: int) -> "Panels":
        cuts = np.linspace(self.left, self.right, parts + 1)
        return Panels(cuts[:-1].ravel(), cuts[1:].ravel(), np.tile(self.owner, parts))

    def joined(self, other: "Panels") -> "Panels":
        return Panels(*map(np.append, self, other))


def integrate_each(
    function: Callable[[Array, Indices], Array],
    panels: Panels,
    count: int,
    rule: Rule,
    tolerance: float,
    floor: ArrayLike = 0.0,
    most_panels: int = 2000,
    may_go_on: Callable[[], bool] = lambda: True,
) -> tuple[Array, Array]:
    """`integrate` for `count` sets of panels at once: one row of results for each.

    `function` is also told which set each node is from.
    """

    def over(some: Panels) -> tuple[Array, Array]:
        nodes, weights, differences = paired_rule(rule, some.left, some.right)
        used = differences != 0
        found = function(nodes[used], some.owner[np.nonzero(used)[0]])
        values = np.zeros((*nodes.shape, found.shape[1] if found.ndim > 1 else 1))
        values[used] = found.reshape(-1, values.shape[-1])
        return (weights[:, None] @ values)[:, 0], np.abs(differences[:, None] @ values)[:, 0]

    def by_owner(figures: Array, gather: np.ufunc = np.add) -> Array:
        totals = np.zeros((count, figures.shape[1]))
        gather.at(totals, panels.owner, figures)
        return totals

    sums, errors = over(panels)
    for _ in range(60):
        rounding = _ROUNDING * by_owner(np.abs(sums))
        allowed = np.maximum(np.maximum(tolerance * np.abs(by_owner(sums)), floor), rounding)
        sizes = np.maximum(np.bincount(panels.owner, minlength=count), 1)[:, None]
        short = (by_owner(errors) > allowed) & (sizes < most_panels)
        if not (short.any() and may_go_on()):
            break
        worst = np.maximum(allowed / sizes, by_owner(errors, np.maximum) / 100)
        split = np.asarray((errors > np.where(short, worst, np.inf)[panels.owner]).any(axis=1))
        halves = panels.chosen(split).cut(2)
        new_sums, new_errors = over(halves)
        panels = panels.chosen(~split).joined(halves)
        sums, errors = np.vstack([sums[~split], new_sums]), np.vstack([errors[~split], new_errors])
    return by_owner(sums), by_owner(errors) + rounding
