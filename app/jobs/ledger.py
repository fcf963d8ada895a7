"""How far a job has come: the summaries of its chunks, and their merge.

Each write may be repeated, by the same worker or another, and changes nothing the second time.
"""

from dataclasses import dataclass

import sqlalchemy as sa

from app.jobs import dispatch
from app.jobs.database import Database
from app.jobs.tables import MERGED, QUEUED, RUNNING, UNFINISHED, documents, jobs, summaries

_MERGED_AT_ONCE = 8


@dataclass(frozen=True)
class Standing:
    merged: int
    enqueued: int
    wanted: int
    progress: float
    merged_summary: str | None
    next_summaries: list[str]  # of the chunks that follow the merged ones without a gap


def start(database: Database, job_id: str) -> bool:
    """Mark a job as running. False if it has ended or is deleted."""
    with database.engine.begin() as connection:
        status = connection.scalar(sa.select(jobs.c.status).where(jobs.c.id == job_id))
        if status == QUEUED:
            update = sa.update(jobs).where(jobs.c.id == job_id, jobs.c.status == QUEUED)
            connection.execute(update.values(status=RUNNING, started_at=database.now))
    return status in UNFINISHED


def record(database: Database, job_id: str, chunk: int, summary: str) -> None:
    """Keep a chunk's summary, if the job still needs it."""
    needed = sa.update(jobs).where(
        jobs.c.id == job_id, jobs.c.status == RUNNING, jobs.c.merged <= chunk
    )
    with database.engine.begin() as connection:
        # The update changes nothing, but holds the job still until the summary is in.
        if connection.execute(needed.values(status=RUNNING)).rowcount:
            database.upsert(connection, summaries, job_id=job_id, chunk=chunk, body=summary)


def standing(database: Database, job_id: str, chunk: int) -> Standing | None:
    """Where a running job stands, if the worker of this chunk has something to merge.

    It has not while an earlier chunk is unmerged: that one's worker will come to this one.
    """
    merged = (documents.c.job_id == jobs.c.id) & (documents.c.name == MERGED)
    is_next = (summaries.c.job_id == jobs.c.id) & (summaries.c.chunk == jobs.c.merged)
    query = (
        sa.select(jobs, documents.c.body)
        .outerjoin(documents, merged)
        .where(jobs.c.id == job_id, jobs.c.status == RUNNING, jobs.c.merged >= chunk)
        .where(sa.exists().where(is_next))
    )
    waiting = sa.select(summaries).where(summaries.c.job_id == job_id)
    with database.engine.connect() as connection:
        if (job := connection.execute(query).first()) is None:
            return None
        batch = waiting.where(summaries.c.chunk < job.merged + _MERGED_AT_ONCE)
        bodies = {row.chunk: row.body for row in connection.execute(batch)}
    following: list[str] = []
    while (number := job.merged + len(following)) in bodies:
        following.append(bodies[number])
    if not following:  # another worker has just merged them, and will look again
        return None
    return Standing(job.merged, job.enqueued, job.wanted, job.progress, job.body, following)


def advance(database: Database, job_id: str, before: Standing, summary: str, wanted: int) -> None:
    """Replace the summaries in `before` by their merge, and enqueue the chunks that follow.

    Does nothing if another worker got there first: it has computed the same.
    """
    merged = before.merged + len(before.next_summaries)
    with database.engine.begin() as connection:
        enqueued = max(before.enqueued, min(wanted, merged + dispatch.window(database, connection)))
        update = (
            sa.update(jobs)
            .where(jobs.c.id == job_id, jobs.c.status == RUNNING, jobs.c.merged == before.merged)
            .values(
                merged=merged,
                enqueued=enqueued,
                wanted=wanted,
                progress=max(before.progress, merged / wanted),  # `wanted` grows under a tolerance
            )
        )
        if not connection.execute(update).rowcount:
            return
        database.upsert(connection, documents, job_id=job_id, name=MERGED, body=summary)
        connection.execute(
            sa.delete(summaries).where(summaries.c.job_id == job_id, summaries.c.chunk < merged)
        )
        dispatch.enqueue(database, connection, job_id, range(before.enqueued, enqueued))
