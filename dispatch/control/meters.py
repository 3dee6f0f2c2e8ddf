"""The latest reading of each asset, and the load and available power that the readings show."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from pydantic import BaseModel, Field

from dispatch.assets.base.asset import POWER
from dispatch.assets.base.settlement import WHOLE
from dispatch.control.orders import Orders
from dispatch.control.outlook import Level
from dispatch.control.readings import HAIR, Plant, Reading
from dispatch.quantities import Series

TOGETHER = timedelta(seconds=10)
"""Readings this close in time are taken to show the same moment."""
SET_BACK = timedelta(seconds=5)
"""If something arrived this much later than the clock says it is, that clock was set back."""
_MEMORY = 0.8
"""The share of a meter's usual interval that is kept when a shorter one is seen."""


class Meter(BaseModel):
    """What is known of one asset's readings."""

    values: dict[str, tuple[datetime, float]] = Field(default_factory=dict)
    """The latest of each variable, after its time."""
    count: int = 0
    interval: float = 0.0
    """The usual seconds between two readings."""
    heard: datetime | None = None
    pause: float = 0.0
    """The usual seconds between two posts, which is longer where readings are sent in lists."""

    @property
    def time(self) -> datetime:
        return max(time for time, _ in self.values.values())

    @property
    def lasts(self) -> timedelta:
        """How long a reading is taken to hold."""
        return max(TOGETHER, timedelta(seconds=2 * self.interval))

    @property
    def is_dense(self) -> bool:
        """Whether readings come so often that a single one need not be acted on."""
        return self.count > 2 and self.lasts <= TOGETHER

    def note(self, name: str, time: datetime, value: float, heard: datetime) -> None:
        """Keep a value that is the latest of its variable."""
        if self.values and time > self.time:
            self.interval = _usual(self.interval, time - self.time, self.count > 2)
        if self.heard and heard > self.heard:
            self.pause = _usual(self.pause, heard - self.heard, self.count > 2 and self.pause > 0)
        self.count += not self.values or time > self.time
        self.values[name], self.heard = (time, value), heard


def _usual(seconds: float, gap: timedelta, is_known: bool) -> float:
    """Return a usual gap after one more. One long silence is an outage, and must not make the next look usual."""
    seen = min(gap.total_seconds(), 3 * seconds) if is_known else gap.total_seconds()
    return max(seen, _MEMORY * seconds + (1 - _MEMORY) * seen)


