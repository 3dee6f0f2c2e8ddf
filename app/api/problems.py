"""Every error as `application/problem+json` (RFC 9457)."""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from http import HTTPStatus
from typing import Any, get_args

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Route

from app.api import query
from app.api.context import TEXT
from app.api.fields import ONE_OR_LIST
from app.errors import ServiceError
from dispatch import Fault, InputError

MEDIA_TYPE = "application/problem+json"
_MAX_FAULTS = 1_000
_FAULTS_IN_DETAIL = 3
_PYDANTIC_SUBJECT = re.compile(r"^(Input|String|List) should")


class ProblemFault(BaseModel):
    """One thing wrong with the input, and its place."""

    message: str
    object: str | None = Field(description="The list or part that holds it, such as `lines` or `query`.")
    id: str | None
    field: str | None


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[ProblemFault] = Field([], description="Every fault, where there can be several.")


def problem(
    status: int, detail: str, faults: Sequence[Fault] = (), headers: Mapping[str, str] | None = None
) -> Response:
    if faults:
        more = f"; and {len(faults) - _FAULTS_IN_DETAIL} more" if len(faults) > _FAULTS_IN_DETAIL else ""
        detail = f"{detail}: {'; '.join(map(str, faults[:_FAULTS_IN_DETAIL]))}{more}"
    errors = [
        ProblemFault.model_validate({name: text and _encodable(str(text)) for name, text in asdict(fault).items()})
        for fault in faults[:_MAX_FAULTS]
    ]
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=_encodable(detail), errors=errors)
    return Response(
        body.model_dump_json(), status, {"X-Content-Type-Options": "nosniff", **(headers or {})}, MEDIA_TYPE
    )


def handle_errors(app: FastAPI) -> None:
    for kind in (ServiceError, InputError, RequestValidationError, HTTPException, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _reply)


async def _reply(request: Request, error: Exception) -> Response:
    if isinstance(error, ServiceError):
        return problem(error.status, str(error), headers=error.headers)
    if isinstance(error, InputError):
        return problem(422, error.message, error.faults)
    if isinstance(error, RequestValidationError):
        return problem(422, "the request is not valid", list(_faults(request, error.errors()[:_MAX_FAULTS])))
    if isinstance(error, HTTPException) and error.status_code == 405:
        allowed = ", ".join(sorted(_methods(request))) or (error.headers or {}).get("Allow", "GET")
        return problem(405, f"this path takes {allowed}", headers={"Allow": allowed})
    if isinstance(error, HTTPException):
        detail = "there is no such path; /docs lists them" if error.status_code == 404 else error.detail
        return problem(error.status_code, detail, headers=error.headers)
    if isinstance(error, ClientDisconnect):
        return problem(400, "the body was cut off, and nothing was stored")
    return problem(500, "the service met an error that it did not expect; its log has the details")


def _faults(request: Request, errors: Sequence[Any]) -> Iterator[Fault]:
    for count, error in enumerate(errors):
        place, *path = (str(part) for part in error["loc"] if part not in ONE_OR_LIST)
        message = _PYDANTIC_SUBJECT.sub("must", error["msg"].removeprefix("Value error, "))
        if error["type"] == "extra_forbidden":
            message = "is unknown" + (_hint(request, place, path[-1][:200]) if count < 20 else "")
        elif error["type"] == "missing":
            message = "is required"
        elif error.get("ctx", {}).get("pattern") == TEXT:
            message = "must have no control characters"
        yield Fault(message, place, None, ".".join(path)[:400] or None)


def _within(annotation: object) -> Iterator[object]:
    """Yield a type, and all that it is a union or a list of."""
    yield annotation
    for argument in get_args(annotation):
        yield from _within(argument)


def _hint(request: Request, place: str, name: str) -> str:
    """Return what an unknown field of the query or of the body may have been meant as."""
    dependant = request.scope["route"].dependant
    models = [model for field in dependant.body_params for model in _within(field.field_info.annotation)]
    known = {
        "query": list(query.parameters(dependant)),
        "body": list(dict.fromkeys(field for model in models for field in getattr(model, "model_fields", ()))),
    }
    if right_place := next((other for other, names in known.items() if name in names and other != place), None):
        return f" here: it belongs in the {right_place}"
    if nearest := difflib.get_close_matches(name, known[place], 1):
        return f"; did you mean {nearest[0]!r}?"
    return f"; the {place} takes {', '.join(known[place]) or 'nothing'}"


def _methods(request: Request) -> set[str]:
    routes = (route for route in request.app.routes if isinstance(route, Route))
    return {
        method for route in routes if route.path_regex.match(request.scope["path"]) for method in route.methods or ()
    }


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
