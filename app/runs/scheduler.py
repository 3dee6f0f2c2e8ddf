"""The service's background work. Its jobs only look at the database, so none is lost by being late."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from functools import partial

from sqlalchemy import ColumnElement, false, select, update

from app.errors import UnavailableError
from app.runs import schedule
from app.runs.jobs import Jobs
from app.runs.runner import Runner
from app.service import Service
from app.store import retention
from app.store.change import Change
from app.store.database import Polled
from app.store.statement import Write
from app.store.tables import NetworkRow

log = logging.getLogger(__name__)

TICK_SECONDS = 0.25
RETENTION_SECONDS = 60
RETENTION_NETWORKS, RETENTION_TURNS = 20, 10
"""A turn of retention takes this many networks, or as many more as it needs to get round in this many turns."""
STALLED_SECONDS = 15
UNWRITABLE_SECONDS = 5
DOUBT_SECONDS = 3_600
"""After the clock has jumped ahead, nothing is deleted for this long: the new time may be wrong, and be put right."""
_QUEUED_TOGETHER = 20  # a commit costs more than queueing a run, but other writers wait for the whole batch
_PROBE_SECONDS = 1
_REPEAT_SECONDS = 30  # between two log lines on the same trouble
_EMPTY_WRITE = Write(update(NetworkRow).where(false()).values(paused=NetworkRow.paused))


class Scheduler:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._jobs = Jobs(self._note_clock_step)
        self._last_tick: float | None = None
        self._last_write: float | None = None
        self._logged: dict[str, float] = {}
        self._starting = True
        self._clock_steps = self._steps_answered = 0
        self._doubt_until = float("-inf")
        self._last_pruned = 0
        self._slowest = Polled(service.database, schedule.slowest)
        self.runner = Runner(service)

    def start(self) -> None:
        self.runner.solvers.warm_up()
        self._guarded(self.tick)  # so that the service is ready when it first answers
        self.every(TICK_SECONDS, self.tick)
        self.every(self._service.settings.lease_seconds / 4, self.runner.renew_leases)
        self.every(RETENTION_SECONDS, self.prune)
        self._last_write = time.monotonic()
        self.every(_PROBE_SECONDS, self._try_writing)
        self._jobs.start()

    def every(self, seconds: float, job: Callable[[], None]) -> None:
        """Do `job` now and then again and again. An error is logged, and stops nothing."""
        self._jobs.add(seconds, partial(self._guarded, job))

    def close(self) -> None:
        self._jobs.close()
        self.runner.close()

    @property
    def stalled(self) -> bool:
        """Whether no tick has got through lately, or none at all."""
        return self._last_tick is None or time.monotonic() - self._last_tick > STALLED_SECONDS

    @property
    def cannot_write(self) -> bool:
        """Whether the database has lately refused even an empty write, or kept it waiting."""
        return self._last_write is not None and time.monotonic() - self._last_write > UNWRITABLE_SECONDS

    def tick(self) -> None:
        """Queue what is due, and start what is queued."""
        settings = self._service.settings
        if self._starting:
            self._for_each(self._names(), schedule.plan_if_unplanned)
            self._starting = False
        if self._steps_answered < (steps := self._clock_steps):  # the present may now have an old plan, or none
            self._for_each(self._names(~NetworkRow.paused), Change.ask_for_replan)
            self._steps_answered = steps
        if any(schedule.is_due(timing, settings, self._service.clock()) for timing in self._slowest()):
            with self._service.database.read() as session:
                due = schedule.due(session, settings, self._service.clock())
            self._for_each(due, lambda change: schedule.catch_up(change, settings), _QUEUED_TOGETHER)
        self.runner.take_work()
        self._last_tick = time.monotonic()

    def prune(self) -> None:
        """Delete what is past its retention, of the networks whose turn it is."""
        settings = self._service.settings
        self._jobs.check_clock()
        if time.monotonic() < self._doubt_until:
            return
        names = self._names()
        waiting = sorted(names, key=lambda own: (own <= self._last_pruned, own))
        turn = waiting[: max(RETENTION_NETWORKS, math.ceil(len(names) / RETENTION_TURNS))]
        self._for_each({own: names[own] for own in turn}, lambda change: retention.prune(change, settings))
        self._last_pruned = turn[-1] if turn else 0
        with self._service.database.write() as session:
            retention.prune_journal(session, settings, self._service.clock())

    def _note_clock_step(self, seconds: float) -> None:
        log.warning("the system clock was stepped", extra={"seconds": round(seconds, 1)})
        self._clock_steps += 1
        if seconds > DOUBT_SECONDS:
            self._doubt_until = time.monotonic() + DOUBT_SECONDS

    def _try_writing(self) -> None:
        """Make a write that changes nothing, but needs the lock and the right that any other does."""
        with self._service.database.write() as session:
            _EMPTY_WRITE(session)
        self._last_write = time.monotonic()

    def _names(self, *which: ColumnElement[bool]) -> dict[int, str]:
        """Return the name of each such network, by its id."""
        with self._service.database.read() as session:
            return {row.id: row.name for row in session.execute(select(NetworkRow.id, NetworkRow.name).where(*which))}

    def _for_each(self, names: Mapping[int, str], work: Callable[[Change], None], together: int = 1) -> None:
        """Do `work` on the networks, so many to a transaction. One that is in trouble holds up no other."""
        ids = list(names)
        for batch in (ids[first : first + together] for first in range(0, len(ids), together)):
            try:
                self._service.change_each(batch, work)
            except UnavailableError:
                raise
            except Exception as error:
                if len(batch) > 1:
                    self._for_each({own: names[own] for own in batch}, work)
                else:
                    self._report(error, network=names[batch[0]])

    def _guarded(self, job: Callable[[], None]) -> None:
        try:
            job()
        except Exception as error:
            self._report(error)

    def _report(self, error: Exception, **fields: str) -> None:
        now, trouble = time.monotonic(), f"{type(error)}{fields}"
        if now - self._logged.get(trouble, now - _REPEAT_SECONDS) >= _REPEAT_SECONDS:
            self._logged[trouble] = now
            unexpected = None if isinstance(error, UnavailableError) else error
            log.error("background work failed", exc_info=unexpected, extra={"cause": str(error), **fields})
