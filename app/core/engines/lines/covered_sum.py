"""Independent lines, some with aggregate terms of their own, as one model for the lattice engine.

The transform of the sum is the product of the lines'. So an error in one line's survival function
reaches the sum's convolved with the law of the others, and the same product carries it there.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np
from scipy import fft

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.contracts.terms import Terms
from app.core.engines.fft.distribution import LatticeDistribution
from app.core.engines.fft.grid import Grid, Spectrum
from app.core.engines.fft.heavy_tail import HeavyTail
from app.core.engines.fft.model import EnumeratedAtoms, LatticeModel
from app.core.engines.independent.compound import Compound
from app.core.engines.independent.independent_sum import IndependentSum
from app.core.engines.independent.parts import sum_distribution
from app.core.engines.independent.periodicity import centre_and_width
from app.core.engines.lines.covered_line import CoveredLine
from app.core.engines.lines.line_cells import discretise_line
from app.core.estimate import Estimate
from app.core.laws.cumulants import Cumulants
from app.core.laws.frequency import Binomial
from app.core.laws.severity import Discrete, Mixture, Severity, Uniform, with_terms
from app.core.laws.severity.base import NEAR
from app.core.loss.distribution import IndependentSummary, LossDistribution, SharedSummary

ONE_CLAIM = Binomial(1, 1.0)
IndependentPart = Compound | CoveredLine

_MEAN_TOLERANCE, _SHARE_FOR_MEAN = 1 / 64, 1 / 8  # A stop-loss premium is a small part of the mean.


def independent_sum(parts: Sequence[IndependentPart], budget: Budget) -> LossDistribution:
    compounds = [part for part in parts if isinstance(part, Compound)]
    if lines := [part for part in parts if isinstance(part, CoveredLine)]:
        return LatticeDistribution(CoveredSum(compounds, lines, budget), budget)
    return sum_distribution(compounds, budget)


class CoveredSum(SharedSummary, LatticeModel):
    def __init__(
        self, compounds: Sequence[Compound], lines: Sequence[CoveredLine], budget: Budget
    ) -> None:
        self.rest, self.lines, self.budget = IndependentSum(compounds), lines, budget
        self.source = IndependentSummary([self.rest, *(line.cover for line in lines)])

    @cached_property
    def _sketch(self) -> IndependentSum:
        """A sum with the same atoms, and with ripples and corners no less deep."""
        sketched = (Compound(ONE_CLAIM, _sketch_of(line)) for line in self.lines)
        return IndependentSum([*self.rest.compounds, *sketched])

    @cached_property
    def _mean(self) -> Estimate:
        with self.budget.share(_SHARE_FOR_MEAN):
            return self.source.mean(_MEAN_TOLERANCE * self.lines[0].tolerance)

    def mean(self, tolerance: float) -> Estimate:
        return self._mean

    def spectrum(self, grid: Grid) -> Spectrum:
        logs, peakedness = self.rest.log_transform(grid)
        inherited = np.zeros((2, logs.size), complex)
        for line in self.lines:
            exceedances, errors = discretise_line(line, grid)
            less_one, its_peakedness = grid.transform(exceedances)
            inherited *= 1 + less_one
            inherited += np.exp(grid.from_origin(logs)) * fft.rfft(grid.damped(errors))
            logs, peakedness = logs + ONE_CLAIM.log_pgf(less_one), max(peakedness, its_peakedness)
        return replace(grid.spectrum(logs, peakedness), inherited=inherited)

    def cost(self, size: int) -> float:
        """Reading the lines is charged as it is done."""
        return self._sketch.cost(size)

    def rough_quantile(self, level: float) -> float:
        return self.rest.rough_quantile(level) + sum(x.rough_quantile(level) for x in self.lines)

    @cached_property
    def any_loss(self) -> Estimate:
        found = self.rest.any_loss
        for line in self.lines:
            found += line.any_loss * (1 - found.value)
        return (found * Estimate.rounded(1.0)).clipped(0.0, 1.0)

    @cached_property
    def least_loss(self) -> float:
        return min(self.rest.least_loss, *(line.least_loss for line in self.lines))

    @property
    def span(self) -> tuple[float, float]:
        return self.rest.span

    @property
    def atomic_mass(self) -> float:
        return self._sketch.atomic_mass

    @cached_property
    def unlisted_mass(self) -> float:
        return self.rest.atomic_mass * sum(line.unlisted_mass for line in self.lines)

    def atom_error(self, mass: float = 1.0) -> float:
        return sum(line.atom_error(mass) for line in self.lines) if self.rest.atomic_mass else 0.0

    @cached_property
    def is_discrete(self) -> bool:
        return self.rest.is_discrete and all(line.is_discrete for line in self.lines)

    @property
    def atom_amounts(self) -> Array:
        return self._sketch.atom_amounts

    def atomic_spectrum(self, grid: Grid, enumerated: EnumeratedAtoms | None = None) -> Spectrum:
        return self._sketch.atomic_spectrum(grid, enumerated)

    def enumerated_atoms(self, upto: float) -> EnumeratedAtoms | None:
        return self._sketch.enumerated_atoms(upto)

    @cached_property
    def corner_amounts(self) -> Array:
        each = [line.corner_amounts for line in self.lines]
        if None in each:
            return np.empty(0)
        return np.concatenate([self.rest.corner_amounts, *filter(None, each)])

    def periodicity_error(
        self, step: float, known_mass: float, enumerated: EnumeratedAtoms | None = None
    ) -> Array | float:
        between = self._sketch.periodicity_error(step, known_mass, enumerated)
        own = (shifts for line in self.lines for shifts in line.periodicity_errors(step))
        return reduce(np.maximum, own, between)

    @cached_property
    def largest_tilt(self) -> float:
        return min(self.rest.largest_tilt, *(line.largest_tilt for line in self.lines))

    def most_log_mgf(self, rate: float) -> float:
        return self.rest.most_log_mgf(rate) + sum(line.most_log_mgf(rate) for line in self.lines)

    @cached_property
    def heavy_tail(self) -> HeavyTail:
        """That of larger losses: each payment is at most a constant plus a share of the claims."""
        parts, shift = list(self.rest.heavy_tail.parts), 0.0
        for line in self.lines:
            gross, last = line.gross.model.heavy_tail, line.pieces[-1]
            if line.cover.upper < math.inf or gross is None:
                parts.append((ONE_CLAIM, Discrete.constant(line.cover.upper)))
                continue
            share = Terms(share=last.slope)
            parts += [(count, with_terms(claim, share)) for count, claim in gross.parts]
            ends = [(float(p.payment(p.end)), p.end) for p in line.pieces[:-1]]
            corners = [*ends, *((p.paid, p.start) for p in line.pieces)]
            if (excess := max(paid - last.slope * loss for paid, loss in corners)) > 0:
                parts.append((ONE_CLAIM, Discrete.constant(excess)))
            shift += last.slope * (last.start + gross.shift)
        cumulants = Cumulants.summed([Compound(*part).cumulants for part in parts])
        return HeavyTail(parts, cumulants, self.rough_quantile(0.999), shift)


def _sketch_of(line: CoveredLine) -> Severity:
    """The line's atoms, and for the rest a uniform law as narrow as any part of it."""
    atoms = line.atoms
    listed = Discrete(atoms.amounts, atoms.masses) if len(atoms) else Discrete.constant(0.0)
    rest = 1 - atoms.total
    if (line.is_discrete and not line.unlisted_mass) or rest <= 0:
        return listed
    claim = 0.0 if line.unlisted_mass else _narrowest_claim(line.gross.model) / 2
    width = min(piece.slope * min(claim, piece.end - piece.start) for piece in line.rising)
    smooth = Uniform(0.0, max(width, 1e-12 * line.rough_quantile(0.9), NEAR))
    return Mixture([listed, smooth], [atoms.total, rest])


def _narrowest_claim(model: LatticeModel) -> float:
    """A sum has no peak that is narrower than each claim in it."""
    total = model._sketch if isinstance(model, CoveredSum) else model
    assert isinstance(total, IndependentSum)
    claims = [part.severity for part in total.compounds]
    laws = [law for x in claims for law in (x.components if isinstance(x, Mixture) else [x])]
    return min((centre_and_width(law)[1] for law in laws if not law.is_discrete), default=0.0)
