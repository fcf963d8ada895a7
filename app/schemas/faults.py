"""Validation errors, put in plain words and pointed at the request as it was sent."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from pydantic import ValidationError

from app.core.errors import InvalidModelError
from app.schemas.base import listed
from app.schemas.outline import Node, Outline
from app.schemas.problems import MOST_FAULTS, Fault

# What other tools and textbooks call things, where spelling alone would not lead here.
_SYNONYMS = {
    "cte": "tvar",
    "cvar": "tvar",
    "es": "tvar",
    "expected_shortfall": "tvar",
    "value_at_risk": "quantile",
    "var": "quantile",
    "percentile": "quantile",
    "pure": "net",
    "normal": "gaussian",
    "t": "student_t",
    "df": "degrees_of_freedom",
    "gpd": "generalized_pareto",
    "pareto2": "lomax",
    "pareto_ii": "lomax",
    "nbinom": "negative_binomial",
    "negbin": "negative_binomial",
    "lambda": "mean",
    "meanlog": "mu",
    "sdlog": "sigma",
    "excess": "deductible",
    "retention": "deductible",
}
_BOUNDS = {
    "exclusiveMinimum": "above {}",
    "minimum": "at least {}",
    "exclusiveMaximum": "below {}",
    "maximum": "at most {}",
}
_OUT_OF_RANGE = {
    "greater_than": ("gt", "exclusiveMinimum"),
    "greater_than_equal": ("ge", "minimum"),
    "less_than": ("lt", "exclusiveMaximum"),
    "less_than_equal": ("le", "maximum"),
}
_KINDS = {
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "list": "a list in square brackets",
    "tuple": "a list in square brackets",
    "model": "an object in curly brackets",
    "dict": "an object in curly brackets",
}


@dataclass(frozen=True)
class _Place:
    path: tuple[str | int, ...]
    node: Node
    parent: Node
    description: str


def faults_of(error: ValidationError, sent: Any, outline: Outline) -> list[Fault]:
    found = [
        (_locate(item, sent, outline), item)
        for item in error.errors(include_url=False)[: 2 * MOST_FAULTS]
    ]
    # A misspelt field is the cause of the missing one, so it comes first.
    found.sort(key=lambda pair: pair[1]["type"] != "extra_forbidden")
    # A number-or-list fails once for each kind; only the kind that was sent is of interest.
    found = [pair for pair in found if not _is_other_kind(*pair, found)]
    return list(dict.fromkeys(_fault(place, item) for place, item in found))


def parameter_fault(item: Mapping[str, Any]) -> Fault:
    """The same for a form field, or a query, path or header parameter."""
    source, *path = item["loc"]
    fault = _fault(_Place(tuple(path), {}, {}, ""), item)
    if source == "body" or not path:
        return fault
    return Fault.at((), fault.detail, parameter=str(path[0]))


def shortened(text: str) -> str:
    return text if len(text) <= 60 else text[:57] + "..."


def _locate(item: Mapping[str, Any], value: Any, outline: Outline) -> _Place:
    """Pydantic's location names the members of unions too; keep only the steps in the JSON."""
    steps = list(item["loc"])
    path: list[str | int] = []
    parent: Node = {}
    description = ""
    node, tag = outline.resolve(outline.root, value)
    while steps:
        step = steps.pop(0)
        if tag and step == value[tag]:
            tag = None
        elif _holds(value, step) or (not steps and item["type"] == "missing"):
            value = value[step] if _holds(value, step) else None
            path.append(step)
            parent, declared = node, outline.child(node, step)
            description = declared.get("description", description)
            node, tag = outline.resolve(declared, value)
    return _Place(tuple(path), node, parent, description)


def _holds(value: Any, step: str | int) -> bool:
    if isinstance(value, list):
        return isinstance(step, int) and step < len(value)
    return isinstance(value, dict) and step in value


def _is_other_kind(place: _Place, item: Any, found: list[tuple[_Place, Any]]) -> bool:
    return item["type"].endswith("_type") and any(
        other.path[: len(place.path)] == place.path
        and (other.path != place.path or not beside["type"].endswith("_type"))
        for other, beside in found
    )


def _fault(place: _Place, item: Mapping[str, Any]) -> Fault:
    cause = item.get("ctx", {}).get("error")
    if isinstance(cause, InvalidModelError):
        return Fault.at((*place.path, *cause.path), cause.detail)
    if item["type"].startswith("union_tag") and "discriminator" in place.node:
        tag, known = (place.node["discriminator"][key] for key in ("propertyName", "mapping"))
        if isinstance(item["input"], dict) and tag in item["input"]:
            return Fault.at((*place.path, tag), _unknown(item["input"][tag], tag, known))
        return Fault.at((*place.path, tag), f"`{tag}` is needed: one of {listed(known, 'or')}.")
    return Fault.at(place.path, _sentence(place, item))


