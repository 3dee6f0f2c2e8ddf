"""Forecasts that are revised in every step, and a closed loop that plans on them as the service would."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dispatch import Forecast, Network, Options, Plan, Planner, State
from dispatch.assets.base.feedback import Feedback

LOAD_ERROR, SUN_ERROR, CORRELATION = 0.02, 0.08, 0.9


def revisions(network: Network, truth: Forecast, count: int, first: int = 0) -> Iterator[Forecast]:
    """Yield each step's forecast, with a fresh error that is correlated along its horizon. The truth repeats itself."""
    errors = {}
    for assets, size in ((network.loads, LOAD_ERROR), (network.renewables, SUN_ERROR)):
        errors |= {getattr(asset.power, "series", asset.id): size for asset in assets}
    random = np.random.default_rng(0)
    for at in range(first, first + count):
        series = {}
        for name, values in truth.series.items():
            error = random.normal(size=network.horizon)
            for step in range(1, len(error)):
                error[step] = CORRELATION * error[step - 1] + np.sqrt(1 - CORRELATION**2) * error[step]
            series[name] = values.take(range(at, at + len(error)), mode="wrap") * (1 + errors.get(name, 0.0) * error)
        yield Forecast(truth.start + at * truth.step, truth.step, series)


@dataclass(frozen=True)
class Step:
    """One step's plan by areas and its central plan, from the same inputs, with their CPU times."""

    areas: Plan
    central: Plan
    seconds: float
    central_seconds: float


def timed(planner: Planner, *inputs: object, **more: object) -> tuple[Plan, float]:
    began = time.process_time()
    return planner.plan(*inputs, **more), time.process_time() - began


def closed_loop(network: Network, forecasts: Iterator[Forecast], options: Options, keeps: bool) -> Iterator[Step]:
    """Follow the plans by areas. If it `keeps` them, each plan is told what the last had for its first step."""
    state, feedback = State(), Feedback()
    with Planner(network, options) as areas, Planner(network, Options(method="central")) as central:
        for forecast in forecasts:
            (plan, seconds), (other, other_seconds) = (
                timed(own, forecast, None, state, feedback=feedback) for own in (areas, central)
            )
            yield Step(plan, other, seconds, other_seconds)
            power = {unit.id: plan.power[unit.id][0] for unit in network.generators if unit.ramp is not None}
            state = State(soc={name: soc[0] for name, soc in plan.soc.items()}, power=power)
            feedback = Feedback(in_force={name: own[1] for name, own in plan.power.items()} if keeps else {})
