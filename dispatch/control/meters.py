"""The latest reading of each asset, and the load and available power that the readings show."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta

from pydantic import BaseModel, Field

from dispatch.assets.base.asset import POWER
from dispatch.assets.base.settlement import WHOLE
from dispatch.control.orders import Orders
from dispatch.control.outlook import Level
from dispatch.control.readings import HAIR, Plant, Reading
from dispatch.fields import Series

TOGETHER = timedelta(seconds=10)
"""Readings this close in time are taken to show the same moment."""
_MEMORY = 0.8
"""The share of a meter's usual interval that is kept when a shorter one is seen."""


class Meter(BaseModel):
    """What is known of one asset's readings."""

    values: dict[str, tuple[datetime, float]] = Field(default_factory=dict)
    """The latest of each variable, after its time."""
    count: int = 0
    interval: float = 0.0
    """The usual seconds between two readings."""

    @property
    def time(self) -> datetime:
        return max(time for time, _ in self.values.values())

    def note(self, name: str, time: datetime, value: float) -> None:
        """Keep a value that is the latest of its variable."""
        if not self.values or time > self.time:
            gap = (time - self.time).total_seconds() if self.values else 0.0
            # One long silence is an outage, and must not make the next one look usual.
            gap = min(gap, 3 * self.interval) if self.count > 2 else gap
            self.count, self.interval = self.count + 1, max(gap, _MEMORY * self.interval + (1 - _MEMORY) * gap)
        self.values[name] = time, value


class Meters(BaseModel):
    """All of a network's meters, in its unit. Each table is by asset."""

    latest: dict[str, Meter] = Field(default_factory=dict)
    levels: dict[str, Level] = Field(default_factory=dict)
    unexplained: dict[str, Level] = Field(default_factory=dict)
    """The part of a metered load's level that only a grid's meter shows."""

    def note(self, reading: Reading, newest: datetime) -> Reading:
        """Keep a reading, and return the part of it that no later one has replaced.

        A value dated after `newest` gives way to any that is not, since the clock may have been set back.
        """
        fresh: dict[str, dict[str, float]] = {}
        for name, table in reading.tables.items():
            for asset, value in table.items():
                meter = self.latest.setdefault(asset, Meter())
                if meter.values and reading.time <= newest < meter.time:
                    meter = self.latest[asset] = Meter()
                    self.levels = {key: level for key, level in self.levels.items() if level.time <= newest}
                if name not in meter.values or meter.values[name][0] <= reading.time:
                    meter.note(name, reading.time, value)
                    fresh.setdefault(name, {})[asset] = value
        return Reading(reading.time, fresh)

    def infer(self, plant: Plant, reading: Reading, orders: Orders) -> dict[str, float]:
        """Return the levels that a noted reading shows, and keep those that are the latest."""
        levels = {}
        for name, power in reading.power.items():
            if plant.role[name] == "demand":
                extra = self.unexplained.get(name)
                lasts = extra and abs(reading.time - extra.time) <= orders.due - orders.since + TOGETHER
                levels[name] = power + orders.shed.get(name, 0.0) + (extra.power if extra and lasts else 0.0)
            elif plant.role[name] == "variable":
                levels[name] = _available(power, orders.power.get(name), orders.available.get(name))
        for island in {id(plant.island[name]): plant.island[name] for name in reading.power}.values():
            levels |= self._from_grid(plant, island, reading.time, orders)
        for name, power in levels.items():
            if name not in self.levels or self.levels[name].time <= reading.time:
                self.levels[name] = Level(reading.time, power)
        return levels

    def _power_at(self, name: str, time: datetime, orders: Orders, is_grid: bool) -> float | None:
        """Return an asset's measured power, if that still holds at `time`."""
        if (meter := self.latest.get(name)) is None or POWER.name not in meter.values:
            return None
        taken, power = meter.values[POWER.name]
        lasts = TOGETHER if is_grid else max(TOGETHER, timedelta(seconds=2 * meter.interval))
        overruled = name in orders.power and name not in orders.available and taken < orders.since <= time
        return power if abs(time - taken) <= lasts and not overruled else None

    def _from_grid(self, plant: Plant, island: list[str], time: datetime, orders: Orders) -> dict[str, float]:
        """Return the levels that balance an island whose grid is measured. What is not measured keeps to the plan."""
        role = plant.role
        powers = {name: self._power_at(name, time, orders, role[name] == "external") for name in island}
        measured = {name: power for name, power in powers.items() if power is not None}
        demands = [name for name in island if role[name] == "demand"]
        if not (demands and any(role[name] == "external" for name in measured)):
            return {}
        expected = {
            name: orders.expected(plant.assets[name]) for name in island if role[name] in ("demand", "variable")
        }
        given = {name: orders.power.get(name, expected.get(name, 0.0)) for name in island if role[name] != "demand"}
        given |= {name: measured[name] for name in given if name in measured}
        if None in given.values():  # a renewable that is neither measured nor forecast could explain anything
            return {}
        drawn = {name: expected[name] or 0.0 for name in demands}
        drawn |= {name: measured[name] + orders.shed.get(name, 0.0) for name in demands if name in measured}
        # What the plan gives beyond its loads is lost in the lines, and is no load.
        lost = sum(orders.power.get(name, 0.0) - orders.load.get(name, 0.0) for name in island)
        rest = sum(power or 0.0 for power in given.values()) - sum(drawn.values()) - lost
        on_the_way = [orders.before[name] - orders.power[name] for name in _ramping(orders, given, measured)]
        rest -= min(max(rest, -sum(max(gap, 0.0) for gap in on_the_way)), -sum(min(gap, 0.0) for gap in on_the_way))

        unknown = [name for name in demands if name not in measured and expected[name] is None]
        takers = unknown or [name for name in demands if name not in measured]
        if not takers and (plants := [name for name in expected if name in given and name not in measured]):
            outputs = {name: given[name] or 0.0 for name in plants}
            moved = {name: max(outputs[name] - rest * share, 0.0) for name, share in _shares(outputs).items()}
            rest += sum(moved.values()) - sum(outputs.values())
            seen = {name: _available(moved[name], orders.power.get(name), orders.available.get(name)) for name in moved}
        else:
            seen = {}
        sizes = {name: _size(plant, name) if unknown else drawn[name] for name in takers or demands}
        extra = {name: rest * share for name, share in _shares(sizes).items()}
        self.unexplained |= {name: Level(time, extra.get(name, 0.0)) for name in demands if name in measured}
        return seen | {name: drawn[name] + extra.get(name, 0.0) for name in demands}


def _ramping(orders: Orders, given: Mapping[str, object], measured: Mapping[str, float]) -> Iterator[str]:
    """Yield the unmeasured assets that may be anywhere between their last output and their set point."""
    return (name for name in orders.before if name in given and name not in measured and name in orders.power)


def _available(power: float, set_point: float | None, expected: float | None) -> float:
    """Return what a renewable could give. At a set point that curtails it, its meter shows only the least of that."""
    if set_point is None or expected is None:
        return max(power, 0.0)
    is_held_back = set_point < WHOLE * expected and power >= set_point - HAIR * expected
    return max(power, expected if is_held_back else 0.0)


def _size(plant: Plant, name: str) -> float:
    power = vars(plant.assets[name]).get("power")
    return power.scale if isinstance(power, Series) else 1.0


def _shares(sizes: Mapping[str, float]) -> dict[str, float]:
    """Return each one's share of the sizes, or equal shares if all are nothing."""
    total = sum(map(abs, sizes.values()))
    return {name: abs(size) / total if total else 1 / len(sizes) for name, size in sizes.items()}
