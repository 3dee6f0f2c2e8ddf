"""From a relaxation's answer to a plan that obeys AC physics.

A cone lets a line lose more than its flows explain. That pays where power has a negative price, where there is a
surplus, or where it would pull a voltage down to its bound. Such a plan is solved again with a price on the losses
beyond the tangent of the true ones (the convex-concave procedure). The price rises until no false losses are left, and
the tangent then follows the plan until it rests, at a local optimum of the true problem. The relaxation's cost is a
floor under the global one: a plan that comes close enough to it is optimal, and any other says so.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dispatch.arrays import Floats, Mask
from dispatch.assets.base.model import Priority
from dispatch.errors import PlanningError
from dispatch.flows.ac import ConvexConcavePenalty
from dispatch.flows.ac_state import AcState
from dispatch.notes import Note, figure
from dispatch.planning.audit import allowed_imbalance
from dispatch.planning.causes import Causes, listed
from dispatch.planning.choices import Choices
from dispatch.planning.horizon import Horizon
from dispatch.planning.priorities import GAP, PENALTY, Result, allowed_shortfall
from dispatch.planning.restrictions import Rule
from dispatch.planning.schedule import Schedule, schedule_of
from dispatch.program.program import InfeasibleError, Solution

_PASSES = 30
_FIRST_PRICE, _RISE, _LAST_PRICE = 0.02, 5.0, 1000.0
"""The price on false losses, in dearest prices."""
_UNMOVED = 0.8
"""Where a pass leaves more than this share of the false losses, their price rises twice over."""
_TRIFLE = 0.01
_AT_REST = 1e-5
"""What the last pass may pay for moving, as a share of the money that changes hands."""


class FalseLosses(Rule):
    """Takes false losses out, as far as the `deadline` allows. A pass is a solve that the other rules accept.

    `is_lossless` says whether the switches are set by a decision that left the losses out.
    """

    def __init__(self, horizon: Horizon, deadline: float, is_lossless: Callable[[], bool]) -> None:
        super().__init__(horizon)
        self._deadline, self._is_lossless = deadline, is_lossless
        self._start_over()

    def _start_over(self) -> None:
        self._start: Choices | None = None
        self._relaxed: Result | None = None
        """The first pass, if it had false losses."""
        self._physical: Result | None = None
        self._latest: Result | None = None
        self._price, self._passes = _first_price(self.horizon), 0
        self._false = np.zeros(self.horizon.steps.count)
        """Each step's false losses in the last pass."""

    def prepare(self, choices: Choices) -> Choices:
        self._start = self._start or choices
        return choices

    def restrict(self, result: Result) -> Choices | None:
        assert self._start
        latest, self._latest = _Pass(result), result
        if not latest.inexact.any():
            before, self._physical = self._physical, result
            if not self._relaxed or latest.rests(before) or is_near(result, self._relaxed):
                return self._check_currents()
        elif not self._relaxed:
            self._relaxed = result
        elif self._price[latest.inexact].max() < (ceiling := _LAST_PRICE * self.horizon.dearest_price):
            rise = np.where(latest.false.sum(axis=0) > _UNMOVED * self._false, _RISE**2, _RISE)
            self._price = np.where(latest.inexact, np.minimum(self._price * rise, ceiling), self._price)
        elif not self._physical and (dead := latest.unabsorbed()).any():
            return self._switch_off(dead)
        elif self._physical or latest.state.model.network.looped.any():
            return self._check_currents()
        else:
            raise _no_physical_plan(latest)
        self._passes, self._false = self._passes + 1, latest.false.sum(axis=0)
        if self._passes > _PASSES or time.monotonic() > self._deadline:
            return self._check_currents()
        # Once a plan is physical, the directions that were fixed for it stay.
        choices = self._physical.problem.choices if self._physical else self._start
        if self._is_lossless():  # false losses had no part in those choices, so they would be made again
            choices = replace(choices, switches=result.problem.choices.switches)
        is_rising = not self._physical and self._price.max() < _LAST_PRICE * self.horizon.dearest_price
        return choices.with_ac(penalty=latest.penalty(self._price, is_rising))

    def recover(self, choices: Choices, error: Exception) -> Choices | None:
        if self._relaxed:
            assert self._latest
            if not self._physical and (dead := _Pass(self._latest).unabsorbed()).any():
                return self._switch_off(dead)  # the price outgrew the solver before it took the false losses out
            return self._check_currents()
        return self._lift_bound_on_currents() if isinstance(error, InfeasibleError) else None

    def conclude(self, result: Result | None) -> Result | None:
        last = self._physical or result or self._latest
        return last and replace(last, relaxed=self._relaxed)

    def _check_currents(self) -> Choices | None:
        """End the passes, unless the plan comes near the bound on the currents, which was only a guess."""
        last = self._physical or self._latest
        assert last and last.problem.ac
        return self._lift_bound_on_currents() if _Pass(last).largest_flow > last.problem.ac.sizes.reach / 2 else None

    def _lift_bound_on_currents(self) -> Choices | None:
        assert self._start
        return (
            None if self._start.ac.unbounded_currents else self._restart(self._start.with_ac(unbounded_currents=True))
        )

    def _switch_off(self, dead: Mask) -> Choices:
        assert self._start
        return self._restart(replace(self._start, ac=self._start.ac.with_dead(dead), is_live=False))

    def _restart(self, choices: Choices) -> Choices:
        self._start_over()
        return choices


