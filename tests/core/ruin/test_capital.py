"""Required capital, the adjustment coefficient, Lundberg's bound and the approximations."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from app.core.ruin.capital import required_capital
from app.core.ruin.function import RuinCurve, RuinFunction
from tests.core.ruin import references
from tests.support.estimates import assert_covers
from tests.support.ruin import (
    EXPONENTIAL,
    LOMAX,
    ask,
    assert_ordered,
    classical,
    clayton,
    codes,
    discrete,
    gamma,
    listed,
    renewal,
    two_lines,
    values,
)

ALL = ["cramer_lundberg", "de_vylder", "heavy_tail"]


@settings(max_examples=25)
@given(st.floats(-5, 1), st.floats(-6, 12), st.floats(-6, -1.1))
def test_required_capital_for_erlang_claims(log_loading, log_unit, log_target):
    loading, unit, target = 10**log_loading, 10**log_unit, 10**log_target
    response = ask(classical(gamma(2, 1 / unit), loading=loading), target_probability=target)
    found = response.required_capital
    below, above = (
        references.erlang_mixture_ruin([(1, 2, 1)], loading, (found.value + shift) / unit)
        for shift in (-found.error, found.error)
    )
    assert below >= target >= above
    assert not response.warnings


@pytest.mark.parametrize(
    ("process", "horizon"),
    [
        (classical(LOMAX, loading=0.2), None),
        (classical(LOMAX, loading=-0.1), 20),
        (classical(LOMAX, per_claim={"limit": 5}, loading=0.2), None),
        (classical(loading=4, copula=clayton(0.5)), None),
        (renewal(gamma(2), gamma(3), loading=0.3), None),
        (two_lines(), None),
    ],
)
def test_the_required_capital_gives_the_target(process, horizon):
    response = ask(process, horizon=horizon, target_probability=0.02)
    assert not response.warnings
    at_capital = ask(process, [response.required_capital.value], horizon=horizon)
    assert values(at_capital) == pytest.approx([0.02], rel=1e-5)


@pytest.mark.parametrize("horizon", [None, 40])
def test_a_discrete_capital_is_the_least_whole_number_that_is_enough(horizon):
    process = discrete(markov_correlation=0.3)
    found = ask(process, horizon=horizon, target_probability=0.005).required_capital
    less, enough = values(ask(process, [found.value - 1, found.value], horizon=horizon))
    assert (found.value % 1, found.error) == (0, 0)
    assert less > 0.005 >= enough


def test_a_simulated_capital_has_an_interval():
    process = renewal(gamma(1.000001), EXPONENTIAL, premium_rate=1.1)
    found = ask(process, horizon=10, target_probability=0.0319030, tolerance=0.01).required_capital
    assert found.method == "monte_carlo"
    assert found.value == pytest.approx(10, abs=1.5 * found.error)
    assert found.error <= 0.1


def test_no_capital_is_needed_or_none_is_enough():
    assert ask(classical(loading=1), target_probability=0.5).required_capital.value == 0
    process = classical(LOMAX, 4, premium_rate=24, copula=clayton(2))
    found = ask(process, target_probability=0.1).required_capital
    assert found.value is None
    assert "0.104006" in found.reason


def root(equation, upper):
    return optimize.brentq(equation, 1e-4, upper, xtol=1e-16)


@pytest.mark.parametrize(
    ("process", "truth"),
    [
        (classical(loading=0.25), 0.2),
        (classical(gamma(2), loading=1e-10), 2e-10 / 3 * (1 - 8e-10 / 9)),
        (classical(gamma(2), premium_rate=3), (5 - math.sqrt(13)) / 6),
        (classical(gamma(0.01), loading=1e4), 1.0),
        (renewal(gamma(2, 2), EXPONENTIAL, premium_rate=1.2), 1 - 0.78222935618),
        (discrete(), math.log(1.4)),
        (discrete({"family": "geometric", "mean": 2.5}, markov_correlation=0.2), math.log(17 / 15)),
        (two_lines(), root(lambda r: 2 / (1 - r) + (1 - r) ** -2 - 3 - 5 * r, 0.9)),
        (two_lines(0, 2, copula={"family": "comonotonic"}), 0.1),
    ],
)
def test_the_adjustment_coefficient_and_its_bound(process, truth):
    response = ask(process, [0, 3, 40])
    assert_covers([response.adjustment_coefficient], [truth], tolerance=None, slack=2e-12 * truth)
    assert_ordered(response.probabilities, response.lundberg_bounds)
    assert not response.warnings


@pytest.mark.parametrize(
    ("process", "cause"),
    [
        (classical(LOMAX, loading=0.2), "heavy tail"),
        (classical({"family": "inverse_gaussian", "mean": 1, "shape": 0.2}, loading=9), "no root"),
        (classical(loading=0.2, copula=clayton(1)), "Dependence"),
        (two_lines(ruin_of="either"), "each line"),
    ],
)
def test_a_missing_coefficient_names_its_cause(process, cause):
    response = ask(process)
    assert cause in response.adjustment_coefficient.reason
    assert response.lundberg_bounds is None


def test_two_approximations_are_exact_for_exponential_claims():
    response = ask(classical(loading=0.25), [0, 10], approximations=ALL)
    for approximation in response.approximations[:2]:
        assert values(approximation) == pytest.approx(values(response), rel=1e-12)
    assert codes(response) == ["unsafe_approximation"]


def test_an_approximation_s_error_is_its_distance_from_the_exact_value():
    response = ask(classical(gamma(2), premium_rate=3), [1, 30], approximations=ALL[:2])
    cramer, de_vylder = response.approximations
    assert values(de_vylder)[0] == pytest.approx(9 / 13 * math.exp(-3 / 13))
    assert de_vylder.probabilities[0].error == abs(values(de_vylder)[0] - values(response)[0])
    assert values(cramer)[1] == pytest.approx(values(response)[1], rel=1e-7)


def test_the_discrete_asymptote():
    response = ask(discrete(listed([1, 4], [0.5, 0.5])), [80], approximations=ALL[:1])
    assert values(response.approximations[0]) == pytest.approx(values(response), rel=1e-9)


def test_only_the_heavy_tail_approximation_serves_claims_with_no_variance():
    response = ask(classical(LOMAX, 4, premium_rate=24), [1e5], approximations=ALL)
    cramer, de_vylder, heavy = (each.probabilities[0] for each in response.approximations)
    assert "heavy tail" in cramer.reason
    assert "third moment" in de_vylder.reason
    assert heavy.value == pytest.approx(3 / (3 + 1e5))
    assert heavy.error < 1e-3 * heavy.value


@pytest.mark.parametrize("first_rate", [0.3, 3])
def test_a_later_sample_overturns_a_verdict_on_a_capital(first_rate):
    class Resampled(RuinFunction):
        calls = 0

        def curve(self, capitals, tolerance):
            self.calls += 1
            found = np.exp(-capitals * (first_rate if self.calls <= 2 else 1))
            return RuinCurve(found, 1e-3 * found, "monte_carlo")

    capital = required_capital(Resampled(), math.exp(-7), 1e-2)
    assert abs(capital.value - 7) <= capital.error
