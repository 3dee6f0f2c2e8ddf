"""Instants, zones and the step grid. Steps are half-open and aligned to UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from dispatch.errors import InputError

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
YEARS = range(1900, 2200)

_BLOCK = 96
"""The steps whose local times are worked out together, and kept for the plans that follow."""
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)


def parse_zone(name: str) -> tzinfo:
    """Parse a zone from its IANA name or from a fixed offset such as `+10:00`."""
    name = name.strip()
    if name.upper() in ("UTC", "Z", "GMT"):
        return UTC
    try:
        if offset := _OFFSET.fullmatch(name):
            sign, hours, minutes = offset.groups()
            return timezone(int(f"{sign}1") * timedelta(hours=int(hours), minutes=int(minutes or 0)))
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"unknown time zone {name!r}: give a name such as Europe/Berlin, or an offset such as +10:00"
        ) from None


def to_utc(time: datetime | str, zone: str = "UTC") -> datetime:
    """Convert a time to UTC. One with no offset is read in `zone`, and refused if a clock change makes it ambiguous."""
    if isinstance(time, str):
        try:
            time = datetime.fromisoformat(time.strip())
        except ValueError:
            raise InputError(f"{time!r} is not a time: write it like 2026-06-01T07:00:00Z") from None
    if time.year not in YEARS:
        raise InputError(f"{time.isoformat()} is outside the years {YEARS[0]} to {YEARS[-1]}")
    if time.tzinfo is None:
        time = time.replace(tzinfo=parse_zone(zone))
        if time.replace(fold=0).utcoffset() != time.replace(fold=1).utcoffset():
            raise InputError(f"{time:%Y-%m-%d %H:%M} falls in a clock change in {zone}: give its UTC offset")
    return time.astimezone(UTC)


def step_start(time: datetime, step_minutes: int) -> datetime:
    """Return the start of the step that holds `time`."""
    return (time - (time - EPOCH) % timedelta(minutes=step_minutes)).astimezone(UTC)


def local_clock(start: datetime, step: timedelta, count: int, zone: str) -> NDArray[np.datetime64]:
    """Return what the local clock shows, to the second, as each of `count` steps starts."""
    first = (start - EPOCH) // step % _BLOCK
    begins = start.astimezone(UTC) - first * step
    blocks = [_clock_block(begins + at * step, step, zone) for at in range(0, first + max(count, 1), _BLOCK)]
    return np.concatenate(blocks)[first : first + count]


@lru_cache(maxsize=1024)
def _clock_block(start: datetime, step: timedelta, zone: str) -> NDArray[np.datetime64]:
    local = parse_zone(zone)
    times = ((start + at * step).astimezone(local).replace(tzinfo=None) for at in range(_BLOCK))
    return np.array(list(times), "datetime64[s]")


def format_time(time: datetime) -> str:
    """Write a time in UTC, as in `2026-06-01T07:00:00Z`."""
    return time.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
