"""Ultimate ruin of the renewal process, by the Wiener-Hopf factorisation of its random walk.

A step is a claim less the premium earned while waiting for it. With φ its characteristic function,
the transform of the walk's maximum is a Cauchy integral of ln(1 − φ) along the imaginary axis
(Pollaczek; see Abate, Choudhury and Whitt, 1993). The frequencies are graded toward 0, so heavy
tails on either side and small margins cost only a few more panels.
"""

import math

import numpy as np

from app.core.arrays import Array, ComplexArray
from app.core.budget import Budget
from app.core.estimate import FOURIER
from app.core.models.processes import Renewal
from app.core.numerics import laplace
from app.core.numerics.piecewise import POINTS, Piecewise
from app.core.numerics.quadrature import graded, panel_rule
from app.core.ruin.function import LAW_ERROR, RuinCurve, RuinFunction, sensitivity
from app.core.ruin.renewal.periodicity import WalkPeriodicity
from app.core.ruin.renewal.walk_step import WalkStep

_REFINEMENTS = 6
_FIRST_CUT_OFF = 250.0
_MOST_PANELS = 6000
_FAR_TERMS = 14
# These enter the error, and all are empirical.
_CUT_OFF_SAFETY, _RETURN_SAFETY = 3.0, 4.0  # on what a lower cut-off changes
_DRIFT_SAFETY, _NOISE_SAFETY, _LEAST_ERROR = 64.0, 4.0, 1e-13  # of rounding
_FADE_REACH = 1e3  # A faded tail bears on capitals from this many times below its end.
_FAR_ABOVE, _SHIFT_SAFETY = 100.0, 30.0  # of frequencies, in reciprocals of the capital


