"""The survival function of a sum of policies on a lattice, for a batch of values of the factor.

Each law goes onto the lattice as in `fft.discretise`. That is linear in the law's survival
function, so one sparse matrix, made once, serves every value of the factor.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, sparse

from app.core.arrays import Array, ComplexArray
from app.core.budget import Budget
from app.core.engines.dependent.conditioning import CONDITIONAL_LOGITS
from app.core.engines.dependent.factor.atom_masses import AtomMasses
from app.core.engines.dependent.factor.lattice_matrices import atom_matrix, survival_matrix
from app.core.engines.dependent.factor.products import VANISHING, Product
from app.core.engines.dependent.factor.shared_scores import Readers, shared_readers
from app.core.engines.dependent.marginal import Marginal, Marginals
from app.core.engines.fft.discretise import exceedances_of
from app.core.engines.fft.grid import OVERHANG, Grid
from app.core.engines.independent.de_pril import series_length, series_rates
from app.core.laws.copulas import Factor, StudentFactors
from app.core.numerics.logarithms import log1p

_LOWEST_CUT = -23.0
_MOST_CUTS = 250
_MOST_ENTRIES = 50_000
_MOST_SHARING = 16
_LARGEST_POOLED_ODDS = 0.6
_FEWEST_POOLED = 6


def cut_logits(factor: Factor, values: Array, depth: float) -> Array:
    """Levels between which the conditional law is smooth, for all of these values at once.

    They are rounded to binary fractions, so that values with like laws share their cuts.
    """
    logits = factor.conditional_quantile(CONDITIONAL_LOGITS[:, None], values)
    logits = np.clip(logits, -1e3, 1e3)
    gaps = np.diff(logits, axis=0)
    gaps = np.minimum(np.vstack([gaps[:1], gaps]), np.vstack([gaps, gaps[-1:]]))
    steps = np.exp2(np.floor(np.log2(np.clip(1.4 * gaps, 1e-13, 4.0))))
    cuts = np.unique(np.rint(logits / steps) * steps)
    return cuts[(cuts > _LOWEST_CUT) & (cuts < depth)]


@dataclass
class ConditionalLattice:
    """Reads the given lattice `points`. One policy of the `biased` marginal is size-biased.

    That policy weighs by its loss up to the `cap`. Unless `as_survival`, the rows then hold
    minus the cdf, in which the cap plays no part.
    """

    marginals: Marginals
    factor: Factor | StudentFactors
    grid: Grid
    points: range
    depth: float
    fixed_cuts: Array | None
    budget: Budget
    biased: int | None
    as_survival: bool

    def __post_init__(self) -> None:
        self.scorer, biased = self.factor.at_scales(1.0), self.biased
        self.cap = self.points.stop + 2  # A larger claim carries the total out of sight.
        self._atoms = [AtomMasses(marginal, self.scorer) for marginal in self.marginals]
        self._atom_matrices: dict[int, sparse.csc_array] = {}
        benefits = [k for k, each in enumerate(self._atoms) if each.is_benefit and k != biased]
        self._pooled = benefits if len(benefits) >= _FEWEST_POOLED else []

    def survivals(self, values: Array, scales: Array, atoms_only: bool) -> Array:
        """P(S > point), or the atoms' part of that, less `left_out`: one row for each value."""
        rows = np.empty((len(values), len(self.points)))
        for batch, cuts in self._batches(values, scales, np.argsort(values), atoms_only):
            factor = self.factor.at_scales(scales[batch])
            rows[batch] = self._rows(factor, values[batch], cuts, atoms_only)
        return rows

    def left_out(self, mass: float) -> Array:
        """What the mixed rows of a size-biased measure of this mass lack. It wraps around too."""
        if self.biased is None:
            return np.zeros(len(self.points))
        if self.as_survival:
            law = self.marginals[self.biased].law
            mass = float(law.stop_loss(self.cap * self.grid.step)) / law.mean
        return mass * ((np.array(self.points) >= 0) + 1 / math.expm1(self.grid.damping))

    def _batches(
        self, values: Array, scales: Array, batch: np.ndarray, atoms_only: bool
    ) -> Iterator[tuple[np.ndarray, Array | None]]:
        most_atoms = max(len(each.amounts) for each in self._atoms)
        size = self.grid.size + 30 * len(self._pooled) + most_atoms
        small = len(batch) * size <= _MOST_ENTRIES * min(len(self.marginals), 8)
        needs_cuts = self.fixed_cuts is None and not atoms_only
        cuts = None
        if needs_cuts and (small or len(batch) == 1):
            self.budget.spend_or_refuse(2e4 + 500 * len(batch))
            cuts = cut_logits(self.factor.at_scales(scales[batch]), values[batch], self.depth)
        if len(batch) == 1 or (small and (cuts is None or len(cuts) <= _MOST_CUTS)):
            yield batch, cuts
        else:
            for half in np.array_split(batch, 2):
                yield from self._batches(values, scales, half, atoms_only)

    def _rows(self, factor: Factor, values: Array, cuts: Array | None, atoms_only: bool) -> Array:
        grid = self.grid
        product = Product(sum(marginal.count for marginal in self.marginals))
        log_mass, biased = np.zeros(len(values)), None
        for index, exceedances, rest in self._claims(factor, values, cuts, atoms_only):
            marginal = self.marginals[index]
            count = marginal.count - (index == self.biased)
            if index == self.biased:
                biased = self._size_biased(exceedances, marginal)
            if count:
                self.budget.spend(5e3 + 1.2 * grid.size * len(values))
                transform = self._transform(exceedances)
                if rest is not None:
                    transform -= rest[:, None]
                    log_mass += count * np.log(np.maximum(1 - rest, 1e-300))
                product.include(transform, count)
        if self._pooled:
            product.include_logs(self._benefit_logs(factor, values))
        self.budget.spend(3 * grid.size * len(values))
        less_one = product.less_one()
        if biased is not None:
            less_mass = (less_one + 1) * fft.rfft(grid.damped(biased.T))
            less_mass -= self.as_survival * biased.sum(axis=0)[:, None]
        else:
            less_mass = less_one - np.expm1(log_mass)[:, None] if atoms_only else less_one
        return grid.undamped(less_mass * (1 / grid.z_less_one), self.points)

    def _claims(
        self, factor: Factor, values: Array, cuts: Array | None, atoms_only: bool
    ) -> Iterator[tuple[int, Array, Array | None]]:
        """Each marginal that is not pooled: its lattice law, and any mass left out of that."""
        for index in sorted(set(range(len(self.marginals))) - set(self._pooled)):
            is_discrete = self.marginals[index].law.is_discrete
            if atoms_only or is_discrete:
                masses = self._atoms[index].given(factor, values)
                self.budget.spend(3 * masses.size)
                rest = None if is_discrete else np.clip(1 - masses.sum(axis=0), 0.0, 1.0)
                yield index, exceedances_of(self._atom_matrix(index) @ masses), rest
        if atoms_only:
            return
        for indices, (scores, matrices) in self._shared if cuts is None else self._own(cuts):
            entries = sum(matrix.nnz for matrix in matrices)
            self.budget.spend((0.8 * len(scores) + 0.03 * entries) * len(values))
            kernel = factor.exceedance(scores[:, None], values)
            for index, matrix in zip(indices, matrices, strict=True):
                yield index, matrix @ kernel, None

    @cached_property
    def _smooth(self) -> list[int]:
        return [k for k, marginal in enumerate(self.marginals) if not marginal.law.is_discrete]

    def _own(self, cuts: Array) -> Iterator[tuple[list[int], Readers]]:
        for index in self._smooth:
            scores, matrix = self._continuous(index, cuts)
            yield [index], Readers(scores, [matrix])

    @cached_property
    def _shared(self) -> list[tuple[list[int], Readers]]:
        """Under the fixed cuts, which serve every batch."""
        found = []
        for start in range(0, len(self._smooth), _MOST_SHARING):
            assert self.fixed_cuts is not None
            indices = self._smooth[start : start + _MOST_SHARING]
            risks = [self._continuous(index, self.fixed_cuts) for index in indices]
            self.budget.spend_or_refuse(sum(3e4 + 50 * len(scores) for scores, _ in risks))
            found.append((indices, shared_readers(self.scorer, risks)))
        return found

    def _transform(self, exceedances: Array) -> ComplexArray:
        """φ − 1, as in `Grid.transform`, for each column."""
        return fft.rfft(self.grid.damped(exceedances.T)) * self.grid.z_less_one

    def _size_biased(self, exceedances: Array, marginal: Marginal) -> Array:
        masses = -np.diff(exceedances, axis=0, prepend=0.0, append=0.0)
        amounts = (np.arange(len(masses)) - OVERHANG) * self.grid.step
        return masses * (amounts / marginal.law.mean)[:, None]

    def _atom_matrix(self, index: int) -> sparse.csc_array:
        if index not in self._atom_matrices:
            amounts = self._atoms[index].amounts
            self._atom_matrices[index] = atom_matrix(amounts, self.grid, self.cap)
        return self._atom_matrices[index]

    def _continuous(self, index: int, cuts: Array) -> tuple[Array, sparse.csc_array]:
        logits, matrix = survival_matrix(
            self.marginals[index], cuts, self.depth, self.grid, self.cap, self.budget
        )
        return self.scorer.scores(logits), matrix

    @cached_property
    def _benefits(self) -> tuple[Array, Array, Array]:
        """The pooled marginals' scores at no claim, their benefits and their counts."""
        pooled = [(self._atoms[k], self.marginals[k].count) for k in self._pooled]
        rows = [(atoms.scores[1, 0], atoms.amounts[1], count) for atoms, count in pooled]
        scores, amounts, counts = np.array(rows).T
        return scores, amounts, counts

    def _benefit_logs(self, factor: Factor, values: Array) -> ComplexArray:
        """Many rare fixed benefits by one transform, with De Pril's series."""
        scores, amounts, counts = self._benefits
        chances = factor.exceedance(scores[:, None], values)
        # Chernoff's bound tells which totals are sure to lie beyond the points read.
        reach = np.minimum(amounts / self.grid.step / self.cap, 1.0)[:, None]
        tilts = 10.0, 40.0, 160.0, 640.0
        moments = [np.maximum(1 + chances * np.expm1(-rate * reach), 1e-300) for rate in tilts]
        bounds = [rate + counts @ np.log(each) for rate, each in zip(tilts, moments, strict=True)]
        seen = np.min(bounds, axis=0) > VANISHING
        odds = chances / np.maximum(1 - chances, 1e-300)
        rare = (odds <= _LARGEST_POOLED_ODDS) & seen
        odds = np.where(rare, odds, 0.0)
        terms = int(series_length(odds.max()))
        self.budget.spend((10 + terms) * chances.size + 1e4 * terms)
        rates = np.zeros((self.cap + 2 * OVERHANG + 2, len(values)))
        for k, each in series_rates(odds, counts[:, None], terms):
            if -k not in self._atom_matrices:
                self._atom_matrices[-k] = atom_matrix(k * amounts, self.grid, self.cap)
            more = self._atom_matrices[-k] @ each
            rates[: len(more)] += more
        logs = self._transform(exceedances_of(rates))
        common = ~rare & seen
        for group in np.flatnonzero(common.any(axis=1)):
            self.budget.spend(1e4 + 1.5 * self.grid.size * common[group].sum())
            masses = self._atom_matrix(self._pooled[group]).toarray()[:, 1:]
            claims = chances[group, common[group], None] * self._transform(exceedances_of(masses))
            logs[common[group]] += counts[group] * log1p(claims)
        logs[~seen] = 2 * VANISHING
        return logs
