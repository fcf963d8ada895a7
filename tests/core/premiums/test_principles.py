"""Premium principles, with and without aggregate terms, against direct integration."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from app.core.contracts.terms import Terms
from tests.support import truths
from tests.support.answers import collective, distribution, one_claim, poisson, premium, premiums
from tests.support.estimates import assert_covers

GAMMA = {"family": "gamma", "shape": 2, "scale": 1}
DISTORTIONS = [
    ("proportional_hazard", {"exponent": 0.8}, lambda s: s**0.8),
    ("proportional_hazard", {"exponent": 0.3}, lambda s: s**0.3),
    ("wang", {"shift": 0.5}, lambda s: special.ndtr(special.ndtri(min(s, 1)) + 0.5)),
    ("dual_power", {"power": 5}, lambda s: -math.expm1(5 * math.log1p(-min(s, 1 - 1e-16)))),
]
TERMS = [
    {"deductible": 25, "limit": 10},
    {"deductible": 12, "share": 0.4, "inflation": 0.1},
    {"deductible": 60},
    {"deductible": 18, "limit": 30, "franchise": True},
    {"deductible": 15, "limit": 10, "share": 0.8, "side": "retained"},
    {"deductible": 22, "franchise": True, "side": "retained"},
    {"deductible": 22, "limit": 26, "share": 0.5, "franchise": True, "side": "retained"},
]


def integral(function, edges):
    parts = pairwise(edges)
    return sum(
        integrate.quad(function, a, b, epsabs=0, epsrel=1e-11, limit=200)[0] for a, b in parts
    )


def test_catastrophe_premiums_of_nowicka_zagrajek_and_burnecki():
    components = [{"family": "exponential", "rate": rate} for rate in (3.59e-10, 7.5088e-9)]
    severity = {"family": "mixture", "components": components, "weights": [0.0584, 0.9416]}
    expected = [
        ({"principle": "net"}, 9852118006.61),
        ({"principle": "expected_value", "loading": 0.2}, 11822541607.9),
        ({"principle": "variance", "loading": 5e-11}, 11458941823.7),
        ({"principle": "standard_deviation", "loading": 0.5}, 12686570173.3),
        ({"principle": "exponential", "risk_aversion": 1e-10}, 12058055840.1),
        ({"principle": "esscher", "tilt": 1e-10}, 15094138599.8),
        ({"principle": "quantile", "level": 0.995}, 31465899080.1),
    ]
    answer = premiums(
        collective(poisson(34.2), severity), *(principle for principle, _ in expected)
    )
    for estimate, (_, truth) in zip(answer.premiums, expected, strict=True):
        assert_covers(estimate, truth, known_to=2e-9)
    assert_covers(answer.moments.skewness, 1.42421010025)


@pytest.mark.parametrize(("name", "parameters", "distortion"), DISTORTIONS)
@pytest.mark.parametrize(("mean", "shape"), [(0.05, 0.4), (10, 2), (3000, 1)])
def test_distortions_of_a_light_tail(mean, shape, name, parameters, distortion):
    counts = np.arange(int(mean + 40 * mean**0.5 + 150))
    truth = truths.GammaSum(counts, stats.poisson.pmf(counts, mean), shape, 1.0)
    centre, spread = mean * shape, max(math.sqrt(mean * shape * (shape + 1)), 3)
    edges = np.unique(np.maximum(centre + spread * np.array([-1e9, -8, -2, 2, 8, 20, 50]), 0))
    expected = integral(lambda x: distortion(truth.survival(x)), edges)
    portfolio = collective(poisson(mean), GAMMA | {"shape": shape})
    assert_covers(premium(portfolio, name, **parameters), expected, known_to=1e-10)


def two_lomax_survival(x, shape):
    """P(X + Y > x) for Lomax claims of scale 1: one is at most x / 2, or both exceed that."""

    def smaller(t):
        return shape * math.exp(-shape * t) * (1 + x - math.expm1(t)) ** -shape

    return 2 * integral(smaller, [0, math.log1p(x / 2)]) + (1 + x / 2) ** (-2 * shape)


@pytest.mark.parametrize(("shape", "index"), [(2.5, 0), (1.5, 0), (5, 1), (1.2, 2), (1.2, 3)])
def test_distortions_count_a_heavy_tail_beyond_the_grid(shape, index):
    name, parameters, distortion = DISTORTIONS[index]

    def in_logs(t):
        return math.exp(t) * distortion(two_lomax_survival(math.exp(t), shape))

    expected = integral(in_logs, [-40, -5, 0, 5, 20, 60, min(680 / shape, 400)])
    severity = {"family": "lomax", "shape": shape, "scale": 1}
    found = premium(collective({"family": "constant", "count": 2}, severity), name, **parameters)
    # An exponent of 0.3 weighs probabilities below rounding, so its honest error is wider.
    assert_covers(found, expected, tolerance=1e-6 if shape < 5 else 1e-4, known_to=1e-9)


def test_a_tail_that_the_count_makes_heavy_is_bounded_past_a_rare_huge_claim():
    frequency = {"family": "poisson_gamma_gamma", "a": 0.05, "alpha": 5, "beta": 1}
    components = [{"family": "exponential", "mean": mean} for mean in (1e4, 1e10)]
    severity = {"family": "mixture", "components": components, "weights": [0.999, 0.001]}
    found = premium(collective(frequency, severity), "dual_power", power=1 + 1e-12)
    assert_covers(found, 0.0125 * (0.999e4 + 1e7), tolerance=1e-3)


def test_proportional_hazard_of_one_pareto_claim_near_its_limit():
    found = premium(
        one_claim({"family": "lomax", "shape": 2.02, "scale": 3}),
        "proportional_hazard",
        exponent=0.5,
    )
    assert_covers(found, 3 / 0.01)


class PaidOfGammaSum:
    """Expected values of a payment, by integrating the total's density."""

    def __init__(self, terms):
        self.terms, self.total = (
            Terms(**terms),
            truths.GammaSum(*truths.count_pmf(poisson(10)), 2.0, 1.0),
        )
        edges = np.union1d(np.arange(0.0, 300, 2), [piece.start for piece in self.terms.pieces])
        nodes, weights = np.polynomial.legendre.leggauss(16)
        x = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
        density = stats.gamma.pdf(x[:, None], self.total.shapes) @ self.total.pmf
        self.weights = np.append(
            self.total.no_loss, density * np.outer(np.diff(edges) / 2, weights).ravel()
        )
        self.paid = np.append(0.0, self.terms.apply(x))

    def mean_of(self, function):
        return self.weights @ function(self.paid)

    def survival(self, y):
        rising = [
            (max(float(p.loss_paying(y)), p.start), p.end) for p in self.terms.pieces if p.slope
        ]
        flat = [(p.start, p.end) for p in self.terms.pieces if not p.slope and p.paid > y]
        return sum(
            self.total.survival(a) - self.total.survival(b) for a, b in rising + flat if a < b
        )


