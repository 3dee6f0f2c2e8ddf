"""A finished run, packed for the store. The solver's process does this work, which keeps it from the API's."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from app.store import codec
from app.store.step import StoredStep
from dispatch import Network, Plan
from dispatch.network.parts import ELECTRICITY
from dispatch.times import format_time

BRIEF_WARNINGS = 20
_BRIEF = {
    "method",
    "steps",
    "rounds",
    "lost_messages",
    "workers",
    "cost",
    "gap",
    "choices",
    "currency",
    "residuals",
    "warnings",
    "forecasts",
}
_HUGE = 1e300


@dataclass(frozen=True)
class PackedRun:
    """Holds a run's plan, steps and warm start, encoded as the store keeps them."""

    status: str
    summary: dict[str, Any]
    """What lists and metrics show."""
    parts: dict[str, bytes]
    steps: list[bytes]
    warm_start: bytes | None = None
    seconds: float | None = None

    @staticmethod
    def of(
        plan: Plan,
        warm_start: bytes | None = None,
        seconds: float | None = None,
        ramping: Mapping[str, float | None] = {},
        network: Network | None = None,
    ) -> "PackedRun":
        """Pack a plan. Its `network` tells which loads are electric, and so count in the unserved energy."""
        plan = _with_finite_residuals(plan)
        brief = plan.model_copy(update={"warnings": plan.warnings[:BRIEF_WARNINGS]})
        summary = json.loads(brief.model_dump_json(include=_BRIEF))
        summary["warning_count"] = len(plan.warnings)
        others = _not_electric(network) if network else set()
        unserved = (row for name, row in plan.unserved.items() if name not in others)
        summary["unserved_energy"] = sum((float(np.dot(row, plan.hours)) for row in unserved), 0.0)
        summary["begins"] = format_time(plan.begins)
        parts = {"plan": plan.model_dump_json(), "convergence": plan.convergence.model_dump_json()}
        steps = (
            [] if plan.status == "failed" else [StoredStep.of(plan, at, ramping).packed() for at in range(plan.steps)]
        )
        packed = {name: codec.pack_text(text) for name, text in parts.items()}
        return PackedRun(plan.status, summary, packed, steps, warm_start, seconds)


@dataclass(frozen=True)
class Failure:
    """Why a run has no plan at all, not even a failed one."""

    code: str
    message: str
    transient: bool = False
    """The same inputs may well succeed on another try."""
    traceback: str | None = None


def _not_electric(network: Network) -> set[str]:
    """Return the ids of the assets at the buses of other carriers."""
    buses = {bus.id for bus in network.buses if bus.carrier != ELECTRICITY}
    return {asset.id for _, asset in network.assets() if asset.bus in buses}


def _with_finite_residuals(plan: Plan) -> Plan:
    """Replace infinite and NaN residuals, which a method that diverged may leave and JSON cannot hold."""

    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: finite(item) for name, item in value.items()}
        if isinstance(value, list):
            return [finite(item) for item in value]
        return _HUGE if isinstance(value, float) and not math.isfinite(value) else value

    rounds = plan.convergence
    if math.isfinite(sum(chain(vars(plan.residuals).values(), rounds.primal, rounds.dual, rounds.ties.values()))):
        return plan
    parts = {"residuals": plan.residuals, "convergence": rounds}
    return plan.model_copy(update={name: type(part)(**finite(part.model_dump())) for name, part in parts.items()})
