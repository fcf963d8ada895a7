"""The bounded simulation behind the pricing routes."""

import math

import pytest
from scipy import stats

from app.core.budget import Budget
from app.core.contracts.terms import Terms
from app.core.engines.monte_carlo.fallback import simulated_distribution
from app.core.engines.select import under_terms
from app.core.errors import WorkLimitError
from app.core.laws.copulas.elliptical import from_matrix
from app.core.laws.severity import Exponential
from app.core.laws.tail import Tail
from app.core.models.portfolios import Individual, RiskGroup
from tests.support.simulation_runs import assert_agrees, like_risks

TAIL = Tail(decay_rate=0.5)
# The first two risks are one, so the total is 2 E + E′, with survival 2 exp(−x/2) − exp(−x).
TWINS = Individual(
    (RiskGroup(None, 3, 1.0, Exponential(1)),), from_matrix([[1, 1, 0], [1, 1, 0], [0, 0, 1]], None)
)


def stop_loss(x):
    return 4 * math.exp(-x / 2) - math.exp(-x)


def test_it_draws_nothing_until_asked_then_says_what_it_did():
    budget = Budget()
    loss = simulated_distribution(TWINS, budget, 0.05, TAIL)
    assert (budget.spent, budget.notices) == (0, [])
    survival = loss.survival(8, 0.05)
    assert survival.method == "monte_carlo"
    assert_agrees(survival, 2 * math.exp(-4) - math.exp(-8))
    assert [notice.code for notice in budget.notices] == ["simulated"]
    assert survival == simulated_distribution(TWINS, Budget(), 0.05, TAIL).survival(8, 0.05)


def test_it_keeps_within_its_budget():
    budget = Budget(4e7)
    quantile = simulated_distribution(like_risks(100, Exponential(1)), budget, 1e-9, TAIL).quantile(
        0.9, 1e-9
    )
    assert_agrees(quantile, stats.gamma(100).ppf(0.9))
    assert 0 < budget.spent < budget.operations / 2


def test_it_refuses_what_even_a_few_scenarios_would_overspend():
    loss = simulated_distribution(like_risks(10**7, Exponential(1)), Budget(), 1e-6, TAIL)
    with pytest.raises(WorkLimitError):
        loss.quantile(0.9, 1e-6)


def test_aggregate_terms_can_be_laid_over_it():
    total = simulated_distribution(TWINS, Budget(), 0.05, TAIL)
    layer = under_terms(total, Terms(deductible=4, limit=6))
    mean = layer.mean(0.05)
    assert_agrees(mean, stop_loss(4) - stop_loss(10))
    assert mean.error < 0.03 * mean.value
    second = 2 * (8 * math.exp(-2) * (1 - 4 * math.exp(-3)) - math.exp(-4) * (1 - 7 * math.exp(-6)))
    assert_agrees(layer.moments(0.05).variance, second - (stop_loss(4) - stop_loss(10)) ** 2)
