"""Replies that are made by hand: JSON that is stored already, CSV, and validators for polling."""

import hashlib
import json
import re
from typing import Annotated, Any, Literal
from urllib.parse import quote, urlencode

from fastapi import Depends, Query, Request, Response

PREFIX = "/api/v1"
PAGE_BYTES = 16 * 2**20
"""A page ends early once it is this large."""
OR_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}


def json_reply(body: bytes | str, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(body, status, headers, "application/json")


def csv_reply(text: str, *name: object) -> Response:
    # Without a byte order mark a spreadsheet misreads UTF-8, and with one a script may: only add it when needed.
    return Response(
        text.encode("ascii" if text.isascii() else "utf-8-sig"), 200, download(*name, suffix="csv"), "text/csv"
    )


def download(*name: object, suffix: str) -> dict[str, str]:
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", "-".join(map(str, name)))
    return {"Content-Disposition": f'attachment; filename="{stem}.{suffix}"'}


def page(items: list[bytes], following: str | None) -> Response:
    return json_reply(b'{"items":[%b],"next":%b}' % (b",".join(items), json.dumps(following).encode()))


def network_path(name: str) -> str:
    return f"{PREFIX}/networks/{quote(name, safe='')}"


def next_page(request: Request, **moved: object) -> str:
    """Return this request's path and query, with some parameters changed."""
    kept = [(name, value) for name, value in request.query_params.multi_items() if name not in moved]
    return f"{quote(request.scope['path'])}?{urlencode([*kept, *moved.items()])}"


def entity_tag(body: bytes | memoryview) -> str:
    return f'"{hashlib.sha256(body).hexdigest()[:32]}"'


def is_unchanged(request: Request, tag: str) -> bool:
    held = request.headers.get("if-none-match")
    return held is not None and any(part.strip().removeprefix("W/") in (tag, "*") for part in held.split(","))


async def _wants_csv(
    request: Request,
    format: Annotated[Literal["json", "csv"] | None, Query(description="Default: by `Accept`, else JSON.")] = None,
) -> bool:
    return format == "csv" if format else request.headers.get("accept", "").startswith("text/csv")


WantsCsv = Annotated[bool, Depends(_wants_csv)]
