"""Joined risks keep their own laws and get the copula's dependence, at any strength."""

import numpy as np
import pytest
from scipy import stats

from app.core.engines.monte_carlo.sampling.copula_risks import CopulaRisks
from app.core.engines.monte_carlo.streams import stream
from app.core.laws.copulas import from_tau, from_theta, survival_copula
from app.core.laws.copulas.elliptical import from_matrix
from app.core.laws.severity import Discrete, Exponential, Gamma, Mixture, Uniform
from tests.support.simulation_runs import assert_agrees, like_risks, simulate

FAMILIES = ["clayton", "gumbel", "frank", "joe", "gaussian", "student_t"]


def copula(family, tau):
    return from_tau(family, tau, 4.0 if family == "student_t" else None)


COPULAS = {f"{name} {tau}": copula(name, tau) for name in FAMILIES for tau in (1e-6, 0.5, 0.9999)}
COPULAS |= {f"{name} -0.4": copula(name, -0.4) for name in ("clayton", "frank", "gaussian")}
COPULAS |= {f"survival {name}": survival_copula(copula(name, 0.6)) for name in FAMILIES[:4]}
COPULAS |= {
    "frank theta 100": from_theta("frank", 100.0),
    "joe theta 20": from_theta("joe", 20.0),
    "t with half a degree": from_tau("student_t", 0.3, 0.5),
    "yager": copula("yager", 0.3),
    "comonotonic": copula("gaussian", 1.0),
    "countermonotonic": copula("gaussian", -1.0),
}


def levels(joining, risks, size):
    sampler = CopulaRisks([(1, Uniform(0, 1))] * risks, joining, tabled=True)
    return np.column_stack([part.amounts for part in sampler.parts(stream(1), size)])


@pytest.mark.parametrize("name", COPULAS)
def test_margins_are_uniform_and_the_joint_law_is_the_copulas(name):
    joining, size = COPULAS[name], 40_000
    drawn = levels(joining, 2, size)
    assert min(stats.kstest(column, "uniform").pvalue for column in drawn.T) > 1e-4
    tau = joining.kendall_tau
    spread = 4 * np.sqrt(2 * (1 - tau * tau) / size) + 1e-9  # Daniels and Kendall's bound
    assert stats.kendalltau(*drawn.T).statistic == pytest.approx(tau, abs=spread)
    points = np.array([[0.02, 0.03], [0.5, 0.3], [0.97, 0.98]])
    expected = joining.cdf(points)
    found = (drawn[:, None] <= points).all(axis=2).mean(axis=0)
    assert np.all(np.abs(found - expected) <= 4 * np.sqrt(expected * (1 - expected) / size) + 1e-9)


@pytest.mark.parametrize("degrees_of_freedom", [None, 3.0])
def test_a_singular_correlation_matrix_gives_each_pair_its_own_tau(degrees_of_freedom):
    matrix = [[1, 1, -0.5], [1, 1, -0.5], [-0.5, -0.5, 1]]
    drawn = levels(from_matrix(matrix, degrees_of_freedom), 3, 20_000)
    np.testing.assert_allclose(drawn[:, 0], drawn[:, 1], atol=1e-7)
    assert stats.kendalltau(drawn[:, 0], drawn[:, 2]).statistic == pytest.approx(-1 / 3, abs=0.02)
    assert stats.kstest(drawn[:, 2], "uniform").pvalue > 1e-4


@pytest.mark.parametrize(
    "name", ["clayton 0.5", "survival gumbel", "gaussian 0.5", "student_t 0.5"]
)
def test_a_large_group_with_rare_claims_has_the_variance_of_its_pairs(name):
    joining, policies, q = COPULAS[name], 100_000, 0.01
    both = 2 * q - 1 + joining.cdf([[1 - q, 1 - q]])[0]
    variance = policies * q * (1 - q) + policies * (policies - 1) * (both - q * q)
    moments = simulate(like_risks(policies, Discrete.constant(1), joining, q), 200_000).moments(0)
    assert_agrees(moments.mean, policies * q)
    assert_agrees(moments.variance, variance)


@pytest.mark.parametrize("name", ["clayton 0.5", "survival joe", "student_t 0.5"])
def test_counting_the_claims_first_changes_nothing(name):
    """Thirty policies as one group are thinned; as three groups, each policy is drawn."""
    loss = Mixture([Discrete.constant(0), Gamma(0.5, 2)], [0.8, 0.2])
    thinned, plain = (
        CopulaRisks(groups, COPULAS[name], tabled=True).draw(stream(seed), 50_000).amounts
        for seed, groups in enumerate(([(30, loss)], [(10, loss)] * 3))
    )
    assert stats.ks_2samp(thinned, plain).pvalue > 1e-3
    assert thinned.mean() == pytest.approx(6, abs=4 * thinned.std() / 50_000**0.5)


def test_comonotonic_policies_lose_as_one():
    loss = simulate(like_risks(10**9, Exponential(1), COPULAS["comonotonic"]), 100_000)
    assert_agrees(loss.quantile(0.99, 0), 1e9 * np.log(100))


def test_drawing_without_tables_gives_the_same_losses():
    groups = [(3, Gamma(0.5, 1)), (40, Mixture([Discrete.constant(0), Gamma(3, 1)], [0.9, 0.1]))]
    tabled, exact = (
        CopulaRisks(groups, COPULAS["gumbel 0.5"], tabled).draw(stream(1), 8_000).amounts
        for tabled in (True, False)
    )
    np.testing.assert_allclose(tabled, exact, rtol=1e-6, atol=1e-9)
