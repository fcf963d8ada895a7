"""Finds the changes between two OpenAPI documents that would break a client.

`python -m tests.routers.contract` writes openapi.json anew.
"""

import json
import math

from app.main import create_app
from tests.support.paths import ROOT

COMMITTED = ROOT / "openapi.json"

LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minItems", "minLength")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength")


def breaking_changes(old, new):
    return list(Comparison(old, new).paths())


class Comparison:
    """A service may come to accept more (`sent`), and to promise more of what it returns."""

    def __init__(self, old, new):
        self.old, self.new = old, new
        self.seen = set()

    def paths(self):
        for path, operations in self.old["paths"].items():
            for method, old in operations.items():
                at = f"{method.upper()} {path}"
                if new := self.new["paths"].get(path, {}).get(method):
                    yield from self.operation(at, old, new)
                else:
                    yield f"{at} is gone"

    def operation(self, at, old, new):
        if old["operationId"] != new["operationId"]:
            yield f"{at} has another operationId"
        yield from self.schema(f"{at} parameters", parameters(old), parameters(new), sent=True)
        body, new_body = (operation.get("requestBody", {}) for operation in (old, new))
        if new_body.get("required") and not body.get("required"):
            yield f"{at} now needs a body"
        yield from self.content(at, body, new_body, sent=True)
        for status, response in old["responses"].items():
            if status in new["responses"]:
                new_response = new["responses"][status]
                yield from self.content(f"{at} {status}", response, new_response, sent=False)
            elif status < "400":
                yield f"{at} no longer answers {status}"

    def content(self, at, old, new, sent):
        for media_type, content in old.get("content", {}).items():
            if media_type in new.get("content", {}):
                schemas = (one.get("schema", {}) for one in (content, new["content"][media_type]))
                yield from self.schema(at, *schemas, sent)
            else:
                yield f"{at} has lost {media_type}"

    def schema(self, at, old, new, sent):
        if sent and "default" in old and old["default"] != new.get("default"):
            yield f"{at} has another default"
        before, after = branches(old, self.old), branches(new, self.new)
        if sent and "integer" in before and "number" in after:
            after["integer"] = after["number"]
        if sent:
            yield from (f"{at} no longer takes {kind}" for kind in before if kind not in after)
        else:
            kinds = {kind for kind in after if kind not in before and "=" not in kind}
            yield from (f"{at} may now be {kind}" for kind in kinds)
        for kind in (kind for kind in before if kind in after):
            if (pair := (id(before[kind]), id(after[kind]), sent)) not in self.seen:
                if "title" in before[kind]:  # a named schema, which may hold itself
                    self.seen.add(pair)
                yield from self.branch(at, before[kind], after[kind], sent)

    def branch(self, at, old, new, sent):
        if sent:
            yield from tightened(at, old, new)
        elif "enum" in old and not set(new.get("enum", [None])) <= set(old["enum"]):
            yield f"{at} has new values"
        needed, now_needed = (set(node.get("required", ())) for node in (old, new))
        for name in sorted(now_needed - needed if sent else needed - now_needed):
            yield f"{at}.{name} is {'now' if sent else 'no longer'} required"
        for name, field in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.schema(f"{at}.{name}", field, new["properties"][name], sent)
            else:
                yield f"{at}.{name} is gone"
        items = [[*node.get("prefixItems", ()), node.get("items")] for node in (old, new)]
        for item, new_item in zip(*items, strict=False):
            if item and new_item:
                yield from self.schema(f"{at}[]", item, new_item, sent)


def tightened(at, old, new):
    raised = (key for key in LOWER_BOUNDS if new.get(key, -math.inf) > old.get(key, -math.inf))
    lowered = (key for key in UPPER_BOUNDS if new.get(key, math.inf) < old.get(key, math.inf))
    yield from (f"{at} has a tighter {key}" for key in (*raised, *lowered))
    if new.get("pattern") not in (None, old.get("pattern")):
        yield f"{at} has another pattern"
    values, new_values = (node.get("enum") or [node.get("const")] for node in (old, new))
    if new_values != [None] and not set(values) <= set(new_values):
        yield f"{at} takes fewer values"


def parameters(operation):
    listed = {f"{one['in']}:{one['name']}": one for one in operation.get("parameters", ())}
    return {
        "properties": {name: one["schema"] for name, one in listed.items()},
        "required": [name for name, one in listed.items() if one.get("required")],
    }


def branches(node, document):
    """What a schema allows, by JSON type, or by tag in a tagged union."""
    if "$ref" in node:
        return branches(named(node["$ref"], document), document)
    if union := node.get("discriminator"):
        tag = union["propertyName"]
        return {f"{tag}={key}": named(ref, document) for key, ref in union["mapping"].items()}
    if members := node.get("anyOf") or node.get("oneOf"):
        return {kind: one for member in members for kind, one in branches(member, document).items()}
    return {node.get("type", "anything"): node}


def named(reference, document):
    return document["components"]["schemas"][reference.rpartition("/")[2]]


if __name__ == "__main__":
    text = json.dumps(create_app().openapi(), indent=1, ensure_ascii=False)
    COMMITTED.write_text(text + "\n", encoding="utf-8")
