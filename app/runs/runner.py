"""Takes runs from the queue and sees each through, on a thread of its own. Every process of the service has one.

A claim is a lease that its holder keeps renewing. When a lease runs out, any process puts the run back in the queue.
"""

import itertools
import logging
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple, TypeVar

from sqlalchemy import or_, select, update

from app.clock import REPLICA_SKEW
from app.errors import UnavailableError
from app.runs import lifecycle, schedule
from app.runs.outcome import Failure, PackedRun
from app.runs.planners import Job
from app.runs.solvers import Solvers
from app.service import Service
from app.store import runs
from app.store.change import Change
from app.store.database import Polled
from app.store.statement import Query
from app.store.tables import RunRow
from dispatch import TielineError
from dispatch.times import format_time

log = logging.getLogger(__name__)

PATIENCE = timedelta(seconds=5)
"""After this long a solve no longer keeps other networks' runs, or its own network's next step, waiting."""
OVERFLOW = 4
"""Slow solves included, there are at most this many times `solvers` processes."""
STORE_SECONDS = 10
"""How long a finished plan waits for a database that is away."""
FEW_ASSETS = 50
"""Up to here a run gets its inputs as it is claimed, which saves a transaction. More would hold up the queue."""


@dataclass(frozen=True)
class Claim:
    network_id: int
    run_id: int
    attempt: int
    apply: bool
    since: datetime
    thread: threading.Thread = field(compare=False)


class _Pending(NamedTuple):
    """The columns of a run's row that decide its turn."""

    id: int
    network_id: int
    trigger: str
    status: str
    apply: bool
    start: datetime
    step_minutes: int
    created_at: datetime
    started_at: datetime | None
    lease_until: datetime | None


_Run = TypeVar("_Run", RunRow, _Pending)
_QUEUE = Query(
    select(*(getattr(RunRow, name) for name in _Pending._fields)).where(
        or_(*(RunRow.status == status for status in runs.PENDING))
    )
)


class _LostError(Exception):
    """The run was taken over, or deleted with its network."""


