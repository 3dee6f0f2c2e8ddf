"""From an audited schedule to the fields of a plan."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets import STATE_TABLES
from dispatch.assets.base.fleet import Dispatchable
from dispatch.assets.base.market import Market
from dispatch.notes import Note, figure
from dispatch.planning.bands import bands_of
from dispatch.planning.causes import listed
from dispatch.planning.dead_islands import dead_island_notes
from dispatch.planning.exactness import exactness_notes
from dispatch.planning.gap import gap_notes, gap_of
from dispatch.planning.horizon import Horizon
from dispatch.planning.plan import ChoiceReport
from dispatch.planning.prices import prices_of
from dispatch.planning.problem import Problem
from dispatch.planning.reasons import reasons_of
from dispatch.planning.sacrifices import sacrificed
from dispatch.planning.schedule import Schedule
from dispatch.planning.search import Best
from dispatch.planning.shortfalls import Shortfalls
from dispatch.program.switches import OPEN


def plan_fields(best: Best, schedule: Schedule, explain: bool) -> tuple[dict[str, Any], list[Note]]:
    """Return the plan's numbers, and its warnings. With `explain`, each set point gets its reason."""
    result, decision = best
    horizon, (prices, stages) = result.problem.horizon, prices_of(result)
    fleets, shortfalls = horizon.fleets, Shortfalls(result, stages, schedule)
    costs = fleets.stacked(own.cost(schedule.dispatch[own.name]) for own in fleets.sources)
    step_cost, gap = costs.sum(axis=0), gap_of(best, float(np.abs(costs).sum()))
    fields = _tables(horizon, schedule) | {
        "steps": horizon.steps.count,
        "hours": horizon.steps.hours.tolist(),
        "fixed_directions": _fixed_directions(result.problem),
        "gap": gap,
        "cost": float(step_cost.sum()),
        "step_cost": step_cost.tolist(),
        "price": _by_id(horizon.topology.buses, _with_nulls(prices.bus)),
    }
    if decision:
        fields["choices"] = ChoiceReport(
            model=decision.model, seconds=round(decision.seconds, 3), timed_out=decision.timed_out
        )
    if reserves := horizon.reserves:
        fields["reserve"] = reserves.by_id(schedule.reserve)
        fields["reserve_price"] = _by_id(reserves.ids, _with_nulls(prices.reserve))
    market = Market(prices, horizon.scale, horizon.steps, lambda *variable: listed(shortfalls.limits(*variable)))
    fields["follow"] = bands_of(horizon, schedule, market)
    sacrifices = list(sacrificed(result, schedule, market))
    if explain:
        fields["reasons"] = reasons_of(result.problem, schedule, market, sacrifices)
    notes = [*shortfalls.notes(), *(own.note for own in sacrifices), *_stuck_notes(horizon), *gap_notes(best, gap)]
    if not schedule.ac:
        return fields, notes
    return fields, [*notes, *dead_island_notes(horizon, schedule), *exactness_notes(result, schedule)]


def _fixed_directions(problem: Problem) -> int:
    switches, settings = problem.switches, problem.choices.switches
    if settings is None:
        return 0
    return sum(
        int((switches.table(name, settings) != OPEN).sum()) for name, own in switches.blocks.items() if own.is_direction
    )


def _with_nulls(prices: Floats) -> Floats:
    unknown = np.isnan(prices)
    return np.where(unknown, np.array(None), prices) if unknown.any() else prices


def _stuck_notes(horizon: Horizon) -> Iterator[Note]:
    for name, stuck in horizon.inputs.feedback.stuck.items():
        bound = f"{'at most' if stuck.side == 'under' else 'at least'} {figure(stuck.power)} {horizon.inputs.site.unit}"
        yield Note("not_following", name, 0, f"{name} does not follow its set points, so the plan counts on {bound}")


def _tables(horizon: Horizon, schedule: Schedule) -> dict[str, Any]:
    topology = horizon.topology
    tables: dict[str, Any] = {
        name: {} for name in ("power", "output", "load", "available", "unserved", "on", "limit", *STATE_TABLES)
    }
    tables |= {"flow": _by_id(topology.lines, schedule.flow), "surplus": _where_any(topology.buses, schedule.surplus)}
    if topology.varying:
        limits, lines = topology.limit[topology.varying], [topology.lines[at] for at in topology.varying]
        tables["limit"] = _by_id(lines, np.where(np.isinf(limits), np.array(None), limits))
    for fleet in horizon.fleets:
        dispatch = schedule.dispatch[fleet.name]
        if fleet.role == "demand":
            tables["load"] |= _by_id(fleet.ids, np.asarray(dispatch.demand))
            tables["unserved"] |= _where_any(fleet.ids, dispatch.power)
        else:
            tables["power"] |= _by_id(fleet.ids, dispatch.power)
        if fleet.role == "variable" and isinstance(fleet, Dispatchable):
            tables["available"] |= _by_id(fleet.ids, fleet.high)
        for name, values in dispatch.state.items():
            tables[name] |= _by_id(fleet.entries(name), values)
    starts, committed = [], topology.network.committed()
    for source in horizon.fleets.sources:
        if (on := schedule.dispatch[source.name].on) is not None:
            tables["on"] |= {name: on[at].tolist() for at, name in enumerate(source.ids) if name in committed}
            starts += [source.commitments.start_cost(on)] if source.commitments else []
    if starts:
        tables["start_cost"] = horizon.fleets.stacked(starts).sum(axis=0).tolist()
    for source, outlets in horizon.fleets.outlets():
        given = outlets.given(schedule.dispatch[source.name].power).tolist()
        for at, bus, values in zip(outlets.at.tolist(), outlets.bus.tolist(), given, strict=True):
            tables["output"].setdefault(source.ids[at], {})[topology.buses[bus]] = values
    peaks = (own.peak_cost(schedule.dispatch[own.name].power) for own in horizon.fleets.sources)
    if charged := [cost for cost in peaks if cost is not None]:
        tables["peak_cost"] = horizon.fleets.stacked(charged).sum(axis=0).tolist()
    if ac := schedule.ac:
        buses, reactive = (
            np.flatnonzero(topology.is_ac),
            (_by_id(own.ids, ac.reactive[own.kind]) for own in ac.model.sources),
        )
        tables["voltage"] = _by_id([topology.buses[at] for at in buses], ac.voltage[buses])
        tables["reactive"] = {name: values for kind in reactive for name, values in kind.items()}
        tables["losses"] = ac.losses().sum(axis=0).tolist()
    return tables


def _by_id(ids: Sequence[str], values: Floats) -> dict[str, list[float]]:
    return dict(zip(ids, values.tolist(), strict=True))


def _where_any(ids: Sequence[str], values: Floats) -> dict[str, list[float]]:
    return {ids[at]: values[at].tolist() for at in np.flatnonzero(values.any(axis=1)).tolist()}
