"""Portfolios from an uploaded policy schedule."""

from typing import Annotated

from fastapi import APIRouter, Form, Request, Response

from app.routers.uploads import MULTIPART, FileForm, answer_upload
from app.schemas.imports import ImportRequest, ImportResponse
from app.services import imports

router = APIRouter(tags=["files"])


class ImportForm(ImportRequest, FileForm):
    """A policy schedule, and which of its columns hold what."""


@router.post(
    "/portfolios/import",
    summary="Turn a policy schedule into a portfolio",
    response_model=ImportResponse,
)
async def import_portfolio(
    http_request: Request, form: Annotated[ImportForm, Form(media_type=MULTIPART)]
) -> Response:
    """A row is a policy or a group of them. Try it with `examples/files/schedule.csv`."""
    return await answer_upload(http_request, imports.import_portfolio, ImportRequest, form)
