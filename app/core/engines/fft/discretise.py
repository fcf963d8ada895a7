"""Puts a claim size law on a lattice so that its first five moments are kept, cell by cell.

Each amount is shared among its six nearest points by Lagrange's weights: the local moment matching
of Gerber (1982), made central so that the transform never exceeds 1 in modulus. The error is of
order step⁶ even when the step is far larger than a typical claim, which is what lets counts of
millions and tails with no mean use small lattices. Only the survival function is needed.
"""

import math

import numpy as np
from numpy.polynomial import polynomial

from app.core.arrays import Array
from app.core.engines.fft.grid import OVERHANG, Grid
from app.core.laws.atoms import Atoms
from app.core.laws.severity import Mixture, Severity
from app.core.numerics.decimals import SAME_AMOUNT
from app.core.numerics.interpolation import lagrange_polynomials, lagrange_shares
from app.core.numerics.quadrature import edges_within, gauss_rule, rule_between

_STENCIL = 2 * OVERHANG + 2
_POWERS = _STENCIL - 1
_CELL_POINTS = 4
_FEWEST_CELLS_IN_SMOOTH_PANEL = 40


def _kernel() -> Array:
    """Row j: how ∫ u^j P(X > x) du over a cell adds to P(lattice X > k) for the five k near it."""
    slopes = polynomial.polyder(lagrange_polynomials(_STENCIL))  # about the middle of the cell
    shift = [[math.comb(k, j) * (-0.5) ** (k - j) for k in range(_POWERS)] for j in range(_POWERS)]
    return np.cumsum((shift @ slopes)[:, :0:-1], axis=1)[:, ::-1]


def _moment_rule(points: int) -> Array:
    nodes, weights = gauss_rule(points)
    return weights[:, None] * np.vander(nodes, _POWERS, increasing=True)


KERNEL = _kernel()
_CELL_RULE = _moment_rule(_CELL_POINTS) @ KERNEL


def discretise(severity: Severity, grid: Grid) -> Array:
    """P(lattice X > k), less 1 for k < 0, from k = −OVERHANG on. `Grid.transform` takes this."""
    if severity.is_discrete:
        return discretise_atoms(severity.atoms, grid)
    if not isinstance(severity, Mixture):
        return gathered(_cell_shares(severity, grid))
    parts = [discretise(law, grid) for law in severity.components]
    total = np.zeros(max(part.size for part in parts))
    for part, weight in zip(parts, severity.weights, strict=True):
        total[: part.size] += weight * part
    return total


def discretise_atoms(atoms: Atoms, grid: Grid) -> Array:
    """The same for atoms, whose masses may have any total and either sign."""
    cells, shares = atom_shares(atoms.amounts, grid, grid.cells)
    places = cells[:, None] + np.arange(_STENCIL)
    masses = np.bincount(places.ravel(), (shares * atoms.masses[:, None]).ravel(), _STENCIL)
    return exceedances_of(masses)


def atom_shares(amounts: Array, grid: Grid, cap: int) -> tuple[np.ndarray, Array]:
    """Each amount's cell, and its shares on the points from OVERHANG before that cell on."""
    positions = np.minimum(amounts / grid.step, cap)
    nearest = np.rint(positions)
    on_point = np.abs(positions - nearest) <= SAME_AMOUNT * positions
    # An amount off an exact lattice lies beyond its window, and must stay beyond it.
    positions = np.where(on_point, nearest, np.ceil(positions) if grid.exact else positions)
    cells = np.floor(positions).astype(np.intp)
    return cells, lagrange_shares(positions - cells, -OVERHANG, _STENCIL)


def exceedances_of(masses: Array) -> Array:
    """From masses on the lattice, which begin at −OVERHANG, to what `discretise` gives."""
    above = np.cumsum(masses[:OVERHANG:-1], axis=0)[::-1]
    return np.concatenate([-np.cumsum(masses[:OVERHANG], axis=0), above])


def gathered(shares: Array) -> Array:
    """From what each cell adds to the exceedances near it, to what `discretise` gives."""
    exceedances = np.zeros(len(shares) + 2 * OVERHANG)
    for k in range(_POWERS):
        exceedances[k : k + len(shares)] += shares[:, k]
    return exceedances


def _cell_shares(severity: Severity, grid: Grid) -> Array:
    """What each cell adds to the five exceedances near it."""
    step = grid.step
    end = severity.panels[-1] if grid.damping < 0 else severity.negligible_beyond
    count = max(math.ceil(min(end / step, grid.cells)), 1)
    edges = edges_within(severity.panels / step, 0.0, count)
    # Panels this near 0 hold nothing that counts.
    tiny = 1e-10 * min(1.0, severity.typical_amount / step)
    edges = np.concatenate(([0.0], edges[edges.searchsorted(tiny) :]))

    # Four points a cell will do well inside a wide panel; other cells get the panels' own rule.
    narrow = edges[1:] - edges[:-1] < _FEWEST_CELLS_IN_SMOOTH_PANEL
    first_cells = edges[:-1].astype(np.intp)
    last_cells = np.where(narrow, np.minimum(edges[1:], count - 1).astype(np.intp), first_cells)
    covering = np.bincount(first_cells, minlength=count + 1)
    covering[1:] -= np.bincount(last_cells, minlength=count)
    is_rough = covering[:-1].cumsum() > 0
    plain, rough = (~is_rough).nonzero()[0], is_rough.nonzero()[0]

    shares = np.empty((count, _POWERS))
    shares[plain] = severity.sf((plain[:, None] + gauss_rule(_CELL_POINTS)[0]) * step) @ _CELL_RULE
    cuts: Array = np.sort(np.concatenate((edges, rough, rough + 1.0)))
    cells = np.minimum(cuts[:-1].astype(np.intp), count - 1)
    kept = is_rough[cells] & (cuts[1:] > cuts[:-1])
    nodes, weights = rule_between(cuts[:-1][kept], cuts[1:][kept])
    cells = cells[kept]
    moments = cell_moments(weights * severity.sf(nodes * step), nodes - cells[:, None])
    shares[rough] = np.add.reduceat(moments, cells.searchsorted(rough)) @ KERNEL
    return shares


def cell_moments(terms: Array, offsets: Array) -> Array:
    """What KERNEL takes, from a row for each panel of a rule's terms and their places in a cell."""
    moments, ones = np.empty((len(terms), _POWERS)), np.ones(terms.shape[1])
    for power in range(_POWERS):
        moments[:, power] = terms @ ones  # far faster than a sum along so short an axis
        terms = terms * offsets
    return moments
