"""The assets' state as events come: set points take effect, measurements correct it, and the document changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Self

from dispatch.assets import VARIABLES
from dispatch.assets.base.asset import POWER, Asset, AssetState, convert
from dispatch.control.state import follow, stateful
from dispatch.network.document import Network
from dispatch.steps import Span

Stored = Mapping[str, Mapping[str, Any]]
"""States as JSON. By asset: its `values`, their `unit`, and the time at which its power was `measured`, if it was."""

LATE_SHARE = 0.1
"""An asset whose power is measured in this last share of a step has no time left to reach a new set point."""


def stored(states: Mapping[str, AssetState], unit: str) -> dict[str, dict[str, Any]]:
    """Return states in the form in which they are stored."""
    return {asset: {"unit": unit, "values": dict(values)} for asset, values in states.items()}


def _converted(values: AssetState, unit: str, wanted: str) -> AssetState:
    return {name: VARIABLES[name].converted(value, unit, wanted) for name, value in values.items()}


@dataclass
class Track:
    """The state, moving forward in time, in the unit of `document`."""

    document: Network
    seeds: Stored
    """What each asset started from, where that is no longer for the document to say."""
    time: datetime | None = None
    states: dict[str, AssetState] = field(default_factory=dict)
    """An asset that nothing has touched yet is absent, and still at its seed."""
    measured: dict[str, float] = field(default_factory=dict)
    """For each asset whose last power is a measurement, when that was taken, in seconds since 1970."""
    in_force: tuple[Mapping[str, float], str] | None = None
    """The set points, and their unit."""

    def restore(self, saved: Stored) -> None:
        """Take the states that `save` gave."""
        unit = self.document.unit
        self.states = {asset: _converted(own["values"], own["unit"], unit) for asset, own in saved.items()}
        self.measured = {asset: own["measured"] for asset, own in saved.items() if "measured" in own}
        self._keep_own_variables()

    def save(self) -> Stored:
        """Return the states as JSON."""
        saved = stored(self.states, self.document.unit)
        for asset, time in self.measured.items():
            saved[asset]["measured"] = time
        return saved

    def copy(self) -> Self:
        return replace(self, states=dict(self.states), measured=dict(self.measured))

    def state_of(self, asset: Asset, unit: str) -> AssetState:
        """Return the state of an asset, which may be one of a later version with another unit."""
        seed = self.seeds.get(asset.id)
        first = _converted(seed["values"], seed["unit"], unit) if seed else asset.initial_state()
        values = {**first, **_converted(self.states.get(asset.id, {}), self.document.unit, unit)}
        return {own.name: values[own.name] for own in asset.state if own.name in values}

    def advance(self, time: datetime) -> None:
        """Follow the set points in force until `time`. A measured power stands in for its asset's set point."""
        if self.time is not None and time > self.time:
            power, unit = self._set_points(), self.document.unit
            touched = (asset for asset in stateful(self.document) if asset.id in self.states or asset.id in power)
            self.states |= {asset.id: self.state_of(asset, unit) for asset in touched}
            power |= {asset: self.states[asset][POWER.name] for asset in self.measured}
            self.states = follow(self.document, self.states, power, Span(self.time, time, self.document.timezone))
        self.time = max(time, self.time or time)

    def dispatch(self, power: Mapping[str, float], unit: str, step: Span, since: datetime) -> None:
        """Put the set points of a step in force."""
        self.in_force, document = (power, unit), self.document
        # A seed is the state at the start of its first step, so that step counts in full, however late it was planned.
        new = (asset for asset in stateful(document) if asset.id in power and asset.id not in self.states)
        seeds = {asset.id: self.state_of(asset, document.unit) for asset in new}
        self.states |= follow(document, seeds, self._set_points(), replace(step, end=since))
        late = (step.end - LATE_SHARE * (step.end - step.start)).timestamp()
        self.measured = {asset: time for asset, time in self.measured.items() if time >= late or asset not in power}

    def measure(self, tables: Mapping[str, Mapping[str, float]], unit: str, time: datetime) -> None:
        """Replace what was measured. `tables` are by variable, and then by asset."""
        for name, table in tables.items():
            for asset, value in table.items():
                self.states[asset] = {
                    **self.states.get(asset, {}),
                    **_converted({name: value}, unit, self.document.unit),
                }
        self.measured |= dict.fromkeys(tables.get(POWER.name, ()), time.timestamp())
        self._keep_own_variables()

    def switch(self, document: Network) -> None:
        """Take on a new version. An asset that has left is forgotten, so one that comes back is seeded anew."""
        gone, units = departed(self.document, document), (self.document.unit, document.unit)
        self.states = {asset: _converted(own, *units) for asset, own in self.states.items() if asset not in gone}
        self.document = document
        self._keep_own_variables()

    def _set_points(self) -> dict[str, float]:
        power, unit = self.in_force or ({}, self.document.unit)
        return {asset: convert(value, unit, self.document.unit) for asset, value in power.items()}

    def _keep_own_variables(self) -> None:
        """Drop what is no state of its asset. An id that the document lacks stays: a later version may have it."""
        for _, asset in self.document.assets():
            if values := self.states.pop(asset.id, None):
                own = {variable.name: values[variable.name] for variable in asset.state if variable.name in values}
                self.states |= {asset.id: own} if own else {}
        self.measured = {key: time for key, time in self.measured.items() if POWER.name in self.states.get(key, ())}


def departed(before: Network, after: Network) -> set[str]:
    """Return the ids of the assets that a new version drops, or gives to another kind."""
    kinds = {asset.id: kind for kind, asset in after.assets()}
    return {asset.id for kind, asset in before.assets() if kinds.get(asset.id) != kind}
