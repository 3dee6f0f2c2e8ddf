"""The assets' state as events come: set points take effect, measurements correct it, and the document changes.

Each asset is moved on only when an event concerns it, so a reading costs the same however many assets there are.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from dispatch.assets import VARIABLES, variable_of
from dispatch.assets.base.asset import DRAWN, POWER, Asset, AssetState, convert
from dispatch.assets.base.commitment import ON
from dispatch.control.readings import HAIR
from dispatch.control.running import Running, is_committed, shows_on, without_output_if_off
from dispatch.network.document import Network
from dispatch.steps import Span
from dispatch.times import step_start

Stored = Mapping[str, Mapping[str, Any]]
"""States as JSON. By asset: its `values`, their `unit`, any `power` that was `measured`, with that time, and for a unit
with a commitment its `running`."""

STANDS = timedelta(minutes=2)
"""How long a measured power stands in for the set point of a store."""


def stored(states: Mapping[str, AssetState], unit: str) -> dict[str, dict[str, Any]]:
    """Return states in the form in which they are stored."""
    return {asset: {"unit": unit, "values": dict(values)} for asset, values in states.items()}


def _converted(values: AssetState, unit: str, wanted: str) -> AssetState:
    return {name: variable_of(name).converted(value, unit, wanted) for name, value in values.items()}


def _moved(asset: Asset, state: AssetState, power: float | None, span: Span) -> AssetState:
    return {key: variable_of(key).possible(value) for key, value in asset.advance(state, power, span).items()}


class _Measured(NamedTuple):
    """A measured power that still counts."""

    time: datetime
    power: float
    heard: datetime
    """When it arrived, from which time on a plan could know of it."""


class _Unmetered(NamedTuple):
    """The latest part of a step, for which an asset had no reading."""

    before: AssetState
    spans: list[tuple[Span, float | None]]
    """Each with its set point."""


@dataclass
class Track:
    """The state, moving forward in time, in the unit of `document`, which has any posted sessions among its own.

    An asset is *metered* if its state counts energy, as that of a charger or a billed connection does. Its reading
    counts until the next, the step's end or another set point, and back over the part of its step that had none.

    A unit with a commitment is on or off as its set points say. A reading corrects that, up to the next set points.
    """

    document: Network
    seeds: Stored
    """What each asset started from, where that is no longer for the document to say."""
    time: datetime | None = None
    _states: dict[str, AssetState] = field(default_factory=dict)
    """An asset that nothing has touched yet is absent, and still at its seed."""
    _as_of: dict[str, datetime] = field(default_factory=dict)
    """The time up to which each of those has been moved."""
    _measured: dict[str, _Measured] = field(default_factory=dict)
    _unmetered: dict[str, _Unmetered] = field(default_factory=dict)
    _set_points: dict[str, float] = field(default_factory=dict)
    _running: dict[str, Running] = field(default_factory=dict)
    _due: datetime | None = None
    """When the set points in force are to be reached."""

    def __post_init__(self) -> None:
        self._keep_own_variables()

    def restore(self, saved: Stored) -> None:
        """Take the states that `save` gave."""
        unit = self.document.unit
        self._states = {asset: _converted(own["values"], own["unit"], unit) for asset, own in saved.items()}
        self._as_of = dict.fromkeys(saved, self.time) if self.time else {}
        for asset, own in saved.items():
            if "measured" in own:
                time = datetime.fromtimestamp(own["measured"], UTC)
                self._measured[asset] = _Measured(time, convert(own.get("power", 0.0), own["unit"], unit), time)
            if "running" in own:
                self._running[asset] = Running.model_validate(own["running"])
        self._keep_own_variables()

    def save(self) -> Stored:
        """Return the states as JSON."""
        self._move_all()
        saved = stored(self._states, self.document.unit)
        for asset in self._measured.keys() & saved.keys():
            saved[asset] |= {"measured": self._measured[asset].time.timestamp(), "power": self._measured[asset].power}
        for asset in self._running.keys() & saved.keys():
            saved[asset]["running"] = self._running[asset].model_dump(mode="json")
        return saved

    def state_of(self, asset: Asset, unit: str) -> AssetState:
        """Return the state of an asset, which may be one of a later version with another unit."""
        if asset.id in self._states and asset.id in self._stateful:
            self._move(asset.id)
        values = {**self._seed(asset, unit), **_converted(self._states.get(asset.id, {}), self.document.unit, unit)}
        return {key: values[key] for key in asset.entries() if key in values}

    def advance(self, time: datetime) -> None:
        """Follow the set points in force until `time`, but for what a measured power says against that."""
        self.time = max(time, self.time or time)

    def resume(self, power: Mapping[str, float], unit: str, due: datetime | None) -> None:
        """Follow other set points from now on, with no effect on the readings. With none, the last ones have ended."""
        self._move_all()
        self._set_points = {name: convert(value, unit, self.document.unit) for name, value in power.items()}
        self._due = due
        self._touch()

    def dispatch(self, power: Mapping[str, float], unit: str, due: datetime, on: Mapping[str, bool] = {}) -> None:
        """Put new set points in force. An asset that keeps no output of its own is taken to go to its one at once.

        A metered asset keeps its reading if its set point stays. A reading that came too late for the plan to know
        moves with the set point.
        """
        before = self._set_points
        self.resume(power, unit, due)
        for name in self._running.keys() & power.keys():
            # Set points from before a unit had its commitment have only a power.
            self._switch_unit(name, on.get(name, shows_on(self._stateful[name], self._set_points[name])))
        for name, reading in list(self._measured.items()):
            old, new = before.get(name), self._set_points.get(name, 0.0)
            if name not in self._metered:
                if POWER.name not in self._states[name]:
                    del self._measured[name]
            elif old is None or not math.isclose(old, new, rel_tol=HAIR):
                if self.time and reading.heard <= self.time:
                    del self._measured[name]
                elif old is not None:
                    self._measured[name] = reading._replace(power=reading.power + new - old)

    def measure(
        self, tables: Mapping[str, Mapping[str, float]], unit: str, time: datetime, heard: datetime | None = None
    ) -> None:
        """Replace what was measured at `time`, and arrived at `heard`. `tables` are by variable, and then by asset."""
        own_unit = self.document.unit
        for name, value in tables.get(POWER.name, {}).items():
            if name in self._stateful:
                self._measure_power(name, _Measured(time, convert(value, unit, own_unit), heard or time))
        for name, table in tables.items():
            for key, value in table.items():
                if (name, key) in self._entries:
                    holder, own = self._entries[name, key]
                    self._move(holder)
                elif key not in self._assets:  # it stays, since a later version may have this id
                    holder, own = key, name
                else:
                    continue
                values = {own: VARIABLES[name].converted(value, unit, own_unit)}
                self._states[holder] = {**self._states.get(holder, {}), **values}
                gap = self._unmetered.pop(holder, None)
                if gap and VARIABLES[name].measure != "energy":  # the energy of that time is still to be measured
                    self._unmetered[holder] = gap._replace(before={**gap.before, **values})

    def found(self) -> None:
        """Mark the time at which the document was first stored, of which its peaks so far speak.

        Readings from an earlier period must not let them lapse.
        """
        self._move_all()
        for name in self._metered & self._states.keys():
            asset, state = self._stateful[name], self._states[name]
            given = {key: own for key, own in asset.initial_state().items() if variable_of(key).measure == "power"}
            raised = {key: max(own, state.get(key, own)) for key, own in given.items()}
            self._states[name] = {**state, **raised}
            if gap := self._unmetered.get(name):
                self._unmetered[name] = gap._replace(before={**gap.before, **raised})

    def switch(self, document: Network) -> None:
        """Take on a new version. An asset that has left is forgotten, so one that comes back is seeded anew."""
        self._move_all()
        gone, units = departed(self.document, document), (self.document.unit, document.unit)
        scale = convert(1.0, *units)
        self._states = {name: _converted(own, *units) for name, own in self._states.items() if name not in gone}
        self._measured = {name: own._replace(power=own.power * scale) for name, own in self._measured.items()}
        self._set_points = {name: power * scale for name, power in self._set_points.items()}
        self._unmetered = {}
        for asset in document.stateful():
            if asset.id in self._stateful and asset.id in self._states:
                state = asset.carried(self._stateful[asset.id], self._states[asset.id], scale)
                self._states[asset.id] = self._in_steps_of(document, state)
            elif is_committed(asset) and asset.id not in gone and asset.id in self._assets.keys() & self._set_points:
                # It kept no output of its own, so its set point tells whether it runs.
                output = {POWER.name: self._set_points[asset.id]}
                self._states[asset.id] = asset.carried(self._assets[asset.id], output, scale)
        self._running = {name: own for name, own in self._running.items() if name not in gone}
        self.document = document
        self._as_of = dict.fromkeys(self._states, self.time) if self.time else {}
        self._keep_own_variables()

    def _in_steps_of(self, document: Network, state: AssetState) -> AssetState:
        """Return a state whose import so far is that of a step of the new length, at the same mean power."""
        if DRAWN.name not in state or self.time is None:
            return state
        old, new = (self.time - step_start(self.time, own.step_minutes) for own in (self.document, document))
        others = {key: value for key, value in state.items() if key != DRAWN.name}
        return others | {DRAWN.name: state[DRAWN.name] * (new / old)} if old and new else others

    def _seed(self, asset: Asset, unit: str) -> AssetState:
        """Return an asset's first state. Only a variable that a field of the asset starts has a seed."""
        if not (seed := self.seeds.get(asset.id)):
            return asset.initial_state()
        seeded = {variable.name for variable, source in asset.state.items() if source}
        first = {key: value for key, value in asset.initial_state().items() if key not in seeded}
        return first | {
            key: own for key, own in _converted(seed["values"], seed["unit"], unit).items() if key in seeded
        }

    def _switch_unit(self, name: str, on: bool | None) -> None:
        if on is not None and self.time:
            self._running[name].order(on, self.time)
            self._states[name] = self._stateful[name].switched(self._states[name], on)

    def _measure_power(self, name: str, reading: _Measured) -> None:
        """Keep a power. A metered asset is taken to have been as far off its set points since its last one ran out."""
        self._move(name)
        if gap := self._unmetered.pop(name, None):
            state, error = gap.before, reading.power - self._set_points.get(name, 0.0)
            for span, set_point in gap.spans:
                state = _moved(
                    self._stateful[name], state, reading.power if set_point is None else set_point + error, span
                )
            self._states[name] = state
        self._measured[name] = reading
        asset, running = self._stateful[name], self._running.get(name)
        if running and running.heeds(shows_on(asset, reading.power), reading.time):
            self._states[name] = asset.measured(self._states[name], reading.power)

    def _move_all(self) -> None:
        """Move on every asset that something has touched."""
        for name in self._stateful.keys() & self._states.keys():
            self._move(name)

    def _move(self, name: str) -> None:
        """Move an asset on to the present time."""
        asset, document, now = self._stateful[name], self.document, self.time
        if name not in self._as_of or name not in self._states:
            self._states[name] = {**self._seed(asset, document.unit), **self._states.get(name, {})}
            self._as_of |= {name: now} if now else {}
        self._states[name] = without_output_if_off(asset, self._states[name])
        if now is None:
            return
        time, present = self._as_of[name], step_start(now, document.step_minutes)
        while time < now:
            reading, power, until = self._measured.get(name), self._set_points.get(name), now
            if reading and (end := self._stands_until(name, reading.time)) > time:
                power, until = self._power_after(name, reading.power, time), min(now, end)
            elif name in self._metered and time < present:
                reading, until = None, present
            else:
                reading = None
            if name in self._running and (not self._states[name][ON.name] or self._running[name].ordered is False):
                power = None  # it is off, or runs against its set point, and so heads for no other output
            span = Span(time, until, document.timezone, self._due, step_minutes=document.step_minutes)
            if name in self._metered and time < present:
                self._unmetered.pop(name, None)
            elif name in self._metered and reading is None:
                self._unmetered.setdefault(name, _Unmetered(self._states[name], [])).spans.append((span, power))
            self._states[name], time = _moved(asset, self._states[name], power, span), until
        self._as_of[name] = now
        if name in self._measured and self._stands_until(name, self._measured[name].time) <= now:
            del self._measured[name]

    def _power_after(self, name: str, measured: float, time: datetime) -> float | None:
        """Return the power that an asset keeps from `time` on, or heads for, while a reading counts."""
        output, power = self._states[name].get(POWER.name), self._set_points.get(name)
        if output is None:
            return measured
        if (ramp := self._stateful[name].ramp_rate()) is None or power is None or self._due is None:
            return power
        reach = ramp * (self._due - time).total_seconds() / 60  # it gets only as far as it can ramp
        return min(max(power, output - reach), output + reach)

    def _stands_until(self, name: str, taken: datetime) -> datetime:
        """Return when a power that was measured at some time stops counting, unless new set points end it sooner."""
        minutes = self.document.step_minutes
        if name in self._metered:
            return step_start(taken, minutes) + timedelta(minutes=minutes)
        return taken + (timedelta(minutes=2 * minutes) if POWER.name in self._states[name] else STANDS)

    def _keep_own_variables(self) -> None:
        """Drop what is no state of its asset under the present document."""
        self._assets = {asset.id: asset for _, asset in self.document.assets()}
        self._stateful = {asset.id: asset for asset in self.document.stateful()}
        entries = ((name, key, *own) for name, asset in self._stateful.items() for key, own in asset.entries().items())
        self._entries = {(variable.name, entry): (name, key) for name, key, variable, entry in entries}
        self._metered = {name for (of, _), (name, _) in self._entries.items() if VARIABLES[of].measure == "energy"}
        committed = (name for name, asset in self._stateful.items() if is_committed(asset))
        self._running = {name: self._running.get(name) or Running() for name in committed}
        for asset in self._assets.values():
            if values := self._states.pop(asset.id, None):
                values = {**self._seed(asset, self.document.unit), **values}
                own = {key: values[key] for key in asset.entries() if key in values}
                self._states |= {asset.id: own} if own else {}
        self._measured = {
            key: own for key, own in self._measured.items() if key in self._stateful and key in self._states
        }
        self._touch()

    def _touch(self) -> None:
        """Start to move each asset that has a set point."""
        for name in (self._stateful.keys() & self._set_points.keys()) - self._states.keys():
            self._move(name)


def departed(before: Network, after: Network) -> set[str]:
    """Return the ids of the assets that a new version drops, or gives to another kind."""
    kinds = {asset.id: kind for kind, asset in after.assets()}
    return {asset.id for kind, asset in before.assets() if kinds.get(asset.id) != kind}
