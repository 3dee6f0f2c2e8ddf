"""The choices that no convex model can make: which way a battery or a grid connection runs in a step.

The model is first solved with both ways open. Wherever the answer is one that no equipment could follow, a way is
closed and the model is solved again, until none is left. Where another first guess is worth trying, it is tried too,
and the better plan wins.
"""

from collections.abc import Callable, Iterator
from copy import copy
from functools import reduce

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import NOISE, Result
from dispatch.planning.problem import PRIORITIES, Problem, formulate
from dispatch.planning.sketch import sketch
from dispatch.program.program import InfeasibleError

Solve = Callable[[Problem], Result]

_SOC_NOISE, _SOC_MARGIN = 1e-7, 1e-4
_MOST_ALONE = 3
_NO_MONEY = ("shed", "energy", "soc.over", "soc.under")
_MARGIN = 1e-4
"""Of the money that changes hands: what a later guess must save to replace an earlier one."""


def solve_possible(horizon: Horizon, solve: Solve) -> Result:
    """The best plan found in which every set point can be followed."""
    relaxed = solve(formulate(horizon))
    batteries = horizon.batteries
    within = (batteries.soc_min <= batteries.soc_start) & (batteries.soc_start <= batteries.soc_max)
    best = _settle(relaxed, solve, within)
    if not (best.agreed and fixed_directions(best.problem.horizon)):
        return best
    tried = [best, *(_settle(solve(formulate(guess)), solve, within) for guess in _other_guesses(relaxed))]
    if _misses_more(best, relaxed):
        tried += [_settle(relaxed, solve, harden) for harden in _other_hardenings(relaxed, within)]
    tried = [result for result in tried if result.agreed]
    if mixed := _best_of_each_step(tried):
        tried.append(_settle(solve(formulate(mixed)), solve, within))
    return reduce(lambda best, other: other if other.agreed and _better(other, best) else best, tried)


def fixed_directions(horizon: Horizon) -> int:
    """How many set points had a way closed by a guess."""
    batteries, grids = horizon.batteries, horizon.grids
    guessed = 0 if grids.proven else np.count_nonzero(grids.direction)
    closed = batteries.no_charge | batteries.no_discharge | batteries.hard_floor | batteries.hard_ceiling
    return int(closed.sum() + guessed)


def _settle(result: Result, solve: Solve, harden: Mask) -> Result:
    """Each pass closes at least one way, so this ends. For `harden`, see `_keep_in_bounds`."""
    while result.agreed and (narrowed := _narrowed(result, harden)):
        try:
            result = solve(formulate(narrowed))
        except InfeasibleError:
            # A bound that was made hard has come out of reach. Resting there is always possible.
            batteries = narrowed.batteries
            batteries.no_discharge = batteries.no_discharge | batteries.hard_floor
            batteries.no_charge = batteries.no_charge | batteries.hard_ceiling
            batteries.hard_floor = batteries.hard_ceiling = np.zeros_like(batteries.hard_floor)
            result = solve(formulate(narrowed))
    return result


def _narrowed(result: Result, harden: Mask) -> Horizon | None:
    """The horizon with the ways closed that this result abuses, or None if it abuses none."""
    assert result.solution
    horizon = _editable(result.problem.horizon)
    flows = _battery_flows(result)
    if _stop_burning(horizon, *flows) or _keep_in_bounds(horizon, *flows, harden):
        return horizon
    grids = horizon.grids
    undecided = grids.inverted & (grids.direction == 0)
    if undecided.any():
        power, noise = result.problem.power(result.solution.x, grids.kind), NOISE * horizon.scale.power
        # The convex hull meets the true cost at full import and at full export. Its slope is still no real price.
        between = undecided & (power > grids.low + noise) & (power < grids.high - noise)
        grids.proven = grids.guess is None and not between.any()
        way = np.where(np.abs(power) > 100 * noise, np.sign(power), -1 if grids.guess == 0 else 1)
        grids.direction = np.where(undecided, way, grids.direction)
        return horizon
    return None


def _stop_burning(horizon: Horizon, charge: Floats, discharge: Floats) -> bool:
    """A battery that runs both ways keeps that of its net power, unless it is over its ceiling and cannot charge."""
    batteries, both = horizon.batteries, _burning(horizon, charge, discharge)
    if both.any():
        resting = batteries.kept * batteries.soc(charge, discharge)[:, :-1]
        giving = (discharge > charge) | (resting > batteries.soc_max + 10 * _SOC_NOISE)
        batteries.no_charge = batteries.no_charge | (both & giving)
        batteries.no_discharge = batteries.no_discharge | (both & ~giving)
    return bool(both.any())


def _keep_in_bounds(horizon: Horizon, charge: Floats, discharge: Floats, harden: Mask) -> bool:
    """A battery that is dispatched out of bounds must end that step within them (if in `harden`), or else rest."""
    batteries = horizon.batteries
    drained, overfilled = _straying(horizon, charge, discharge)
    if not (drained.any() or overfilled.any()):
        return False
    resting = batteries.kept * batteries.within_bounds(discharge - charge)[1][:, :-1]
    at_floor, at_ceiling = resting < batteries.soc_min + _SOC_MARGIN, resting > batteries.soc_max - _SOC_MARGIN
    # One that has leaked down to its floor has nothing to give, and must not be charged at the loads' expense.
    hard = harden & ~(at_floor & (batteries.soc_start >= batteries.soc_min))
    batteries.hard_floor = batteries.hard_floor | (drained & hard)
    batteries.hard_ceiling = batteries.hard_ceiling | (overfilled & harden)
    # Closing all the steps that it spends at the bound spares a pass for each.
    emptied, filled = drained & ~hard, overfilled & ~harden
    batteries.no_discharge = batteries.no_discharge | emptied | (at_floor & emptied.any(axis=1, keepdims=True))
    batteries.no_charge = batteries.no_charge | filled | (at_ceiling & filled.any(axis=1, keepdims=True))
    return True


