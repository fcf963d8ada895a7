"""The chunks of a job on the DBOS queue. Stored jobs depend on the names here: never edit them."""

import sqlalchemy as sa
from dbos import EnqueueOptions, WorkflowSerializationFormat

from app.jobs.database import Database
from app.jobs.presence import count_workers

APPLICATION_VERSION = "1"  # by default DBOS hashes the source, and any edit strands the queue
QUEUE = "chunks"
WORKFLOW = "chunk"

_CHUNKS_A_WORKER = 4
_LEAST_WINDOW = 8
_LOWEST_PRIORITY = 2**31 - 1


def job_of(workflow_id: str) -> str:
    return workflow_id.partition("/")[0]


def window(database: Database, connection: sa.Connection) -> int:
    """How far a job may run ahead of its merge: what keeps all workers busy, and no more."""
    return max(_LEAST_WINDOW, _CHUNKS_A_WORKER * count_workers(database, connection))


def enqueue(database: Database, connection: sa.Connection, job_id: str, chunks: range) -> None:
    """Enqueue in the caller's transaction, so that a job and its chunks never disagree."""
    for chunk in chunks:
        options = EnqueueOptions(
            workflow_name=WORKFLOW,
            queue_name=QUEUE,
            workflow_id=f"{job_id}/c{chunk}",
            workflow_id_reuse_policy="reject",
            app_version=APPLICATION_VERSION,
            priority=min(chunk + 1, _LOWEST_PRIORITY),  # a small job passes a large one
            serialization_type=WorkflowSerializationFormat.PORTABLE,
        )
        database.client.enqueue_in_transaction(connection, options, job_id, chunk)


def withdraw(database: Database, job_id: str) -> None:
    """Take an ended job's waiting chunks off the queue. Any that are missed do nothing."""
    waiting = database.client.list_workflows(
        workflow_id_prefix=f"{job_id}/",
        status="ENQUEUED",
        queue_name=QUEUE,
        load_input=False,
        load_output=False,
    )
    if waiting:
        database.client.delete_workflows([workflow.workflow_id for workflow in waiting])
