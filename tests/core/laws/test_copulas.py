"""Copulas against their textbook formulas in 400-digit arithmetic, and against their samples."""

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from app.core.laws.copulas import (
    Copula,
    Factor,
    from_spearman,
    from_tau,
    from_theta,
    survival_copula,
)
from app.core.numerics.logits import student_logit, student_score
from app.core.numerics.panels import integrate

TAUS = [1e-6, 0.3, 0.9, 0.9999]
WITH_FRAILTY = ["clayton", "gumbel", "frank", "joe"]
FAMILIES = [*WITH_FRAILTY, "gaussian", "student_t", "yager"]
NEGATIVE = [(family, -0.6) for family in FAMILIES if family not in ("gumbel", "joe")]


def made(family, tau):
    return from_tau(family, tau, 4.0 if family == "student_t" else None)


def textbook(family, theta, u, v):
    t = mp.mpf(theta)
    if family == "clayton":
        return max(u**-t + v**-t - 1, 0) ** (-1 / t)
    if family == "gumbel":
        return mp.exp(-(((-mp.log(u)) ** t + (-mp.log(v)) ** t) ** (1 / t)))
    if family == "frank":
        a, b = mp.exp(-t * u), mp.exp(-t * v)
        return -mp.log((a + b - a * b - mp.exp(-t)) / -mp.expm1(-t)) / t
    a, b = (1 - u) ** t, (1 - v) ** t
    return max(1 - (a + b - (a * b if family == "joe" else 0)) ** (1 / t), 0)


@pytest.mark.parametrize("tau", [-0.6, *TAUS])
@pytest.mark.parametrize("family", [*WITH_FRAILTY, "yager"])
def test_cdf_and_conditional_match_the_textbook_in_both_tails(family, tau):
    copula = made(family, abs(tau) if family in ("gumbel", "joe") else tau)
    for u, v in [(0.5, 0.5), (1e-9, 1.00001e-9), (0.6, 0.7), (1 - 2**-30, 1 - 2**-30)]:
        with mp.workdps(400):
            exact = textbook(family, copula.theta, mp.mpf(u), mp.mpf(v))
            step = mp.mpf(10) ** -100
            slope = (textbook(family, copula.theta, u + step, mp.mpf(v)) - exact) / step
            below, above = float(slope), float(1 - slope)
        logit = copula.conditional(special.logit(u), special.logit(v))
        assert copula.cdf([[u, v]])[0] == pytest.approx(float(exact), rel=1e-9, abs=1e-300)
        assert special.expit(logit) == pytest.approx(below, rel=1e-8, abs=1e-80)
        assert special.expit(-logit) == pytest.approx(above, rel=1e-8, abs=1e-80)


@pytest.mark.parametrize("survival", [False, True])
@pytest.mark.parametrize("tau", TAUS)
@pytest.mark.parametrize("family", [*WITH_FRAILTY, "gaussian"])
def test_mixing_over_the_factor_gives_back_uniform_margins(family, tau, survival):
    factor = (survival_copula(made(family, tau)) if survival else made(family, tau)).factor
    assert isinstance(factor, Factor)
    logits = np.array([-20, -3, 0.2, 4, 40.0])
    scores, edges = factor.scores(logits), factor.edges(90)
    marks = factor.crossing(scores[:, None], np.array([-30.0, -10, -3, 0, 3, 10, 30]))
    edges = np.union1d(edges, np.clip(marks, edges[0], edges[-1]))
    mixed, _ = integrate(
        lambda at: factor.exceedance(scores, at[:, None]), edges, factor.rule, 1e-11
    )
    assert mixed == pytest.approx(special.expit(-logits), rel=1e-9, abs=0)


@pytest.mark.parametrize(("family", "tau"), [(f, t) for f in FAMILIES for t in TAUS] + NEGATIVE)
def test_samples_have_uniform_margins_and_the_stated_tau(family, tau):
    sample = made(family, tau).sample(np.random.default_rng(7), 6000, 2)
    assert np.isfinite(sample).all()
    assert stats.kstest(special.expit(sample[:, 1]), "uniform").pvalue > 1e-3
    assert stats.kendalltau(*sample.T).statistic == pytest.approx(tau, abs=0.04 * (1.01 - tau**2))


@pytest.mark.parametrize(("family", "tau"), [(f, 0.4) for f in FAMILIES] + NEGATIVE)
def test_spearman_agrees_with_the_conditional_law_and_inverts(family, tau):
    copula = made(family, tau)
    assert copula.spearman_rho == pytest.approx(Copula.spearman_rho.fget(copula), rel=1e-8)
    inverse = from_spearman(
        family, copula.spearman_rho, getattr(copula, "degrees_of_freedom", None)
    )
    assert inverse.kendall_tau == pytest.approx(tau, rel=1e-8)


@pytest.mark.parametrize(("family", "tau"), [(f, 0.4) for f in FAMILIES[:-1]] + NEGATIVE[:-1])
def test_density_is_the_slope_of_the_conditional_law(family, tau):
    copula = survival_copula(made(family, tau))
    rise = np.diff(special.expit(copula.conditional(-0.3, special.logit([0.4 - 1e-6, 0.4 + 1e-6]))))
    assert np.exp(copula.log_density(-0.3, special.logit(0.4))) == pytest.approx(rise[0] / 2e-6)


@pytest.mark.parametrize("theta", [1.0005, 1.5, 2.0, 30.0])
def test_joe_tau_matches_its_series(theta):
    series = mp.nsum(lambda k: 1 / (k * (theta * k + 2) * (theta * (k - 1) + 2)), [1, mp.inf])
    assert from_theta("joe", theta).kendall_tau == pytest.approx(float(1 - 4 * series), rel=1e-9)


@pytest.mark.parametrize("degrees_of_freedom", [0.5, 4.0, 1e6])
def test_t_scores_invert_far_into_the_tails(degrees_of_freedom):
    logits = np.linspace(-150, 150, 5001)
    assert student_logit(
        student_score(logits, degrees_of_freedom), degrees_of_freedom
    ) == pytest.approx(logits, rel=1e-9)
