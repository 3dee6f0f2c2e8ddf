"""The stopping test decides whether the areas agree, from sums and maxima over the ends of the tie lines."""

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.engines.rounds import Areas
from dispatch.methods.method import Goal

_DISTANCE = 3.0
"""How far, in typical powers of an area, a boundary variable with no near bound is taken to be from its optimum."""
_NEARLY = 0.7


class Stop:
    """Tests the primal residual, the dual residual and a bound on the optimality gap against a `Goal`."""

    def __init__(self, areas: Areas, goal: Goal) -> None:
        self._areas, self._goal = areas, goal
        shared = areas.split.shared
        self._low, self._high = areas.program.low[shared], areas.program.high[shared]
        self._nearly = _NEARLY

    def met(self, value: Floats, price: Floats, known: Mask | bool = True) -> bool:
        """Return whether `value` and `price`, over ends, meet the goal. Variables that are not `known` are left out.

        Each end's price is a slope of its area's convex cost, so the objective is off by no more than the worth of
        the mismatch, plus the difference in price times the distance to the optimum.
        """
        goal = self._goal
        primal, dual = (value[0] - value[1]) * known, (price[0] + price[1]) * known
        if np.abs(dual).max(initial=0.0) > goal.price or not self._areas.all_answered:
            return False
        if np.abs(self._areas.split.coupling @ primal).max(initial=0.0) > goal.balance:
            return False
        mean = (value[0] + value[1]) / 2
        distance = np.minimum(np.where(dual > 0, mean - self._low, self._high - mean), _DISTANCE + np.abs(mean))
        gap = np.abs(primal) @ np.abs(price[0] - price[1]) / 2 + np.abs(dual) @ distance
        self._areas.error = float(gap)
        if gap <= goal.gap * goal.least_money or gap <= goal.gap * self._areas.money():
            return True
        self._nearly *= _NEARLY
        return False

    def failing(self, mismatch: Floats, price_gap: Floats) -> tuple[Mask, Mask]:
        """Mark the ends that keep the primal test from passing with some room, and those that keep the dual one.

        The room grows each time that only the test of the cost has failed.
        """
        split = self._areas.split
        rows = np.abs(split.coupling @ mismatch.T) > self._nearly * self._goal.balance
        return (split.coupled_rows @ rows).T, np.abs(price_gap) > self._nearly * self._goal.price
