"""Seeded random sites: tariffs, peak charges, vehicles, backup, heat and holds, planned across the calendar's seams."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from tests.planning.site_clock import DAY, DAYS, HOUR, MINUTE, Site

SEAMS = (
    ("Europe/Berlin", "2026-03-29T01:00", "clocks go forward"),
    ("Europe/Berlin", "2026-10-25T01:00", "clocks go back"),
    ("America/New_York", "2026-07-01T04:00", "month ends"),
    ("Australia/Adelaide", "2026-10-03T16:30", "clocks go forward"),
    ("Australia/Adelaide", "2026-04-04T16:30", "clocks go back"),
    ("Asia/Kolkata", "2026-12-31T18:30", "year ends"),
    ("America/Santiago", "2026-09-06T04:00", "clocks go forward"),  # there is no midnight
    ("America/Havana", "2026-11-01T05:00", "clocks go back"),  # midnight comes twice, and the month ends
    ("Australia/Adelaide", "2028-02-29T13:30", "month ends"),
    ("Australia/Lord_Howe", "2026-10-03T15:30", "clocks go forward"),  # by half an hour
    ("America/Santiago", "2026-04-05T03:00", "clocks go back"),  # from midnight into the day before
    ("Europe/Berlin", "2026-12-31T23:00", "year ends"),
    ("America/St_Johns", "2026-11-01T04:30", "clocks go back"),
)
"""A zone, an instant in UTC that the horizon holds, and what happens then."""


def random_site(seed, without=None):
    """A site with linear costs. `without` names one of its `features` to leave out, and all else stays the same."""
    return Draw(seed, without).site()


class Draw:
    """The random parts of one site."""

    def __init__(self, seed, without):
        self.rng, self.without, self.features, self.series = np.random.default_rng([14, seed]), without, set(), {}
        zone, seam, _ = SEAMS[seed % len(SEAMS)]
        self.seed, self.zone, self.seam = seed, ZoneInfo(zone), datetime.fromisoformat(seam).replace(tzinfo=UTC)
        self.step, self.steps = self.pick(15, 30, 60) * MINUTE, self.pick(4, 6, 8, 12)
        on_a_step = self.seam - (self.seam - self.seam.replace(minute=0)) % self.step
        self.start = on_a_step - int(self.rng.integers(1, self.steps - 1)) * self.step
        self.unit, self.power = self.pick(("kW", 1.0), ("kW", 1.0), ("MW", 1e-3), ("MW", 1.0), ("kW", 1e2))
        self.money, self.span = self.pick(1.0, 1.0, 150.0, 1e-2), self.steps * self.step / HOUR
        self.is_short = self.chance(0.45)
        self.buses = [f"b{at}" for at in range(self.pick(2, 3, 4, 5))]

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, share):
        return bool(self.rng.random() < share)

    def between(self, low, high):
        return float(self.rng.uniform(low, high))

    def some(self, feature, share, value, otherwise=None):
        """The value by chance, or else `otherwise`, which by default is an empty one of its type."""
        if self.chance(share) and feature != self.without:
            self.features.add(feature)
            return value
        return type(value)() if otherwise is None else otherwise

    def instant(self, low=-0.2, high=1.2):
        """An instant at about this share of the horizon, most often at a step's start."""
        grain = self.pick(self.step, self.step, 5 * MINUTE)
        return self.start + round(self.between(low, high) * self.steps * self.step / grain) * grain

    def clock(self, instant):
        """The time of day as if the clocks had not changed, so that some are skipped and some come twice."""
        return f"{instant + (self.seam - DAY).astimezone(self.zone).utcoffset():%H:%M}"

    def written(self, *instants):
        """Local times, by chance with no offset if the clock shows each only once."""
        times = [instant.astimezone(self.zone) for instant in instants]
        is_plain = self.chance(0.5) and all(
            own.replace(fold=0).utcoffset() == own.replace(fold=1).utcoffset() for own in times
        )
        return [(own.replace(tzinfo=None) if is_plain else own).isoformat() for own in times]

    def times(self, low=-0.3, longest=0.9):
        opens = self.instant(low, 0.7)
        return opens, opens + self.step + (self.instant(0, longest) - self.start)

    def days(self):
        day = (self.seam + self.pick(-3, 3) * HOUR).astimezone(self.zone)
        return [DAYS[day.weekday()], DAYS[(day.weekday() + 3) % 7]], [
            day.month if self.seed % 4 else day.month % 12 + 1
        ]

    def recurring(self, use, opens, closes):
        days, months = self.days()
        window = {"from": self.clock(opens), "to": self.clock(closes)}
        window = self.pick(window, window, window, window, {"from": window["from"]}, {"to": window["to"]})
        return (
            window
            | self.some(f"{use} days", 0.3, {"days": days})
            | self.some(f"{use} months", 0.25, {"months": months})
        )

    def once(self, opens, closes):
        return dict(zip(("start", "end"), self.written(opens, closes), strict=True))

    def schedule(self, low, high):
        def entry(window):
            return [window | {"value": self.between(low, high)}]

        entries = self.some("one-off window", 0.3, entry(self.once(*self.times())))
        entries += entry(self.recurring("schedule", *self.times()))
        entries += self.some("window past midnight", 0.4, entry(self.recurring("schedule", *self.times()[::-1])))
        entries = self.some("first match", 1, entries, entries[::-1])
        return {"schedule": entries, "otherwise": self.between(low, high)}

    def forecast(self, low, high):
        name = f"series{len(self.series)}"
        self.series[name] = self.rng.uniform(low / high, 1, self.steps)
        return {"series": name, "scale": high}

    def quantity(self, feature, low, high, share=0.4):
        """A number, or by chance a schedule or a series."""
        varying = self.pick(self.schedule, self.forecast)(low, high)
        return self.some(feature, share, varying, self.between((low + high) / 2, high))

    def lines(self, is_dc):
        pairs = [(self.pick(*self.buses[:at]), bus) for at, bus in enumerate(self.buses) if at]
        pairs += [self.rng.choice(self.buses, 2, replace=False).tolist() for _ in range(self.pick(0, 1) + is_dc)]
        return [
            {"id": f"l{at}", "from": start, "to": end, "x": self.between(0.02, 0.4)}
            | self.pick({}, {"limit": self.quantity("line limit", 10 * self.power, 120 * self.power, 0.7)})
            for at, (start, end) in enumerate(pairs)
        ]

    def peak_charge(self):
        charge = {"price": self.between(0.05, 1.5) * self.money}
        windows = [self.recurring("peak", *self.times()), self.once(*self.times())][: self.pick(1, 1, 2)]
        charge |= self.some("daily peak", 0.35, {"period": "day"}, self.some("yearly peak", 0.4, {"period": "year"}))
        charge |= self.some("peak windows", 0.4, {"windows": windows})
        charge |= self.some("peak initial", 0.5, {"initial": self.between(10, 100) * self.power})
        return charge | self.some("peak floor", 0.4, {"floor": self.between(10, 80) * self.power})

    def grid(self, name):
        price = self.forecast(0.05 * self.money, 0.3 * self.money)
        fee = self.pick(0.05 * self.money, self.schedule(0, 0.2 * self.money))
        price = self.some(
            "tariff",
            0.4,
            self.schedule(0.05 * self.money, 0.4 * self.money),
            price | self.some("offset", 0.7, {"offset": fee}),
        )
        most = self.forecast(0, 90 * self.power) if self.is_short else 600 * self.power
        charges = self.some("peak charge", 0.8, [self.peak_charge()])
        charges += self.some("several peak charges", 0.5, [self.peak_charge() for _ in range(self.pick(1, 2))])
        grid = {
            "id": name,
            "bus": self.pick(*self.buses),
            "import_max": most,
            "import_price": price,
            "peak_charges": charges,
        }
        return grid | self.pick({}, {"export_max": 60 * self.power, "export_price": self.between(0, 0.05) * self.money})

    def generator(self, name, bus):
        size, cost = (
            self.between(20, 80) * self.power,
            self.quantity("generator cost", 0.05 * self.money, 0.6 * self.money),
        )
        derated = self.forecast(0, size)
        self.series[derated["series"]][self.rng.integers(self.steps)] = 0
        ramped = {"ramp": self.between(0.003, 0.02) * size, "initial": self.between(0, size)}
        limits = self.some("max under min", 0.35, {"min": 0.4 * size, "max": derated}, self.pick({}, {}, ramped))
        return {"id": name, "bus": bus, "max": size, "cost": {"linear": cost}} | limits

    def battery(self, name, bus):
        rate = self.between(15, 60) * self.power
        battery = {
            "id": name,
            "bus": bus,
            "capacity": self.between(0.3, 1.5) * rate * self.span,
            "soc_min": 0.1,
            "soc_max": 0.9,
        }
        battery |= {limit: self.quantity(limit, 0.1 * rate, rate) for limit in ("charge_max", "discharge_max")}
        battery["soc_initial"] = self.between(*((0, 1) if self.is_short else (0.3, 0.9)))
        extras = {"charge_efficiency": self.between(0.8, 1), "discharge_efficiency": self.between(0.8, 1)}
        battery |= self.pick({}, extras, extras)
        extras = {"retention": self.between(0.95, 1), "soc_final": self.between(0.2, 0.8)}
        extras |= {"energy_value": self.between(0, 0.3) * self.money, "cost": {"linear": 0.01 * self.money}}
        battery |= {key: value for key, value in extras.items() if self.chance(0.25)}

        def target(at):
            return [at | {"soc": self.between(0.4, 0.9)}]

        daily = {"at": self.clock(self.instant(0, 1))} | self.some("target days", 0.5, {"days": self.days()[0]})
        battery["targets"] = self.some("target by the clock", 0.5, target(daily))
        battery["targets"] += self.some("target at an instant", 0.3, target({"at": self.written(self.instant())[0]}))
        later = self.instant(1.05, 1.5)
        later = self.pick(self.clock(later), *self.written(later))
        battery["targets"] += self.some("target past the horizon", 0.35, target({"at": later}))
        return battery | self.some("soc_reserve", 0.4, {"soc_reserve": self.between(0.2, 0.6)})

    def load(self, name, bus):
        load = {"id": name, "bus": bus, "power": self.forecast(5 * self.power, self.between(15, 60) * self.power)}
        ranked = self.some("priority", 0.6, {"priority": self.pick(-1, 1, 2)})
        return load | self.some("shed_price", 0.25, {"shed_price": self.between(0.1, 1.5) * self.money}, ranked)

    def session_energy(self, rate, opens, closes):
        return self.between(0.15, 1.0 if self.is_short else 0.6) * rate * (closes - opens) / HOUR

    def charger(self, name, posted):
        rate = self.between(10, 40) * self.power
        daily, single, plugged = self.times(-0.5), self.times(-0.5), self.times(-0.5)
        if self.chance(0.4):
            daily = daily[0], self.instant(1.1, 1.5)
        window = self.recurring("session", *daily) | {"from": self.clock(daily[0]), "to": self.clock(daily[1])}
        sessions = self.some("recurring session", 0.8, [window | {"energy": self.session_energy(rate, *daily)}])
        sessions += self.some(
            "one-off session", 0.3, [self.once(*single) | {"energy": self.session_energy(rate, *single)}]
        )
        car = {"asset": name, "start": plugged[0], "end": plugged[1], "energy": self.session_energy(rate, *plugged)}
        posted += self.some("posted session", 0.3, [car])
        most = self.quantity("charger max", 0.5 * rate, rate, 0.25)
        return {"id": name, "bus": self.pick(*self.buses), "max": most, "sessions": sessions}

    def converter(self, name, bus, outputs):
        size = self.between(20, 60) * self.power
        converter = {
            "id": name,
            "bus": bus,
            "max": self.quantity("converter max", 0.1 * size, size, 0.3),
            "outputs": outputs,
        }
        cost = {"cost": {"linear": self.quantity("converter cost by step", 0, 0.08 * self.money)}}
        return (
            converter
            | self.some("converter min", 0.3, {"min": self.between(0.1, 0.5) * size})
            | self.some("converter cost", 0.5, cost)
        )

    def maybe_running(self, feature, share, converter):
        """The converter by chance. Where its feature is left out it stands still, so that holds can still name it."""
        if not self.chance(share):
            return []
        self.features.add(feature)
        return [converter | ({"min": 0, "max": 0} if feature == self.without else {})]

    def add_heat(self, document):
        document["buses"] += [{"id": "heat", "carrier": "heat"}, {"id": "gas", "carrier": "gas"}]
        document["grids"].append(
            {"id": "mains", "bus": "gas", "import_max": 300 * self.power, "import_price": 0.06 * self.money}
        )
        document["loads"].append(self.load("radiators", "heat"))
        document["storage"] += self.pick([], [self.battery("tank", "heat")])
        both = {self.pick(*self.buses): self.between(0.3, 0.4)} | self.some("several outputs", 1, {"heat": 0.5})
        pump = self.converter("pump", self.pick(*self.buses), {"heat": self.quantity("efficiency", 1.5, 4, 0.6)})
        document["converters"] += self.maybe_running("heat pump", 0.7, pump)
        document["converters"] += self.maybe_running("chp", 0.7, self.converter("chp", "gas", both))
        document["converters"] += self.pick([], *[[self.converter("boiler", "gas", {"heat": 0.9})]] * 2)

    def holds(self, kind, part):
        """One to three orders for the same asset or line, which may overlap."""
        signs = {"lines": (-1, 1), "storage": (-1, 1), "converters": (-1,), "shiftable_loads": (-1,)}.get(kind, (1,))
        holds, what = [], "line" if kind == "lines" else "load" if kind == "loads" else "asset"
        for _ in range(self.pick(1, 1, 2, 3)):
            opens, closes = self.times(longest=0.5)
            low, high = sorted(self.pick(*signs) * self.between(0, 30) * self.power for _ in range(2))
            cap = self.pick({"min": low}, {"max": high}, {"min": low, "max": high})
            form, order = self.pick(("out", {}), ("held", {"power": high}), ("capped", cap), ("capped", cap))
            hold = {"asset": part["id"], "start": opens} | self.pick({}, *[{"end": closes}] * 3) | order
            if form != "out" or "ramp" not in part:  # a sudden stop would widen the ramp, which the reference does not
                holds += self.some(f"{what} {form}", 1, [hold])
        return holds

    def site(self):
        is_dc, posted = self.chance(0.4), []
        document = {"name": f"site-{self.seed}", "unit": self.unit, "timezone": self.zone.key, "horizon": self.steps}
        document |= {"step_minutes": self.step // MINUTE, "flow_model": self.some("dc", is_dc, "dc", "transport")}
        document |= {"buses": [{"id": bus} for bus in self.buses], "lines": self.lines(is_dc)}
        document["grids"] = [self.grid(name) for name in ("grid", "second")[: self.pick(1, 1, 1, 2)]]
        for kind, make, counts in (
            ("generators", self.generator, (0, 1, 2)),
            ("storage", self.battery, (0, 1, 1, 2)),
            ("loads", self.load, (1, 2, 3, 4)),
        ):
            document[kind] = [make(f"{kind}{at}", self.pick(*self.buses)) for at in range(self.pick(*counts))]
        document["shiftable_loads"] = [self.charger(f"charger{at}", posted) for at in range(self.pick(0, 1, 2))]
        sun = {"id": "pv", "bus": self.pick(*self.buses), "power": self.forecast(0, 60 * self.power)}
        document["renewables"] = self.pick([], [sun])
        document["converters"] = self.maybe_running(
            "link", 0.25, self.converter("link", self.buses[0], {self.buses[-1]: 0.95})
        )
        if self.chance(0.5):
            self.add_heat(document)
        for at, bus in enumerate(document["buses"]):
            bus["area"] = f"area{at if at < 2 else self.rng.integers(3)}"

        holds, kinds = (
            [],
            (
                "lines",
                "lines",
                "lines",
                "grids",
                "generators",
                "storage",
                "loads",
                "renewables",
                "converters",
                "shiftable_loads",
            ),
        )
        for kind in (self.pick(*kinds) for _ in range(self.pick(0, 1, 2, 3))):
            holds += self.holds(kind, self.pick(*document[kind])) if document[kind] else []
        late = self.some(
            "short first step", 0.5, timedelta(seconds=round(self.between(0.05, 0.95) * self.step.seconds))
        )
        state = {"peak": {}, "drawn": {}, "delivered": {}}
        for grid in (grid for grid in document["grids"] if grid.get("peak_charges")):
            keys = [grid["id"] + (f"#{at + 1}" if at else "") for at in range(len(grid["peak_charges"]))]
            state["peak"] |= self.some("peak so far", 0.4, {self.pick(*keys): self.between(0, 100) * self.power})
            drawn = self.some("drawn", 0.65, {grid["id"]: self.between(0, 120) * self.power * late / HOUR})
            state["drawn"] |= drawn if late else {}
        for load in document["shiftable_loads"]:
            state["delivered"] |= self.some("delivered", 0.6, {load["id"]: self.between(0, 5) * self.power * self.span})
        return Site(document, self.series, self.start, self.start + late, state, holds, posted, self.features)
