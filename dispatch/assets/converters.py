"""Converters, such as heat pumps, boilers, CHP units and one-way DC links. Each draws at one bus and feeds others.

    min[t] - short[t] <= draw[t] <= max[t]        output[bus, t] = efficiency[bus, t] draw[t]

The least draw ranks with firm load, since there may be no power for it. With a commitment it is a hard limit of a
running unit, except while that unit cannot stop.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field

from dispatch.arrays import Floats, first_steps
from dispatch.assets.base.asset import StateVariable, TimedCost
from dispatch.assets.base.commitment import COMMITMENT_STATE, Unit
from dispatch.assets.base.fleet import Dispatchable, Kind
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.market import Market, Why
from dispatch.assets.base.model import Model, Priority
from dispatch.assets.base.results import Check, Dispatch, Finding, Outlets
from dispatch.assets.base.settlement import Rank, Turn
from dispatch.fields import Name
from dispatch.notes import amount_text
from dispatch.program.program import Term
from dispatch.quantities import Quantity, negated, numbers_in

MAX_OUTPUTS = 20
_LIKELY_PER_CENT = 20
_EXTRA_LOSS = 0.01
"""Among equally cheap plans, a converter counts as losing this share more, so that it does not run for nothing."""


class Converter(Unit):
    """A unit that turns what it draws at `bus` into `outputs`, each at its own efficiency."""

    ordered = (("min", "max"),)
    not_negative = ("min", "max")
    state: ClassVar[Mapping[StateVariable, str | None]] = COMMITMENT_STATE
    power_sign = -1

    min: Quantity = 0.0
    max: Quantity
    outputs: dict[Name, Quantity] = Field(min_length=1, max_length=MAX_OUTPUTS)
    """By bus, what it gives there for each unit that it draws."""
    cost: TimedCost = TimedCost()

    def faults(self) -> Iterator[tuple[str, str]]:
        for bus, efficiency in self.outputs.items():
            if bus == self.bus:
                yield f"outputs.{bus}", "is the bus that it draws at; name another"
            if min(numbers_in(efficiency), default=0.0) < 0:
                yield f"outputs.{bus}", "is an efficiency, and must not be negative"
        yield from super().faults()

    def remarks(self) -> Iterator[tuple[str, str]]:
        for bus, efficiency in self.outputs.items():
            if (most := max(numbers_in(efficiency), default=0.0)) > _LIKELY_PER_CENT:
                yield (
                    "large_efficiency",
                    f"{self.id} gives {most:g} at {bus} for each unit that it draws: write 92 % as 0.92",
                )

    def quantities(self) -> Iterator[tuple[str, object]]:
        yield from super().quantities()
        yield "cost.linear", self.cost.linear
        yield from ((f"outputs.{bus}", efficiency) for bus, efficiency in self.outputs.items())

    def outlets(self) -> dict[str, Quantity]:
        return self.outputs

    def power_limits(self) -> tuple[object, object]:
        return negated(self.max), 0.0 if self.commitment else negated(self.min)


class Converters(Dispatchable[Converter]):
    own_warnings = ("minimum_missed",)
    outlets: Outlets

    def __init__(self, kind: Kind, assets: Sequence[Converter], inputs: Inputs) -> None:
        super().__init__(kind, assets, inputs)
        self.set_limits(-np.maximum(inputs.values(assets, "max"), 0.0), 0.0)
        self.set_costs()
        may_stop = np.array([[unit.commitment is not None] for unit in assets])
        most = -np.where(may_stop, self.low, np.maximum(self.low, self.holds.low)).clip(None, 0)
        least = np.clip(inputs.values(assets, "min"), -self.high, most)
        # What a stuck unit draws is in `least`, and is no hard limit, since there may be no power for it.
        self.high = self.running_high = np.zeros(self.high.shape)
        self.allow_off(assets)
        if self.commitments:
            may_stop, least = may_stop & ~self.commitments.must_run, least * ~self.commitments.must_rest
            self.running_high = -least * may_stop
        self.least = least * ~may_stop
        """The least draw of a unit that cannot stop. A lower `max` lowers it; with no commitment, an order too."""
        at = np.repeat(np.arange(len(self)), [len(unit.outputs) for unit in assets])
        buses = np.array([inputs.site.bus_index[bus] for unit in assets for bus in unit.outputs], np.intp)
        efficiency = np.maximum(inputs.table([own for unit in assets for own in unit.outputs.values()]), 0.0)
        # One output can be needed while another has no use. A single one is forced only by the least draw.
        forced = np.maximum(least, np.clip(-self.holds.high, -self.high, -self.low))
        forced = np.where(np.bincount(at)[:, None] > 1, -self.low, forced)
        self.outlets = Outlets(at, buses, efficiency, efficiency * forced[at])

    def build(self, model: Model) -> list[Term]:
        name, limit = f"{self.name}.draw", (self.ids, "power limit")
        draw = model.variables(
            name, len(self), -self.high, -self.low, linear=self.linear, quadratic=self.quadratic, limit=limit
        )
        if self.commitments:
            self.add_commitments(model, draw, -1.0)
        if self.least.any():
            short = model.shortfall(Priority.DEMAND, "minimum_missed", self.ids, high=self.least)
            spare = model.variables(f"{self.name}.spare", len(self), np.where(self.least > 0, 0.0, -np.inf))
            model.equations(self.bus, self.least, (draw, 1), (short, 1), (spare, -1))
        model.round_trip_losses.append((draw, np.maximum(1 - self.outlets.total(len(self)), 0.0) + _EXTRA_LOSS))
        return [(draw, -1.0)]

    def hourly_cost(self, power: Floats) -> Floats:
        return np.where(self.out_of_service, 0.0, self.constant - power * (self.linear - self.quadratic * power))

    def audit(self, dispatch: Dispatch) -> tuple[Check, ...]:
        """Check nothing: power limits are checked for every kind, and outputs in the balances of their buses."""
        return ()

    def warnings(self, dispatch: Dispatch, slack: float) -> Iterator[Finding]:
        short = np.where(self.least + dispatch.power > 10 * slack, self.least + dispatch.power, 0.0)
        for at, step in first_steps(short > 0):
            text = amount_text(short[at], self.steps.hours, self.unit, f"is lacking from the `min` of {self.ids[at]}")
            yield Finding("minimum_missed", self.ids[at], step, text, Priority.DEMAND, ("minimum_missed", at, step))

    def explain(self, at: int, dispatch: Dispatch, market: Market) -> Iterator[Why]:
        own, draw = self.outlets.at == at, -dispatch.power[at]
        efficiency, near = self.outlets.efficiency[own], market.tolerance(self.low[at], self.high[at])
        with np.errstate(invalid="ignore"):  # one output may be short while another is in surplus
            values = np.where(efficiency > 0, efficiency * market.price[self.outlets.bus[own]], 0.0)
            worth = values.sum(axis=0) - self.linear[at] - 2 * self.quadratic[at] * draw
        rows = zip(self.rows_with_prices(at, draw, market), worth.tolist(), self.least[at].tolist(), strict=True)
        for (drawn, low, high, price), gain, least in rows:
            if math.isfinite(gain):
                why = market.against("its output's worth", gain, price)
            else:
                why = "its output is short" if gain > 0 else "its output has no use" if gain < 0 else ""
            if -low <= near:
                yield "fixed", "unavailable: its limit is zero"
                continue
            code, state = "converting", "converting"
            if drawn >= -low - near:
                code, state = "at_maximum", "at maximum"
            elif drawn <= max(least, -high) + near:
                code, state = "at_minimum", "at minimum" if drawn > near else "off"
            yield code, f"{state}: {why}" if why else state

    def turn(self, planned: Dispatch) -> Turn:
        """Keep the set point while the stores on either side can take the error.

        A link within one carrier passes an error on at once, as a line does, and eases off before another starts.
        """
        carrier, outlets = self.inputs.site.carrier, self.outlets
        converts = np.bincount(outlets.at, carrier[outlets.bus] != carrier[self.bus[outlets.at]])[:, None]
        more, less = (np.where(converts, Rank.AFTER_STORES.value, own.value) for own in (Rank.FIRST, Rank.EASING))
        return Turn(
            planned.power,
            more,
            less,
            self.running_low,
            self.running_high,
            reserved_above=-self.least,
            firm_draw=self.least,
        )


KIND = Kind(
    name="converters",
    singular="converter",
    one="Converter",
    many="Converters",
    role="consuming",
    asset=Converter,
    fleet=Converters,
    order=70,
    synonyms=("links", "heat_pumps"),
)
