"""What a job computes, and the form in which that is stored. Importing this loads the engines."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from app.core.budget import Budget
from app.core.errors import WorkLimitError
from app.schemas.problems import ProblemError
from app.schemas.simulations import SimulationRequest, SimulationResponse
from app.services import simulations
from app.services.catalogue import USE_CASES
from app.services.guard import floating_point_guard
from app.services.time_slice import ENDLESS, SlicedBudget, TimeSlice
from app.settings import get_settings, variable

SIMULATION = "simulations"
FORMAT = 1  # of the stored input; every earlier one must stay readable

_ROUGH_OPERATIONS = 2e7
_MOST_ROUGH_OPERATIONS = 1e8  # engines overrun a budget to give any answer at all


@dataclass(frozen=True)
class Task:
    """A checked request with its plan. A simulation has many chunks, any other request one."""

    kind: str
    request: Any
    plan: dict[str, Any]

    @classmethod
    def load(cls, stored_input: str) -> "Task":
        stored = json.loads(stored_input)
        if stored["format"] > FORMAT:
            raise ProblemError(
                409, "job_from_later_version", "A later version of Lundberg stored this job."
            )
        request_class, _ = _classes(stored["kind"])
        return cls(stored["kind"], request_class.model_validate(stored["request"]), stored["plan"])

    def dump(self) -> str:
        stored = {"format": FORMAT, "kind": self.kind, "request": as_sent(self.request)}
        return json.dumps(stored | {"plan": self.plan}, separators=(",", ":"))

    @property
    def is_simulation(self) -> bool:
        return self.kind == SIMULATION

    def chunks_wanted(self, merged: dict[str, Any] | None) -> int:
        if not self.is_simulation:
            return 1
        return simulations.chunks_wanted(self.request, self.plan, merged)

    def simulate(self, chunk: int) -> dict[str, Any]:
        return simulations.simulate_chunk(self.request, self.plan, chunk)

    def merge(self, earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
        return simulations.merge_summaries(earlier, later)

    def finish(self, merged: dict[str, Any]) -> BaseModel:
        return simulations.finish_simulation(self.request, self.plan, merged)

    def answer(self, checkpoint: Callable[[], None]) -> BaseModel:
        """Run a use case, calling `checkpoint` as it works. That may raise to end it."""
        budget = _WatchedBudget(self.plan["operations"], checkpoint=checkpoint)
        return USE_CASES[self.kind].run(self.request, budget=budget)


def _classes(kind: str) -> tuple[type[BaseModel], type[BaseModel]]:
    if kind == SIMULATION:
        return SimulationRequest, SimulationResponse
    return USE_CASES[kind].request, USE_CASES[kind].response


def as_sent(request: BaseModel) -> dict[str, Any]:
    return request.model_dump(mode="json", by_alias=True, exclude_unset=True)


@floating_point_guard()
def prepare(kind: str, request: Any, time_slice: TimeSlice = ENDLESS) -> tuple[str, int]:
    """Check a request fully. Return its stored form and the number of chunks it begins with."""
    if kind == SIMULATION:
        plan = simulations.plan_simulation(request)
    else:
        plan = {"operations": get_settings().max_job_operations}
        _run_roughly(kind, request, plan["operations"], time_slice)
    task = Task(kind, request, plan)
    return task.dump(), task.chunks_wanted(None)


def render_result(stored_input: str, result: str, format: Any) -> tuple[bytes, str]:
    from app.services.rendering import render

    task = Task.load(stored_input)
    _, response_class = _classes(task.kind)
    return render(task.request, response_class.model_validate_json(result), format)


@dataclass
class _WatchedBudget(Budget):
    checkpoint: Callable[[], None] = lambda: None

    def spend(self, operations: float) -> None:
        self.checkpoint()
        super().spend(operations)


class _RoughRunOver(BaseException):
    """Not an Exception, so that no engine takes it for a failure of its own."""


@dataclass(kw_only=True)
class _RoughBudget(SlicedBudget):
    """Affords only rough answers, but refuses only what the job itself could not afford."""

    job_operations: float

    def spend(self, operations: float) -> None:
        super().spend(operations)
        if self.spent > _MOST_ROUGH_OPERATIONS:
            raise _RoughRunOver

    def require(self, operations: float, what: str) -> None:
        Budget(self.job_operations).require(operations, what)
        if operations > _MOST_ROUGH_OPERATIONS:
            raise _RoughRunOver
        self.check(operations)


def _run_roughly(kind: str, request: Any, operations: float, time_slice: TimeSlice) -> None:
    """Some faults show only once the models are built."""
    budget = _RoughBudget(
        min(_ROUGH_OPERATIONS, operations), time_slice=time_slice, job_operations=operations
    )
    try:
        USE_CASES[kind].run(request, budget=budget)
    except _RoughRunOver:
        pass
    except WorkLimitError as error:
        detail = f"{error.detail.removesuffix('.')} ({variable('max_job_operations')})."
        raise WorkLimitError(detail, *error.path) from None
