"""Errors as RFC 9457 problem documents."""

from collections.abc import Iterable, Sequence
from http import HTTPStatus

from pydantic import Field

from app.core.errors import InvalidModelError, WorkLimitError
from app.schemas.base import Output, omitted_if_none
from app.settings import variable

MEDIA_TYPE = "application/problem+json"
MOST_FAULTS = 20

# Python renamed these in 3.13; a client should see one title whatever runs the service.
_TITLES = {413: "Content Too Large", 422: "Unprocessable Content"}


class Fault(Output):
    """One thing wrong with a request."""

    pointer: str = Field(
        description="A JSON pointer (RFC 6901) into the request as it was sent, or `/` and the "
        "name of a form field. Empty for the request as a whole."
    )
    detail: str = Field(description="What is wrong there, and what is allowed.")
    parameter: str | None = omitted_if_none(
        "The query, path or header parameter at fault, where it is not the body."
    )

    @staticmethod
    def at(path: Iterable[str | int], detail: str, parameter: str | None = None) -> "Fault":
        steps = (str(step).replace("~", "~0").replace("/", "~1") for step in path)
        pointer = "".join(f"/{step}" for step in steps)
        return Fault(pointer=_encodable(pointer), detail=_encodable(detail), parameter=parameter)


class Problem(Output):
    """Why a request was not answered (RFC 9457)."""

    type: str = Field(default="about:blank", description="Always `about:blank`; see `code`.")
    title: str = Field(description="The name of the HTTP status.")
    status: int = Field(description="The HTTP status.")
    code: str = Field(
        description="A fixed name for the kind of problem: `invalid_request`, `too_much_work`, "
        "`body_too_large`, `rate_limited`, `overloaded`, ..."
    )
    detail: str = Field(description="What went wrong, and what to do about it.")
    errors: list[Fault] = Field(description="For a 422, each place at fault. Otherwise empty.")


class ProblemError(Exception):
    """A refusal, raised anywhere and sent as a problem document."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        retry_after: int | None = None,
        faults: Sequence[Fault] = (),
    ) -> None:
        super().__init__(status, code, detail, retry_after, faults)
        self.status = status
        self.code = code
        self.detail = detail
        self.retry_after = retry_after
        self.faults = faults

    def __str__(self) -> str:
        return self.detail


def invalid_request(faults: Sequence[Fault], code: str = "invalid_request") -> ProblemError:
    first = faults[0]
    place = first.parameter or first.pointer
    detail = f"{place}: {first.detail}" if place else first.detail
    if len(faults) > 1:
        detail += " `errors` lists more."
    return ProblemError(422, code, detail, faults=faults[:MOST_FAULTS])


def overloaded(setting: str) -> ProblemError:
    detail = (
        f"The service is too busy to take this request ({variable(setting)}). Try again "
        "shortly, or run it as a job with the header `Prefer: respond-async`."
    )
    return ProblemError(503, "overloaded", detail, retry_after=2)


def problem_of(error: ProblemError | InvalidModelError) -> Problem:
    if isinstance(error, InvalidModelError):
        code = "too_much_work" if isinstance(error, WorkLimitError) else "invalid_request"
        error = invalid_request([Fault.at(error.path, error.detail)], code)
    faults = list(error.faults) or ([Fault.at((), error.detail)] if error.status == 422 else [])
    return Problem(
        title=_TITLES.get(error.status) or HTTPStatus(error.status).phrase,
        status=error.status,
        code=error.code,
        detail=_encodable(error.detail),
        errors=faults,
    )


def _encodable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which UTF-8 cannot."""
    return text.encode("utf-8", "backslashreplace").decode()
