"""The locational marginal price at each bus, with no trace of a penalty or of the wear that breaks ties."""

from dataclasses import replace

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.assets.base.market import Prices
from dispatch.assets.base.model import BINDS, Stage
from dispatch.assets.base.reserves import ROWS as RESERVES
from dispatch.planning.multipliers import Multipliers, with_tangents
from dispatch.planning.priorities import BALANCE, GAP, PENALTY, Result, locked
from dispatch.planning.problem import Problem
from dispatch.program.program import Program, Solution

_LARGEST_SYSTEM = 10.0
"""In typical powers of an area. A share of a still larger total would be too coarse for any one asset."""


def prices_of(result: Result) -> tuple[Prices, dict[Stage, Solution]]:
    """Return the prices, and `Result.stages` with the least multipliers that explain each shortfall."""
    assert result.solution
    problem, horizon, dual = result.problem, result.problem.horizon, result.solution.dual
    balance, dearest = problem.rows["balance"], horizon.dearest_price / horizon.scale.price
    stages, released, program = _least_locked(result)
    scarcity, reserves = np.zeros(len(dual)), problem.rows.get(RESERVES, balance[:0])
    for stage in reversed(stages.values()):
        scarcity = np.where(np.abs(stage.dual) > BINDS, stage.dual, scarcity)
    tolerance = _bound_tolerance(problem, result.solution)
    if result.agreed and horizon.priced:
        multipliers = _multipliers(problem, program, result.solution, tolerance, released)[0]
        dual = multipliers.highest(balance[scarcity[balance] == 0], dearest)
        if len(reserves):  # each is the price of one more unit of its own, so they are raised apart from the buses'
            dual = dual.copy()
            dual[reserves] = multipliers.highest(reserves[scarcity[reserves] == 0], dearest)[reserves]
        wear = horizon.idle_preference / horizon.scale.price
        if _wear_shows(problem, dual, wear):
            dual = multipliers.without(dual, problem.store_columns().ravel(), wear)
    dual = np.where(scarcity == 0, dual[: len(scarcity)], np.nan)
    if problem.is_lossy:  # a price this small is only the one that was put on losses
        assert horizon.ac
        dual = np.where(np.abs(dual) < horizon.ac.sizes.loss_price / horizon.scale.price, 0.0, dual)
    if result.program.cones or not result.agreed:  # there, a price as large as a penalty cannot be told from one
        dual = np.where(np.abs(dual) > PENALTY * dearest / 3, np.nan, dual)
    dual = (dual * horizon.scale.price).round(7 - int(np.ceil(np.log10(horizon.scale.price)))) + 0.0
    stored = {kind: -dual[rows] for kind, rows in problem.energy_rows.items()}
    return Prices(dual[balance], scarcity[balance], stored, dual[reserves], tolerance * horizon.scale.power), stages


def _multipliers(
    problem: Problem, program: Program, solution: Solution, tolerance: float, released: Indices
) -> tuple[Multipliers, Program, Solution]:
    """Return a solution's range of multipliers per hour, and the linear program and solution that they belong to."""
    flat, start = with_tangents(problem.weights.for_multipliers(program), solution)
    balance = problem.rows["balance"]
    energy = np.concatenate([balance[:0], *problem.energy_rows.values()])
    return Multipliers(flat, start, balance, energy, tolerance, released, problem.ac is not None), flat, start


def _least_locked(result: Result) -> tuple[dict[Stage, Solution], Indices, Program]:
    """Return the stages with their least multipliers, the variables that these release, and the program that is left.

    A priority is locked in by fixing each variable that has a multiplier. Where nothing flows, a multiplier is any
    number from a range, and so it fixes variables that one more unit of load could move at no harm to the shortfall.
    """
    problem, whole = result.problem, result.problem.program
    stages: dict[Stage, Solution] = {}
    if not result.stages:
        return stages, np.empty(0, np.intp), result.program
    assert result.solution
    zeros = np.zeros(len(whole.low))
    program = replace(whole, linear=zeros, curvature=zeros, low=whole.low.copy(), high=whole.high.copy())
    fixed, was_fixed = np.zeros((2, len(zeros)), bool)
    for priority, shortfalls in problem.stages.items():
        stage = result.stages.get(priority)
        if stage:
            released = np.flatnonzero(was_fixed & ~fixed)
            tolerance = _bound_tolerance(problem, stage)
            multipliers, flat, start = _multipliers(problem, _fixing(program, fixed, stage), stage, tolerance, released)
            dual = multipliers.least(BINDS)
            reduced = (start.reduced - flat.matrix.T @ (dual - start.dual))[: len(zeros)]
            stages[priority] = Solution(stage.x, dual[: len(whole.rhs)], reduced)
            if not whole.cones:
                was_fixed |= locked(whole, stage)
                fixed |= locked(whole, stages[priority])
        if whole.cones or not stage:
            program.high[shortfalls] = result.program.high[shortfalls]
    if whole.cones:  # there the shortfalls are bounded and priced, and nothing else is fixed
        return stages, np.empty(0, np.intp), result.program
    program = replace(program, linear=whole.linear, curvature=whole.curvature)
    return stages, np.flatnonzero(was_fixed & ~fixed), _fixing(program, fixed, result.solution)


def _wear_shows(problem: Problem, dual: Floats, wear: float) -> bool:
    """Return whether the wear would be seen in a price. Beside a curved cost it is lost in the error allowed."""
    return any(
        (fleet.quadratic == 0).any() or (GAP * np.abs(dual[problem.rows["balance"][fleet.bus]]) < wear).any()
        for fleet in problem.horizon.fleets.with_role("stored")
    )


def _fixing(program: Program, fixed: Mask, at: Solution) -> Program:
    return replace(program, low=np.where(fixed, at.x, program.low), high=np.where(fixed, at.x, program.high))


def _bound_tolerance(problem: Problem, solution: Solution) -> float:
    """Return how far from a bound the areas' last mismatches may have left a variable that belongs on it, scaled."""
    horizon, program = problem.horizon, problem.program
    size = min((horizon.peak_load or horizon.typical_power) / horizon.scale.power, _LARGEST_SYSTEM)
    return 2 * min(float(np.abs(program.matrix @ solution.x - program.rhs).sum()), 2 * BALANCE * size)
