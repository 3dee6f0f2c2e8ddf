"""Renewables, which give free power up to what is available.

0 <= power[t] <= available[t]        or power[t] = available[t], if it cannot be curtailed
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.asset import Source
from dispatch.assets.base.fleet import Dispatchable, Kind
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.market import Market, Why
from dispatch.assets.base.model import Model
from dispatch.assets.base.results import Check, Dispatch, Envelope
from dispatch.assets.base.settlement import WHOLE, Rank, Turn
from dispatch.notes import figure
from dispatch.program.program import Term
from dispatch.quantities import Quantity


class Renewable(Source):
    """A plant that follows the weather. `power` is what is available."""

    not_negative = ("power",)
    follows_weather = True

    power: Quantity
    curtailable: bool = True

    def power_limits(self) -> tuple[object, object]:
        return 0.0, None


class Renewables(Dispatchable[Renewable]):
    def __init__(self, kind: Kind, assets: Sequence[Renewable], inputs: Inputs) -> None:
        super().__init__(kind, assets, inputs)
        self.curtailable = self.sheet.column("curtailable") > 0
        # Meters show a small negative output at night, which is no order to consume.
        available = np.maximum(inputs.values(assets, "power"), 0.0)
        if self.rating is not None:  # the inverter clips what is beyond it
            available = np.minimum(available, self.rating)
        self.set_limits(np.where(self.curtailable, 0.0, available), available)

    def build(self, model: Model) -> list[Term]:
        power = model.variables("renewable", len(self), self.low, self.high, limit=(self.ids, "available power"))
        model.spills.append((power, -1.0))
        return [(power, 1.0)]

    def hourly_cost(self, power: Floats) -> Floats:
        return np.zeros_like(power)

    def envelope(self, area_power: float, total_power: float) -> Envelope:
        return Envelope()

    def audit(self, dispatch: Dispatch) -> tuple[Check, ...]:
        """Check nothing: a plant has only its power limits, which are checked for every kind."""
        return ()

    def explain(self, at: int, dispatch: Dispatch, market: Market) -> Iterator[Why]:
        limits = self.low[at], self.high[at]
        near, output = market.tolerance(*limits), market.pressed(dispatch.power[at], self.bus[at], 0.0, limits, ())
        for power, _, high, price in self.rows_with_prices(at, output, market):
            if high <= 0:
                yield "unavailable", "no power is available"
            elif not self.curtailable[at, 0]:
                yield "fixed", "all that is available: it cannot be curtailed"
            elif power >= high - near:
                yield "at_maximum", "all that is available: it costs nothing"
            else:
                negative = -math.inf < price < -market.noise
                cause = f"the bus price is negative, {market.figure(price)}" if negative else "no more can be used"
                yield "curtailed", f"curtailed from {figure(high)} {self.unit}: {cause}"

    def turn(self, planned: Dispatch) -> Turn:
        """Aim for all that is really available. A plant that the plan curtailed gives more wherever that pays."""
        curtailed = planned.power < WHOLE * planned.available
        target = np.where(curtailed, np.minimum(planned.power, self.high), self.high)
        return Turn(target, Rank.FOURTH, Rank.FREE, self.low, self.high, "available power", "available power")


KIND = Kind(
    name="renewables",
    singular="renewable",
    one="Renewable",
    many="Renewables",
    role="variable",
    asset=Renewable,
    fleet=Renewables,
    order=40,
    synonyms=("solar", "pv"),
)
