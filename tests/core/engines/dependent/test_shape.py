"""Moments of heavy tails, and copulas that are all but independence, against closed forms."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from app.core.budget import Budget
from app.core.engines.dependent.select import exact_sum
from app.core.estimate import Estimate
from app.core.laws.copulas import elliptical, from_theta, survival_copula
from app.core.laws.copulas.frailties import LogOfGamma
from app.core.laws.severity import Exponential, Lognormal, Pareto
from tests.support.dependent import risks, total


def assert_within(found, truth, relative):
    assert abs(found.value - truth) <= found.error <= relative * abs(truth)


def lognormal_shape(sigmas, correlation):
    """A product of the risks is lognormal too."""
    covariance = np.outer(sigmas, sigmas) * np.where(np.eye(len(sigmas)), 1, correlation)
    m1, m2, m3, m4 = (
        sum(
            math.exp(covariance[np.ix_(chosen, chosen)].sum() / 2)
            for chosen in itertools.product(range(len(sigmas)), repeat=k)
        )
        for k in range(1, 5)
    )
    variance = m2 - m1**2
    fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    return (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5, fourth / variance**2 - 3


@pytest.mark.parametrize(
    ("sigmas", "correlation"),
    [((2, 2), 0.1), ((2.05, 0.19, 0.39, 1.48, 2.07), 0.0484), ((3, 1, 2.5), 0.6), ((1, 1.2), 0.01)],
)
def test_lognormal_risks_under_a_gaussian_copula(sigmas, correlation):
    found = total([risks(Lognormal(0, each)) for each in sigmas], elliptical(correlation, None))
    for figure, truth in zip(found.shape, lognormal_shape(sigmas, correlation), strict=True):
        assert_within(figure, truth, 1e-3)


@pytest.mark.parametrize(
    ("family", "theta", "index", "shape"),
    [  # by Hoeffding's double integral
        ("gumbel", 1.2, 5, (3.198842353185674, 31.220945617135502)),
        ("frank", 2, 4.5, (3.551979925361339, 56.32674870838835)),
    ],
)
def test_pareto_risks_under_a_survival_copula(family, theta, index, shape):
    marginals, copula = [risks(Pareto(index, 1), 2)], survival_copula(from_theta(family, theta))
    for figure, truth in zip(total(marginals, copula).shape, shape, strict=True):
        assert_within(figure, truth, 1e-3)
    # With no work left for a second try, the error widens instead.
    for figure, truth in zip(exact_sum(marginals, copula, Budget(1.9e6)).shape, shape, strict=True):
        assert abs(figure.value - truth) <= figure.error


@pytest.mark.parametrize("gap", [2e-13, 1e-10, 1e-7, 1e-5])
@pytest.mark.parametrize("family", ["gumbel", "joe", "clayton", "frank"])
def test_a_frailty_near_independence_has_all_its_probability(family, gap):
    factor = from_theta(family, gap + (family in ("gumbel", "joe"))).factor
    edges = factor.edges()
    allowed = 1e-9 if family == "clayton" else 1e-13  # Its narrow peak lies far from 0.
    assert factor.rule(edges[:-1], edges[1:], 16)[1].sum() == pytest.approx(1, abs=allowed)


def test_gumbel_near_independence_gives_the_gamma_law():
    found = total([risks(Exponential(1), 3)], from_theta("gumbel", 1 + 1e-12))
    assert_within(found.quantile(0.99, 1e-6), stats.gamma(3).ppf(0.99), 1e-6)


def test_probability_that_a_factor_loses_shows_in_the_error(monkeypatch):
    density = LogOfGamma.density
    monkeypatch.setattr(LogOfGamma, "density", lambda law, x: 0.999 * density(law, x))
    found = total([risks(Exponential(1), 3, 0.2)], from_theta("clayton", 1.0))
    no_claim = 1 / (3 / 0.8 - 2)
    assert_within(found.any_loss, 1 - no_claim, 1e-2)


def test_a_figure_that_no_copula_allows_loses_its_error():
    found = total([risks(Exponential(1), 3)], from_theta("clayton", 1.0))
    wrong = found.bounded_survival(Estimate(0.01, 1e-9), 2.0)  # One risk alone has exp(−2).
    assert_within(wrong, found.survival(2.0, 1e-6).value, 2.0)


def test_nearly_fixed_claims_have_the_shape_of_a_normal_law():
    found = total([risks(Lognormal(3, 1e-6), 3)], elliptical(0.5, None))
    for figure in found.shape:  # The true skewness is under 3e-6.
        assert abs(figure.value) <= figure.error + 3e-6
        assert figure.error < 1e-5
