"""Connections and transactions, alike on SQLite and PostgreSQL."""

import itertools
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from app.errors import UnavailableError
from dispatch.errors import InputError

LOCK_SECONDS = 30
PEER_LAG_SECONDS = 0.1
"""On PostgreSQL, how long another process's write may go unnoticed by `Database.generation`."""
_POOL = {"pool_size": 5, "max_overflow": 15, "pool_timeout": LOCK_SECONDS, "hide_parameters": True}
# Without these, a server that vanishes or a peer that freezes would hold a thread, or a network's lock, for hours.
_POSTGRES_TIMEOUTS = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 3, "tcp_user_timeout": 20_000}
_POSTGRES_SESSION = (
    f"SET lock_timeout = '{LOCK_SECONDS}s'; SET idle_in_transaction_session_timeout = '60s'; SET timezone = 'UTC'"
)


def database_url(text: str) -> URL:
    """Return the URL that a user's text stands for. A bare path is a SQLite file."""
    try:
        url = make_url(text) if "://" in text else URL.create("sqlite", database=text)
    except (exc.ArgumentError, ValueError):
        raise InputError(
            "the database is not a URL such as sqlite:///tieline.db or postgresql://USER@HOST/NAME"
        ) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise InputError(f"the database must be SQLite or PostgreSQL, not {url.get_backend_name()}")
    if not url.database or url.database == ":memory:":
        raise InputError("a SQLite database needs a file, as in sqlite:///tieline.db")
    return url.set(drivername="sqlite", database=str(Path(url.database).expanduser().absolute()))


class Database:
    """Gives transactions. One that fails for the database's own reasons raises `UnavailableError`, with the cause."""

    def __init__(self, url: str) -> None:
        self.url = database_url(url)
        self.is_sqlite = self.url.drivername == "sqlite"
        self.engine = _sqlite(self.url) if self.is_sqlite else _postgres(self.url)
        snapshot = {} if self.is_sqlite else {"isolation_level": "REPEATABLE READ"}
        self._reader = self.engine.execution_options(**snapshot)
        self._writer = self.engine.execution_options(writes=True)
        # SQLite's own wait for its one writer is a sleep that backs off, which starves whoever came first.
        self._turn: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()
        self._commits = itertools.count(1)
        self._last_commit = 0
        self._watcher: sqlite3.Connection | None = None

    def __str__(self) -> str:
        return str(self.url.database if self.is_sqlite else self.url.set(query={}))

    def existing_file(self) -> Path:
        """Return a SQLite database's file. Connecting would make an empty one, and so hide a mistyped name."""
        if not Path(str(self)).is_file():
            raise InputError(f"there is no database at {self}: name it with --database")
        return Path(str(self))

    @contextmanager
    def read(self) -> Iterator[Session]:
        """Open one consistent view."""
        with explained(), Session(self._reader) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """Open a transaction that is all or nothing, and on disk when the block ends."""
        try:
            with explained(), self._turn, Session(self._writer, expire_on_commit=False) as session, session.begin():
                yield session
        finally:
            self._last_commit = next(self._commits)

    def generation(self) -> object:
        """A value that changes when anything is written. It takes microseconds and never waits. For one thread only."""
        if not self.is_sqlite:
            return self._last_commit, time.monotonic() // PEER_LAG_SECONDS
        try:
            self._watcher = self._watcher or sqlite3.connect(str(self), timeout=0, check_same_thread=False)
            return self._watcher.execute("PRAGMA data_version").fetchall()
        except sqlite3.Error:
            return object()

    def close(self) -> None:
        if self._watcher:
            self._watcher.close()
            self._watcher = None
        self.engine.dispose()


def upsert(session: Session, table: type[Any]) -> sqlite.Insert | postgresql.Insert:
    """Return an insert that can say what happens on a conflict, which each database has a statement of its own for."""
    return sqlite.insert(table) if session.get_bind().dialect.name == "sqlite" else postgresql.insert(table)


@contextmanager
def explained() -> Iterator[None]:
    """Turn the database's own troubles into `UnavailableError`."""
    try:
        yield
    except exc.TimeoutError as error:
        raise UnavailableError("the database is too busy") from error
    except (exc.IntegrityError, exc.ProgrammingError, exc.DataError):
        raise
    except (exc.DBAPIError, sqlite3.Error) as error:
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        raise UnavailableError(f"the database failed: {cause}") from error


def _sqlite(url: URL) -> Engine:
    engine = create_engine(url, connect_args={"timeout": LOCK_SECONDS, "isolation_level": None}, **_POOL)

    @event.listens_for(engine, "connect")
    def prepare(connection: sqlite3.Connection, _: object) -> None:
        try:
            _enter_wal(connection)
            for pragma in ("foreign_keys = ON", "synchronous = FULL", f"journal_size_limit = {16 * 2**20}"):
                connection.execute(f"PRAGMA {pragma}")
        except sqlite3.Error:
            connection.close()
            raise

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A transaction that reads and then writes fails at once under WAL, unless it began as a writer.
        connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writes") else "BEGIN")

    return engine


def _enter_wal(connection: sqlite3.Connection) -> None:
    """Switch to the write-ahead log. Two processes that open a new file collide here, and SQLite does not wait."""
    deadline = time.monotonic() + LOCK_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _postgres(url: URL) -> Engine:
    timeouts = {name: value for name, value in _POSTGRES_TIMEOUTS.items() if name not in url.query}
    try:
        engine = create_engine(url, connect_args=timeouts, pool_pre_ping=True, **_POOL)
    except ImportError:
        raise InputError('PostgreSQL needs the extra `postgres`: pip install ".[postgres]"') from None

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        connection.execute(_POSTGRES_SESSION)
        connection.commit()

    return engine
