"""Comonotonic claims from a mixture whose parts lie far apart: all come from the same part."""

import math

import pytest

from tests.support.answers import premiums
from tests.support.estimates import assert_covers
from tests.support.ruin import ask, classical, gamma, mixture

SHAPE, MEANS = 1e4, (1.0, 7.4)
PARTS = [gamma(SHAPE, SHAPE / mean) for mean in MEANS]
COMONOTONIC = {"family": "comonotonic"}
# Each puts the gap between the parts just beside the end of a panel of levels.
WEIGHTS = [(0.503, 0.497), (0.8165, 0.1835)]


@pytest.mark.parametrize("weights", WEIGHTS)
def test_the_exponential_premium_mixes_the_parts_transforms(weights):
    risks = [{"count": 2, "claim_probability": 1, "severity": mixture(PARTS, weights)}]
    portfolio = {"model": "individual", "risks": risks, "copula": COMONOTONIC}
    found = premiums(portfolio, {"principle": "exponential", "risk_aversion": 0.03}, tolerance=1e-2)
    moment = sum(w * (1 - 0.06 * m / SHAPE) ** -SHAPE for w, m in zip(weights, MEANS, strict=True))
    assert_covers(found.premiums[0], math.log(moment) / 0.03, 1e-2)


@pytest.mark.parametrize("weights", WEIGHTS)
def test_ruin_mixes_the_parts_ruin(weights):
    def ruin(severity, tolerance):
        process = classical(severity, premium_rate=20, copula=COMONOTONIC)
        return ask(process, [0.5], tolerance=tolerance).probabilities[0]

    truth = sum(w * ruin(part, 1e-8).value for w, part in zip(weights, PARTS, strict=True))
    assert_covers(ruin(mixture(PARTS, weights), 1e-2), truth, 1e-2, known_to=1e-8)


def test_ruin_from_no_capital_is_the_load_of_claims_of_two_scales():
    claims = mixture([gamma(1, 1), gamma(1, 1e-4)], [0.5045, 0.4955])
    process = classical(claims, premium_rate=3e4, copula=COMONOTONIC)
    limited_mean = 0.5045 + 0.4955 * 1e4 * -math.expm1(-3)
    assert_covers(ask(process, [0], tolerance=1e-2).probabilities[0], limited_mean / 3e4, 1e-2)
