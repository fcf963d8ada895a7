"""A job's life in the database: created, read, ended, deleted."""

import json
import uuid
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from app.jobs import dispatch
from app.jobs.database import Database
from app.jobs.presence import count_workers
from app.jobs.tables import (
    ERROR,
    INPUT,
    MERGED,
    QUEUED,
    RESULT,
    RUNNING,
    SUCCEEDED,
    UNFINISHED,
    documents,
    jobs,
    summaries,
)

Job = sa.Row[Any]

_PURGE_BATCH = 500
_MILLISECONDS_A_DAY = 86_400_000


class QueueFullError(Exception):
    pass


@dataclass(frozen=True)
class Depth:
    queued: int
    running: int
    chunks: int  # under way, over all jobs


def encode(document: Any) -> str:
    return json.dumps(document, separators=(",", ":"))


def create(
    database: Database,
    *,
    owner: str,
    idempotency_digest: str | None,
    request_digest: str,
    kind: str,
    stored_input: str,
    chunks: int,
    capacity: int,
) -> Job:
    """Store a job with its first chunks, or return the one that has its idempotency key."""
    job_id = uuid.uuid4().hex
    with database.engine.begin() as connection:
        database.take_turn(connection)
        if idempotency_digest and (job := _with_key(connection, owner, idempotency_digest)):
            return job
        depth = _depth(connection)
        if depth.queued + depth.running >= capacity:
            raise QueueFullError
        enqueued = min(chunks, dispatch.window(database, connection))
        insert = sa.insert(jobs).values(
            id=job_id,
            owner=owner,
            idempotency_digest=idempotency_digest,
            request_digest=request_digest,
            kind=kind,
            status=QUEUED,
            enqueued=enqueued,
            wanted=chunks,
            created_at=database.now,
        )
        job = connection.execute(insert.returning(jobs)).one()
        connection.execute(
            sa.insert(documents).values(job_id=job_id, name=INPUT, body=stored_input)
        )
        dispatch.enqueue(database, connection, job_id, range(enqueued))
    return job


def _with_key(connection: sa.Connection, owner: str, digest: str) -> Job | None:
    query = sa.select(jobs).where(jobs.c.owner == owner, jobs.c.idempotency_digest == digest)
    return connection.execute(query).first()


def find_by_key(database: Database, owner: str, idempotency_digest: str) -> Job | None:
    with database.engine.connect() as connection:
        return _with_key(connection, owner, idempotency_digest)


def find(database: Database, owner: str, job_id: str) -> Job | None:
    """The job, with its result or error as `outcome`."""
    outcome = (documents.c.job_id == jobs.c.id) & documents.c.name.in_((RESULT, ERROR))
    query = (
        sa.select(jobs, documents.c.body.label("outcome"))
        .outerjoin(documents, outcome)
        .where(jobs.c.id == job_id, jobs.c.owner == owner)
    )
    with database.engine.connect() as connection:
        return connection.execute(query).first()


def read_input(database: Database, job_id: str) -> str | None:
    query = sa.select(documents.c.body).where(
        documents.c.job_id == job_id, documents.c.name == INPUT
    )
    with database.engine.connect() as connection:
        return connection.scalar(query)


def newest(
    database: Database, owner: str, status: str | None, before: tuple[int, str] | None, limit: int
) -> list[Job]:
    query = sa.select(jobs).where(jobs.c.owner == owner)
    if status is not None:
        query = query.where(jobs.c.status == status)
    if before is not None:
        position = sa.tuple_(sa.literal(before[0], sa.BigInteger), sa.literal(before[1]))
        query = query.where(sa.tuple_(jobs.c.created_at, jobs.c.id) < position)
    query = query.order_by(jobs.c.created_at.desc(), jobs.c.id.desc()).limit(limit)
    with database.engine.connect() as connection:
        return list(connection.execute(query))


def end(database: Database, job_id: str, status: str, outcome: str | None = None) -> bool:
    """Give a job its last status, unless it has one, and drop what only a running job needs."""
    succeeded = status == SUCCEEDED
    update = (
        sa.update(jobs)
        .where(jobs.c.id == job_id, jobs.c.status.in_(UNFINISHED))
        .values(status=status, finished_at=database.now, **{"progress": 1.0} if succeeded else {})
    )
    with database.engine.begin() as connection:
        if not connection.execute(update).rowcount:
            return False
        connection.execute(sa.delete(summaries).where(summaries.c.job_id == job_id))
        connection.execute(
            sa.delete(documents).where(documents.c.job_id == job_id, documents.c.name == MERGED)
        )
        if outcome is not None:
            name = RESULT if succeeded else ERROR
            connection.execute(sa.insert(documents).values(job_id=job_id, name=name, body=outcome))
    if not succeeded:
        dispatch.withdraw(database, job_id)
    return True


def delete(database: Database, owner: str, job_id: str) -> bool:
    with database.engine.begin() as connection:
        statement = sa.delete(jobs).where(jobs.c.id == job_id, jobs.c.owner == owner)
        status = connection.scalar(statement.returning(jobs.c.status))
    if status in UNFINISHED:
        dispatch.withdraw(database, job_id)
    return status is not None


def purge(database: Database, retention_days: float | None) -> None:
    """Delete a batch of the jobs that ended longer ago than they are kept."""
    if retention_days is None:
        return
    age = min(retention_days * _MILLISECONDS_A_DAY, 2**62)
    expired = sa.select(jobs.c.id).where(jobs.c.finished_at < database.now - round(age))
    with database.engine.begin() as connection:
        if ids := connection.scalars(expired.limit(_PURGE_BATCH)).all():
            connection.execute(sa.delete(jobs).where(jobs.c.id.in_(ids)))


_DEPTH = (
    sa.select(jobs.c.status, sa.func.count(), sa.func.sum(jobs.c.enqueued - jobs.c.merged))
    .where((jobs.c.status == QUEUED) | (jobs.c.status == RUNNING))
    .group_by(jobs.c.status)
)


def _depth(connection: sa.Connection) -> Depth:
    rows = connection.execute(_DEPTH).all()
    counts = {status: count for status, count, _ in rows}
    return Depth(counts.get(QUEUED, 0), counts.get(RUNNING, 0), int(sum(row[2] for row in rows)))


def depth(database: Database) -> Depth:
    with database.engine.connect() as connection:
        return _depth(connection)


def workers(database: Database) -> int:
    with database.engine.connect() as connection:
        return count_workers(database, connection)
