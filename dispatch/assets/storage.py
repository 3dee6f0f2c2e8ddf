"""Batteries, whose state is their state of charge.

    power[t] = discharge[t] - charge[t]
    soc[t] = retention^hours[t] soc[t-1]
             + hours[t] (charge_efficiency charge[t] - discharge[t] / discharge_efficiency) / capacity

A convex model may charge and discharge at once, charge at less than `charge_min`, or dispatch a battery that is out of
bounds further out. No battery can follow that, so switches close one side wherever a solution does it.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from dispatch.arrays import Floats, Indices, Mask, column, first_steps, outside
from dispatch.assets.base.asset import AssetState, Cost, Source, StateVariable
from dispatch.assets.base.fleet import Dispatchable, Kind
from dispatch.assets.base.floors import Floor, Target
from dispatch.assets.base.inputs import MAX_AHEAD, Inputs
from dispatch.assets.base.market import Market, Why
from dispatch.assets.base.model import SLACK, Bounds, Model, Priority
from dispatch.assets.base.results import Check, Dispatch, Envelope, Finding, Leeway
from dispatch.assets.base.settlement import Rank, Turn
from dispatch.fields import ROUNDING, Fraction, Name, NonNegative, NumberOrAuto, Positive, Share, exceeds
from dispatch.notes import figure
from dispatch.program.program import Term
from dispatch.quantities import Quantity, negated
from dispatch.steps import Span
from dispatch.windows import MAX_LISTED

SOC = StateVariable("soc", "state of charge", "share", weight="capacity", abbreviation="SoC")

_AT_BOUND, _NEAR_BOUND, _FULL = 1e-5, 1e-4, 1e-3
"""Distances in state of charge: at a bound; at it as far as the areas agree; as good as at it."""
_AUTO_SHARE = 0.98
_NOWHERE_ELSE = "to take up power that has nowhere else to go"


class Storage(Source):
    """A battery. Its `capacity` is in the network's unit times hours, and its `cost` is wear."""

    ordered = (
        ("soc_min", "soc_max"),
        ("soc_final", "soc_max"),
        ("soc_reserve", "soc_max"),
        ("charge_min", "charge_max"),
        *Source.ordered,
    )
    not_negative = ("charge_max", "discharge_max")
    state: ClassVar[Mapping[StateVariable, str | None]] = {SOC: "soc_initial"}
    references: ClassVar[Mapping[str, str]] = {"follows": "external"}

    capacity: Positive
    charge_max: Quantity
    discharge_max: Quantity
    charge_min: NonNegative = 0.0
    """It charges at this or more, or not at all."""
    grid_charging: bool = True
    grid_export: bool = True
    """If false, it never charges while a grid of its carrier imports, or never discharges while one exports."""
    soc_min: Fraction = 0.0
    soc_max: Fraction = 1.0
    soc_initial: Fraction = 0.5
    charge_efficiency: Share = 1.0
    discharge_efficiency: Share = 1.0
    retention: Share = 1.0
    """The share of energy kept per hour."""
    cost: Cost = Cost()
    soc_final: Fraction | None = None
    soc_reserve: Fraction | None = None
    """A floor that is spent only to serve firm load."""
    targets: tuple[Target, ...] = Field((), max_length=MAX_LISTED)
    energy_value: NumberOrAuto | None = None
    follows: Name | None = None
    """The grid whose errors it takes between two plans."""

    def faults(self) -> Iterator[tuple[str, str]]:
        if self.cost.linear < 0:
            yield "cost.linear", "is wear, and must not be negative"
        for at, target in enumerate(self.targets):
            if exceeds(target.soc, self.soc_max):
                yield f"targets.{at}.soc", f"is {target.soc:g}, above soc_max ({self.soc_max:g})"

    def remarks(self) -> Iterator[tuple[str, str]]:
        if self.soc_final is None and self.energy_value is None and not self.targets:
            advice = "give it `energy_value: auto` or a `soc_final`"
            yield "no_end_condition", f"{self.id} will be emptied by the end of each plan's horizon: {advice}"

    def power_limits(self) -> tuple[object, object]:
        return negated(self.charge_max), self.discharge_max

    def advance(self, state: AssetState, power: float | None, span: Span) -> AssetState:
        """Apply the storage equation. With no set point, the battery is idle and only loses its self-discharge."""
        power, hours = power or 0.0, span.hours
        idle = self.retention**hours * state[SOC.name]
        drawn = power / self.discharge_efficiency if power > 0 else power * self.charge_efficiency
        soc = idle - hours * drawn / self.capacity
        within = min(max(soc, min(self.soc_min, idle)), max(self.soc_max, idle))
        return {SOC.name: within if abs(within - soc) <= SLACK else soc}