class Runner:
    def __init__(self, service: Service) -> None:
        self._service, self._settings = service, service.settings
        self._lease = timedelta(seconds=service.settings.lease_seconds)
        self._lock = threading.Lock()
        self._claims: dict[int, Claim] = {}
        self._queue = Polled(service.database, _QUEUE)
        self._waiting = deque[list[_Pending]]()
        """By network, the runs for which there was no room when the queue was last read, most urgent first."""
        self._stopping = threading.Event()
        self.solvers = Solvers(service.settings.solvers, service.settings)

    @property
    def busy(self) -> bool:
        """Whether this process holds a run."""
        return bool(self._claims)

    def take_work(self) -> None:
        """Requeue the runs whose holder is gone, and start those whose turn it is."""
        with self._lock:
            self._read_queue()
            self._start_waiting()

    def wake(self) -> None:
        """Take work, and ignore a database that is away: the scheduler will try again."""
        with suppress(UnavailableError):
            self.take_work()

    def renew_leases(self) -> None:
        for claim in list(self._claims.values()):
            with self._service.database.write() as session:
                held = update(RunRow).filter_by(id=claim.run_id, attempts=claim.attempt, status="running")
                session.execute(held.values(lease_until=self._service.clock() + self._lease))

    def close(self) -> None:
        """Stop the solves under way, and leave their runs in the queue for the next process."""
        self._stopping.set()
        with self._lock:  # a run that is being claimed gets its thread first
            claims = list(self._claims.values())
        self.solvers.close()
        for claim in claims:
            claim.thread.join()

    def _read_queue(self) -> None:
        """Line up the networks that have runs, and requeue the runs whose holder is gone."""
        if self._stopping.is_set():
            return
        pending = [_Pending(*row) for row in self._queue()]
        now, by_network = self._service.clock(), dict[int, list[_Pending]]()
        for run in sorted(pending, key=_urgency):
            by_network.setdefault(run.network_id, []).append(run)
        self._waiting = deque(by_network.values())
        for network_id in dict.fromkeys(run.network_id for run in pending if self._abandoned(run, now)):
            if not self._stopping.is_set():
                self._advance(network_id)

    def _start_waiting(self) -> None:
        """Start runs while there is room. The line is only a guide: each choice is made under its network's lock."""
        while self._waiting and not self._stopping.is_set() and self._has_room(True, now := self._service.clock()):
            if self._next(own := self._waiting.popleft(), now):
                self._advance(own[0].network_id)

    def _abandoned(self, run: RunRow | _Pending, now: datetime) -> bool:
        """Return whether a run's lease has run out, or ends so far ahead that the clock has since been set back."""
        if run.lease_until is None or run.id in self._claims:
            return False
        return not now <= run.lease_until <= now + self._lease + REPLICA_SKEW

    def _next(self, own: Sequence[_Run], now: datetime) -> _Run | None:
        """Choose a network's next run. Those that apply go one at a time, so each starts from what the last left."""
        running = [run for run in own if run.status == "running"]
        for run in sorted((run for run in own if run.status == "queued"), key=_urgency):
            if run.id in self._claims:  # a peer took it back from this process, whose solve has yet to end
                continue
            ahead = [other for other in running if other.apply == run.apply]
            if run.trigger == "schedule":
                ahead = [other for other in ahead if abs(now - (other.started_at or now)) < PATIENCE]
            if not ahead and self._has_room(run.apply, now):
                return run
        return None

    def _has_room(self, apply: bool, now: datetime) -> bool:
        claims, limit = list(self._claims.values()), self._settings.solvers
        if not apply:
            return len(claims) < limit
        fresh = sum(claim.apply and abs(now - claim.since) < PATIENCE for claim in claims)
        return fresh < limit and len(claims) < OVERFLOW * limit

    def _advance(self, network_id: int, may_prepare: bool = True) -> None:
        """Claim a network's next run and start its thread. That of a small network gets its inputs at once."""
        at_once = False
        try:
            with self._service.change_by_id(network_id, wait=False) as change:
                if change is None or (run := self._choose(change)) is None:
                    return
                lifecycle.claim(change, run, self._lease)
                at_once = may_prepare and change.network.overview["assets"] <= FEW_ASSETS
                job = lifecycle.prepare(change, self._settings, run) if at_once else None
        except Exception:
            if not at_once:
                raise
            self._advance(network_id, may_prepare=False)  # the run's own thread then meets the fault, and reports it
            return
        thread = threading.Thread(target=self._execute, args=(run.id, job), name=f"run-{run.id}", daemon=True)
        self._claims[run.id] = Claim(network_id, run.id, run.attempts, run.apply, change.now, thread)
        try:
            thread.start()
        except RuntimeError:
            del self._claims[run.id]  # so that its lease runs out
            raise

    def _choose(self, change: Change) -> RunRow | None:
        """Deal with a network's runs that are abandoned or too late, and return the one whose turn it is."""
        pending, before = runs.pending(change.session, change.network), change.network.finished_runs
        for run in pending:
            if self._abandoned(run, change.now):
                log.warning("taking over a run", extra={"network": change.network.name, "run": run.id})
                lifecycle.give_back(change, self._settings, run)
            if run.status == "queued" and run.trigger == "schedule" and run.step_end <= change.now:
                schedule.record_missed(change, self._settings, run)
        if change.network.finished_runs > before:  # which may have queued others
            pending = runs.pending(change.session, change.network)
        return self._next(pending, change.now)

    def _execute(self, run_id: int, job: Job | None) -> None:
        claim = self._claims[run_id]
        try:
            self._store(claim, self.solvers.solve(job) if job else self._solve(claim))
        except _LostError:
            log.info("a run is no longer this process's", extra={"run": run_id})
        except Exception:
            log.exception("a run was left for its lease to run out", extra={"run": run_id})
        finally:
            with self._lock:
                del self._claims[run_id]
        with suppress(UnavailableError), self._lock:
            self._start_waiting()
            if not self._waiting:  # a long queue is read once a tick, and not once for each of its runs
                self._read_queue()
                self._start_waiting()

    @contextmanager
    def _holding(self, claim: Claim) -> Iterator[tuple[Change, RunRow]]:
        with self._service.change_by_id(claim.network_id) as change:
            run = runs.get(change.session, claim.run_id) if change else None
            if change is None or run is None or run.status != "running" or run.attempts != claim.attempt:
                raise _LostError
            yield change, run

    def _solve(self, claim: Claim) -> PackedRun | Failure:
        try:
            with self._holding(claim) as (change, run):
                job = lifecycle.prepare(change, self._settings, run)
        except _LostError:
            raise
        except Exception as error:
            return _failure(error, "its inputs could not be gathered")
        return self.solvers.solve(job)

    def _store(self, claim: Claim, result: PackedRun | Failure) -> None:
        """Store a result, waiting for a database that is away. If it stays away, the run is stored as failed."""
        deadline = time.monotonic() + STORE_SECONDS
        for tries in itertools.count():
            try:
                with self._holding(claim) as (change, run):
                    if self._stopping.is_set() and isinstance(result, Failure):
                        lifecycle.give_back(change, self._settings, run)
                        return
                    lifecycle.finish(change, self._settings, run, result)
                _log(change, run, result)
                return
            except UnavailableError as error:
                if isinstance(result, PackedRun) and time.monotonic() > deadline:
                    result = _failure(error, "its plan could not be stored")
                if not tries:
                    log.warning("a run waits for the database", extra={"run": claim.run_id, "cause": str(error)})
                if self._stopping.wait(0.5):
                    raise
            except _LostError:
                raise
            except Exception as error:
                if isinstance(result, Failure):
                    raise
                result = _failure(error, "its plan could not be stored")


def _urgency(run: RunRow | _Pending) -> tuple[bool, bool, bool, int]:
    """Rank a run: the schedule and its replans, then manual runs, then replans beyond the next step, then what-ifs."""
    can_wait = run.trigger == "update" and run.start - run.created_at > timedelta(minutes=run.step_minutes)
    return not run.apply, can_wait, run.trigger == "manual", run.id


def _failure(error: Exception, what: str) -> Failure:
    if isinstance(error, UnavailableError):
        return Failure("database_failed", f"{what}: {error}", transient=True)
    if isinstance(error, TielineError):
        return Failure("cannot_plan", f"{what}: {error}")
    log.exception(what)
    return Failure("internal_error", f"{what}: {type(error).__name__}; the service's log has the details")


def _log(change: Change, run: RunRow, result: PackedRun | Failure) -> None:
    fields = {name: getattr(run, name) for name in ("trigger", "status", "applied", "solve_seconds")}
    fields |= {
        "network": change.network.name,
        "run": run.id,
        "start": format_time(run.start),
        "rounds": run.summary["rounds"],
    }
    if run.status == "failed":
        fields["cause"] = "; ".join(warning["message"] for warning in run.summary["warnings"])
    if isinstance(result, Failure) and result.traceback:
        fields["traceback"] = result.traceback
    log.log(logging.WARNING if run.status == "failed" else logging.INFO, "run finished", extra=fields)
