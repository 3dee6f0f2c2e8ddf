"""The stopping test decides whether the areas agree, from sums and maxima over the ends of the tie lines."""

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.engines.rounds import Areas
from dispatch.methods.method import Goal

_DISTANCE = 3.0
"""How far, in typical powers of an area, a boundary variable with no near bound is taken to be from its optimum."""
_NEARLY = 0.7
"""The share of a tolerance within which a residual is not worth a change of penalty."""
_FINEST_VALUE, _FINEST_PRICE = 1e-7, 1e-8
"""What an area's solver cannot resolve: of a value, and as a share of a price. More rounds would not remove it."""


class Stop:
    """Tests the primal residual, the dual residual and a bound on the optimality gap against a `Goal`."""

    def __init__(self, areas: Areas, goal: Goal) -> None:
        self._areas, self._goal = areas, goal
        shared = areas.split.shared
        self._low, self._high = areas.program.low[shared], areas.program.high[shared]
        self._allowed = np.inf
        """The error allowed in the objective, once a round has failed by that alone."""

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
        self._distance = np.minimum(np.where(dual > 0, mean - self._low, self._high - mean), _DISTANCE + np.abs(mean))
        self._worth = np.abs(price[0] - price[1]) / 2
        primal = np.maximum(np.abs(primal) - _FINEST_VALUE, 0.0)
        dual = np.maximum(np.abs(dual) - _FINEST_PRICE * self._worth, 0.0)
        self._areas.error = gap = float(primal @ self._worth + dual @ self._distance)
        if gap <= goal.gap * goal.least_money:
            return True
        allowed = goal.gap * max(goal.least_money, self._areas.money())
        self._allowed = allowed if gap > allowed else self._allowed
        return gap <= allowed

    def failing(self, mismatch: Floats, price_gap: Floats) -> tuple[Mask, Mask]:
        """Mark the ends whose mismatch keeps a test from passing with some room, and those whose price does."""
        split, goal = self._areas.split, self._goal
        off_value = (split.coupled_rows @ (np.abs(split.coupling @ mismatch.T) > _NEARLY * goal.balance)).T
        off_price = np.abs(price_gap) > _NEARLY * goal.price
        if np.isfinite(self._allowed):
            share = _NEARLY * self._allowed / mismatch.size
            off_value |= np.abs(mismatch) * self._worth > share
            off_price |= np.abs(price_gap) * self._distance > share
        return off_value, off_price
