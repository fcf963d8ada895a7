"""The discrete model."""

import math

import numpy as np
import pytest

from tests.support.estimates import assert_covers
from tests.support.ruin import (
    GEOMETRIC,
    ONE,
    ask,
    assert_ordered,
    clayton,
    discrete,
    listed,
    mixture,
    renewal,
    values,
)


@pytest.mark.parametrize("correlation", [0, 0.6])
@pytest.mark.parametrize("chance", [0.49, 0.4999])
def test_the_discrete_recursion_keeps_its_digits_to_a_capital_of_10_000(chance, correlation):
    capitals = [0, 1, 100, 5000, 10_000, 1e5]

    def ruin(severity):
        return ask(discrete(severity, chance, markov_correlation=correlation), capitals)

    exact, recursion = ruin(GEOMETRIC), ruin(mixture([GEOMETRIC] * 2, [0.5, 0.5]))
    assert [exact.probabilities[0].method, recursion.probabilities[0].method] == [
        "closed_form",
        "recursion",
    ]
    assert values(recursion) == pytest.approx(values(exact), rel=1e-8, abs=1e-280)
    assert values(recursion)[4] > 0


def test_the_gambler_s_ruin_three_ways():
    """A step of 1 up or down: in discrete time, as a renewal process, and within a long horizon."""
    capitals = [0, 0.5, 1, 7, 60]
    truths = [(0.45 / 0.55) ** (math.floor(u) + 1) for u in capitals]
    coin = discrete({"family": "constant", "amount": 2}, 0.45)
    walk = renewal(ONE, listed([0, 2], [0.55, 0.45]), premium_rate=1)
    for response in (ask(coin, capitals), ask(walk, capitals), ask(coin, capitals, horizon=1e12)):
        assert_covers(response.probabilities, truths, tolerance=None, slack=1e-13)
        assert not response.warnings


def test_a_horizon_too_long_for_the_recursion_is_simulated():
    process = discrete(listed([1, 300], [0.99, 0.01]), 0.25, markov_correlation=0.9)
    exact, short_of_work = (ask(process, [5], work, horizon=1500) for work in (5e8, 1e7))
    (estimate,) = short_of_work.probabilities
    assert estimate.method == "monte_carlo"
    assert estimate.value == pytest.approx(values(exact)[0], abs=1.5 * estimate.error)


@pytest.mark.parametrize("horizon", [1, 2, 40])
@pytest.mark.parametrize("severity", [GEOMETRIC, listed([1, 3, 500], [0.6, 0.39, 0.01])])
def test_joined_indicators_within_a_horizon_average_the_recursion(severity, horizon):
    """Under survival Clayton with theta 1, a claim's chance is V^(1/q − 1) for a uniform V."""
    capitals, (nodes, weights) = [0, 2.5, 30, 1e15], np.polynomial.legendre.leggauss(21)
    given = [
        values(ask(discrete(severity, float(chance)), capitals, horizon=horizon))
        for chance in (nodes + 1) / 2
    ]
    found = ask(discrete(severity, 0.5, copula=clayton(1)), capitals, horizon=horizon)
    assert_covers(found.probabilities, weights @ given / 2, tolerance=None, slack=1e-13)


def test_joined_indicators_need_no_simulation_for_a_thousand_periods():
    process = discrete(copula={"family": "gaussian", "tau": 0.4})
    response = ask(process, [0, 100], horizon=1000)
    assert not response.warnings
    assert_ordered(response.probabilities, ask(process, [0, 100]).probabilities)
