"""The default method: a relaxed augmented Lagrangian iteration on the tie lines."""

import numpy as np

from dispatch.methods.method import Agreement, Goal, Method, Outcome, Run
from dispatch.methods.stopping import Stop
from dispatch.model.program import Program

RELAXATION = 0.8


class AcceleratedDal(Method):
    """Each end has a target, and its area minimises `cost + penalty * (value - target)^2 / 2`."""

    def solve(self, program: Program, goal: Goal, run: Run) -> Outcome:
        areas = self.areas(program, run)
        stop, shape = Stop(areas, goal), areas.split.end_area.shape
        start = run.agreements.get(goal.name) or Agreement(np.zeros(shape), np.zeros(shape), np.full(shape, 0.5))
        value, price, penalty = start.value, start.price, start.penalty
        target, agreed = value + price / penalty, False
        while not agreed and run.goes_on():
            result = areas.round(-penalty * target, penalty)
            value = result.values
            price = np.where(result.solved, penalty * (target - value), price)
            run.mismatch = np.abs(value[0] - value[1])
            run.record(run.mismatch.max(initial=0.0), np.abs(price[0] + price[1]).max(initial=0.0), result.lost)
            agreed = bool(result.heard.any(axis=0).all()) and stop.met(value, price)
            target = target + RELAXATION * result.heard * ((value - price / penalty)[::-1] - target)
        run.agreements[goal.name] = Agreement(value, price, penalty)
        return Outcome(areas.solution(), agreed)
