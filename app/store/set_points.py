"""The record of which set points were, are and will be in force. The API serves it, and state is carried along it."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

from sqlalchemy import Exists, bindparam, delete, exists, func, insert, or_, select
from sqlalchemy.orm import Session, aliased

from app.store.change import Change
from app.store.statement import Objects, Query, Write
from app.store.step import StoredStep
from app.store.tables import CheckpointRow, NetworkRow, RunRow, SetPointsRow
from dispatch.times import EPOCH, step_start

LONGEST_STEP = timedelta(days=1)
INSTANT = timedelta(microseconds=1)

_OWN = SetPointsRow.network_id == bindparam("network")
_AHEAD = _OWN & (SetPointsRow.until > bindparam("since"))
# Starts on two different step lengths cannot be compared, so a plan on the old one gives way altogether.
_GIVES_WAY = or_(
    SetPointsRow.step_minutes != bindparam("minutes"),
    (SetPointsRow.plan_start <= bindparam("start")) & (SetPointsRow.time <= bindparam("last")),
)
_OF_STEP = Query(
    select(SetPointsRow.since, SetPointsRow.plan_start, SetPointsRow.revision).where(
        _OWN, SetPointsRow.time == bindparam("start")
    )
)
_DROP = Write(delete(SetPointsRow).where(_AHEAD, _GIVES_WAY, SetPointsRow.since >= bindparam("since")))
_LEFT = Query(select(SetPointsRow.id, SetPointsRow.time, _GIVES_WAY).where(_AHEAD))
_ADD = Write(insert(SetPointsRow).inline())
_DROP_CHECKPOINTS = Write(
    delete(CheckpointRow).where(
        CheckpointRow.network_id == bindparam("network"), CheckpointRow.time > bindparam("since")
    )
)
_NEXT_TO_END = Objects(select(SetPointsRow).where(_AHEAD).order_by(SetPointsRow.until).limit(1))
_LAST_OF_STEP = Objects(
    select(SetPointsRow)
    .where(_AHEAD, SetPointsRow.time == bindparam("start"), SetPointsRow.step_minutes == bindparam("minutes"))
    .order_by(SetPointsRow.since.desc())
    .limit(1)
)
_FIRST_OLDER = Query(
    select(func.min(SetPointsRow.time)).where(
        _OWN,
        SetPointsRow.time > bindparam("start"),
        SetPointsRow.time < bindparam("end"),
        SetPointsRow.time == SetPointsRow.plan_start,
        SetPointsRow.revision < bindparam("revision"),
    )
)
_OVERLAPPING = (
    select(SetPointsRow)
    .where(_AHEAD, SetPointsRow.since < bindparam("end"), SetPointsRow.until <= bindparam("latest"))
    .order_by(SetPointsRow.until)
)
_BETWEEN, _BETWEEN_WITH_DATA = Objects(_OVERLAPPING), Objects(_OVERLAPPING, whole=True)


def put_in_force(change: Change, run: RunRow, steps: Sequence[bytes]) -> bool:
    """Give a plan each step, from now on, that no plan with a later start holds. The past stays as it was.

    Returns False, and changes nothing, if the step is over or a plan from newer inputs has it already.
    """
    session, network = change.session, change.network
    if run.step_end <= change.now or run.step_minutes != network.step_minutes:
        return False
    held = _OF_STEP(session, network=network.id, start=run.start)
    if any(plan_start == run.start and revision > run.revision for _, plan_start, revision in held):
        return False
    # Where another replica's clock is ahead, its set points must still end before these begin.
    since = max([change.now, run.start, *(began for began, _, _ in held if began < run.step_end)])
    step = network.step
    edges = [run.start + at * step for at in range(len(steps) + 1)]
    if since > run.start and (row := covering(session, network, since)) and row.step_minutes == run.step_minutes:
        first, earlier, left = StoredStep.unpacked(steps[0]), StoredStep.unpacked(row.data), run.step_end - since
        steps = [first.after(earlier, (row.unit, run.unit), network.step, left).packed(), *steps[1:]]
    span = {"network": network.id, "since": since, "minutes": run.step_minutes, "start": run.start, "last": edges[-2]}
    _DROP(session, **span)
    taken = set()
    for row_id, time, gives_way in _LEFT(session, **span):
        if gives_way:
            _cut(session.get_one(SetPointsRow, row_id), run, since)
        else:
            taken.add(time)
    _DROP_CHECKPOINTS(session, network=network.id, since=since)
    shared = {
        name: getattr(run, name) for name in ("network_id", "step_minutes", "version", "revision", "status", "unit")
    }
    shared |= {"run_id": run.id, "plan_start": run.start}
    rows = [
        shared | {"time": time, "since": max(time, since), "until": until, "data": data}
        for (time, until), data in zip(pairwise(edges), steps, strict=True)
        if time not in taken
    ]
    if rows:
        _ADD(session, *rows)
    return bool(rows)


def _cut(row: SetPointsRow, run: RunRow, until: datetime) -> None:
    """End set points at the time when those of a run take over."""
    if row.step_minutes == run.step_minutes:
        row.data = StoredStep.unpacked(row.data).replaced().packed()
    row.until = until


def covering(session: Session, network: NetworkRow, at: datetime) -> SetPointsRow | None:
    """Return the last set points of the step that holds `at`."""
    first = _NEXT_TO_END.first(session, network=network.id, since=at)
    if first is None or first.time > at:
        return None
    if first.until == first.step_end:
        return first
    return _LAST_OF_STEP.first(session, network=network.id, since=at, start=first.time, minutes=first.step_minutes)


def first_older_ahead(session: Session, run: RunRow) -> datetime | None:
    """The start of the first plan that was applied ahead from older inputs, and so hides some steps of this run's."""
    span = {"start": run.start, "end": run.horizon_end}
    return _FIRST_OLDER(session, network=run.network_id, revision=run.revision, **span)[0][0]


def between(
    session: Session, network: NetworkRow, start: datetime | None, end: datetime, data: bool = True
) -> list[SetPointsRow]:
    """Return whatever is in force at any time from `start` to `end`, in order. Without `data`, that is loaded late."""
    return (_BETWEEN_WITH_DATA if data else _BETWEEN)(session, **_span(network, start, end))


def last_of_each_step(
    session: Session, network: NetworkRow, start: datetime, end: datetime, limit: int
) -> list[SetPointsRow]:
    """The set points that each step from `start` to `end` ended with. Their data is loaded when it is asked for."""
    last_step = step_start(end - INSTANT, network.step_minutes)
    query = _OVERLAPPING.where(SetPointsRow.time < end, ~was_replaced()).limit(limit)
    return list(session.scalars(query, _span(network, start, last_step + network.step)))


def was_replaced() -> Exists:
    """Return the condition that a replan of the same step cut a row short."""
    later = aliased(SetPointsRow)
    return exists().where(
        later.network_id == SetPointsRow.network_id,
        later.time == SetPointsRow.time,
        later.step_minutes == SetPointsRow.step_minutes,
        later.since > SetPointsRow.since,
    )


def _span(network: NetworkRow, start: datetime | None, end: datetime) -> dict[str, Any]:
    """Return the values for `_OVERLAPPING`."""
    return {"network": network.id, "since": start or EPOCH, "end": end, "latest": end + LONGEST_STEP}
