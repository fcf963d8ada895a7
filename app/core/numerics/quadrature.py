"""Composite Gauss-Legendre rules on panels graded toward the points where a law is not smooth."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from app.core.arrays import Array, Function

PANEL_POINTS = 12
# A singularity this many panel starts away from a panel's end costs the 12-point rule 1e-14.
PANEL_RATIO = 3.0


@cache
def gauss_rule(points: int = PANEL_POINTS) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


@cache
def lobatto_rule(points: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1], with both ends among the nodes."""
    polynomial = np.polynomial.Legendre.basis(points - 1)
    nodes = np.concatenate([[-1.0], polynomial.deriv().roots(), [1.0]])
    return (nodes + 1) / 2, 1 / (points * (points - 1) * polynomial(nodes) ** 2)


def rule_between(starts: Array, ends: Array, points: int = PANEL_POINTS) -> tuple[Array, Array]:
    """Nodes and weights with one more axis than `starts`: a rule for each interval."""
    nodes, weights = gauss_rule(points)
    widths = (ends - starts)[..., None]
    return starts[..., None] + widths * nodes, widths * weights


def panel_rule(edges: Array, points: int = PANEL_POINTS) -> tuple[Array, Array]:
    """Nodes and weights, a row for each panel between consecutive edges."""
    return rule_between(edges[:-1], edges[1:], points)


def two_point_rules(values: Array, weights: Array, starts: np.ndarray) -> tuple[Array, Array]:
    """For each run of rising values, two within it that keep its mass and first three moments."""
    lengths, mass = np.diff(starts, append=values.size), np.add.reduceat(weights, starts)
    mean = np.add.reduceat(weights * values, starts) / mass
    centred = values - np.repeat(mean, lengths)
    squares = weights * centred * centred
    variance = np.add.reduceat(squares, starts) / mass + 1e-300
    lean = np.add.reduceat(squares * centred, starts) / mass / variance / 2
    reach, sides = np.sqrt(variance + lean * lean), np.array([[-1], [1]])
    nodes = np.clip(mean + lean + sides * reach, values[starts], values[starts + lengths - 1])
    return nodes.T.ravel(), (mass * (1 - sides * lean / reach) / 2).T.ravel()


def edges_within(edges: Array, lower: float, upper: float) -> Array:
    """The edges strictly inside an interval, with its two ends."""
    inside = edges[edges.searchsorted(lower, "right") : edges.searchsorted(upper)]
    return np.concatenate(([lower], inside, [upper]))


def graded(distances: Array, ratio: float = PANEL_RATIO) -> Array:
    """Increasing positive distances, with more between them so that none grows past `ratio`."""
    if distances.size < 2:
        return distances
    growth = np.diff(np.log(distances))
    parts = np.maximum(np.ceil(growth / math.log(ratio) - 1e-9), 1).astype(np.intp)
    panel = np.repeat(np.arange(parts.size), parts)
    position = np.arange(panel.size) - (np.cumsum(parts) - parts)[panel]
    return np.append(distances[panel] * np.exp((growth / parts)[panel] * position), distances[-1])


def log_rule(
    log_integrand: Function,
    edges: Array,
    rule: Callable[[Array, Array], tuple[Array, Array]] = rule_between,
    steepest: float = 9.0,
) -> tuple[Array, Array, Array]:
    """Nodes, the logarithm of each one's share of an integral that may overflow, and the edges.

    Panels are split wherever the integrand both matters and changes by more than exp(steepest).
    """
    starts, ends = edges[:-1], edges[1:]
    kept_nodes, kept_shares, peak = [], [], -math.inf
    for splits_left in range(30, -1, -1):
        nodes, weights = rule(starts, ends)
        with np.errstate(divide="ignore"):
            shares = np.maximum(log_integrand(nodes) + np.log(weights), -1e300)
        highest = shares.max(axis=1)
        spread = highest - np.where(shares > -1e300, shares, highest[:, None]).min(axis=1)
        peak = max(peak, highest.max())
        split = (spread > steepest) & (highest + spread / 8 > peak - 45)
        split &= ends - starts > 1e-13 * np.abs(ends)
        split &= splits_left > 0 and split.sum() < 2000
        kept_nodes.append(nodes[~split].ravel())
        kept_shares.append(shares[~split].ravel())
        if not split.any():
            break
        cuts = np.linspace(starts[split], ends[split], 5, axis=1)
        starts, ends = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        edges = np.append(edges, starts)
    return np.concatenate(kept_nodes), np.concatenate(kept_shares), np.unique(edges)
