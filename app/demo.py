"""The examples on today's clock."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from app.runs import lifecycle
from app.runs.planners import Planners
from app.service import Service
from app.store import forecasts, networks
from app.store.change import Change
from app.store.forecasts import DAY, DAY_MINUTES
from dispatch import Forecast, Network, load_network, parse_network, read_forecast
from dispatch.examples import CAMPUS, PGE69
from dispatch.times import parse_zone, step_start

EXAMPLES = {"pge69": PGE69, "campus": CAMPUS}
"""The folder of each example, by its network's name."""
NAME = "pge69"
REFRESH_SECONDS = 600
_AHEAD = timedelta(days=2)


def example(name: str = NAME) -> Network:
    """Return an example network, set to plan a day ahead."""
    return parse_network(load_network(EXAMPLES[name] / "network.json").to_document() | {"horizon": 96})


def seed(service: Service, steps: int, on_plan: Callable[[], None] = lambda: None, name: str = NAME) -> None:
    """Store an example, and plan the last `steps` steps and the present one, each with the clock set back to it."""
    network, planners = example(name), Planners()
    step = timedelta(minutes=network.step_minutes)
    start = step_start(service.clock(), network.step_minutes) - steps * step
    with _at(service, start).change_or_create(network) as change:
        networks.store(change, network, networks.pack(network))
        _store_days(change, name, step_start(start, DAY_MINUTES), service.clock() + _AHEAD)
    while start <= service.clock():
        then = _at(service, start)
        with then.change(name) as change:
            change.network.scheduled_through = start
            run = lifecycle.enqueue(change, "schedule", start)
            lifecycle.claim(change, run, step)
            job = lifecycle.prepare(change, service.settings, run)
        outcome = planners.solve(job)
        with then.change(name) as change:
            lifecycle.finish(change, service.settings, change.session.merge(run), outcome)
        on_plan()
        start += step


def refresh(service: Service) -> None:
    """Add days to the examples' forecasts as time passes. What is stored, a user's upload perhaps, is left alone."""
    with service.database.read() as session:
        names = [name for name in EXAMPLES if networks.every(session, name)]
    for name in names:
        with service.change(name) as change:
            stored = forecasts.stored_days(change.session, change.network)
            if stored and change.network.unit == example(name).unit:
                _store_days(change, name, max(stored[1], step_start(change.now, DAY_MINUTES)), change.now + _AHEAD)


def _at(service: Service, time: datetime) -> Service:
    return replace(service, clock=lambda: time)


def _store_days(change: Change, name: str, first: datetime, end: datetime) -> None:
    """Store an example's days over and over, by the local clock. Whole weeks thus keep their weekdays too."""
    if end <= first:
        return
    network = example(name)
    source, zone = read_forecast(EXAMPLES[name] / "forecast.csv", network), parse_zone(network.timezone)
    times = (first + at * source.step for at in range(-((first - end) // DAY) * (DAY // source.step)))
    origin, *clocks = (time.astimezone(zone).replace(tzinfo=None) for time in (source.start, *times))
    positions = np.array([(clock - origin) // source.step for clock in clocks]) % source.steps
    repeated = Forecast(first, source.step, {own: values[positions] for own, values in source.series.items()})
    forecasts.store(change, forecasts.Upload.of(repeated, change.network.step_minutes))
