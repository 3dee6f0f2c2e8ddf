"""The best plan that equipment can follow: the loop of restrictions, and under AC models a second try or two."""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from dispatch.assets.base.model import Priority
from dispatch.errors import PlanningError
from dispatch.planning.choices import Choices
from dispatch.planning.dead_islands import DeadIslands, serves_more, sparing_stores
from dispatch.planning.decision import Decision
from dispatch.planning.exactness import FalseLosses, is_physical
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import Result, allowed_shortfall
from dispatch.planning.restrictions import LocalSurplus, Rule, Solve, solve_and_restrict
from dispatch.planning.switching import Chooser, Switching
from dispatch.program.program import InfeasibleError
from dispatch.solvers.interior import SolverError

_FAILURES = InfeasibleError, SolverError, PlanningError


class Best(NamedTuple):
    """A result, and the decision that its switches come from, if it needed one."""

    result: Result
    decision: Decision | None

    @property
    def cost(self) -> float:
        """The scaled objective, with the worths that are no money."""
        return self.result.problem.objective(self.result.x) + (self.decision.switch_cost if self.decision else 0.0)


def best_plan(horizon: Horizon, solve: Solve, chooser: Chooser, deadline: float) -> Best:
    """Return the best result. Only the first try may raise: any other that fails is passed over."""

    def tried(start: Choices, lossless: bool = False) -> Best:
        switching = Switching(horizon, chooser, lossless)
        rules: list[Rule] = [LocalSurplus(horizon), switching]
        if horizon.ac:
            rules = [DeadIslands(horizon), *rules]
            rules += [FalseLosses(horizon, deadline, switching.is_lossless)] if horizon.ac.network.lossy.any() else []
        result = solve_and_restrict(horizon, start, rules, solve)
        return Best(result, switching.decision)

    try:
        best = tried(Choices())
    except _FAILURES:
        if not (horizon.ac and horizon.ac.network.lossy.any() and chooser.has_decided):
            raise
        with suppress(*_FAILURES):  # the choices may have counted on false losses
            return tried(Choices(), lossless=True)
        raise
    if best.result.agreed and best.result.relaxed and best.decision and best.decision.model != "lindistflow":
        with suppress(*_FAILURES):
            other = tried(Choices(), lossless=True)
            if other.result.agreed and is_physical(other.result) and _is_better(other, best):
                best = other
    if best.result.agreed and time.monotonic() < deadline and (sooner := sparing_stores(best.result)):
        with suppress(*_FAILURES):
            other = tried(sooner)
            if other.result.agreed and serves_more(other.result, best.result) and is_physical(other.result):
                return other
    return best


def more_short(horizon: Horizon, one: Sequence[float], other: Sequence[float]) -> float:
    """Return by how much `one` has the larger shortfall in the first stage in which the two differ, or else 0."""
    margin = allowed_shortfall(horizon) * horizon.steps.count
    return next((float(more) for more in np.subtract(one, other) if abs(more) > margin), 0.0)


def _is_better(one: Best, other: Best) -> bool:
    more = more_short(one.result.problem.horizon, *(own.result.shortfalls(*Priority) for own in (one, other)))
    return not is_physical(other.result) or more < 0 or (more == 0 and one.cost < other.cost)
