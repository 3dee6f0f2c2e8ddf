"""Sessions that are posted as cars plug in. They count beside the document's own, and make no new version."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import delete, func, select

from app.clock import CLOCK_SKEW
from app.errors import ConflictError, NotFoundError
from app.store import networks
from app.store.change import Change
from app.store.ids import unknown_ids
from app.store.tables import CheckpointRow, SessionRow
from dispatch import Fault, InputError, LimitError, Network, Session
from dispatch.assets.base.asset import Asset, convert
from dispatch.control.sessions import session_at, sessions_between, takes_sessions
from dispatch.fields import MAX_MAGNITUDE, exceeds
from dispatch.notes import figure
from dispatch.planning.inputs import with_sessions
from dispatch.quantities import alternatives, evaluate
from dispatch.steps import Steps
from dispatch.times import format_time, to_utc

MAX_SESSIONS, MAX_OF_ASSET = 10_000, 100
"""That have not ended, of one network and of one asset."""
LONGEST = timedelta(days=366)
_SECOND = timedelta(seconds=1)


def post(
    change: Change, name: str, start: datetime | None, end: datetime, energy: float
) -> tuple[SessionRow, list[str]]:
    """Store a session, and say what its sender should know."""
    network, document = change.network, networks.document(change.session, change.network)
    zone, takers = document.timezone, _takers(document)
    start, end = to_utc(start, zone) if start else change.now, to_utc(end, zone)
    start = change.now if change.now < start <= change.now + CLOCK_SKEW else start  # as from a clock that is ahead
    if faults := [*unknown_ids("asset", [name], takers, "asset with sessions"), *_time_faults(change, start, end)]:
        raise InputError("the session was not stored", faults)
    row = SessionRow(
        network_id=network.id,
        asset=name,
        start=start,
        end=end,
        energy=energy,
        unit=network.unit,
        cut_short=False,
        created_at=change.now,
        key_id=change.key_id,
    )
    _check_room(change, row)
    change.session.add(row)
    change.session.flush()
    _count_again(change, document, row)
    change.inputs_changed()
    times = {"start": format_time(start), "end": format_time(end)}
    change.record("store_session", session=row.id, asset=name, **times, energy=energy, unit=network.unit)
    return row, list(_notes(change, document, takers[name], row))


def end_now(change: Change, session_id: int) -> None:
    """Delete a session. One that is under way keeps its past, since the state has followed it."""
    row = change.session.get(SessionRow, session_id)
    if row is None or row.network_id != change.network.id:
        raise NotFoundError(f"network {change.network.name!r} has no session {session_id}")
    if row.end <= change.now:
        raise NotFoundError(f"session {session_id} has ended already, at {format_time(row.end)}")
    if row.start < change.now:
        row.end, row.cut_short = change.now, True
    else:
        _count_again(change, networks.document(change.session, change.network), row)
        change.session.delete(row)
    change.inputs_changed()
    change.record("delete_session", session=session_id, asset=row.asset)


def lasting_past(change: Change, time: datetime, assets: Collection[str] | None = None) -> list[SessionRow]:
    """Return the sessions that have not ended by `time`, oldest first."""
    query = select(SessionRow).where(SessionRow.network_id == change.network.id, SessionRow.end > time)
    query = query if assets is None else query.where(SessionRow.asset.in_(assets))
    return list(change.session.scalars(query.order_by(SessionRow.id)))


def bearing_on(
    change: Change, document: Network, start: datetime, end: datetime, assets: Collection[str] | None = None
) -> list[SessionRow]:
    """Return the sessions that bear on a time, oldest first.

    Those are the ones in it, and the ones outside it that replace a session of the document which reaches into it.
    """
    reach = {}
    for name, asset in _takers(document, assets).items():
        first, last = (session_at(asset, time, document.timezone) for time in (start, end))
        reach[name] = (first.start if first else start) - _SECOND, (last.end if last else end) + _SECOND
    if not reach:
        return []
    rows = lasting_past(change, min(first for first, _ in reach.values()), assets)
    return [
        row for row in rows if row.asset in reach and row.end > reach[row.asset][0] and row.start < reach[row.asset][1]
    ]


def merged(
    change: Change, document: Network, start: datetime, end: datetime, assets: Collection[str] | None = None
) -> Network:
    """Return a version of the document with the posted sessions that bear on a time, for all assets or for some."""
    rows = bearing_on(change, document, start, end, assets)
    return with_sessions(document, [_as_session(row, document.unit, row.start, row.end) for row in rows])


def for_plan(change: Change, document: Network, begins: datetime, end: datetime) -> tuple[Session, ...]:
    """Return the sessions as a plan from `begins` takes them.

    A plan counts from a whole second. What began or ended within that second is moved back, so that the plan too finds
    it under way or over.
    """
    whole, sessions = begins.replace(microsecond=0), []
    for row in bearing_on(change, document, begins, end):
        first = whole - _SECOND * (row.start < begins) if whole <= row.start <= begins else row.start
        sessions.append(_as_session(row, document.unit, first, whole if whole < row.end <= begins else row.end))
    return tuple(sessions)


def prune(change: Change, base: datetime) -> None:
    """Delete the sessions that no state from `base` on depends on."""
    document = networks.document(change.session, change.network)
    needed = [row.id for row in bearing_on(change, document, base, base) if row.end < base]
    own = SessionRow.network_id == change.network.id
    change.session.execute(delete(SessionRow).where(own, SessionRow.end < base, SessionRow.id.not_in(needed)))


def _takers(document: Network, only: Collection[str] | None = None) -> dict[str, Asset]:
    assets = (asset for _, asset in document.assets() if only is None or asset.id in only)
    return {asset.id: asset for asset in assets if takes_sessions(asset)}


def _as_session(row: SessionRow, unit: str, start: datetime, end: datetime) -> Session:
    return Session(
        asset=row.asset, start=start, end=end, energy=min(convert(row.energy, row.unit, unit), MAX_MAGNITUDE)
    )


def _time_faults(change: Change, start: datetime, end: datetime) -> Iterator[Fault]:
    if end <= (latest := max(start, change.now)):
        yield Fault(f"must lie after both the start and the present ({format_time(latest)})", field="end")
    elif end - start > LONGEST:
        yield Fault(f"must lie within {LONGEST.days} days of the start", field="end")
    if (oldest := change.network.pruned_before) and start < oldest:
        yield Fault(f"{format_time(start)} is too old: state is kept from {format_time(oldest)}", field="start")


def _check_room(change: Change, row: SessionRow) -> None:
    """Refuse a session that overlaps another, or is one too many. It may take the place of one that was deleted."""
    others = lasting_past(change, min(row.start, change.now), [row.asset])
    for other in others:
        if other.start < row.end and row.start < other.end and not other.cut_short:
            times = f"from {format_time(other.start)} to {format_time(other.end)}"
            advice = "delete that one first" if other.end > change.now else "start this one later"
            raise ConflictError(f"{row.asset!r} has session {other.id} {times}, which this one overlaps: {advice}")
    if sum(other.end > change.now for other in others) >= MAX_OF_ASSET:
        raise LimitError(f"{row.asset!r} has {MAX_OF_ASSET} sessions that have not ended, which is the limit")
    count = select(func.count()).where(SessionRow.network_id == row.network_id, SessionRow.end > change.now)
    if (change.session.scalar(count) or 0) >= MAX_SESSIONS:
        name = change.network.name
        raise LimitError(f"network {name!r} has {MAX_SESSIONS:,} sessions that have not ended, which is the limit")


def _count_again(change: Change, document: Network, row: SessionRow) -> None:
    """Delete the checkpoints that depend on whether a session exists: from its start, or that of one it replaces."""
    replaced = session_at(_takers(document, [row.asset])[row.asset], row.start, document.timezone)
    since = replaced.start if replaced and replaced.end > row.start else row.start
    outdated = CheckpointRow.time > max(since, change.network.pruned_before or since)
    change.session.execute(delete(CheckpointRow).where(CheckpointRow.network_id == row.network_id, outdated))


def _notes(change: Change, document: Network, asset: Asset, row: SessionRow) -> Iterator[str]:
    if replaced := sessions_between(asset, row.start, row.end, document.timezone):
        times = f"from {format_time(replaced[0].start)} to {format_time(replaced[0].end)}"
        more = f", and {len(replaced) - 1} more" if len(replaced) > 1 else ""
        yield f"it takes the place of the document's session {times}{more}"
    most = _most_energy(document, asset, row.start, row.end, change.now)
    if most is not None and exceeds(row.energy, most):
        energy, limit = (f"{figure(value)} {row.unit}h" for value in (row.energy, most))
        yield f"{energy} cannot be met: at its `max`, {asset.id!r} can draw {limit} in the session's whole steps"


def _most_energy(document: Network, asset: Asset, start: datetime, end: datetime, now: datetime) -> float | None:
    """Return the most that an asset can draw in a session, or None if its limit follows a forecast."""
    limit: Any = asset.power_limits()[0]
    if not all(isinstance(own, float) for own in alternatives(limit)):
        return None
    steps = Steps(start, document.step_minutes, 1, document.timezone)
    if (count := steps.index(end)) == 0:
        return 0.0
    steps = replace(steps, count=count)
    skipped = int(start > max(now, steps.start))  # a later step counts only if it is whole
    return float(-evaluate(limit, steps, lambda _: 0.0)[skipped:] @ steps.hours[skipped:]) + 0.0
