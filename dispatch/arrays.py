"""Arrays with a row per object and a column per step: their types, and a few operations on them."""

from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
_Array = TypeVar("_Array", bound=NDArray[Any])


def read_only(values: _Array) -> _Array:
    """Return the same array, which can no longer be changed, and so may be shared."""
    values.flags.writeable = False
    return values


def column(values: Iterable[float | None], missing: float = np.nan) -> Floats:
    """Return one value per object, shaped to broadcast over the steps."""
    return np.array([missing if value is None else value for value in values], dtype=float).reshape(-1, 1)


def outside(values: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """Return how far each value is beyond its bounds, which is negative within them."""
    return np.maximum(low - values, values - high)


def first_steps(marked: Mask) -> Iterator[tuple[int, int]]:
    """Yield each row that has a mark, with the column of its first."""
    rows = np.flatnonzero(marked.any(axis=1)).tolist() if marked.any() else []
    return ((at, int(marked[at].argmax())) for at in rows)


def alike_steps(marked: Mask, steps: int) -> Iterator[tuple[Mask, Indices]]:
    """Yield each different column of a mask, with the steps that have it. A mask with one column has it in all."""
    if marked.shape[1] == 1 or not len(marked):
        yield marked[:, 0], np.arange(steps)
        return
    patterns, which = np.unique(marked, axis=1, return_inverse=True)
    yield from ((pattern, np.flatnonzero(which.ravel() == at)) for at, pattern in enumerate(patterns.T))


def added_up(places: Indices, values: Floats | Mask, count: int) -> Floats:
    """Return `count` rows, each the sum of the rows of `values` that have its place."""
    steps = values.shape[1]
    cells = (places[:, None] * steps + np.arange(steps)).ravel()
    return np.bincount(cells, values.ravel(), count * steps).astype(float, copy=False).reshape(-1, steps)
