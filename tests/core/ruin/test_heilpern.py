"""Heilpern's tables, worked out again by other methods, and his six theorems as properties.

His table 1 is right only at no capital and in the limit; see docs/papers.md.
"""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from examples.papers.heilpern import tables
from tests.core.ruin import references
from tests.support.estimates import assert_covers
from tests.support.ruin import (
    COMONOTONIC,
    EXPONENTIAL,
    LOMAX,
    ask,
    assert_ordered,
    classical,
    clayton,
    discrete,
    gamma,
    listed,
    two_lines,
    values,
)

CAPITALS = [0, 4, 20, 100, 600]
INTENSITY = 4 / 24


def assert_table_1(copula, truths, slack):
    response = ask(classical(LOMAX, 4, premium_rate=24, copula=copula), CAPITALS)
    assert_covers([*response.probabilities, response.limit], truths, floor=1e-10, slack=slack)
    assert not response.warnings


def test_table_1_with_independent_claims():
    truths = references.volterra_ruin(stats.lomax(2, scale=3).sf, 3, INTENSITY, CAPITALS)
    assert_table_1(None, [*truths, 0], slack=5e-10)


@pytest.mark.parametrize("theta", [2 / 3, 2])
def test_table_1_under_clayton(theta):
    truths = references.clayton_lomax_ruin(theta, INTENSITY, CAPITALS)
    assert_table_1(clayton(theta), truths, slack=1e-9)


def test_table_1_with_comonotonic_claims():
    claim = stats.lomax(2, scale=3)
    truths = [references.comonotonic_ruin(claim, INTENSITY, capital) for capital in CAPITALS[1:]]
    assert_table_1(COMONOTONIC, [1 / 3, *truths, 1 / 9], slack=1e-9)


def frailty_at_even_odds(theta, probability):
    """Given the frailty z, an event of this probability has exp(−z (probability^−θ − 1))."""
    return math.log(2) / (probability**-theta - 1)


@pytest.mark.parametrize("theta", [7, 100])
def test_table_2(theta):
    """Claims outrun the premium if at least half of them are the larger."""
    process = classical(listed([5, 7], [0.6, 0.4]), 4, premium_rate=24, copula=clayton(theta))
    assert_covers(ask(process).limit, stats.gamma(1 / theta).cdf(frailty_at_even_odds(theta, 0.4)))


@pytest.mark.parametrize("theta", [0.1, 1, 4])
def test_table_3(theta):
    critical, capitals = frailty_at_even_odds(theta, 0.3), [0, 5, 30]
    truths = references.over_gamma_frailty(
        lambda z: references.geometric_discrete_ruin(0.5 ** (z / critical), 2, capitals),
        theta,
        critical,
    )
    response = ask(discrete(copula=clayton(theta)), capitals)
    assert_covers([*response.probabilities, response.limit], truths, slack=1e-11)
    assert not response.warnings


def test_figure_1_jumps_at_a_correlation_of_1():
    def chain(correlation):
        geometric = {"family": "geometric", "mean": 2.5}
        return ask(discrete(geometric, markov_correlation=correlation), [0, 5, 30])

    truths = references.markov_geometric_ruin(0.3, 0.2, 2.5, [0, 5, 30])
    assert_covers(chain(0.2).probabilities, truths)
    assert values(chain(1 - 1e-9)) == pytest.approx([0.75] * 3)
    assert values(chain(1)) == [0.3] * 3


def test_the_example_prints_the_three_tables(client):
    text = tables(client)
    assert "| 2/3 | 0.3803 | 0.2082 | 0.1264 | 0.1052 | 0.1005 | 0.0969 | 0.0950 |" in text
    assert "| 0.0000 | 0.3700 | 0.3927 | 0.4038 | 0.4058 | 0.4053 | 0.4034 | 0.4008 |" in text
    assert "| 10 | 0.01482 | 0.10872 | 0.28718 | 0.30708 | 0.31199 | 0.30000 |" in text