class WienerHopf(RuinFunction):
    def __init__(self, process: Renewal, budget: Budget) -> None:
        self.process, self.budget = process, budget
        self.scale = process.severity.typical_amount
        self.unit = max(self.scale, process.premium_rate * process.waiting_time.typical_amount)
        budget.spend(5e5 + 500 * (process.severity.panels.size + process.waiting_time.panels.size))
        self.step = WalkStep(process, self.unit)
        self._tables: dict[int, Piecewise] = {}
        self._periodicities: dict[int, WalkPeriodicity] = {}

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        step, claim = self.step, self.step.claim
        drift = step.drift - claim.lost_mean
        if not drift > 0:  # The margin is in a part of the waiting time's tail out of reach.
            return RuinCurve.between(np.zeros(capitals.size), 1.0, FOURIER)
        points = np.where(capitals < 1e-16 * self.scale, 0.0, capitals / self.unit)
        values, errors = laplace.refine(self._attempt, points, tolerance, _REFINEMENTS)
        out_of_reach = min(step.wait.lost_mean / drift, 1.0) + _FADE_REACH * points * claim.fade
        errors += claim.lost_mean / drift * np.minimum(out_of_reach, 1.0)
        errors += np.where(points * step.wait.fade > 1e-6, values, 0.0)
        errors += sensitivity(values) * (LAW_ERROR + _DRIFT_SAFETY * step.rounding) + _LEAST_ERROR
        return RuinCurve(values, errors, FOURIER)

    def _cut_offs(self, refinement: int) -> Array:
        """Corners make φ oscillate for ever, so it is faded out; the lower two show the effect."""
        if self.step.is_smooth:
            return np.array([1e13, 1e12, 1e11])
        return _FIRST_CUT_OFF * 2.5**refinement / np.array([1.0, 1.4, 1.96])

    def _table(self, refinement: int) -> Piecewise | None:
        step = self.step
        refinement = 0 if step.is_smooth else refinement
        if refinement in self._tables:
            return self._tables[refinement]
        cost = POINTS * (step.claim.table.transform_cost + step.wait.table.transform_cost)
        rarity = self.process.safety_margin.value * step.claim.positive * step.wait.positive
        lowest = min(1 / max(step.claim.end, step.wait.end), rarity) / 100
        edges = np.append(0.0, graded(np.array([lowest, self._cut_offs(refinement)[0]]), 4.0))
        room = min(int((self.budget.operations - self.budget.spent) / cost / 3), _MOST_PANELS)
        if room < (3 * len(self._tables.get(refinement - 1, edges)) if refinement else edges.size):
            return None

        def logarithm(frequencies: Array) -> ComplexArray:
            self.budget.spend(cost * len(frequencies))
            return step.logarithm(frequencies)

        def allowed(starts: Array, ends: Array, sizes: Array) -> Array:
            noise = 1e-11 * np.clip(starts, 1.0, 300.0) + 100 * step.rounding
            return noise * ends / (ends - starts)

        self._tables[refinement] = Piecewise.fitted(logarithm, edges, allowed, room)
        self._periodicities[refinement] = WalkPeriodicity(step, self._tables[refinement])
        return self._tables[refinement]

    def _attempt(self, points: Array, refinement: int) -> tuple[Array, Array] | None:
        table, cut_offs = self._table(refinement), self._cut_offs(refinement)
        if table is None or (refinement and points[0] == 0 and self.step.is_smooth):
            return None
        found: tuple[Array, Array] | None
        if points[0] == 0:
            found = self._at_zero(table, cut_offs, points.size)
        else:
            found = self._inverted(table, cut_offs, points, laplace.band_terms(points, refinement))
        if found is None:
            return None
        values, errors = found
        errors = errors + _CUT_OFF_SAFETY * np.abs(values[1:] - values[0]).max(axis=0)
        if points[0] > 0:
            periodicity = self._periodicities[0 if self.step.is_smooth else refinement]
            resolved = laplace.PERIODS * points[-1] / laplace.band_terms(points, refinement)
            wavelength = max(resolved, 2 * math.pi / cut_offs[-1])
            errors += periodicity.error(points, values[0], wavelength)
        return values[0], errors + _unresolved(table, points, values[0])

    def _at_zero(self, table: Piecewise, cut_offs: Array, count: int) -> tuple[Array, Array]:
        nodes, real, imaginary = self._rule(table, cut_offs, np.empty(0))
        values = self._from_zero(imaginary)
        # Where φ dies away slowly, the changes between cut-offs go on as a geometric series.
        last, earlier = np.diff(values[:, 0])
        ratio = min(last / earlier, 0.995) if last * earlier > 0 else 0.0
        error = 2 * abs(last) * ratio / (1 - ratio) if abs(last) < 1.05 * abs(earlier) else 0.0
        if self.step.claim.has_atoms and self.step.wait.has_atoms:
            # The walk may return to exactly zero, which shows only in the real part.
            error += _RETURN_SAFETY * abs(float((real[0] - real[2]) @ (1 / nodes)))
        return np.repeat(values, count, axis=1), np.full(count, error)

    def _inverted(
        self, table: Piecewise, cut_offs: Array, points: Array, terms: int
    ) -> tuple[Array, Array] | None:
        step, period = self.step, laplace.PERIODS * points[-1]
        # The kernel has poles this near the axis, all along the abscissae.
        even = np.arange(0.0, 2 * math.pi * terms + 4 * laplace.DAMPING, 1.3 * laplace.DAMPING)
        marks = np.append(even, even[-1] + graded(np.array([laplace.DAMPING, 3 * even[-1]]), 2.0))
        near = marks.size + int(table.edges.searchsorted(marks[-1] / period))
        cost = 200_000 + POINTS * (near * terms + 50 * (len(table) + near))
        if not self.budget.affords(cost):
            return None
        self.budget.spend(cost)
        nodes, real, imaginary = self._rule(table, cut_offs, marks / period)
        s = laplace.abscissae(terms) / period
        exponents = _cauchy(nodes * period, real * period, imaginary, terms)
        coefficients = self._complement(exponents + step.without_waits(s)) / laplace.abscissae(
            terms
        )
        noise, exact = _NOISE_SAFETY * np.abs(coefficients), np.zeros(1)
        if step.ruin_by_atom_table and cut_offs[-1] * points[0] > 80:
            # The cut-off has rounded this term's corners: out it goes so, and back in whole.
            survival = 1 - self._from_zero(imaginary)
            rounding = _kept(-1j * s, cut_offs) if step.wait.positive == 1 else 1.0
            coefficients -= survival * rounding * step.ruin_by_atom_table.transform(s) / period
            exact = survival * step.ruin_by_atom(points)
        values, errors = laplace.invert(coefficients, points / period, noise)
        return values + exact, errors[0] + laplace.ALIASING * np.abs(values[0])

    def _from_zero(self, imaginary: Array) -> Array:
        step = self.step
        known = step.logarithm_at_zero / 2 + math.log(step.wait.positive / step.moving)
        return self._complement(known - imaginary.sum(axis=1, keepdims=True))

    def _complement(self, exponents: np.ndarray) -> np.ndarray:
        """1 less the transform of the maximum, with the mean beyond the tables put back."""
        return -np.expm1(exponents + math.log1p(-self.step.claim.lost_mean / self.step.drift))

    def _rule(self, table: Piecewise, cut_offs: Array, marks: Array) -> tuple[Array, Array, Array]:
        """Frequencies, and the integrand's two parts times the weights, a row for each cut-off."""
        end = 1e15 * max(cut_offs[0], marks.max(initial=0.0))
        edges = [table.edges, marks, graded(np.array([cut_offs[0], end]))]
        edges += [np.linspace(0.0, cut_off, 9) for cut_off in cut_offs]
        nodes, weights = (part.ravel() for part in panel_rule(np.unique(np.hstack(edges)), POINTS))
        plain = np.log1p(nodes**-2.0) / 2 + 1j * np.arctan(1 / nodes)
        kept = _kept(nodes, cut_offs)
        logarithms = kept * table(nodes) + (1 - kept) * plain
        real = (logarithms.real - self.step.logarithm_at_zero) * weights / math.pi
        return nodes, real, logarithms.imag / nodes * weights / math.pi


def _kept(frequencies: np.ndarray, cut_offs: Array) -> np.ndarray:
    return laplace.low_pass(1.25 * frequencies / cut_offs[:, None] - 0.25)


def _cauchy(nodes: Array, real: Array, imaginary: Array, terms: int) -> ComplexArray:
    """−Σ s (real + s × imaginary) / (s² + ω²) over the nodes ω, at each abscissa s."""
    s = laplace.abscissae(terms)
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
        within = np.minimum(edges.searchsorted(_FAR_ABOVE / points), shares.size)
        shifts = np.where(points > 0, from_edge[within] / points, 0.0)
    return np.append(0.0, np.cumsum(shares))[within] + _SHIFT_SAFETY * sensitivity(values) * shifts
