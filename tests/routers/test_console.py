import json
import re
from collections import Counter

import jsonschema_rs
import pytest

from app.routers.openapi import EXAMPLES
from app.schemas.base import Output, Schema
from app.schemas.simulations import SimulationRequest
from app.services.catalogue import USE_CASES
from app.settings import Settings, variable
from tests.support.paths import ROOT

FILES = [file for name in [*USE_CASES, "simulations"] for file in (EXAMPLES / name).glob("*.json")]


@pytest.fixture(scope="module")
def document(client):
    return client.get("/openapi.json").json()


def json_content(part):
    return part.get("content", {}).get("application/json")


def subclasses(base):
    return {one for child in base.__subclasses__() for one in (child, *subclasses(child))}


@pytest.mark.parametrize("file", sorted(FILES), ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_an_example_succeeds_as_the_console_shows_it(client, document, file):
    path = "/v1/" + file.parent.name.replace("studies-", "studies/")
    operation = document["paths"][path]["post"]
    example = json_content(operation["requestBody"])["examples"][file.stem]["value"]
    assert example == json.loads(file.read_bytes())
    response = client.post(path, json=example)
    assert response.is_success, response.text
    if response.status_code == 202:
        client.delete(response.headers["location"])
    schema = json_content(operation["responses"][str(response.status_code)])["schema"]
    jsonschema_rs.validate(schema | {"components": document["components"]}, response.json())


def test_every_json_route_has_examples(document):
    for path, operations in document["paths"].items():
        if content := json_content(operations.get("post", {}).get("requestBody", {})):
            assert content["examples"], path


def test_every_field_and_parameter_has_a_description(document):
    schemas = document["components"]["schemas"]
    undescribed = [
        f"{name}.{field}"
        for name, schema in schemas.items()
        for field, node in schema.get("properties", {}).items()
        if not node.get("description")
        and not schemas.get(node.get("$ref", "").rpartition("/")[2], {}).get("description")
    ]
    undescribed += [
        f"{path} {parameter['name']}"
        for path, operations in document["paths"].items()
        for operation in operations.values()
        for parameter in operation.get("parameters", ())
        if not parameter.get("description")
    ]
    assert undescribed == []


def test_no_two_schemas_share_a_name(document):
    """One would silently stand for the other in the document."""
    names = Counter(one.__name__ for one in subclasses(Schema) | subclasses(Output))
    assert [name for name, count in names.items() if count > 1 and name[0] != "_"] == []


def test_no_json_request_takes_text_or_a_truth_value_for_a_number():
    def lax(node):
        if isinstance(node, list | tuple):
            return any(map(lax, node))
        if not isinstance(node, dict):
            return False
        if node.get("type") in ("float", "int", "bool"):
            return not node.get("strict")
        return lax(list(node.values()))

    requests = [SimulationRequest, *(use_case.request for use_case in USE_CASES.values())]
    assert [one.__name__ for one in requests if lax(one.__pydantic_core_schema__)] == []


def test_the_console_loads_nothing_from_elsewhere(client_with):
    client = client_with(api_keys="a-key")
    page = client.get("/").text
    assert "://" not in page
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 2
    assert all(client.get(asset).status_code == 200 for asset in assets)


def test_every_setting_is_in_the_manual():
    manual = (ROOT / "docs" / "operations.md").read_text()
    assert [name for name in Settings.model_fields if f"`{variable(name)}`" not in manual] == []
