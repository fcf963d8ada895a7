"""Jobs: accepting one, and reading, listing, cancelling and deleting them."""

import re
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response

from app.jobs import tasks
from app.jobs.queue import JobQueue
from app.routers.access import Caller
from app.routers.bodies import read_body
from app.routers.pricer import pricer
from app.routers.problems import problem_responses
from app.routers.renderings import RENDERED, FormatQuery
from app.schemas.base import Output, Schema
from app.schemas.jobs import JobOut, JobPage, JobStatus
from app.schemas.problems import Fault, invalid_request

_IDEMPOTENCY_KEY = re.compile(r"[ -~]{1,255}")

ACCEPTED_RESPONSES: dict[int | str, dict[str, Any]] = {
    202: {
        "model": JobOut,
        "description": "The request is valid and stored as a job.",
        "headers": {
            "Location": {"description": "Where to read the job.", "schema": {"type": "string"}}
        },
    },
    **problem_responses(409),
}

JobId = Annotated[str, Path(description="The `id` that the job was given when it was accepted.")]

router = APIRouter(tags=["jobs"])


def _queue(http_request: Request) -> JobQueue:
    return http_request.app.state.jobs


def _json(output: Output, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(output.model_dump_json(), status, headers, media_type="application/json")


def _idempotency_key(http_request: Request) -> str | None:
    key = http_request.headers.get("idempotency-key")
    if key is not None and not _IDEMPOTENCY_KEY.fullmatch(key):
        detail = "An idempotency key has 1 to 255 printable ASCII characters. A UUID will do."
        raise invalid_request([Fault.at((), detail, "Idempotency-Key")])
    return key


async def accepted(http_request: Request, kind: str, request: Schema, caller: str) -> Response:
    """Check a request fully, store it as a job, and answer 202."""
    size = len(await read_body(http_request))
    prepare = partial(pricer(http_request).check, tasks.prepare, size, kind, request)
    key = _idempotency_key(http_request)
    job = await _queue(http_request).submit(caller, kind, request, key, prepare)
    headers = {"Location": http_request.url_for("get_job", id=job.id).path}
    if kind != tasks.SIMULATION:
        headers["Preference-Applied"] = "respond-async"
    return _json(job, 202, headers)


@router.get("/jobs", summary="List your jobs", response_model=JobPage)
async def list_jobs(
    http_request: Request,
    caller: Caller,
    status: Annotated[JobStatus | None, Query(description="Only jobs with this status.")] = None,
    limit: Annotated[int, Query(ge=1, le=500, description="The most jobs on a page.")] = 50,
    cursor: Annotated[
        str | None,
        Query(
            pattern=r"^[0-9]{1,18}-[0-9a-f]{32}$",
            description="The `next_cursor` of the page before.",
        ),
    ] = None,
) -> Response:
    """The newest first, without their results. An API key sees only the jobs made with it."""
    queue = _queue(http_request)
    return _json(await queue.for_caller(caller, lambda jobs: jobs.page(status, cursor, limit)))


@router.get(
    "/jobs/{id}",
    summary="Read a job and its result",
    response_model=JobOut,
    responses={**RENDERED, **problem_responses(404, 409)},
)
async def get_job(
    http_request: Request, caller: Caller, id: JobId, format: FormatQuery = "json"
) -> Response:
    """Its status and progress, and at the end its `result` or `error`.

    Another `format` draws or tabulates the result, and is a 409 until the job has succeeded.
    """
    queue = _queue(http_request)
    if format == "json":
        return await queue.for_caller(caller, lambda jobs: _json(jobs.get(id)))
    stored = await queue.for_caller(caller, lambda jobs: jobs.input_and_result(id))
    content, media_type = await pricer(http_request).run(tasks.render_result, *stored, format)
    return Response(content, media_type=media_type)


@router.post(
    "/jobs/{id}/cancel",
    summary="Cancel a job",
    response_model=JobOut,
    responses=problem_responses(404, 409),
)
async def cancel_job(http_request: Request, caller: Caller, id: JobId) -> Response:
    """Cancelling twice is harmless. A job that has succeeded or failed answers 409."""
    return _json(await _queue(http_request).for_caller(caller, lambda jobs: jobs.cancel(id)))


@router.delete(
    "/jobs/{id}", summary="Delete a job", status_code=204, responses=problem_responses(404)
)
async def delete_job(http_request: Request, caller: Caller, id: JobId) -> None:
    """Removes its request, its result and its idempotency key. An unfinished job is stopped."""
    await _queue(http_request).for_caller(caller, lambda jobs: jobs.delete(id))
