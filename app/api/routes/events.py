"""A stream of server-sent events, so that nobody has to poll."""

import asyncio
import time
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import Header, Query, Request
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from app.api import run_views
from app.api.access import admit
from app.api.context import MAX_ID, Context, NetworkName, TheContext
from app.api.routing import network_router
from app.api.status import network_status
from app.errors import ServiceError
from app.service import Service
from app.store import runs

router = network_router("runs")

POLL_SECONDS = 0.2
PING_SECONDS = 5
_BATCH = 100
_MEDIA_TYPE = "text/event-stream"
_DATA = {"anyOf": [{"$ref": f"#/components/schemas/{name}"} for name in ("RunBrief", "NetworkStatus")]}
_EVENT = {
    "type": "object",
    "properties": {
        "event": {"enum": ["run", "status"]},
        "id": {"type": "string"},
        "data": {"type": "string", "contentMediaType": "application/json", "contentSchema": _DATA},
    },
}


@router.get(
    "/events",
    status_code=200,
    response_class=StreamingResponse,
    responses={200: {"content": {_MEDIA_TYPE: {"schema": _EVENT}}}},
)
async def stream_events(
    name: NetworkName,
    request: Request,
    context: TheContext,
    last_event_id: Annotated[int | None, Header(ge=0, le=MAX_ID, description="Go on from this event.")] = None,
    seconds: Annotated[float | None, Query(ge=0, le=86_400, description="End the stream after this long.")] = None,
) -> StreamingResponse:
    """Server-sent events: `run` for each run that finishes, and `status` at first and whenever it changes.

    Their data is a run in brief, and the network's status. A comment comes every 5 seconds as a sign of life. The
    stream ends when its key is revoked, the network is deleted, the database is away or the service stops.
    """
    first = await run_in_threadpool(_news, context.service, name, last_event_id)
    stream = _stream(request, context, name, first, float("inf") if seconds is None else seconds)
    return StreamingResponse(stream, headers={"X-Accel-Buffering": "no"}, media_type=_MEDIA_TYPE)


News = tuple[int, str, str, bool]
"""The id reached, the events of new runs, the status, and whether that is all."""


async def _stream(request: Request, context: Context, name: str, news: News, seconds: float) -> AsyncIterator[str]:
    began = pinged = time.monotonic()
    shown = None
    while True:
        reached, events, status, complete = news
        if events:
            yield events
        if status != shown:
            shown = status
            yield f"event: status\nid: {reached}\ndata: {status}\n\n"
        if time.monotonic() - pinged >= PING_SECONDS:
            pinged = time.monotonic()
            yield ": ping\n\n"
        if context.stopping.is_set() or time.monotonic() - began >= seconds:
            return
        await asyncio.sleep(POLL_SECONDS if complete else 0)
        try:
            await admit(request, "viewer")
            news = await _shared_news(context, name, reached)
        except ServiceError:
            return


async def _shared_news(context: Context, name: str, after: int) -> News:
    key = _news, name, after, context.service.clock().timestamp() // 60
    return await context.memo.get(key, lambda: run_in_threadpool(_news, context.service, name, after))


def _news(service: Service, name: str, after: int | None) -> News:
    with service.view(name) as (session, network):
        reached = network.finished_runs if after is None else min(after, network.finished_runs)
        events = []
        for run in runs.finished_after(session, network, reached, _BATCH):
            reached = run.sequence or reached
            events.append(f"event: run\nid: {reached}\ndata: {run_views.brief(network, run).model_dump_json()}\n\n")
        status = network_status(service, session, network).model_dump_json()
    return reached, "".join(events), status, len(events) < _BATCH
