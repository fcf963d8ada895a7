"""Tails of a sum under a copula that must not be extrapolated from a lattice's edge.

A rare large risk, or a factor that rarely makes all losses large, flattens the tail after it has
fallen steeply; large fixed amounts make it a staircase. Such a tail gets only a proved bound.
"""

import math

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.engines.dependent.factor.exchangeable import Exchangeable
from app.core.engines.fft.heavy_tail import HeavyTail

_LOGITS = np.array([4.0, 7, 10, 13, 17, 22, 28])
_FLATTENING = 2.5  # The engine allows for less. Empirical, as is the next: test_mixed_scales.py.
_LARGE_STEP = 1 / 16  # of a high quantile


def is_uneven(total: Exchangeable) -> bool:
    quantiles = np.array([total.rough_quantile(level) for level in special.expit(_LOGITS)])
    largest = max(atoms.amounts.max(initial=0.0) for atoms in total.atom_masses)
    if math.isinf(total.tail.index) and largest > _LARGE_STEP * quantiles[1]:
        return True
    # The reciprocal of the power at which the tail falls, which should not pass the index's.
    growth = np.diff(np.log(np.maximum(quantiles, 1e-300))) / np.diff(_LOGITS)
    expected = np.maximum(np.minimum.accumulate(growth), 1 / total.tail.index)
    return bool(np.any(growth > _FLATTENING * np.abs(expected) + 1e-3))


class UnevenTail(HeavyTail):
    """It never settles on one large claim, so the lattice engine keeps to its `bounds`."""

    is_of_count, regular_from = False, math.inf

    def __init__(self, total: Exchangeable) -> None:
        self._total = total

    def one_large_claim(self, amounts: Array) -> Array:
        return np.zeros_like(amounts)

    def bounds(self, amounts: Array) -> Array:
        return self._total.most_beyond(amounts)
