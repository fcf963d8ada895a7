"""Limits on the size of a request, each a setting.

A list is held to `max_list_length` unless it is marked: `Annotated[list[Positive], DATA_POINTS]`.
The marks go into the JSON schema, where `app.schemas.parsing` checks them before any validation.
"""

from dataclasses import dataclass
from typing import Any

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler

from app.core.errors import InvalidModelError
from app.settings import get_settings, variable

LIMIT_KEYWORD = "x-limit"


@dataclass(frozen=True)
class ListLimit:
    setting: str

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> Any:
        schema = handler(source)
        # A long list of bad entries would otherwise cost one error each.
        return {**schema, "fail_fast": True} if schema["type"] == "list" else schema

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> Any:
        return {**handler(schema), LIMIT_KEYWORD: self.setting}


DATA_POINTS = ListLimit("max_data_points")
GROUPS = ListLimit("max_groups")
MATRIX_SIZE = ListLimit("max_matrix_size")


def check_limit(setting: str, size: float, what: str, *path: str | int) -> None:
    """Refuse a `size` past a setting. `what` is the plural of what was counted."""
    limit = getattr(get_settings(), setting)
    if size > limit:
        raise InvalidModelError(
            f"There are {size:,.0f} {what} here, and the limit is {limit:,.0f} "
            f"({variable(setting)}).",
            *path,
        )
