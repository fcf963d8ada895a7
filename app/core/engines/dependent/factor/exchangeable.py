"""What is known of a sum whose risks a factor makes independent, before any lattice is laid."""

import math
from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from app.core.arrays import SUM_ROUNDING, Array
from app.core.engines.dependent.conditioning import factor_edges
from app.core.engines.dependent.copula_sum import CopulaSum
from app.core.engines.dependent.factor.atom_masses import AtomMasses
from app.core.engines.dependent.factor.conditional_lattice import cut_logits
from app.core.engines.dependent.factor.mixing import Mixer
from app.core.engines.dependent.factor.periodicity import FrailtyPeriodicity
from app.core.engines.dependent.marginal import SHALLOWEST
from app.core.estimate import QUADRATURE, Estimate
from app.core.laws.atoms import Atoms
from app.core.laws.copulas import Factor, NormalFactor, StudentFactors
from app.core.laws.copulas.count_frailties import LogOfCount
from app.core.numerics.decimals import JUST_BELOW, SAME_AMOUNT
from app.core.numerics.logits import DEEPEST, logit_edges, logit_of

_KERNEL_ROUNDING = 1e-13  # A conditional probability is the exponential of some tens.
_MOST_FIXED_CUTS = 200
_FEWEST_PEAKED = 8
_MOST_ENUMERATED = 20_000


class _Addition(NamedTuple):
    """How one more policy's atoms, added to the sums so far, are sorted and merged."""

    marginal: int
    is_first_of_group: bool
    order: np.ndarray
    firsts: np.ndarray


class _Outcomes(NamedTuple):
    amounts: Array
    additions: list[_Addition]
    work: int


