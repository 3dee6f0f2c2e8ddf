"""The one loop that makes the choices which no convex model can: solve, restrict, and solve again.

The model is first solved with every choice open. Each rule then looks at the answer, and the first that finds
something no equipment could follow narrows the choices for the next solve. The loop ends when none does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from dispatch.planning.choices import Choices
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import BALANCE, Result
from dispatch.planning.problem import Problem, formulate
from dispatch.planning.surplus import is_from_elsewhere
from dispatch.program.program import InfeasibleError
from dispatch.solvers.interior import SolverError

Solve = Callable[[Problem], Result]


class Rule:
    """One kind of choice. A rule serves one run of the loop, and its restrictions must be finite in number."""

    def __init__(self, horizon: Horizon) -> None:
        self.horizon = horizon

    def prepare(self, choices: Choices) -> Choices:
        """Return the choices with whatever can be decided before a solve."""
        return choices

    def restrict(self, result: Result) -> Choices | None:
        """Return the choices for another solve, or None if this rule accepts the result."""
        return None

    def recover(self, choices: Choices, error: Exception) -> Choices | None:
        """Return other choices to try after a solve has failed, or None if this rule has none."""
        return None

    def conclude(self, result: Result | None) -> Result | None:
        """Return the result that stands, given the loop's last. That is None if its last solve failed."""
        return result


class AssetChoices(Rule):
    """The kinds' own choices, such as whether a store charges or discharges in a step."""

    def restrict(self, result: Result) -> Choices | None:
        choices, values = result.problem.choices, result.problem.values(result.x)
        for fleet in self.horizon.fleets:
            if (fixed := fleet.restrict(values, choices.assets.get(fleet.name))) is not None:
                return choices.with_assets(fleet.name, fixed)
        return None

    def recover(self, choices: Choices, error: Exception) -> Choices | None:
        for fleet in self.horizon.fleets if isinstance(error, InfeasibleError) else ():
            if fleet.name in choices.assets and (fixed := fleet.recover(choices.assets[fleet.name])) is not None:
                return choices.with_assets(fleet.name, fixed)
        return None


class LocalSurplus(Rule):
    """Keeps a surplus at the bus where it arises, since no equipment elsewhere would take it."""

    def restrict(self, result: Result) -> Choices | None:
        problem, noise = result.problem, BALANCE * self.horizon.typical_power
        if problem.choices.ties_surplus or not is_from_elsewhere(
            self.horizon, problem.injections, problem.values(result.x), noise
        ):
            return None
        return replace(problem.choices, ties_surplus=True)


def guessed(horizon: Horizon, choices: Choices) -> int:
    """Count the assets' choices that were made by a rule of thumb."""
    return sum(fleet.guessed(choices.assets[fleet.name]) for fleet in horizon.fleets if fleet.name in choices.assets)


@dataclass(frozen=True)
class Trial:
    """One run of the loop."""

    result: Result
    opening: Result
    """The last solve in which the assets' choices were still those that the loop began with."""


def solve_and_restrict(horizon: Horizon, start: Choices, rules: Sequence[Rule], solve: Solve) -> Trial:
    """Run the loop from `start`. Raises the error of a solve that failed, if no rule can go on from it."""
    choices: Choices | None = start
    opening = result = failure = None
    while choices:
        for rule in rules:
            choices = rule.prepare(choices)
        try:
            result = solve(formulate(horizon, choices))
        except (InfeasibleError, SolverError) as error:
            result, failure = None, error
            choices = next(filter(None, (rule.recover(choices, error) for rule in rules)), None)
        else:
            opening = result if opening is None or (result.agreed and choices.assets is start.assets) else opening
            choices = next(filter(None, (rule.restrict(result) for rule in rules)), None) if result.agreed else None
    for rule in rules:
        result = rule.conclude(result)
    if result is None or opening is None:
        raise failure or InfeasibleError
    return Trial(result, opening)
