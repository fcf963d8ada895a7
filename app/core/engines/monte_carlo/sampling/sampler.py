"""What every source of scenarios offers, and what it is expected to cost."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.core.arrays import Array

# Nanoseconds. They size chunks and budgets, and are never measured, so that a run repeats exactly.
CALL = 60_000.0
TABLE = 3_000_000.0
TABLED_DRAW = 4.0
EXACT_DRAW = 300.0
COUNT_DRAW = 40.0
ARRAY_PASS = 2.0


@dataclass(frozen=True)
class Cost:
    """In nanoseconds."""

    once: float = 0.0
    each_scenario: float = 0.0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(self.once + other.once, self.each_scenario + other.each_scenario)

    def operations(self, scenarios: float) -> float:
        """In the units of `Budget`."""
        return (self.once + scenarios * self.each_scenario) / 10


class ScenarioLosses(NamedTuple):
    amounts: Array
    rough: Array | None = None
    """Where lines were joined by their ranks: the same draws, ranked in smaller pools."""

    @property
    def rough_or_exact(self) -> Array:
        return self.amounts if self.rough is None else self.rough


class Sampler(ABC):
    """The total loss of a portfolio, drawn part by part."""

    cost: Cost
    least: float
    most: float
    """No total lies outside these two."""
    spans: Sequence[float] = ()
    """For each part, its greatest loss less its least."""
    width: int = 1
    """The numbers held at once for each scenario."""
    is_reordered: bool = False
    """Whether the scenarios of one call depend on each other, through their ranks."""

    def _add_up(self, ranges: Sequence[tuple[float, float]]) -> None:
        """Take the bounds of the total from those of its parts."""
        self.least, self.most = (sum(ends) for ends in zip(*ranges, strict=True))
        self.spans = [most - least for least, most in ranges]

    @abstractmethod
    def parts(self, rng: np.random.Generator, size: int) -> Iterator[ScenarioLosses]:
        """The losses of each line or group in turn."""

    def draw(self, rng: np.random.Generator, size: int) -> ScenarioLosses:
        return self.total(self.parts(rng, size))

    def total(self, parts: Iterable[ScenarioLosses]) -> ScenarioLosses:
        each = iter(parts)
        total = next(each)
        for part in each:
            rough = total.rough_or_exact + part.rough_or_exact if self.is_reordered else None
            total = ScenarioLosses(total.amounts + part.amounts, rough)
        return total
