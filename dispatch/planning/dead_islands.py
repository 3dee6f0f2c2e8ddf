"""Find the steps in which an AC island cannot be kept live, since the only physical plan then has it dead."""

import time
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import partial

import numpy as np

from dispatch.arrays import Mask
from dispatch.errors import PlanningError
from dispatch.flows.outages import beyond_storage
from dispatch.notes import Note
from dispatch.planning.ac_state import AcState
from dispatch.planning.directions import Solve, fixed_directions, solve_possible
from dispatch.planning.exactness import UnabsorbedError, is_physical, solve_lossy, with_model
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import BALANCE, NOISE, Result
from dispatch.planning.problem import Problem, formulate
from dispatch.planning.schedule import Schedule, schedule_of
from dispatch.program.program import InfeasibleError
from dispatch.solvers.exact import solve_exactly
from dispatch.solvers.interior import SolverError

_TRACE = 1e-4
"""The multiplier beyond which backup must be more than noise, in proportion, to count as needed."""


def solve_physical(horizon: Horizon, solve: Solve, deadline: float) -> Result:
    """The best plan found that equipment can follow, with the islands switched off that cannot be kept live."""
    if not horizon.ac:
        return solve_possible(horizon, solve)
    solve = partial(_solve_live, solve)
    result = _physical(horizon, solve, deadline)
    if result.agreed and time.monotonic() < deadline and (spared := _sparing_storage(horizon, result)):
        with suppress(InfeasibleError, SolverError, PlanningError):
            other = _physical(spared, solve, deadline)
            if other.agreed and _serves_more(other, result) and is_physical(other):
                return other
    return result


def _physical(horizon: Horizon, solve: Solve, deadline: float) -> Result:
    """Each pass switches off at least one island in one step, so this ends."""
    while True:
        try:
            return solve_lossy(_kept_live(horizon) if _in_doubt(horizon) else horizon, solve, deadline)
        except UnabsorbedError as error:
            horizon = _without(horizon, error.where)


def _solve_live(solve: Solve, problem: Problem) -> Result:
    """A direction that is closed can take away an island's last source, and so can limits that raised no doubt."""
    horizon = problem.horizon
    if fixed_directions(horizon) and _in_doubt(horizon) and (live := _kept_live(horizon)) is not horizon:
        return solve(formulate(live))
    try:
        return solve(problem)
    except (InfeasibleError, SolverError):
        if (live := _kept_live(horizon, NOISE / 100)) is horizon:
            raise
    return solve(formulate(live))


def _in_doubt(horizon: Horizon) -> bool:
    assert horizon.ac
    supply = horizon.ac.supply
    return bool(((supply.weak | supply.lacks_reactive) & ~horizon.ac.network.dead).any())


def _kept_live(horizon: Horizon, noise: float = NOISE) -> Horizon:
    """With each island dead in the steps in which it needs backup, when as little as can be is used, and as late."""
    while True:
        problem = formulate(with_model(horizon, has_backup=True, pull=None))
        program, backup = problem.program, problem.columns["backup"]
        if not program.high[backup].any():
            return horizon
        linear = np.zeros(len(program.linear))
        linear[backup] = np.linspace(2.0, 1.0, horizon.steps)
        try:
            least = solve_exactly(replace(program, linear=linear, curvature=np.zeros(len(linear))))
        except (InfeasibleError, SolverError):
            return horizon
        # An interior-point solver leaves a trace of what it does not need, but beside a large multiplier.
        needed = (least.x[backup] > noise * np.maximum(1.0, least.reduced[backup] / _TRACE)).any(axis=0)
        if not needed.any():
            return horizon
        assert horizon.ac
        dead = np.zeros_like(horizon.ac.network.dead)
        dead[horizon.ac.network.buses] = needed
        horizon = _without(horizon, dead)


def _sparing_storage(horizon: Horizon, result: Result) -> Horizon | None:
    """With an island dead sooner, where keeping it live through a shortage would use up its batteries."""
    assert result.solution
    model, loads, batteries = result.problem.horizon.ac, horizon.loads, horizon.batteries
    if not (model and model.network.lossy.any() and model.supply.weak.any() and "unserved" in result.stages):
        return None
    network, schedule = model.network, schedule_of(result.problem, result.solution.x)
    assert schedule.ac
    stored = network.over_islands(batteries.bus, schedule.power[batteries.kind])
    served = network.over_islands(loads.bus, np.maximum(schedule.load, 0.0) - schedule.dropped)
    short = network.over_islands(loads.bus, schedule.dropped * ~loads.flexible)
    carried = model.supply.weak & ~network.dead & (short > 0) & (stored > served)
    wanted = np.minimum(stored + short, network.over_islands(batteries.bus, batteries.high))
    late = beyond_storage(carried, stored, wanted)
    return _without(horizon, network.dead | late) if late.any() else None


def _serves_more(one: Result, other: Result) -> bool:
    allowed = BALANCE * one.problem.horizon.typical_power / one.problem.horizon.scale.power
    gains = [other.missed(priority) - one.missed(priority) for priority in ("hold", "unserved")]
    return gains[0] > -allowed and gains[1] > allowed


def _without(horizon: Horizon, dead: Mask) -> Horizon:
    assert horizon.ac
    changed = copy(horizon)
    changed.ac = horizon.ac.without(dead)
    return changed


def dead_island_notes(horizon: Horizon, schedule: Schedule, state: AcState) -> Iterator[Note]:
    """Switching off an island that has some power is a guess, so it needs a warning where no load gives it one."""
    network, loads = state.model.network, horizon.loads
    chosen = network.dead & ~state.model.supply.absent
    told = chosen & (network.over_islands(loads.bus, schedule.dropped * ~loads.flexible) > 0)
    for bus in (at for at in network.references.tolist() if chosen[at].any() and not told[at].any()):
        name, count = horizon.topology.buses[bus], int(chosen[bus].sum())
        text = f"the island of bus {name} is dead for {count} step{'s' if count > 1 else ''}"
        yield Note("dead_island", name, int(chosen[bus].argmax()), f"{text}: its sources cannot keep its lines live")
