"""The default method, of the ADMM family: Douglas-Rachford splitting on the tie lines, with Anderson acceleration.

Each end of a tie line has a target, and its area minimises `cost + penalty * (value - target)^2 / 2`. Its message is
its value and its price, `penalty * (target - value)`. No multiplier is shared, so none drifts when a message is lost.
Neighbours take turns within a round, so that the later one answers what the earlier one has just sent.
The messages are simulated: one process holds both ends of every tie, in arrays over ends.
"""

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.engines.rounds import Areas, Round
from dispatch.methods.anderson import Anderson
from dispatch.methods.method import Agreement, Answer, Goal, Method, Run
from dispatch.methods.penalty import Penalty
from dispatch.methods.smoothing import Smoothing
from dispatch.methods.stopping import Stop
from dispatch.program.program import Program

RELAXATION = 0.7
"""How far a target moves towards what the other end asks for (alpha). Any value under 1 converges."""
_QUORUM = 0.6
"""The targets stay until this share of the ends has heard an answer to them. A step on mostly guesses goes astray."""
_SAME_MESSAGE = 1e-7
_DIVERGED_PRICE, _DIVERGED_ROUNDS = 1e4, 100
"""Prices grow without end where limits conflict across areas. The areas give up when prices stay this high."""


class AcceleratedDal(Method):
    """Solves by rounds between the areas, on any network and flow model."""

    breaks_ties = True

    def solve(self, program: Program, goal: Goal, run: Run) -> Answer:
        areas = self.areas(program, run)
        state = _Iteration(areas, goal, run.agreements.get(goal.name))
        is_owed = 0 < len(run.primal) < run.max_rounds  # a later solve of a plan must leave an answer, however late
        while not state.agreed and not state.diverged and (is_owed or run.goes_on()):
            is_owed = False
            result = areas.resend() if state.waiting else state.solve_areas()
            state.exchange_messages(result, run)
            state.test_agreement()
            if state.moves_on:
                state.accelerate()
                state.adapt_penalty()
                state.move_targets()
        run.agreements[goal.name] = state.warm_start()
        return Answer(areas.solution(), state.agreed)


class _Iteration:
    """Holds the iterates of one solve, and has a method for each step of a round."""

    def __init__(self, areas: Areas, goal: Goal, start: Agreement | None) -> None:
        self._areas, self._stop, shape = areas, Stop(areas, goal), areas.split.end_area.shape
        start = start if start and start.value.shape == shape else None
        value, price = (start.value, start.price) if start else (np.zeros(shape), np.zeros(shape))
        self._value, self._price = value, price
        self._penalty = Penalty(shape, start.penalty if start else None)
        self._smoothing = Smoothing(is_warm=bool(price.any()))
        self._history = Anderson(value, price, start.secants if start else None)
        self._weight = self._penalty.values.copy()  # a message may change the penalty while the targets stay
        self._target = (value + value[::-1]) / 2 + (price - price[::-1]) / (2 * self._weight)
        self._new_targets, self._heard = True, np.zeros(shape, bool)
        self._price_limit, self._rounds_over = max(_DIVERGED_PRICE, 100 * np.abs(areas.program.linear).max()), 0
        self.agreed = self.diverged = self.waiting = self.moves_on = False

    def solve_areas(self) -> Round:
        """Solve each area against its targets. One that skips the round keeps its values and prices."""
        result = self._areas.round_in_turns(self._slope, self._weight, self._smoothing.barrier)
        value = np.where(result.solved, result.values, self._value)
        price = np.where(result.solved, self._weight * (self._target - value), self._price)
        if self._new_targets:
            self._heard = np.zeros_like(self._heard)
        else:  # what an end has heard still holds, unless the other has since answered a message that came late
            self._heard &= (np.abs(value - self._value) + np.abs(price - self._price) < _SAME_MESSAGE)[::-1]
        self._history.add(value, price, same_targets=not self._new_targets)
        self._value, self._price, self._new_targets = value, price, False
        self._rounds_over = self._rounds_over + 1 if np.abs(price).max(initial=0.0) > self._price_limit else 0
        self.diverged = self._rounds_over >= _DIVERGED_ROUNDS
        return result

    def _slope(self, values: Floats, answering: Mask) -> Floats:
        """Return the slopes for a turn. An end that has just heard the other takes what that asks for as its target."""
        if answering.any():
            asked = values - (self._target - values) * self._weight / self._weight[::-1]
            self._target = np.where(answering, asked[::-1], self._target)
        return -self._weight * self._target

    def exchange_messages(self, result: Round, run: Run) -> None:
        """Take in the messages that arrived, and record the round's primal and dual residuals."""
        self._history.hear(result.heard)
        self._penalty.hear(result.heard)
        self._heard |= result.heard
        run.mismatch = np.abs(self._value[0] - self._value[1])
        run.record(run.mismatch.max(initial=0.0), np.abs(self._price[0] + self._price[1]).max(initial=0.0), result.lost)

    def test_agreement(self) -> None:
        """Test the ties whose ends have heard each other. If all those pass, the areas are `waiting` for the rest.

        Only optima can agree. Where an area has stopped on its central path, passing lowers the barrier weight instead.
        """
        known = self._heard[0] & self._heard[1]
        has_quorum = int(self._heard.sum()) >= _QUORUM * self._heard.size
        passes = has_quorum and 2 * int(known.sum()) >= len(known) and self._stop.met(self._value, self._price, known)
        is_exact = self._areas.is_exact()
        self.waiting, self.moves_on = passes and is_exact, has_quorum and not passes
        self.agreed = self.waiting and bool(known.all())
        if self.moves_on and known.size:
            mismatch, price_gap = self._value[0] - self._value[1], self._price[0] + self._price[1]
            square = mismatch @ (mismatch * self._weight[0]) + price_gap @ (price_gap / self._weight[0])
            self._smoothing.follow(square / len(known), in_use=not is_exact)
        elif passes and not is_exact:
            self._smoothing.hurry()
            self.moves_on = self._smoothing.barrier > 0

    def accelerate(self) -> None:
        """Find the weighted mean of the latest rounds that has the least residual, and that residual."""
        self._history.extrapolate(self._penalty.values)
        own_value, own_price, other_value, other_price = self._history.best
        self._mismatch, self._price_gap = other_value - own_value, own_price + other_price

    def adapt_penalty(self) -> None:
        """Speed up the drift of the ends that keep the stopping test from passing."""
        self._penalty.adapt(self._history.newest, self._mismatch, self._price_gap, self._stop.failing)
        self._weight = self._penalty.values.copy()

    def move_targets(self) -> None:
        """Take the relaxed Douglas-Rachford step from the accelerated point."""
        (value, price), step = self._history.best[:2], RELAXATION * self._history.step_multiplier
        self._target = value + step * self._mismatch + (price - step * self._price_gap) / self._weight
        self._new_targets = True

    def warm_start(self) -> Agreement:
        """Return what the next solve starts from. Secants are passed on only from rounds that agreed."""
        secants = self._history.secants() if self.agreed else None
        return Agreement(self._value, self._price, self._penalty.values, secants)
