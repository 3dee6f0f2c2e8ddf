"""Seeded random networks: trees and meshes, any unit and currency, good days and bad."""

from datetime import UTC, datetime, timedelta

import numpy as np

from dispatch import Forecast, parse_network

START = datetime(2026, 6, 1, tzinfo=UTC)


def random_case(seed, *, troubles=True, negative_prices=None, linear=False, most_buses=14):
    """A network and its forecast. With `troubles`, supply may be short and batteries may start out of bounds."""
    rng = np.random.default_rng(seed)
    unit, power = (("kW", 1.0), ("MW", 1e-3), ("MW", 1.0), ("kW", 1e3))[rng.integers(4)]
    money = float(rng.choice([1.0, 150.0, 1e3, 1e-2]))
    count, steps = int(rng.integers(2, most_buses + 1)), int(rng.choice([1, 2, 4, 8]))
    quadratic, dc, hard = rng.random() < 0.5, rng.random() < 0.35, troubles and rng.random() < 0.5
    quadratic &= not linear
    if negative_prices is None:
        negative_prices = troubles and rng.random() < 0.25

    def between(low, high):
        return float(rng.uniform(low, high))

    def bus():
        return f"b{rng.integers(count)}"

    def cost(linear):
        return {"linear": linear * money, "quadratic": between(1e-4, 2e-3) * money / power if quadratic else 0.0}

    parents = [int(rng.integers(max(0, at - 3), at)) for at in range(1, count)]
    pairs = list(enumerate(parents, 1))
    if dc or rng.random() < 0.4:
        pairs += [tuple(rng.choice(count, 2, replace=False).tolist()) for _ in range(rng.integers(1, 2 + count // 3))]
    if hard and rng.random() < 0.2:
        pairs.pop(rng.integers(len(pairs)))
    areas = int(rng.integers(2, min(count, 5) + 1))
    scattered = rng.random() < 0.25
    lines = [
        {"id": f"l{at}", "from": f"b{start}", "to": f"b{end}", "x": between(0.02, 0.4)}
        | ({"limit": between(20, 150) * power} if rng.random() < 0.6 else {})
        for at, (start, end) in enumerate(pairs)
    ]
    if dc and lines and rng.random() < 0.3:
        lines[0] |= ({"x": 0.0}, {"x": -0.005}, {"tap": 1.05})[rng.integers(3)]

    series = {"demand": rng.uniform(0.4, 1.0, steps), "sun": rng.uniform(0, 1, steps)}
    series["price"] = rng.uniform(-0.15 if negative_prices else 0.05, 0.35, steps) * money
    loads = [
        {"id": f"load{at}", "bus": f"b{at}", "power": {"series": "demand", "scale": between(5, 80) * power}}
        | ({"shed_price": between(0.1, 0.6) * money} if rng.random() < 0.1 else {})
        for at in range(count)
        if at == 0 or rng.random() < 0.7
    ]
    generators = []
    for at in range(rng.integers(1, 2 + count // 2)):
        size = between(30, 200) * power
        unit_ = {"id": f"gen{at}", "bus": bus(), "max": size, "cost": cost(between(0.05, 0.4))}
        if hard and rng.random() < 0.25:
            unit_["min"] = between(0.2, 0.7) * size
        if rng.random() < 0.35:
            unit_ |= {"ramp": between(0.005, 0.04) * size, "initial": between(0, 1.2) * size if hard else 0.0}
        if rng.random() < 0.15:
            slope, rise = between(0.05, 0.2) * money * size / 2, between(1.1, 3)
            unit_["cost"] = {"points": [[0, 0], [size / 2, slope], [size, slope * (1 + rise)]]}
        generators.append(unit_)
    if not hard:
        generators += [
            {"id": f"spare{at}", "bus": load["bus"], "max": load["power"]["scale"], "cost": cost(between(0.4, 0.8))}
            for at, load in enumerate(loads)
        ]
    storage = []
    for at in range(rng.integers(0, 4)):
        rate = between(10, 60) * power
        battery = {
            "id": f"battery{at}",
            "bus": bus(),
            "capacity": between(0.4, 4) * rate,
            "soc_min": 0.2,
            "soc_max": 0.9,
        }
        battery |= {
            "charge_max": rate,
            "discharge_max": rate,
            "soc_initial": between(*((0, 1) if hard else (0.2, 0.9))),
        }
        if rng.random() < 0.7:
            battery |= {"charge_efficiency": between(0.8, 1), "discharge_efficiency": between(0.8, 1)}
        extras = {"cost": cost(between(0, 0.02)), "energy_value": between(0, 0.3) * money}
        extras |= {"retention": between(0.9, 1), "soc_final": between(0.2, 0.9)} if hard else {}
        storage.append(battery | {name: value for name, value in extras.items() if rng.random() < 0.3})
    grid = {"id": "grid", "bus": bus(), "import_max": between(20, 400) * power, "import_price": {"series": "price"}}
    if rng.random() < 0.5:
        selling = between(0, 0.2) * money if negative_prices else {"series": "price", "scale": between(0.3, 1)}
        grid |= {"export_max": between(20, 200) * power, "export_price": selling}
    renewables = [
        {"id": f"pv{at}", "bus": bus(), "power": {"series": "sun", "scale": between(10, 150) * power}}
        | {"curtailable": not hard or bool(rng.random() < 0.7)}
        for at in range(rng.integers(0, 3))
    ]
    document = {"name": f"random-{seed}", "unit": unit, "horizon": steps, "flow_model": "dc" if dc else "transport"}
    document["buses"] = [
        {"id": f"b{at}", "area": f"area{rng.integers(areas) if scattered else at * areas // count}"}
        for at in range(count)
    ]
    document |= {"lines": lines, "loads": loads, "generators": generators, "storage": storage, "renewables": renewables}
    document["grids"] = [grid] if negative_prices or rng.random() < 0.8 else []
    return parse_network(document), Forecast(START, timedelta(minutes=15), series)


def tariff_day(seed):
    """A site with sun and batteries over 24 hours, where selling pays more than buying, or noon prices are negative."""
    rng, hours = np.random.default_rng(seed), np.arange(24)
    between, kind = rng.uniform, seed % 4
    night, evening, day = between(0.05, 0.1), between(0.3, 0.4), between(0.15, 0.25)
    price = np.select([hours < 6, (hours > 15) & (hours < 20)], [night, evening], day)
    if kind >= 2:
        price = np.where((hours > 9) & (hours < 15), between(-0.1, 0, 24), price)
    selling = (between(0.1, 0.2), between(0.25, 0.45), between(0.05, 0.1), -0.2)[kind]
    series = {"price": price, "sun": np.maximum(np.sin((hours - 6) * np.pi / 12), 0), "demand": between(0.6, 1.2, 24)}
    storage = [
        {
            "id": f"battery{at}",
            "bus": str(rng.choice(["a", "b"])),
            "capacity": (rate := between(20, 60)) * between(1, 4),
        }
        | {"charge_max": rate, "discharge_max": rate, "soc_min": 0.1, "soc_max": 0.9, "soc_initial": between(0.1, 0.9)}
        | {"charge_efficiency": between(0.88, 0.98), "discharge_efficiency": between(0.88, 0.98)}
        for at in range(1 + seed // 4 % 2)
    ]
    line = {"id": "ab", "from": "a", "to": "b"} | ({"limit": between(50, 90)} if rng.random() < 0.3 else {})
    grid = {"id": "grid", "bus": "a", "import_max": between(80, 300), "export_max": between(40, 300)}
    document = {"name": f"tariff-{seed}", "unit": "kW", "step_minutes": 60, "horizon": 24, "storage": storage}
    document |= {"buses": [{"id": "a", "area": "west"}, {"id": "b", "area": "east"}], "lines": [line]}
    document["grids"] = [grid | {"import_price": {"series": "price"}, "export_price": selling}]
    document["renewables"] = [{"id": "pv", "bus": "b", "power": {"series": "sun", "scale": between(0, 100)}}]
    document["loads"] = [{"id": "load", "bus": "b", "power": {"series": "demand", "scale": between(10, 40)}}]
    return parse_network(document), Forecast(START, timedelta(hours=1), series)
