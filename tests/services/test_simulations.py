"""Plans, chunks, seeds, tolerances, allocation and refusals."""

import json
import subprocess
import sys
from functools import reduce

import pytest
from pydantic import ValidationError

from app.core.errors import InvalidModelError
from app.schemas.simulations import SimulationRequest
from app.services import simulations
from tests.support.simulation_jobs import codes, run, stored

EXPONENTIAL = {"family": "exponential", "mean": 1}
POISSON = {"family": "poisson", "mean": 3}
COLLECTIVE = {"model": "collective", "frequency": POISSON, "severity": EXPONENTIAL}
PROCESS = {"model": "classical", "claim_rate": 1, "loading": 0.1, "severity": EXPONENTIAL}
LINES = {
    "model": "lines",
    "lines": [{"name": name, "portfolio": COLLECTIVE} for name in ("fire", "storm")],
    "copula": {"family": "joe", "tau": 0.4},
}
TVAR = {"principle": "tvar", "level": 0.95}
DEVIATION = {"principle": "standard_deviation", "loading": 2}


def small_chunks(request, size):
    plan = simulations.plan_simulation(request)
    plan["layout"] |= {"chunk_scenarios": size, "block_scenarios": size}
    return plan


@pytest.mark.parametrize(
    "body",
    [
        {"portfolio": COLLECTIVE, "levels": [0.99], "amounts": [3]},
        {"portfolio": LINES, "principles": [TVAR], "allocate": True},
        {"process": PROCESS, "capital": [1], "horizon": 3},
    ],
    ids=["collective", "lines", "process"],
)
def test_the_bits_do_not_depend_on_where_or_when_a_chunk_runs(body):
    request = SimulationRequest.model_validate({**body, "scenarios": 50_001, "seed": 2**64 - 1})
    plan = small_chunks(request, 10_000)
    chunks = range(simulations.chunks_wanted(request, plan, None))

    def result(order, copy):
        done = {index: copy(simulations.simulate_chunk(request, plan, index)) for index in order}
        merged = reduce(simulations.merge_summaries, (done[index] for index in chunks))
        return simulations.finish_simulation(request, plan, copy(merged))

    def with_keys_reordered(value):
        return json.loads(json.dumps(value, sort_keys=True))

    assert result(chunks, dict) == result(reversed(chunks), with_keys_reordered)
    assert result(chunks, dict).scenarios == 50_001


def test_a_drawn_seed_is_returned_and_repeats_the_run():
    body = {"portfolio": COLLECTIVE, "scenarios": 1_000}
    first, second = run(body), run(body)
    assert first["moments"] != second["moments"]
    assert run({**body, "seed": first["seed"]}) == first


def test_a_stored_summary_stays_small():
    request = SimulationRequest.model_validate({"portfolio": COLLECTIVE, "scenarios": 10**9})
    plan = small_chunks(request, 70_000)
    chunks = (simulations.simulate_chunk(request, plan, index) for index in range(25))
    assert len(json.dumps(stored(reduce(simulations.merge_summaries, chunks)))) < 120_000