def is_physical(result: Result, tolerances: float = 1.0) -> bool:
    """Return whether a result has no false losses, beyond so many times what is allowed."""
    return not (result.problem.is_lossy and _Pass(result, tolerances).inexact.any())


def _first_price(horizon: Horizon) -> Floats:
    """Return for each step a price that outweighs any pay for taking power."""
    fleets = horizon.fleets
    own = (fleet.marginal_cost(fleet.low) * (fleet.low < fleet.high) for fleet in fleets.with_role("firm"))
    bought = (fleet.marginal_cost(0 * fleet.high) * (fleet.high > 0) for fleet in fleets.with_role("external"))
    return _FIRST_PRICE * horizon.dearest_price - 1.2 * fleets.stacked([*own, *bought]).min(axis=0, initial=0.0)


def _money(result: Result) -> float:
    """Return the money that changes hands, scaled, with a floor for a plan that costs nothing."""
    problem, horizon = result.problem, result.problem.horizon
    least = 1e-3 * horizon.steps.count * horizon.typical_power / horizon.scale.power
    return max(float(np.abs(problem.costs(result.x)[problem.program.money]).sum()), least)


class _Pass:
    """One solve, and the steps in which it is `inexact`."""

    def __init__(self, result: Result, tolerances: float = 1.0) -> None:
        self.result, self.schedule = result, schedule_of(result)
        assert self.schedule.ac
        self.state: AcState = self.schedule.ac
        self.false = self.state.false_losses(self.schedule.flow)
        allowed = tolerances * allowed_imbalance(result.problem.horizon, self.schedule) / 2
        self.inexact = self.false.sum(axis=0) > allowed
        flow = self.schedule.flow[self.state.model.network.lines]
        self.largest_flow = float(np.sqrt((flow**2 + self.state.reactive_flow**2) / self.state.sending).max())

    def penalty(self, price: Floats, is_rising: bool) -> ConvexConcavePenalty:
        """Take the tangent at this plan; but at no flow, in a step whose flows mostly feed false losses."""
        state, network = self.state, self.state.model.network
        telling = 2 * self.false.sum(axis=0) < state.lost(network.impedance).sum(axis=0)
        flows = self.schedule.flow[network.lines], state.reactive_flow
        active, reactive = ((telling * flow / state.sending)[network.lossy] for flow in flows)
        return ConvexConcavePenalty(price, active, reactive, is_rising)

    def unabsorbed(self) -> Mask:
        """Mark the buses and steps in which only false losses take up the reactive power of a source that is lost."""
        model = self.state.model
        false = model.network.islands.total(self.false, model.network.to_bus)
        return model.supply.lacks_reactive & ~model.network.dead & self.inexact & (2 * false > false.max(axis=0))

    def rests(self, before: Result | None) -> bool:
        """Return whether the plan has stopped moving from the tangent, or moves only to trim a surplus by a trifle.

        The lines can always be made to lose a little more of a surplus, and nobody is the better for it.
        """
        problem = self.result.problem
        if before and self.result.misses(Priority.SURPLUS):
            now, earlier = (np.array(own.shortfalls(*Priority)) for own in (self.result, before))
            is_surplus = [stage.priority is Priority.SURPLUS for stage in problem.stages]
            trifle = np.where(is_surplus, _TRIFLE * earlier, allowed_shortfall(problem.horizon))
            saved = before.problem.objective(before.x) - problem.objective(self.result.x)
            if (earlier - now <= trifle).all() and saved <= GAP / 2 * _money(self.result):
                return True
        paid = problem.costs(self.result.x)[problem.columns["excess_loss"]].sum()
        return bool(paid <= _AT_REST * _money(self.result))


