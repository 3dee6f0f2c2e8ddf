"""Pumps, which must each draw some energy by a deadline. This toy is the model for a new kind of asset.

0 <= draw[t] <= max                 and 0 in a step that ends after the deadline
pumped[t] = pumped[t-1] + hours[t] draw[t] + short[t]
pumped[t] <= energy                 and equal to it in the last step before the deadline
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np
from pydantic import AwareDatetime

from dispatch.arrays import Floats, column
from dispatch.assets.base.asset import Asset, AssetState, StateVariable
from dispatch.assets.base.fleet import Dispatchable, Kind
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.market import Market, Why
from dispatch.assets.base.model import Model, Priority
from dispatch.assets.base.results import Check, Dispatch
from dispatch.fields import NonNegative
from dispatch.program.program import Term
from dispatch.steps import Span

PUMPED = StateVariable("pumped", "energy pumped", "energy")


class Pump(Asset):
    """A pump. `wear` is money per unit-hour."""

    state: ClassVar[Mapping[StateVariable, str | None]] = {PUMPED: None}

    max: NonNegative
    energy: NonNegative
    deadline: AwareDatetime
    wear: NonNegative = 0.0

    def power_limits(self) -> tuple[object, object]:
        return -self.max, 0.0

    def advance(self, state: AssetState, power: float | None, span: Span) -> AssetState:
        return {PUMPED.name: state[PUMPED.name] - (power or 0.0) * span.hours}


class Pumps(Dispatchable[Pump]):
    def __init__(self, kind: Kind, assets: Sequence[Pump], inputs: Inputs) -> None:
        super().__init__(kind, assets, inputs)
        ends = [self.steps.time(step + 1) for step in range(self.steps.count + 1)]
        in_time = np.array([[end <= pump.deadline for end in ends] for pump in assets])
        self.falls_due = in_time[:, :-1] & ~in_time[:, 1:]
        self.due = np.maximum(column(pump.energy for pump in assets) - self.initial(PUMPED), 0.0)
        self.wear = column(pump.wear for pump in assets)
        self.set_limits(-column(pump.max for pump in assets) * in_time[:, :-1], 0.0)

    def build(self, model: Model) -> list[Term]:
        due = self.due / self.steps.whole_hours  # an energy is written as the power that delivers it in a whole step
        draw = model.variables("pump", len(self), 0.0, -self.low, linear=self.wear, limit=(self.ids, "pump limit"))
        pumped = model.variables("pumped", len(self), due * self.falls_due, due, weight=1.0)
        words = "is {} short at its deadline"
        short = model.shortfall(
            Priority.TARGET, "pump_short", self.ids, words, high=due * self.falls_due, is_energy=True
        )
        rows = model.equations(self.bus, 0.0, (pumped, 1), (draw, -self.steps.lengths), (short, -1), weight=1.0)
        model.add(rows[:, 1:], (pumped[:, :-1], -1))
        model.energy_rows[self.name] = rows
        return [(draw, -1.0)]

    def hourly_cost(self, power: Floats) -> Floats:
        return -self.wear * power

    def audit(self, dispatch: Dispatch) -> Iterator[Check]:
        yield Check("energy", dispatch.state[PUMPED.name] - self.initial(PUMPED) - self.due)

    def explain(self, at: int, dispatch: Dispatch, market: Market) -> Iterator[Why]:
        near = market.tolerance(self.low[at], self.high[at])
        for power, _, _, price in self.rows_with_prices(at, dispatch.power[at], market):
            if power < -near:
                yield "pumping", f"pumping for its deadline, at the bus price {market.figure(price)}"
            else:
                yield "idle", "idle: it is done, or has cheaper steps to pump in"


KIND = Kind(name="pumps", singular="pump", one="Pump", many="Pumps", role="consuming", asset=Pump, fleet=Pumps)
