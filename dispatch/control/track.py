"""The assets' state as events come: set points take effect, measurements correct it, and the document changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any

from dispatch.assets import variable_of
from dispatch.assets.base.asset import DRAWN, POWER, Asset, AssetState, convert
from dispatch.control.state import follow, stateful
from dispatch.network.document import Network
from dispatch.steps import Span
from dispatch.times import step_start

Stored = Mapping[str, Mapping[str, Any]]
"""States as JSON. By asset: its `values`, their `unit`, and any `power` that was `measured`, with that time."""

STANDS = timedelta(minutes=2)
"""How long a measured power stands in for the set point of an asset whose output is no state, such as a store."""


def stored(states: Mapping[str, AssetState], unit: str) -> dict[str, dict[str, Any]]:
    """Return states in the form in which they are stored."""
    return {asset: {"unit": unit, "values": dict(values)} for asset, values in states.items()}


def _converted(values: AssetState, unit: str, wanted: str) -> AssetState:
    return {name: variable_of(name).converted(value, unit, wanted) for name, value in values.items()}


@dataclass
class Track:
    """The state, moving forward in time, in the unit of `document`."""

    document: Network
    seeds: Stored
    """What each asset started from, where that is no longer for the document to say."""
    time: datetime | None = None
    states: dict[str, AssetState] = field(default_factory=dict)
    """An asset that nothing has touched yet is absent, and still at its seed."""
    measured: dict[str, tuple[datetime, float]] = field(default_factory=dict)
    """The time and the value of each measured power that still counts."""
    in_force: tuple[Mapping[str, float], str, datetime] | None = None
    """The set points, their unit, and when they are due."""
    _dispatched: datetime | None = None

    def restore(self, saved: Stored) -> None:
        """Take the states that `save` gave."""
        unit = self.document.unit
        self.states = {asset: _converted(own["values"], own["unit"], unit) for asset, own in saved.items()}
        self.measured = {
            asset: (datetime.fromtimestamp(own["measured"], UTC), convert(own.get("power", 0.0), own["unit"], unit))
            for asset, own in saved.items()
            if "measured" in own
        }
        self._keep_own_variables()

    def save(self) -> Stored:
        """Return the states as JSON."""
        saved = stored(self.states, self.document.unit)
        for asset in self.measured.keys() & saved.keys():
            saved[asset] |= {"measured": self.measured[asset][0].timestamp(), "power": self.measured[asset][1]}
        return saved

    def state_of(self, asset: Asset, unit: str) -> AssetState:
        """Return the state of an asset, which may be one of a later version with another unit."""
        seed = self.seeds.get(asset.id)
        first = _converted(seed["values"], seed["unit"], unit) if seed else asset.initial_state()
        values = {**first, **_converted(self.states.get(asset.id, {}), self.document.unit, unit)}
        return {key: values[key] for key in asset.entries() if key in values}

    def advance(self, time: datetime) -> None:
        """Follow the set points in force until `time`, but for what a measured power says against that."""
        document, due = self.document, self.in_force and self.in_force[2]
        while self.time is not None and time > self.time:
            ends = {name: self._stands_until(name) for name in self.measured}
            self.measured = {name: own for name, own in self.measured.items() if ends[name] > self.time}
            until = min([time, *(end for end in ends.values() if end > self.time)])
            self._follow(Span(self.time, until, document.timezone, due, step_minutes=document.step_minutes))
            self.time = until
        self.time = max(time, self.time or time)

    def dispatch(self, power: Mapping[str, float], unit: str, due: datetime) -> None:
        """Put new set points in force. An asset that keeps no output of its own is taken to go to its one at once."""
        self.in_force, self._dispatched = (power, unit, due), self.time
        self.measured = {
            key: own
            for key, own in self.measured.items()
            if POWER.name in self.states.get(key, ()) or self._is_billed(key)
        }

    def measure(self, tables: Mapping[str, Mapping[str, float]], unit: str, time: datetime) -> None:
        """Replace what was measured. `tables` are by variable, and then by asset."""
        own_unit, assets = self.document.unit, self._assets
        for name, table in tables.items():
            for key, value in table.items():
                holder, own = self._entries.get((name, key), (key, name))
                # An id that the document lacks stays: a later version may have it.
                if key not in assets or (name, key) in self._entries:
                    self.states[holder] = {**self.states.get(holder, {}), **_converted({own: value}, unit, own_unit)}
                if name == POWER.name and key in self._stateful:
                    self._measure_power(key, convert(value, unit, own_unit), time)

    def _measure_power(self, name: str, power: float, time: datetime) -> None:
        """Keep a power. A billed asset's first reading in a step counts from its start, if it comes soon after."""
        start = step_start(time, self.document.step_minutes)
        is_first = name not in self.measured or self.measured[name][0] < start
        if self._is_billed(name) and is_first and time - start <= STANDS and name in self.states:
            self.states[name] = {key: value for key, value in self.states[name].items() if key != DRAWN.name}
        self.measured[name] = time, power

    def _is_billed(self, name: str) -> bool:
        """Return whether an asset is billed on its mean power in each step."""
        return (DRAWN.name, name) in self._entries

    def _stands_until(self, name: str) -> datetime:
        """Return when an asset's measured power stops counting.

        A billed asset's lasts for its step, since that meter is what the bill goes by. New set points end it sooner.
        """
        taken, minutes = self.measured[name][0], self.document.step_minutes
        if not self._is_billed(name):
            return taken + (timedelta(minutes=2 * minutes) if POWER.name in self.states.get(name, ()) else STANDS)
        end = step_start(taken, minutes) + timedelta(minutes=minutes)
        return min(end, max(taken + STANDS, self._dispatched)) if self._dispatched and self._dispatched > taken else end

    def switch(self, document: Network) -> None:
        """Take on a new version. An asset that has left is forgotten, so one that comes back is seeded anew."""
        gone, units = departed(self.document, document), (self.document.unit, document.unit)
        self.states = {asset: _converted(own, *units) for asset, own in self.states.items() if asset not in gone}
        self.measured = {key: (time, convert(power, *units)) for key, (time, power) in self.measured.items()}
        for asset in (asset for asset in stateful(document) if asset.id in self._stateful and asset.id in self.states):
            self.states[asset.id] = asset.carried(self._stateful[asset.id], self.states[asset.id])
        self.document = document
        self._keep_own_variables()

    def __post_init__(self) -> None:
        self._keep_own_variables()

    def _follow(self, span: Span) -> None:
        document, (power, unit, _) = self.document, self.in_force or ({}, self.document.unit, None)
        power = {asset: convert(value, unit, document.unit) for asset, value in power.items()}
        for name in self._stateful.keys() & (self.states.keys() | power.keys() | self.measured.keys()):
            self.states[name] = self.state_of(self._stateful[name], document.unit)
        for name, (_, measured) in self.measured.items():
            output, ramp = self.states[name].get(POWER.name), self._assets[name].ramp_rate()
            if output is None:
                power[name] = measured
            elif ramp is not None and name in power and span.due:  # from there, it gets only as far as it can ramp
                reach = ramp * (span.due - span.start).total_seconds() / 60
                power[name] = min(max(power[name], output - reach), output + reach)
        self.states = follow(document, self.states, power, span)

    def _keep_own_variables(self) -> None:
        """Drop what is no state of its asset under the present document."""
        self._assets = {asset.id: asset for _, asset in self.document.assets()}
        self._stateful = {asset.id: asset for asset in stateful(self.document)}
        entries = ((name, key, *own) for name, asset in self._stateful.items() for key, own in asset.entries().items())
        self._entries = {(variable.name, entry): (name, key) for name, key, variable, entry in entries}
        for asset in self._assets.values():
            if values := self.states.pop(asset.id, None):
                own = {key: values[key] for key in asset.entries() if key in values}
                self.states |= {asset.id: own} if own else {}
        self.measured = {key: own for key, own in self.measured.items() if key in self._stateful}


def departed(before: Network, after: Network) -> set[str]:
    """Return the ids of the assets that a new version drops, or gives to another kind."""
    kinds = {asset.id: kind for kind, asset in after.assets()}
    return {asset.id for kind, asset in before.assets() if kinds.get(asset.id) != kind}
