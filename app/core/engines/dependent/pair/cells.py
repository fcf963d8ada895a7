"""The sum of two claims whose laws have listed amounts, from the copula's mass on rectangles.

A law with too many amounts is first gathered into cells, each at its own mean.
"""

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.laws.atoms import Atoms
from app.core.laws.copulas import Copula, survival_copula
from app.core.laws.copulas.archimedean import Archimedean
from app.core.laws.severity import Discrete, Severity
from app.core.numerics.panels import logistic_rule
from app.core.numerics.quadrature import graded

EXACT_AMOUNTS = 512
_FEW_AMOUNTS = 64
_ROUNDING, _STRAY_SAFETY = 1e-13, 3.0
"""Relative rounding of the masses, and a factor on what they miss of a known law. Empirical:
tests/core/ruin/test_two_lines.py sets listed pairs against the copula's own masses."""
_DEPTH = 46.0


def is_listed(law: Severity) -> bool:
    return law.is_discrete and len(law.atoms) <= EXACT_AMOUNTS


def summed_cells(
    laws: tuple[Severity, Severity], copula: Copula, cells: int, budget: Budget
) -> tuple[Discrete, float]:
    """The sum's law, and its relative error from rounding and quadrature.

    Unless both laws are listed, gathering them adds an error of the order of 1 / cells².
    """
    first, second = (law.atoms if is_listed(law) else _gathered(law, cells) for law in laws)
    budget.spend(100 * len(first) * len(second))
    masses = _joint_masses(copula, first, second, budget)
    # What a quadrature misplaces shows in the second claim's law, which is known.
    strays = np.abs(masses.sum(axis=0) - second.masses)
    mean = float(second.masses @ second.amounts)
    error = _ROUNDING + _STRAY_SAFETY * float(strays @ (1 + second.amounts / mean))
    sums = Atoms.merged(np.add.outer(first.amounts, second.amounts), masses)
    if all(map(is_listed, laws)):
        return Discrete(sums.amounts, sums.masses), error
    median = np.median(sums.amounts[sums.amounts > 0])
    bins = np.floor(np.arcsinh(sums.amounts / median * 30) * cells)
    firsts = np.flatnonzero(np.diff(bins, prepend=-1))
    masses = np.add.reduceat(sums.masses, firsts)
    return Discrete(np.add.reduceat(sums.masses * sums.amounts, firsts) / masses, masses), error


def _gathered(law: Severity, cells: int) -> Atoms:
    """Cells that are narrow both in probability and in the logarithm of the amount."""
    logits = 3 * np.sinh(np.linspace(-1.7, 2.9, cells // 2))
    cuts = law.quantile_at_logit(logits)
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


def _joint_masses(copula: Copula, first: Atoms, second: Atoms, budget: Budget) -> Array:
    """Differences of the probability that both claims reach their amounts."""
    tails = [np.minimum(law.mass_from, 1.0) for law in (first, second)]
    if copula.family in ("gaussian", "student_t"):
        return _differences(_by_quadrature(copula, tails[0], tails[1], budget))
    grid = np.stack(np.meshgrid(*tails, indexing="ij"), axis=-1)
    if not survival_copula(copula).survival:
        return _differences(_cdf(survival_copula(copula), grid))
    # A survival copula's own `cdf` takes a quadrature for each point, so this subtracts instead.
    if isinstance(copula, Archimedean):
        total = np.logaddexp.reduce(copula.log_generator(-special.logit(grid)), axis=-1)
        either = special.expit(-copula.inverse_generator(total))
    else:
        either = 1 - _cdf(copula, 1 - grid)
    masses = _differences(grid.sum(axis=-1) - either)
    # The rounding swamps a rare amount, which may be large enough to matter: restore its mass.
    masses = np.maximum(masses, 1e-30 * np.outer(first.masses, second.masses) + 1e-300)
    for _ in range(2):
        masses *= (first.masses / masses.sum(axis=1))[:, None]
        masses *= second.masses / masses.sum(axis=0)
    return masses


def _cdf(copula: Copula, grid: Array) -> Array:
    return copula.cdf(grid.reshape(-1, 2)).reshape(grid.shape[:2])


def _differences(both_from: Array) -> Array:
    return np.diff(np.diff(both_from, axis=0), axis=1)


def _by_quadrature(copula: Copula, first: Array, second: Array, budget: Budget) -> Array:
    """The probability that both claims lie in upper tails of the given probabilities, where that
    has no formula. One rule along the first claim's logit serves the whole grid."""
    rows, columns = (np.clip(-special.logit(tail), -_DEPTH, _DEPTH) for tail in (first, second))
    is_few = columns.size <= _FEW_AMOUNTS + 1
    marks = (_graded_marks if is_few else _even_marks)(copula, columns)
    edges = np.unique(np.concatenate([rows, np.arange(-_DEPTH, _DEPTH, 0.5), marks]))
    nodes, weights = logistic_rule(edges[:-1], edges[1:], 14 if is_few else 6)
    budget.spend(10 * nodes.size * columns.size)
    panels = [
        np.einsum("pn,pnc->pc", part, special.expit(-copula.conditional(at[..., None], columns)))
        for at, part in zip(np.array_split(nodes, 16), np.array_split(weights, 16), strict=True)
    ]
    from_edge = np.cumsum(np.vstack([*panels, np.zeros(columns.size)])[::-1], axis=0)[::-1]
    return from_edge[edges.searchsorted(rows)]


def _spread(copula: Copula) -> float:
    """About the width, in logits, over which a conditional probability passes from 0 to 1."""
    return float(np.cos(np.pi * copula.kendall_tau / 2))


def _graded_marks(copula: Copula, columns: Array) -> Array:
    """The t copula passes on both diagonals, with power tails that need panels at every scale."""
    offsets = graded(np.array([_spread(copula) / 20, 0.5]))
    return np.add.outer([columns, -columns], np.append(offsets, -offsets)).ravel()


def _even_marks(copula: Copula, columns: Array) -> Array:
    spread = _spread(copula)
    offsets = spread * np.array([-16, -10, -6, -3, 0, 3, 6, 10, 16] if spread < 0.3 else [])
    return np.add.outer(np.sign(copula.kendall_tau) * columns, offsets).ravel()
