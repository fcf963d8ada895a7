"""The sparse matrices that put one risk on a lattice, whatever the factor makes of its law."""

import math

import numpy as np
from scipy import sparse

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.dependent.marginal import Marginal
from app.core.engines.fft.discretise import KERNEL, atom_shares
from app.core.engines.fft.grid import Grid
from app.core.numerics.quadrature import edges_within, rule_between


def atom_matrix(amounts: Array, grid: Grid, cap: int) -> sparse.csc_array:
    """Takes the masses at these amounts to masses on the lattice, from −OVERHANG on."""
    return _banded(*atom_shares(amounts, grid, cap))


def survival_matrix(
    marginal: Marginal, logits: Array, depth: float, grid: Grid, cap: int, budget: Budget
) -> tuple[Array, sparse.csc_array]:
    """Levels, and the matrix from the conditional survival function there to the lattice's."""
    step = grid.step
    panels = marginal.edges(depth)
    end = min(panels[-1] / step, cap)
    tiny = min(marginal.negligible_below, 1e-3 * step)
    panels = np.union1d(panels, marginal.remembered_amounts(logits))
    panels = edges_within(panels[(panels > tiny) | (panels == marginal.law.lower)] / step, 0.0, end)
    edges = np.union1d(panels, np.arange(math.ceil(end)))
    # Four points are enough in a cell that is a small part of its panel.
    plain = np.diff(panels)[panels.searchsorted(edges[:-1], "right") - 1] > 6
    orders = (plain, 4), (~plain, 8)
    parts = [rule_between(edges[:-1][some], edges[1:][some], order) for some, order in orders]
    cells = np.concatenate([np.repeat(edges[:-1][plain], 4), np.repeat(edges[:-1][~plain], 8)])
    nodes, weights = (np.concatenate([part[k].ravel() for part in parts]) for k in (0, 1))
    cells = cells.astype(np.intp)
    budget.spend_or_refuse(5e4 + 40 * len(nodes) + marginal.quantile_cost * (len(logits) + 200))
    shares = weights[:, None] * (np.vander(nodes - cells, len(KERNEL), increasing=True) @ KERNEL)
    return marginal.logits(nodes * step), _banded(cells, shares)


def _banded(cells: np.ndarray, shares: Array) -> sparse.csc_array:
    """Column j holds row j of `shares`, from row `cells[j]` down."""
    width = shares.shape[1]
    rows = (cells[:, None] + np.arange(width)).ravel()
    shape = (int(cells.max(initial=0)) + width, len(cells))
    return sparse.csc_array((shares.ravel(), rows, width * np.arange(len(cells) + 1)), shape)