class Exchangeable(CopulaSum):
    @cached_property
    def factor(self) -> Factor | StudentFactors:
        """Independent risks have one too, with no effect."""
        return self.copula.factor or NormalFactor(0.0)

    @cached_property
    def scorer(self) -> Factor:
        return self.factor.at_scales(1.0)

    @property
    def slices(self) -> float:
        """Roughly, the work of mixing as a multiple of that over one factor."""
        return (0.01 if self.scorer.width > 1e40 else 1) * (1 if self.factor is self.scorer else 12)

    @cached_property
    def atom_masses(self) -> list[AtomMasses]:
        return [AtomMasses(marginal, self.scorer) for marginal in self.marginals]

    @cached_property
    def periodicity(self) -> FrailtyPeriodicity | None:
        if self.risks < _FEWEST_PEAKED or not isinstance(self.scorer.law, LogOfCount):
            return None
        return FrailtyPeriodicity(self.marginals, self.scorer, self.budget)

    @cached_property
    def spikes(self) -> Array:
        """Totals with a claim on every policy or, under strong dependence, in whole groups."""
        claiming = [one for one in self.marginals if one.law.upper]
        claiming.sort(key=lambda one: -float(one.law.sf(0.0)))
        typical = [one.count * float(one.law.isf(one.law.sf(0.0) / 2)) for one in claiming]
        totals = np.cumsum(typical)[0 if self.copula.kendall_tau > 0.6 else -1 :]
        return np.append(totals, self.upper)

    def mixer(self, depth: float) -> Mixer:
        marked = self.factor is self.scorer and self.scorer.width < 1e40
        edges = factor_edges(self.scorer, self.marginals if marked else [], depth)
        return Mixer(self.factor, edges, self.budget)

    @cached_property
    def _comonotonic(self) -> tuple[Array, Array]:
        logits = logit_edges(DEEPEST - 20)
        logits = logits[logits > -13]
        self.budget.spend(1e4 * len(self.marginals))
        each = [one.count * one.rough_amounts(logits) for one in self.marginals]
        return logits, np.sum(each, axis=0)

    def depth_at(self, amount: float) -> float:
        """Levels beyond this add less than rounding to the probability of passing the amount."""
        logits, amounts = self._comonotonic
        if amount >= amounts[-1] and math.isfinite(self.upper):
            amount = 0.999 * amounts[-1]
        reached = logits[min(int(amounts.searchsorted(amount)), len(logits) - 1)]
        depth = SHALLOWEST + max(reached, 0) + math.log(self.risks)
        return min(8 * math.ceil(depth / 8), DEEPEST - 10)

    def fixed_cuts(self, depth: float) -> Array | None:
        """Cuts that serve every value of the factor, unless they are too many."""
        if depth not in self._fixed_cuts:
            self._fixed_cuts[depth] = self._all_cuts(depth)
        return self._fixed_cuts[depth]

    @cached_property
    def _fixed_cuts(self) -> dict[float, Array | None]:
        return {}

    def _all_cuts(self, depth: float) -> Array | None:
        if self.is_discrete or self.copula.is_independent:
            return np.empty(0)
        low, high = self.scorer.edges(26.0)[0], self.scorer.edges(depth - 16)[-1]
        count = 2 + int((high - low) / min(self.scorer.width, 1.0))
        if count > 2000:
            return None
        values, scales = np.linspace(low, high, count), np.ones(count)
        if isinstance(self.factor, StudentFactors):
            values = values[np.abs(values) < 6]
            ends = self.factor.mixing.edges(min(depth - 24, 30.0))
            mixings = np.arange(ends[0], ends[-1], 1.0)
            values, scales = map(np.ravel, np.meshgrid(values, self.factor.scale(mixings)))
        cuts = cut_logits(self.factor.at_scales(scales), values, depth - 14)
        return cuts if len(cuts) <= _MOST_FIXED_CUTS * (1 + (self.slices > 1)) else None

    def rough_quantile(self, level: float) -> float:
        """The mean with the factor at that level, and the spread of independent claims on top."""
        level = min(max(level, 0.3), 1 - 1e-16)
        factor, value = self._factor_at(float(special.logit(level)))
        mean = variance = largest = 0.0
        for marginal in self.marginals:
            self.budget.spend(1e4)
            edges, logits = marginal.graded
            above = factor.exceedance(self.scorer.scores(logits), value)
            # Claims that no policy is likely to have say nothing of the quantile.
            seen = max(int(np.argmin(np.append(marginal.count * above > 1 - level, False))), 1)
            edges, above = edges[: seen + 1], above[: seen + 1]
            heights = above[:-1] if marginal.law.is_discrete else np.sqrt(above[:-1] * above[1:])
            first = float(np.diff(edges) @ heights)
            mean += marginal.count * first
            variance += marginal.count * max(float(np.diff(edges**2) @ heights) - first**2, 0.0)
            apart = marginal.count ** (1 - self.copula.kendall_tau**2)
            alone = marginal.rough_amounts(-special.logit(np.array([(1 - level) / (apart + 1)])))
            largest = max(largest, float(alone[0]))
        spread = max(special.ndtri(level), 0.5) * math.sqrt(variance)
        return min(max(mean + spread, largest + (mean + spread) / 2), self.upper)

    def _factor_at(self, logit: float) -> tuple[Factor, float]:
        """A value at about this level; for the t copula, of its two factors' ratio."""
        if isinstance(self.factor, Factor):
            edges, logits = self._factor_logits
            return self.factor, float(np.interp(logit, logits, edges))
        ratio, df = float(self.scorer.scores(logit)), self.factor.degrees_of_freedom
        scale = math.sqrt((df + 1) / (df + ratio**2))
        return self.factor.at_scales(scale), ratio * scale

    @cached_property
    def _factor_logits(self) -> tuple[Array, Array]:
        edges = self.scorer.edges(40.0)
        masses = self.scorer.rule(edges[:-1], edges[1:], 3)[1].sum(axis=1) + 1e-300
        below, above = np.append(1e-300, masses).cumsum(), np.append(masses, 1e-300)[::-1].cumsum()
        return edges, logit_of(below, above[::-1])

    @cached_property
    def any_loss(self) -> Estimate:
        if not all(marginal.law.atoms.mass_at(0.0) for marginal in self.marginals):
            return Estimate(1.0)
        scores = np.array([atoms.scores[1, 0] for atoms in self.atom_masses])
        counts = np.array([marginal.count for marginal in self.marginals])

        def conditional(values: Array, scales: Array) -> Array:
            self.budget.spend(3 * len(scores) * len(values))
            chances = self.factor.at_scales(scales).exceedance(scores[:, None], values)
            return -np.expm1(counts @ np.log1p(-np.minimum(chances, 1 - 1e-16)))[:, None]

        rarest = max(float(one.logits(0.0)) for one in self.marginals if one.law.upper)
        mixer = self.mixer(min(SHALLOWEST + max(rarest, 0), DEEPEST))
        (value,), (error,) = mixer.mix(conditional, lambda row: 1e-12 * row)
        found = Estimate(float(value), float(error + _KERNEL_ROUNDING * value), QUADRATURE)
        return found.clipped(0.0, 1.0)

    def _bias(self, biased: int) -> Array:
        return self.atom_masses[biased].amounts / self.marginals[biased].law.mean

    def atomic_mass(self, biased: int | None) -> float:
        """The probability that every policy's loss is one of its atoms."""
        if self.is_discrete or not all(len(atoms.amounts) for atoms in self.atom_masses):
            return float(self.is_discrete)
        if not any(atoms.amounts.any() for atoms in self.atom_masses):
            return 1 - self.any_loss.value if biased is None else 0.0

        def conditional(values: Array, scales: Array) -> Array:
            factor, product = self.factor.at_scales(scales), np.ones(len(values))
            for index, atoms in enumerate(self.atom_masses):
                self.budget.spend(3e3 + 4 * len(atoms.amounts) * len(values))
                masses, count = atoms.given(factor, values), self.marginals[index].count
                product *= np.minimum(masses.sum(axis=0), 1.0) ** (count - (index == biased))
                product *= self._bias(index) @ masses if index == biased else 1.0
            return product[:, None]

        mixed = self.mixer(SHALLOWEST).mix(conditional, lambda row: np.full(1, 2e-12), False)
        return float(mixed.values[0])

    def atoms_beyond(self, amount: float) -> float:
        """Chernoff's bound on the mass in the sum's atoms above an amount."""
        largest = max(atoms.amounts[-1] for atoms in self.atom_masses)
        if amount < 20 * largest:
            return 1.0
        rates = np.array([0.0, 0.1, 0.3, 1.0, 3.0]) / largest

        def conditional(values: Array, scales: Array) -> Array:
            logs = -rates[:, None] * amount + 0 * values
            for marginal, atoms in zip(self.marginals, self.atom_masses, strict=True):
                self.budget.spend(3e3 + 4 * len(atoms.amounts) * len(values))
                masses = atoms.given(self.factor.at_scales(scales), values)
                moments = np.exp(np.outer(rates, atoms.amounts)) @ masses
                logs += marginal.count * np.log(np.maximum(moments, 1e-300))
            return np.exp(np.minimum(logs.min(axis=0), 0.0))[:, None]

        mixed = self.mixer(SHALLOWEST + 4).mix(conditional, lambda row: row + 2e-17, False)
        return float(mixed.values[0] + mixed.errors[0])

    @cached_property
    def _outcomes(self) -> _Outcomes | None:
        amounts, additions, work = np.zeros(1), [], 0
        if self.risks > 200:
            return None
        for index, marginal in enumerate(self.marginals):
            for copy in range(int(marginal.count)):
                sums = np.add.outer(amounts, self.atom_masses[index].amounts).ravel()
                work += len(sums)
                if work > 5 * _MOST_ENUMERATED or len(sums) > _MOST_ENUMERATED:
                    return None
                order = np.argsort(sums, kind="stable")
                gaps = np.diff(sums[order], prepend=-1.0)
                firsts = np.flatnonzero(gaps > SAME_AMOUNT * sums[order])
                amounts = sums[order][firsts]
                additions.append(_Addition(index, copy == 0, order, firsts))
        return _Outcomes(amounts, additions, work)

    def atoms_up_to(self, amount: float, most: int) -> Array | None:
        if not self._outcomes:
            return super().atoms_up_to(amount, most)
        found = self._outcomes.amounts[self._outcomes.amounts * JUST_BELOW <= amount]
        return found if len(found) <= most else None

    @cached_property
    def enumerated_atoms(self) -> Callable[[int | None], tuple[Atoms, float] | None]:
        """Every atom of the sum if they are few, and the error in any run of their masses."""
        return cache(self._enumerated_atoms)

    def _enumerated_atoms(self, biased: int | None) -> tuple[Atoms, float] | None:
        if not self._outcomes:
            return None
        amounts, additions, work = self._outcomes

        def conditional(values: Array, scales: Array) -> Array:
            self.budget.spend(work * len(values))
            own = [atoms.given(self.factor.at_scales(scales), values) for atoms in self.atom_masses]
            masses = np.ones((1, len(values)))
            for index, is_first, order, firsts in additions:
                is_biased = is_first and index == biased
                each = own[index] * (self._bias(index)[:, None] if is_biased else 1.0)
                products = (masses[:, None] * each).reshape(-1, len(values))
                masses = np.add.reduceat(products[order], firsts)
            return np.cumsum(masses[::-1], axis=0).T

        above, errors = self.mixer(SHALLOWEST).mix(conditional, lambda row: 0 * row + 3e-14, False)
        masses = np.maximum(np.diff(above, prepend=0.0)[::-1], 0.0)
        error = 2 * float(errors.max()) + SUM_ROUNDING  # at either end of the run
        return (Atoms(amounts, masses), error) if errors.max() < 1e-12 else None
