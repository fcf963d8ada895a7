"""Puts what aggregate terms pay of a line on the lattice of a sum, straight from the line's own.

Along a rising piece the payment's survival function is the gross total's, moved and stretched. It
is read from that total's windows, on lattices as fine as the sum's, and integrated over each cell
as a claim's is. Its errors are integrated with it, to be carried into the sum.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.core.arrays import SUM_ROUNDING, Array
from app.core.contracts.terms import Piece
from app.core.engines.fft.continuous_part import HALO
from app.core.engines.fft.curve import DiscretePart, LatticeCurve
from app.core.engines.fft.discretise import KERNEL, cell_moments, discretise_atoms, gathered
from app.core.engines.fft.grid import OVERHANG, Grid
from app.core.engines.fft.window import CHANGES_TO_COME, PADDING, Window
from app.core.engines.fft.windows import NEAREST
from app.core.engines.lines.covered_line import CoveredLine
from app.core.estimate import Estimate
from app.core.laws.atoms import Atoms
from app.core.loss.payments import jumps
from app.core.numerics.quadrature import panel_rule

_PANEL_POINTS = 4
_DISCRETISATION, _NOISE = 0, 1
_RARE = 1e-4  # A line that pays more seldom needs the relative accuracy of tilted windows.
_OUT_OF_SIGHT = 1e-16


class LineOnLattice(NamedTuple):
    exceedances: Array
    """As `discretise` gives them."""
    errors: Array
    """Two rows on the same points: discretisation error, and noise."""


def discretise_line(line: CoveredLine, grid: Grid) -> LineOnLattice:
    cells = _LineCells(line, grid)
    for knot, before, after in jumps(line.cover.terms):
        cells.add_level(before, after, line.at_knots.get(knot, Estimate(0.0)), _NOISE)
    for piece in line.rising:
        cells.add_piece(piece)
    return cells.gathered()


class _Integrals(NamedTuple):
    cells: np.ndarray
    moments: Array
    errors: Array


class _LineCells:
    def __init__(self, line: CoveredLine, grid: Grid) -> None:
        self.line, self.grid, self.windows = line, grid, line.gross.windows
        # A payment beyond the window and its halo may as well be capped there.
        needed = min(1.05 * grid.size / PADDING + 2 * HALO, line.cover.upper / grid.step + 1)
        self.count = min(math.ceil(needed), grid.cells)
        self._moments = np.zeros((self.count, len(KERNEL)))
        self._errors = np.zeros((2, self.count))
        self._steps: list[Atoms] = []
        # An error within one cell reaches the sum times the small probability in one of its own.
        self._allowed = 4 * line.tolerance * line.any_loss.value

    def gathered(self) -> LineOnLattice:
        cap, listed = self.count * self.grid.step, self.line.atoms
        # The atoms are taken out of the sum where they are, so only the rest may be capped.
        beyond = listed.amounts > cap
        further = Atoms(listed.amounts[beyond], listed.masses[beyond])
        amounts = np.concatenate([*(steps.amounts for steps in self._steps), [cap]])
        masses = np.concatenate([*(steps.masses for steps in self._steps), [-further.total]])
        steps = Atoms(
            np.append(np.minimum(amounts, cap), further.amounts), np.append(masses, further.masses)
        )
        parts = discretise_atoms(steps, self.grid), gathered(self._moments @ KERNEL)
        found = np.zeros((3, max(part.size for part in parts)))
        for part in parts:
            found[0, : part.size] += part
        found[1:, OVERHANG : OVERHANG + self.count] = self._errors
        return LineOnLattice(found[0], found[1:])

    def add_level(self, start: float, end: float, level: Estimate, kind: int) -> None:
        """A survival probability that stays the same from one payment to another."""
        self._steps.append(Atoms(np.array([start, end]), np.array([-level.value, level.value])))
        self._add_error(min(start, end), max(start, end), level.error, kind)

    def _add_error(self, start: float, end: float, error: float, kind: int) -> None:
        edges = np.clip(np.arange(self.count + 1.0), start / self.grid.step, end / self.grid.step)
        self._errors[kind] += error * np.diff(edges)

    def add_piece(self, piece: Piece) -> None:
        model = self.line.gross.model
        top = min(piece.end, model.upper, float(piece.loss_paying(self.count * self.grid.step)))
        lower = min(max(piece.start, model.span[0], model.least_loss), top)
        if piece.start < lower:
            self.add_level(piece.paid, float(piece.payment(lower)), model.any_loss, _NOISE)
        is_deep = self.grid.damping < 0 or self.line.any_loss.value < _RARE
        middle = min(max(self.windows.bands_begin, lower), top) if is_deep else top
        for window, start, end in self._inward(piece, lower, middle):
            self._add_window(piece, window, start, end)
        for window, start, end in self._outward(piece, middle, top):
            self._add_window(piece, window, start, end)

    def _inward(
        self, piece: Piece, lower: float, upper: float
    ) -> Iterator[tuple[Window, float, float]]:
        """Ever smaller windows, until what is left is bracketed to a small part of a cell."""
        model = self.line.gross.model
        allowed = self._allowed * self.grid.step / piece.slope
        while lower < upper:
            window = self.windows.serving(upper - 1e-9 * (upper - model.span[0]), room=1 + 2e-9)
            nearest = max(self.windows.nearest_served(window), lower)
            yield window, nearest, upper
            upper = nearest
            if lower < upper:
                stub = Estimate.between(window.survival_bounds(upper)[0], model.any_loss.most)
                if stub.error * (upper - lower) <= allowed or upper < 1e3 * NEAREST:
                    start, end = piece.payment([lower, upper]).tolist()
                    self.add_level(start, end, stub, _DISCRETISATION)
                    return

    def _outward(
        self, piece: Piece, lower: float, upper: float
    ) -> Iterator[tuple[Window, float, float]]:
        """The bands of a light tail. Past the last, Chernoff's bound is all that is known."""
        chernoff, start = self.windows.chernoff, self.line.gross.model.span[0]
        while lower < upper:
            window = self.windows.tilted(lower)
            if window is None and chernoff.bound(lower) < _OUT_OF_SIGHT:
                edges = np.clip(
                    piece.loss_paying(np.arange(self.count + 1) * self.grid.step), lower, upper
                )
                widths = np.diff(edges) * piece.slope / self.grid.step
                self._errors[_NOISE] += chernoff.bounds(edges[:-1]) * widths
                return
            window = window or self.windows.serving(start + 1.01 * (lower - start))
            yield window, lower, min(window.end, upper)
            lower = window.end

    def _add_window(self, piece: Piece, window: Window, start: float, end: float) -> None:
        """From a lattice as fine as the sum's, or somewhat finer if its errors would count."""
        refinement = self.grid.refinement
        first = min(max(window.refinement_for(self.grid.step / piece.slope), 2), refinement + 3)
        for own in range(first, max(first, 2 + refinement // 2) + 1):
            found = self._integrated(piece, window.lattices(own), start, end)
            if found.errors[_DISCRETISATION].sum() <= self._allowed:
                break
        self._moments[found.cells] += found.moments
        self._errors[:, found.cells] += found.errors
        if window.discrete:
            self._add_atoms(piece, window.discrete, start, end)

    def _integrated(
        self, piece: Piece, curves: list[LatticeCurve], start: float, end: float
    ) -> _Integrals:
        cuts = piece.payment(curves[-1].panel_edges(start, end)) / self.grid.step
        edges = np.sort(np.append(cuts, np.arange(math.floor(cuts[0]) + 1, cuts[-1])))
        nodes, weights = panel_rule(edges, _PANEL_POINTS)
        losses = np.clip(piece.loss_paying(nodes.ravel() * self.grid.step), start, end)
        self.windows.budget.spend(5e4 + 50 * losses.size)
        values, *errors = (weights * row.reshape(nodes.shape) for row in _read(curves, losses))
        cells = np.minimum(edges[:-1].astype(np.intp), self.count - 1)
        firsts = np.flatnonzero(np.diff(cells, prepend=-1))
        moments = np.add.reduceat(cell_moments(values, nodes - cells[:, None]), firsts)
        return _Integrals(cells[firsts], moments, np.add.reduceat(np.sum(errors, 2), firsts, 1))

    def _add_atoms(self, piece: Piece, discrete: DiscretePart, start: float, end: float) -> None:
        first, last = discrete.count_up_to([start, end])
        self.windows.budget.spend(15 * int(last - first))
        amounts = np.concatenate([[start], discrete.amounts[first:last], [end]])
        masses = -np.diff(discrete.above[first : last + 1], prepend=0.0, append=0.0)
        self._steps.append(Atoms(np.maximum(piece.payment(amounts), 0.0), masses))


def _read(curves: list[LatticeCurve], losses: Array) -> Array:
    """Rows: the continuous part's values, their discretisation errors, and all the noise."""
    found = np.zeros((3, losses.size))
    if (fine := curves[-1].continuous) and (coarse := curves[-2].continuous):
        found = fine.sharp_survivals(losses)
        found[1] += CHANGES_TO_COME * np.abs(found[0] - coarse.sharp_survivals(losses)[0])
    if discrete := curves[-1].discrete:
        found[2] += discrete.noise_floor.at(losses) + SUM_ROUNDING * np.abs(
            discrete.mass_above(losses)
        )
    return found
