"""Other tools' cost curves as the convex costs of a network document."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from dispatch.errors import InputError
from dispatch.formats.networks.draft import Draft, tidy

CONVEX_WITHIN = 1e-3
"""How far a curve may lie above its convex hull, as a share of its range. Rounded data often does, slightly."""
SEGMENTS = 50

Point = tuple[float, float]


def polynomial_cost(draft: Draft, asset: str, terms: Sequence[float], low: float, high: float) -> dict[str, Any]:
    """Build the cost with these coefficients, the constant first, for an output from `low` to `high`."""
    if not any(terms[3:]) and (len(terms) < 3 or terms[2] >= 0):
        return {
            name: tidy(term) for name, term in zip(("constant", "linear", "quadratic"), terms, strict=False) if term
        }
    if not math.isfinite(high - low):
        raise InputError("a cost that is not a convex quadratic needs finite power limits")
    powers = np.linspace(low, high, SEGMENTS + 1)
    with np.errstate(all="ignore"):
        money = np.polyval(list(terms)[::-1], powers)
    draft.leave_out(f"costs that are not convex quadratics, for which {SEGMENTS} straight segments stand", asset)
    return piecewise_cost(draft, asset, list(zip(powers.tolist(), money.tolist(), strict=True)))


def piecewise_cost(draft: Draft, asset: str, points: Sequence[Point]) -> dict[str, Any]:
    """Build the cost through these points of power and money per hour."""
    points = list(dict.fromkeys((tidy(power), tidy(money)) for power, money in points))
    if not np.isfinite(points).all():
        raise InputError("the cost is not finite")
    if len(points) < 2:
        return {"constant": points[0][1]} if points else {}
    if any(right[0] <= left[0] for left, right in pairwise(points)):
        raise InputError("the powers of a piecewise cost must rise from point to point")
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-1], point) < _slope(hull[-2], hull[-1]):
            hull.pop()
        hull.append(point)
    powers, money = np.transpose(points)
    excess = money - np.interp(powers, *np.transpose(hull))
    if excess.max() > CONVEX_WITHIN * np.ptp(money):
        raise InputError(f"the cost is not convex: its slope falls near {powers[excess.argmax()]:g} MW")
    if excess.max() > 1e-9 * np.ptp(money):
        draft.leave_out(f"dents of under {CONVEX_WITHIN:.1%} in cost curves, which are made convex", asset)
    return {"points": [list(point) for point in hull]}


def _slope(left: Point, right: Point) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
