"""A code and a sentence for each set point. Each kind gives its own, unless an order or a rating overrides them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.fleet import Dispatchable
from dispatch.assets.base.market import Market, Why
from dispatch.flows.ac_state import AcState
from dispatch.notes import figure
from dispatch.planning.choice_reasons import ChoiceReasons
from dispatch.planning.plan import Reason
from dispatch.planning.problem import Problem
from dispatch.planning.sacrifices import Sacrifice
from dispatch.planning.schedule import Schedule


class _Shared(dict[Why, Reason]):
    """One object for each reason: most recur, and there may be millions."""

    def __missing__(self, why: Why) -> Reason:
        reason = self[why] = {"code": why[0], "text": why[1]}
        return reason


def reasons_of(
    problem: Problem, schedule: Schedule, market: Market, sacrifices: Sequence[Sacrifice]
) -> dict[str, list[Reason]]:
    """Return the reasons of each source, and of each demand of which some is dropped."""
    fleets, shared, reasons = problem.horizon.fleets, _Shared().__getitem__, {}
    choices = ChoiceReasons(problem, schedule, market)
    for fleet in fleets.sources:
        dispatch = schedule.dispatch[fleet.name]
        ordered = np.asarray((fleet.out_of_service | fleet.holds.ordered).any(axis=1))
        for at, name in enumerate(fleet.ids):
            own = choices.amended(fleet.explain(at, dispatch, market), fleet, at)
            if schedule.ac:
                own = _within_rating(own, fleet, at, dispatch.power[at], schedule.ac, market)
            if at in fleet.stuck:
                own = _while_stuck(own, fleet, at, dispatch.power[at], market)
            if ordered[at]:
                own = _under_orders(own, fleet, at, dispatch.power[at], market)
            reasons[name] = list(map(shared, own))
    for demand in fleets.demands:
        dispatch = schedule.dispatch[demand.name]
        for at in np.flatnonzero(dispatch.power.any(axis=1)).tolist():
            reasons[demand.ids[at]] = list(map(shared, demand.explain(at, dispatch, market)))
    for sacrifice in sacrifices:
        for step in sacrifice.steps:
            reasons[sacrifice.note.subject][step] = shared(sacrifice.why)
    if uneven := [name for name, own in reasons.items() if len(own) != problem.horizon.steps.count]:
        raise ValueError(f"the kind of {uneven[0]!r} does not explain each step once")
    return reasons


def _under_orders(
    reasons: Iterable[Why], fleet: Dispatchable[Any], at: int, power: Floats, market: Market
) -> Iterator[Why]:
    holds, near = fleet.holds, max(market.tolerance(fleet.low[at], fleet.high[at]), market.prices.bound_tolerance)
    rows = (row.tolist() for row in (power, holds.out_of_service[at], holds.low[at], holds.high[at]))
    for why, own, out, low, high in zip(reasons, *rows, strict=True):
        if out:
            yield "out_of_service", "out of service, by an operator's order"
        elif why[0] in ("must_run", "must_rest") and not low - near <= own <= high + near:
            yield why[0], f"{why[1]}, against an operator's order"
        elif why[0] == "capped":
            yield why
        elif low == high:
            yield "held", f"held by an operator's order for {figure(low)} {fleet.unit}"
        elif own <= low + near or own >= high - near:
            cap = f"{figure(low)} {fleet.unit} or more" if own <= low + near else f"{figure(high)} {fleet.unit} or less"
            yield "capped", f"capped by an operator's order for {cap}"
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
    if not (full | still & (np.abs(reactive) > near)).any():
        yield from reasons
        return
    for why, is_full, is_still, given in zip(reasons, full.tolist(), still.tolist(), reactive.tolist(), strict=True):
        if not (is_full or is_still) or why[0] in ("off", "must_rest"):
            yield why
            continue
        amount = f"{'giving' if given > 0 else 'taking'} {figure(abs(given))} {unit}" if abs(given) > near else ""
        if is_full:
            yield "at_rating", "at its apparent power limit" + (f", {amount}" if amount else "")
        else:
            yield ("reactive_only", f"{amount} only: it has no active power to give or take") if amount else why
