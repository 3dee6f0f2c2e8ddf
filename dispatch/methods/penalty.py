"""Each boundary variable has a penalty in each step, which adapts by residual balancing where the rounds stall."""

import numpy as np

from dispatch.arrays import Floats, Mask

START = 0.5
"""The first penalty, in typical prices per typical power of an area, so that no unit or currency matters."""
_MIN, _MAX = 1e-4, 1e7
"""A price moves by the penalty times the mismatch, and locked priorities leave it far to go on a tiny mismatch."""
_KEPT = 0.4
"""The exponent on the last plan's adaptation: 0 would forget it, and 1 keep it all."""
_STALL = 0.3
_IMBALANCE = 4.0
_SMALLEST_STEP, _LARGEST_STEP = 0.05, np.log(4.0)
_NEGLIGIBLE = 1e-3
"""A floor, as a share of the mean squared residual. Without it, settled variables' penalties would wander on noise."""
_INTERVAL, _SLOWING = 4, 100


class Penalty:
    """Raises the penalty where two ends differ in value, and lowers it where they differ in price.

    Changes grow rarer as the rounds go on, since the plain iteration is sure to converge only under a fixed penalty.
    """

    def __init__(self, shape: tuple[int, ...], last: Floats | None) -> None:
        self.values = np.full(shape, START) if last is None else START * (last / START) ** _KEPT
        """The penalty at each end."""
        self._changed = False
        self._primal, self._dual = np.zeros(shape), np.zeros(shape)
        self._step, self._last_direction = np.full(shape, _LARGEST_STEP), np.zeros(shape)
        self._rounds, self._due, self._last_total = 0, _INTERVAL, np.inf

    def hear(self, heard: Mask) -> None:
        """Copy the first end's penalty to a second end that heard it, since lost messages can make the two differ."""
        if self._changed:
            np.copyto(self.values[1], self.values[0], where=heard[1])

    def adapt(self, mismatch: Floats, price_gap: Floats) -> None:
        """Accumulate the residuals that acceleration left. At intervals, change the penalties if these stall."""
        self._primal = self._primal / 2 + mismatch**2 * self.values
        self._dual = self._dual / 2 + price_gap**2 / self.values
        self._rounds += 1
        if self._rounds < self._due:
            return
        self._due += _INTERVAL + self._rounds // _SLOWING
        total = float(np.sqrt(self._primal.sum() + self._dual.sum()))
        if total > _STALL * self._last_total:
            self._change(_NEGLIGIBLE * total**2 / self.values.size + 1e-18)
        self._last_total = total

    def _change(self, floor: float) -> None:
        """Move each penalty's logarithm towards balance. The step halves when it reverses, and grows otherwise."""
        ratio = np.log((self._primal + floor) / (self._dual + floor)) / 2
        direction = np.sign(ratio) * (np.abs(ratio) > np.log(_IMBALANCE))
        turn = direction * self._last_direction
        growth = np.select([turn < 0, turn > 0], [0.5, 1.4], 1.0)
        self._step = np.clip(self._step * growth, _SMALLEST_STEP, _LARGEST_STEP)
        self._last_direction = np.where(direction == 0, self._last_direction, direction)
        change = direction * np.minimum(np.abs(ratio) / 2, self._step)
        self.values = np.clip(self.values * np.exp(change), _MIN, _MAX)
        self._primal[:] = self._dual[:] = 0.0
        self._changed = True
