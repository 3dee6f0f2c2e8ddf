"""A code and a sentence for each set point. Each kind gives its own, unless an order or a rating overrides them."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.fleet import Dispatchable
from dispatch.assets.base.market import Market, Why
from dispatch.flows.ac_state import AcState
from dispatch.notes import figure
from dispatch.planning.plan import Reason
from dispatch.planning.problem import Problem
from dispatch.planning.schedule import Schedule


class _Shared(dict[Why, Reason]):
    """One object for each reason: most recur, and there may be millions."""

    def __missing__(self, why: Why) -> Reason:
        reason = self[why] = {"code": why[0], "text": why[1]}
        return reason


def reasons_of(problem: Problem, schedule: Schedule, market: Market) -> dict[str, list[Reason]]:
    """Return the reasons of each source, and of each demand of which some is dropped."""
    fleets, fixed, shared, reasons = problem.horizon.fleets, problem.choices.assets, _Shared().__getitem__, {}
    for fleet in fleets.sources:
        dispatch = schedule.dispatch[fleet.name]
        ordered = (fleet.out_of_service | ~np.isnan(fleet.held)).any(axis=1)
        for at, name in enumerate(fleet.ids):
            own = fleet.explain(at, dispatch, market, fixed.get(fleet.name))
            if schedule.ac:
                own = _within_rating(own, fleet, at, dispatch.power[at], schedule.ac, market)
            if at in fleet.stuck:
                own = _while_stuck(own, fleet, at, dispatch.power[at], market)
            reasons[name] = list(map(shared, _under_orders(own, fleet, at) if ordered[at] else own))
    for demand in fleets.demands:
        dispatch = schedule.dispatch[demand.name]
        for at in np.flatnonzero(dispatch.power.any(axis=1)).tolist():
            reasons[demand.ids[at]] = list(map(shared, demand.explain(at, dispatch, market, fixed.get(demand.name))))
    if uneven := [name for name, own in reasons.items() if len(own) != problem.horizon.steps.count]:
        raise ValueError(f"the kind of {uneven[0]!r} does not explain each step once")
    return reasons


def _under_orders(reasons: Iterable[Why], fleet: Dispatchable[Any], at: int) -> Iterator[Why]:
    for why, out, held in zip(reasons, fleet.out_of_service[at].tolist(), fleet.held[at].tolist(), strict=True):
        if out:
            yield "out_of_service", "out of service, by an operator's order"
        elif not math.isnan(held):
            yield "held", f"held by an operator's order for {figure(held)} {fleet.unit}"
        else:
            yield why


def _while_stuck(
    reasons: Iterable[Why], fleet: Dispatchable[Any], at: int, power: Floats, market: Market
) -> Iterator[Why]:
    level, near = fleet.stuck[at].power, market.tolerance(fleet.low[at], fleet.high[at])
    stuck = "not_following", f"left at {figure(level)} {fleet.unit}, where it was measured: it does not follow"
    return (stuck if abs(own - level) <= near else why for why, own in zip(reasons, power.tolist(), strict=True))


def _within_rating(
    reasons: Iterable[Why], fleet: Dispatchable[Any], at: int, power: Floats, ac: AcState, market: Market
) -> Iterator[Why]:
    """Say where reactive power fills the rest of an inverter's rating, since the price does not explain its power."""
    kind = next(kind for kind in ac.model.sources if kind.kind == fleet.name)
    low, high, unit = fleet.low[at], fleet.high[at], fleet.unit.replace("W", "var")
    row, near = np.flatnonzero(kind.rows == at), market.tolerance(low, high)
    reactive = ac.reactive[fleet.name][row].sum(axis=0)
    full = (np.hypot(power, reactive) >= kind.apparent_max[row] - near).any(axis=0)
    # Variable generation that the rating clips has more available than it gives. Others are at their maximum then.
    clipped = (fleet.role == "variable") & (power >= kind.apparent_max[row] - near).any(axis=0) & (power > near)
    full = full & (low + near < power) & (power < high - near) | clipped
    still = np.maximum(high, -low) <= near
    for why, is_full, is_still, given in zip(reasons, full.tolist(), still.tolist(), reactive.tolist(), strict=True):
        if not (is_full or is_still):
            yield why
            continue
        amount = f"{'giving' if given > 0 else 'taking'} {figure(abs(given))} {unit}" if abs(given) > near else ""
        if is_full:
            yield "at_rating", "at its apparent power limit" + (f", {amount}" if amount else "")
        else:
            yield ("reactive_only", f"{amount} only: it has no active power to give or take") if amount else why
