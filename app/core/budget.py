"""The work that one request may do, counted in operations so that answers are reproducible."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from app.core.errors import WorkLimitError

DEFAULT_TOLERANCE = 1e-6  # Here, since an idle worker reads it and must not load NumPy.
# One operation is about ten nanoseconds: one value of a special function, or a point of an FFT.
DEFAULT_OPERATIONS = 500_000_000
# Past the budget the engines settle for rough figures, which cost little but not nothing.
_MOST_BUDGETS = 3


@dataclass(frozen=True)
class Notice:
    """Something the caller should know about an answer."""

    code: str
    detail: str


@dataclass
class Budget:
    """What is left of a request's work, and the notices raised while spending it."""

    operations: float = DEFAULT_OPERATIONS
    spent: float = 0.0
    notices: list[Notice] = field(default_factory=list)
    paid_for: dict[Hashable, Any] = field(default_factory=dict)
    """Results that this request has worked out already, and may use again at no cost."""
    reserved: float = 0.0
    """Operations that refinement may not have for now."""

    def affords(self, operations: float = 0.0) -> bool:
        return self.spent + operations <= self.operations - self.reserved

    @contextmanager
    def share(self, share: float) -> Iterator[None]:
        """Refine with no more than this share of the budget, so that other figures have theirs."""
        before = self.reserved
        self.reserved = max((1 - share) * self.operations - self.spent, before)
        try:
            yield
        finally:
            self.reserved = before

    def spend(self, operations: float) -> None:
        self.spent += operations

    def spend_or_refuse(self, operations: float) -> None:
        """Spend, but stop at the hard limit, however rough the answer would be."""
        self.spend(operations)
        if self.spent > _MOST_BUDGETS * self.operations:
            raise WorkLimitError(
                "Even rough figures under this copula take more than the limit on work in one "
                f"request, which is {self.operations:.2g} operations."
            )

    def require(self, operations: float, what: str) -> None:
        """Refuse, before it starts, work that is needed for any answer and cannot be afforded."""
        if operations > self.operations:
            raise WorkLimitError(
                f"{what} needs about {operations:.2g} operations, and the limit on work in one "
                f"request is {self.operations:.2g}."
            )

    def warn(self, code: str, detail: str) -> None:
        notice = Notice(code, detail)
        if notice not in self.notices:
            self.notices.append(notice)
