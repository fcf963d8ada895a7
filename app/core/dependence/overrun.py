"""The point past which work stops, however rough the answer that it would give."""

from app.core.budget import Budget
from app.core.errors import WorkLimitError

# Past the budget the engines settle for rough figures, which cost little but not nothing.
_MOST_BUDGETS = 3


def spend(budget: Budget, operations: float) -> None:
    budget.spend(operations)
    if budget.spent > _MOST_BUDGETS * budget.operations:
        raise WorkLimitError(
            "Even rough figures under this copula take more than the limit on work in one "
            f"request, which is {budget.operations:.2g} operations."
        )
