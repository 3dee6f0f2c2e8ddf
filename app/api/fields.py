"""Kinds of value that several routes take."""

import re
from datetime import datetime
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field, create_model

from app.store.tables import NetworkRow
from dispatch import InputError
from dispatch.times import to_utc

ONE_OR_LIST = ("<one>", "<list>")
"""The tags of a body that may be one object or a list of them. They are no part of a fault's place."""
_LOST_PLUS = re.compile(r"(?<=:\d\d) (?=\d\d(:?\d\d)?$)|(?<=\.\d{3}) (?=\d\d:\d\d$)|(?<=\.\d{6}) (?=\d\d:\d\d$)")


def _time(value: Any) -> datetime:
    """ISO 8601 only, since a number could count seconds or milliseconds. In a URL, a plus sign arrives as a space."""
    if isinstance(value, datetime):
        return value
    try:
        return datetime.fromisoformat(_LOST_PLUS.sub("+", value.strip().upper()))
    except (ValueError, AttributeError):
        raise ValueError("must be a time such as 2026-06-01T07:00:00Z") from None


Time = Annotated[datetime, BeforeValidator(_time)]
"""With no offset, it is in the network's zone."""


def _unless_blank(value: Any) -> Any:
    return ([item for item in value if item != ""] if isinstance(value, list) else value) or None


BLANK_IS_ABSENT = BeforeValidator(_unless_blank)
"""For a filter in a query, which a form or a URL template sends empty when it is not wanted."""


def instant(time: datetime | None, network: NetworkRow, default: datetime) -> datetime:
    return default if time is None else to_utc(time, network.overview["timezone"])


def check_order(start: datetime | None, end: datetime | None, network: NetworkRow) -> None:
    zone = network.overview["timezone"]
    if start and end and to_utc(end, zone) < to_utc(start, zone):
        raise InputError("`end` is before `start`")


class UploadOptions(BaseModel):
    """The query of an upload."""

    dry_run: bool = Field(False, description="Check the file and say what was understood, but store nothing.")


def query_model(options: type[BaseModel], without: str, **more: Any) -> type[UploadOptions]:
    """`UploadOptions` with a reader's options, so that the route and the command line cannot drift apart."""
    fields: dict[str, Any] = {name: (field.annotation, field) for name, field in options.model_fields.items()}
    del fields[without]
    return create_model(f"{options.__name__}Query", __base__=UploadOptions, **fields, **more)
