"""Fits to an uploaded table."""

from typing import Annotated, Any

from fastapi import APIRouter, Form, Request, Response

from app.routers.renderings import RENDERED, FormatQuery
from app.routers.uploads import MULTIPART, FileForm, answer_upload, repeated
from app.schemas.experience import ExperienceRequest, ExperienceResponse
from app.schemas.fits import (
    CopulaFitRequest,
    CopulaFitResponse,
    FrequencyFitRequest,
    FrequencyFitResponse,
    SeverityFitRequest,
    SeverityFitResponse,
)
from app.services import fits

router = APIRouter(prefix="/fits", tags=["files"], responses=RENDERED)


class SeverityFitForm(SeverityFitRequest, FileForm):
    """A table of losses, and what to fit to it."""


class FrequencyFitForm(FrequencyFitRequest, FileForm):
    """A table of claim counts, and what to fit to it."""


class CopulaFitForm(CopulaFitRequest, FileForm):
    """A table of joint observations, and what to fit to it."""


class ExperienceForm(ExperienceRequest, FileForm):
    """A dated list of losses, how to restate it, and the layers to price."""


def _with_example(extra: dict[str, Any]) -> dict[str, Any]:
    fields = ExperienceRequest.model_fields
    form = {name: field.examples[0] for name, field in fields.items() if field.examples}
    example = {"summary": "A layer from examples/files/loss-run.csv", "value": form}
    extra["requestBody"]["content"][MULTIPART]["examples"] = {"layer-from-a-loss-run": example}
    return extra


@router.post(
    "/severity",
    summary="Fit claim size laws to a file of losses",
    response_model=SeverityFitResponse,
    openapi_extra=repeated("families"),
)
async def fit_severity(
    http_request: Request,
    form: Annotated[SeverityFitForm, Form(media_type=MULTIPART)],
    format: FormatQuery = "json",
) -> Response:
    """By maximum likelihood, ranked by AIC. Try it with `examples/files/claims.csv`."""
    return await answer_upload(http_request, fits.fit_severities, SeverityFitRequest, form, format)


@router.post(
    "/frequency",
    summary="Fit claim count laws to a file of counts",
    response_model=FrequencyFitResponse,
    openapi_extra=repeated("families"),
)
async def fit_frequency(
    http_request: Request,
    form: Annotated[FrequencyFitForm, Form(media_type=MULTIPART)],
    format: FormatQuery = "json",
) -> Response:
    """By maximum likelihood, ranked by AIC. Try it with `examples/files/policies.csv`."""
    return await answer_upload(
        http_request, fits.fit_frequencies, FrequencyFitRequest, form, format
    )


@router.post(
    "/copula",
    summary="Fit copulas to the ranks of two or more columns",
    response_model=CopulaFitResponse,
    openapi_extra=repeated("columns", "families"),
)
async def fit_copula(
    http_request: Request,
    form: Annotated[CopulaFitForm, Form(media_type=MULTIPART)],
    format: FormatQuery = "json",
) -> Response:
    """By maximum pseudo-likelihood, ranked by AIC. Try it with `examples/files/claims.csv`."""
    return await answer_upload(http_request, fits.fit_copulas, CopulaFitRequest, form, format)


@router.post(
    "/experience",
    summary="Price layers from a dated list of losses",
    response_model=ExperienceResponse,
    openapi_extra=_with_example(repeated("families", "layers", "developments", "exposures")),
)
async def fit_experience(
    http_request: Request,
    form: Annotated[ExperienceForm, Form(media_type=MULTIPART)],
    format: FormatQuery = "json",
) -> Response:
    """Portfolios that are ready to price, and each layer's burning cost beside every fit's
    expected loss and its 90% interval. Try it with `examples/files/loss-run.csv`."""
    return await answer_upload(http_request, fits.rate_experience, ExperienceRequest, form, format)
