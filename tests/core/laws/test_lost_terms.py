"""Figures of single laws that cancel, underflow or lie beyond the panels.

Listed values are closed forms, worked out to 50 digits.
"""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import special

from tests.support.answers import collective, distribution, one_claim, poisson, premium

UNIT = {"family": "constant", "amount": 1}


def zero_modified(base, zero_probability=0):
    return {"family": "zero_modified", "base": base, "zero_probability": zero_probability}


def assert_within(found, truth):
    assert abs(found.value - truth) <= found.error <= 1e-6 * abs(truth)


def moments_of(weights):
    """The variance and excess kurtosis of a count with these weights on 1, 2, ..., exactly."""
    masses = [Fraction(weight) / sum(map(Fraction, weights)) for weight in weights]
    mean = sum(k * mass for k, mass in enumerate(masses))
    second, fourth = (sum((k - mean) ** n * m for k, m in enumerate(masses)) for n in (2, 4))
    return float(second), float(fourth / second**2 - 3)


def poisson_weights(mean):
    return [mean**k / math.factorial(k) for k in range(1, 25)]


@pytest.mark.parametrize(
    ("count", "weights"),
    [
        *[(zero_modified(poisson(mean)), poisson_weights(mean)) for mean in (1e-8, 1e-3, 0.1, 0.5)],
        (zero_modified(zero_modified(poisson(1), 1 - 1e-8)), poisson_weights(1)),
        (
            zero_modified({"family": "negative_binomial", "mean": 1e-7, "size": 1}),
            [(1e-7 / (1 + 1e-7)) ** k for k in range(9)],
        ),
        (zero_modified({"family": "discrete", "probabilities": [0.5, 0.5, 1e-12]}), [0.5, 1e-12]),
        (
            zero_modified(
                {
                    "family": "mixture",
                    "components": [poisson(0), poisson(1e-6)],
                    "weights": [0.5] * 2,
                }
            ),
            poisson_weights(1e-6),
        ),
        ({"family": "logarithmic", "probability": 1e-4}, [1e-4**k / k for k in range(1, 9)]),
    ],
)
def test_moments_of_a_count_that_is_never_zero(count, weights):
    found, (variance, kurtosis) = distribution(collective(count, UNIT)).moments, moments_of(weights)
    assert_within(found.variance, variance)
    assert_within(found.excess_kurtosis, kurtosis)


def test_a_rare_year_without_any_of_very_many_claims():
    count = zero_modified(poisson(1e9), 1e-9)
    assert_within(distribution(collective(count, UNIT)).moments.variance, 2e9 * (1 - 1e-9))


@pytest.mark.parametrize("tilt", [1e-9, 0.3, 0.6, math.log(2), 0.6932, 1.0, 50.0])
@pytest.mark.parametrize("is_limited", [False, True])
def test_a_tilt_reaches_every_amount_of_a_bounded_geometric_claim(tilt, is_limited):
    base, amounts = {"family": "geometric", "mean": 2}, np.arange(1.0, 201)
    claim, masses = one_claim({"family": "truncated", "base": base, "maximum": 200}), 0.5**amounts
    if is_limited:
        claim, masses[-1] = one_claim(base, per_claim={"limit": 200}), masses[-2]
    weights = special.softmax(tilt * amounts + np.log(masses))
    assert_within(premium(claim, "esscher", tilt=tilt), weights @ amounts)
    if tilt < 2:
        truth = math.log1p(masses @ np.expm1(tilt * amounts)) / tilt
        assert_within(premium(claim, "exponential", risk_aversion=tilt), truth)


def test_the_far_excess_of_a_bounded_geometric_claim():
    claim = {"family": "truncated", "base": {"family": "geometric", "mean": 2}, "maximum": 100}
    truth = 0.5 * 0.5**98 + 1.5 * 0.5**99 + 2.5 * 0.5**100
    assert_within(distribution(one_claim(claim), amounts=[97.5]).stop_loss[0], truth)
    excess = one_claim(claim, per_claim={"deductible": 97.5})
    assert_within(distribution(excess).moments.mean, truth)


