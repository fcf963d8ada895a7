"""The file routes over HTTP, and their results sent on to the pricing routes."""

import pytest

from tests.support.tables import workbook
from tests.support.uploads import post

FITS = {
    "severity": ("claims.csv", {"column": "loss"}),
    "frequency": ("policies.csv", {"column": "claims"}),
    "copula": ("claims.csv", {"columns": ["loss", "expense"]}),
}
PARTS = {
    "frequency": {"family": "poisson", "mean": 2},
    "severity": {"family": "exponential", "mean": 1e4},
}


def price(client, portfolio):
    principles = [{"principle": "net"}, {"principle": "standard_deviation", "loading": 1}]
    body = {"portfolio": portfolio, "principles": principles, "tolerance": 1e-3}
    response = client.post("/v1/premiums", json=body)
    assert response.status_code == 200, response.text
    return response.json()["premiums"][0]["value"]


@pytest.mark.parametrize(
    ("kind", "more"),
    [
        ("severity", {}),
        ("severity", {"splice_threshold": 30000}),
        ("frequency", {}),
        ("copula", {}),
    ],
)
def test_every_fitted_object_can_be_priced_as_it_is(client, kind, more):
    file, form = FITS[kind]
    fits = post(client, f"fits/{kind}", file, **form, **more).json()["fits"]
    assert len(fits) >= 5
    for fit in fits:
        portfolio = {"model": "collective", **PARTS, kind: fit[kind], "per_claim": {"limit": 1e5}}
        if kind == "copula":
            risks = [{"count": 2, "severity": PARTS["severity"]}]
            portfolio = {"model": "individual", "risks": risks, "copula": fit["copula"]}
        assert price(client, portfolio) > 0


def test_an_imported_schedule_can_be_priced_as_it_is(client):
    portfolio = post(client, "portfolios/import", "schedule.csv").json()["portfolio"]
    expected = (500 * 0.0008 + 260 * 0.0035) * 50_000 + 45 * 0.003 * 150_000 + 6 * 0.006 * 400_000
    assert price(client, portfolio) == pytest.approx(expected)


@pytest.mark.parametrize("kind", FITS)
def test_a_fit_in_each_format(client, kind):
    file, form = FITS[kind]
    answers = {
        format: post(client, f"fits/{kind}", file, format, **form)
        for format in ("json", "csv", "svg", "png")
    }
    best = answers["json"].json()["fits"][0]
    assert "plotted" not in answers["json"].json()
    assert f"aic,{best['family']},,{best['aic']!r}" in answers["csv"].text
    assert f"AIC {best['aic']:,.1f}" in answers["svg"].text
    assert answers["svg"].headers["content-type"] == "image/svg+xml"
    assert answers["png"].content.startswith(b"\x89PNG")


def test_a_chart_with_no_fit_still_shows_the_data(client):
    content = b"$a^$ <b>\n1\n2\n3\n2\n"
    svg = post(client, "fits/severity", content, "svg", column="#1", families="lomax").text
    assert "Fits to 4 losses in $a^$ &lt;b&gt;" in svg
    assert "No family could be fitted" in svg


def test_a_workbook_with_blank_form_fields(client):
    content = workbook(Claims=[["Loss"], [10], [20], [0], [60]])
    form = {"column": "loss", "families": "exponential,gamma", "truncation": "", "sheet": ""}
    body = post(client, "fits/severity", content, **form).json()
    assert body["fits"][0]["severity"] == {"family": "exponential", "mean": pytest.approx(30)}
    assert body["left_out"] == [{"row": 4, "reason": "zero", "column": "Loss", "text": "0"}]
    assert body["source"] == {"columns": ["Loss"], "header_row": 1, "sheet": "Claims"}


@pytest.mark.parametrize(
    ("kind", "form", "pointer", "words"),
    [
        ("severity", {"column": "Amount"}, "/column", "'Policy', 'Loss', 'Expense'"),
        ("severity", {}, "/column", "needed"),
        ("severity", {"column": "loss", "families": "lognorm"}, "/families/0", "`lognormal`?"),
        ("severity", {"column": "loss", "truncation": "nan"}, "/truncation", "finite"),
        ("severity", {"column": "loss", "truncation": 1e9}, "/column", "below truncation"),
        ("severity", {"column": "loss", "censored_column": "policy"}, "/censored_column", "row"),
        ("severity", {"column": "loss", "trunctaion": 5}, "/trunctaion", "not a known field"),
        ("copula", {"columns": ["loss", "cost"]}, "/columns/1", "'Expense'"),
        ("copula", {"columns": ["loss", "LOSS"]}, "/columns/1", "already read"),
    ],
)
def test_refusals_point_at_the_form_field(client, kind, form, pointer, words):
    response = post(client, f"fits/{kind}", "claims.csv", **form)
    assert response.status_code == 422
    assert response.json()["errors"][0]["pointer"] == pointer
    assert words in response.json()["errors"][0]["detail"]
