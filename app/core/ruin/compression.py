"""Laws with very many atoms, replaced by smaller ones with the same first three moments by cell.

The effect on ruin is judged by doing so twice, the second time on half as many cells.
"""

from collections.abc import Callable

import numpy as np

from app.core.arrays import Array
from app.core.estimate import Estimate
from app.core.laws.severity import Discrete, Mixture, Severity
from app.core.numerics.quadrature import two_point_rules
from app.core.ruin.function import RuinCurve, RuinFunction

MOST_ATOMS = 3000
_CELLS = 400
_FINEST_TOLERANCE = 3e-6
GAP_SAFETY, _LEAST_GAP, _SMALL_RUIN = 2.0, 1e-7, 1e-4
"""The error is a multiple of the gap between two resolutions, taken as no less than this share of
ruin. Below a small ruin, gaps are no longer in proportion to it. Empirical."""


class TwoResolutions(RuinFunction):
    def __init__(self, fine: RuinFunction, coarse: RuinFunction) -> None:
        self.fine, self.coarse, self.scale = fine, coarse, fine.scale

    def limit(self, tolerance: float) -> Estimate:
        fine, coarse = self.fine.limit(tolerance), self.coarse.limit(tolerance)
        return fine + Estimate(0.0, GAP_SAFETY * abs(fine.value - coarse.value))

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        tolerance = max(tolerance, _FINEST_TOLERANCE) / 4
        coarse, fine = (each.curve(capitals, tolerance) for each in (self.coarse, self.fine))
        # At one capital the two may agree by chance; relative to ruin, its neighbours say more.
        gaps = np.abs(fine.values - coarse.values)
        shares = gaps / np.maximum(np.abs(fine.values), _SMALL_RUIN)
        typical = max(float(np.median(shares)), _LEAST_GAP) * np.abs(fine.values)
        return fine.widened(GAP_SAFETY * np.maximum(gaps, typical) + coarse.errors)


def on_compressed(law: Severity, engine: Callable[[Severity], RuinFunction]) -> RuinFunction:
    """The engine on the law itself, if that has few enough atoms."""
    if len(law.atoms) <= MOST_ATOMS:
        return engine(law)
    return TwoResolutions(engine(_compressed(law, _CELLS)), engine(_compressed(law, _CELLS // 2)))


def _compressed(law: Severity, cells: int) -> Severity:
    if isinstance(law, Mixture):
        return Mixture([_compressed(part, cells) for part in law.components], law.weights)
    if not law.is_discrete or len(law.atoms) <= 2 * cells:
        return law
    amounts, masses = law.atoms.amounts, law.atoms.masses
    # Cells are narrow in probability and in the logarithm of the amount. A heavy atom has its own.
    spread = np.arcsinh(amounts / law.mean)
    keys = np.floor(cells / 2 * (np.cumsum(masses) + spread / spread[-1]))
    is_alone = (masses > 1 / cells) | (amounts == 0)
    is_first = (np.diff(keys, prepend=-1) > 0) | is_alone | np.roll(is_alone, 1)
    return Discrete(*two_point_rules(amounts, masses, np.flatnonzero(is_first)))
