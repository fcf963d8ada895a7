import copy
import importlib
import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.routers.contract import COMMITTED, breaking_changes
from tests.support.samples import W1

DOCUMENT = json.loads(COMMITTED.read_bytes())
RELEASED = Path(__file__).with_name("openapi-1.0.0.json")
SCHEMAS = "components schemas"
PREMIUMS = "paths /v1/premiums post"
REMOVED = object()


def changed(place, value):
    document = node = copy.deepcopy(DOCUMENT)
    *parents, last = place.split()
    for step in parents:
        node = node[step]
    if value is REMOVED:
        del node[last]
    else:
        node[last] = value
    return document


def test_the_service_keeps_the_committed_contract(client):
    assert breaking_changes(DOCUMENT, client.get("/openapi.json").json()) == []


def test_the_service_keeps_the_released_contract(client):
    """The committed document is rewritten after each change. This copy, less its prose, is not."""
    released = json.loads(RELEASED.read_bytes())
    assert breaking_changes(released, client.get("/openapi.json").json()) == []
    assert breaking_changes(released, changed(f"{SCHEMAS} EstimateOut properties error", REMOVED))


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("paths /v1/copulas", REMOVED),
        (f"{PREMIUMS} operationId", "price"),
        (f"{PREMIUMS} parameters", []),
        (f"{PREMIUMS} responses 200 content text/csv", REMOVED),
        (f"{SCHEMAS} PremiumsRequest properties expenses", REMOVED),
        (f"{SCHEMAS} PremiumsRequest required", ["portfolio", "principles", "tolerance"]),
        (f"{SCHEMAS} PremiumsRequest properties tolerance default", 1e-3),
        (f"{SCHEMAS} PremiumsRequest properties tolerance minimum", 1e-9),
        (f"{SCHEMAS} PremiumsRequest properties portfolio discriminator mapping lines", REMOVED),
        (f"{SCHEMAS} EstimateOut properties error", REMOVED),
        (f"{SCHEMAS} EstimateOut properties method type", "integer"),
        (f"{SCHEMAS} EstimateOut required", ["value"]),
    ],
)
def test_a_breaking_change_is_found(place, value):
    assert breaking_changes(DOCUMENT, changed(place, value))


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("paths /v1/reserves", DOCUMENT["paths"]["/v1/premiums"]),
        (f"{PREMIUMS} summary", "Other words"),
        (f"{SCHEMAS} PremiumsRequest properties currency", {"type": "string"}),
        (f"{SCHEMAS} PremiumsRequest properties tolerance exclusiveMaximum", REMOVED),
        (f"{SCHEMAS} EstimateOut properties unit", {"type": "string"}),
    ],
)
def test_an_addition_is_not_one(place, value):
    assert breaking_changes(DOCUMENT, changed(place, value)) == []


def test_a_generated_client_prices_a_portfolio(client, tmp_path, monkeypatch):
    (tmp_path / "config.yml").write_text("post_hooks: []")  # formatting is most of its time
    options = ["--meta", "none", "--config", "config.yml", "--output-path", "generated"]
    generator = subprocess.run(
        [sys.executable, "-m", "openapi_python_client", "generate", "--path", COMMITTED, *options],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=True,
    )
    # It has no reader for charts, and says so. Nothing else may be left out.
    assert "Unable to" not in generator.stdout + generator.stderr
    assert "will not be generated" not in generator.stdout + generator.stderr
    monkeypatch.syspath_prepend(tmp_path)
    generated = importlib.import_module("generated")
    models = importlib.import_module("generated.models")
    route = importlib.import_module("generated.api.pricing.price_premiums")

    answer = route.sync(
        client=generated.Client("http://localhost").set_httpx_client(client),
        body=models.PremiumsRequest.from_dict(W1),
    )
    assert answer.moments.mean.value == pytest.approx(150 * 10)
    direct = client.post("/v1/premiums", json=W1).json()["premiums"]
    assert [premium.value for premium in answer.premiums] == [one["value"] for one in direct]
