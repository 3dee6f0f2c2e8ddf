"""Grid connections, which buy and sell at their own prices.

    power[t] = bought[t] - sold[t]        0 <= bought[t] <= import_max[t]        0 <= sold[t] <= export_max[t]

Where selling pays more than buying costs, the cost is not convex, and a switch chooses the direction. The
equations of the peak charges, whose peaks so far are the state, are in `base/peaks.py`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from dispatch.arrays import Floats
from dispatch.assets.base.asset import DRAWN, AssetState, Cost, Source, StateVariable, numbered
from dispatch.assets.base.fleet import Dispatchable, Kind
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.market import Market, Why
from dispatch.assets.base.model import Model
from dispatch.assets.base.peaks import MAX_CHARGES, PEAK, Billed, PeakCharge, Peaks, advance_peaks
from dispatch.assets.base.results import Check, Dispatch, Envelope
from dispatch.assets.base.settlement import BASE_PRICE, MERIT
from dispatch.notes import figure
from dispatch.program.program import Term
from dispatch.quantities import Quantity, negated
from dispatch.steps import Span


class Grid(Source):
    """A connection to the outside."""

    not_negative = ("import_max", "export_max")
    state: ClassVar[Mapping[StateVariable, str | None]] = {PEAK: None, DRAWN: None}

    import_max: Quantity
    export_max: Quantity = 0.0
    import_price: Quantity
    export_price: Quantity = 0.0
    cost: Cost = Cost()
    peak_charges: tuple[PeakCharge, ...] = Field((), max_length=MAX_CHARGES)

    def power_limits(self) -> tuple[object, object]:
        return negated(self.export_max), self.import_max

    def entries(self) -> Mapping[str, tuple[StateVariable, str]]:
        peaks = {numbered(PEAK.name, at): (PEAK, numbered(self.id, at)) for at in range(len(self.peak_charges))}
        return peaks | {DRAWN.name: (DRAWN, self.id)} if peaks else {}

    def initial_state(self) -> AssetState:
        return {numbered(PEAK.name, at): charge.initial for at, charge in enumerate(self.peak_charges)}

    def carried(self, before: "Grid", state: AssetState, scale: float) -> AssetState:
        """Keep the peak of each charge whose period, windows and `initial` stay, wherever it is in the list."""

        def key(charge: PeakCharge, factor: float) -> object:
            return charge.period, charge.windows, f"{charge.initial * factor:.12g}"

        known = {key(own, scale): state.get(numbered(PEAK.name, at)) for at, own in enumerate(before.peak_charges)}
        peaks = (own.initial if (peak := known.get(key(own, 1.0))) is None else peak for own in self.peak_charges)
        return {**state, **{numbered(PEAK.name, at): peak for at, peak in enumerate(peaks)}}

    def advance(self, state: AssetState, power: float | None, span: Span) -> AssetState:
        return advance_peaks(self.peak_charges, state, power, span)


class Grids(Dispatchable[Grid]):
    def __init__(self, kind: Kind, assets: Sequence[Grid], inputs: Inputs) -> None:
        super().__init__(kind, assets, inputs)
        self.set_limits(-inputs.values(assets, "export_max"), inputs.values(assets, "import_max"))
        self.set_costs()
        self.import_price = inputs.values(assets, "import_price") + self.linear
        self.export_price = inputs.values(assets, "export_price") + self.linear
        self.inverted = (self.export_price > self.import_price) & (self.low < 0) & (self.high > 0)
        """Where selling pays more than buying costs."""
        charges = [grid.peak_charges for grid in assets]
        self.peaks = Peaks(self.ids, charges, inputs) if any(charges) else None
        self._planned_peak: Floats | None = None
        """In a settlement, the import beyond which whatever else moves freely comes first."""

    def build(self, model: Model) -> list[Term]:
        """Write the exchange. With one price for the whole range, `bought` takes either sign and `sold` is 0."""
        low, high = self.low, self.high
        spread = (self.export_price != self.import_price) & (low < 0) & (high > 0)
        count, limit, quadratic = len(self), (self.ids, "grid limit"), self.quadratic
        price = np.where(high > 0, self.import_price, self.export_price)
        least, most = np.where(spread, 0.0, low), np.where(spread, -low, 0.0)
        bought = model.variables("bought", count, least, high, linear=price, quadratic=quadratic, limit=limit)
        sold = model.variables("sold", count, 0.0, most, linear=-self.export_price, quadratic=quadratic, limit=limit)
        if self.inverted.any():
            importing = model.switches.add(f"{self.name}.direction", self.inverted, essential=True, is_direction=True)
            model.switches.gate(importing, True, sold, high=0.0, words="direction fixed")
            model.switches.gate(importing, False, bought, high=0.0, words="direction fixed")
        for_nothing = np.abs(self.export_price) <= 1e-9 * np.abs(self.import_price)
        model.spills.append((sold, for_nothing * 1.0))
        if self._planned_peak is not None:
            beyond = model.variables("peak.beyond", count, 0.0, linear=2 * MERIT)
            binds = self._planned_peak < self.high
            room = model.variables("peak.room", count, np.where(binds, 0.0, -np.inf))
            model.equations(self.bus, self._planned_peak * binds, (bought, 1), (beyond, -1), (room, 1))
        elif self.peaks:
            self.peaks.add_to(model, self.bus, bought)
        return [(bought, 1.0), (sold, -1.0)]

    def hourly_cost(self, power: Floats) -> Floats:
        price = np.where(power > 0, self.import_price, self.export_price)
        return self.constant + power * (price + self.quadratic * power)

    def peak_cost(self, power: Floats) -> Floats | None:
        return self.peaks.cost(power) if self.peaks else None

    def peak_bills(self, power: Floats) -> Iterable[Billed]:
        return self.peaks.billed(power) if self.peaks else ()

    def ceilings(self, power: Floats) -> Floats:
        ceilings = self.high.copy()
        if self.peaks:
            np.minimum.at(ceilings, self.peaks.owner, self.peaks.ceilings(power))
        return ceilings

    def entries(self, variable: str) -> Sequence[str]:
        return self.peaks.entries if self.peaks else ()

    def follow(self, power: Floats, rounding: float) -> Dispatch:
        return Dispatch(power, {PEAK.name: self.peaks.state(power)} if self.peaks else {})

    def marginal_cost(self, power: Floats) -> Floats:
        return np.where(power >= 0, self.import_price, self.export_price) + 2 * self.quadratic * power

    def envelope(self, area_power: float, total_power: float) -> Envelope:
        price, peaks = np.abs(self.import_price), self.peaks if self._planned_peak is None else None
        return Envelope(
            offers=(price + self.quadratic * np.minimum(self.high, area_power)) * (self.high > 0),
            amounts=self.high,
            bids=np.abs(self.export_price) * (self.low < 0),
            other_prices=np.bincount(peaks.owner, peaks.price[:, 0]) / self.steps.whole_hours if peaks else np.empty(0),
            top_prices=price + 2 * self.quadratic * np.minimum(self.high, total_power),
        )

    def audit(self, dispatch: Dispatch) -> tuple[Check, ...]:
        """Check nothing: a connection has only its power limits, which are checked for every kind."""
        return ()

    def explain(self, at: int, dispatch: Dispatch, market: Market) -> Iterator[Why]:
        limits, exchange = (self.low[at], self.high[at]), dispatch.power[at]
        near, slope = market.tolerance(*limits), 2 * self.quadratic[at] * exchange
        buying, selling = (self.import_price[at] + slope).tolist(), (self.export_price[at] + slope).tolist()
        exchange = market.pressed(exchange, self.bus[at], np.where(exchange > 0, buying, selling), limits, [0.0])
        at_peak = exchange >= self.ceilings(dispatch.power)[at] - max(near, market.prices.bound_tolerance)
        for step, (power, low, high, price) in enumerate(self.rows_with_prices(at, exchange, market)):
            if high - low <= near:
                yield "fixed", "unavailable: its limits are zero"
            elif at_peak[step] and -near <= power < high - near and market.under(buying[step], price):
                yield "at_peak", f"importing {figure(power)} {self.unit}: any more would raise its peak charge"
            elif power > near:
                code, state = ("at_maximum", "importing at its limit") if power >= high - near else ("importing",) * 2
                yield code, f"{state}: {market.against('its price', buying[step], price)}"
            elif power < -near:
                code, state = ("at_minimum", "exporting at its limit") if power <= low + near else ("exporting",) * 2
                yield code, f"{state}: {market.against('its price', selling[step], price)}"
            elif self.inverted[at, step]:
                yield "direction_fixed", "idle: it could gain only by importing and exporting at once"
            elif high > near:
                yield "idle", f"idle: {market.against('its import price', buying[step], price)}"
            else:
                yield "idle", f"idle: it cannot import, and {market.against('its export price', selling[step], price)}"

    def turn(self, planned: Dispatch) -> None:
        """Grids take up an error first, and share it by their real prices."""
        return None

    def free_prices(self, planned: Dispatch, error: float) -> Floats:
        steepest = 2 * self.quadratic * (np.abs(planned.power) + error)
        return np.maximum(np.abs(self.import_price), np.abs(self.export_price)) + steepest

    def repriced(self, planned: Dispatch, factor: float) -> Self:
        grids = copy(self)
        if self.peaks:
            grids._planned_peak = self.ceilings(planned.power)
        grids.import_price = BASE_PRICE + factor * self.import_price
        grids.export_price = BASE_PRICE + factor * self.export_price
        grids.linear = grids.constant = np.zeros((len(self), 1))
        grids.quadratic = factor * self.quadratic
        return grids


KIND = Kind(name="grids", singular="grid", one="Grid", many="Grid", role="external", asset=Grid, fleet=Grids, order=30)
