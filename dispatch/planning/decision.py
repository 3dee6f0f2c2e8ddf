"""All the discrete choices of a plan, made centrally by a mixed-integer solve. The method then settles the dispatch.

The priorities are lexicographic here too. Most days can meet them all, and then take one search, for the least cost.
"""

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from dispatch.arrays import Mask
from dispatch.assets.base.inputs import ELECTRICITY
from dispatch.assets.base.model import Priority
from dispatch.flows.branch_flow import without_losses
from dispatch.planning.priorities import allowed_shortfall, least_money, penalties, stage_weights
from dispatch.planning.problem import Problem
from dispatch.program.program import InfeasibleError, Term
from dispatch.program.switches import CLOSED, OPEN, Settings
from dispatch.solvers.interior import SolverError
from dispatch.solvers.mixed import MixedSolver, Objective, Point
from dispatch.solvers.patience import SECONDS

TRIFLE = 2e-4
"""What a replan must gain to change the last plan's choices, as a share of the money that changes hands."""
_PRESSES, _RELEASES = 1e-6, 4
_ROUGH, _SURPLUS_SECONDS = 0.02, 0.2
"""Stores can waste a surplus by cycling in very many ways that differ by trifles, so a search insists only briefly.

Where the lines' losses are left out, it aims no closer than those might change the surplus.
"""

ChoiceModel = Literal["exact", "outer_approximation", "lindistflow"]


@dataclass(frozen=True)
class Decision:
    """The setting of every switch. Costs are scaled, as in the program."""

    settings: Settings
    needed: Mask
    """The switches that must be set. Any other may stay open, unless a solution breaks its gates."""
    switch_cost: float
    """That of starts and of being on."""
    cost: float
    bound: float
    """No plan that meets the priorities as well costs less. It is minus infinity if nothing was proved."""
    doubt: float
    """The share that other choices might yet avoid, of the gravest shortfall that is not proved the least."""
    shortfalls: list[float]
    model: ChoiceModel
    seconds: float
    timed_out: bool


def decide(problem: Problem, last: Mapping[str, Settings], deadline: float, lossless: bool = False) -> Decision:
    """Return the best choices found by the deadline, starting from the `last` plan's. Raises `InfeasibleError`."""
    return _Decider(problem, last, deadline, lossless).decision()


