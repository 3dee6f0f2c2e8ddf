"""Small networks for tests: bus `a` in the west and bus `b` in the east, joined by the line `ab`."""

from datetime import timedelta

import pytest

from dispatch import Forecast, Options, parse_network
from tests.planning.generated import START

BOTH = pytest.mark.parametrize(
    "options", [Options(method="central"), Options(fallback=False)], ids=["central", "accelerated-dal"]
)


def site(horizon=1, limit=None, **parts):
    buses = [{"id": "a", "area": "west"}, {"id": "b", "area": "east"}]
    lines = [{"id": "ab", "from": "a", "to": "b", "limit": limit}]
    return parse_network({"name": "site", "unit": "kW", "horizon": horizon, "buses": buses, "lines": lines} | parts)


def grid(price=0.1, most=100, **fields):
    return {"id": "grid", "bus": "a", "import_max": most, "import_price": price} | fields


def load(power, name="load", **fields):
    return {"id": name, "bus": "b", "power": power} | fields


def generator(name, most, price, bus="b", **fields):
    return {"id": name, "bus": bus, "max": most, "cost": {"linear": price}} | fields


def battery(rate=50, **fields):
    return {"id": "battery", "bus": "b", "capacity": 100, "charge_max": rate, "discharge_max": rate} | fields


def series(name):
    return {"series": name}


def quarters(**values):
    return Forecast(START, timedelta(minutes=15), values)


def codes(plan):
    return {warning.code for warning in plan.warnings}


def near(values, tolerance=0.05):
    return pytest.approx(values, abs=tolerance)
