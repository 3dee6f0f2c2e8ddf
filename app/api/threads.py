"""Keeps requests that wait to write from taking the threads that reads need."""

from anyio.to_thread import current_default_thread_limiter
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.problems import problem
from app.errors import UnavailableError

MAX_WRITERS = 1_000
"""Requests other than reads that one process holds at once."""


class ThreadsForWriters:
    """Adds a thread to the routes' shared pool for as long as a request that may write lasts."""

    def __init__(self, app: ASGIApp) -> None:
        self._app, self._writers = app, 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] in ("GET", "HEAD"):
            await self._app(scope, receive, send)
        elif self._writers >= MAX_WRITERS:
            detail = f"{MAX_WRITERS:,} writes are waiting, which is the limit"
            await problem(UnavailableError.status, detail, headers=UnavailableError.headers)(scope, receive, send)
        else:
            self._count(1)
            try:
                await self._app(scope, receive, send)
            finally:
                self._count(-1)

    def _count(self, change: int) -> None:
        self._writers += change
        current_default_thread_limiter().total_tokens += change
