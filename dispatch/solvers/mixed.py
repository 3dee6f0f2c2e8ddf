"""Set a program's switches by branch and bound, with a proven bound on what any other setting could gain.

Only the essential switches are integer at first. Those of another object become so once a solution breaks their gates.
"""

import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dispatch.arrays import Floats, Indices, Mask
from dispatch.program.program import InfeasibleError, Program, Solution
from dispatch.program.switches import CLOSED, OPEN, Settings, Switches
from dispatch.solvers.exact import solve_exactly
from dispatch.solvers.highs import LinearProgram, solve_linear
from dispatch.solvers.interior import SolverError
from dispatch.solvers.linearised import Linearised
from dispatch.solvers.patience import AIM, SECONDS, Patience

_ROUNDS, _ROOT_ROUNDS, _DIVES = 30, 4, 8
_FEW, _FEW_WHEN_WARM = 60, 400
"""With no more integers than this, HiGHS's heuristics take longer than they save."""
_FIRST_NODE = 2.0
"""About how many times as long as the relaxation the search takes to learn anything more."""


@dataclass(frozen=True)
class Point:
    """A setting of every switch, and a solution that keeps their gates."""

    x: Floats
    switches: Floats

    @property
    def settings(self) -> Settings:
        return np.rint(self.switches).astype(np.int8)


class Objective(NamedTuple):
    """What a search minimises: the program's own cost if `with_cost`, plus these prices."""

    with_cost: bool
    on_variables: Floats | float = 0.0
    on_switches: Floats | float = 0.0
    least_size: float = 0.0
    """A floor under the size that gaps are a share of."""


class Searched(NamedTuple):
    best: Point | None
    bound: float


