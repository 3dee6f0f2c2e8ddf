"""Meet the priorities in their order, and then spend the least.

An ordinary day takes one solve, in which each miss has a high price: if nothing is missed, that is the optimum,
whatever the price was. Otherwise each priority is minimised by itself, with no money in the objective, and then
locked in. So the order never rests on one penalty being large enough.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from dispatch.arrays import Mask
from dispatch.methods.method import Goal, Method, Run
from dispatch.planning.problem import PRIORITIES, Problem
from dispatch.program.program import Program, Solution

NOISE = 1e-7
"""A scaled miss below this is none."""
CONE_NOISE = 3e-6
"""The same in a program with cones, which is solved less sharply."""
BINDS = 1e-4
"""The least multiplier, in units of a miss per unit of power, at which a limit counts as its cause."""
BALANCE = 1e-4
"""The imbalance allowed at a bus, as a share of the peak load or generation."""
PENALTY = 10.0
"""The price of the lightest miss in the first solve, in dearest prices."""
GAP = 4e-4
"""The error allowed in cost, as a share of the money that changes hands."""
_PRICE_AGREEMENT = 1e-3
_IDLING_ROUNDS = 500
_FLAT = 0.01
_LARGEST_SYSTEM = 100.0
"""In typical powers of an area. A share of a still larger total would be too coarse for any one bus."""
_ROOM = 0.5


@dataclass(frozen=True)
class Result:
    """`program` is the one that `solution` solves, with the priorities locked in and no penalty left."""

    problem: Problem
    program: Program
    solution: Solution | None
    agreed: bool
    stages: dict[str, Solution] = field(default_factory=dict)
    """For each priority that is missed, the solution whose multipliers say why."""
    relaxed: "Result | None" = None
    """Where false losses had to be taken out, the result that had them."""

    def missed(self, priority: str) -> float:
        """The total of a priority's misses, scaled."""
        assert self.solution
        return float(self.solution.x[self.problem.misses(priority)].sum())


