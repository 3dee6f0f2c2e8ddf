"""Choose among equally cheap plans, by one more solve that may move only what costs nothing to move.

The order is: store energy that would be spilled; keep the set points in force; charge from a surplus and serve
sessions early; else rest. Each is a weight per unit of power, and no gain in timing alone pays for a store's round
trip.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.assets.base.fleet import Role
from dispatch.assets.base.fleets import buses_of
from dispatch.assets.base.model import NOISE, Priority
from dispatch.planning.problem import Problem
from dispatch.program.program import Program, Solution

_TIMING, _EARLY, _REST, _KEEP, _SPILL = 0.4, 0.9, 1.0, 4.0, 6.0
_NEAR_STEPS, _FAINT = 4, 1e-3
"""A store's timing counts in full over these steps, and by this share after them: enough for one solver to heed, but
too little for areas to spend rounds on steps that will be planned again."""
_ANCHOR, _UNANCHORED_STEPS = 2.0, 12
"""The weight on half the squared change in a flow between areas, after so many steps."""
_STEADY_ROLES: tuple[Role, ...] = ("firm", "stored", "consuming")
"""The kinds whose set points are kept. Grids and renewables take what these leave."""
_SAME_POWER, _SAME_PRICE, _FREE = 1e-4, 1e-5, 1e-2
"""In scaled units. Energy under the last price counts as free, since the cones put a small price on losses."""

Solve = Callable[[Program, float], Floats | None]
"""Returns the variables that minimise a program, given what a weight of 1 is in it, or else None."""


def may_move(problem: Problem, program: Program, optimum: Solution, same_price: float) -> bool:
    """Return whether `break_ties` may have anything to choose."""
    is_told = problem.horizon.inputs.feedback.in_force
    return bool(is_told or _has_choice(problem, _free(program, optimum, same_price))) and np.isfinite(optimum.x.sum())


def break_ties(problem: Problem, program: Program, optimum: Solution, same_price: float, solve: Solve) -> Floats | None:
    """Return the variables of the preferred plan among those as cheap as `optimum`, within `same_price` a unit.

    They are those of `optimum` itself if there is no choice, and None if a solve failed.
    """
    x, free = optimum.x, _free(program, optimum, same_price)
    has_choice = _has_choice(problem, free)
    free[problem.shortfall_columns(*Priority)] = False
    weights = _weights(problem, x)
    face = replace(_fixed_but(program, x, free), linear=weights, curvature=np.zeros(len(x)))
    gain = np.where(weights > 0, x - face.low, np.where(weights < 0, face.high - x, 0.0))
    unit = 1.0
    if program.cones:  # bounds alone do not mark out their cheapest points, so the cost stays, and outweighs the rest
        unit = same_price / _SPILL
        face = replace(program, linear=program.linear + unit * weights)
        gain *= (weights < 0) * _may_tie(problem, optimum, same_price)

    is_worthwhile = has_choice and gain.max() > 10 * NOISE
    # What outranks the set points in force has a solve of its own, since it may take an asset past its set point.
    if is_worthwhile and gain[np.abs(weights) > _KEEP].max(initial=0.0) > 10 * NOISE:
        if (found := solve(face, unit)) is None:
            return None
        x, is_worthwhile = found, False
    kept, is_off = _keeping(problem, face, x, unit)
    return solve(kept, unit) if is_worthwhile or is_off else x


def anchored(problem: Problem, face: Program, x: Floats) -> Program:
    """Return `face` with the tie lines' later flows drawn to those of `x`, so that areas trade them only for a gain."""
    curvature = np.zeros(len(x))
    curvature[problem.columns["flow"][problem.horizon.topology.is_tie, _UNANCHORED_STEPS:]] = _ANCHOR
    return replace(face, curvature=curvature, linear=face.linear - curvature * x)


def _free(program: Program, optimum: Solution, same_price: float) -> Mask:
    """Mark the variables that can move at no cost."""
    return np.asarray((np.abs(optimum.reduced) <= same_price) & (program.low < program.high) & (program.curvature == 0))


def _has_choice(problem: Problem, free: Mask) -> bool:
    ranked = problem.store_columns(), *problem.urgent, *(columns for columns, _ in problem.round_trip_losses)
    return any(free[columns].any() for columns in ranked)


