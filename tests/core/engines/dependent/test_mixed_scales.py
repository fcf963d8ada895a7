"""The area under a sum's survival function is its mean, whatever the copula and the scales."""

import pytest

from tests.support.answers import premiums
from tests.support.estimates import assert_covers


def group(count, chance, family, **parameters):
    severity = {"family": family, **parameters}
    return {"count": count, "claim_probability": chance, "severity": severity}


CASES = {
    "a small risk beside the large one's atom": (
        [group(1, 1, "uniform", minimum=0, maximum=2), group(1, 0.5, "exponential", mean=400)],
        {"family": "countermonotonic"},
        201.0,
        1e-4,
    ),
    "a rare large risk": (
        [group(100, 0.3, "exponential", mean=1), group(1, 1e-6, "exponential", mean=1e5)],
        {"family": "gaussian", "tau": 0.1},
        30.1,
        1e-2,
    ),
    "a factor that rarely makes all claims large": (
        [group(1000, 0.1, "exponential", mean=1)],
        {"family": "gumbel", "tau": 0.0003},
        100.0,
        1e-2,
    ),
    "a staircase of large benefits": (
        [
            group(100, 0.0141, "constant", amount=1),
            group(1, 0.00902, "constant", amount=16.7),
            group(10, 0.015, "constant", amount=74000),
        ],
        {"family": "frank", "tau": 0.356, "survival": True},
        11101.560634,
        1e-4,
    ),
}


@pytest.mark.parametrize(("risks", "copula", "mean", "tolerance"), CASES.values(), ids=CASES)
def test_a_vanishing_distortion_gives_the_mean(risks, copula, mean, tolerance):
    portfolio = {"model": "individual", "risks": risks, "copula": copula}
    found = premiums(portfolio, {"principle": "wang", "shift": 1e-11}, tolerance=tolerance)
    assert_covers(found.premiums[0], mean, tolerance, known_to=1e-10)
