"""The FastAPI application."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from app import dashboard
from app.api.problems import Problem, handle_errors
from app.api.routes import (
    events,
    forecasts,
    holds,
    kinds,
    measurements,
    monitoring,
    networks,
    runs,
    sessions,
    set_points,
)
from app.api.threads import ThreadsForWriters

_ROUTERS = (
    set_points.router,  # routes are tried in order, and this is the one that equipment polls
    set_points.history,
    networks.listing,
    networks.router,
    forecasts.router,
    measurements.router,
    holds.router,
    sessions.router,
    runs.router,
    events.router,
    kinds.router,
    monitoring.router,
    monitoring.probes,
)
_DESCRIPTION = """Economic dispatch for microgrids, campuses and distribution networks.

Power is in the network's unit and positive into the network. A time names the start of its step; one with no offset is
in the network's zone. Errors are `application/problem+json`. Each operation's `x-role` is the least role that it needs.
"""


def create_app(lifespan: Callable[[FastAPI], AbstractAsyncContextManager[None]] | None = None) -> FastAPI:
    """Build the application. Its routes find their `Context` in `state.context`, where `lifespan` must put it."""
    app = _Application(
        title="Tieline",
        version=monitoring.VERSION,
        description=_DESCRIPTION,
        lifespan=lifespan,
        docs_url=None,  # FastAPI's own pages load their scripts from the internet
        redoc_url=None,
        separate_input_output_schemas=False,
    )
    for router in _ROUTERS:
        app.router.routes += router.routes  # `include_router` would match each request's path twice
    app.add_middleware(ThreadsForWriters)
    handle_errors(app)
    dashboard.mount(app)
    return app


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        schema = super().openapi()
        components = schema["components"]
        if "securitySchemes" not in components:
            components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
            _, problem = models_json_schema([(Problem, "validation")], ref_template="#/components/schemas/{model}")
            components["schemas"] |= problem["$defs"]
        return schema
