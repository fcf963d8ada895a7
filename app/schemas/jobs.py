"""A job as its owner sees it."""

from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from app.schemas.base import Output, Response, omitted_if_none
from app.schemas.problems import Problem
from app.schemas.simulations import SimulationResponse

JobStatus = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class JobSummary(Output):
    """A job without its outcome."""

    id: str = Field(description="The job's name in `/v1/jobs/{id}`.")
    kind: str = Field(
        description="The route that made the job: `simulations`, `premiums`, `distributions`, "
        "`copulas`, `ruin-probabilities`, `studies-dependence` or `studies-robustness`."
    )
    status: JobStatus = Field(description="`succeeded`, `failed` and `cancelled` are final.")
    progress: float = Field(
        description="The share of the work that is done, from 0 to 1. It never falls. Only a "
        "simulation passes through the values between."
    )
    created_at: datetime = Field(description="When the job was accepted, in UTC.")
    started_at: datetime | None = Field(description="When a worker first took it up, in UTC.")
    finished_at: datetime | None = Field(description="When it reached a final status, in UTC.")


class JobOut(Response, JobSummary):
    """A job, with its result or error once it has one."""

    # Always held as a plain object, so that a result is returned as its version stored it.
    result: dict[str, Any] | SimulationResponse | None = omitted_if_none(
        "Once succeeded: the answer. A simulation's is a `SimulationResponse`; any other is what "
        "its route answers without `Prefer: respond-async`."
    )
    error: Problem | None = omitted_if_none("Once failed: a problem document.")


class JobPage(Response):
    """Jobs, the newest first."""

    jobs: list[JobSummary] = Field(description="The jobs on this page.")
    next_cursor: str | None = Field(
        description="Send it as `cursor` for the next page. Null on the last."
    )
