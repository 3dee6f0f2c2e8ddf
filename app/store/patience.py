"""How long a transaction waits for a database that is locked or frozen.

No driver can be relied on for this: a frozen server's machine still acknowledges every packet. So each wait is made in
short slices, and asks between them whether to go on.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

READ_SECONDS = 3
"""How long a read waits without a sign from the database. It leaves time to answer a request within 5 s."""
WRITE_SECONDS = 60
"""The same for a write, whose one statement may delete a network's whole history."""
LOCK_SECONDS = 30
"""How long a write waits for another writer."""


class Patience:
    """The limit on each wait of one kind of transaction.

    When one wait runs out, all others end too for the next `rest` seconds. Otherwise each request in a queue would
    wait in its turn, and the last would wait for the sum.
    """

    def __init__(self, seconds: float, rest: float = 0) -> None:
        self.seconds, self._rest = seconds, rest
        self._resting_until = float("-inf")

    @property
    def resting(self) -> bool:
        """Whether a wait ran out a moment ago, so that none should begin."""
        return time.monotonic() < self._resting_until

    @property
    def complaint(self) -> str:
        return f"it gave no answer in {self.seconds:g} s, and may be frozen or locked"

    def is_over(self, since: float) -> bool:
        """Return whether to give up a wait that began at this time of the monotonic clock."""
        if time.monotonic() - since < self.seconds:
            return self.resting
        self.give_up()
        return True

    def left_for_lock(self, since: float) -> float:
        """Return the seconds left of a wait for another transaction to end."""
        return since + min(self.seconds, LOCK_SECONDS) - time.monotonic()

    def give_up(self) -> None:
        """End all waits, and begin the rest."""
        self._resting_until = time.monotonic() + self._rest

    @contextmanager
    def applied(self) -> Iterator[None]:
        """Limit this thread's waits within the block."""
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)


_CURRENT: ContextVar[Patience] = ContextVar("patience")


def current_patience() -> Patience:
    """Return the patience of this thread's transaction, which by default is that of a write."""
    return _CURRENT.get(None) or Patience(WRITE_SECONDS)