def test_planning_does_not_load_numba():
    script = (
        "import sys; from app.schemas.simulations import SimulationRequest as R;"
        "from app.services.simulations import plan_simulation as plan;"
        f"plan(R.model_validate({{'portfolio': {LINES!r}}})); sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == 0


def test_a_run_grows_until_it_meets_its_tolerance():
    body = {"portfolio": COLLECTIVE, "levels": [0.99], "amounts": [2.5], "tolerance": 0.01}
    request = SimulationRequest.model_validate({**body, "seed": 1})
    plan, merged, waves = small_chunks(request, 10_000), None, [0]
    while waves[-1] < (wanted := simulations.chunks_wanted(request, plan, merged)):
        later = [simulations.simulate_chunk(request, plan, k) for k in range(waves[-1], wanted)]
        merged = reduce(simulations.merge_summaries, [merged, *later] if merged else later)
        waves.append(wanted)
    response = simulations.finish_simulation(request, plan, merged)
    figures = [response.moments.variance, *response.quantiles, *response.tvar, *response.stop_loss]
    assert 0.007 < max(figure.error / figure.value for figure in figures) <= 0.01
    assert 3 <= len(waves) <= 5
    assert response.warnings == []


def test_a_run_that_reaches_its_cap_says_so():
    response = run({"portfolio": COLLECTIVE, "tolerance": 1e-5, "max_scenarios": 30_000})
    assert response["scenarios"] == 30_000
    assert "tolerance_not_met" in codes(response)


@pytest.mark.parametrize(
    "portfolio",
    [
        LINES,
        {
            "model": "individual",
            "risks": [
                {"name": name, "severity": EXPONENTIAL} for name in ("fire", "storm", "hail")
            ],
            "copula": {
                "family": "gaussian",
                "correlation": [[1, 0.7, -0.2], [0.7, 1, -0.2], [-0.2, -0.2, 1]],
            },
        },
    ],
    ids=["lines", "matrix"],
)
def test_contributions_sum_to_the_premium_and_like_parts_get_alike(portfolio):
    principles = [TVAR, DEVIATION, {"principle": "net"}]
    body = {"portfolio": portfolio, "principles": principles, "allocate": True, "seed": 1}
    *allocated, net = run({**body, "scenarios": 100_000, "expenses": {"rate": 0.5}})["premiums"]
    assert "allocation" not in net
    assert net["gross"] == 2 * net["value"]
    for premium in allocated:
        parts = premium["allocation"]
        shares = [part["contribution"] for part in parts]
        assert sum(share["value"] for share in shares) == pytest.approx(premium["value"], rel=1e-12)
        assert abs(shares[0]["value"] - shares[1]["value"]) < 3 * shares[0]["error"] < 0.5
        assert all(p["contribution"]["value"] < p["stand_alone"]["value"] for p in parts)
        assert [part["name"] for part in parts[:2]] == ["fire", "storm"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({}, "either a `portfolio` or a `process`"),
        ({"portfolio": COLLECTIVE, "process": PROCESS}, "either a `portfolio` or a `process`"),
        ({"portfolio": COLLECTIVE, "horizon": 1}, "`horizon` goes with a `process`"),
        ({"process": PROCESS, "capital": [1], "levels": [0.9]}, "`levels` goes with"),
        ({"process": PROCESS, "capital": [1]}, "needs a horizon"),
        ({"process": PROCESS, "horizon": 1}, "at least one capital"),
        ({"portfolio": COLLECTIVE, "scenarios": 9, "tolerance": 0.1}, "`max_scenarios`"),
        ({"portfolio": COLLECTIVE, "max_scenarios": 9}, "caps a run"),
        (
            {"portfolio": COLLECTIVE, "principles": [{**TVAR, "approximation": "normal"}]},
            "premiums",
        ),
        ({"portfolio": COLLECTIVE, "seed": -1}, "greater than or equal to 0"),
    ],
)
def test_an_inconsistent_request_is_refused(body, words):
    with pytest.raises(ValidationError, match=words):
        SimulationRequest.model_validate(body)


NO_MEAN = {"family": "poisson_gamma_gamma", "a": 1, "alpha": 0.5, "beta": 1}


@pytest.mark.parametrize(
    ("body", "path"),
    [
        ({"portfolio": COLLECTIVE, "scenarios": 10**14}, ("scenarios",)),
        ({"portfolio": COLLECTIVE, "tolerance": 0.1, "max_scenarios": 10**14}, ("max_scenarios",)),
        ({"portfolio": {**COLLECTIVE, "policies": 10**7}, "scenarios": 10**9}, ("scenarios",)),
        ({"portfolio": {**COLLECTIVE, "policies": 10**11}, "scenarios": 1}, ("portfolio",)),
        (
            {
                "portfolio": {
                    "model": "lines",
                    "lines": [{"portfolio": {**COLLECTIVE, "frequency": NO_MEAN}}],
                }
            },
            ("portfolio", "lines", 0, "portfolio", "frequency"),
        ),
        ({"portfolio": COLLECTIVE, "principles": [TVAR], "allocate": True}, ("allocate",)),
        ({"process": PROCESS, "capital": [[1, 2]], "horizon": 1}, ("capital", 0)),
    ],
)
def test_work_that_cannot_be_done_is_refused_when_it_is_planned(body, path):
    with pytest.raises(InvalidModelError) as refusal:
        simulations.plan_simulation(SimulationRequest.model_validate(body))
    assert refusal.value.path == path
