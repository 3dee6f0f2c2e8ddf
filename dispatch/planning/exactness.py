"""From a relaxation's answer to a plan that obeys AC physics.

A cone lets a line lose more than its flows explain. That pays where power has a negative price, where there is a
surplus, or where it would pull a voltage down to its bound. Such a plan is solved again with a price on the losses
beyond the tangent of the true ones (the convex-concave procedure). The price rises until no false losses are left, and
the tangent then follows the plan until it rests, at a local optimum of the true problem. The relaxation's cost is a
floor under the global one: a plan that comes close enough to it is optimal, and any other says so.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.errors import PlanningError
from dispatch.flows.ac import Pull
from dispatch.notes import Note, figure
from dispatch.planning.ac_state import AcState
from dispatch.planning.audit import allowed_imbalance
from dispatch.planning.causes import Causes, listed
from dispatch.planning.directions import Solve, solve_possible
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import BALANCE, GAP, PENALTY, Result
from dispatch.planning.problem import PRIORITIES
from dispatch.planning.schedule import Schedule, schedule_of
from dispatch.program.program import InfeasibleError, Solution
from dispatch.solvers.interior import SolverError

_PASSES = 30
_FIRST_PRICE, _RISE, _LAST_PRICE = 0.02, 5.0, 1000.0
"""The price on false losses, in dearest prices."""
_AT_REST = 1e-5
"""Of the money that changes hands: what the last pass may pay for moving."""


class UnabsorbedError(Exception):
    """At these buses and steps, only false losses take up the reactive power of a source that is out."""

    def __init__(self, where: Mask) -> None:
        self.where = where


def solve_lossy(horizon: Horizon, solve: Solve, deadline: float) -> Result:
    """`solve_possible`, with false losses taken out as far as the `deadline` allows."""
    assert horizon.ac
    if not horizon.ac.network.lossy.any():
        return solve_possible(horizon, solve)
    with suppress(InfeasibleError):
        result = _restored(horizon, solve, deadline)
        if not (result.agreed and _Pass(result).largest_flow > horizon.ac.sizes.reach / 2):
            return result
    # The bound on currents was only a guess, and may have decided the outcome.
    return _restored(with_model(horizon, sizes=replace(horizon.ac.sizes, reach=np.inf)), solve, deadline)


def with_model(horizon: Horizon, **changes: object) -> Horizon:
    """A copy whose AC model has these attributes changed."""
    changed = copy(horizon)
    changed.ac = copy(horizon.ac)
    vars(changed.ac).update(changes)
    return changed


def _restored(horizon: Horizon, solve: Solve, deadline: float) -> Result:
    relaxed = solve_possible(horizon, solve)
    if not (relaxed.agreed and (latest := _Pass(relaxed)).inexact.any()):
        return relaxed
    price = _first_price(horizon)
    best: Result | None = None
    for _ in range(_PASSES):
        if time.monotonic() > deadline:
            break
        # Once a plan is physical, the directions that were fixed for it stay.
        pulled = with_model(best.problem.horizon if best else horizon, pull=latest.pull(price))
        try:
            result = solve_possible(pulled, solve)
        except (InfeasibleError, SolverError):
            break
        if not result.agreed:
            return replace(best or result, relaxed=relaxed)
        latest = _Pass(result)
        if not latest.inexact.any():
            best = result
            if latest.rests() or _is_near(result, relaxed):
                break
        elif price[latest.inexact].max() < _LAST_PRICE * horizon.dearest_price:
            price = np.where(latest.inexact, price * _RISE, price)
        elif not best and (where := latest.unabsorbed()).any():
            raise UnabsorbedError(where)
        elif best or latest.state.model.network.looped.any():
            break
        else:
            raise _no_physical_plan(latest)
    return replace(best or latest.result, relaxed=relaxed)


def is_physical(result: Result) -> bool:
    """Whether it has no false losses."""
    return not _Pass(result).inexact.any()


def _first_price(horizon: Horizon) -> Floats:
    """For each step, a price that outweighs any pay for taking power."""
    units, grids = horizon.generators, horizon.grids
    offers = np.vstack(
        [units.marginal_cost(units.low) * (units.low < units.high), grids.import_price * (grids.high > 0)]
    )
    return _FIRST_PRICE * horizon.dearest_price - 1.2 * offers.min(axis=0, initial=0.0)


def _money(result: Result) -> float:
    """What changes hands, scaled, with a floor for a plan that costs nothing."""
    assert result.solution
    program, horizon = result.problem.program, result.problem.horizon
    least = 1e-3 * horizon.steps * horizon.typical_power / horizon.scale.power
    return max(float(np.abs(program.costs(result.solution.x)[program.money]).sum()), least)


class _Pass:
    """One solve, and the steps in which it is `inexact`."""

    def __init__(self, result: Result) -> None:
        assert result.solution
        self.result, self._x = result, result.solution.x
        self.schedule = schedule_of(result.problem, self._x)
        assert self.schedule.ac
        self.state: AcState = self.schedule.ac
        self.false = self.state.false_losses(self.schedule.flow)
        self.inexact = self.false.sum(axis=0) > allowed_imbalance(result.problem.horizon, self.schedule) / 2
        flow = self.schedule.flow[self.state.model.network.lines]
        self.largest_flow = float(np.sqrt((flow**2 + self.state.reactive_flow**2) / self.state.sending).max())

    def pull(self, price: Floats) -> Pull:
        """Towards this plan; but towards no flow at all in a step whose flows mostly feed false losses."""
        state, network = self.state, self.state.model.network
        telling = 2 * self.false.sum(axis=0) < state.lost(network.impedance).sum(axis=0)
        flows = self.schedule.flow[network.lines], state.reactive_flow
        return Pull(price, *((telling * flow / state.sending)[network.lossy] for flow in flows))

    def unabsorbed(self) -> Mask:
        """The buses and steps with false losses on an island whose source of reactive power is out."""
        model = self.state.model
        false = model.network.over_islands(model.network.end, self.false)
        return model.supply.lacks_reactive & ~model.network.dead & self.inexact & (2 * false > false.max(axis=0))

    def rests(self) -> bool:
        problem = self.result.problem
        paid = problem.program.costs(self._x)[problem.columns["excess_loss"]].sum()
        return bool(paid <= _AT_REST * _money(self.result))


def _shortfall(result: Result, relaxed: Result) -> float:
    """The scaled cost of a plan above the relaxation's. Infinite if it misses more."""
    allowed = BALANCE * relaxed.problem.horizon.typical_power / relaxed.problem.horizon.scale.power
    if any(result.missed(rank) - relaxed.missed(rank) > allowed for rank in PRIORITIES):
        return np.inf

    def cost(one: Result) -> float:
        assert one.solution
        costs = one.problem.program.costs(one.solution.x)
        priced = {"cone_head", "cone_side", "excess_loss"}
        return float(costs.sum() - sum(costs[at].sum() for name, at in one.problem.columns.items() if name in priced))

    return cost(result) - cost(relaxed)


