"""Where the assets stand when a plan starts: seeded once, carried along the set points in force, corrected by
measurements. Events count in the order of their times, whatever the order they arrived in."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import bindparam, func, insert, select

from app.clock import CLOCK_SKEW
from app.store import codec, networks, sessions, set_points, thinning
from app.store.change import Change
from app.store.set_points import INSTANT
from app.store.statement import Objects, Query, Write
from app.store.step import StoredStep
from app.store.tables import CheckpointRow, MeasurementRow, SetPointsRow, VersionRow
from dispatch import Network, State
from dispatch.assets import KINDS
from dispatch.assets.base.asset import POWER
from dispatch.control.meters import SET_BACK
from dispatch.control.state import by_variable
from dispatch.control.track import Track, departed, stored
from dispatch.times import EPOCH, step_start

_FOUNDED = object()
"""The event of a network's first version."""

_LAST_CHECKPOINT = Query(
    select(CheckpointRow.time, CheckpointRow.state)
    .where(CheckpointRow.network_id == bindparam("network"), CheckpointRow.time <= bindparam("time"))
    .order_by(CheckpointRow.time.desc())
    .limit(1)
)
_ADD_CHECKPOINT = Write(insert(CheckpointRow))
_MEASUREMENTS = Objects(
    select(MeasurementRow)
    .where(
        MeasurementRow.network_id == bindparam("network"),
        MeasurementRow.time.between(bindparam("since"), bindparam("until")),
    )
    .order_by(MeasurementRow.id.desc())
)
_OLDEST_VERSION = Query(select(func.min(VersionRow.version)).where(VersionRow.network_id == bindparam("network")))
_BEFORE_ALL = datetime.min.replace(tzinfo=UTC)


def state_at(change: Change, time: datetime) -> State:
    """Return the state at an instant, in the current version's terms. The plans in force lead to one to come."""
    network, now = change.network, change.now
    document = networks.document(change.session, network)
    if network.pruned_before and time < network.pruned_before:
        return _state_on_record(change, document, time)
    end = step_start(time, network.step_minutes) + network.step
    # A measurement from a clock that is slightly ahead counts at once, but never for the step before its own.
    heard_until = time if end <= now else min(max(time, now + CLOCK_SKEW), end - INSTANT)

    history = _History(change, min(time, step_start(now, network.step_minutes)), heard_until)
    history.save_checkpoint()
    history.run_to(time)
    track = history.hear_early(end)
    return by_variable({asset.id: track.state_of(asset, network.unit) for asset in document.stateful()})


def for_plan(change: Change, begins: datetime) -> State:
    """Return the state as a plan takes it. That counts from a whole second, so the import since then is left out."""
    state, start = state_at(change, begins), step_start(begins, change.network.step_minutes)
    share = (begins.replace(microsecond=0) - start) / (begins - start) if begins > start else 0.0
    return state.model_copy(update={"drawn": {name: share * energy for name, energy in state.drawn.items()}})


def fix_seeds(change: Change, planned: Network) -> None:
    """Keep the initial values that an applied plan was made with, so that no later document seeds them again."""
    gone = departed(planned, networks.document(change.session, change.network))
    states = {asset.id: asset.initial_state() for asset in planned.stateful() if asset.id not in gone}
    change.network.seeds = stored(states, planned.unit) | change.network.seeds


def _state_on_record(change: Change, document: Network, start: datetime) -> State:
    """Return where the step before was planned to end, for a time whose measurements are no longer kept."""
    row = set_points.covering(change.session, change.network, start - INSTANT)
    if row is None:
        return State()
    tables, states = dict(StoredStep.unpacked(row.data)), {}
    for asset in document.stateful():
        states[asset.id] = {
            key: own.converted(own.possible(tables[own.name][entry]), row.unit, document.unit)
            for key, (own, entry) in asset.entries().items()
            if entry in tables.get(own.name, ())
        }
    return by_variable(states)


def _in_order(newest_first: Iterable[MeasurementRow], now: datetime) -> list[MeasurementRow]:
    """Return measurements by time, without those that only seem later than others because the clock was set back."""
    kept, clock = [], now
    for row in newest_first:
        if row.created_at <= clock + SET_BACK or row.time <= clock:
            kept.append(row)
        clock = min(clock, row.created_at)
    return sorted(kept, key=lambda row: (row.time, row.id))


class _Replaced(NamedTuple):
    """The end of set points that a replan takes over from, within their step."""

    row: SetPointsRow


def _standing(row: SetPointsRow, document: Network) -> dict[str, float]:
    """Return the set points under which a reading outlasts a replan that leaves them as they are.

    A grid's is not among them. Its reading tells of the whole site, which the replan has answered with other assets.
    """
    external = {asset.id for kind, asset in document.assets() if KINDS[kind].role == "external"}
    return {name: power for name, power in codec.unpack(row.data)["power"].items() if name not in external}


