"""Steps and corners that a rule, a stencil or a search can pass over."""

import math
from itertools import product

import numpy as np
import pytest
from scipy import integrate, stats

from app.core.numerics.panels import STEP_SAFETY, paired_rule, rule_for_steps
from tests.support.answers import collective, distribution, lines, one_claim, poisson, premium
from tests.support.estimates import assert_covers


def constant(amount):
    return {"family": "constant", "amount": amount}


def test_no_step_hides_from_the_rule_for_steps():
    nodes, weights, differences = paired_rule(rule_for_steps, np.zeros(1), np.ones(1))
    places = np.linspace(1e-9, 1 - 1e-9, 2001)
    below = nodes < places[:, None]
    assert np.all(
        np.abs(below @ weights[0] - places) < STEP_SAFETY * np.abs(below @ differences[0])
    )


def test_a_claim_that_starts_steeply_just_past_a_second_catastrophe():
    """Its density is flat at 0 and then rises, which no polynomial from one side shows."""
    claim = {"family": "lognormal", "mu": 6.579, "sigma": 1.885}
    portfolio = lines(one_claim(claim), collective(poisson(0.0021), constant(7300)))
    amounts, counts = [14600.0, 14600.0146, 14603.0], np.arange(12)
    beyond = stats.lognorm(1.885, scale=math.exp(6.579)).sf(
        np.subtract.outer(amounts, 7300 * counts)
    )
    truths = beyond @ stats.poisson.pmf(counts, 0.0021)
    assert_covers(distribution(portfolio, amounts=amounts).survival, truths.tolist())


def test_a_retained_quantile_on_a_step_that_a_larger_loss_pays():
    """Totals of 0 and 20 keep nothing, and one of 40 keeps 1."""
    terms = {"deductible": 10, "limit": 39, "franchise": True, "side": "retained"}
    portfolio = collective(poisson(1), constant(20), aggregate=terms)
    assert_covers(distribution(portfolio, levels=[0.8]).quantiles[0], 1.0, 1e-10, known_to=0)


def test_tvar_on_a_heavy_atom_with_a_thin_tail_beyond():
    capped = one_claim({"family": "exponential", "mean": 1}, per_claim={"limit": 1})
    rare = collective({"family": "binomial", "trials": 1, "probability": 1e-5}, capped["severity"])
    found = distribution(lines(capped, rare), levels=[0.9999], tolerance=1e-3)
    assert_covers(found.tvar[0], 1 + 1e-5 * 2 / math.e / 1e-4, 1e-3)


@pytest.mark.parametrize("policies", [2, 3])
def test_a_layer_on_a_few_outcomes_that_lie_far_apart_in_cents(policies):
    """The truth mixes binomial laws over Clayton's gamma frailty."""
    groups = [(3, 0.2, 1.23), (policies, 0.1, 77.78)]
    risks = [{"count": n, "claim_probability": q, "severity": constant(x)} for n, q, x in groups]
    terms, copula = {"deductible": 2, "limit": 90}, {"family": "clayton", "theta": 1.5}
    counts = np.array(list(product(range(4), range(policies + 1))))
    paid = np.clip(counts @ [1.23, 77.78] - 2, 0, 90)

    def given(frailty):
        chances = [-math.expm1(-frailty * ((1 - q) ** -1.5 - 1)) for _, q, _ in groups]
        masses = stats.binom.pmf(counts, [3, policies], chances).prod(axis=1)
        return masses @ paid * stats.gamma.pdf(frailty, 1 / 1.5)

    portfolio = {"model": "individual", "risks": risks, "copula": copula, "aggregate": terms}
    truth = integrate.quad(given, 0, 60, epsabs=1e-11, epsrel=1e-11)[0]
    assert_covers(premium(portfolio, "net"), truth, known_to=1e-10)


