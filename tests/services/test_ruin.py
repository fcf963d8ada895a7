"""The ruin route's shape, and what it refuses."""

import pytest

from tests.support.ruin import (
    EXPONENTIAL,
    ask,
    classical,
    clayton,
    discrete,
    gamma,
    listed,
    renewal,
    two_lines,
    values,
)

ROUTE = "/v1/ruin-probabilities"
FAIR = classical(loading=0.25)
NO_MEAN = {"family": "pareto", "shape": 1, "minimum": 1}


def test_a_whole_answer(client):
    body = {"process": FAIR, "capital": [10, 0, 10], "target_probability": 0.005}
    answer = client.post(ROUTE, json=body).json()
    found = [estimate["value"] for estimate in answer["probabilities"]]
    assert found == pytest.approx([0.108268226589, 0.8, 0.108268226589])
    assert answer["required_capital"]["value"] == pytest.approx(25.3758690762, rel=1e-6)
    assert answer["lundberg_bounds"][1]["value"] == 1
    assert answer["warnings"] == []
    assert not {"bounds", "approximations"} & set(answer)


def test_many_capitals_fall_steadily():
    found = values(ask(classical(gamma(3), loading=0.3), [k / 2 for k in range(2000)]))
    assert found == sorted(found, reverse=True)
    assert found[-1] >= 0


def joined(**copula):
    return {"process": classical(loading=1, copula=copula)}


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        ({"process": classical(loading=0.1, premium_rate=2)}, "/process", "exactly one"),
        ({"process": classical()}, "/process", "exactly one"),
        ({"process": classical(NO_MEAN, loading=0.1)}, "/process/loading", "premium_rate"),
        (
            {"process": classical(loading=0.1, per_claim={"deductible": 800})},
            "/process/loading",
            "deductible",
        ),
        ({"process": discrete(listed([1, 2.5], [0.5, 0.5]))}, "/process/severity", "whole"),
        ({"process": discrete(listed([0, 2], [0.5, 0.5]))}, "/process/severity", "no 0"),
        ({"process": discrete(EXPONENTIAL)}, "/process/severity", "whole"),
        (
            {"process": discrete(copula=clayton(1), markov_correlation=0.2)},
            "/process/markov_correlation",
            "not by both",
        ),
        ({"process": discrete(initial_state=1)}, "/process/initial_state", "Markov"),
        ({"process": discrete(), "horizon": 2.5}, "/horizon", "periods"),
        (joined(family="yager", tau=0.5), "/process/copula/family", "clayton"),
        (joined(family="frank", tau=-0.5), "/process/copula/tau", "negative"),
        ({**joined(family="joe", tau=0.5), "horizon": 1e12}, "/horizon", "Shorten the horizon."),
        (
            {"process": discrete(copula=clayton(1)), "capital": [1], "horizon": 1e12},
            "/horizon",
            "Shorten",
        ),
        (
            {"process": renewal(listed([0], [1]), EXPONENTIAL, loading=1)},
            "/process/waiting_time",
            "0",
        ),
        ({"process": FAIR, "capital": [1, [1, 2]]}, "/capital/1", "one number"),
        ({"process": two_lines(ruin_of="either"), "capital": [1]}, "/capital/0", "pair"),
        ({"process": FAIR, "capital": [-1]}, "/capital/0", "0"),
        ({"process": FAIR, "horizon": 0}, "/horizon", "0"),
        ({"process": FAIR, "target_probability": 5}, "/target_probability", "1"),
    ],
)
def test_inconsistent_input_is_refused_with_its_field(client, body, pointer, words):
    response = client.post(ROUTE, json=body)
    assert response.status_code == 422
    (error,) = response.json()["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]
