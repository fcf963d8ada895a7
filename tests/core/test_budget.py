import pytest

from app.core.budget import Budget, Notice
from app.core.errors import WorkLimitError


def test_what_is_spent_is_no_longer_afforded():
    budget = Budget(100)
    budget.spend(60)
    assert (budget.affords(40), budget.affords(41)) == (True, False)
    budget.spend(60)
    assert (budget.spent, budget.affords(1)) == (120, False)


def test_needed_work_is_refused_before_it_starts():
    budget = Budget(100)
    budget.require(100, "The table")
    spent = budget.spent
    with pytest.raises(WorkLimitError, match="The table"):
        budget.require(1000, "The table")
    assert budget.spent == spent


def test_the_hard_limit_is_three_times_the_budget():
    budget = Budget(100)
    budget.spend_or_refuse(290)
    with pytest.raises(WorkLimitError):
        budget.spend_or_refuse(20)


def test_a_notice_is_given_once():
    budget = Budget()
    for detail in ("One.", "Two.", "One."):
        budget.warn("simulated", detail)
    assert budget.notices == [Notice("simulated", "One."), Notice("simulated", "Two.")]


def test_budgets_share_nothing():
    used = Budget()
    used.warn("simulated", "One.")
    used.paid_for["table"] = 1
    assert (Budget().notices, Budget().paid_for) == ([], {})
