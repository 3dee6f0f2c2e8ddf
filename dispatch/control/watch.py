"""Watch the readings against the plan: which depart from it, which raise an alarm, and which meters have stopped."""

import math
from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import Self

from pydantic import Field

from dispatch.assets import VARIABLES
from dispatch.assets.base.asset import POWER, Asset, convert
from dispatch.assets.base.feedback import Stuck
from dispatch.assets.base.settlement import WHOLE
from dispatch.control.following import Conduct, is_at_rest
from dispatch.control.meters import TOGETHER, Meter, Meters
from dispatch.control.orders import Orders
from dispatch.control.outlook import Level
from dispatch.control.readings import HAIR, Plant, Reading
from dispatch.control.sessions import takes_sessions
from dispatch.notes import figure
from dispatch.planning.plan import PlanWarning
from dispatch.steps import HOUR, Span
from dispatch.times import format_time

ALARMS = ("not_following", "over_limit", "measurement_stale")
SAME_POWER = 0.05
"""A power agrees with the plan within this share of the site's size."""
SAME_STATE = 0.01
"""A share, such as a state of charge, agrees within this much, and any other state within this share of itself."""
_NOISE = 2.0
"""In tolerances. In a dense stream, an error under this departs from the plan only once it has lasted."""
_LEAST_GRACE = 5.0
_SILENT_INTERVALS, _SILENT_PAUSES = 5, 2
_HABIT, _FORGOTTEN = 10, timedelta(days=1)
"""An asset with fewer readings than this, as from a person, is no longer missed after this long."""


