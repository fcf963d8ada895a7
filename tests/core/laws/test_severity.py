"""Every claim size law against SciPy's, with and without cover terms."""

import math
from itertools import pairwise

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter
from scipy import integrate, stats

from app.core.contracts.terms import Terms
from app.core.laws.severity import Gamma, Geometric, InverseGaussian, with_terms
from app.schemas.severity import SeveritySchema


def law(family, **parameters):
    return TypeAdapter(SeveritySchema).validate_python({"family": family, **parameters}).build()


PAIRS = [
    (law("exponential", rate=0.25), stats.expon(scale=4)),
    (law("gamma", mean=10, variance=200), stats.gamma(0.5, scale=20)),
    (law("gamma", shape=3, rate=2), stats.gamma(3, scale=0.5)),
    (law("lognormal", mu=1, sigma=0.8), stats.lognorm(0.8, scale=math.e)),
    (law("lognormal", mu=1, sigma=0.05), stats.lognorm(0.05, scale=math.e)),
    (law("weibull", shape=0.7, scale=3), stats.weibull_min(0.7, scale=3)),
    (law("weibull", shape=9, scale=3), stats.weibull_min(9, scale=3)),
    (law("inverse_gaussian", mean=3, shape=2), stats.invgauss(1.5, scale=2)),
    (law("lomax", mean=10, variance=150), stats.lomax(6, scale=50)),
    (law("pareto", shape=4.5, minimum=2), stats.pareto(4.5, scale=2)),
    (law("generalized_pareto", shape=0.2, scale=2, location=1), stats.genpareto(0.2, 1, 2)),
    (law("generalized_pareto", shape=0, scale=2), stats.expon(scale=2)),
    (law("generalized_pareto", shape=-0.4, scale=2), stats.genpareto(-0.4, 0, 2)),
    (law("burr", shape=2, power=3, scale=4), stats.burr12(3, 2, scale=4)),
    (law("log_logistic", shape=5, scale=3), stats.fisk(5, scale=3)),
    (law("inverse_gamma", shape=5.5, scale=12), stats.invgamma(5.5, scale=12)),
    (law("scaled_beta", a=0.6, b=2.5, scale=9), stats.beta(0.6, 2.5, scale=9)),
    (law("uniform", minimum=1, maximum=6), stats.uniform(1, 5)),
]
TERMS = [
    Terms(2.5, 1.5, 0.5, 0.1),
    Terms(2.5, 3.2, franchise=True),
    Terms(2.5, 1.5, 0.8, side="retained"),
    Terms(2.5, 3.2, 0.7, franchise=True, side="retained"),
    Terms(2.5, 1.0, franchise=True),
]


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_functions_and_moments(ours, theirs):
    levels = np.array([1e-6, 0.01, 0.5, 0.9, 0.9999])
    x = theirs.ppf(levels)
    np.testing.assert_allclose(ours.ppf(levels), x, rtol=1e-9)
    np.testing.assert_allclose(ours.isf(1 - levels), x, rtol=1e-7)
    np.testing.assert_allclose(ours.cdf(x), levels, rtol=1e-8)
    np.testing.assert_allclose(ours.sf(x), 1 - levels, rtol=1e-9)
    np.testing.assert_allclose(ours.log_pdf(x), theirs.logpdf(x), rtol=1e-9, atol=1e-12)
    mean, variance, third, fourth = ours.cumulants
    found = [mean, variance, third / variance**1.5, fourth / variance**2]
    np.testing.assert_allclose(found, theirs.stats("mvsk"), rtol=1e-8, atol=1e-12)
    np.testing.assert_allclose(ours.stop_loss(x) + ours.limited_mean(x), mean, rtol=1e-13)


@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize(("ours", "theirs"), PAIRS[1::2])
def test_payments_against_integration_over_the_levels(ours, theirs, terms):
    paid = with_terms(ours, terms)
    starts = np.unique([0.0, 0.5, 1.0, *(theirs.sf(piece.start) for piece in terms.pieces)])
    edges = np.union1d(
        starts, np.concatenate([10.0 ** -np.arange(1, 60), 1 - 0.1 ** np.arange(1, 13)])
    )
    nodes, weights = np.polynomial.legendre.leggauss(30)
    levels = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    weights = np.outer(np.diff(edges) / 2, weights).ravel()
    payments = terms.apply(ours.isf(levels))
    assert paid.mean == pytest.approx(weights @ payments, rel=1e-10)
    assert paid.moment(2) == pytest.approx(weights @ payments**2, rel=1e-10)
    assert paid.log_mgf(-3) == pytest.approx(math.log(weights @ np.exp(-3 * payments)), rel=1e-8)
    if math.isfinite(paid.upper):
        tilted = weights * np.exp(0.9 * payments)
        assert paid.log_mgf(0.9) == pytest.approx(math.log(tilted.sum()), rel=1e-9)
        assert paid.tilted_mean(0.9) == pytest.approx(tilted @ payments / tilted.sum(), rel=1e-9)


