"""What the laws of claim counts and of claim sizes share, alone and in a mixture."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from app.core.laws.cumulants import Cumulants
from app.core.laws.tail import Tail
from app.core.numerics.logarithms import log_mean_exp


class Law(ABC):
    @property
    @abstractmethod
    def tail(self) -> Tail: ...

    @property
    @abstractmethod
    def cumulants(self) -> Cumulants: ...

    @abstractmethod
    def log_mgf(self, t: float, /) -> float:
        """ln E exp(tX), for t of either sign; infinite where it does not exist."""

    @abstractmethod
    def tilted_mean(self, t: float, /) -> float:
        """E X exp(tX) / E exp(tX), for t ≥ 0."""

    @property
    def mean(self) -> float:
        return self.cumulants.mean

    @property
    def lower(self) -> float:
        return 0.0

    @property
    def upper(self) -> float:
        return math.inf


class MixedLaw(Law):
    components: Sequence[Law]
    weights: Sequence[float]
    parts: Sequence[tuple[Law, float]]
    """Each law with the log of its weight, even one too light to be among the `components`."""

    @cached_property
    def tail(self) -> Tail:
        return Tail.heaviest(law.tail for law, _ in self.parts)

    @cached_property
    def lower(self) -> float:
        return min(law.lower for law, _ in self.parts)

    @cached_property
    def upper(self) -> float:
        return max(law.upper for law, _ in self.parts)

    @cached_property
    def cumulants(self) -> Cumulants:
        mixed = Cumulants.mixed([law.cumulants for law in self.components], self.weights)
        return Cumulants.of(*(mixed[k] for k in range(4) if self.tail.has_moment(k + 1)))

    def log_mgf(self, t: float) -> float:
        logs = np.array([law.log_mgf(t) for law, _ in self.parts])
        return log_mean_exp(logs, np.array([weight for _, weight in self.parts]))

    def tilted_mean(self, t: float) -> float:
        means = np.array([law.tilted_mean(t) for law, _ in self.parts])
        logs = np.array([weight + law.log_mgf(t) for law, weight in self.parts])
        if not (np.isfinite(means).all() and math.isfinite(logs.max())):
            return math.inf
        return float(np.average(means, weights=np.exp(logs - logs.max())))
