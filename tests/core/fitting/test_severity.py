"""Severity fits against closed forms and against scipy.stats, which shares no code with them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from app.core.errors import InvalidModelError
from app.core.fitting.points import WeightedPoints
from tests.support.uploads import as_csv, fit_losses

# Each family in scipy's terms, with the parameters to draw from.
LAWS = {
    "exponential": (lambda mean: stats.expon(scale=mean), [300]),
    "gamma": (lambda shape, scale: stats.gamma(shape, scale=scale), [1.7, 200]),
    "lognormal": (lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)), [5.5, 1.1]),
    "weibull": (lambda shape, scale: stats.weibull_min(shape, scale=scale), [0.8, 300]),
    "inverse_gaussian": (lambda mean, shape: stats.invgauss(mean / shape, 0, shape), [300, 400]),
    "lomax": (lambda shape, scale: stats.lomax(shape, scale=scale), [2.2, 500]),
    "generalized_pareto": (lambda shape, scale: stats.genpareto(shape, 0, scale), [-0.2, 400]),
    "burr": (lambda shape, power, scale: stats.burr12(power, shape, 0, scale), [1.5, 2, 350]),
    "log_logistic": (lambda shape, scale: stats.fisk(shape, scale=scale), [2, 250]),
    "inverse_gamma": (lambda shape, scale: stats.invgamma(shape, scale=scale), [2.5, 600]),
    "scaled_beta": (lambda a, b, scale: stats.beta(a, b, scale=scale), [2, 3, 800]),
}


def parameters(fit):
    return [value for name, value in fit.severity.items() if name not in ("family", "location")]


@pytest.mark.parametrize("family", LAWS)
@pytest.mark.parametrize("incomplete", [False, True])
def test_no_other_search_finds_a_higher_likelihood(family, incomplete):
    law, truth = LAWS[family]
    rng = np.random.default_rng(4)
    loss = law(*truth).rvs(1200, random_state=rng)
    entry = rng.choice([0, 40, 90], loss.size) * incomplete
    limit = rng.choice([500, 1e9], loss.size) if incomplete else np.full(loss.size, 1e9)
    loss, entry, limit = loss[loss >= entry], entry[loss >= entry], limit[loss >= entry]
    censored, loss = loss > limit, np.minimum(loss, limit)

    def height(values):
        fitted = law(*values)
        seen = np.where(censored, fitted.logsf(loss), fitted.logpdf(loss))
        return np.sum(seen - fitted.logsf(entry))

    content = as_csv(loss=loss, entry=entry, capped=censored)
    fit = fit_losses(content, family, truncation_column="entry", censored_column="capped").fits[0]
    found = np.array(parameters(fit))
    assert fit.log_likelihood == pytest.approx(height(found), abs=1e-7)
    for step in 1e-4 * np.eye(found.size):
        assert max(height(found * (1 + step)), height(found * (1 - step))) < fit.log_likelihood
    assert fit.log_likelihood >= height(truth)
    errors = [error for error in fit.standard_errors.values() if error]
    assert np.all(np.abs(found - truth) < 4 * np.array(errors))
    assert fit.kolmogorov_smirnov < 0.05
    assert fit.anderson_darling < 2.5


def test_lognormal_has_its_closed_forms():
    loss = np.random.default_rng(1).lognormal(2, 0.7, 500)
    fit = fit_losses(as_csv(loss=loss), "lognormal").fits[0]
    mu, sigma = np.log(loss).mean(), np.log(loss).std()
    assert parameters(fit) == pytest.approx([mu, sigma], rel=1e-9)
    errors = {"mu": sigma / 500**0.5, "sigma": sigma / 1000**0.5}
    assert fit.standard_errors == pytest.approx(errors, rel=1e-4)
    assert fit.aic == pytest.approx(4 - 2 * fit.log_likelihood)
    assert fit.bic == pytest.approx(2 * np.log(500) - 2 * fit.log_likelihood)
    levels = np.sort(stats.norm.cdf(np.log(loss), mu, sigma))
    assert fit.kolmogorov_smirnov == pytest.approx(stats.kstest(levels, "uniform").statistic)
    usual = -500 - np.mean(np.arange(1, 1000, 2) * np.log(levels * (1 - levels[::-1])))
    assert fit.anderson_darling == pytest.approx(usual, rel=1e-6)


def test_a_loss_at_the_truncation_point_counts_and_one_below_is_listed():
    content = b"loss,capped\n100,no\n100,\n150,0\n400,TRUE\n99,no\n250,no\n"
    response = fit_losses(
        content, "exponential", "pareto", truncation=100, censored_column="capped"
    )
    assert (response.observations, response.censored) == (5, 1)
    assert [(row.row, row.reason) for row in response.left_out] == [(6, "below_truncation")]
    fits = {fit.family: fit for fit in response.fits}
    assert fits["exponential"].severity["mean"] == pytest.approx((50 + 300 + 150) / 4)
    assert fits["exponential"].probability_above_truncation == pytest.approx(np.exp(-100 / 125))
    assert parameters(fits["pareto"]) == pytest.approx([4 / np.log(1.5 * 4 * 2.5), 100])


def test_log_gamma_is_a_shifted_gamma_fit_to_the_logarithms():
    logs = 3 + np.random.default_rng(2).gamma(5, 0.3, 2000)
    shape, location, scale = stats.gamma.fit(logs, 5, loc=3, scale=0.3)
    fit = fit_losses(as_csv(loss=np.exp(logs)), "log_gamma").fits[0]
    assert parameters(fit) == pytest.approx([shape, 1 / scale, np.exp(location)], rel=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_currency_unit_changes_nothing(unit):
    loss = 10 + 30 * np.random.default_rng(3).pareto(2.5, 300)
    plain = fit_losses(as_csv(loss=loss), truncation=10)
    scaled = fit_losses(as_csv(loss=loss * unit), truncation=10 * unit)
    assert [fit.family for fit in scaled.fits] == [fit.family for fit in plain.fits]
    for one, other in zip(plain.fits, scaled.fits, strict=True):
        assert other.log_likelihood + 300 * np.log(unit) == pytest.approx(one.log_likelihood)
        assert other.anderson_darling == pytest.approx(one.anderson_darling, rel=1e-4)


def test_nearly_equal_losses_under_truncation():
    loss = np.random.default_rng(9).gamma(1e6, 1, 40_000)
    fit = fit_losses(as_csv(loss=loss), "gamma", truncation=1e6).fits[0]
    assert fit.severity["shape"] == pytest.approx(1e6, abs=4 * fit.standard_errors["shape"])


def test_a_family_that_runs_off_to_its_limit_is_not_ranked():
    loss = np.random.default_rng(5).gamma(4, 10, 400)
    response = fit_losses(as_csv(loss=loss), "lomax", "gamma")
    assert [fit.family for fit in response.fits] == ["gamma"]
    assert response.not_fitted[0].family == "lomax"
    assert "`shape` grows without end" in response.not_fitted[0].reason


def test_truncated_gamma_with_shape_running_to_zero_is_not_taken_for_a_peak():
    loss = 500 * (1 + np.random.default_rng(6).pareto(1.1, 3000))
    assert not fit_losses(as_csv(loss=loss), "gamma", "inverse_gaussian", truncation=500).fits


@pytest.mark.parametrize("entry", [0, 2])
def test_splice_is_the_product_of_its_three_parts(entry):
    rng = np.random.default_rng(7)
    loss = np.append(rng.lognormal(1.5, 0.8, 1500), 12 + 15 * rng.pareto(2.5, 200))
    loss = loss[loss >= entry]
    body, excess = loss[loss <= 12], loss[loss > 12] - 12
    fit = fit_losses(as_csv(loss=loss), "lognormal", splice_threshold=12, truncation=entry).fits[0]

    def depth(values):
        law = LAWS["lognormal"][0](*values)
        return -np.sum(law.logpdf(body) - np.log(law.cdf(12) - law.cdf(entry)))

    best = optimize.minimize(depth, [1.5, 0.8], method="Nelder-Mead", tol=1e-8)
    shape, _, scale = stats.genpareto.fit(excess, floc=0)
    share = excess.size / loss.size
    splice = fit.severity
    assert [splice["body"]["mu"], splice["body"]["sigma"]] == pytest.approx(best.x, rel=1e-6)
    assert [splice["tail"]["shape"], splice["tail"]["scale"]] == pytest.approx([shape, scale], 1e-3)
    assert splice["tail_probability"] / (fit.probability_above_truncation or 1) == pytest.approx(
        share
    )
    mixing = excess.size * np.log(share) + body.size * np.log1p(-share)
    tail = stats.genpareto.logpdf(excess, shape, 0, scale).sum()
    assert fit.log_likelihood == pytest.approx(mixing + tail - best.fun, abs=1e-4)


def test_threshold_beyond_the_data_is_refused():
    with pytest.raises(InvalidModelError, match="above 50") as refusal:
        fit_losses(as_csv(loss=range(1, 30)), splice_threshold=50)
    assert refusal.value.path == ("splice_threshold",)


def test_condensed_points_keep_a_large_sum():
    points = WeightedPoints.of(np.random.default_rng(8).lognormal(0, 2, 200_000))
    condensed = points.condensed(1024)
    assert condensed.values.size < 5000
    for function in (np.log1p, np.sqrt, lambda x: x, np.reciprocal):
        assert condensed.total(function) == pytest.approx(points.total(function), rel=1e-9)


@settings(max_examples=15)
@given(st.lists(st.floats(1e-6, 1e12), min_size=2, max_size=12, unique=True))
def test_any_small_sample_gives_finite_figures_or_a_reason(loss):
    try:
        response = fit_losses(as_csv(loss=loss))
    except InvalidModelError:
        return
    assert len(response.fits) + len(response.not_fitted) == 14
    figures = [[fit.aic, fit.kolmogorov_smirnov, fit.anderson_darling] for fit in response.fits]
    assert np.all(np.isfinite(figures))
    assert np.all(np.diff([fit.aic for fit in response.fits]) > -1e-3)


@pytest.mark.parametrize(
    ("amounts", "censored", "maximum"),
    [([10, 20, 30, 100], [0, 1, 0, 0], 100), ([10, 20, 90, 100], [0, 0, 1, 0], 10 + 80 * 4 / 3)],
)
def test_a_censored_uniform_ends_at_the_largest_loss_or_beyond(amounts, censored, maximum):
    content = as_csv(loss=amounts, open=censored)
    (fit,) = fit_losses(content, "uniform", censored_column="open").fits
    assert fit.severity["maximum"] == pytest.approx(maximum)


def test_log_gamma_finds_its_peak_or_its_lognormal_limit():
    """Skewed logarithms are what gives the likelihood a peak."""
    for seed in range(12):
        logs = np.random.default_rng(seed).gamma(40, 0.1, 60)
        response = fit_losses(as_csv(loss=np.exp(logs)), "log_gamma")
        if stats.skew(logs) > 0.1:
            height = stats.gamma.logpdf(logs, *stats.gamma.fit(logs)).sum() - logs.sum()
            shape, rate, scale = parameters(response.fits[0])
            found = stats.gamma.logpdf(logs, shape, np.log(scale), 1 / rate).sum() - logs.sum()
            assert response.fits[0].log_likelihood == pytest.approx(found, abs=1e-6)
            assert found > height - 1e-6
        elif stats.skew(logs) < 0:
            assert not response.fits
