"""Who takes up the difference between a plan and what happened.

Each kind says when it moves, and how far it can (`Fleet.turn`). An asset leaves its set point only as far as those
before it cannot cope. The step is planned once more, centrally, with stand-ins whose costs say just that. So every
limit of every flow model holds, and the result is audited like any plan.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dispatch.arrays import Floats, Indices
from dispatch.assets.base.fleet import Demand, Dispatchable, Fleet
from dispatch.assets.base.fleets import Fleets
from dispatch.assets.base.inputs import Inputs
from dispatch.assets.base.results import Dispatch
from dispatch.assets.base.settlement import Rank, Turn, merit_factor
from dispatch.backtest.scenario import Scenario
from dispatch.backtest.stand_in import Sides, StandIn, committed
from dispatch.backtest.step_result import StepResult, dispatch_in, step_of
from dispatch.errors import PlanningError
from dispatch.planning.horizon import Horizon, fleets_of
from dispatch.planning.plan import PlanWarning
from dispatch.planning.planner import central_plan
from dispatch.planning.request import State
from dispatch.planning.shortfalls import LIMITED_BY, NO_SOURCE

_DECIDED_ANEW = ("surplus", "inexact_relaxation", "dead_island")
"""The warnings of a plan that its settlement replaces, beside those that the kinds word themselves."""
_NOISE = 1e-4
"""Of the power in play."""


def settle(scenario: Scenario, at: int, state: State, planned: StepResult) -> StepResult:
    """Return what step `at` comes to, from `state`. Raises `PlanningError` if no dispatch keeps the limits."""
    topology = scenario.topology
    period = scenario.period(at, 1, scenario.happened)
    actual = Inputs(topology.site, *period, vars(state), period="step", ends_horizon=planned.final)
    fleets = fleets_of(scenario.network, actual)
    # The step keeps the prices of its plan. Its own serve only to tell why a flexible load is dropped.
    priced = any(fleet.flexible.any() for fleet in fleets.demands)

    def solve(on: Mapping[str, bool], may_leave: Sides = ()) -> StepResult:
        def once(converted: Mapping[str, Floats]) -> StepResult:
            stand_ins = Fleets(_stand_ins(fleets, planned, scenario.island, converted, on, may_leave), actual)
            horizon = Horizon(topology, scenario.dc, actual, stand_ins, reserves=False, priced=priced)
            return step_of(central_plan(horizon), 0)

        step = once({})
        # A converter that takes up an error on one island makes one on another, which a follow band then sees too.
        moved = {own.name: dispatch_in(step.values, own).power for own, _ in fleets.outlets() if planned.follow}
        if any(
            not np.allclose(moved[own.name], dispatch_in(planned.values, own).power)
            for own in fleets
            if own.name in moved
        ):
            step = once(moved)
        return replace(step, cost=float(sum(own.cost(dispatch_in(step.values, own)).sum() for own in fleets.sources)))

    settled = _with_last_resort(fleets, planned, solve) if planned.values["on"] else solve({})
    reserves = {own.id for own in scenario.network.reserves}
    anew = {*_DECIDED_ANEW, *(code for fleet in fleets for code in fleet.own_warnings)}
    kept = (note for note in planned.warnings if note.code not in anew or note.subject in reserves)
    values = settled.values | {"price": planned.values["price"]}
    return replace(settled, values=values, warnings=[*kept, *_with_causes(settled, planned)])


def _with_last_resort(fleets: Fleets, planned: StepResult, solve: Callable[..., StepResult]) -> StepResult:
    """Settle with the units as planned. Only dropped load starts one, and only that or a surplus stops one."""
    on = planned.values["on"]
    try:
        settled = solve(on)
    except PlanningError:
        return solve(solve(on, (True, False)).values["on"])
    noise = _NOISE * sum(map(abs, settled.values["load"].values()))
    drops, spills = (
        any(own > planned.values[table].get(name, 0.0) + noise for name, own in settled.values[table].items())
        for table in ("unserved", "surplus")
    )
    if not (drops or spills):
        return settled
    with suppress(PlanningError):
        if (switched := solve(on, (True, False) if drops else (True,)).values["on"]) != settled.values["on"]:
            other = solve(switched)
            gains = np.subtract(_losses(fleets, settled), _losses(fleets, other))
            return other if next((gain for gain in gains[:2] if abs(gain) > noise), gains[2]) > 0 else settled
    return settled


def _losses(fleets: Fleets, step: StepResult) -> tuple[float, float, float]:
    """Return a step's firm load that is dropped, its surplus, and its cost with the flexible load that is dropped."""
    firm, cost = 0.0, step.cost
    for fleet in fleets.demands:
        dropped = dispatch_in(step.values, fleet).power
        firm += float(dropped[~fleet.flexible].sum())
        cost += float((dropped * fleet.shed_price * fleet.steps.hours)[fleet.flexible].sum())
    return firm, sum(step.values["surplus"].values()), cost


def _with_causes(settled: StepResult, planned: StepResult) -> Iterator[PlanWarning]:
    """Yield a settlement's warnings. One that only keeps to its plan finds no cause, and takes that of the plan."""
    foreseen = {(own.code, own.subject): own for own in planned.warnings if LIMITED_BY in own.message}
    for warning in settled.warnings:
        if not warning.binding and (known := foreseen.get((warning.code, warning.subject))):
            message = warning.message.removesuffix(NO_SOURCE) + known.message[known.message.rfind(LIMITED_BY) :]
            warning = warning.model_copy(update={"message": message, "binding": known.binding})
        yield warning


def _stand_ins(
    fleets: Fleets,
    planned: StepResult,
    island: Indices,
    converted: Mapping[str, Floats],
    on: Mapping[str, bool],
    may_leave: Sides,
) -> list[Fleet[Any]]:
    """Return the fleets of a settlement. The bands take the kinds in `converted` to be at those powers.

    Where units may start, a flexible load that the plan served counts as firm, so that one would start for it.
    """
    plans = {fleet.name: dispatch_in(planned.values | {"available": planned.available}, fleet) for fleet in fleets}
    turns = {fleet.name: fleet.turn(plans[fleet.name]) for fleet in fleets}
    running, seen = {}, dict(turns)
    for source in fleets.sources:
        if source.commitments and (turn := turns[source.name]):
            running[source.name] = own = committed(
                source, turn, np.array([[on.get(name, True)] for name in source.ids])
            )
            seen[source.name] = turn._replace(low=turn.low * own, high=turn.high * own)
    if planned.follow:
        known = {
            name: turn._replace(target=converted[name]) for name, turn in seen.items() if turn and name in converted
        }
        _follow_bands(fleets, planned, plans, moved := seen | known, island)
        turns |= {name: turn for name, turn in moved.items() if name not in known and name not in running}
    error = _error(fleets, plans, turns)
    prices = [fleet.free_prices(plans[fleet.name], error) for fleet in fleets]
    factor = merit_factor(np.concatenate([np.empty(0), *prices], axis=None))
    stand_ins: list[Fleet[Any]] = []
    for fleet in fleets:
        if (turn := turns[fleet.name]) and isinstance(fleet, Dispatchable):
            stand_ins.append(StandIn(fleet, turn, error, running.get(fleet.name), may_leave))
        else:
            stand_ins.append(repriced := fleet.repriced(plans[fleet.name], factor))
            if False in may_leave and isinstance(repriced, Demand):
                repriced.flexible = repriced.flexible & (plans[fleet.name].power > 0)
    return stand_ins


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
