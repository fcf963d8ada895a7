"""Quantiles of compound Poisson totals to 1e-6, in process and over HTTP."""

import itertools
import math
import time
from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Measurement, NotMeasured, Row, measure
from benchmarks.peer_scripts.timing import warm_time
from benchmarks.peers import (
    ACTUAR,
    AGGREGATE,
    AGGREGATE_API,
    GEMACT,
    PeerError,
    peer_environment,
    run_peer,
)
from benchmarks.servers import serving, serving_lundberg

ACCURACY = 1e-6


def compound_poisson(claims: float, severity: dict, levels: list[float]) -> dict[str, Any]:
    frequency = {"family": "poisson", "mean": claims}
    portfolio = {"model": "collective", "frequency": frequency, "severity": severity}
    return {"portfolio": portfolio, "levels": levels}


W1 = compound_poisson(150, {"family": "lognormal", "mean": 10, "variance": 200}, [0.95, 0.995])
W2 = compound_poisson(100, {"family": "lognormal", "mu": 0, "sigma": 2}, [0.999])
W3 = compound_poisson(1e5, {"family": "gamma", "mean": 10, "variance": 200}, [0.995])
W1_QUANTILES = [1868.33814915, 2136.04107599]


def _ours(body: dict[str, Any]) -> Measurement:
    from app.core.budget import Budget
    from app.schemas.distributions import DistributionRequest
    from app.services.distributions import describe_distribution

    def work() -> list[float]:
        response = describe_distribution(DistributionRequest.model_validate(body), budget=Budget())
        return [quantile.value for quantile in response.quantiles]

    return measure(work)


def w1() -> Iterator[Row]:
    peers = [
        run_peer(AGGREGATE, "aggregate_collective.py", "W1"),
        run_peer(GEMACT, "gemact_collective.py", "W1"),
        run_peer(ACTUAR, "actuar_collective.R", "W1"),
    ]
    work = "Poisson(150) × lognormal(mean 10, variance 200), quantiles 0.95 and 0.995"
    yield Row(work, _ours(W1), peers, W1_QUANTILES, ACCURACY)


def w2() -> Iterator[Row]:
    peers = [
        run_peer(ACTUAR, "actuar_collective.R", "W2"),
        run_peer(AGGREGATE, "aggregate_collective.py", "W2"),
    ]
    work = "Poisson(100) × lognormal(0, 2), quantile 0.999"
    yield Row(work, _ours(W2), peers, [5853.0601169], ACCURACY)


def w3() -> Iterator[Row]:
    peers = [run_peer(AGGREGATE, "aggregate_collective.py", "W3")]
    work = "Poisson(100,000) × gamma(mean 10, variance 200), quantile 0.995"
    yield Row(work, _ours(W3), peers, [1014155.33482], ACCURACY)


def _fresh_counts() -> Iterator[float]:
    """Expected counts that differ too little to matter, and enough to pass any result cache."""
    return (150 + 1e-9 * step for step in itertools.count())


def _aggregate_api() -> Measurement | NotMeasured:
    counts = _fresh_counts()

    def work() -> list[float]:
        model = f"agg Total {next(counts):.9f} claims sev lognorm 10 cv {math.sqrt(2)} poisson"
        # 2^18 points is the most that the server allows as it is shipped.
        built = client.post("/v1/objects", json={"decl": model, "log2": 18, "bs": 1 / 64})
        path = f"/v1/objects/{built.raise_for_status().json()['id']}/quantiles"
        found = client.get(path, params={"p": "0.95,0.995", "snap": False})
        return [row["q"] for row in found.raise_for_status().json()["quantiles"]]

    try:
        command = [AGGREGATE_API.interpreter().with_name("aggregate-api"), "--headless"]
        with serving(command, "/v1/health", peer_environment()) as client:
            return Measurement(AGGREGATE_API.label, *warm_time(work, time.perf_counter))
    except (PeerError, RuntimeError) as error:
        return NotMeasured(AGGREGATE_API.name, str(error))


def over_http() -> Iterator[Row]:
    counts = _fresh_counts()

    def work() -> list[float]:
        body = compound_poisson(next(counts), W1["portfolio"]["severity"], W1["levels"])
        response = client.post("/v1/distributions", json=body).raise_for_status()
        return [quantile["value"] for quantile in response.json()["quantiles"]]

    with serving_lundberg() as client:
        ours = Measurement("Lundberg", *warm_time(work, time.perf_counter))
    title = "W1 over loopback, uncached (elapsed time)"
    yield Row(title, ours, [_aggregate_api()], W1_QUANTILES, ACCURACY)


BENCHMARKS = {"W1": w1, "W2": w2, "W3": w3, "HTTP": over_http}
