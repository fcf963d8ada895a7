import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.samples import JSON, W1, faults, problem, w1_with

TEXT = json.dumps(W1)
EXPONENTIAL = {"family": "exponential", "mean": 1}


def send(client, body):
    return client.post("/v1/premiums", content=body, headers=JSON)


@pytest.mark.parametrize(
    ("pointer", "value", "words"),
    [
        ("/portfolio/frequency/mean", -1, "0, not -1"),
        ("/portfolio/frequency/mean", "150", "without quotes"),
        ("/portfolio/frequency/mean", True, "must be a number, not true"),
        ("/portfolio/frequency/mean", None, "must be a number, not null"),
        ("/portfolio/frequency/mean", 10**400, "number"),
        ("/portfolio/policies", 2.5, "whole number, not 2.5"),
        ("/portfolio/polices", 3, "Did you mean `policies`?"),
        ("/portfolio/severity/family", "Log-Normal", "Did you mean `lognormal`?"),
        ("/portfolio/severity/family", "gpd", "Did you mean `generalized_pareto`?"),
        ("/portfolio/severity/family", ["gamma"], "`gamma`"),
        ("/portfolio/severity", "gamma", "must be an object"),
        ("/portfolio/model", "colective", "Did you mean `collective`?"),
        ("/principles/1/level", 99.5, "For 99.5%, write 0.995."),
        ("/principles/0/principle", "VaR", "Did you mean `quantile`?"),
        ("/principles/0/approximation", "normal_power2", "Did you mean `normal_power_2`?"),
        ("/principles", {"principle": "net"}, "must be a list"),
        ("/tolerance", 0, "above 0"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_fault_is_named_where_it_was_sent(client, pointer, value, words):
    found = faults(client.post("/v1/premiums", json=w1_with(pointer, value)))
    assert list(found) == [pointer]
    assert words in found[pointer]


def test_a_model_named_like_its_field_keeps_the_field_in_the_pointer(client):
    mixture = {"family": "mixture", "weights": [1], "components": [EXPONENTIAL | {"mean": -1}]}
    line = {"name": "a", "portfolio": W1["portfolio"] | {"severity": mixture}}
    request = w1_with("/portfolio", {"model": "lines", "lines": [line]})
    assert list(faults(client.post("/v1/premiums", json=request))) == [
        "/portfolio/lines/0/portfolio/severity/components/0/mean"
    ]


def test_an_entry_of_a_matrix_is_pointed_at(client):
    copula = {"family": "gaussian", "correlation": [[1, 50], [0.5, 1]]}
    found = faults(client.post("/v1/copulas", json={"copula": copula}))
    assert list(found) == ["/copula/correlation/0/1"]
    assert "write 0.5" in found["/copula/correlation/0/1"]


def test_a_missing_field_and_a_missing_family_say_what_is_needed(client):
    request = w1_with("/portfolio/frequency", {"family": "poisson"})
    del request["portfolio"]["severity"]["family"]
    found = faults(client.post("/v1/premiums", json=request))
    assert "`mean` is needed" in found["/portfolio/frequency/mean"]
    assert "`weibull`" in found["/portfolio/severity/family"]


def test_two_parameter_sets_are_refused_with_the_choices(client):
    request = w1_with("/portfolio/severity", EXPONENTIAL | {"rate": 1})
    found = faults(client.post("/v1/premiums", json=request))
    assert "`mean`; or `rate`" in found["/portfolio/severity"]


@pytest.mark.parametrize("number", ["NaN", "Infinity", "-Infinity", "1e999"])
def test_a_number_must_be_finite(client, number):
    found = faults(send(client, TEXT.replace("150", number)))
    assert "finite" in found["/portfolio/frequency/mean"]


def test_a_field_given_twice_is_not_settled_silently(client):
    found = faults(send(client, TEXT.replace('"mean": 150', '"mean": 150, "mean": 15')))
    assert "twice" in found["/portfolio/frequency/mean"]


def test_pointers_escape_slashes_and_tildes(client):
    assert list(faults(client.post("/v1/premiums", json=W1 | {"a/b~c": 1}))) == ["/a~1b~0c"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "empty"),
        (TEXT[:-1], "line 1, column"),
        (b'{"a": "\xff\xfe\xfd"}', "UTF-8"),
        (b"[]", "must be an object"),
        (b"null", "must be an object"),
        (b"[" * 100_000, "LUNDBERG_MAX_NESTING"),
        (b'{"tolerance": ' + b"9" * 10_000 + b"}", "digits"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_a_body_that_is_no_request_is_refused_whole(client, body, words):
    assert words in faults(send(client, body))[""]


@pytest.mark.parametrize(
    "request_",
    [
        W1 | {"\ud800": 1},
        w1_with("/portfolio/severity/family", "\ud800"),
        w1_with("/portfolio/frequency/mean", "\ud800"),
        w1_with(
            "/portfolio",
            {"model": "individual", "risks": [{"name": "\ud800", "severity": EXPONENTIAL}]},
        ),
    ],
)
def test_half_a_surrogate_pair_is_refused(client, request_):
    assert faults(send(client, json.dumps(request_)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_json_is_read_as_windows_tools_write_it(client, encoding):
    response = send(client, TEXT.encode(encoding))
    assert response.status_code == 200
    assert response.content == send(client, TEXT).content


def test_errors_of_http_itself_are_problems_too(client):
    assert problem(client.get("/v1/premium"), 404)["code"] == "not_found"
    wrong_method = client.put("/v1/jobs/some-id")
    problem(wrong_method, 405)
    assert wrong_method.headers["allow"] == "DELETE, GET"
    assert "Content-Type" in problem(client.post("/v1/premiums", data={"a": 1}), 415)["detail"]


def test_an_unknown_format_names_the_parameter(client):
    (fault,) = problem(client.post("/v1/premiums?format=svgg", json=W1), 422)["errors"]
    assert fault["parameter"] == "format"
    assert "Did you mean `svg`?" in fault["detail"]


junk = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["family", "mean"]), inner),
    max_leaves=5,
)


@given(
    pointer=st.sampled_from(["/portfolio", "/portfolio/severity", "/principles/0", "/expenses/x"]),
    value=junk,
)
def test_junk_is_pointed_at_wherever_it_stands(client, pointer, value):
    if pointer == "/expenses/x":
        pointer, value = "/expenses", {"x": value}
    found = faults(send(client, json.dumps(w1_with(pointer, value))))
    assert all(at.startswith(pointer) for at in found)


def test_a_long_bound_is_shown_exactly(client):
    refused = client.post("/v1/simulations", json=W1 | {"seed": -1})
    assert f"at most {2**64 - 1}," in faults(refused)["/seed"]


def test_a_garbled_cursor_is_called_so(client):
    assert "Send it unchanged" in problem(client.get("/v1/jobs?cursor=zz"), 422)["detail"]
