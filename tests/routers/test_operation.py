import json
import socket
import subprocess
import sys

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

from app import __version__
from tests.support.paths import ROOT
from tests.support.samples import JSON, W1, problem, w1_with
from tests.support.server import serving, wait_for

KEY = "a-key-that-is-never-logged"
LARGE_BODY = json.dumps(W1).encode().ljust(600_000)


def sample(client, name, **labels):
    families = text_string_to_metric_families(client.get("/metrics").text)
    samples = (one for family in families for one in family.samples)
    return sum(one.value for one in samples if one.name == name and one.labels == labels)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_service_without_workers_is_alive_but_not_ready(client):
    assert client.get("/health").json() == {"status": "ok", "version": __version__, "warnings": []}
    assert problem(client.get("/ready"), 503)["code"] == "not_ready"


def test_metrics_count_by_route_and_not_by_path(client_with, tmp_path):
    client = client_with(data_dir=tmp_path, max_operations=1e6)
    client.post("/v1/premiums", json=W1 | {"tolerance": 1e-2})
    assert client.post("/v1/premiums", json=W1 | {"tolerance": 1e-17}).json()["warnings"]
    client.post("/v1/premiums", json=W1, headers={"Prefer": "respond-async"})
    client.get("/v1/jobs/one-of-many")
    client.get("/one-of-many")
    route = {"route": "/v1/premiums"}
    assert sample(client, "lundberg_request_duration_seconds_count", method="POST", **route) == 3
    assert sample(client, "lundberg_requests_total", method="POST", status="200", **route) == 2
    assert sample(client, "lundberg_tolerance_not_met_total", **route) == 1
    assert sample(client, "lundberg_queue_depth", status="queued") == 1
    assert "one-of-many" not in client.get("/metrics").text
    assert "_created" not in client.get("/metrics").text


def test_a_request_id_is_kept_if_it_is_harmless(client):
    def answered(offered):
        return client.get("/health", headers={"X-Request-ID": offered}).headers["x-request-id"]

    assert answered("quote-17") == "quote-17"
    assert answered('"; drop').isalnum()


def test_the_service_starts_without_its_large_libraries():
    program = (
        "import sys; from app.main import create_app; from app.serving.answers import warm_up;"
        "create_app(); warm_up();"
        "print([name for name in ('dbos', 'matplotlib', 'numba', 'pyarrow', 'scipy.stats')"
        " if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT).strip() == b"[]"


def test_a_real_service_logs_no_secrets_and_finishes_its_requests_on_sigterm(tmp_path):
    with (
        serving(tmp_path, api_keys=KEY, workers=1, shutdown_seconds=30) as server,
        server.client(headers={"Authorization": f"Bearer {KEY}"}) as client,
    ):
        wait_for(lambda: client.get("/ready").is_success)
        for mean in (31337.125, -31337.125, 1e300):
            request = w1_with("/portfolio/severity", {"family": "exponential", "mean": mean})
            client.post("/v1/premiums", json=request, headers={"X-Request-ID": "quote-17"})

        address = client.base_url.host, client.base_url.port
        with socket.create_connection(address, timeout=60) as connection:
            connection.sendall(
                f"POST /v1/premiums HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {KEY}\r\n"
                f"Expect: 100-continue\r\nContent-Length: {len(LARGE_BODY)}\r\n\r\n".encode()
            )
            assert connection.recv(1000).startswith(b"HTTP/1.1 100")
            children = psutil.Process(server.process.pid).children(recursive=True)
            server.process.terminate()
            wait_for(lambda: is_closed(client))
            connection.sendall(LARGE_BODY)
            assert connection.recv(1000).startswith(b"HTTP/1.1 200")
        assert server.process.wait(60) == 0

    assert children
    wait_for(lambda: all(map(has_ended, children)))
    quoted = [entry for entry in server.entries() if entry.get("request_id") == "quote-17"]
    assert [entry["status"] for entry in quoted if "status" in entry][:2] == [200, 422]
    assert not any(secret in server.log.read_text() for secret in (KEY, "31337.", "Warning"))


def is_closed(client):
    try:
        client.get("/health")
    except httpx.TransportError:
        return True
    return False


def test_no_pricing_process_outlives_a_killed_service(tmp_path):
    with serving(tmp_path) as server, server.client() as client:
        assert client.post("/v1/premiums", content=LARGE_BODY, headers=JSON).is_success
        children = psutil.Process(server.process.pid).children(recursive=True)
        server.process.kill()
    assert children
    wait_for(lambda: all(map(has_ended, children)))


def test_a_misspelt_setting_is_pointed_out():
    command = [sys.executable, "-m", "app", "serve", "--host", "0.0.0.0"]  # refused, with no keys
    variables = {"LUNDBERG_MAX_GROUP": "3", "LUNDBERG_API_KEY": KEY}
    ended = subprocess.run(
        command, cwd=ROOT, env=variables, capture_output=True, text=True, timeout=60, check=False
    )
    assert "Did you mean LUNDBERG_MAX_GROUPS?" in ended.stderr
    assert ended.stderr.count("not a setting") == 1
