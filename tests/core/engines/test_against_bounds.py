"""A short run of the sweep: every figure meets the bounds of the second engine."""

import math

import pytest

from tests.sweeps.against_bounds import judge, misses
from tests.sweeps.portfolios import Portfolios


@pytest.mark.parametrize("seed", range(20, 50))
def test_figures_meet_their_proven_bounds(seed):
    outcome = judge(*Portfolios(seed).request())
    assert outcome.tally["figures"] >= 2
    assert outcome.outside == []


def test_a_wrong_figure_would_be_found():
    assert not misses({"value": 1.0, "error": 0.2}, 1.1, 2)
    assert misses({"value": 1.0, "error": 0.05}, 1.1, 2)
    assert misses({"value": 3.0, "error": 0.05}, 1.1, 2)
    assert misses({"value": 1.0, "error": 0.0}, math.inf, math.inf)
    assert misses({"value": None, "reason": "The mean is infinite."}, 1.1, 2)