class Batteries(Dispatchable[Storage]):
    own_warnings = ("soc_out_of_bounds", "reserve_missed", "target_missed", "soc_final_missed")

    def __init__(self, kind: Kind, assets: Sequence[Storage], inputs: Inputs) -> None:
        super().__init__(kind, assets, inputs)
        charge, discharge = (np.maximum(inputs.values(assets, name), 0.0) for name in ("charge_max", "discharge_max"))
        self.set_limits(-charge, discharge)
        self.set_costs()
        self.capacity = self.sheet.column("capacity")
        self.full = self.capacity / self.steps.whole_hours
        """The capacity, as the power that would fill it in a whole step."""
        self.soc_min = self.sheet.column("soc_min")
        self.soc_max = self.sheet.column("soc_max")
        self.soc_min, start = np.minimum(self.soc_min, self.soc_max), self.initial(SOC)
        bounded = np.clip(start, self.soc_min, self.soc_max)
        self.soc_start = np.where(np.abs(bounded - start) <= ROUNDING, bounded, start)
        self.soc_final = self.sheet.column("soc_final")
        self.charge_efficiency = self.sheet.column("charge_efficiency")
        self.discharge_efficiency = self.sheet.column("discharge_efficiency")
        self.retention = self.sheet.column("retention")
        self.kept = self.retention**self.steps.hours
        """The share of energy kept over each step."""
        self.energy_value = column((None if unit.energy_value == "auto" else unit.energy_value for unit in assets), 0.0)
        self.soc_reserve = self.sheet.column("soc_reserve")
        self.targets = np.full(self.low.shape, np.nan)
        """The state of charge that is due at the end of each step, or NaN."""
        for at in (at for at, unit in enumerate(assets) if unit.targets):
            self.targets[at] = self._targets(assets[at])
        self.floors = list(self._floors())
        self.charge_min = self.sheet.column("charge_min")
        bans = {name: self.sheet.column(name)[:, 0] == 0 for name in ("grid_charging", "grid_export")}
        self.barred = {name: barred for name, barred in bans.items() if barred.any()}

    def _targets(self, unit: Storage) -> Floats:
        """Return one battery's targets. Of one past the horizon, what cannot wait is due in the last step."""
        steps, due = self.steps, np.full(self.steps.count, np.nan)
        for target, step in ((own, last) for own in unit.targets for last in own.steps_due(steps)):
            soc, ahead = target.soc, step + 1 - steps.count
            if ahead > 0:
                if ahead > MAX_AHEAD or not self.inputs.ends_horizon:
                    continue
                kept = unit.retention ** (steps.whole_hours * np.arange(ahead + 1)[::-1])
                gained = self.inputs.after(unit.charge_max, ahead) @ kept[1:] * steps.whole_hours
                lacking = soc - gained * unit.charge_efficiency / unit.capacity
                if lacking <= unit.soc_min * kept[0]:
                    continue
                soc, step = lacking / kept[0] if lacking < unit.soc_max * kept[0] else unit.soc_max, -1
            due[step] = np.fmax(due[step], soc)
        return due

    def _floors(self) -> Iterator[Floor]:
        def under_reserve(at: int, step: int, soc: Floats) -> str:
            lowest, reserve = _percent(soc[step:].min()), _percent(self.soc_reserve[at, 0])
            return f"is under its reserve of {reserve}, at {lowest} at the lowest"

        def under_target(at: int, step: int, soc: Floats) -> str:
            when = self.steps.name(self.steps.time(step + 1))
            return f"is at {_percent(soc[step])} by {when}, short of the {_percent(self.targets[at, step])} then due"

        def under_final(at: int, step: int, soc: Floats) -> str:
            return (
                f"ends the horizon at {_percent(soc[step])}, short of its target of {_percent(self.soc_final[at, 0])}"
            )

        if not np.isnan(self.soc_reserve).all():
            yield Floor("reserve_missed", Priority.RESERVE, self.soc_reserve + np.zeros(self.low.shape), under_reserve)
        if not np.isnan(self.targets).all():
            yield Floor("target_missed", Priority.TARGET, self.targets, under_target)
        if self.inputs.ends_horizon and not np.isnan(self.soc_final).all():
            yield Floor("soc_final_missed", Priority.TARGET, self.soc_final, under_final)

    def learn_usual_price(self, usual_price: Callable[[str], float]) -> None:
        """Value what is left at what it saves at the usual price; a little less, so that it is used at that price."""
        if any(auto := [unit.energy_value == "auto" for unit in self.assets]):
            usual = column(map(usual_price, self.inputs.site.carrier[self.bus].tolist()))
            saved = _AUTO_SHARE * self.discharge_efficiency * np.maximum(usual - self.linear, 0.0)
            self.energy_value = np.where(np.array(auto)[:, None], saved, self.energy_value)

    # The equations

    def build(self, model: Model) -> list[Term]:
        options: dict[str, Any] = {
            "linear": self.linear,
            "quadratic": self.quadratic,
            "limit": (self.ids, "power limit"),
        }
        # Twice what fills or empties it never binds, and gives a limit such as 1e9 a size that a switch can work with.
        fill = 2 * self.full / self.steps.lengths / self.charge_efficiency
        charge = model.variables("charge", len(self), 0.0, np.minimum(-self.low, fill), **options)
        discharge = model.variables("discharge", len(self), 0.0, np.minimum(self.high, fill), **options)
        depth, height = self._out_of_bounds()
        energy = self._add_energy(model, depth, height)
        self._add_switches(model, depth > 0, height > 0)
        self._add_storage_equation(model, energy, charge, discharge)
        for floor in self.floors:
            floor.add_to(model, self.ids, self.bus, energy, self.soc_start, self.full)
        model.round_trip_losses.append((discharge, 1 / (self.charge_efficiency * self.discharge_efficiency) - 1))
        return [(discharge, 1.0), (charge, -1.0)]

    def _out_of_bounds(self) -> tuple[Floats, Floats]:
        """Return how far under its floor and over its ceiling the start or self-discharge can leave each battery."""
        elapsed = np.cumsum(self.steps.hours)
        idle = self.soc_start * self.retention**elapsed
        leaked = self.soc_min * self.retention ** (elapsed - elapsed[0])
        return (self.soc_min - np.minimum(idle, leaked)) * self.full, np.maximum(idle - self.soc_max, 0.0) * self.full

    def _add_switches(self, model: Model, can_be_under: Mask, can_be_over: Mask) -> None:
        """Let a battery charge or not, and discharge or not. A lossless one may do both, since only the sum counts."""
        switches, columns, closed = model.switches, model.columns, "direction fixed"
        is_lossy = (self.charge_efficiency * self.discharge_efficiency < 1) & (self.high > 0)
        where = (self.low < 0) & (is_lossy | (self.charge_min > 0) | can_be_over)
        charging = switches.add(f"{self.name}.direction", where, is_direction=True)
        switches.gate(charging, False, columns["charge"], high=0.0, words=closed)
        switches.gate(charging, True, columns["discharge"], high=0.0, words=closed)
        if self.charge_min.any():
            switches.gate(charging, True, columns["charge"], low=self.charge_min, words="least charging power")
        if can_be_over.any():
            switches.gate(charging, True, columns["soc.over"], high=0.0, words=SOC.label)
        giving = switches.add(f"{self.name}.giving", can_be_under & (self.high > 0), is_direction=True)
        switches.gate(giving, False, columns["discharge"], high=0.0, words=closed)
        switches.gate(giving, True, columns["soc.under"], high=0.0, words=SOC.label)

    def _add_energy(self, model: Model, depth: Floats, height: Floats) -> list[tuple[Indices, float]]:
        """Write `energy = within + over - under`. It counts from the start, so a huge capacity costs no digits."""
        worth = self.energy_value * (np.arange(self.steps.count) == self.steps.count - 1)
        low, high = (self.soc_min - self.soc_start) * self.full, (self.soc_max - self.soc_start) * self.full
        limit = self.ids, SOC.label
        within = model.variables("energy", len(self), low, high, linear=-worth, money=False, limit=limit, weight=1.0)
        shortfall = Priority.BOUNDS, "soc_out_of_bounds", self.ids
        over = model.shortfall(*shortfall, name="soc.over", high=height, is_energy=True, linear=-worth, money=False)
        under = model.shortfall(*shortfall, name="soc.under", high=depth, is_energy=True, linear=worth, money=False)
        model.valued += ["energy", "soc.over", "soc.under"]
        return [(within, 1.0), (over, 1.0), (under, -1.0)]

    def _add_storage_equation(
        self, model: Model, energy: list[tuple[Indices, float]], charge: Indices, discharge: Indices
    ) -> None:
        """Write the storage equation, with energy as the power that would add it in a whole step."""
        leak, lengths = (self.kept - 1) * self.soc_start * self.full, self.steps.lengths
        flows = (charge, -self.charge_efficiency * lengths), (discharge, lengths / self.discharge_efficiency)
        rows = model.energy_rows[self.name] = model.equations(self.bus, leak, *energy, *flows, weight=1.0)
        model.add(rows[:, 1:], *((columns[:, :-1], -sign * self.kept[:, 1:]) for columns, sign in energy))

    def _gain(self, charge: Floats, discharge: Floats, lengths: Floats) -> Floats:
        return (self.charge_efficiency * charge - discharge / self.discharge_efficiency) * lengths / self.full

    def _soc(self, charge: Floats, discharge: Floats) -> Floats:
        """Return the state of charge at the start, and then at the end of each step."""
        soc = np.hstack([self.soc_start, self._gain(charge, discharge, self.steps.lengths)])
        if (self.retention == 1).all():
            return soc.cumsum(axis=1)
        for step in range(self.steps.count):
            soc[:, step + 1] += self.kept[:, step] * soc[:, step]
        return soc

    def _reach(self, idle: Floats, length: Floats) -> tuple[Floats, Floats]:
        """Return the powers that fill and that empty the batteries in a step, which at rest would end at `idle`."""
        room, stored = np.maximum(self.soc_max - idle, 0.0), np.maximum(idle - self.soc_min, 0.0)
        full = self.full / length
        return -room * full / self.charge_efficiency, stored * full * self.discharge_efficiency

    def _unreserved(self, idle: Floats) -> Floats:
        """Return the most power that leaves the reserve, and keeps each target within reach of charging."""
        needed, gain = np.nan_to_num(self.targets), self._gain(-self.low, 0 * self.low, self.steps.lengths)
        for step in reversed(range(self.steps.count - 1)) if needed.any() else ():
            later = (needed[:, step + 1] - gain[:, step + 1]) / self.kept[:, step + 1]
            needed[:, step] = np.clip(later, needed[:, step], 1.0)
        spare = np.maximum(idle - np.fmax(needed, self.soc_reserve), 0.0)
        return spare * self.full / self.steps.lengths * self.discharge_efficiency

    def follow(self, power: Floats, rounding: float) -> Dispatch:
        soc = self._soc(np.maximum(-power, 0.0), np.maximum(power, 0.0))
        beyond = (power > 0) & (soc[:, 1:] < self.soc_min) | (power < 0) & (soc[:, 1:] > self.soc_max)
        if beyond.any():
            power = power.copy()
            for at in np.flatnonzero(beyond.any(axis=1)).tolist():
                power[at], soc[at, 1:] = self._trimmed(at, power[at].tolist(), rounding)
        return Dispatch(power, {SOC.name: soc[:, 1:]})

    def _trimmed(self, at: int, power: list[float], rounding: float) -> tuple[list[float], list[float]]:
        """Return one battery's powers, cut back where rounding takes it past a bound, and its states of charge."""
        unit, path = self.assets[at], []
        soc, floor, ceiling, full = (
            float(own[at, 0]) for own in (self.soc_start, self.soc_min, self.soc_max, self.full)
        )
        for step, (kept, length) in enumerate(zip(self.kept[at].tolist(), self.steps.lengths.tolist(), strict=True)):
            idle, now = kept * soc, power[step]
            drawn = (1 / unit.discharge_efficiency if now > 0 else unit.charge_efficiency) * length / full
            soc = idle - drawn * now
            if soc < floor if now > 0 else soc > ceiling:
                bound = min(idle, floor) if now > 0 else max(idle, ceiling)
                within = (idle - bound) / drawn
                if abs(within - now) * length <= rounding:
                    power[step], soc = within, bound
            path.append(soc)
        return power, path

    def can_discharge(self) -> Mask:
        return self.soc_start > self.soc_min

    def energy_terms(self, model: Model, sign: float) -> tuple[list[Term], Floats]:
        share = self.discharge_efficiency if sign > 0 else 1 / self.charge_efficiency
        at_start = self.soc_start - self.soc_min if sign > 0 else self.soc_max - self.soc_start
        beyond = model.columns["soc.over" if sign > 0 else "soc.under"]
        return [(model.columns["energy"], sign * share), (beyond, share)], at_start * self.full * share

    def energy_at_hand(self, dispatch: Dispatch, sign: float) -> Floats:
        least, most = self._reach(dispatch.state[SOC.name], np.ones(1))
        return (most if sign > 0 else -least) * self.steps.whole_hours

    # Cost, audit and warnings

    def hourly_cost(self, power: Floats) -> Floats:
        return self.constant + self.linear * np.abs(power) + self.quadratic * power**2

    def envelope(self, area_power: float, total_power: float) -> Envelope:
        prices = np.abs([self.linear + self.quadratic * area_power, self.energy_value])
        return Envelope(other_prices=prices, other_powers=self.full)

    def _idle(self, dispatch: Dispatch) -> Floats:
        """Return where each step would end if the battery rested in it."""
        return self.kept * np.hstack([self.soc_start, dispatch.state[SOC.name][:, :-1]])

    def audit(self, dispatch: Dispatch) -> Iterator[Check]:
        soc, idle, energy = dispatch.state[SOC.name], self._idle(dispatch), dispatch.power * self.steps.hours
        drawn = np.where(energy > 0, energy / self.discharge_efficiency, energy * self.charge_efficiency)
        yield Check("storage equation", np.abs(idle - drawn / self.capacity - soc), is_share=True)
        lowest, highest = np.minimum(idle, self.soc_min), np.maximum(idle, self.soc_max)
        yield Check("bounds on the state of charge", outside(soc, lowest, highest), is_share=True)
        if self.charge_min.any():
            yield Check("least charging power", np.minimum(-dispatch.power, self.charge_min + dispatch.power))

    def warnings(self, dispatch: Dispatch, slack: float) -> Iterator[Finding]:
        soc = np.hstack([self.soc_start, dispatch.state[SOC.name]])
        for block, bound, beyond in (
            ("soc.over", self.soc_max, soc > self.soc_max + SLACK),
            ("soc.under", self.soc_min, soc < self.soc_min - SLACK),
        ):
            for at, first in first_steps(beyond):
                step, text = max(first - 1, 0), self._beyond_text(at, soc[at], beyond[at], bound[at, 0])
                variable = (block, at, step) if beyond[at, step + 1] else None
                yield Finding("soc_out_of_bounds", self.ids[at], step, text, Priority.BOUNDS, variable)
        for floor in self.floors:
            yield from floor.findings(self.ids, soc[:, 1:])

    def _beyond_text(self, at: int, soc: Floats, beyond: Mask, bound: float) -> str:
        first, last = beyond.nonzero()[0][[0, -1]].tolist()
        verb = "starts at" if first == 0 else "loses charge by itself, to"
        side = "under its floor" if soc[first] < bound else "over its ceiling"
        text = f"{self.ids[at]} {verb} {_percent(soc[first])}, {side} of {_percent(bound)}"
        if beyond[-1]:
            return f"{text}, and ends the {self.inputs.period} at {_percent(soc[-1])}"
        return f"{text}, and is back after {last + 1} step{'s' if last else ''}"

    def name_bounds(self, bounds: Bounds, power: list[Term]) -> None:
        columns, soc = bounds.columns, self._soc(bounds.values["charge"], bounds.values["discharge"])[:, 1:]
        for own, limit, at_bound in (
            (columns["charge"], -self.low, soc >= self.soc_max - _NEAR_BOUND),
            (columns["discharge"], self.high, soc <= self.soc_min + _NEAR_BOUND),
        ):
            closed = (bounds.high[own] == 0) & (limit > 0)
            bounds.rename(own[closed & at_bound], SOC.label)
        # A bound that a battery is beyond, and free to be further beyond, holds nothing back.
        for block, beyond in ("soc.under", soc < self.soc_min), ("soc.over", soc > self.soc_max):
            bounds.resting[columns["energy"]] |= beyond & ~bounds.binds[columns[block]]
        super().name_bounds(bounds, power)

    def explain(self, at: int, dispatch: Dispatch, market: Market) -> Iterator[Why]:
        return _Reasons(self, at, dispatch, market).by_step()

    def leeways(self, dispatch: Dispatch, market: Market) -> Iterator[Leeway]:
        if not any(unit.follows for unit in self.assets):
            return
        worth, price = market.prices.stored[self.name], market.price[self.bus]
        # Energy that has no price is kept for a shortage.
        gained = np.where(np.isnan(worth), np.inf, worth)
        lost, soc = gained.copy(), dispatch.state[SOC.name]
        # A full battery's worth is any number of a range. To give a unit, it must do without it later or buy it back.
        refill = (np.where(np.isnan(price), np.inf, price) + self.linear) / self.charge_efficiency
        full = soc >= self.soc_max - _NEAR_BOUND
        for step in reversed(range(self.steps.count - 1)):
            later = np.minimum(lost[:, step + 1], np.where(full[:, step + 1], refill[:, step + 1], np.inf))
            np.maximum(lost[:, step], later, out=lost[:, step], where=full[:, step])
        below = gained * self.charge_efficiency - self.linear
        above = lost / self.discharge_efficiency + self.linear
        least, most = self._reach(self._idle(dispatch), self.steps.lengths)
        least, most = np.maximum(least, self.low), np.minimum(most, self.high)
        most = np.minimum(most, self._unreserved(self._idle(dispatch)))
        # A band is one range, so it stays on the side of `charge_min` that the set point is on.
        has_least, charges = self.charge_min > 0, dispatch.power < -self.charge_min / 2
        least, most = np.where(has_least & ~charges, 0.0, least), np.where(has_least & charges, -self.charge_min, most)
        for at, unit in enumerate(self.assets):
            if unit.follows:
                yield Leeway(at, unit.follows, below[at], above[at], least[at], most[at])

    def turn(self, planned: Dispatch) -> Turn:
        least, most = self._reach(self.kept * self.soc_start, self.steps.lengths)
        names = (np.where(by_energy, SOC.label, "power limit") for by_energy in (least > self.low, most < self.high))
        low, high = np.maximum(self.low, least), np.minimum(self.high, most)
        reserved = np.where(np.isnan(self.soc_reserve), np.inf, self._unreserved(self.kept * self.soc_start))
        by_low, by_high = names
        return Turn(planned.power, Rank.THIRD, Rank.THIRD, low, high, by_low, by_high, reserved, self.charge_min)


