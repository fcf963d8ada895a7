"""A look at an uploaded table."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from app.routers.uploads import MULTIPART, FileForm, answer_upload
from app.schemas.preview import PreviewRequest, PreviewResponse
from app.services import preview

router = APIRouter(tags=["files"])

_EXAMPLES = {
    "any-file": {"summary": "Any file, with nothing set", "value": {"rows": 20}},
    "loss-run-with-subtotals": {
        "summary": "examples/tables-preview/broker-report.csv, with subtotals and a footer",
        "value": {"column": "Total incurred", "rows": 10},
    },
}


class PreviewForm(PreviewRequest, FileForm):
    """A table, and how much of it to show."""


@router.post(
    "/tables/preview",
    summary="Show how a file is read",
    response_model=PreviewResponse,
    openapi_extra={"requestBody": {"content": {MULTIPART: {"examples": _EXAMPLES}}}},
)
async def preview_table(
    http_request: Request, form: Annotated[PreviewForm, Form(media_type=MULTIPART)]
) -> Response:
    """Sheets, columns, first rows, rows in doubt and a sum to check against the file.

    Try it with `examples/tables-preview/broker-report.csv`.
    """
    return await answer_upload(http_request, preview.preview_table, PreviewRequest, form)
