"""Every portfolio model, against figures known by other means."""

import json
import math

import numpy as np
import pytest
from scipy import stats

from app.core.laws.severity import Lomax
from tests.support.paths import ROOT
from tests.support.simulation_jobs import codes, run
from tests.support.simulation_runs import like_risks, simulate

EXPONENTIAL = {"family": "exponential", "mean": 1}
GAMMA = {"family": "gamma", "shape": 0.5, "scale": 1}
EXAMPLES = ROOT / "examples" / "simulations"


def collective(claims, severity, **more):
    frequency = {"family": "poisson", "mean": claims}
    return {"model": "collective", "frequency": frequency, "severity": severity, **more}


def risks(count, severity, **copula):
    joined = {"copula": copula} if copula else {}
    return {"model": "individual", "risks": [{"count": count, "severity": severity}], **joined}


def lines(*portfolios, **more):
    return {"model": "lines", "lines": [{"portfolio": each} for each in portfolios], **more}


def simulated(portfolio, scenarios=200_000, **asked):
    return run({"portfolio": portfolio, "scenarios": scenarios, "seed": 1, **asked})


def assert_agrees(figure, truth, within=0.03):
    assert figure["method"] == "monte_carlo"
    assert abs(figure["value"] - truth) <= 2 * figure["error"] + 1e-12 * abs(truth), (figure, truth)
    assert figure["error"] <= within * abs(truth)


@pytest.mark.parametrize(
    ("portfolio", "quantiles"),
    [
        (
            collective(150, {"family": "lognormal", "mean": 10, "variance": 200}),
            [1868.33814915, 2136.04107599],
        ),
        (risks(10, EXPONENTIAL, family="clayton", tau=0.5), [23.1199286336, 30.7058512919]),
        (risks(10, EXPONENTIAL, family="gumbel", tau=0.5), [27.7049042494, 50.3947596819]),
        (risks(10, EXPONENTIAL, family="gaussian", tau=0.5), [26.4982187455, 44.2217761088]),
        (risks(10, EXPONENTIAL, family="frank", tau=0.3), [22.7419367327, 31.2170591397]),
    ],
    ids=["collective", "clayton", "gumbel", "gaussian", "frank"],
)
def test_quantiles_agree_with_the_exact_ones(portfolio, quantiles):
    response = simulated(portfolio, 400_000, levels=[0.95, 0.995])
    for figure, truth in zip(response["quantiles"], quantiles, strict=True):
        assert_agrees(figure, truth, within=0.015)
    assert response["warnings"] == []


@pytest.mark.parametrize(
    ("copula", "deviation"),
    [
        ({"family": "student_t", "degrees_of_freedom": 4, "tau": 0.5}, 5.96146039451),
        ({"family": "frank", "tau": 0.96}, 6.92254572146),
    ],
)
def test_the_standard_deviation_agrees_with_quadrature(copula, deviation):
    moments = simulated(risks(10, GAMMA, **copula))["moments"]
    assert_agrees(moments["mean"], 5)
    assert_agrees(moments["standard_deviation"], deviation)


def test_couples():
    groups = [(90, [0.02, 0.02]), (80, [0.02, 0.03]), (60, [0.03, 0.03])]
    portfolio = {
        "model": "couples",
        "couples": [{"count": n, "claim_probabilities": q, "dependence": 0.5} for n, q in groups],
        "singles": [
            {"count": 30, "claim_probability": 0.02},
            {"count": 10, "claim_probability": 0.03},
        ],
    }
    assert_agrees(simulated(portfolio, amounts=[20])["survival"][0], 0.0288867441142)


def test_per_claim_terms():
    terms = {"deductible": 5, "limit": 32, "share": 0.5, "inflation": 0.1}
    claim = {"family": "lognormal", "mean": 10, "variance": 200}
    response = simulated(collective(150, claim, per_claim=terms), 50_000, levels=[0.5, 0.995])
    assert_agrees(response["quantiles"][0], 429.715198544)
    assert_agrees(response["quantiles"][1], 608.97615675)


def test_aggregate_terms_leave_exact_atoms():
    terms = {"deductible": 25, "limit": 10}
    portfolio = collective(10, {"family": "gamma", "shape": 2, "rate": 1}, aggregate=terms)
    response = simulated(portfolio, levels=[0.5, 0.99], amounts=[10])
    assert_agrees(response["moments"]["mean"], 1.1760447259)
    assert [(q["value"], q["error"]) for q in response["quantiles"]] == [(0, 0), (10, 0)]
    assert (response["tvar"][1]["value"], response["tvar"][1]["error"]) == (10, 0)
    counts = np.arange(1, 80)
    exhausted = stats.poisson(10).pmf(counts) @ stats.gamma(2 * counts).sf(35)
    assert_agrees(response["mass"][0], exhausted)
    assert [response[name][0]["error"] for name in ("survival", "cdf", "stop_loss")] == [0, 0, 0]
    assert response["warnings"] == []


