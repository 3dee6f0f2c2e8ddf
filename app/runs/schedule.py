"""When a network is planned: shortly before each of its steps, after a burst of changes, and when readings depart.

All of it is worked out in UTC from the network's row, under its lock. So any number of processes can ask at any time,
and a clock change means nothing.
"""

from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from app.clock import REPLICA_SKEW
from app.runs import lifecycle
from app.runs.outcome import Failure
from app.settings import Settings
from app.store import runs, set_points, watch
from app.store.change import Change
from app.store.statement import Query
from app.store.tables import NetworkRow, RunRow
from dispatch.times import format_time, step_start

LONGEST_BURST = 10
"""In debounce times. Changes that never pause still get their run."""


class Timing(NamedTuple):
    """The columns of a network's row that tell when it is due."""

    step_minutes: int
    scheduled_through: datetime
    first_change: datetime | None
    last_change: datetime | None
    replan_at: datetime | None
    latency_seconds: float

    @property
    def step(self) -> timedelta:
        return timedelta(minutes=self.step_minutes)


*_ALIKE, _LATENCY = (getattr(NetworkRow, name) for name in Timing._fields)
_SLOWEST = Query(select(*_ALIKE, func.max(_LATENCY)).where(~NetworkRow.paused).group_by(*_ALIKE))
_TIMINGS = Query(select(NetworkRow.id, NetworkRow.name, *_ALIKE, _LATENCY).where(~NetworkRow.paused))
_SCHEDULED = Query(select(RunRow.id).filter_by(network_id=bindparam("network"), scheduled_step=bindparam("start")))


def next_run(network: NetworkRow | Timing, settings: Settings) -> datetime:
    """Return when the next scheduled run is due: early enough to be ready, going by the last one."""
    usual = min(timedelta(seconds=settings.lead_seconds), network.step / 2)
    needed = min(timedelta(seconds=1.5 * network.latency_seconds), 0.9 * network.step)
    return network.scheduled_through + network.step - max(usual, needed)


def slowest(session: Session) -> list[Timing]:
    """Return, of each set of networks that differ only in latency, the one that is due first. Few sets are usual."""
    return [Timing._make(row) for row in _SLOWEST(session)]


def due(session: Session, settings: Settings, now: datetime) -> dict[int, str]:
    """Return the name of each network that is due, by its id."""
    return {own: name for own, name, *row in _TIMINGS(session) if is_due(Timing._make(row), settings, now)}


def is_due(network: Timing, settings: Settings, now: datetime) -> bool:
    """Return whether `catch_up` has anything to do for a network that is not paused. It needs no lock."""
    changed = _burst_over(network, settings, now) or _readings_due(network, now)
    return changed or now >= next_run(network, settings) or _clock_went_back(network, now)


def catch_up(change: Change, settings: Settings) -> None:
    """Queue whatever is due."""
    network = change.network
    if network.paused:
        return
    present = step_start(change.now, network.step_minutes)
    if _clock_went_back(network, change.now):
        network.scheduled_through, network.replan_at = present - network.step, None
    if (missed := (present - network.scheduled_through) // network.step - 1) > 0:
        _record_missed(change, settings, network.scheduled_through + network.step, missed)
    if network.scheduled_through < present:
        _schedule(change, present)
    if _burst_over(network, settings, change.now):
        _answer_burst(change, present)
    if _readings_due(network, change.now):
        network.replan_at = None
        watch.count_departure(change)
        lifecycle.replan(change, present)
    if network.scheduled_through == present and change.now >= next_run(network, settings):
        _schedule(change, present + network.step)


def plan_if_unplanned(change: Change) -> None:
    """Queue a run at start-up for a present step whose run failed, or that never had one."""
    network = change.network
    present = step_start(change.now, network.step_minutes)
    if network.paused or network.scheduled_through < present or _coming(change, present):
        return
    in_force = set_points.covering(change.session, network, change.now)
    if in_force is None or in_force.stale:
        _schedule(change, present)


def set_paused(change: Change, paused: bool) -> None:
    """While paused, only manual runs are made. The steps that pass are not missed ones."""
    network = change.network
    if paused == network.paused:
        return
    network.paused = paused
    if not paused:
        before = step_start(change.now, network.step_minutes) - network.step
        network.scheduled_through = max(network.scheduled_through, before)
        change.ask_for_replan()
    change.record("pause" if paused else "resume")


def _clock_went_back(network: NetworkRow | Timing, now: datetime) -> bool:
    """Return whether the clock was once far ahead, which must not silence the schedule until that time."""
    return network.scheduled_through > now + network.step + REPLICA_SKEW


def _burst_over(network: NetworkRow | Timing, settings: Settings, now: datetime) -> bool:
    if network.first_change is None or network.last_change is None:
        return False
    quiet = timedelta(seconds=settings.debounce_seconds)
    return abs(now - network.last_change) >= quiet or now - network.first_change >= LONGEST_BURST * quiet


def _readings_due(network: NetworkRow | Timing, now: datetime) -> bool:
    return network.replan_at is not None and network.replan_at <= now


def _answer_burst(change: Change, present: datetime) -> None:
    coming = _coming(change, present)
    if coming and all(run.trigger == "manual" for run in coming):
        return  # if one of them is applied it settles the burst, and if none is, the burst is still here
    if not coming:
        lifecycle.enqueue(change, "update", present)
    change.network.first_change = change.network.last_change = None


def _coming(change: Change, start: datetime) -> list[RunRow]:
    """Return the runs that will plan this step from the present inputs."""
    return [
        run
        for run in runs.pending(change.session, change.network)
        if run.apply and run.start == start and (run.status == "queued" or run.revision == change.network.revision)
    ]


def _schedule(change: Change, start: datetime) -> None:
    if _was_scheduled(change, start):
        lifecycle.replan(change, start)
    else:
        lifecycle.enqueue(change, "schedule", start)
    change.network.scheduled_through = max(change.network.scheduled_through, start)


def _was_scheduled(change: Change, start: datetime) -> bool:
    return bool(_SCHEDULED(change.session, network=change.network.id, start=start))


def _record_missed(change: Change, settings: Settings, first: datetime, count: int) -> None:
    """Record one failed run for all the steps of an outage."""
    network = change.network
    run = lifecycle.enqueue(change, "update" if _was_scheduled(change, first) else "schedule", first)
    record_missed(change, settings, run, count)
    network.scheduled_through = first + (count - 1) * network.step


def record_missed(change: Change, settings: Settings, run: RunRow, count: int = 1) -> None:
    """End a run whose step, and the `count - 1` after it, passed with no plan made."""
    run.missed_steps = count
    change.network.missed_steps += count
    span = f"from {format_time(run.start)} to {format_time(run.start + count * (run.step_end - run.start))}"
    message = f"{count:,} step{'s' * (count > 1)} {span} passed with no run: the service was down or behind"
    lifecycle.finish(change, settings, run, Failure("missed_steps", message))
