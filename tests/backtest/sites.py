"""Small networks with hourly steps, whose right answers can be worked out by hand."""

from datetime import UTC, datetime, timedelta

from dispatch import Forecast, parse_network
from dispatch.assets import KINDS

START = datetime(2026, 6, 1, tzinfo=UTC)
HOUR = timedelta(hours=1)
DEMAND = {"id": "site", "power": {"series": "demand"}}


def site(**parts):
    """A network of one bus, unless `parts` say otherwise. An asset that names no bus is at `a`."""
    document = {"name": "site", "unit": "kW", "step_minutes": 60, "horizon": 1, "buses": [{"id": "a"}]}
    document |= {"solver": {"method": "central"}, "loads": [DEMAND]} | parts
    for kind in KINDS:
        document[kind] = [{"bus": "a", **asset} for asset in document.get(kind, [])]
    return parse_network(document)


def hourly(start=START, **series):
    return Forecast(start, HOUR, series)


def grid(**fields):
    return {"id": "grid", "import_max": 1000, "import_price": 0.1} | fields


def generator(name="gen", price=0.3, **fields):
    return {"id": name, "max": 50, "cost": {"linear": price}} | fields


def battery(**fields):
    return {"id": "battery", "capacity": 100, "charge_max": 50, "discharge_max": 50} | fields


def trader(horizon=2, **fields):
    """A battery behind a grid whose price varies."""
    return site(horizon=horizon, grids=[grid(import_price={"series": "price"})], storage=[battery(**fields)])


def codes(result):
    return {warning.code for warning in result.warnings}
