"""A penalty for each boundary variable and step, which adapts where the rounds stall."""

import numpy as np

from dispatch.arrays import Floats, Mask

START = 0.5
"""In typical prices per typical power of an area, so that neither the unit nor the currency matters."""
_LEAST, _MOST = 1e-4, 1e4
_KEPT = 0.7
"""How much of the last plan's adaptation is kept, as a power."""
_STALL = 0.3
_IMBALANCE = 4.0
_LARGEST_CHANGE = 4.0
_INTERVAL, _SLOWING = 4, 100


class Penalty:
    """Raises the penalty where two ends differ in value, and lowers it where they differ in price.

    Changes grow rarer as the rounds go on, since the plain iteration is sure to converge only under a fixed penalty.
    """

    def __init__(self, shape: tuple[int, ...], last: Floats | None) -> None:
        self.values = np.full(shape, START) if last is None else START * (last / START) ** _KEPT
        """Over ends."""
        self.changes = 0
        self._primal, self._dual = np.zeros(shape), np.zeros(shape)
        self._rounds, self._due, self._last_total = 0, _INTERVAL, np.inf

    def hear(self, heard: Mask) -> None:
        """Ends that have missed different messages may have chosen differently. The first end's choice stands."""
        if self.changes:
            np.copyto(self.values[1], self.values[0], where=heard[1])

    def adapt(self, mismatch: Floats, price_gap: Floats) -> None:
        """From what each end sees of the residual that acceleration could not remove."""
        self._primal = self._primal / 2 + mismatch**2 * self.values
        self._dual = self._dual / 2 + price_gap**2 / self.values
        self._rounds += 1
        if self._rounds < self._due:
            return
        self._due += _INTERVAL + self._rounds // _SLOWING
        total = float(np.sqrt(self._primal.sum() + self._dual.sum()))
        if total > _STALL * self._last_total:
            ratio = np.sqrt((self._primal + 1e-24) / (self._dual + 1e-24))
            change = np.clip(np.sqrt(ratio), 1 / _LARGEST_CHANGE, _LARGEST_CHANGE)
            change[(ratio < _IMBALANCE) & (ratio > 1 / _IMBALANCE)] = 1.0
            self.values = np.clip(self.values * change, _LEAST, _MOST)
            self._primal[:] = self._dual[:] = 0.0
            self.changes += 1
        self._last_total = total
