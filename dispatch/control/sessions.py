"""What the loop from plan to plan asks about the sessions of any asset that takes some."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, Protocol

from dispatch.assets.base.asset import Asset

_INSTANT = timedelta(microseconds=1)


class Occurrence(Protocol):
    """One session, at its times in UTC."""

    @property
    def start(self) -> datetime: ...
    @property
    def end(self) -> datetime: ...
    @property
    def energy(self) -> float: ...


def takes_sessions(asset: Asset) -> bool:
    """Return whether sessions can be posted for an asset."""
    return asset.with_sessions(()) is not None


def sessions_between(asset: Any, start: datetime, end: datetime, zone: str) -> Sequence[Occurrence]:
    """Return in order an asset's sessions that overlap a time."""
    return asset.stays(start, end, zone) if hasattr(asset, "stays") else ()


def session_at(asset: Asset, time: datetime, zone: str) -> Occurrence | None:
    """Return the session that is under way at an instant, or ends with it."""
    return next(iter(sessions_between(asset, time - _INSTANT, time + _INSTANT, zone)), None)
