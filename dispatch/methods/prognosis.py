"""Tell early that the areas will not agree by the deadline, so that the central solve need not wait for it."""

import math
import time
from bisect import bisect_right

_PATIENCE = 0.1
"""The share of the time that a solve is given in any case, since rounds can drift for long and then agree at once."""
_LEAST_SECONDS, _MOST_PATIENCE = 5.0, 0.6
"""It is also given so many seconds, which nobody misses, unless they are over this share of the time."""
_LEAST_ROUNDS, _TELLING_ROUNDS = 3, 10
"""The first rounds say little of the rate, so they are judged only if time is left for fewer than that."""
_FAR, _MARGIN = 5.0, 2.0


class Prognosis:
    """Extrapolates a solve's least residual so far, at the rate at which it fell over the latter half of its time.

    The solve is hopeless if it is still far from its tolerances, and would need twice the time that is left.
    """

    def __init__(self, deadline: float) -> None:
        self._deadline, seconds = deadline, deadline - time.monotonic()
        self._patience = max(_PATIENCE * seconds, min(_LEAST_SECONDS, _MOST_PATIENCE * seconds))
        self.begin(math.inf, math.inf)

    def begin(self, balance: float, price: float) -> None:
        """Begin a solve with these tolerances on the primal and the dual residual."""
        self._tolerances, self._began, self.is_hopeless = (balance, price), time.monotonic(), False
        self._times: list[float] = []
        self._least: list[float] = []
        """After each round, the least residual so far, in tolerances."""

    def record(self, primal: float, dual: float) -> None:
        """Take a round's residuals."""
        now, residual = time.monotonic(), max(primal / self._tolerances[0], dual / self._tolerances[1])
        least = min(self._least[-1] if self._least else 1e300, residual)
        self._times.append(now)
        self._least.append(least)
        rounds, spent, left = len(self._times), now - self._began, self._deadline - now
        is_telling = rounds >= _TELLING_ROUNDS or (rounds >= _LEAST_ROUNDS and left < _TELLING_ROUNDS * spent / rounds)
        if is_telling and spent > self._patience and least > _FAR:
            half = max(bisect_right(self._times, (self._began + now) / 2) - 1, 0)
            fallen, took = math.log(self._least[half] / least), now - self._times[half]
            self.is_hopeless = math.log(least) * took > _MARGIN * fallen * left
