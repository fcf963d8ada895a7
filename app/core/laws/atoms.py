"""Amounts that have a probability of their own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Array, as_array
from app.core.numerics.decimals import SAME_AMOUNT


@dataclass(frozen=True, eq=False)
class Atoms:
    """Increasing amounts with their masses, which need not sum to 1."""

    amounts: Array
    masses: Array

    @staticmethod
    def none() -> "Atoms":
        return Atoms(np.empty(0), np.empty(0))

    @staticmethod
    def merged(amounts: ArrayLike, masses: ArrayLike) -> "Atoms":
        """Sort the amounts, join equal ones and drop those with no mass."""
        amounts, masses = as_array(amounts).ravel(), as_array(masses).ravel()
        amounts, masses = amounts[masses > 0], masses[masses > 0]
        if amounts.size < 2:
            return Atoms(amounts, masses)
        order = np.argsort(amounts, kind="stable")
        amounts, masses = amounts[order], masses[order]
        firsts = np.flatnonzero(np.diff(amounts, prepend=-np.inf) > SAME_AMOUNT * amounts)
        return Atoms(amounts[firsts], np.add.reduceat(masses, firsts))

    def __len__(self) -> int:
        return self.amounts.size

    @cached_property
    def total(self) -> float:
        return float(self.masses.sum())

    @cached_property
    def mass_from(self) -> Array:
        """The mass of each atom and all above it, then 0."""
        return np.append(np.cumsum(self.masses[::-1])[::-1], 0.0)

    @cached_property
    def mass_before(self) -> Array:
        """The mass below each atom, then the total."""
        return np.append(0.0, np.cumsum(self.masses))

    def count_up_to(self, x: ArrayLike) -> np.ndarray:
        return self.amounts.searchsorted(as_array(x) * (1 + SAME_AMOUNT), "right")

    def mass_above(self, x: ArrayLike) -> Array:
        return self.mass_from[self.count_up_to(x)]

    def mass_up_to(self, x: ArrayLike) -> Array:
        return self.mass_before[self.count_up_to(x)]

    def mass_at(self, x: float) -> float:
        first = self.amounts.searchsorted(x * (1 - SAME_AMOUNT))
        return float(self.masses[first : self.count_up_to(x)].sum())

    def up_to(self, x: float) -> "Atoms":
        count = self.count_up_to(x)
        return Atoms(self.amounts[:count], self.masses[:count])
