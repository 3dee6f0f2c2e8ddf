"""Transactions, alike on SQLite and PostgreSQL."""

import itertools
import re
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

from sqlalchemy import URL, Engine, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import Session

from app.errors import UnavailableError
from app.store.patience import READ_SECONDS, WRITE_SECONDS, Patience, current_patience
from app.store.sqlite import is_busy, sqlite_engine
from app.store.statement import write_changes
from dispatch.errors import InputError

PEER_LAG_SECONDS = 0.1
"""On PostgreSQL, how long another process's write may go unnoticed by `Database.generation`."""
_REST_SECONDS = 1
_POSTGRES_READERS = _POSTGRES_WRITERS = 10
"""The connections of one process. Readers and writers have their own, so that neither can starve the other."""
_REQUESTED_WRITERS = 7
"""Requests get only so many places among the writers, which keeps the scheduler near the head of the queue."""
_LIBPQ_KEYWORDS = re.compile(
    r"(?![\w+]+://)(.*[\s;])?(host|hostaddr|port|dbname|user|password|service)\s*=", re.I | re.S
)
_NO_PRIVILEGE, _NO_SCHEMA, _NOT_IN_ENCODING = "42501", "3F000", "22P05"  # PostgreSQL's error codes

T = TypeVar("T")


def database_url(text: str) -> URL:
    """Return the URL that a user's text stands for. It may be in libpq's keyword form. A bare path is a SQLite file."""
    if _LIBPQ_KEYWORDS.match(text):
        url: URL = _postgres().url_of_keywords(text)
        return url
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
        self.engine: Engine = sqlite_engine(self.url) if self.is_sqlite else _postgres().postgres_engine(self.url)
        snapshot = {} if self.is_sqlite else {"isolation_level": "REPEATABLE READ"}
        self._reader = self.engine.execution_options(**snapshot)
        self._writer = self.engine.execution_options(writes=True)
        # SQLite's own wait for its one writer is a sleep that backs off, which starves whoever came first.
        self._writers = threading.Semaphore(1 if self.is_sqlite else _POSTGRES_WRITERS)
        self._readers = threading.Semaphore(sys.maxsize if self.is_sqlite else _POSTGRES_READERS)
        self._requests = threading.Semaphore(_REQUESTED_WRITERS)
        self._reads, self._writes = Patience(READ_SECONDS, _REST_SECONDS), Patience(WRITE_SECONDS)
        self._commits = itertools.count(1)
        self._last_commit = 0
        self._watcher: sqlite3.Connection | None = None
        self._watching = threading.Lock()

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
        since = time.monotonic()
        with self._reads.applied(), explained(), _place(self._readers, since), Session(self._reader) as session:
            yield session

    @contextmanager
    def write(self, *, requested: bool = False) -> Iterator[Session]:
        """Open a transaction that is all or nothing, and on disk when the block ends.

        One that a client has `requested` lets the service's own go first, when many are waiting.
        """
        since = time.monotonic()
        try:
            with (
                self._writes.applied(),
                explained(),
                _place(self._requests, since) if requested else nullcontext(),
                _place(self._writers, since),
                Session(self._writer, expire_on_commit=False) as session,
                session.begin(),
            ):
                yield session
                write_changes(session)
        finally:
            self._last_commit = next(self._commits)

    def hurry(self) -> None:
        """Let no write wait longer than a read does, from now on. It is for a process that has been told to stop."""
        self._writes.seconds = READ_SECONDS

    def generation(self) -> object:
        """A value that changes when anything is written. It takes microseconds, and never waits for the database."""
        if not self.is_sqlite:
            return self._last_commit, time.monotonic() // PEER_LAG_SECONDS
        try:
            with self._watching:
                self._watcher = self._watcher or sqlite3.connect(str(self), timeout=0, check_same_thread=False)
                return self._watcher.execute("PRAGMA data_version").fetchall()
        except sqlite3.Error:
            return object()

    def close(self) -> None:
        with self._watching:
            if self._watcher:
                self._watcher.close()
                self._watcher = None
        self.engine.dispose()


class Polled(Generic[T]):
    """Gives what `read` finds in the database, and reads it again only once something has been written."""

    def __init__(self, database: Database, read: Callable[[Session], T]) -> None:
        self._database, self._read = database, read
        self._last: tuple[object, T] | None = None

    def __call__(self) -> T:
        generation, last = self._database.generation(), self._last
        if last is None or last[0] != generation:
            with self._database.read() as session:
                last = self._last = generation, self._read(session)
        return last[1]


def upsert(session: Session, table: type[Any]) -> sqlite.Insert | postgresql.Insert:
    """Return an insert that can say what happens on a conflict, which each database has a statement of its own for."""
    return sqlite.insert(table) if session.get_bind().dialect.name == "sqlite" else postgresql.insert(table)


@contextmanager
def explained() -> Iterator[None]:
    """Turn the database's own troubles into `UnavailableError`."""
    try:
        yield
    except (exc.DBAPIError, sqlite3.Error) as error:
        original = getattr(error, "orig", error)
        code, cause = getattr(original, "sqlstate", None), str(original).strip().partition("\n")[0]
        if is_busy(original):  # a program may have locked out even the readers
            current_patience().give_up()
        if code == _NOT_IN_ENCODING:
            raise InputError(f"the database is not in UTF-8, and cannot hold this text: {cause}") from error
        if code in (_NO_PRIVILEGE, _NO_SCHEMA):
            cause += "; Tieline's role needs USAGE and CREATE on a schema of its search path, and must own its tables"
        elif isinstance(error, exc.IntegrityError | exc.ProgrammingError | exc.DataError):
            raise
        raise UnavailableError(f"the database failed: {cause}") from error


@contextmanager
def _place(places: threading.Semaphore, since: float) -> Iterator[None]:
    """Hold one of the places, for which a transaction has waited since this time of the monotonic clock."""
    patience = current_patience()
    placed = places.acquire(timeout=max(patience.left_for_lock(since), 0))
    try:
        if patience.resting:
            raise UnavailableError(f"the database failed: {patience.complaint}")
        if not placed or patience.left_for_lock(since) < 0:
            raise UnavailableError("the database is too busy, or another program has locked it")
        yield
    finally:
        if placed:
            places.release()


def _postgres() -> ModuleType:
    try:
        from app.store import postgres
    except ImportError:
        raise InputError('PostgreSQL needs the extra `postgres`: pip install ".[postgres]"') from None
    return postgres
