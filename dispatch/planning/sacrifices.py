"""Tell a priced load that is dropped for a priority from one that is dropped for money, or for want of power.

A store's bounds, reserves, targets and sessions come before any cost, and so before any `shed_price`. To see whether
they are why a load is dropped, the least load that must be dropped is found with them, and again without them. That is
done centrally, and changes no set point.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.assets.base.market import Market, Why
from dispatch.assets.base.model import Priority
from dispatch.notes import Note, amount_text
from dispatch.planning.causes import MAX_LISTED, listed
from dispatch.planning.priorities import BALANCE, Result, allowed_shortfall
from dispatch.planning.problem import Problem
from dispatch.planning.schedule import Schedule
from dispatch.program.program import InfeasibleError
from dispatch.solvers.exact import solve_exactly
from dispatch.solvers.interior import SolverError

_GRAVER = Priority.HOLD, Priority.DEMAND, Priority.SURPLUS
_LESSER = Priority.BOUNDS, Priority.RESERVE, Priority.TARGET
_STEP_UP = 100.0
"""How much more each class of shortfall counts than the next, which is more than any chain of losses."""


class Sacrifice(NamedTuple):
    """One load that is dropped for a priority."""

    note: Note
    steps: list[int]
    why: Why


def sacrificed(result: Result, schedule: Schedule, market: Market) -> Iterator[Sacrifice]:
    """Yield each priced load of which less would have to be dropped, but for a priority that ranks under firm load."""
    problem, horizon = result.problem, result.problem.horizon
    dropped = {own.name: schedule.dispatch[own.name].power * own.flexible for own in horizon.fleets.demands}
    if not any(power.any() for power in dropped.values()):
        return
    on_offer = _on_offer(problem, schedule, market)
    doubted = {own.name: (dropped[own.name] > 0) & ~on_offer[own.bus] for own in horizon.fleets.demands}
    if not (
        any(steps.any() for steps in doubted.values())
        and problem.program.high[problem.shortfall_columns(*_LESSER)].any()
    ):
        return
    with suppress(InfeasibleError, SolverError):
        kept, waived = _least_dropped(result, _STEP_UP), _least_dropped(result, 0.1 / horizon.steps.count)
        noise = 10 * BALANCE * horizon.typical_power
        causes = dict(_given_up(problem, waived - kept, noise / 10))
        for fleet in horizon.fleets.demands if causes else ():
            more = problem.power(kept - waived, fleet.name) * fleet.flexible @ horizon.steps.lengths
            for at in np.flatnonzero((more > noise) & doubted[fleet.name].any(axis=1)).tolist():
                name, steps = fleet.ids[at], doubted[fleet.name][at]
                text = amount_text(
                    dropped[fleet.name][at] * steps, horizon.steps.hours, fleet.unit, f"of {name} is dropped"
                )
                cause = f"not for its price, but for {listed(causes)}"
                note = Note(
                    "shed_for_priority", name, int(steps.argmax()), f"{text}, {cause}", tuple(causes)[:MAX_LISTED]
                )
                yield Sacrifice(note, np.flatnonzero(steps).tolist(), ("shed_for_priority", f"dropped, {cause}"))


def _on_offer(problem: Problem, schedule: Schedule, market: Market) -> Mask:
    """Mark the buses and steps whose price is one at which a grid or a generator of that carrier could give more."""
    horizon = problem.horizon
    carriers = np.unique(horizon.topology.site.carrier, return_inverse=True)[1]
    dearest = np.full((carriers.max() + 1, horizon.steps.count), -np.inf)
    for fleet in horizon.fleets.with_role("firm", "external"):
        power = schedule.dispatch[fleet.name].power
        has_room = power < np.minimum(fleet.high, fleet.holds.high) - BALANCE * horizon.typical_power
        np.maximum.at(dearest, carriers[fleet.bus], np.where(has_room, fleet.marginal_cost(power), -np.inf))
    margin = market.same_price(np.where(np.isfinite(market.price), market.price, 0.0))
    return np.asarray(market.price - margin <= dearest[carriers]) & np.isfinite(dearest[carriers])


def _least_dropped(result: Result, weight: float) -> Floats:
    """Return the variables that drop the least load, cheapest first, where the lesser priorities have this weight.

    The graver ones stay as they are in the plan.
    """
    problem, high = result.problem, result.problem.program.high.copy()
    graver, play = (
        problem.shortfall_columns(*_GRAVER),
        allowed_shortfall(problem.horizon),
    )
    high[graver] = np.minimum(high[graver], result.x[graver] + play)
    linear = np.zeros(len(problem.program.linear))
    for fleet in problem.horizon.fleets.demands:
        places = np.unique(np.nan_to_num(fleet.shed_price), return_inverse=True)[1].reshape(-1, 1)
        for columns, _ in problem.injections[fleet.name]:
            linear[columns] = 1 + (places + np.arange(len(fleet))[:, None] / len(fleet)) / (places.max() + 1)
    linear[graver] = _STEP_UP**2
    linear[problem.shortfall_columns(*_LESSER)] = weight
    program = replace(problem.program, high=high, linear=linear / _STEP_UP, curvature=np.zeros(len(linear)))
    return solve_exactly(problem.weights.for_solver(program)).x


def _given_up(problem: Problem, change: Floats, noise: float) -> Iterator[tuple[str, str]]:
    """Yield each asset whose lesser priority falls shorter by a change of the variables, and that priority's name."""
    values = problem.values(change)
    for own in (own for own in problem.shortfalls if own.priority in _LESSER):
        for row in np.flatnonzero(values[own.block].sum(axis=1) > noise).tolist():
            yield own.ids[row], "bounds" if own.priority is Priority.BOUNDS else own.code.removesuffix("_missed")
