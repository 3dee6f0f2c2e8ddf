"""The best plan found that equipment can follow: the loop of restrictions, run from each first guess worth trying."""

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets.base.model import Priority
from dispatch.errors import PlanningError
from dispatch.planning.choices import Choices
from dispatch.planning.dead_islands import DeadIslands, serves_more, sparing_stores
from dispatch.planning.exactness import FalseLosses, is_physical
from dispatch.planning.guesses import best_of_each_step, cheaper_guesses, safer_guesses
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import Result
from dispatch.planning.restrictions import AssetChoices, LocalSurplus, Rule, Solve, Trial, guessed, solve_and_restrict
from dispatch.program.program import InfeasibleError
from dispatch.solvers.interior import SolverError

_FAILURES = InfeasibleError, SolverError, PlanningError
_MARGIN = 1e-4
"""What a later guess must gain to replace an earlier one, as a share of the money or of the power in play."""


def best_plan(horizon: Horizon, solve: Solve, deadline: float) -> Result:
    """Return the best result of all the guesses. Only the first may raise: any other that fails is passed over."""
    search = _Search(horizon, solve, deadline)
    result = search.over_directions(Choices())
    if result.agreed and time.monotonic() < deadline and (sooner := sparing_stores(result)):
        with suppress(*_FAILURES):
            other = search.over_directions(sooner)
            if other.agreed and serves_more(other, result) and is_physical(other):
                return other
    return result


class _Search:
    def __init__(self, horizon: Horizon, solve: Solve, deadline: float) -> None:
        self._horizon, self._solve, self._deadline = horizon, solve, deadline

    def over_directions(self, start: Choices) -> Result:
        """Run the loop with the directions open; if it had to guess any, run it from the other guesses too."""
        first = self._trial(start)
        if not (first.result.agreed and guessed(self._horizon, first.result.problem.choices)):
            return first.result
        tried = [first.result, *self._results(cheaper_guesses(first.opening))]
        if _falls_shorter(first.result, first.opening):
            tried += self._results(safer_guesses(first.opening))
        tried += self._results(best_of_each_step(tried, [_step_costs(result)[0] for result in tried]))
        best = reduce(_better, [result for result in tried if is_physical(result)] or tried)
        floor = reduce(_better, [result.relaxed or result for result in tried])
        return replace(best, relaxed=None if is_physical(floor) else floor)

    def _trial(self, start: Choices) -> Trial:
        horizon = self._horizon
        rules: list[Rule] = [LocalSurplus(horizon), AssetChoices(horizon)]
        if horizon.ac:
            rules = [DeadIslands(horizon), *rules]
            rules += [FalseLosses(horizon, self._deadline)] if horizon.ac.network.lossy.any() else []
        return solve_and_restrict(horizon, start, rules, self._solve)

    def _results(self, guesses: Iterable[Choices]) -> list[Result]:
        results = []
        for guess in guesses:
            with suppress(*_FAILURES):
                results.append(self._trial(guess).result)
        return [result for result in results if result.agreed]


def _falls_shorter(one: Result, other: Result) -> bool:
    """Return whether `one` has the larger shortfall in the first priority in which the two differ."""
    horizon = one.problem.horizon
    margin = _MARGIN * horizon.typical_power / horizon.scale.power
    differences = np.subtract(one.shortfalls(*Priority), other.shortfalls(*Priority)).tolist()
    return next((difference > 0 for difference in differences if abs(difference) > margin), False)


def _better(best: Result, other: Result) -> Result:
    if _falls_shorter(best, other) or _falls_shorter(other, best):
        return other if _falls_shorter(best, other) else best
    (own, _), (least, money) = _step_costs(other), _step_costs(best)
    return other if own.sum() < least.sum() - _MARGIN * money else best


def _step_costs(result: Result) -> tuple[Floats, float]:
    """Return each step's true cost, with the worths that are no money; and all the money that changes hands."""
    problem, horizon = result.problem, result.problem.horizon
    fleets, scale, costs = horizon.fleets, horizon.scale, problem.costs(result.x)
    money = fleets.stacked(fleet.cost(problem.power(result.x, fleet.name)) for fleet in fleets.sources)
    worth = fleets.stacked(costs[problem.columns[block]] for block in problem.valued).sum(axis=0)
    return money.sum(axis=0) + worth * scale.power * scale.price * horizon.steps.whole_hours, float(np.abs(money).sum())
