import asyncio
import json
import time

import pytest

from app.core.errors import InvalidModelError
from app.main import create_app
from app.routers.access import TokenBucket
from app.schemas.parsing import check_limits, read
from app.services.catalogue import USE_CASES
from tests.support.samples import JSON, W1, faults, problem, w1_with
from tests.support.server import wait_for

RISK = {"severity": {"family": "constant", "amount": 1}}


def nested_mixture(depth):
    severity = W1["portfolio"]["severity"]
    for _ in range(depth):
        severity = {"family": "mixture", "components": [severity], "weights": [1]}
    return w1_with("/portfolio/severity", severity)


def nested_lines(depth):
    portfolio = W1["portfolio"]
    for _ in range(depth):
        portfolio = {"model": "lines", "lines": [{"name": "a", "portfolio": portfolio}]}
    return w1_with("/portfolio", portfolio)


def empirical(size):
    return w1_with("/portfolio/severity", {"family": "empirical", "amounts": [1.5] * size})


def groups(size):
    return w1_with("/portfolio", {"model": "individual", "risks": [RISK] * size})


def matrix(size):
    identity = [[float(row == column) for column in range(size)] for row in range(size)]
    request = groups(size)
    request["portfolio"]["copula"] = {"family": "gaussian", "correlation": identity}
    return request | {"principles": [{"principle": "net"}]}


def principles(size):
    return w1_with("/principles", [{"principle": "net"}] * size)


@pytest.mark.parametrize(
    ("setting", "build", "pointer"),
    [
        ("max_nesting", nested_mixture, "/portfolio/severity" + "/components/0" * 4),
        ("max_nesting", nested_lines, "/portfolio" + "/lines/0/portfolio" * 4),
        ("max_data_points", empirical, "/portfolio/severity/amounts"),
        ("max_groups", groups, "/portfolio/risks"),
        ("max_matrix_size", matrix, "/portfolio/copula/correlation"),
        ("max_list_length", principles, "/principles"),
    ],
)
def test_a_limit_admits_its_value_and_names_itself_beyond(
    client, configure, setting, build, pointer
):
    configure(**{setting: 3})
    assert client.post("/v1/premiums", json=build(3)).status_code == 200
    assert setting.upper() in faults(client.post("/v1/premiums", json=build(4)))[pointer]


@pytest.mark.parametrize(("build", "size"), [(empirical, 100_000), (groups, 5_000)])
def test_the_defaults_admit_a_large_real_portfolio(build, size):
    assert read(json.dumps(build(size)).encode(), USE_CASES["premiums"].request)


def test_a_large_body_past_a_limit_is_refused_without_starting_a_process(client_with):
    client = client_with(max_json_values=20_000)
    assert "MAX_JSON_VALUES" in faults(client.post("/v1/premiums", json=empirical(20_000)))[""]
    assert "/principles" in faults(
        client.post("/v1/premiums", json=W1 | {"principles": [0] * 19_000})
    )
    assert client.app.state.pricer.pool.processes == 0


def test_a_body_past_the_limit_is_a_413_whether_declared_or_chunked(client_with):
    client = client_with(max_body_bytes=1000, max_upload_bytes=2000)
    body = json.dumps(W1).encode()
    assert client.post("/v1/premiums", content=body.ljust(1000), headers=JSON).status_code == 200
    for content in (body.ljust(1001), iter([body, b" " * 1000])):
        refused = problem(client.post("/v1/premiums", content=content, headers=JSON), 413)
        assert "LUNDBERG_MAX_BODY_BYTES" in refused["detail"]
    upload = client.post("/v1/fits/severity", files={"file": ("a.csv", b"1\n" * 1000)})
    assert "LUNDBERG_MAX_UPLOAD_BYTES" in problem(upload, 413)["detail"]


async def status_of(app, receive):
    sent = []

    async def send(message):
        sent.append(message)

    scope = {"type": "http", "method": "POST", "path": "/v1/premiums"}
    await app(scope | {"headers": [], "query_string": b""}, receive, send)
    return sent[0]["status"]


def status_when_receiving(receive):
    return asyncio.run(status_of(create_app(), receive))