def test_a_discrete_total_keeps_its_unit():
    portfolio = collective(40, {"family": "constant", "amount": 0.1})
    response = simulated(portfolio, levels=[0.9], amounts=[4.1, 4.15])
    assert (response["quantiles"][0]["value"], response["quantiles"][0]["error"]) == (4.8, 0)
    assert_agrees(response["mass"][0], stats.poisson(40).pmf(41))
    assert_agrees(response["cdf"][0], stats.poisson(40).cdf(41))
    assert response["mass"][1]["value"] == 0


def test_the_mass_of_an_amount_on_a_lattice_finer_than_the_cells():
    portfolio = collective(4e6, {"family": "constant", "amount": 1})
    response = simulated(portfolio, 1_000_000, levels=[0.9], amounts=[4_000_100])
    assert_agrees(response["mass"][0], stats.poisson(4e6).pmf(4_000_100), within=0.2)
    assert_agrees(response["quantiles"][0], stats.poisson(4e6).ppf(0.9))


def test_a_schedule_of_policies_that_seldom_claim():
    policies = [
        {"claim_probability": 0.002, "count": 1 + k % 3, "severity": {**EXPONENTIAL, "mean": 1 + k}}
        for k in range(60)
    ]
    moments = simulated({"model": "individual", "risks": policies})["moments"]
    counts, means = 1 + np.arange(60) % 3, 1.0 + np.arange(60)
    assert_agrees(moments["mean"], 0.002 * counts @ means)
    assert_agrees(moments["variance"], (2 * 0.002 - 0.002**2) * counts @ means**2, within=0.05)


def test_nested_lines_under_copulas():
    """Comonotonic at both depths, so the quantiles of three gamma totals add."""
    together = {"family": "comonotonic"}
    inner = lines(risks(2, EXPONENTIAL), risks(3, EXPONENTIAL), copula=together)
    outer = lines(inner, risks(4, EXPONENTIAL), copula=together, aggregate={"share": 0.5})
    response = simulated(outer, levels=[0.5, 0.99])
    for figure, level in zip(response["quantiles"], [0.5, 0.99], strict=True):
        assert_agrees(figure, stats.gamma([2, 3, 4]).ppf(level).sum() / 2)


def test_lines_of_one_risk_each_are_joined_exactly():
    uniform = risks(1, {"family": "uniform", "minimum": 0, "maximum": 1})
    response = simulated(lines(uniform, uniform, copula={"family": "countermonotonic"}), 20_000)
    assert response["moments"]["standard_deviation"]["value"] < 1e-6


def test_the_blur_of_ranking_counts_in_the_error():
    """Two comonotonic lines never differ, but ranked samples of them do."""
    coins = {"count": 2, "claim_probability": 0.5, "severity": {"family": "constant", "amount": 1}}
    line = {"model": "individual", "risks": [coins]}
    response = simulated(lines(line, line, copula={"family": "comonotonic"}), amounts=[1])
    assert 0 < response["mass"][0]["value"] <= response["mass"][0]["error"]


def test_a_certain_loss_has_no_error():
    principles = [{"principle": "wang", "shift": 1}, {"principle": "esscher", "tilt": 1}]
    portfolio = risks(3, {"family": "constant", "amount": 2})
    response = simulated(portfolio, 100, principles=principles, levels=[0.999], amounts=[6])
    figures = [*response["premiums"], *response["tvar"], response["moments"]["mean"]]
    assert [(figure["value"], figure["error"]) for figure in figures] == [(6, 0)] * 4
    assert response["mass"][0]["value"] == 1
    assert response["moments"]["skewness"]["value"] is None
    assert response["warnings"] == []


def test_surplus_paths():
    process = {"model": "classical", "claim_rate": 1, "premium_rate": 1.1, "severity": EXPONENTIAL}
    body = {"process": process, "capital": [0, 10], "horizon": 10, "scenarios": 200_000, "seed": 1}
    response = run(body)
    assert_agrees(response["probabilities"][0], 0.785426844)
    assert_agrees(response["probabilities"][1], 0.03190302409)
    assert response["adjustment_coefficient"]["value"] == pytest.approx(1 / 11)
    assert "moments" not in response


