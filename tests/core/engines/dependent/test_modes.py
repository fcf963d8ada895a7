"""Two risks whose densities have narrow peaks far apart, against a plain rule over each peak."""

import numpy as np
import pytest
from scipy import special, stats

from app.core.budget import Budget
from app.core.engines.dependent.marginal import Marginal
from app.core.engines.dependent.pair.pair_sum import PairSum
from app.core.laws.copulas import Clayton
from app.core.laws.severity import Gamma, Lognormal, Mixture
from tests.support.estimates import assert_covers

THETA = 4.0
FIRST = [(0.5, 1e5, 10.0), (0.3, 2e5, 20.0), (0.2, 3e5, 30.0)]  # weight, shape, mean
SECOND = [(0.55, 1e6, 7.07), (0.45, 2e6, 14.14)]


def law_of(peaks):
    return Mixture([Gamma(k, mean / k) for _, k, mean in peaks], [w for w, _, _ in peaks])


def cdf_of(peaks, x):
    return sum(w * special.gammainc(k, np.maximum(x, 0) * k / mean) for w, k, mean in peaks)


def cdf_of_sum(amount):
    nodes, weights = special.roots_sh_legendre(10)
    total = 0.0
    for weight, shape, mean in FIRST:
        edges = mean * (1 + np.linspace(-8, 8, 801) / shape**0.5)
        x = (edges[:-1, None] + np.outer(np.diff(edges), nodes)).ravel()
        masses = np.tile(weights, 800) * stats.gamma.pdf(x, shape, scale=mean / shape)
        u, v = cdf_of(FIRST, x), np.maximum(cdf_of(SECOND, amount - x), 1e-70)
        given_first = (1 + (u / v) ** THETA - u**THETA) ** (-1 - 1 / THETA)
        total += weight * masses @ given_first / masses.sum()
    return total


@pytest.mark.parametrize("amount", [17.1, 24.2, 27.0, 27.16, 34.2, 37.3, 44.1])
def test_the_sum_does_not_step_over_a_valley(amount):
    marginals = [Marginal(law_of(FIRST)), Marginal(law_of(SECOND))]
    found = PairSum(marginals, Clayton(THETA), Budget()).cdf(amount, 1e-6)
    assert_covers(found, cdf_of_sum(amount), slack=1e-10)


def test_a_law_with_one_mode_needs_no_further_edges():
    assert not Marginal(Lognormal(0.0, 1.0)).between_modes.size
    assert not Marginal(Gamma(0.3, 1.0)).between_modes.size
