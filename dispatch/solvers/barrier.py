"""A primal-dual interior-point solver that keeps its point from one objective to the next.

A point on the central path, at some barrier weight, stays a good start when the objective changes a little. So an area
needs one or two Newton steps a round, where a solve from scratch takes twenty. The steps are Mehrotra's, with Gondzio's
centrality correctors. Slacks are held apart from the variables, so that bounds which leave no interior do no harm.
"""

from typing import NamedTuple

import numpy as np

from dispatch.arrays import Floats
from dispatch.program.program import Program, Solution
from dispatch.solvers.interior import NO_LIMIT, near_bounds
from dispatch.solvers.newton import NewtonSystem
from dispatch.solvers.pairs import BoundPairs, ConePairs, determinant, mirrored

_STEPS, _CENTRING_STEPS = 60, 2
_TO_BOUNDARY = 0.95
"""How far a step goes towards the nearest bound."""
_NEARLY_FULL = 0.9
_CORRECTORS, _LEAST_GAIN = 2, 0.05
_NEAR, _STEEPEST_FALL = 5.0, 0.01
"""A point within this factor of the barrier weight aims for it, and any other for this share of its own or more."""
_LAST_WEIGHT, _LAST_CONE_WEIGHT = 1e-13, 1e-11
_GOOD_ENOUGH = 1e-9
"""A point within this barrier weight stands for the optimum, if rounding spoils the steps after it."""
_PRIMAL_TOLERANCE, _DUAL_TOLERANCE = 1e-9, 1e-8
_TRUE_RESIDUAL = 1e-6
"""What an optimum may be left with. The damping keeps a step from removing the last of it beside a tiny asset."""


class _Point(NamedTuple):
    """Holds an iterate, or a step. The slacks `s` and multipliers `z` are the bounds', and then the cones'."""

    x: Floats
    y: Floats
    s: list[Floats]
    z: list[Floats]


class _Step(NamedTuple):
    point: _Point
    weight: float
    """The barrier weight that it aimed for."""
    length: float
    residual: float
    """What it left of the primal and the dual residual, in their tolerances."""