class _Decider:
    _solver: MixedSolver

    def __init__(self, problem: Problem, last: Mapping[str, Settings], deadline: float, lossless: bool) -> None:
        self._problem, self._switches = problem, problem.switches
        self._began, self._deadline = time.monotonic(), deadline
        program = problem.weights.for_solver(problem.relaxed)
        program = replace(program, curvature=program.curvature * program.money)
        self._model: ChoiceModel = "lindistflow" if lossless else "outer_approximation" if program.cones else "exact"
        self._program = program = without_losses(program, problem.columns) if lossless else program
        self._stages = [problem.weights.of(stage_weights(problem, stage)) for stage in problem.stages]
        self._penalties = problem.weights.of(penalties(problem))
        if (backup := problem.columns.get("backup")) is not None:  # it comes before every priority
            self._stages.insert(0, np.isin(np.arange(len(program.low)), backup).astype(float))
            self._penalties = self._penalties + 10 * self._penalties.max() * self._stages[0]
        self._elastic = replace(program, linear=program.linear + self._penalties)
        self._cost, self._doubt = Objective(True, least_size=least_money(problem)), 0.0
        self._last = self._switches.all_open()
        for name, block in self._switches.blocks.items():
            if name in last and last[name].shape == block.cells.shape:
                self._last[block.cells[block.cells >= 0]] = last[name][block.cells >= 0]

    def decision(self) -> Decision:
        best, bound, high = None, -np.inf, self._program.high.copy()
        high[self._penalties > 0] = 0.0
        with suppress(InfeasibleError):
            self._solver = MixedSolver(replace(self._program, high=high), self._elastic, self._switches, self._totals())
            best, bound = self._cheapest(None)
        if best is None:
            self._solver = MixedSolver(self._program, self._elastic, self._switches, self._totals())
            best, bound = self._cheapest(self._meet_priorities())
        assert best
        solver, x, wear = self._solver, self._problem.weights.of(best.x), self._problem.wear(best.x)
        return Decision(
            best.settings,
            self._needed(best),
            solver.switch_cost(best),
            solver.value(self._cost, best) - wear,
            -np.inf if self._model == "lindistflow" else bound - wear,
            self._doubt,
            [float(x[columns].sum()) for columns in self._problem.stages.values()],
            self._model,
            time.monotonic() - self._began,
            solver.timed_out,
        )

    def _share(self, share: float) -> float:
        """Return the time by which a share of what is left has passed."""
        now = time.monotonic()
        return now + share * (self._deadline - now)

    def _totals(self) -> sparse.csr_matrix:
        """Return the matrix that adds up each step's balances: by carrier, and with the reserves of each direction."""
        rows, horizon = self._problem.rows, self._problem.horizon
        carriers, steps = horizon.topology.site.carrier, horizon.steps.count
        sums: list[list[Term]] = [[(rows["balance"][carriers == own], 1.0)] for own in np.unique(carriers)]
        for terms in horizon.reserves.capacity_rows(rows) if horizon.reserves else ():
            sums.append([(rows["balance"][carriers == ELECTRICITY], 1.0), *terms])
        parts = (
            np.broadcast_arrays(factor, at * steps + np.arange(steps), own)
            for at, terms in enumerate(sums)
            for own, factor in terms
        )
        factors, places, summed = np.hstack([np.reshape(part, (3, -1)) for part in parts])
        shape = len(sums) * steps, len(self._program.rhs)
        return sparse.csr_matrix((factors, (places.astype(np.intp), summed.astype(np.intp))), shape)

    def _meet_priorities(self) -> Point:
        """Minimise each stage's shortfall in turn, and lock it in. A first point comes from pricing them all."""
        solver, priced, horizon = self._solver, self._cost._replace(on_variables=self._penalties), self._problem.horizon
        guide, bound = solver.relax(priced, self._share(0.4))
        size, least = solver.size(priced, guide), allowed_shortfall(horizon)
        best = solver.search(priced, size, self._share(0.4), solver.dive(guide), bound=bound, aim=_ROUGH).best
        if best is None:  # any point will do now, however late
            best, solver.timed_out = solver.search(priced, size, np.inf, aim=1e3).best, True
        if best is None:
            raise SolverError("no discrete choices were found")
        for weights in self._stages:
            if weights @ best.x > 1e-7:
                alone, aim = Objective(False, weights, least_size=least), 1e-6
                if weights[self._problem.shortfall_columns(Priority.SURPLUS)].any():
                    solver.seconds = _SURPLUS_SECONDS
                    aim = _ROUGH if self._model == "lindistflow" else aim
                found, bound = solver.search(
                    alone, solver.size(alone, best), self._share(0.5), best, bound=0.0, aim=aim
                )
                best = found or best
                if (doubted := weights @ best.x - max(bound, 0.0)) > least:
                    self._doubt = self._doubt or float(doubted / (weights @ best.x))
                    solver.seconds = min(solver.seconds, SECONDS / 3)  # what follows cannot be proved the best any more
            solver.lock(weights, float(weights @ best.x))
        return best

    def _cheapest(self, best: Point | None) -> tuple[Point | None, float]:
        """Return the point that costs least, but for trifles, and a floor under the cost."""
        solver, cost, guide, bound = self._solver, self._cost, None, -np.inf
        with suppress(*([InfeasibleError] if best else [])):  # by rounding alone, if a point is known
            guide, bound = solver.relax(cost, self._share(0.6))
        known, dived = guide or best, guide and solver.dive(guide)
        assert known
        size, kept = solver.size(cost, known), None
        if (self._last != OPEN).any():
            with suppress(InfeasibleError):
                kept = solver.search(cost, size, self._share(0.2), fixed=self._last, bound=bound).best
        solver.is_warm = kept is not None
        best = min(filter(None, [kept, best, dived]), key=lambda own: solver.value(cost, own), default=None)
        best, bound = solver.search(cost, size, self._share(0.85), best, bound=bound)
        if best is None:
            return None, bound
        trifle = TRIFLE * solver.size(cost, best)
        if kept and solver.value(cost, kept) <= solver.value(cost, best) + trifle:
            return kept, bound
        return self._steadied(best, trifle), bound

    def _steadied(self, best: Point, trifle: float) -> Point:
        """Search again with a price on each start or stop in the first step, if the best point has any."""
        now = np.full(self._switches.count, np.nan)
        for block in (own for own in self._switches.blocks.values() if own.in_force is not None):
            assert block.in_force is not None
            now[block.cells[block.cells[:, 0] >= 0, 0]] = block.in_force[block.cells[:, 0] >= 0]
        low, high = self._switches.bounds
        moves = (np.abs(best.switches - now) > 0.5) & (low < high)
        if not moves.any():
            return best
        steady = self._cost._replace(on_switches=np.where(moves, trifle * (1 - 2 * now), 0.0))
        fixed = np.where(np.isnan(now) | moves, OPEN, best.settings).astype(np.int8)
        spent, timed_out = time.monotonic() - self._began, self._solver.timed_out
        deadline = min(self._deadline, time.monotonic() + max(spent, 1.0))
        found = self._solver.search(steady, trifle / TRIFLE, deadline, best, fixed).best
        self._solver.timed_out = timed_out
        return found or best

    def _needed(self, best: Point) -> Mask:
        """Mark the essential switches, and those without which the optimum would break a gate.

        The first guess is each whose gate holds back the other direction of a power that runs.
        """
        switches, needed = self._switches, self._switches.essential.copy()
        if (needed == switches.is_binary).all():
            return needed
        if (solution := self._solver.solution(best.settings)) is None:
            return switches.is_binary
        needed[switches.gates.switch[switches.pressed(self._program, best.settings, solution.reduced, _PRESSES)]] = True
        needed &= switches.essential | (switches.excess(solution.x).max(axis=0) > CLOSED)
        for _ in range(_RELEASES):
            if (solution := self._solver.solution(np.where(needed, best.settings, OPEN).astype(np.int8))) is None:
                break
            if not (broken := (switches.excess(solution.x).min(axis=0) > CLOSED) & ~needed).any():
                break
            needed |= broken
        return needed
