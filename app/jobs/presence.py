"""Who is alive. DBOS does not notice a worker that never returns, so each keeps a heartbeat.

A process also locks a file in its data directory for as long as it lives. Those that share the
directory see its death at once, and need not wait for the heartbeat to expire.
"""

import os
import sys
import uuid
from contextlib import suppress
from pathlib import Path

import sqlalchemy as sa

from app.jobs.database import Database
from app.jobs.tables import heartbeats
from app.settings import Settings

_BEATS_A_TIMEOUT = 6
_LONGEST_INTERVAL_SECONDS = 5.0


def count_workers(database: Database, connection: sa.Connection) -> int:
    workers = sa.func.coalesce(sa.func.sum(heartbeats.c.workers), 0)
    alive = heartbeats.c.expires_at > database.now
    return int(connection.execute(sa.select(workers).where(alive)).scalar_one())


class Presence:
    """One process's heartbeat, under an id that is never used again."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self.id = uuid.uuid4().hex
        self._database = database
        self._timeout = settings.worker_timeout_seconds
        self.interval = min(self._timeout / _BEATS_A_TIMEOUT, _LONGEST_INTERVAL_SECONDS)
        self._locks = settings.data_dir.expanduser() / "workers"
        with suppress(OSError):  # a worker on PostgreSQL needs no disk
            self._locks.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._locks.mkdir(exist_ok=True)
            self._hold_lock()

    def _hold_lock(self) -> None:
        path = self._locks / self.id
        descriptor = os.open(path, os.O_CREAT | os.O_RDWR, 0o600)  # open until the process ends
        if not _lock(descriptor):
            os.close(descriptor)
            path.unlink()

    def beat(self, workers: int) -> None:
        expires_at = self._database.now + round(1000 * self._timeout)
        with self._database.engine.begin() as connection:
            self._database.upsert(
                connection, heartbeats, id=self.id, workers=workers, expires_at=expires_at
            )

    def survivors(self) -> set[str]:
        """Forget the processes that are gone, and return the ids of the rest."""
        expired = heartbeats.c.expires_at <= self._database.now
        with self._database.engine.connect() as connection:
            rows = connection.execute(sa.select(heartbeats.c.id, expired)).all()
        gone = {name for name, is_expired in rows if is_expired or self._has_died_here(name)}
        self._forget(gone - {self.id})
        return {name for name, _ in rows} - gone | {self.id}

    def leave(self) -> None:
        self._forget({self.id})

    def _has_died_here(self, name: str) -> bool:
        try:
            with (self._locks / name).open("rb+") as file:
                return _lock(file.fileno())
        except OSError:
            return False

    def _forget(self, names: set[str]) -> None:
        if not names:
            return
        with self._database.engine.begin() as connection:
            connection.execute(sa.delete(heartbeats).where(heartbeats.c.id.in_(names)))
        for name in names:
            with suppress(OSError):
                Path(self._locks, name).unlink()


def _lock(descriptor: int) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True
