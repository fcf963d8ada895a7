import subprocess

import pytest
from fastapi.testclient import TestClient

from app.main import create_app
from tests.support.paths import ROOT
from tests.support.samples import W1, problem
from tests.support.server import LUNDBERG, environment


def test_every_route_under_v1_needs_a_key_when_there_are_keys(client_with):
    client = client_with(api_keys="first, second")
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        for method, operation in operations.items():
            response = client.request(method, path)
            assert (response.status_code == 401) == path.startswith("/v1/")
            assert ("security" in operation) == path.startswith("/v1/")
    assert client.get("/docs").status_code == 200


@pytest.mark.parametrize(
    "header", [b"Bearer", b"Bearer firs", b"Bearer first,second", b"Basic first", b"Bearer \xff"]
)
def test_a_wrong_key_is_refused(client_with, header):
    response = client_with(api_keys="first,second").post(
        "/v1/premiums", json=W1, headers={b"Authorization": header}
    )
    problem(response, 401)
    assert response.headers["www-authenticate"] == "Bearer"


def test_each_key_is_accepted(client_with):
    client = client_with(api_keys="first, second")
    for header in ("Bearer first", "bearer second"):
        assert client.post("/v1/premiums", json=W1, headers={"Authorization": header}).is_success


@pytest.mark.parametrize(
    ("address", "gateway", "status"),
    [
        ("127.0.0.1", False, 200),
        ("::ffff:127.0.0.1", False, 200),
        ("192.0.2.1", False, 403),
        ("192.0.2.1", True, 200),
    ],
)
def test_without_keys_only_loopback_is_served(configure, address, gateway, status):
    configure(trust_gateway=gateway)
    client = TestClient(create_app(), client=(address, 1))  # the address is only a label here
    assert client.get("/health", headers={"X-Forwarded-For": "127.0.0.1"}).status_code == status


@pytest.mark.parametrize(
    ("flags", "settings", "named"),
    [
        (["--host", "0.0.0.0"], {}, "LUNDBERG_API_KEYS"),
        ([], {"api_keys": ","}, "LUNDBERG_API_KEYS"),
        ([], {"max_groups": "many"}, "LUNDBERG_MAX_GROUPS"),
    ],
)
def test_the_service_will_not_start_on_unsafe_or_invalid_settings(flags, settings, named):
    ended = subprocess.run(
        [*LUNDBERG, "serve", "--port", "0", *flags],
        env=environment(**settings),
        cwd=ROOT,
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert ended.returncode == 1
    assert named in ended.stderr
    assert "Traceback" not in ended.stderr
