"""Ultimate ruin of the renewal process, by the Wiener-Hopf factorisation of its random walk.

A step is a claim less the premium earned while waiting for it. With φ its characteristic function,
the transform of the walk's maximum is a Cauchy integral of ln(1 − φ) along the imaginary axis
(Pollaczek; see Abate, Choudhury and Whitt, 1993). The frequencies are graded toward 0, so heavy
tails on either side and small margins cost only a few more panels.
"""

import math
from functools import cached_property

import numpy as np

from app.core.arrays import EPSILON, Array, ComplexArray
from app.core.budget import Budget
from app.core.quadrature import graded, panel_rule
from app.core.ruin.function import FOURIER, Curve, RuinFunction, sensitivity, typical_claim
from app.core.ruin.inversion import (
    ALIASING,
    DAMPING,
    PERIODS,
    abscissae,
    band_terms,
    invert,
    low_pass,
    refine,
)
from app.core.ruin.piecewise import POINTS, Piecewise, survival_table
from app.core.ruin.processes import Renewal
from app.core.severity import Severity

_LEVELS = 6
_FIRST_CUT_OFF = 120.0
_MOST_PANELS = 6000
_FAR_TERMS = 14


class _Amount:
    """A claim or a wait, in units of the process's scale."""

    def __init__(self, law: Severity, unit: float, least: float) -> None:
        edges = law.panels
        # The mean beyond this edge is too little to change the drift.
        last = np.count_nonzero(~(law.stop_loss(edges) < least * unit))
        self.table = survival_table(lambda x: law.sf(x * unit), edges[: max(last, 1) + 1] / unit)
        self.end = float(self.table.edges[-1])
        # A tail that still counts at the last edge is faded out, since a cut would ring.
        self.fade = 40 / self.end if last >= edges.size else 0.0
        self.mean = float(self.transform(np.zeros(1))[0].real)
        self.lost_mean = max(law.mean / unit - self.mean, 0.0) if self.fade else 0.0
        self.has_corners = bool(law.breakpoints.max() > 0)

    def transform(self, frequencies: Array) -> ComplexArray:
        return self.table.transform(self.fade + 1j * frequencies)[0]