class Meters(BaseModel):
    """All of a network's meters, in its unit. Each table is by asset."""

    latest: dict[str, Meter] = Field(default_factory=dict)
    levels: dict[str, Level] = Field(default_factory=dict)
    unexplained: dict[str, Level] = Field(default_factory=dict)
    """The part of a metered load's level that only a grid's meter shows, and the time until which that holds."""
    residuals: dict[str, float] = Field(default_factory=dict)
    """For each island, by its first asset: the power that the last balance left to explain."""

    def note(self, reading: Reading, newest: datetime) -> Reading:
        """Keep a reading, and return the part of it that no later one has replaced.

        `newest` is the latest time that counts as the present. A value dated after it gives way to any that is not, and
        so does one from before the clock was set back.
        """
        fresh: dict[str, dict[str, float]] = {}
        for name, table in reading.tables.items():
            for asset, value in table.items():
                meter = self.latest.setdefault(asset, Meter())
                if meter.heard and (reading.time <= newest < meter.time or newest + SET_BACK < meter.heard):
                    meter = self.latest[asset] = Meter()
                    self.levels = {key: level for key, level in self.levels.items() if level.time <= reading.time}
                    self.unexplained = {}
                if name not in meter.values or meter.values[name][0] <= reading.time:
                    meter.note(name, reading.time, value, newest)
                    fresh.setdefault(name, {})[asset] = value
        return Reading(reading.time, fresh)

    def infer(self, plant: Plant, reading: Reading, orders: Orders) -> dict[str, float]:
        """Return the levels that a noted reading shows, and keep those that are the latest."""
        levels = {}
        for name, power in reading.power.items():
            if plant.role[name] == "demand":
                extra = self.unexplained.get(name)
                unmetered = max(extra.power, 0.0) if extra and reading.time <= extra.time else 0.0
                levels[name] = _wanted(name, power + unmetered, orders)
            elif plant.role[name] == "variable":
                levels[name] = _available(name, power, orders)
        for island in {id(plant.island[name]): plant.island[name] for name in reading.power}.values():
            levels |= self._from_grid(plant, island, reading, orders)
        for name, power in levels.items():
            if name not in self.levels or self.levels[name].time <= reading.time:
                self.levels[name] = Level(reading.time, power)
        return levels

    def power_at(self, name: str, time: datetime, orders: Orders, is_grid: bool = False) -> float | None:
        """Return an asset's measured power, if that still holds at `time`."""
        if (meter := self.latest.get(name)) is None or POWER.name not in meter.values:
            return None
        taken, power = meter.values[POWER.name]
        lasts = TOGETHER if is_grid else meter.lasts
        overruled = name in orders.power and name not in orders.available and taken < orders.since <= time
        return power if abs(time - taken) <= lasts and not overruled else None

    def _from_grid(self, plant: Plant, island: list[str], reading: Reading, orders: Orders) -> dict[str, float]:
        """Return the levels that balance an island, if whatever takes up its errors is measured.

        That is a grid, or with none all its generators and stores. What is not measured keeps to the plan.
        """
        role, time = plant.role, reading.time
        powers = {name: self.power_at(name, time, orders, role[name] == "external") for name in island}
        measured = {name: power for name, power in powers.items() if power is not None}
        slack = [name for name in measured if role[name] == "external" and name not in orders.immovable]
        if plant.is_off_grid(island[0], orders):
            own = [name for name in island if role[name] in ("firm", "stored") and name not in orders.immovable]
            slack = own if measured.keys() >= set(own) and any(measured[name] for name in own) else []
        assumed = {name: _assumed(plant, name, orders) for name in island if name not in measured}
        demands = [name for name in island if role[name] == "demand"]
        unknown = [name for name, power in assumed.items() if power is None]
        if not (demands and slack) or any(role[name] != "demand" for name in unknown):
            return {}  # a renewable that is neither measured nor forecast could explain anything
        power = measured | {name: own or 0.0 for name, own in assumed.items()}
        if (fed := self._fed_beyond_plan(plant, island, time, orders)) is None:
            return {}
        residual = _residual(plant, power, measured, orders) + fed
        # Meters are read one after another. A later one may explain what the grid showed, but cannot contradict it.
        if reading.power.keys().isdisjoint(slack) and abs(residual) > abs(self.residuals.get(island[0], 0.0)):
            return {}
        self.residuals[island[0]] = residual

        takers = unknown or [name for name in demands if name in assumed]
        plants = {name: power[name] for name in assumed if role[name] == "variable"}
        # Load with no meter takes all of it, but for what would make that load negative.
        beyond = min(residual + sum(max(power[name], 0.0) for name in takers), 0.0) if takers else residual
        outputs = {name: max(plants[name] - beyond * share, 0.0) for name, share in _shares(plants).items()}
        residual += sum(outputs.values()) - sum(plants.values())
        sizes = {name: _size(plant, name) if unknown else power[name] for name in takers or demands}
        extra = {name: residual * share for name, share in _shares(sizes).items()}
        until = time + self.latest[slack[0]].lasts
        self.unexplained |= {name: Level(until, extra.get(name, 0.0)) for name in demands if name in measured}
        drawn = {name: power[name] + extra.get(name, 0.0) for name in demands}
        drawn |= {name: max(drawn[name], min(measured[name], 0.0)) for name in demands if name in measured}
        levels = {name: _wanted(name, own, orders) for name, own in drawn.items()}
        return levels | {name: _available(name, own, orders) for name, own in outputs.items() if beyond or not takers}

    def _fed_beyond_plan(self, plant: Plant, island: list[str], time: datetime, orders: Orders) -> float | None:
        """Return what measured converters give an island beyond their plan, or None if an efficiency is not known."""
        total = 0.0
        for name, quantity in plant.feeders.get(island[0], ()):
            if (power := self.power_at(name, time, orders)) is not None:
                if (efficiency := orders.value(quantity)) is None:
                    return None
                total += efficiency * (orders.power.get(name, 0.0) - power)
        return total


def _assumed(plant: Plant, name: str, orders: Orders) -> float | None:
    """Return what an asset with no reading is taken to give, or a load to draw. None means that nothing is known."""
    if name in orders.power or plant.role[name] not in ("demand", "variable"):
        return orders.power.get(name, 0.0)
    expected = orders.expected(plant.assets[name])
    return None if expected is None else expected - orders.shed.get(name, 0.0)


def _residual(plant: Plant, power: Mapping[str, float], measured: Mapping[str, float], orders: Orders) -> float:
    """Return what an island's sources give beyond its loads, its planned losses, and what may still be on its way."""
    planned = (orders.power.get(name, 0.0) - orders.load.get(name, 0.0) + orders.shed.get(name, 0.0) for name in power)
    residual = sum(-own if plant.role[name] == "demand" else own for name, own in power.items()) - sum(planned)
    ordered = (name for name in power if name in orders.power and name not in measured)
    spans = [(power[name], *orders.span(name)) for name in ordered]
    return residual - min(
        max(residual, sum(own - high for own, _, high in spans)), sum(own - low for own, low, _ in spans)
    )


def _wanted(name: str, drawn: float, orders: Orders) -> float:
    """Return what a load would draw if none of it were dropped.

    No more is added than brings it to what the plan expected, since the order to drop it may not have been obeyed.
    """
    return drawn + min(orders.shed.get(name, 0.0), max(orders.load.get(name, 0.0) - drawn, 0.0))


def _available(name: str, power: float, orders: Orders) -> float:
    """Return what a renewable could give. At a set point that curtails it, its meter shows only the least of that."""
    pairs = ((own.power.get(name, 0.0), own.available.get(name, 0.0)) for own in (orders, *orders.earlier))
    is_held_back = any(cap < WHOLE * expected and power >= cap - HAIR * expected for cap, expected in pairs)
    return max(power, orders.available.get(name, 0.0) if is_held_back else 0.0)


def _size(plant: Plant, name: str) -> float:
    power = vars(plant.assets[name]).get("power")
    return power.scale if isinstance(power, Series) else 1.0


def _shares(sizes: Mapping[str, float]) -> dict[str, float]:
    """Return each one's share of the sizes, or equal shares if all are nothing."""
    total = sum(map(abs, sizes.values()))
    return {name: abs(size) / total if total else 1 / len(sizes) for name, size in sizes.items()}