class _Heard(NamedTuple):
    """A measurement, as `Track.measure` takes it."""

    tables: dict[str, dict[str, float]]
    unit: str
    time: datetime
    arrived: datetime


def _heard(rows: Iterable[MeasurementRow]) -> Iterator[_Heard]:
    """Yield each measurement, after the powers that it has taken over from thinned ones."""
    for row in rows:
        for time, asset, power in thinning.earlier_powers(row):
            yield _Heard({POWER.name: {asset: power}}, row.unit, time, time + (row.created_at - row.time))
        yield _Heard(row.tables, row.unit, row.time, row.created_at)


class _History:
    """A network's events from the last checkpoint at or before `checkpoint`, played into a `Track`."""

    def __init__(self, change: Change, checkpoint: datetime, until: datetime) -> None:
        self._change, self._checkpoint = change, checkpoint
        session, network = change.session, change.network
        found = _LAST_CHECKPOINT(session, network=network.id, time=checkpoint)
        self._base = since = found[0][0] if found else None
        saved: dict[str, Any] = codec.unpack(found[0][1]) if found else {}
        self._version: int = saved.get("version") or _OLDEST_VERSION(session, network=network.id)[0][0]
        self._span = since or EPOCH, until
        self._track = Track(
            self._with_sessions(networks.document(session, network, self._version)), network.seeds, since
        )
        self._track.restore(saved.get("assets", {}))

        rows = _MEASUREMENTS(session, network=network.id, since=since or _BEFORE_ALL, until=until)
        measurements = _in_order(rows, change.now)
        self._versions: list[VersionRow] = []
        if self._version < network.version:
            later = select(VersionRow).where(VersionRow.network_id == network.id, VersionRow.version > self._version)
            self._versions += session.scalars(later.order_by(VersionRow.version))
        self._events = sorted(self._all_events(since, until, measurements), key=lambda event: event[:2], reverse=True)

    def _with_sessions(self, document: Network) -> Network:
        return sessions.merged(self._change, document, *self._span)

    def _all_events(
        self, since: datetime | None, until: datetime, measurements: list[MeasurementRow]
    ) -> Iterator[tuple[datetime, int, object]]:
        """Yield each event after its time, and its rank among events at the same instant."""
        rows = set_points.between(self._change.session, self._change.network, since, until + INSTANT)
        starts = {row.since for row in rows}
        for row in rows:
            yield row.since, 2, row
            yield row.until, 0, _Replaced(row) if row.until < row.step_end and row.until in starts else None
        yield from ((version.created_at, 1, version) for version in reversed(self._versions))
        first = networks.stored_version(self._change.session, self._change.network, 1) if self._version == 1 else None
        if first and first.created_at >= (since or EPOCH):
            yield first.created_at, 1, _FOUNDED
        yield from ((heard.time, 3, heard) for heard in reversed(list(_heard(measurements))))

    def run_to(self, time: datetime) -> Track:
        """Play every event before `time`."""
        track = self._track
        while self._events and self._events[-1][0] < time:
            at, _, event = self._events.pop()
            track.advance(at)
            if isinstance(event, SetPointsRow):
                step = codec.unpack(event.data)
                in_force = step["power"], event.unit, event.step_end
                if self._base and at < self._base:  # the checkpoint has its effect on the state already
                    track.resume(*in_force)
                else:
                    track.dispatch(*in_force, step.get("on", {}))
            elif isinstance(event, _Replaced):
                track.resume(_standing(event.row, track.document), event.row.unit, event.row.step_end)
            elif isinstance(event, _Heard):
                track.measure(*event)
            elif isinstance(event, VersionRow):
                track.switch(self._with_sessions(networks.parsed(event.document)))
                self._version = event.version
            elif event is _FOUNDED:
                track.found()
            else:
                track.resume({}, track.document.unit, None)
        track.advance(time)
        return track

    def hear_early(self, end: datetime) -> Track:
        """Play the measurements that are left, and the versions before `end`, with no time passing."""
        track = self._track
        for at, _, event in reversed(self._events):
            if isinstance(event, _Heard):
                track.measure(*event)
            elif event is _FOUNDED:
                track.found()
            elif isinstance(event, VersionRow) and at < end:
                track.switch(networks.parsed(event.document))
        return track

    def save_checkpoint(self) -> None:
        """Save one, but only at the start of the present step: the future may yet change, and the past has its own."""
        change, time = self._change, self._checkpoint
        if time + change.network.step <= change.now or self._base == time:
            return
        track = self.run_to(time)
        state = {"version": self._version, "assets": track.save()}
        _ADD_CHECKPOINT(change.session, network_id=change.network.id, time=time, state=codec.pack(state))
