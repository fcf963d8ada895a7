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

_FEW_ATOMS = 400  # So many additions are off by less than 5e-14.


def _running_totals(masses: Array) -> Array:
    """From 0, with what each addition rounds off added back (Knuth's two-sum)."""
    totals = np.append(0.0, np.cumsum(masses))
    added = np.diff(totals)
    totals[1:] += np.cumsum((totals[:-1] - (totals[1:] - added)) + (masses - added))
    return totals


class _ManyAtoms(Atoms):
    """The roundings of equal masses all lean one way, so plain running totals drift."""

    @cached_property
    def mass_from(self) -> Array:
        return _running_totals(self.masses[::-1])[::-1].copy()

    @cached_property
    def mass_before(self) -> Array:
        return _running_totals(self.masses)


class Discrete(Severity):
    is_discrete = True
    tail = Tail.bounded()

    def __init__(self, amounts: ArrayLike, probabilities: ArrayLike) -> None:
        atoms = Atoms.merged(amounts, probabilities)
        kind = _ManyAtoms if len(atoms) > _FEW_ATOMS else Atoms
        self._atoms = kind(atoms.amounts, atoms.masses / atoms.total)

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
        at_atoms = _running_totals(steps[::-1])[::-1]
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
    def unlisted_steps(self) -> Array:
        further = np.arange(1, min(20 * len(self.atoms), 1000))
        return self.origin + self.step * (len(self.atoms) + further)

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


class BoundedGeometric(Geometric):
    """Given that the count is at most `most_steps`, which lies beyond the listed atoms.

    What is cut off is below rounding, so it counts only under a tilt or in the far tail.
    """

    def __init__(self, law: Geometric, most_steps: float) -> None:
        super().__init__(law.mean_steps, law.origin, law.step)
        self.most_steps = most_steps

    @property
    def tail(self) -> Tail:
        return Tail.bounded()

    @property
    def upper(self) -> float:
        return self.origin + self.step * self.most_steps

    def _steps_above(self, x: ArrayLike) -> Array:
        return np.maximum(self.most_steps - self.steps_up_to(x), 0.0)

    def log_sf(self, x: ArrayLike) -> Array:
        with np.errstate(divide="ignore"):
            return super().log_sf(x) + np.log1p(-np.exp(-self._hazard * self._steps_above(x)))

    def _at_hazard(self, hazard: Array) -> Array:
        return np.minimum(super()._at_hazard(hazard), self.upper)

    def stop_loss(self, x: ArrayLike) -> Array:
        x = np.minimum(x, self.upper)
        to_next = self.lower + self.step * self.steps_up_to(x) - x
        further = _mean_failures(self._hazard, np.maximum(self._steps_above(x), 1.0))
        return self.sf(x) * (to_next + self.step * further)

    def log_mgf(self, t: float) -> float:
        hazard, count = self._hazard - t * self.step, self.most_steps
        if hazard > self._hazard / 2:  # This form keeps the digits of a small tilt.
            cut = math.exp(-self._hazard * count) - math.exp(-hazard * count)
            return super().log_mgf(t) + math.log1p(cut)
        slope = max(abs(hazard), 1e-300)
        terms = math.expm1(-slope * count) / math.expm1(-slope)
        return t * self.lower + max(-hazard, 0.0) * (count - 1) + math.log(terms / self.mean_steps)

    def tilted_mean(self, t: float) -> float:
        hazard = self._hazard - t * self.step
        inward = self.step * float(_mean_failures(abs(hazard), as_array(self.most_steps)))
        return self.lower + inward if hazard > 0 else self.upper - inward


def _mean_failures(hazard: float, count: Array) -> Array:
    """The mean of k = 0 to count − 1, weighed by exp(−hazard × k); a series where it cancels."""
    with np.errstate(all="ignore"):
        direct = 1 / np.expm1(hazard) - count / np.expm1(hazard * count)
        cubic = np.power(hazard, 3) * (count**4 - 1) / 720
        series = (count - 1) / 2 - hazard * (count**2 - 1) / 12 + cubic
    return np.where(hazard * count < 0.01, series, direct)
