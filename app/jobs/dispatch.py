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
_MOST_RETRIES = 5
_LOWEST_PRIORITY = 2**31 - 1


def job_of(workflow_id: str) -> str:
    return workflow_id.partition("/")[0]


def window(database: Database, connection: sa.Connection) -> int:
    """How far a job may run ahead of its merge: what keeps all workers busy, and no more."""
    return max(_LEAST_WINDOW, _CHUNKS_A_WORKER * count_workers(database, connection))


def enqueue(database: Database, connection: sa.Connection, job_id: str, chunks: range) -> None:
    """Enqueue in the caller's transaction, so that a job and its chunks never disagree."""
    for chunk in chunks:
        options = _options(f"{job_id}/c{chunk}", chunk)
        database.client.enqueue_in_transaction(connection, options, job_id, chunk)


def enqueue_again(database: Database, workflow_id: str) -> bool:
    """Retry a chunk whose bookkeeping in DBOS failed. False once that has happened too often."""
    job_id, name, *retries = workflow_id.split("/")
    if len(retries) >= _MOST_RETRIES:
        return False
    chunk = int(name.removeprefix("c"))
    database.client.enqueue(_options(f"{workflow_id}/again", chunk), job_id, chunk)
    return True


def _options(workflow_id: str, chunk: int) -> EnqueueOptions:
    return EnqueueOptions(
        workflow_name=WORKFLOW,
        queue_name=QUEUE,
        workflow_id=workflow_id,  # DBOS ignores a second enqueue under the same id
        app_version=APPLICATION_VERSION,
        priority=min(chunk + 1, _LOWEST_PRIORITY),  # a small job passes a large one
        serialization_type=WorkflowSerializationFormat.PORTABLE,
    )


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
