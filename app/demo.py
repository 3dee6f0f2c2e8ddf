"""The 69-bus example on today's clock."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from app.runs import lifecycle, worker
from app.service import Service
from app.store import forecasts, networks
from app.store.change import Change
from app.store.forecasts import DAY, DAY_MINUTES
from dispatch import Forecast, Network, load_network, parse_network, read_forecast
from dispatch.examples import PGE69
from dispatch.times import step_start

NAME = "pge69"
REFRESH_SECONDS = 600
_AHEAD = timedelta(days=2)


def example() -> Network:
    """Return the example network, set to plan a day ahead."""
    return parse_network(load_network(PGE69 / "network.json").to_document() | {"horizon": 96})


def seed(service: Service, steps: int, on_plan: Callable[[], None] = lambda: None) -> None:
    """Store the example, and plan the last `steps` steps and the present one, each with the clock set back to it."""
    network = example()
    step = timedelta(minutes=network.step_minutes)
    start = step_start(service.clock(), network.step_minutes) - steps * step
    with _at(service, start).change_or_create(network) as change:
        networks.store(change, network, networks.pack(network))
        _store_days(change, step_start(start, DAY_MINUTES), service.clock() + _AHEAD)
    while start <= service.clock():
        then = _at(service, start)
        with then.change(NAME) as change:
            change.network.scheduled_through = start
            run = lifecycle.enqueue(change, "schedule", start)
            lifecycle.claim(change, run, step)
            job = lifecycle.prepare(change, service.settings, run)
        outcome = worker.solve(job.inputs)
        with then.change(NAME) as change:
            lifecycle.finish(change, service.settings, change.session.merge(run), outcome)
        on_plan()
        start += step


def refresh(service: Service) -> None:
    """Add days to the example's forecast as time passes. What is stored, a user's upload perhaps, is left alone."""
    with service.database.read() as session:
        if not networks.every(session, NAME):
            return
    with service.change(NAME) as change:
        stored = forecasts.stored_days(change.session, change.network)
        if stored and change.network.unit == example().unit:
            _store_days(change, max(stored[1], step_start(change.now, DAY_MINUTES)), change.now + _AHEAD)


def _at(service: Service, time: datetime) -> Service:
    return replace(service, clock=lambda: time)


def _store_days(change: Change, first: datetime, end: datetime) -> None:
    """Store the example's two days, over and over."""
    if end <= first:
        return
    source = read_forecast(PGE69 / "forecast.csv", example())
    steps = -((first - end) // DAY) * (DAY // source.step)
    positions = ((first - source.start) // source.step + np.arange(steps)) % source.steps
    repeated = Forecast(first, source.step, {name: values[positions] for name, values in source.series.items()})
    forecasts.store(change, forecasts.Upload.of(repeated, change.network.step_minutes))
