"""Where the assets stand when a plan starts: seeded once, carried along the set points in force, corrected by
measurements. Events count in the order of their times, whatever the order they arrived in."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import func, select

from app.store import codec, networks, set_points
from app.store.change import Change
from app.store.measurements import CLOCK_SKEW
from app.store.step import Step
from app.store.tables import CheckpointRow, MeasurementRow, SetPointsRow, VersionRow
from dispatch import Network, State
from dispatch.control.state import by_variable, stateful
from dispatch.control.track import Track, departed, stored
from dispatch.steps import Span
from dispatch.times import step_start

INSTANT = timedelta(microseconds=1)


def starting_state(change: Change, start: datetime) -> State:
    """Return the state from which to plan the step that begins at `start`, in the current version's terms.

    It is the state at the step's start, so planning a step twice moves nothing twice. A measurement within the step
    takes its place. For a step to come, the plans that are in force until then are taken to be followed.
    """
    network, now = change.network, change.now
    document = networks.document(change.session, network)
    if network.pruned_before and start < network.pruned_before:
        return _state_on_record(change, document, start)
    end = start + network.step
    # A measurement from a clock that is slightly ahead counts at once, but never for the step before its own.
    heard_until = start if end <= now else min(max(start, now + CLOCK_SKEW), end - INSTANT)

    history = _History(change, min(start, step_start(now, network.step_minutes)), heard_until)
    history.save_checkpoint()
    planned = history.within_step(history.run_to(start).copy(), start)
    states = {asset.id: planned.state_of(asset, network.unit) for asset in stateful(document)}
    if start <= now < end:
        present = history.run_to(now)
        ahead = {name for row in history.measurements if row.time >= now for own in row.state.values() for name in own}
        for asset in (asset for asset in stateful(document) if asset.id in present.states and asset.id not in ahead):
            share_left = (end - now) / network.step
            states[asset.id] = asset.safe_start(states[asset.id], present.state_of(asset, network.unit), share_left)
    return by_variable(states)


def fix_seeds(change: Change, planned: Network) -> None:
    """Keep the initial values that an applied plan was made with, so that no later document seeds them again."""
    gone = departed(planned, networks.document(change.session, change.network))
    states = {asset.id: asset.initial_state() for asset in stateful(planned) if asset.id not in gone}
    change.network.seeds = stored(states, planned.unit) | change.network.seeds


def _state_on_record(change: Change, document: Network, start: datetime) -> State:
    """Return where the step before was planned to end, for a time whose measurements are no longer kept."""
    row = set_points.covering(change.session, change.network, start - INSTANT)
    if row is None:
        return State()
    tables, states = dict(Step.unpacked(row.data)), {}
    for asset in stateful(document):
        known = (own for own in asset.state if asset.id in tables[own.name])
        states[asset.id] = {
            own.name: own.converted(own.possible(tables[own.name][asset.id]), row.unit, document.unit) for own in known
        }
    return by_variable(states)


class _History:
    """A network's events from the last checkpoint at or before `checkpoint`, played into a `Track`."""

    def __init__(self, change: Change, checkpoint: datetime, until: datetime) -> None:
        self._change, self._checkpoint = change, checkpoint
        session, network = change.session, change.network
        self._base = session.scalar(
            select(CheckpointRow)
            .where(CheckpointRow.network_id == network.id, CheckpointRow.time <= checkpoint)
            .order_by(CheckpointRow.time.desc())
            .limit(1)
        )
        since = self._base.time if self._base else None
        saved: dict[str, Any] = codec.unpack(self._base.state) if self._base else {}
        oldest = select(func.min(VersionRow.version)).where(VersionRow.network_id == network.id)
        self._version = saved.get("version") or session.scalar(oldest)
        self._track = Track(networks.document(session, network, self._version), network.seeds, since)
        self._track.restore(saved.get("assets", {}))

        query = select(MeasurementRow).where(MeasurementRow.network_id == network.id, MeasurementRow.time <= until)
        query = query.where(MeasurementRow.time >= since) if since else query
        self.measurements = list(session.scalars(query.order_by(MeasurementRow.time, MeasurementRow.id)))
        later = select(VersionRow).where(VersionRow.network_id == network.id, VersionRow.version > self._version)
        self._versions = list(session.scalars(later.order_by(VersionRow.version)))
        self._events = sorted(self._all_events(since, until), key=lambda event: event[:2], reverse=True)

    def _all_events(self, since: datetime | None, until: datetime) -> Iterator[tuple[datetime, int, object]]:
        """Yield each event after its time, and its rank among events at the same instant."""
        for row in set_points.between(self._change.session, self._change.network, since, until + INSTANT):
            yield row.since, 2, row
            yield row.until, 0, None
        yield from ((version.created_at, 1, version) for version in reversed(self._versions))
        yield from ((measurement.time, 3, measurement) for measurement in reversed(self.measurements))

    def run_to(self, time: datetime) -> Track:
        """Play every event before `time`."""
        track = self._track
        while self._events and self._events[-1][0] < time:
            at, _, event = self._events.pop()
            resumed = track.time is not None and at < track.time
            track.advance(at)
            if isinstance(event, SetPointsRow) and resumed:  # the checkpoint has its effect on the state already
                track.in_force = codec.unpack(event.data)["power"], event.unit
            elif isinstance(event, SetPointsRow):
                step = Span(event.time, event.step_end, track.document.timezone)
                track.dispatch(codec.unpack(event.data)["power"], event.unit, step, event.since)
            elif isinstance(event, MeasurementRow):
                track.measure(event.tables, event.unit, event.time)
            elif isinstance(event, VersionRow):
                track.switch(networks.parsed(event.document))
                self._version = event.version
            else:
                track.in_force = None
        track.advance(time)
        return track

    def within_step(self, track: Track, start: datetime) -> Track:
        """Give `track`, which stands at `start`, the versions and measurements since, but no time passing."""
        for at, _, event in reversed(self._events):
            if isinstance(event, MeasurementRow):
                track.measure(event.tables, event.unit, event.time)
            elif isinstance(event, VersionRow) and at < start + self._change.network.step:
                track.switch(networks.parsed(event.document))
        return track

    def save_checkpoint(self) -> None:
        """Save one, but only at the start of the present step: the future may yet change, and the past has its own."""
        change, time = self._change, self._checkpoint
        if time + change.network.step <= change.now or (self._base and self._base.time == time):
            return
        track = self.run_to(time)
        state = {"version": self._version, "assets": track.save()}
        change.session.add(CheckpointRow(network_id=change.network.id, time=time, state=codec.pack(state)))
