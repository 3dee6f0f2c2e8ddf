"""Nesterov's momentum."""

from collections.abc import Iterator
from math import sqrt


def nesterov_momenta() -> Iterator[float]:
    """Yield `(theta - 1) / next_theta` from `theta = 1`: 0, 0.28, 0.43 and on towards 1."""
    theta = 1.0
    while True:
        next_theta = (1 + sqrt(1 + 4 * theta**2)) / 2
        yield (theta - 1) / next_theta
        theta = next_theta
