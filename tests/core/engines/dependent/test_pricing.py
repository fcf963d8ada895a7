"""Dependent portfolios through the pricing routes."""

import math

import numpy as np
import pytest
from scipy import stats

from tests.support.estimates import assert_covers

EXPONENTIAL = {"family": "exponential", "mean": 1}
DEVIATION = {"principle": "standard_deviation", "loading": 1}
TVAR = {"principle": "tvar", "level": 0.99}


def individual(copula, *groups):
    risks = [{"count": 1, "severity": EXPONENTIAL, **group} for group in groups]
    return {"model": "individual", "risks": risks, "copula": copula}


def poisson(mean, severity=EXPONENTIAL, **fields):
    frequency = {"family": "poisson", "mean": mean}
    return {"model": "collective", "frequency": frequency, "severity": severity, **fields}


def lines(copula, *portfolios):
    named = [{"name": f"line {k}", "portfolio": each} for k, each in enumerate(portfolios)]
    return {"model": "lines", "lines": named, "copula": copula}


def premiums(client, portfolio, *principles, **fields):
    request = {"portfolio": portfolio, "principles": principles, **fields}
    response = client.post("/v1/premiums", json=request)
    assert response.status_code == 200, response.text
    return response.json()


@pytest.mark.parametrize(
    ("family", "tau", "quantiles"),
    [
        ("clayton", 0.5, (23.1199286336, 30.7058512919)),
        ("gumbel", 0.5, (27.7049042494, 50.3947596819)),
        ("gaussian", 0.5, (26.4982187455, 44.2217761088)),
        ("frank", 0.3, (22.7419367327, 31.2170591397)),
        ("gumbel", 1, (10 * math.log(20), 10 * math.log(200))),
    ],
)
def test_quantiles_of_ten_exponential_risks(client, family, tau, quantiles):
    portfolio = individual({"family": family, "tau": tau}, {"count": 10})
    body = client.post(
        "/v1/distributions", json={"portfolio": portfolio, "levels": [0.95, 0.995]}
    ).json()
    assert body["warnings"] == []
    for figure, truth in zip(body["quantiles"], quantiles, strict=True):
        assert_covers(figure, truth, slack=1e-7)


def test_a_singular_matrix_of_independent_blocks_needs_no_simulation(client):
    copula = {"family": "gaussian", "correlation": [[1, 0, 0], [0, 1, 1], [0, 1, 1]]}
    median = {"principle": "quantile", "level": 0.5}
    body = premiums(client, individual(copula, {"count": 3}), DEVIATION, median)
    assert_covers(body["premiums"][0], 3 + math.sqrt(5))
    assert_covers(body["moments"]["skewness"], 18 / 5**1.5, 1e-3)
    # X + 2Y has the cdf (1 − exp(−x/2))².
    assert_covers(body["premiums"][1], -2 * math.log(1 - math.sqrt(0.5)))
    assert body["warnings"] == []


def test_a_general_matrix_has_an_exact_variance_and_simulated_quantiles(client):
    sigmas = np.array([0.3, 0.6, 0.9, 1.2, 0.5])
    loadings = np.array([0.995, -0.5, 0.7, 0.2, 0.99])
    matrix = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    groups = [{"severity": {"family": "lognormal", "mu": 0, "sigma": each}} for each in sigmas]
    portfolio = individual({"family": "gaussian", "correlation": matrix.tolist()}, *groups)
    means = np.exp(sigmas**2 / 2)
    covariances = np.outer(means, means) * np.expm1(matrix * np.outer(sigmas, sigmas))
    body = premiums(client, portfolio, DEVIATION, allocate=True)
    assert_covers(body["moments"]["variance"], covariances.sum())
    shares = means + covariances.sum(axis=1) / math.sqrt(covariances.sum())
    for part, share in zip(body["premiums"][0]["allocation"], shares, strict=True):
        assert_covers(part["contribution"], share)
    assert [warning["code"] for warning in body["warnings"]] == ["few_scenarios_in_tail"]
    assert body["moments"]["excess_kurtosis"]["error"] is None  # No sample reaches that far.

    body = premiums(client, portfolio, {"principle": "quantile", "level": 0.9}, tolerance=0.05)
    assert body["premiums"][0]["method"] == "monte_carlo"
    assert "simulated" in [warning["code"] for warning in body["warnings"]]


@pytest.mark.parametrize(
    ("copula", "limit"),
    [
        ({"family": "gumbel", "tau": 0.2}, 1 / 4),
        ({"family": "clayton", "tau": 0.2, "survival": True}, 1 / 4),
        ({"family": "gaussian", "correlation": 0.5}, 1 / 2.5),
        ({"family": "gumbel", "theta": 2, "survival": True}, 1 / 2),
        ({"family": "clayton", "tau": 0.8}, 1),
    ],
)
def test_the_copula_decides_whether_an_exponential_premium_exists(client, copula, limit):
    principles = [{"principle": "exponential", "risk_aversion": k * limit} for k in (0.8, 1.05)]
    body = premiums(client, individual(copula, {"count": 4}), *principles)
    below, above = body["premiums"]
    assert below["value"] > -4 * math.log(1 - 0.8 * limit) / (0.8 * limit)
    assert body["warnings"] == []
    assert above["value"] is None
    assert "infinite" in above["reason"]