def _may_tie(problem: Problem, optimum: Solution, same_price: float) -> bool:
    """Return whether a program with cones may have equally cheap plans.

    Losses tell any two flows apart, unless energy is free or a store reaches a grid without them.
    """
    if not problem.is_lossy:
        return True
    fleets, price = problem.horizon.fleets, optimum.dual[problem.rows["balance"]]
    stored, external = (price[buses_of(fleets.with_role(role))] for role in ("stored", "external"))
    is_beside = any((np.abs(stored - own).max(axis=1) <= _SAME_PRICE).any() for own in external)
    return is_beside or bool(problem.urgent) or bool((np.abs(price) <= max(same_price, _FREE)).any())


def _fixed_but(program: Program, x: Floats, free: Mask) -> Program:
    """Return the program with all other variables fixed at `x`, which must stay a solution for each area.

    So what `x` leaves unbalanced becomes part of the program.
    """
    low, high = np.where(free, np.minimum(program.low, x), x), np.where(free, np.maximum(program.high, x), x)
    return replace(program, low=low, high=high, rhs=program.matrix @ x)


def _weights(problem: Problem, x: Floats) -> Floats:
    """Return what each variable counts for, but for the set points in force.

    A surplus is taken early, since the sun may fail. A store is used early and filled from other sources late, since
    the purchase may prove needless. Under a peak charge it is the other way round, since a store that is full can still
    shave a load that was not foreseen. A unit with a commitment gives its energy early, or its stop could recede from
    plan to plan; but not beside renewables, which may bring more than was forecast and need the room.
    """
    fleets, steps = problem.horizon.fleets, np.arange(problem.horizon.steps.count)
    # Half of the fall is over the first few steps, so that those are told apart most surely.
    soon = 1 - (steps / len(steps) + steps / (steps + 1)) / 2
    late = -1.0 if any(fleet.peak_cost(fleet.high) is not None for fleet in fleets.sources) else 1.0
    # A store that is held for a peak counts in full throughout, or it would be spent on serving sessions early.
    near = soon[np.minimum(steps, _NEAR_STEPS)] + (_FAINT if late > 0 else 1.0) * soon
    weights = np.zeros(len(x))
    for fleet in fleets.with_role("stored"):
        for columns, sign in problem.injections[fleet.name]:
            weights[columns] = _REST + _TIMING * np.where(late * np.asarray(sign) < 0, near, 1 - near)
    for fleet in fleets.with_role("external"):
        for columns, sign in problem.injections[fleet.name]:
            exports = (np.asarray(sign) < 0) | (x[columns] < -NOISE)
            weights[columns] -= np.asarray(sign) * exports * _EARLY * soon
    for fleet in fleets.with_role("firm"):
        if (own := fleet.commitments) and not any(free.high.any() for free in fleets.with_role("variable")):
            for columns, sign in problem.injections[fleet.name]:
                weights[columns] -= np.asarray(sign) * _EARLY * soon * own.applies
    for columns in problem.urgent:
        weights[columns] -= _TIMING * soon
    for columns, share in problem.spills:  # what is spilled now is lost for certain, and a later spill is only forecast
        weights[columns] += np.asarray(share) * (_SPILL * (1 + (steps == 0)) + _EARLY * soon)
    for columns, share in problem.round_trip_losses:
        weights[columns] += np.asarray(share) * (2 * _SPILL + _EARLY)
    return weights


def _keeping(problem: Problem, face: Program, x: Floats, unit: float) -> tuple[Program, bool]:
    """Return `face` with a pull of the first step towards the set points in force, and whether anything can follow it.

    Each variable is confined to the side of its target that it is on, which makes its distance from there linear.
    """
    horizon, in_force = problem.horizon, problem.horizon.inputs.feedback.in_force
    low, high, linear, movable = face.low.copy(), face.high.copy(), face.linear.copy(), False
    for fleet in horizon.fleets.with_role(*_STEADY_ROLES) if in_force else ():
        power = np.array([in_force.get(name, np.nan) for name in fleet.ids]) / horizon.scale.power
        if any(block is urgent for block, _ in problem.injections[fleet.name] for urgent in problem.urgent):
            power[power == 0] = np.nan  # a car that has just come is not kept waiting
        for block, factors in problem.injections[fleet.name]:
            columns, factor = (np.broadcast_to(own, block.shape)[~np.isnan(power), 0] for own in (block, factors))
            target = np.clip(power[~np.isnan(power)] / factor, low[columns], high[columns])
            off = x[columns] - target
            off[np.abs(off) <= NOISE] = 0.0
            low[columns] = np.where(off >= 0, np.minimum(target, x[columns]), low[columns])
            high[columns] = np.where(off <= 0, np.maximum(target, x[columns]), high[columns])
            linear[columns] += unit * _KEEP * np.sign(off)
            movable |= bool((np.abs(off) > _SAME_POWER).any())
    return replace(face, low=low, high=high, linear=linear), movable
