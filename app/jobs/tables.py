"""Lundberg's own tables, which lie beside those of DBOS. Times are the database's, in ms."""

import sqlalchemy as sa

QUEUED, RUNNING = "queued", "running"
SUCCEEDED, FAILED, CANCELLED = "succeeded", "failed", "cancelled"
UNFINISHED = (QUEUED, RUNNING)

metadata = sa.MetaData()

jobs = sa.Table(
    "lundberg_jobs",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("idempotency_digest", sa.Text),
    sa.Column("request_digest", sa.Text, nullable=False),
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("progress", sa.Double, nullable=False, default=0.0),
    # Chunks below `merged` are in the merged summary; those from there to `enqueued` are under way.
    sa.Column("merged", sa.BigInteger, nullable=False, default=0),
    sa.Column("enqueued", sa.BigInteger, nullable=False, default=0),
    sa.Column("wanted", sa.BigInteger, nullable=False),
    sa.Column("created_at", sa.BigInteger, nullable=False),
    sa.Column("started_at", sa.BigInteger),
    sa.Column("finished_at", sa.BigInteger),
    sa.UniqueConstraint("owner", "idempotency_digest", name="lundberg_jobs_idempotency"),
    sa.Index("lundberg_jobs_by_owner", "owner", "created_at", "id"),
    sa.Index("lundberg_jobs_by_status", "status"),
    sa.Index("lundberg_jobs_by_finish", "finished_at"),
)


def _job_id() -> sa.Column[str]:
    return sa.Column("job_id", sa.ForeignKey(jobs.c.id, ondelete="CASCADE"), primary_key=True)


# A job's large JSON is kept out of its row, which is rewritten at every chunk.
INPUT, MERGED, RESULT, ERROR = "input", "merged", "result", "error"
documents = sa.Table(
    "lundberg_documents",
    metadata,
    _job_id(),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("body", sa.Text, nullable=False),
)

# The summaries of chunks that are computed and wait for their turn to be merged.
summaries = sa.Table(
    "lundberg_summaries",
    metadata,
    _job_id(),
    sa.Column("chunk", sa.BigInteger, primary_key=True),
    sa.Column("body", sa.Text, nullable=False),
)

heartbeats = sa.Table(
    "lundberg_heartbeats",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("workers", sa.Integer, nullable=False),  # how many this process answers for
    sa.Column("expires_at", sa.BigInteger, nullable=False),
)