def test_tail_indices_decide_which_moments_exist(client):
    heavy = {"severity": {"family": "lomax", "shape": 1.8, "scale": 1}}
    body = premiums(
        client,
        individual({"family": "joe", "tau": 0.3}, {"count": 4}, heavy),
        DEVIATION,
        TVAR,
        allocate=True,
    )
    assert body["moments"]["variance"]["value"] is None
    assert body["premiums"][0]["allocation"][0]["contribution"]["value"] is None
    assert body["premiums"][0]["allocation"][0]["stand_alone"]["value"] > 4
    assert body["premiums"][1]["value"] > 0


@pytest.mark.parametrize("severity", [EXPONENTIAL, {"family": "constant", "amount": 3}])
def test_lines_under_a_vanishing_copula_are_one_poisson_portfolio(client, severity):
    principles = DEVIATION, TVAR, {"principle": "exponential", "risk_aversion": 0.05}
    joined = lines({"family": "frank", "tau": 1e-11}, *(poisson(m, severity) for m in (12, 5, 3)))
    body = premiums(client, joined, *principles, allocate=True)
    whole = premiums(client, poisson(20, severity), *principles)
    for found, truth in zip(body["premiums"], whole["premiums"], strict=True):
        assert_covers(found, truth, slack=1e-8)
    # Given the total, each claim falls to a line in proportion to its rate.
    for part, rate in zip(body["premiums"][1]["allocation"], (12, 5, 3), strict=True):
        assert_covers(part["contribution"], whole["premiums"][1]["value"] * rate / 20, slack=1e-6)


def test_a_nested_line_equals_the_risk_whose_law_it_has(client):
    """Two independent exponentials are a gamma risk, on which the line's terms then act."""
    copula, terms = {"family": "gumbel", "tau": 0.4}, {"deductible": 1, "limit": 4}
    nested = lines(
        copula, {**individual(None, {"count": 2}), "aggregate": terms}, individual(None, {})
    )
    gamma = {"severity": {"family": "gamma", "shape": 2, "scale": 1}, "per_claim": terms}
    bodies = [
        premiums(client, each, DEVIATION, TVAR) for each in (nested, individual(copula, gamma, {}))
    ]
    for found, truth in zip(bodies[0]["premiums"], bodies[1]["premiums"], strict=True):
        assert_covers(found, truth)


def test_independent_lines_with_terms_of_their_own(client):
    capped = poisson(2, {"family": "constant", "amount": 1}, aggregate={"limit": 2})
    portfolio = lines(None, capped, individual(None, {}))
    body = client.post("/v1/distributions", json={"portfolio": portfolio, "amounts": [3.5]}).json()
    masses = [*stats.poisson.pmf([0, 1], 2), stats.poisson.sf(1, 2)]
    assert_covers(body["survival"][0], masses @ np.exp(np.arange(3) - 3.5))


@pytest.mark.parametrize(
    "copula", [None, {"family": "clayton", "tau": 0.4}, {"family": "comonotonic"}]
)
def test_contributions_are_the_premiums_slopes_and_add_up(client, copula):
    def portfolio(scale):
        first = {"name": "a", "count": 3, "severity": {"family": "exponential", "mean": scale}}
        return individual(copula, first, {"count": 2, "claim_probability": 0.4})

    body = premiums(client, portfolio(1), DEVIATION, TVAR, allocate=True)
    lower, higher = (
        premiums(client, portfolio(k), DEVIATION, TVAR, tolerance=1e-8) for k in (0.998, 1.002)
    )
    for k, premium in enumerate(body["premiums"]):
        first, second = premium["allocation"]
        slope = (higher["premiums"][k]["value"] - lower["premiums"][k]["value"]) / 0.004
        assert first["name"] == "a"
        assert_covers(first["contribution"], slope, slack=1e-5)
        parts = first["contribution"]["value"] + second["contribution"]["value"]
        assert parts == pytest.approx(premium["value"], rel=1e-14)
        assert second["contribution"]["value"] <= second["stand_alone"]["value"] * (1 + 1e-9)


@pytest.mark.parametrize(
    "portfolio", [poisson(3), {**individual(None, {}, {}), "aggregate": {"limit": 1}}]
)
def test_what_has_no_euler_contributions_is_refused(client, portfolio):
    request = {"portfolio": portfolio, "principles": [TVAR], "allocate": True}
    response = client.post("/v1/premiums", json=request)
    assert response.status_code == 422
    assert response.json()["errors"][0]["pointer"] == "/allocate"


def test_a_line_of_nearly_fixed_claims_keeps_its_spikes_within_the_error(client):
    narrow = poisson(0.7, {"family": "lognormal", "mu": 0, "sigma": 1e-6})
    nothing = poisson(0)
    portfolio = lines({"family": "gaussian", "tau": -0.4}, nothing, narrow)
    request = {"portfolio": portfolio, "levels": [0.98], "amounts": [1, 2.5], "tolerance": 1e-3}
    body = client.post("/v1/distributions", json=request).json()
    assert_covers(body["moments"]["variance"], 0.7 * math.exp(2e-12))
    assert_covers(body["quantiles"][0], 3, 0.05, slack=1e-5)
    mid_spike = stats.poisson.sf([0, 1], 0.7).mean()
    assert_covers(body["survival"][0], mid_spike, floor=2 * mid_spike)
    assert_covers(body["survival"][1], stats.poisson.sf(2, 0.7), 0.01)
