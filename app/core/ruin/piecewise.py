"""Functions held as a polynomial on each of many panels, and their Laplace transforms.

The transform of such a table is exact at any frequency, as in Filon's quadrature.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from app.core.arrays import EPSILON, Array, ComplexArray
from app.core.quadrature import gauss_rule, rule_between

POINTS = 16
_NODES, _WEIGHTS = gauss_rule(POINTS)
_PROJECTION = (
    legendre.legvander(2 * _NODES - 1, POINTS - 1) * _WEIGHTS[:, None] * (2 * np.arange(POINTS) + 1)
)
# A panel's transform takes one of three forms, by the size of frequency × width.
_SERIES_REACH, _SERIES_TERMS = 0.5, 15
_GAUSS_REACH, _GAUSS_POINTS = 20.0, 24


@dataclass(frozen=True)
class Piecewise:
    edges: Array
    coefficients: np.ndarray
    """Legendre coefficients, real or complex: a row for each panel."""

    @staticmethod
    def fitted(
        function: Callable[[Array], np.ndarray],
        edges: Array,
        allowed: Callable[[Array, Array, Array], Array | float],
        most_panels: int,
    ) -> "Piecewise":
        """Halve panels until the residual of each is `allowed(starts, ends, sizes)`.

        Where that would take too many panels, those furthest from it go first.
        """
        starts, ends = edges[:-1], edges[1:]
        kept_starts, kept, room = [], [], most_panels - starts.size
        while starts.size:
            values = function(rule_between(starts, ends, POINTS)[0])
            coefficients = values @ _PROJECTION
            excess = _residuals(coefficients) / allowed(starts, ends, np.abs(values).max(axis=1))
            split = (excess > 1) & (ends - starts > 1e-12 * np.abs(ends))
            if 2 * split.sum() > room:
                split[np.argsort(-np.where(split, excess, 0.0))[max(room, 0) // 2 :]] = False
            room -= 2 * int(split.sum())
            kept_starts.append(starts[~split])
            kept.append(coefficients[~split])
            middles = (starts[split] + ends[split]) / 2
            starts, ends = np.append(starts[split], middles), np.append(middles, ends[split])
        starts = np.concatenate(kept_starts)
        order = np.argsort(starts)
        return Piecewise(np.append(starts[order], edges[-1]), np.concatenate(kept)[order])

    @property
    def residuals(self) -> Array:
        """A bound on each panel's distance from the function."""
        return _residuals(self.coefficients)

    def __len__(self) -> int:
        return len(self.coefficients)

    def __call__(self, x: Array) -> np.ndarray:
        """Outside the edges, the value at the nearer end."""
        x = np.clip(x, self.edges[0], self.edges[-1])
        panel = np.minimum(self.edges.searchsorted(x, "right"), len(self)) - 1
        within = 2 * (x - self.edges[panel]) / np.diff(self.edges)[panel] - 1
        return legendre.legval(within, self.coefficients.T[:, panel], tensor=False)

    def transform(self, s: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """∫ e^(−sx) f(x) dx and ∫ x e^(−sx) f(x) dx, for Re s ≥ 0."""
        parts = np.array_split(s.ravel(), 1 + s.size * len(self) // 20_000)
        found = np.concatenate([self._transform(part) for part in parts], axis=1)
        return found[0].reshape(s.shape), found[1].reshape(s.shape)

    @property
    def transform_cost(self) -> float:
        """The operations of the transform at one argument."""
        return (12 if self._degree == 0 else 45) * len(self)

    @cached_property
    def _degree(self) -> int:
        sizes = np.abs(self.coefficients)
        return 0 if np.all(sizes[:, 1:] <= 256 * EPSILON * sizes[:, :1]) else POINTS - 1

    @cached_property
    def _forms(self) -> tuple[Array, Array, Array]:
        """For each panel's polynomial p on [0, 1]: moments, Gauss values, derivatives at the ends."""
        coefficients = self.coefficients[:, : self._degree + 1].T
        nodes, weights = gauss_rule(_GAUSS_POINTS)
        weighted = legendre.legval(2 * nodes - 1, coefficients) * weights
        orders = np.arange(_SERIES_TERMS)
        moments = weighted @ nodes[:, None] ** orders / special.factorial(orders)
        ends = np.array([-1.0, 1.0])
        derivatives = [
            legendre.legval(ends, legendre.legder(coefficients, order, scl=2)).T
            for order in range(self._degree + 1)
        ]
        return moments.T.copy(), weighted, np.array(derivatives)

    def _transform(self, s: ComplexArray) -> ComplexArray:
        widths = np.diff(self.edges)
        exponents = -np.outer(s, self.edges)
        at_edges = np.exp(exponents)
        scaled = np.outer(s, widths)
        size = np.where(exponents.real[:, :-1] < -50, np.nan, np.abs(scaled))
        # Each panel's ∫ e^(−sx) p and ∫ t e^(−sx) p, with t running from 0 to 1 across it.
        plain, first = np.zeros((2, *scaled.shape), dtype=complex)
        moments, weighted, derivatives = self._forms
        reach = _GAUSS_REACH if self._degree else _SERIES_REACH

        rows, panels = np.nonzero(size <= _SERIES_REACH)
        value, slope = _horner(moments, panels, -scaled[rows, panels])
        start = at_edges[rows, panels]
        plain[rows, panels], first[rows, panels] = start * value, start * slope

        rows, panels = np.nonzero((size > _SERIES_REACH) & (size <= reach))
        nodes = gauss_rule(_GAUSS_POINTS)[0]
        shares = np.exp(-np.outer(scaled[rows, panels], nodes)) * weighted[panels]
        start = at_edges[rows, panels]
        plain[rows, panels] = start * shares.sum(axis=1)
        first[rows, panels] = start * (shares @ nodes)

        rows, panels = np.nonzero(size > reach)
        inverse = 1 / scaled[rows, panels]
        (near, far), (near_slope, far_slope) = _horner(derivatives, panels, inverse)
        start, end = at_edges[rows, panels] * inverse, at_edges[rows, panels + 1] * inverse
        plain[rows, panels] = start * near - end * far
        first[rows, panels] = inverse * (
            plain[rows, panels] + inverse * (start * near_slope - end * far_slope)
        )
        first[rows, panels] -= end * far
        return np.array([plain @ widths, plain @ (widths * self.edges[:-1]) + first @ widths**2])


def _residuals(coefficients: np.ndarray) -> Array:
    return np.abs(coefficients[:, -2:]).sum(axis=1)


def _horner(
    coefficients: Array, panels: np.ndarray, x: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """The chosen panels' power series and their derivatives."""
    value = coefficients[-1][..., panels].astype(complex)
    slope = np.zeros_like(value)
    for row in coefficients[-2::-1]:
        slope *= x
        slope += value
        value *= x
        value += row[..., panels]
    return value, slope


def survival_table(sf: Callable[[Array], Array], edges: Array) -> Piecewise:
    """A survival function to about 13 digits, without the panels that hold no weight."""
    weight = np.diff(edges) * sf(edges[:-1])
    body = float(np.sum(weight[: max(1, np.count_nonzero(sf(edges[:-1]) > 1e-3 * sf(edges[:1])))]))
    last = int(np.flatnonzero(weight > 1e-20 * body).max(initial=0)) + 1
    first = min(int(np.searchsorted(np.cumsum(weight), 1e-16 * body)) + 1, last)

    def allowed(starts: Array, ends: Array, sizes: Array) -> Array:
        return 1e-12 * sizes + 1e-17 * body / (ends - starts) + 1e-300

    edges = np.append(0.0, edges[first : last + 1])
    return Piecewise.fitted(sf, edges, allowed, edges.size + 600)
