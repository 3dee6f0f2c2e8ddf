"""From an audited schedule to the fields of a plan."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from dispatch.arrays import Floats
from dispatch.notes import Note
from dispatch.planning.dead_islands import dead_island_notes
from dispatch.planning.directions import fixed_directions
from dispatch.planning.exactness import exactness_notes
from dispatch.planning.prices import prices_of
from dispatch.planning.priorities import Result
from dispatch.planning.reasons import Reasons
from dispatch.planning.schedule import Schedule
from dispatch.planning.shortfalls import Misses


def plan_fields(
    result: Result, schedule: Schedule, times: Sequence[datetime] | None
) -> tuple[dict[str, Any], list[Note]]:
    """The plan's numbers, and what it misses. With the steps' local `times`, each set point gets its reason."""
    horizon = result.problem.horizon
    topology, prices = horizon.topology, prices_of(result)
    misses = Misses(result.problem, prices.stages, schedule)
    step_cost = horizon.hours * sum(
        fleet.hourly_cost(schedule.power[fleet.kind]).sum(axis=0) for fleet in horizon.sources
    )
    unknown = np.isnan(prices.bus)
    fields = {
        "steps": horizon.steps,
        "fixed_directions": fixed_directions(horizon),
        "cost": float(np.sum(step_cost)),
        "step_cost": np.asarray(step_cost).tolist(),
        "power": {
            name: values
            for fleet in horizon.sources
            for name, values in by_id(fleet.ids, schedule.power[fleet.kind]).items()
        },
        "load": by_id(horizon.loads.ids, schedule.load),
        "soc": by_id(horizon.batteries.ids, schedule.soc[:, 1:]),
        "flow": by_id(topology.lines, schedule.flow),
        "price": by_id(topology.buses, np.where(unknown, np.array(None), prices.bus) if unknown.any() else prices.bus),
        "unserved": _where_any(horizon.loads.ids, schedule.dropped),
        "surplus": _where_any(topology.buses, schedule.surplus),
        "reasons": Reasons(horizon, schedule, prices, times).of_all(misses) if times else {},
    }
    if not (ac := schedule.ac):
        return fields, misses.notes()
    buses = np.flatnonzero(topology.is_ac)
    reactive = (by_id(kind.ids, ac.reactive[kind.kind]) for kind in ac.model.sources)
    fields |= {
        "voltage": by_id([topology.buses[at] for at in buses], ac.voltage[buses]),
        "reactive": {name: values for kind in reactive for name, values in kind.items()},
        "losses": ac.losses().sum(axis=0).tolist(),
    }
    return fields, [*misses.notes(), *dead_island_notes(horizon, schedule, ac), *exactness_notes(result, schedule)]


def by_id(ids: Sequence[str], values: Floats) -> dict[str, list[float]]:
    return dict(zip(ids, values.tolist(), strict=True))


def _where_any(ids: Sequence[str], values: Floats) -> dict[str, list[float]]:
    return {ids[at]: values[at].tolist() for at in np.flatnonzero(values.any(axis=1)).tolist()}
