"""Simulation core for core, and how it spreads over workers."""

import time
from collections.abc import Iterator
from functools import reduce
from typing import Any

import httpx

from benchmarks.collective import W1, W1_QUANTILES
from benchmarks.harness import Measurement, Row, measure
from benchmarks.peers import PAL, run_peer
from benchmarks.servers import serving_lundberg

EXPONENTIAL = {"family": "exponential", "mean": 1}
GAMMA = {"family": "gamma", "shape": 0.5, "scale": 1}

# Four standard errors of the 0.995 quantile, at these numbers of scenarios.
ACCURACY = 0.015


def _simulated(body: dict[str, Any]) -> Measurement:
    """Every step of a job but the queue: from the request, through its tables, to its figures."""
    from app.schemas.simulations import SimulationRequest
    from app.services import simulations

    def work() -> list[float]:
        request = SimulationRequest.model_validate({**body, "seed": 1})
        plan = simulations.plan_simulation(request)
        chunks = range(simulations.chunks_wanted(request, plan, None))
        summaries = (simulations.simulate_chunk(request, plan, index) for index in chunks)
        merged = reduce(simulations.merge_summaries, summaries)
        response = simulations.finish_simulation(request, plan, merged)
        return [quantile.value for quantile in response.quantiles]

    return measure(work)


def w4() -> Iterator[Row]:
    cases = [
        ({"family": "clayton"}, EXPONENTIAL, [23.1199286336, 30.7058512919]),
        ({"family": "gumbel"}, EXPONENTIAL, [27.7049042494, 50.3947596819]),
        ({"family": "gaussian"}, GAMMA, [16.6245521, 31.7709054]),
        ({"family": "student_t", "degrees_of_freedom": 4}, GAMMA, [16.5588985, 33.848073]),
    ]
    for copula, severity, exact in cases:
        portfolio = {
            "model": "individual",
            "risks": [{"count": 10, "severity": severity}],
            "copula": {**copula, "tau": 0.5},
        }
        peer = run_peer(PAL, "pal_simulation.py", copula["family"])
        ours = _simulated({"portfolio": portfolio, "levels": [0.95, 0.995], "scenarios": 1_000_000})
        work = (
            f"A million scenarios of 10 {severity['family']} risks, {copula['family']} at tau 0.5"
        )
        yield Row(work, ours, [peer], exact, ACCURACY)


def w6() -> Iterator[Row]:
    peer = run_peer(PAL, "pal_simulation.py", "collective")
    ours = _simulated({**W1, "scenarios": 200_000})
    work = "200,000 scenarios of W1, claim by claim"
    yield Row(work, ours, [peer], W1_QUANTILES, ACCURACY)


def _job(client: httpx.Client, who: str, scenarios: int) -> Measurement:
    body, started = {**W1, "scenarios": scenarios, "seed": 1}, time.perf_counter()
    location = client.post("/v1/simulations", json=body).raise_for_status().headers["location"]
    while time.perf_counter() < started + 600:
        job = client.get(location).json()
        if job["status"] == "succeeded":
            values = [quantile["value"] for quantile in job["result"]["quantiles"]]
            return Measurement(who, time.perf_counter() - started, values)
        if job["status"] not in ("queued", "running"):
            break
        time.sleep(0.1)
    raise RuntimeError(f"The job did not succeed: {job}")


def workers() -> Iterator[Row]:
    """The two services take turns, so that a machine whose speed drifts favours neither."""
    scenarios = 22_000_000
    with serving_lundberg(1) as single, serving_lundberg(2) as double:
        sides = {"Lundberg, 1 worker": single, "Lundberg": double}
        rounds = [[_job(client, who, scenarios) for who, client in sides.items()] for _ in range(4)]
    one, two = (min(side, key=lambda run: run.seconds) for side in zip(*rounds, strict=True))
    if one.values != two.values:
        raise RuntimeError("One worker and two gave different figures for the same seed.")
    work = f"A job of {scenarios:,} scenarios of W1 on two workers, SQLite (elapsed, best of four)"
    yield Row(work, two, [one], W1_QUANTILES, 1e-3)


BENCHMARKS = {"W4": w4, "W6": w6, "workers": workers}
