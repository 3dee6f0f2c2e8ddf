"""Generators, with power limits, ramps, and polynomial or piecewise linear costs.

    min[t] <= power[t] <= max[t]
    |power[t] - power[t-1]| <= ramp * minutes[t]        unless a power limit forces a larger change

The state is the last output, from which the first step ramps.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import ClassVar

import numpy as np

from dispatch.arrays import Floats, Indices, column, first_steps, outside
from dispatch.assets.base.asset import POWER, AssetState, Source, StateVariable, TimedCost
from dispatch.assets.base.fleet import Dispatchable, Kind
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.market import Market, Why
from dispatch.assets.base.model import Bounds, Model
from dispatch.assets.base.results import Check, Dispatch, Envelope, Finding
from dispatch.assets.base.settlement import Rank, Turn
from dispatch.fields import NonNegative, Number
from dispatch.notes import figure
from dispatch.program.program import Term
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


class Generator(Source):
    """A unit that gives any power between its limits, at a cost."""

    ordered = (("min", "max"), *Source.ordered)
    state: ClassVar[Mapping[StateVariable, str | None]] = {POWER: "initial"}

    min: Quantity = 0.0
    max: Quantity
    cost: GeneratorCost = GeneratorCost()
    ramp: NonNegative | None = None
    """Unit per minute, up and down."""
    initial: Number | None = None

    def faults(self) -> Iterator[tuple[str, str]]:
        if message := self.cost.fault_of_points():
            yield "cost.points", message

    def quantities(self) -> Iterator[tuple[str, object]]:
        yield from super().quantities()
        yield "cost.linear", self.cost.linear

    def power_limits(self) -> tuple[object, object]:
        is_derated = isinstance(self.min, float) and self.min > 0 and not isinstance(self.max, float)
        return 0.0 if is_derated else self.min, self.max

    def ramp_rate(self) -> float | None:
        return self.ramp

    def advance(self, state: AssetState, power: float | None, span: Span) -> AssetState:
        """Move evenly towards the set point until it is due. A change that a limit forces past the ramp is a jump."""
        if power is not None and span.due and self.ramp is not None and POWER.name in state:
            change, minutes = power - state[POWER.name], (span.due - span.start).total_seconds() / 60
            if abs(change) <= self.ramp * minutes + 1e-4 * abs(power):
                power -= change * (1 - 60 * span.hours / minutes)
        return state if power is None else {POWER.name: power}


class Generators(Dispatchable[Generator]):
    own_warnings: ClassVar[tuple[str, ...]] = ("ramp_exceeded",)

    def __init__(self, kind: Kind, assets: Sequence[Generator], inputs: Inputs) -> None:
        super().__init__(kind, assets, inputs)
        low, high = inputs.values(assets, "min"), inputs.values(assets, "max")
        # A maximum that changes with time and falls under the minimum derates the unit, or at 0 takes it out.
        varies = column(not isinstance(unit.max, float) for unit in assets) > 0
        high = np.where(varies & (low >= 0), np.maximum(high, 0.0), high)
        self.set_limits(np.where(varies, np.minimum(low, high), low), high)
        self.set_costs([unit.cost for unit in assets])
        self.points = {at: np.array(unit.cost.points) for at, unit in enumerate(assets) if unit.cost.points}
        self.before = self.initial(POWER)
        self.ramp = column((unit.ramp for unit in assets), np.inf) * 60 * self.steps.hours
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
            for step, (low, high) in enumerate(zip(self.low.T, self.high.T, strict=True)):
                fall[:, step] = np.maximum(fall[:, step], lowest - high)
                rise[:, step] = np.maximum(rise[:, step], low - highest)
                lowest = np.clip(lowest - fall[:, step], low, high)
                highest = np.clip(highest + rise[:, step], low, high)
        return fall, rise

    def build(self, model: Model, fixed: None) -> list[Term]:
        power = model.variables(
            f"{self.name}.power",
            len(self),
            self.low,
            self.high,
            linear=self.linear,
            quadratic=self.quadratic,
            limit=(self.ids, "output limit"),
        )
        if len(self.ramped):
            self._add_ramps(model, power)
        for at in self.points:
            self._add_segments(model, at, power[at : at + 1])
        return [(power, 1.0)]

    def _add_ramps(self, model: Model, power: Indices) -> None:
        """Write `power[t] - power[t-1] = change[t]`, with `-fall <= change <= rise`."""
        ramped = self.ramped
        limit = [self.ids[at] for at in ramped], "ramp"
        change = model.variables("ramp", len(ramped), -self.fall[ramped], self.rise[ramped], limit=limit)
        before = np.zeros(change.shape)
        before[:, :1] = np.nan_to_num(self.before[ramped])
        rows = model.equations(self.bus[ramped], before, (power[ramped], 1), (change, -1))
        model.add(rows[:, 1:], (power[ramped, :-1], -1))

    def _add_segments(self, model: Model, at: int, power: Indices) -> None:
        """Write `power = low + sum(segments)`, each segment at its own slope. Convexity fills them in order."""
        knots, slopes = self._segments(at)
        widths = np.diff(np.clip(knots[:, None], self.low[at], self.high[at]), axis=0)
        name, limit = f"{self.name}.segments.{at}", ([self.ids[at]] * len(slopes), "output limit")
        segments = model.variables(name, len(slopes), 0.0, widths, linear=slopes[:, None], limit=limit)
        rows = model.equations(self.bus[at : at + 1], self.low[at], (power, 1))
        model.add(rows, (segments, -1))

    def _segments(self, at: int) -> tuple[Floats, Floats]:
        powers, costs = self.points[at].T
        return np.concatenate([[-np.inf], powers[1:-1], [np.inf]]), np.diff(costs) / np.diff(powers)

    def unavoidable(self) -> Floats:
        # A ramp can force any output: coming down from earlier, or going up for a later peak.
        return np.where(np.isfinite(self.ramp), np.maximum(self.high, 0.0), super().unavoidable())

    def hourly_cost(self, power: Floats) -> Floats:
        cost = self.constant + power * (self.linear + self.quadratic * power)
        for at, points in self.points.items():
            lines = points[:-1, 1:] + self._segments(at)[1][:, None] * (power[at] - points[:-1, :1])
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
        knots, slopes = self._segments(at)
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
            yield Check("ramp", np.maximum(unforced, outside(change, -self.fall, self.rise)))

    def warnings(self, dispatch: Dispatch, slack: float) -> Iterable[Finding]:
        if len(self.ramped):
            change = np.abs(np.diff(dispatch.power, prepend=self.before))
            for at, step in first_steps(change > self.ramp + slack):
                name, amount, ramp = self.ids[at], figure(change[at, step]), figure(self.ramp[at, step])
                text = f"{name} must move {amount} {self.unit} in a step, past its ramp of {ramp}"
                limit = "out of service" if self.out_of_service[at, step] else "output limit"
                yield Finding("ramp_exceeded", name, step, text, limits={name: limit})

    def name_bounds(self, bounds: Bounds, power: list[Term], fixed: None) -> None:
        super().name_bounds(bounds, power, fixed)
        for at in self.points:  # the pieces of a cost curve end where the output does
            segments = bounds.columns[f"{self.name}.segments.{at}"]
            bounds.resting[segments] = (bounds.multiplier[segments] > 0) & (self.low[at] == 0)
            bounds.names[segments] = bounds.names[power[0][0][at]]

    def explain(self, at: int, dispatch: Dispatch, market: Market, fixed: None) -> Iterator[Why]:
        limits, output = (self.low[at], self.high[at]), dispatch.power[at]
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
                yield (
                    "at_minimum",
                    f"{'at minimum' if low else 'off'}: {market.against('its cost', above[step], price)}",
                )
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
        low, high = (np.clip(before + change, self.low, self.high) for change in (-self.fall, self.rise))
        names = (np.where(ramp_binds, "ramp", "output limit") for ramp_binds in (low > self.low, high < self.high))
        return Turn(planned.power, Rank.SECOND, Rank.SECOND, low, high, *names)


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
