"""Requests and checks that the HTTP tests share."""

import copy

W1 = {
    "portfolio": {
        "model": "collective",
        "frequency": {"family": "poisson", "mean": 150},
        "severity": {"family": "lognormal", "mean": 10, "variance": 200},
    },
    "principles": [
        {"principle": "quantile", "level": 0.95},
        {"principle": "quantile", "level": 0.995},
    ],
}
JSON = {"Content-Type": "application/json"}


def w1_with(pointer, value):
    request = copy.deepcopy(W1)
    *parents, last = (int(step) if step.isdigit() else step for step in pointer.split("/")[1:])
    node = request
    for step in parents:
        node = node[step]
    node[last] = value
    return request


def problem(response, status):
    assert response.status_code == status, response.text[:500]
    assert response.headers["content-type"] == "application/problem+json"
    document = response.json()
    assert document["status"] == status
    assert all(document[key] for key in ("type", "title", "code", "detail"))
    return document


def faults(response):
    return {fault["pointer"]: fault["detail"] for fault in problem(response, 422)["errors"]}
