"""Answers kept until the database next changes, which is what makes polling cheap."""

import asyncio
from collections.abc import Awaitable, Callable, Hashable
from typing import Any, TypeVar

from starlette.concurrency import run_in_threadpool

from app.store.database import Database

MAX_ENTRIES = 512

T = TypeVar("T")


class Memo:
    """For the event loop's thread alone. Of many who ask the same at once, one does the work. Errors are not kept."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._generation: object = None
        self._answers: dict[Hashable, asyncio.Future[Any]] = {}

    async def get(self, key: Hashable, work: Callable[[], Awaitable[T]]) -> T:
        generation = self._database.generation()
        if generation != self._generation or len(self._answers) >= MAX_ENTRIES:
            self._generation, self._answers = generation, {}
        answers = self._answers
        answer = answers.get(key)
        if answer is None:
            answer = answers[key] = asyncio.ensure_future(work())
            answer.add_done_callback(lambda done: (done.cancelled() or done.exception()) and answers.pop(key))
        result: T = answer.result() if answer.done() else await asyncio.shield(answer)
        return result

    async def read(self, query: Callable[..., T], *arguments: Hashable) -> T:
        """`query(database, *arguments)`, which may block."""
        return await self.get((query, arguments), lambda: run_in_threadpool(query, self._database, *arguments))
