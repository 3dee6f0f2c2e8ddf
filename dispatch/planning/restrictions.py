"""The one loop that makes the choices which no convex model can: solve, restrict, and solve again.

The model is first solved with every choice open. Each rule then looks at the answer, and the first that finds
something no equipment could follow narrows the choices for the next solve. The loop ends when none does.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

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

    def preempt(self, problem: Problem) -> Choices | None:
        """Return other choices if this problem is not worth solving, and else None."""
        return None

    def restrict(self, result: Result) -> Choices | None:
        """Return the choices for another solve, or None if this rule accepts the result."""
        return None

    def recover(self, choices: Choices, error: Exception) -> Choices | None:
        """Return other choices to try after a solve has failed, or None if this rule has none."""
        return None

    def conclude(self, result: Result | None) -> Result | None:
        """Return the result that stands, given the loop's last. That is None if its last solve failed."""
        return result


class LocalSurplus(Rule):
    """Keeps a surplus at the bus where it arises, since no equipment elsewhere would take it."""

    def restrict(self, result: Result) -> Choices | None:
        problem, noise = result.problem, BALANCE * self.horizon.typical_power
        if problem.choices.ties_surplus or not is_from_elsewhere(
            self.horizon, problem.injections, problem.values(result.x), noise
        ):
            return None
        return replace(problem.choices, ties_surplus=True)


def solve_and_restrict(horizon: Horizon, start: Choices, rules: Sequence[Rule], solve: Solve) -> Result:
    """Run the loop from `start`. Raises the error of a solve that failed, if no rule can go on from it."""
    choices: Choices | None = start
    result = failure = None
    while choices:
        for rule in rules:
            choices = rule.prepare(choices)
        tried = choices
        try:
            problem = formulate(horizon, tried)
            if choices := next(filter(None, (rule.preempt(problem) for rule in rules)), None):
                continue
            result = solve(problem)
            choices = next(filter(None, (rule.restrict(result) for rule in rules)), None) if result.agreed else None
        except (InfeasibleError, SolverError) as error:
            result, failure = None, error
            choices = next(filter(None, (rule.recover(tried, error) for rule in rules)), None)
    for rule in rules:
        result = rule.conclude(result)
    if result is None:
        raise failure or InfeasibleError
    return result