class MixedSolver:
    """Minimises objective after objective. Raises `InfeasibleError` where no setting has a solution.

    `elastic` is the same program with a price on what `program` forbids or `lock` limits. It has a solution under most
    settings, at which tangents are taken.
    """

    def __init__(self, program: Program, elastic: Program, switches: Switches, totals: sparse.csr_matrix) -> None:
        self._program, self._elastic, self._switches = program, elastic, switches
        self._linear, self._integer = Linearised(program, switches, totals), switches.essential.copy()
        self._locks: list[tuple[Floats, float]] = []
        self._play = 1e-5 if program.cones else 1e-7
        self._has_tangents = self._linear.is_exact
        self._relaxing, self.timed_out = 0.0, False
        self.seconds = SECONDS
        """How long a search insists on its aim."""
        self.is_warm = False
        """Whether the searches start from a point that is known to be good."""

    def value(self, objective: Objective, point: Point) -> float:
        own = float(np.sum(objective.on_variables * point.x) + np.sum(objective.on_switches * point.switches))
        return own + objective.with_cost * float(self._program.costs(point.x).sum() + self.switch_cost(point))

    def switch_cost(self, point: Point) -> float:
        return float(self._switches.cost @ point.switches)

    def size(self, objective: Objective, point: Point) -> float:
        """Return the money that changes hands, and all that the objective adds."""
        money = np.abs(self._program.costs(point.x)[self._program.money]).sum() + abs(self.switch_cost(point))
        return float(max(objective.with_cost * money + np.sum(objective.on_variables * point.x), objective.least_size))

    def lock(self, weights: Floats, most: float) -> None:
        """Keep a sum of variables that cannot be negative to `most`, in all later searches."""
        columns, linear = np.flatnonzero(weights), self._linear
        if most <= self._play:
            linear.program.high[columns] = 0.0
        else:
            row = sparse.csr_matrix((weights[columns], columns, [0, len(columns)]), (1, len(linear.cost)))
            linear.program = linear.program.with_rows(row, -np.inf, most + 10 * self._play * max(most, 1.0))
        self._locks.append((weights, most))

    def relax(self, objective: Objective, deadline: float) -> tuple[Point, float]:
        """Return a guide, which has no switch integer, and a floor under the objective.

        Nothing can be chosen without it, so its first solve ignores the deadline.
        """
        linear, guide, bound, began = self._linear, None, -np.inf, time.thread_time()
        if not self._has_tangents:
            x = solve_exactly(linear.bounded(self._elastic)).x
            size = self.size(Objective(True, least_size=objective.least_size), Point(x, 0 * self._switches.cost))
            linear.add_first_tangents(x, AIM * size)
            self._has_tangents = True
        for _ in range(_ROOT_ROUNDS):
            if (seconds := deadline - time.monotonic() if guide else np.inf) <= 0:
                break
            found = solve_linear(linear.program, self._cost(objective), seconds)
            if found.x is None:
                break
            guide, before, bound = self._point(found.x), bound, found.bound + objective.with_cost * linear.constant
            if not self._switches.essential.any():  # else their fractions would break gates that no setting does
                self._make_integer(guide.x)
            error = AIM / 2 * self.size(objective, guide)
            if not linear.refine(found.x, error) or bound - before < error / 10:
                break
        self._relaxing = time.thread_time() - began
        assert guide
        return guide, bound

    def search(
        self,
        objective: Objective,
        size: float,
        deadline: float,
        best: Point | None = None,
        fixed: Settings | None = None,
        bound: float = -np.inf,
        aim: float = AIM,
    ) -> Searched:
        """Improve on `best`, with some switches `fixed`. `size` is a first guess at that of the objective."""
        linear, tried, last = self._linear, set[bytes](), None
        start, offset = linear.whole(best.x, best.switches) if best else None, objective.with_cost * linear.constant
        least = self._play * (1 if objective.with_cost else 10)
        patience = Patience(size, aim, least, self.seconds, _FIRST_NODE * self._relaxing)

        def is_enough(found: float, floor: float, nodes: int) -> bool:
            gap = found - max(floor, bound - offset)
            return gap <= patience.allowed() * (1.0 if linear.is_exact else 0.7) or patience.stalls(gap, nodes)

        for _ in range(_ROUNDS):
            if best and (self.value(objective, best) - bound <= patience.allowed() or patience.has_stalled):
                break
            if (left := deadline - time.monotonic()) <= 0:
                self.timed_out = True
                break
            integer = linear.integer_columns(self._integer)
            # Time is kept back for another round, if this one's point may need it.
            is_final = linear.is_exact and (self._integer == self._switches.is_binary).all()
            seconds, gap = left if is_final or left < 1 else 0.7 * left, 0.7 * aim * patience.size
            heuristics = integer.sum() > (_FEW_WHEN_WARM if self.is_warm else _FEW)
            try:
                found = solve_linear(
                    self._within(fixed), self._cost(objective), seconds, integer, start, gap, is_enough, heuristics
                )
            except InfeasibleError:
                if best is None:
                    raise
                break  # by rounding alone, since `best` is feasible
            bound = max(bound, found.bound + offset)
            if found.x is None:
                continue
            if self._make_integer(found.x):
                start = np.where(integer, found.x, np.nan)
                continue
            last = self._point(found.x, rounded=True)
            best = min(
                [*filter(None, [best]), *self._exact(last)], key=lambda own: self.value(objective, own), default=None
            )
            patience.size = self.size(objective, best or last)
            refined = linear.refine(found.x, aim * patience.size / 4 if objective.with_cost else np.inf)
            is_solved = linear.is_exact and time.monotonic() < deadline - left + seconds
            if is_solved or (last.settings.tobytes() in tried and not refined):
                self.timed_out |= time.monotonic() >= deadline
                break
            tried.add(last.settings.tobytes())
            start = linear.whole(best.x, best.switches) if best else None
        best = best or last
        return Searched(best, -np.inf if best and objective.with_cost and linear.is_at_reach(best.x) else bound)

    def dive(self, guide: Point) -> Point | None:
        """Round the switches whose gates a solution breaks, and solve again until it breaks none.

        That is quick at any size, and often within the gap. Returns None if it ends in a shortfall that is not allowed.
        """
        switches, settings, x, values = self._switches, self._switches.all_open(), guide.x, guide.switches
        broken = (switches.excess(x).min(axis=0) > CLOSED) & ~switches.essential
        if len(switches.rules.low):
            values, broken = self._rounded_up(guide), broken & False
            settings[switches.essential] = np.rint(values[switches.essential])
        else:
            broken |= switches.essential
        for _ in range(_DIVES):
            settings[broken] = switches.rounded(values if x is guide.x else self._shares(x), broken)[broken]
            if (solution := self.solution(settings)) is None:
                break
            x = solution.x
            if not (broken := (switches.excess(x).min(axis=0) > CLOSED) & (settings == OPEN)).any():
                point = self._point(self._linear.whole(x, np.where(settings == OPEN, values, settings)), rounded=True)
                return point if self._allows(x) else None
        return None

    def _shares(self, x: Floats) -> Floats:
        """Return for each switch how much nearer a solution is to its being on than off, from 0 to 1."""
        off, on = self._switches.excess(x)
        return off / np.maximum(off + on, 1e-300)

    def _rounded_up(self, guide: Point) -> Floats:
        """Return the switches that keep the rules, and are on wherever the relaxation is partly on, if they can be."""
        switches = self._switches
        weights = np.where(guide.switches > 1e-3, -10 * guide.switches - 1, 0.1) * switches.essential
        rules = LinearProgram(*switches.rules, *switches.bounds)
        found = solve_linear(rules, weights + 1e-6 * switches.cost, np.inf, switches.essential).x
        assert found is not None
        return found

    def solution(self, settings: Settings) -> Solution | None:
        """Return the elastic program's optimum under some settings, or None if there is none."""
        with suppress(InfeasibleError, SolverError):
            return solve_exactly(self._switches.applied(self._elastic, settings))
        return None

    def _cost(self, objective: Objective) -> Floats:
        linear = self._linear
        cost = linear.cost * objective.with_cost
        cost[: linear.width] += objective.on_variables
        cost[linear.switch_columns] += objective.on_switches
        return cost

    def _within(self, fixed: Settings | None) -> LinearProgram:
        program = self._linear.program
        if fixed is None:
            return program
        own: Indices = np.flatnonzero(fixed != OPEN)
        low, high, columns = program.low.copy(), program.high.copy(), own + self._linear.width
        low[columns] = high[columns] = np.clip(fixed[own], low[columns], high[columns])
        return replace(program, low=low, high=high)

    def _point(self, found: Floats, rounded: bool = False) -> Point:
        """Read a point. Rounded, a switch that is not essential takes the side whose gates it keeps better."""
        x, switches = found[: self._linear.width], found[self._linear.switch_columns]
        if rounded:
            off, on = self._switches.excess(x)
            free: Mask = self._switches.is_binary & ~self._switches.essential
            switches = np.where(free, on < off - 1e-12, np.where(self._switches.essential, np.rint(switches), switches))
        return Point(x, switches)

    def _make_integer(self, x: Floats) -> bool:
        """Make the switches of each object integer whose gates a solution breaks. Returns whether there was one."""
        broken = (self._switches.excess(x).min(axis=0) > CLOSED / 3) & ~self._integer
        self._integer |= self._switches.with_siblings(broken)
        return bool(broken.any())

    def _exact(self, point: Point) -> list[Point]:
        """Return the points with these settings that the program itself allows, and take tangents at its optimum."""
        points = [point] if self._linear.keeps_cones(point.x) else []
        if not self._linear.is_exact and (solution := self.solution(point.settings)):
            self._linear.touch(solution.x)
            points += [Point(solution.x, point.switches)] if self._allows(solution.x) else []
        return points

    def _allows(self, x: Floats) -> bool:
        """Return whether a solution of the elastic program has no shortfall that is forbidden, or over its lock."""
        keeps_locks = all(weights @ x <= most + 10 * self._play * max(most, 1.0) for weights, most in self._locks)
        return keeps_locks and bool((x <= self._program.high + self._play).all())
