import math

import pytest


def describe(client, copula, **fields):
    return client.post("/v1/copulas", json={"copula": copula, **fields})


@pytest.mark.parametrize(
    ("copula", "middle", "figures"),
    [
        ({"family": "frank", "theta": 80}, 0.491335660243, {"kendall_tau": 0.951028083792}),
        ({"family": "frank", "theta": -5}, 0.122851489253, {"kendall_tau": -0.45670095816}),
        ({"family": "clayton", "theta": 1e4}, 0.499965343842, {"upper_tail_dependence": 0}),
        ({"family": "yager", "tau": 0.5}, 0.405396442499, {"theta": 4}),
        ({"family": "gaussian", "tau": 0.5}, 0.375, {"spearman_rho": 0.690160368488}),
        ({"family": "gumbel", "tau": 0}, 0.25, {"theta": 1, "spearman_rho": 0}),
        ({"family": "joe", "tau": 1}, 0.5, {"lower_tail_dependence": 1}),
        ({"family": "clayton", "tau": -1}, 0, {"theta": -1}),
        (
            {"family": "clayton", "theta": 1, "survival": True},
            1 / 3,
            {"upper_tail_dependence": 0.5},
        ),
    ],
)
def test_known_values(client, copula, middle, figures):
    body = describe(client, copula, points=[[0.5, 0.5], [0, 0.3], [1, 0.3], [1, 1]]).json()
    assert body["cdf"] == pytest.approx([middle, 0, 0.3, 1], rel=1e-10)
    assert {name: body[name] for name in figures} == pytest.approx(figures, rel=1e-10)


@pytest.mark.parametrize(
    "family", [{"family": "gaussian"}, {"family": "student_t", "degrees_of_freedom": 3}]
)
def test_orthants_follow_sheppards_formula(client, family):
    point = {"points": [[0.5] * 3], "dimension": 3}
    equal = describe(client, {**family, "correlation": 0.3}, **point).json()
    assert equal["cdf"][0] == pytest.approx(1 / 8 + 3 * math.asin(0.3) / (4 * math.pi), rel=1e-7)
    matrix = [[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]]
    unequal = describe(client, {**family, "correlation": matrix}, points=[[0.5] * 3]).json()
    angles = math.asin(0.5) + math.asin(-0.2) + math.asin(0.1)
    assert unequal["cdf"][0] == pytest.approx(1 / 8 + angles / (4 * math.pi), abs=3e-5)
    assert unequal["kendall_tau"][0][1] == pytest.approx(1 / 3)
    assert unequal["warnings"]


def test_a_survival_copula_of_three_follows_inclusion_and_exclusion(client):
    plain, u = {"family": "gumbel", "theta": 2}, 0.8
    body = describe(client, {**plain, "survival": True}, dimension=3, points=[[u] * 3]).json()
    expected = 1 - 3 * (1 - u) + 3 * (1 - u) ** math.sqrt(2) - (1 - u) ** math.sqrt(3)
    assert body["cdf"][0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("copula", "pointer", "words"),
    [
        ({"family": "gumbel", "tau": -0.2}, "/copula/tau", "no negative dependence"),
        ({"family": "joe", "theta": 0.5}, "/copula/theta", "at least 1"),
        ({"family": "clayton", "tau": -0.2}, "/copula/tau", "two risks only"),
        ({"family": "yager", "tau": 0.2}, "/copula/family", "two risks only"),
        ({"family": "countermonotonic"}, "/copula", "two risks only"),
        ({"family": "gaussian", "correlation": -0.6}, "/copula/correlation", "eigenvalue -0.2"),
        ({"family": "gaussian", "correlation": [[1, 0], [0, 1]]}, "/copula/correlation", "2 rows"),
        (
            {"family": "gaussian", "correlation": [[1, 0], [0.1, 1]]},
            "/copula/correlation/0/1",
            "symmetric",
        ),
        (
            {"family": "gaussian", "correlation": [[1, 1, 0], [1, 1, 1], [0, 1, 1]]},
            "/copula/correlation",
            "eigenvalue is -0.414214",
        ),
        ({"family": "frank", "tau": 0.2, "theta": 2}, "/copula", "exactly one"),
    ],
)
def test_refusals_name_the_field_and_the_cause(client, copula, pointer, words):
    response = describe(client, copula, dimension=3)
    assert response.status_code == 422
    (error,) = response.json()["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]
