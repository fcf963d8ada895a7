"""A connection pool to SQLite or PostgreSQL, and the little that differs between them."""

import logging
import sqlite3
import time
from typing import Any

import sqlalchemy as sa
from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer
from sqlalchemy.dialects import postgresql, sqlite

from app.jobs.location import database_url
from app.jobs.tables import metadata
from app.settings import Settings

APPLICATION = "lundberg"

# What a database that is down, restarting, locked or out of space raises.
OUTAGES = (
    sa.exc.OperationalError,
    sa.exc.InterfaceError,
    sa.exc.InternalError,
    sa.exc.TimeoutError,
    OSError,
)

_ADVISORY_LOCK = int.from_bytes(b"lundberg")
_POSTGRES_DEFAULTS = {
    "application_name": APPLICATION,
    "connect_timeout": "3",
    # A server that vanished without closing its connections is noticed within seconds.
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
}


class _OnceInAWhile(logging.Filter):
    """DBOS reports an outage at every poll; one line in ten seconds says as much."""

    def __init__(self) -> None:
        super().__init__()
        self._logged_at: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        source = (record.pathname, record.lineno)
        if record.created - self._logged_at.get(source, 0.0) < 10:
            return False
        self._logged_at[source] = record.created
        return True


def _adopt_dbos_logs() -> None:
    logger = logging.getLogger("dbos")
    if not logger.handlers:
        logger.addHandler(logging.NullHandler())  # with a handler here, DBOS adds no console
        logger.addFilter(_OnceInAWhile())
        logger.setLevel(logging.WARNING)


def cause(error: BaseException) -> str:
    """The driver's own words for a log line, without the statement."""
    return str(getattr(error, "orig", None) or error).strip().partition("\n")[0]


class Database:
    """Nothing connects until `prepare` is called."""

    def __init__(self, settings: Settings, *, lock_wait_seconds: float = 30) -> None:
        _adopt_dbos_logs()
        url = sa.make_url(database_url(settings))
        self.is_sqlite = url.drivername == "sqlite"
        if not self.is_sqlite:
            url = url.set(query=_POSTGRES_DEFAULTS | dict(url.query))
        self.engine = sa.create_engine(
            url,
            connect_args={"timeout": lock_wait_seconds} if self.is_sqlite else {},
            pool_size=3,
            max_overflow=7,
            pool_pre_ping=not self.is_sqlite,
            hide_parameters=True,  # they hold portfolios, which are never logged
        )
        sa.event.listen(self.engine, "connect", _tune_sqlite if self.is_sqlite else _tune_postgres)
        self.client = DBOSClient(
            system_database_engine=self.engine,
            serializer=DBOSPortableJSONSerializer(),
            application_name=APPLICATION,
            retry_connection_errors=False,
            lazy=True,
        )
        self._data_dir = settings.data_dir.expanduser()
        self.is_prepared = False

    def prepare(self) -> None:
        """Create what is missing. Any number of processes may do so at once."""
        if self.is_prepared:
            return
        if self.is_sqlite:
            self._data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        try:
            self.engine.connect().close()
        except sa.exc.OperationalError as error:
            if "does not exist" not in cause(error):  # DBOS creates a missing database
                raise
        DBOS.migrate(self.engine.url.render_as_string(hide_password=False))
        with self.engine.begin() as connection:
            self.take_turn(connection)
            metadata.create_all(connection)
        self.is_prepared = True

    def take_turn(self, connection: sa.Connection) -> None:
        """Wait for the other transactions that asked for a turn. Call it first in one."""
        if self.is_sqlite:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_ADVISORY_LOCK)))

    @property
    def now(self) -> sa.ColumnElement[int]:
        """Milliseconds on the database's clock, the only one that all machines share."""
        seconds = (
            "(julianday('now') - 2440587.5) * 86400"
            if self.is_sqlite
            else "extract(epoch from clock_timestamp())"
        )
        return sa.cast(sa.literal_column(f"{seconds} * 1000"), sa.BigInteger)

    def upsert(self, connection: sa.Connection, table: sa.Table, **values: Any) -> None:
        insert = (sqlite.insert if self.is_sqlite else postgresql.insert)(table).values(values)
        changes = {
            name: insert.excluded[name] for name in values if name not in table.primary_key.c
        }
        connection.execute(
            insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=changes)
        )

    def close(self) -> None:
        self.client.destroy()
        self.engine.dispose()


def _tune_postgres(connection: Any, _record: Any) -> None:
    # A process that freezes in a transaction must not hold a job's row for ever.
    connection.execute("SET idle_in_transaction_session_timeout = '30s'")
    connection.commit()


def _tune_sqlite(connection: sqlite3.Connection, _record: Any) -> None:
    connection.isolation_level = "IMMEDIATE"  # as DBOS sets it on engines of its own
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")  # a 202 survives a power cut
    connection.execute("PRAGMA journal_size_limit = 4194304")
    for attempts_left in reversed(range(50)):
        try:
            if connection.execute("PRAGMA journal_mode").fetchone()[0] != "wal":
                connection.execute("PRAGMA auto_vacuum = FULL")  # deleting a job frees its disk
                connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            # When two processes switch a new file to WAL, one fails without waiting.
            if "locked" not in str(error) or not attempts_left:
                raise
            time.sleep(0.02)
