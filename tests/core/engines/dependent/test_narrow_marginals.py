"""Nearly fixed claims far from zero covary as the normal laws that they nearly are."""

import pytest

from tests.support.answers import premiums

STUDENT = {"family": "student_t", "degrees_of_freedom": 4, "tau": 0.3}


def deviation(copula, sigma):
    severity = {"family": "lognormal", "mu": 0, "sigma": sigma}
    portfolio = {
        "model": "individual",
        "risks": [{"count": 200, "severity": severity}],
        "copula": copula,
    }
    return premiums(portfolio).moments.standard_deviation.value / sigma


@pytest.mark.parametrize("copula", [STUDENT, {"family": "gaussian", "tau": 0.3}])
def test_the_deviation_is_in_proportion_to_the_width(copula):
    assert deviation(copula, 1e-6) == pytest.approx(deviation(copula, 1e-4), rel=1e-7)
