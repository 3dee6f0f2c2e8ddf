"""Values that are costly to make, kept within limits so that memory stays level."""

import threading
from collections.abc import Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Cache(Generic[T]):
    """Keeps at most `count` values, whose sizes add up to at most `size`. The one unused for longest goes first."""

    def __init__(self, count: int, size: float = float("inf")) -> None:
        self._count, self._size, self._used = count, size, 0
        self._entries: dict[Hashable, tuple[T, int]] = {}
        self._lock = threading.RLock()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._entries

    def get(self, key: Hashable) -> T | None:
        """Return a value, which counts as a use of it."""
        with self._lock:
            if key not in self._entries:
                return None
            entry = self._entries[key] = self._entries.pop(key)
            return entry[0]

    def take(self, key: Hashable) -> T | None:
        """Remove a value and return it, so that nobody else can use it meanwhile."""
        with self._lock:
            value, size = self._entries.pop(key, (None, 0))
            self._used -= size
            return value

    def put(self, key: Hashable, value: T, size: int = 0) -> None:
        """Keep a value, unless it is over the limit by itself."""
        with self._lock:
            self.take(key)
            if size <= self._size:
                self._entries[key], self._used = (value, size), self._used + size
            while len(self._entries) > self._count or self._used > self._size:
                self.take(next(iter(self._entries)))
