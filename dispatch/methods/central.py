"""The whole network in one solve."""

from dispatch.methods.method import Answer, Goal, Method, Run
from dispatch.program.program import Program
from dispatch.solvers.active_set import sharpened
from dispatch.solvers.exact import solve_exactly


class Central(Method):
    """The same program as the areas share, with its borders ignored. It takes no rounds."""

    def solve(self, program: Program, goal: Goal, run: Run) -> Answer:
        return Answer(sharpened(program, solve_exactly(program)), agreed=True)
