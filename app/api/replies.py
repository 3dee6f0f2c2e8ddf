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
_QUALITY = re.compile(r"(?:^|;)\s*q\s*=\s*([0-9]*\.?[0-9]+)")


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


def listed(request: Request, header: str) -> list[str] | None:
    """Return the items of a header that holds a list, which may come in several lines, or None if it is absent."""
    lines = request.headers.getlist(header)
    return [item.strip() for line in lines for item in line.split(",")] if lines else None


def is_unchanged(request: Request, tag: str) -> bool:
    return any(held.removeprefix("W/") in (tag, "*") for held in listed(request, "if-none-match") or ())


def prefers_csv(request: Request) -> bool:
    """Return whether `Accept` ranks CSV above JSON: by q-value, then by the more specific range, then by order."""
    ranges = [item.lower().partition(";") for item in listed(request, "accept") or ()]

    def rank(media_type: str) -> tuple[float, int, int]:
        for vagueness, name in enumerate((media_type, f"{media_type.partition('/')[0]}/*", "*/*")):
            for place, (given, _, parameters) in enumerate(ranges):
                if given.strip() == name:
                    quality = _QUALITY.search(parameters)
                    return min(float(quality[1]), 1.0) if quality else 1.0, -vagueness, -place
        return 0.0, 0, 0

    return rank("text/csv")[0] > 0 and rank("text/csv") > rank("application/json")


async def _wants_csv(
    request: Request,
    format: Annotated[Literal["json", "csv"] | None, Query(description="Default: by `Accept`, else JSON.")] = None,
) -> bool:
    return format == "csv" if format else prefers_csv(request)


WantsCsv = Annotated[bool, Depends(_wants_csv)]
