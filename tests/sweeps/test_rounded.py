"""The second engine is itself held to closed forms and to plain enumeration."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from tests.support.answers import collective, one_claim, poisson
from tests.support.rounded import figures
from tests.support.rounded.catalogue import count_of, loss_of

EXPONENTIAL = {"family": "exponential", "mean": 1}
AMOUNTS, MASSES = [0.1, 0.3, 0.4, 1.2], [0.4, 0.3, 0.2, 0.1]
LISTED = {"family": "discrete", "amounts": AMOUNTS, "probabilities": MASSES}
TERMS = [
    {"deductible": 0.3, "limit": limit, "share": share, "franchise": franchise, "side": side}
    for limit, share in [(None, 1), (0.1, 1), (0.9, 0.5)]
    for franchise in (False, True)
    for side in ("covered", "retained")
]


def assert_brackets(bounds, truth, width):
    assert bounds[0] - 1e-13 <= truth <= bounds[1] + 1e-13
    assert bounds[1] - bounds[0] <= width


def paid(y, deductible, limit, share, franchise, side):
    y = round(y, 9)
    cover = share * min(y if franchise else y - deductible, limit or math.inf) * (y > deductible)
    return round(cover if side == "covered" else y - cover, 9)


@pytest.mark.parametrize(("per_claim", "aggregate"), [(TERMS[k], TERMS[k - 5]) for k in range(12)])
def test_atoms_under_any_terms_are_bounded_all_but_exactly(per_claim, aggregate):
    three = {"family": "constant", "count": 3}
    loss = loss_of(collective(three, LISTED, per_claim=per_claim, aggregate=aggregate))
    outcomes = itertools.product([paid(x, **per_claim) for x in AMOUNTS], repeat=3)
    totals = np.array([paid(sum(outcome), **aggregate) for outcome in outcomes])
    masses = np.prod(list(itertools.product(MASSES, repeat=3)), axis=1)
    for amount in {0, 0.27, *totals}:
        found = figures.probabilities(loss, amount)
        assert_brackets(found["survival"], masses @ (totals > amount), 1e-8)
        assert_brackets(found["mass"], masses @ (totals == amount), 1e-8)
    assert_brackets(loss.mean, masses @ totals, 2e-3)
    assert_brackets(figures.stop_loss(loss, 0.2), masses @ np.maximum(totals - 0.2, 0), 2e-3)


def test_a_claim_at_the_limit_leaves_nothing_even_on_the_finest_lattice():
    terms = {"limit": 2, "side": "retained"}
    loss = loss_of(one_claim({"family": "constant", "amount": 2}, per_claim=terms))
    assert_brackets(figures.quantile(loss, 0.5, near=0), 0, 0)


def test_a_gamma_total_is_bracketed_closely():
    loss, truth = (
        loss_of(collective({"family": "constant", "count": 3}, EXPONENTIAL)),
        stats.gamma(3),
    )
    amount = truth.ppf(0.9)
    quantile = figures.quantile(loss, 0.9, near=5)
    assert_brackets(figures.probabilities(loss, amount)["cdf"], 0.9, 1e-3)
    assert_brackets(quantile, amount, 0.01)
    assert_brackets(figures.tvar(loss, 0.9, quantile), 30 * stats.gamma(4).sf(amount), 0.1)


def test_the_mass_beyond_the_lattice_does_not_wrap_around():
    loss = loss_of(collective(poisson(400), {"family": "constant", "amount": 1}))
    for amount in (100, 380):
        found = figures.probabilities(loss, amount)["cdf"]
        assert_brackets(found, stats.poisson.cdf(amount, 400), 1e-9)


@pytest.mark.parametrize(
    ("principle", "truth"),
    [
        ({"principle": "proportional_hazard", "exponent": 0.5}, 2 * -math.expm1(-1)),
        ({"principle": "dual_power", "power": 2}, 2 * -math.expm1(-2) + math.expm1(-4) / 2),
        ({"principle": "exponential", "risk_aversion": 1}, math.log(3)),
    ],
)
def test_premiums_of_a_limited_exponential_claim(principle, truth):
    loss = loss_of(one_claim(EXPONENTIAL, aggregate={"limit": 2}))
    assert_brackets(figures.premium(loss, principle, near=1), truth, 2e-3)


@pytest.mark.parametrize(("a", "alpha"), [(0.5, 2.5), (3, 2.5), (3, 6)])
def test_the_poisson_gamma_gamma_count_is_tricomis_function(a, alpha):
    count = count_of({"family": "poisson_gamma_gamma", "a": a, "alpha": alpha, "beta": 2})
    for z in (0.0, -0.9, 0.999 * np.exp(0.05j), 0.99j):
        truth = mpmath.rf(alpha, a) * mpmath.hyperu(a, 1 - alpha, 2 * (1 - z))
        assert count.pgf(z) == pytest.approx(complex(truth), rel=0, abs=1e-12)
