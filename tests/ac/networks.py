"""Small networks for the AC tests, and the two ways to plan them."""

import pytest

from dispatch import Options, Planner, parse_network

START = "2026-06-01T00:00:00Z"
CENTRAL, BY_AREAS = Options(method="central"), Options(fallback=False)
both_ways = pytest.mark.parametrize("options", [CENTRAL, BY_AREAS], ids=["central", "by areas"])
radial_models = pytest.mark.parametrize("model", ["lindistflow", "socp"])


def planned(document, options=CENTRAL, holds=()):
    with Planner(parse_network(document), options) as planner:
        return planner.plan(None, START, holds=holds)


def codes(result):
    return {warning.code for warning in result.warnings}


def line(start, end, r, x, **fields):
    return {"id": f"{start}-{end}", "from": start, "to": end, "r": r, "x": x} | fields


def grid(price=0.1, **fields):
    return {"id": "grid", "bus": "a", "import_max": 5000, "import_price": price} | fields


def load(power, reactive=0, **fields):
    return {"id": "load", "bus": "c", "power": power, "reactive": reactive} | fields


def engine(**fields):
    return {"id": "engine", "bus": "c", "max": 1000, "cost": {"linear": 0.3}} | fields


def feeder(model, **fields):
    """Buses a, b and c in a row, with c in an area of its own: 0.1 + 0.05j per unit from end to end, on 1000 kW."""
    bounds = {"v_min": 0.95, "v_max": 1.05}
    return {
        "name": "feeder",
        "unit": "kW",
        "step_minutes": 60,
        "horizon": 1,
        "flow_model": model,
        "base_mva": 1,
        "buses": [
            {"id": "a", "area": "near", "v_min": 1.0, "v_max": 1.0},
            {"id": "b", "area": "near"} | bounds,
            {"id": "c", "area": "far"} | bounds,
        ],
        "lines": [line("a", "b", 0.04, 0.02), line("b", "c", 0.06, 0.03)],
        "grids": [grid()],
        "loads": [load(300, 100)],
    } | fields


def mesh(**fields):
    """Two loops over five buses, with charging, a capacitor, a conductance, and a transformer that shifts."""

    def unit(bus, linear):
        cost = {"linear": linear, "quadratic": 0.03}
        return {"id": f"unit-{bus}", "bus": bus, "max": 250, "cost": cost, "reactive_min": -100, "reactive_max": 150}

    buses = [{"id": bus, "area": "west" if bus < "d" else "east", "v_min": 0.94, "v_max": 1.06} for bus in "abcde"]
    buses[2]["shunt_reactive"] = 15
    return {
        "name": "mesh",
        "unit": "MW",
        "step_minutes": 60,
        "horizon": 1,
        "flow_model": "sdp",
        "buses": buses,
        "lines": [
            line("a", "b", 0.02, 0.06, b=0.05),
            line("a", "c", 0.06, 0.2, b=0.04),
            line("b", "c", 0.05, 0.17, b=0.03),
            line("b", "d", 0.005, 0.15, tap=0.98, shift=-2),
            line("e", "c", 0.04, 0.12, b=0.02),
            line("d", "e", 0.03, 0.1),
        ],
        "generators": [unit("a", 20), unit("d", 26)],
        "loads": [
            load(90, 30),
            load(70, 20, id="works", bus="e"),
            load(5, id="shunt", bus="b", constant_impedance=True),
        ],
    } | fields
