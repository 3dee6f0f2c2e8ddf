"""Shiftable loads, such as vehicle chargers and pumps, which must draw an energy within each of their sessions.

    0 <= draw[t] <= max[t]                   and 0 in a step that does not lie wholly in a session
    total[t] = total[t-1] + hours[t] draw[t] + short[t]
    total[t] <= all that is due by the end of the session under way, and equal to it in that session's last step
    draw[t] >= min, or 0                     by a switch, which starts once a session if the load is not interruptible

One total runs through all the sessions, so that the equations stay the same from plan to plan. The state is the energy
delivered in the session under way.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from dispatch.arrays import Floats, Indices, Mask, column
from dispatch.assets.base.asset import Asset, AssetState, StateVariable
from dispatch.assets.base.fleet import Dispatchable, Kind
from dispatch.assets.base.inputs import MAX_AHEAD, Inputs
from dispatch.assets.base.market import Market, Why
from dispatch.assets.base.model import Bounds, Model, Priority
from dispatch.assets.base.results import Check, Dispatch, Finding
from dispatch.assets.base.settlement import Turn
from dispatch.fields import NO_LIMIT, ROUNDING, NonNegative, exceeds
from dispatch.notes import figure
from dispatch.program.program import Term
from dispatch.program.switches import ABSENT
from dispatch.quantities import Quantity, negated
from dispatch.steps import HOUR, Span, Steps
from dispatch.windows import MAX_LISTED, Window, overlap

DELIVERED = StateVariable("delivered", "energy delivered", "energy")
_TRICKLE = 1e-3
"""Of its `max`: the least that a load draws within a stretch, if it has no `min`."""
_METER_ERROR, _MOST_ROUNDING = 0.02, 0.1
"""How far the rest of a session under way is rounded, to what a load with a `min` can draw: by a share of what it has
had, but by no more than a share of a step's energy at `min`."""


class Session(Window):
    """A window in which an `energy` is to be drawn."""

    energy: NonNegative


class Stay(NamedTuple):
    """One occurrence of a session."""

    start: datetime
    end: datetime
    energy: float