class _Reasons:
    """Why one battery does what it does in each step."""

    def __init__(self, fleet: Batteries, at: int, dispatch: Dispatch, market: Market) -> None:
        self._unit, self._market, self._near = fleet.assets[at], market, market.tolerance(fleet.low[at], fleet.high[at])
        self._soc = [float(fleet.soc_start[at, 0]), *dispatch.state[SOC.name][at].tolist()]
        self._steps, self._targets = fleet.steps, fleet.targets[at].tolist()
        self._left_worth, self._power_unit = float(fleet.energy_value[at, 0]), fleet.unit
        self._worth = market.prices.stored[fleet.name][at].tolist()
        self._rows = list(fleet.rows_with_prices(at, dispatch.power[at], market))
        self._closed = [False] * fleet.steps.count if dispatch.one_way is None else dispatch.one_way[at].tolist()

    def by_step(self) -> Iterator[Why]:
        floor, ceiling, near, uses = self._unit.soc_min, self._unit.soc_max, self._near, self._next_uses()
        for step, (power, low, high, price) in enumerate(self._rows):
            under, over = self._soc[step] < floor - SLACK, self._soc[step] > ceiling + SLACK
            if power < (0.0 if under else -near):
                state = "charging at full power" if power <= low + near else "charging"
                state = "charging at its least power" if 0 < self._unit.charge_min >= -power - near else state
                if under:
                    yield "recovering", f"{state}: it is under its floor of {100 * floor:.4g} %"
                elif self._soc[step] < (self._unit.soc_reserve or 0.0) - SLACK:
                    yield "recovering", f"{state}: it is under its reserve of {_percent(self._unit.soc_reserve or 0.0)}"
                else:
                    yield "charging", f"{state} {self._purpose(step, price, *uses[step])}"
            elif power > (0.0 if over else near):
                state = "discharging at full power" if power >= high - near else "discharging"
                if over:
                    yield "recovering", f"{state}: it is over its ceiling of {100 * ceiling:.4g} %"
                else:
                    yield "discharging", state + self._motive(step, price)
            else:
                yield self._idle(step, low, high, price)

    def _idle(self, step: int, low: float, high: float, price: float) -> Why:
        floor, ceiling, near, market = self._unit.soc_min, self._unit.soc_max, self._near, self._market
        if high - low <= near or floor == ceiling:
            return "fixed", "idle: its limits leave no choice"
        if high <= near or low >= -near:
            able, unable = ("charging", "discharge") if high <= near else ("discharging", "charge")
            return "idle", f"idle: it cannot {unable}, and {able} now would gain nothing"
        if self._soc[step + 1] <= floor + _AT_BOUND and not price < 0:
            why = f"charging at {market.figure(price)} does not pay" if math.isfinite(price) else "no power is spare"
            return "empty", f"idle: it has nothing above its floor of {100 * floor:.4g} %, and {why}"
        if (reserve := self._unit.soc_reserve) and self._soc[step + 1] <= reserve + _AT_BOUND and not price < 0:
            return "reserved", f"idle: it has nothing above its reserve of {_percent(reserve)}, which is for firm load"
        if self._soc[step + 1] >= ceiling - _AT_BOUND and price != math.inf:
            return "full", "idle: it is full, and discharging now would gain nothing"
        if (goal := self._next_target(step)) and not any(row[0] > near for row in self._rows[step : goal[0] + 1]):
            return "idle", f"idle: it keeps its charge for {goal[1]}"
        if self._closed[step] and self._unit.charge_min and not price < 0:
            least = f"{figure(self._unit.charge_min)} {self._power_unit}"
            return "idle", f"idle: it charges at {least} or more, which would gain nothing now"
        if self._closed[step] and not price > 0:
            return "direction_fixed", "idle: it could gain only by charging and discharging at once"
        if math.isfinite(price):
            return "idle", f"idle: at the bus price {market.figure(price)}, neither charging nor discharging pays"
        return "idle", "idle: moving now would only shift the shortage or surplus to another step"

    def _motive(self, now: int, price: float) -> str:
        """Say why it discharges. At a negative price it makes room only if it is full later."""
        unit, market, worth = self._unit, self._market, self._worth[now]
        if self._soc[now + 1] < (unit.soc_reserve or 0.0) - _AT_BOUND and not price < 0:
            return ", from its reserve, which gives way only to a graver need such as firm load"
        if price < 0:
            fills = max(self._soc[now + 1 :]) >= unit.soc_max - _FULL
            if fills and any(row[0] < -self._near for row in self._rows[now + 1 :]):
                return ", to make room for power that must be taken later"
            if self._left_worth < 0:
                return f" because energy left at the end is worth {figure(self._left_worth)}"
        if math.isfinite(price) and not math.isfinite(worth):
            return f": the bus price is {market.figure(price)}"
        if math.isfinite(price) and abs(worth) <= market.noise:
            return f": the bus price is {market.figure(price)}, and the horizon has no better use for its energy"
        return ": " + market.against("its stored energy's worth", worth, price)

    def _purpose(self, now: int, price: float, use: int | None, price_then: float) -> str:
        """Say why it charges, given the step in which it will next be of most `use`."""
        unit, market = self._unit, self._market
        if price == -math.inf:
            return _NOWHERE_ELSE
        if price < 0:
            return f"because the bus price is negative, {market.figure(price)}"
        if goal := self._next_target(now):
            return f"for {goal[1]}"
        if use is not None and price_then >= price:
            then = "power is short" if math.isinf(price_then) else f"the price is {market.figure(price_then)}"
            return f"now for {market.when(use, now)}, when {then}"
        if unit.soc_final is not None and self._soc[-1] <= unit.soc_final + _AT_BOUND:
            return f"to reach its target of {100 * unit.soc_final:.4g} % at the horizon's end"
        if self._left_worth > 0:
            return f"because energy left at the end is worth {figure(self._left_worth)}"
        if unit.retention < 1 and min(self._soc[now + 1 :]) <= unit.soc_min + _FULL:
            return "to make up for what it loses by itself"
        if use is not None:
            return "now, for use later in the horizon"
        return "now, though the horizon has no use for its energy" if price > market.noise else _NOWHERE_ELSE

    def _next_target(self, now: int) -> tuple[int, str] | None:
        """Return the step and the name of the next target that binds, unless the battery is full before it."""
        for step in range(now, len(self._targets)) if self._unit.targets else ():
            if self._soc[step + 1] <= self._targets[step] + _AT_BOUND:
                when = self._steps.name(self._steps.time(step + 1))
                return step, f"the {_percent(self._targets[step])} that are due by {when}"
            if self._soc[step + 1] >= self._unit.soc_max - _AT_BOUND:
                break
        return None

    def _next_uses(self) -> list[tuple[int | None, float]]:
        """Return for each step the dearest step of the next spell of discharging, if there is one, and its price."""
        none: tuple[int | None, float] = None, -math.inf
        uses, spell, use = [], none, none
        for step, (power, _, _, price) in reversed(list(enumerate(self._rows))):
            uses.append(use)
            if power < -self._near:
                spell = none
            elif power > self._near and price > -math.inf:
                use = spell = (step, price) if price >= spell[1] else spell
        return uses[::-1]


def _percent(share: float) -> str:
    return f"{100 * share:.5g} %"


KIND = Kind(
    name="storage",
    singular="storage",
    one="Battery",
    many="Batteries",
    role="stored",
    asset=Storage,
    fleet=Batteries,
    order=20,
    synonyms=("batteries", "battery"),
)
