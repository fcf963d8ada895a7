"""The OpenAPI document: FastAPI's own, with the JSON bodies, their examples and the API key."""

import json
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode

from app.routers.bodies import JSON_BODY
from app.schemas.problems import Problem

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the examples inside the package; a checkout has them beside it.
EXAMPLES = next(filter(Path.is_dir, [_PACKAGE / "examples"]), _PACKAGE.parent / "examples")

_REFERENCE = "#/components/schemas/{model}"
_API_KEY = {
    "type": "http",
    "scheme": "bearer",
    "description": "One of `LUNDBERG_API_KEYS`. A service without keys needs none.",
}


def complete_openapi(app: FastAPI) -> None:
    """Make `app.openapi()` give the whole document, built once."""
    generate = app.openapi
    completed: dict[str, Any] = {}

    def openapi() -> dict[str, Any]:
        if not completed:
            completed.update(_completed(generate()))
        return completed

    app.openapi = openapi  # type: ignore[method-assign]


def _completed(document: dict[str, Any]) -> dict[str, Any]:
    components = document.setdefault("components", {})
    schemas = components.setdefault("schemas", {})
    _define(Problem, "serialization", schemas)
    for path, operations in document["paths"].items():
        for operation in operations.values():
            if path.startswith("/v1/"):
                operation["security"] = [{"ApiKey": []}, {}]
            if body := operation.pop(JSON_BODY, None):
                content = {
                    "schema": _define(resolve_name(body["model"]), "validation", schemas),
                    "examples": _examples(body["examples"]),
                }
                operation["requestBody"] = {
                    "required": True,
                    "content": {"application/json": content},
                }
            operation["responses"] = dict(sorted(operation["responses"].items()))
    components["schemas"] = dict(sorted(schemas.items()))
    components["securitySchemes"] = {"ApiKey": _API_KEY}
    return document


def _define(model: type[BaseModel], mode: JsonSchemaMode, schemas: dict[str, Any]) -> Any:
    schema = model.model_json_schema(ref_template=_REFERENCE, mode=mode)
    schemas.update(schema.pop("$defs", {}))
    schemas[model.__name__] = schema
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def _examples(folder: str) -> dict[str, Any]:
    """The shortest first, since the console opens on it."""
    found = {
        file.stem: json.loads(file.read_bytes()) for file in (EXAMPLES / folder).glob("*.json")
    }
    return {
        name: {"summary": name.replace("-", " ").capitalize(), "value": found[name]}
        for name in sorted(found, key=lambda name: (len(json.dumps(found[name])), name))
    }
