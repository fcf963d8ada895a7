"""The worker processes of `lundberg serve`: started, woken for work, replaced and stopped."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from app.settings import SINGLE_THREADED, Settings, variable

logger = logging.getLogger(__name__)

_TICK_SECONDS = 0.2
_FAREWELL_SECONDS = 3.0
_LONGEST_BACKOFF_SECONDS = 10.0
_STEADY_SECONDS = 10.0  # awake for this long, a worker is not in a loop of crashes


@contextmanager
def supervised_workers(settings: Settings, count: int) -> Iterator[None]:
    """Keep `count` workers for as long as the block runs. Enter it in the main thread."""
    # Uvicorn drains and then raises SIGTERM again, which must not skip stopping the workers.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    supervisor = Supervisor(settings, count) if count else None
    try:
        yield
    finally:
        if supervisor:
            supervisor.stop()


def _child_environment(settings: Settings) -> dict[str, str]:
    environment = SINGLE_THREADED | dict(os.environ)
    environment.pop(variable("api_keys"), None)
    environment[variable("data_dir")] = str(settings.data_dir)
    if settings.database_url is not None:
        environment[variable("database_url")] = settings.database_url.get_secret_value()
    # The child runs this very code, whatever package named `app` the working directory holds.
    root = Path(__file__).resolve().parents[2]
    if root.name not in ("site-packages", "dist-packages"):
        paths = filter(None, (str(root), environment.get("PYTHONPATH")))
        environment["PYTHONPATH"] = os.pathsep.join(paths)
    return environment


class _Slot:
    """The place of one worker, which successive processes fill."""

    def __init__(self, environment: dict[str, str]) -> None:
        self._environment = environment
        self.process: subprocess.Popen[bytes] | None = None
        self.woken_at: float | None = None
        self._backoff = 0.0
        self._start_at = 0.0

    def refill(self) -> None:
        if self.process is not None and self.process.poll() is not None:
            self._note_end(self.process)
        if self.process is None and time.monotonic() >= self._start_at:
            command = [sys.executable, "-P", "-m", "app.jobs.worker"]
            try:
                self.process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, bufsize=0, env=self._environment
                )
            except OSError as error:
                logger.error("A worker could not be started: %s", error)
                self._start_at = time.monotonic() + _LONGEST_BACKOFF_SECONDS

    def _note_end(self, process: subprocess.Popen[bytes]) -> None:
        now = time.monotonic()
        was_steady = self.woken_at is not None and now - self.woken_at > _STEADY_SECONDS
        if process.returncode == 0 or was_steady:
            self._backoff = 0.0
        self._start_at = now + self._backoff
        if process.returncode != 0:
            logger.warning("Worker %d ended with code %d", process.pid, process.returncode)
            self._backoff = min(2 * self._backoff + _TICK_SECONDS, _LONGEST_BACKOFF_SECONDS)
        if process.stdin:
            process.stdin.close()
        self.process = self.woken_at = None

    def wake(self) -> None:
        if self.process is not None and self.process.stdin:
            self.woken_at = time.monotonic()
            with suppress(OSError):  # it has just died, and will be replaced
                self.process.stdin.write(b"\n")


class Supervisor:
    """Wakes a worker for each chunk under way. One that ends is replaced by one that sleeps."""

    def __init__(self, settings: Settings, count: int) -> None:
        from app.jobs.database import Database
        from app.jobs.presence import Presence

        self._settings = settings
        self._database = Database(settings)
        self._presence = Presence(self._database, settings)
        environment = _child_environment(settings)
        self._slots = [_Slot(environment) for _ in range(count)]
        self._stopping = threading.Event()
        self._lock = threading.Lock()
        self._idle_at = time.monotonic()
        self._tend(awake=0)
        self._thread = threading.Thread(target=self._watch, name="supervisor", daemon=True)
        self._thread.start()

    def _tend(self, awake: int) -> int:
        """Fill the empty slots, and have so many workers awake. Return the number alive."""
        with self._lock:
            if self._stopping.is_set():
                return 0
            for slot in self._slots:
                slot.refill()
            filled = [slot for slot in self._slots if slot.process is not None]
            asleep = [slot for slot in filled if slot.woken_at is None]
            for slot in asleep[: max(0, awake - (len(filled) - len(asleep)))]:
                slot.wake()
            return len(filled)

    def _workers_wanted(self, chunks: int) -> int:
        """One a chunk, and after a while one more, to take over should a worker have hung."""
        if not chunks:
            self._idle_at = time.monotonic()
        return chunks + (time.monotonic() - self._idle_at > self._settings.worker_timeout_seconds)

    def _watch(self) -> None:
        from app.jobs import store
        from app.jobs.database import cause

        next_beat, announced, last_error = 0.0, None, None
        while not self._stopping.is_set():
            try:
                self._database.prepare()
                workers = self._tend(self._workers_wanted(store.depth(self._database).chunks))
                if time.monotonic() >= next_beat or workers != announced:
                    self._presence.beat(workers)
                    self._presence.survivors()
                    store.purge(self._database, self._settings.job_retention_days)
                    next_beat, announced = time.monotonic() + self._presence.interval, workers
                last_error = None
            except Exception as error:  # pricing goes on, whatever is wrong with the database
                if cause(error) != last_error:
                    logger.warning("The job database is unavailable: %s", cause(error))
                last_error, next_beat = cause(error), 0.0
                self._tend(awake=0)
            self._stopping.wait(_TICK_SECONDS if last_error is None else 1.0)
        with suppress(Exception):
            self._presence.leave()

    def stop(self) -> None:
        """Let the workers finish their chunks, and kill those that outlast the grace."""
        with self._lock:
            self._stopping.set()
        processes = [slot.process for slot in self._slots if slot.process is not None]
        for process in processes:
            process.terminate()
        logger.info("Stopping the workers")
        deadline = time.monotonic() + self._settings.shutdown_seconds + _FAREWELL_SECONDS
        for process in processes:
            try:
                process.wait(max(0.0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self._thread.join(_FAREWELL_SECONDS)
        if not self._thread.is_alive():
            self._database.close()
