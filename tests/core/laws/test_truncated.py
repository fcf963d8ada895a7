"""The truncated law against mpmath, however unlikely its range is."""

import math

import mpmath
import pytest
from pydantic import ValidationError

from tests.support.answers import collective, distribution, one_claim, poisson, premium
from tests.support.estimates import assert_covers


def truncated(base, minimum, maximum=None):
    return {"family": "truncated", "base": base, "minimum": minimum, "maximum": maximum}


def lognormal(mu, sigma):
    law = {"family": "lognormal", "mu": mu, "sigma": sigma}
    return law, lambda x: mpmath.erfc((mpmath.log(x) - mu) / sigma / mpmath.sqrt(2)) / 2


WEIBULL = {"family": "weibull", "shape": 0.5, "scale": 1}, lambda x: mpmath.exp(-mpmath.sqrt(x))
LOMAX = {"family": "lomax", "shape": 40, "scale": 1e-6}, lambda x: (1 + x * 10**6) ** -40
GAMMA = {"family": "gamma", "shape": 3, "scale": 1}, lambda x: mpmath.exp(-x) * (x * x + 2 * x + 2)
LOW = lognormal(20, 1)[0], lambda x: -mpmath.ncdf(mpmath.log(x) - 20)  # less 1, to keep digits
CASES = {
    "in the body": (lognormal(0, 1), 0.5, 3),
    "far out": (lognormal(-4, 1.9), 1e6, None),
    "beyond what a float holds": (lognormal(-60, 1.5), 1e4, None),
    "far below": (LOW, 1, 50),
    "a stretched tail": (WEIBULL, 1e7, None),
    "a steep power": (LOMAX, 1e5, None),
    "a light tail": (GAMMA, 2000, 2003),
}


@pytest.mark.parametrize("name", CASES)
def test_figures_of_one_claim(name):
    (base, survival), minimum, maximum = CASES[name]
    levels = [0.1, 0.5, 0.999]
    found = distribution(one_claim(truncated(base, minimum, maximum)), levels=levels)
    amounts = [quantile.value for quantile in found.quantiles]
    with mpmath.workdps(20):
        beyond = survival(mpmath.mpf(maximum)) if maximum else 0

        def held(x):
            return (survival(mpmath.mpf(x)) - beyond) / (survival(mpmath.mpf(minimum)) - beyond)

        assert [float(1 - held(x)) for x in amounts] == pytest.approx(levels, rel=1e-9)
        further = [minimum + k * (amounts[-1] - minimum) for k in (3, 12, 100, 1000)]
        edges = [minimum, *amounts, *([maximum] if maximum else further)]
        mean = minimum + mpmath.quad(held, edges, method="gauss-legendre", maxdegree=4)
    assert_covers(found.moments.mean, float(mean), 1e-12, known_to=1e-13)


def test_a_layer_above_a_minimum_that_the_base_all_but_never_reaches():
    claim = truncated(lognormal(-4, 1.9)[0], 1e6)
    layer = collective(poisson(7), claim, per_claim={"deductible": 1.2e6, "limit": 2e6})
    assert_covers(premium(layer, "net"), 807142.1436463663, known_to=1e-9)


def test_an_exponential_claim_forgets_its_minimum():
    claim = truncated({"family": "exponential", "mean": 1}, 5000)
    two = collective({"family": "constant", "count": 2}, claim, per_claim={"deductible": 5000})
    assert_covers(distribution(two, amounts=[3]).survival[0], 4 * math.exp(-3))


@pytest.mark.parametrize(
    ("base", "minimum", "maximum", "mean"),
    [
        ({"family": "empirical", "amounts": [0, 1, 2, 3, 4]}, 1, 3, 2),
        ({"family": "empirical", "amounts": [0, 1, 2, 3, 4]}, 0, 1, 0.5),
        ({"family": "geometric", "mean": 2}, 5000, None, 5001),
        ({"family": "geometric", "mean": 2}, 5000, 5001, 5000 + 1 / 3),
        (truncated({"family": "uniform", "maximum": 10}, 2, 8), 4, 20, 6),
    ],
)
def test_both_ends_are_included(base, minimum, maximum, mean):
    assert_covers(premium(one_claim(truncated(base, minimum, maximum)), "net"), mean)


@pytest.mark.parametrize(
    ("minimum", "maximum", "words"), [(11, None, "no probability"), (3, 2, "must exceed")]
)
def test_an_empty_range_is_refused(minimum, maximum, words):
    with pytest.raises(ValidationError, match=words):
        distribution(one_claim(truncated({"family": "uniform", "maximum": 10}, minimum, maximum)))
