"""What is retained under an aggregate franchise, against the total's own law."""

from itertools import pairwise

import numpy as np
from scipy import integrate, optimize, stats

from tests.support.answers import collective, distribution, poisson, premium
from tests.support.estimates import assert_covers

FIXED_OR_EXPONENTIAL = {
    "family": "mixture",
    "components": [{"family": "constant", "amount": 1000}, {"family": "exponential", "mean": 1000}],
    "weights": [0.5, 0.5],
}
FIXED, OTHERS = np.meshgrid(np.arange(25), np.arange(25))


def total_beyond(x, mean):
    """So many fixed claims, and a gamma sum of the others."""
    chances = stats.poisson.pmf(FIXED, mean / 2) * stats.poisson.pmf(OTHERS, mean / 2)
    rest = x / 1000 - FIXED
    return np.sum(chances * np.where(OTHERS, stats.gamma.sf(rest, np.maximum(OTHERS, 1)), rest < 0))


def retained(deductible, limit, **terms):
    return {
        "deductible": deductible,
        "limit": limit,
        "franchise": True,
        "side": "retained",
        **terms,
    }


def test_a_far_quantile_on_a_smooth_stretch_gets_no_allowance_for_a_step():
    portfolio = collective(poisson(0.5), FIXED_OR_EXPONENTIAL, aggregate=retained(500, 2000))
    total = optimize.brentq(lambda x: total_beyond(x, 0.5) - (1 - 0.999999), 1e3, 1e5, xtol=1e-9)
    found = distribution(portfolio, levels=[0.999999]).quantiles[0]
    assert_covers(found, total - 2000, known_to=1e-10)


def test_a_premium_where_small_and_large_totals_pay_alike():
    portfolio = collective(poisson(2), FIXED_OR_EXPONENTIAL, aggregate=retained(2500, 3300))

    def distorted(y):
        small = max(total_beyond(y, 2) - total_beyond(2500, 2), 0.0)
        return 1 - (1 - small - total_beyond(y + 3300, 2)) ** 3

    edges = np.unique([0, 1000, 2000, 2500, *(700 + 1000 * np.arange(30))])
    pieces = (
        integrate.fixed_quad(np.vectorize(distorted), *ends, n=10) for ends in pairwise(edges)
    )
    truth = sum(value for value, _ in pieces)
    assert_covers(premium(portfolio, "dual_power", power=3), truth, known_to=1e-9)


def test_a_discrete_total_meets_the_tolerance():
    """The truth is by Poisson splitting."""
    claims = {"family": "discrete", "amounts": [4000, 7000], "probabilities": [0.7, 0.3]}
    portfolio = collective(poisson(20), claims, aggregate=retained(100_000, 80_000, share=0.75))
    assert_covers(premium(portfolio, "wang", shift=0.5), 80132.9669019705, slack=1e-4)
