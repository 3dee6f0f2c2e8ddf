"""When a search has done enough. The time is that of the CPU, so that a busy machine ends at the same point."""

import time
from bisect import bisect

AIM, ENOUGH = 1e-4, 4e-3
"""The gap that a search aims for, and the one that will do in the end, as shares of its objective's size."""
SECONDS = 3.0
_MANY_NODES, _PROGRESS = 500, 0.8


class Patience:
    """Judges one search, of an objective of some `size`. No gap under `least` can be told from none.

    After `seconds`, the gap that will do grows with the square of the time, of which some may be `spent` already.
    """

    def __init__(self, size: float, aim: float, least: float, seconds: float, spent: float) -> None:
        self.size, self._aim, self._least, self._seconds = size, aim, least, seconds
        self._began = time.thread_time() - spent
        self._times: list[float] = []
        self._gaps: list[float] = []
        self.has_stalled = False

    def allowed(self) -> float:
        """Return the gap that will do now."""
        widened = min(AIM * ((time.thread_time() - self._began) / self._seconds) ** 2, ENOUGH)
        return max(self.size * max(self._aim, widened), self._least)

    def stalls(self, gap: float, nodes: int) -> bool:
        """Return whether a gap that will never do has hardly narrowed in the latter half of a long branching."""
        now = time.thread_time() - self._began
        self._times.append(now)
        self._gaps.append(gap)
        if now > 2 * self._seconds and nodes > _MANY_NODES and ENOUGH * self.size < gap < float("inf"):
            self.has_stalled |= gap > _PROGRESS * self._gaps[max(bisect(self._times, now / 2) - 1, 0)]
        return self.has_stalled
