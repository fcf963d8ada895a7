"""The skewness and kurtosis under a correlation matrix, against closed forms."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import stats

from app.core.budget import Budget
from app.core.engines.dependent import simulated
from app.core.engines.select import loss_distribution
from app.core.laws.copulas import from_matrix
from app.core.laws.cumulants import Cumulants
from app.core.laws.severity import Discrete, Lognormal
from tests.support.simulation_runs import like_risks, simulate

MATRIX = np.array([[1, 0.25, 0.5], [0.25, 1, 0.25], [0.5, 0.25, 1]])


def shape_of(moment):
    """From the expected product of the risks with some indexes."""
    raw = [sum(map(moment, product(range(3), repeat=k))) for k in (1, 2, 3, 4)]
    _, variance, third, fourth = Cumulants.from_raw(*raw)
    return third / variance**1.5, fourth / variance**2


def lognormals(sigma):
    portfolio = like_risks(3, Lognormal(0, sigma), from_matrix(MATRIX.tolist(), None))
    return portfolio, shape_of(lambda at: math.exp(sigma**2 * MATRIX[np.ix_(at, at)].sum() / 2))


def benefits(chance):
    law = stats.multivariate_normal(cov=MATRIX, seed=0, abseps=1e-10)
    together = {
        claims: law.cdf(np.where(claims, stats.norm.ppf(chance), 10))
        for claims in product([False, True], repeat=3)
    }
    portfolio = like_risks(3, Discrete.constant(1), from_matrix(MATRIX.tolist(), None), chance)
    return portfolio, shape_of(lambda at: together[tuple(k in at for k in range(3))])


def priced(portfolio, budget=None):
    moments = loss_distribution(portfolio, budget or Budget(), 1e-3).moments(1e-3)
    return moments.skewness, moments.excess_kurtosis


@pytest.mark.parametrize(("make", "parameter"), [(lognormals, 0.7), (benefits, 1e-4)])
def test_a_stated_interval_holds_the_truth(make, parameter, monkeypatch):
    portfolio, truths = make(parameter)
    held = 0
    for seed in range(10):
        monkeypatch.setattr(simulated, "_SEED", seed)
        for found, truth in zip(priced(portfolio), truths, strict=True):
            assert math.isfinite(found.error)
            held += abs(found.value - truth) <= found.error
    assert held >= 19


def test_a_heavy_tail_leaves_the_error_unknown():
    (portfolio, truths), budget = lognormals(2.0), Budget()
    assert truths[1] == pytest.approx(2459892.7092853687)
    assert [found.error for found in priced(portfolio, budget)] == [math.inf, math.inf]
    assert {notice.code for notice in budget.notices} == {"few_scenarios_in_tail"}
    job = simulate(portfolio, 20_000, tail=Lognormal(0, 2).tail).moments(0)
    assert job.skewness.error == job.excess_kurtosis.error == math.inf
