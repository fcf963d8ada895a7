"""Tables 2 and 4 to 9 of Boratyńska and Kondraszuk, computed through the API with no simulation."""

from itertools import product
from typing import Any

import httpx

from examples.papers.markdown import table

Law = dict[str, Any]
APPROXIMATIONS = [
    "normal",
    "translated_gamma",
    "wilson_hilferty",
    "wilson_hilferty_series",
    "normal_power_2",
    "normal_power_3",
    "translated_inverse_gaussian",
    "gamma_inverse_gaussian_mixture",
]
VARIANCES = {1: 0.165, 2: 0.18, 3: 0.225}
COUNTS: dict[str, Law] = {"P": {"family": "poisson", "mean": 0.15}}
for i, zero, rate in [(1, 0.867, 0.25), (2, 0.873, 0.35), (3, 0.89, 0.65)]:
    moments = {"mean": 0.15, "variance": VARIANCES[i]}
    beta = VARIANCES[i] / 0.15 * 2 - 2.15  # which gives that variance at alpha = 4
    base = {"family": "poisson", "mean": rate}
    COUNTS[f"NB{i}"] = {"family": "negative_binomial", **moments}
    COUNTS[f"PIG{i}"] = {"family": "poisson_inverse_gaussian", **moments}
    COUNTS[f"ZAP{i}"] = {"family": "zero_modified", "base": base, "zero_probability": zero}
    COUNTS[f"PGG{i}"] = {
        "family": "poisson_gamma_gamma",
        "a": 0.45 / beta,
        "alpha": 4,
        "beta": beta,
    }


def _portfolio(count: str, family: str, variance: float, policies: int = 1000) -> Law:
    severity = {"family": family, "mean": 10, "variance": variance}
    return {
        "model": "collective",
        "frequency": COUNTS[count],
        "severity": severity,
        "policies": policies,
    }


class _Study:
    def __init__(self, client: httpx.Client) -> None:
        self.client = client

    def post(self, route: str, body: Law) -> Law:
        return self.client.post(route, json=body).raise_for_status().json()

    def column(self, portfolio: Law, contaminant: str = "P", epsilon: float = 0) -> list[float]:
        """P(S > premium) for each approximation."""
        body = {
            "portfolio": portfolio,
            "level": 0.95,
            "approximations": APPROXIMATIONS,
            "contaminant": {"frequency": COUNTS[contaminant]},
            "epsilons": [epsilon],
        }
        return [
            row["exceedance"][0]["value"]
            for row in self.post("/v1/studies/robustness", body)["rows"]
        ]

    def moments(self) -> str:
        names, rows = ["mean", "variance", "skewness", "excess_kurtosis"], {}
        families = ["gamma", "weibull", "inverse_gaussian", "lognormal", "lomax"]
        for family, variance in product(families, [100, 150, 200]):
            if (family, variance) != ("lomax", 100):  # No Lomax law has that little variance.
                bodies = (
                    {"portfolio": _portfolio(count, family, variance)} for count in ("P", "NB1")
                )
                answers = [self.post("/v1/distributions", body)["moments"] for body in bodies]
                rows[f"{family} {variance}"] = [
                    found[name]["value"] for found in answers for name in names
                ]
        header = ["claims", *(f"{count}: {name}" for count in ("P", "NB1") for name in names)]
        return table("Table 2: moments of the total", header, rows, 4)


def _by_approximation(title: str, columns: dict[str, list[float]]) -> str:
    rows = {name: row for name, *row in zip(APPROXIMATIONS, *columns.values(), strict=True)}
    return table(title, ["P(S > premium)", *columns], rows, 5)


def tables(client: httpx.Client) -> str:
    study, families = _Study(client), ["gamma", "lognormal"]
    column = study.column
    poisson_gamma, mixed_gamma = _portfolio("P", "gamma", 200), _portfolio("NB1", "gamma", 200)
    extremes = {}
    for i in (1, 3):
        found = [column(mixed_gamma, f"{law}{i}", 0.5) for law in ("NB", "ZAP", "PIG", "PGG")]
        extremes |= {f"{pick.__name__} {i}": list(map(pick, *found)) for pick in (min, max)}
    studies = {
        "Table 4: no contamination": {
            f"{count}, {family}": column(_portfolio(count, family, 200))
            for count, family in product(["P", "NB1"], families)
        },
        "Table 5: Poisson counts, contaminated by negative binomial ones": {
            "ε = 0": column(poisson_gamma)
        }
        | {
            f"NB{i}, ε = {e}": column(poisson_gamma, f"NB{i}", e)
            for i, e in product(VARIANCES, [0.5, 1])
        },
        "Table 6: the extremes over four contaminants, at ε = 0.5": extremes,
        "Table 7: Poisson counts, contaminated by zero-modified ones": {
            f"{family}, {law}": column(_portfolio("P", family, 150), law, 1)
            for family, law in product(families, ["P", "ZAP1", "ZAP3"])
        },
        "Table 8: Poisson-gamma-gamma counts in place of negative binomial ones": {
            f"{law}, {family} {variance}": column(_portfolio("NB1", family, variance), law, 1)
            for law, family, variance in product(["PGG1", "PGG3"], families, [100, 200])
        },
        "Table 9: by the number of policies": {
            f"ε = {e}, {policies}": column(_portfolio("NB1", "gamma", 200, policies), "NB3", e)
            for e, policies in product([0, 1], [1000, 5000, 10000])
        },
    }
    return "\n\n".join([study.moments(), *(_by_approximation(*entry) for entry in studies.items())])
