"""A total of independent random sums, whose transform is the product of theirs."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import EPSILON, Array, ComplexArray
from app.core.engines.fft.grid import Grid, Spectrum
from app.core.engines.fft.heavy_tail import HeavyTail
from app.core.engines.fft.model import EnumeratedAtoms, LatticeModel
from app.core.engines.independent.compound import Compound
from app.core.engines.independent.de_pril import DePrilSum
from app.core.engines.independent.enumeration import enumerate_atoms
from app.core.engines.independent.periodicity import Periodicity
from app.core.estimate import Estimate
from app.core.laws.cumulants import Cumulants
from app.core.laws.frequency import Poisson
from app.core.laws.severity import Discrete
from app.core.laws.tail import Tail
from app.core.loss.distribution import exponential_figure
from app.core.loss.moments import Moments

_FEWEST_POOLED = 12
_MOST_ENUMERATED = 100
_SPAN_DEPTH = 42.0  # exp(−42) is less than 1e-18


class IndependentSum(LatticeModel):
    def __init__(self, compounds: Sequence[Compound]) -> None:
        self.compounds = [part for part in compounds if not part.is_nothing]
        pooled = [part for part in self.compounds if DePrilSum.can_hold(part)]
        self._parts: list[Compound | DePrilSum] = list(self.compounds)
        self._periodicities: dict[bool, Periodicity] = {}
        if len(pooled) >= _FEWEST_POOLED:
            self._parts = [part for part in self.compounds if not DePrilSum.can_hold(part)]
            self._parts.append(DePrilSum(pooled))

    @cached_property
    def _separate(self) -> list[Compound]:
        return [part for part in self._parts if isinstance(part, Compound)]

    @cached_property
    def tail(self) -> Tail:
        return Tail.heaviest(part.tail for part in self._parts)

    @cached_property
    def upper(self) -> float:
        return math.fsum(part.upper for part in self._parts)

    @cached_property
    def least_loss(self) -> float:
        return min((part.severity.least_positive for part in self.compounds), default=math.inf)

    @cached_property
    def cumulants(self) -> Cumulants:
        return Cumulants.summed([part.cumulants for part in self._parts])

    @cached_property
    def _moments(self) -> Moments:
        # The decay rate plays no part in the moments, and may take a search to find.
        tails = (t for part in self._separate for t in (part.severity.tail, part.frequency.tail))
        return Moments.of_cumulants(self.cumulants, Tail.heaviest(tails))

    def moments(self, tolerance: float) -> Moments:
        return self._moments

    def _log_mgf(self, t: float) -> float:
        return sum(part.log_mgf(t) for part in self._parts)

    def log_mgf(self, rate: float, tolerance: float) -> Estimate:
        return exponential_figure(self._log_mgf, rate, self.tail)

    def tilted_mean(self, rate: float, tolerance: float) -> Estimate:
        parts = self._parts
        return exponential_figure(lambda t: sum(p.tilted_mean(t) for p in parts), rate, self.tail)

    @cached_property
    def largest_tilt(self) -> float:
        return min((part.largest_tilt for part in self._parts), default=math.inf)

    @cached_property
    def any_loss(self) -> Estimate:
        return Estimate.rounded(-math.expm1(sum(part.log_no_loss for part in self._parts)), 64)

    def cost(self, size: int) -> float:
        return 1e4 + 6 * size + sum(part.cost(size) for part in self._parts)

    def log_transform(self, grid: Grid, atoms_only: bool = False) -> tuple[ComplexArray, float]:
        """As that of a `Compound`."""
        if not self._parts:
            return np.zeros(grid.z_less_one.size, complex), 0.0
        logs, peakedness = self._parts[0].log_transform(grid, atoms_only)
        for part in self._parts[1:]:
            more_logs, its_peakedness = part.log_transform(grid, atoms_only)
            logs, peakedness = logs + more_logs, max(peakedness, its_peakedness)
        return logs, peakedness

    def spectrum(self, grid: Grid) -> Spectrum:
        return grid.spectrum(*self.log_transform(grid))

    def atomic_spectrum(self, grid: Grid, enumerated: EnumeratedAtoms | None = None) -> Spectrum:
        if enumerated is None:
            return grid.spectrum(*self.log_transform(grid, atoms_only=True), self._log_atomic_mass)
        pairs = zip(self.compounds, enumerated.log_pgfs, strict=True)
        logs = np.sum([log_pgf(part.atomic_transform(grid)[0]) for part, log_pgf in pairs], axis=0)
        return grid.spectrum(logs, log_mass=math.log(enumerated.total))

    @cached_property
    def _log_atomic_mass(self) -> float:
        return sum(part.log_atomic_mass for part in self._parts)

    @property
    def atomic_mass(self) -> float:
        return math.exp(self._log_atomic_mass)

    @cached_property
    def is_discrete(self) -> bool:
        return all(part.is_discrete for part in self._parts)

    @cached_property
    def atom_amounts(self) -> Array:
        return np.unique(np.concatenate([[0.0], *(p.claim_amounts for p in self._parts)]))[1:]

    @cached_property
    def corner_amounts(self) -> Array:
        return np.concatenate([[], *(part.breakpoints for part in self._parts)])

    def enumerated_atoms(self, upto: float) -> EnumeratedAtoms | None:
        is_few = len(self.compounds) <= _MOST_ENUMERATED
        return enumerate_atoms(self.compounds, upto) if is_few else None

    def periodicity(self, has_unknown_atoms: bool) -> Periodicity:
        if has_unknown_atoms not in self._periodicities:
            parts = self.compounds if len(self.compounds) <= _MOST_ENUMERATED else self._parts
            self._periodicities[has_unknown_atoms] = Periodicity(parts, has_unknown_atoms)
        return self._periodicities[has_unknown_atoms]

    def periodicity_error(
        self, step: float, known_mass: float, enumerated: EnumeratedAtoms | None = None
    ) -> Array | float:
        # Atoms that hold less than rounding of the probability are as good as known.
        unknown = max(self.atomic_mass - known_mass - 1e-15, 0.0) * self.atom_amounts[:1].size
        found = self.periodicity(has_unknown_atoms=unknown > 0)
        if not unknown:
            return found.width(step, known_mass, ())
        width = found.width(step, known_mass, enumerated.log_pgfs if enumerated else None)
        return np.maximum(width, min(found.shortest_period, step) / 2 * unknown / (1 - known_mass))

    def rough_quantile(self, level: float) -> float:
        mean, variance = self.cumulants[:2]
        large_claim = max((part.claim_beyond(1 - level) for part in self._parts), default=0.0)
        if math.isinf(mean):
            return min(2 * large_claim, self.upper)
        deviation = math.sqrt(variance) if variance < math.inf else 0.0
        # A variance that comes from far beyond the level says nothing about the quantile.
        deviation = min(deviation, mean + large_claim)
        normal = (1.3 * max(special.ndtri(level), 0.0) + 0.3) * deviation
        return min(mean + max(normal, large_claim), self.upper)

    @cached_property
    def span(self) -> tuple[float, float]:
        """By Chernoff's bound on the lower tail, P(S ≤ x) ≤ exp(sx) E exp(−sS)."""
        mean, variance = self.cumulants[:2]
        claims = sum(part.expected_claims for part in self._parts)
        if claims < 300 and not variance < (mean / 20) ** 2:
            return 0.0, 0.0
        body = self.rough_quantile(0.9)
        # A claim that the lattice caps must carry the total out of the window.
        typical = [p.severity.typical_amount for p in self._separate if p.expected_claims > 0.5]
        least_width = 2 * max(typical, default=0.0)
        first = math.sqrt(2 * _SPAN_DEPTH / variance) if 0 < variance < math.inf else 0.0
        rate, start = max(first, 2 * _SPAN_DEPTH / body), -math.inf
        for _ in range(16):
            bound = -(_SPAN_DEPTH + self._log_mgf(-rate)) / rate
            if not start + 0.05 * (body - bound) < bound < math.inf:
                break
            rate, start = 2.5 * rate, bound
        if not start > max(least_width, body / 8):
            return 0.0, 0.0
        start *= 1 - 1e-11
        return start, max(least_width, body - start, 1e4 * EPSILON * start)

    @cached_property
    def heavy_tail(self) -> HeavyTail:
        parts = [(part.frequency, part.severity) for part in self._separate]
        for pooled in (part for part in self._parts if isinstance(part, DePrilSum)):
            # A Poisson count is the more variable, so its bounds hold.
            parts.append((Poisson(pooled.expected_claims), Discrete(pooled.amounts, pooled.claims)))
        return HeavyTail(parts, self.cumulants, self.rough_quantile(0.999))
