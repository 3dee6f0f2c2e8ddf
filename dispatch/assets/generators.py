"""Generators, with power limits, ramps, and polynomial or piecewise linear costs.

    min[t] <= power[t] <= max[t]
    |power[t] - power[t-1]| <= ramp * minutes[t]        unless a power limit forces a larger change

A unit with a commitment may also be off. It starts to, and stops from, the larger of its `min` and a step's ramp.
The state is the last output, from which the first step ramps, and that of `base/commitment.py`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import ClassVar

import numpy as np

from dispatch.arrays import Floats, Indices, Mask, column, first_steps, outside
from dispatch.assets.base.asset import POWER, AssetState, Source, StateVariable, TimedCost
from dispatch.assets.base.commitment import COMMITMENT_STATE, Unit
from dispatch.assets.base.fleet import Dispatchable, Kind
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.market import Market, Why
from dispatch.assets.base.model import Bounds, Model
from dispatch.assets.base.results import Check, Dispatch, Envelope, Finding
from dispatch.assets.base.settlement import Rank, Turn
from dispatch.fields import NonNegative, Number
from dispatch.notes import figure
from dispatch.program.program import Term
from dispatch.program.switches import ABSENT
from dispatch.quantities import Quantity
from dispatch.steps import Span


class GeneratorCost(TimedCost):
    """A polynomial, or convex `points` of power and money per hour, whose end segments extend outwards."""

    points: tuple[tuple[Number, Number], ...] | None = None

    def fault_of_points(self) -> str | None:
        """Return what is wrong with the points, if anything is."""
        if self.points is None:
            return None
        if self.constant or self.linear or self.quadratic:
            return "stands instead of constant, linear and quadratic, not beside them"
        if len(self.points) < 2:
            return "needs at least two points"
        if any(right[0] <= left[0] for left, right in pairwise(self.points)):
            return "the powers must rise from point to point"
        slopes = [(right[1] - left[1]) / (right[0] - left[0]) for left, right in pairwise(self.points)]
        rounding = 1e-9 * max(map(abs, slopes))
        for (power, _), (before, after) in zip(self.points[1:], pairwise(slopes), strict=False):
            if after < before - rounding:
                return f"must be convex, but the slope falls from {before:g} to {after:g} at {power:g}"
        return None


class Generator(Source, Unit):
    """A unit that gives any power between its limits, at a cost."""

    ordered = (("min", "max"), *Source.ordered)
    state: ClassVar[Mapping[StateVariable, str | None]] = {POWER: "initial", **COMMITMENT_STATE}

    min: Quantity = 0.0
    max: Quantity
    cost: GeneratorCost = GeneratorCost()
    ramp: NonNegative | None = None
    """Unit per minute, up and down."""
    initial: Number | None = None

    def faults(self) -> Iterator[tuple[str, str]]:
        if message := self.cost.fault_of_points():
            yield "cost.points", message
        yield from super().faults()
        if (
            self.initial
            and (own := self.commitment)
            and not own.initially_on
            and "initially_on" in own.model_fields_set
        ):
            yield "initial", f"is {self.initial:g}, but `commitment.initially_on` is false"

    def quantities(self) -> Iterator[tuple[str, object]]:
        yield from super().quantities()
        yield "cost.linear", self.cost.linear

    def power_limits(self) -> tuple[object, object]:
        is_derated = isinstance(self.min, float) and self.min > 0 and not isinstance(self.max, float)
        may_be_off = self.commitment and not (isinstance(self.min, float) and self.min < 0)
        return 0.0 if is_derated or may_be_off else self.min, self.max

    def ramp_rate(self) -> float | None:
        return self.ramp

    def advance(self, state: AssetState, power: float | None, span: Span) -> AssetState:
        """Move evenly towards the set point until it is due. A change that a limit forces past the ramp is a jump."""
        if power is not None and span.due and self.ramp is not None and POWER.name in state:
            change, minutes = power - state[POWER.name], (span.due - span.start).total_seconds() / 60
            if abs(change) <= self.ramp * minutes + 1e-4 * abs(power):
                power -= change * (1 - 60 * span.hours / minutes)
        state = super().advance(state, power, span)
        return state if power is None else {**state, POWER.name: power}


def _segments_of(points: Floats) -> tuple[Floats, Floats]:
    """Return the knots of a cost curve, of which the outer two are infinite, and the slopes between them."""
    knots, (widths, rises) = points[:, 0].copy(), (points[1:] - points[:-1]).T
    knots[0], knots[-1] = -np.inf, np.inf
    return knots, rises / widths


class Generators(Dispatchable[Generator]):
    own_warnings: tuple[str, ...] = ("ramp_exceeded",)

    def __init__(self, kind: Kind, assets: Sequence[Generator], inputs: Inputs) -> None:
        super().__init__(kind, assets, inputs)
        low, high = inputs.values(assets, "min"), inputs.values(assets, "max")
        # A maximum that changes with time and falls under the minimum derates the unit, or at 0 takes it out.
        varies = column(not isinstance(unit.max, float) for unit in assets) > 0
        high = np.where(varies & (low >= 0), np.maximum(high, 0.0), high)
        self.set_limits(np.where(varies, np.minimum(low, high), low), high)
        self.set_costs()
        self.points = {at: np.array(unit.cost.points) for at, unit in enumerate(assets) if unit.cost.points}
        self._segments = {at: _segments_of(points) for at, points in self.points.items()}
        self.before = self.initial(POWER)
        self.allow_off(assets)
        if self.commitments:
            self.before = np.where(self.commitments.was_on, self.before, 0.0)
        self.ramp = self.sheet.column("ramp", np.inf) * 60 * self.steps.hours
        """The change that each step has time for."""
        self.ramped = np.flatnonzero(np.isfinite(self.ramp[:, 0]))
        self.fall, self.rise = self._allowed_changes()

    def _allowed_changes(self) -> tuple[Floats, Floats]:
        """Return how far output may move into each step: the ramp, widened only where no path meets the limits."""
        fall, rise = self.ramp.copy(), self.ramp.copy()
        if len(self.ramped):
            unknown = np.isnan(self.before[:, 0])
            fall[unknown, 0] = rise[unknown, 0] = np.inf
            lowest = highest = np.nan_to_num(self.before[:, 0])
            for step, (low, high) in enumerate(zip(self.running_low.T, self.running_high.T, strict=True)):
                fall[:, step] = np.maximum(fall[:, step], lowest - high)
                rise[:, step] = np.maximum(rise[:, step], low - highest)
                lowest = np.clip(lowest - fall[:, step], low, high)
                highest = np.clip(highest + rise[:, step], low, high)
        return fall, rise

    def _at_switching(self, fall: Floats, rise: Floats, on: Mask | None = None) -> tuple[Floats, Floats]:
        """Widen the changes where a unit stops or starts; with no `on`, wherever it could."""
        if not (own := self.commitments):
            return fall, rise
        if on is None:
            starts, stops = own.applies & (~own.was_on | (np.arange(self.steps.count) > 0)), own.applies
        else:
            starts, stops, _ = own.spells(on)
        least_before = np.hstack([self.running_low[:, :1], self.running_low[:, :-1]])
        return np.maximum(fall, least_before * stops), np.maximum(rise, self.running_low * starts)

    def build(self, model: Model) -> list[Term]:
        power = model.variables(
            f"{self.name}.power",
            len(self),
            self.low,
            self.high,
            linear=self.linear,
            quadratic=self.quadratic,
            limit=(self.ids, "output limit"),
        )
        on = self.add_commitments(model, power) if self.commitments else None
        if len(self.ramped):
            self._add_ramps(model, power, on)
        for at in self.points:
            segments = self._add_segments(model, at, power[at : at + 1])
            if on is not None:  # it is implied, but the mixed-integer solve gets far better bounds by it
                cells = np.where(self.low[at] == 0, on[at], ABSENT)
                model.switches.gate(np.broadcast_to(cells, segments.shape), False, segments, high=0.0, words="off")
        return [(power, 1.0)]

    def _add_ramps(self, model: Model, power: Indices, on: Indices | None) -> None:
        """Write `power[t] - power[t-1] = change[t]`, with `-fall <= change <= rise`.

        A unit that can cross its whole range in a step gets that for the first step alone, which may be short. Each row
        that ties two steps together makes the solve slower.
        """
        ramped = self.ramped
        limit = [self.ids[at] for at in ramped], "ramp"
        fall, rise = self._at_switching(self.fall, self.rise)
        span = self.high.max(axis=1, keepdims=True) - np.minimum(self.low, 0.0).min(axis=1, keepdims=True)
        binds = ((self.ramp[:, -1:] < span) | (np.arange(self.steps.count) == 0) | (on is not None))[ramped]
        least, most = np.where(binds, -fall[ramped], 0.0), np.where(binds, rise[ramped], 0.0)
        change = model.variables("ramp", len(ramped), least, most, limit=limit)
        if on is not None:
            model.switches.gate(on[ramped], True, change, low=-self.fall[ramped], words="ramp")
            model.switches.gate(on[ramped, :-1], True, change[:, 1:], high=self.rise[ramped, 1:], words="ramp")
        before = np.zeros(change.shape)
        before[:, :1] = np.nan_to_num(self.before[ramped])
        rows = model.equations(self.bus[ramped], before, (power[ramped], 1.0 * binds), (change, -1))
        model.add(rows[:, 1:], (power[ramped, :-1], -1.0 * binds[:, 1:]))

    def _add_segments(self, model: Model, at: int, power: Indices) -> Indices:
        """Write `power = low + sum(segments)`, each segment at its own slope. Convexity fills them in order."""
        knots, slopes = self._segments[at]
        widths = np.diff(np.clip(knots[:, None], self.low[at], self.high[at]), axis=0)
        name, limit = f"{self.name}.segments.{at}", ([self.ids[at]] * len(slopes), "output limit")
        segments = model.variables(name, len(slopes), 0.0, widths, linear=slopes[:, None], limit=limit)
        rows = model.equations(self.bus[at : at + 1], self.low[at], (power, 1))
        model.add(rows, (segments, -1))
        return segments

    def unavoidable(self) -> Floats:
        # A ramp can force any output: coming down from earlier, or going up for a later peak.
        return np.where(np.isfinite(self.ramp), np.maximum(self.high, 0.0), super().unavoidable())

    def hourly_cost(self, power: Floats) -> Floats:
        cost = self.constant + power * (self.linear + self.quadratic * power)
        for at, points in self.points.items():
            lines = points[:-1, 1:] + self._segments[at][1][:, None] * (power[at] - points[:-1, :1])
            cost[at] = lines.max(axis=0)
        return np.where(self.out_of_service, 0.0, cost)

    def marginal_cost(self, power: Floats) -> Floats:
        marginal = self.linear + 2 * self.quadratic * power
        for at in self.points:
            marginal[at] = self._marginal_cost_of(at, power[at])
        return marginal

    def _marginal_cost_of(self, at: int, power: Floats) -> Floats:
        if at not in self.points:
            return self.linear[at] + 2 * self.quadratic[at] * power
        knots, slopes = self._segments[at]
        return slopes[np.searchsorted(knots, power, side="right") - 1]

    def envelope(self, area_power: float, total_power: float) -> Envelope:
        output = np.clip(np.minimum(self.high, area_power) / 2, self.low, self.high)
        return Envelope(
            offers=np.abs(self.marginal_cost(output)) * (self.low < self.high),
            amounts=self.high - self.low,
            top_prices=np.abs(self.marginal_cost(np.clip(total_power, self.low, self.high))),
            other_powers=self.ramp[:, -1],
        )

    def audit(self, dispatch: Dispatch) -> Iterable[Check]:
        if len(self.ramped):
            power = dispatch.power
            change = np.diff(power, prepend=np.where(np.isnan(self.before), power[:, :1], self.before))
            # A change past the ramp must end on the limit that forces it, and be no larger than any path needs.
            unforced = np.minimum(np.abs(change) - self.ramp, np.where(change < 0, self.high - power, power - self.low))
            if self.commitments:  # a unit that may stop has other paths than the one that the limit forces
                unforced = np.where(self.commitments.applies, 0.0, unforced)
            fall, rise = self._at_switching(self.fall, self.rise, dispatch.on)
            yield Check("ramp", np.maximum(unforced, outside(change, -fall, rise)))

    def warnings(self, dispatch: Dispatch, slack: float) -> Iterable[Finding]:
        if len(self.ramped):
            change = np.diff(dispatch.power, prepend=self.before)
            fall, rise = self._at_switching(self.ramp, self.ramp, dispatch.on)
            for at, step in first_steps(outside(change, -fall, rise) > slack):
                name, amount, ramp = self.ids[at], figure(abs(change[at, step])), figure(self.ramp[at, step])
                text = f"{name} must move {amount} {self.unit} in a step, past its ramp of {ramp}"
                limit = "out of service" if self.out_of_service[at, step] else "output limit"
                yield Finding("ramp_exceeded", name, step, text, limits={name: limit})

    def name_bounds(self, bounds: Bounds, power: list[Term]) -> None:
        super().name_bounds(bounds, power)
        for at in self.points:  # the pieces of a cost curve end where the output does
            segments = bounds.columns[f"{self.name}.segments.{at}"]
            bounds.resting[segments] = (bounds.multiplier[segments] > 0) & (self.low[at] == 0)
            bounds.names[segments] = bounds.names[power[0][0][at]]

    def explain(self, at: int, dispatch: Dispatch, market: Market) -> Iterator[Why]:
        limits, output = (self.running_low[at], self.running_high[at]), dispatch.power[at]
        near, corners = market.tolerance(*limits), self.points[at][:, 0] if at in self.points else ()
        output = market.pressed(output, self.bus[at], self._marginal_cost_of(at, output), limits, corners)
        below, above = (self._marginal_cost_of(at, output + shift).tolist() for shift in (-near, near))
        change = np.diff(output, prepend=self.before[at])
        ramping = [*(np.abs(change) >= self.ramp[at] - max(near, market.prices.bound_tolerance)).tolist(), False]
        for step, (power, low, high, price) in enumerate(self.rows_with_prices(at, output, market)):
            too_dear, too_cheap = market.under(price, below[step]), market.under(above[step], price)
            on_ramp, cost = ramping[step] or ramping[step + 1], (below[step] + above[step]) / 2
            if high - low <= near:
                off = abs(high) <= near
                yield "fixed", "unavailable: its limit is zero" if off else "fixed: its limits leave no choice"
            elif power >= high - near and not too_dear:
                yield "at_maximum", f"at maximum: {market.against('its cost', below[step], price)}"
            elif power <= low + near and not too_cheap:
                state = "at minimum" if low else "off"
                yield ("at_minimum", f"{state}: {market.against('its cost', above[step], price)}")
            elif on_ramp and self.assets[at].ramp == 0:
                yield "ramp_limited", "steady: its ramp is zero"
            elif on_ramp and (too_dear or too_cheap):
                moving = f"ramping {'up' if change[step] > 0 else 'down'} as fast as it can"
                text = moving if ramping[step] else "placed to ramp in time for the next step"
                yield "ramp_limited", f"{text}: {market.against('its cost', cost, price)}"
            elif at in self.points and market.under(below[step], above[step]):
                costs = f"{figure(below[step])} to {figure(above[step])}"
                yield "at_breakpoint", f"at a corner of its cost curve, where its cost rises from {costs}"
            else:
                yield "marginal", f"following the load: {market.against('its cost', cost, price)}"

    def turn(self, planned: Dispatch) -> Turn:
        before = np.nan_to_num(self.before)
        least, most, (fall, rise) = self.running_low, self.running_high, self._at_switching(self.fall, self.rise)
        low, high = (np.clip(before + change, least, most) for change in (-self.fall, rise))
        by_low, by_high = (np.where(ramp_binds, "ramp", "output limit") for ramp_binds in (low > least, high < most))
        return Turn(planned.power, Rank.SECOND, Rank.SECOND, low, high, by_low, by_high, can_stop=before <= fall)


KIND = Kind(
    name="generators",
    singular="generator",
    one="Generator",
    many="Generators",
    role="firm",
    asset=Generator,
    fleet=Generators,
    order=10,
)
