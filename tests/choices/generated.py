"""Seeded random sites with every kind of discrete choice, small enough for an exact solve."""

from datetime import UTC, datetime, timedelta

import numpy as np

from tests.planning.site_clock import MINUTE, Site
from tests.planning.site_generated import Draw

NO_LIMIT = 1e9


def random_choices(seed, without=None):
    """A site of two or three buses in two areas. `without` names one of its `features` to leave out."""
    return _Choices(seed, without).site()


class _Choices(Draw):
    def __init__(self, seed, without):
        super().__init__(seed, without)
        self.rng, self.start = np.random.default_rng([15, seed]), datetime(2026, 6, 1, 6, tzinfo=UTC)
        self.minutes, self.steps = self.pick(15, 30, 60), self.pick(4, 4, 5, 6, 8)
        self.step, self.span = self.minutes * MINUTE, self.steps * self.minutes / 60
        self.buses = ["b0", "b1", "b2"][: self.pick(2, 3)]
        self.is_island, self.is_short = self.chance(0.25), self.chance(0.3)
        # With no limit on both a source and a sink, the best plan could be as large as the limits.
        self.unlimited = self.pick("grid", "grid", "generator", "converter", "battery", "charger", *[None] * 5)
        self.state = {"peak": {}, "drawn": {}, "delivered": {}}

    def limit(self, kind, usual):
        return self.some("no limit", self.unlimited == kind, NO_LIMIT, usual)

    def duration(self, most=4):
        """Minutes that are whole steps, as is usual, or end inside one."""
        return self.minutes * (int(self.rng.integers(1, most)) + self.pick(0, 0, 0.4))

    def derated(self, size):
        """A `max` that is at times under `min`, or 0."""
        most = self.forecast(0, size)
        self.series[most["series"]] = np.array([self.pick(1, 1, 1, 0.7, 0.2, 0) for _ in range(self.steps)], float)
        return most

    def commitment(self, name, size):
        """A unit's commitment, and whether it is on before the plan. The document or the state says that."""
        start = self.between(0.02, 0.2) * self.money * size * self.minutes / 60
        rules = self.some("start_cost", 0.7, {"start_cost": start})
        cold = {"cold_start_cost": start * self.between(1.5, 4), "cold_after_minutes": self.duration()}
        rules |= self.some("cold start", 0.5, cold)
        rules |= self.some("min_up", 0.6, {"min_up_minutes": self.minutes + self.duration()})
        rules |= self.some("min_down", 0.6, {"min_down_minutes": self.minutes + self.duration()})
        is_on, since = self.chance(0.45), self.pick(0, 1, 1, 1) * self.duration(3)
        has_since, is_state = self.some("since_minutes", 0.6, True), self.chance(0.3)
        if has_since and is_state:
            self.state.setdefault("on", {})[name] = is_on
            self.state.setdefault("since_minutes", {})[name] = since
            return rules | {"initially_on": not is_on}, is_on
        return rules | {"initially_on": is_on} | ({"since_minutes": since} if has_since else {}), is_on

    def fuel(self, size):
        slope, idle = self.between(0.08, 0.4) * self.money, self.between(0, 0.08) * self.money * size
        linear = {"linear": self.pick(slope, slope, self.forecast(0.2 * slope, 1.5 * slope)), "constant": idle}
        at, slopes = np.array([0.2, 0.5, 0.8, 1]) * size, np.sort(self.rng.uniform(0.5, 1.8, 3)) * slope
        costs = idle + at[0] * slope + np.append(0, np.cumsum(slopes * np.diff(at)))
        curved = linear | self.some("quadratic", 0.3, {"quadratic": self.between(0.1, 0.5) * slope / size})
        return self.some("points", 0.25, {"points": np.column_stack([at, costs]).tolist()}, curved)

    def generator(self, name, bus):
        size = self.between(30, 90) * self.power
        least, cost = self.between(0.2, 0.6) * size, self.fuel(size)
        unit = {"id": name, "bus": bus, "min": least, "max": size, "cost": cost}
        has_ramp, is_derated = self.chance(0.4), self.chance(0.3)
        unit["commitment"], is_on = self.commitment(name, size)
        unit |= self.some("derating", is_derated, {"max": self.derated(size)})
        ramp, initial = self.between(0.15, 0.7) * size / self.minutes, self.between(least, size)
        unit |= self.some("ramp", has_ramp, {"ramp": ramp} | self.pick({}, *[{"initial": initial * is_on}] * 3))
        if name in self.state.get("on", ()) and unit.get("initial") is not None:
            unit["commitment"]["initially_on"] = is_on
        if not is_derated and not {"points", "quadratic"} & set(cost):
            unit["max"] = self.limit("generator", size)
        return unit

    def engine(self):
        """A generator that is never off, and can hold reserve."""
        size = self.between(15, 50) * self.power
        unit = {"id": "engine", "bus": self.pick(*self.buses), "min": self.pick(0, 0, 0.3 * size), "max": size}
        ramp = {"ramp": self.between(0.005, 0.03) * size, "initial": self.between(0.3, 1) * size}
        return unit | {"cost": {"linear": self.between(0.05, 0.5) * self.money}} | self.pick({}, ramp)

    def battery(self, name, bus):
        rate = self.between(15, 50) * self.power
        battery = {"id": name, "bus": bus, "capacity": self.between(0.15, 0.7) * rate * self.span, "targets": []}
        battery |= {"soc_min": 0.15, "soc_max": 0.85, "discharge_max": self.limit("battery", rate)}
        battery["charge_max"] = self.limit("battery", self.pick(rate, rate, self.forecast(0.2 * rate, rate)))
        outside = self.pick(self.between(0, 0.15), self.between(0.85, 1))
        battery["soc_initial"] = self.some("out of bounds", 0.2, outside, self.between(0.15, 0.85))
        losses = {"charge_efficiency": self.between(0.75, 1), "discharge_efficiency": self.between(0.75, 1)}
        extras = {"retention": self.between(0.95, 1), "soc_final": self.between(0.2, 0.8)}
        extras |= {"energy_value": self.between(0, 0.4) * self.money, "cost": {"linear": 0.01 * self.money}}
        battery |= self.pick({}, losses, losses) | {key: own for key, own in extras.items() if self.chance(0.25)}
        battery |= self.some("soc_reserve", 0.12, {"soc_reserve": self.between(0.2, 0.6)})
        battery |= self.some("charge_min", 0.45, {"charge_min": self.between(0.3, 0.9) * rate})
        battery |= self.some("grid_charging", 0.3, {"grid_charging": False})
        return battery | self.some("grid_export", 0.35, {"grid_export": False})

    def grid(self, name):
        def prices(low, high):
            series = f"series{len(self.series)}"
            self.series[series] = self.rng.uniform(low, high, self.steps)
            return {"series": series, "scale": self.money}

        size = self.between(*((10, 50) if self.is_short else (50, 150))) * self.power
        grid = {"id": name, "bus": self.pick(*self.buses), "import_max": size}
        grid["import_price"] = buying = self.some("negative prices", 0.3, prices(-0.25, 0.3), prices(0.03, 0.55))
        less = buying | {"offset": -0.03 * self.money}
        grid["export_price"] = self.some("selling dearer", 0.4, prices(0.1, 0.45), less)
        grid["export_max"] = self.pick(0, 1, 1, 1) * self.between(20, 80) * self.power
        if name == "grid":
            grid |= {limit: self.limit("grid", grid[limit]) for limit in ("import_max", "export_max")}
        peak = {"price": self.between(0.05, 0.5) * self.money, "initial": self.between(0, 40) * self.power}
        return grid | self.some("peak charge", 0.15, {"peak_charges": [peak]})

    def charger(self, name):
        rate, sessions = self.between(10, 40) * self.power, []
        opens, closes = self.pick(-1, -1, 0, 1), self.steps + self.pick(-1, 0, 0, 1, 2)
        middle = self.steps // 2 + 1
        for first, last in self.pick(*[[(opens, closes)]] * 3, [(opens, middle), (middle, max(closes, middle + 1))]):
            energy = self.between(0.3, 0.8) * rate * (last - max(first, 0)) * self.minutes / 60
            start, end = ((self.start + at * self.step).isoformat() for at in (first, last))
            sessions.append({"start": start, "end": end, "energy": energy})
        had = {name: self.between(0.1, 0.5) * sessions[0]["energy"]}
        self.state["delivered"] |= self.some("session under way", 0.5 * (opens < 0), had)
        load = {"id": name, "bus": self.pick(*self.buses), "sessions": sessions}
        load |= self.some("shiftable min", 0.7, {"min": self.between(0.3, 0.9) * rate})
        most, is_whole = self.pick(rate, rate, rate, self.forecast(0.4 * rate, rate)), self.chance(0.5)
        load |= self.some("one stretch", is_whole, {"interruptible": False})
        return load | {"max": most if is_whole else self.limit("charger", most)}

    def converter(self, name, bus, outputs, size):
        cost = {"constant": self.between(0, 0.03) * self.money * size, "linear": self.between(0, 0.03) * self.money}
        unit = {"id": name, "bus": bus, "outputs": outputs, "min": self.between(0.3, 0.7) * size}
        unit["max"] = self.pick(*[self.limit("converter", size)] * 3, self.derated(size))
        committed = {"commitment": self.commitment(name, 0.5 * size)[0], "cost": cost}
        return unit | self.some("converter commitment", 1, committed, {"min": 0})

    def add_heat(self, document):
        document["buses"] += [{"id": "heat", "carrier": "heat"}]
        document["loads"].append(self.load("radiators", "heat"))
        district = {"id": "district", "bus": "heat", "import_max": self.pick(15, 80) * self.power}
        district |= {"import_price": self.between(0.1, 0.3) * self.money, "export_max": self.pick(0, 30) * self.power}
        document["grids"].append(district)
        document["storage"] += [self.battery("tank", "heat")] if self.chance(0.3) else []
        if self.chance(0.5):
            outputs, size = {"heat": self.pick(3, self.forecast(2, 4))}, self.between(8, 20) * self.power
            document["converters"].append(self.converter("pump", self.pick(*self.buses), outputs, size))
            return
        document["buses"] += [{"id": "gas", "carrier": "gas"}]
        mains = {"id": "mains", "bus": "gas", "import_max": 150 * self.power, "import_price": 0.08 * self.money}
        document["grids"].append(mains)
        outputs, size = {self.pick(*self.buses): 0.35, "heat": 0.5}, self.between(40, 100) * self.power
        document["converters"].append(self.converter("chp", "gas", outputs, size))

    def reserves(self, document):
        units = [unit["id"] for unit in document["generators"] + document["storage"] if unit["bus"] in self.buses]

        def reserve(name, direction):
            most = self.between(5, 30) * self.power
            found = {"id": name, "amount": self.pick(most, self.forecast(0, most)), "direction": direction}
            found |= self.pick({}, {"minutes": 5}, {"minutes": 10}, {"minutes": 60})
            return [found | self.some("reserve assets", 0.3, {"assets": [self.pick(*units)]})]

        if not units:
            return []
        found = self.some("up reserve", 0.4, reserve("spinning", "up"))
        found += self.some("down reserve", 0.25, reserve("footroom", "down"))
        return found + self.some("second reserve", 0.2, reserve("standby", self.pick("up", "up", "down")))

    def site(self):
        document = {"name": f"choices-{self.seed}", "unit": self.unit, "timezone": "UTC", "horizon": self.steps}
        document |= {"step_minutes": self.minutes, "flow_model": self.pick("transport", "transport", "dc")}
        document["buses"] = [{"id": bus} for bus in self.buses]
        pairs = [("b0", "b1"), ("b1", "b2"), ("b2", "b0")][: 1 if len(self.buses) == 2 else self.pick(2, 3)]
        document["lines"] = [
            {"id": f"l{at}", "from": start, "to": end, "x": self.between(0.02, 0.4)}
            | self.pick({}, {"limit": NO_LIMIT}, {"limit": self.between(15, 70) * self.power})
            for at, (start, end) in enumerate(pairs)
        ]
        document["grids"] = [
            self.grid(name) for name in ("grid", "second")[: self.pick(1, 1, 1, 1, 2) * (not self.is_island)]
        ]
        for kind, make, counts in (
            ("generators", self.generator, (1, 2, 2) if self.is_island else (0, 1, 1, 2)),
            ("storage", self.battery, (0, 1, 1, 1, 2)),
            ("loads", self.load, (1, 2, 2)),
        ):
            document[kind] = [make(f"{kind}{at}", self.pick(*self.buses)) for at in range(self.pick(*counts))]
        document["generators"] += self.pick([], [], [self.engine()])
        document["shiftable_loads"] = [self.charger("charger")] if self.chance(0.5) else []
        sun = {"id": "pv", "bus": self.pick(*self.buses), "power": self.forecast(0, 70 * self.power)}
        document["renewables"] = self.pick([], [sun], [sun], [sun | {"curtailable": not self.is_short}])
        document["converters"] = []
        if self.chance(0.3):
            self.add_heat(document)
        document["reserves"] = self.reserves(document)
        for at, bus in enumerate(document["buses"]):
            bus["area"] = f"area{at if at < 2 else self.rng.integers(2)}"

        kind = self.pick("generators", "generators", "storage", "storage", "grids", "converters", "shiftable_loads")
        is_held = document[kind] and self.chance(0.4)
        holds = self.holds(kind, {"id": self.pick(*document[kind])["id"]}) if is_held else []
        late = timedelta(seconds=round(self.between(0.1, 0.9) * self.step.seconds))
        late = self.some("short first step", 0.35, late)
        return Site(document, self.series, self.start, self.start + late, self.state, holds, [], self.features)
