"""Experience rating against sums by hand, the Pareto law's closed forms, and the pricing route."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.schemas.experience import read_layer
from app.services.fits.months import months_of
from tests.support.answers import codes, premium
from tests.support.uploads import as_csv, post, rate

YEARS = np.tile(np.arange(2015, 2025), 6)
LOSSES = np.random.default_rng(1).permutation(10 * ((np.arange(60) + 0.5) / 60) ** (-1 / 2.5))
STEADY = as_csv(year=YEARS, loss=LOSSES)
RISING = as_csv(year=np.repeat(np.arange(2015, 2025), np.arange(1, 11)), loss=LOSSES[:55])
FORM = {"column": "loss", "date_column": "year", "truncation": 10, "families": "pareto"}


def test_a_small_history_by_hand():
    content = b"year,loss\n2020,100\n2020,300\n2022,110\n2022,109\n2023,500\n2023,90\n2018,900\n"
    response = rate(
        content,
        "pareto",
        truncation=100,
        trend=0.1,
        first_year=2020,
        developments=["2023=1.2"],
        exposures=["2020=1,2021=2", "2022=3", "2023=4"],
        target_exposure=5,
        layers=["200 xs 400"],
    )
    as_if = np.array([146.41, 439.23, 660])
    assert (response.target_year, response.observations) == (2024, 3)
    assert response.threshold == pytest.approx(146.41)
    assert response.expected_claims == 1.5
    assert response.left_out_counts == {"outside_years": 1, "below_truncation": 3}
    assert [year.claims for year in response.years] == [2, 0, 0, 1]
    assert [year.amount for year in response.years] == pytest.approx([400, 0, 0, 500])
    assert response.layers[0].burning_cost == pytest.approx((39.23 + 200) / 2)
    shape = 3 / np.log(as_if / 146.41).sum()
    cost = 1.5 * 146.41**shape * (600 ** (1 - shape) - 400 ** (1 - shape)) / (1 - shape)
    assert response.fits[0].layers[0].expected_loss.value == pytest.approx(cost)


def test_a_loss_that_trend_lifts_just_to_the_threshold_counts():
    content = b"year,loss\n2021,100\n2022,110\n2023,121\n2023,400\n"
    assert rate(content, "pareto", truncation=100, trend=0.1).observations == 4


def test_a_censored_loss_is_trended_and_stays_censored():
    content = b"year,loss,open\n2023,200,yes\n2023,400,\n2024,300,\n2024,105,yes\n"
    form = {"truncation": 100, "trend": 0.1, "censored_column": "open", "layers": ["500 xs 200"]}
    response = rate(content, "pareto", **form)
    shape = 2 / np.log(2 * 4 * 330 / 121)
    assert response.fits[0].portfolio["severity"]["shape"] == pytest.approx(shape)
    assert {"censored_below_threshold", "censored_in_layer"} <= set(codes(response))


def test_a_claim_is_summed_in_its_earliest_year():
    content = b"no,year,loss\nA,2021,8\nA,2024,7\nB,2022,30\nC,2022,50\nC,2022,-50\nB,,1\n"
    content += b"B,soon,2\n"
    response = rate(content, "pareto", truncation=10, claim_column="no")
    assert [(year.year, year.amount) for year in response.years] == [(2021, 15), (2022, 31)]
    assert {"claim_years_differ", "incomplete_claims", "undated_losses"} <= set(codes(response))


@pytest.mark.parametrize("splice", [None, 15])
def test_each_portfolio_prices_as_it_stands(splice):
    layers = ["20 xs 12", "unlimited xs 30"]
    form = {"truncation": 10, "layers": layers, "splice_threshold": splice}
    response = rate(STEADY, "pareto", "lognormal", "exponential", **form)
    assert len(response.fits) == 3
    for fit in response.fits:
        for layer, price in zip(response.layers, fit.layers, strict=True):
            pasted = premium(fit.portfolio | {"per_claim": layer.per_claim}, "net")
            assert pasted.value == price.expected_loss.value
            assert price.interval[0] < pasted.value < (price.interval[1] or np.inf)


def test_over_dispersed_years_get_a_negative_binomial_count_and_a_wider_interval():
    years = np.repeat(np.arange(2015, 2025), [9, 1, 14, 2, 1, 12, 1, 11, 1, 8])
    uneven, even = (
        rate(content, "pareto", truncation=10, layers=["5 xs 10"]).fits[0]
        for content in (as_csv(year=years, loss=LOSSES), STEADY)
    )
    assert even.portfolio["frequency"] == {"family": "poisson", "mean": 6}
    assert uneven.portfolio["frequency"]["family"] == "negative_binomial"
    assert uneven.portfolio["frequency"]["mean"] == 6
    assert np.diff(uneven.layers[0].interval) > 1.5 * np.diff(even.layers[0].interval)


@pytest.mark.parametrize(("shape", "has_mean"), [(0.9, False), (1.1, True)])
def test_an_unlimited_layer_whose_mean_may_not_exist(shape, has_mean):
    content = as_csv(year=YEARS, loss=10 * (LOSSES / 10) ** (2.5 / shape))
    (price,) = rate(content, "pareto", truncation=10, layers=["unlimited xs 50"]).fits[0].layers
    assert (price.expected_loss.value is not None) == has_mean
    assert price.interval[0] > 0
    assert price.interval[1] is None


def test_a_named_family_at_its_limit_prices_as_the_limit():
    content = as_csv(year=YEARS, loss=np.linspace(10, 30, 60))
    response = rate(content, "lomax", "exponential", truncation=10, layers=["10 xs 20"])
    exponential, lomax = (fit.layers[0].expected_loss.value for fit in response.fits)
    assert lomax == pytest.approx(exponential, rel=0.01)
    assert "fit_at_limit" in codes(response)


def test_losses_that_barely_pass_a_far_threshold():
    content = as_csv(year=YEARS[:12], loss=1e7 + np.arange(12))
    (fit,) = rate(content, "exponential", truncation=1e7, layers=["100 xs 1e7"]).fits
    assert fit.layers[0].expected_loss.value == pytest.approx(1.2 * 5.5, rel=1e-3)
    assert 2 < fit.layers[0].interval[0] < 6.6 < fit.layers[0].interval[1] < 20


def dated(last_month):
    months = [(year, month) for year in (2021, 2022, 2023) for month in range(1, 13)]
    dates = [f"20/{month:02}/{year}" for year, month in months[: 24 + last_month]]
    return as_csv(year=dates, loss=LOSSES[: len(dates)])


@pytest.mark.parametrize(
    ("content", "form", "expected"),
    [
        (STEADY, {}, None),
        (dated(12), {}, None),
        (dated(7), {}, "part_year"),
        (STEADY, {"truncation": None}, "no_truncation"),
        (STEADY, {"target_exposure": 900}, "exposure_assumed"),
        (STEADY, {"exposures": [f"{year}=9" for year in range(2015, 2025)]}, "exposure_assumed"),
        (STEADY, {"developments": ["2042=1.3"]}, "years_not_used"),
        (STEADY + b"\n1921,15", {}, "empty_years"),
        (STEADY + b"\n2025,15", {}, "thin_year"),
        (RISING, {}, "claim_rate_drifts"),
        (STEADY, {"first_year": 2023}, "short_history"),
        (STEADY, {"layers": ["1k xs 1k"]}, "layer_above_losses"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_would_make_a_price_wrong_is_pointed_out(content, form, expected):
    found = codes(rate(content, "pareto", **{"truncation": 10} | form))
    assert expected in found if expected else found == []


@pytest.mark.parametrize(
    "dates", [["2021-03-25 10:00", "2021-11-02"], ["3/25/21", "11/2/21"], ["25-MAR-21", "Nov 2021"]]
)
def test_months(dates):
    assert months_of([*dates, 2021.0])[:2].tolist() == [3, 11]


@pytest.mark.parametrize(
    ("text", "attachment", "limit"),
    [("30 xs 20", 20, 30), ("1.1M XS 400,000", 4e5, 1.1e6), ("Unlimited xs 1e3k", 1e6, np.inf)],
)
def test_layers_as_people_write_them(text, attachment, limit):
    assert read_layer(text)[1:] == (attachment, limit)


@pytest.mark.parametrize(
    ("form", "pointer", "words"),
    [
        ({"layers": ["5 xs 20", "5 xs 12"], "trend": 0.03}, "/layers/1", "13.439"),
        ({"layers": "20-50"}, "/layers/0", "30 xs 20"),
        ({"layers": "1,5m xs 1m"}, "/layers/0", "30 xs 20"),
        ({"layers": "0 xs 20"}, "/layers/0", "more than 0"),
        ({"exposures": ["2015=1", "2024=2"]}, "/exposures", "2016, 2017"),
        ({"exposures": "2015=0"}, "/exposures/0", "between"),
        ({"developments": "2024=1,3"}, "/developments/0", "decimal point"),
        ({"developments": ["2024=1.3", "2024=1.1"]}, "/developments/1", "twice"),
        ({"trend": 3}, "/trend", "1"),
        ({"first_year": 2030}, "/first_year", "2015 to 2024"),
        ({"splice_threshold": 5}, "/splice_threshold", "up to 5"),
        ({"date_column": "when"}, "/date_column", "'year'"),
    ],
)
def test_refusals_point_at_the_form_field(client, form, pointer, words):
    response = post(client, "fits/experience", STEADY, **FORM | form)
    assert response.status_code == 422
    assert response.json()["errors"][0]["pointer"] == pointer
    assert words in response.json()["errors"][0]["detail"]


def test_the_example_in_the_console_as_a_table_and_a_chart(client):
    body = client.get("/openapi.json").json()["paths"]["/v1/fits/experience"]["post"]["requestBody"]
    (example,) = body["content"]["multipart/form-data"]["examples"].values()
    form = example["value"] | {"families": "lognormal"}
    answer, table, svg = (
        post(client, "fits/experience", "loss-run.csv", format, **form)
        for format in ("json", "csv", "svg")
    )
    (fit,) = answer.json()["fits"]
    rows = {row["figure"]: row for row in csv.DictReader(io.StringIO(table.text))}
    names = "expected_loss", "interval_lower", "interval_upper"
    price = fit["layers"][0]
    figures = [price["expected_loss"]["value"], *price["interval"]]
    assert [float(rows[name]["value"]) for name in names] == figures
    assert float(rows["severity.base.mu"]["error"]) == fit["standard_errors"]["mu"]
    for words in ("Mean excess", "Claims by year", "burning cost", f"{figures[0]:,.0f}"):
        assert words in svg.text


@settings(max_examples=3)
@given(st.floats(1e-3, 1e9), st.floats(1e-3, 1e6))
def test_neither_the_currency_nor_the_unit_of_exposure_changes_a_price(money, unit):
    def figures(money, unit):
        form = {
            "truncation": 10 * money,
            "layers": [f"{30 * money} xs {20 * money}"],
            "exposures": [f"{year}={(year - 2000) * unit}" for year in range(2015, 2025)],
            "target_exposure": 25 * unit,
        }
        (fit,) = rate(as_csv(year=YEARS, loss=LOSSES * money), "log_logistic", **form).fits
        return np.array([fit.layers[0].expected_loss.value, *fit.layers[0].interval]) / money

    assert figures(money, unit) == pytest.approx(figures(1, 1), rel=2e-3)
