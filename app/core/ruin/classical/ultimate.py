"""Ultimate ruin of the classical process, for any claim law: the Pollaczek-Khinchine formula.

With S the claims' survival function, β the claim rate over the premium rate and m the margin, the
transform of the ruin probability is βD(s) / (s (m + βD(s))), where D(s) = ∫ (1 − e^(−sx)) S(x) dx.
Nothing in this form cancels, however small the margin or large the capital. See Asmussen and
Albrecher, Ruin Probabilities (2010), chapter IV.
"""

import math
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array, ComplexArray, Function
from app.core.budget import Budget
from app.core.estimate import FOURIER
from app.core.laws.severity import Severity
from app.core.models.processes import Classical
from app.core.numerics import laplace
from app.core.numerics.quadrature import PANEL_POINTS, edges_within, graded, panel_rule
from app.core.ruin.function import LAW_ERROR, RuinCurve, RuinFunction, sensitivity

_REFINEMENTS = 8
_BLOCK = 16
_LEAKAGE = 2e-13  # Of the jump at 0, through the filter.
_NEGLIGIBLE_CAPITAL = 1e-15
_REPEATED = 1 / 6
"""The rounding of `_deficit` repeats by blocks, so it adds up more than noise does. Empirical."""


class ClaimLaws(NamedTuple):
    """Claim laws that share their panels. The functions give a row for each law."""

    sf: Function
    stop_loss: Function
    edges: Array
    has_corners: bool
    source: Severity
    """The law from which these derive. They have atoms where it has, with other masses."""


class Effort(NamedTuple):
    """How far to refine."""

    budget: Budget
    tolerance: float
    floor: float = 0.0
    """An absolute error that is good enough."""
    allowance: float = math.inf
    """The operations that refining may take."""


class PollaczekKhinchine(RuinFunction):
    def __init__(self, process: Classical, budget: Budget) -> None:
        self.process, self.budget = process, budget
        self.scale = process.severity.mean

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        process, law = self.process, self.process.severity
        rows = (lambda x: law.sf(x)[None]), (lambda x: law.stop_loss(x)[None])
        laws = ClaimLaws(*rows, law.panels, bool(law.breakpoints.max() > 0), law)
        intensity, margin = process.claim_rate / process.premium_rate, process.safety_margin
        margins, effort = np.array([margin.value]), Effort(self.budget, tolerance)
        (values,), (errors,) = ultimate_ruin(laws, intensity, margins, capitals, effort)
        return RuinCurve(values, errors, FOURIER).with_margin_error(margin)


def ultimate_ruin(
    laws: ClaimLaws, intensity: float, safety_margins: Array, capitals: Array, effort: Effort
) -> tuple[Array, Array]:
    """Probabilities and errors: a row for each law, a column for each increasing capital."""
    safety_margins, means = safety_margins[:, None], laws.stop_loss(np.zeros(1))
    budget, most_spent = effort.budget, effort.budget.spent + effort.allowance

    def attempt(points: Array, refinement: int) -> tuple[Array, Array] | None:
        if points[0] == 0:
            at_zero = np.repeat(intensity * means, points.size, axis=1)
            return at_zero, LAW_ERROR * at_zero
        period, terms = laplace.PERIODS * points[-1], laplace.band_terms(points, refinement)
        # Ruin from a capital depends on the law beyond it only through one stop-loss premium.
        end = 1.6 * points[-1]
        edges, order = _panels(laws, end, period / terms)
        each = 2 * safety_margins.size + terms * _product_cost(safety_margins)
        cost = 50_000 + edges.size * order * each
        if not budget.affords(cost) or (refinement and budget.spent + cost > most_spent):
            return None
        budget.spend(cost)
        nodes, weights = (part.ravel() for part in panel_rule(edges, order))
        deficit = _deficit(nodes / period, weights * laws.sf(nodes), terms)
        premiums = intensity * laws.stop_loss(np.append(points if laws.has_corners else [], end))
        ladder = intensity * deficit + premiums[:, -1:]
        coefficients = ladder / (safety_margins + ladder) / laplace.abscissae(terms)
        noise, exact = math.sqrt(terms) * _REPEATED * np.abs(coefficients), np.zeros(1)
        if laws.has_corners:  # Ruin by a single ladder step has the sharpest ones, and a formula.
            coefficients -= safety_margins * ladder / laplace.abscissae(terms)
            exact = safety_margins * premiums[:, :-1]
        if refinement and len(laws.source.atoms):
            transform, at_points = _two_step_corners(laws, intensity, points, period, terms)
            coefficients -= safety_margins * transform
            noise += np.abs(safety_margins * transform)
            exact = exact + safety_margins * at_points
        values, errors = laplace.invert(coefficients, points / period, noise)
        values, errors = values + exact, errors + _LEAKAGE * intensity * means
        return values, errors + (laplace.ALIASING + LAW_ERROR) * sensitivity(values)

    # The slope at 0 is at most the intensity, so these capitals are 0 to within the stated error.
    least = _NEGLIGIBLE_CAPITAL * float(means.min())
    points = np.where(capitals <= max(least, 1e-290), 0.0, capitals)
    rows = (safety_margins.size,)
    return laplace.refine(attempt, points, effort.tolerance, _REFINEMENTS, rows, effort.floor)


