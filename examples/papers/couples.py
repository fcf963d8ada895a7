"""The example of the paper on married couples, computed through the API."""

from typing import Any

import httpx

from examples.papers.markdown import table

COUPLES = [(90, [0.02, 0.02]), (80, [0.02, 0.03]), (60, [0.03, 0.03])]
SINGLES = [(30, 0.02), (10, 0.03)]
DEPENDENCES = [0, 0.2, 0.5, 0.8, 1]
AMOUNTS = [0, 5, 10, 12, 15, 20, 25, 30]


def _distribution(client: httpx.Client, dependence: float, **fields: Any) -> dict[str, Any]:
    portfolio = {
        "model": "couples",
        "couples": [
            {"count": n, "claim_probabilities": q, "dependence": dependence} for n, q in COUPLES
        ],
        "singles": [{"count": n, "claim_probability": q} for n, q in SINGLES],
    }
    body = {"portfolio": portfolio, "amounts": AMOUNTS, **fields}
    return client.post("/v1/distributions", json=body).raise_for_status().json()


def _masses(answer: dict[str, Any]) -> list[float | None]:
    return [mass["value"] for mass in answer["mass"]]


def tables(client: httpx.Client) -> str:
    exact = {f"{s:g}": _distribution(client, s) for s in DEPENDENCES}
    moments = {
        s: [answer["moments"][name]["value"] for name in ("mean", "variance")]
        for s, answer in exact.items()
    }
    compared = {"exact": [*_masses(exact["0.5"]), None]}
    for name in ("de_pril", "compound_poisson"):
        answer = _distribution(client, 0.5, approximation=name)
        compared[name] = [*_masses(answer), answer["bound"]]
    totals = [str(amount) for amount in AMOUNTS]
    return "\n\n".join(
        [
            table("Example 1: moments by the dependence s", ["s", "mean", "variance"], moments, 3),
            table(
                "Figure 1: P(S = x)",
                ["s \\ x", *totals],
                {s: _masses(a) for s, a in exact.items()},
                6,
            ),
            table("P(S = x) at s = 0.5, by method", ["method \\ x", *totals, "bound"], compared, 6),
        ]
    )
