"""How heavy a loss's upper tail is. This alone decides which moments and premiums exist."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

_MOMENTS = {1: "mean", 2: "variance", 3: "third moment", 4: "fourth moment"}


@dataclass(frozen=True)
class Tail:
    index: float = math.inf
    """E X^k is finite exactly for k below this."""
    decay_rate: float = 0.0
    """E exp(tX) is finite for t below this and infinite above; 0 for a heavy tail."""
    source: str = "the claim size"
    """What makes the tail this heavy, for the reason given with a missing figure."""

    @staticmethod
    def bounded() -> "Tail":
        return Tail(decay_rate=math.inf)

    @staticmethod
    def heaviest(tails: Iterable["Tail"]) -> "Tail":
        return min(tails, key=lambda tail: (tail.index, tail.decay_rate), default=Tail.bounded())

    def has_moment(self, order: float) -> bool:
        # An index such as 1 / 0.1 × 0.2 must not pass for more than 2 by rounding.
        return order < self.index * (1 - 1e-14)

    def no_moment_reason(self, order: int) -> str:
        return (
            f"The loss has no finite {_MOMENTS[order]}: {self.source} has tail index "
            f"{self.index:.6g}, and moments exist only below that order."
        )

    def no_exponential_moment_reason(self, rate: float) -> str:
        cause = "has a heavy tail" if self.decay_rate == 0 else "has too long a tail for this rate"
        return f"E exp({rate:.6g} × loss) is infinite: {self.source} {cause}."
