"""A request's JSON schema, followed alongside the JSON that was sent."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import BaseModel

Node = dict[str, Any]

_JSON_TYPES = {dict: "object", list: "array", str: "string", bool: "boolean"}


@dataclass(frozen=True)
class Outline:
    root: Node
    definitions: dict[str, Node]

    def resolve(self, node: Node, value: Any) -> tuple[Node, str | None]:
        """The branch of `node` that `value` claims to be, and the tag field that chose it."""
        tag = None
        while True:
            if "$ref" in node:
                node = self.definitions[node["$ref"].rpartition("/")[2]]
            elif "discriminator" in node:
                name, members = (node["discriminator"][key] for key in ("propertyName", "mapping"))
                chosen = value.get(name) if isinstance(value, dict) else None
                if not isinstance(chosen, str) or chosen not in members:
                    return node, tag
                member = members[chosen]
                node, tag = {"$ref": member} if isinstance(member, str) else member, name
            elif branches := node.get("anyOf") or node.get("oneOf"):
                node = _branch_for(value, branches)
            else:
                return node, tag

    @staticmethod
    def child(node: Node, step: str | int) -> Node:
        if isinstance(step, str):
            return node.get("properties", {}).get(step, {})
        fixed = node.get("prefixItems", ())
        return fixed[step] if step < len(fixed) else node.get("items", {})


def _branch_for(value: Any, branches: list[Node]) -> Node:
    kind = _JSON_TYPES.get(type(value), "number")
    return next((one for one in branches if one.get("type", "object") == kind), branches[0])


@cache
def outline_of(model: type[BaseModel]) -> Outline:
    schema = model.model_json_schema()
    return Outline(schema, schema.get("$defs", {}))
