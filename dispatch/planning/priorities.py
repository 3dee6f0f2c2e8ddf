"""Meet the priorities in their lexicographic order, and then spend the least.

An ordinary day takes one solve, in which each shortfall has a high price: if there is none, that is the optimum,
whatever the price was. Otherwise each priority is minimised by itself, with no money in the objective, and then
locked in. So the order never rests on one penalty being large enough.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.assets.base.model import BINDS, NOISE, Priority, Stage
from dispatch.methods.method import Agreement, Goal, Method, Run
from dispatch.planning.horizon import Horizon
from dispatch.planning.problem import Problem
from dispatch.planning.ties import anchored, break_ties, may_move
from dispatch.program.program import InfeasibleError, Program, Solution
from dispatch.solvers.interior import SolverError

CONE_NOISE = 3e-6
"""What `NOISE` is in a program with cones, which is solved less sharply."""
BALANCE = 1e-4
"""The imbalance allowed at a bus, as a share of the peak load or generation."""
_MARGIN = 0.9
"""The share of that which the areas may leave."""
PENALTY = 10.0
"""The price of the lightest shortfall in the first solve, in dearest prices."""
_WEIGHTS = dict(zip(Priority, (5.0, 4.0, 3.0, 2.0, 1.5, 1.0), strict=True))
"""Multiples of `PENALTY`. They only make it likelier that the first solve has the priorities right."""
GAP = 4e-4
"""The error allowed in cost, as a share of the money that changes hands."""
_PRICE_AGREEMENT = 1e-3
_TIES, _TIE_AGREEMENT = "ties", 1e-2
"""How closely the areas agree on the weights that break ties, of which the least is 1."""
_STIFFNESS = 10.0
"""Ties are broken by small moves under large weights, so their penalties start this many times higher."""
_POLISHING_ROUNDS, _POLISHING_SHARE = 500, 0.25
"""The most that one improvement on an optimum may take: in rounds, and of the time that is left."""
UNSETTLED = 1e-2
"""In typical powers of an area. A solution that is further outside a gate will not come within it by polishing."""
_FLAT = 0.01
_FINEST_BALANCE = 1e-7
_LARGEST_SYSTEM = 100.0
"""In typical powers of an area. A share of a still larger total would be too coarse for any one bus."""
_ROOM = 0.5
_ROUGH = 100.0
"""A pass that will still have false losses only gives the next its tangents, and may be off by so many tolerances."""


@dataclass(frozen=True)
class Result:
    """A solved problem. `program` is the one that `solution` solves, with the priorities locked in and no penalty."""

    problem: Problem
    program: Program
    solution: Solution | None
    agreed: bool
    stages: dict[Stage, Solution] = field(default_factory=dict)
    """For each priority that is not met, the solution whose multipliers say why."""
    relaxed: "Result | None" = None
    """Where false losses had to be taken out, the result that had them."""
    preferred: Floats | None = None
    """The variables of the plan that is preferred among those as cheap as `solution`, whose prices hold for it too."""
    error: float = np.inf
    """The method's bound on how far the scaled cost of `solution` is from the optimum."""

    @property
    def x(self) -> Floats:
        """The variables of a result that has a solution."""
        assert self.solution
        return self.solution.x if self.preferred is None else self.preferred

    def misses(self, priority: Priority) -> bool:
        """Return whether a priority is not met."""
        return any(stage.priority is priority for stage in self.stages)

    def shortfalls(self, *priorities: Priority) -> list[float]:
        """Return the total by which each stage of these priorities is not met, scaled and gravest first."""
        x = self.problem.weights.of(self.x)
        return [float(x[own].sum()) for stage, own in self.problem.stages.items() if stage.priority in priorities]


def solve_in_order(
    problem: Problem,
    method: Method,
    run: Run,
    strictness: float,
    ties: bool,
    may_stand: Callable[[Result, float], bool],
) -> Result:
    """Return the lexicographic optimum, or where the areas gave up. `strictness` divides the tolerances.

    Only a result that `may_stand`, within a multiple of the tolerances, is worth the rounds that refine it.
    """
    if (penalty := problem.choices.ac.penalty) and penalty.is_rising and run.mismatch.size:
        rough = _Order(problem, method, run, strictness / _ROUGH).solve_with_penalties()
        if not (rough.agreed and may_stand(rough, 3 * _ROUGH)):
            return rough
    order = _Order(problem, method, run, strictness)
    result = _optimum(order)
    if result.agreed and result.solution and may_stand(result, 1.0):
        result = order.conclude(result, ties)
    return replace(result, error=order.error)


