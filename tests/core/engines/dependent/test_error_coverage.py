"""The stated errors hold the truth, for dependent sums whose laws are known in closed form."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats

from app.core.budget import Budget
from app.core.contracts.terms import Terms
from app.core.engines.dependent.factor.factor_sum import FactorSum
from app.core.engines.dependent.pair.pair_sum import PairSum
from app.core.engines.dependent.select import exact_sum
from app.core.laws.copulas import (
    Clayton,
    Countermonotonic,
    Frank,
    Gumbel,
    elliptical,
    survival_copula,
)
from app.core.laws.severity import (
    Discrete,
    Exponential,
    Gamma,
    Geometric,
    Lognormal,
    Lomax,
    Uniform,
    Weibull,
)
from app.core.loss.distortions import ProportionalHazard, WangTransform
from tests.support.dependent import Shifted, copula, risks, total
from tests.support.estimates import assert_covers


@pytest.mark.parametrize("seed", range(24))
def test_lomax_risks_under_survival_clayton_sum_to_a_beta_prime_law(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.choice([2, 3, 10, 300, 100_000]))
    shape, scale = np.exp(rng.uniform(-1, 3)), 10 ** rng.uniform(-5, 10)
    level, tolerance = rng.choice([0.05, 0.5, 0.95, 0.995, 0.9999]), 10 ** rng.uniform(-7, -3)
    loss = total([risks(Lomax(shape, scale), count)], survival_copula(Clayton(1 / shape)))
    truth = stats.betaprime(count, shape, scale=scale)
    amount = truth.ppf(level)
    assert_covers(loss.quantile(level, tolerance), amount, tolerance)
    assert_covers(loss.survival(amount, tolerance), truth.sf(amount), tolerance, 1e-10)
    if shape > 1.1:
        above = truth.mean() * stats.betaprime(count + 1, shape - 1, scale=scale).sf(amount)
        assert_covers(loss.tvar(level, tolerance), above / (1 - level), tolerance)
    if shape > 2.2:
        assert_covers(loss.moments(tolerance).variance, truth.var(), tolerance)
    if shape > 4.5:
        moments, (skewness, kurtosis) = loss.moments(tolerance), truth.stats("sk")
        assert_covers(moments.skewness, float(skewness), 1e-3)
        assert_covers(moments.excess_kurtosis, float(kurtosis), 1e-3)


@pytest.mark.parametrize("theta", [1.0001, 1.3, 4.0])
def test_weibull_risks_under_survival_gumbel(theta):
    """The sum is a gamma variable over the frailty, so its tail is a Taylor polynomial of ψ."""
    loss = total([risks(Weibull(1 / theta, 1.0), 4)], survival_copula(Gumbel(theta)))
    for amount in (0.5, 15.0):
        terms = mp.taylor(lambda t: mp.exp(-(t ** (1 / mp.mpf(theta)))), amount, 3)
        truth = float(sum(term * (-amount) ** k for k, term in enumerate(terms)))
        assert_covers(loss.survival(amount, 1e-6), truth)


@pytest.mark.parametrize(
    ("count", "correlation", "degrees_of_freedom"),
    [(2, -0.9, None), (2, -0.5, 12), (3, 0.98, None), (50, 1e-4, None), (5, 0.5, 12), (4, 0, 12)],
)
def test_elliptical_risks_under_their_own_copula_keep_their_shape(
    count, correlation, degrees_of_freedom
):
    loss = total(
        [risks(Shifted(40.0, 1.0, degrees_of_freedom), count)],
        elliptical(correlation, degrees_of_freedom),
    )
    truth = Shifted(
        40.0 * count, math.sqrt(count + count * (count - 1) * correlation), degrees_of_freedom
    ).law
    assert_covers(loss.quantile(0.99, 1e-5), truth.ppf(0.99), 1e-5)
    assert_covers(loss.moments(1e-6).variance, truth.var())
    assert_covers(loss.moments(1e-6).excess_kurtosis, float(truth.stats("k")), 0.02, 1e-3)


def test_distortion_and_exponential_premiums_of_a_normal_sum():
    loss, deviation = total([risks(Shifted(12.0, 1.0), 6)], elliptical(0.4, None)), math.sqrt(18)
    assert_covers(loss.distorted_mean(WangTransform(0.7), 1e-6), 72 + 0.7 * deviation)
    assert_covers(loss.log_mgf(0.5, 1e-6), 0.5 * 72 + 0.25 * 18 / 2)
    assert_covers(loss.tilted_mean(0.5, 1e-6), 72 + 0.5 * 18)


def outcomes(joined_by, policies):
    """The law of a few fixed benefits, by inclusion and exclusion over the copula's own values."""
    masses = {}
    for claims in itertools.product([0, 1], repeat=len(policies)):
        ends = [
            [(1, 1.0), (-1, 1 - q)] if c else [(1, 1 - q)]
            for c, (q, _) in zip(claims, policies, strict=True)
        ]
        corners = np.array(list(itertools.product(*ends)))
        amount = round(
            sum(c * benefit for c, (_, benefit) in zip(claims, policies, strict=True)), 13
        )
        mass = corners[..., 0].prod(axis=1) @ joined_by.cdf(corners[..., 1])
        masses[amount] = masses.get(amount, 0.0) + mass
    return np.array(sorted(masses.items())).T


