"""What is deleted when, so that the database's size levels off. What is in force, and state, are never lost."""

from datetime import datetime, timedelta

from sqlalchemy import bindparam, delete, exists, func, select
from sqlalchemy.orm import Session

from app.settings import Settings
from app.store import sessions, set_points, state, thinning
from app.store.change import Change
from app.store.forecasts import DAY
from app.store.statement import Query, Write
from app.store.tables import (
    CheckpointRow,
    ForecastRow,
    HoldRow,
    MeasurementRow,
    MeteredRow,
    RunRow,
    SetPointsRow,
    VersionRow,
    WriteRow,
)
from dispatch.control.own_forecast import PAST
from dispatch.forecast import LOOKBACK
from dispatch.times import EPOCH, step_start

BATCH = 200
"""Runs deleted in one transaction, which keeps it short after a setting is lowered."""

_RUNS = select(RunRow.id).where(
    RunRow.network_id == bindparam("network"),
    ~exists().where(
        SetPointsRow.network_id == bindparam("network"),
        SetPointsRow.until > bindparam("now"),
        SetPointsRow.run_id == RunRow.id,
    ),
)
"""Those that have no set points in force."""
_SURPLUS = Query(_RUNS.where(RunRow.sequence <= bindparam("last")).limit(BATCH))
_OLD = Query(_RUNS.where(RunRow.finished_at < bindparam("recent"), RunRow.sequence < bindparam("last")).limit(BATCH))
_DROP_RUN = Write(delete(RunRow).where(RunRow.id == bindparam("run")))


def limit_runs(change: Change, settings: Settings) -> None:
    """Keep no more than `retention_runs`."""
    if (surplus := change.network.finished_runs - settings.retention_runs) > 0:
        _delete_runs(change, _SURPLUS, last=surplus)


def prune(change: Change, settings: Settings) -> None:
    session, network = change.session, change.network
    recent = change.now - timedelta(days=settings.retention_days)
    historic = min(recent, change.now - timedelta(days=settings.history_days))
    limit_runs(change, settings)
    _delete_runs(change, _OLD, recent=recent, last=network.finished_runs)
    session.execute(delete(HoldRow).where(HoldRow.network_id == network.id, HoldRow.end < recent))
    unused = ForecastRow.day < min(recent, change.now - LOOKBACK) - DAY, ForecastRow.updated_at < recent
    session.execute(delete(ForecastRow).where(ForecastRow.network_id == network.id, *unused))
    thinning.thin(change)
    useless = MeteredRow.time < min(historic, change.now - PAST - 2 * DAY)
    session.execute(delete(MeteredRow).where(MeteredRow.network_id == network.id, useless))

    checkpoints = select(func.max(CheckpointRow.time)).where(CheckpointRow.network_id == network.id)
    present = step_start(change.now, network.step_minutes)
    if (session.scalar(checkpoints) or present - DAY) <= present - DAY:
        state.state_at(change, present)  # it leaves a checkpoint, which a paused network would never get
    if base := session.scalar(checkpoints.where(CheckpointRow.time <= recent)):
        _prune_before(change, base, min(base, historic))


def prune_journal(session: Session, settings: Settings, now: datetime) -> None:
    session.execute(delete(WriteRow).where(WriteRow.time < now - timedelta(days=settings.history_days)))


def _delete_runs(change: Change, which: Query[int], **values: object) -> None:
    if found := which(change.session, network=change.network.id, now=change.now, **values):
        _DROP_RUN(change.session, *({"run": run_id} for (run_id,) in found))


def _prune_before(change: Change, base: datetime, historic: datetime) -> None:
    """Delete what the checkpoint at `base` stands for, and the history before `historic`."""
    session, network = change.session, change.network
    previous, network.pruned_before = network.pruned_before, base
    for table in (CheckpointRow, MeasurementRow):
        session.execute(delete(table).where(table.network_id == network.id, table.time < base))
    sessions.prune(change, base)

    own = SetPointsRow.network_id == network.id
    unseen = SetPointsRow.until > (previous or EPOCH), SetPointsRow.until <= base
    session.execute(delete(SetPointsRow).where(own, *unseen, set_points.was_replaced()))
    session.execute(delete(SetPointsRow).where(own, SetPointsRow.until <= historic))

    versions = VersionRow.network_id == network.id
    current_then = session.scalar(
        select(func.max(VersionRow.version)).where(versions, VersionRow.created_at < historic)
    )
    oldest_used = session.scalar(select(func.min(RunRow.version)).where(RunRow.network_id == network.id))
    if current_then:
        session.execute(
            delete(VersionRow).where(versions, VersionRow.version < min(current_then, oldest_used or current_then))
        )
