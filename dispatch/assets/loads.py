"""Loads: firm ones, dropped only when nothing can serve them, and flexible ones, dropped at a price.

0 <= dropped[t] <= power[t]
"""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Self, cast

import numpy as np

from dispatch.arrays import Floats, Mask, column, first_steps, outside
from dispatch.assets.base.asset import Asset
from dispatch.assets.base.fleet import Demand, Kind
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.market import Market, Why
from dispatch.assets.base.model import Model, Priority
from dispatch.assets.base.results import Check, Dispatch, Envelope, Finding
from dispatch.assets.base.settlement import BASE_PRICE, MERIT, WHOLE, Rank, merit_factor
from dispatch.fields import Number, Whole
from dispatch.notes import amount_text, figure, some
from dispatch.program.program import Term
from dispatch.quantities import Quantity


class Load(Asset):
    """Something that draws `power`, which is positive here."""

    power: Quantity
    reactive: Quantity | None = None
    shed_price: Number | None = None
    priority: Whole = 0
    """Firm loads with a higher one are served first."""
    constant_impedance: bool = False
    """In AC models, the draw is that at 1 per unit and goes with the square of the voltage (a shunt)."""
    constant_power_factor: bool | None = None
    """Whether a fixed `reactive` scales when a forecast replaces a fixed `power`. If unset, a plan warns."""

    def reactive_ratio(self) -> float | None:
        """Return the reactive power that goes with each unit of power, if the load keeps its power factor."""
        if self.constant_power_factor and isinstance(self.reactive, float) and isinstance(self.power, float):
            return self.reactive / self.power if self.power else None
        return None

    def may_lose_power_factor(self) -> bool:
        """Return whether `reactive` stays fixed whatever the power does, though the document does not ask for that."""
        is_fixed = isinstance(self.reactive, float) and self.reactive != 0 and self.reactive_ratio() is None
        return is_fixed and self.constant_power_factor is not False

    def remarks(self) -> Iterator[tuple[str, str]]:
        if self.priority and self.shed_price is not None:
            yield (
                "priority_ignored",
                f"{self.id} has a `shed_price`, so it is not firm and its `priority` does not count",
            )

    def price_of_dropping(self) -> float | None:
        return self.shed_price


