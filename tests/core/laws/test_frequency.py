"""Every claim count law against its probabilities, found without a transform."""

import math

import numpy as np
import pytest
from pydantic import TypeAdapter

from app.schemas.frequency import FrequencySchema
from tests.support.answers import poisson
from tests.support.truths import count_pmf

LAWS = [
    poisson(2.5),
    {"family": "negative_binomial", "mean": 2, "size": 1.5},
    {"family": "binomial", "trials": 9, "probability": 0.8},
    {"family": "poisson_inverse_gaussian", "mean": 1.2, "variance": 2},
    {"family": "delaporte", "poisson_mean": 1, "negative_binomial_mean": 2, "size": 3},
    {"family": "logarithmic", "probability": 0.6},
    {"family": "zero_modified", "base": poisson(0.65), "zero_probability": 0.89},
    {"family": "zero_modified", "base": poisson(0.01), "zero_probability": 0},
    {"family": "constant", "count": 3},
    {"family": "discrete", "probabilities": [0.2, 0, 0.5, 0.3]},
    {"family": "mixture", "components": [poisson(1), poisson(6)], "weights": [0.9, 0.1]},
]


def build(frequency):
    return TypeAdapter(FrequencySchema).validate_python(frequency).build()


@pytest.mark.parametrize("policies", [1, 3])
@pytest.mark.parametrize("frequency", LAWS)
def test_transforms_moments_and_draws(frequency, policies):
    ours, (n, pmf) = build(frequency).summed(policies), count_pmf(frequency, policies)
    np.testing.assert_allclose(ours.pmf(40), np.bincount(n, pmf, 41)[:41], atol=1e-14)
    mean = pmf @ n
    second, third, fourth = (pmf @ (n - mean) ** k for k in (2, 3, 4))
    np.testing.assert_allclose(
        ours.cumulants, [mean, second, third, fourth - 3 * second**2], 1e-10, 1e-12
    )
    for s in (-30, -0.5, 0.1):
        assert ours.log_mgf(s) == pytest.approx(math.log(pmf @ np.exp(s * n)), rel=1e-10)
    tilted = pmf * np.exp(0.1 * n)
    assert ours.tilted_mean(0.1) == pytest.approx(tilted @ n / tilted.sum(), rel=1e-10)
    draws = ours.sample(np.random.default_rng(1), 20_000)
    drawn_cdf = np.sort(draws).searchsorted(n, "right") / draws.size
    assert np.abs(drawn_cdf - np.cumsum(pmf)).max() < 0.014  # Kolmogorov's 99.9% point


def test_poisson_gamma_gamma_has_the_moments_of_boratynska_and_kondraszuk():
    ours = build({"family": "poisson_gamma_gamma", "a": 1.8, "alpha": 4, "beta": 0.25})
    mean, variance, third, fourth = ours.cumulants
    assert (mean, variance) == pytest.approx((0.15, 0.18))
    assert third / variance**1.5 == pytest.approx(3.575, abs=5e-4)
    assert math.isinf(fourth)
    draws = ours.sample(np.random.default_rng(1), 100_000)
    assert np.mean(draws == 0) == pytest.approx(0.871009646889, abs=0.004)


def test_a_logarithmic_count_set_by_its_mean():
    assert build({"family": "logarithmic", "mean": 7}).mean == pytest.approx(7, rel=1e-12)