@pytest.mark.parametrize(
    ("shape", "tilt"), [(2, 1e6), (2, 1e8), (2, 1.44e10), (1.25, 1e4), (1.0078125, 4.0)]
)
def test_an_esscher_premium_whose_weight_peaks_far_out(shape, tilt):
    """The tilted Weibull law is so narrow that its mean is the saddlepoint."""
    claim = one_claim({"family": "weibull", "shape": shape, "scale": 1})
    assert_within(premium(claim, "esscher", tilt=tilt), (tilt / shape) ** (1 / (shape - 1)))


def test_a_tilt_lifts_a_beta_tail_that_underflows():
    """The tilted law is a gamma law of 1 − X, whose mass beyond 1 is nothing."""
    claim = one_claim({"family": "scaled_beta", "a": 1, "b": 1000, "scale": 1})
    assert_within(premium(claim, "esscher", tilt=5000), 0.8)
    truth = 1 + (math.lgamma(1001) - 1000 * math.log(5000)) / 5000
    assert_within(premium(claim, "exponential", risk_aversion=5000), truth)


def test_the_kurtosis_of_a_narrow_claim():
    claim = one_claim({"family": "weibull", "shape": 639.41, "scale": 0.090649})
    assert_within(distribution(claim).moments.excess_kurtosis, 2.355145173062197)


def test_the_mean_of_a_burr_claim_with_a_large_shape():
    claim = one_claim({"family": "burr", "shape": 1447.6, "power": 0.83942, "scale": 7597400})
    assert_within(distribution(claim).moments.mean, 1431.6484120491973)


def test_the_excess_of_a_burr_claim_that_is_slow_to_reach_its_power_tail():
    claim = one_claim({"family": "burr", "shape": 17, "power": 0.0625, "scale": 1})
    assert_within(distribution(claim, amounts=[0]).stop_loss[0], 1.0)


def test_the_steps_of_very_many_observed_claims():
    claims = one_claim({"family": "empirical", "amounts": list(range(1, 100_001))})
    found = distribution(claims, amounts=[10_000, 90_000])
    assert_within(found.survival[0], 0.9)
    assert_within(found.cdf[1], 0.9)


def test_a_tilted_peak_that_is_narrower_than_its_panel():
    """For a large t, a Rayleigh claim has E exp(tX) = t √π exp(t² / 4)."""
    claim = one_claim({"family": "weibull", "shape": 2, "scale": 1})
    for tilt in np.geomspace(60, 2000, 25).tolist():
        assert_within(premium(claim, "esscher", tilt=tilt), tilt / 2 + 1 / tilt)


def test_the_tail_of_a_beta_claim_far_below_its_largest_amount():
    claim = one_claim({"family": "scaled_beta", "a": 1, "b": 1e8, "scale": 1})
    found = distribution(claim, amounts=[1e-7]).survival[0]
    assert_within(found, math.exp(1e8 * math.log1p(-1e-7)))


def test_the_skewness_of_a_narrow_lognormal_claim_in_a_small_unit():
    claim = one_claim({"family": "lognormal", "mu": 37.37627466319978, "sigma": 2.8333e-6})
    found = distribution(claim).moments.skewness
    assert abs(found.value - 3 * 2.8333e-6) <= found.error < 1e-8


def test_a_kurtosis_from_raw_moments_that_nearly_cancel():
    claim = one_claim({"family": "burr", "shape": 8.0206, "power": 4.9482, "scale": 1.5522})
    assert_within(distribution(claim).moments.excess_kurtosis, -0.050362582205156295)


def test_the_mean_of_a_layer_is_no_surer_than_its_survival_function():
    claim = {"family": "log_gamma", "shape": 101.8, "rate": 5.6644, "scale": 2855.1}
    layer = one_claim(claim, per_claim={"deductible": 3.65921768e14, "limit": 1e29})
    assert_within(distribution(layer).moments.mean, 26767742945.192737)


def test_a_distortion_lifts_the_unlisted_steps_of_a_geometric_claim():
    claim = one_claim(
        {"family": "geometric", "mean": 1.010153}, per_claim={"deductible": 2.18614198}
    )
    assert_within(premium(claim, "proportional_hazard", exponent=0.19062), 0.26426463276067053)


def test_a_distortion_of_a_claim_that_nearly_always_reaches_its_limit():
    claim = one_claim({"family": "exponential", "mean": 3.2358}, per_claim={"limit": 4.65e-11})
    truth = -math.expm1(-0.5 * 4.65e-11 / 3.2358) * 3.2358 / 0.5
    assert_within(premium(claim, "proportional_hazard", exponent=0.5), truth)
