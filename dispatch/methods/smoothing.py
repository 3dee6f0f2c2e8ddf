"""The barrier weight for areas that solve by interior points. It falls as the areas come to agree."""

_COLD, _WARM, _LEAST = 1e-2, 1e-4, 1e-10
_SHARE_OF_RESIDUAL, _STEEPEST_FALL = 0.4, 0.3
_LAST_BEFORE_EXACT, _HURRIED_FALL = 1e-8, 0.1
_TRIES, _ROUNDS_AT_LEAST = 2, 300
"""After so many exact rounds have failed the test, or so many rounds at the least weight, every round is exact."""


class Smoothing:
    """Keeps an area's error from its barrier under what the areas still differ by, and asks for optima at the end."""

    def __init__(self, is_warm: bool) -> None:
        self._weight, self._wants_optima = _WARM if is_warm else _COLD, False
        self._failed = self._rounds_at_least = 0

    @property
    def barrier(self) -> float:
        """The weight for the next round, which is 0 if that is to be exact."""
        given_up = self._failed >= _TRIES or self._rounds_at_least >= _ROUNDS_AT_LEAST
        return 0.0 if self._wants_optima or given_up else self._weight

    def follow(self, mean_square: float, in_use: bool) -> None:
        """Take the mean squared residual of a round that failed the stopping test. A weight `in_use` falls gently."""
        if self._wants_optima:
            self._weight, self._failed = self._weight * _HURRIED_FALL, self._failed + 1
        least = max(_STEEPEST_FALL * self._weight * in_use, _LEAST)
        self._weight, self._wants_optima = max(min(self._weight, _SHARE_OF_RESIDUAL * mean_square), least), False
        self._rounds_at_least += self._weight <= _LEAST

    def hurry(self) -> None:
        """Take note of a round that passed the stopping test, though not with optima."""
        self._wants_optima = self._weight <= _LAST_BEFORE_EXACT
        self._weight = max(self._weight * _HURRIED_FALL, min(self._weight, _LAST_BEFORE_EXACT))
