"""Each boundary variable has a penalty in each step, which adapts where the rounds drift.

Under linear costs, two ends can drift together for many rounds until the next limit is reached. If neither can move its
value, their price drifts, by the penalty times the mismatch in each round. If neither can move its price, their value
drifts, by the difference in price over the penalty.
"""

from collections.abc import Callable

import numpy as np

from dispatch.arrays import Floats, Mask

START = 0.5
"""The first penalty, in typical prices per typical power of an area, so that no unit or currency matters."""
_MIN, _MAX = 1e-4, 1e7
"""Locked priorities leave a price far to go on a tiny mismatch."""
_KEPT = 0.7
"""The exponent on the last plan's adaptation: 0 would forget it, and 1 keep it all."""
_MEMORY = 0.5
"""What a round's move still counts for a round later."""
_BALANCED = 0.7
"""The logarithm of the ratio within which neither the value nor the price is taken to drift."""
_RISE, _FALL, _FINISH, _RETURN = 1.0, 0.5, 0.4, 0.01
"""The most that a logarithm moves in a round: for a drift, to finish, and as a share of the way to `START`."""
_NEGLIGIBLE = 0.1
"""Under this share of the mean squared residual, a penalty would follow noise."""
_FIRST_ROUND, _FINISHING_ROUNDS, _SLOWING = 3, 100, 100

Failing = Callable[[Floats, Floats], tuple[Mask, Mask]]


def starting_at(multiple: float) -> float:
    """Return the penalty that a warm start must hold for the rounds to begin at this multiple of `START`."""
    return float(START * multiple ** (1 / _KEPT))


class Penalty:
    """Raises the penalty where the price drifts, and lowers it where the value does.

    Changes shrink as the rounds go on, since the plain iteration is sure to converge only under a fixed penalty.
    """

    def __init__(self, shape: tuple[int, ...], last: Floats | None) -> None:
        self.values = np.full(shape, START) if last is None else START * (last / START) ** _KEPT
        """The penalty at each end."""
        self._rounds = 0
        self._last, self._net, self._gross = np.zeros((3, 2, *shape))
        """The two ends' value and price in the last round, and their recent moves with their signs and without."""

    def hear(self, heard: Mask) -> None:
        """Copy the first end's penalty to a second end that heard it, since lost messages can make the two differ."""
        np.copyto(self.values[1], self.values[0], where=heard[1])

    def adapt(self, point: Floats, mismatch: Floats, price_gap: Floats, failing: Failing) -> None:
        """Take a round's point, as `Anderson` holds it, the residuals that acceleration left, and `Stop.failing`."""
        last, self._last = self._last, np.array([point[0] + point[2], point[1] - point[3]])
        self._rounds += 1
        if self._rounds > 1:
            moved = self._last - last
            self._net, self._gross = _MEMORY * self._net + moved, _MEMORY * self._gross + np.abs(moved)
        if self._rounds >= _FIRST_ROUND and mismatch.size:
            change = self._change(mismatch, price_gap, *failing(mismatch, price_gap)) - _RETURN * np.log(
                self.values / START
            )
            self.values = np.clip(self.values * np.exp(change / (1 + self._rounds / _SLOWING)), _MIN, _MAX)

    def _change(self, mismatch: Floats, price_gap: Floats, off_value: Mask, off_price: Mask) -> Floats:
        """Return the change in each penalty's logarithm."""
        value, price = np.abs(self._net[0]), np.abs(self._net[1]) / self.values
        steadiness = ((value + price) / (self._gross[0] + self._gross[1] / self.values + 1e-20)) ** 2
        ratio = np.log((price + 1e-7) / (value + 1e-7))
        drift = _RISE * np.clip(ratio - _BALANCED, 0.0, 1.0) - _FALL * np.clip(-ratio - _BALANCED, 0.0, 1.0)
        square = mismatch**2 * self.values + price_gap**2 / self.values
        drift *= np.minimum(square / (_NEGLIGIBLE * square.mean() + 1e-30), 1.0)
        # Where the residual that drives a drift is within its tolerance, slowing the drift brings the other within too.
        # That can stall just outside both, so after a while a drift of the value is left to run its course instead.
        if self._rounds > _FINISHING_ROUNDS:
            off_price = off_price | off_value
        change = np.where(off_value & off_price, drift, _FINISH * (1.0 * off_value - off_price))
        return np.asarray(
            np.where(off_value, np.maximum(change, drift), np.minimum(change, drift * off_price)) * steadiness
        )
