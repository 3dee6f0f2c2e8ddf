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
from app.api.routing import KEPT_SECONDS, network_router
from app.api.status import network_status
from app.errors import ServiceError
from app.service import Service
from app.store import runs

router = network_router("runs")

POLL_SECONDS = 0.2
PING_SECONDS = 5
_BATCH = 100
_MEDIA_TYPE = "text/event-stream"
_DATA = {"anyOf": [{"$ref": f"#/components/schemas/{name}"} for name in ("RunBrief", "NetworkStatus", "PlanWarning")]}
_EVENT = {
    "type": "object",
    "properties": {
        "event": {"enum": ["run", "status", "alarm"]},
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
    """Server-sent events: `run` for each run that finishes, `status` at first and on a change, and `alarm`.

    Their data is a run in brief, the network's status, and an alarm that is new. A comment comes every 5 seconds as a
    sign of life. The stream ends when its key is revoked, the network is deleted, the database is away or the service
    stops.
    """
    first = await run_in_threadpool(_news, context.service, name, last_event_id)
    stream = _stream(request, context, name, first, float("inf") if seconds is None else seconds)
    return StreamingResponse(stream, headers={"X-Accel-Buffering": "no"}, media_type=_MEDIA_TYPE)


News = tuple[int, str, str, list[str], bool]
"""The id reached, the events of new runs, the status, the alarms that stand, and whether that is all."""


async def _stream(request: Request, context: Context, name: str, news: News, seconds: float) -> AsyncIterator[str]:
    began = pinged = time.monotonic()
    shown, raised = None, list[str]()
    while True:
        reached, events, status, alarms, complete = news
        if events:
            yield events
        if status != shown:
            shown = status
            yield f"event: status\nid: {reached}\ndata: {status}\n\n"
        for alarm in (alarm for alarm in alarms if alarm not in raised):
            yield f"event: alarm\nid: {reached}\ndata: {alarm}\n\n"
        raised = alarms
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
    key = _news, name, after, context.service.clock().timestamp() // KEPT_SECONDS
    return await context.memo.get(key, lambda: run_in_threadpool(_news, context.service, name, after))


def _news(service: Service, name: str, after: int | None) -> News:
    with service.view(name) as (session, network):
        reached = network.finished_runs if after is None else min(after, network.finished_runs)
        events = []
        for run in runs.finished_after(session, network, reached, _BATCH):
            reached = run.sequence or reached
            events.append(f"event: run\nid: {reached}\ndata: {run_views.brief(network, run).model_dump_json()}\n\n")
        status = network_status(service, session, network)
    alarms = [alarm.model_dump_json() for alarm in status.alarms]
    return reached, "".join(events), status.model_dump_json(), alarms, len(events) < _BATCH