claims = st.sampled_from([EXPONENTIAL, gamma(3, 3), {"family": "lomax", "shape": 3, "scale": 2}])
"""Each of mean 1."""
loadings = st.floats(0.1, 1.5)
capitals = st.floats(0, 25)
families = st.sampled_from(["clayton", "gumbel", "frank", "joe", "gaussian"])


def apart(lowest, highest):
    """Two numbers, the second clearly the larger."""
    middle, gap = (lowest + highest) / 2, (highest - lowest) / 10
    return st.tuples(st.floats(lowest, middle - gap), st.floats(middle + gap, highest))


def shocked(common, severity, loading, **fields):
    return two_lines(1 - common, common, [1 + loading] * 2, [severity, EXPONENTIAL], **fields)


@settings(max_examples=6)
@given(apart(0, 1), claims, st.floats(0.3, 1), st.floats(0, 4), st.floats(0, 4))
def test_theorem_1_common_events_make_ruin_of_either_line_rarer(rates, law, loading, one, other):
    fewer, more = (
        ask(shocked(rate, law, loading, ruin_of="either"), [[one, other]], tolerance=0.01)
        for rate in rates
    )
    assert_ordered(more.probabilities, fewer.probabilities)


@settings(max_examples=8)
@given(apart(0, 1), claims, loadings, capitals)
def test_theorem_2_common_events_make_ruin_of_the_sum_likelier(rates, law, loading, capital):
    fewer, more = (ask(shocked(rate, law, loading), [capital], tolerance=1e-4) for rate in rates)
    assert_ordered(fewer.probabilities, more.probabilities)


@settings(max_examples=5)
@given(apart(0.05, 0.8), families, st.booleans(), claims, loadings, capitals)
def test_theorem_3_ruin_rises_with_the_pair_s_dependence(
    taus, family, survival_copula, law, loading, u
):
    joined = [{"family": family, "tau": tau, "survival": survival_copula} for tau in taus]
    copulas = [{"family": "countermonotonic"}, None, *joined, COMONOTONIC]
    found = [
        ask(shocked(1, law, loading, copula=copula), [u], tolerance=1e-3).probabilities[0]
        for copula in copulas
    ]
    assert_ordered(found[:-1], found[1:])


def assert_less_at_zero_and_more_at_infinity(copula, law, loading):
    independent = ask(classical(law, loading=loading), [0])
    dependent = ask(classical(law, loading=loading, copula=copula), [0], tolerance=1e-4)
    assert_ordered(dependent.probabilities, independent.probabilities)
    assert independent.limit.value == 0 <= dependent.limit.value
    assert_ordered([dependent.limit], dependent.probabilities)
    if dependent.limit.value > 1e-2:
        assert values(dependent)[0] + dependent.probabilities[0].error < values(independent)[0]


@settings(max_examples=20)
@given(claims, loadings)
def test_theorem_4_comonotonic_claims(law, loading):
    assert_less_at_zero_and_more_at_infinity(COMONOTONIC, law, loading)


@settings(max_examples=20)
@given(families, st.floats(0.01, 0.95), st.booleans(), claims, loadings)
def test_theorem_5_claims_joined_by_a_frailty(family, tau, survival_copula, law, loading):
    copula = {"family": family, "tau": tau, "survival": survival_copula}
    assert_less_at_zero_and_more_at_infinity(copula, law, loading)


@settings(max_examples=40)
@given(apart(0, 0.999), st.floats(0.05, 0.95), st.integers(2, 9), st.integers(0, 60))
def test_theorem_6_ruin_rises_with_the_chain_s_correlation(correlations, load, largest, capital):
    law, chance = listed([1, largest], [0.5, 0.5]), 2 * load / (1 + largest)
    weaker, stronger = (
        ask(discrete(law, chance, markov_correlation=correlation), [capital]).probabilities[0]
        for correlation in correlations
    )
    assert weaker.value + weaker.error < stronger.value - stronger.error
