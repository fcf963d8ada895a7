"""Figures whose digits a difference, a wide panel or a large deductible can take."""

import math
from fractions import Fraction

import numpy as np
from scipy import optimize

from tests.support.answers import collective, distribution, one_claim, poisson, premium, premiums
from tests.support.estimates import assert_covers


def test_an_esscher_premium_whose_transform_has_a_huge_logarithm():
    """The tilt leaves no weight on a year with no claim."""
    count = {"family": "zero_modified", "base": poisson(2), "zero_probability": 1e-5}
    portfolio = collective(count, {"family": "gamma", "shape": 18, "scale": 1})
    assert_covers(premium(portfolio, "esscher", tilt=0.8125), 2 * 18 / 0.1875**19)


def test_a_quantile_at_a_limit_above_a_large_deductible_is_the_limit():
    claim = {"family": "lognormal", "mu": 4.22, "sigma": 0.0315}
    layer = one_claim(claim, per_claim={"deductible": 76.0624187, "limit": 0.905})
    assert distribution(layer, levels=[0.99999]).quantiles[0].value == 0.905


def test_a_thin_excess_at_the_top_of_a_uniform_claim():
    excess = one_claim({"family": "uniform", "maximum": 70.6}, aggregate={"deductible": 70.5669592})
    found, top = distribution(excess, amounts=[0.033040767]), Fraction("70.6")
    width = top - Fraction("70.5669592")
    assert_covers(found.survival[0], float((width - Fraction("0.033040767")) / top), floor=1e-10)
    assert_covers(found.moments.mean, float(width**2 / 2 / top), known_to=0)


def test_tvar_of_two_heavy_risks_of_very_different_sizes():
    """Under the survival Clayton copula they are Mardia's (1962) bivariate Pareto law."""
    shape, scales, level = 1.83, np.array([1.52, 2440.01]), 0.9999177
    weights = scales / (scales - scales[::-1])

    def beyond(x, power):
        return weights * (1 + x / scales) ** -power

    quantile = optimize.brentq(lambda x: beyond(x, shape).sum() - (1 - level), 1, 1e8, xtol=1e-8)
    truth = quantile + beyond(quantile, shape - 1) @ scales / (shape - 1) / (1 - level)
    risks = [{"severity": {"family": "lomax", "shape": shape, "scale": s}} for s in scales]
    copula = {"family": "clayton", "theta": 1 / shape, "survival": True}
    portfolio = {"model": "individual", "risks": risks, "copula": copula}
    found = premiums(portfolio, {"principle": "tvar", "level": level}, tolerance=1e-5)
    assert_covers(found.premiums[0], truth, 1e-5)


def test_the_far_tail_of_two_risks_that_offset_each_other():
    """They sum to −ln(U (1 − U)), which passes x with probability 1 − √(1 − 4 exp(−x))."""
    risks = [{"count": 2, "severity": {"family": "exponential", "mean": 1}}]
    portfolio = {"model": "individual", "risks": risks, "copula": {"family": "countermonotonic"}}
    found = distribution(portfolio, amounts=[56, 100])
    truths = [2 * math.exp(-56), 2 * math.exp(-100)]
    assert_covers([*found.survival, *found.stop_loss], 2 * truths, floor=1e-10)
