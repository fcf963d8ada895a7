"""What callers may do with their jobs, and what they are told when they may not."""

import hashlib
import json
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache

from app.jobs import store
from app.jobs.database import Database
from app.jobs.tables import CANCELLED, FAILED, SUCCEEDED
from app.schemas.jobs import JobOut, JobPage, JobSummary
from app.schemas.problems import ProblemError
from app.settings import variable

_JOB_ID = re.compile(r"[0-9a-f]{32}")
_EPOCH = datetime.fromtimestamp(0, UTC)
_RETRY_SECONDS = 5


@cache  # there are only as many callers as configured keys
def _owner(caller: str) -> str:
    """Stands for an API key in the database. Slow, so that a stolen copy does not yield keys."""
    if not caller:
        return ""
    key = caller.encode(errors="surrogateescape")
    return hashlib.pbkdf2_hmac("sha256", key, b"lundberg job owner", 200_000).hex()


def _time(milliseconds: int | None) -> datetime | None:
    return None if milliseconds is None else _EPOCH + timedelta(milliseconds=milliseconds)


def _summary(job: store.Job) -> JobSummary:
    return JobSummary(
        id=job.id,
        kind=job.kind,
        status=job.status,
        progress=job.progress,
        created_at=_EPOCH + timedelta(milliseconds=job.created_at),
        started_at=_time(job.started_at),
        finished_at=_time(job.finished_at),
    )


def _not_found() -> ProblemError:
    detail = "There is no such job. It may have been deleted, or belong to another key."
    return ProblemError(404, "job_not_found", detail)


@dataclass(frozen=True)
class Records:
    """The jobs of one caller."""

    database: Database
    caller: str

    @property
    def _owner(self) -> str:
        return _owner(self.caller)

    def replay(self, idempotency_key: str, request_digest: str) -> JobOut | None:
        """The job that an earlier request with this key made."""
        job = store.find_by_key(self.database, self._owner, self._digest(idempotency_key))
        return None if job is None else self._if_same_request(job, request_digest)

    def create(
        self,
        kind: str,
        prepared: tuple[str, int],
        request_digest: str,
        idempotency_key: str | None,
        capacity: int,
    ) -> JobOut:
        stored_input, chunks = prepared
        try:
            job = store.create(
                self.database,
                owner=self._owner,
                idempotency_digest=self._digest(idempotency_key) if idempotency_key else None,
                request_digest=request_digest,
                kind=kind,
                stored_input=stored_input,
                chunks=chunks,
                capacity=capacity,
            )
        except store.QueueFullError:
            raise _queue_full(capacity) from None
        return self._if_same_request(job, request_digest)

    def check_room(self, capacity: int) -> None:
        depth = store.depth(self.database)
        if depth.queued + depth.running >= capacity:
            raise _queue_full(capacity)

    def _digest(self, idempotency_key: str) -> str:
        return hashlib.sha256(f"{self._owner}:{idempotency_key}".encode()).hexdigest()

    def _if_same_request(self, job: store.Job, request_digest: str) -> JobOut:
        if job.request_digest != request_digest:
            detail = (
                f"This Idempotency-Key was sent with another request, which made job {job.id}. "
                "Send a new key with each new request."
            )
            raise ProblemError(409, "idempotency_key_reused", detail)
        return self.get(job.id) if job.finished_at else JobOut(**dict(_summary(job)))

    def _find(self, job_id: str) -> store.Job:
        job = store.find(self.database, self._owner, job_id) if _JOB_ID.fullmatch(job_id) else None
        if job is None:
            raise _not_found()
        return job

    def get(self, job_id: str) -> JobOut:
        job = self._find(job_id)
        outcome = json.loads(job.outcome) if job.outcome else None
        return JobOut(
            **dict(_summary(job)),
            result=outcome if job.status == SUCCEEDED else None,
            error=outcome if job.status == FAILED else None,
        )

    def input_and_result(self, job_id: str) -> tuple[str, str]:
        job = self._find(job_id)
        if job.status != SUCCEEDED:
            detail = (
                f"Only a job that has succeeded has a result to show. This one is {job.status}."
            )
            raise ProblemError(409, "job_has_no_result", detail)
        if (stored_input := store.read_input(self.database, job_id)) is None:
            raise _not_found()
        return stored_input, job.outcome

    def page(self, status: str | None, cursor: str | None, limit: int) -> JobPage:
        created_at, _, job_id = (cursor or "").partition("-")
        before = (int(created_at), job_id) if cursor else None
        found = store.newest(self.database, self._owner, status, before, limit + 1)
        last = found[limit - 1] if len(found) > limit else None
        return JobPage(
            jobs=[_summary(job) for job in found[:limit]],
            next_cursor=None if last is None else f"{last.created_at}-{last.id}",
        )

    def cancel(self, job_id: str) -> JobOut:
        store.end(self.database, self._find(job_id).id, CANCELLED)
        job = self.get(job_id)
        if job.status != CANCELLED:
            detail = f"This job has already {job.status}, so there is nothing to cancel."
            raise ProblemError(409, "job_already_finished", detail)
        return job

    def delete(self, job_id: str) -> None:
        if not (_JOB_ID.fullmatch(job_id) and store.delete(self.database, self._owner, job_id)):
            raise _not_found()


def _queue_full(capacity: int) -> ProblemError:
    detail = (
        f"The queue is at its limit of {capacity:,} unfinished jobs "
        f"({variable('max_queued_jobs')}). Send this again later, or cancel a job."
    )
    return ProblemError(429, "queue_full", detail, retry_after=_RETRY_SECONDS)
