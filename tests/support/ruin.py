"""Short ways to write a ruin request and to judge its answer."""

from app.core.budget import Budget
from app.schemas.ruin import RuinRequest
from app.services.ruin import ruin_probabilities

EXPONENTIAL = {"family": "exponential", "mean": 1}
LOMAX = {"family": "lomax", "shape": 2, "scale": 3}
GEOMETRIC = {"family": "geometric", "mean": 2}
ONE = {"family": "constant", "amount": 1}
COMONOTONIC = {"family": "comonotonic"}
NO_MEAN = {"family": "pareto", "shape": 0.9, "minimum": 1}


def ask(process, capital=(), operations=5e8, **fields):
    capital = [entry if isinstance(entry, list) else float(entry) for entry in capital]
    request = RuinRequest.model_validate({"process": process, "capital": capital, **fields})
    return ruin_probabilities(request, budget=Budget(operations))


def classical(severity=EXPONENTIAL, claim_rate=1, **fields):
    return {"model": "classical", "claim_rate": claim_rate, "severity": severity, **fields}


def renewal(waiting_time, severity, **fields):
    return {"model": "renewal", "waiting_time": waiting_time, "severity": severity, **fields}


def discrete(severity=GEOMETRIC, claim_probability=0.3, **fields):
    process = {"model": "discrete", "claim_probability": claim_probability}
    return {**process, "severity": severity, **fields}


def two_lines(own=1, common=1, premiums=(2.5, 2.5), severities=(EXPONENTIAL,) * 2, **fields):
    lines = [
        {"claim_rate": own, "premium_rate": premium, "severity": severity}
        for premium, severity in zip(premiums, severities, strict=True)
    ]
    return {"model": "two_lines", "lines": lines, "common_rate": common, **fields}


def gamma(shape, rate=1):
    return {"family": "gamma", "shape": shape, "rate": rate}


def listed(amounts, probabilities):
    return {"family": "discrete", "amounts": list(amounts), "probabilities": list(probabilities)}


def mixture(components, weights):
    return {"family": "mixture", "components": list(components), "weights": list(weights)}


def clayton(theta):
    return {"family": "clayton", "theta": theta, "survival": True}


def values(response):
    return [estimate.value for estimate in response.probabilities]


def codes(response):
    return [warning.code for warning in response.warnings]


def assert_ordered(smaller, larger):
    for low, high in zip(smaller, larger, strict=True):
        assert low.value - low.error <= high.value + high.error
