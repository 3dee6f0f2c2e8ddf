"""How the units with a commitment ran in a plan or a simulation, and how a plan's choices were made."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dispatch.assets.base.commitment import ON
from dispatch.backtest.result import Simulation
from dispatch.control.state import by_asset
from dispatch.network.document import Network
from dispatch.planning.plan import Plan
from dispatch.planning.request import State
from dispatch.reports.figures import decimals, fixed

_MODELS = {
    "exact": "the plan's own model",
    "outer_approximation": "a linear outer approximation of the model",
    "lindistflow": "LinDistFlow, which has no losses",
}


class Duty(NamedTuple):
    """What one unit did."""

    starts: int
    hours: float
    energy: float
    """At its own bus: what a generator gave, or a converter drew."""


def duties(network: Network, result: Plan | Simulation, state: State | None = None) -> dict[str, Duty]:
    """Return each committed unit's duty. `state` is the one before the first step, by default the document's."""
    hours = result.hours if isinstance(result, Plan) else [result.step_minutes / 60] * result.steps
    before = by_asset(network, state or State()) if result.on else {}
    return {
        name: Duty(
            sum(bool(on and not was_on) for was_on, on in pairwise([before[name][ON.name], *row])),
            float(np.dot(row, hours)),
            abs(float(np.dot(result.power[name], hours))),
        )
        for name, row in result.on.items()
    }


def duty_table(units: Mapping[str, Duty], unit: str) -> tuple[list[str], list[list[str]]]:
    """Tabulate the units' starts, running hours and energy."""
    places = decimals((own.energy for own in units.values()), 5)
    rows = [[name, f"{own.starts:,}", fixed(own.hours, 2), fixed(own.energy, places)] for name, own in units.items()]
    return ["Unit", "Starts", "Running hours", f"Energy, {unit}h"], rows


def how_chosen(plan: Plan) -> str | None:
    """Say which part of a plan was central, or return None if it needed no discrete choice."""
    if plan.choices is None:
        return None
    made = f"The discrete choices were made centrally, on {_MODELS[plan.choices.model]}"
    cut_short = ", until the time limit ended the search" * plan.choices.timed_out
    by = "the areas" if plan.rounds and plan.method != "central" else "one solve"
    return f"{made}{cut_short}; {by} then settled the dispatch."


def gap_text(gap: float | None) -> str:
    """Say what is proven of a plan's distance from the optimum."""
    if gap is None:
        return "Gap: no bound on the distance from the optimum is known."
    share = np.ceil(round(1e4 * gap, 6)) / 100  # a bound is rounded up
    return f"Gap: the cost is within {max(share, 0.01):,.2f} % of the optimum."
