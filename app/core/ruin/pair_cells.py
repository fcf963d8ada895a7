"""The sum of two claims whose laws have listed amounts, from the copula's mass on rectangles.

A law with too many amounts is first gathered into cells, each at its own mean.
"""

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.atoms import Atoms
from app.core.budget import Budget
from app.core.copulas import Copula, turned
from app.core.copulas.panels import logistic_rule
from app.core.ruin.conditional_claims import amounts_at
from app.core.severity import Discrete, Severity

EXACT_AMOUNTS = 512
_DEPTH = 46.0


def is_listed(law: Severity) -> bool:
    return law.is_discrete and len(law.atoms) <= EXACT_AMOUNTS


def summed_cells(
    laws: tuple[Severity, Severity], copula: Copula, cells: int, budget: Budget
) -> Discrete:
    """Exact if both laws are listed; otherwise with an error of the order of 1 / cells²."""
    first, second = (law.atoms if is_listed(law) else _gathered(law, cells) for law in laws)
    budget.spend(100 * len(first) * len(second))
    both_from = _joint_survival(copula, first.mass_from, second.mass_from, budget)
    masses = np.diff(np.diff(both_from, axis=0), axis=1)
    sums = Atoms.merged(np.add.outer(first.amounts, second.amounts), masses)
    if all(map(is_listed, laws)):
        return Discrete(sums.amounts, sums.masses)
    bins = np.floor(
        np.arcsinh(sums.amounts / np.median(sums.amounts[sums.amounts > 0]) * 30) * cells
    )
    firsts = np.flatnonzero(np.diff(bins, prepend=-1))
    masses = np.add.reduceat(sums.masses, firsts)
    return Discrete(np.add.reduceat(sums.masses * sums.amounts, firsts) / masses, masses)


def _gathered(law: Severity, cells: int) -> Atoms:
    """Cells that are narrow both in level and in the logarithm of the amount."""
    levels = 3 * np.sinh(np.linspace(-1.7, 2.9, cells // 2))
    cuts = amounts_at(law, levels)
    low, high = max(float(np.median(cuts)), 1e-6 * cuts[-1]), cuts[-1]
    cuts = np.union1d(cuts, np.geomspace(low, high, cells // 2))
    above = np.concatenate([[1.0], law.sf(cuts), [0.0]])
    if np.isfinite(law.mean):
        paid = np.concatenate([[law.mean], law.stop_loss(cuts) + cuts * above[1:-1], [0.0]])
    else:
        paid = np.concatenate([[0.0], cuts * above[1:-1] - law.limited_mean(cuts), [-np.inf]])
    masses = -np.diff(above)
    kept = masses > 0
    means = -np.diff(paid)[kept] / masses[kept]
    ends = np.concatenate([[0.0], cuts, [1e70]])
    return Atoms.merged(np.clip(means, ends[:-1][kept], ends[1:][kept]), masses[kept])


def _joint_survival(copula: Copula, first: Array, second: Array, budget: Budget) -> Array:
    """The probability that both claims lie in upper tails of the given probabilities."""
    first, second = np.minimum(first, 1.0), np.minimum(second, 1.0)
    if copula.family not in ("gaussian", "student_t"):
        grid = np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1)
        return turned(copula).cdf(grid.reshape(-1, 2)).reshape(grid.shape[:2])
    # These have no formula, and one rule along the first claim's level serves the whole grid.
    rows, columns = (np.clip(-special.logit(tail), -_DEPTH, _DEPTH) for tail in (first, second))
    spread = np.cos(np.pi * copula.kendall_tau / 2)
    near = np.outer([-8, -5, -3, -1.5, 0, 1.5, 3, 5, 8], np.full(columns.size, 2 * spread))
    steps = (np.sign(copula.kendall_tau) * columns + near).ravel() if spread < 0.3 else []
    edges = np.unique(np.concatenate([rows, np.arange(-_DEPTH, _DEPTH, 0.5), steps]))
    nodes, weights = logistic_rule(edges[:-1], edges[1:], 6)
    budget.spend(10 * nodes.size * columns.size)
    panels = [
        np.einsum("pn,pnc->pc", part, special.expit(-copula.conditional(at[..., None], columns)))
        for at, part in zip(np.array_split(nodes, 16), np.array_split(weights, 16), strict=True)
    ]
    from_edge = np.cumsum(np.vstack([*panels, np.zeros(columns.size)])[::-1], axis=0)[::-1]
    return from_edge[edges.searchsorted(rows)]
