"""Connections to PostgreSQL, directly or through a pooler. Importing this needs the extra `postgres`.

A pooler in transaction mode may give each transaction another of the server's sessions. So nothing is kept in a
session: no statement is prepared, and each transaction makes its own settings.
"""

import selectors
import threading
import time
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any, TypeVar

import psycopg
from psycopg.abc import PQGen
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import URL, Connection, Engine, create_engine, event

from app.store.patience import LOCK_SECONDS, current_patience
from dispatch.errors import InputError

_SLICE_SECONDS = 0.1
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)  # Windows has no poll
_TIMEOUTS = {"connect_timeout": 5, "keepalives_idle": 10, "keepalives_interval": 3, "tcp_user_timeout": 20_000}
# The driver reads times only in the ISO style. The timeout frees the locks of a process that has frozen.
_SETTINGS = (
    "SET LOCAL timezone = 'UTC'; SET LOCAL datestyle = 'ISO'; SET LOCAL extra_float_digits = 3; "
    "SET LOCAL idle_in_transaction_session_timeout = '60s'"
)

T = TypeVar("T")


def url_of_keywords(text: str) -> URL:
    """Return the URL that libpq's form `host=HOST dbname=NAME` stands for."""
    try:
        given = {name: str(value) for name, value in conninfo_to_dict(text).items()}
    except psycopg.Error:  # its words may quote the password
        raise InputError(
            "the database is not in libpq's form, such as `host=HOST dbname=NAME user=USER`: "
            "check the keywords, and put a value with spaces in single quotes"
        ) from None
    port = int(given.pop("port")) if given.get("port", "").isdecimal() else None
    user, password, host, name = (given.pop(part, None) for part in ("user", "password", "host", "dbname"))
    return URL.create("postgresql+psycopg", user, password, host, port, name, given)


def postgres_engine(url: URL) -> Engine:
    """Return an engine that relies on none of the server's defaults, and gives up on a server that is silent."""
    timeouts = {name: value for name, value in _TIMEOUTS.items() if name not in url.query}
    engine = create_engine(
        url,
        connect_args={**timeouts, "prepare_threshold": None, "client_encoding": "utf8"},
        isolation_level="READ COMMITTED",  # a writer that has waited for a network's lock must see what was changed
        pool_size=5,
        max_overflow=-1,  # `Database` limits readers and writers apart
        pool_pre_ping=True,
        hide_parameters=True,
    )
    connector = _Connector()
    event.listen(engine, "do_connect", connector.connect)
    event.listen(engine, "engine_disposed", connector.close)

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        # The server goes on waiting for a lock after a reader has left, unless it has a limit of its own.
        seconds = min(current_patience().seconds + 1, LOCK_SECONDS)
        connection.exec_driver_sql(f"{_SETTINGS}; SET LOCAL lock_timeout = '{seconds:g}s'")

    return engine


class _Connection(psycopg.Connection):
    """A connection that closes itself when the server has been silent for too long."""

    def wait(self, gen: PQGen[T], *_: Any, **__: Any) -> T:
        """See one exchange with the server through. `gen` yields what it waits for, and is sent what has come."""
        patience = current_patience()
        try:
            wanted = next(gen)
            while True:
                since = time.monotonic()
                with _Selector() as selector:
                    selector.register(self.fileno(), wanted)
                    while not (found := selector.select(_SLICE_SECONDS)):
                        if patience.is_over(since):
                            self.close()
                            raise psycopg.OperationalError(patience.complaint)
                wanted = gen.send(found[0][1])
        except StopIteration as end:
            result: T = end.value
            return result


class _Connector:
    """Connects on a thread of its own, since looking a name up and trying each address can outlast a read's patience.

    A connection that comes too late is kept for the next caller, so that a slow way to the server still works.
    """

    def __init__(self) -> None:
        self._late: list[_Connection] = []
        self._closed = False

    def connect(self, _dialect: object, _record: object, arguments: list[Any], options: dict[str, Any]) -> _Connection:
        with suppress(IndexError):
            return self._late.pop()
        patience, since = current_patience(), time.monotonic()
        attempt: Future[_Connection] = Future()

        def work() -> None:
            try:
                attempt.set_result(_Connection.connect(*arguments, **options))
            except Exception as error:
                attempt.set_exception(error)

        if not patience.resting:
            threading.Thread(target=work, name="connect", daemon=True).start()
            while not patience.is_over(since):
                if wait([attempt], _SLICE_SECONDS).done:
                    return attempt.result()
            attempt.add_done_callback(self._keep)
        raise psycopg.OperationalError(patience.complaint)

    def close(self, *_: object) -> None:
        self._closed = True
        self._drop_surplus()

    def _keep(self, attempt: Future[_Connection]) -> None:
        if not attempt.exception():
            self._late.append(attempt.result())
            self._drop_surplus()

    def _drop_surplus(self) -> None:
        with suppress(IndexError):  # another thread may take the last one
            while len(self._late) > (0 if self._closed else 1):
                self._late.pop(0).close()
