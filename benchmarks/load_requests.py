"""The requests that `benchmarks.load` sends."""

import json
import random
from collections.abc import Callable, Iterator
from typing import Any

from app.settings import Settings

Json = dict[str, Any]

QUANTILES = [{"principle": "quantile", "level": level} for level in (0.95, 0.995)]
LOGNORMAL = {"family": "lognormal", "mean": 10, "variance": 200}


def w1(claims: float = 150, severity: Json = LOGNORMAL) -> Json:
    frequency = {"family": "poisson", "mean": claims}
    portfolio = {"model": "collective", "frequency": frequency, "severity": severity}
    return {"portfolio": portfolio, "principles": QUANTILES}


LONG_JOB = w1() | {"scenarios": 5 * 10**9, "seed": 1}


def individual(groups: int, policies: int = 1000, **fields: Any) -> Json:
    risks = [
        {
            "count": policies,
            "claim_probability": 0.01,
            "severity": {"family": "exponential", "mean": 1 + group / groups},
        }
        for group in range(groups)
    ]
    portfolio = {"model": "individual", "risks": risks, **fields}
    return {"portfolio": portfolio, "principles": QUANTILES, "tolerance": 1e-4}


def dependent(groups: int, policies: int = 1000) -> Json:
    return individual(groups, policies, copula={"family": "clayton", "tau": 0.3})


def varied(rng: random.Random) -> Json:
    mean = 10 ** rng.uniform(0, 5)
    family = rng.choice(["gamma", "lognormal", "inverse_gaussian"])
    severity = {"family": family, "mean": mean, "variance": rng.uniform(0.5, 3) * mean**2}
    request = w1(10 ** rng.uniform(1, 4), severity)
    if rng.random() < 0.3:
        request["portfolio"]["per_claim"] = {"deductible": mean * rng.random(), "limit": 5 * mean}
    principle = {"principle": rng.choice(["quantile", "tvar"]), "level": rng.uniform(0.9, 0.999)}
    return request | {"principles": [principle]}


def _amounts(count: int) -> list[float]:
    rng = random.Random(0)
    return [round(rng.lognormvariate(7, 1), 2) for _ in range(count)]


def _empirical(count: int) -> Json:
    return w1(severity={"family": "empirical", "amounts": _amounts(count)})


def _distribution_at(count: int) -> Json:
    amounts = [1000 + 1000 * step / count for step in range(count)]
    return {"portfolio": w1()["portfolio"], "amounts": amounts}


def _claims_file(rows: int) -> Json:
    text = "amount\n" + "\n".join(map(str, _amounts(rows)))
    return {"files": {"file": ("claims.csv", text.encode())}, "data": {"column": "amount"}}


# What grows, its usual size, the route, and the arguments of the POST at a size.
SIZED: list[tuple[str, int, str, Callable[[int], Json]]] = [
    ("policies, Clayton", 10_000, "/v1/premiums", lambda n: {"json": dependent(10, n // 10)}),
    ("groups, Clayton", 10, "/v1/premiums", lambda n: {"json": dependent(n)}),
    ("groups, independent", 500, "/v1/premiums", lambda n: {"json": individual(n, 10)}),
    ("empirical amounts", 10_000, "/v1/premiums", lambda n: {"json": _empirical(n)}),
    ("amounts asked for", 500, "/v1/distributions", lambda n: {"json": _distribution_at(n)}),
    ("rows fitted", 100_000, "/v1/fits/severity", _claims_file),
]


def past_limits() -> Iterator[tuple[str, Json, str, Callable[[], Any]]]:
    """For each limit: its name, the settings that bring it within reach, a route and a body."""

    def default(setting: str) -> int:
        return Settings.model_fields[setting].default

    def body(request: Json) -> Callable[[], bytes]:
        encoded = json.dumps(request, separators=(",", ":")).encode()
        return lambda: encoded

    too_large = b" " * (default("max_body_bytes") + 1)
    nested = LOGNORMAL
    for _ in range(default("max_nesting") + 1):
        nested = {"family": "mixture", "components": [nested], "weights": [1]}
    rows = default("max_matrix_size") + 1
    matrix = {"family": "gaussian", "correlation": [[0.25] * rows] * rows}
    work = individual(5000, copula={"family": "clayton", "tau": 0.3})
    on_premiums = {
        "max_body_bytes": lambda: too_large,
        "max_body_bytes (chunked)": lambda: iter(
            [too_large[: 2**16]] * (len(too_large) // 2**16 + 1)
        ),
        "max_json_values": body(w1() | {"principles": [{}] * default("max_json_values")}),
        "max_nesting": body(w1(severity=nested)),
        "max_list_length": body(w1() | {"principles": QUANTILES * default("max_list_length")}),
        "max_data_points": body(_empirical(default("max_data_points") + 1)),
        "max_groups": body(individual(default("max_groups") + 1)),
        "max_matrix_size": body(individual(1, rows, copula=matrix)),
        "max_operations (5,000 groups to read first)": body(work),
    }
    yield from ((setting, {}, "/v1/premiums", sent) for setting, sent in on_premiums.items())
    study = {
        "portfolio": individual(1, 10)["portfolio"],
        "principle": QUANTILES[0],
        "copulas": [{"family": family} for family in ("clayton", "gumbel", "frank", "joe")],
        "taus": [step / 1000 for step in range(1, 1000)],
    }
    yield "max_operations", {}, "/v1/studies/dependence", body(study)
    scenarios = w1() | {"scenarios": default("max_scenarios") + 1}
    yield "max_scenarios", {}, "/v1/simulations", body(scenarios)
    yield "max_queued_jobs", {"max_queued_jobs": 1}, "/v1/simulations", body(LONG_JOB)
    yield "max_requests_per_second", {"max_requests_per_second": 0.1}, "/v1/premiums", body(w1())
