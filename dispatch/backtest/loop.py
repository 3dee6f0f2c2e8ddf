"""The closed loop: plan, apply the first step, and plan again from where that leaves the assets."""

import time
from collections.abc import Callable, Iterator
from datetime import datetime

import numpy as np

from dispatch.backtest.ledger import Ledger, append_to
from dispatch.backtest.meters import Gateway
from dispatch.backtest.result import Simulation, SimulationWarning, Step
from dispatch.backtest.scenario import Scenario
from dispatch.backtest.settlement import settle
from dispatch.backtest.step_result import step_of
from dispatch.control.state import by_asset, by_variable, follow
from dispatch.errors import PlanningError
from dispatch.planning.plan import Plan, PlanWarning
from dispatch.planning.planner import Planner
from dispatch.planning.request import Options, State
from dispatch.steps import Span
from dispatch.times import format_time


def closed_loop(scenario: Scenario, options: Options, on_step: Callable[[Step], object] | None = None) -> Simulation:
    """Run the loop. As in the service, the last usable plan is followed when one fails, for as long as it lasts."""
    began = time.perf_counter()
    loop = _Loop(scenario, options)
    gateway = Gateway(scenario, loop.ledger.result.horizon) if scenario.meters else None
    with Planner(scenario.network, options) as planner:
        for at in range(scenario.steps):
            forecast, feedback = gateway.seen_at(at) if gateway else (scenario.forecast, None)
            plan = planner.plan(forecast, scenario.start + at * scenario.step, loop.state, feedback=feedback)
            goes_on = loop.apply(at, plan, gateway is None or gateway.sees_all)
            if on_step:
                on_step(Step(at, scenario.steps, plan))
            if not goes_on:
                break
    result = loop.ledger.close()
    result.warnings[:0] = _gaps_in_actuals(scenario, result.steps)
    result.seconds = time.perf_counter() - began
    return result


class _Loop:
    """What is carried from step to step."""

    def __init__(self, scenario: Scenario, options: Options) -> None:
        self.scenario, self.ledger = scenario, Ledger(scenario, options)
        self.state = State()
        self._states = by_asset(scenario.network, self.state)
        self.followed: Plan | None = None

    def apply(self, at: int, plan: Plan, can_be_exact: bool) -> bool:
        """Carry out step `at`, for which `plan` was made. Returns whether that was possible."""
        result, now, stale = self.ledger.result, plan.start, plan.status == "failed"
        if stale:
            result.failures += 1
            self.ledger.warn(plan.warnings)
        else:
            self.followed = plan
        followed = self.followed
        if followed is None or now >= followed.time(followed.steps):
            return self._stop(now, "its plan failed, and no earlier plan covers it")

        applied = planned = step_of(followed, (now - followed.start) // self.scenario.step)
        # Power that a plan leaves unbalanced has to come from somewhere too, and is paid for.
        if stale or _has(followed, "imbalance") or not (can_be_exact and self.scenario.as_expected(at)):
            try:
                applied = settle(self.scenario, at, self.state, planned)
            except PlanningError as error:
                return self._stop(now, f"no dispatch keeps the limits on what happened: {error}")

        network = self.scenario.network
        span = Span(now, now + self.scenario.step, network.timezone, step_minutes=network.step_minutes)
        self._states = follow(network, self._states, applied.values["power"], span, applied.values["on"])
        self.state = by_variable(self._states)
        self.ledger.add(applied, stale)
        result.forecasts = plan.forecasts
        result.rounds.append(plan.rounds)
        result.lost_messages += plan.lost_messages
        result.fallbacks += _has(plan, "fallback_central")
        result.planned_cost += planned.cost
        result.imbalance.append(followed.residuals.balance)
        append_to(result.set_points, planned.values["power"])
        return True

    def _stop(self, now: datetime, reason: str) -> bool:
        message = f"the simulation stopped at the step {format_time(now)}: {reason}"
        self.ledger.warn([PlanWarning(code="stopped", subject=self.scenario.network.name, time=now, message=message)])
        return False


def _has(plan: Plan, code: str) -> bool:
    return any(warning.code == code for warning in plan.warnings)


def _gaps_in_actuals(scenario: Scenario, steps: int) -> Iterator[SimulationWarning]:
    for name, happened in scenario.happened.series.items() if scenario.actuals else ():
        gaps = (np.isnan(scenario.measured.series.get(name, np.nan)) & ~np.isnan(happened))[:steps]
        if count := int(gaps.sum()):
            message = f"the actuals lack the series '{name}' in {count} of {steps} steps, which settle on its forecast"
            first = scenario.start + int(gaps.argmax()) * scenario.step
            yield SimulationWarning(code="actuals_missing", subject=name, time=first, message=message, steps=count)
