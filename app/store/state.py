"""Where the assets stand when a plan starts: seeded once, carried along the set points in force, corrected by
measurements. Events count in the order of their times, whatever the order they arrived in."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import func, select

from app.store import codec, networks, set_points
from app.store.change import Change
from app.store.measurements import CLOCK_SKEW
from app.store.step import Step
from app.store.tables import CheckpointRow, MeasurementRow, SetPointsRow, VersionRow
from app.store.units import convert
from dispatch import Network, State
from dispatch.network.document import Storage
from dispatch.times import step_start

HOUR = timedelta(hours=1)
INSTANT = timedelta(microseconds=1)
LATE_SHARE = 0.1
"""A generator measured in this last share of a step has no time left to reach a new set point."""


@dataclass
class Track:
    """The assets' state, moving forward in time. An asset that nothing has touched yet is absent."""

    document: Network
    seeds: dict[str, float]
    time: datetime | None = None
    soc: dict[str, float] = field(default_factory=dict)
    output: dict[str, tuple[float, str]] = field(default_factory=dict)
    """Each generator's last output, and its unit."""
    measured: dict[str, float] = field(default_factory=dict)
    """When each output that is a measurement was taken, in seconds since 1970."""
    in_force: tuple[dict[str, float], str] | None = None

    def copy(self) -> "Track":
        return replace(self, soc=dict(self.soc), output=dict(self.output), measured=dict(self.measured))

    def advance(self, time: datetime) -> None:
        """Move each battery along its set point. With none, it is idle and only loses its self-discharge."""
        if self.time is not None and time > self.time:
            for battery in self.document.storage:
                if battery.id in self.soc or (self.in_force and battery.id in self.in_force[0]):
                    self._move(battery, time - self.time)
        self.time = max(time, self.time or time)

    def _move(self, battery: Storage, span: timedelta) -> None:
        power, unit = self.in_force or ({}, self.document.unit)
        soc = self.soc.get(battery.id, self.seeds.get(battery.id, battery.soc_initial))
        flow = convert(power.get(battery.id, 0.0), unit, self.document.unit)
        self.soc[battery.id] = min(1.0, max(0.0, battery.soc_after(soc, flow, span / HOUR)))

    def dispatch(self, row: SetPointsRow) -> None:
        power = codec.unpack(row.data)["power"]
        self.in_force = power, row.unit
        # A seed is the state at the start of its first step, so that step counts in full, however late it was planned.
        for battery in self.document.storage:
            if battery.id in power and battery.id not in self.soc:
                self._move(battery, row.since - row.time)
        late = (row.step_end - LATE_SHARE * (row.step_end - row.time)).timestamp()
        for name in (generator.id for generator in self.document.generators if generator.id in power):
            if self.measured.get(name, late - 1) < late:
                self.output[name] = power[name], row.unit
                self.measured.pop(name, None)

    def measure(self, row: MeasurementRow) -> None:
        self.soc |= row.soc
        self.output |= {name: (power, row.unit) for name, power in row.power.items()}
        self.measured |= dict.fromkeys(row.power, row.time.timestamp())

    def switch(self, document: Network) -> None:
        """Take on a new version. An asset that has left is forgotten, so one that comes back is seeded anew."""
        kinds = {asset.id: kind for kind, asset in document.assets()}
        for name in (asset.id for kind, asset in self.document.assets() if kinds.get(asset.id) != kind):
            for values in (self.soc, self.output, self.measured):
                values.pop(name, None)
        self.document = document


def starting_state(change: Change, start: datetime) -> State:
    """The state from which to plan the step that begins at `start`, in the current version's terms.

    It is the state at the step's start, so planning a step twice moves nothing twice. A measurement within the step
    takes its place. For a step to come, the plans that are in force until then are taken to be followed.
    """
    network, now = change.network, change.now
    document = networks.document(change.session, network)
    if network.pruned_before and start < network.pruned_before:
        return _state_on_record(change, document, start)
    end = start + network.step
    under_way = start <= now < end
    # A measurement from a clock that is slightly ahead counts at once, but never for the step before its own.
    heard_until = start if end <= now else min(max(start, now + CLOCK_SKEW), end - INSTANT)

    history = _History(change, min(start, step_start(now, network.step_minutes)), heard_until)
    history.save_checkpoint()
    planned = history.within_step(history.run_to(start).copy(), start)
    present = history.run_to(now).soc if under_way else {}
    ahead = {name for row in history.measurements if row.time >= now for name in row.soc}

    soc, power = {}, {}
    for battery in document.storage:
        soc[battery.id] = planned.soc.get(battery.id, network.seeds["soc"].get(battery.id, battery.soc_initial))
        if battery.id in present and battery.id not in ahead:
            soc[battery.id] = _safe_start(battery, soc[battery.id], present[battery.id], (end - now) / network.step)
    for generator in document.generators:
        seed = network.seeds["power"].get(generator.id, (generator.initial, network.unit))
        output, unit = planned.output.get(generator.id, seed)
        if output is not None:
            power[generator.id] = convert(output, unit, network.unit)
    return State(soc=soc, power=power)