def _optimum(order: "_Order") -> Result:
    first = order.solve_with_penalties()
    if not (first.agreed and order.falls_short(*first.problem.stages)):
        return first
    for stage in first.problem.stages:
        if order.falls_short(stage) and not order.minimise(stage):
            return replace(first, agreed=False)
        order.lock_in(stage)
    return order.first_if_it_will_do(first) or order.minimise_cost() or replace(first, agreed=False)


def penalties(problem: Problem) -> Floats:
    """Return the high price of each variable of a shortfall, and 0 for any other."""
    prices, horizon = np.zeros(len(problem.program.linear)), problem.horizon
    for priority, weight in _WEIGHTS.items():
        own = [columns for stage, columns in reversed(problem.stages.items()) if stage.priority is priority]
        for at, columns in enumerate(own):
            prices[columns] = (weight + at / len(own)) * PENALTY * horizon.dearest_price / horizon.scale.price
    return prices


def stage_weights(problem: Problem, stage: Stage) -> Floats:
    """Return what each variable counts for when one stage is minimised by itself."""
    weights = np.zeros(len(problem.program.linear))
    for own in (own for own in problem.shortfalls if own.priority is stage.priority):
        weights[problem.columns[own.block][own.levels == stage.level]] = own.urgency
    return weights


def locked(program: Program, stage: Solution) -> Mask:
    """Mark the variables that a priority's best point fixes at their bounds."""
    return np.abs(stage.reduced) > np.maximum(BINDS, program.room(stage.x))


class _Trace(NamedTuple):
    """What a run says of the solution that stands."""

    agreements: dict[str, Agreement]
    mismatch: Floats
    residuals: tuple[float, float]

    @classmethod
    def of(cls, run: Run) -> Self:
        return cls(dict(run.agreements), run.mismatch, run.residuals)

    def restore(self, run: Run) -> None:
        run.agreements, run.mismatch, run.residuals = self


