"""The API's way to the database: threads of its own and a deadline, so an outage stalls nothing."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TYPE_CHECKING, TypeVar

from app.jobs.location import database_url
from app.schemas.problems import ProblemError
from app.settings import Settings

if TYPE_CHECKING:
    from app.jobs.database import Database

logger = logging.getLogger(__name__)

T = TypeVar("T")

DEADLINE_SECONDS = 4.0
_FIRST_DEADLINE_SECONDS = 30.0  # the first call loads the driver and may create the tables
_REST_SECONDS = 0.5  # after a failure, calls are refused for this long without a try
_LONGEST_REST_SECONDS = 10.0  # or while the call that timed out still hangs, up to this
_THREADS = 8


def _unavailable() -> ProblemError:
    detail = "The job database is unavailable. No stored job is lost, and pricing still works."
    return ProblemError(503, "database_unavailable", detail, retry_after=2)


class Gateway:
    """Connects at its first call."""

    def __init__(self, settings: Settings) -> None:
        database_url(settings)  # a malformed one stops the service as it starts
        self._settings = settings
        self._database: Database | None = None
        self._opening = threading.Lock()
        self._turns = threading.BoundedSemaphore(_THREADS)
        self._closed_until = 0.0

    async def call(self, action: Callable[["Database"], T]) -> T:
        """Run `action`, or raise the 503."""
        is_open = self._database is not None and self._database.is_prepared
        future: Future[T] = Future()
        try:
            async with asyncio.timeout(DEADLINE_SECONDS if is_open else _FIRST_DEADLINE_SECONDS):
                await self._take_turn()
                future.set_running_or_notify_cancel()
                # A daemon thread, since a pool's would keep the process from ending while it hangs.
                threading.Thread(target=self._run, args=(action, future), daemon=True).start()
                return await asyncio.wrap_future(future)
        except TimeoutError:
            logger.warning("The job database did not answer in time")
            if future.running():
                self._rest(_LONGEST_REST_SECONDS)
                future.add_done_callback(lambda _: self._rest(0.0))
            raise _unavailable() from None

    async def _take_turn(self) -> None:
        while time.monotonic() >= self._closed_until:
            if self._turns.acquire(blocking=False):
                return
            await asyncio.sleep(0.01)
        raise _unavailable()

    def _rest(self, seconds: float) -> None:
        self._closed_until = time.monotonic() + seconds

    def _run(self, action: Callable[["Database"], T], future: Future[T]) -> None:
        try:
            future.set_result(action(self._open()))
        except Exception as error:
            future.set_exception(self._translated(error))
        finally:
            self._turns.release()

    def _open(self) -> "Database":
        with self._opening:
            if self._database is None:
                from app.jobs.database import Database

                self._database = Database(self._settings, lock_wait_seconds=DEADLINE_SECONDS)
            if time.monotonic() < self._closed_until and not self._database.is_prepared:
                raise _unavailable()
            self._database.prepare()
            return self._database

    def _translated(self, error: Exception) -> Exception:
        from dbos import error as dbos_errors
        from sqlalchemy.exc import DBAPIError

        from app.jobs.database import OUTAGES, cause

        if not isinstance(error, (*OUTAGES, DBAPIError, dbos_errors.DBOSInitializationError)):
            return error
        logger.warning("The job database is unavailable: %s", cause(error))
        self._rest(_REST_SECONDS)
        return _unavailable()

    def close(self) -> None:
        if self._database is not None:
            self._database.close()
