"""Running the service: its socket, its workers, and how they start and stop."""

import multiprocessing
import signal
import socket
import sys
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, closing, contextmanager
from functools import partial
from types import FrameType

import uvicorn
from fastapi import FastAPI
from starlette.concurrency import run_in_threadpool
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess

from app.api.access import HOW_TO_MAKE_A_KEY, is_loopback
from app.api.application import create_app
from app.api.context import Context
from app.api.memo import Memo
from app.logs import configure_logs
from app.runs.scheduler import Scheduler
from app.service import Service
from app.settings import Settings
from app.store import keys
from app.store.database import Database
from dispatch import InputError, TielineError

Chore = tuple[float, Callable[[Service], None]]
"""Further background work, after the seconds between its turns."""

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_SECONDS = 10
_SWITCH_SECONDS = 0.0005


def check_exposure(service: Service) -> None:
    """Refuse to listen beyond loopback with no key."""
    with service.database.read() as session:
        if not is_loopback(service.settings.host) and not keys.ever_made(session):
            raise InputError(
                f"the database {service.database} has no API key, so the service will not listen on "
                f"{service.settings.host}: {HOW_TO_MAKE_A_KEY}"
            )


@contextmanager
def listening(settings: Settings) -> Iterator[socket.socket]:
    """The bound socket. It takes no connection until `run` is ready for them."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    # asyncio turns Nagle's algorithm off only if the protocol is named, and with it on a reply waits 40 ms.
    with socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP) as bound:
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            bound.bind((settings.host, settings.port))
        except (OSError, TypeError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"cannot listen on {settings.host}, port {settings.port}: {cause}") from None
        yield bound


def address(bound: socket.socket) -> str:
    host, port = bound.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run(settings: Settings, bound: socket.socket, chores: Sequence[Chore] = ()) -> None:
    """Serve until SIGTERM or Ctrl-C, from a database that `open_service` has brought up to date."""
    config = uvicorn.Config(
        partial(_worker_app, settings, chores),
        factory=True,
        workers=settings.workers,
        lifespan="on",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=_GRACE_SECONDS,
        timeout_worker_healthcheck=60,
    )
    if settings.workers > 1:
        supervisor = Multiprocess(config, sockets=[bound])
        supervisor.run()
        if any(worker.exitcode == STARTUP_FAILURE for worker in supervisor.processes):
            raise TielineError("a worker could not start; the log above says why")
        return
    server = uvicorn.Server(config)
    for number in _STOP_SIGNALS:  # uvicorn raises the signal again when it has stopped, which would be an unclean exit
        signal.signal(number, server.handle_exit)
    server.run(sockets=[bound])
    if not server.started:
        raise TielineError("the service could not start; the log above says why")


def _worker_app(settings: Settings, chores: Sequence[Chore]) -> FastAPI:
    configure_logs(settings)
    # The event loop waits this long, several times a request, while a thread reads a file or stores a plan.
    sys.setswitchinterval(_SWITCH_SECONDS)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        # A worker needs nothing of the database to start, so one that dies is replaced even while that is away.
        with closing(Database(settings.database)) as database:
            service = Service(settings, database)
            context = app.state.context = Context(service, Scheduler(service), Memo(database))
            _note_stop_signals(context)
            context.scheduler.start()
            context.scheduler.every(1, _stop_if_orphaned)
            for seconds, chore in chores:
                context.scheduler.every(seconds, partial(chore, service))
            try:
                yield
            finally:
                await run_in_threadpool(context.scheduler.close)

    return create_app(lifespan)


def _note_stop_signals(context: Context) -> None:
    """Tell streams and waiting writers of a stop at once. uvicorn waits for them before it tells the application."""
    handlers = {number: signal.getsignal(number) for number in _STOP_SIGNALS}

    def note(number: int, frame: FrameType | None) -> None:
        context.stopping.set()
        context.service.database.hurry()
        if callable(handler := handlers[signal.Signals(number)]):
            handler(number, frame)

    for number in _STOP_SIGNALS:
        signal.signal(number, note)


def _stop_if_orphaned() -> None:
    """Stop a worker whose supervisor was killed, which would otherwise keep the port from the next one."""
    supervisor = multiprocessing.parent_process()
    if supervisor and not supervisor.is_alive():
        signal.raise_signal(signal.SIGTERM)
