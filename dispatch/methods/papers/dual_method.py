"""The dual methods work on prices alone. This base checks their estimate, and recovers a primal plan from it."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dispatch.arrays import Floats
from dispatch.engines.rounds import Areas
from dispatch.methods.method import Agreement, Answer, Goal, Method, Run
from dispatch.methods.papers.exchange import confirm_agreement, record, warm_start
from dispatch.methods.papers.suitability import DIVERGED
from dispatch.methods.stopping import Stop
from dispatch.program.program import Program

SIDES = np.array([[1.0], [-1.0]])
"""The sign with which each end pays a boundary variable's price."""
_CHECK_WEIGHT = 1.0
_LAST_WEIGHT = 30.0
"""The last repair's penalty is high: when the rounds run out, balance matters more than price."""
_RESERVE = 30
"""Rounds kept back for the last repair, when areas may sleep through it."""


@dataclass(frozen=True)
class Estimate:
    """Holds each boundary variable's estimated value, and the price that its first end pays for it."""

    value: Floats
    price: Floats


class DualMethod(Method):
    """Turns a dual method's iterates, which may be infeasible, into a plan by a *repair*: each area solves its
    exact program at the estimated prices, held near the estimated flows. That round also feeds the stopping test.
    A repair never changes the estimate, so all progress is the method's own.
    """

    warm_when_short = True

    @abstractmethod
    def estimates(self, areas: Areas, start: Estimate, goal: Goal, run: Run) -> Iterator[Estimate]:
        """Run rounds while `may_iterate`, and give each estimate that is worth a check, the last one included."""

    def solve(self, program: Program, goal: Goal, run: Run) -> Answer:
        self._repaired = areas = self.areas(program, run)
        zero, warm = np.zeros(len(areas.split.shared)), warm_start(areas, goal, run)
        estimate = Estimate(warm.value[0], warm.price[1]) if warm else Estimate(zero, zero)
        agreed = bool(warm or not len(zero)) and self._repair(program, estimate, _CHECK_WEIGHT, goal, run)
        if not agreed and self.may_iterate(run):
            for found in self.estimates(areas, estimate, goal, run):
                if not np.abs(found.price).max() < DIVERGED:
                    break
                estimate = found
                if agreed := self.may_iterate(run) and self._repair(program, estimate, _CHECK_WEIGHT, goal, run):
                    break
        agreed = agreed or self._repair(program, estimate, _LAST_WEIGHT, goal, run)
        values = np.stack([estimate.value] * 2)
        run.agreements[goal.name] = Agreement(values, -SIDES * estimate.price, np.ones_like(values))
        return Answer(self._repaired.solution(), agreed)

    def may_iterate(self, run: Run) -> bool:
        """Return whether there is room for a round, and for the last repair after it."""
        reserve = min(_RESERVE, run.max_rounds // 2) if run.faults.area else 1
        return run.goes_on() and len(run.primal) + reserve < run.max_rounds

    def _repair(self, program: Program, estimate: Estimate, penalty: float, goal: Goal, run: Run) -> bool:
        """Run a repair and say whether it meets the goal. It runs even past the deadline, since it makes the plan."""
        if len(run.primal) >= run.max_rounds:
            return False
        self._repaired = areas = self.areas(program, run)
        weight = np.full(areas.split.end_area.shape, penalty)
        slope = SIDES * estimate.price - weight * estimate.value
        for tries in range(run.max_rounds - len(run.primal)):
            result = areas.round(slope, weight)
            price = -(slope + weight * result.values)
            record(run, result, price)
            if areas.all_answered:
                return Stop(areas, goal).met(result.values, price) and confirm_agreement(areas, result, price, run)
            if tries >= _RESERVE and not run.goes_on():
                break
        return False