class WienerHopf(RuinFunction):
    def __init__(self, process: Renewal, budget: Budget) -> None:
        self.process, self.budget = process, budget
        premium = process.premium_rate
        self.scale = typical_claim(process.severity)
        self.unit = max(self.scale, premium * typical_claim(process.waiting_time))
        self._tables: dict[int, Piecewise] = {}

    @cached_property
    def _amounts(self) -> tuple[_Amount, _Amount]:
        process = self.process
        self.budget.spend(300_000 + 200 * (process.severity.panels.size))
        least = 1e-14 * process.margin.value * process.severity.mean / self.unit
        wait = _Amount(process.waiting_time, self.unit / process.premium_rate, least)
        return _Amount(process.severity, self.unit, least), wait

    @property
    def _is_smooth(self) -> bool:
        return not any(amount.has_corners for amount in self._amounts)

    @cached_property
    def _drift(self) -> float:
        claim, wait = self._amounts
        return wait.mean - claim.mean

    def _logarithm(self, frequencies: Array) -> ComplexArray:
        """ln((1 − φ)(1 + i/ω)). The second factor only cancels the zero at ω = 0."""
        claim, wait = self._amounts
        rising, falling = claim.transform(frequencies), wait.transform(frequencies).conj()
        quotient = falling - rising - 1j * frequencies * rising * falling
        return np.log(quotient * (1 - 1j * frequencies))

    def _cut_offs(self, level: int) -> Array:
        """Corners make φ oscillate for ever, so it is faded out; the lower two show the effect."""
        if self._is_smooth:
            return np.array([1e13, 1e12, 1e11])
        return _FIRST_CUT_OFF * 3.0**level / np.array([1.0, 1.4, 2.0])

    def _table(self, level: int) -> Piecewise | None:
        level = 0 if self._is_smooth else level
        if level not in self._tables:
            claim, wait = self._amounts
            cost = POINTS * (claim.table.transform_cost + wait.table.transform_cost)
            lowest = min(1 / max(claim.end, wait.end), self.process.margin.value, 1.0) / 100
            edges = np.append(0.0, graded(np.array([lowest, self._cut_offs(level)[0]]), 4.0))
            room = min(int((self.budget.operations - self.budget.spent) / cost / 3), _MOST_PANELS)
            if room < (edges.size if level == 0 else 3 * len(self._tables.get(level - 1, edges))):
                return None
            noise = 1e-11 + 100 * EPSILON * wait.mean / self._drift

            def logarithm(frequencies: Array) -> ComplexArray:
                self.budget.spend(cost * len(frequencies))
                return self._logarithm(frequencies)

            def allowed(starts: Array, ends: Array, sizes: Array) -> Array:
                return noise * ends / (ends - starts)

            self._tables[level] = Piecewise.fitted(logarithm, edges, allowed, room)
        return self._tables[level]

    def curve(self, capitals: Array, tolerance: float) -> Curve:
        claim, wait = self._amounts
        drift = self._drift - claim.lost_mean
        if (
            not drift > 0
        ):  # The margin is in a part of the waiting time's tail that is out of reach.
            return Curve.between(np.zeros(capitals.size), np.ones(capitals.size), FOURIER)
        points = capitals / self.unit
        points[points < 1e-16 * self.scale / self.unit] = 0.0
        values, errors = refine(self._attempt, points, tolerance, _LEVELS)
        lost = claim.lost_mean / drift
        errors += lost * np.minimum(min(wait.lost_mean / drift, 1.0) + 1e3 * points * claim.fade, 1)
        errors += sensitivity(values) * (1e-11 + 64 * EPSILON * wait.mean / drift) + 1e-13
        return Curve(values, errors, FOURIER)

    def _attempt(self, points: Array, level: int) -> tuple[Array, Array] | None:
        table = self._table(level)
        if table is None or (level and points[0] == 0 and self._is_smooth):
            return None
        cut_offs = self._cut_offs(level)
        if points[0] == 0:
            nodes, real, imaginary = self._rule(table, cut_offs, np.empty(0))
            exponents = math.log(self._drift) / 2 - imaginary.sum(axis=1, keepdims=True)
            values = np.repeat(self._complement(exponents), points.size, axis=1)
            errors = np.zeros(points.size)
        else:
            period, terms = PERIODS * points[-1], band_terms(points, level)
            # The kernel has poles this near the axis, all along the abscissae.
            even = np.arange(0.0, 2 * math.pi * terms + 4 * DAMPING, 1.3 * DAMPING)
            marks = np.append(even, even[-1] + graded(np.array([DAMPING, 3 * even[-1]]), 2.0))
            near = marks.size + int(table.edges.searchsorted(marks[-1] / period))
            cost = 100_000 + POINTS * (near * terms + 50 * (len(table) + near))
            if not self.budget.affords(cost):
                return None
            self.budget.spend(cost)
            nodes, real, imaginary = self._rule(table, cut_offs, marks / period)
            exponents = _cauchy(nodes * period, real * period, imaginary, terms)
            coefficients = self._complement(exponents) / abscissae(terms)
            values, errors = invert(coefficients, points / period, 4 * np.abs(coefficients))
            errors = errors[0] + ALIASING * np.abs(values[0])
        errors += 3 * np.abs(values[1:] - values[0]).max(axis=0)
        return values[0], errors + _unresolved(table, points, values[0])

    def _complement(self, exponents: np.ndarray) -> np.ndarray:
        """1 less the transform of the maximum, with the mean beyond the tables put back."""
        return -np.expm1(exponents + math.log1p(-self._amounts[0].lost_mean / self._drift))

    def _rule(self, table: Piecewise, cut_offs: Array, marks: Array) -> tuple[Array, Array, Array]:
        """Frequencies, and the integrand's two parts times the weights, a row for each cut-off."""
        end = 1e15 * max(cut_offs[0], marks.max(initial=0.0))
        edges = [table.edges, marks, graded(np.array([cut_offs[0], end]))]
        edges += [np.linspace(0.0, cut_off, 9) for cut_off in cut_offs]
        nodes, weights = (part.ravel() for part in panel_rule(np.unique(np.hstack(edges)), POINTS))
        plain = np.log1p(nodes**-2.0) / 2 + 1j * np.arctan(1 / nodes)
        kept = low_pass(1.25 * nodes / cut_offs[:, None] - 0.25)
        logarithms = kept * table(nodes) + (1 - kept) * plain
        real = (logarithms.real - math.log(self._drift)) * weights / math.pi
        return nodes, real, logarithms.imag / nodes * weights / math.pi


def _cauchy(nodes: Array, real: Array, imaginary: Array, terms: int) -> ComplexArray:
    """−Σ s (real + s × imaginary) / (s² + ω²) over the nodes ω, at each abscissa s."""
    s = abscissae(terms)
    squares, rows = s * s, np.vstack([real, imaginary])
    split = int(nodes.searchsorted(3.9 * abs(s[-1])))
    sums = np.zeros((len(rows), terms), dtype=complex)
    for part in np.array_split(np.arange(split), 1 + split * terms // 50_000):
        kernel = 1 / (nodes[part, None] ** 2 + squares)
        sums += (rows[:, part] @ kernel.view(float)).view(complex)
    # Far from the abscissae the kernel is a power series.
    size = abs(squares[-1])
    ratios = size / nodes[split:] ** 2
    moments = rows[:, split:] @ np.vander(ratios, _FAR_TERMS + 1, increasing=True)[:, 1:]
    sums += moments @ np.vander(-squares / size, _FAR_TERMS, increasing=True).T / size
    return -s * (sums[: len(real)] + s * sums[len(real) :])


def _unresolved(table: Piecewise, points: Array, values: Array) -> Array:
    """What the table's residuals can do to ruin. Far above a capital's frequencies they only
    shift it a little."""
    edges = table.edges
    shares = table.residuals * np.diff(edges) / edges[1:] / math.pi
    from_edge = np.append(np.cumsum((shares / edges[1:])[::-1])[::-1], 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        within = np.minimum(edges.searchsorted(100 / points), shares.size)
        shifted = np.where(points > 0, 30 * sensitivity(values) * from_edge[within] / points, 0.0)
    return np.append(0.0, np.cumsum(shares))[within] + shifted
