"""A line lies between its two laws, and figures of a sum of lines hold their closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from app.core.budget import Budget
from app.core.contracts.terms import Terms
from app.core.engines.lines.line_laws import line_law
from app.core.engines.select import loss_distribution
from app.core.laws.copulas import Clayton, Comonotonic
from app.core.laws.frequency import Binomial, Poisson
from app.core.laws.severity import Discrete, Exponential, Gamma, GeneralizedPareto, Pareto, Uniform
from app.core.models.portfolios import Collective, Individual, Line, Lines, RiskGroup
from app.core.premiums.allocation import ExactContributions
from tests.support.estimates import assert_covers

COUNTS = np.arange(1, 80)[:, None]


def laws_of(line, tolerance=3e-8, known=None):
    known = known or loss_distribution(line, Budget(), 1e-6).moments(1e-6)
    return line_law(line, known, Budget(), tolerance, loss_distribution)


def total_of(*lines, copula=None, aggregate=None, budget=None):
    portfolio = Lines(tuple(Line(None, line) for line in lines), copula, aggregate)
    return loss_distribution(portfolio, budget or Budget(), 1e-6)


def gamma_sums(weights, shape, shift=0.0):
    """The survival function of a random sum of claims that are `shift` plus a gamma law."""
    return lambda x: weights @ special.gammaincc(shape * COUNTS, np.maximum(x - shift * COUNTS, 0))


def poisson(mean):
    return stats.poisson.pmf(COUNTS.ravel(), mean)


def uniform_sums(x):
    """Of at most three claims from 4 to 5, which leave gaps."""
    return sum(stats.binom.pmf(n, 3, 0.4) * stats.irwinhall(n).sf(x - 4 * n) for n in (1, 2, 3))


SHIFTED = GeneralizedPareto(0.0, 1.0, 2.0)
CASES = {
    "smooth": (Collective(Poisson(12), Gamma(2, 1)), gamma_sums(poisson(12), 2)),
    "steep at 0": (Collective(Poisson(1), Gamma(0.3, 1)), gamma_sums(poisson(1), 0.3)),
    "corners": (Collective(Poisson(1.5), SHIFTED), gamma_sums(poisson(1.5), 1, 2)),
    "two claims": (Collective(Binomial(2, 1.0), SHIFTED), gamma_sums(COUNTS.ravel() == 2, 1, 2)),
    "gaps": (Collective(Binomial(3, 0.4), Uniform(4, 5)), uniform_sums),
}


@pytest.mark.parametrize(("name", "tolerance"), [(n, t) for n in CASES for t in (3e-5, 3e-7)])
def test_the_laws_enclose_the_line(name, tolerance):
    line, survival = CASES[name]
    lowered, raised, _ = laws_of(line, tolerance)
    beside_corners = np.add.outer(np.arange(1, 16), [-1e-3, -1e-7, 0, 1e-7, 1e-3]).ravel()
    x = np.concatenate([np.geomspace(1e-12, 150, 900), np.linspace(0, 20, 900), beside_corners])
    truth = survival(x)
    assert np.all(lowered.sf(x) <= truth * (1 + 1e-13))
    assert np.all(raised.sf(x) >= truth * (1 - 1e-13))
    assert np.max((raised.sf(x) - lowered.sf(x))[x > 1e-3]) < 30 * tolerance


def test_neither_law_leaves_the_support():
    for law in laws_of(CASES["gaps"][0], 1e-5)[:2]:
        assert (law.least_positive, law.upper) == (4, 15)
        assert law.sf(0.0) == law.sf(3.999)


def test_laws_that_miss_the_known_mean_are_moved_apart():
    line = CASES["smooth"][0]
    known = loss_distribution(line, Budget(), 1e-6).moments(1e-6)
    lowered, raised, _ = laws_of(line, 1e-7, replace(known, mean=known.mean + 1e-3))
    assert lowered.mean < 24 < 24.001 < raised.mean < 24.01


def test_atoms_within_a_layer_keep_their_masses_and_quantiles():
    """Claims reach their limit of 2 with probability e⁻², and the layer pays 1 for one of them."""
    terms = {"per_claim": Terms(limit=2), "aggregate": Terms(deductible=1, limit=4)}
    for law in laws_of(Collective(Poisson(1), Exponential(1), **terms))[:2]:
        assert law.atoms.amounts.tolist() == [0, 1, 3, 4]
        assert law.atoms.masses[1:3] == pytest.approx([math.exp(-3), math.exp(-5) / 2], rel=1e-11)
        x = np.array([0.5, 1, 2, 3, 3.5])
        assert law.ppf(law.cdf(x) - 1e-12) == pytest.approx(x, rel=1e-9)
        assert law.isf(law.sf(x) + 1e-12) == pytest.approx(x, rel=1e-9)


def test_independent_lines_at_their_least_claim():
    line, budget = Collective(Poisson(1), Pareto(2, 1), aggregate=Terms(limit=10)), Budget()
    assert_covers(total_of(line, line, budget=budget).cdf(1.0, 1e-6), math.exp(-2))
    assert budget.spent < 3e7


def test_a_limit_on_the_whole_sees_the_corner_of_one_line():
    """Below 15,000 the total has at most one claim, and that of the first line."""
    first = Collective(Poisson(0.2), Pareto(1.5, 1e4), aggregate=Terms(limit=3e4))
    total = total_of(first, Collective(Poisson(0.03), Pareto(3, 2e4)), aggregate=Terms(limit=15e3))
    one_claim = integrate.quad(lambda x: 1 - (1e4 / x) ** 1.5, 1e4, 15e3)[0]
    assert_covers(total.mean(1e-6), 15e3 - math.exp(-0.23) * (15e3 + 0.2 * one_claim))


def test_no_quantile_lies_below_the_least_claim():
    line, nothing = Collective(Poisson(0.01), Pareto(1.5, 1)), math.exp(-0.01)
    level = (2 / nothing - 1) ** -1 + 1e-6  # just above P(S = 0) under this copula

    def cdf(x):  # Below 2 only one line has a loss, and that of one claim.
        one = nothing * (1 + 0.01 * (1 - x**-1.5))
        return 2 / (1 / one + 1 / nothing - 1) - 1 / (2 / nothing - 1)

    found = total_of(line, line, copula=Clayton(1.0)).quantile(level, 1e-6)
    assert found.value > 1
    assert cdf(found.value - found.error) <= level <= cdf(found.value + found.error)


def test_twin_lines_have_the_moments_of_twice_one():
    line = Collective(Poisson(3), Pareto(6, 1))
    moments = total_of(line, line, copula=Comonotonic()).moments(1e-6)
    assert_covers(moments.variance, 4 * 3 * 1.5)
    assert_covers(moments.skewness, 2 / 1.5**1.5 / math.sqrt(3), 1e-3)
    assert_covers(moments.excess_kurtosis, 3 / 1.5**2 / 3, 1e-2)


def test_a_mass_at_a_limit_under_a_copula():
    """One line is at its limit of 3 and the other has no claim."""
    first = Collective(Poisson(2), Exponential(1), aggregate=Terms(limit=3))
    second = Collective(Poisson(0.5), Discrete.constant(7.0))
    below, none = 1 - gamma_sums(poisson(2), 1)(3.0)[0], math.exp(-0.5)
    found = total_of(first, second, copula=Clayton(1.0)).mass(3.0, 1e-6)
    assert_covers(found, none - 1 / (1 / below + 1 / none - 1))


def test_the_laws_enclose_spikes_that_the_lines_own_lattice_cannot_resolve():
    line, budget = Collective(Poisson(0.7), Gamma(1e10, 1e-10)), Budget(2e7)
    known = loss_distribution(line, budget, 1e-6).moments(1e-6)
    lowered, raised, _ = line_law(line, known, budget, 3e-5, loss_distribution)
    x = np.add.outer([1, 2, 3], [-0.3, -1e-3, -1e-4, 1e-4, 1e-3, 0.3]).ravel()
    truth = stats.poisson.sf(np.floor(x), 0.7)
    assert np.all(lowered.sf(x) <= truth + 1e-9)
    assert np.all(raised.sf(x) >= truth - 1e-9)


def test_a_nested_line_whose_unlisted_atoms_lie_beyond_its_body():
    """Its listed atoms hold 99.8% of it. The truth is a sum over the three claim counts."""
    small = Lines(
        (
            Line(None, Collective(Binomial(1, 0.6), Discrete.constant(1.0))),
            Line(None, Collective(Binomial(40, 0.01), Discrete.constant(2.667))),
            Line(None, Collective(Poisson(7.5), Discrete.constant(5 / 3), aggregate=Terms(15))),
        )
    )
    a, b, c = np.ix_(np.arange(2), np.arange(12), np.arange(45))
    chances = stats.binom.pmf(a, 1, 0.6) * stats.binom.pmf(b, 40, 0.01) * stats.poisson.pmf(c, 7.5)
    amounts = a + 2.667 * b + np.maximum(c * 5 / 3 - 15, 0)
    other = Collective(Binomial(1, 1.0), Exponential(1.0))
    truth = np.sum(chances * (np.maximum(amounts - 9, 0) + np.exp(-np.maximum(9 - amounts, 0))))
    assert_covers(total_of(small, other).stop_loss(9.0, 1e-2), truth, 1e-2)


def test_lines_are_simulated_if_no_laws_enclose_one(monkeypatch):
    monkeypatch.setattr("app.core.engines.lines.line_laws._encloses", lambda law, known: False)
    capped = Collective(Poisson(2), Exponential(1), aggregate=Terms(limit=3))
    other = Collective(Poisson(0.2), Discrete.constant(7.0))
    total = total_of(capped, other, copula=Clayton(1.0), budget=Budget(3e7))
    found = total.survival(2.0, 1e-2)
    truth = 1 - 1 / (math.exp(0.2) + 1 / (1 - gamma_sums(poisson(2), 1)(2.0)[0]) - 1)
    assert found.method == "monte_carlo"
    assert abs(found.value - truth) < 2 * found.error
    parts = ExactContributions(total.portfolio, Budget(3e7), 1e-2).tvar(0.9)
    assert {part.method for part in parts} == {"monte_carlo"}


def test_a_layered_line_with_its_own_copula_and_amounts_on_no_unit():
    """Its few atoms hold all its probability. The truth mixes binomial laws over the frailty."""
    groups = (
        RiskGroup(None, 3, 0.2, Discrete.constant(1.2345678)),
        RiskGroup(None, 2, 0.1, Discrete([2.5, 77.7777], [0.9, 0.1])),
    )
    line = Individual(groups, copula=Clayton(1.5), aggregate=Terms(2, 50))
    other = Collective(Binomial(1, 0.5), Discrete.constant(1.0), aggregate=Terms(limit=0.5))

    def two_small_claims(frailty):
        small, large = (math.exp(-frailty * (p**-1.5 - 1)) for p in (0.8, 0.9))
        return stats.binom.pmf(2, 3, 1 - small) * large**2 * stats.gamma.pdf(frailty, 1 / 1.5)

    truth = integrate.quad(two_small_claims, 0, 200, epsabs=1e-13, epsrel=1e-13)[0] / 2
    assert_covers(total_of(line, other).mass(0.9691356, 1e-6), truth, slack=1e-12)


def test_layers_of_narrow_claims_under_a_copula():
    """Each line's density has a peak for each count. The truth is a quadrature over those peaks."""
    first = Collective(Poisson(2), Gamma(1e5, 1e-4), aggregate=Terms(9.99, 20.02))
    second = Collective(Poisson(1.5), Gamma(1e6, 7.07e-6), aggregate=Terms(7, 14.2))
    total = total_of(first, second, copula=Clayton(4.0))
    truths = {10.08: 0.4832940211, 20.09: 0.6632462033, 14.2: 0.5350557233}
    assert_covers([total.cdf(x, 1e-6) for x in truths], list(truths.values()), slack=1e-9)
