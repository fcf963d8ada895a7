"""A random sum of claims: one of the independent parts of a total loss."""

import math
from functools import cached_property

import numpy as np

from app.core.arrays import Array, ComplexArray
from app.core.engines.fft.discretise import discretise, discretise_atoms
from app.core.engines.fft.grid import Grid
from app.core.laws.cumulants import Cumulants
from app.core.laws.frequency import Frequency
from app.core.laws.severity import Mixture, Severity
from app.core.laws.tail import Tail
from app.core.numerics.roots import root_between


class Compound:
    """A random number of independent claims that follow one law."""

    def __init__(self, frequency: Frequency, severity: Severity) -> None:
        self.frequency, self.severity = frequency, severity
        self.is_nothing = frequency.upper == 0 or severity.upper == 0
        self.upper, self.is_discrete = frequency.upper * severity.upper, severity.is_discrete

    @property
    def claim_amounts(self) -> Array:
        return self.severity.atoms.amounts

    @property
    def breakpoints(self) -> Array:
        return self.severity.breakpoints

    @property
    def expected_claims(self) -> float:
        return self.frequency.mean

    @cached_property
    def tail(self) -> Tail:
        count, claim = self.frequency.tail, self.severity.tail
        if count.decay_rate == 0 or claim.decay_rate == 0:
            return Tail.heaviest([claim, count])
        if math.isinf(count.decay_rate):
            return claim
        # The count's mgf ends where the claim's reaches the count's own limit.
        highest = min(claim.decay_rate, count.decay_rate / max(self.severity.mean, 1e-290))

        def excess(log_rate: float) -> float:
            return min(self.severity.log_mgf(math.exp(log_rate)) / count.decay_rate, 1e3) - 1

        ends = math.log(highest) - np.array([0.0, 2, 10, 50, 250]) - 1e-15
        if excess(ends[0]) <= 0:
            return claim if highest == claim.decay_rate else Tail(math.inf, highest, count.source)
        lowest = next((end for end in ends[1:] if excess(end) < 0), None)
        rate = math.exp(root_between(excess, lowest, ends[0], xtol=1e-14)) if lowest else 0.0
        return Tail(decay_rate=rate, source=count.source)

    @property
    def largest_tilt(self) -> float:
        return self.tail.decay_rate

    @cached_property
    def cumulants(self) -> Cumulants:
        return self.frequency.cumulants.compounded(self.severity.cumulants)

    def log_mgf(self, t: float) -> float:
        claim = self.severity.log_mgf(t)
        return self.frequency.log_mgf(claim) if claim < math.inf else math.inf

    def tilted_mean(self, t: float) -> float:
        claim = self.severity.log_mgf(t)
        if math.isinf(claim):
            return math.inf
        return self.frequency.tilted_mean(claim) * self.severity.tilted_mean(t)

    def _log_none_in(self, probability: float) -> float:
        """ln P(no claim falls in a set of this probability)."""
        if probability < 1:
            return self.frequency.log_mgf(math.log1p(-probability))
        return -math.inf if self.frequency.lower else self.frequency.log_mgf(-700.0)

    @cached_property
    def log_no_loss(self) -> float:
        return self._log_none_in(float(self.severity.sf(0.0)))

    @cached_property
    def continuous_mass(self) -> float:
        """Of one claim."""
        return _continuous_mass(self.severity)

    @cached_property
    def log_atomic_mass(self) -> float:
        return self._log_none_in(self.continuous_mass)

    def claim_beyond(self, probability: float) -> float:
        """Roughly, the amount that some claim exceeds with this probability."""
        claims = self.expected_claims if math.isfinite(self.expected_claims) else 1.0
        return self.severity.rough_isf(min(probability / claims, 0.5))

    def cost(self, size: int) -> float:
        laws = self.severity.components if isinstance(self.severity, Mixture) else [self.severity]
        each = (2e3 + 15 * len(law.atoms) if law.is_discrete else 2e4 + 12 * size for law in laws)
        return sum(each) + size * (2 + self.frequency.cost / 2)

    def atomic_transform(self, grid: Grid) -> tuple[ComplexArray, float]:
        """φ − 1 of one claim's atoms."""
        less_one, peakedness = grid.transform(discretise_atoms(self.severity.atoms, grid))
        return less_one - self.continuous_mass, peakedness

    def log_transform(self, grid: Grid, atoms_only: bool = False) -> tuple[ComplexArray, float]:
        """ln E z^(loss / step), with the peakedness that `Grid.spectrum` takes."""
        if atoms_only:
            less_one, peakedness = self.atomic_transform(grid)
        else:
            less_one, peakedness = grid.transform(discretise(self.severity, grid))
        return self.frequency.log_pgf(less_one), peakedness


def _continuous_mass(law: Severity) -> float:
    """Summed from the components, since 1 less the atoms would lose a small mass's digits."""
    if isinstance(law, Mixture):
        pairs = zip(law.components, law.weights, strict=True)
        return min(math.fsum(weight * _continuous_mass(part) for part, weight in pairs), 1.0)
    return 0.0 if law.is_discrete else max(1 - law.atoms.total, 0.0)
