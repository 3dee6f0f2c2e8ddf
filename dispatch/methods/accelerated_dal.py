"""The default method: the augmented Lagrangian step on the tie lines, in its Douglas-Rachford form, accelerated.

Each end of a tie line has a target, and its area minimises `cost + penalty * (value - target)^2 / 2`. It sends its
value and its price, `penalty * (target - value)`. No multiplier is shared, so none can drift when a message is lost.
"""

import numpy as np

from dispatch.methods.anderson import Anderson
from dispatch.methods.method import Agreement, Answer, Goal, Method, Run
from dispatch.methods.penalty import Penalty
from dispatch.methods.stopping import Stop
from dispatch.program.program import Program

RELAXATION = 0.8
"""How far a target moves towards what the other end asks for (alpha). Any value under 1 converges."""
_QUORUM = 0.6
"""The targets stay until this share of the ends has heard an answer to them. A step on mostly guesses goes astray."""
_RUNAWAY, _RUNAWAY_ROUNDS = 1e4, 100
"""Prices grow without end where limits conflict across areas. The areas give up when prices stay this high."""


class AcceleratedDal(Method):
    """Suits every network and flow model."""

    def solve(self, program: Program, goal: Goal, run: Run) -> Answer:
        areas = self.areas(program, run)
        stop, shape = Stop(areas, goal), areas.split.end_area.shape
        start = run.agreements.get(goal.name)
        start = start if start and start.value.shape == shape else None
        value, price = (start.value, start.price) if start else np.zeros((2, *shape))
        penalty = Penalty(shape, start.penalty if start else None)
        history = Anderson(value, price, start.secants if start else None)
        weight = penalty.values.copy()
        target = (value + value[::-1]) / 2 + (price - price[::-1]) / (2 * weight)

        runaway = max(_RUNAWAY, 100 * np.abs(program.linear).max())
        agreed, waiting, moved, rounds_away = False, False, True, 0
        heard = np.zeros(shape, bool)
        while not agreed and run.goes_on() and rounds_away < _RUNAWAY_ROUNDS:
            if waiting:
                result = areas.resend()
            else:
                result = areas.round(-weight * target, weight)
                value = np.where(result.solved, result.values, value)
                price = np.where(result.solved, weight * (target - value), price)
                history.add(value, price, same_targets=not moved)
                heard &= not moved
                rounds_away = rounds_away + 1 if np.abs(price).max(initial=0.0) > runaway else 0
            history.hear(result.heard)
            penalty.hear(result.heard)
            run.mismatch = np.abs(value[0] - value[1])
            run.record(run.mismatch.max(initial=0.0), np.abs(price[0] + price[1]).max(initial=0.0), result.lost)

            # Only a tie whose ends have heard each other can be tested. If all those pass, the rest are waited for.
            heard |= result.heard
            known, quorum = heard[0] & heard[1], int(heard.sum()) >= _QUORUM * heard.size
            waiting = quorum and 2 * int(known.sum()) >= len(known) and stop.met(value, price, known)
            agreed, moved = waiting and bool(known.all()), quorum and not waiting
            if moved:
                history.extrapolate(penalty.values)
                own_value, own_price, other_value, other_price = history.best
                mismatch, price_gap = other_value - own_value, own_price + other_price
                penalty.adapt(mismatch, price_gap)
                step, weight = RELAXATION * history.step_multiplier, penalty.values.copy()
                target = own_value + step * mismatch + (own_price - step * price_gap) / weight

        secants = history.secants() if agreed else None
        run.agreements[goal.name] = Agreement(value, price, penalty.values, secants)
        return Answer(areas.solution(), agreed)
