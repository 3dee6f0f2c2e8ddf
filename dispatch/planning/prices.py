"""The marginal price of load at each bus, with no trace of a penalty or of the wear that breaks ties."""

from dataclasses import dataclass, replace

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.planning.multipliers import Multipliers, with_tangents
from dispatch.planning.priorities import BALANCE, BINDS, GAP, PENALTY, Result, locked
from dispatch.planning.problem import PRIORITIES, Problem
from dispatch.program.program import Program, Solution

_LARGEST_SYSTEM = 10.0
"""In typical powers of an area. A share of a still larger total would be more than a hair to any one asset."""


@dataclass(frozen=True)
class Prices:
    """In currency per unit-hour, by object and step."""

    bus: Floats
    """NaN where there is none."""
    scarcity: Floats
    """Positive where more load would worsen a miss, negative where it would ease one, else 0."""
    stored: Floats
    """The worth of a unit-hour in each battery."""
    hair: float
    """In the network's unit. The prices take a set point this close to a limit to be at it."""
    stages: dict[str, Solution]
    """As `Result.stages`, with the least multipliers that explain each miss."""


def prices_of(result: Result) -> Prices:
    assert result.solution
    problem, horizon, dual = result.problem, result.problem.horizon, result.solution.dual
    balance, storage, dearest = problem.rows["balance"], _storage(problem), horizon.dearest_price / horizon.scale.price
    stages, released, program = _least_locked(result)
    scarcity = np.zeros(len(dual))
    for stage in reversed(stages.values()):
        scarcity = np.where(np.abs(stage.dual) > BINDS, stage.dual, scarcity)
    hair, ac = _hair(problem, result.solution), problem.ac is not None
    if result.agreed:
        multipliers = Multipliers(*with_tangents(program, result.solution), balance, storage, hair, released, ac)
        dual = multipliers.highest(balance[scarcity[balance] == 0], dearest)
        wear = horizon.batteries.idle_preference / horizon.scale.price
        if _wear_shows(problem, dual, wear):
            worn = np.concatenate([problem.columns[name].ravel() for name in ("charge", "discharge")])
            dual = multipliers.without(dual, worn, wear)
    dual = np.where(scarcity == 0, dual[: len(scarcity)], np.nan)
    if horizon.ac and horizon.ac.network.lossy.any():  # a price this small is only the one that was put on losses
        dual = np.where(np.abs(dual) < horizon.ac.sizes.loss_price / horizon.scale.price, 0.0, dual)
    if result.program.cones or not result.agreed:  # there, a price as large as a penalty cannot be told from one
        dual = np.where(np.abs(dual) > PENALTY * dearest / 3, np.nan, dual)
    dual = (dual * horizon.scale.price).round(7 - int(np.ceil(np.log10(horizon.scale.price)))) + 0.0
    return Prices(dual[balance], scarcity[balance], -dual[storage], hair * horizon.scale.power, stages)


def _least_locked(result: Result) -> tuple[dict[str, Solution], Indices, Program]:
    """The stages with their least multipliers, the variables that these release, and the program that is left.

    A priority is locked in by fixing each variable that has a multiplier. Where nothing flows, a multiplier is any
    number from a range, and so it fixes variables that one more unit of load could move at no harm to the miss.
    """
    problem, whole = result.problem, result.problem.program
    stages: dict[str, Solution] = {}
    if not result.stages:
        return stages, np.empty(0, np.intp), result.program
    assert result.solution
    balance, storage, zeros = problem.rows["balance"], _storage(problem), np.zeros(len(whole.low))
    program = replace(whole, linear=zeros, curvature=zeros, low=whole.low.copy(), high=whole.high.copy())
    fixed, was_fixed = np.zeros((2, len(zeros)), bool)
    for priority in PRIORITIES:
        misses, stage = problem.misses(priority), result.stages.get(priority)
        if stage:
            released = np.flatnonzero(was_fixed & ~fixed)
            flat, start = with_tangents(_fixing(program, fixed, stage), stage)
            multipliers = Multipliers(
                flat, start, balance, storage, _hair(problem, stage), released, problem.ac is not None
            )
            dual = multipliers.least(BINDS)
            reduced = (start.reduced - flat.matrix.T @ (dual - start.dual))[: len(zeros)]
            stages[priority] = Solution(stage.x, dual[: len(whole.rhs)], reduced)
            if not whole.cones:
                was_fixed |= locked(whole, stage)
                fixed |= locked(whole, stages[priority])
        if whole.cones or not stage:
            program.high[misses] = result.program.high[misses]
    if whole.cones:  # there the misses are bounded and priced, and nothing else is fixed
        return stages, np.empty(0, np.intp), result.program
    program = replace(program, linear=whole.linear, curvature=whole.curvature)
    return stages, np.flatnonzero(was_fixed & ~fixed), _fixing(program, fixed, result.solution)


def _wear_shows(problem: Problem, dual: Floats, wear: float) -> bool:
    """A battery with a curved cost sets no round price, and there the wear is lost in the error allowed in cost."""
    batteries = problem.horizon.batteries
    prices = dual[problem.rows["balance"][batteries.bus]]
    return bool((batteries.quadratic == 0).any() or (GAP * np.abs(prices) < wear).any())


def _fixing(program: Program, fixed: Mask, at: Solution) -> Program:
    return replace(program, low=np.where(fixed, at.x, program.low), high=np.where(fixed, at.x, program.high))


def _hair(problem: Problem, solution: Solution) -> float:
    """How far from a bound the areas' last mismatches may have left a variable that belongs on it. It is scaled."""
    horizon, program = problem.horizon, problem.program
    size = min((horizon.peak_load or horizon.typical_power) / horizon.scale.power, _LARGEST_SYSTEM)
    return 2 * min(float(np.abs(program.matrix @ solution.x - program.rhs).sum()), 2 * BALANCE * size)


def _storage(problem: Problem) -> Indices:
    return problem.rows.get("storage", problem.rows["balance"][:0])
