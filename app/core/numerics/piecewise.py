"""Functions held as a polynomial on each of many panels, and their Laplace transforms.

The transform of such a table is exact at any frequency, as in Filon's quadrature.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from app.core.arrays import EPSILON, Array, ComplexArray, Function
from app.core.numerics.quadrature import PANEL_POINTS, gauss_rule, rule_between

POINTS = 16
_MOST_HALVINGS = 40
_END_DERIVATIVES = np.array(
    [legendre.legval([-1, 1], legendre.legder(np.eye(POINTS), k, scl=2)).T for k in range(POINTS)]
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
        allowed: Callable[[Array, Array, Array], Array | float] = lambda *_: np.inf,
        most_panels: int = 0,
        points: int = POINTS,
    ) -> "Piecewise":
        """Halve panels until the residual of each is `allowed(starts, ends, sizes)`.

        Where that would take too many panels, those furthest from it go first.
        """
        starts, ends = edges[:-1], edges[1:]
        kept_starts, kept, room = [], [], most_panels - starts.size
        for halvings_left in range(_MOST_HALVINGS, -1, -1):
            values = function(rule_between(starts, ends, points)[0])
            coefficients = values @ _projection(points)
            excess = _residuals(coefficients) / allowed(starts, ends, np.abs(values).max(axis=1))
            split = (excess > 1) & (ends - starts > 1e-12 * np.abs(ends)) & (halvings_left > 0)
            if 2 * split.sum() > room:
                split[np.argsort(-np.where(split, excess, 0.0))[max(room, 0) // 2 :]] = False
            room -= 2 * int(split.sum())
            kept_starts.append(starts[~split])
            kept.append(coefficients[~split])
            if not split.any():
                break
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
        panel = self.edges[1:-1].searchsorted(x, "right")
        within = (x - self.edges[panel]) / (np.diff(self.edges) / 2)[panel] - 1
        return _horner(self._powers, panel, within)

    @cached_property
    def _powers(self) -> np.ndarray:
        """Horner's rule is the fastest, and loses no digits on a series that has died away."""
        return _legendre_powers(self.coefficients.shape[1]) @ self.coefficients.T

    def transform(self, s: ComplexArray) -> ComplexArray:
        """∫ e^(−sx) f(x) dx, for Re s ≥ 0."""
        return self.transforms(s, 1)[0]

    def transforms(self, s: ComplexArray, count: int = 2) -> ComplexArray:
        """The transform of f and, if there are to be two, that of x f."""
        parts = np.array_split(s.ravel(), 1 + s.size * len(self) // 20_000)
        found = np.concatenate([self._transforms(part, count) for part in parts], axis=1)
        return found.reshape(count, *s.shape)

    @property
    def transform_cost(self) -> float:
        """The operations of the transform at one argument."""
        return 100 + (10 if self._degree == 0 else 20) * len(self)

    @cached_property
    def _degree(self) -> int:
        sizes = np.abs(self.coefficients)
        return 0 if np.all(sizes[:, 1:] <= 256 * EPSILON * sizes[:, :1]) else POINTS - 1

    @cached_property
    def _forms(self) -> "_Forms":
        return _Forms.of(self.edges, self.coefficients[:, : self._degree + 1])

    def _transforms(self, s: ComplexArray, count: int) -> ComplexArray:
        forms, edges, widths = self._forms, self.edges, np.diff(self.edges)
        # Up to here the exponential is a short power series; from there on it has died away.
        slow = np.maximum(edges.searchsorted(_SERIES_REACH / (np.abs(s) + 1e-300), "right") - 1, 0)
        dead = np.minimum(edges.searchsorted(50 / (s.real + 1e-300)), len(self))
        found = _horner(forms.moments_to_edge[:, :count], slow, -s * edges[slow])

        index = np.arange(len(self))
        rows, panels = np.nonzero((index >= slow[:, None]) & (index < dead[:, None]))
        scaled = s[rows] * widths[panels]
        size, shares = np.abs(scaled), np.empty((count, rows.size), dtype=complex)
        start = np.exp(-s[rows] * edges[panels])
        narrow = size <= _SERIES_REACH
        wide = size > (_GAUSS_REACH if self._degree else _SERIES_REACH)
        shares[:, narrow] = _horner(forms.moments[:, :count], panels[narrow], -scaled[narrow])

        between = ~(narrow | wide)
        waves = np.exp(-np.outer(scaled[between], gauss_rule(_GAUSS_POINTS)[0]))
        shares[:, between] = (forms.weighted[:count, panels[between]] * waves).sum(axis=-1)
        shares[:, ~wide] *= start[~wide]

        # Neighbours share the exponential at their edge, so that its rounding cancels.
        inverse, chosen = 1 / scaled[wide], panels[wide]
        ends = inverse * _horner(forms.derivatives[:, :count], chosen, inverse)
        end = np.exp(-s[rows[wide]] * edges[chosen + 1])
        shares[:, wide] = start[wide] * ends[:, 0] - end * ends[:, 1]
        for total, share in zip(found, shares, strict=True):
            total += np.bincount(rows, share.real, s.size)
            total += 1j * np.bincount(rows, share.imag, s.size)
        return found


class _Forms(NamedTuple):
    """What the transforms need of f and x f on each panel, taken as [0, 1]."""

    moments_to_edge: Array
    """Over factorials, from 0 to each edge and in units of it: by order, function and edge."""
    moments: Array
    """Over factorials: by order, function and panel."""
    weighted: Array
    """Values times Gauss weights: by function, panel and node."""
    derivatives: Array
    """By order, function, end and panel."""

    @staticmethod
    def of(edges: Array, coefficients: Array) -> "_Forms":
        widths, degree = np.diff(edges), coefficients.shape[1] - 1
        nodes, weights = gauss_rule(_GAUSS_POINTS)
        amounts = edges[:-1, None] + widths[:, None] * nodes
        values = coefficients @ legendre.legvander(2 * nodes - 1, degree).T
        plain = values * weights * widths[:, None]
        weighted = np.array([plain, plain * amounts])
        orders = np.arange(_SERIES_TERMS)
        factorials = special.factorial(orders)
        moments = (weighted @ (nodes[:, None] ** orders / factorials)).transpose(2, 0, 1)

        to_edge = np.zeros((_SERIES_TERMS, 2, edges.size))
        shares, powers = amounts / edges[1:, None], weighted.copy()
        for order in orders:
            to_edge[order, :, 1:], powers = powers.sum(axis=-1) / factorials[order], powers * shares
        # A scan by doubling adds to each panel's own moments those of all before it.
        for stride in 2 ** np.arange(len(widths).bit_length()):
            shrink = (edges[:-stride] / edges[stride:]) ** orders[:, None, None]
            to_edge[..., stride:] += to_edge[..., :-stride] * shrink

        of_f = np.zeros((degree + 2, 2, len(widths)))
        of_f[:-1] = _END_DERIVATIVES[: degree + 1, :, : degree + 1] @ coefficients.T * widths
        of_xf = of_f * np.array([edges[:-1], edges[1:]])
        of_xf[1:] += np.arange(1, degree + 2)[:, None, None] * widths * of_f[:-1]
        return _Forms(to_edge, moments.copy(), weighted, np.stack([of_f, of_xf], axis=1))


@cache
def _projection(points: int) -> Array:
    """From values at the Gauss nodes to Legendre coefficients."""
    nodes, weights = gauss_rule(points)
    norms = 2 * np.arange(points) + 1
    return legendre.legvander(2 * nodes - 1, points - 1) * weights[:, None] * norms


@cache
def _legendre_powers(points: int) -> Array:
    """A column for each Legendre polynomial: its coefficients in powers."""
    columns = [legendre.leg2poly(row) for row in np.eye(points)]
    return np.transpose([np.pad(column, (0, points - column.size)) for column in columns])


def _residuals(coefficients: np.ndarray) -> Array:
    return np.abs(coefficients[:, -2:]).sum(axis=1)


def _horner(coefficients: Array, chosen: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Power series, whose coefficients run along the first axis and are chosen from the last."""
    kind = np.result_type(coefficients, x)
    value = coefficients[-1].take(chosen, axis=-1).astype(kind, copy=False)
    for row in coefficients[-2::-1]:
        value *= x
        value += row.take(chosen, axis=-1)
    return value


def resolved_edges(function: Function, edges: Array) -> Array:
    """Halve panels until the function's series on each has died to seven digits.

    The Gauss rule is exact to twice the degree, so it then has about fourteen.
    """

    def allowed(starts: Array, ends: Array, sizes: Array) -> Array:
        return 1e-7 * sizes + 1e-16

    return Piecewise.fitted(function, edges, allowed, edges.size + 4000, PANEL_POINTS).edges


def survival_table(sf: Function, edges: Array) -> Piecewise:
    """A survival function to about 13 digits, without the panels that hold no weight."""
    weight = np.diff(edges) * sf(edges[:-1])
    body = float(np.sum(weight[: max(1, np.count_nonzero(sf(edges[:-1]) > 1e-3 * sf(edges[:1])))]))
    last = int(np.flatnonzero(weight > 1e-20 * body).max(initial=0)) + 1
    first = min(int(np.searchsorted(np.cumsum(weight), 1e-16 * body)) + 1, last)

    def allowed(starts: Array, ends: Array, sizes: Array) -> Array:
        return 1e-12 * sizes + 1e-17 * body / (ends - starts) + 1e-300

    edges = np.append(0.0, edges[first : last + 1])
    return Piecewise.fitted(sf, edges, allowed, edges.size + 600)