@pytest.mark.parametrize(
    ("settings", "statuses"),
    [
        ({"max_concurrent_bytes": 150_000}, [408, 503, 422]),
        ({"max_concurrent_requests": 1}, [408, 503, 503]),
    ],
)
def test_what_is_in_progress_at_once_is_bounded(configure, settings, statuses):
    configure(max_waiting_seconds=0.1, **settings)
    app = create_app()

    def sender(size, more_body):
        messages = asyncio.Queue()
        messages.put_nowait({"type": "http.request", "body": b" " * size, "more_body": more_body})
        return status_of(app, messages.get)

    async def send_all():
        first = asyncio.create_task(sender(100_000, more_body=True))
        await asyncio.sleep(0)
        others = [await sender(size, more_body=False) for size in (100_000, 100)]
        assert [await first, *others] == statuses
        assert await sender(100_000, more_body=False) == 422  # there is room again

    asyncio.run(send_all())


def test_a_waiting_request_is_dropped_when_its_caller_leaves(configure):
    configure(pricing_processes=1)
    app = create_app()
    pricer = app.state.pricer
    bodies = [json.dumps(W1).encode().ljust(600_000)]

    async def receive():
        if bodies:
            return {"type": "http.request", "body": bodies.pop()}
        await asyncio.to_thread(wait_for, lambda: pricer.pool.waiting)
        return {"type": "http.disconnect"}

    try:
        for pool in (pricer.pool, pricer.spare, pricer.spare):
            pool.submit(time.sleep, 600)
        assert asyncio.run(status_of(app, receive)) == 400
        assert pricer.pool.waiting == 0
    finally:
        pricer.close()


def test_an_endless_body_is_read_no_further_than_the_limit(configure):
    configure(max_body_bytes=1000)
    chunks = iter([b" " * 100] * 11)

    async def receive():
        return {"type": "http.request", "body": next(chunks), "more_body": True}

    assert status_when_receiving(receive) == 413


def test_a_body_that_stalls_gives_up_its_place(configure):
    configure(max_waiting_seconds=0.01)
    assert status_when_receiving(asyncio.Event().wait) == 408


def test_each_key_has_its_own_rate(client_with):
    client = client_with(api_keys="first,second", max_requests_per_second=0.01)

    def send(key):
        return client.post("/v1/premiums", json=W1, headers={"Authorization": f"Bearer {key}"})

    assert send("first").status_code == 200
    refused = send("first")
    assert "LUNDBERG_MAX_REQUESTS_PER_SECOND" in problem(refused, 429)["detail"]
    assert 1 <= int(refused.headers["retry-after"]) <= 100
    assert send("second").status_code == 200
    assert client.get("/health").status_code == 200


def test_the_rate_refills_to_one_seconds_worth_and_no_more(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("app.routers.access.time", type("Clock", (), {"monotonic": lambda: now[0]}))
    bucket = TokenBucket(2)
    for now[0] in (0.0, 60.0):
        assert [bucket.take() for _ in range(3)] == [0, 0, 0.5]


@pytest.mark.parametrize("name", ["plain", "]}[{", 'a "quoted" ]', "\\", "é"])
@pytest.mark.parametrize("size", [3, 4])
def test_the_quick_count_of_groups_agrees_with_reading_them(configure, name, size):
    configure(max_groups=3)
    line = {"portfolio": {"risks": [RISK | {"name": name}] * size, "model": "individual"}}
    lines = [{"portfolio": groups(2)["portfolio"]}, line]
    body = json.dumps(w1_with("/portfolio", {"lines": lines, "model": "lines"})).encode()

    def refusal(reader):
        try:
            reader(body, USE_CASES["premiums"].request)
        except InvalidModelError as error:
            return error.path, error.detail

    assert refusal(check_limits) == refusal(read)
    assert bool(refusal(read)) == (size > 3)


def test_too_many_scenarios_are_refused_without_the_database(client_with, tmp_path):
    client = client_with(max_scenarios=10, data_dir=tmp_path / "unmade")
    refused = client.post("/v1/simulations", json=W1 | {"scenarios": 11})
    assert "MAX_SCENARIOS" in faults(refused)["/scenarios"]
    assert not (tmp_path / "unmade").exists()


def test_too_many_groups_are_refused_unparsed(configure):
    configure(max_groups=3)
    unparsable = json.dumps(groups(4)).replace("constant", "\n").encode()
    with pytest.raises(InvalidModelError, match="MAX_GROUPS"):
        check_limits(unparsable, USE_CASES["premiums"].request)


@pytest.mark.parametrize(
    "body", [b"{" * 9, b"}{" * 9, b"[{}{}{}{}{}", b"]]" + b"{}" * 9, b'"{{{{{']
)
def test_the_quick_count_leaves_malformed_json_to_the_parser(configure, body):
    configure(max_groups=3)
    with pytest.raises(InvalidModelError, match="not valid JSON"):
        check_limits(body, USE_CASES["premiums"].request)
