"""A run's life: queued, claimed, given its inputs, finished. Each function is part of one transaction."""

import base64
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import func, select

from app.errors import BusyError
from app.runs.expectations import expectations
from app.runs.inputs import Circumstances, ForecastData
from app.runs.outcome import Failure, PackedRun
from app.runs.planners import Job
from app.settings import Settings
from app.store import codec, holds, networks, retention, runs, sessions, set_points, state, statement, watch
from app.store.change import Change
from app.store.tables import NetworkRow, RunRow
from dispatch import Network, Options, Plan
from dispatch.planning.plan import PlanWarning
from dispatch.times import step_start, to_utc

Trigger = Literal["schedule", "update", "manual"]

MAX_ATTEMPTS = 5
"""A run whose holder died this often may be what kills it."""
MAX_FAILURES = 3
"""Of one step on the same inputs, after which a passing trouble earns no further try."""


def enqueue(change: Change, trigger: Trigger, start: datetime, method: str | None = None, apply: bool = True) -> RunRow:
    network = change.network
    return statement.add(
        change.session,
        RunRow,
        network_id=network.id,
        trigger=trigger,
        scheduled_step=start if trigger == "schedule" else None,
        start=start,
        step_minutes=network.step_minutes,
        unit=network.unit,
        method=method,
        apply=apply,
        status="queued",
        version=network.version,
        revision=network.revision,
        key_id=change.key_id,
        created_at=change.now,
        summary={},
    )


def request(change: Change, settings: Settings, start: datetime | None, method: str | None, apply: bool) -> RunRow:
    """Queue a run that someone asked for. One for a step that is over is a what-if."""
    network, whole_step = change.network, start is not None and not apply
    start = step_start(to_utc(start, network.overview["timezone"]) if start else change.now, network.step_minutes)
    if sum(run.trigger == "manual" for run in runs.pending(change.session, network)) >= settings.max_queued_runs:
        raise BusyError(f"network {network.name!r} has {settings.max_queued_runs} runs waiting, which is the limit")
    run = enqueue(change, "manual", start, method, apply and start + network.step > change.now)
    run.whole_step = whole_step
    change.record("request_run", run=run.id, apply=run.apply)
    return run


def replan(change: Change, start: datetime) -> None:
    """Have a step planned again, unless a run that will do so has yet to take its inputs."""
    waiting = runs.pending(change.session, change.network)
    if not any(run.status == "queued" and run.trigger != "manual" and run.start == start for run in waiting):
        enqueue(change, "update", start)


def claim(change: Change, run: RunRow, lease: timedelta) -> None:
    run.status, run.attempts = "running", run.attempts + 1
    run.started_at, run.lease_until = change.now, change.now + lease
    run.revision = change.network.revision


def prepare(change: Change, settings: Settings, run: RunRow) -> Job:
    """Fix a claimed run's inputs, as they are now. The present step is planned for what is left of it."""
    session, network = change.session, change.network
    document = networks.document(session, network)
    run.start = step_start(max(run.start, change.now) if run.trigger == "update" else run.start, network.step_minutes)
    run.step_minutes, run.unit = network.step_minutes, network.unit
    is_present, readings = run.start <= change.now < run.step_end, watch.load(session, network)
    begins = change.now if is_present and not run.whole_step else run.start
    if run.apply and change.now < run.step_end:
        watch.count_departure(change)
        if is_present:
            watch.hand_over(change, readings)
    run.version, run.revision = network.version, network.revision
    forecast, feedback = expectations(change, document, readings, begins)
    end = run.start + document.horizon * network.step
    orders = [row for row in holds.lasting_past(session, network, run.start) if row.start < end]
    circumstances = Circumstances(
        start=run.start,
        begins=begins,
        feedback=feedback,
        options=Options.model_validate({"method": run.method, "engine": settings.engine}),
        state=state.for_plan(change, begins),
        holds=tuple(holds.order(row, network.unit) for row in orders),
        sessions=sessions.for_plan(change, document, begins, end),
        forecast=ForecastData.of(forecast),
        warm_start=base64.b64encode(network.warm_start).decode() if network.warm_start else None,
    )
    text = circumstances.model_dump_json()
    runs.store_parts(session, run, {"inputs": codec.pack_text(text)})
    timeout = settings.solve_timeout_seconds or _timeout(document)
    return Job(text.encode(), networks.packed_document(session, network), timeout)


