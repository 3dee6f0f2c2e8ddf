"""Connections to a SQLite file."""

import sqlite3
import time
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event

from app.store.patience import current_patience

_BUSY_SECONDS = 2
"""How long SQLite itself waits for a lock, which nothing can cut short."""


def sqlite_engine(url: URL) -> Engine:
    """Return an engine whose readers never wait for a writer, nor for a free connection."""
    arguments = {"timeout": _BUSY_SECONDS, "isolation_level": None}
    engine = create_engine(url, connect_args=arguments, pool_size=5, max_overflow=-1, hide_parameters=True)

    @event.listens_for(engine, "connect")
    def prepare(connection: sqlite3.Connection, _: object) -> None:
        try:
            _when_unlocked(connection, "PRAGMA journal_mode = WAL")
            for pragma in ("foreign_keys = ON", "synchronous = FULL", f"journal_size_limit = {16 * 2**20}"):
                connection.execute(f"PRAGMA {pragma}")
        except sqlite3.Error:
            connection.close()
            raise

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # A transaction that reads and then writes fails at once under WAL, unless it began as a writer.
        writes = connection.get_execution_options().get("writes")
        _when_unlocked(connection.connection, "BEGIN IMMEDIATE" if writes else "BEGIN")

    return engine


def _when_unlocked(connection: Any, statement: str) -> None:
    """Run a statement that needs the write lock, again and again while another connection holds it."""
    patience, since = current_patience(), time.monotonic()
    while True:
        try:
            connection.execute(statement)
            return
        except sqlite3.OperationalError as error:
            if not is_busy(error) or patience.left_for_lock(since) < _BUSY_SECONDS:
                raise
            time.sleep(0.02)  # where two processes open a new file together, SQLite does not wait at all


def is_busy(error: BaseException) -> bool:
    """Return whether an error says that another connection holds a lock."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
