"""The central method solves the whole network at once."""

from dispatch.methods.method import Answer, Goal, Method, Run
from dispatch.program.program import Program
from dispatch.solvers.active_set import sharpened
from dispatch.solvers.exact import solve_exactly


class Central(Method):
    """Solves the program that the areas would share, with its borders ignored. It takes no rounds."""

    breaks_ties = True

    @property
    def error(self) -> float:
        return 0.0

    def solve(self, program: Program, goal: Goal, run: Run) -> Answer:
        return Answer(sharpened(program, solve_exactly(program)), agreed=True)
