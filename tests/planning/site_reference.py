"""An exact model of a site in CVXPY, which shares no code with the product.

The same equations serve twice. Solved, they give the best plan. With a plan's numbers put in, they show which limit it
breaks and what it achieves.
"""

from collections import defaultdict, namedtuple
from functools import partial

import cvxpy as cp
import numpy as np

from tests.planning.site_clock import HOUR

HOLDS, DEMAND, SURPLUS, BOUNDS, RESERVE, TARGETS, COST = range(7)
FAR = 1e4  # stands for no limit, and no ceiling on a goal
HIGHS = {"mip_allow_restart": False, "mip_rel_gap": 1e-7, "mip_abs_gap": 1e-9, "mip_feasibility_tolerance": 1e-8}
# In problems this small, looking for a first answer takes longer than finding the best.
HIGHS |= {f"mip_heuristic_run_{name}": False for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")}
Battery = namedtuple("Battery", "charge discharge charging discharging energy")


def _highest(means, steps, before):
    return max([before, *means.value[steps]])


def _delivered(power, hours, before):
    return before - hours @ power.value[: len(hours)]


class Reference:
    """The problem of one `Site`. Powers are in units of `size` inside, and prices in units of `price`."""

    def __init__(self, site):
        document = site.document
        self.site, self.hours, self.zero = site, site.hours, np.zeros(site.steps)
        self.size = max(site.values(load["power"]).max() for load in document["loads"])
        self.price = self._usual_price()
        self.net, self.forced = defaultdict(list), defaultdict(lambda: self.zero.copy())
        self.given = defaultdict(list)  # what the assets at a bus give that may end as its surplus
        self.rules, self.readers, self.binaries = [], [], []
        self.shortfalls = []  # each with its rank, its warning's code and subject, and its size
        self.remarks = []  # likewise for the warnings that are no priority, and so have no rank
        self.money, self.peak_money, self.steering, self.shed = [], [], [], []
        self.under_tangents = []  # by how much its tangents understate each quadratic cost
        self.tables = {"peak": {}, "delivered": {}}  # by key and step, a function of the variables' values
        self.outputs, self.notes = {}, set()  # notes are the warnings that are due whatever the plan
        self.angle = {bus["id"]: cp.Variable(site.steps) for bus in document["buses"]}
        self.law, self.power, self.batteries = [], {}, {}
        self._add_parts()
        for bus in self.angle:
            surplus = self._variable(f"surplus at {bus}", 0, self.forced[bus], self._table("surplus", bus))
            self.rules.append((f"balance at {bus}", sum(self.net[bus]) == surplus))
            if self.forced[bus].any():
                self.rules.append((f"balance of surplus at {bus}", surplus <= sum(self.given[bus])))
            self._falls_short(SURPLUS, "surplus", bus, self.hours @ surplus)
        ranks = sorted({rank for rank, *_ in self.shortfalls})
        self.goals = {rank: sum(size for own, _, _, size in self.shortfalls if own == rank) for rank in ranks}
        self.goals[COST, 0] = sum(cp.sum(term) for term in self.money + self.peak_money + self.steering)

    def _usual_price(self):
        return self.site.values(self.site.document["grids"][0]["import_price"]).max()

    def _add_parts(self):
        for kind in ("generators", "storage", "grids", "renewables", "loads", "shiftable_loads", "converters", "lines"):
            for part in self.site.document[kind]:
                getattr(self, f"_add_{kind}")(part)

    def _power(self, quantity):
        return self.site.values(quantity) / self.size

    def _table(self, table, name):
        return lambda plan: np.array(getattr(plan, table).get(name, self.zero)) / self.size

    def _variable(self, name, low, high, read):
        variable = cp.Variable(self.site.steps, name=name, bounds=[self.zero + low, self.zero + high])
        self.readers.append((variable, read))
        return variable

    def _falls_short(self, rank, code, subject, size, priority=0):
        self.shortfalls.append(((rank, -priority), code, subject, size))

    def _pay(self, price, power):
        if price:
            self.money.append(cp.multiply(self.hours * self.site.values(price) / self.price, power))

    def _orders(self, part):
        serves, _, low, high = self.site.orders(part["id"])
        return serves, np.maximum(low / self.size, -FAR), np.minimum(high / self.size, FAR)

    def _ordered(self, part, low, high, table="power"):
        """A set point or flow: within its limits, nothing while out of service, and within its holds if it can be."""
        serves, least, most = self._orders(part)
        power = self._variable(part["id"], serves * low, serves * high, self._table(table, part["id"]))
        weights = self.hours * (1.1 - 0.1 * np.arange(self.site.steps) / self.site.steps)
        lowest, highest = self._reach(part, power)
        for steps, excess in ((least > -FAR, least - lowest), (most < FAR, highest - most)):
            if steps.any():
                self._falls_short(HOLDS, "hold_missed", part["id"], weights[steps] @ cp.pos(excess[steps]))
        if "bus" in part:
            self.power[part["id"]] = power
            self.net[part["bus"]].append(power)
            self._may_spill(part, high if "ramp" in part else serves * np.maximum(np.clip(least, low, high), 0))
        return power

    def _reach(self, part, power):
        """The lowest and the highest power that a hold must allow."""
        return power, power

    def _may_spill(self, part, forced):
        self.forced[part["bus"]] += forced
        self.given[part["bus"]].append(self.power[part["id"]] if "ramp" in part else forced)

    def _add_generators(self, unit):
        most = self._power(unit["max"])
        power = self._ordered(unit, np.minimum(self._power(unit.get("min", 0)), most), most)
        self._pay(unit["cost"]["linear"], power)
        if "ramp" in unit:
            change = cp.diff(cp.hstack([np.array([unit["initial"] / self.size]), power]))
            self.rules.append((f"ramp of {unit['id']}", cp.abs(change) <= 60 * self.hours * unit["ramp"] / self.size))

    def _add_renewables(self, plant):
        available = self._power(plant["power"])
        self._ordered(plant, 0 if plant.get("curtailable", True) else available, available)

    def _add_storage(self, unit):
        name, full, site = unit["id"], unit["capacity"] / self.size, self.site
        into, out_of = self._power(unit["charge_max"]), self._power(unit["discharge_max"])
        power, read = self._ordered(unit, -into, out_of), self._table("power", name)
        charge = self._variable(f"charge of {name}", 0, into, lambda plan: np.maximum(-read(plan), 0))
        discharge = self._variable(f"discharge of {name}", 0, out_of, lambda plan: np.maximum(read(plan), 0))
        energy = self._variable(f"energy of {name}", 0, full, lambda plan: full * np.array(plan.soc[name]))
        charging, discharging = cp.Variable(site.steps, boolean=True), cp.Variable(site.steps, boolean=True)
        self.binaries += [(charging, lambda plan: read(plan) < -1e-6), (discharging, lambda plan: read(plan) > 1e-6)]
        kept, efficiency = unit.get("retention", 1), unit.get("charge_efficiency", 1)
        before = cp.hstack([np.array([unit["soc_initial"] * full]), energy[:-1]])
        gain = cp.multiply(self.hours, efficiency * charge - discharge / unit.get("discharge_efficiency", 1))
        floor, ceiling = unit["soc_min"] * full, unit["soc_max"] * full
        self.batteries[name] = Battery(charge, discharge, charging, discharging, energy)
        rules = [power == discharge - charge, energy == cp.multiply(kept**self.hours, before) + gain]
        rules += [charge <= cp.multiply(into, charging), discharge <= cp.multiply(out_of, discharging)]
        self.rules.append((f"battery direction of {name}", charging + discharging <= 1))
        rules += [energy >= floor * discharging, energy <= ceiling + full * (1 - charging)]
        self.rules += [(f"storage rule {at} of {name}", rule) for at, rule in enumerate(rules)]
        self._pay(unit.get("cost", {}).get("linear", 0), charge + discharge)
        self.steering.append(-unit.get("energy_value", 0) / self.price * energy[-1])

        self._falls_short(BOUNDS, "soc_out_of_bounds", name, cp.sum(cp.pos(floor - energy) + cp.pos(energy - ceiling)))
        if not unit["soc_min"] <= unit["soc_initial"] <= unit["soc_max"]:
            self.notes.add(("soc_out_of_bounds", name))
        if "soc_reserve" in unit:
            self._falls_short(RESERVE, "reserve_missed", name, cp.sum(cp.pos(unit["soc_reserve"] * full - energy)))
        if "soc_final" in unit:
            self._falls_short(TARGETS, "soc_final_missed", name, cp.pos(unit["soc_final"] * full - energy[-1]))
        wanted, whole = self.zero.copy(), site.step / HOUR
        for target in unit["targets"]:
            for step in site.deadlines(target):
                level = target["soc"] * full
                while step >= site.steps and level > 0:
                    level = (
                        level - whole * efficiency * site.value(unit["charge_max"], step) / self.size
                    ) / kept**whole
                    step -= 1
                if level > 0:
                    wanted[step] = max(wanted[step], level)
        if wanted.any():
            self._falls_short(TARGETS, "target_missed", name, cp.sum(cp.pos(wanted - energy)))

    def _add_grids(self, grid):
        name, site = grid["id"], self.site
        power = self._ordered(grid, -self._power(grid.get("export_max", 0)), self._power(grid["import_max"]))
        buying, selling = (
            self.hours * site.values(grid.get(key, 0)) / self.price for key in ("import_price", "export_price")
        )
        self._trade(grid, buying, selling)
        drawn, share = self.zero.copy(), self.zero + 1
        if name in site.state["drawn"]:
            drawn[0], share[0] = np.array([site.state["drawn"][name] / self.size, self.hours[0]]) / (site.step / HOUR)
        means = drawn + cp.multiply(share, cp.pos(power))
        for at, charge in enumerate(grid.get("peak_charges", ())):
            key, billed = f"{name}#{at + 1}" if at else name, defaultdict(list)
            so_far = {site.period(charge, 0): site.state["peak"].get(key, charge.get("initial", 0)) / self.size}
            self.tables["peak"][key] = table = {}
            for step in range(site.steps):
                billed[site.period(charge, step)] += [step] * site.is_billed(charge, step)
                period = site.period(charge, step + 1)
                table[step] = partial(_highest, means, [*billed[period]], so_far.get(period, 0))
            for period, steps in ((period, steps) for period, steps in billed.items() if steps):
                paid = max(so_far.get(period, 0), charge.get("floor", 0) / self.size)
                self.peak_money.append(charge["price"] / self.price * cp.pos(cp.max(means[steps]) - paid))

    def _trade(self, grid, buying, selling):
        assert (buying >= selling).all()
        self.money.append(cp.maximum(*(cp.multiply(price, self.power[grid["id"]]) for price in (buying, selling))))

    def _add_loads(self, load):
        name, is_held = load["id"], self.site.orders(load["id"])[1]
        serves, least, most = self._orders(load)
        demand = serves * np.clip(self._power(load["power"]), least, most)
        dropped = self._variable(f"drop of {name}", 0, demand, self._table("unserved", name))
        self.net[load["bus"]].append(dropped - demand)
        is_firm = is_held | ("shed_price" not in load)
        self._falls_short(DEMAND, "unserved_load", name, (self.hours * is_firm) @ dropped, load.get("priority", 0))
        if "shed_price" in load:
            self.shed.append((self.hours * ~is_firm) @ dropped)
            self.steering.append(load["shed_price"] / self.price * self.shed[-1])

    def _add_shiftable_loads(self, load):
        name, site, stays = load["id"], self.site, list(self.site.stays(load))
        is_open = np.isin(range(site.steps), [step for steps, *_ in stays for step in steps])
        power = self._ordered(load, -self._power(load["max"]) * is_open, 0)
        self.tables["delivered"][name] = table = {}
        for steps, closes, energy, had in stays:
            hours, due = self.hours * np.isin(range(site.steps), steps), self._due(load, steps, energy, had)
            self.rules.append((f"energy due to {name}", -hours @ power <= due))
            can_wait = self._can_wait(load, steps, due, had)
            self._falls_short(TARGETS, "session_missed", name, cp.pos(due - can_wait + hours @ power))
            for step in (step for step in steps if step < site.steps and site.time(step + 1) < closes):
                table[step] = partial(_delivered, power, hours[: step + 1], had / self.size)

    def _due(self, load, steps, energy, had):
        return max(energy - had, 0) / self.size

    def _can_wait(self, load, steps, due, had):
        """The energy of a session that `max` could deliver after the horizon."""
        rates = [self.site.value(load["max"], step) for step in steps if step >= self.site.steps]
        return sum(rate for rate in rates if rate >= load.get("min", 0)) * (self.site.step / HOUR) / self.size

    def _add_converters(self, unit):
        most, (serves, low, high) = self._power(unit["max"]), self._orders(unit)
        draw = -self._ordered(unit, -most, 0)
        least = serves * np.minimum(self._power(unit.get("min", 0)), np.clip(-low, 0, most))
        if least.any():
            self._falls_short(DEMAND, "minimum_missed", unit["id"], self.hours @ cp.pos(least - draw))
        self._pay(unit.get("cost", {}).get("linear", 0), draw)
        forced = serves * (most if len(unit["outputs"]) > 1 else np.clip(-high, least, most))
        for bus, efficiency in unit["outputs"].items():
            self.outputs[unit["id"], bus] = cp.multiply(self.site.values(efficiency), draw)
            self.net[bus].append(self.outputs[unit["id"], bus])
            self.forced[bus] += self.site.values(efficiency) * forced
            self.given[bus].append(cp.multiply(forced > 0, self.outputs[unit["id"], bus]))

    def _add_lines(self, line):
        limit = self._power(line["limit"]) if "limit" in line else FAR
        flow, serves = self._ordered(line, -limit, limit, "flow"), self._orders(line)[0]
        self.net[line["from"]].append(-flow)
        self.net[line["to"]].append(flow)
        if self.site.document["flow_model"] == "dc":
            self.law.append((line, serves, flow))

    def understated(self):
        """The money in each step that the tangents leave out, at the variables' present values."""
        return sum((term.value for term in self.under_tangents), self.zero)

    def read(self, plan):
        """Put a plan's numbers into the variables, and return by how much it breaks each rule."""
        for variable, read in self.readers + self.binaries:
            variable.save_value(read(plan).astype(float))
        broken = {name: np.max(rule.violation()) for name, rule in self.rules}
        for variable, _ in self.readers:
            broken[variable.name()] = np.abs(variable.value - np.clip(variable.value, *variable.bounds)).max()
        for step in range(self.site.steps):
            if lines := [(line, flow.value[step]) for line, serves, flow in self.law if serves[step]]:
                matrix = np.array(
                    [
                        [((bus == line["from"]) - (bus == line["to"])) / line["x"] for bus in self.angle]
                        for line, _ in lines
                    ]
                )
                flows = np.array([flow for _, flow in lines])
                broken[f"dc law in step {step}"] = np.abs(matrix @ np.linalg.lstsq(matrix, flows)[0] - flows).max()
        return broken

    def solver(self):
        """Return `least(goal, ceilings)`, which minimises one goal while others stay under their ceilings."""
        goals = self.goals | {"shed": sum(self.shed, cp.Constant(0))}
        weights, ceilings, levels = cp.Parameter(len(goals)), cp.Parameter(len(goals)), cp.Variable(len(goals))
        rules = [rule for _, rule in self.rules] + [cp.hstack(goals.values()) <= levels, levels <= ceilings]
        for line, serves, flow in self.law:
            rules.append(cp.multiply(serves, self.angle[line["from"]] - self.angle[line["to"]] - line["x"] * flow) == 0)
        problem = cp.Problem(cp.Minimize(weights @ levels), rules)

        def least(goal, held):
            weights.value = np.array([float(key == goal) for key in goals])
            ceilings.value = np.array([held.get(key, FAR) + 1e-7 for key in goals])
            problem.solve(solver="HIGHS", warm_start=False, **HIGHS)
            assert problem.status == "optimal"
            return problem.value

        return least

    def optimum(self):
        """Each goal's least given those before it, and the priced load that is dropped for lower priorities."""
        least, best = self.solver(), {}
        for goal in self.goals:
            best[goal] = least(goal, best)
        above = ({goal: value for goal, value in best.items() if goal[0] < rank} for rank in (COST, BOUNDS))
        with_all, without = (least("shed", held) if self.shed else 0.0 for held in above)
        return best, with_all - without
