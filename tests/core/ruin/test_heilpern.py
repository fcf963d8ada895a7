"""Heilpern's tables, corrected where the print is wrong, and his six theorems as properties."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from examples.papers.heilpern import tables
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

TABLE_1_CAPITALS = [0, 4, 20, 100, 600]
TABLE_1 = [
    (None, [0.5, 0.320094321035, 0.140157386902, 0.0331514519699, 0.00519420516356, 0], 5e-10),
    (
        clayton(2 / 3),
        [0.380306184, 0.208157135, 0.126429277, 0.10050131, 0.094372784, 0.093109445],
        3e-7,
    ),
    (
        clayton(2),
        [0.345173905, 0.181639623, 0.125370162, 0.108773581, 0.104823164, 0.104005508],
        3e-7,
    ),
    (COMONOTONIC, [1 / 3, 0.17794651, 0.130106749, 0.115391774, 0.111846986, 1 / 9], 1e-8),
]
TABLE_3 = [
    (0.1, [0.457662224539, 0.176888710709, 0.0648554461915, 0.0496125576769]),
    (1, [0.420545518455, 0.312080199563, 0.267456830291, 0.257002855432]),
    (4, [0.350635131815, 0.319440795584, 0.30576066315, 0.302272339352]),
]


@pytest.mark.parametrize(("copula", "truths", "slack"), TABLE_1)
def test_table_1(copula, truths, slack):
    response = ask(classical(LOMAX, 4, premium_rate=24, copula=copula), TABLE_1_CAPITALS)
    assert_covers([*response.probabilities, response.limit], truths, tolerance=None, slack=slack)
    assert not response.warnings


@pytest.mark.parametrize(("theta", "limit"), [(7, 0.405831694674), (100, 0.40081089232)])
def test_table_2(theta, limit):
    process = classical(listed([5, 7], [0.6, 0.4]), 4, premium_rate=24, copula=clayton(theta))
    assert_covers([ask(process).limit], [limit], tolerance=None, slack=1e-11)


@pytest.mark.parametrize(("theta", "truths"), TABLE_3)
def test_table_3(theta, truths):
    response = ask(discrete(copula=clayton(theta)), [0, 5, 30])
    assert_covers([*response.probabilities, response.limit], truths, tolerance=None, slack=1e-11)
    assert not response.warnings


def test_figure_1_jumps_at_a_correlation_of_1():
    def chain(correlation):
        geometric = {"family": "geometric", "mean": 2.5}
        return ask(discrete(geometric, markov_correlation=correlation), [0, 5, 30])

    assert_covers(
        chain(0.2).probabilities,
        [0.661764705882, 0.35392829949, 0.0154872294048],
        tolerance=None,
        slack=1e-9,
    )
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
