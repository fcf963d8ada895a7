"""The 95% intervals cover the true figures about 95% of the time."""

import math
from collections import defaultdict

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from app.core.contracts.terms import Terms
from app.core.engines.monte_carlo.contributions import Contributions
from app.core.laws.copulas import from_tau
from app.core.laws.frequency import ConstantCount, Poisson
from app.core.laws.severity import Discrete, Exponential, Gamma
from app.core.models.portfolios import Collective, Individual, Line, Lines, RiskGroup
from app.core.premiums import principles
from tests.support.simulation_runs import Repeated, like_risks


def coverage(repeated, runs, figures):
    hits = defaultdict(int)
    for seed in range(runs):
        loss = repeated(seed)
        for name, (figure, truth) in figures.items():
            estimate = figure(loss)
            hits[name] += abs(estimate.value - truth) <= estimate.error
    return {name: count / runs for name, count in hits.items()}


def assert_between(shares, least, most):
    assert {name: share for name, share in shares.items() if not least <= share <= most} == {}


def gamma_figures(shape):
    law, tilted = stats.gamma(shape), stats.gamma(shape + 1)
    far = law.isf(0.01)

    def stop_loss(x):
        return shape * tilted.sf(x) - x * law.sf(x)

    def distorted(g):
        return integrate.quad(lambda x: g(law.sf(x)), 0, 40 + 10 * shape, limit=200)[0]

    def premium(principle, **parameters):
        return lambda loss: principle(loss, 0.0, **parameters)

    return {
        "mean": (lambda loss: loss.mean(0), shape),
        "variance": (lambda loss: loss.moments(0).variance, shape),
        "deviation": (lambda loss: loss.moments(0).standard_deviation, shape**0.5),
        "skewness": (lambda loss: loss.moments(0).skewness, 2 / shape**0.5),
        "kurtosis": (lambda loss: loss.moments(0).excess_kurtosis, 6 / shape),
        "median": (lambda loss: loss.quantile(0.5, 0), law.median()),
        "quantile": (lambda loss: loss.quantile(0.99, 0), far),
        "tvar": (lambda loss: loss.tvar(0.99, 0), far + 100 * stop_loss(far)),
        "cdf": (lambda loss: loss.cdf(shape, 0), law.cdf(shape)),
        "survival": (lambda loss: loss.survival(far, 0), 0.01),
        "stop loss": (lambda loss: loss.stop_loss(far, 0), stop_loss(far)),
        "expected value": (premium(principles.expected_value, loading=0.2), 1.2 * shape),
        "variance premium": (premium(principles.variance, loading=0.5), 1.5 * shape),
        "deviation premium": (
            premium(principles.standard_deviation, loading=1),
            shape + shape**0.5,
        ),
        "exponential": (
            premium(principles.exponential, risk_aversion=0.1),
            -10 * shape * math.log(0.9),
        ),
        "esscher": (premium(principles.esscher, tilt=0.1), shape / 0.9),
        "cost of capital": (
            premium(principles.cost_of_capital, level=0.99, rate=0.06),
            shape + 0.06 * (far - shape),
        ),
        "hazard": (
            premium(principles.proportional_hazard, exponent=0.8),
            distorted(lambda s: s**0.8),
        ),
        "wang": (
            premium(principles.wang, shift=0.5),
            distorted(lambda s: stats.norm.cdf(stats.norm.ppf(s) + 0.5)),
        ),
        "dual power": (
            premium(principles.dual_power, power=3),
            distorted(lambda s: 1 - (1 - s) ** 3),
        ),
    }


def test_every_figure_and_principle_is_covered():
    repeated = Repeated(like_risks(4, Exponential(1)), 20_000, amounts=[4.0])
    shares = coverage(repeated, 250, gamma_figures(4))
    assert_between(shares, 0.91, 0.995)
    assert 0.94 < np.mean(list(shares.values())) < 0.975


def test_atoms_are_covered():
    portfolio = Collective(Poisson(3), Discrete.constant(1))
    law, counts = stats.poisson(3), np.arange(60)
    step = law.cdf(5) + 0.001  # so near a step that the quantile is often a unit off
    tvar = 6 + np.maximum(counts - 6, 0) @ law.pmf(counts) / (1 - step)
    figures = {
        "mass": (lambda loss: loss.mass(2, 0), law.pmf(2)),
        "rare": (lambda loss: loss.survival(9, 0), law.sf(9)),
        "tvar": (lambda loss: loss.tvar(step, 0), tvar),
        "quantile": (lambda loss: loss.quantile(step, 0), 6),
    }
    shares = coverage(Repeated(portfolio, 5_000), 400, figures)
    # Counts this small move in steps, so their intervals can only err on the safe side.
    assert min(shares.pop("quantile"), shares.pop("rare")) >= 0.95
    assert_between(shares, 0.92, 0.99)


def test_a_tvar_just_short_of_a_limit_is_covered():
    """Many samples have nothing but the limit above this level, and so no spread there."""
    limit = -math.log(0.0095)
    portfolio = like_risks(1, Exponential(1), aggregate=Terms(limit=limit))
    figures = {"tvar": (lambda loss: loss.tvar(0.99, 0), math.log(100) + 0.05)}
    assert_between(coverage(Repeated(portfolio, 4_000), 200, figures), 0.92, 1.0)


def two_sums(copula):
    line = Line(None, Collective(ConstantCount(2), Exponential(1)))
    return Lines((line, line), copula)


def test_comonotonic_lines_are_covered():
    """Twice a gamma total. Scenarios joined by ranks are far from independent here."""
    figures = gamma_figures(2)
    doubled = {
        name: (figures[name][0], 2 * figures[name][1])
        for name in ("mean", "deviation", "quantile", "tvar", "wang")
    }
    shares = coverage(Repeated(two_sums(from_tau("gumbel", 1.0, None)), 16_000), 100, doubled)
    assert_between(shares, 0.89, 1.0)
    assert shares["mean"] < 0.99


def test_lines_that_hedge_each_other_are_covered():
    """Their mean is as uncertain as that of independent lines, though the total hardly varies."""
    law = stats.gamma(2)
    median = 2 * law.ppf(0.5)

    def total(u):
        return law.ppf(u) + law.isf(u)

    beyond = 2 * optimize.brentq(lambda u: total(u) - 1.5 * median, 1e-9, 0.5)
    figures = {
        "mean": (lambda loss: loss.mean(0), 4),
        "quantile": (lambda loss: loss.quantile(0.9, 0), total(0.05)),
        "survival": (lambda loss: loss.survival(1.5 * median, 0), beyond),
    }
    repeated = Repeated(two_sums(from_tau("gaussian", -1.0, None)), 16_000)
    assert_between(coverage(repeated, 100, figures), 0.89, 1.0)


@pytest.mark.parametrize("principle", ["tvar", "standard_deviation"])
def test_contributions_are_covered(principle):
    """Independent gamma parts of one scale share any premium in proportion to their shapes."""
    risks = tuple(RiskGroup(None, 1, 1.0, Gamma(shape, 1)) for shape in (1, 3))
    whole = gamma_figures(4)["tvar" if principle == "tvar" else "deviation premium"][1]
    parameter = 0.99 if principle == "tvar" else 1.0
    figures = {
        part: (
            lambda loss, k=part: getattr(Contributions(loss), principle)(parameter)[k],
            share * whole,
        )
        for part, share in enumerate((0.25, 0.75))
    }
    assert_between(
        coverage(Repeated(Individual(risks), 20_000, parts=2), 200, figures), 0.905, 0.99
    )
