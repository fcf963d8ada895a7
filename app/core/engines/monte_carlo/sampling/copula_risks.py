"""Policies whose losses a copula joins: each loss is its law's quantile at the policy's score."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np

from app.core.arrays import Array
from app.core.engines.monte_carlo.sampling import sampler
from app.core.engines.monte_carlo.sampling.sampler import Cost, Sampler, ScenarioLosses
from app.core.engines.monte_carlo.sampling.scores import FactorScores, Scores, scores_of
from app.core.engines.monte_carlo.sampling.tables import CubicTable, keys_of, quantiles_at
from app.core.engines.monte_carlo.streams import sum_claims
from app.core.laws.copulas import Copula
from app.core.laws.frequency.base import Counts
from app.core.laws.severity import Mixture, Severity
from app.core.numerics.logits import logit_of

_CACHED_SCENARIOS = 2**15  # so many at a time keep a frailty's temporary arrays in the cache
_IDLE_POLICIES = 20  # with more than this expected to claim nothing, the claims are counted first
_MANY_ATOMS = 32
_SEARCH = 20  # how much slower the quantiles are of a mixture whose components overlap


class _Group:
    """Policies with one law, whose table is centred where their loss begins, or at its median."""

    def __init__(self, count: int, law: Severity, scores: Scores, tabled: bool) -> None:
        self.count, self.law, self.scores, self.tabled = count, law, scores, tabled
        self.claim_probability = float(law.sf(0.0))
        self.counts_first = count * (1 - self.claim_probability) > _IDLE_POLICIES
        self.pays_one_amount = law.is_discrete and np.count_nonzero(law.atoms.amounts) <= 1

    @cached_property
    def threshold(self) -> float:
        """The score up to which there is no loss."""
        no_loss = float(self.law.cdf(0.0))
        if no_loss == 0 or self.claim_probability == 0:
            return math.inf if no_loss else -math.inf
        return float(self.scores.of_logits(logit_of([no_loss], [self.claim_probability]))[0])

    @cached_property
    def origin(self) -> float:
        if math.isfinite(self.threshold):
            return self.threshold
        return float(self.scores.of_logits(np.zeros(1))[0])

    @cached_property
    def table(self) -> CubicTable:
        """The loss at each score, less the origin."""

        def exact(keys: Array) -> Array:
            if self.pays_one_amount:
                return np.where(keys > self.threshold - self.origin, self.law.upper, 0.0)
            return quantiles_at(self.law, keys_of(self.scores.logits(keys + self.origin)))

        quartiles = self.scores.of_logits(np.array([-1.0, 1.0]))
        spread = math.frexp(quartiles[1] - quartiles[0])[1]
        return CubicTable(exact, range(spread - 15, spread + 5), self.law)

    @property
    def cost(self) -> Cost:
        claims = self.count * self.claim_probability
        if isinstance(self.scores, FactorScores) and self.counts_first:
            draws = 2 * sampler.COUNT_DRAW + claims * self.scores.each_risk
            if self.pays_one_amount:
                return Cost(4 * sampler.CALL, 2 * sampler.COUNT_DRAW)
        else:
            draws = 2 * sampler.ARRAY_PASS + self.count * self.scores.each_risk
        laws = self.law.components if isinstance(self.law, Mixture) else []
        slowness = _SEARCH if any(a.upper > b.lower for a, b in pairwise(laws)) else 1
        if not self.tabled or len(self.law.atoms) > _MANY_ATOMS:
            draws += claims * sampler.EXACT_DRAW * slowness
        return Cost(slowness * (sampler.TABLE if self.tabled else 8 * sampler.CALL), draws)

    def given(self, rng: np.random.Generator, scores: FactorScores, common: Array) -> Array:
        """The group's totals, for a row of the scenarios' shifts and one of their stretches."""
        from app.core.engines.monte_carlo.kernels import drawing

        shifts, stretches = common[0] - self.origin, common[1]
        least, size = self.threshold - self.origin, len(shifts)
        if self.counts_first:
            reaches = scores.noise_above((least - shifts) / stretches)
            counts = rng.binomial(self.count, reaches)
            if self.pays_one_amount:
                return self.law.upper * counts

        def exact(scenarios: Counts, keys: Array) -> Array:
            noise = scores.noise.exact(keys)
            return self.table.exact(shifts[scenarios] + stretches[scenarios] * noise)

        losses = self.table.cells(size * self.count * self.claim_probability * self.tabled)
        noise, totals = scores.noise.cells(math.inf), np.zeros(size)
        if self.counts_first:
            joining = noise, shifts, stretches, reaches
            sum_claims(rng, counts, totals, exact, drawing.add_claims, losses, joining)
        else:
            counts, estimate = np.full(size, self.count), (noise, losses, shifts, stretches, least)
            sum_claims(rng, counts, totals, exact, drawing.add_joined_policies, *estimate)
        return totals

    def at(self, scores: Array) -> Array:
        """The sum of the losses in each row of scores."""
        losses, claims = np.zeros(scores.shape), scores > self.threshold
        losses[claims] = self.table.at(scores[claims] - self.origin, self.tabled)
        return losses.sum(axis=1)


class CopulaRisks(Sampler):
    def __init__(self, groups: list[tuple[int, Severity]], copula: Copula, tabled: bool) -> None:
        self._scores = scores_of(copula)
        # Comonotonic policies of one law all lose the same, so one stands for them all.
        self._copies = [count if copula.is_comonotonic else 1 for count, _ in groups]
        drawn = [(1 if copula.is_comonotonic else count, law) for count, law in groups]
        self._groups = [_Group(count, law, self._scores, tabled) for count, law in drawn]
        self._add_up([(count * law.lower, count * law.upper) for count, law in groups])
        self.cost = sum((g.cost for g in self._groups), Cost(0.0, self._scores.each_scenario))
        if not isinstance(self._scores, FactorScores):
            self.width = sum(group.count for group in self._groups)

    def parts(self, rng: np.random.Generator, size: int) -> Iterator[ScenarioLosses]:
        if isinstance(self._scores, FactorScores):
            sizes = np.diff([*range(0, size, _CACHED_SCENARIOS), size]).tolist()
            common = np.hstack([self._scores.common(rng, each) for each in sizes])
            for group in self._groups:
                yield ScenarioLosses(group.given(rng, self._scores, common))
            return
        scores, first = self._scores.draw(rng, size, self.width), 0
        for group, copies in zip(self._groups, self._copies, strict=True):
            yield ScenarioLosses(copies * group.at(scores[:, first : first + group.count]))
            first += group.count