class Loads(Demand[Load]):
    own_warnings = ("unserved_load", "reactive_fixed")

    def __init__(self, kind: Kind, assets: Sequence[Load], inputs: Inputs) -> None:
        super().__init__(kind, assets, inputs)
        forecast = np.clip(inputs.values(assets, "power"), self.holds.low, self.holds.high)
        self.demand = np.where(self.out_of_service, 0.0, forecast)
        self.shed_price = self.sheet.column("shed_price")
        self.flexible = ~np.isnan(self.shed_price) & np.isnan(self.held)
        self.stays_dropped: Floats | None = None
        """In a settlement, the firm load that is not brought back at the expense of stored energy."""
        self.follows_voltage = inputs.site.is_ac[self.bus]
        if self.follows_voltage.any():
            self.follows_voltage &= np.array([load.constant_impedance for load in assets], bool)

    def reactive_demand(self) -> tuple[Floats, Floats]:
        forecast, reactive = (self.inputs.values(self.assets, field) for field in ("power", "reactive"))
        kept = column(load.reactive_ratio() for load in self.assets)
        reactive = np.where(np.isnan(kept), reactive, kept * forecast)
        # Rounded, so that a steady power factor gives the same matrix from plan to plan.
        ratio = np.divide(reactive, forecast, out=np.zeros_like(reactive), where=forecast != 0).round(9)
        return np.where(forecast != 0, ratio * self.demand, reactive * ~self.out_of_service), ratio

    def build(self, model: Model) -> list[Term]:
        drawn = np.maximum(self.demand, 0.0)
        drawn[self.follows_voltage] *= 4  # as at twice the voltage; the AC model sets the true bound
        levels = [load.priority if load.shed_price is None else 0 for load in self.assets]
        firm = drawn * ~self.flexible - (0.0 if self.stays_dropped is None else self.stays_dropped)
        unserved = model.shortfall(Priority.DEMAND, "unserved_load", self.ids, high=firm, levels=levels)
        most, price = drawn * self.flexible, self._price_or_zero()
        if self.stays_dropped is not None:
            most, price = most + self.stays_dropped, np.where(self.flexible, price, self._price_of_return())
        elif not self.flexible.any():
            return [(unserved, 1.0)]
        shed = model.variables("shed", len(self), 0.0, most, linear=price, money=False)
        model.valued.append("shed")
        return [(unserved, 1.0), (shed, 1.0)]

    def _price_or_zero(self) -> Floats:
        return np.where(np.isnan(self.shed_price), 0.0, self.shed_price)

    def envelope(self, area_power: float, total_power: float) -> Envelope:
        return Envelope(other_prices=np.abs(self._price_or_zero()))

    def audit(self, dispatch: Dispatch) -> Iterator[Check]:
        yield Check("draw", outside(dispatch.power, 0.0, np.maximum(dispatch.demand, 0.0)))

    def warnings(self, dispatch: Dispatch, slack: float) -> Iterator[Finding]:
        unserved = dispatch.power * ~self.flexible
        for at, step in first_steps(unserved > 0):
            text = amount_text(unserved[at], self.steps.hours, self.unit, f"of {self.ids[at]} cannot be served")
            yield Finding("unserved_load", self.ids[at], step, text, Priority.DEMAND, ("unserved_load", at, step))
        yield from self._lost_power_factors()

    def _lost_power_factors(self) -> Iterator[Finding]:
        """Warn of the loads at AC buses whose power follows a forecast while their reactive power stays behind.

        Those with the same remedy share one warning, whose subject is the first that is concerned.
        """
        on_ac = np.flatnonzero(self.inputs.site.is_ac[self.bus]).tolist()
        if not (rows := [at for at in on_ac if self.assets[at].may_lose_power_factor()]):
            return
        loads = [self.assets[at] for at in rows]
        power = self.inputs.values(loads, "power")
        fixed = column(load.power if isinstance(load.power, float) else None for load in loads)
        by_remedy: dict[str, list[tuple[int, int]]] = {}
        for at, step in first_steps((power != fixed) & ~self.out_of_service[rows]):
            has_ratio = isinstance(loads[at].power, float) and loads[at].power != 0
            remedy = "give it `constant_power_factor: true`" if has_ratio else "let its `reactive` follow a series too"
            by_remedy.setdefault(remedy, []).append((step, at))
        for remedy, found in by_remedy.items():
            (step, at), *others = sorted(found)
            load = loads[at]
            reactive = f"{figure(cast(float, load.reactive))} {self.unit.replace('W', 'var')}"
            text = (
                f"{load.id} draws {figure(power[at, step])} {self.unit} by its forecast, but still all its {reactive}: "
                f"{remedy}, or set `constant_power_factor: false` if that is meant"
            )
            same = f"; the same goes for {some(loads[other].id for _, other in others)}" if others else ""
            yield Finding("reactive_fixed", load.id, step, text + same)

    def explain(self, at: int, dispatch: Dispatch, market: Market) -> Iterator[Why]:
        prices, bus = market.prices, self.bus[at]
        for step, dropped in enumerate(dispatch.power[at].tolist()):
            if not dropped:
                yield "served", "served in full"
            elif self.flexible[at, step]:
                price = np.inf if prices.scarcity[bus, step] > 0 else prices.bus[bus, step]
                yield "shed", f"dropped: {market.against('its shed price', self.shed_price[at, 0], price)}"
            else:
                limits = market.causes("unserved_load", at, step)
                yield "unserved", f"cannot be served: limited by {limits}" if limits else "cannot be served"

    def free_prices(self, planned: Dispatch, error: float) -> Floats:
        """Return the prices of the flexible loads that the plan dropped in part, which move freely."""
        return self.shed_price[self._as_planned(planned)[1]]

    def repriced(self, planned: Dispatch, factor: float) -> Self:
        """Reprice the flexible loads. One that does not move freely is dropped, or comes back, at the fourth rank."""
        (served, in_part), loads = self._as_planned(planned), copy(self)
        merit = self.shed_price * merit_factor(self.shed_price[self.flexible])
        ranked = np.where(served, 1.0, -1.0) * Rank.FOURTH.value + merit
        loads.shed_price = BASE_PRICE + np.where(in_part, factor * self.shed_price, ranked)
        # The plan may have dropped a firm load to keep energy for one with a higher priority in a later step.
        priority = self.sheet.column("priority")
        outranked = ~self.flexible & ~served & (priority < priority[~self.flexible].max(initial=-np.inf))
        if outranked.any():
            loads.stays_dropped = np.maximum(self.demand + planned.injection, 0.0) * outranked
        return loads

    def _price_of_return(self) -> Floats:
        """Return the stand-in price of a firm load that stays dropped. Those with a higher priority come back first."""
        places = np.unique([load.priority for load in self.assets], return_inverse=True)[1][:, None]
        return BASE_PRICE + Rank.BEFORE_STORES.value + MERIT * places / (places.max() + 1)

    def _as_planned(self, planned: Dispatch) -> tuple[Mask, Mask]:
        """Return which loads the plan served in full, and which flexible ones it dropped in part."""
        served = planned.power <= (1 - WHOLE) * np.abs(planned.demand)
        return served, self.flexible & ~served & (planned.power < WHOLE * planned.demand)


KIND = Kind(name="loads", singular="load", one="Load", many="Loads", role="demand", asset=Load, fleet=Loads, order=50)
