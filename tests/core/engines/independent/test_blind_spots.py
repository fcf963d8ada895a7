"""What every lattice gets wrong in the same way, so that no comparison of two can show it."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats

from app.core.engines.independent.compound import Compound
from app.core.engines.independent.independent_sum import IndependentSum
from app.core.laws.frequency import NegativeBinomial, Poisson
from app.core.laws.severity import InverseGamma
from tests.support.answers import collective, distribution, lines, one_claim, poisson, premium
from tests.support.estimates import assert_covers
from tests.support.truths import Listed


def discrete(amounts, probabilities):
    return {"family": "discrete", "amounts": amounts, "probabilities": probabilities}


def split_poisson(mean, amounts, probabilities):
    """The claims of each amount are independent Poisson counts."""
    totals, masses = np.zeros(1), np.ones(1)
    for amount, probability in zip(amounts, probabilities, strict=True):
        counts = np.arange(int(mean + 12 * math.sqrt(mean) + 30))
        totals = np.add.outer(totals, amount * counts).ravel()
        masses = np.outer(masses, stats.poisson.pmf(counts, mean * probability)).ravel()
    return Listed(totals[masses > 1e-30], masses[masses > 1e-30])


@pytest.mark.parametrize("other", [13.1, 14, 14.9, 26.5])
@pytest.mark.parametrize("amount", [10, 20])
def test_an_atom_beyond_the_window_stays_there(other, amount):
    truth = split_poisson(1, [10, other], [0.5, 0.5])
    found = distribution(
        collective(poisson(1), discrete([10, other], [0.5, 0.5])), amounts=[amount]
    )
    assert_covers(found.survival[0], truth.survival(amount))
    assert_covers(found.mass[0], truth.mass(amount))


@pytest.mark.parametrize(("mean", "tolerance"), [(350, 1e-6), (900, 1e-6), (2500, 1e-3)])
def test_two_amounts_in_cents_and_very_many_claims(mean, tolerance):
    claims = [123456.78, 456789.01], [0.5, 0.5]
    portfolio = collective(poisson(mean), discrete(*claims))
    found = distribution(portfolio, levels=[0.995], tolerance=tolerance)
    assert_covers(found.quantiles[0], split_poisson(mean, *claims).quantile(0.995), tolerance)


@pytest.mark.parametrize(("rate", "median"), [(87.3142, 1000), (1.0873, 60_000)])
def test_whole_amounts_in_another_currency_keep_their_steps(rate, median):
    whole = np.rint(median * np.random.default_rng(1).lognormal(0, 0.4, 300)).astype(int)
    size = 1 << int(math.log2(120 * median))
    claim = np.fft.rfft(np.bincount(whole) / whole.size, size)
    beyond = 1 - np.cumsum(np.fft.irfft(np.exp(20 * (claim - 1))))
    units = int(np.argmax(beyond <= 0.01))
    portfolio = collective(
        poisson(20), {"family": "empirical", "amounts": list((rate * whole).round(2))}
    )
    # Rounding to cents moves a total of under 60 claims by less than 0.3.
    found = distribution(portfolio, levels=[0.99], amounts=[rate * (units + 0.5)], tolerance=1e-5)
    assert_covers(found.quantiles[0], rate * units, 1e-5, slack=0.3)
    assert_covers(found.survival[0], beyond[units], 1e-4, slack=1e-11)


@pytest.mark.parametrize(
    ("severity", "law"),
    [
        ({"family": "lomax", "shape": 2.2, "scale": 1}, stats.lomax(2.2)),
        ({"family": "lognormal", "mu": 0, "sigma": 0.6}, stats.lognorm(0.6)),
    ],
)
def test_a_second_catastrophe_counts_in_the_far_tail(severity, law):
    cost, events = 80, np.arange(8)
    chances = stats.poisson.pmf(events, 5e-4)
    portfolio = lines(
        one_claim(severity),
        collective(poisson(5e-4), {"family": "constant", "amount": cost}),
        aggregate={"deductible": 1, "limit": 220},
    )

    def distorted(x):
        return (chances @ law.sf(x - cost * events)) ** 0.8

    edges = [1, 10, 80, 90, 160, 170, 221]
    truth = sum(integrate.quad(distorted, *ends, epsrel=1e-12)[0] for ends in pairwise(edges))
    assert_covers(premium(portfolio, "proportional_hazard", exponent=0.8), truth, known_to=1e-10)


def test_corners_at_sums_of_limits_that_are_closer_than_a_step():
    """The truth is from a convolution of piecewise Legendre series."""
    pareto = {"family": "pareto", "shape": 2.115, "minimum": 10_000}
    laws = [{"family": "lomax", "shape": 2.185, "scale": 23_210}, discrete([15_000], [1])]
    counts = {"family": "negative_binomial", "mean": 24.83, "size": 24.83}
    portfolio = lines(
        collective(
            {"family": "logarithmic", "probability": 0.01}, pareto, per_claim={"limit": 15_000}
        ),
        collective(
            {"family": "zero_modified", "base": counts, "zero_probability": 0},
            {"family": "mixture", "components": laws, "weights": [0.366, 0.634]},
            per_claim={"limit": 20_000, "franchise": True},
        ),
    )
    found = distribution(portfolio, levels=[0.5, 0.75, 0.995], amounts=[445_000, 630_000])
    assert_covers(found.survival[1], 0.004998055332127493, slack=1e-12)


@pytest.mark.parametrize("count", [Poisson(0.01), Poisson(300.0), NegativeBinomial(20.0, 0.5)])
def test_the_proved_tail_lies_above_the_largest_claim_and_falls_with_it(count):
    claim = InverseGamma(3.0, 2.0)
    amounts = np.geomspace(1, 1e30, 200)
    bounds = IndependentSum([Compound(count, claim)]).heavy_tail.bounds(amounts)
    largest = -np.expm1(count.log_pgf(-claim.sf(amounts) + 0j).real)
    assert (bounds >= largest).all()
    assert (bounds[-100:] < 1e3 * largest[-100:]).all()
