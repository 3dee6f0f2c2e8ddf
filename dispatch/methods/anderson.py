"""Anderson acceleration (type II) extrapolates from the tie lines' latest rounds, and allows for lost messages.

A *point* is one round's value and price at each end, beside what that end knows of the other's. While no bound
changes, any weighted mean of points is also a point that the areas would agree to, so the one with the least residual
can be found without asking them. That takes the residuals' inner products: a few scalars, each a sum over all ends.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from dispatch.arrays import Floats, Mask

MEMORY = 12
SECANTS = 16
"""How many differences between points are handed to the next plan, whose areas respond much as this one's do."""
_MAX_SECANT_NUMBERS = 200_000
_SAFEGUARD = 1.5
"""A point with this many times the last accepted residual is rejected."""
_REGULARISATION, _MIN_REGULARISATION, _MAX_REGULARISATION = 0.1, 1e-3, 10.0
"""The Levenberg-Marquardt weight on the distance to each point used, since far ones may lie past a bound."""
_SECANT_REGULARISATION = 3e-2
_STAGNATION, _MAX_STEP_MULTIPLIER = 0.1, 1e5


class Anderson:
    """Keeps the latest points, each of shape (4, 2, variables): own value and price, then the other end's."""

    def __init__(self, value: Floats, price: Floats, secants: Floats | None) -> None:
        self.best = np.array([value, price, value[::-1], price[::-1]])
        """The weighted mean with the least residual."""
        self.step_multiplier = 1.0
        """It doubles while steps leave the residual as it was, so that they reach the next bound sooner."""
        self._first = 0 if secants is None else len(secants)
        self._table = np.empty((self._first + MEMORY, *self.best.shape))
        if secants is not None:
            self._table[: self._first, :2], self._table[: self._first, 2:] = secants, secants[:, :, ::-1]
        self._used_from, self._used_to = 0, self._first
        self._order: list[int] = []
        """The rows of the points, oldest first."""
        self._unheard: list[int] = []
        self._anchor = self._first
        self._rejected, self._regularisation = 0, _REGULARISATION

    @property
    def newest(self) -> Floats:
        """The latest point."""
        return np.asarray(self._table[self._order[-1]])

    def add(self, value: Floats, price: Floats, same_targets: bool) -> None:
        """Add a new point or, with the `same_targets`, update the last one.

        Until an end hears from the other, it takes what the best mean expected of it.
        """
        if same_targets:
            row = self._order[-1]
        else:
            if len(self._order) < MEMORY:
                row, self._used_to = self._used_to, self._used_to + 1
            else:
                row = self._order.pop(int(self._order[0] == self._anchor))
            self._order.append(row)
            self._table[row, 2:] = self.best[2:]
        self._table[row, 0], self._table[row, 1] = value, price
        if row not in self._unheard:
            self._unheard.append(row)

    def hear(self, heard: Mask) -> None:
        """Replace guesses by what was `heard`. A message repeats the earlier ones, which may have been lost."""
        for row in self._unheard:
            np.copyto(self._table[row, 2:], self._table[row, :2, ::-1], where=heard)
        table = self._table
        self._unheard = [row for row in self._unheard if (table[row, 2:] != table[row, :2, ::-1]).any()]

    def extrapolate(self, penalty: Floats) -> None:
        """Accept or reject the newest point, and find `best` by regularised least squares."""
        root, first = np.sqrt(penalty), self._used_from
        table = self._table[first : self._used_to]
        target = (table[:, 0] * root + table[:, 1] / root).reshape(len(table), -1)
        residual = (table[:, 2] * root - table[:, 3] / root).reshape(len(table), -1) - target
        if len(self._order) > 1:
            expected = (self.best[2] - self.best[0]) * root - (self.best[3] + self.best[1]) / root
            newest = residual[self._order[-1] - first]
            rows = residual[self._anchor - first], newest, expected.ravel(), newest - expected.ravel()
            self._safeguard(*(float(np.sqrt(row @ row)) for row in rows))
        # After two rejections comes a plain step from the anchor, which cannot make the residual larger.
        if self._rejected >= 2 or len(table) == 1:
            self.best = self._table[self._anchor].copy()
            return

        # Of the rows still in use, those from `points` on are points, and the rest are secants.
        skipped, anchor, points = self._used_from - first, self._anchor - self._used_from, self._first - self._used_from
        table, target, residual = table[skipped:], target[skipped:], residual[skipped:]
        base = residual[anchor].copy()
        residual[points:] -= base
        target[points:] -= target[anchor].copy()
        distance = np.einsum("ij,ij->i", target, target)
        distance[:points] *= _SECANT_REGULARISATION
        distance[points:] *= self._regularisation
        gram = residual @ residual.T
        gram.flat[:: len(gram) + 1] += distance + 1e-10 * gram.diagonal() + 1e-30
        _, weights, failed = dposv(gram, -(residual @ base))
        if failed:
            weights = np.zeros(len(gram))
        weights[anchor] += 1 - weights[points:].sum()
        self.best = (weights @ table.reshape(len(table), -1)).reshape(self.best.shape)

    def _safeguard(self, before: float, now: float, expected: float, model_error: float) -> None:
        """Adapt the regularisation and the step multiplier to the residual's norms, as a trust-region method would."""
        reduction, predicted = before - now, before - expected
        if reduction >= 0.7 * predicted - 1e-3 * before:
            self._regularisation = max(self._regularisation / 10, _MIN_REGULARISATION)
        elif reduction < 0.25 * predicted:
            self._regularisation = min(max(10 * self._regularisation, _REGULARISATION), _MAX_REGULARISATION)
            self._used_from = self._first  # the last plan's secants no longer hold
        if self._rejected >= 2 or now <= _SAFEGUARD * before:
            self._anchor, self._rejected = self._order[-1], 0
        else:
            self._rejected += 1
        stagnant = model_error < _STAGNATION * expected and not self._rejected
        self.step_multiplier = min(2 * self.step_multiplier, _MAX_STEP_MULTIPLIER) if stagnant else 1.0

    def secants(self) -> Floats | None:
        """Return the latest differences in value and price, or None if they are too many to be worth storing."""
        if SECANTS * self.best[:2].size > _MAX_SECANT_NUMBERS:
            return None
        fresh = np.diff(self._table[self._order, :2], axis=0)
        return np.concatenate([self._table[self._used_from : self._first, :2], fresh])[-SECANTS:]
