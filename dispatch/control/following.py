"""Whether an asset follows its set points, and what a plan may count on from one that does not."""

from datetime import datetime, timedelta
from typing import Literal

from pydantic import BaseModel

from dispatch.assets.base.asset import Asset
from dispatch.assets.base.feedback import Stuck
from dispatch.control.orders import Orders
from dispatch.control.running import Running, shows_on
from dispatch.notes import figure
from dispatch.planning.plan import PlanWarning

ON_SET_POINT = 0.05
"""An asset is at its set point within this share of its rating. For a small set point, a fifth of that."""
FIRST_RETRY, LAST_RETRY = timedelta(minutes=15), timedelta(hours=1)
"""How long an asset that does not follow is planned around before it is asked again. Each failure doubles it."""


class Move(BaseModel):
    """A set point that an asset has been seen short of."""

    since: datetime
    due: datetime
    before: float | None
    target: float
    side: Literal["under", "over"]
    off_since: datetime
    """When it left its set point if that was seen, and else when the set point was given."""

    def owed(self, ramp: float | None, power: float, time: datetime) -> float:
        """Return the power that the asset should have reached by `time`, if it ramps evenly up to the step's end."""
        if ramp is None:
            return self.target
        if self.before is None:  # it may have started from anywhere
            return self.target if ramp * (time - self.since).total_seconds() / 60 > abs(self.target - power) else power
        return self.before + (self.target - self.before) * min((time - self.since) / (self.due - self.since), 1.0)


class Stall(BaseModel):
    """What an asset is planned at, and for how long."""

    stuck: Stuck
    alarm: PlanWarning
    wait: timedelta
    until: datetime


class Conduct(BaseModel):
    """How one asset has followed its set points."""

    was_on: bool = False
    """Whether its last reading was at its set point."""
    move: Move | None = None
    late: PlanWarning | None = None
    stall: Stall | None = None
    changed: datetime | None = None
    """When an asset with sessions last stopped following its set points, or began to again."""
    running: Running | None = None
    is_contrary: bool = False
    """Whether a unit with a commitment is measured on against its set point, or off."""
    came_round: datetime | None = None
    """When that last ended."""

    @property
    def alarm(self) -> PlanWarning | None:
        return self.stall.alarm if self.stall else self.late

    def judge(
        self, asset: Asset, power: float, wanted: float, time: datetime, orders: Orders, grace: timedelta, unit: str
    ) -> None:
        """Raise or clear the alarm, given a reading and the power that is `wanted` of the asset."""
        near = _near(asset, wanted, orders)
        if stall := self.stall:
            has_come = (power - stall.stuck.power) * _sign(stall.stuck.side) > near
            if has_come or time >= stall.until + 2 * orders.step:
                self.stall = None
        was_on, self.was_on = self.was_on, abs(power - wanted) <= near
        if self.was_on:
            self.move = self.late = None
            return
        side: Literal["under", "over"] = "under" if power < wanted else "over"
        sign, move = _sign(side), self.move
        if move is None or move.side != side or (move.target - power) * sign <= near or time < move.since:
            times = {"since": orders.since, "due": orders.due, "off_since": time if was_on or move else orders.since}
            move = self.move = Move(**times, before=orders.before.get(asset.id), target=wanted, side=side)
        if time - move.off_since <= grace or (move.owed(asset.ramp_rate(), power, time - grace) - power) * sign <= near:
            self.late = None
        elif not self.late:
            text = f"{asset.id} is measured at {figure(power)} {unit}, but was set to {figure(wanted)} {unit}"
            self.late = PlanWarning(code="not_following", subject=asset.id, time=time, message=text)

    def upsets_commitment(self, asset: Asset, power: float, time: datetime, orders: Orders) -> bool:
        """Return whether a unit is on or off against its set point, or has obeyed later than the plans assume."""
        if (ordered := orders.on.get(asset.id)) is None:
            return False
        self.running, shown = self.running or Running(), shows_on(asset, power)
        self.is_contrary &= self.running.ordered == ordered
        self.running.order(ordered, orders.since)
        if self.running.heeds(shown, time) or shown is None:
            was_contrary, self.is_contrary = self.is_contrary, shown not in (ordered, None)
            if was_contrary and not self.is_contrary:
                self.came_round = time
        return self.is_contrary or bool(self.came_round and orders.since < self.came_round <= time)

    def plan_around(self, asset: Asset, power: float, time: datetime, orders: Orders) -> None:
        """Have the plans count on a late asset only as far as it is measured."""
        stall, near = self.stall, _near(asset, power, orders)
        if self.late and self.move and not (stall and time < stall.until and abs(power - stall.stuck.power) <= near):
            stuck = Stuck(power=power if abs(power) > near else 0.0, side=self.move.side)
            wait = min(stall.wait * (1 + (time >= stall.until)), LAST_RETRY) if stall else FIRST_RETRY
            self.stall = Stall(stuck=stuck, alarm=stall.alarm if stall else self.late, wait=wait, until=time + wait)


def is_at_rest(asset: Asset, power: float, orders: Orders) -> bool:
    """Return whether a reading shows an asset to be doing nothing."""
    return abs(power) <= _near(asset, 0.0, orders)


def _near(asset: Asset, wanted: float, orders: Orders) -> float:
    most = ON_SET_POINT * (orders.rating(asset) or orders.available.get(asset.id) or orders.in_play)
    return min(max(abs(wanted) / 2, most / 5), most)


def _sign(side: str) -> int:
    return 1 if side == "under" else -1