@pytest.mark.parametrize(("ours", "theirs"), PAIRS)
def test_quantiles_at_the_ends_of_floating_point(ours, theirs):
    levels = np.exp(-np.array([50.0, 200, 400, 600]))
    assert np.all(np.diff(ours.ppf(levels)) <= 0)
    amounts = ours.isf(levels)
    assert np.all(np.diff(amounts) >= 0)
    if math.isinf(ours.upper):
        np.testing.assert_allclose(ours.log_sf(amounts), np.log(levels), rtol=1e-9)


def test_log_gamma_is_the_exponential_of_a_gamma():
    ours, inner = law("log_gamma", shape=2, rate=4.1, scale=3), stats.gamma(2, scale=1 / 4.1)
    assert ours.sf(10) == pytest.approx(inner.sf(math.log(10 / 3)))
    shifted = with_terms(ours, Terms(deductible=1e-30))
    assert shifted.moment(4) == pytest.approx(3**4 * (4.1 / 0.1) ** 2, rel=1e-10)


def test_a_splice_keeps_each_side_in_proportion():
    body = {"family": "lognormal", "mu": 0, "sigma": 1}
    tail = {"family": "pareto", "shape": 3, "minimum": 1}
    spliced = law("splice", body=body, tail=tail, threshold=4, tail_probability=0.1)
    lognormal = stats.lognorm(1)
    assert spliced.cdf(2) == pytest.approx(0.9 * lognormal.cdf(2) / lognormal.cdf(4))
    assert spliced.sf(8) == pytest.approx(0.1 / 8)
    assert spliced.mean == pytest.approx(0.9 * lognormal.expect(ub=4, conditional=True) + 0.1 * 6)
    assert law("splice", body=body, tail=tail, threshold=4).cdf(2) == pytest.approx(
        lognormal.cdf(2)
    )


def test_a_geometric_claim_keeps_its_tail_under_a_deductible():
    paid, k = with_terms(Geometric(4), Terms(deductible=2.5, share=0.5)), np.arange(1, 9000)
    rate = 0.98 * paid.tail.decay_rate
    terms = stats.geom.logpmf(k, 0.25) + rate * 0.5 * np.maximum(k - 2.5, 0)
    assert paid.log_mgf(rate) == pytest.approx(math.log(np.exp(terms).sum()), rel=1e-12)


def test_a_gamma_tail_is_followed_past_underflow():
    paid = with_terms(Gamma(2, 1), Terms(deductible=3))
    truth = 1 + 0.999 * math.exp(-3) * (4 / 0.001 + 1 / 0.001**2)
    assert paid.log_mgf(0.999) == pytest.approx(math.log(truth), rel=1e-11)


def test_the_lower_tail_of_a_gamma_with_a_huge_shape():
    shape, x = 1e8, 1e8 - 5e4
    with mpmath.workdps(30):
        edges = [x - 2000 * k for k in range(30, -1, -1)]
        truth = mpmath.quad(
            lambda t: mpmath.exp((shape - 1) * mpmath.log(t) - t - mpmath.loggamma(shape)), edges
        )
    assert Gamma(shape, 1).cdf(x) == pytest.approx(float(truth), rel=1e-9)
    assert Gamma(shape, 1).ppf(float(truth)) == pytest.approx(x, rel=1e-13)


@pytest.mark.parametrize(("shape", "x"), [(1e4, 1.05), (1e-3, 1e5), (1e-6, 30), (2, 600)])
def test_the_inverse_gaussian_tail_where_the_textbook_formula_fails(shape, x):
    ours = InverseGaussian(1, shape)
    edges = x + np.append(0, np.geomspace(1e-4, 1e9, 60))
    density = lambda t: math.exp(ours.log_pdf(t) - ours.log_pdf(x))  # noqa: E731
    truth = sum(
        integrate.quad(density, a, b, epsabs=1e-14, epsrel=1e-12)[0] for a, b in pairwise(edges)
    )
    assert ours.log_sf(x) == pytest.approx(math.log(truth) + ours.log_pdf(x), abs=1e-9)


@given(
    st.sampled_from(["gamma", "lognormal", "weibull", "inverse_gaussian"]),
    st.floats(-6, 12),
    st.floats(-3, 1.5),
)
def test_a_law_set_by_its_moments_has_them(family, log_mean, log_spread):
    mean, variance = 10**log_mean, 10 ** (2 * (log_mean + log_spread))
    found = law(family, mean=mean, variance=variance).cumulants
    assert found[:2] == pytest.approx((mean, variance), rel=1e-9)


@given(st.sampled_from(PAIRS), st.floats(0, 5), st.floats(0.1, 9), st.floats(0, 1), st.booleans())
def test_what_is_covered_and_what_is_retained_add_up(pair, deductible, limit, share, franchise):
    sides = [
        Terms(deductible, limit, share, 0.1, franchise, side) for side in ("covered", "retained")
    ]
    assert sum(with_terms(pair[0], side).mean for side in sides) == pytest.approx(
        1.1 * pair[0].mean, rel=1e-11
    )


def test_a_gamma_law_of_huge_shape_far_below_its_mean():
    """There it is normal, but for a term in its skewness."""
    z, shape = -5.15, 1e12
    truth = stats.norm.cdf(z) - (z * z - 1) * stats.norm.pdf(z) / 3 / math.sqrt(shape)
    assert Gamma(shape, 1.0).cdf(shape + z * math.sqrt(shape)) == pytest.approx(truth, rel=1e-8)
