"""The excess over a remote amount keeps its digits, as a mean and as a stop-loss premium."""

import math

import pytest
from scipy import stats

from tests.support.answers import distribution, one_claim
from tests.support.estimates import assert_covers


def pareto(shape, amount):
    law = {"family": "pareto", "shape": shape, "minimum": 1}
    return law, amount, amount ** (1 - shape) / (shape - 1)


def lognormal(z):
    excess = math.exp(0.5) * stats.norm.sf(z - 1) - math.exp(z) * stats.norm.sf(z)
    return {"family": "lognormal", "mu": 0, "sigma": 1}, math.exp(z), excess


@pytest.mark.parametrize(
    ("law", "amount", "excess"), [pareto(2.5, 1e4), pareto(9, 3.3e5), pareto(4, 7), lognormal(6.3)]
)
def test_the_excess_of_one_claim(law, amount, excess):
    paid = distribution(one_claim(law, per_claim={"deductible": amount})).moments.mean
    beyond = distribution(one_claim(law), amounts=[amount]).stop_loss[0]
    assert_covers([paid, beyond], [excess, excess], known_to=5e-14)
