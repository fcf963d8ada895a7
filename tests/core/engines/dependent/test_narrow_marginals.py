"""Nearly fixed claims far from zero covary as the normal laws that they nearly are."""

import math

import numpy as np
import pytest
from scipy import special

from tests.support.answers import premiums
from tests.support.estimates import assert_covers

COUNT, TAU = 200, 0.3
ANGLE = math.acos(math.sin(math.pi * TAU / 2))


def correlation_of_normal_scores(degrees_of_freedom):
    """A t pair is R (cos θ, cos(θ − ANGLE)). The trapezoid rule serves in both θ and ln R."""
    step = 0.1
    radii = np.exp(np.arange(-10, 9, step))[:, None]
    weights = step * radii**2 * (1 + radii**2 / degrees_of_freedom) ** (-degrees_of_freedom / 2 - 1)
    angles = np.linspace(0, math.pi, 512, endpoint=False)

    def score(t):
        return -np.sign(t) * special.ndtri(special.stdtr(degrees_of_freedom, -abs(t)))

    products = score(radii * np.cos(angles)) * score(radii * np.cos(angles - ANGLE))
    return np.sum(weights * products) / len(angles)


@pytest.mark.parametrize("sigma", [1e-6, 1e-4])
@pytest.mark.parametrize("family", ["student_t", "gaussian"])
def test_the_deviation_is_that_of_the_normal_limit(family, sigma):
    copula, correlation = {"family": family, "tau": TAU}, math.cos(ANGLE)
    if family == "student_t":
        copula, correlation = copula | {"degrees_of_freedom": 4}, correlation_of_normal_scores(4)
    risk = {"count": COUNT, "severity": {"family": "lognormal", "mu": 0, "sigma": sigma}}
    moments = premiums({"model": "individual", "risks": [risk], "copula": copula}).moments
    limit = sigma * math.sqrt(COUNT + COUNT * (COUNT - 1) * correlation)
    # The lognormal law departs from its limit by a share of less than sigma².
    assert_covers(moments.standard_deviation, limit, known_to=sigma**2 + 1e-10)
    assert moments.standard_deviation.value == pytest.approx(limit, rel=1e-7)