@pytest.mark.parametrize("benefits", [(1, 2, 2, 5, 0.5), (1, math.pi, math.e, 1, 7)])
@pytest.mark.parametrize(
    ("family", "tau"),
    [
        ("clayton", 0.9999),
        ("clayton", 1),
        ("gumbel", 1e-6),
        ("gumbel", 0.4),
        ("frank", 1e-6),
        ("frank", 0.9999),
        ("joe", 0.4),
        ("joe", 0.9999),
    ],
)
def test_fixed_benefits_have_exact_masses_and_quantiles(family, tau, benefits):
    policies = list(zip([0.1, 0.1, 0.3, 0.02, 0.6], benefits, strict=True))
    amounts, masses = outcomes(copula(family, tau), policies)
    loss = total([risks(Discrete.constant(b), 1, q) for q, b in policies], copula(family, tau))
    for amount, mass in zip(amounts[::4], masses[::4], strict=True):
        found = loss.mass(amount, 1e-6)
        assert abs(found.value - mass) <= found.error + 1e-14 <= 1e-10 + 1e-6 * mass
    quantile = amounts[np.cumsum(masses).searchsorted(0.953)]
    assert_covers(loss.quantile(0.953, 1e-6), quantile, 1e-12)
    assert_covers(
        loss.tvar(0.953, 1e-6), quantile + masses @ np.maximum(amounts - quantile, 0) / 0.047
    )
    assert_covers(loss.moments(1e-6).variance, masses @ (amounts - masses @ amounts) ** 2)
    assert_covers(loss.log_mgf(0.8, 1e-6), math.log(masses @ np.exp(0.8 * amounts)))


@pytest.mark.parametrize(("count", "correlation"), [(100, 0.2), (100_000, 0.05), (5000, 0.9)])
def test_many_lives_under_a_gaussian_copula_follow_vasicek(count, correlation):
    def truth(claims):
        def given(z):
            chance = special.ndtr(
                (special.ndtri(0.01) + correlation**0.5 * z) / (1 - correlation) ** 0.5
            )
            return stats.binom.sf(claims, count, chance) * stats.norm.pdf(z)

        edges = np.linspace(-8, 8, 801)
        nodes, weights = np.polynomial.legendre.leggauss(16)
        return (given(edges[:-1, None] + 0.01 * (nodes + 1)) @ weights).sum() * 0.01

    loss = total([risks(Discrete.constant(1000.0), count, 0.01)], elliptical(correlation, None))
    quantile = loss.quantile(0.995, 1e-6)
    claims = round(quantile.value / 1000)
    assert (quantile.value, quantile.error) == (1000 * claims, 0)
    assert truth(claims) <= 0.005 < truth(claims - 1)
    assert_covers(loss.mass(quantile.value, 1e-6), truth(claims - 1) - truth(claims), floor=1e-10)


PAIRS = {
    "smooth": [risks(Gamma(0.5, 1.0)), risks(Lognormal(0.0, 1.0))],
    "rare": [risks(Exponential(1.0), 1, 0.1), risks(Lomax(2.5, 3.0), 1, 0.3)],
    "limited": [
        risks(Lognormal(0.0, 1.0), 1, 0.6, Terms(0.5, 2.0)),
        risks(Gamma(2.0, 1.0), 1, 1, Terms(0, 3.0)),
    ],
    "counted": [risks(Discrete([1, 2, 7], [0.5, 0.3, 0.2]), 1, 0.4), risks(Geometric(3.0))],
}


