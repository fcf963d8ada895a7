"""One request from bytes to bytes, the same in a thread of the service or in a pricing process."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from app.core.errors import InvalidModelError, WorkLimitError
from app.schemas.estimates import TOLERANCE_NOT_MET
from app.schemas.parsing import read
from app.services.catalogue import USE_CASES
from app.services.guard import floating_point_guard
from app.services.rendering import render
from app.services.time_slice import ENDLESS, SlicedBudget, SliceExceeded, TimeSlice
from app.settings import get_settings, variable

RUN_AS_JOB = "Send it with the header `Prefer: respond-async` to run it as a job."

_WARM_UP = b"""{
  "portfolio": {"model": "collective", "frequency": {"family": "poisson", "mean": 100},
                "severity": {"family": "lognormal", "mean": 10, "variance": 200}},
  "principles": [{"principle": "tvar", "level": 0.99}]
}"""


@dataclass(frozen=True)
class Answer:
    content: bytes
    media_type: str
    missed_tolerance: bool


def answer(name: str, body: bytes, format: Any, time_slice: TimeSlice = ENDLESS) -> Answer | None:
    """The answer to a use case's request, or None if it exceeded its time slice."""
    budget = SlicedBudget(get_settings().max_operations, time_slice=time_slice)
    use_case = USE_CASES[name]
    try:
        with floating_point_guard():
            request = read(body, use_case.request)
            response = use_case.run(request, budget=budget)
    except SliceExceeded:
        return None
    except WorkLimitError as error:
        detail = f"{error.detail.removesuffix('.')} ({variable('max_operations')}). {RUN_AS_JOB}"
        raise WorkLimitError(detail, *error.path) from None
    missed = any(warning.code == TOLERANCE_NOT_MET for warning in response.warnings)
    if format == "json":
        return Answer(response.model_dump_json().encode(), "application/json", missed)
    content, media_type = render(request, response, format)
    return Answer(content, media_type, missed)


def warm_up() -> None:
    """Pay for what is loaded on first use, before a caller has to."""
    with suppress(InvalidModelError):  # a tight limit may refuse even this
        answer("premiums", _WARM_UP, "json")
