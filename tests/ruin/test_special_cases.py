"""Reductions of one process to another, extremes, and processes with nothing left to chance."""

import math

import numpy as np
import pytest
from scipy import stats

from app.core.budget import Budget
from app.core.ruin.finite import FiniteHorizon
from app.core.ruin.processes import Classical
from app.core.severity import Discrete, Exponential, Mixture
from tests.ruin import references
from tests.ruin.requests import (
    EXPONENTIAL,
    GEOMETRIC,
    LOMAX,
    ask,
    assert_covers,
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

ONE = {"family": "constant", "amount": 1}
NO_MEAN = {"family": "pareto", "shape": 0.9, "minimum": 1}
COMONOTONIC = {"family": "comonotonic"}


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
        [response.limit, *response.probabilities], [math.exp(-0.8), -math.expm1(-0.8) / 0.8]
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


def test_a_capital_far_beyond_the_claims_stays_within_a_rough_error():
    process = classical(gamma(0.1), 50, loading=0.3, copula=clayton(2 / 9))
    fine, rough = (ask(process, [1e4, 1e8], tolerance=tolerance) for tolerance in (1e-7, 1e-3))
    assert_covers(rough.probabilities, values(fine), 1e-7)


def test_a_heavy_tail_is_followed_to_a_huge_capital():
    process = classical({"family": "lomax", "shape": 1.2, "scale": 1}, loading=0.25)
    assert values(ask(process, [1e30])) == pytest.approx([4e-6], rel=1e-5)


@pytest.mark.parametrize("loading", [1e-7, 0.02, 2])
def test_constant_claims_on_both_sides_of_the_change_of_formula(loading):
    capitals = [0, 1, 2.5, 7.999, 8, 8.5, 30]
    response = ask(classical(ONE, loading=loading), capitals)
    truths = [references.listed_claims_ruin([1], [1], loading, u) for u in capitals]
    assert_covers(response.probabilities, truths, 2e-16)
    assert {estimate.method for estimate in response.probabilities} == {"closed_form"}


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
        assert_covers(response.probabilities, truths)
        assert not response.warnings


def test_a_horizon_too_long_for_the_recursion_is_simulated():
    process = discrete(listed([1, 300], [0.99, 0.01]), 0.25, markov_correlation=0.9)
    exact, short_of_work = (ask(process, [5], work, horizon=1500) for work in (5e8, 1e7))
    (estimate,) = short_of_work.probabilities
    assert estimate.method == "monte_carlo"
    assert estimate.value == pytest.approx(values(exact)[0], abs=1.5 * estimate.error)


def test_a_short_horizon_with_constant_claims_by_hand():
    """Capital 1 and premium 1 for a time of 1: ruin needs a second claim."""
    response = ask(classical(ONE, 2, premium_rate=1), [0, 1], horizon=1)
    assert_covers(response.probabilities, [-math.expm1(-2), stats.poisson.sf(1, 2)])


def test_atoms_beside_a_density_are_right_on_their_corners():
    """Rounded to a fine lattice, the density too can go through Seal's formulae."""
    capitals, horizon = np.array([0.0, 1.0, 2.0, 2.5]), 2.0

    def ruin(rest):
        severity = Mixture([Discrete.constant(1.0), rest], [0.7, 0.3])
        return FiniteHorizon(Classical(1, 1, severity), horizon, Budget()).probabilities(
            capitals, 1e-7
        )

    def on_lattice(step):
        amounts = np.arange(0, 5, step)  # A larger claim is ruin, whatever its size.
        above = np.exp(-amounts) * -math.expm1(-step) / step
        rest = Discrete(np.append(amounts, 5), -np.diff(above, prepend=1, append=0))
        return np.array([estimate.value for estimate in ruin(rest)])

    fine, coarse = on_lattice(1 / 128), on_lattice(1 / 64)
    found = ruin(Exponential(1))
    assert_covers(found, fine + (fine - coarse) / 3, 2e-9)
    assert all(estimate.meets(1e-6) for estimate in found)


@pytest.mark.parametrize(
    ("amounts", "premium", "horizon"), [([1, 1.01], 1.05, 60), ([1, 2.01], 1.6, 40)]
)
def test_claims_near_a_lattice_that_have_no_common_unit(amounts, premium, horizon):
    def ruin(shift, tolerance):
        severity = listed([amounts[0], amounts[1] + shift], [0.5, 0.5])
        process = classical(severity, premium_rate=premium)
        return ask(process, [0, 2.5, 10], horizon=horizon, tolerance=tolerance)

    on_unit, off_unit = ruin(0, 1e-6), ruin(math.pi * 1e-11, 1e-3)
    assert on_unit.probabilities[0].method != off_unit.probabilities[0].method
    assert_covers(off_unit.probabilities, values(on_unit), 1e-9)


def test_thousands_of_observed_claims_are_thinned_within_the_error():
    amounts = np.random.default_rng(5).gamma(2, 1, 4000).tolist()
    process = classical({"family": "empirical", "amounts": amounts}, loading=1)
    ultimate, in_time = (ask(process, [0, 5], horizon=t, tolerance=1e-4) for t in (None, 1e4))
    assert_covers(in_time.probabilities, values(ultimate), 1e-7)
    assert not in_time.warnings


def test_two_lines_with_no_mean_have_a_probability_within_a_horizon():
    """Comonotonic claims add up to one claim of twice the scale."""
    pooled = two_lines(0, 1, (2, 3), [NO_MEAN] * 2, copula=COMONOTONIC)
    single = classical({**NO_MEAN, "minimum": 2}, premium_rate=5)
    found, truths = (ask(process, [0, 1, 1e4], horizon=3) for process in (pooled, single))
    assert_covers(found.probabilities, values(truths), 1e-7)
    assert not found.warnings


@pytest.mark.parametrize("severity", [LOMAX, listed([1, 4], [0.5, 0.5])])
def test_ruin_rises_with_the_horizon_to_its_ultimate_value(severity):
    process = classical(severity, loading=0.3)
    found = [ask(process, [4], horizon=t).probabilities[0] for t in (1e-9, 1, 30, 1e4, 1e15, None)]
    assert_ordered(found[:-1], found[1:])
    assert_covers([found[-2]], [found[-1].value], found[-1].error)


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
    assert_covers(ask(renewal(waiting, sometimes, premium_rate=2), capitals).probabilities, truths)


def exponential_ruin(capital, load=0.8):
    return load * math.exp(-(1 - load) * capital)


def test_either_line_is_exact_for_independent_lines():
    response = ask(two_lines(2, 0, ruin_of="either"), [[5, 10]])
    one, other = exponential_ruin(5), exponential_ruin(10)
    (bounds,) = response.bounds
    independent = one + other - one * other
    assert_covers(
        [*response.probabilities, bounds.lower, bounds.upper], [independent, one, independent]
    )


def test_either_line_is_exact_where_one_is_always_the_safer():
    laws = (EXPONENTIAL, {"family": "exponential", "mean": 2})
    process = two_lines(0, 2, (2.5, 6), laws, copula=COMONOTONIC, ruin_of="either")
    assert_covers(ask(process, [[5, 10]]).probabilities, [exponential_ruin(5)])
    crossing = ask(process, [[5, 6]], tolerance=0.01)
    assert crossing.probabilities[0].method == "monte_carlo"
    assert crossing.bounds[0].lower.value < values(crossing)[0] < crossing.bounds[0].upper.value


def test_either_line_under_a_common_shock_is_simulated_and_repeatable():
    first, again = (ask(two_lines(ruin_of="either"), [[5, 10]], tolerance=0.005) for _ in range(2))
    assert first == again
    assert values(first) == pytest.approx([0.3575], abs=0.002 + first.probabilities[0].error)
    assert not first.warnings


@pytest.mark.parametrize("survival", [False, True])
@pytest.mark.parametrize(("family", "tau"), [("yager", 0.3), ("clayton", -0.4)])
def test_pairs_whose_copula_has_an_edge_meet_the_tolerance(family, tau, survival):
    copula = {"family": family, "tau": tau, "survival": survival}
    response = ask(two_lines(severities=(EXPONENTIAL, gamma(2, 2)), copula=copula), [0, 50])
    assert_covers(response.probabilities[:1], [0.8])
    assert response.probabilities[1].error <= max(1e-6 * values(response)[1], 1e-10)


def test_countermonotonic_pairs():
    response = ask(two_lines(0, 2, copula={"family": "countermonotonic"}), [0, 5, 20])
    assert_covers(response.probabilities, [0.8, 0.344130245288, 0.0245799122483], 1e-7)
    uniform = {"family": "uniform", "minimum": 0, "maximum": 1}
    fixed_sum = two_lines(0, 2, (1, 1.5), [uniform] * 2, copula={"family": "countermonotonic"})
    constant = ask(classical(ONE, 2, premium_rate=2.5), [1, 3.3])
    assert_covers(ask(fixed_sum, [1, 3.3]).probabilities, values(constant))
