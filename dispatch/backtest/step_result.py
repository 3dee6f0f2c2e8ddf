"""One step, as it was planned or as it turned out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets import STATE_TABLES
from dispatch.assets.base.fleet import Dispatchable, Fleet
from dispatch.assets.base.results import Dispatch
from dispatch.planning.plan import TABLES, Band, Plan, PlanWarning

_OF_THE_WHOLE_PLAN = ("fallback_central", "imbalance", "horizon_shortened", "gap")
"""The warnings that concern every step of their plan."""


@dataclass(frozen=True)
class StepResult:
    """The numbers of one step. `values` holds a number by id for each of `TABLES`."""

    values: dict[str, dict[str, Any]]
    cost: float
    losses: float | None
    warnings: list[PlanWarning]
    time: datetime
    final: bool
    """Whether its plan's horizon ends with it."""
    available: dict[str, float] = field(default_factory=dict)
    follow: dict[str, Band] = field(default_factory=dict)
    output: dict[str, dict[str, float]] = field(default_factory=dict)


def step_of(plan: Plan, at: int) -> StepResult:
    """Return a step of a usable plan. A warning about a later step is left out: that step will be planned again."""
    values = {table: {name: row[at] for name, row in (getattr(plan, table) or {}).items()} for table in TABLES}
    warnings = [note for note in plan.warnings if note.code in _OF_THE_WHOLE_PLAN or note.time == plan.time(at)]
    losses = plan.losses[at] if plan.losses else None
    available = {name: row[at] for name, row in plan.available.items()}
    follow = {name: bands.at(at) for name, bands in plan.follow.items()}
    final = at + 1 == plan.steps
    output = {name: {bus: row[at] for bus, row in own.items()} for name, own in plan.output.items()}
    return StepResult(values, plan.step_cost[at], losses, warnings, plan.time(at), final, available, follow, output)


def dispatch_in(tables: Mapping[str, Mapping[str, Any]], fleet: Fleet[Any]) -> Dispatch:
    """Read what a fleet does from the tables of one step, or from those of all its steps."""

    def rows(table: str) -> Floats:
        names = fleet.entries(table) if table in STATE_TABLES else fleet.ids
        values = np.empty((len(names), fleet.steps.count))
        for at, name in enumerate(names):
            values[at] = tables[table].get(name, 0.0)
        return values

    if fleet.role == "demand":
        return Dispatch(rows("unserved"), demand=rows("load"))
    state = {own.name: rows(own.name) for own in fleet.kind.asset.state if own.name in STATE_TABLES}
    on = None
    if isinstance(fleet, Dispatchable) and fleet.commitments:
        on = (rows("on") > 0) | ~fleet.commitments.applies
    return Dispatch(rows("power"), state, available=rows("available") if "available" in tables else 0.0, on=on)