def _two_step_corners(
    laws: ClaimLaws, intensity: float, points: Array, period: float, terms: int
) -> tuple[ComplexArray, Array]:
    """Parabolas with the jumps in curvature that two ladder steps leave at atoms and their sums:
    their transform over the period, and their values."""
    atoms = laws.source.atoms.up_to(min(2 * points[-1], 30 / intensity))
    amounts = atoms.amounts[np.argsort(-atoms.masses * (atoms.amounts > 0), kind="stable")[:8]]
    amounts = amounts[amounts > 0]
    above = laws.sf(np.concatenate([[0.0], amounts * (1 - 1e-12), amounts * (1 + 1e-12)]))
    masses = above[:, 1 : 1 + amounts.size] - above[:, 1 + amounts.size :]
    pairs = (masses[:, :, None] * masses[:, None, :]).reshape(len(masses), -1)
    corners = np.append(amounts, np.add.outer(amounts, amounts))[:, None] / period
    jumps = (intensity * period) ** 2 * np.hstack([-2 * above[:, :1] * masses, pairs])
    near = corners[:, 0] * period > points[0] / 2
    corners, jumps, s = corners[near], jumps[:, near], laplace.abscissae(terms)
    transforms = (corners**2 / 2 - (corners + np.expm1(-s * corners) / s) / s) / s
    return jumps @ transforms, jumps @ np.maximum(corners - points / period, 0.0) ** 2 / 2


def _product_cost(safety_margins: Array) -> float:
    return 0.08 if safety_margins.size == 1 else 0.5 + 0.02 * safety_margins.size


def _panels(laws: ClaimLaws, end: float, wavelength: float) -> tuple[Array, int]:
    """Edges that resolve both the laws and the shortest wave, and the points a panel needs."""
    edges = edges_within(laws.edges, 0.0, end)
    if laws.edges[-1] < end and np.any(laws.sf(laws.edges[-1:]) > 1e-19):
        edges = np.union1d(edges, graded(edges[-2:]))
    # Panels with no weight left in them, or none yet, only cost time.
    weight = (edges[1:] - edges[:-1]) * laws.sf(edges[:-1])
    shares = (weight / np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)).max(axis=0)
    last = np.flatnonzero(shares > 1e-22).max(initial=0) + 1
    first = min(int(shares.cumsum().searchsorted(1e-15)) + 1, last)
    edges = np.concatenate(([0.0], edges[first : last + 1]))
    is_steps = laws.source.is_discrete and edges.size * wavelength > 4 * edges[-1]
    width, order = (wavelength / 20, 4) if is_steps else (1.5 * wavelength, PANEL_POINTS)
    parts = np.maximum(np.ceil((edges[1:] - edges[:-1]) / width).astype(np.intp), 1)
    counted = np.concatenate(([0], parts.cumsum()))
    return np.interp(np.arange(counted[-1] + 1), counted, edges), order


def _one_minus_powers(first: ComplexArray, count: int) -> ComplexArray:
    """Rows 1 − z^k for k below `count`, from 1 − z, with no cancellation where z is near 1."""
    rows = np.zeros((count, first.size), dtype=complex)
    done, stride = 1, first
    while done < count:
        more = min(done, count - done)
        np.multiply(rows[:more], 1 - stride, out=rows[done : done + more])
        rows[done : done + more] += stride
        done, stride = done + more, stride * (2 - stride)
    return rows


def _one_minus_turn(turns: Array) -> ComplexArray:
    sine, cosine = np.sin(math.pi * turns), np.cos(math.pi * turns)
    return 2 * sine * (sine + 1j * cosine)


def _deficit(shares: Array, masses: Array, terms: int) -> ComplexArray:
    """Σ mass × (1 − exp(−σ × share)) at the abscissae σ, for each row of masses.

    A term's index is split into a block and a place in it, which makes the sum a matrix product.
    """
    damped = masses * np.exp(-laplace.DAMPING * shares)
    total = np.zeros((len(masses), terms), dtype=complex)
    total += (masses @ -np.expm1(-laplace.DAMPING * shares))[:, None]
    step = max(256, (20_000 if len(masses) == 1 else 60_000 // _BLOCK) * _BLOCK // terms)
    for start in range(0, shares.size, step):
        here, mass = shares[start : start + step], damped[:, start : start + step]
        places = _one_minus_powers(_one_minus_turn(here), _BLOCK)
        blocks = _one_minus_powers(_one_minus_turn(_BLOCK * here), terms // _BLOCK)
        total += np.repeat(mass @ blocks.T, _BLOCK, axis=1)
        if len(masses) == 1:
            total += ((mass * (1 - blocks)) @ places.T).ravel()
        else:
            waves = np.multiply((1 - blocks).T[:, :, None], places.T[:, None, :], order="C")
            total += (mass @ waves.reshape(here.size, terms).view(float)).view(complex)
    return total