@pytest.mark.parametrize(
    ("name", "family"),
    [("smooth", "frank"), ("rare", "joe"), ("limited", "clayton"), ("counted", "~gumbel")],
)
def test_conditioning_on_the_factor_agrees_with_conditioning_on_one_risk(name, family):
    marginals, joined_by = PAIRS[name], copula(family, 0.45)
    budget = total(marginals, joined_by).budget
    pair, mixed = PairSum(marginals, joined_by, budget), FactorSum(marginals, joined_by, budget)
    mixed = total(marginals, joined_by) if name == "counted" else mixed
    for figure in (
        lambda loss, tolerance: loss.survival(3.0, tolerance),
        lambda loss, tolerance: loss.mass(3.0, tolerance),
        lambda loss, tolerance: loss.tvar(0.9, tolerance),
        lambda loss, tolerance: loss.distorted_mean(ProportionalHazard(0.8), tolerance),
        lambda loss, tolerance: loss.tail_contributions(0.9, tolerance)[1],
    ):
        assert_covers(figure(mixed, 1e-5), figure(pair, 1e-8), 1e-5, 1e-10)


def test_a_level_exactly_on_a_step_takes_the_lower_total():
    lives = total(
        [risks(Discrete.constant(0.1), 3, 0.5)], elliptical(0.5, None)
    )  # four equal masses
    assert [lives.quantile(level, 1e-6).value for level in (0.25, 0.5, 0.75)] == [0, 0.1, 0.2]
    marginals = [risks(Discrete.constant(1.0), 1, 0.3), risks(Discrete.constant(2.0), 1, 0.2)]
    exclusive = total(marginals, Countermonotonic())
    assert_covers(exclusive.tvar(0.8, 1e-6), 2.0)
    assert_covers(exclusive.stop_loss(1 - 1e-13, 1e-6), 0.2)


def test_stop_loss_of_two_narrow_risks_keeps_its_digits():
    loss = total([risks(Lognormal(0.0, 1e-6), 2)], elliptical(-0.5, None))
    found = loss.stop_loss(2.0, 1e-4)
    assert abs(found.value - 1e-6 / math.sqrt(2 * math.pi)) <= found.error + 1e-12 < 1e-10


def test_variance_at_the_edge_of_existence():
    truth = stats.betaprime(10, 2.05).var()
    assert_covers(
        total([risks(Lomax(2.05, 1.0), 10)], survival_copula(Clayton(1 / 2.05)))
        .moments(1e-6)
        .variance,
        truth,
        1e-3,
    )


def test_variance_at_the_edge_of_existence_when_large_losses_stay_apart():
    """With s and t for 1 − u and 1 − v, C − uv is Σ uv (st)^k, so Hoeffding's integral parts."""
    shape, powers = 2.05, np.arange(1, 100_000)
    covariance = np.sum(np.diff(1 / (shape * powers - 1)) ** 2)
    found = total([risks(Lomax(shape, 1.0), 10)], Clayton(1.0)).moments(1e-6).variance
    assert_covers(found, 10 * stats.lomax(shape).var() + 90 * covariance)


def test_countermonotonic_exponentials():
    """The sum is −ln(U (1 − U)), which is never below ln 4."""
    loss = total([risks(Exponential(1.0), 2)], Countermonotonic())
    for amount in (math.log(4) + 1e-5, 2.0, 25.0):
        truth = -math.expm1(math.log1p(-4 * math.exp(-amount)) / 2)
        assert_covers(loss.survival(amount, 1e-6), truth, floor=1e-10)
    assert_covers(loss.quantile(0.3, 1e-6), -math.log((1 - 0.3**2) / 4))
    assert_covers(loss.moments(1e-6).variance, 4 - math.pi**2 / 3)
    assert_covers(loss.log_mgf(0.8, 1e-6), special.betaln(0.2, 0.2))


def test_countermonotonic_uniforms_have_a_certain_sum():
    loss = total([risks(Uniform(0.0, 1.0), 2)], Countermonotonic())
    assert_covers(loss.quantile(0.9, 1e-6), 1.0)
    assert_covers(loss.mass(1.0, 1e-6), 1.0)
    assert abs(loss.moments(1e-6).variance.value) < 1e-8


