"""Unit commitment: a generator or converter that may be off, with start costs and least times on and off.

    on[t] - on[t-1] = start[t] - stop[t]
    the starts less than `min_up_minutes` before step t add up to on[t] at most; likewise the stops, and 1 - on[t]
    hot[t] <= start[t], and <= the stops within `cold_after_minutes` before it

An outage ends a least time on.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from dispatch.arrays import Floats, Indices, Mask, column
from dispatch.assets.base.asset import POWER, Asset, AssetState, StateVariable
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.model import Model
from dispatch.assets.base.results import Check
from dispatch.fields import NO_LIMIT, NonNegative, Part
from dispatch.program.switches import ABSENT, Switches
from dispatch.quantities import numbers_in
from dispatch.steps import Span

ON = StateVariable("on", "commitment", "number", has_table=False)
SINCE = StateVariable("since_minutes", "time on or off", "number", has_table=False)
BEFORE = StateVariable("before_minutes", "time on or off before that", "number", has_table=False)
"""It is 0 once a meter has confirmed a start or a stop. Until then, a reading can show that none took place."""
COMMITMENT_STATE: Mapping[StateVariable, None] = {ON: None, SINCE: None, BEFORE: None}
_NAMES = {own.name for own in COMMITMENT_STATE}

LONG = 1e7
"""In minutes. A unit that has been on or off for this long has been so for ever."""
LeastTime = Annotated[NonNegative, Field(le=527_040)]
"""In minutes, up to a year."""
_UNCONFIRMED_MINUTES = 5.0
_SAME_TIME = 1e-6


class Commitment(Part):
    """Lets a unit be off. With no `since_minutes`, it has been on or off for long."""

    start_cost: NonNegative = 0.0
    min_up_minutes: LeastTime = 0.0
    min_down_minutes: LeastTime = 0.0
    cold_start_cost: NonNegative | None = None
    cold_after_minutes: NonNegative | None = None
    initially_on: bool = False
    since_minutes: NonNegative | None = None


class Unit(Asset):
    """An asset that may have a `commitment`, beside its `min` and `max`."""

    power_sign: ClassVar[int] = 1
    """That of its power while it runs."""

    commitment: Commitment | None = None

    def faults(self) -> Iterator[tuple[str, str]]:
        if (own := self.commitment) and own.cold_start_cost is not None:
            if own.cold_after_minutes is None:
                yield "commitment.cold_after_minutes", "is missing, but `cold_start_cost` needs it"
            if own.cold_start_cost < own.start_cost:
                text = (
                    f"is {own.cold_start_cost:g}, under start_cost ({own.start_cost:g}): give a cold start's whole cost"
                )
                yield "commitment.cold_start_cost", text

    def entries(self) -> Mapping[str, tuple[StateVariable, str]]:
        kept = (own for own in self.state if self.commitment or own.name not in _NAMES)
        return {own.name: (own, self.id) for own in kept}

    def initial_state(self) -> AssetState:
        state = {key: own for key, own in super().initial_state().items() if self.commitment or key not in _NAMES}
        if own := self.commitment:
            since = LONG if own.since_minutes is None else min(own.since_minutes, LONG)
            state |= {ON.name: float(own.initially_on or bool(state.get(POWER.name))), SINCE.name: since}
        return state

    def completed(self, given: AssetState) -> AssetState:
        state = {**self.initial_state(), **given}
        if not self.commitment or (ON.name not in given and POWER.name not in given):
            return state
        if ON.name not in given:
            return {**self.measured(state, given[POWER.name]), **given}
        same = state[ON.name] == self.initial_state()[ON.name]
        return state if same or SINCE.name in given else state | {SINCE.name: LONG}

    def carried(self, before: Any, state: AssetState, scale: float) -> AssetState:
        """Take a unit that gains a commitment to be on if it was running, unless the document says."""
        own = self.commitment
        if own and not before.commitment and "initially_on" not in own.model_fields_set and POWER.name in state:
            return {**state, ON.name: float(state[POWER.name] != 0)}
        return state

    def switched(self, state: AssetState, on: bool) -> AssetState:
        if not self.commitment or bool(state[ON.name]) == on:
            return state
        return {**state, ON.name: float(on), SINCE.name: 0.0, BEFORE.name: state[SINCE.name]}

    def measured(self, state: AssetState, power: float) -> AssetState:
        """Correct on or off. A reading against a start or stop that no reading has confirmed undoes it."""
        if not self.commitment or (on := self.is_running(power)) is None:
            return state
        since, before = state[SINCE.name], state[BEFORE.name]
        if on != bool(state[ON.name]):
            since = min(since + before, LONG) if before else 0.0
        return {**state, ON.name: float(on), SINCE.name: since, BEFORE.name: 0.0}

    def is_running(self, power: float) -> bool | None:
        """Return what a measured power shows, or None if the unit could be running at no load."""
        least, most = vars(self)["min"], vars(self)["max"]
        noise = max((own / 100 for own in numbers_in(most) if own < NO_LIMIT), default=0.0)
        if isinstance(least, float) and least > 0:
            return power * self.power_sign > min(max(least / 10, noise), least / 2)
        can_draw = min(numbers_in(least), default=0.0) < 0
        if (abs(power) if can_draw else power * self.power_sign) > max(noise, 0.0):
            return True
        return None if isinstance(least, float) else False

    def advance(self, state: AssetState, power: float | None, span: Span) -> AssetState:
        if not self.commitment:
            return state
        since = min(round(state[SINCE.name] + 60 * span.hours, 9), LONG)
        return {**state, SINCE.name: since, BEFORE.name: state[BEFORE.name] * (since < _UNCONFIRMED_MINUTES)}


class Spells(NamedTuple):
    """Where the units of a plan start and stop, and the minutes for which each had been on or off as a step begins."""

    starts: Mask
    stops: Mask
    age: Floats


class Commitments:
    """The commitments of a fleet. Arrays have a row for each of its assets, and one that has none is always on."""

    def __init__(self, name: str, units: Sequence[Unit], inputs: Inputs, out: Mask) -> None:
        """`out` marks the steps in which a unit cannot run."""
        self.block, self._steps = f"{name}.on", inputs.steps
        self.applies: Mask = np.array([[unit.commitment is not None] for unit in units])
        rules, states = [unit.commitment or Commitment() for unit in units], [inputs.state_of(unit) for unit in units]
        self.was_on: Mask = column(own.get(ON.name, 1.0) for own in states) > 0
        self._since = column(own.get(SINCE.name, LONG) for own in states)
        self._up, self._down = (
            column(own.min_up_minutes for own in rules),
            column(own.min_down_minutes for own in rules),
        )
        self._hot = column(own.start_cost for own in rules)
        self._cold = np.fmax(column(own.cold_start_cost for own in rules), self._hot)
        self._cold_after = column((own.cold_after_minutes for own in rules), np.inf) + _SAME_TIME
        self._begins = 60 * (np.cumsum(self._steps.hours) - self._steps.hours)
        self.out = out & self.applies
        stuck = (inputs.feedback.stuck.get(unit.id) for unit in units)
        runs_on = [[bool(own and own.power and (own.side == "over") == (own.power > 0))] for own in stuck]
        self._stuck_on: Mask = np.array(runs_on) & self.applies & ~out
        age = self._since + self._begins + _SAME_TIME
        unbroken = ~np.logical_or.accumulate(out, axis=1)
        self.must_run: Mask = self.applies & self.was_on & (age < self._up) & unbroken | self._stuck_on
        self.must_rest: Mask = self.applies & ~self.was_on & (age < self._down) & ~self._stuck_on | self.out
        told = inputs.state.get(ON.name, {}).keys() | inputs.feedback.in_force.keys()
        self._in_force = np.where([[unit.id in told] for unit in units], self.was_on, np.nan)[:, 0]

    def add_to(self, model: Model, no_load: Floats) -> Indices:
        """Add the switches and their rules. `no_load` is what being on costs per hour."""
        switches, where = model.switches, np.broadcast_to(self.applies, self.out.shape)
        bounds: dict[str, Any] = {"low": self.must_run, "high": ~self.must_rest, "in_force": self._in_force}
        on = switches.add(self.block, where, essential=True, cost=no_load * self._steps.lengths, **bounds)
        start, stop = switches.derived(where, self._cold / self._steps.whole_hours), switches.derived(where)
        hot = switches.derived(where & (self._hot < self._cold), (self._hot - self._cold) / self._steps.whole_hours)
        steps = np.arange(self._steps.count)
        for at in np.flatnonzero(self.applies).tolist():
            first = float(self.was_on[at, 0]) * (steps == 0)
            switches.rule(
                first, first, (on[at], 1), (np.append(ABSENT, on[at, :-1]), -1), (start[at], -1), (stop[at], 1)
            )
            after_outage = np.maximum.accumulate(np.where(self.out[at], steps, 0))
            up = np.maximum(self._first_within(self._up[at, 0] - _SAME_TIME), after_outage)
            switches.rule(-np.inf, 0, (_windows(start[at], up), 1), (on[at], -1))
            down = np.where(self._stuck_on[at], steps, self._first_within(self._down[at, 0] - _SAME_TIME))
            switches.rule(-np.inf, 1, (_windows(stop[at], down), 1), (on[at], 1))
            if self._hot[at, 0] < self._cold[at, 0]:
                self._add_hot_starts(switches, at, hot[at], start[at], stop[at])
        return on

    def _add_hot_starts(self, switches: Switches, at: int, hot: Indices, start: Indices, stop: Indices) -> None:
        still_hot = ~self.was_on[at] & (self._since[at] + self._begins <= self._cold_after[at])
        switches.rule(-np.inf, 0, (hot, 1), (start, -1))
        switches.rule(-np.inf, still_hot, (hot, 1), (_windows(stop, self._first_within(self._cold_after[at, 0])), -1))

    def _first_within(self, minutes: float) -> Indices:
        """Return for each step the first that begins less than some minutes before it, or else itself."""
        return np.minimum(np.searchsorted(self._begins, self._begins - minutes, "right"), np.arange(len(self._begins)))

    def spells(self, on: Mask) -> Spells:
        before = np.hstack([self.was_on, on[:, :-1]])
        changed = np.maximum.accumulate(np.where(on != before, self._begins, -self._since), axis=1)
        return Spells(on & ~before, before & ~on, self._begins - np.hstack([-self._since, changed[:, :-1]]))

    def start_cost(self, on: Mask) -> Floats:
        starts, _, age = self.spells(on)
        return np.where(age > self._cold_after, self._cold, self._hot) * starts

    def minutes_left(self, on: Mask, at: int) -> Floats:
        """Return for how long after each step begins a unit cannot change, which is 0 in the step in which it did."""
        starts, stops, age = (own[at] for own in self.spells(on))
        return (np.where(on[at], self._up[at], self._down[at]) - age - _SAME_TIME) * ~(starts | stops)

    def audit(self, on: Mask) -> Iterator[Check]:
        starts, stops, age = self.spells(on)
        yield Check("outage", (on & self.out).astype(float), is_share=True)
        yield Check("least time on", (self._up - age - 2 * _SAME_TIME) * (stops & ~self.out), is_share=True)
        yield Check("least time off", (self._down - age - 2 * _SAME_TIME) * (starts & ~self._stuck_on), is_share=True)


def _windows(cells: Indices, first: Indices) -> Indices:
    """Return for each step the cells from its `first` step up to itself, as a padded row."""
    steps = np.arange(len(cells))
    earlier = steps[:, None] - np.arange((steps - first).max() + 1)
    return np.where(earlier >= first[:, None], cells[earlier], ABSENT)
