"""The service itself: its health, its metrics, and who is calling."""

import asyncio
from datetime import datetime
from importlib.metadata import version
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel, Field

from app.api import metrics, replies
from app.api.access import Caller
from app.api.context import TheContext, TheService
from app.api.routing import GuardedRoute, refusals
from app.errors import UnavailableError
from app.runs.scheduler import STALLED_SECONDS, UNWRITABLE_SECONDS
from app.store import keys
from app.store.database import Database

VERSION = version("tieline")
_PROBE_SECONDS = 3

probes = APIRouter(tags=["service"])
router = APIRouter(tags=["service"], route_class=GuardedRoute)


class Health(BaseModel):
    status: Literal["ok"] = "ok"


class Readiness(Health):
    needs_key: bool = Field(description="Whether the API asks for a key.")


class Me(Caller):
    """The caller. A `viewer` reads, a `forecaster` also uploads forecasts and measurements, an `operator` does all."""

    now: datetime = Field(description="The service's clock.")
    release: str = Field(description="Tieline's version.")


@probes.head("/healthz", include_in_schema=False)
@probes.get("/healthz")
async def health() -> Health:
    """The process answers. It needs no key."""
    return Health()


@probes.head("/readyz", include_in_schema=False)
@probes.get("/readyz", responses=refusals(UnavailableError))
async def readiness(context: TheContext) -> Readiness:
    """The database answers and takes writes, and the scheduler is running. It needs no key."""
    try:
        needs_key = await asyncio.wait_for(asyncio.to_thread(_needs_key, context.service.database), _PROBE_SECONDS)
    except (UnavailableError, TimeoutError):
        raise UnavailableError("the database is away") from None  # the cause may name its host, and anyone may ask
    if context.stopping.is_set():
        raise UnavailableError("the service is stopping")
    if context.scheduler.cannot_write:
        raise UnavailableError(
            f"the database has taken no write for {UNWRITABLE_SECONDS} seconds: it may be locked or read-only"
        )
    if context.scheduler.stalled:
        raise UnavailableError(f"the scheduler has not got through its work in the last {STALLED_SECONDS} seconds")
    return Readiness(needs_key=needs_key)


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request, context: TheContext) -> Response:
    """Prometheus metrics of the networks that the key may see. Every worker gives the same of each network."""
    return Response(metrics.exposition(context, request.state.caller.network), media_type=metrics.MEDIA_TYPE)


@router.get(f"{replies.PREFIX}/me")
async def get_me(request: Request, service: TheService) -> Me:
    """Who the key is, and what it may do."""
    return Me(**dict(request.state.caller), now=service.clock(), release=VERSION)


def _needs_key(database: Database) -> bool:
    with database.read() as session:
        return keys.ever_made(session)