def solve_in_order(problem: Problem, method: Method, run: Run, strictness: float = 1.0) -> Result:
    """`strictness` divides the tolerances."""
    program, horizon = problem.program, problem.horizon
    misses = {priority: problem.misses(priority) for priority in PRIORITIES}
    goal = _cost_goal(problem, strictness)
    priced, high = program.linear.copy(), program.high.copy()
    for rank, columns in enumerate(reversed(misses.values()), 1):
        priced[columns] += rank * PENALTY * horizon.dearest_price / horizon.scale.price
        high[columns] = 0.0
    every_miss = np.concatenate(list(misses.values()))
    if program.cones:  # their last solve is a priced one too, whose tolerance must not grow with the penalties
        program = replace(program, money=program.money & ~np.isin(np.arange(len(priced)), every_miss))
    first = method.solve(replace(program, linear=priced), goal, run)
    as_priced = Result(problem, replace(program, high=high), first.solution, first.agreed)
    latest, noise = first.solution, CONE_NOISE / 3 if program.cones else NOISE
    if not (first.agreed and latest):
        return as_priced
    if latest.x[every_miss].max() < noise:
        latest = _idling(problem, replace(program, linear=priced), latest, method, goal, run)
        if latest.x[every_miss].max() < noise:
            return replace(as_priced, solution=latest)

    stages, first_x, first_will_do = {}, latest.x, bool(program.cones)
    first_residuals = run.mismatch, run.residuals
    for priority, columns in misses.items():
        if latest.x[columns].max(initial=0.0) >= noise:
            linear = np.zeros(len(priced))
            linear[columns] = 1.0
            if (excess := problem.columns.get("excess_loss")) is not None:  # or false losses would hide the miss
                linear[excess] = program.linear[excess] * horizon.scale.price / (PENALTY * horizon.dearest_price)
            alone = replace(program, linear=linear, curvature=np.zeros(len(linear)))
            run.start_from_first(priority)
            outcome = method.solve(alone, Goal(priority, goal.balance / 10, BINDS / 10, np.inf, 1.0), run)
            if not (outcome.agreed and outcome.solution):
                return replace(as_priced, agreed=False)
            latest = outcome.solution
        low, high = program.low.copy(), program.high.copy()
        if program.cones:
            # Their best points are not marked out by bounds alone, and may be one point: leave some room, priced.
            missed = latest.x[columns] >= np.maximum(noise, latest.reduced[columns])
            if missed.any():
                stages[priority] = latest
            room = _ROOM * goal.balance * strictness * horizon.steps / max(missed.sum(), horizon.steps)
            high[columns] = np.minimum(high[columns], np.where(missed, latest.x[columns] + room, 2 * noise))
            first_will_do &= bool((first_x[columns] <= high[columns] + room * missed).all())
        elif latest.x[columns].max(initial=0.0) < NOISE:
            high[columns] = 0.0
        else:
            # The best points of a linear program are those that keep each bound with a multiplier.
            stages[priority] = latest
            binds = locked(program, latest)
            at_low, at_high = binds & (latest.reduced > 0), binds & (latest.reduced < 0)
            high[at_low], low[at_high] = low[at_low], high[at_high]
        program = replace(program, low=low, high=high)

    if first_will_do and stages and horizon.ac and horizon.ac.network.lossy.any():  # losses leave no ties to break
        run.mismatch, run.residuals = first_residuals
        return Result(problem, replace(problem.program, linear=priced), first.solution, True, stages)

    # Of two steps that could bear the same miss, spare the present one: the forecast for the other may yet change.
    linear = priced if program.cones else program.linear.copy()
    for name in ("unserved.loads", "surplus.buses"):
        linear[problem.columns[name][:, 0]] += 4 * horizon.batteries.idle_preference / horizon.scale.price
    program = replace(program, linear=linear)
    goal = replace(goal, name="cost within priorities")
    run.start_from_first(goal.name)
    last = method.solve(program, goal, run)
    if not (last.agreed and last.solution):
        return replace(as_priced, agreed=False)
    return Result(problem, program, _idling(problem, program, last.solution, method, goal, run), True, stages)


def locked(program: Program, stage: Solution) -> Mask:
    """The variables that a priority's best point fixes at their bounds."""
    return np.abs(stage.reduced) > np.maximum(BINDS, program.room(stage.x))


def _idling(problem: Problem, program: Program, solution: Solution, method: Method, goal: Goal, run: Run) -> Solution:
    """Where a battery with a flat cost is running, agree on prices closely enough to see if it could rest.

    The solution is optimal already, so this gets a limited number of rounds, and it stands if they run out.
    """
    batteries, scale = problem.horizon.batteries, problem.horizon.scale
    close = max(batteries.idle_preference / scale.price / 2, NOISE)
    free = batteries.quadratic[:, 0] * scale.power / scale.price < _FLAT
    if run.residuals[1] <= close or not free.any():
        return solution
    if np.abs(problem.power(solution.x, batteries.kind)[free]).max() < NOISE * scale.power:
        return solution
    before, allowed = (dict(run.agreements), run.mismatch, run.residuals), run.max_rounds
    run.max_rounds = min(allowed, len(run.dual) + _IDLING_ROUNDS)
    closer = method.solve(program, replace(goal, price=close), run)
    run.max_rounds = allowed
    if closer.agreed and closer.solution:
        return closer.solution
    run.agreements, run.mismatch, run.residuals = before
    return solution


def _cost_goal(problem: Problem, strictness: float) -> Goal:
    horizon = problem.horizon
    power = (horizon.peak_load or horizon.typical_power) / horizon.scale.power
    balance = 0.9 * BALANCE * min(power, _LARGEST_SYSTEM)
    least_money = 1e-3 * power * horizon.steps
    return Goal("cost", balance / strictness, _PRICE_AGREEMENT / strictness, GAP / strictness, least_money)
