"""Lines whose totals a copula joins.

A line's total has no quantile function at hand, so each line is simulated on its own and its
totals are put in the order of the copula's ranks (Iman and Conover, 1982; Arbenz, Hummel and
Mainik, 2012). Ranks in a finite pool blur the copula a little. To measure by how much, the same
draws are ranked again in smaller pools, where the blur is at least twice as large.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from app.core.arrays import Array
from app.core.engines.monte_carlo.sampling.sampler import Cost, Sampler, ScenarioLosses
from app.core.engines.monte_carlo.sampling.scores import scores_of
from app.core.laws.copulas import Copula

ROUGH_POOLS = 4
_RANKING = 100.0  # nanoseconds, for one line of one scenario


class ImanConover(Sampler):
    is_reordered = True

    def __init__(self, lines: Sequence[Sampler], copula: Copula) -> None:
        self._lines, self._scores = lines, scores_of(copula)
        self._add_up([(line.least, line.most) for line in lines])
        self.width = len(lines) + max(line.width for line in lines)
        joining = self._scores.each_scenario + len(lines) * (self._scores.each_risk + _RANKING)
        self.cost = sum((line.cost for line in lines), Cost(0.0, joining))

    def parts(self, rng: np.random.Generator, size: int) -> Iterator[ScenarioLosses]:
        columns = self._scores.draw(rng, size, len(self._lines)).T
        for line, scores in zip(self._lines, columns, strict=True):
            drawn, scores = line.draw(rng, size), np.ascontiguousarray(scores)
            pools = (np.array_split(each, ROUGH_POOLS) for each in (drawn.rough_or_exact, scores))
            rough = np.concatenate([_ranked_like(*pool) for pool in zip(*pools, strict=True)])
            yield ScenarioLosses(_ranked_like(drawn.amounts, scores), rough)


def _ranked_like(amounts: Array, scores: Array) -> Array:
    ranked = np.empty(len(amounts))
    ranked[np.argsort(scores)] = np.sort(amounts)
    return ranked
