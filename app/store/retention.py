"""What is deleted when, so that the database's size levels off. What is in force, and state, are never lost."""

from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, bindparam, delete, func, select
from sqlalchemy.orm import Session

from app.settings import Settings
from app.store import sessions, set_points, state, thinning
from app.store.change import Change
from app.store.forecasts import DAY
from app.store.statement import Statement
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


def _deleting_runs(*which: ColumnElement[bool]) -> Statement[()]:
    """Return the statement that deletes a batch of such runs, but none whose set points are in force."""
    network = bindparam("network")
    in_force = select(SetPointsRow.run_id).filter_by(network_id=network).where(SetPointsRow.until > bindparam("now"))
    old = select(RunRow.id).filter_by(network_id=network).where(*which, RunRow.id.not_in(in_force)).limit(BATCH)
    return Statement(delete(RunRow).where(RunRow.id.in_(old.correlate(None))))


_DROP_SURPLUS = _deleting_runs(RunRow.sequence <= bindparam("surplus"))
_DROP_OLD = _deleting_runs(RunRow.finished_at < bindparam("recent"), RunRow.sequence < bindparam("last"))


def limit_runs(change: Change, settings: Settings) -> None:
    """Keep no more than `retention_runs`."""
    if (surplus := change.network.finished_runs - settings.retention_runs) > 0:
        _DROP_SURPLUS(change.session, network=change.network.id, now=change.now, surplus=surplus)


def prune(change: Change, settings: Settings) -> None:
    session, network = change.session, change.network
    recent = change.now - timedelta(days=settings.retention_days)
    historic = min(recent, change.now - timedelta(days=settings.history_days))
    limit_runs(change, settings)
    _DROP_OLD(session, network=network.id, now=change.now, recent=recent, last=network.finished_runs)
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
