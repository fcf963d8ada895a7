import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

from app.core.errors import InvalidModelError
from app.core.fitting.counts import log_poisson_gamma_gamma, log_poisson_inverse_gaussian
from app.core.laws.frequency import PoissonGammaGamma
from tests.support.uploads import as_csv, fit_counts


def test_poisson_mean_is_claims_over_exposure():
    content = b"claims;years\n0;0,5\n3;2\n1;1,5\n2;0\n;1\n"
    response = fit_counts(content, "poisson", exposure_column="years")
    fit = response.fits[0]
    assert fit.frequency == {"family": "poisson", "mean": 1.0}
    assert fit.standard_errors == {"mean": 0.5}
    assert fit.log_likelihood == pytest.approx(stats.poisson.logpmf([0, 3, 1], [0.5, 2, 1.5]).sum())
    assert response.left_out_counts == {"blank": 1, "zero": 1}


@pytest.mark.parametrize("kind", ["time", "policies"])
def test_negative_binomial_with_exposure(kind):
    rng = np.random.default_rng(1)
    years = rng.uniform(0.2, 5, 5000)
    spread = years if kind == "policies" else 1.0

    def law(mean, size):
        return stats.nbinom(size * spread, size * spread / (size * spread + mean * years))

    claims = law(0.4, 1.5).rvs(random_state=rng)
    best = optimize.minimize(
        lambda values: -law(*values).logpmf(claims).sum(),
        [0.4, 1.5],
        method="Nelder-Mead",
        tol=1e-7,
    )
    content = as_csv(claims=claims, years=years)
    fit = fit_counts(content, "negative_binomial", exposure_column="years", exposure_kind=kind)
    found = fit.fits[0].frequency
    assert [found["mean"], found["size"]] == pytest.approx(best.x, rel=1e-5)
    assert fit.fits[0].log_likelihood == pytest.approx(-best.fun, abs=1e-6)


@pytest.mark.parametrize(
    ("count", "mean", "size"), [(0, 0.1, 2), (3, 1, 0.5), (39, 20, 3), (41, 2, 1e-3), (900, 700, 9)]
)
def test_poisson_inverse_gaussian_is_its_mixing_integral(count, mean, size):
    def mixed(rate):
        density = mpmath.sqrt(mean * size / (2 * mpmath.pi * rate**3))
        exponent = count * mpmath.log(rate) - rate - size * (rate - mean) ** 2 / (2 * mean * rate)
        return density * mpmath.exp(exponent - mpmath.loggamma(count + 1))

    truth = mpmath.quad(mixed, [0, *((count + 1) * np.geomspace(0.01, 2, 30)), mpmath.inf])
    found = log_poisson_inverse_gaussian(*np.array([[count], [mean], [size]], dtype=float))
    assert found[0] == pytest.approx(float(mpmath.log(truth)), abs=1e-8)


@pytest.mark.parametrize("shapes", [(3, 5, 4), (0.01, 1.5, 20), (200, 2, 0.001), (1e4, 1e4, 30)])
def test_poisson_gamma_gamma_agrees_with_the_law_that_is_priced(shapes):
    found = np.exp(log_poisson_gamma_gamma(np.arange(60.0), *shapes))
    assert found == pytest.approx(PoissonGammaGamma(*shapes).pmf(59), rel=1e-7, abs=1e-13)


DRAWS = {
    "binomial": lambda rng: rng.binomial(6, 0.6, 20_000),
    "logarithmic": lambda rng: rng.logseries(0.7, 20_000),
    "delaporte": lambda rng: rng.poisson(2 + rng.gamma(0.5, 4, 20_000)),
    "poisson_gamma_gamma": lambda rng: rng.poisson(rng.gamma(3, 4 / rng.gamma(5, 1, 20_000))),
    "zero_modified_poisson": lambda rng: rng.poisson(3, 20_000) * rng.binomial(1, 0.5, 20_000),
}
TRUTHS = {
    "binomial": {"trials": 6, "probability": 0.6},
    "logarithmic": {"probability": 0.7},
    "delaporte": {"poisson_mean": 2, "negative_binomial_mean": 2, "size": 0.5},
    "poisson_gamma_gamma": {"a": 3, "alpha": 5, "beta": 4},
    "zero_modified_poisson": {"base.mean": 3, "zero_probability": 0.5 + 0.5 * np.exp(-3)},
}


@pytest.mark.parametrize("family", DRAWS)
def test_the_true_family_is_recovered_and_beats_the_usual_ones(family):
    claims = DRAWS[family](np.random.default_rng(2))
    fit = fit_counts(as_csv(claims=claims), "poisson", "negative_binomial", family).fits[0]
    assert fit.family == family
    found = fit.frequency | {"base.mean": fit.frequency.get("base", {}).get("mean")}
    for name, truth in TRUTHS[family].items():
        assert found[name] == pytest.approx(truth, abs=4 * (fit.standard_errors[name] or 0))


def test_negative_binomial_has_no_fit_without_overdispersion():
    response = fit_counts(as_csv(claims=[1, 2, 2, 3, 2, 1, 3]), "negative_binomial", "poisson")
    assert [fit.family for fit in response.fits] == ["poisson"]
    assert "`size` grows without end" in response.not_fitted[0].reason


@pytest.mark.parametrize(("claims", "words"), [([1, 2.5], "row 3"), ([0, 0], "Every count is 0")])
def test_counts_that_cannot_be_fitted(claims, words):
    with pytest.raises(InvalidModelError, match=words):
        fit_counts(as_csv(claims=claims))


@pytest.mark.parametrize("mean", [4, 200, 500_000])
def test_a_few_yearly_counts_are_charted_by_their_distribution_function(mean):
    claims = np.random.default_rng(3).negative_binomial(3, 3 / (3 + mean), 11)
    response = fit_counts(as_csv(claims=claims), "poisson", "negative_binomial")
    plotted, counts = response.plotted, response.plotted["counts"]
    (size,) = (fit.frequency["size"] for fit in response.fits if fit.family != "poisson")
    mixed = stats.nbinom.cdf(counts, size, size / (size + claims.mean()))
    assert plotted["in_order"] == claims.tolist()
    assert plotted["observed"] == pytest.approx([np.mean(claims <= count) for count in counts])
    assert plotted["poisson"] == pytest.approx(stats.poisson.cdf(counts, claims.mean()), abs=2e-3)
    assert plotted["negative_binomial"] == pytest.approx(mixed, abs=2e-3)
