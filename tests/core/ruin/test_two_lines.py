"""Two lines: ruin of their sum and of either."""

import math

import numpy as np
import pytest

from app.core.laws.copulas import from_tau
from tests.support.estimates import assert_covers
from tests.support.ruin import (
    COMONOTONIC,
    EXPONENTIAL,
    NO_MEAN,
    ONE,
    ask,
    classical,
    gamma,
    listed,
    two_lines,
    values,
)


def exponential_ruin(capital, load=0.8):
    return load * math.exp(-(1 - load) * capital)


def test_either_line_is_exact_for_independent_lines():
    response = ask(two_lines(2, 0, ruin_of="either"), [[5, 10]])
    one, other = exponential_ruin(5), exponential_ruin(10)
    (bounds,) = response.bounds
    independent = one + other - one * other
    assert_covers(
        [*response.probabilities, bounds.lower, bounds.upper],
        [independent, one, independent],
        tolerance=None,
        slack=1e-13,
    )


def test_either_line_is_exact_where_one_is_always_the_safer():
    laws = (EXPONENTIAL, {"family": "exponential", "mean": 2})
    process = two_lines(0, 2, (2.5, 6), laws, copula=COMONOTONIC, ruin_of="either")
    assert_covers(
        ask(process, [[5, 10]]).probabilities, [exponential_ruin(5)], tolerance=None, slack=1e-13
    )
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
    assert_covers(response.probabilities[:1], [0.8], tolerance=None, slack=1e-13)
    assert response.probabilities[1].error <= max(1e-6 * values(response)[1], 1e-10)


def test_countermonotonic_pairs():
    response = ask(two_lines(0, 2, copula={"family": "countermonotonic"}), [0, 5, 20])
    assert_covers(
        response.probabilities, [0.8, 0.344130245288, 0.0245799122483], tolerance=None, slack=1e-7
    )
    uniform = {"family": "uniform", "minimum": 0, "maximum": 1}
    fixed_sum = two_lines(0, 2, (1, 1.5), [uniform] * 2, copula={"family": "countermonotonic"})
    constant = ask(classical(ONE, 2, premium_rate=2.5), [1, 3.3])
    assert_covers(
        ask(fixed_sum, [1, 3.3]).probabilities, values(constant), tolerance=None, slack=1e-13
    )


def test_two_lines_with_no_mean_have_a_probability_within_a_horizon():
    """Comonotonic claims add up to one claim of twice the scale."""
    pooled = two_lines(0, 1, (2, 3), [NO_MEAN] * 2, copula=COMONOTONIC)
    single = classical({**NO_MEAN, "minimum": 2}, premium_rate=5)
    found, truths = (ask(process, [0, 1, 1e4], horizon=3) for process in (pooled, single))
    assert_covers(found.probabilities, values(truths), tolerance=None, slack=1e-7)
    assert not found.warnings


@pytest.mark.parametrize(
    "copula",
    [
        *({"family": family, "tau": 0.6} for family in ("clayton", "gumbel", "joe", "yager")),
        {"family": "student_t", "tau": 0.95, "degrees_of_freedom": 1},
        {"family": "student_t", "tau": -0.8, "degrees_of_freedom": 0.5},
    ],
)
def test_listed_pairs_are_one_claim_with_the_copula_s_masses(copula):
    built = from_tau(copula["family"], copula["tau"], copula.get("degrees_of_freedom"))
    (small,) = built.cdf([[0.8, 0.65]])
    masses = [small, 0.8 - small, 0.65 - small, small - 0.45]
    laws = [listed([1, 4], [0.8, 0.2]), listed([1, 2], [0.65, 0.35])]
    found = ask(two_lines(0, 1, (2, 2), laws, copula=copula), [1, 5.5])
    truths = ask(classical(listed([2, 3, 5, 6], masses), premium_rate=4), [1, 5.5])
    assert values(found) == pytest.approx(values(truths), rel=0, abs=1e-12)


@pytest.mark.parametrize("family", ["gumbel", "yager"])
def test_many_observed_claims_keep_the_mean_of_a_heavy_partner(family):
    """Ruin from 0 is the expected claims over the premium, whatever the copula."""
    observed = {"family": "empirical", "amounts": np.linspace(1, 3, 100).tolist()}
    heavy = {"family": "lomax", "shape": 1.2, "scale": 0.2}
    process = two_lines(0, 1, (2, 2), (observed, heavy), copula={"family": family, "tau": 0.4})
    assert values(ask(process, [0])) == pytest.approx([0.75], rel=1e-10)
