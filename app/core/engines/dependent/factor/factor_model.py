"""A sum under an exchangeable copula, as a model for the lattice engine.

Its law on a lattice is a mixture of independent sums (Marshall and Olkin, 1988). The mixture is
made accurate only where its `AccuracyTarget` says that it will be read.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import fft

from app.core.arrays import Array
from app.core.engines.dependent.factor.accuracy_target import AccuracyTarget, MixedFigures
from app.core.engines.dependent.factor.conditional_lattice import ConditionalLattice
from app.core.engines.dependent.factor.exchangeable import Exchangeable
from app.core.engines.dependent.factor.mixing import Mixer
from app.core.engines.dependent.factor.periodicity import SMEARED_STEPS
from app.core.engines.dependent.factor.uneven_tail import UnevenTail, is_uneven
from app.core.engines.fft.continuous_part import HALO
from app.core.engines.fft.grid import Grid, Spectrum, norm
from app.core.engines.fft.model import EnumeratedAtoms, LatticeModel
from app.core.engines.fft.window import PADDING
from app.core.engines.independent.compound import Compound
from app.core.engines.independent.independent_sum import IndependentSum
from app.core.estimate import QUADRATURE, Estimate
from app.core.laws.frequency import Binomial
from app.core.loss.distribution import SharedSummary
from app.core.numerics.decimals import common_unit

_STENCIL_REACH = 24
_FEWER = 1 / 8  # of the claims, at a low factor: empirical, held by test_error_coverage.py
_USUAL_NODES = 120
_LARGEST_USUAL_SIZE = 1 << 16


class FactorModel(SharedSummary, LatticeModel):
    def __init__(self, total: Exchangeable, aim: AccuracyTarget, biased: int | None = None) -> None:
        """With `biased`, the law in which outcomes weigh as much as that marginal's loss."""
        self.source, self.total, self.target, self.biased = total, total, aim, biased
        self.first_size = 128 if aim.tolerance > 2e-5 else 256
        self._mixers: dict[float, Mixer] = {}
        self._found: dict[Grid, tuple[Spectrum, Spectrum]] = {}
        self._read_range = 0.0, 0.0
        self._errors: dict[Grid, tuple[tuple[float, float], ...]] = {}

    @property
    def is_discrete(self) -> bool:
        return self.total.is_discrete

    def rough_quantile(self, level: float) -> float:
        return self.total.rough_quantile(level)

    @cached_property
    def heavy_tail(self) -> UnevenTail | None:
        return UnevenTail(self.total) if is_uneven(self.total) else None

    def cost(self, size: int) -> float:
        marginals = self.total.marginals
        separate = sum(not each.is_benefit for each in self.total.atom_masses)
        each = (separate + 1) * (3.0 * size + 500) + 30 * len(marginals)
        each *= max(size / _LARGEST_USUAL_SIZE, 1.0) ** 3  # Every panel holds a whole lattice.
        return each * _USUAL_NODES * self.total.slices

    @property
    def any_loss(self) -> Estimate:
        return self.total.any_loss if self.biased is None else Estimate(1.0, 0.0, QUADRATURE)

    @cached_property
    def atomic_mass(self) -> float:
        if not len(self.atom_amounts):
            return 1 - self.any_loss.value
        return self.total.atomic_mass(self.biased)

    @cached_property
    def atom_amounts(self) -> Array:
        atoms = [marginal.law.atoms.amounts for marginal in self.total.marginals]
        amounts = np.setdiff1d(np.concatenate(atoms), [0.0])
        if not (len(amounts) and all(map(len, atoms))):
            return np.empty(0)
        # Among many claims, totals made of atoms alone are found only near 0.
        beyond, amount = self.target.beyond, self.target.amount
        least = amount or (beyond and self.rough_quantile(1 - beyond) / 8)
        if least and not self.is_discrete and self.total.atoms_beyond(least / 2) < 1e-16:
            return np.empty(0)
        return amounts

    @cached_property
    def corner_amounts(self) -> Array:
        return np.concatenate([marginal.law.breakpoints for marginal in self.total.marginals])

    def enumerated_atoms(self, upto: float) -> EnumeratedAtoms | None:
        if (found := self.total.enumerated_atoms(self.biased)) is None:
            return None
        atoms, error = found
        return EnumeratedAtoms(atoms.up_to(upto), atoms.total, complete=True, error=error)

    @cached_property
    def _fewer_claims(self) -> IndependentSum:
        """Fewer claims leave deeper ripples, and some values of the factor give far fewer."""
        parts = [Compound(Binomial(int(x.count), _FEWER), x.law) for x in self.total.marginals]
        return IndependentSum(parts)

    def periodicity_error(
        self, step: float, known_mass: float, enumerated: EnumeratedAtoms | None = None
    ) -> float:
        periodicity = self.total.periodicity
        between = periodicity.periodicity_error(step, *self._read_range) if periodicity else 0.0
        # A few claims keep their spikes sharp enough for the lattice to show them as roughness.
        if not self.is_discrete and self.total.risks < (30 if len(self.atom_amounts) else 6):
            return between
        known = max(1 - self._fewer_claims.any_loss.value, 0.0 if self.is_discrete else known_mass)
        has_atoms = all(len(marginal.law.atoms) for marginal in self.total.marginals)
        if has_atoms and not self.is_discrete and known_mass >= self.atomic_mass - 1e-15:
            known = max(known, self._fewer_claims.atomic_mass)  # Known atoms hide nothing.
        ripple = float(np.min(self._fewer_claims.periodicity_error(step, known)))
        (lower, upper), spikes = self._read_range, self.total.spikes
        is_targeted = self.target.amount is not None or self.target.beyond is not None
        if is_targeted and ripple > 1e-9 * step and ((spikes > lower) & (spikes < upper)).any():
            ripple = max(ripple, SMEARED_STEPS * step)
        return max(between, ripple)

    def has_resolved(self, amount: float) -> bool:
        """Whether some lattice so far had the amount far enough from its origin to be read."""
        ends = [(grid.size * grid.step / PADDING, grid.exact) for grid in self._errors]
        return any((0 if exact else end / 32) < amount <= 1.01 * end for end, exact in ends)

    def own_error(self, grid: Grid) -> tuple[tuple[float, float], ...]:
        return self._errors[grid]

    def spectrum(self, grid: Grid) -> Spectrum:
        return self._spectra(grid)[0]

    def atomic_spectrum(self, grid: Grid, enumerated: EnumeratedAtoms | None = None) -> Spectrum:
        return self._spectra(grid)[1]

    def _spectra(self, grid: Grid) -> tuple[Spectrum, Spectrum]:
        """The whole law and its atoms, from the same nodes, so that the atoms cancel exactly."""
        if grid not in self._found:
            # The engine has charged the estimate of `cost`; the mixture charges what it does.
            self.total.budget.spend(-self.cost(grid.size))
            self._found = {grid: self._mixed_spectra(grid)}
        return self._found[grid]

    def _target_on(self, grid: Grid) -> AccuracyTarget:
        amount, corners = self.target.amount, self.corner_amounts
        unit = common_unit(corners[corners <= grid.size * grid.step], 1e5) if amount else None
        if not (amount and unit and unit >= 16 * grid.step):
            return self.target
        distance = abs(math.remainder(amount, unit))
        return replace(self.target, is_at_corner=distance <= min(8 * grid.step, amount / 2))

    def _mixed_spectra(self, grid: Grid) -> tuple[Spectrum, Spectrum]:
        target = self._target_on(grid)
        last = math.ceil(grid.size / PADDING) + (0 if grid.exact else _STENCIL_REACH)
        points = range(0 if grid.exact else -HALO, last)
        mixed, errors = self._mixed(grid, points, target)
        whole = MixedFigures(mixed.survival[0], mixed.limited_mean[0])
        atoms = mixed.survival[-1] if len(mixed.survival) > 1 or self.is_discrete else 0.0
        self._errors[grid] = target.error_terms(whole, errors, grid, points, atoms)
        self._read_range = target.read_range(whole.survival, grid, points)
        spectra = [self._transformed(grid, points, part) for part in mixed.survival]
        return spectra[0], spectra[-1]

    def _mixed(
        self, grid: Grid, points: range, target: AccuracyTarget
    ) -> tuple[MixedFigures, MixedFigures]:
        """A row for the whole law, another for its atoms if they differ; and their joint errors."""
        total, depth = self.total, self.total.depth_at(points.stop * grid.step)
        has_atoms = len(self.atom_amounts) > 0 and self.atomic_mass > 1e-18
        atoms_only = [grid.exact]  # for each row; an exact lattice holds nothing else
        if has_atoms and not (grid.exact or self.is_discrete):
            atoms_only.append(True)
        # A higher factor raises a whole survival function, but may lower its atoms' part.
        monotone = not any(atoms_only) or (self.is_discrete and self.biased is None)
        where = total.marginals, total.factor, grid, points, depth, total.fixed_cuts(depth)
        lattice = ConditionalLattice(*where, total.budget, self.biased, as_survival=monotone)
        left_out = np.array([lattice.left_out(self.atomic_mass if x else 1.0) for x in atoms_only])

        def conditional(values: Array, scales: Array) -> Array:
            rows = (lattice.survivals(values, scales, each) for each in atoms_only)
            figures = (MixedFigures(row, target.limited_mean(row, grid, points)) for row in rows)
            return np.hstack([each.packed() for each in figures])

        def restored(columns: Array) -> MixedFigures:
            survival, limited_mean = MixedFigures.unpacked(columns.reshape(len(atoms_only), -1))
            return MixedFigures(survival + left_out, limited_mean)

        def allowed(columns: Array) -> Array:
            whole = MixedFigures(*(part[0] for part in restored(columns)))
            return np.tile(target.allowed(whole, grid, points).packed(), len(atoms_only))

        key = 0.0 if grid.exact else grid.size * grid.step
        if key not in self._mixers or grid.exact:
            self._mixers[key] = total.mixer(depth)
        values, errors = self._mixers[key].mix(conditional, allowed, monotone)
        return restored(values), MixedFigures.unpacked(errors.reshape(len(atoms_only), -1).sum(0))

    def _transformed(self, grid: Grid, points: range, values: Array) -> Spectrum:
        """The spectrum that the engine inverts to get these values back."""
        circle = np.full(grid.size, values[-1])
        circle[np.array(points)] = values
        places = np.arange(grid.size)
        places[grid.size + points.start :] -= grid.size
        spectrum = fft.rfft(circle * np.exp(-grid.damping / grid.size * places))
        return Spectrum(spectrum, 4 * norm(spectrum))
