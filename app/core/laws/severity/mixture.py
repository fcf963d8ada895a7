"""A law that is one of several, each with its weight."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from app.core.arrays import Array, Function, as_array
from app.core.laws.atoms import Atoms
from app.core.laws.law import MixedLaw
from app.core.laws.severity.base import Severity
from app.core.laws.severity.discrete import Discrete
from app.core.numerics.logarithms import log_sum_exp

Part = tuple[Severity, float]
"""A law and the logarithm of its weight: a weight that underflows still shapes the tail."""


_MOST_PARTS_KEPT_APART = 16


def _with_atoms_pooled(parts: list[Part]) -> list[Part]:
    """Thousands of fixed benefits cost no more than one discrete law."""
    listed = [(law, weight) for law, weight in parts if isinstance(law, Discrete) and weight > -600]
    if not listed:
        return parts
    amounts = np.concatenate([law.atoms.amounts for law, _ in listed])
    masses = np.concatenate([math.exp(weight) * law.atoms.masses for law, weight in listed])
    others = [(law, w) for law, w in parts if not (isinstance(law, Discrete) and w > -600)]
    return [*others, (Discrete(amounts, masses), math.log(masses.sum()))]


class Mixture(MixedLaw, Severity):
    def __init__(self, components: Sequence[Severity], weights: Sequence[float]) -> None:
        pairs = zip(components, weights, strict=True)
        self._hold([(law, math.log(weight)) for law, weight in pairs if weight > 0])

    @staticmethod
    def of_parts(parts: Sequence[Part]) -> "Mixture":
        mixture = Mixture.__new__(Mixture)
        mixture._hold(parts)
        return mixture

    def _hold(self, parts: Sequence[Part]) -> None:
        flat = [
            (inner, outer_weight + inner_weight)
            for law, outer_weight in parts
            for inner, inner_weight in (law.parts if isinstance(law, Mixture) else [(law, 0.0)])
            if outer_weight > -math.inf
        ]
        flat = _with_atoms_pooled(flat) if len(flat) > _MOST_PARTS_KEPT_APART else flat
        flat.sort(key=lambda part: (part[0].lower, part[0].upper))
        total = log_sum_exp(np.array([weight for _, weight in flat]))
        self.parts: list[Part] = [(law, weight - total) for law, weight in flat]
        present = [(law, math.exp(weight)) for law, weight in self.parts if weight > -690]
        self.components: list[Severity] = [law for law, _ in present]
        self.weights = [weight for _, weight in present]

    def _weighted(self, figure: Callable[[Severity], Array]) -> Array:
        pairs = zip(self.components, self.weights, strict=True)
        return as_array(sum(weight * figure(law) for law, weight in pairs))

    @property
    def least_positive(self) -> float:
        return min(law.least_positive for law, _ in self.parts)

    @property
    def is_discrete(self) -> bool:
        return all(law.is_discrete for law in self.components)

    @cached_property
    def atoms(self) -> Atoms:
        pairs = zip(self.components, self.weights, strict=True)
        masses = [weight * law.atoms.masses for law, weight in pairs]
        amounts = [law.atoms.amounts for law in self.components]
        return Atoms.merged(np.concatenate(amounts), np.concatenate(masses))

    @property
    def unlisted_steps(self) -> Array:
        return np.concatenate([law.unlisted_steps for law in self.components])

    @property
    def shift_rounding(self) -> float:
        return max(law.shift_rounding for law in self.components)

    @cached_property
    def breakpoints(self) -> Array:
        return np.unique(np.concatenate([law.breakpoints for law in self.components]))

    @cached_property
    def panels(self) -> Array:
        edges = np.unique(np.concatenate([law.panels for law in self.components]))
        return edges if edges.size > 1 else np.zeros(2)

    def sf(self, x: ArrayLike) -> Array:
        return np.minimum(self._weighted(lambda law: law.sf(x)), 1.0)

    def cdf(self, x: ArrayLike) -> Array:
        return np.minimum(self._weighted(lambda law: law.cdf(x)), 1.0)

    def log_sf(self, x: ArrayLike) -> Array:
        return np.logaddexp.reduce([weight + law.log_sf(x) for law, weight in self.parts])

    def stop_loss(self, x: ArrayLike) -> Array:
        return self._weighted(lambda law: law.stop_loss(x))

    def far_moment(self, order: int, x: float) -> float:
        return float(self._weighted(lambda law: as_array(law.far_moment(order, x))))

    @cached_property
    def _is_stacked(self) -> bool:
        """Whether each component ends before the next begins, so that quantiles need no search."""
        return all(a.upper <= b.lower * (1 + 1e-15) for a, b in pairwise(self.components))

    def ppf(self, p: ArrayLike) -> Array:
        if not self._is_stacked:
            return super().ppf(p)
        inverses = [law.ppf for law in self.components]
        return _stacked_quantile(as_array(p), inverses, self.weights, "left")

    def isf(self, q: ArrayLike) -> Array:
        if not self._is_stacked:
            return super().isf(q)
        inverses = [law.isf for law in reversed(self.components)]
        return _stacked_quantile(as_array(q), inverses, self.weights[::-1], "right")


def _stacked_quantile(
    levels: Array,
    inverses: Sequence[Function],
    weights: Sequence[float],
    side: Literal["left", "right"],
) -> Array:
    starts = np.append(0.0, np.cumsum(weights)[:-1])
    chosen = starts[1:].searchsorted(levels, side)
    amounts = np.empty(levels.shape)
    for k, inverse in enumerate(inverses):
        here = chosen == k
        if np.any(here):
            amounts[here] = inverse(np.clip((levels[here] - starts[k]) / weights[k], 0.0, 1.0))
    return amounts
