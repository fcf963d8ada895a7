"""Reductions of one process to another, extremes, and processes with nothing left to chance."""

import math

import numpy as np
import pytest

from tests.core.ruin import references
from tests.support.estimates import assert_covers
from tests.support.ruin import (
    COMONOTONIC,
    EXPONENTIAL,
    LOMAX,
    NO_MEAN,
    ONE,
    ask,
    assert_ordered,
    classical,
    clayton,
    codes,
    discrete,
    gamma,
    listed,
    mixture,
    renewal,
    two_lines,
    values,
)


@pytest.mark.parametrize(
    "process",
    [
        classical(loading=0),
        classical(loading=-0.5),
        classical({"family": "exponential", "mean": 0.1}, 3, premium_rate=0.3),
        classical(NO_MEAN, premium_rate=1e9),
        renewal(gamma(2, 2), EXPONENTIAL, premium_rate=1),
        two_lines(premiums=(3, 1)),
        discrete(claim_probability=0.5, markov_correlation=0.5),
    ],
)
def test_no_loading_makes_ruin_certain_with_a_warning(process):
    response = ask(process, [0, 1e12], target_probability=0.5)
    assert [*values(response), response.limit.value] == [1, 1, 1]
    assert codes(response) == ["certain_ruin"]
    assert response.required_capital.value is None
    assert response.adjustment_coefficient.value is None


@pytest.mark.parametrize(
    "process",
    [
        classical(ONE, per_claim={"deductible": 2}, loading=0.1),
        renewal(ONE, ONE, loading=0),
        discrete(ONE, 1),
        discrete(claim_probability=0, copula=clayton(2)),
        two_lines(0, 0),
    ],
)
@pytest.mark.parametrize("horizon", [None, 5])
def test_a_surplus_that_cannot_fall_is_never_ruined(process, horizon):
    response = ask(
        process, [0, 3], horizon=horizon, target_probability=0.01, approximations=["de_vylder"]
    )
    assert values(response.approximations[0]) == [None, None]
    assert [*values(response), response.limit.value, response.required_capital.value] == [0] * 4
    assert not response.warnings


def test_dependent_claims_can_escape_a_premium_below_their_mean():
    response = ask(classical(loading=-0.2, copula=COMONOTONIC), [0])
    assert_covers(
        [response.limit, *response.probabilities],
        [math.exp(-0.8), -math.expm1(-0.8) / 0.8],
        tolerance=None,
        slack=1e-13,
    )
    assert codes(response) == ["no_safety_loading"]


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank", "joe", "gaussian"])
@pytest.mark.parametrize("survival", [False, True])
def test_a_copula_joins_up_with_independence_and_comonotonicity(family, survival):
    def ruin(copula):
        return values(ask(classical(gamma(2), loading=0.5, copula=copula), [0, 9], tolerance=1e-4))

    weak, strong = ({"family": family, "tau": tau, "survival": survival} for tau in (1e-6, 0.9999))
    assert ruin(weak) == pytest.approx(ruin(None), rel=2e-4)
    assert ruin(strong) == pytest.approx(ruin(COMONOTONIC), rel=5e-4)


@pytest.mark.parametrize("survival", [False, True])
def test_frank_s_copula_of_many_claims_differs_from_its_survival_form(survival):
    copula = {"family": "frank", "theta": 5, "survival": survival}
    response = ask(classical(premium_rate=1.2, copula=copula), [0])
    truths = references.frank_ruin(5, 1.2, survival)
    assert_covers([*response.probabilities, response.limit], truths, tolerance=None, slack=1e-11)


def test_a_capital_far_beyond_the_claims_stays_within_a_rough_error():
    process = classical(gamma(0.1), 50, loading=0.3, copula=clayton(2 / 9))
    fine, rough = (ask(process, [1e4, 1e8], tolerance=tolerance) for tolerance in (1e-7, 1e-3))
    assert_covers(rough.probabilities, values(fine), tolerance=None, slack=1e-7)


def test_a_heavy_tail_is_followed_to_a_huge_capital():
    process = classical({"family": "lomax", "shape": 1.2, "scale": 1}, loading=0.25)
    assert values(ask(process, [1e30])) == pytest.approx([4e-6], rel=1e-5)


@pytest.mark.parametrize("loading", [1e-7, 0.02, 2])
def test_constant_claims_on_both_sides_of_the_change_of_formula(loading):
    capitals = [0, 1, 2.5, 7.999, 8, 8.5, 30]
    response = ask(classical(ONE, loading=loading), capitals)
    truths = [references.listed_claims_ruin([1], [1], loading, u) for u in capitals]
    assert_covers(response.probabilities, truths, tolerance=None, slack=2e-16)
    assert {estimate.method for estimate in response.probabilities} == {"closed_form"}


def test_thousands_of_observed_claims_are_thinned_within_the_error():
    amounts = np.random.default_rng(5).gamma(2, 1, 4000).tolist()
    process = classical({"family": "empirical", "amounts": amounts}, loading=1)
    ultimate, in_time = (ask(process, [0, 5], horizon=t, tolerance=1e-4) for t in (None, 1e4))
    assert_covers(in_time.probabilities, values(ultimate), tolerance=None, slack=1e-7)
    assert not in_time.warnings


@pytest.mark.parametrize("severity", [LOMAX, listed([1, 4], [0.5, 0.5])])
def test_ruin_rises_with_the_horizon_to_its_ultimate_value(severity):
    process = classical(severity, loading=0.3)
    found = [ask(process, [4], horizon=t).probabilities[0] for t in (1e-9, 1, 30, 1e4, 1e15, None)]
    assert_ordered(found[:-1], found[1:])
    assert_covers([found[-2]], [found[-1].value], tolerance=None, slack=found[-1].error)


def test_exponential_waiting_times_are_the_classical_process():
    waiting = {"family": "exponential", "mean": 0.25}
    for horizon in (None, 3):
        found = ask(renewal(waiting, LOMAX, premium_rate=24), [4], horizon=horizon)
        assert found == ask(classical(LOMAX, 4, premium_rate=24), [4], horizon=horizon)


def test_claims_that_come_in_batches_are_one_larger_claim():
    """Half the waits are 0, so a batch of exponential claims is exponential with twice the mean."""
    zero = {"family": "constant", "amount": 0}
    waiting, capitals = mixture([zero, EXPONENTIAL], [0.5, 0.5]), np.array([0, 1, 20])
    sometimes = mixture([zero, gamma(1), gamma(1)], [0.4, 0.3, 0.3])
    # A batch pays with probability 0.75, and then a mean of 1.6. One comes at time 0 unless the
    # first wait is positive, and pays with probability 0.375.
    load, mean, at_once = 0.75 * 1.6 / 2, 1.6, 0.375
    truths = (load + at_once * (1 - load)) * np.exp(-(1 - load) / mean * capitals)
    assert_covers(
        ask(renewal(waiting, sometimes, premium_rate=2), capitals).probabilities,
        truths,
        tolerance=None,
        slack=1e-13,
    )
