"""The dependence study."""

import numpy as np
import pytest

from app.core.studies.curve_fits import fit_curves

COPULAS = [
    {"family": "clayton"},
    {"family": "gumbel"},
    {"family": "gaussian"},
    {"family": "student_t", "degrees_of_freedom": 4},
    {"family": "frank"},
]
# Jodź's premium for ten risks: independent, then by copula at tau 0.01, 0.5 and 0.95.
JODZ = [
    (
        {"family": "exponential", "mean": 1},
        15.2016305232,
        [
            [15.3930981229, 21.6411994712, 25.9371914527],
            [15.678223901, 24.6550186558, 26.4340522297],
            [15.4943488711, 23.7733892909, 26.4218090046],
            [16.4628023726, 23.940639716, 26.4227694625],
            [15.4590252658, 22.8266264182, 26.1725391511],
        ],
    ),
    (
        {"family": "weibull", "shape": 0.5, "scale": 0.5},
        21.6311994437,
        [
            [21.7812155698, 29.4542204588, 41.9724806835],
            [22.8503616699, 43.4210217185, 46.7565547161],
            [21.9997612776, 38.7015304251, 46.6920010934],
            [27.0936063284, 40.8471206291, 46.716100911],
            [21.8947562839, 32.8034408764, 43.61527407],
        ],
    ),
    (
        {"family": "lomax", "shape": 2.5, "scale": 1.5},
        21.6311994437,
        [
            [21.7462345228, 27.3825732723, 36.302827844],
            [23.0106437137, 43.8260266063, 46.7601213703],
            [21.8910333425, 36.0718621316, 46.6316208955],
            [27.6526333199, 40.9677242418, 46.7186224266],
            [21.8145589506, 29.5930772962, 37.8326787716],
        ],
    ),
    (
        {"family": "weibull", "shape": 0.2, "scale": 0.008333333333333333},
        92.4093258382,
        [[92.4381784279, 95.067780042, 119.439179892]],
    ),
]
PROCESS = {
    "model": "classical",
    "claim_rate": 1,
    "loading": 0.25,
    "severity": {"family": "exponential", "mean": 1},
}


def request(severity=JODZ[0][0], **fields):
    return {
        "portfolio": {"model": "individual", "risks": [{"count": 10, "severity": severity}]},
        "principle": {"principle": "standard_deviation", "loading": 1.6449},
        "copulas": COPULAS[:1],
        "taus": [0.01, 0.5, 0.95],
        **fields,
    }


def study(client, body):
    return client.post("/v1/studies/dependence", json=body)


@pytest.mark.parametrize(("severity", "independent", "curves"), JODZ)
def test_jodz_premiums_without_their_sampling_noise(client, severity, independent, curves):
    body = study(client, request(severity, copulas=COPULAS[: len(curves)])).json()
    assert body["warnings"] == []
    assert body["independent"]["value"] == pytest.approx(independent, rel=1e-10)
    bound = 10 + (independent - 10) * 10**0.5
    assert body["comonotonic"]["value"] == pytest.approx(bound, rel=1e-7)
    for curve, truths in zip(body["curves"], curves, strict=True):
        for figure, truth in zip(curve["values"], truths, strict=True):
            assert abs(figure["value"] - truth) <= figure["error"] + 1e-9
        assert curve["ratios"] == pytest.approx(np.array(truths) / independent, rel=1e-7)
        assert [fit["form"] for fit in curve["fits"]] == ["linear", "quadratic"]


def test_the_fits_are_least_squares(client):
    taus = np.linspace(0.05, 0.95, 19)
    body = study(client, request(taus=taus.tolist())).json()
    values = [figure["value"] for figure in body["curves"][0]["values"]]
    linear, quadratic, quartic, _ = body["curves"][0]["fits"]
    assert linear["coefficients"] == pytest.approx(np.polyfit(taus, values, 1)[::-1])
    sums = [fit["residual_sum_of_squares"] for fit in (linear, quadratic, quartic)]
    assert sums == sorted(sums, reverse=True)


def test_a_double_exponential_is_recovered():
    taus = np.linspace(0.05, 0.95, 10)
    fit = fit_curves(taus, 26.83 * np.exp(0.01115 * taus) - 11.44 * np.exp(-3.269 * taus))[-1]
    assert fit.coefficients == pytest.approx([26.83, 0.01115, -11.44, 3.269], rel=1e-5)


def test_a_premium_that_does_not_exist_has_no_ratios_or_fits(client):
    (curve,) = study(client, request({"family": "lomax", "shape": 2, "scale": 1})).json()["curves"]
    assert (curve["ratios"], curve["fits"]) == ([None] * 3, [])


def test_ruin_is_not_monotone_in_dependence(client):
    def ratio(capital):
        copulas = [{"family": "clayton", "survival": True}]
        body = {"process": PROCESS, "capital": capital, "copulas": copulas, "taus": [0.5]}
        body = study(client, body).json()
        assert body["independent"]["value"] == pytest.approx(0.8 * np.exp(-0.2 * capital))
        return body["curves"][0]["ratios"][0]

    assert ratio(0) < 1 < ratio(20)


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        (request(taus=[0.2, -0.2]), "/taus/1"),
        (request(copulas=[{"family": "gumbel"}, {"family": "yager"}]), "/copulas/1/family"),
        (request(copulas=[{"family": "student_t"}]), "/copulas/0/degrees_of_freedom"),
        (request(copulas=[{"family": "gumbel", "tau": 0.2}]), "/copulas/0/tau"),
        (request(capital=3), ""),
        (
            request(portfolio={"model": "couples", "singles": [{"claim_probability": 0.1}]}),
            "/portfolio/model",
        ),
        (
            {"process": PROCESS, "capital": 1, "copulas": COPULAS, "taus": [0.5]},
            "/copulas/3/family",
        ),
        (
            {"process": PROCESS, "capital": [1, 2], "copulas": COPULAS[:1], "taus": [0.5]},
            "/capital",
        ),
    ],
)
def test_refusals_point_at_the_field(client, body, pointer):
    response = study(client, body)
    assert response.status_code == 422
    assert response.json()["errors"][0]["pointer"] == pointer
