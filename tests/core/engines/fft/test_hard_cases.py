"""Portfolios that defeat a fixed grid, each against an independent answer."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from tests.support import truths
from tests.support.answers import codes, collective, distribution, poisson, premium
from tests.support.estimates import assert_covers

IG = {"family": "inverse_gaussian", "mean": 3.0, "shape": 1.0}


def assert_all_right(portfolio, truth, levels, amounts=(), known_to=1e-11):
    answer = distribution(portfolio, levels=list(levels), amounts=[float(x) for x in amounts])
    for level, quantile, tvar in zip(levels, answer.quantiles, answer.tvar, strict=True):
        assert_covers(quantile, truth.quantile(level), known_to=known_to)
        if tvar.value is not None:
            assert_covers(tvar, truth.tvar(level), known_to=100 * known_to)
    for k, x in enumerate(amounts):
        assert_covers(answer.survival[k], truth.survival(x), known_to=known_to, floor=1e-10)
        assert_covers(answer.mass[k], truth.mass(x), known_to=known_to, floor=1e-10)
    assert codes(answer) == []


@pytest.mark.parametrize("mean", [1e-4, 1e7])
def test_the_ends_of_the_range_of_counts(mean):
    truth = truths.InverseGaussianSum(*truths.count_pmf(poisson(mean)), 3.0, 1.0)
    assert_all_right(
        collective(poisson(mean), IG), truth, [0.5, 0.99995], [truth.quantile(0.99999)]
    )


def test_ten_million_claims_with_no_mean():
    truth = truths.LevySum(*truths.count_pmf(poisson(1e7)), 1e-6)
    severity = {"family": "inverse_gamma", "shape": 0.5, "scale": 1e-6}
    assert_all_right(collective(poisson(1e7), severity), truth, [0.01, 0.5, 0.9999], [1e9])


def test_a_large_count_with_an_uncertain_rate():
    frequency = {"family": "negative_binomial", "mean": 5e3, "size": 4}
    truth = truths.InverseGaussianSum(*truths.count_pmf(frequency), 3.0, 1.0)
    assert_all_right(collective(frequency, IG), truth, [0.001, 0.995])


def test_no_claim_or_a_million():
    frequency = {"family": "zero_modified", "base": poisson(1e6), "zero_probability": 0.3}
    counts, pmf = truths.count_pmf(poisson(1e6))
    truth = truths.InverseGaussianSum(np.append(0, counts), np.append(0.3, 0.7 * pmf), 3.0, 1.0)
    assert_all_right(collective(frequency, IG), truth, [0.2, 0.31, 0.995], [1e6, 3.001e6])


@pytest.mark.parametrize("level", [1 - 1e-8, 1 - 1e-12])
def test_levels_far_in_a_light_tail(level):
    truth = truths.GammaSum(*truths.count_pmf(poisson(20)), 2.0, 1.0)
    severity = {"family": "gamma", "shape": 2, "scale": 1}
    assert_all_right(collective(poisson(20), severity), truth, [level])


def test_a_stop_loss_far_in_a_light_tail():
    truth = truths.GammaSum(*truths.count_pmf(poisson(20)), 2.0, 1.0)
    severity = {"family": "gamma", "shape": 2, "scale": 1}
    answer = distribution(collective(poisson(20), severity), amounts=[130, 250])
    assert_covers(answer.stop_loss[0], truth.stop_loss(130))
    assert_covers(answer.stop_loss[1], truth.stop_loss(250), known_to=1e-9)


def test_nearly_fixed_claims_leave_steps_however_many_there_are():
    severity = {"family": "inverse_gaussian", "mean": 1000.0, "shape": 1e10}
    truth = truths.InverseGaussianSum(*truths.count_pmf(poisson(2e4)), 1000.0, 1e10)
    assert_all_right(collective(poisson(2e4), severity), truth, [0.5, 0.995], [2.00503e7])


def two_amounts(mean, first, second):
    counts, pmf = truths.count_pmf(poisson(mean / 2))
    amounts = np.add.outer(first * counts, second * counts).ravel()
    severity = {"family": "discrete", "amounts": [first, second], "probabilities": [0.5, 0.5]}
    return collective(poisson(mean), severity), truths.Listed(amounts, np.outer(pmf, pmf).ravel())


@pytest.mark.parametrize(
    ("mean", "first", "second"), [(3, 1, math.pi), (100, 1, math.pi), (4, 1000.01, 73456.78)]
)
def test_amounts_with_no_usable_unit(mean, first, second):
    portfolio, truth = two_amounts(mean, first, second)
    assert_all_right(portfolio, truth, [0.5, 0.995], [truth.quantile(0.7), first + second])


@pytest.mark.parametrize(("mean", "first", "second"), [(2000, 1, math.pi), (5000, 1000, 1000.0001)])
def test_steps_too_many_to_list_are_counted_in_the_error(mean, first, second):
    portfolio, truth = two_amounts(mean, first, second)
    amount = truth.quantile(0.7)
    answer = distribution(portfolio, levels=[0.5, 0.995], amounts=[amount], tolerance=1e-4)
    assert_covers(answer.quantiles[0], truth.quantile(0.5), tolerance=1e-4)
    assert_covers(answer.quantiles[1], truth.quantile(0.995), tolerance=1e-4)
    assert abs(answer.survival[0].value - truth.survival(amount)) <= answer.survival[0].error
    assert abs(answer.mass[0].value - truth.mass(amount)) <= answer.mass[0].error


def test_observed_claims_in_cents():
    claims = np.round(np.random.default_rng(1).lognormal(10, 1, 300), 2)
    frequency = {"family": "discrete", "probabilities": [0.5, 0.3, 0.2]}
    amounts = np.concatenate(([0], claims, np.add.outer(claims, claims).ravel()))
    masses = np.concatenate(([0.5], np.full(300, 0.3 / 300), np.full(300**2, 0.2 / 300**2)))
    portfolio = collective(frequency, {"family": "empirical", "amounts": claims.tolist()})
    assert_all_right(portfolio, truths.Listed(amounts, masses), [0.75, 0.99], claims[:2])


def test_two_uniform_claims_at_their_corners():
    portfolio = collective(
        {"family": "constant", "count": 2}, {"family": "uniform", "minimum": 1, "maximum": 2}
    )
    answer = distribution(portfolio, levels=[0.5, 0.02], amounts=[2, 3, 3.5, 4])
    assert_covers(answer.quantiles[0], 3.0)
    assert_covers(answer.quantiles[1], 2.2)
    for estimate, truth in zip(answer.cdf, [0, 0.5, 0.875, 1], strict=True):
        assert_covers(estimate, truth, floor=1e-10)


@pytest.mark.parametrize(
    ("a", "alpha", "beta"), [(1.8, 4, 0.25), (9, 4, 0.05), (0.2, 0.7, 3), (400, 900, 20)]
)
def test_poisson_gamma_gamma_against_its_double_integral(a, alpha, beta):
    frequency = {"family": "poisson_gamma_gamma", "a": a, "alpha": alpha, "beta": beta}
    counts = [0, 1, 5, 12]
    answer = distribution(
        collective(frequency, {"family": "constant", "amount": 1}), amounts=counts
    )
    log_b, step = np.linspace(-60, 10, 70_001, retstep=True)
    b = np.exp(log_b)
    weights = step * b * stats.gamma.pdf(b, alpha, scale=1 / beta)
    for count, mass in zip(counts, answer.mass, strict=True):
        assert_covers(mass, weights @ stats.nbinom.pmf(count, a, b / (1 + b)), floor=1e-10)


def test_many_fixed_benefits_against_direct_convolution():
    rng = np.random.default_rng(2)
    rows = list(
        zip(
            rng.integers(1, 30, 40).tolist(),
            rng.uniform(0, 0.4, 40),
            rng.integers(1, 60, 40).tolist(),
            strict=True,
        )
    )
    pmf = np.ones(1)
    for count, q, benefit in rows:
        group = np.zeros(count * benefit + 1)
        group[::benefit] = stats.binom.pmf(np.arange(count + 1), count, q)
        pmf = np.convolve(pmf, group)
    risks = [
        {
            "count": count,
            "claim_probability": q,
            "severity": {"family": "constant", "amount": 500.0 * benefit},
        }
        for count, q, benefit in rows
    ]
    truth = truths.Listed(500.0 * np.arange(pmf.size), pmf)
    assert_all_right(
        {"model": "individual", "risks": risks}, truth, [0.01, 0.995], [truth.quantile(0.6)]
    )


def test_a_few_policies_with_odd_sums_insured():
    benefits, chances = [123456.78, 250000.0, 99999.99, 1000000.01], [0.1, 0.2, 0.6, 0.01]
    outcomes = np.array(list(itertools.product([0, 1], repeat=4)))
    truth = truths.Listed(
        outcomes @ benefits, np.where(outcomes, chances, 1 - np.array(chances)).prod(axis=1)
    )
    risks = [
        {"claim_probability": q, "severity": {"family": "constant", "amount": benefit}}
        for q, benefit in zip(chances, benefits, strict=True)
    ]
    assert_all_right({"model": "individual", "risks": risks}, truth, [0.5, 0.9, 0.999], [349999.99])


@pytest.mark.parametrize(
    ("amount", "terms", "paid"),
    [
        (100_000, {"deductible": 109_900, "inflation": 0.1}, 100),
        (5000.1, {"deductible": 5000}, 0.1),
        (1_000_100.3, {"deductible": 1e6}, 100.3),
        (1e9 + 0.3, {"deductible": 0.1, "limit": 1e9, "side": "retained"}, 0.3),
    ],
)
def test_a_small_payment_from_a_large_claim_stays_on_its_step(amount, terms, paid):
    portfolio = collective(poisson(2), {"family": "constant", "amount": amount}, per_claim=terms)
    answer = distribution(portfolio, amounts=[paid])
    assert_covers(answer.cdf[0], 3 * math.exp(-2))
    assert_covers(answer.mass[0], 2 * math.exp(-2))
    franchised = distribution(
        portfolio | {"aggregate": {"deductible": 2 * paid, "franchise": True}}
    )
    assert_covers(franchised.moments.mean, paid * (2 - 6 * math.exp(-2)))


@pytest.mark.parametrize(
    ("count", "level", "edge"), [(2, 0.99, 1e5), (3, 0.999, 2e5), (3, 0.972, 1e5)]
)
def test_a_level_reached_at_a_gap_in_the_support_gives_its_near_edge(count, level, edge):
    risk = {
        "count": count,
        "claim_probability": 0.1,
        "severity": {"family": "uniform", "minimum": 9e4, "maximum": 1e5},
    }
    answer = distribution({"model": "individual", "risks": [risk]}, levels=[level])
    assert_covers(answer.quantiles[0], edge)
    assert codes(answer) == []


def test_a_layer_too_remote_for_floating_point_keeps_its_tail():
    portfolio = collective(
        poisson(2), {"family": "exponential", "mean": 1000}, per_claim={"deductible": 1e6}
    )
    assert "infinite" in premium(portfolio, "exponential", risk_aversion=0.002).reason
    answer = distribution(portfolio, levels=[0.99], amounts=[0, 5])
    assert [figure.value for figure in answer.quantiles + answer.survival + answer.stop_loss] == [
        0
    ] * 5


def test_the_rarest_of_a_few_outcomes_keeps_its_digits():
    frequency = {"family": "binomial", "trials": 3, "probability": 1e-5}
    severity = {"family": "empirical", "amounts": [4999.99, 1100]}
    answer = distribution(collective(frequency, severity, aggregate={"deductible": 14_000}))
    assert_covers(answer.moments.mean, 1e-15 / 8 * 999.97)


def test_a_tolerance_out_of_reach_is_said_so():
    truth = truths.InverseGaussianSum(*truths.count_pmf(poisson(5)), 3.0, 1.0)
    answer = distribution(collective(poisson(5), IG), levels=[0.99], tolerance=1e-16)
    assert codes(answer) == ["tolerance_not_met"]
    assert_covers(answer.quantiles[0], truth.quantile(0.99), tolerance=1e-9, known_to=1e-13)
