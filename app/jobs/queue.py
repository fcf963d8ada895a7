"""The queue as the API sees it. DBOS and the drivers are loaded at the first call."""

import asyncio
import hashlib
import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from pydantic import BaseModel

from app.jobs.gateway import Gateway
from app.schemas.jobs import JobOut
from app.schemas.problems import ProblemError
from app.settings import Settings

if TYPE_CHECKING:
    from app.jobs.database import Database
    from app.jobs.records import Records

T = TypeVar("T")


@dataclass(frozen=True)
class QueueHealth:
    database: bool
    workers: int = 0
    queued: int = 0
    running: int = 0


class JobQueue:
    def __init__(self, settings: Settings) -> None:
        self._capacity = settings.max_queued_jobs
        self._gateway = Gateway(settings)

    async def for_caller(self, caller: str, action: Callable[["Records"], T]) -> T:
        """Run `action` on the jobs of one API key."""

        def with_records(database: "Database") -> T:
            from app.jobs.records import Records

            return action(Records(database, caller))

        return await self._gateway.call(with_records)

    async def submit(
        self,
        caller: str,
        kind: str,
        request: BaseModel,
        idempotency_key: str | None,
        prepare: Callable[[], Awaitable[tuple[str, int]]],
    ) -> JobOut:
        """Accept a job. `prepare` checks and plans it, and is spared where that would be vain."""
        digest = await asyncio.to_thread(_digest, kind, request)

        def replay_or_check_room(records: "Records") -> JobOut | None:
            job = records.replay(idempotency_key, digest) if idempotency_key else None
            if job is None:
                records.check_room(self._capacity)
            return job

        if job := await self.for_caller(caller, replay_or_check_room):
            return job
        prepared = await prepare()
        return await self.for_caller(
            caller,
            lambda records: records.create(kind, prepared, digest, idempotency_key, self._capacity),
        )

    async def health(self) -> QueueHealth:
        try:
            return await self._gateway.call(_health)
        except ProblemError:
            return QueueHealth(database=False)

    def close(self) -> None:
        self._gateway.close()


def _digest(kind: str, request: BaseModel) -> str:
    """The same for bodies that differ only in spacing, the order of fields, or 1 against 1.0."""
    fields = request.model_dump(mode="json", exclude_unset=True)
    return hashlib.sha256(json.dumps([kind, fields], sort_keys=True).encode()).hexdigest()


def _health(database: "Database") -> QueueHealth:
    from app.jobs import store

    depth = store.depth(database)
    return QueueHealth(True, store.workers(database), depth.queued, depth.running)
