"""What the tests of discrete choices share."""

from datetime import timedelta

from dispatch import Forecast, Options, Planner
from tests.planning.generated import START
from tests.planning.sites import site

CENTRAL = Options(method="central")
HOUR = timedelta(hours=1)


def diesel(name="diesel", rules=None, **fields):
    cost = {"constant": 5, "linear": 0.4}
    return {"id": name, "bus": "a", "min": 30, "max": 100, "cost": cost, "commitment": rules or {}} | fields


def hourly(**values):
    return Forecast(START, HOUR, values)


def hours(count, **parts):
    return site(count, step_minutes=60, **parts)


def planned(network, options=CENTRAL, state=None, holds=(), **series):
    with Planner(network, options) as planner:
        return planner.plan(hourly(**series) if series else None, START, state, holds)


def texts(plan, name):
    return [reason["text"] for reason in plan.reasons[name]]
