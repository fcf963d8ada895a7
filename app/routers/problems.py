"""Sends every error as a problem document."""

from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.core.errors import InvalidModelError
from app.schemas.faults import parameter_fault
from app.schemas.problems import MEDIA_TYPE, Problem, ProblemError, invalid_request, problem_of

_MEANINGS = {
    400: "The request could not be read.",
    401: "The API key is missing or unknown.",
    403: "The service has no API keys, so it serves only its own machine.",
    404: "There is no such job.",
    408: "The body stopped arriving.",
    409: "The request conflicts with an earlier one, or with the job's state.",
    413: "The body is past the limit on size.",
    415: "The body is not of the media type that this route reads.",
    422: "The request is invalid or past a limit. `errors` says where and why.",
    429: "Too many requests or queued jobs. Try again after `Retry-After` seconds.",
    503: "Overloaded, or the job database is down. Try again after `Retry-After` seconds.",
}


class BodyRefused(HTTPException):
    """A refusal while a body is read. FastAPI's form parser lets only this kind through."""

    def __init__(self, problem: ProblemError) -> None:
        super().__init__(problem.status)
        self.problem = problem


def problem_responses(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` that document these statuses of a route."""
    schema = {"$ref": f"#/components/schemas/{Problem.__name__}"}
    return {
        status: {"description": _MEANINGS[status], "content": {MEDIA_TYPE: {"schema": schema}}}
        for status in statuses
    }


def problem_response(error: ProblemError | InvalidModelError) -> Response:
    problem = problem_of(error)
    response = Response(problem.model_dump_json(), problem.status, media_type=MEDIA_TYPE)
    if isinstance(error, ProblemError) and error.retry_after is not None:
        response.headers["Retry-After"] = str(error.retry_after)
    if problem.status == HTTPStatus.UNAUTHORIZED:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def add_problem_handlers(app: FastAPI) -> None:
    app.add_exception_handler(ProblemError, _refused)
    app.add_exception_handler(InvalidModelError, _refused)
    app.add_exception_handler(RequestValidationError, _invalid_parameters)
    app.add_exception_handler(HTTPException, _http_error)
    app.add_exception_handler(ClientDisconnect, _disconnected)
    app.add_exception_handler(MemoryError, _out_of_memory)


async def _refused(request: Request, error: Any) -> Response:
    return problem_response(error)


async def _invalid_parameters(request: Request, error: Any) -> Response:
    return problem_response(invalid_request([parameter_fault(item) for item in error.errors()]))


async def _http_error(request: Request, error: Any) -> Response:
    if isinstance(error, BodyRefused):
        return problem_response(error.problem)
    status = HTTPStatus(error.status_code)
    headers = error.headers or {}
    detail = str(error.detail)
    if status == HTTPStatus.NOT_FOUND:
        detail = "There is no such route. /docs lists them all."
    elif status == HTTPStatus.METHOD_NOT_ALLOWED:
        headers = {"Allow": _methods_at(request) or headers.get("Allow", "GET")}
        detail = f"This route takes {headers['Allow']}, not {request.method}."
    response = problem_response(ProblemError(status.value, status.name.lower(), detail))
    response.headers.update(headers)
    return response


def _methods_at(request: Request) -> str:
    """The router names the methods of only the first handler that it finds at a path."""
    operations = request.app.openapi()["paths"].get(route_template(request.scope), ())
    return ", ".join(sorted(method.upper() for method in operations))


def route_template(scope: Any) -> str | None:
    """The path of the route that matched, with its prefix and with `{id}` left unfilled."""
    template = getattr(scope.get("route"), "path", None)
    if template and scope["path"].startswith("/v1/") and not template.startswith("/v1/"):
        return f"/v1{template}"
    return template


async def _disconnected(request: Request, error: Any) -> Response:
    return problem_response(ProblemError(400, "bad_request", "The caller left before the answer."))


async def _out_of_memory(request: Request, error: Any) -> Response:
    detail = "The service has not enough free memory for this request."
    return problem_response(ProblemError(503, "overloaded", detail, retry_after=10))
