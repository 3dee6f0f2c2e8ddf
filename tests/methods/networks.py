"""Small networks, and a way to plan them under `solver` settings."""

from pathlib import Path

from dispatch import Options, load_network, parse_network, plan

CASES = Path(__file__).parents[1] / "cases"
START = "2026-06-01T00:00:00Z"
METHODS = ("dal", "nesterov-dal", "dual-gradient", "dual-subgradient", "dngd")


def case(name):
    return load_network(CASES / name / "network.json").to_document()


def chain(buses=6, areas=3, closed=False, **fields):
    """A load at every bus of a row, and a generator at every other one, each dearer than the last."""
    ids = [f"b{at}" for at in range(buses)]
    return {
        "name": "chain",
        "unit": "kW",
        "horizon": 2,
        "base_mva": 1,
        "buses": [{"id": bus, "area": f"a{at * areas // buses}"} for at, bus in enumerate(ids)],
        "lines": [
            {"id": f"l{at}", "from": ids[at], "to": ids[(at + 1) % buses], "r": 0.01, "x": 0.02 + 0.01 * at}
            for at in range(buses - 1 + closed)
        ],
        "generators": [
            {"id": f"g{at}", "bus": ids[at], "max": 300, "cost": {"linear": 0.1 + 0.02 * at, "quadratic": 0.0005}}
            for at in range(0, buses, 2)
        ],
        "loads": [{"id": f"d{at}", "bus": bus, "power": 30 + 8 * at} for at, bus in enumerate(ids)],
    } | fields


def solved(document, method, settings=None, forecast=None, **options):
    """The method's own plan, with no fallback unless that is asked for."""
    key = "dal" if method == "nesterov-dal" else method.replace("-", "_")
    network = parse_network(document | {"solver": {"method": method} | ({key: settings} if settings else {})})
    return plan(
        network, forecast, START, Options(**{"fallback": False, "explain": False, "max_rounds": 4000} | options)
    )


def codes(result):
    return {warning.code for warning in result.warnings}
