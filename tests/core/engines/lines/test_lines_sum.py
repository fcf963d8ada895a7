"""A request pays for its lines' tables once, and no other request gets them."""

from app.core.budget import Budget
from app.core.engines.select import loss_distribution
from app.core.laws.copulas import Clayton
from app.core.laws.frequency import Poisson
from app.core.laws.severity import Gamma
from app.core.models.portfolios import Collective, Line, Lines

LINES = Lines(
    tuple(Line(None, Collective(Poisson(mean), Gamma(2.0, 1.0))) for mean in (20.0, 30.0)),
    Clayton(1.0),
)


def work_of_a_quantile(budget):
    before = budget.spent
    loss_distribution(LINES, budget, 1e-2).quantile(0.9, 1e-2)
    return budget.spent - before


def test_tables_belong_to_the_request():
    # A fresh budget at the same address, as when Python reuses a freed one's memory.
    budget = Budget()
    first, again = work_of_a_quantile(budget), work_of_a_quantile(budget)
    budget.__init__()
    assert again < first == work_of_a_quantile(budget)
