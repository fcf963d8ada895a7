"""Laws that take only listed amounts."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Array, as_array
from app.core.laws.atoms import Atoms
from app.core.laws.cumulants import Cumulants
from app.core.laws.severity.base import Severity
from app.core.laws.tail import Tail
from app.core.numerics.decimals import SAME_AMOUNT
from app.core.numerics.logarithms import log_mean_exp


class Discrete(Severity):
    is_discrete = True
    tail = Tail.bounded()

    def __init__(self, amounts: ArrayLike, probabilities: ArrayLike) -> None:
        atoms = Atoms.merged(amounts, probabilities)
        self._atoms = Atoms(atoms.amounts, atoms.masses / atoms.total)

    @staticmethod
    def constant(amount: float) -> "Discrete":
        return Discrete([amount], [1.0])

    @property
    def atoms(self) -> Atoms:
        return self._atoms

    @property
    def lower(self) -> float:
        return float(self.atoms.amounts[0])

    @property
    def upper(self) -> float:
        return float(self.atoms.amounts[-1])

    @cached_property
    def panels(self) -> Array:
        return np.union1d([0.0], self.atoms.amounts) if self.upper else np.zeros(2)

    def sf(self, x: ArrayLike) -> Array:
        return np.minimum(self.atoms.mass_above(x), 1.0)

    def cdf(self, x: ArrayLike) -> Array:
        return np.minimum(self.atoms.mass_up_to(x), 1.0)

    def ppf(self, p: ArrayLike) -> Array:
        return self.atoms.amounts[self.atoms.mass_before[1:-1].searchsorted(p)]

    def isf(self, q: ArrayLike) -> Array:
        return self.atoms.amounts[(-self.atoms.mass_from[1:-1]).searchsorted(-as_array(q))]

    def stop_loss(self, x: ArrayLike) -> Array:
        amounts, mass_from = self.atoms.amounts, self.atoms.mass_from
        steps = np.diff(amounts) * mass_from[1:-1]
        at_atoms = np.append(np.cumsum(steps[::-1])[::-1], 0.0)
        following = np.minimum(amounts.searchsorted(x), amounts.size - 1)
        gaps = np.maximum(amounts[following] - as_array(x), 0.0)
        return at_atoms[following] + gaps * mass_from[following]

    @cached_property
    def cumulants(self) -> Cumulants:
        amounts, masses = self.atoms.amounts, self.atoms.masses
        mean = float(np.sum(amounts * masses))
        central = (float(np.sum(masses * (amounts - mean) ** k)) for k in (2, 3, 4))
        return Cumulants.from_central(mean, *central)

    def log_mgf(self, t: float) -> float:
        return log_mean_exp(t * self.atoms.amounts, np.log(self.atoms.masses))

    def tilted_mean(self, t: float) -> float:
        logs = t * self.atoms.amounts + np.log(self.atoms.masses)
        return float(np.average(self.atoms.amounts, weights=np.exp(logs - logs.max())))


class Geometric(Severity):
    """`origin` plus `step` times a count on 1, 2, ... that has the given mean, above 1."""

    is_discrete = True

    def __init__(self, mean: float, origin: float = 0.0, step: float = 1.0) -> None:
        self.mean_steps, self.origin, self.step = mean, origin, step
        self._hazard = -math.log1p(-1 / mean) if mean > 1 else 1e300

    @cached_property
    def atoms(self) -> Atoms:
        """Those that leave out less than 1e-20 of the mass."""
        failures = np.arange(math.ceil(46 / self._hazard))
        masses = np.exp(-self._hazard * failures) / self.mean_steps
        return Atoms(self.origin + self.step * (failures + 1), masses)

    @property
    def tail(self) -> Tail:
        return Tail(decay_rate=self._hazard / self.step)

    @property
    def lower(self) -> float:
        return self.origin + self.step

    @cached_property
    def panels(self) -> Array:
        return np.append(0.0, self.atoms.amounts)

    def steps_up_to(self, x: ArrayLike) -> Array:
        return np.maximum(np.floor((as_array(x) * (1 + SAME_AMOUNT) - self.origin) / self.step), 0)

    def log_sf(self, x: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return -self._hazard * self.steps_up_to(x)

    def sf(self, x: ArrayLike) -> Array:
        return np.exp(self.log_sf(x))

    def cdf(self, x: ArrayLike) -> Array:
        return -np.expm1(self.log_sf(x))

    def _at_hazard(self, hazard: Array) -> Array:
        return self.origin + self.step * np.maximum(np.ceil(hazard / self._hazard - 1e-12), 1)

    def ppf(self, p: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return self._at_hazard(-np.log1p(-as_array(p)))

    def isf(self, q: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return self._at_hazard(-np.log(as_array(q)))

    def stop_loss(self, x: ArrayLike) -> Array:
        within_step = self.origin + self.step * self.steps_up_to(x) - as_array(x)
        return self.sf(x) * (within_step + self.step * self.mean_steps)

    @cached_property
    def cumulants(self) -> Cumulants:
        mean, step = self.mean_steps, self.step
        variance = mean * (mean - 1) * step * step
        third = variance * step * (2 * mean - 1)
        fourth = variance * (step * step + 6 * variance)
        return Cumulants.of(self.origin + step * mean, variance, third, fourth)

    def _mgf_denominator(self, t: float) -> float:
        return -(self.mean_steps - 1) * math.expm1(min(t * self.step, 700))

    def log_mgf(self, t: float) -> float:
        excess = self._mgf_denominator(t)
        return t * self.lower - math.log1p(excess) if excess > -1 else math.inf

    def tilted_mean(self, t: float) -> float:
        excess = self._mgf_denominator(t)
        return self.origin + self.step * self.mean_steps / (1 + excess) if excess > -1 else math.inf
