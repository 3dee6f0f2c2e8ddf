"""A code and a sentence for each set point. A sentence compares two numbers only where the comparison is true."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from functools import cache

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.fleet import Sources
from dispatch.notes import figure
from dispatch.planning.ac_state import AcState
from dispatch.planning.audit import SLACK
from dispatch.planning.causes import listed
from dispatch.planning.horizon import Horizon
from dispatch.planning.plan import Reason
from dispatch.planning.prices import Prices
from dispatch.planning.schedule import Schedule
from dispatch.planning.shortfalls import Misses

Why = tuple[str, str]
Steps = Sequence[tuple[int, Sequence[float]]]
"""As `Reasons._steps` gives them."""
Use = tuple[int | None, float]
"""A step in which a battery discharges, if there is one, and the price then."""
_NEAR = 1e-5
_FULL = 1e-3
"""A state of charge this close to a bound has reached it."""
_NOWHERE_ELSE = "to take up power that has nowhere else to go"
_SAME_PRICE = 3e-3
_PRICE_NOISE = 2e-4


class _Shared(dict[Why, Reason]):
    """One object for each reason: most recur, and there may be millions."""

    def __missing__(self, why: Why) -> Reason:
        reason = self[why] = {"code": why[0], "text": why[1]}
        return reason


class Reasons:
    """`times` are the steps' starts in the network's zone."""

    def __init__(self, horizon: Horizon, schedule: Schedule, prices: Prices, times: Sequence[datetime]) -> None:
        self._horizon, self._schedule, self._prices = horizon, schedule, prices
        self._times = [(f"{time:%a}", f"{time:%H:%M}") for time in times]
        self._price = np.where(prices.scarcity == 0, prices.bus, np.copysign(np.inf, prices.scarcity))
        """By bus: infinite in a shortage, and minus that in a surplus."""
        self._noise = _PRICE_NOISE * horizon.scale.price
        self._figure, self._against = cache(figure), cache(self._comparison)

    def of_all(self, misses: Misses) -> dict[str, list[Reason]]:
        """For each source, and each load of which some is dropped."""
        horizon, reasons = self._horizon, {}
        shared = _Shared().__getitem__
        rules: tuple[Callable[[int], Iterator[Why]], ...] = self._generator, self._battery, self._grid, self._renewable
        for fleet, rule in zip(horizon.sources, rules, strict=True):
            for at, name in enumerate(fleet.ids):
                reasons[name] = list(map(shared, self._ordered(fleet, at, rule(at))))
        for at in np.flatnonzero(self._schedule.dropped.any(axis=1)).tolist():
            reasons[horizon.loads.ids[at]] = list(map(shared, self._load(at, misses)))
        return reasons

    def _ordered(self, fleet: Sources, at: int, reasons: Iterator[Why]) -> Iterator[Why]:
        if self._schedule.ac:
            reasons = self._within_rating(fleet, at, reasons, self._schedule.ac)
        ordered = fleet.out_of_service[at].any() or not np.isnan(fleet.held[at]).all()
        return self._under_orders(fleet, at, reasons) if ordered else reasons

    def _under_orders(self, fleet: Sources, at: int, reasons: Iterator[Why]) -> Iterator[Why]:
        for why, out, held in zip(reasons, fleet.out_of_service[at].tolist(), fleet.held[at].tolist(), strict=True):
            if out:
                yield "out_of_service", "out of service, by an operator's order"
            elif not math.isnan(held):
                yield "held", f"held by an operator's order for {figure(held)} {self._horizon.topology.network.unit}"
            else:
                yield why

    def _within_rating(self, fleet: Sources, at: int, reasons: Iterator[Why], ac: AcState) -> Iterator[Why]:
        """Where reactive power fills the rest of an inverter's rating, the price alone does not explain its power."""
        kind = next(kind for kind in ac.model.sources if kind.kind == fleet.kind)
        power, unit = self._schedule.power[fleet.kind][at], self._horizon.topology.network.unit.replace("W", "var")
        row, near = np.flatnonzero(kind.rows == at), self._near(fleet, at)
        reactive = ac.reactive[fleet.kind][row].sum(axis=0)
        full = (np.hypot(power, reactive) >= kind.apparent_max[row] - near).any(axis=0)
        between = (fleet.low[at] + near < power) & (power < fleet.high[at] - near)
        # A renewable that the rating clips has more available than it gives. Other assets are at their maximum then.
        clipped = (fleet.kind == "renewables") & (power >= kind.apparent_max[row] - near).any(axis=0) & (power > near)
        full = full & between | clipped
        still = np.maximum(fleet.high[at], -fleet.low[at]) <= near
        for why, is_full, is_still, given in zip(
            reasons, *(row.tolist() for row in (full, still, reactive)), strict=True
        ):
            if not (is_full or is_still):
                yield why
                continue
            amount = f"{'giving' if given > 0 else 'taking'} {figure(abs(given))} {unit}" if abs(given) > near else ""
            if is_full:
                yield "at_rating", "at its apparent power limit" + (f", {amount}" if amount else "")
            else:
                yield ("reactive_only", f"{amount} only: it has no active power to give or take") if amount else why

    def _near(self, fleet: Sources, at: int) -> float:
        """Powers that differ by less are the same, for this asset."""
        scale = self._horizon.scale.power
        return _NEAR * min(max(float(fleet.high[at].max()), -float(fleet.low[at].min()), 1e-3 * scale), scale)

    def _under(self, one: float, other: float) -> bool:
        """Whether one price is clearly less than another."""
        gap = other - one - self._noise
        return gap > 0 and (gap > _SAME_PRICE * abs(one) or gap > _SAME_PRICE * abs(other))

    def _pressed(self, fleet: Sources, at: int, cost: Floats | float, corners: Iterable[float]) -> Floats:
        """The set points, each put on a limit or a corner that is a hair away if the price presses it there."""
        power, gain = self._schedule.power[fleet.kind][at], self._price[fleet.bus[at]] - cost
        pressed = np.abs(gain) > self._noise + _SAME_PRICE * np.abs(cost)
        for stop in (*corners, np.where(gain > 0, fleet.high[at], fleet.low[at])):
            power = np.where(pressed & (np.abs(stop - power) <= self._prices.hair), stop, power)
        return power

    def _steps(self, fleet: Sources, at: int, power: Floats) -> Iterator[tuple[int, tuple[float, ...]]]:
        """Power, its lower and upper limit, and the bus price."""
        rows = power, fleet.low[at], fleet.high[at], self._price[fleet.bus[at]]
        return enumerate(zip(*(row.tolist() for row in rows), strict=True))

    def _comparison(self, own: str, cost: float, price: float) -> str:
        """`its cost 0.12 is under the bus price 0.21`."""
        if math.isinf(price):
            return "power is short here" if price > 0 else "there is too much power here"
        if math.isnan(price):
            return "nothing else at this bus can move"
        relation = "is under" if self._under(cost, price) else "is above" if self._under(price, cost) else "equals"
        return f"{own} {self._figure(cost)} {relation} the bus price {self._figure(price)}"

    def _generator(self, at: int) -> Iterator[Why]:
        units, near = self._horizon.generators, self._near(self._horizon.generators, at)
        output, hair = self._schedule.power[units.kind][at], max(near, self._prices.hair)
        corners = units.points[at][:, 0] if at in units.points else ()
        output = self._pressed(units, at, units.marginal_cost_of(at, output), corners)
        below, above = (units.marginal_cost_of(at, output + shift).tolist() for shift in (-near, near))
        change = np.diff(output, prepend=units.initial[at], append=np.nan)
        ramping, steady = (np.abs(change) >= units.ramp[at] - hair).tolist(), bool(units.ramp[at, 0] == 0)
        for step, (power, low, high, price) in self._steps(units, at, output):
            if high - low <= near:
                yield (
                    "fixed",
                    "unavailable: its limit is zero" if abs(high) <= near else "fixed: its limits leave no choice",
                )
            elif power >= high - near and not self._under(price, below[step]):
                yield "at_maximum", f"at maximum: {self._against('its cost', below[step], price)}"
            elif power <= low + near and not self._under(above[step], price):
                state = "at minimum" if low else "off"
                yield "at_minimum", f"{state}: {self._against('its cost', above[step], price)}"
            elif steady and (ramping[step] or ramping[step + 1]):
                yield "ramp_limited", "steady: its ramp is zero"
            elif (ramping[step] or ramping[step + 1]) and (
                self._under(price, below[step]) or self._under(above[step], price)
            ):
                way = "up" if change[step] > 0 else "down"
                text = (
                    f"ramping {way} as fast as it can" if ramping[step] else "placed to ramp in time for the next step"
                )
                yield "ramp_limited", f"{text}: {self._against('its cost', (below[step] + above[step]) / 2, price)}"
            elif at in units.points and self._under(below[step], above[step]):
                costs = f"{figure(below[step])} to {figure(above[step])}"
                yield "at_breakpoint", f"at a corner of its cost curve, where its cost rises from {costs}"
            else:
                yield (
                    "marginal",
                    f"following the load: {self._against('its cost', (below[step] + above[step]) / 2, price)}",
                )

    def _battery(self, at: int) -> Iterator[Why]:
        batteries, near = self._horizon.batteries, self._near(self._horizon.batteries, at)
        soc, worth = self._schedule.soc[at].tolist(), self._prices.stored[at].tolist()
        floor, ceiling = float(batteries.soc_min[at, 0]), float(batteries.soc_max[at, 0])
        steps = list(self._steps(batteries, at, self._schedule.power[batteries.kind][at]))
        uses = _next_uses(steps, near)
        for step, (power, low, high, price) in steps:
            under, over = soc[step] < floor - SLACK, soc[step] > ceiling + SLACK
            if power < (0.0 if under else -near):
                state = "charging at full power" if power <= low + near else "charging"
                if under:
                    yield "recovering", f"{state}: it is under its floor of {100 * floor:.4g} %"
                else:
                    yield "charging", f"{state} {self._purpose(at, step, price, uses[step], soc)}"
            elif power > (0.0 if over else near):
                state = "discharging at full power" if power >= high - near else "discharging"
                if over:
                    yield "recovering", f"{state}: it is over its ceiling of {100 * ceiling:.4g} %"
                elif price < 0:
                    yield "discharging", f"{state}{self._at_a_loss(at, step, steps, soc, near)}"
                else:
                    yield "discharging", f"{state}: {self._worth(worth[step], price)}"
            elif high - low <= near or floor == ceiling:
                yield "fixed", "idle: its limits leave no choice"
            elif high <= near or low >= -near:
                able, unable = ("charging", "discharge") if high <= near else ("discharging", "charge")
                yield "idle", f"idle: it cannot {unable}, and {able} now would gain nothing"
            elif soc[step + 1] <= floor + _NEAR and not price < 0:
                yield (
                    "empty",
                    f"idle: it has nothing above its floor of {100 * floor:.4g} %, and {self._no_gain(price)}",
                )
            elif soc[step + 1] >= ceiling - _NEAR and price != math.inf:
                yield "full", "idle: it is full, and discharging now would gain nothing"
            elif batteries.no_charge[at, step] or batteries.no_discharge[at, step]:
                yield "direction_fixed", "idle: it could gain only by charging and discharging at once"
            elif math.isfinite(price):
                yield "idle", f"idle: at the bus price {self._figure(price)}, neither charging nor discharging pays"
            else:
                yield "idle", "idle: moving now would only shift the shortage or surplus to another step"

    def _no_gain(self, price: float) -> str:
        return f"charging at {self._figure(price)} does not pay" if math.isfinite(price) else "no power is spare"

    def _worth(self, worth: float, price: float) -> str:
        if math.isfinite(price) and not math.isfinite(worth):
            return f"the bus price is {self._figure(price)}"
        if math.isfinite(price) and abs(worth) <= self._noise:
            return f"the bus price is {self._figure(price)}, and the horizon has no better use for its energy"
        return self._against("its stored energy's worth", worth, price)

    def _at_a_loss(self, at: int, now: int, steps: Steps, soc: Sequence[float], near: float) -> str:
        """Why a battery discharges at a negative price. It makes room only if it is full later."""
        batteries = self._horizon.batteries
        fills = max(soc[now + 1 :]) >= batteries.soc_max[at, 0] - _FULL
        if fills and any(row[0] < -near for _, row in steps[now + 1 :]):
            return ", to make room for power that must be taken later"
        if batteries.energy_value[at, 0] < 0:
            return f" because energy left at the end is worth {figure(batteries.energy_value[at, 0])}"
        return f": {self._worth(float(self._prices.stored[at, now]), steps[now][1][-1])}"

    def _purpose(self, at: int, now: int, price: float, use: Use, soc: Sequence[float]) -> str:
        """Why a battery charges."""
        batteries = self._horizon.batteries
        if price == -math.inf:
            return _NOWHERE_ELSE
        if price < 0:
            return f"because the bus price is negative, {self._figure(price)}"
        best, best_price = use
        if best is not None and best_price >= price:
            day, clock = self._times[best]
            when = clock if day == self._times[now][0] and (best - now) * self._horizon.hours < 24 else f"{day} {clock}"
            then = "power is short" if math.isinf(best_price) else f"the price is {self._figure(best_price)}"
            return f"now for {when}, when {then}"
        if soc[-1] <= batteries.soc_final[at, 0] + _NEAR:
            return f"to reach its target of {100 * batteries.soc_final[at, 0]:.4g} % at the horizon's end"
        if batteries.energy_value[at, 0] > 0:
            return f"because energy left at the end is worth {figure(batteries.energy_value[at, 0])}"
        if batteries.kept[at, 0] < 1 and min(soc[now + 1 :]) <= batteries.soc_min[at, 0] + _FULL:
            return "to make up for what it loses by itself"
        if best is not None:
            return "now, for use later in the horizon"
        return "now, though the horizon has no use for its energy" if price > self._noise else _NOWHERE_ELSE

    def _grid(self, at: int) -> Iterator[Why]:
        grids, near = self._horizon.grids, self._near(self._horizon.grids, at)
        slope = 2 * grids.quadratic[at] * self._schedule.power[grids.kind][at]
        buying, selling = (grids.import_price[at] + slope).tolist(), (grids.export_price[at] + slope).tolist()
        cost = np.where(self._schedule.power[grids.kind][at] > 0, buying, selling)
        for step, (power, low, high, price) in self._steps(grids, at, self._pressed(grids, at, cost, [0.0])):
            if high - low <= near:
                yield "fixed", "unavailable: its limits are zero"
            elif power > near:
                code, state = ("at_maximum", "importing at its limit") if power >= high - near else ("importing",) * 2
                yield code, f"{state}: {self._against('its price', buying[step], price)}"
            elif power < -near:
                code, state = ("at_minimum", "exporting at its limit") if power <= low + near else ("exporting",) * 2
                yield code, f"{state}: {self._against('its price', selling[step], price)}"
            elif grids.direction[at, step]:
                yield "direction_fixed", "idle: it could gain only by importing and exporting at once"
            elif high > near:
                yield "idle", f"idle: {self._against('its import price', buying[step], price)}"
            else:
                yield "idle", f"idle: it cannot import, and {self._against('its export price', selling[step], price)}"

    def _renewable(self, at: int) -> Iterator[Why]:
        plants, near = self._horizon.renewables, self._near(self._horizon.renewables, at)
        for _, (power, _, high, price) in self._steps(plants, at, self._pressed(plants, at, 0.0, ())):
            if high <= 0:
                yield "unavailable", "no power is available"
            elif not plants.curtailable[at, 0]:
                yield "fixed", "all that is available: it cannot be curtailed"
            elif power >= high - near:
                yield "at_maximum", "all that is available: it costs nothing"
            else:
                negative = -math.inf < price < -self._noise
                cause = f"the bus price is negative, {self._figure(price)}" if negative else "no more can be used"
                yield "curtailed", f"curtailed from {figure(high)} {self._horizon.topology.network.unit}: {cause}"

    def _load(self, at: int, misses: Misses) -> Iterator[Why]:
        loads = self._horizon.loads
        for step, dropped in enumerate(self._schedule.dropped[at].tolist()):
            if not dropped:
                yield "served", "served in full"
            elif loads.flexible[at, step]:
                price = (
                    np.inf if self._prices.scarcity[loads.bus[at], step] > 0 else self._prices.bus[loads.bus[at], step]
                )
                yield "shed", f"dropped: {self._against('its shed price', loads.shed_price[at, 0], price)}"
            else:
                limits = misses.limits("unserved.loads", at, step)
                yield "unserved", f"cannot be served: limited by {listed(limits)}" if limits else "cannot be served"


def _next_uses(steps: Steps, near: float) -> list[Use]:
    """For each step, the dearest one of the battery's next spell of discharging."""
    none: Use = None, -math.inf
    uses, spell, use = [], none, none
    for step, (power, _, _, price) in reversed(steps):
        uses.append(use)
        if power < -near:
            spell = none
        elif power > near and price > -math.inf:
            use = spell = (step, price) if price >= spell[1] else spell
    return uses[::-1]
