"""Sums of independent claims of one law, each claim drawn on its own."""

from functools import cached_property

import numpy as np

from app.core.arrays import Array
from app.core.engines.monte_carlo.sampling import sampler
from app.core.engines.monte_carlo.sampling.tables import QuantileTable
from app.core.engines.monte_carlo.streams import kernel_state, sum_claims
from app.core.laws.atoms import Atoms
from app.core.laws.frequency.base import Counts
from app.core.laws.severity import Discrete, Mixture, Severity

_FEW_ATOMS = 4


class _Fixed:
    def __init__(self, amount: float) -> None:
        self.amount = amount

    def cost(self, claims: float) -> sampler.Cost:
        return sampler.Cost(sampler.CALL, sampler.ARRAY_PASS)

    def add(self, rng: np.random.Generator, counts: Counts, totals: Array) -> None:
        totals += self.amount * counts


class _ListedClaims:
    def __init__(self, atoms: Atoms) -> None:
        self.atoms = atoms

    def cost(self, claims: float) -> sampler.Cost:
        return sampler.Cost(sampler.CALL + 50 * len(self.atoms), 3 * sampler.TABLED_DRAW * claims)

    @cached_property
    def _guided(self) -> tuple[Array, Array, Counts]:
        beyond = np.cumsum(self.atoms.masses[::-1]) / self.atoms.total
        beyond[-1] = np.inf
        steps = 1 << len(beyond).bit_length() + 1
        guide = beyond.searchsorted(np.arange(steps + 1) / steps)
        return self.atoms.amounts[::-1].copy(), beyond, guide

    def add(self, rng: np.random.Generator, counts: Counts, totals: Array) -> None:
        from app.core.engines.monte_carlo.kernels import drawing

        drawing.add_listed_claims(kernel_state(rng), counts, totals, *self._guided)


class _Inverted:
    def __init__(self, law: Severity, tabled: bool) -> None:
        self.table, self.tabled = QuantileTable(law), tabled and not law.is_discrete

    def cost(self, claims: float) -> sampler.Cost:
        if self.tabled:
            return sampler.Cost(sampler.TABLE, sampler.TABLED_DRAW * (claims + 1))
        return sampler.Cost(2 * sampler.CALL, sampler.EXACT_DRAW * claims)

    def add(self, rng: np.random.Generator, counts: Counts, totals: Array) -> None:
        from app.core.engines.monte_carlo.kernels import drawing

        def exact(_: Counts, keys: Array) -> Array:
            return self.table.exact(keys)

        cells = self.table.cells(counts.sum() if self.tabled else 0)
        sum_claims(rng, counts, totals, exact, drawing.add_claims, cells, None)


class Claims:
    """A mixture's claims are dealt out to its components, each of which is simple to draw."""

    def __init__(self, law: Severity, tabled: bool) -> None:
        components = [(law, 1.0)]
        if isinstance(law, Mixture):
            components = list(zip(law.components, law.weights, strict=True))
        self._kinds: list[tuple[_Fixed | _ListedClaims | _Inverted, float]] = []
        amounts, masses = [np.empty(0)], [np.empty(0)]
        for component, weight in components:
            if isinstance(component, Discrete):
                amounts.append(component.atoms.amounts)
                masses.append(weight * component.atoms.masses * (component.atoms.amounts > 0))
            else:
                self._kinds.append((_Inverted(component, tabled), weight))
        atoms = Atoms.merged(np.concatenate(amounts), np.concatenate(masses))
        if len(atoms) > _FEW_ATOMS:
            self._kinds.append((_ListedClaims(atoms), atoms.total))
        else:
            self._kinds += zip(map(_Fixed, atoms.amounts), atoms.masses, strict=True)
        # Rare kinds first, so that no share is lost in rounding next to 1.
        self._kinds.sort(key=lambda kind: kind[1])
        weight = sum(weight for _, weight in self._kinds)
        self.paid_share = float(weight) if law.lower == 0 and weight < 1 - 1e-15 else 1.0
        """The probability that a claim is above zero."""

    def cost(self, paid_claims: float) -> sampler.Cost:
        dealing = sampler.Cost(0.0, sampler.COUNT_DRAW * max(len(self._kinds) - 1, 0))
        costs = (kind.cost(paid_claims * weight / self.paid_share) for kind, weight in self._kinds)
        return sum(costs, dealing)

    def sums(self, rng: np.random.Generator, counts: Counts) -> Array:
        """The sum of each count of claims above zero."""
        totals, left = np.zeros(len(counts)), np.asarray(counts, dtype=np.int64)
        from_here = np.cumsum([weight for _, weight in reversed(self._kinds)])[::-1]
        for (kind, weight), rest in zip(self._kinds[:-1], from_here, strict=False):
            dealt = rng.binomial(left, weight / rest)
            kind.add(rng, dealt, totals)
            left = left - dealt
        for kind, _ in self._kinds[-1:]:
            kind.add(rng, left, totals)
        return totals