class ShiftableLoad(Asset):
    """Something that needs an energy by a deadline, and may draw it at any time before."""

    ordered = (("min", "max"),)
    not_negative = ("max",)
    state: ClassVar[Mapping[StateVariable, str | None]] = {DELIVERED: None}

    max: Quantity
    min: NonNegative = 0.0
    interruptible: bool = True
    sessions: tuple[Session, ...] = Field((), max_length=MAX_LISTED)

    def remarks(self) -> Iterator[tuple[str, str]]:
        if not (self.interruptible or self.min):
            yield (
                "no_least_power",
                f"{self.id} is not interruptible, but with no `min` it can all but pause: give it one",
            )

    def faults_in_zone(self, zone: str) -> Iterator[tuple[str, str]]:
        if pair := overlap(self.sessions, zone):
            yield f"sessions.{pair[1]}", f"overlaps sessions.{pair[0]}: give each a time, or an asset, of its own"

    def remarks_on_steps(self, steps: Steps) -> Iterator[tuple[str, str]]:
        if not isinstance(self.max, float):
            return
        for session in self.sessions:
            first, last = session.in_steps(steps)
            most = self.max * max(math.floor(last) - math.ceil(first), 0) * steps.whole_hours
            if exceeds(session.energy, most):
                text = f"has a session of {figure(session.energy)}, but can draw only {figure(most)} in its whole steps"
                yield "session_too_short", f"{self.id} {text}"
            elif missed := self._undrawable(session.energy, self.max, steps.whole_hours):
                text = f"has a session of {figure(session.energy)}, of which its `min` rules out {figure(missed)}"
                yield "session_not_drawable", f"{self.id} {text}: change the energy, or shorten the steps"

    def _undrawable(self, energy: float, most: float, hours: float) -> float:
        """Return what is left of an energy after the most whole steps that `min` allows."""
        count = math.floor(energy / (self.min * hours) * (1 + ROUNDING)) if self.min else math.inf
        return energy - count * most * hours if most and exceeds(energy, count * most * hours) else 0.0

    def power_limits(self) -> tuple[object, object]:
        return negated(self.max), 0.0

    def with_sessions(self, sessions: Sequence[tuple[datetime, datetime, float]]) -> Self:
        added = (Session(start=start, end=end, energy=energy) for start, end, energy in sessions)
        return self.model_copy(update={"sessions": (*self.sessions, *added)})

    def stays(self, start: datetime, end: datetime, zone: str) -> list[Stay]:
        """Return the sessions that overlap a time, in order.

        One that happens once takes the place of any that it overlaps, if that recurs or is listed before it.
        """
        ranked = [*(own for own in self.sessions if own.recurs), *(own for own in self.sessions if not own.recurs)]
        stays = []
        for at, session in enumerate(ranked):
            for first, last in session.occurrences(start, end, zone):
                rivals = (own for own in ranked[at + 1 :] if not own.recurs)
                if not any(any(own.occurrences(first, last, zone)) for own in rivals):
                    stays.append(Stay(first, last, session.energy))
        return sorted(stays)

    def advance(self, state: AssetState, power: float | None, span: Span) -> AssetState:
        """Count what is drawn in the session under way. The count stands up to that session's end, and is then 0."""
        delivered = state[DELIVERED.name]
        if span.end <= span.start or not (power or delivered):
            return state
        stay = next((own for own in self.stays(span.start, span.end, span.zone) if own.end >= span.end), None)
        if stay is None:
            return {DELIVERED.name: 0.0}
        drawn = max(-(power or 0.0), 0.0) * ((span.end - max(span.start, stay.start)) / HOUR)
        return {DELIVERED.name: delivered * (stay.start < span.start) + drawn}


class _Need(NamedTuple):
    """What one session asks of a horizon."""

    stay: Stay
    steps: slice
    """Those that lie wholly in it. There may be none."""
    before: float
    """The energy that it has had."""
    most: float
    least: float
    """With `most`, the energy that it may take in the horizon, and that cannot wait until later."""
    reach: float
    """The energy that the asset's own limits allow in these steps."""
    goes_on: bool
    """Whether it has whole steps past the horizon."""