@pytest.mark.parametrize("terms", TERMS)
def test_aggregate_terms(terms):
    truth = PaidOfGammaSum(terms)
    answer = premiums(
        collective(poisson(10), GAMMA, aggregate=terms),
        {"principle": "exponential", "risk_aversion": 0.2},
        {"principle": "esscher", "tilt": 0.2},
        {"principle": "exponential", "risk_aversion": 1e-12},
        {"principle": "proportional_hazard", "exponent": 0.7},
        {"principle": "quantile", "level": 0.9},
    )
    mean = truth.mean_of(lambda y: y)
    variance, third, fourth = (truth.mean_of(lambda y, k=k: (y - mean) ** k) for k in (2, 3, 4))
    assert_covers(answer.moments.mean, mean)
    assert_covers(answer.moments.variance, variance)
    assert_covers(answer.moments.skewness, third / variance**1.5, floor=1e-3, tolerance=1e-3)
    assert_covers(
        answer.moments.excess_kurtosis, fourth / variance**2 - 3, floor=1e-3, tolerance=1e-3
    )
    growth = truth.mean_of(lambda y: np.expm1(0.2 * y))
    assert_covers(answer.premiums[0], math.log1p(growth) / 0.2)
    assert_covers(answer.premiums[1], truth.mean_of(lambda y: y * np.exp(0.2 * y)) / (1 + growth))
    assert_covers(answer.premiums[2], mean + 1e-12 * variance / 2)
    corners = [float(p.payment(x)) for p in truth.terms.pieces for x in (p.start, min(p.end, 250))]
    assert_covers(
        answer.premiums[3],
        integral(lambda y: truth.survival(y) ** 0.7, np.unique(corners)),
        known_to=1e-9,
    )
    quantile = answer.premiums[4]
    assert quantile.error <= 1e-6 * quantile.value
    assert truth.survival(quantile.value + quantile.error + 1e-11) <= 0.1
    assert quantile.value == 0 or truth.survival(quantile.value - quantile.error - 1e-11) > 0.1