class TestFiguresThatCannotBeTrusted:
    def test_what_does_not_exist_is_null(self):
        principles = [
            {"principle": "standard_deviation", "loading": 1},
            {"principle": "exponential", "risk_aversion": 0.01},
            {"principle": "proportional_hazard", "exponent": 0.5},
            {"principle": "net"},
        ]
        portfolio = collective(3, {"family": "lomax", "shape": 2, "scale": 3})
        response = simulated(portfolio, 20_000, principles=principles)
        *missing, net = response["premiums"]
        assert all(premium["value"] is None and premium["reason"] for premium in missing)
        assert net["value"] == pytest.approx(9, rel=0.1)
        assert codes(response) == {"infinite_variance"}

    def test_quantiles_exist_without_a_mean(self):
        portfolio = collective(10, {"family": "generalized_pareto", "shape": 1, "scale": 1})
        response = simulated(portfolio, levels=[0.999], amounts=[5])
        assert_agrees(response["quantiles"][0], 10081.0596223, within=0.2)
        assert response["tvar"][0]["value"] is response["stop_loss"][0]["value"] is None

    def test_a_limit_gives_back_every_moment(self):
        heavy = {"family": "lomax", "shape": 0.5, "scale": 1}
        portfolio = {**risks(1, heavy), "aggregate": {"limit": 99}}
        assert_agrees(simulated(portfolio)["moments"]["mean"], 18)

    def test_a_copula_can_take_away_an_exponential_premium(self):
        principles = [{"principle": "exponential", "risk_aversion": c} for c in (0.2, 0.06)]
        portfolio = risks(10, EXPONENTIAL, family="gumbel", tau=0.5)
        response = simulated(portfolio, 20_000, principles=principles)
        assert response["premiums"][0]["value"] is None
        assert response["premiums"][1]["value"] > 10
        assert "infinite_variance" in codes(response)

    def test_a_level_beyond_the_scenarios_has_no_error_and_a_warning(self):
        response = simulated(risks(1, EXPONENTIAL), 1_000, levels=[0.99999], amounts=[30])
        for name in ("quantiles", "tvar", "stop_loss"):
            assert response[name][0]["error"] is None
        assert response["survival"][0]["error"] > math.exp(-30)
        assert "few_scenarios_in_tail" in codes(response)

    def test_a_claim_that_no_scenario_met_is_not_called_impossible(self):
        rare = {"claim_probability": 1e-9, "severity": {"family": "constant", "amount": 1e12}}
        response = simulated({"model": "individual", "risks": [rare]}, 10_000)
        assert response["moments"]["mean"]["error"] > 1000
        assert "few_scenarios_in_tail" in codes(response)

    def test_a_rare_claim_that_hides_behind_common_ones_is_reported(self):
        rare = {"claim_probability": 1e-9, "severity": {"family": "constant", "amount": 1e12}}
        portfolio = {"model": "individual", "risks": [rare, {"severity": EXPONENTIAL}]}
        assert "few_scenarios_in_tail" in codes(simulated(portfolio, 100_000))

    @pytest.mark.parametrize(("limit", "is_doubtful"), [(1e9, True), (300, False)])
    @pytest.mark.parametrize(
        "principle",
        [
            {"principle": "exponential", "risk_aversion": 1e-4},
            {"principle": "esscher", "tilt": 1e-4},
        ],
    )
    def test_a_tilt_toward_a_limit_that_no_scenario_met_is_reported(
        self, limit, is_doubtful, principle
    ):
        # At the far limit the premium is nearly 1e9, yet the first four moments look right.
        severity = {"family": "log_logistic", "shape": 12, "scale": 100}
        risk = {"count": 3, "severity": severity, "per_claim": {"limit": limit}}
        portfolio = {
            "model": "individual",
            "risks": [risk],
            "copula": {"family": "frank", "tau": 0.5},
        }
        warnings = simulated(portfolio, 50_000, principles=[principle])["warnings"]
        assert any("premium at 0.0001" in one["detail"] for one in warnings) == is_doubtful

    def test_totals_past_floating_point_are_null(self):
        loss = simulate(like_risks(2, Lomax(0.01, 1)), 100_000)
        assert loss.quantile(0.5, 0).value > 1e30
        assert not loss.quantile(0.9999, 0).exists

    @pytest.mark.parametrize("scenarios", [1, 2, 17])
    @pytest.mark.parametrize("copula", ["independence", "comonotonic"])
    def test_a_handful_of_scenarios_is_answered_with_a_warning(self, scenarios, copula):
        portfolio = lines(*[risks(2, EXPONENTIAL)] * 2, copula={"family": copula})
        principles = [{"principle": "wang", "shift": 1}, {"principle": "esscher", "tilt": 0.01}]
        response = simulated(portfolio, scenarios, principles=principles, levels=[0.9], amounts=[1])
        assert response["scenarios"] == scenarios
        assert "few_scenarios_in_tail" in codes(response)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.json")), ids=lambda path: path.stem)
def test_the_examples_run_without_a_warning(path):
    assert run({"seed": 1, **json.loads(path.read_text())})["warnings"] == []
