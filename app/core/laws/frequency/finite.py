"""Claim counts with a largest value."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import ComplexArray, as_array
from app.core.laws.cumulants import Cumulants
from app.core.laws.frequency.base import Counts, Divisible, Frequency
from app.core.laws.severity import Discrete
from app.core.numerics.logarithms import log1p, log_mean_exp


@dataclass(frozen=True)
class Binomial(Divisible):
    trials: int
    probability: float

    def log_pgf(self, u: ComplexArray) -> ComplexArray:
        return self.trials * log1p(self.probability * u)

    def log_mgf(self, s: float) -> float:
        q = self.probability
        if self.lower == self.upper:
            return self.lower * s if self.lower else 0.0
        log_chances = np.array([math.log1p(-q), math.log(q)])
        return self.trials * log_mean_exp(np.array([0.0, s]), log_chances)

    def tilted_mean(self, s: float) -> float:
        q = self.probability
        return self.trials * q / (q + (1 - q) * math.exp(-s)) if q else 0.0

    @property
    def cumulants(self) -> Cumulants:
        q = self.probability
        spread = q * (1 - q)
        trial = Cumulants(q, spread, spread * (1 - 2 * q), spread * (1 - 6 * spread))
        return trial.times(self.trials)

    @property
    def lower(self) -> float:
        return float(self.trials) if self.probability == 1 else 0.0

    @property
    def upper(self) -> float:
        return float(self.trials) if self.probability else 0.0

    def summed(self, copies: int) -> Frequency:
        return Binomial(self.trials * copies, self.probability)

    def sample_totals(self, rng: np.random.Generator, copies: Counts) -> Counts:
        return rng.binomial(self.trials * copies, self.probability)


class ConstantCount(Binomial):
    def __init__(self, count: int) -> None:
        super().__init__(count, 1.0)


class DiscreteCount(Discrete, Frequency):
    """The probabilities of 0, 1, 2, ... claims."""

    def __init__(self, probabilities: Sequence[float]) -> None:
        super().__init__(np.arange(len(probabilities)), as_array(probabilities))

    def log_pgf(self, u: ComplexArray) -> ComplexArray:
        exceeding = self.sf(np.arange(self.upper))
        return log1p(u * np.polyval(exceeding[::-1], 1 + u))

    @property
    def cumulants_given_claim(self) -> Cumulants:
        counts, masses = self.atoms.amounts, self.atoms.masses
        return Discrete(counts[counts > 0], masses[counts > 0]).cumulants

    @property
    def cost(self) -> float:
        return 5 + self.upper / 3

    def sample(self, rng: np.random.Generator, size: int) -> Counts:
        return self.ppf(rng.random(size)).astype(np.int64)

    def sample_totals(self, rng: np.random.Generator, copies: Counts) -> Counts:
        atoms = self.atoms
        if copies.sum() < copies.size * len(atoms):
            return super().sample_totals(rng, copies)
        left, totals = copies.copy(), np.zeros(copies.size, dtype=np.int64)
        for count, share in zip(atoms.amounts, atoms.masses / atoms.mass_from[:-1], strict=True):
            having = rng.binomial(left, min(share, 1.0))
            totals += int(count) * having
            left -= having
        return totals