def test_an_aggregate_limit_makes_every_premium_exist():
    severity = {"family": "inverse_gamma", "shape": 0.5, "scale": 1}
    truth = truths.LevySum(*truths.count_pmf(poisson(2)), 1.0)
    portfolio = collective(poisson(2), severity, aggregate={"limit": 1000})
    edges = [0, 1, 10, 100, 900, 1000]
    assert_covers(premium(portfolio, "net"), integral(truth.survival, edges))
    growth = integral(lambda x: 2 * math.exp(2 * (x - 1000)) * truth.survival(x), [900, 990, 1000])
    assert_covers(premium(portfolio, "exponential", risk_aversion=2), 1000 + math.log(growth) / 2)


def test_a_deductible_on_a_total_whose_variance_barely_exists():
    severity = {"family": "lomax", "shape": 2.05, "scale": 1}
    answer = distribution(
        collective({"family": "constant", "count": 2}, severity, aggregate={"deductible": 6})
    )
    mean, variance = 2 / 1.05, 2 * 2.05 / 1.05**2 / 0.05
    excess = mean - 6 + integral(lambda x: 1 - two_lomax_survival(x, 2.05), [0, 6])
    shortfall = integral(lambda x: 2 * (6 - x) * (1 - two_lomax_survival(x, 2.05)), [0, 6])
    assert_covers(answer.moments.mean, excess)
    assert_covers(answer.moments.variance, variance + (mean - 6) ** 2 - shortfall - excess**2)
    assert "tail index 2.05" in answer.moments.skewness.reason


@pytest.mark.parametrize(
    ("frequency", "severity", "principle", "cause"),
    [
        (
            poisson(3),
            {"family": "lomax", "shape": 2, "scale": 3},
            {"principle": "variance", "loading": 1},
            "tail index 2",
        ),
        (
            poisson(3),
            {"family": "lomax", "shape": 2, "scale": 3},
            {"principle": "proportional_hazard", "exponent": 0.5},
            "exceed 1",
        ),
        (
            poisson(3),
            {"family": "lognormal", "mu": 0, "sigma": 0.1},
            {"principle": "esscher", "tilt": 1e-9},
            "heavy tail",
        ),
        (
            poisson(3),
            {"family": "exponential", "rate": 0.3},
            {"principle": "exponential", "risk_aversion": 0.3},
            "claim size",
        ),
        (
            poisson(3),
            {"family": "pareto", "shape": 1, "minimum": 1},
            {"principle": "tvar", "level": 0.9},
            "no finite mean",
        ),
        (
            {"family": "negative_binomial", "mean": 3, "size": 1},
            GAMMA,
            {"principle": "exponential", "risk_aversion": 0.2},
            "claim count",
        ),
        (
            {"family": "poisson_gamma_gamma", "a": 1, "alpha": 2, "beta": 1},
            GAMMA,
            {"principle": "variance", "loading": 1},
            "claim count",
        ),
        (
            poisson(3),
            {"family": "constant", "amount": 1e6},
            {"principle": "exponential", "risk_aversion": 1},
            "too large",
        ),
    ],
)
def test_a_premium_that_does_not_exist_names_its_cause(frequency, severity, principle, cause):
    missing, quantile = premiums(
        collective(frequency, severity), principle, {"principle": "quantile", "level": 0.99}
    ).premiums
    assert missing.value is None
    assert cause in missing.reason
    assert quantile.value > 0


def test_a_per_claim_limit_far_past_underflow_still_sets_the_exponential_premium():
    portfolio = one_claim({"family": "exponential", "mean": 1}, per_claim={"limit": 5000})
    assert_covers(premium(portfolio, "exponential", risk_aversion=2), (5000 + math.log(2)) / 2)


def test_expenses():
    answer = premiums(
        collective(poisson(10), GAMMA), {"principle": "net"}, expenses={"fixed": 4, "rate": 0.2}
    )
    assert answer.premiums[0].gross == pytest.approx(30)


@given(st.floats(0.01, 500), st.floats(0.2, 2), st.floats(0.05, 0.999), st.floats(-5, 11))
def test_premiums_are_ordered_and_scale_with_the_currency(mean, sigma, level, log_unit):
    def priced(mu):
        portfolio = collective(poisson(mean), {"family": "lognormal", "mu": mu, "sigma": sigma})
        principles = [{"principle": name, "level": level} for name in ("quantile", "tvar")]
        return premiums(portfolio, {"principle": "net"}, *principles).premiums

    net, quantile, tvar = priced(0.0)
    assert tvar.value + tvar.error >= max(net.value - net.error, quantile.value - quantile.error)
    for plain, scaled in zip((net, quantile, tvar), priced(log_unit), strict=True):
        unit = math.exp(log_unit)
        assert abs(scaled.value / unit - plain.value) <= plain.error + scaled.error / unit
