"""The choices that no convex model can make: which way a battery or a grid connection runs in a step.

The model is first solved with both ways open. Wherever the answer is one that no equipment could follow, a way is
closed and the model is solved again, until none is left. Where another first guess is worth trying, it is tried too,
and the better plan wins.
"""

from collections.abc import Callable, Iterator
from copy import copy

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.control.priorities import NOISE, Result
from dispatch.model.horizon import Horizon
from dispatch.model.problem import PRIORITIES, Problem, formulate
from dispatch.model.program import InfeasibleError

Solve = Callable[[Problem], Result]

_SOC_NOISE = 1e-7
_MARGIN = 1e-4
"""Of the money that changes hands: what a later guess must save to replace an earlier one."""


def solve_possible(horizon: Horizon, solve: Solve) -> Result:
    """The best plan found in which every set point can be followed."""
    relaxed = solve(formulate(horizon))
    best = _settle(relaxed, solve)
    if best.agreed and fixed_directions(best.problem.horizon):
        for guess in _other_guesses(relaxed):
            other = _settle(solve(formulate(guess)), solve)
            if other.agreed and _better(other, best):
                best = other
    return best


def fixed_directions(horizon: Horizon) -> int:
    """How many set points had a way closed by a guess."""
    batteries, grids = horizon.batteries, horizon.grids
    guessed = 0 if grids.proven else np.count_nonzero(grids.direction)
    return int((batteries.no_charge | batteries.no_discharge).sum() + guessed)


def _settle(result: Result, solve: Solve) -> Result:
    """Each pass closes at least one way, so this ends."""
    while result.agreed and (narrowed := _narrowed(result)):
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


def _narrowed(result: Result) -> Horizon | None:
    """The horizon with the ways closed that this result abuses, or None if it abuses none."""
    assert result.solution
    horizon = _editable(result.problem.horizon)
    closed = _close_batteries(horizon, *_battery_flows(result))
    if closed:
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


def _close_batteries(horizon: Horizon, charge: Floats, discharge: Floats) -> bool:
    batteries = horizon.batteries
    soc, noise = batteries.soc(charge, discharge), NOISE * horizon.scale.power
    resting = batteries.kept * soc[:, :-1]
    both = _burning(horizon, charge, discharge)
    if both.any():
        # Keep the way that the net power takes, unless the battery is over its ceiling and so cannot charge.
        giving = (discharge > charge) | (resting > batteries.soc_max + 10 * _SOC_NOISE)
        batteries.no_charge = batteries.no_charge | (both & giving)
        batteries.no_discharge = batteries.no_discharge | (both & ~giving)
        return True
    drained = (discharge > charge + noise) & (soc[:, 1:] < batteries.soc_min - _SOC_NOISE) & ~batteries.hard_floor
    overfilled = (charge > discharge + noise) & (soc[:, 1:] > batteries.soc_max + _SOC_NOISE) & ~batteries.hard_ceiling
    drained, overfilled = drained & ~batteries.no_discharge, overfilled & ~batteries.no_charge
    if not (drained.any() or overfilled.any()):
        return False
    # A step that starts within bounds must end there. One that starts outside must not go further.
    batteries.hard_floor = batteries.hard_floor | (drained & (resting > batteries.soc_min))
    batteries.no_discharge = batteries.no_discharge | (drained & (resting <= batteries.soc_min))
    batteries.hard_ceiling = batteries.hard_ceiling | (overfilled & (resting < batteries.soc_max))
    batteries.no_charge = batteries.no_charge | (overfilled & (resting >= batteries.soc_max))
    return True


def _burning(horizon: Horizon, charge: Floats, discharge: Floats) -> Mask:
    """Where a battery wastes energy by running both ways. A lossless one wastes none, so its net power will do."""
    batteries = horizon.batteries
    loss = 1 / batteries.discharge_efficiency - batteries.charge_efficiency
    return loss * np.minimum(charge, discharge) > NOISE * horizon.scale.power


def _other_guesses(relaxed: Result) -> Iterator[Horizon]:
    horizon = relaxed.problem.horizon
    if horizon.grids.inverted.any():
        for share in (0.0, 1.0):
            guess = _editable(horizon)
            guess.grids.guess = share
            yield guess
    charge, discharge = _battery_flows(relaxed)
    both = _burning(horizon, charge, discharge)
    if (both[:, 1:] & both[:, :-1]).any() and "surplus" not in relaxed.stages and _paid_to_consume(relaxed):
        yield _taking_turns(horizon, both, charge, discharge)


def _paid_to_consume(result: Result) -> bool:
    problem = result.problem
    return bool((problem.program.linear[problem.program.money] < 0).any())


def _taking_turns(horizon: Horizon, both: Mask, charge: Floats, discharge: Floats) -> Horizon:
    """Through a stretch of negative prices, discharge whenever the battery is too full to take the next charge."""
    guess = _editable(horizon)
    batteries = guess.batteries
    giving = np.zeros_like(both)
    soc = batteries.soc_start[:, 0]
    gain, filling = batteries.gain(charge, discharge), batteries.gain(charge, np.zeros_like(charge))
    emptying = batteries.gain(np.zeros_like(charge), discharge)
    for step in range(horizon.steps - 1):
        full = soc + filling[:, step] / 2 > batteries.soc_max[:, 0]
        giving[:, step] = both[:, step] & both[:, step + 1] & full
        change = np.where(giving[:, step], emptying[:, step], np.where(both[:, step], filling[:, step], gain[:, step]))
        soc = np.clip(soc * batteries.kept[:, 0] + change, batteries.soc_min[:, 0], batteries.soc_max[:, 0])
    batteries.no_charge, batteries.no_discharge = giving, both & ~giving
    return guess


def _better(other: Result, best: Result) -> bool:
    assert other.solution and best.solution
    horizon = best.problem.horizon
    for priority in PRIORITIES:
        difference = other.missed(priority) - best.missed(priority)
        if abs(difference) > _MARGIN * horizon.typical_power / horizon.scale.power:
            return difference < 0
    costs = [_true_costs(result) for result in (other, best)]
    return bool(costs[0].sum() < costs[1].sum() - _MARGIN * np.abs(costs[1][:-1]).sum())


def _true_costs(result: Result) -> Floats:
    """The money of each source in each step, and last the worth of what is no money."""
    assert result.solution
    problem, x = result.problem, result.solution.x
    horizon, program = problem.horizon, problem.program
    money = [fleet.hourly_cost(problem.power(x, fleet.kind)).ravel() for fleet in horizon.sources]
    rest = program.costs(x)[~program.money].sum() * horizon.scale.power * horizon.scale.price
    return np.concatenate([*money, [rest]])


def _battery_flows(result: Result) -> tuple[Floats, Floats]:
    assert result.solution
    return result.problem.values(result.solution.x, "charge"), result.problem.values(result.solution.x, "discharge")


def _editable(horizon: Horizon) -> Horizon:
    """A copy whose batteries' and grids' masks can be replaced."""
    edited = copy(horizon)
    edited.batteries, edited.grids = copy(horizon.batteries), copy(horizon.grids)
    return edited
