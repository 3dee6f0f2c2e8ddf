"""Other first guesses at the directions of batteries and grids, from which the loop of restrictions may do better."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.model import Priority
from dispatch.assets.grids import GridDirections, Grids
from dispatch.assets.storage import Batteries
from dispatch.planning.choices import Choices
from dispatch.planning.priorities import Result
from dispatch.planning.sketch import sketch

_MOST_ALONE = 3


def cheaper_guesses(opening: Result) -> Iterator[Choices]:
    """Yield the guesses that may cost less, given the solve in which all directions were open."""
    problem, horizon = opening.problem, opening.problem.horizon
    grids, batteries = horizon.fleets.of_type(Grids), horizon.fleets.of_type(Batteries)
    start, inverted = problem.choices.with_ac(penalty=None), grids is not None and grids.inverted.any()
    both = batteries.simultaneous(problem.values(opening.x)) if batteries else np.zeros(0, bool)
    paid_to_consume = (problem.program.linear[problem.program.money] < 0).any()
    if inverted or (both.any() and not opening.misses(Priority.SURPLUS) and paid_to_consume):
        guess, (directions, discharging) = start, sketch(horizon)
        if grids:
            guess = guess.with_assets(grids.name, GridDirections(directions))
        if batteries:
            closed = replace(batteries.open, no_charge=both & discharging, no_discharge=both & ~discharging)
            guess = guess.with_assets(batteries.name, closed)
        yield guess
    if grids and inverted:  # unlike the sketch, these know the lines and the ramps
        yield from (start.with_assets(grids.name, replace(grids.open, import_share=share)) for share in (0.0, 1.0))


def safer_guesses(opening: Result) -> Iterator[Choices]:
    """Yield the guesses that may meet the priorities better.

    Of the batteries that go out of bounds, they have none return at once, all, and each of the first few alone.
    """
    problem = opening.problem
    if not (batteries := problem.horizon.fleets.of_type(Batteries)):
        return
    first, start = batteries.open, problem.choices.with_ac(penalty=None)
    out = np.any(batteries.out_of_bounds(problem.values(opening.x), first), axis=(0, 2))[:, None]
    alone = [np.arange(len(out))[:, None] == at for at in np.flatnonzero(out)[:_MOST_ALONE]]
    for returns in np.unique([out & False, out, *alone], axis=0):
        if (returns != first.returns & out).any():
            yield start.with_assets(batteries.name, replace(first, returns=returns | (first.returns & ~out)))


def best_of_each_step(tried: Sequence[Result], step_costs: Sequence[Floats]) -> Iterator[Choices]:
    """Yield the grids' directions from whichever try was cheapest in each step, unless a try had just those.

    That is exact for one grid, with no batteries and no ramps.
    """
    grids = tried[0].problem.horizon.fleets.of_type(Grids)
    if grids and grids.inverted.any():
        directions = [result.problem.choices.assets.get(grids.name, grids.open).direction for result in tried]
        mixed = np.array([directions[at][:, step] for step, at in enumerate(np.argmin(step_costs, axis=0))]).T
        if not any(np.array_equal(mixed, own) for own in directions):
            yield tried[0].problem.choices.with_ac(penalty=None).with_assets(grids.name, GridDirections(mixed))