class _Order:
    """The steps of `solve_in_order`. `_program` has the priorities so far locked in; `_latest` is the last answer."""

    _latest: Solution

    def __init__(self, problem: Problem, method: Method, run: Run, strictness: float) -> None:
        self._problem, self._horizon, self._method, self._run = problem, problem.horizon, method, run
        self._program, self._strictness, self._goal = problem.program, strictness, _cost_goal(problem, strictness)
        self._has_cones = bool(problem.program.cones)
        self._noise = CONE_NOISE / 3 if self._has_cones else NOISE
        self._columns = problem.stages
        self._last_solve: tuple[Program, Goal] | None = None
        """What the optimum solves, if solving that more closely keeps the priorities."""
        self._stages: dict[Stage, Solution] = {}
        self._priced, self.error = problem.program.linear + penalties(problem), np.inf

    def falls_short(self, *stages: Stage) -> bool:
        """Return whether the latest answer fails to meet any of these stages."""
        return any(self._latest.x[self._columns[own]].max(initial=0.0) >= self._noise for own in stages)

    def solve_with_penalties(self) -> Result:
        """Minimise the cost plus a high price on each shortfall."""
        shortfalls, high = np.concatenate(list(self._columns.values())), self._program.high.copy()
        high[shortfalls] = 0.0
        if self._has_cones:  # their last solve is a priced one too, whose tolerance must not grow with the penalties
            money = self._program.money.copy()
            money[shortfalls] = False
            self._program = replace(self._program, money=money)
        priced = replace(self._program, linear=self._priced)
        solution, agreed = self._solve(priced, self._goal)
        if agreed and solution:
            self._latest = solution
            self._last_solve = None if self.falls_short(*self._columns) else (priced, self._goal)
        self._first_residuals, self._first_room = (self._run.mismatch, self._run.residuals), np.full(len(high), np.inf)
        return Result(self._problem, replace(self._program, high=high), solution, agreed)

    def minimise(self, stage: Stage) -> bool:
        """Minimise one stage's shortfall and nothing else. Returns whether the areas agreed."""
        horizon, linear = self._horizon, stage_weights(self._problem, stage)
        if (excess := self._problem.columns.get("excess_loss")) is not None:  # or false losses would hide it
            linear[excess] = self._program.linear[excess] * horizon.scale.price / (PENALTY * horizon.dearest_price)
        alone = replace(self._program, linear=linear, curvature=np.zeros(len(linear)))
        self._run.start_from_first(stage.name)
        price = BINDS / (2 if self._has_cones else 10)  # only a linear program is locked in by its multipliers
        solution, agreed = self._solve(alone, Goal(stage.name, self._goal.balance / 10, price, np.inf, 1.0))
        self._latest = solution or self._latest
        return agreed

    def lock_in(self, stage: Stage) -> None:
        """Narrow the bounds to the points at which this stage is met as well as in the latest answer."""
        program, latest, columns = self._program, self._latest, self._columns[stage]
        low, high = program.low.copy(), program.high.copy()
        if self._has_cones:
            # Their best points are not marked out by bounds alone, and may be one point: leave some room, priced.
            short, steps = (
                latest.x[columns] >= np.maximum(self._noise, latest.reduced[columns]),
                self._horizon.steps.count,
            )
            if short.any():
                self._stages[stage] = latest
            room = _ROOM * self._goal.balance * self._strictness * steps / max(short.sum(), steps)
            high[columns] = np.minimum(high[columns], np.where(short, latest.x[columns] + room, 2 * self._noise))
            self._first_room[columns] = high[columns] + room * short
        elif self.falls_short(stage):
            # The best points of a linear program are those that keep each bound with a multiplier.
            self._stages[stage], binds = latest, locked(program, latest)
            at_low, at_high = binds & (latest.reduced > 0), binds & (latest.reduced < 0)
            high[at_low], low[at_high] = low[at_low], high[at_high]
        else:
            high[columns] = 0.0
        self._program = replace(program, low=low, high=high)

    def first_if_it_will_do(self, first: Result) -> Result | None:
        """Return the first answer if it met the priorities as well as can be, and losses leave it no ties to break."""
        if not (self._stages and self._problem.is_lossy and (first.x <= self._first_room).all()):
            return None
        self._run.mismatch, self._run.residuals = self._first_residuals
        return replace(first, program=replace(self._problem.program, linear=self._priced), stages=self._stages)

    def minimise_cost(self) -> Result | None:
        """Minimise the cost with every priority locked in. Returns None if the areas did not agree."""
        # Of two steps that could bear the same shortfall, spare the present one: the other's forecast may yet change.
        linear = (self._priced if self._has_cones else self._program.linear).copy()
        for block in self._problem.shortfall_blocks(Priority.DEMAND, Priority.SURPLUS):
            linear[block[:, 0]] += 4 * self._horizon.idle_preference / self._horizon.scale.price
        # An imbalance now has no price, though it may hide a shortfall. So less of it is allowed.
        self._goal = replace(self._goal, balance=self._goal.balance / 3)
        program, goal = replace(self._program, linear=linear), replace(self._goal, name="cost within priorities")
        self._run.start_from_first(goal.name)
        solution, agreed = self._solve(program, goal)
        if not (agreed and solution):
            return None
        self._last_solve = program, goal
        return Result(self._problem, program, solution, True, self._stages)

    def conclude(self, result: Result, ties: bool) -> Result:
        """Return the result with the preferred one of the equally cheap plans, or else with its stores at rest.

        Areas know their prices only roughly, and it takes many rounds to agree more closely. So they first take all
        that are so close for equal, unless that costs money.
        """
        if self._problem.switches.count and self._problem.switches.excess(result.x).min(axis=0).max() > UNSETTLED:
            return result  # it will be solved again, with choices made
        ties, wear = ties and self._method.breaks_ties, self._horizon.idle_preference / self._horizon.scale.price
        is_rough = self._run.residuals[1] > wear and not self._has_cones
        if ties and is_rough and (rough := self._preferred(result, 2 * self._goal.price)) and rough is not result:
            return rough
        result = replace(result, solution=self._let_stores_rest(result))
        return (ties and self._preferred(result, max(3 * wear, 2 * self._run.residuals[1]))) or result

    def _preferred(self, result: Result, same_price: float) -> Result | None:
        """Return the result with its ties broken, or None if that failed or cost money."""
        assert result.solution
        run, problem, best = self._run, self._problem, result.solution.x
        if not may_move(problem, result.program, result.solution, same_price):
            return result
        before = _Trace.of(run)
        money = max(np.abs(problem.costs(best)[self._program.money]).sum(), self._goal.least_money)
        # What the areas leave unbalanced is worth money too, which the weights that break ties know nothing of.
        allowed = self._goal.gap / 4 * money
        prices = np.abs(result.solution.dual[problem.rows["balance"]])
        worth = np.clip(prices.max(), _FLAT, max(self._horizon.dearest_price / self._horizon.scale.price, _FLAT))
        balance = np.clip(allowed / self._horizon.steps.count / worth, _FINEST_BALANCE, self._goal.balance)
        limit = self._goal.balance / _MARGIN

        def solve(program: Program, unit: float) -> Floats | None:
            run.agreements.pop(_TIES, None)  # a warm start that was stored by an earlier release may have one
            run.start_from_first(_TIES, with_prices=self._has_cones, stiffness=1.0 if self._has_cones else _STIFFNESS)
            if run.mismatch.size and not self._has_cones:
                program = anchored(problem, program, best)
            # Its imbalance comes on top of what the program has taken over from the optimum.
            room = max(limit - np.abs(program.rhs - result.program.rhs).max(), limit / 10)
            price = max(unit * _TIE_AGREEMENT, min(unit / 10, NOISE * 10))
            found = self._try(program, Goal(_TIES, min(balance, room), price, np.inf, 1.0))
            if found:
                run.move_first_to(_TIES)
            return found.x if found else None

        x = break_ties(problem, result.program, result.solution, same_price, solve)
        dearer = np.inf if x is None else problem.costs(x).sum() - problem.costs(best).sum() - problem.wear(x - best)
        if -allowed - self.error <= dearer <= allowed:  # only an imbalance could make it cheaper than that
            run.residuals = run.residuals[0], before.residuals[1]  # the prices are still those of the optimum
            return result if x is best else replace(result, preferred=x)
        before.restore(run)
        return None

    def _try(self, program: Program, goal: Goal) -> Solution | None:
        """Improve on an optimum in limited rounds and time. Returns None, and leaves no trace, if that fails."""
        run = self._run
        before, allowed, now = _Trace.of(run), (run.max_rounds, run.deadline), time.monotonic()
        run.max_rounds = min(run.max_rounds, len(run.dual) + _POLISHING_ROUNDS)
        run.deadline = min(run.deadline, now + _POLISHING_SHARE * (run.deadline - now))
        try:
            solution, agreed = self._solve(program, goal)
        except (InfeasibleError, SolverError):
            solution, agreed = None, False
        run.max_rounds, run.deadline = allowed
        if not agreed:
            before.restore(run)
        return solution if agreed else None

    def _solve(self, program: Program, goal: Goal) -> tuple[Solution | None, bool]:
        weights = self._problem.weights
        if self._run.prognosis:
            self._run.prognosis.begin(goal.balance, goal.price)
        answer = self._method.solve(weights.for_solver(program), goal, self._run)
        if answer.agreed and np.isfinite(goal.gap):
            self.error = self._method.error
        return answer.solution and weights.per_hour(answer.solution), answer.agreed and answer.solution is not None

    def _let_stores_rest(self, result: Result) -> Solution | None:
        """Where a store with a flat cost is running, agree on prices closely enough to see if it could rest."""
        run, scale = self._run, self._horizon.scale
        if self._problem.choices.ac.penalty and result.misses(Priority.SURPLUS):
            return result.solution  # the pull towards the last pass outweighs the wear
        close = max(self._horizon.idle_preference / scale.price / 2, NOISE)
        running = (
            np.abs(self._problem.power(result.x, fleet.name)[flat]).max() >= NOISE * scale.power
            for fleet in self._horizon.fleets.with_role("stored")
            if (flat := fleet.quadratic[:, 0] * scale.power / scale.price < _FLAT).any()
        )
        if not self._last_solve or run.residuals[1] <= close or not any(running):
            return result.solution
        program, goal = self._last_solve
        return self._try(program, replace(goal, price=close)) or result.solution


def allowed_shortfall(horizon: Horizon) -> float:
    """Return the scaled shortfall that the allowed imbalance could hide."""
    return BALANCE * horizon.typical_power / horizon.scale.power


def least_money(problem: Problem) -> float:
    """Return a floor under the scaled money that changes hands, so that a plan which costs nothing has a tolerance."""
    horizon = problem.horizon
    return 1e-3 * (horizon.peak_load or horizon.typical_power) / horizon.scale.power * horizon.steps.count


def _cost_goal(problem: Problem, strictness: float) -> Goal:
    horizon = problem.horizon
    power = (horizon.peak_load or horizon.typical_power) / horizon.scale.power
    balance = _MARGIN * BALANCE * min(power, _LARGEST_SYSTEM)
    return Goal("cost", balance / strictness, _PRICE_AGREEMENT / strictness, GAP / strictness, least_money(problem))
