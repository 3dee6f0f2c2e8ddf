"""Watch the readings against the plan: which depart from it, which raise an alarm, and which meters have stopped."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Literal, Self

from pydantic import BaseModel, Field

from dispatch.assets import VARIABLES
from dispatch.assets.base.asset import POWER, Asset, convert
from dispatch.assets.base.feedback import Stuck
from dispatch.control.meters import Meter, Meters
from dispatch.control.orders import Orders
from dispatch.control.outlook import Level
from dispatch.control.readings import HAIR, Plant, Reading
from dispatch.notes import figure
from dispatch.planning.plan import PlanWarning
from dispatch.steps import Span
from dispatch.times import format_time

ALARMS = ("not_following", "over_limit", "measurement_stale")
SAME_POWER = 0.03
"""A power agrees with the plan within this share of all the power in play."""
SAME_STATE = 0.01
"""A share, such as a state of charge, agrees within this much, and any other state within this share of itself."""
ON_SET_POINT = 0.05
"""An asset is at its set point within this share of its rating."""
RETRY = timedelta(hours=1)
"""How long a unit that does not follow is planned around, before it is asked again."""
_LEAST_GRACE = 5.0
_SILENT_INTERVALS = 5
_HABIT, _FORGOTTEN = 10, timedelta(days=1)
"""An asset with fewer readings than this, as from a person, is no longer missed after this long."""


class Move(BaseModel):
    """A set point that an asset has been seen short of."""

    since: datetime
    due: datetime
    before: float | None
    target: float
    side: Literal["under", "over"]


class Stall(BaseModel):
    """A unit that was found not to follow, at the time of its `alarm`."""

    stuck: Stuck
    alarm: PlanWarning
    until: datetime


class Watch(Meters):
    """All that is remembered of a network's readings from one to the next. Each table is by asset."""

    unit: str
    departing: set[str] = Field(default_factory=set)
    """The variables and assets whose latest readings are not what the plan expected, and are in no plan yet."""
    moves: dict[str, Move] = Field(default_factory=dict)
    off: dict[str, PlanWarning] = Field(default_factory=dict)
    stalls: dict[str, Stall] = Field(default_factory=dict)
    over: dict[str, PlanWarning] = Field(default_factory=dict)

    def take(self, plant: Plant, reading: Reading, orders: Orders, newest: datetime) -> dict[str, float]:
        """Take in a reading, and return the levels of load and available power that it shows at its time."""
        fresh = self.note(reading, newest)
        levels = self.infer(plant, fresh, orders)
        tolerance, departs = SAME_POWER * orders.in_play or 1e-9, {}
        for name, table in fresh.tables.items():
            for asset, value in table.items() if name != POWER.name else ():
                departs[f"{name} {asset}"] = not _state_agrees(plant, plant.assets[asset], name, value, fresh, orders)
        for name, power in fresh.power.items():
            departs[f"power {name}"] = self._power_departs(plant, name, power, reading.time, orders, tolerance)
        errors = {
            name: (level - (orders.expected(plant.assets[name]) or 0.0)) * (1 if name in orders.load else -1)
            for name, level in levels.items()
            if self.levels[name].time == reading.time
        }
        together = abs(sum(errors.values())) > tolerance
        departs |= {f"level {name}": together or abs(error) > tolerance for name, error in errors.items()}
        self.departing -= departs.keys()
        self.departing |= {key for key, own in departs.items() if own or not orders.is_current}
        if fresh.tables == {name: table for name, table in reading.tables.items() if table}:
            return levels
        alone = Meters()  # a late reading is weighed by itself, and not against what came after it
        return alone.infer(plant, alone.note(reading, newest), orders)

    def stuck(self, time: datetime) -> dict[str, Stuck]:
        """Return the units that a plan for `time` must not count on."""
        return {name: stall.stuck for name, stall in self.stalls.items() if time < stall.until}

    def alarms(self, now: datetime, replan_seconds: float) -> list[PlanWarning]:
        """Return the alarms that stand, oldest first. Each has the time at which it began."""
        following = self.off | {name: stall.alarm for name, stall in self.stalls.items()}
        alarms = [*following.values(), *self.over.values(), *self._silent(now, replan_seconds)]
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

    def _power_departs(
        self, plant: Plant, name: str, power: float, time: datetime, orders: Orders, tolerance: float
    ) -> bool:
        """Raise or clear an asset's alarms, and return whether its power calls for a new plan."""
        asset, role = plant.assets[name], plant.role[name]
        over = role not in ("demand", "variable") and self._check_limits(plant, asset, power, time, orders)
        if role in ("demand", "external"):  # what these show is weighed as load
            return over
        if name not in orders.power:
            return False
        set_point = orders.power[name]
        near = ON_SET_POINT * (orders.rating(asset) or orders.available.get(name) or orders.in_play)
        if role == "variable":  # only a set point that curtails is an order, and only giving more disobeys it
            power = max(power, set_point) if set_point < orders.available.get(name, 0.0) - near else set_point
        was_stuck = self.stalls.get(name)
        self._check_following(plant, asset, set_point if name in orders.followers else power, time, orders, near)
        before = orders.before.get(name, set_point)
        astray = not min(before, set_point) - tolerance <= power <= max(before, set_point) + tolerance
        return over or astray or self.stalls.get(name) is not was_stuck or (name in self.off and name in orders.before)

    def _check_limits(self, plant: Plant, asset: Asset, power: float, time: datetime, orders: Orders) -> bool:
        (low, high), unit = orders.limits(asset), self.unit
        low = None if low is None else min(low, 0.0)  # a unit that is off is under no limit
        hair = HAIR * max(min(abs(high or 0.0), orders.in_play or abs(high or 0.0)), 1e-9)
        passed = high if high is not None and power > high + hair else low
        if passed is None or (passed is low and power >= passed - hair):
            self.over.pop(asset.id, None)
            return False
        text = f"{asset.id} is measured at {figure(power)} {unit}, past its limit of {figure(passed)} {unit}"
        self.over.setdefault(asset.id, PlanWarning(code="over_limit", subject=asset.id, time=time, message=text))
        return True

    def _check_following(
        self, plant: Plant, asset: Asset, power: float, time: datetime, orders: Orders, near: float
    ) -> None:
        name, set_point = asset.id, orders.power[asset.id]
        grace = timedelta(seconds=max(plant.network.replan_seconds, _LEAST_GRACE))
        if stall := self.stalls.get(name):
            asked_again = time >= stall.until + timedelta(minutes=2 * plant.network.step_minutes)
            has_come = (power - stall.stuck.power) * (1 if stall.stuck.side == "under" else -1) > near
            if has_come or asked_again:
                del self.stalls[name]
        if abs(power - set_point) <= near:
            self.moves.pop(name, None)
            self.off.pop(name, None)
            return
        side: Literal["under", "over"] = "under" if power < set_point else "over"
        sign, move = 1 if side == "under" else -1, self.moves.get(name)
        if move is None or move.side != side or (move.target - power) * sign <= near or time < move.since:
            before = orders.before.get(name)
            move = self.moves[name] = Move(
                since=orders.since, due=orders.due, before=before, target=set_point, side=side
            )
        if time - move.since <= grace or (_owed(asset, move, power, time - grace) - power) * sign <= near:
            self.off.pop(name, None)
            return
        text = f"{name} is measured at {figure(power)} {self.unit}, but was set to {figure(set_point)} {self.unit}"
        alarm = self.off.setdefault(name, PlanWarning(code="not_following", subject=name, time=time, message=text))
        stall = self.stalls.get(name)
        if plant.role[name] == "firm" and not (stall and time < stall.until and abs(power - stall.stuck.power) <= near):
            stuck = Stuck(power=power if abs(power) > near else 0.0, side=side)
            self.stalls[name] = Stall(stuck=stuck, alarm=stall.alarm if stall else alarm, until=time + RETRY)

    def _silent(self, now: datetime, replan_seconds: float) -> Iterator[PlanWarning]:
        for name, meter in self.latest.items():
            missed = _missed_at(meter, replan_seconds)
            if meter.count > 1 and missed <= now and (meter.count >= _HABIT or now < missed + _FORGOTTEN):
                habit = f"it used to report about every {figure(meter.interval)} s"
                text = f"{name} has not reported since {format_time(meter.time)}; {habit}"
                yield PlanWarning(code="measurement_stale", subject=name, time=missed, message=text)


