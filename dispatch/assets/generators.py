"""Generators: limits, ramps, and polynomial or piecewise linear costs."""

import numpy as np

from dispatch.arrays import Floats, Indices
from dispatch.assets.base.fleet import Sources
from dispatch.assets.base.inputs import Inputs
from dispatch.network.topology import Topology, column
from dispatch.program.program import Builder, Term


class Generators(Sources):
    kind = "generators"

    def __init__(self, topology: Topology, inputs: Inputs) -> None:
        super().__init__(topology, inputs)
        units = topology.network.generators
        self.set_limits(inputs.values(units, "min"), inputs.values(units, "max"))
        self.set_costs([unit.cost for unit in units])
        self.points = {at: np.array(unit.cost.points) for at, unit in enumerate(units) if unit.cost.points}
        self.initial = column(inputs.power.get(unit.id, unit.initial) for unit in units)
        self.ramp = column((unit.ramp for unit in units), np.inf) * 60 * inputs.hours
        """Per step."""
        self.ramped = np.flatnonzero(np.isfinite(self.ramp))
        self.fall, self.rise = self._allowed_changes()

    def _allowed_changes(self) -> tuple[Floats, Floats]:
        """How far output may move into each step: the ramp, widened only where no path meets the power limits."""
        fall, rise = self.ramp + np.zeros_like(self.low), self.ramp + np.zeros_like(self.low)
        if len(self.ramped):
            unknown = np.isnan(self.initial[:, 0])
            fall[unknown, 0] = rise[unknown, 0] = np.inf
            lowest = highest = np.nan_to_num(self.initial[:, 0])
            for step, (low, high) in enumerate(zip(self.low.T, self.high.T, strict=True)):
                fall[:, step] = np.maximum(fall[:, step], lowest - high)
                rise[:, step] = np.maximum(rise[:, step], low - highest)
                lowest, highest = (
                    np.clip(lowest - fall[:, step], low, high),
                    np.clip(highest + rise[:, step], low, high),
                )
        return fall, rise

    def add_to(self, builder: Builder) -> list[Term]:
        power = builder.variables(
            "generation",
            len(self),
            self.low,
            self.high,
            linear=self.linear,
            quadratic=self.quadratic,
            limit=(self.ids, "output limit"),
        )
        if len(self.ramped):
            self._add_ramps(builder, power)
        for at in self.points:
            self._add_segments(builder, at, power[at : at + 1])
        return [(power, 1.0)]

    def _add_ramps(self, builder: Builder, power: Indices) -> None:
        """`power[t] - power[t-1] = change[t]`, with `-fall <= change <= rise`."""
        ramped = self.ramped
        limit = [self.ids[at] for at in ramped], "ramp"
        change = builder.variables("ramp", len(ramped), -self.fall[ramped], self.rise[ramped], limit=limit)
        before = np.zeros(change.shape)
        before[:, :1] = np.nan_to_num(self.initial[ramped])
        rows = builder.equations(self.bus[ramped], before, (power[ramped], 1), (change, -1))
        builder.add(rows[:, 1:], (power[ramped, :-1], -1))

    def _add_segments(self, builder: Builder, at: int, power: Indices) -> None:
        """`power = low + sum(segments)`, each segment at its own slope. Convexity fills them in order."""
        knots, slopes = self._segments(at)
        widths = np.diff(np.clip(knots[:, None], self.low[at], self.high[at]), axis=0)
        limit = [self.ids[at]] * len(slopes), "output limit"
        segments = builder.variables(f"segments.{at}", len(slopes), 0.0, widths, linear=slopes[:, None], limit=limit)
        rows = builder.equations(self.bus[at : at + 1], self.low[at], (power, 1))
        builder.add(rows, (segments, -1))

    def _segments(self, at: int) -> tuple[Floats, Floats]:
        powers, costs = self.points[at].T
        return np.concatenate([[-np.inf], powers[1:-1], [np.inf]]), np.diff(costs) / np.diff(powers)

    def marginal_cost(self, power: Floats) -> Floats:
        """The cost's slope at these set points; at a corner, the slope above it."""
        marginal = self.linear + 2 * self.quadratic * power
        for at in self.points:
            marginal[at] = self.marginal_cost_of(at, power[at])
        return marginal

    def marginal_cost_of(self, at: int, power: Floats) -> Floats:
        """The same for one generator."""
        if at not in self.points:
            return self.linear[at] + 2 * self.quadratic[at] * power
        knots, slopes = self._segments(at)
        return slopes[np.searchsorted(knots, power, side="right") - 1]

    def hourly_cost(self, power: Floats) -> Floats:
        cost = self.constant + power * (self.linear + self.quadratic * power)
        for at, points in self.points.items():
            lines = points[:-1, 1:] + self._segments(at)[1][:, None] * (power[at] - points[:-1, :1])
            cost[at] = lines.max(axis=0)
        return np.where(self.out_of_service, 0.0, cost)

    def unavoidable(self) -> Floats:
        # A ramp can force any output: coming down from earlier, or going up for a later peak.
        return np.where(np.isfinite(self.ramp), np.maximum(self.high, 0.0), super().unavoidable())
