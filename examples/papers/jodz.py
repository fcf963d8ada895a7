"""Jodź's tables 2 to 6: the premium ES + 1.6449 sd S of ten risks of mean 1, against tau."""

import math
from typing import Any

import httpx

from examples.papers.markdown import table

LOADING = 1.6449
TAUS = [0.01, 0.1, 0.3, 0.5, 0.7, 0.95]
HEADER = ["Copula, claims", "independent", *(f"τ = {tau}" for tau in TAUS), "comonotonic"]
COPULAS = {
    "Clayton": {"family": "clayton"},
    "Gumbel": {"family": "gumbel"},
    "Gaussian": {"family": "gaussian"},
    "t(4)": {"family": "student_t", "degrees_of_freedom": 4},
}
EXPONENTIAL = {"family": "exponential", "mean": 1}
LOMAX = {"family": "lomax", "shape": 2.5, "scale": 1.5}


def weibull(shape: float) -> dict[str, Any]:
    return {"family": "weibull", "shape": shape, "scale": 1 / math.gamma(1 + 1 / shape)}


def study(client: httpx.Client, severity: dict, copulas: list[str], taus: list[float]) -> Any:
    request = {
        "portfolio": {"model": "individual", "risks": [{"count": 10, "severity": severity}]},
        "principle": {"principle": "standard_deviation", "loading": LOADING},
        "copulas": [COPULAS[name] for name in copulas],
        "taus": taus,
    }
    return client.post("/v1/studies/dependence", json=request).raise_for_status().json()


def premiums(client: httpx.Client, laws: dict[str, dict], copulas: list[str]) -> dict[str, list]:
    rows = {}
    for law, severity in laws.items():
        body = study(client, severity, copulas, TAUS)
        for copula, curve in zip(copulas, body["curves"], strict=True):
            figures = [body["independent"], *curve["values"], body["comonotonic"]]
            rows[f"{copula}, {law}"] = [figure["value"] for figure in figures]
    return rows


def fits(client: httpx.Client) -> dict[str, list]:
    copulas = ["Gumbel", "Clayton"]
    body = study(client, EXPONENTIAL, copulas, [k / 100 for k in range(5, 96, 5)])
    return {
        f"{copula}, {fit['form'].replace('_', ' ')}": [
            *(fit["coefficients"] + [None] * 3)[:5],
            fit["residual_sum_of_squares"],
        ]
        for copula, curve in zip(copulas, body["curves"], strict=True)
        for fit in curve["fits"]
    }


def tables(client: httpx.Client) -> str:
    light = premiums(client, {"exponential": EXPONENTIAL}, list(COPULAS))
    heavy = premiums(client, {"Weibull 0.5": weibull(0.5), "Lomax 2.5": LOMAX}, list(COPULAS))
    shapes = {f"Weibull {shape}": weibull(shape) for shape in (0.2, 0.5, 0.7, 0.9)}
    by_shape = premiums(client, shapes, ["Clayton"])
    both, ratios = {}, {}
    for name, row in by_shape.items():
        deviations = [(premium - 10) / LOADING for premium in row]
        for label, figures in (("sd", deviations), ("premium", row)):
            both[f"{name}: {label}"] = figures
            ratios[f"{name}: {label}"] = [100 * figure / figures[0] for figure in figures]
    fit_header = ["Copula, form", "a", "b", "c", "d", "e", "residual sum of squares"]
    return "\n\n".join(
        [
            table("Table 2: light-tailed claims", HEADER, light, 3),
            table("Table 3: heavy-tailed claims", HEADER, heavy, 3),
            table("Table 4: by the weight of the tail", HEADER, both, 3),
            table("Table 5: the same, in percent of independence", HEADER, ratios, 2),
            table("Table 6: fits for τ from 0.05 to 0.95", fit_header, fits(client), 4),
        ]
    )
