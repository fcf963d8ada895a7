"""From the bytes of a JSON body to a valid request, refusing what is past a limit first."""

import gc
import json
from collections import Counter
from contextlib import suppress
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from app.core.errors import InvalidModelError
from app.schemas.faults import faults_of, shortened
from app.schemas.limits import LIMIT_KEYWORD, check_limit
from app.schemas.outline import Node, Outline, outline_of
from app.schemas.oversized_lists import with_oversized_list_emptied
from app.schemas.problems import invalid_request
from app.settings import get_settings, variable

Model = TypeVar("Model", bound=BaseModel)

_MOST_FIELDS = 100  # no object has a fifth as many, and each unknown one would cost an error
_SCALARS = ("number", "integer", "string", "boolean")


def read(body: bytes, model: type[Model]) -> Model:
    sent = _parse(_text_of(body))
    _check_whole(sent, model)
    try:
        return model.model_validate(sent)
    except ValidationError as error:
        raise invalid_request(faults_of(error, sent, outline_of(model))) from None


def check_limits(body: bytes, model: type[BaseModel]) -> None:
    """Only the limits of `read`, several times as fast. Its parser cannot see a repeated field."""
    text = _text_of(body)
    if emptied := with_oversized_list_emptied(text.encode(), get_settings().max_groups):
        outer = None
        with suppress(ValueError):  # malformed, which the whole text will show
            outer = from_json(emptied)
        _check_whole(outer, model)
    gc.disable()  # half the time would go on collections that find nothing
    try:
        sent = from_json(text)
    except ValueError:
        sent = _parse(text)  # for its account of the fault
    finally:
        gc.enable()
    _check_whole(sent, model)


def _parse(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise InvalidModelError(
            f"The body is not valid JSON. {error.msg.removesuffix(' at')} at line {error.lineno}, "
            f"column {error.colno}."
        ) from None
    except RecursionError:
        raise _too_deep() from None
    except ValueError:
        raise InvalidModelError("The body has a number with thousands of digits.") from None


def _text_of(body: bytes) -> str:
    if not body or body.isspace():
        raise InvalidModelError("The body is empty. Send the request as a JSON object.")
    try:
        text = body.decode(json.detect_encoding(body))
    except UnicodeDecodeError as error:
        raise InvalidModelError(
            f"The body is neither UTF-8 nor UTF-16 (see byte {error.start}). Save it as UTF-8."
        ) from None
    check_limit("max_json_values", sum(map(text.count, ",[{")), "JSON values")
    return text


class _Repeating(dict[str, Any]):
    """An object that gave one field twice."""

    repeated: str


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) == len(pairs):
        return fields
    marked = _Repeating(fields)
    marked.repeated = Counter(name for name, _ in pairs).most_common(1)[0][0]
    return marked


def _too_deep() -> InvalidModelError:
    return InvalidModelError(
        f"The nesting is too deep: mixtures and lines may be nested {get_settings().max_nesting} "
        f"deep ({variable('max_nesting')})."
    )


def _check_whole(sent: Any, model: type[BaseModel]) -> None:
    outline = outline_of(model)
    _check(outline, outline.root, sent, ())


def _check(outline: Outline, declared: Node, value: Any, tags: tuple[str, ...]) -> None:
    """`tags` holds the tag field of each union passed on the way down to `value`."""
    if isinstance(value, _Repeating):
        detail = f"`{shortened(value.repeated)}` is given twice. Keep the one that you mean."
        raise InvalidModelError(detail, value.repeated)
    node, tag = outline.resolve(declared, value)
    if tag:
        if tags.count(tag) > get_settings().max_nesting:
            raise _too_deep()
        tags = (*tags, tag)
    for step, part in _parts(value, node, declared):
        if isinstance(part, dict | list) and (child := outline.child(node, step)):
            try:
                _check(outline, child, part, tags)
            except InvalidModelError as error:
                raise error.under(step) from None


def _parts(value: Any, node: Node, declared: Node) -> Any:
    """What there is to look into within `value`, if there is not too much of it."""
    if isinstance(value, dict):
        if len(value) > _MOST_FIELDS:
            raise InvalidModelError(f"This has {len(value):,} fields, most of them unknown.")
        return value.items()
    if isinstance(value, list) and node.get("type") == "array":
        setting = node.get(LIMIT_KEYWORD) or declared.get(LIMIT_KEYWORD, "max_list_length")
        check_limit(setting, len(value), "entries")
        if node.get("items", {}).get("type") not in _SCALARS:
            return enumerate(value)
    return ()