def fix_seeds(change: Change, planned: Network) -> None:
    """Keep the initial values that an applied plan was made with, so that no later document seeds them again."""
    network = change.network
    current = networks.document(change.session, network)
    batteries, generators = {part.id for part in current.storage}, {part.id for part in current.generators}
    soc = {part.id: part.soc_initial for part in planned.storage if part.id in batteries}
    power = {part.id: [part.initial, planned.unit] for part in planned.generators if part.id in generators}
    network.seeds = {"soc": soc | network.seeds["soc"], "power": power | network.seeds["power"]}


def _state_on_record(change: Change, document: Network, start: datetime) -> State:
    """For a time whose measurements are no longer kept: where the step before was planned to end."""
    row = set_points.covering(change.session, change.network, start - INSTANT)
    if row is None:
        return State()
    step = Step.unpacked(row.data)
    generators = [part.id for part in document.generators if part.id in step.power]
    return State(
        soc={part.id: min(1.0, max(0.0, step.soc[part.id])) for part in document.storage if part.id in step.soc},
        power={name: convert(step.power[name], row.unit, document.unit) for name in generators},
    )


def _safe_start(battery: Storage, start: float, present: float, share_left: float) -> float:
    """`start`, moved as little as will keep the battery within bounds for the rest of the step.

    The plan may use all the room between `start` and a bound over a whole step, so `share_left` of that room must
    really be left. It is, unless a late measurement shows that the set points so far were made for another state.
    """
    low, high = battery.soc_min, battery.soc_max
    noise = 1e-6
    if start > low and (start - low) * share_left > present - low + noise:
        return low + (present - low) / share_left if present > low else present
    if start < high and (high - start) * share_left > high - present + noise:
        return high - (high - present) / share_left if present < high else present
    return start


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
        self._version = saved.pop("version", None) or session.scalar(oldest)
        self._track = Track(networks.document(session, network, self._version), network.seeds["soc"], since, **saved)

        query = select(MeasurementRow).where(MeasurementRow.network_id == network.id, MeasurementRow.time <= until)
        query = query.where(MeasurementRow.time >= since) if since else query
        self.measurements = list(session.scalars(query.order_by(MeasurementRow.time, MeasurementRow.id)))
        later = select(VersionRow).where(VersionRow.network_id == network.id, VersionRow.version > self._version)
        self._versions = list(session.scalars(later.order_by(VersionRow.version)))
        self._events = sorted(self._all_events(since, until), key=lambda event: event[:2], reverse=True)

    def _all_events(self, since: datetime | None, until: datetime) -> Iterator[tuple[datetime, int, object]]:
        """Each with its time, and its rank among events at the same instant."""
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
            if isinstance(event, SetPointsRow) and resumed:  # the checkpoint has its effect on generators already
                track.in_force = codec.unpack(event.data)["power"], event.unit
            elif isinstance(event, SetPointsRow):
                track.dispatch(event)
            elif isinstance(event, MeasurementRow):
                track.measure(event)
            elif isinstance(event, VersionRow):
                track.switch(networks.parsed(event.document))
                self._version = event.version
            else:
                track.in_force = None
        track.advance(time)
        return track

    def within_step(self, track: Track, start: datetime) -> Track:
        """`track`, which stands at `start`, with the versions and measurements since then but no time passing."""
        for at, _, event in reversed(self._events):
            if isinstance(event, MeasurementRow):
                track.measure(event)
            elif isinstance(event, VersionRow) and at < start + self._change.network.step:
                track.switch(networks.parsed(event.document))
        return track

    def save_checkpoint(self) -> None:
        """Only at the start of the present step: the future may yet change, and the past has its own."""
        change, time = self._change, self._checkpoint
        if time + change.network.step <= change.now or (self._base and self._base.time == time):
            return
        track = self.run_to(time)
        state = {"version": self._version, "soc": track.soc, "output": track.output, "measured": track.measured}
        change.session.add(CheckpointRow(network_id=change.network.id, time=time, state=codec.pack(state)))