def _missed_at(meter: Meter, replan_seconds: float) -> datetime:
    patience = max(_SILENT_INTERVALS * meter.interval, 2 * min(max(replan_seconds, _LEAST_GRACE), 300))
    return meter.time + timedelta(seconds=min(patience, 1e8))


def _owed(asset: Asset, move: Move, power: float, time: datetime) -> float:
    """Return the power that an asset should have reached by `time`, if it ramps evenly up to the step's end."""
    if (ramp := asset.ramp_rate()) is None:
        return move.target
    if move.before is None:  # it may have started from anywhere
        return move.target if ramp * (time - move.since).total_seconds() / 60 > abs(move.target - power) else power
    return move.before + (move.target - move.before) * min((time - move.since) / (move.due - move.since), 1.0)


def _state_agrees(plant: Plant, asset: Asset, name: str, value: float, reading: Reading, orders: Orders) -> bool:
    """Return whether a measured state, carried along its set point, ends the step where the plan has it."""
    planned = {variable: table[asset.id] for variable, table in orders.state.items() if asset.id in table}
    if name not in planned:
        return False
    rest = Span(reading.time, orders.due, plant.network.timezone)
    reached = asset.advance(planned | {name: value}, orders.power.get(asset.id), rest)[name]
    size = 1.0 if VARIABLES[name].measure == "share" else max(abs(planned[name]), abs(reached))
    return abs(reached - planned[name]) <= SAME_STATE * size + 1e-9
