"""Married couples: the exact distribution and its two approximations."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from app.core.errors import InvalidModelError
from tests.support import truths
from tests.support.answers import codes, collective, distribution, poisson, premium
from tests.support.estimates import assert_covers

COUPLES = [(90, 0.02, 0.02), (80, 0.02, 0.03), (60, 0.03, 0.03)]
SINGLES = [(30, 0.02), (10, 0.03)]


def paper_portfolio(dependence):
    return {
        "model": "couples",
        "couples": [
            {"count": n, "claim_probabilities": [q1, q2], "dependence": dependence}
            for n, q1, q2 in COUPLES
        ],
        "singles": [{"count": n, "claim_probability": q} for n, q in SINGLES],
    }


def paper_risks(dependence):
    """Each group's count and its probabilities of 0, 1 and 2 claims."""
    for count, q1, q2 in COUPLES:
        both = dependence * min(q1, q2) + (1 - dependence) * q1 * q2
        yield count, np.array([1 - q1 - q2 + both, q1 + q2 - 2 * both, both])
    for count, q in SINGLES:
        yield count, np.array([1 - q, q, 0])


def paper_recursion(dependence, upto, exact):
    """The paper's formulas 7 and 8; without their correction terms, its formula 10."""
    risks = list(paper_risks(dependence))
    pmf = [0.0, math.prod(p[0] ** count for count, p in risks)]
    helpers = [[0.0, 0.0] for _ in risks]
    for s in range(1, upto + 1):
        for (_, p), v in zip(risks, helpers, strict=True):
            v.append(sum(p[x] / p[0] * (x * pmf[-x] - exact * v[-x]) for x in (1, 2)))
        pmf.append(sum(count * v[-1] for (count, _), v in zip(risks, helpers, strict=True)) / s)
    return np.array(pmf[1:])


@pytest.mark.parametrize(("dependence", "variance"), [(0, 11.795), (0.5, 16.857), (1, 21.919)])
def test_the_exact_distribution_against_the_papers_recursion(dependence, variance):
    answer = distribution(paper_portfolio(dependence), amounts=list(range(31)))
    for mass, truth in zip(answer.mass, paper_recursion(dependence, 30, exact=True), strict=True):
        assert_covers(mass, truth, floor=1e-10)
    assert_covers(answer.moments.variance, variance)


def test_de_pril_is_formula_10_and_keeps_its_bound():
    answer = distribution(
        paper_portfolio(0.5), amounts=list(range(61)), levels=[0.9], approximation="de_pril"
    )
    masses, exact = paper_recursion(0.5, 60, exact=False), paper_recursion(0.5, 60, exact=True)
    np.testing.assert_allclose([mass.value for mass in answer.mass], masses, rtol=1e-9, atol=1e-14)
    np.testing.assert_allclose([cdf.value for cdf in answer.cdf], np.cumsum(masses), rtol=1e-8)
    assert answer.quantiles[0].value == np.cumsum(masses).searchsorted(0.9)
    reached = np.clip(np.cumsum(masses), 0.9, 1)
    assert answer.tvar[0].value == pytest.approx(
        np.diff(reached, prepend=0.9) @ np.arange(61) / 0.1
    )
    assert np.abs(masses - exact).sum() <= answer.bound < 0.25
    assert f"{masses.sum():.5f}"[:6] in answer.warnings[0].detail


@given(st.integers(1, 40), st.floats(0.001, 0.9), st.floats(0.001, 0.9), st.floats(0, 1))
def test_the_compound_poisson_bound_holds_for_dependent_couples(count, q1, q2, dependence):
    group = {
        "count": count,
        "claim_probabilities": [q1, q2],
        "benefits": [1, 2],
        "dependence": dependence,
    }
    portfolio, amounts = (
        {"model": "couples", "couples": [group]},
        list(range(0, 3 * count + 1, 1 + count // 5)),
    )
    answer = distribution(portfolio, amounts=amounts, approximation="compound_poisson")
    assert max(cdf.error for cdf in answer.cdf) <= answer.bound + 1e-9


def test_compound_poisson_of_one_comonotonic_couple_pays_both_benefits_at_once():
    portfolio = {
        "model": "couples",
        "couples": [{"claim_probabilities": [0.1, 0.1], "dependence": 1}],
    }
    answer = distribution(portfolio, amounts=[1, 2], approximation="compound_poisson")
    assert [mass.value for mass in answer.mass] == pytest.approx([0, 0.1 * math.exp(-0.1)])
    assert answer.bound == pytest.approx(0.01)


def test_a_hundred_thousand_couples_with_likely_claims_and_unequal_benefits():
    group = {"count": 100_000, "claim_probabilities": [0.7, 0.6], "benefits": [2000, 3000]}
    first, second = np.arange(68_500, 71_500), np.arange(58_500, 61_500)
    spread = [np.zeros(2 * first.size), np.zeros(3 * second.size)]
    spread[0][::2], spread[1][::3] = (
        stats.binom.pmf(first, 100_000, 0.7),
        stats.binom.pmf(second, 100_000, 0.6),
    )
    pmf = np.convolve(*spread)
    truth = truths.Listed(1000.0 * (2 * first[0] + 3 * second[0] + np.arange(pmf.size)), pmf)
    answer = distribution(
        {"model": "couples", "couples": [group]}, levels=[0.995], amounts=[3.205e8]
    )
    assert (answer.quantiles[0].value, answer.quantiles[0].error) == (truth.quantile(0.995), 0)
    assert_covers(answer.mass[0], truth.mass(3.205e8))
    assert_covers(answer.tvar[0], truth.tvar(0.995))
    assert codes(answer) == []


def test_de_pril_has_no_bound_when_a_claim_is_likelier_than_not():
    portfolio = {"model": "couples", "singles": [{"count": 2, "claim_probability": 0.6}]}
    answer = distribution(portfolio, amounts=[0], approximation="de_pril")
    assert answer.mass[0].value == pytest.approx(0.16)
    assert answer.bound is None
    assert "unsafe_approximation" in codes(answer)


def test_a_collective_portfolio_has_no_policies_to_approximate():
    with pytest.raises(InvalidModelError, match="independent policies") as refusal:
        premium(
            collective(poisson(1), {"family": "constant", "amount": 1}),
            "net",
            approximation="compound_poisson",
        )
    assert refusal.value.path == ("principles", 0, "approximation")
