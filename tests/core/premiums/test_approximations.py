"""The approximations, against the formulas and tables of the papers that define them."""

import math

import pytest
from pydantic import ValidationError
from scipy import integrate

from tests.support.answers import codes, collective, distribution, poisson, premium, premiums

GAMMA = collective(poisson(0.15), {"family": "gamma", "mean": 10, "variance": 200}, policies=1000)
SKEWED = collective(poisson(1), {"family": "lognormal", "mu": 0, "sigma": 1})
QUANTILES = {
    "normal": 1848.9261461,
    "translated_gamma": 1862.55073868,
    "wilson_hilferty": 1862.52658123,
    "wilson_hilferty_series": 1862.54769031,
    "normal_power_2": 1863.13900822,
    "normal_power_3": 1862.58468645,
    "translated_inverse_gaussian": 1862.47394447,
    "gamma_inverse_gaussian_mixture": 1862.5966871,
}


@pytest.mark.parametrize(("name", "expected"), QUANTILES.items())
def test_quantile_premiums_and_their_distance_from_the_exact_one(name, expected):
    found = premium(GAMMA, "quantile", level=0.95, approximation=name)
    exact = premium(GAMMA, "quantile", level=0.95)
    assert (found.value, found.method) == (pytest.approx(expected, rel=1e-10), name)
    assert found.error == pytest.approx(abs(expected - exact.value), abs=2 * exact.error)


@pytest.mark.parametrize("name", [*QUANTILES, "lognormal"])
def test_each_approximations_figures_agree_with_each_other(name):
    at_level = distribution(GAMMA, levels=[0.9], approximation=name)
    quantile = at_level.quantiles[0].value
    amounts = [quantile + 10.0 * k for k in range(257)]
    at_amounts = distribution(GAMMA, amounts=amounts, approximation=name, tolerance=0.1)
    assert at_amounts.cdf[0].value == pytest.approx(0.9, rel=1e-12)
    excess = integrate.romb([survival.value for survival in at_amounts.survival], 10.0)
    assert at_amounts.stop_loss[0].value == pytest.approx(excess, rel=1e-7)
    assert at_level.tvar[0].value == pytest.approx(quantile + excess / 0.1, rel=1e-8)


def test_exponential_premiums_of_nowicka_zagrajek_and_burnecki():
    components = [{"family": "exponential", "rate": rate} for rate in (3.59e-10, 7.5088e-9)]
    severity = {"family": "mixture", "components": components, "weights": [0.0584, 0.9416]}
    principle = {"principle": "exponential", "risk_aversion": 1e-10}
    names = ["normal", "translated_gamma", "lognormal"]
    answer = premiums(
        collective(poisson(34.2), severity), *(principle | {"approximation": n} for n in names)
    )
    assert [p.value for p in answer.premiums] == [
        pytest.approx(11458941823.7),
        pytest.approx(12086450945.8),
        None,
    ]
    assert set(codes(answer)) == {"unsafe_approximation"}


def test_wang_premium_of_a_normal_law_is_a_standard_deviation_premium():
    found = premium(GAMMA, "wang", shift=0.7, approximation="normal")
    assert found.value == pytest.approx(1500 + 0.7 * math.sqrt(45000), rel=1e-12)


def test_a_safe_approximation_has_no_warning():
    assert codes(distribution(GAMMA, levels=[0.95], approximation="translated_gamma")) == []


def test_a_quantile_that_is_not_monotone_is_said_so():
    answer = distribution(SKEWED, levels=[0.05], approximation="normal_power_2")
    assert any("not monotone" in warning.detail for warning in answer.warnings)


def test_a_mixture_that_is_no_distribution_is_said_so():
    answer = distribution(SKEWED, levels=[0.9], approximation="gamma_inverse_gaussian_mixture")
    assert any("no distribution" in warning.detail for warning in answer.warnings)


def test_an_approximation_needs_its_moments():
    lomax = collective(poisson(5), {"family": "lomax", "shape": 2.5, "scale": 1})
    found = premium(lomax, "quantile", level=0.9, approximation="translated_gamma")
    assert found.value is None
    assert "third moment" in found.reason


def test_the_distance_from_a_premium_that_does_not_exist_is_null():
    found = premium(SKEWED, "exponential", risk_aversion=0.1, approximation="normal")
    assert found.value == pytest.approx(math.exp(0.5) + 0.05 * math.exp(2))
    assert found.error is None


def test_a_principle_that_an_approximation_cannot_serve_is_refused_with_those_it_can():
    with pytest.raises(ValidationError, match=r"serves .*`quantile`, `tvar`"):
        premium(GAMMA, "esscher", tilt=0.1, approximation="normal_power_2")