def test_what_a_line_retains_under_a_franchise_joins_a_copula():
    """Up to 0.8 it keeps a total that small, or nothing of one above 7."""
    terms = {"deductible": 7, "franchise": True, "side": "retained"}
    first = collective(poisson(1), {"family": "exponential", "mean": 5}, aggregate=terms)
    second = collective(poisson(0.5), constant(3))
    counts = np.arange(1, 40)
    beyond = stats.gamma.sf([[0.8], [7]], counts, scale=5) @ stats.poisson.pmf(counts, 1)
    truth = 1 / (1 / (1 - beyond[0] + beyond[1]) + math.exp(0.5) - 1)
    portfolio = lines(first, second, copula={"family": "clayton", "theta": 1})
    assert_covers(distribution(portfolio, amounts=[0.8], tolerance=1e-4).cdf[0], truth, 1e-4)


def test_ripples_are_deeper_where_claims_are_few():
    """Thirty claims of two amounts blur each other's steps, but not in the lower tail."""
    two = {"family": "discrete", "amounts": [0.75025, 5], "probabilities": [1 / 3, 2 / 3]}
    smooth = {"claim_probability": 0.6, "severity": {"family": "exponential", "mean": 1.25}}
    portfolio = lines({"model": "individual", "risks": [smooth]}, collective(poisson(30), two))
    small, large = np.ix_(np.arange(33), np.arange(5))
    left = np.maximum(24.5015 - 0.75025 * small - 5 * large, -1)
    chances = stats.poisson.pmf(small, 10) * stats.poisson.pmf(large, 20)
    truth = np.sum(chances * (1 - 0.6 * np.exp(-left / 1.25)) * (left >= 0))
    found = distribution(portfolio, levels=[0.05], amounts=[24.5015], tolerance=1e-3)
    assert_covers(found.cdf[0], truth, 1e-3)


def test_a_lines_atoms_beyond_the_window_stay_where_they_are():
    """Claims all but surely reach their limit of 16, and the line keeps what passes 12.5."""
    claim = {"family": "weibull", "mean": 100, "variance": 1}
    kept = {"per_claim": {"limit": 16}, "aggregate": {"limit": 12.5, "side": "retained"}}
    other = {"family": "discrete", "amounts": [0, 2.5, 7.5], "probabilities": [0.4, 0.5, 0.1]}
    portfolio = lines(collective(poisson(1), claim, **kept), one_claim(other))
    totals = np.add.outer(np.maximum(16 * np.arange(30) - 12.5, 0), other["amounts"])
    truth = stats.poisson.pmf(np.arange(30), 1) @ np.maximum(totals - 8.5, 0) @ [0.4, 0.5, 0.1]
    assert_covers(distribution(portfolio, amounts=[107.7, 8.5]).stop_loss[1], truth)


def test_a_rare_benefit_beyond_the_first_window_under_a_copula():
    """The tail stays level up to it. The truth is from the copula's mass on each rectangle."""
    amounts, chances = np.array([4.54564707, 11.3262383, 18.4371029]), np.array([0.009, 0.6, 3e-4])
    claims = np.array(list(product([0, 1], repeat=3)))
    below = (np.where(claims, 1, 1 - chances) ** -0.03).sum(axis=1) - 2
    masses = below.reshape(2, 2, 2) ** (-1 / 0.03)
    for axis in range(3):
        masses = np.diff(masses, axis=axis, prepend=0)
    order = np.argsort(claims @ amounts)
    beyond = np.cumsum(masses.ravel()[order][:0:-1])[::-1]
    truth = np.diff((claims @ amounts)[order]) @ stats.norm.cdf(stats.norm.ppf(beyond) + 0.5)
    pairs = zip(chances, amounts, strict=True)
    risks = [{"claim_probability": q, "severity": constant(x)} for q, x in pairs]
    copula = {"family": "clayton", "theta": 0.03}
    found = premium({"model": "individual", "risks": risks, "copula": copula}, "wang", shift=0.5)
    assert_covers(found, truth, known_to=1e-10)
