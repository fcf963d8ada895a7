"""A budget that gives up as soon as a request proves too heavy for where it is running.

No one can tell from a request what it will cost, since engines refine until they meet the
tolerance. So a request is tried, and one that exceeds its time slice is run again from the start
elsewhere. The slice never changes what is affordable, so the figures are the same either way.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from app.core.budget import Budget


class SliceExceeded(BaseException):
    """Not an `Exception`, so that no engine's fallback can swallow it."""


@dataclass(frozen=True)
class TimeSlice:
    """Times are CPU seconds. From `assured_seconds` on, the slice gives way to other requests."""

    largest_step: float
    seconds: float
    assured_seconds: float = 0.0
    others_wait: Callable[[], bool] | None = None

    def is_over(self, elapsed: float, step: float) -> bool:
        if step > self.largest_step or elapsed > self.seconds:
            return True
        return elapsed > self.assured_seconds and bool(self.others_wait and self.others_wait())


ENDLESS = TimeSlice(math.inf, math.inf)


@dataclass(kw_only=True)
class SlicedBudget(Budget):
    time_slice: TimeSlice
    started: float = field(default_factory=time.thread_time)

    def affords(self, operations: float = 0.0) -> bool:
        affordable = super().affords(operations)
        self.check(operations if affordable else 0.0)
        return affordable

    def spend(self, operations: float) -> None:
        super().spend(operations)
        self.check(operations)

    def require(self, operations: float, what: str) -> None:
        super().require(operations, what)
        self.check(operations)

    def check(self, step: float) -> None:
        if self.time_slice is not ENDLESS and self.time_slice.is_over(
            time.thread_time() - self.started, step
        ):
            raise SliceExceeded
