"""Rows that are not one loss each: parts of claims, weights and bands; and the recorded law."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from app.core.errors import InvalidModelError
from tests.support.answers import codes, collective, poisson, premium
from tests.support.uploads import as_csv, fit_counts, fit_losses

PAYMENTS = b"""Claim No,loss,capped
A1,70,
B2,900,
a1 ,45,yes
B2,(900),
B2,91,
C3,0.1,
C3,0.2,
C3,-0.3,
D4,-8,
E5,33,
"""


def lognormal(fit):
    return stats.lognorm(fit.severity["sigma"], scale=np.exp(fit.severity["mu"]))


def test_the_rows_of_a_claim_are_summed():
    form = {"claim_column": "claim no", "censored_column": "capped"}
    response = fit_losses(PAYMENTS, "exponential", **form)
    assert (response.observations, response.censored) == (3, 1)
    assert response.fits[0].severity["mean"] == pytest.approx((115 + 91 + 33) / 2)
    assert response.left_out_counts == {"zero": 3, "negative": 1}


def test_truncation_acts_on_the_whole_claim():
    response = fit_losses(PAYMENTS, "exponential", claim_column="claim no", truncation=91)
    assert response.fits[0].severity["mean"] == pytest.approx((115 - 91) / 2)


def test_repeating_claim_numbers_are_pointed_out():
    response = fit_losses(PAYMENTS, "exponential")
    assert "repeated_claims" in codes(response)
    assert response.source.columns == ["loss"]
    assert codes(fit_losses(b"claim,loss\nA,5\nB,8\n,21\n,4\n", "exponential")) == []
    assert codes(fit_losses(b"claim,claim,loss\nA,A,5\nA,A,8\n", "exponential")) == []


def test_sums_in_doubt_are_pointed_out():
    content = b"claim,Valuation,loss\nA,2022,5\nA,2023,8\n,2023,21\n"
    response = fit_losses(content, "exponential", claim_column="claim")
    assert codes(response) == ["no_claim_number", "valuations_summed"]


@settings(max_examples=5)
@given(st.lists(st.integers(1, 6), min_size=24, max_size=24), st.sampled_from([None, 9.0]))
def test_a_weight_is_so_many_rows(weights, splice):
    loss = stats.lognorm(1, scale=8).ppf((np.arange(24) + 0.5) / 24) + 1
    columns = {"loss": loss, "entry": np.arange(24) % 2, "capped": np.arange(24) % 11 == 3}
    form = {"truncation_column": "entry", "censored_column": "capped", "splice_threshold": splice}
    repeated = as_csv(**{name: np.repeat(column, weights) for name, column in columns.items()})
    long = fit_losses(repeated, "weibull", **form)
    short = fit_losses(as_csv(**columns, n=weights), "weibull", weight_column="n", **form)
    assert (short.observations, short.censored) == (long.observations, long.censored)
    assert short.plotted["survival"] == pytest.approx(long.plotted["survival"])
    for name in ("bic", "kolmogorov_smirnov", "anderson_darling", "probability_above_truncation"):
        assert getattr(short.fits[0], name) == pytest.approx(getattr(long.fits[0], name), rel=1e-5)


def test_a_count_table_is_its_policies():
    policies = [700, 210, 61, 0, 9]
    table = fit_counts(as_csv(claims=range(5), n=policies), "negative_binomial", weight_column="n")
    rows = fit_counts(as_csv(claims=np.repeat(range(5), policies)), "negative_binomial")
    assert (table.observations, table.claims) == (980, 368)
    assert table.fits == rows.fits


@pytest.mark.parametrize(
    ("content", "words"),
    [(b"claims,n\n0,90\n1,7\n2 or more,3\n", "2 or more"), (b"claims,n\n0,9\n1,0.5\n", "whole")],
)
def test_a_count_table_that_would_lose_policies_is_refused(content, words):
    with pytest.raises(InvalidModelError, match=words):
        fit_counts(content, "poisson", weight_column="n")


@pytest.mark.parametrize("truncation", [0, 150])
def test_bands_have_their_multinomial_likelihood(truncation):
    content = b"loss,to,n\n,400,310\n400,1500,260\n1500,9000,95\n9000,,6\n"
    form = {"upper_column": "to", "weight_column": "n", "truncation": truncation}
    response = fit_losses(content, "lognormal", "pareto", **form)
    fits = {fit.family: fit for fit in response.fits}
    edges, weights = [truncation, 400, 1500, 9000, np.inf], np.array([310, 260, 95, 6])

    def shares(law):
        return np.diff(law.cdf(edges)) / law.sf(truncation)

    def depth(x):
        return -weights @ np.log(shares(stats.lognorm(x[1], scale=np.exp(x[0]))))

    best = optimize.minimize(depth, [6, 1], method="Nelder-Mead", tol=1e-9)
    fit = fits["lognormal"]
    assert [fit.severity["mu"], fit.severity["sigma"]] == pytest.approx(best.x, rel=1e-6)
    assert fit.log_likelihood == pytest.approx(-best.fun)
    gap = np.abs(np.cumsum(shares(lognormal(fit)) - weights / 671)).max()
    assert fit.kolmogorov_smirnov == pytest.approx(gap, abs=5e-5)
    assert (response.observations, response.censored) == (671, 6)
    assert ("pareto" in fits) == bool(truncation)


@pytest.mark.parametrize(
    ("content", "form", "field"),
    [
        (b"loss,to\n0,10\n10,5\n", {}, "upper_column"),
        (b"loss,to\n0,10\n10,25\n25,over\n", {}, "upper_column"),
        (b"loss,to\n0,10\n10,25\n", {"splice_threshold": 12}, "splice_threshold"),
    ],
)
def test_bands_that_are_refused(content, form, field):
    with pytest.raises(InvalidModelError) as refusal:
        fit_losses(content, upper_column="to", **form)
    assert refusal.value.path == (field,)


@pytest.mark.parametrize("deductibles", [[900], [0, 300, 2000], np.linspace(1, 2000, 300)])
def test_the_recorded_law_prices_with_the_observed_count(deductibles):
    rng = np.random.default_rng(1)
    loss, entry = rng.lognormal(7, 1, 600), rng.choice(deductibles, 600)
    loss, entry = loss[loss >= entry], entry[loss >= entry]
    (fit,) = fit_losses(as_csv(loss=loss, entry=entry), "lognormal", truncation_column="entry").fits
    all_losses = np.sum(1 / lognormal(fit).sf(entry))
    assert fit.probability_above_truncation == pytest.approx(loss.size / all_losses)
    layer = {"deductible": 2000, "limit": 5000}
    portfolio = collective(poisson(loss.size), fit.recorded_severity, per_claim=layer)
    truth = all_losses * integrate.quad(lognormal(fit).sf, 2000, 7000)[0]
    assert premium(portfolio, "net").value == pytest.approx(truth, rel=1e-8)
