"""Who takes up the difference between a plan and what happened.

Each kind says when it moves, and how far it can (`Fleet.turn`). An asset leaves its set point only as far as those
before it cannot cope. The step is planned once more, centrally, with stand-ins whose costs say just that. So every
limit of every flow model holds, and the result is audited like any plan.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dispatch.arrays import Floats, Indices
from dispatch.assets.base.asset import Source
from dispatch.assets.base.fleet import Demand, Dispatchable, Fleet
from dispatch.assets.base.fleets import Fleets
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.model import Bounds
from dispatch.assets.base.results import Check, Dispatch, Finding
from dispatch.assets.base.settlement import BASE_PRICE, MERIT, Rank, Turn, merit_factor
from dispatch.assets.generators import Generator, GeneratorCost, Generators
from dispatch.backtest.scenario import Scenario
from dispatch.backtest.step_result import StepResult, dispatch_in, step_of
from dispatch.planning.horizon import Horizon, fleets_of
from dispatch.planning.plan import PlanWarning
from dispatch.planning.planner import central_plan
from dispatch.planning.request import State
from dispatch.planning.shortfalls import LIMITED_BY, NO_SOURCE
from dispatch.program.program import Term

_DECIDED_ANEW = ("surplus", "inexact_relaxation", "dead_island")
"""The warnings of a plan that its settlement replaces, beside those that the kinds word themselves."""
_TRIFLE = 1e-5
"""Shrinks the stand-in price of a free move, which then only keeps an asset still where nothing is gained."""
_RESERVED = 4 * BASE_PRICE
"""Added to the price of power that is kept for firm load, which puts it after every rank."""
_MOVES = 2.0 ** np.arange(-6, 1)
_KNOTS = np.concatenate([-_MOVES[::-1], [0.0], _MOVES])
"""Where real costs are sampled around a target, as shares of the whole error."""


def settle(scenario: Scenario, at: int, state: State, planned: StepResult) -> StepResult:
    """Return what step `at` comes to, from `state`. Raises `PlanningError` if no dispatch keeps the limits."""
    topology = scenario.topology
    period = scenario.period(at, 1, scenario.happened)
    actual = Inputs(topology.site, *period, vars(state), period="step", ends_horizon=planned.final)
    fleets = fleets_of(scenario.network, actual)

    def solve(converted: Mapping[str, Floats]) -> StepResult:
        stand_ins = _stand_ins(fleets, planned, scenario.island, converted)
        return step_of(central_plan(Horizon(topology, scenario.dc, actual, Fleets(stand_ins, actual))), 0)

    settled = solve({})
    # A converter that takes up an error on one island makes one on another, which a follow band then sees too.
    moved = {fleet.name: dispatch_in(settled.values, fleet).power for fleet, _ in fleets.outlets() if planned.follow}
    if any(
        not np.allclose(moved[own.name], dispatch_in(planned.values, own).power) for own in fleets if own.name in moved
    ):
        settled = solve(moved)

    cost = sum(fleet.cost(dispatch_in(settled.values, fleet).power).sum() for fleet in fleets.sources)
    anew = {*_DECIDED_ANEW, *(code for fleet in fleets for code in fleet.own_warnings)}
    warnings = [*(note for note in planned.warnings if note.code not in anew), *_with_causes(settled, planned)]
    return replace(
        settled, values=settled.values | {"price": planned.values["price"]}, cost=float(cost), warnings=warnings
    )


def _with_causes(settled: StepResult, planned: StepResult) -> Iterator[PlanWarning]:
    """Yield a settlement's warnings. One that only keeps to its plan finds no cause, and takes that of the plan."""
    foreseen = {(own.code, own.subject): own for own in planned.warnings if LIMITED_BY in own.message}
    for warning in settled.warnings:
        if not warning.binding and (known := foreseen.get((warning.code, warning.subject))):
            message = warning.message.removesuffix(NO_SOURCE) + known.message[known.message.rfind(LIMITED_BY) :]
            warning = warning.model_copy(update={"message": message, "binding": known.binding})
        yield warning


