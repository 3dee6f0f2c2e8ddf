"""What every API route goes through: access, the body's limits, ETags, and its errors in the OpenAPI schema."""

import logging
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool

from app.api import bodies, problems, query, replies
from app.api.access import admit
from app.api.conditions import PreconditionFailedError, refuse_condition
from app.api.context import context_of
from app.errors import (
    ForbiddenError,
    NotFoundError,
    ServiceError,
    TooLargeError,
    UnauthorizedError,
    UnavailableError,
)
from app.roles import Role

log = logging.getLogger(__name__)

Handler = Callable[[Request], Coroutine[Any, Any, Response]]

FORECASTER = {"x-role": "forecaster"}
"""As a route's `openapi_extra`. A route that names no role needs `viewer` to GET, and otherwise `operator`."""
OPERATOR = {"x-role": "operator"}
_HEADERS = [(b"cache-control", b"no-cache, private"), (b"x-content-type-options", b"nosniff"), (b"vary", b"Accept")]
KEPT_SECONDS = 5
"""How long a polled reply is kept at most. It divides a minute, so that none outlasts its step."""
_LARGE_BYTES = 2**20


def refusals(*kinds: type[ServiceError]) -> dict[int | str, dict[str, Any]]:
    """Return the OpenAPI description of errors."""
    return {kind.status: _described(kind.__doc__ or "") for kind in kinds}


def _described(description: str) -> dict[str, Any]:
    schema = {"$ref": "#/components/schemas/Problem"}
    return {"description": description, "content": {problems.MEDIA_TYPE: {"schema": schema}}}


class GuardedRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **settings: Any) -> None:
        reads = set(settings["methods"]) == {"GET"}
        extra: dict[str, Any] = {"x-role": "viewer" if reads else "operator", "security": [{"key": []}]}
        extra |= settings.get("openapi_extra") or {}
        responses = refusals(UnauthorizedError, ForbiddenError, UnavailableError)
        if "{" in path:
            responses |= refusals(NotFoundError) | {422: _described("The input is wrong, or past a stated limit.")}
        responses |= (
            {304: {"description": "`If-None-Match` holds the present ETag."}}
            if reads
            else refusals(TooLargeError, PreconditionFailedError)
        )
        responses |= settings.get("responses") or {}
        own: dict[str, Any] = {"openapi_extra": extra, "responses": responses, "operation_id": endpoint.__name__}
        super().__init__(path, endpoint, **settings | own)

    def get_route_handler(self) -> Handler:
        unchecked = super().get_route_handler()
        known = set(query.parameters(self.dependant))
        role: Role = (self.openapi_extra or {})["x-role"]
        is_conditional = "x-conditional" in (self.openapi_extra or {})

        async def inner(request: Request) -> Response:
            if request.path_params:
                query.refuse_unknown(request, known)
            return await unchecked(request)

        async def handler(request: Request) -> Response:
            try:
                caller = request.state.caller = await admit(request, role)
            except (UnauthorizedError, ForbiddenError) as error:
                _log(request, error.status, cause=str(error))
                raise
            if request.method == "GET":
                response = await self.read(inner, request)
                if (tag := response.headers.get("etag")) and replies.is_unchanged(request, tag):
                    response = Response(status_code=304, headers={"ETag": tag})
            else:
                if not is_conditional:
                    refuse_condition(request)
                response = await inner(await bodies.as_json(request) if self.body_field else request)
                _log(request, response.status_code, key_id=caller.key_id)
            response.raw_headers += _HEADERS
            return response

        return handler

    async def read(self, inner: Handler, request: Request) -> Response:
        response = await inner(request)
        if not isinstance(response, StreamingResponse):
            body = response.body
            large = len(body) > _LARGE_BYTES
            response.headers["etag"] = (
                await run_in_threadpool(replies.entity_tag, body) if large else replies.entity_tag(body)
            )
        return response


class PolledRoute(GuardedRoute):
    """For a reply that is the same for every caller, and changes only with the database or, slowly, with the clock."""

    async def read(self, inner: Handler, request: Request) -> Response:
        context, fresh = context_of(request), super().read
        moment = context.service.clock().timestamp() // KEPT_SECONDS
        key = request.scope["path"], request.scope["query_string"], replies.prefers_csv(request), moment
        kept = await context.memo.get(key, lambda: fresh(inner, request))
        response = Response(kept.body)
        response.raw_headers = list(kept.raw_headers)
        return response


def network_router(tag: str, route_class: type[GuardedRoute] = GuardedRoute) -> APIRouter:
    """Return a router for routes under `/networks/{name}`."""
    return APIRouter(prefix=f"{replies.PREFIX}/networks/{{name}}", tags=[tag], route_class=route_class)


def _log(request: Request, status: int, **fields: object) -> None:
    client = request.client and request.client.host
    log.info(
        "request",
        extra={"method": request.method, "path": request.scope["path"], "status": status, "client": client, **fields},
    )
