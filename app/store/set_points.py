"""The record of which set points were, are and will be in force. The API serves it, and state is carried along it."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import Exists, Select, delete, exists, func, insert, or_, select
from sqlalchemy.orm import Session, aliased, undefer

from app.store.change import Change
from app.store.step import StoredStep
from app.store.tables import CheckpointRow, NetworkRow, RunRow, SetPointsRow
from dispatch.times import step_start

LONGEST_STEP = timedelta(days=1)
INSTANT = timedelta(microseconds=1)


def put_in_force(change: Change, run: RunRow, steps: Sequence[bytes]) -> bool:
    """Give a plan each step, from now on, that no plan with a later start holds. The past stays as it was.

    Returns False, and changes nothing, if the step is over or a plan from newer inputs has it already.
    """
    session, network = change.session, change.network
    own = SetPointsRow.network_id == network.id
    newer = exists().where(
        own,
        SetPointsRow.time == run.start,
        SetPointsRow.plan_start == run.start,
        SetPointsRow.revision > run.revision,
    )
    if run.step_end <= change.now or run.step_minutes != network.step_minutes or session.scalar(select(newer)):
        return False
    # Where another replica's clock is ahead, its set points must still end before these begin.
    began = session.scalars(select(SetPointsRow.since).where(own, SetPointsRow.time == run.start))
    since = max([change.now, run.start, *(time for time in began if time < run.step_end)])
    times = [run.start + at * network.step for at in range(len(steps))]
    # Starts on two different step lengths cannot be compared, so a plan on the old one gives way altogether.
    replaced = or_(
        SetPointsRow.step_minutes != run.step_minutes,
        (SetPointsRow.plan_start <= run.start) & (SetPointsRow.time <= times[-1]),
    )
    ahead = own & (SetPointsRow.until > since)
    if since > run.start and (row := covering(session, network, since)) and row.step_minutes == run.step_minutes:
        first, earlier, left = StoredStep.unpacked(steps[0]), StoredStep.unpacked(row.data), run.step_end - since
        steps = [first.after(earlier, (row.unit, run.unit), network.step, left).packed(), *steps[1:]]
    session.execute(delete(SetPointsRow).where(ahead, replaced, SetPointsRow.since >= since))
    for cut in session.scalars(select(SetPointsRow).where(ahead, replaced)):
        cut.until = since
        if cut.step_minutes == run.step_minutes:
            cut.data = StoredStep.unpacked(cut.data).replaced().packed()
    session.execute(delete(CheckpointRow).where(CheckpointRow.network_id == network.id, CheckpointRow.time > since))
    taken = set(session.scalars(select(SetPointsRow.time).where(ahead)))
    shared = {
        name: getattr(run, name) for name in ("network_id", "step_minutes", "version", "revision", "status", "unit")
    }
    shared |= {"run_id": run.id, "plan_start": run.start}
    rows = [
        shared | {"time": time, "since": max(time, since), "until": time + network.step, "data": data}
        for time, data in zip(times, steps, strict=True)
        if time not in taken
    ]
    if rows:
        session.execute(insert(SetPointsRow), rows)
    return bool(rows)


def covering(session: Session, network: NetworkRow, at: datetime) -> SetPointsRow | None:
    """Return the last set points of the step that holds `at`."""
    ahead = select(SetPointsRow).where(SetPointsRow.network_id == network.id, SetPointsRow.until > at)
    first = session.scalar(ahead.order_by(SetPointsRow.until).limit(1))
    if first is None or first.time > at:
        return None
    same_step = ahead.where(SetPointsRow.time == first.time, SetPointsRow.step_minutes == first.step_minutes)
    return session.scalar(same_step.order_by(SetPointsRow.since.desc()).limit(1))


def first_older_ahead(session: Session, run: RunRow) -> datetime | None:
    """The start of the first plan that was applied ahead from older inputs, and so hides some steps of this run's."""
    query = select(func.min(SetPointsRow.time)).where(
        SetPointsRow.network_id == run.network_id,
        SetPointsRow.time > run.start,
        SetPointsRow.time < run.horizon_end,
        SetPointsRow.time == SetPointsRow.plan_start,
        SetPointsRow.revision < run.revision,
    )
    return session.scalar(query)


def between(
    session: Session, network: NetworkRow, start: datetime | None, end: datetime, data: bool = True
) -> list[SetPointsRow]:
    """Return whatever is in force at any time from `start` to `end`, in order. Without `data`, that is loaded late."""
    query = _overlapping(network, start, end)
    return list(session.scalars(query.options(undefer(SetPointsRow.data)) if data else query))


def last_of_each_step(
    session: Session, network: NetworkRow, start: datetime, end: datetime, limit: int
) -> list[SetPointsRow]:
    """The set points that each step from `start` to `end` ended with. Their data is loaded when it is asked for."""
    last_step = step_start(end - INSTANT, network.step_minutes)
    query = _overlapping(network, start, last_step + network.step).where(SetPointsRow.time < end, ~was_replaced())
    return list(session.scalars(query.limit(limit)))


def was_replaced() -> Exists:
    """Return the condition that a replan of the same step cut a row short."""
    later = aliased(SetPointsRow)
    return exists().where(
        later.network_id == SetPointsRow.network_id,
        later.time == SetPointsRow.time,
        later.step_minutes == SetPointsRow.step_minutes,
        later.since > SetPointsRow.since,
    )


def _overlapping(network: NetworkRow, start: datetime | None, end: datetime) -> Select[SetPointsRow]:
    query = select(SetPointsRow).where(SetPointsRow.network_id == network.id, SetPointsRow.since < end)
    if start:
        query = query.where(SetPointsRow.until > start, SetPointsRow.until <= end + LONGEST_STEP)
    return query.order_by(SetPointsRow.until)
