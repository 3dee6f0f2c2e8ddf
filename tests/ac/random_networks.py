"""Seeded networks with a little of everything that the AC models know."""

import numpy as np


def random_network(seed, model):
    """A document, and the series that it needs."""
    random = np.random.default_rng(seed)
    count, steps = int(random.integers(3, 12)), int(random.integers(1, 4))
    size = 10 ** random.uniform(1, 3)  # a bus's load, in kW
    short = seed % 4 == 3  # beside such lines, a power flow could not tell a switch from its rounding
    base_mva = float(random.choice([1, 10, 100]))
    impedance = 10 ** random.uniform(-6 if short else -2.5, -0.9) * base_mva * 1000 / size / count

    def chance(share):
        return random.random() < share

    def line(name, start, end):
        r, x = (
            (0.0, 0.0)
            if chance(0.08) and name[0] == "l" and not short
            else impedance * 10 ** random.uniform(-1.5, 0, 2)
        )
        ends = (start, end) if chance(0.7) else (end, start)
        own = {"id": name, "from": f"b{ends[0]}", "to": f"b{ends[1]}", "r": r, "x": x}
        own |= {"b": 0.1 * size / base_mva / 1000} if chance(0.2) else {}
        own |= {"tap": random.uniform(0.995, 1.005)} if chance(0.1) and model != "sdp" else {}
        return own | ({"limit": size * random.uniform(1, count)} if chance(0.2) else {})

    def source(name):
        own = {"id": name, "bus": f"b{random.integers(count)}"}
        if chance(0.4):
            return own | {"apparent_max": size * random.uniform(1, 3)}
        return own | ({"reactive_min": -size / 2, "reactive_max": size} if chance(0.4) else {})

    parents = [int(random.integers(max(0, at - 3), at)) for at in range(1, count)]
    buses = [{"id": f"b{at}", "area": f"a{at * 3 // count}", "v_min": 0.95, "v_max": 1.05} for at in range(count)]
    buses[0] |= {"v_min": 1.0, "v_max": 1.0} if chance(0.7) else {}
    buses[-1] |= {"shunt_reactive": size / 3} if chance(0.3) else {}
    lines = [line(f"l{at}", parent, at) for at, parent in enumerate(parents, 1)]
    if model == "sdp":
        lines += [line(f"m{at}", *random.choice(count, 2, replace=False)) for at in range(random.integers(1, 4))]
    series = {
        "price": random.uniform(-0.05 if chance(0.3) else 0.05, 0.3, steps),
        "load": random.uniform(0.3, 1, steps),
    }
    loads = [
        {"id": f"d{at}", "bus": f"b{at}"}
        | {
            "power": {"series": "load", "scale": power},
            "reactive": {"series": "load", "scale": power * random.uniform(0, 0.6)},
        }
        for at, power in enumerate(size * random.uniform(0.2, 2, count))
        if at == count - 1 or chance(0.7)
    ]
    loads += [{"id": "shunt", "bus": "b1", "power": size / 10, "constant_impedance": True}] * chance(0.2)
    grid = {"id": "grid", "bus": "b0", "import_max": size * count * random.uniform(0.4, 3)}
    grid |= {
        "import_price": {"series": "price"},
        "export_max": size * count * chance(0.5),
        "export_price": -0.06 if series["price"].min() < 0.02 else 0.02,
    }
    cost = {"linear": random.uniform(0.1, 0.3), "quadratic": 0.02 / size * chance(0.5)}
    battery = {"capacity": 2 * size, "charge_max": size, "discharge_max": size, "charge_efficiency": 0.95}
    document = {
        "name": "random",
        "unit": "kW",
        "horizon": steps,
        "flow_model": model,
        "base_mva": base_mva,
        "buses": buses,
        "lines": lines,
        "grids": [grid],
        "generators": [source("engine") | {"max": 2 * size, "cost": cost}] * chance(0.7),
        "storage": [source("battery") | battery] * chance(0.5),
        "renewables": [source("pv") | {"power": size * random.uniform(0, 2 * count), "curtailable": chance(0.8)}]
        * chance(0.7),
        "loads": loads,
    }
    return document, series
