"""The two classic consensus methods against which `dngd` is measured. Arguments are as for `dngd.dngd`."""

from collections.abc import Callable, Iterator
from itertools import repeat

from dispatch.arrays import Floats
from dispatch.methods.papers.dngd import Coefficients, descend


def gradient_descent(
    gradient: Callable[[Floats], Floats], laplacian: Floats, start: Floats, step: float, beta: float
) -> Iterator[Floats]:
    """Distributed gradient descent: DNGD-SC with no momentum."""
    return descend(lambda y, own: laplacian @ y + own * gradient(y), start, repeat(Coefficients(step, beta, 0.0)))


def gradient_tracking(
    gradient: Callable[[Floats], Floats], laplacian: Floats, start: Floats, step: float, beta: float
) -> Iterator[Floats]:
    """Agents also send an estimate of the mean gradient, which doubles their messages and removes the bias."""
    x = start
    tracked = own = gradient(x)
    while True:
        x = x - step * (laplacian @ x + beta * tracked)
        own, earlier = gradient(x), own
        tracked = tracked - step * (laplacian @ tracked) + own - earlier
        yield x