def _straying(horizon: Horizon, charge: Floats, discharge: Floats) -> tuple[Mask, Mask]:
    """Where a battery is still free to discharge to under its floor, and does; and the same for its ceiling."""
    batteries, noise = horizon.batteries, NOISE * horizon.scale.power
    soc = batteries.soc(charge, discharge)[:, 1:]
    drained = (discharge > charge + noise) & (soc < batteries.soc_min - _SOC_NOISE)
    overfilled = (charge > discharge + noise) & (soc > batteries.soc_max + _SOC_NOISE)
    return (
        drained & ~(batteries.hard_floor | batteries.no_discharge),
        overfilled & ~(batteries.hard_ceiling | batteries.no_charge),
    )


def _burning(horizon: Horizon, charge: Floats, discharge: Floats) -> Mask:
    """Where a battery wastes energy by running both ways. A lossless one wastes none, so its net power will do."""
    batteries = horizon.batteries
    loss = 1 / batteries.discharge_efficiency - batteries.charge_efficiency
    return loss * np.minimum(charge, discharge) > NOISE * horizon.scale.power


def _other_hardenings(relaxed: Result, first: Mask) -> Iterator[Mask]:
    """Of the batteries that stray: none, all, and each of the first few alone."""
    strays = np.any(_straying(relaxed.problem.horizon, *_battery_flows(relaxed)), axis=(0, 2))[:, None]
    alone = [np.arange(len(strays))[:, None] == at for at in np.flatnonzero(strays)[:_MOST_ALONE]]
    for harden in np.unique([strays & False, strays, *alone], axis=0):
        if (harden != first & strays).any():
            yield harden | (first & ~strays)


def _best_of_each_step(tried: list[Result]) -> Horizon | None:
    """The grids' ways from whichever try was cheapest in each step: exact for one grid, with no storage or ramps."""
    if not tried[0].problem.horizon.grids.inverted.any():
        return None
    cheapest = np.argmin([_step_costs(result)[0] for result in tried], axis=0)
    ways = [result.problem.horizon.grids.direction for result in tried]
    mixed = np.array([ways[at][:, step] for step, at in enumerate(cheapest)]).T
    if any(np.array_equal(mixed, own) for own in ways):
        return None
    horizon = _editable(tried[0].problem.horizon)
    horizon.grids.direction, horizon.grids.proven = mixed, False
    return horizon


def _other_guesses(relaxed: Result) -> Iterator[Horizon]:
    horizon = relaxed.problem.horizon
    inverted, both = horizon.grids.inverted.any(), _burning(horizon, *_battery_flows(relaxed))
    if inverted or (both.any() and "surplus" not in relaxed.stages and _paid_to_consume(relaxed)):
        guess, (ways, discharging) = _editable(horizon), sketch(horizon)
        guess.grids.direction = ways
        guess.batteries.no_charge, guess.batteries.no_discharge = both & discharging, both & ~discharging
        yield guess
    for share in (0.0, 1.0) if inverted else ():  # unlike the sketch, these know the lines and the ramps
        guess = _editable(horizon)
        guess.grids.guess = share
        yield guess


def _paid_to_consume(result: Result) -> bool:
    problem = result.problem
    return bool((problem.program.linear[problem.program.money] < 0).any())


def _misses_more(one: Result, other: Result) -> bool:
    """By the first priority in which they differ."""
    horizon = one.problem.horizon
    differences = (one.missed(priority) - other.missed(priority) for priority in PRIORITIES)
    return next(
        (gap > 0 for gap in differences if abs(gap) > _MARGIN * horizon.typical_power / horizon.scale.power), False
    )


def _better(other: Result, best: Result) -> bool:
    if _misses_more(best, other) or _misses_more(other, best):
        return _misses_more(best, other)
    (own, _), (least, money) = _step_costs(other), _step_costs(best)
    return bool(own.sum() < least.sum() - _MARGIN * money)


def _step_costs(result: Result) -> tuple[Floats, float]:
    """Each step's true hourly cost, with what is no money; and the money that changes hands."""
    assert result.solution
    problem, x = result.problem, result.solution.x
    horizon, costs = problem.horizon, problem.program.costs(x)
    money = np.vstack([fleet.hourly_cost(problem.power(x, fleet.kind)) for fleet in horizon.sources])
    rest = sum(costs[problem.columns[name]].sum(axis=0) for name in _NO_MONEY if name in problem.columns)
    return money.sum(axis=0) + rest * horizon.scale.power * horizon.scale.price, float(np.abs(money).sum())


def _battery_flows(result: Result) -> tuple[Floats, Floats]:
    assert result.solution
    return result.problem.values(result.solution.x, "charge"), result.problem.values(result.solution.x, "discharge")


def _editable(horizon: Horizon) -> Horizon:
    """A copy whose batteries' and grids' masks can be replaced."""
    edited = copy(horizon)
    edited.batteries, edited.grids = copy(horizon.batteries), copy(horizon.grids)
    return edited
