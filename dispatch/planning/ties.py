"""Choose among equally cheap plans, by one more solve that may move only what costs nothing to move.

The order is: store energy that would be spilled; keep the set points in force; charge from a surplus early; else rest.
Each is a weight per unit of power, and no gain in timing alone pays for a store's round trip.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.fleet import Role
from dispatch.assets.base.model import NOISE, Priority
from dispatch.planning.problem import Problem
from dispatch.program.program import Program, Solution

_TIMING, _EARLY, _REST, _KEEP, _SPILL = 0.4, 0.9, 1.0, 4.0, 6.0
_STEADY_ROLES: tuple[Role, ...] = ("firm", "stored", "consuming")
"""The kinds whose set points are kept. Grids and renewables take what these leave."""
_SAME_POWER = 1e-4

Solve = Callable[[str, Program], Floats | None]
"""Returns the variables that minimise a program with a name, or None if they were not found."""


def break_ties(problem: Problem, program: Program, optimum: Solution, same_price: float, solve: Solve) -> Floats:
    """Return the variables of the preferred plan among those as cheap as `optimum`, within `same_price` a unit."""
    x, free = optimum.x, (np.abs(optimum.reduced) <= same_price) & (program.low < program.high)
    free &= program.curvature == 0
    free[problem.shortfall_columns(*Priority)] = False
    low, high = np.where(free, program.low, x), np.where(free, program.high, x)
    weights = _weights(problem, x)
    face = replace(program, low=low, high=high, linear=weights, curvature=np.zeros(len(x)))
    gain = np.where(weights > 0, x - low, np.where(weights < 0, high - x, 0.0))
    if program.cones:  # bounds alone do not mark out their cheapest points, so the cost stays, and outweighs the rest
        factor = _SPILL / same_price
        face = replace(program, linear=weights + factor * program.linear, curvature=factor * program.curvature)
        gain *= weights < 0  # losses leave no ties but those of free energy

    if free[problem.store_columns()].any() and gain.max() > 10 * NOISE:
        x = _or(solve("ties", face), x)
    if kept := _keeping(problem, face, x):
        x = _or(solve("ties in force", kept), x)
    return x


def _or(found: Floats | None, before: Floats) -> Floats:
    return before if found is None else found


def _weights(problem: Problem, x: Floats) -> Floats:
    """Return what each variable counts for, but for the set points in force.

    A surplus is taken early, since the sun may fail. A store is used early and filled from other sources late, since
    the purchase may prove needless.
    """
    fleets, steps = problem.horizon.fleets, np.arange(problem.horizon.steps.count)
    # Half of the fall is over the first few steps, so that those are told apart most surely.
    soon = 1 - (steps / len(steps) + steps / (steps + 1)) / 2
    weights = np.zeros(len(x))
    for fleet in fleets.with_role("stored"):
        for columns, sign in problem.injections[fleet.name]:
            weights[columns] = _REST + _TIMING * np.where(np.asarray(sign) < 0, soon, 1 - soon)
    for fleet in fleets.with_role("external"):
        for columns, sign in problem.injections[fleet.name]:
            exports = (np.asarray(sign) < 0) | (x[columns] < -NOISE)
            weights[columns] -= np.asarray(sign) * exports * _EARLY * soon
    for columns, share in problem.spills:  # what is spilled now is lost for certain, and a later spill is only forecast
        weights[columns] += np.asarray(share) * (_SPILL * (1 + (steps == 0)) + _EARLY * soon)
    for columns, share in problem.round_trip_losses:
        weights[columns] += np.asarray(share) * (2 * _SPILL + _EARLY)
    return weights


def _keeping(problem: Problem, face: Program, x: Floats) -> Program | None:
    """Return `face` with a pull of the first step towards the set points in force, or None if nothing could follow it.

    Each variable is confined to the side of its target that it is on, which makes its distance from there linear.
    """
    horizon, in_force = problem.horizon, problem.horizon.inputs.feedback.in_force
    low, high, linear, movable = face.low.copy(), face.high.copy(), face.linear.copy(), False
    for fleet in horizon.fleets.with_role(*_STEADY_ROLES) if in_force else ():
        power = np.array([in_force.get(name, np.nan) for name in fleet.ids]) / horizon.scale.power
        for block, factors in problem.injections[fleet.name]:
            columns, factor = (np.broadcast_to(own, block.shape)[~np.isnan(power), 0] for own in (block, factors))
            target = np.clip(power[~np.isnan(power)] / factor, low[columns], high[columns])
            off = x[columns] - target
            off[np.abs(off) <= NOISE] = 0.0
            low[columns] = np.where(off >= 0, np.minimum(target, x[columns]), low[columns])
            high[columns] = np.where(off <= 0, np.maximum(target, x[columns]), high[columns])
            linear[columns] += _KEEP * np.sign(off)
            movable |= bool((np.abs(off) > _SAME_POWER).any())
    return replace(face, low=low, high=high, linear=linear) if movable else None
