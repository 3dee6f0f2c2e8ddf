"""Request bodies, within their limits."""

from typing import Annotated, Any

from fastapi import Depends, Request
from pydantic_core import from_json
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.types import Message

from app.api.context import context_of
from app.errors import TooLargeError
from dispatch import InputError

MAX_JSON_MIB = 4
"""For measurements, holds, sessions and requests for runs."""


async def as_json(request: Request) -> Request:
    """The request, with a body that is known to be JSON of sane depth, whatever type it was declared as."""
    limit = min(MAX_JSON_MIB, context_of(request).service.settings.max_body_mib)
    body = (await _read(request, limit)).removeprefix(b"\xef\xbb\xbf").strip() or b"{}"
    try:
        from_json(body)  # it stops at a depth of 200
    except ValueError as error:
        raise InputError(f"the body is not valid JSON: {error}") from None
    headers = [pair for pair in request.scope["headers"] if pair[0] != b"content-type"]
    request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
    return _replay(request, body)


async def _file(request: Request) -> bytes:
    body = await _read(request, context_of(request).service.settings.max_body_mib)
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        body = await _from_form(_replay(request, body), len(body))
    if not body or body.isspace():
        raise InputError("the file is empty: send it as the body, or as the multipart field `file`")
    return body


File = Annotated[bytes, Depends(_file)]
"""A file, sent as the raw body or as the multipart field `file`."""


def file_body(json_schema: str) -> dict[str, Any]:
    """Return the OpenAPI description of a `File`, which as JSON follows the named schema."""
    binary = {"type": "string", "format": "binary"}
    content = {
        "application/json": {"$ref": f"#/components/schemas/{json_schema}"},
        "application/octet-stream": binary,
        "multipart/form-data": {"type": "object", "properties": {"file": binary}, "required": ["file"]},
    }
    return {"requestBody": {"required": True, "content": {kind: {"schema": form} for kind, form in content.items()}}}


async def _read(request: Request, limit_mib: int) -> bytes:
    refusal = TooLargeError(f"the body is larger than the limit of {limit_mib} MiB")
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit_mib * 2**20:
        raise refusal
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise InputError("the body is compressed: send it as it is")
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit_mib * 2**20:
            raise refusal
    return bytes(body)


def _replay(request: Request, body: bytes) -> Request:
    async def receive() -> Message:
        return {"type": "http.request", "body": body}

    return Request(request.scope, receive)


async def _from_form(request: Request, size: int) -> bytes:
    try:
        async with request.form(max_files=8, max_fields=8, max_part_size=size + 1) as form:
            names = [name for name, _ in form.multi_items()]
            part = form.get("file", b"")
            content = await part.read() if isinstance(part, UploadFile) else part
    except (HTTPException, ValueError, LookupError) as error:
        raise InputError(f"the multipart body cannot be read: {getattr(error, 'detail', error)}") from None
    if names != ["file"]:
        given = ", ".join(map(repr, names)) or "none"
        raise InputError(f"a form must have one field, `file`, and this has {given}; options go in the query string")
    return content.encode(errors="replace") if isinstance(content, str) else content
