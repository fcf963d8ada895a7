"""A worker at work: it takes chunks from DBOS, keeps its heartbeat and clears up after the dead."""

import logging
import os
import threading
import time
from contextlib import suppress

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer, WorkflowSerializationFormat

from app.jobs import dispatch, store
from app.jobs.chunks import ChunkRunner, fail
from app.jobs.database import APPLICATION, OUTAGES, Database, cause
from app.jobs.presence import Presence
from app.schemas.problems import ProblemError
from app.settings import Settings

logger = logging.getLogger(__name__)

MOST_RECOVERIES = 5  # then a chunk is taken to be what kills its workers
POLLING_SECONDS = 0.2
_TICK_SECONDS = 0.05
_FAREWELL_SECONDS = 2.0
_SWEEP_BATCH = 2_000

_DEAD_LETTER = "MAX_RECOVERY_ATTEMPTS_EXCEEDED"
_LOST = ProblemError(
    500,
    "job_lost_its_workers",
    "Every worker that took up a part of this job stopped before finishing it. "
    "The usual cause is too little memory.",
)


class Executor:
    def __init__(self, settings: Settings, *, supervised: bool) -> None:
        self._settings = settings
        self._supervised = supervised
        self._database = Database(settings)
        self._presence = Presence(self._database, settings)
        self._runner = ChunkRunner(self._database)
        self._stopping = False  # set from a signal handler, where an Event could deadlock
        self._launched = False
        self._idle = threading.Event()
        self._idle.set()
        self._idle_since = time.monotonic()

    def stop(self) -> None:
        self._stopping = True

    def run(self) -> int:
        """Return an exit code. The database is used from other threads only, since it may hang."""
        keeper = threading.Thread(target=self._keep_house, daemon=True)
        keeper.start()
        while keeper.is_alive() and not self._stopping:
            keeper.join(5 * _TICK_SECONDS)
        crashed = not self._stopping
        self._stopping = True
        if not self._idle.is_set():
            # `destroy` stops the dequeuing at once and then waits, by the second, for the chunk.
            grace = self._settings.shutdown_seconds
            options = {"workflow_completion_timeout_sec": int(grace) + 1}
            threading.Thread(target=DBOS.destroy, kwargs=options, daemon=True).start()
            self._idle.wait(grace)
            time.sleep(_TICK_SECONDS)  # for DBOS to note the outcome; if not, the chunk is rerun
        farewell = threading.Thread(target=self._leave, args=(keeper,), daemon=True)
        farewell.start()
        farewell.join(_FAREWELL_SECONDS)
        return int(crashed)

    def _leave(self, keeper: threading.Thread) -> None:
        keeper.join()  # a last beat would undo the leaving
        with suppress(*OUTAGES):
            self._presence.leave()

    def _keep_house(self) -> None:
        last_outage = None
        while not self._stopping:
            try:
                self._database.prepare()
                # The supervisor's heartbeat counts its workers, asleep or awake.
                self._presence.beat(workers=0 if self._supervised else 1)
                self._launch()
                self._recover()
                self._sweep()
                store.purge(self._database, self._settings.job_retention_days)
                if self._supervised and self._is_out_of_work():
                    self.stop()
                last_outage = None
            except OUTAGES as error:
                if cause(error) != last_outage:
                    logger.warning("The job database is unavailable: %s", cause(error))
                last_outage = cause(error)
            next_round = time.monotonic() + (self._presence.interval if self._launched else 1.0)
            while time.monotonic() < next_round and not self._stopping:
                time.sleep(2 * _TICK_SECONDS)

    def _launch(self) -> None:
        if self._launched:
            return
        self._database.client.register_queue(
            dispatch.QUEUE, worker_concurrency=1, polling_interval_sec=POLLING_SECONDS
        )

        # One step, which is safe to repeat. Another sequence of DBOS calls needs another name.
        @DBOS.workflow(
            name=dispatch.WORKFLOW,
            max_recovery_attempts=MOST_RECOVERIES,
            serialization_type=WorkflowSerializationFormat.PORTABLE,
        )
        def chunk(job_id: str, index: int) -> None:
            DBOS.run_step({"name": "run"}, self._run_chunk, job_id, index)

        config = DBOSConfig(
            name=APPLICATION,
            application_version=dispatch.APPLICATION_VERSION,
            executor_id=self._presence.id,
            system_database_engine=self._database.engine,
            serializer=DBOSPortableJSONSerializer(),
            run_migrations=False,
            use_listen_notify=False,
            log_level="WARNING",
        )
        try:
            DBOS(config=config)
            DBOS.launch()
        except Exception:
            DBOS.destroy(destroy_registry=True)  # a failed launch cannot be repeated otherwise
            raise
        self._launched = True
        fields = {"worker": self._presence.id, "pid": os.getpid()}
        logger.info("A worker is taking jobs", extra={"fields": fields})

    def _run_chunk(self, job_id: str, index: int) -> None:
        self._idle.clear()
        try:
            self._runner.run(job_id, index)
        finally:
            self._idle_since = time.monotonic()
            self._idle.set()
            threading.Thread(target=self._ask_for_more, daemon=True).start()

    def _ask_for_more(self) -> None:
        """Poll as soon as DBOS frees this worker's slot, so that slow polling costs no time."""
        for delay in (0.004, 0.004, 0.008, 0.016, 0.032, 0.064):
            time.sleep(delay)
            if self._stopping or not self._idle.is_set():
                return
            DBOS.wake_queue(dispatch.QUEUE)

    def _idle_seconds(self) -> float:
        return time.monotonic() - self._idle_since if self._idle.is_set() else 0.0

    def _is_out_of_work(self) -> bool:
        if self._idle_seconds() < self._settings.idle_seconds:
            return False
        return not store.depth(self._database).chunks

    def _recover(self) -> None:
        """Put back on the queue the chunks that no living worker is computing."""
        # Owners are read before survivors: a worker beats before it takes its first chunk.
        pending = self._database.client.list_workflows(
            status="PENDING", load_input=False, load_output=False
        )
        owners = {workflow.executor_id for workflow in pending if workflow.executor_id}
        working = self._presence.survivors()
        if self._idle_seconds() > self._settings.worker_timeout_seconds:
            working.discard(self._presence.id)  # a claim that an outage cut short
        if (gone := sorted(owners - working)) and not self._stopping:
            logger.warning("Taking over the chunks of %s", ", ".join(gone))
            DBOS.recover_workflows(gone)

    def _sweep(self) -> None:
        """Delete the records of ended chunks, and fail the job of one that was given up."""
        ended = self._database.client.list_workflows(
            status=["SUCCESS", "ERROR", "CANCELLED", _DEAD_LETTER],
            name=dispatch.WORKFLOW,
            limit=_SWEEP_BATCH,
            load_input=False,
            load_output=False,
        )
        for workflow in ended:
            name = workflow.workflow_id
            if workflow.status == "SUCCESS":
                continue
            if workflow.status == _DEAD_LETTER or not dispatch.enqueue_again(self._database, name):
                fail(self._database, dispatch.job_of(name), _LOST)
        if ended:
            self._database.client.delete_workflows([workflow.workflow_id for workflow in ended])