def finish(change: Change, settings: Settings, run: RunRow, result: PackedRun | Failure) -> None:
    """Store the whole result, put it in force if it should be, and queue what has to follow."""
    network = change.network
    outcome = result if isinstance(result, PackedRun) else PackedRun.of(failed_plan(network, run, result))
    network.finished_runs += 1
    network.failed_runs += outcome.status == "failed"
    run.status, run.summary, run.solve_seconds = outcome.status, outcome.summary, outcome.seconds
    run.finished_at, run.lease_until, run.sequence = change.now, None, network.finished_runs
    runs.store_parts(change.session, run, outcome.parts)
    if run.apply and outcome.steps:
        run.applied = set_points.put_in_force(change, run, outcome.steps)
    if run.applied:
        state.fix_seeds(change, networks.document(change.session, network, run.version))
        # A warm start suits one method, so a central solve by hand must not take the place of the areas' own.
        is_aside = run.method == "central" != network.overview["method"]
        if run.version == network.version and outcome.warm_start and not is_aside:
            network.warm_start = outcome.warm_start
    if run.trigger == "schedule" and outcome.steps:
        network.latency_seconds = (change.now - run.created_at).total_seconds()
    if run.apply and not run.missed_steps:
        _follow_up(change, run, isinstance(result, Failure) and result.transient)
    retention.limit_runs(change, settings)


def give_back(change: Change, settings: Settings, run: RunRow) -> None:
    """Queue a run again whose holder is gone."""
    if run.attempts < MAX_ATTEMPTS:
        run.status, run.started_at, run.lease_until = "queued", None, None
    else:
        message = f"the process that held the run was lost {run.attempts} times"
        finish(change, settings, run, Failure("interrupted", message, transient=True))


def failed_plan(network: NetworkRow, run: RunRow, failure: Failure | None = None) -> Plan:
    """Return a plan with no set points, for a run that has none."""
    plan = Plan(
        network=network.name,
        start=run.start,
        step_minutes=run.step_minutes,
        unit=run.unit,
        currency=network.overview["currency"],
        status="failed",
        method=run.method or network.overview["method"],
    )
    if failure:
        plan.warnings.append(
            PlanWarning(code=failure.code, subject=network.name, time=run.start, message=failure.message)
        )
    return plan


def _follow_up(change: Change, run: RunRow, worth_retrying: bool) -> None:
    network = change.network
    present = step_start(change.now, network.step_minutes)
    if run.applied and run.start == present and run.revision == network.revision:
        network.first_change = network.last_change = None  # this run has done what they asked for
    if network.paused:
        return
    if run.step_end <= change.now:
        in_force = set_points.covering(change.session, network, change.now)
        covered = in_force and not in_force.stale and in_force.revision >= run.revision
        if not covered and not any(
            other.apply and other.start == present for other in runs.pending(change.session, network)
        ):
            change.ask_for_replan()
    elif worth_retrying and run.trigger != "manual" and _failures(change, run) < MAX_FAILURES:
        replan(change, run.start)
    elif run.start == present < network.scheduled_through and (run.applied or run.trigger == "update"):
        replan(change, network.scheduled_through)  # the next step is planned already, from what has now changed
    elif run.applied and (run.trigger != "manual" or run.start == present):
        _replan_older_ahead(change, run)


def _replan_older_ahead(change: Change, run: RunRow) -> None:
    """Replan the first step that was applied ahead from older inputs. Its own run goes on to the next."""
    if start := set_points.first_older_ahead(change.session, run):
        replan(change, start)


def _failures(change: Change, run: RunRow) -> int:
    same = select(func.count()).select_from(RunRow).filter_by(network_id=run.network_id, start=run.start)
    return change.session.scalar(same.filter_by(revision=run.revision, status="failed", apply=True)) or 0


def _timeout(document: Network) -> float:
    """Return the areas' deadline, and then a third of a step for the central solve that may follow."""
    central = min(max(document.step_minutes * 20, 30), 300)
    return min(document.deadline_seconds(), 86_400) + central
