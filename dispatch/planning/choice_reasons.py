"""The reasons that come from discrete choices and reserves. They stand in for what prices alone would say."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Any

import numpy as np

from dispatch.arrays import Mask
from dispatch.assets.base.exchange import closed_sides
from dispatch.assets.base.fleet import Dispatchable
from dispatch.assets.base.market import Market, Why
from dispatch.notes import figure
from dispatch.planning.priorities import BALANCE
from dispatch.planning.problem import Problem
from dispatch.planning.schedule import Schedule

_AT_REST = ("idle", "empty", "direction_fixed")


class ChoiceReasons:
    """Amends the reasons of one plan's assets."""

    def __init__(self, problem: Problem, schedule: Schedule, market: Market) -> None:
        horizon = problem.horizon
        self._schedule, self._market, self._reserves = schedule, market, horizon.reserves
        self._closed = list(closed_sides(horizon.fleets, problem.switches, problem.settings))
        self._needed: dict[str, list[tuple[str, Mask]]] = {}
        noise = BALANCE * horizon.typical_power
        for unit, reserve, steps in self._reserves.depend_on(schedule.dispatch, noise) if self._reserves else ():
            self._needed.setdefault(unit, []).append((reserve, steps))

    def amended(self, reasons: Iterable[Why], fleet: Dispatchable[Any], at: int) -> Iterable[Why]:
        if fleet.name in self._schedule.reserve:
            reasons = self._holding(reasons, fleet, at)
        if fleet.commitments and fleet.commitments.applies[at, 0]:
            reasons = self._committed(list(reasons), fleet, at)
        for closed, rows, steps, words in self._closed:
            if closed is fleet and rows[at]:
                reasons = [
                    ("barred", f"idle: {words}") if is_closed and why[0] in _AT_REST else why
                    for why, is_closed in zip(reasons, steps.tolist(), strict=True)
                ]
        return reasons

    def _holding(self, reasons: Iterable[Why], fleet: Dispatchable[Any], at: int) -> Iterator[Why]:
        """Say where an asset forgoes something to hold a reserve, which then has a price."""
        assert self._reserves
        market, held = self._market, self._schedule.reserve[fleet.name][:, at]
        prices, near = market.prices.reserve, market.tolerance(fleet.low[at], fleet.high[at])
        held = held * ~(prices <= market.noise)  # a reserve that is short has no price
        for step, (code, text) in enumerate(reasons):
            if held[own := held[:, step].argmax(), step] > near:
                holding = f"holds {figure(held[own, step])} {fleet.unit} for the reserve {self._reserves.ids[own]}"
                is_cause = code in ("marginal", *_AT_REST)
                yield ("holding_reserve", f"it {holding}") if is_cause else (code, f"{text}; it {holding}")
            else:
                yield code, text

    def _committed(self, reasons: list[Why], fleet: Dispatchable[Any], at: int) -> Iterator[Why]:
        own, dispatch, steps, market = fleet.commitments, self._schedule.dispatch[fleet.name], fleet.steps, self._market
        assert own and dispatch.on is not None
        rows = dispatch.on[at], own.minutes_left(dispatch.on, at).tolist(), own.out[at], market.price[fleet.bus[at]]
        lowest = np.clip(0.0, fleet.running_low[at], fleet.running_high[at])
        is_lowest = np.abs(dispatch.power[at] - lowest) <= market.tolerance(fleet.low[at], fleet.high[at])
        is_lowest |= np.array([why[0] == "at_minimum" for why in reasons])
        for step, (why, is_on, left, is_out, price) in enumerate(zip(reasons, *rows, strict=True)):
            if is_out or (is_on and not is_lowest[step]):
                yield why
            elif left > 0:
                until = steps.time(steps.index_after(steps.span(step).start + timedelta(minutes=left)))
                code, text = ("must_run", "running: it must stay on") if is_on else ("must_rest", "off: it must rest")
                yield code, f"{text} until {market.clock(until, step)}"
            elif order := _against_order(fleet, at, step, is_on):
                yield order
            elif not is_on and fleet.role == "firm" and price == np.inf:
                yield "off", "off: running it would add to a shortfall elsewhere, such as a surplus"
            elif not is_on:
                yield "off", "off: running would cost more than it saves"
            elif names := [name for name, needed in self._needed.get(fleet.ids[at], ()) if needed[step]]:
                yield "for_reserve", f"on for the reserve {names[0]}"
            elif why[0] == "fixed":
                yield "fixed", "running at the one power that it has: that is better than stopping"
            else:
                yield "at_minimum", "running at its minimum: that is better than stopping"


def _against_order(fleet: Dispatchable[Any], at: int, step: int, is_on: bool) -> Why | None:
    """Say where an operator's cap leaves a unit no choice of on or off."""
    low, high = fleet.holds.low[at, step], fleet.holds.high[at, step]
    if low == high:
        return None
    if is_on and not low <= 0 <= high:
        side = f"{figure(low)} {fleet.unit} or more" if low > 0 else f"{figure(high)} {fleet.unit} or less"
        return "capped", f"running, for an operator's order for {side}"
    if not is_on and (high < fleet.running_low[at, step] or low > fleet.running_high[at, step]):
        return "capped", "off: an operator's cap leaves less than its minimum"
    return None