def excess_cost(result: Result, relaxed: Result) -> float:
    """Return the scaled cost of a plan above the relaxation's, which is infinite if it has a larger shortfall."""
    allowed = allowed_shortfall(relaxed.problem.horizon)
    if (np.subtract(result.shortfalls(*Priority), relaxed.shortfalls(*Priority)) > allowed).any():
        return np.inf

    def cost(one: Result) -> float:
        costs = one.problem.costs(one.x)
        priced = {"cone_head", "cone_side", "excess_loss"}
        return float(costs.sum() - sum(costs[at].sum() for name, at in one.problem.columns.items() if name in priced))

    return cost(result) - cost(relaxed)


def is_near(result: Result, relaxed: Result) -> bool:
    """Return whether a plan is as good as its relaxation, within the tolerance."""
    return excess_cost(result, relaxed) <= GAP / 2 * _money(result)


def _no_physical_plan(last: _Pass) -> PlanningError:
    """Name the limits that are kept only by false losses, which have outlasted any price."""
    problem, solution = last.result.problem, last.result.solution
    assert solution
    horizon, step = problem.horizon, int(last.inexact.argmax())
    # Beside that price, the multipliers that come from costs are too small to count.
    weight = horizon.scale.price / (PENALTY * _LAST_PRICE * horizon.dearest_price)
    limits = Causes(problem, Solution(solution.x, solution.dual * weight, solution.reduced * weight)).everywhere()
    message = (
        f"no plan was found that meets these limits together: {listed(limits) or 'those of the flow model'}; "
        f"the relaxation meets them only by false losses of {_amount(horizon, last.false[:, step].sum())}"
    )
    return PlanningError("infeasible", next(iter(limits), horizon.topology.network.name), message, step, tuple(limits))


def _amount(horizon: Horizon, apparent: float) -> str:
    return f"{figure(apparent)} {horizon.topology.network.unit.replace('W', 'VA')}"


def exactness_notes(result: Result, schedule: Schedule) -> Iterator[Note]:
    """Yield the warning of a plan that is not physical, or that is, but may not be the best."""
    horizon, relaxed = result.problem.horizon, result.relaxed
    if not schedule.ac:
        return
    false, allowed = schedule.ac.false_losses(schedule.flow), allowed_imbalance(horizon, schedule)
    if false.sum(axis=0).max() > allowed:
        outcome = "no AC power flow has this plan's flows and voltages"
    elif relaxed and not is_near(result, relaxed):
        false, extra = _Pass(relaxed).false, excess_cost(result, relaxed)
        money = extra * horizon.scale.power * horizon.scale.price * horizon.steps.whole_hours
        doubt = f"cost up to {figure(money)} more than the best" if np.isfinite(money) else "miss more than it must"
        outcome = f"this plan was solved again without them and obeys AC physics, but may {doubt}"
    else:
        return
    total = false.sum(axis=0)
    step = int((total >= min(allowed, total.max())).argmax())
    worst = np.argsort(-false[:, step])[:3]
    worst = worst[false[worst, step] >= false[worst[0], step] / 10]
    lines = tuple(horizon.topology.lines[at] for at in schedule.ac.model.network.lines[worst])
    text = f"the relaxation has false losses of {_amount(horizon, total[step])}, most of all on {', '.join(lines)}"
    yield Note("inexact_relaxation", lines[0], step, f"{text}: {outcome}", lines)
