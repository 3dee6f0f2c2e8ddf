"""A kind's place in a back-test's settlement, which decides who takes up the error of the forecast.

A settlement is a plan of one step at stand-in prices. All power has `BASE_PRICE`, and an asset that leaves its target
pays its rank on top. Real prices, shrunk to within `MERIT`, only order the assets of one rank.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dispatch.arrays import Floats, Mask

BASE_PRICE = 5.0
"""It is above every rank, so that a relaxed AC model never gains by wasting power in its lines."""
MERIT = 0.25
"""How far real costs shift a stand-in price: enough to order one rank, and too little to mix two."""
WHOLE = 0.999
"""The share of a power that counts as all of it."""


class Rank(float, Enum):
    """When an asset moves, after those that are repriced and move freely."""

    FREE = 0
    """The move costs nothing, so it comes before any purchase and after any sale at a loss."""
    EASING = 0.5
    FIRST = 1
    SECOND = 2
    BEFORE_STORES = 2.5
    THIRD = 3
    AFTER_STORES = 3.5
    FOURTH = 4
    LAST = 4.5


class Turn(NamedTuple):
    """How a fleet takes part in the settlement of one step. Arrays have a row per asset."""

    target: Floats
    """The power that it keeps while others can take the error."""
    down: Rank | Floats
    up: Rank | Floats
    """With `down`, one rank for all, or each asset's own."""
    low: Floats
    high: Floats
    """With `low`, all that it can do in this step from its present state."""
    low_limit: ArrayLike = "power limit"
    high_limit: ArrayLike = "power limit"
    """What a warning calls `low` and `high`."""
    reserved_above: Floats | float = np.inf
    """The power beyond which it moves only to serve firm load."""
    least_draw: Floats | None = None
    """It draws at least this, or nothing."""
    firm_draw: Floats | None = None
    """What it must draw, which ranks with firm load."""
    can_stop: Mask | bool = True
    """For a unit with a commitment, whose `low` and `high` are those while it is on: whether its ramp lets it stop."""


def merit_factor(prices: Floats) -> float:
    """Return the factor that brings real prices within `MERIT`."""
    return MERIT / float(np.abs(prices).max(initial=0.0) or 1.0)
