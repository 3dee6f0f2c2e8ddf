"""Find the steps in which an AC island cannot be kept live, since the only physical plan then has it dead."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.model import NOISE, Priority
from dispatch.flows.outages import beyond_stored
from dispatch.notes import Note
from dispatch.planning.choices import Choices
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import Result, allowed_shortfall
from dispatch.planning.problem import formulate
from dispatch.planning.restrictions import Rule
from dispatch.planning.schedule import Schedule, schedule_of
from dispatch.program.program import InfeasibleError
from dispatch.solvers.exact import solve_exactly
from dispatch.solvers.interior import SolverError

_TRACE = 1e-4
"""The multiplier beyond which backup must be more than noise, in proportion, to count as needed."""


class DeadIslands(Rule):
    """Switches an island off in the steps in which it would need power from nowhere. That is found centrally."""

    def prepare(self, choices: Choices) -> Choices:
        """Look again once switches are set: a closed direction can take away an island's last source."""
        if choices.is_live or not self._in_doubt(choices):
            return choices
        return replace(self._without_backup(choices, NOISE) or choices, is_live=True)

    def recover(self, choices: Choices, error: Exception) -> Choices | None:
        """Limits that raised no doubt can leave an island without a source too."""
        return self._without_backup(choices, NOISE / 100)

    def _in_doubt(self, choices: Choices) -> bool:
        assert self.horizon.ac
        model = self.horizon.ac.under(choices.ac)
        return bool(((model.supply.weak | model.supply.lacks_reactive) & ~model.network.dead).any())

    def _without_backup(self, choices: Choices, noise: float) -> Choices | None:
        """Switch off each island that needs backup when the least is used, and latest. Returns None if none does."""
        narrowed = None
        while True:
            problem = formulate(self.horizon, choices.with_ac(has_backup=True, penalty=None))
            program, backup = problem.program, problem.columns["backup"]
            if not program.high[backup].any():
                return narrowed
            linear = np.zeros(len(program.linear))
            linear[backup] = np.linspace(2.0, 1.0, self.horizon.steps.count)
            weighted = problem.weights.for_solver(replace(program, linear=linear, curvature=np.zeros(len(linear))))
            try:
                least = problem.weights.per_hour(solve_exactly(weighted))
            except (InfeasibleError, SolverError):
                return narrowed
            # An interior-point solver leaves a trace of what it does not need, but beside a large multiplier.
            needed = (least.x[backup] > noise * np.maximum(1.0, least.reduced[backup] / _TRACE)).any(axis=0)
            if not needed.any():
                return narrowed
            assert problem.ac
            dead = np.zeros_like(problem.ac.network.dead)
            dead[problem.ac.network.buses] = needed
            narrowed = choices = replace(choices, ac=choices.ac.with_dead(dead))


def sparing_stores(result: Result) -> Choices | None:
    """Guess that an island should be dead sooner, where keeping it live through a shortage would empty its stores."""
    model, horizon = result.problem.ac, result.problem.horizon
    if not (model and result.problem.is_lossy and model.supply.weak.any() and result.misses(Priority.DEMAND)):
        return None
    network, fleets, schedule = model.network, horizon.fleets, schedule_of(result)
    stores, dispatch = fleets.with_role("stored"), schedule.dispatch
    stored = network.islands.total(fleets.at_buses(stores, lambda fleet: dispatch[fleet.name].power))
    served = fleets.at_buses(fleets.demands, lambda own: np.maximum(-dispatch[own.name].injection, 0.0))
    short = network.islands.total(_unserved(horizon, schedule))
    carried = model.supply.weak & ~network.dead & (short > 0) & (stored > network.islands.total(served))
    wanted = np.minimum(stored + short, network.islands.total(fleets.at_buses(stores, lambda fleet: fleet.high)))
    late = beyond_stored(carried, stored, wanted)
    return Choices().with_ac(dead=network.dead | late) if late.any() else None


def serves_more(one: Result, other: Result) -> bool:
    """Return whether `one` drops clearly less firm demand, and follows the holds as well."""
    allowed = allowed_shortfall(one.problem.horizon)
    holds, demand = (
        np.subtract(other.shortfalls(own), one.shortfalls(own)) for own in (Priority.HOLD, Priority.DEMAND)
    )
    return bool(holds.sum() > -allowed and next((gain > 0 for gain in demand if abs(gain) > allowed), False))


def _unserved(horizon: Horizon, schedule: Schedule) -> Floats:
    """Return the firm demand that is dropped at each bus."""
    fleets = horizon.fleets
    return fleets.at_buses(fleets.demands, lambda fleet: schedule.dispatch[fleet.name].power * ~fleet.flexible)


def dead_island_notes(horizon: Horizon, schedule: Schedule) -> Iterator[Note]:
    """Warn of an island that is switched off although it has some power, unless its unserved demand says so."""
    assert schedule.ac
    network = schedule.ac.model.network
    chosen = network.is_reference & network.dead & ~schedule.ac.model.supply.absent
    told = chosen & (network.islands.total(_unserved(horizon, schedule)) > 0)
    for bus in np.flatnonzero(chosen.any(axis=1) & ~told.any(axis=1)).tolist():
        name, count = horizon.topology.buses[bus], int(chosen[bus].sum())
        text = f"the island of bus {name} is dead for {count} step{'s' if count > 1 else ''}"
        yield Note("dead_island", name, int(chosen[bus].argmax()), f"{text}: its sources cannot keep its lines live")
