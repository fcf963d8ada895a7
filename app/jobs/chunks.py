"""One chunk of a job: compute it, then merge whatever is next in order.

No workflow presides over a job, since DBOS would keep a record of each of its steps and the
database would grow with the scenarios. Whichever worker closes a gap merges, enqueues the chunks
that follow, and at the end writes the result. The fold is always from the left, by index, so the
result does not depend on who computed what.
"""

import json
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

from app.core.errors import InvalidModelError
from app.jobs import ledger, store
from app.jobs.database import OUTAGES, Database, cause
from app.jobs.tables import FAILED, SUCCEEDED
from app.schemas.problems import ProblemError, problem_of

if TYPE_CHECKING:
    from pydantic import BaseModel

    from app.jobs.tasks import Task

logger = logging.getLogger(__name__)

T = TypeVar("T")

_CHECK_SECONDS = 1.0
_LONGEST_RETRY_SECONDS = 2.0
_UNFORESEEN = ProblemError(
    500, "internal_error", "The job met a fault in the service. The log has it under the job's id."
)


class _JobEnded(BaseException):
    """It was cancelled or deleted. Not an Exception, so that no engine catches it."""


def fail(database: Database, job_id: str, error: Exception) -> None:
    foreseen = error if isinstance(error, InvalidModelError | ProblemError) else None
    problem = problem_of(foreseen or _UNFORESEEN)
    if store.end(database, job_id, FAILED, problem.model_dump_json()):
        trace = None if foreseen else error
        logger.error("Job %s failed: %s", job_id, problem.code, exc_info=trace)


def merged_in_order(task: "Task", standing: ledger.Standing) -> str:
    merged, *rest = filter(None, (standing.merged_summary, *standing.next_summaries))
    for summary in rest:
        # Through JSON each time, as it would be had the chunks arrived one by one.
        merged = store.encode(task.merge(json.loads(merged), json.loads(summary)))
    return merged


class ChunkRunner:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._task = lru_cache(maxsize=4)(self._load_task)
        self._checked_at = 0.0

    def run(self, job_id: str, chunk: int) -> None:
        try:
            if self._patiently(ledger.start, job_id):
                self._compute(job_id, chunk)
        except _JobEnded:
            pass
        except Exception as error:
            self._patiently(fail, job_id, error)

    def _compute(self, job_id: str, chunk: int) -> None:
        from app.services.guard import floating_point_guard

        with floating_point_guard():
            task = self._task(job_id)
            if task.is_simulation:
                self._patiently(ledger.record, job_id, chunk, store.encode(task.simulate(chunk)))
                self._merge(job_id, chunk, task)
            else:
                self._succeed(job_id, task.answer(lambda: self._check_is_wanted(job_id)))

    def _merge(self, job_id: str, chunk: int, task: "Task") -> None:
        while standing := self._patiently(ledger.standing, job_id, chunk):
            merged = merged_in_order(task, standing)
            count, wanted = standing.merged + len(standing.next_summaries), standing.wanted
            if count == wanted:
                wanted = task.chunks_wanted(json.loads(merged))
            if count >= wanted:
                self._succeed(job_id, task.finish(json.loads(merged)))
                return
            self._patiently(ledger.advance, job_id, standing, merged, wanted)

    def _succeed(self, job_id: str, response: "BaseModel") -> None:
        if self._patiently(store.end, job_id, SUCCEEDED, response.model_dump_json(by_alias=True)):
            logger.info("Job %s succeeded", job_id)

    def _load_task(self, job_id: str) -> "Task":
        from app.jobs.tasks import Task

        if (stored_input := self._patiently(store.read_input, job_id)) is None:
            raise _JobEnded
        return Task.load(stored_input)

    def _check_is_wanted(self, job_id: str) -> None:
        if time.monotonic() - self._checked_at < _CHECK_SECONDS:
            return
        with suppress(*OUTAGES):
            if not ledger.start(self._database, job_id):
                raise _JobEnded
        self._checked_at = time.monotonic()

    def _patiently(self, action: Callable[..., T], *arguments: Any) -> T:
        """Outlast an outage of the database, keeping what has been computed."""
        delay = 0.1
        while True:
            try:
                return action(self._database, *arguments)
            except OUTAGES as error:
                if delay < _LONGEST_RETRY_SECONDS:
                    logger.warning("Waiting for the job database: %s", cause(error))
            time.sleep(delay)
            delay = min(3 * delay, _LONGEST_RETRY_SECONDS)
