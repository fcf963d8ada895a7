"""The `format` parameter, and the responses that it adds to a route."""

from typing import Annotated, Any, Literal

from fastapi import Query

FormatQuery = Annotated[
    Literal["json", "svg", "png", "csv"],
    Query(description="`svg` or `png` for a chart, `csv` for a table."),
]

RENDERED: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The result, in the format asked for.",
        "content": {
            "image/svg+xml": {"schema": {"type": "string"}},
            "image/png": {"schema": {"type": "string", "format": "binary"}},
            "text/csv": {"schema": {"type": "string"}},
        },
    }
}
