"""The time, as something that can be handed in."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

Clock = Callable[[], datetime]
REPLICA_SKEW = timedelta(seconds=5)
"""How far another replica's clock may be ahead."""


def system_clock() -> datetime:
    """Return the machine's time, in UTC."""
    return datetime.now(UTC)
