"""What a route can ask for."""

import asyncio
import threading
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, Path, Request

from app.api.memo import Memo
from app.runs.scheduler import Scheduler
from app.service import Service

TEXT = r"^[^\x00-\x1f]*$"
MAX_ID = 2**63 - 1


@dataclass(frozen=True)
class Context:
    """One for each process that serves."""

    service: Service
    scheduler: Scheduler
    memo: Memo
    stopping: threading.Event = field(default_factory=threading.Event)
    """Set when the process is told to stop, so that streams and waits end and do not hold it up."""
    uploads: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(2))
    """Reading a file takes many times its size in memory, so few are read at once."""


def context_of(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


async def _context(request: Request) -> Context:
    return context_of(request)


async def _service(request: Request) -> Service:
    return context_of(request).service


async def _key_id(request: Request) -> int | None:
    key_id: int | None = request.state.caller.key_id
    return key_id


TheContext = Annotated[Context, Depends(_context)]
TheService = Annotated[Service, Depends(_service)]
KeyId = Annotated[int | None, Depends(_key_id)]
NetworkName = Annotated[str, Path(max_length=200, pattern=TEXT, description="The network's name.", examples=["pge69"])]
RowId = Annotated[int, Path(ge=0, le=MAX_ID)]