class Barrier:
    """Solves a program with second-order cones at most, for objective after objective."""

    def __init__(self, program: Program) -> None:
        low, high = near_bounds(program)
        # With the variables in this order, those with a lower bound are a slice, and so are those with an upper one.
        kind = np.select([np.isfinite(low) & np.isinf(high), np.isfinite(low), np.isfinite(high)], [0, 1, 2], 3)
        self._order = np.argsort(kind, kind="stable")
        self._position = np.empty_like(self._order)
        self._position[self._order] = np.arange(len(kind))
        edges = np.cumsum(np.bincount(kind, minlength=3)).tolist()
        self._lower, self._upper = slice(0, edges[1]), slice(edges[0], edges[2])
        self._low, self._high = low[self._order], high[self._order]
        self._offsets = np.append(self._low[self._lower], -self._high[self._upper])
        ordered = program.matrix[:, self._order]
        self._matrix, self._transposed, self._rhs = ordered.tocsr(), ordered.T, program.rhs
        self._cones = [np.ascontiguousarray(self._position[own.columns].T) for own in program.cones]
        self._degree = max(len(self._offsets) + sum(own.shape[1] for own in self._cones), 1)
        self._system = NewtonSystem(self._matrix, self._cones)
        self._kept: _Point | None = None

    def solve(self, linear: Floats, curvature: Floats, barrier: float = 0.0) -> Solution | None:
        """Return a point near the central path at this barrier weight, or at 0 the optimum, or None if none was found.

        The optimum is not kept, since a point on its bounds is a poor start.
        """
        linear, curvature = linear[self._order], curvature[self._order]
        weight = max(barrier, _LAST_CONE_WEIGHT if self._cones else _LAST_WEIGHT)
        point = self._kept and self._follow(self._kept, linear, curvature, weight, not barrier)
        point = point or self._follow(self._start(linear), linear, curvature, weight, not barrier)
        if barrier or not point:
            self._kept = point
        if not point:
            return None
        reduced = self._spread(np.zeros(len(linear)), point.z[:1])
        return Solution(point.x[self._position], point.y, reduced[self._position])

    def _follow(self, point: _Point, linear: Floats, curvature: Floats, weight: float, exact: bool) -> _Point | None:
        centred, nearly = 0, None
        for _ in range(_STEPS):
            try:
                with np.errstate(divide="raise", invalid="raise", over="raise"):
                    point, aim, length, residual = self._step(point, linear, curvature, weight)
            except (FloatingPointError, RuntimeError):
                break
            if not np.isfinite(point.x.sum()):
                break
            if not exact and aim == weight and length >= _NEARLY_FULL and np.abs(point.y).max(initial=0.0) < NO_LIMIT:
                return point  # where limits conflict, the damping allows full steps too, but the multipliers run away
            if exact and residual <= 1 and self._is_feasible(point, linear, curvature):
                product = self._mean_product(point.s, point.z)
                nearly, centred = point if product < _GOOD_ENOUGH else nearly, centred + (product < 10 * weight)
                # Off the central path, a cone's point is only as precise as the root of the barrier weight.
                if centred > _CENTRING_STEPS * bool(self._cones):
                    return point
        return nearly

    def _is_feasible(self, point: _Point, linear: Floats, curvature: Floats) -> bool:
        """Return whether a point meets its equations. A step leaves more than it should where rounding spoils it."""
        dual = self._spread(self._transposed @ point.y - linear - curvature * point.x, point.z)
        size = 1 + max(np.abs(own).max(initial=0.0) for own in (linear, point.y))
        primal = np.abs(self._rhs - self._matrix @ point.x).max(initial=0.0)
        return bool(max(primal, np.abs(dual).max() / size) <= _TRUE_RESIDUAL)

    def _start(self, linear: Floats) -> _Point:
        """Return a point well inside the bounds, whose multipliers bear the costs."""
        room = np.minimum((self._high - self._low) / 2, 1.0)
        x = np.clip(0.0, self._low + room, self._high - room)
        s = self._gather(x)
        s[0] = np.maximum(s[0] - self._offsets, 0.1)
        for cones in s[1:]:
            cones[0] = np.maximum(cones[0], np.linalg.norm(cones[1:], axis=0) + 1)
        z = [1 / s[0] + np.maximum(self._gather(linear)[0], 0.0), *(mirrored(own) / determinant(own) for own in s[1:])]
        return _Point(x, np.zeros(len(self._rhs)), s, z)

    def _step(self, point: _Point, linear: Floats, curvature: Floats, floor: float) -> _Step:
        """Take one Newton step towards the central path, at a barrier weight of `floor` or more."""
        x, y, s, z = point
        pairs: list[BoundPairs | ConePairs] = [BoundPairs(s[0], z[0]), *map(ConePairs, s[1:], z[1:])]
        diagonal, count = curvature.copy(), self._lower.stop
        diagonal[self._lower] += pairs[0].hessian[:count]
        diagonal[self._upper] += pairs[0].hessian[count:]
        self._system.factorise(diagonal, [own.hessian for own in pairs[1:]])

        dual, primal = self._spread(self._transposed @ y - linear - curvature * x, z), self._rhs - self._matrix @ x
        apart = [own - slack for own, slack in zip(self._gather(x), s, strict=True)]
        apart[0] -= self._offsets
        rhs = np.concatenate([dual, primal])
        self._spread(rhs, [-own.response(gap) for own, gap in zip(pairs, apart, strict=True)])

        def direction(pulls: list[Floats]) -> tuple[_Point, float, float]:
            solved = self._system.solve(self._spread(rhs.copy(), pulls))
            ds = [own + gap for own, gap in zip(self._gather(solved), apart, strict=True)]
            dz = [pull - own.response(change) for own, pull, change in zip(pairs, pulls, ds, strict=True)]
            blocking = zip(*(own.blocking(*changes) for own, *changes in zip(pairs, ds, dz, strict=True)), strict=True)
            lengths = [_TO_BOUNDARY / max(*own, _TO_BOUNDARY) for own in blocking]
            return _Point(solved[: len(x)], -solved[len(x) :], ds, dz), lengths[0], lengths[1]

        weight, now = floor, self._mean_product(s, z)
        if now > _NEAR * floor:
            change, along, across = direction([-own for own in z])
            reached = self._mean_product(_moved(s, change.s, along), _moved(z, change.z, across))
            weight = max(floor, now * min(max((reached / now) ** 3, _STEEPEST_FALL), 1.0))
            trust = along * across if min(along, across) < 0.1 else 1.0
            parts = zip(pairs, change.s, change.z, strict=True)
            pulls = [own.centring(weight) - trust * own.second_order(ds, dz) for own, ds, dz in parts]
        else:
            pulls = [own.centring(weight) for own in pairs]
        change, along, across = direction(pulls)

        for _ in range(_CORRECTORS):
            if min(along, across) >= _NEARLY_FULL:
                break
            far, wide = min(1.5 * along + 0.3, 1.0), min(1.5 * across + 0.3, 1.0)
            pulls = [
                pull + own.correction(far * ds, wide * dz, weight / 10, weight * 10)
                for own, pull, ds, dz in zip(pairs, pulls, change.s, change.z, strict=True)
            ]
            corrected = direction(pulls)
            if (gain := corrected[1] + corrected[2] - along - across) >= 0:
                change, along, across = corrected
            if gain < _LEAST_GAIN:
                break

        residual = np.inf
        if weight <= _GOOD_ENOUGH:
            worst = max(np.abs(own).max(initial=0.0) for own in (primal, *apart))
            residual = max(worst * (1 - along) / _PRIMAL_TOLERANCE, np.abs(dual).max() * (1 - across) / _DUAL_TOLERANCE)
        moved = x + along * change.x, y + across * change.y, _moved(s, change.s, along), _moved(z, change.z, across)
        return _Step(_Point(*moved), weight, min(along, across), residual)

    def _gather(self, x: Floats) -> list[Floats]:
        """Return what the bounds and the cones see of the variables."""
        return [np.concatenate([x[self._lower], -x[self._upper]]), *(x[own] for own in self._cones)]

    def _spread(self, total: Floats, values: list[Floats]) -> Floats:
        """Add the transpose of `_gather` to `total`, and return that."""
        total[self._lower] += values[0][: self._lower.stop]
        total[self._upper] -= values[0][self._lower.stop :]
        for cones, own in zip(self._cones, values[1:], strict=False):
            total[cones] += own
        return total

    def _mean_product(self, s: list[Floats], z: list[Floats]) -> float:
        return float(sum(map(np.vdot, s, z))) / self._degree


def _moved(values: list[Floats], changes: list[Floats], length: float) -> list[Floats]:
    return [own + length * change for own, change in zip(values, changes, strict=True)]