def _is_near(result: Result, relaxed: Result) -> bool:
    return _shortfall(result, relaxed) <= GAP / 2 * _money(result)


def _no_physical_plan(last: _Pass) -> PlanningError:
    """False losses that outlast any price are all that keeps some limits."""
    problem, solution = last.result.problem, last.result.solution
    assert solution
    horizon, step = problem.horizon, int(last.inexact.argmax())
    # Beside that price, the multipliers that come from costs are too small to count.
    weight = horizon.scale.price / (PENALTY * _LAST_PRICE * horizon.dearest_price)
    limits = Causes(problem, Solution(solution.x, solution.dual * weight, solution.reduced * weight)).everywhere()
    message = (
        f"no plan was found that meets these limits together: {listed(limits) or 'those of the flow model'}; "
        f"the relaxation meets them only by false losses of {_amount(horizon, last.false[:, step].sum())}"
    )
    return PlanningError("infeasible", next(iter(limits), horizon.topology.network.name), message, step, tuple(limits))


def _amount(horizon: Horizon, apparent: float) -> str:
    return f"{figure(apparent)} {horizon.topology.network.unit.replace('W', 'VA')}"


def exactness_notes(result: Result, schedule: Schedule) -> Iterator[Note]:
    """The warning of a plan that is not physical, or that is, but may not be the best."""
    horizon, relaxed = result.problem.horizon, result.relaxed
    if not schedule.ac:
        return
    false, allowed = schedule.ac.false_losses(schedule.flow), allowed_imbalance(horizon, schedule)
    if false.sum(axis=0).max() > allowed:
        outcome = "no AC power flow has this plan's flows and voltages"
    elif relaxed and not _is_near(result, relaxed):
        false, extra = _Pass(relaxed).false, _shortfall(result, relaxed)
        money = extra * horizon.scale.power * horizon.scale.price * horizon.hours
        doubt = f"cost up to {figure(money)} more than the best" if np.isfinite(money) else "miss more than it must"
        outcome = f"this plan was solved again without them and obeys AC physics, but may {doubt}"
    else:
        return
    total = false.sum(axis=0)
    step = int((total >= min(allowed, total.max())).argmax())
    worst = np.argsort(-false[:, step])[:3]
    worst = worst[false[worst, step] >= false[worst[0], step] / 10]
    lines = tuple(horizon.topology.lines[at] for at in schedule.ac.model.network.lines[worst])
    text = f"the relaxation has false losses of {_amount(horizon, total[step])}, most of all on {', '.join(lines)}"
    yield Note("inexact_relaxation", lines[0], step, f"{text}: {outcome}", lines)