@pytest.mark.parametrize(
    ("family", "tau"),
    [("yager", -0.5), ("~yager", 0.5), ("clayton", -0.7), ("~clayton", -0.2), ("frank", -0.9999)],
)
def test_pairs_with_no_frailty_against_the_copulas_own_values(family, tau):
    joined_by = copula(family, tau)
    uniforms = total([risks(Uniform(0.0, 1.0), 2)], joined_by)
    assert_covers(uniforms.moments(1e-6).variance, (1 + joined_by.spearman_rho) / 6, floor=1e-8)
    # With a benefit of 2 beside it, the other risk must be below x, or below x − 2.
    loss = total([risks(Exponential(1.0)), risks(Discrete.constant(2.0), 1, 0.3)], joined_by)

    def survival(x):
        near, far = stats.expon.cdf([x, x - 2])
        return 1 - far - np.diff(joined_by.cdf([[far, 0.7], [near, 0.7]]))[0]

    for amount in (0.8, 2.5):
        found = loss.survival(amount, 1e-8)
        assert abs(found.value - survival(amount)) <= found.error + 1e-11 < 1e-8
    mean = 1 + 2 * 0.3
    assert_covers(loss.integrate(lambda _, above: above, 0.0, math.inf, 1e-6), mean)


def test_comonotonic_risks_add_their_quantiles():
    loss = total([risks(Exponential(2.0), 3, 0.5), risks(Lomax(3.0, 1.0), 2)], copula("gumbel", 1))

    def quantile(beyond):
        return 6 * max(math.log(0.5 / beyond), 0.0) + 2 * (beyond ** (-1 / 3) - 1)

    assert_covers(loss.quantile(0.995, 1e-6), quantile(0.005))
    assert_covers(loss.survival(quantile(0.2), 1e-6), 0.2)
    excess = 6 * 0.2 + 0.2 ** (2 / 3)
    assert_covers(loss.stop_loss(quantile(0.2), 1e-6), excess)
    assert_covers(loss.integrate(lambda _, above: above, quantile(0.2), math.inf, 1e-6), excess)


@pytest.mark.parametrize("operations", [4e6, 1.5e7])
def test_a_budget_that_runs_out_leaves_a_wider_error_that_still_holds(operations):
    loss = exact_sum(
        [risks(Lomax(0.2, 1.0), 200)], survival_copula(Clayton(5.0)), Budget(operations)
    )
    for level in (0.3, 0.98):
        found = loss.quantile(level, 1e-6)
        assert_covers(found, stats.betaprime(200, 0.2).ppf(level), floor=1e9 * found.value)


def test_the_peaks_of_a_frailty_on_whole_numbers_are_resolved_or_counted():
    """With so many policies the total is all but fixed by the frailty, whose quantile is known."""
    theta, count, chance = 3.0, 10**8, 0.001
    loss = total([risks(Exponential(1.0), count, chance)], Frank(theta))
    frailties = np.arange(1, 2000)
    weights = (-math.expm1(-theta)) ** frailties / (frailties * theta)
    ratio = math.expm1(-theta * (1 - chance)) / math.expm1(-theta)
    means = count * (1 - ratio**frailties)
    found = loss.quantile(0.9, 1e-4)
    peak = means[np.cumsum(weights).searchsorted(0.9)]
    assert abs(found.value - peak) <= found.error + 0.006 * peak
    assert found.error < 0.05 * peak


def test_nearly_fixed_claims_leave_a_spike_that_the_error_covers():
    """All 200 claim with a probability known from the copula, and then total 200 ± 0.01."""
    joined_by = survival_copula(Clayton(4.0))
    found = exact_sum([risks(Lognormal(0.0, 1e-5), 200, 0.5)], joined_by, Budget(3e7)).survival(
        199.6, 1e-4
    )
    assert abs(found.value - joined_by.base.cdf([[0.5] * 200])[0]) <= found.error


def test_survival_frank_differs_from_frank_among_three_or_more():
    plain = Frank(5.0)
    together = [plain.cdf([[0.1] * k])[0] for k in range(1, 6)]
    no_claim = 1 + sum((-1) ** k * math.comb(5, k) * each for k, each in enumerate(together, 1))
    loss = total([risks(Discrete.constant(1.0), 5, 0.1)], survival_copula(plain))
    assert_covers(loss.mass(0.0, 1e-6), no_claim)
    assert survival_copula(plain).cdf([[0.9] * 5])[0] == pytest.approx(no_claim, rel=1e-9)
