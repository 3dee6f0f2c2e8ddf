"""One step, as it was planned or as it turned out."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from dispatch.backtest.result import GROUPS
from dispatch.planning.plan import Plan, PlanWarning
from dispatch.planning.request import State

BALANCE_CODES = ("unserved_load", "surplus", "ramp_exceeded", "inexact_relaxation", "dead_island")
"""The warnings that a settlement decides anew."""
_TIMED_CODES = (*BALANCE_CODES, "soc_out_of_bounds", "soc_final_missed", "forecast_filled")


@dataclass(frozen=True)
class Outcome:
    """`values` holds a number by id for each of `GROUPS`."""

    values: dict[str, dict[str, Any]]
    cost: float
    losses: float | None
    warnings: list[PlanWarning]
    time: datetime
    final: bool
    """Whether its plan's horizon ends with it."""

    @property
    def state(self) -> State:
        """Where the assets stand after the step."""
        soc = {name: min(max(value, 0.0), 1.0) for name, value in self.values["soc"].items()}
        return State(soc=soc, power=self.values["power"])


def step_of(plan: Plan, at: int) -> Outcome:
    """A step of a usable plan. A warning about a later step is left out: that step will be planned again."""
    values = {group: {name: row[at] for name, row in (getattr(plan, group) or {}).items()} for group in GROUPS}
    warnings = [note for note in plan.warnings if note.code not in _TIMED_CODES or note.time == plan.time(at)]
    losses = plan.losses[at] if plan.losses else None
    return Outcome(values, plan.step_cost[at], losses, warnings, plan.time(at), at + 1 == plan.steps)
