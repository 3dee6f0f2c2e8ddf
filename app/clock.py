"""The time, as something that can be handed in."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

Clock = Callable[[], datetime]
CLOCK_SKEW = timedelta(minutes=1)
"""How far a sender's clock may run ahead of the service's."""
REPLICA_SKEW = timedelta(seconds=5)
"""How far another replica's clock may be ahead."""


def system_clock() -> datetime:
    """Return the machine's time, in UTC."""
    return datetime.now(UTC)