class Watch(Meters):
    """All that is remembered of a network's readings from one to the next. Each table is by asset."""

    unit: str
    departing: set[str] = Field(default_factory=set)
    """The variables and assets whose latest readings are not what the plan expected, and are in no plan yet."""
    doubtful: dict[str, datetime] = Field(default_factory=dict)
    """Since when each of those, and each limit, has been a little off."""
    conduct: dict[str, Conduct] = Field(default_factory=dict)
    over: dict[str, PlanWarning] = Field(default_factory=dict)

    def take(
        self, plant: Plant, reading: Reading, orders: Orders, newest: datetime, means: Mapping[str, float]
    ) -> dict[str, float]:
        """Take in a reading, and return the levels of load and available power that it shows at its time.

        A late one is weighed against the `means` of the powers that were read in its step, and not the latest.
        """
        time = reading.time
        is_late = any(time + TOGETHER < meter.time <= newest for meter in self.latest.values())
        repeated = self._repeated(reading, orders)
        fresh = self.note(reading, newest)
        levels = self.infer(plant, fresh, orders)
        errors = dict(self._errors(plant, fresh, levels, orders))
        errors |= dict.fromkeys((errors.keys() & repeated) - self.departing, 0.0)
        is_dense = any(self.latest[name].is_dense for name in fresh.power)
        self.departing -= errors.keys()
        self.departing |= {
            key for key, error in errors.items() if self._counts(key, error, time, is_dense) or not orders.is_current
        }
        if not is_late:
            return levels
        alone = Meters()
        power = {name: mean for name, mean in means.items() if name in plant.assets and reading.power}
        power |= reading.power
        return alone.infer(plant, alone.note(Reading(time, {POWER.name: power}), newest), orders)

    def stuck(self, time: datetime) -> dict[str, Stuck]:
        """Return the assets that a plan for `time` must not count on."""
        return {name: own.stall.stuck for name, own in self.conduct.items() if own.stall and time < own.stall.until}

    def alarms(self, now: datetime, replan_seconds: float) -> list[PlanWarning]:
        """Return the alarms that stand, oldest first. Each has the time at which it began."""
        following = (own.alarm for own in self.conduct.values() if own.alarm)
        alarms = [*following, *self.over.values(), *self._silent(now, replan_seconds)]
        return sorted(alarms, key=lambda alarm: (alarm.time, alarm.code, alarm.subject))

    def for_version(self, plant: Plant) -> Self:
        """Return what still holds under a new version of the document, by which an operator also clears the alarms."""
        unit, old = plant.network.unit, self.unit
        latest = {name: meter.model_copy() for name, meter in self.latest.items() if name in plant.assets}
        for meter in latest.values():
            meter.values = {
                name: (time, VARIABLES[name].converted(value, old, unit))
                for name, (time, value) in meter.values.items()
            }
        levels = {
            name: Level(time, convert(power, old, unit))
            for name, (time, power) in self.levels.items()
            if name in plant.assets
        }
        return type(self)(unit=unit, latest=latest, levels=levels)

    def _repeated(self, reading: Reading, orders: Orders) -> set[str]:
        """Return the registers, such as a peak or an energy delivered, that show again what they did a moment ago."""
        return {
            f"{name} {key}"
            for name, table in reading.tables.items()
            if name != POWER.name and VARIABLES[name].measure in ("power", "energy")
            for key, value in table.items()
            if key in self.latest and (last := self.latest[key].values.get(name))
            if last[1] == value and reading.time - last[0] <= orders.step / 2
        }

    def _counts(self, key: str, error: float, time: datetime, is_dense: bool, noise: float = _NOISE) -> bool:
        """Return whether an error, in tolerances, is more than the noise of a dense stream: by size, or by lasting."""
        if error <= 1:
            self.doubtful.pop(key, None)
            return False
        return abs(time - self.doubtful.setdefault(key, time)) >= TOGETHER or error > noise or not is_dense

    def _errors(
        self, plant: Plant, reading: Reading, levels: Mapping[str, float], orders: Orders
    ) -> Iterator[tuple[str, float]]:
        """Yield how far each thing that a reading shows is from the plan, in tolerances. An alarm is infinitely far."""
        sizes, carrier = plant.sizes(orders), plant.carrier
        for name, table in reading.tables.items():
            for key, value in table.items() if name != POWER.name else ():
                yield (
                    f"{name} {key}",
                    0.0 if self._state_agrees(plant, name, key, value, reading.time, orders) else math.inf,
                )
        for name, power in reading.power.items():
            size = sizes[carrier[name]]
            yield (
                f"power {name}",
                self._power_error(plant, name, power, reading.time, orders, size) / (SAME_POWER * size),
            )
        errors = {
            name: (level - (orders.expected(plant.assets[name]) or 0.0)) * (1 if name in orders.load else -1)
            for name, level in levels.items()
            if self.levels[name].time == reading.time
        }
        together = {own: abs(sum(error for name, error in errors.items() if carrier[name] == own)) for own in sizes}
        for name, error in errors.items():
            yield f"level {name}", max(abs(error), together[carrier[name]]) / (SAME_POWER * sizes[carrier[name]])

    def _state_agrees(self, plant: Plant, name: str, key: str, value: float, time: datetime, orders: Orders) -> bool:
        """Return whether a measured state, carried along its set point, ends the step where the plan has it."""
        (asset, own), measure, network = plant.entries[name, key], VARIABLES[name].measure, plant.network
        planned = {
            at: orders.state[variable.name][entry]
            for at, (variable, entry) in asset.entries().items()
            if entry in orders.state.get(variable.name, ())
        }
        if own not in planned:
            return False
        rest = Span(time, orders.due, network.timezone, step_minutes=network.step_minutes)
        reached = asset.advance(planned | {own: value}, orders.power.get(asset.id), rest)[own]
        tolerance = SAME_STATE * (1.0 if measure == "share" else max(abs(planned[own]), abs(reached)))
        if measure == "energy":  # a count that starts from nothing needs some play from the start
            is_off = asset.id in self.conduct and self.conduct[asset.id].alarm
            whole_step = (orders.rating(asset) or 0.0) * (orders.step / HOUR)
            tolerance = max(tolerance, whole_step * (1.0 if is_off else SAME_POWER))
        return abs(reached - planned[own]) <= tolerance + 1e-9

    def _power_error(self, plant: Plant, name: str, power: float, time: datetime, orders: Orders, size: float) -> float:
        """Raise or clear an asset's alarms, and return how far it is from where its set points put it."""
        asset, role = plant.assets[name], plant.role[name]
        is_over = role not in ("demand", "variable") and self._check_limits(asset, power, time, orders, size)
        if role == "external" or name not in orders.power:  # what these show is weighed as load
            return math.inf if is_over else 0.0
        conduct = self.conduct.setdefault(name, Conduct())
        stall, grace = conduct.stall, timedelta(seconds=max(plant.network.replan_seconds, _LEAST_GRACE))
        was_late = conduct.late is not None
        conduct.judge(asset, power, self._wanted(plant, name, power, time, orders), time, orders, grace, self.unit)
        if role == "consuming" and takes_sessions(asset):
            # A car may come, or draw again, at any moment. So power stays on offer, and only a change earns a replan.
            conduct.changed = time if was_late != (conduct.late is not None) else conduct.changed
            if conduct.changed and orders.since < conduct.changed <= time:
                return math.inf
            if conduct.late:
                return 0.0
        elif role == "firm" or asset.outlets() or (role != "variable" and is_at_rest(asset, power, orders)):
            conduct.plan_around(asset, power, time, orders)
        if conduct.upsets_commitment(asset, power, time, orders) or is_over or conduct.stall is not stall:
            return math.inf
        low, high = orders.span(name)
        return 0.0 if role == "variable" else max(low - power, power - high)

    def _wanted(self, plant: Plant, name: str, power: float, time: datetime, orders: Orders) -> float:
        """Return the power that an asset should have, which is its measured one where that cannot be faulted."""
        set_point = orders.power[name]
        if plant.role[name] == "variable":  # only a set point that curtails is an order, and only more disobeys it
            return min(power, set_point) if set_point < WHOLE * orders.available.get(name, 0.0) else power
        if plant.role[name] != "consuming" and plant.is_off_grid(name, orders) and name not in orders.immovable:
            # Some unit has to follow the load. One has failed if it has stopped, or if others make up for it.
            others = (own for own in plant.island[name] if own != name and plant.role[own] in ("firm", "stored"))
            powers = ((self.power_at(own, time, orders), orders.power.get(own, 0.0)) for own in others)
            made_up = sum(measured - planned for measured, planned in powers if measured is not None)
            has_stopped = plant.role[name] == "firm" and is_at_rest(plant.assets[name], power, orders)
            return set_point if power < set_point and (has_stopped or 2 * made_up > set_point - power) else power
        if band := orders.follow.get(name):
            exchange = self.power_at(band.grid, time, orders, is_grid=True)
            return power if exchange is None else band.response(set_point, exchange + power - set_point)
        return set_point

    def _check_limits(self, asset: Asset, power: float, time: datetime, orders: Orders, size: float) -> bool:
        (low, high), unit = orders.limits(asset), self.unit
        # A unit that is off is under no limit. A limit of zero has the play that the site's size gives it.
        passed = high if power > 0 else low and min(low, 0.0)
        excess = 0.0 if passed is None else (abs(power) - abs(passed)) / (HAIR * (abs(passed) or size))
        is_dense = self.latest[asset.id].is_dense and asset.id not in self.over
        if not self._counts(f"limit {asset.id}", excess, time, is_dense, _NOISE * SAME_POWER / HAIR) or passed is None:
            self.over.pop(asset.id, None)
            return False
        text = f"{asset.id} is measured at {figure(power)} {unit}, past its limit of {figure(passed)} {unit}"
        self.over.setdefault(asset.id, PlanWarning(code="over_limit", subject=asset.id, time=time, message=text))
        return True

    def _silent(self, now: datetime, replan_seconds: float) -> Iterator[PlanWarning]:
        for name, meter in self.latest.items():
            missed = _missed_at(meter, replan_seconds)
            if meter.count > 1 and missed <= now and (meter.count >= _HABIT or now < missed + _FORGOTTEN):
                habit = f"it used to report about every {figure(meter.interval)} s"
                text = f"{name} has not reported since {format_time(meter.time)}; {habit}"
                yield PlanWarning(code="measurement_stale", subject=name, time=missed, message=text)


def _missed_at(meter: Meter, replan_seconds: float) -> datetime:
    habit = max(_SILENT_INTERVALS * meter.interval, _SILENT_PAUSES * meter.pause)
    patience = max(habit, 2 * min(max(replan_seconds, _LEAST_GRACE), 300))
    return meter.time + timedelta(seconds=min(patience, 1e8))