def _stand_ins(
    fleets: Fleets, planned: StepResult, island: Indices, converted: Mapping[str, Floats]
) -> list[Fleet[Any]]:
    """Return the fleets of a settlement. The bands take the kinds in `converted` to be at those powers."""
    plans = {fleet.name: dispatch_in(planned.values | {"available": planned.available}, fleet) for fleet in fleets}
    turns = {fleet.name: fleet.turn(plans[fleet.name]) for fleet in fleets}
    if planned.follow:
        known = {
            name: turn._replace(target=converted[name]) for name, turn in turns.items() if turn and name in converted
        }
        _follow_bands(fleets, planned, plans, seen := turns | known, island)
        turns |= {name: turn for name, turn in seen.items() if name not in known}
    error = _error(fleets, plans, turns)
    prices = [fleet.free_prices(plans[fleet.name], error) for fleet in fleets]
    factor = merit_factor(np.concatenate([np.empty(0), *prices], axis=None))
    return [
        _StandIn(fleet, turn, error)
        if (turn := turns[fleet.name]) and isinstance(fleet, Dispatchable)
        else fleet.repriced(plans[fleet.name], factor)
        for fleet in fleets
    ]


def _follow_bands(
    fleets: Fleets, planned: StepResult, plans: Mapping[str, Dispatch], turns: dict[str, Turn | None], island: Indices
) -> None:
    """Move the target of each asset that follows a grid, as far as its island's error takes that grid off its band."""
    short, spare = np.zeros((2, island.max() + 1))
    for fleet in fleets:
        plan, turn, where = plans[fleet.name], turns[fleet.name], island[fleet.bus]
        if isinstance(fleet, Demand):
            np.add.at(short, where, (fleet.demand - plan.demand)[:, 0])
        elif turn:
            target = np.clip(turn.target, turn.low, turn.high)
            np.add.at(short, where, (plan.power - target)[:, 0])
            if isinstance(fleet, Dispatchable) and (outlets := fleet.outlets):
                np.add.at(short, island[outlets.bus], -outlets.given(target)[:, 0])
            np.add.at(spare, where, (turn.high - target)[:, 0] * (turn.up is Rank.FREE))
    buses = fleets.inputs.site.bus_index
    for bus, given in (pair for own in planned.output.values() for pair in own.items()):
        short[island[buses[bus]]] += given
    short -= np.clip(short, 0.0, spare)
    for fleet in fleets:
        if (turn := turns[fleet.name]) and planned.follow.keys() & set(fleet.ids):
            target = turn.target.copy()
            for at, name in enumerate(fleet.ids):
                if band := planned.follow.get(name):
                    own, before = island[fleet.bus[at]], np.clip(target[at, 0], turn.low[at, 0], turn.high[at, 0])
                    wanted = band.response(before, planned.values["power"][band.grid] + short[own])
                    target[at] = np.clip(wanted, turn.low[at], turn.high[at])
                    short[own] -= target[at, 0] - before
            turns[fleet.name] = turn._replace(target=target)


def _error(fleets: Fleets, plans: Mapping[str, Dispatch], turns: Mapping[str, Turn | None]) -> float:
    """Return about the most power that may have to move."""
    error = in_play = 0.0
    for fleet in fleets:
        plan, turn = plans[fleet.name], turns[fleet.name]
        if isinstance(fleet, Demand):
            error, in_play = error + np.abs(fleet.demand - plan.demand).sum(), in_play + np.abs(plan.demand).sum()
        elif isinstance(fleet, Dispatchable):
            target = turn.target if turn else plan.power
            error += (np.abs(target - plan.power) + np.abs(target - np.clip(target, fleet.low, fleet.high))).sum()
            in_play += np.abs(target).sum()
    return float(max(error, 1e-3 * in_play) or 1.0)


