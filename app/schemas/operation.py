"""What the liveness and readiness routes answer."""

from typing import Literal

from pydantic import Field

from app.schemas.base import Response


class Health(Response):
    status: Literal["ok"] = Field(default="ok", description="Always `ok`.")


class Readiness(Health):
    database: bool = Field(description="Whether the job database answers.")
    workers: int = Field(description="The number of live job workers, on all machines.")
