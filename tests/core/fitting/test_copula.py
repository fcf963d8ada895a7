import numpy as np
import pytest
from scipy import optimize, stats

from app.core.fitting.copula import fit_copula
from app.core.fitting.ranks import Ranks
from app.core.laws import copulas
from tests.support.uploads import fit_ranks


def normal_pairs(correlation, size, seed=1):
    covariance = [[1, correlation], [correlation, 1]]
    return np.random.default_rng(seed).multivariate_normal([0, 0], covariance, size)


def test_tied_ranks_against_the_textbook_gumbel_density():
    sample = np.round(np.exp(normal_pairs(0.5, 400)), 1)
    u, v = (stats.rankdata(column) / 401 for column in sample.T)

    def depth(theta):
        x, y = -np.log(u), -np.log(v)
        w = (x**theta + y**theta) ** (1 / theta)
        density = np.exp(-w) / (u * v) * (x * y) ** (theta - 1) * w ** (1 - 2 * theta)
        return -np.log(density * (w + theta - 1)).sum()

    best = optimize.minimize_scalar(depth, bracket=(1.2, 1.6), tol=1e-10)
    response = fit_ranks(sample, "gumbel")
    assert response.fits[0].copula == {"family": "gumbel", "theta": pytest.approx(best.x)}
    assert response.fits[0].log_likelihood == pytest.approx(-best.fun)
    first, second = (np.sign(column[:, None] - column) for column in sample.T)
    tau_b = (first * second).sum() / np.sqrt((first**2).sum() * (second**2).sum())
    assert response.kendall_tau == pytest.approx(tau_b)


@pytest.mark.parametrize(
    ("family", "tau"),
    [
        ("clayton", 0.4),
        ("survival_gumbel", 0.9),
        ("gumbel", 0.4),
        ("frank", -0.5),
        ("clayton", -0.2),
        ("student_t", 0.3),
    ],
)
def test_the_true_family_ranks_first(family, tau):
    copula = copulas.from_tau(family.removeprefix("survival_"), tau, 3.0)
    sign = -1 if family.startswith("survival") else 1
    fit = fit_ranks(sign * copula.sample(np.random.default_rng(2), 2000, 2)).fits[0]
    name = "correlation" if family == "student_t" else "theta"
    assert fit.family == family
    assert fit.copula[name] == pytest.approx(getattr(copula, name), rel=0.12)


def test_standard_error_is_that_of_the_rank_estimator():
    """Klaassen and Wellner (1997): (1 − ρ²) / √n, where known margins would give less."""
    fit = fit_ranks(normal_pairs(0.8, 10_000), "gaussian").fits[0]
    correlation = fit.copula["correlation"]
    assert fit.standard_errors["correlation"] == pytest.approx((1 - correlation**2) / 100, rel=0.05)


@pytest.mark.parametrize("family", ["gaussian", "clayton"])
def test_condensing_a_large_sample_moves_the_fit_by_little_of_its_error(family):
    sample = copulas.from_tau(family, 0.7).sample(np.random.default_rng(3), 50_000, 2)
    ranks = Ranks(list(sample.T))
    condensed = fit_copula(family, ranks).fit
    ranks.fine = ranks.exact
    for name, value in fit_copula(family, ranks).fit.parameters.items():
        assert abs(condensed.parameters[name] - value) < 0.1 * condensed.standard_errors[name]


def test_three_columns_give_a_matrix():
    matrix = np.array([[1, 0.7, -0.2], [0.7, 1, 0.1], [-0.2, 0.1, 1]])
    sample = np.random.default_rng(4).multivariate_normal([0, 0, 0], matrix, 3000)
    fit = fit_ranks(sample, "gaussian", "clayton", "independence").fits[0]
    assert np.array(fit.copula["correlation"]) == pytest.approx(matrix, abs=0.05)


def test_perfect_dependence_has_no_density_to_fit():
    response = fit_ranks([[x, x**3] for x in range(1, 40)])
    assert "`comonotonic`" in response.not_fitted[0].reason
    assert response.fits == []
