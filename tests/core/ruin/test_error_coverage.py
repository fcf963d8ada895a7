"""On seeded random processes with known answers, the truth lies within every stated error."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from app.core.budget import Budget
from app.core.contracts.terms import Terms
from app.core.laws.severity import Discrete, Exponential, Gamma, Lomax, Uniform, with_terms
from app.core.models.processes import Classical, Renewal
from app.core.numerics.quadrature import panel_rule
from app.core.ruin.classical.ultimate import PollaczekKhinchine
from app.core.ruin.renewal.wiener_hopf import WienerHopf
from tests.core.ruin import references
from tests.support.estimates import assert_covers
from tests.support.ruin import (
    EXPONENTIAL,
    ask,
    classical,
    clayton,
    codes,
    discrete,
    gamma,
    listed,
    mixture,
    renewal,
    two_lines,
)

TOLERANCES = [1e-3, 1e-6, 1e-6, 1e-6, 1e-8]


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(math.log(low), math.log(high))))


def erlang_case(rng):
    unit, count = log_uniform(rng, 1e-6, 1e12), int(rng.integers(1, 4))
    weights = rng.dirichlet(np.ones(count)).tolist()
    parts = [(w, int(rng.choice([1, 1, 2, 4])), log_uniform(rng, 0.1, 10)) for w in weights]
    loading = log_uniform(rng, 1e-9, 1e-2) if rng.random() < 0.15 else log_uniform(rng, 0.02, 20)
    severity = mixture([gamma(shape, rate / unit) for _, shape, rate in parts], weights)
    capitals = [0.0, log_uniform(rng, 1e-6, 1), log_uniform(rng, 0.1, 30 + 30 / loading)]
    truths = [references.erlang_mixture_ruin(parts, loading, capital) for capital in capitals]
    return classical(severity, loading=loading), [unit * u for u in capitals], {}, truths


def listed_case(rng):
    amounts = sorted((rng.choice(16, int(rng.integers(1, 4)), replace=False) / 4 + 0.5).tolist())
    masses, loading = rng.dirichlet(np.ones(len(amounts))).tolist(), log_uniform(rng, 1e-3, 3)
    on_corners = [amounts[0], amounts[-1], amounts[0] + amounts[-1], 3 * amounts[0]]
    beside = [amounts[0] * (1 + rng.choice([-1, 1]) * log_uniform(rng, 1e-9, 0.1))]
    capitals = [*on_corners, *beside, 2 * amounts[0] * rng.uniform(0.97, 1.03), 9.1 * amounts[0]]
    truths = [references.listed_claims_ruin(amounts, masses, loading, u) for u in capitals]
    return classical(listed(amounts, masses), loading=loading), capitals, {}, truths


def limited_case(rng):
    limit, loading = log_uniform(rng, 0.1, 8), log_uniform(rng, 1e-3, 3)
    # Exponential claims forget a deductible: it only makes them rarer.
    terms = {"limit": limit, "deductible": float(rng.choice([0, 0.7]))}
    capitals = [limit * times for times in (1, 2, rng.uniform(0.9, 1.1), rng.uniform(0, 5))]
    truths = [references.limited_exponential_ruin(limit, loading, u) for u in capitals]
    return classical(per_claim=terms, loading=loading), capitals, {}, truths


def horizon_case(rng):
    unit, rate = log_uniform(rng, 1e-6, 1e12), log_uniform(rng, 1e-2, 1e4)
    loading, claims = float(rng.choice([-0.3, 0.01, 0.2, 2])), log_uniform(rng, 1e-3, 1e4)
    capitals = [0.0, log_uniform(rng, 1e-3, 1), log_uniform(rng, 1, 20)]
    truths = [references.exponential_ruin_within(1 / (1 + loading), claims, u) for u in capitals]
    process = classical({"family": "exponential", "mean": unit}, rate, loading=loading)
    return process, [unit * u for u in capitals], {"horizon": claims / rate}, truths


def transform_by_survival(survival):
    def transform(s):
        def integrand(y):
            return math.exp(y - math.exp(y)) * survival(math.exp(y) / s)

        cuts = np.arange(-30, 4, 2.0)
        return 1 - integrate.quad(integrand, -40, 4, points=cuts, epsabs=1e-15, epsrel=1e-13)[0]

    return transform


WAITS = [
    (gamma(3, 3), lambda s: (1 + s / 3) ** -3),
    (gamma(0.3, 0.3), lambda s: (1 + s / 0.3) ** -0.3),
    ({"family": "constant", "amount": 1}, lambda s: math.exp(-s)),
    ({"family": "uniform", "minimum": 0, "maximum": 2}, lambda s: -math.expm1(-2 * s) / (2 * s)),
    (listed([0, 2], [0.5, 0.5]), lambda s: (1 + math.exp(-2 * s)) / 2),
    (
        {"family": "lomax", "shape": 1.5, "scale": 0.5},
        transform_by_survival(lambda x: (1 + 2 * x) ** -1.5),
    ),
    (
        {"family": "lognormal", "mu": -0.5, "sigma": 1},
        transform_by_survival(lambda x: special.ndtr(-math.log(x) - 0.5)),
    ),
]


def renewal_case(rng):
    waiting, transform = WAITS[rng.integers(len(WAITS))]
    weight, rates = rng.uniform(0.1, 0.9), [1.0, log_uniform(rng, 1.5, 4)]
    paid = float(rng.choice([1, 1, 0.3]))

    def between_payments(s):
        return paid * transform(s) / (1 - (1 - paid) * transform(s))

    premium = paid * (weight + (1 - weight) / rates[1]) * (1 + log_uniform(rng, 0.03, 1))
    capitals = np.array([0.0, log_uniform(rng, 0.01, 3), log_uniform(rng, 3, 100)])
    truths = references.renewal_ruin(
        between_payments, premium, [weight, 1 - weight], rates, capitals
    )
    severity = mixture([gamma(1, rate) for rate in rates], [weight, 1 - weight])
    if paid < 1:
        severity = mixture([severity, {"family": "constant", "amount": 0}], [paid, 1 - paid])
    return renewal(waiting, severity, premium_rate=premium), capitals, {}, truths


def common_shock_case(rng):
    """Gamma claims of one rate add up to a gamma claim, and comonotonic exponentials to one too."""
    own, common, loading = rng.uniform(0, 2), rng.uniform(0.1, 2), log_uniform(rng, 0.02, 2)
    if rng.random() < 0.5:
        laws, joined = [(1, 1.0), (2, 1.0), (3, 1.0)], {}
    else:
        laws, joined = [(1, 1.0), (1, 0.25), (1, 0.2)], {"copula": {"family": "comonotonic"}}
    parts = [(rate, *law) for rate, law in zip((own, own, common), laws, strict=True)]
    premium = (1 + loading) * sum(weight * shape / rate for weight, shape, rate in parts)
    capitals = [0.0, log_uniform(rng, 0.01, 3), log_uniform(rng, 3, 200)]
    truths = [references.erlang_mixture_ruin(parts, loading, u) for u in capitals]
    severities = [gamma(*law) for law in laws[:2]]
    return two_lines(own, common, (premium, 0), severities, **joined), capitals, {}, truths


def discrete_case(rng):
    amounts = rng.choice(np.arange(1, 9), 3, replace=False).tolist()
    law = dict(zip(amounts, rng.dirichlet(np.ones(3)).tolist(), strict=True))
    chance, correlation = rng.uniform(0.05, 0.6), float(rng.choice([0, 0.4, 0.95, 1]))
    state = [None, 0, 1][rng.integers(3)]
    periods, capitals = int(rng.integers(1, 40)), [0, int(rng.integers(1, 30))]
    chances = (chance * (1 - correlation), chance * (1 - correlation) + correlation)
    before = chance if state is None else state
    truths = [references.enumerated_ruin(law, *chances, before, u, periods) for u in capitals]
    severity = listed(law, law.values())
    process = discrete(severity, chance, markov_correlation=correlation, initial_state=state)
    return process, capitals, {"horizon": periods}, truths


def mixed_rate_case(rng):
    """Given the frailty these claims are exponential (Albrecher, Constantinescu and Loisel, 2011):
    Lomax under a survival Clayton copula, and Weibull under a survival Gumbel copula."""
    if rng.random() < 0.7:
        shape = log_uniform(rng, 0.3, 30)
        severity, copula = {"family": "lomax", "shape": shape, "scale": 1}, clayton(1 / shape)
        rate = stats.gamma(shape)
    else:
        severity = {"family": "weibull", "shape": 0.5, "scale": 1}
        copula, rate = {"family": "gumbel", "theta": 2, "survival": True}, stats.levy(scale=0.5)
    critical = float(rate.ppf(log_uniform(rng, 1e-4, 0.7)))
    capitals = np.array([0, log_uniform(rng, 0.01, 10), log_uniform(rng, 10, 1e7)]) / critical
    edges = np.union1d(np.geomspace(1e-13, 1e13, 200), np.linspace(0, 60, 200) / critical)
    excess, weights = (part.ravel() for part in panel_rule(critical * edges))
    weights *= rate.pdf(critical + excess) * critical / (critical + excess)
    truths = rate.cdf(critical) + np.exp(-np.outer(capitals, excess)) @ weights
    return classical(severity, premium_rate=1 / critical, copula=copula), capitals, {}, truths


CASES = {
    mixed_rate_case: 12,
    erlang_case: 120,
    listed_case: 60,
    limited_case: 60,
    horizon_case: 50,
    renewal_case: 25,
    common_shock_case: 16,
    discrete_case: 40,
}


@pytest.mark.parametrize("draw", CASES, ids=lambda draw: draw.__name__)
def test_errors_cover_the_truth_and_meet_the_tolerance(draw):
    rng, missed = np.random.default_rng(2011), 0
    for _ in range(CASES[draw]):
        process, capitals, fields, truths = draw(rng)
        response = ask(process, capitals, tolerance=float(rng.choice(TOLERANCES)), **fields)
        assert_covers(response.probabilities, truths, tolerance=None, slack=3e-13)
        missed += "tolerance_not_met" in codes(response)
    assert missed <= 0.04 * CASES[draw]


@pytest.mark.parametrize("loading", [1e-12, 1e-6, 0.25, 1e4])
def test_the_general_engine_reproduces_exponential_claims_at_any_capital(loading):
    capitals = np.array([0, 1e-200, 1e-9, 1, 3, 10, *(np.array([0.1, 1, 9]) / loading), 1e30])
    process = Classical(1, 1 + loading, Exponential(1), loading=loading)
    found = PollaczekKhinchine(process, Budget()).probabilities(capitals, 1e-6)
    assert_covers(
        found,
        np.exp(-loading / (1 + loading) * capitals) / (1 + loading),
        tolerance=None,
        slack=1e-16,
    )
    assert all(estimate.meets(1e-6, 1e-10) for estimate in found)


@pytest.mark.parametrize(
    "severity",
    [
        Lomax(2, 3),
        Lomax(1.1, 1),
        Gamma(0.2, 5),
        with_terms(Lomax(2, 3), Terms(limit=4)),
        Discrete([1, 4], [0.7, 0.3]),
    ],
    ids=["no variance", "barely a mean", "steep at zero", "limited", "listed"],
)
def test_the_renewal_engine_agrees_with_the_classical_one_for_poisson_claims(severity):
    capitals, premium = np.array([0, 1, 4, 30, 1e4]), 1.2 * severity.mean
    exact = PollaczekKhinchine(Classical(1, premium, severity), Budget())
    walk = WienerHopf(Renewal(Exponential(1), premium, severity), Budget())
    found, truths = walk.probabilities(capitals, 1e-5), exact.probabilities(capitals, 1e-9)
    assert_covers(found, [truth.value for truth in truths], tolerance=None, slack=1e-9)
    assert all(estimate.meets(1e-5, 1e-10) for estimate in found)


@pytest.mark.parametrize("tolerance", [1e-6, 1e-10])
@pytest.mark.parametrize("law", [Gamma(3, 1), Gamma(0.3, 1), Uniform(0, 1)])
def test_the_error_covers_the_noise_where_ruin_has_died_away(law, tolerance):
    engine = PollaczekKhinchine(Classical(1, 1.3 * law.mean, law), Budget())
    found = engine.curve(np.geomspace(400, 1e5, 200), tolerance)
    assert np.all(np.abs(found.values) <= found.errors)


def test_a_small_budget_widens_the_errors_and_keeps_them_honest():
    capitals = [0.5, 1, 2, 4, 30]
    truths = [references.limited_exponential_ruin(1, 0.5, u) for u in capitals[:4]]
    for operations in (1, 1.5e5, 4e5):
        process = classical(EXPONENTIAL, per_claim={"limit": 1}, loading=0.5)
        response = ask(process, capitals, operations, tolerance=1e-9)
        assert_covers(response.probabilities[:4], truths, tolerance=None, slack=1e-13)
        assert "tolerance_not_met" in codes(response)
