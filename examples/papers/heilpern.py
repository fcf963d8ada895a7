"""The three tables of Heilpern (2011), computed through the API."""

import math
from collections.abc import Iterable
from typing import Any

import httpx

from examples.papers.markdown import table

TABLE_1_STRENGTHS = {"0": 0, "2/3": 2 / 3, "2": 2, "∞": math.inf}
TABLE_1_CAPITALS = [0, 4, 20, 60, 100, 200, 400, 600]
TABLE_2_STRENGTHS = [0, 1, 2, 4, 7, 10, 20, 100, math.inf]
TABLE_3_STRENGTHS = [0, 0.1, 1, 2, 4, math.inf]
TABLE_3_CAPITALS = [*range(11), 15, 20, 25, 30]


def _copula(strength: float) -> dict[str, Any]:
    """His Clayton copula acts on survival functions."""
    if strength in (0, math.inf):
        return {"family": "comonotonic" if strength else "independence"}
    return {"family": "clayton", "theta": strength, "survival": True}


def _ruin(
    client: httpx.Client, process: dict[str, Any], strength: float, capitals: list[int]
) -> list[float]:
    """The probability at each capital, then at an infinite one."""
    body = {"process": {**process, "copula": _copula(strength)}, "capital": capitals}
    answer = client.post("/v1/ruin-probabilities", json=body).raise_for_status().json()
    return [estimate["value"] for estimate in [*answer["probabilities"], answer["limit"]]]


def _labels(numbers: Iterable[float]) -> list[str]:
    return ["∞" if math.isinf(number) else f"{number:g}" for number in numbers]


def _classical(severity: dict[str, Any]) -> dict[str, Any]:
    return {"model": "classical", "claim_rate": 4, "premium_rate": 24, "severity": severity}


def _table_1(client: httpx.Client) -> str:
    process = _classical({"family": "lomax", "shape": 2, "scale": 3})
    rows = {
        name: _ruin(client, process, strength, TABLE_1_CAPITALS)
        for name, strength in TABLE_1_STRENGTHS.items()
    }
    title = "Table 1: ruin by capital u, with Lomax(2, 3) claims joined by Clayton(α)"
    return table(title, ["α \\ u", *_labels([*TABLE_1_CAPITALS, math.inf])], rows, 4)


def _table_2(client: httpx.Client) -> str:
    process = _classical({"family": "discrete", "amounts": [5, 7], "probabilities": [0.6, 0.4]})
    limits = [_ruin(client, process, strength, [])[0] for strength in TABLE_2_STRENGTHS]
    title = "Table 2: ruin at an infinite capital, with claims of 5 or 7 joined by Clayton(α)"
    return table(title, ["α", *_labels(TABLE_2_STRENGTHS)], {"ψ(∞)": limits}, 4)


def _table_3(client: httpx.Client) -> str:
    severity = {"family": "geometric", "mean": 2}
    process = {"model": "discrete", "claim_probability": 0.3, "severity": severity}
    columns = [_ruin(client, process, strength, TABLE_3_CAPITALS) for strength in TABLE_3_STRENGTHS]
    names = _labels([*TABLE_3_CAPITALS, math.inf])
    rows = {name: list(row) for name, *row in zip(names, *columns, strict=True)}
    title = "Table 3: ruin in the discrete model, with claim indicators joined by Clayton(α)"
    return table(title, ["u \\ α", *_labels(TABLE_3_STRENGTHS)], rows, 5)


def tables(client: httpx.Client) -> str:
    """As Markdown."""
    return "\n\n".join(make(client) for make in (_table_1, _table_2, _table_3)) + "\n"
