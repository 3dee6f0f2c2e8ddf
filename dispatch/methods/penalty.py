"""Each boundary variable has a penalty in each step, which adapts where the rounds drift."""

import numpy as np

from dispatch.arrays import Floats, Mask

START = 0.5
"""The first penalty, in typical prices per typical power of an area, so that no unit or currency matters."""
_MIN, _MAX = 1e-4, 1e7
"""A price moves by the penalty times the mismatch, and locked priorities leave it far to go on a tiny mismatch."""
_KEPT = 0.4
"""The exponent on the last plan's adaptation: 0 would forget it, and 1 keep it all."""
_MOVE_MEMORY, _DRIFT_MEMORY = 0.5, 0.6
_BALANCED, _LOPSIDED = 0.7, 1.0
_RISE, _FALL, _RETURN = 0.5, 0.5, 0.03
_SETTLED, _NEGLIGIBLE = 1.0, 0.1
_FIRST, _SLOWING, _POWER = 3, 100, 2
_FIN, _FIN2, _EITHER, _SETTLED2 = 0, 0.3, 1, 0.7


class Penalty:
    def __init__(self, shape: tuple[int, ...], last: Floats | None, balance: float, price: float) -> None:
        self.values = np.full(shape, START) if last is None else START * (last / START) ** _KEPT
        """The penalty at each end."""
        self._balance, self._price, self._rounds = balance, price, 0
        self._last: Floats | None = None
        self._moves, self._drift, self._size = np.zeros((2, *shape)), np.zeros(shape), np.zeros(shape)

    def hear(self, heard: Mask) -> None:
        """Copy the first end's penalty to a second end that heard it, since lost messages can make the two differ."""
        np.copyto(self.values[1], self.values[0], where=heard[1])

    def adapt(self, point: Floats, mismatch: Floats, price_gap: Floats) -> None:
        last, self._last, rho = self._last, point.copy(), self.values
        self._rounds += 1
        if last is None:
            return
        moved = point - last
        moved = np.stack([moved[0] + moved[2], moved[1] - moved[3]])
        self._moves = _MOVE_MEMORY * self._moves + moved
        self._size = _MOVE_MEMORY * self._size + np.abs(moved)
        if self._rounds < _FIRST:
            return
        value, price = np.abs(self._moves)
        stiff = np.log((price / rho + 1e-7) / (value + 1e-7))
        stiff = np.sign(stiff) * np.clip(np.abs(stiff) - _BALANCED, 0, _LOPSIDED) / _LOPSIDED
        r, g = np.abs(mismatch) > _SETTLED * self._balance, np.abs(price_gap) > _SETTLED2 * self._price
        both = np.where(stiff > 0, r, g if _EITHER else r | g)
        steady = ((price / rho + value) / (self._size[1] / rho + self._size[0] + 1e-20)) ** _POWER
        square = mismatch**2 * rho + price_gap**2 / rho
        share = np.minimum(1, square / (_NEGLIGIBLE * square.mean() + 1e-30)) if square.size else square
        change = both * stiff * np.where(stiff > 0, _RISE, _FALL) * steady * share
        change += (_FIN * (r & ~g) * (stiff <= 0) - _FIN2 * (g & ~r)) - _RETURN * np.log(rho / START)
        self.values = np.clip(rho * np.exp(change / (1 + self._rounds / _SLOWING)), _MIN, _MAX)
