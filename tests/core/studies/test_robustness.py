"""Boratyńska and Kondraszuk's study, against sums over the contaminated count."""

import numpy as np
import pytest

from app.core.budget import Budget
from app.schemas.robustness import RobustnessRequest
from app.services.robustness import study_robustness
from tests.support import truths
from tests.support.answers import collective, poisson
from tests.support.estimates import assert_covers

GAMMA = {"family": "gamma", "mean": 10, "variance": 200}


def study(portfolio, **fields):
    return study_robustness(
        RobustnessRequest(portfolio=portfolio, level=0.95, **fields), budget=Budget()
    )


def test_counts_are_contaminated_policy_by_policy():
    other = {"family": "negative_binomial", "mean": 0.15, "size": 0.3}
    answer = study(
        collective(poisson(0.15), GAMMA, policies=20),
        approximations=["normal", "exact"],
        contaminant={"frequency": other},
        epsilons=[0, 0.3, 1],
    )
    plain = truths.GammaSum(*truths.count_pmf(poisson(3)), 0.5, 20)
    for k, epsilon in enumerate([0, 0.3, 1]):
        mixed = {
            "family": "mixture",
            "components": [poisson(0.15), other],
            "weights": [1 - epsilon, epsilon],
        }
        truth = truths.GammaSum(*truths.count_pmf(mixed, 20), 0.5, 20)
        assert_covers(answer.rows[0].exceedance[k], truth.survival(answer.rows[0].premium.value))
        assert_covers(answer.rows[1].exceedance[k], truth.survival(plain.quantile(0.95)))
    assert [warning.code for warning in answer.warnings] == ["unsafe_approximation"]


def test_claim_sizes_are_contaminated_claim_by_claim():
    larger = {"family": "gamma", "shape": 1.5, "scale": 20}
    answer = study(collective(poisson(8), GAMMA), contaminant={"severity": larger}, epsilons=[0.25])
    (small, p), (large, q) = truths.count_pmf(poisson(6)), truths.count_pmf(poisson(2))
    halves = np.add.outer(small, 3 * large).ravel()
    truth = truths.GammaSum(halves, np.outer(p, q).ravel(), 0.5, 20)
    premium = truths.GammaSum(*truths.count_pmf(poisson(8)), 0.5, 20).quantile(0.95)
    assert_covers(answer.rows[0].exceedance[0], truth.survival(premium))


@pytest.mark.parametrize("name", ["translated_inverse_gaussian", "gamma_inverse_gaussian_mixture"])
def test_the_rows_of_table_9_that_overflowed_in_print(name):
    frequency = {"family": "negative_binomial", "mean": 0.15, "variance": 0.165}
    portfolio = collective(frequency, GAMMA, policies=10_000)
    answer = study(
        portfolio, approximations=[name], contaminant={"frequency": frequency}, epsilons=[0]
    )
    assert answer.rows[0].exceedance[0].value == pytest.approx(0.05, abs=1e-5)