class _StandIn(Generators):
    """Any kind as units whose cost has a kink at their target. State, audit and warnings stay those of the real one."""

    def __init__(self, real: Dispatchable[Any], turn: Turn, error: float) -> None:
        self._real, self._turn, units = real, turn, []
        for at, (asset, cost) in enumerate(zip(real.assets, self._costs(error), strict=True)):
            shared: dict[str, Any] = {name: getattr(asset, name, None) for name in Source.model_fields}
            units.append(Generator.model_construct(**shared, min=turn.low[at, 0], max=turn.high[at, 0], cost=cost))
        super().__init__(replace(real.kind, role="firm", asset=Generator, fleet=_StandIn), units, real.inputs)
        self.outlets = real.outlets

    def _costs(self, error: float) -> Iterator[GeneratorCost]:
        knots = self._turn.target + error * _KNOTS
        real = np.diff(self._real.hourly_cost(knots)) / np.diff(knots)
        ranks = np.where(_KNOTS[1:] > 0, np.asarray(self._turn.up, float), -np.asarray(self._turn.down, float))
        slopes = BASE_PRICE + ranks + _merit_order(real)
        if self._turn.up is Rank.FREE:
            slopes[:, len(_MOVES) :] = BASE_PRICE + _TRIFLE * slopes[:, len(_MOVES) :]
        # What an asset feeds elsewhere has the base price too, and its rank counts for each unit on the larger side.
        fed = self._real.outlets.total(len(knots)) if self._real.outlets else np.zeros((len(knots), 1))
        slopes = BASE_PRICE * (1 - fed) + (slopes - BASE_PRICE) * np.maximum(fed, 1.0)
        reserved = np.broadcast_to(self._turn.reserved_above, fed.shape)[:, 0]
        for own, rising, beyond, size in zip(knots, slopes, reserved, np.maximum(fed[:, 0], 1.0), strict=True):
            if np.isfinite(beyond):
                nearest = own[np.abs(own - beyond).argmin()]
                beyond = nearest if abs(nearest - beyond) < _TRIFLE * error else beyond
                finer = np.unique([*own, beyond, min(own[0], beyond - error), max(own[-1], beyond + error)])
                rising = rising[np.searchsorted(own, finer[:-1], side="right").clip(1, len(rising)) - 1]
                own, rising = finer, rising + _RESERVED * size * (finer[:-1] >= beyond)
            costs = np.append(0.0, np.cumsum(rising * np.diff(own)))
            yield GeneratorCost.model_construct(points=tuple(zip(own.tolist(), costs.tolist(), strict=True)))

    def unavoidable(self) -> Floats:
        return np.maximum(super().unavoidable(), self._real.unavoidable())

    def follow(self, power: Floats, rounding: float) -> Dispatch:
        return self._real.follow(power, rounding)

    def audit(self, dispatch: Dispatch) -> Iterable[Check]:
        return self._real.audit(dispatch)

    def warnings(self, dispatch: Dispatch, slack: float) -> Iterable[Finding]:
        return self._real.warnings(dispatch, slack)

    def name_bounds(self, bounds: Bounds, power: list[Term], fixed: None) -> None:
        super().name_bounds(bounds, power, fixed)
        low, high = (np.broadcast_to(names, self.low.shape) for names in (self._turn.low_limit, self._turn.high_limit))
        for at in range(len(self)):
            own = np.append(power[0][0][at], bounds.columns[f"{self.name}.segments.{at}"])
            bounds.rename(own, str((high if bounds.multiplier[own].sum() < 0 else low)[at, 0]))


def _merit_order(slopes: Floats) -> Floats:
    """Return each slope's place among all, within `MERIT`. Equal ones go by column, so equal assets share a move."""
    rising = np.maximum.accumulate(slopes.astype(np.float32), axis=1)  # single precision drops the rounding noise
    by_price = np.unique(rising, return_inverse=True)[1].reshape(slopes.shape)
    places = np.unique(by_price * slopes.shape[1] + np.arange(slopes.shape[1]), return_inverse=True)[1]
    return places.reshape(slopes.shape).astype(float) * MERIT / int(places.max(initial=1))