class ShiftableLoads(Dispatchable[ShiftableLoad]):
    own_warnings = ("session_missed",)

    def __init__(self, kind: Kind, assets: Sequence[ShiftableLoad], inputs: Inputs) -> None:
        super().__init__(kind, assets, inputs)
        rate, delivered = np.maximum(inputs.values(assets, "max"), 0.0), self.initial(DELIVERED)[:, 0].tolist()
        rate *= rate >= self.sheet.column("min") * (1 - ROUNDING)
        self.in_one_stretch = np.array([[not asset.interruptible] for asset in assets])
        self.least = self.sheet.column("min")
        largest = column(max((own.energy for own in asset.sessions), default=0.0) for asset in assets)
        trickle = _TRICKLE * np.where(rate < NO_LIMIT, rate, largest / self.steps.whole_hours).max(axis=1)
        self.least = np.where(self.in_one_stretch & (self.least == 0), trickle[:, None], self.least)
        """It draws at least this, or nothing."""
        self.needs = [list(self._needs(at, rate[at], delivered[at])) for at in range(len(self))]
        self.plugged_in = np.zeros(rate.shape, bool)
        for at, need in self._each_need():
            self.plugged_in[at, need.steps] = True
        self.set_limits(-rate * self.plugged_in, 0.0)

    def _needs(self, at: int, rate: Floats, delivered: float) -> Iterator[_Need]:
        steps, asset = self.steps, self.assets[at]
        for stay in asset.stays(steps.begins, steps.time(steps.count), steps.zone):
            first, last = 0 if stay.start <= steps.begins else steps.index_after(stay.start), steps.index(stay.end)
            own, before = (
                slice(first, max(min(last, steps.count), first)),
                max(delivered, 0.0) * (stay.start < steps.begins),
            )
            most = max(stay.energy - before, 0.0)
            if before and most and asset.min:
                most = self._drawable(most, before, asset.min, rate[own])
            later = np.inf if last - steps.count > MAX_AHEAD else 0.0
            if 0 < last - steps.count <= MAX_AHEAD:
                ahead = self.inputs.after(asset.max, last - steps.count)
                later = float(ahead[ahead >= asset.min * (1 - ROUNDING)].sum()) * steps.whole_hours
            reach = float((rate * ~self.out_of_service[at])[own] @ steps.hours[own])
            yield _Need(stay, own, before, most, max(most - later, 0.0), reach, last > steps.count)

    def _drawable(self, energy: float, before: float, least: float, rate: Floats) -> float:
        """Return the nearest energy that some steps in a row can take, if only a meter's error lies between the two."""
        hours, options = self.steps.hours[: len(rate)], [0.0]
        for first in (0, 1):
            lowest, highest = np.cumsum(least * hours[first:]), np.cumsum((rate * hours)[first:])
            options += np.clip(energy, lowest, highest)[lowest <= highest * (1 + ROUNDING)].tolist()
        nearest = min(options, key=lambda own: abs(own - energy))
        allowed = min(_METER_ERROR * before, _MOST_ROUNDING * least * self.steps.whole_hours)
        return nearest if abs(nearest - energy) <= allowed else energy

    def _each_need(self) -> Iterator[tuple[int, _Need]]:
        return ((at, need) for at, needs in enumerate(self.needs) for need in needs)

    def build(self, model: Model) -> list[Term]:
        """Write the equations. What an asset's own limits rule out is not asked for, which spares a solve."""
        shape, hours = self.low.shape, self.steps.whole_hours
        least, most, lacking = np.zeros((3, *shape))
        for at, needs in enumerate(self.needs):
            total = 0.0
            for need in (need for need in needs if need.steps.start < need.steps.stop):
                # Once a stretch has ended, all that it has not had is lacking, whether it was in reach or not.
                may_end = need.goes_on and self.in_one_stretch[at, 0]
                reach = np.inf if may_end else need.reach
                last, due = need.steps.stop - 1, min(need.least, reach)
                least[at, need.steps], most[at, need.steps], lacking[at, last] = (
                    -np.inf,
                    np.inf,
                    need.most if may_end else due,
                )
                # Between sessions the total is fixed, so that a solver can leave those steps out.
                least[at, last:], most[at, last:] = total + due, total + min(need.most, reach)
                total = most[at, last]
        draw = model.variables(f"{self.name}.draw", len(self), 0.0, -self.low, limit=(self.ids, "power limit"))
        # An energy is written as the power that delivers it in a whole step.
        totals = model.variables(f"{self.name}.total", len(self), least / hours, most / hours, weight=1.0)
        short = model.shortfall(Priority.TARGET, "session_missed", self.ids, high=lacking / hours, is_energy=True)
        rows = model.equations(self.bus, 0.0, (totals, 1), (draw, -self.steps.lengths), (short, -1), weight=1.0)
        model.add(rows[:, 1:], (totals[:, :-1], -1))
        model.energy_rows[self.name] = rows
        model.urgent.append(draw)
        if self.least.any():
            self._add_switches(model, draw, totals[:, -1:], most[:, -1:] / hours)
        return [(draw, -1.0)]

    def _add_switches(self, model: Model, draw: Indices, last_total: Indices, all_due: Floats) -> None:
        """Write `least <= draw` or `draw = 0`, and for a session in one stretch that it starts once at most."""
        switches, where = model.switches, self.plugged_in & (self.least > 0)
        on = switches.add(f"{self.name}.drawing", where, essential=self.in_one_stretch)
        switches.gate(on, True, draw, low=self.least, words="least power")
        switches.gate(on, False, draw, high=0.0, words="least power, or one stretch")
        starts = switches.derived(where & self.in_one_stretch)
        ended = switches.add(f"{self.name}.ended", where & self.in_one_stretch & self._goes_on(), essential=True)
        switches.gate(ended[:, -1:], True, last_total, low=all_due, words="one stretch")
        for at, need in self._each_need():
            if not (self.in_one_stretch[at, 0] and where[at, need.steps].any()):
                continue
            own, begun = on[at, need.steps], float(need.before > 0)
            first = begun * (np.arange(len(own)) == 0)
            switches.rule(-np.inf, first, (own, 1), (np.append(ABSENT, own[:-1]), -1), (starts[at, need.steps], -1))
            switches.rule(-np.inf, 1 - begun, (starts[at, None, need.steps], 1))
            if need.goes_on:  # once begun, it runs at the horizon's end or has had all its energy
                terms = (starts[at, None, need.steps], 1), (own[-1:], -1), (ended[at, -1:], -1)
                switches.rule(-np.inf, -begun, *terms)

    def _goes_on(self) -> Mask:
        """Mark the last step of each asset whose session has whole steps past the horizon."""
        goes_on = np.array([[any(need.goes_on for need in needs)] for needs in self.needs])
        return goes_on & (np.arange(self.steps.count) == self.steps.count - 1)

    def hourly_cost(self, power: Floats) -> Floats:
        return np.zeros_like(power)

    def follow(self, power: Floats, rounding: float) -> Dispatch:
        """Return the energy delivered at each step's end, after cutting off what rounding adds beyond a session's."""
        power, delivered, hours = power.copy(), np.zeros(power.shape), self.steps.hours
        for at, need in self._each_need():
            own = need.steps
            drawn = np.cumsum(-power[at, own] * hours[own])
            if len(drawn) and 0 < drawn[-1] - need.most <= rounding * self.steps.whole_hours:
                power[at, own] *= need.most / drawn[-1]
                drawn *= need.most / drawn[-1]
            delivered[at, own] = need.before + drawn
        return Dispatch(power + 0.0, {DELIVERED.name: delivered})

    def audit(self, dispatch: Dispatch) -> Iterator[Check]:
        (beyond, resumed), steps = np.zeros((2, *dispatch.power.shape)), self.steps
        for at, need in self._each_need():
            drawn = np.cumsum(-dispatch.power[at, need.steps] * steps.hours[need.steps])
            beyond[at, need.steps] = drawn - max(need.stay.energy - need.before, need.most)
            if self.in_one_stretch[at, 0]:
                runs = np.append(need.before > 0, dispatch.power[at, need.steps] < -self.least[at] / 2)
                has_paused = np.logical_or.accumulate(runs[:-1] & ~runs[1:])
                resumed[at, need.steps] = -dispatch.power[at, need.steps] * has_paused
        yield Check("session's energy", beyond)
        if self.least.any():
            yield Check("least power", np.minimum(-dispatch.power, self.least + dispatch.power))
            yield Check("one stretch", resumed)

    def turn(self, planned: Dispatch) -> Turn | None:
        turn = super().turn(planned)
        return turn and turn._replace(least_draw=self.least)

    def warnings(self, dispatch: Dispatch, slack: float) -> Iterator[Finding]:
        steps, noise, unit = self.steps, 10 * slack * self.steps.whole_hours, f"{self.unit}h"
        for at, need in self._each_need():
            drawn = float(-dispatch.power[at, need.steps] @ steps.hours[need.steps])
            # What could wait until after the horizon is lost too, once the one stretch has ended.
            has_ended = self.in_one_stretch[at, 0] and (need.before or drawn > 0) and not dispatch.power[at, -1]
            short = (need.most if has_ended and need.steps.start < need.steps.stop else need.least) - drawn
            if short <= max(noise, 1e-6 * need.stay.energy) or (need.goes_on and not self.inputs.ends_horizon):
                continue
            name, step = self.ids[at], min(max(need.steps.stop - 1, 0), steps.count - 1)
            end = steps.name(need.stay.end)
            text = (
                f"{name} is {figure(short)} {unit} short of the {figure(need.stay.energy)} {unit} that are due by {end}"
            )
            if short < self.assets[at].min * steps.whole_hours and drawn < need.reach - noise:
                yield Finding("session_missed", name, step, text, Priority.TARGET, limits={name: "least power"})
            elif drawn < need.reach - noise and self.inputs.period == "simulation":
                limits = {name: "given too little earlier in its session to make up for it"}
                yield Finding("session_missed", name, step, text, Priority.TARGET, limits=limits)
            elif drawn < need.reach - noise:
                yield Finding("session_missed", name, step, text, Priority.TARGET, ("session_missed", at, step))
            else:
                limit = "out of service" if self.out_of_service[at, need.steps].any() else "power limit"
                limit = limit if self.plugged_in[at, need.steps].any() else "no whole step is left in its session"
                yield Finding("session_missed", name, step, text, Priority.TARGET, limits={name: limit})

    def name_bounds(self, bounds: Bounds, power: list[Term]) -> None:
        super().name_bounds(bounds, power)
        bounds.resting[power[0][0][~self.plugged_in]] = True

    def explain(self, at: int, dispatch: Dispatch, market: Market) -> list[Why]:
        reasons: list[Why] = [("no_session", "idle: the step does not lie wholly in a session")] * self.steps.count
        near, prices = market.tolerance(self.low[at], self.high[at]), market.price[self.bus[at]].tolist()
        power, low, delivered = (row[at].tolist() for row in (dispatch.power, self.low, dispatch.state[DELIVERED.name]))
        least = (self.least[at] * self.steps.hours).tolist()
        for need in self.needs[at]:
            goal = f"for the {figure(need.stay.energy)} {self.unit}h that are due by {self.steps.name(need.stay.end)}"
            resumes = None
            for step in reversed(range(need.steps.start, need.steps.stop)):
                price = prices[step]
                if power[step] < -near:
                    state, resumes = "drawing at full power" if power[step] <= low[step] + near else "drawing", step
                    if self.assets[at].min and low[step] + near < power[step] >= -self.assets[at].min - near:
                        state = "drawing at its least power"
                    cost = f", at the bus price {market.figure(price)}" if math.isfinite(price) else ""
                    reasons[step] = "drawing", f"{state} {goal}{cost}"
                elif delivered[step] >= need.stay.energy - near * self.steps.whole_hours:
                    reasons[step] = "done", "idle: its session has had all its energy"
                elif low[step] >= -near:
                    reasons[step] = "fixed", "unavailable: its limit is zero"
                elif resumes is None and need.most + need.before - delivered[step] < least[step]:
                    reasons[step] = "waiting", "idle: what is left of its session is less than a step at its `min`"
                elif price == math.inf:
                    reasons[step] = "waiting", "waiting: power is short here"
                else:
                    reasons[step] = "waiting", f"waiting: {_why_wait(market, need, step, resumes, prices)}"
        return reasons


def _why_wait(market: Market, need: _Need, now: int, resumes: int | None, prices: list[float]) -> str:
    if resumes is None:
        return "the rest can wait until after the horizon" if need.goes_on else "no power is left for it"
    when, then = market.when(resumes, now), prices[resumes]
    if math.isfinite(then) and market.under(then, prices[now]):
        return f"the bus price falls from {market.figure(prices[now])} to {market.figure(then)} at {when}"
    return f"it draws again at {when}, and drawing now would gain nothing"


KIND = Kind(
    name="shiftable_loads",
    singular="shiftable_load",
    one="Shiftable load",
    many="Shiftable loads",
    role="consuming",
    asset=ShiftableLoad,
    fleet=ShiftableLoads,
    order=60,
    synonyms=("chargers", "vehicles", "deferrable_loads"),
)
