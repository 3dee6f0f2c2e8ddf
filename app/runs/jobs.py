"""Jobs that repeat on APScheduler, whatever happens to the system clock.

APScheduler keeps each job's next turn as a time of day. Left alone, it sleeps for as long as the clock is set back, and
after a step forward it lists every turn that was skipped.
"""

import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

_WATCH_SECONDS = 0.5
_LEAST_STEP_SECONDS = 2
"""A smaller step, such as a leap second, is not reported."""


class _Every(BaseTrigger):
    """Fires an interval after the present, and not after the last turn, so that no turn is ever owed."""

    def __init__(self, seconds: float) -> None:
        self.interval = timedelta(seconds=seconds)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        return now + self.interval if previous_fire_time else now


class Jobs:
    """Runs jobs in the background, and tells `on_step` by how many seconds the system clock has been stepped."""

    def __init__(self, on_step: Callable[[float], None]) -> None:
        self._on_step = on_step
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})
        self._watcher = threading.Thread(target=self._watch, name="clock", daemon=True)
        self._closing, self._lock = threading.Event(), threading.Lock()
        self._offset = time.time() - time.monotonic()

    def add(self, seconds: float, job: Callable[[], None]) -> None:
        """Do `job` at once and then at this interval. A turn is left out while the last is still going."""
        self._scheduler.add_job(job, _Every(seconds))

    def start(self) -> None:
        self._scheduler.start()
        self._watcher.start()

    def close(self) -> None:
        """Start no further turn, and wait for those under way."""
        self._closing.set()
        if self._scheduler.running:
            self._watcher.join()
            self._scheduler.shutdown()

    def check_clock(self) -> None:
        """Report a step of the system clock since the last check, which the monotonic clock does not share."""
        with self._lock:
            before, wall, after = time.monotonic(), time.time(), time.monotonic()
            if after - before > _LEAST_STEP_SECONDS / 2:  # the process was held up between the readings
                return
            step, self._offset = wall - after - self._offset, wall - after
            if abs(step) >= _LEAST_STEP_SECONDS:
                self._on_step(step)

    def _watch(self) -> None:
        while not self._closing.wait(_WATCH_SECONDS):
            self.check_clock()
            for job in self._scheduler.get_jobs():
                if job.next_run_time > (now := datetime.now(UTC)) + job.trigger.interval:
                    job.modify(next_run_time=now)
            self._scheduler.wakeup()  # it may have chosen its sleep by a clock that has changed since