def _sentence(place: _Place, item: Mapping[str, Any]) -> str:
    kind, sent, context = item["type"], item.get("input"), item.get("ctx", {})
    name = _name(place.path)
    match kind:
        case "missing":
            return f"{name} is needed. {place.description}".strip()
        case "extra_forbidden":
            return _unknown(place.path[-1], "field", place.parent.get("properties", {}))
        case "literal_error" | "enum":
            known = place.node.get("enum") or context["expected"].split("'")[1::2]
            return _unknown(sent, "choice", [str(choice) for choice in known])
        case "finite_number":
            return f"{name} must be a finite number: not NaN, infinity or anything above 1.8e308."
        case _ if kind in _OUT_OF_RANGE:
            key, keyword = _OUT_OF_RANGE[kind]
            return _out_of_range(name, sent, {**place.node, keyword: context[key]})
        case "too_short" | "too_long":
            side, key = ("least", "min_length") if kind == "too_short" else ("most", "max_length")
            entries = "entry" if context[key] == 1 else "entries"
            return f"{name} must have at {side} {context[key]:,} {entries}."
        case "string_too_short":
            return f"{name} must not be empty."
        case "string_too_long":
            return f"{name} may have at most {context['max_length']} characters."
        case "string_pattern_mismatch":
            if not place.node:  # a query parameter
                return f"{name} is not in the form that the service gave it. Send it unchanged."
            return f"{name} holds a character that is not allowed, such as a line break."
        case "string_unicode":
            return "The text here is not valid Unicode: it holds half of a surrogate pair."
        case _ if kind.endswith(("_type", "_parsing", "_from_float")) and _wanted(kind):
            hint = _quoted_number(sent) if kind in ("float_type", "int_type") else ""
            return f"{name} must be {_wanted(kind)}, not {_shown(sent)}.{hint}"
    return item["msg"].removeprefix("Value error, ").rstrip(".") + "."


def _wanted(kind: str) -> str | None:
    return _KINDS.get(kind.partition("_")[0])


def _name(path: tuple[str | int, ...]) -> str:
    if not path:
        return "The request"
    if isinstance(path[-1], str):
        return f"`{shortened(path[-1])}`"
    return f"This entry of {_name(tuple(step for step in path if isinstance(step, str)))}"


def _shown(value: Any) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    if isinstance(value, float):
        return f"{value:.15g}"
    return shortened(json.dumps(value, ensure_ascii=False, default=lambda _: "a file"))


def _quoted_number(sent: Any) -> str:
    if isinstance(sent, str) and any(character.isdigit() for character in sent[:60]):
        return " Write it without quotes, units or separators, and with a decimal point."
    return ""


def _bound(bound: float) -> str:
    """In short if that is exact, so that the bound shown is itself within range."""
    short = f"{bound:.15g}"
    return short if float(short) == bound else str(bound)


def _out_of_range(name: str, sent: Any, node: Node) -> str:
    allowed = [words.format(_bound(node[key])) for key, words in _BOUNDS.items() if key in node]
    sentence = f"{name} must be {' and '.join(allowed)}, not {_shown(sent)}."
    is_fraction = node.get("maximum", node.get("exclusiveMaximum")) == 1
    is_fraction &= node.get("minimum", 0) <= 0  # An exponent is no percentage.
    if is_fraction and isinstance(sent, int | float) and 1 < sent < 100:
        return f"{sentence} For {sent:.15g}%, write {sent / 100:.15g}."
    return sentence


def _unknown(sent: Any, what: str, known: Collection[str]) -> str:
    sentence = f"{_shown(sent)} is not a known {what} here."
    if isinstance(sent, str) and (nearest := _nearest(sent, known)):
        sentence += f" Did you mean `{nearest}`?"
    return f"{sentence} Use {listed(known, 'or')}." if known else sentence


def _nearest(sent: str, known: Collection[str]) -> str | None:
    word = sent[:60].strip().lower().replace("-", "_").replace(" ", "_")
    if word not in known and _SYNONYMS.get(word) in known:
        return _SYNONYMS[word]
    close = get_close_matches(word, list(known), n=1)
    return next(iter(close or (name for name in known if word and name.startswith(word))), None)
