"""An exact mixed-integer model of a site with every kind of discrete choice. It shares no code with the product.

It adds commitment, reserves, minimum powers and the directions of grids to the model of `tests/planning`. As there, the
same equations give the best plan when they are solved, and check a plan when its numbers are put in.
"""

from collections import defaultdict
from itertools import pairwise

import cvxpy as cp
import numpy as np

from tests.planning.site_reference import COST, DEMAND, RESERVE, Reference

AMPLE = 1e3  # stands for a limit of 1e9, in units of the largest load; no random site can use as much
TANGENTS = 48  # of a quadratic cost
RUNNING = 1e-6  # the least power that is read as a direction


def _before(first, values):
    """Each step's value in the step before."""
    return cp.hstack([np.array([float(first)]), values[:-1]]) if values.size > 1 else np.array([float(first)])


class ChoiceReference(Reference):
    """The problem of one `Site`, with a binary variable for each choice."""

    def _usual_price(self):
        document = self.site.document
        prices = [grid["import_price"] for grid in document["grids"]]
        prices += [unit["cost"].get("linear", 0) for unit in document["generators"]]
        slopes = [b[1] / b[0] for unit in document["generators"] for b in unit["cost"].get("points", ())[1:]]
        return max(np.abs(self.site.values(price)).max() for price in prices + slopes)

    def _power(self, quantity):
        return np.minimum(super()._power(quantity), AMPLE)

    def _add_parts(self):
        document = self.site.document
        self.minutes = np.round(60 * (np.cumsum(self.hours) - self.hours), 6)  # at each step's beginning
        self.carrier = {bus["id"]: bus.get("carrier", "electricity") for bus in document["buses"]}
        self.held = defaultdict(list)  # by asset and direction: each reserve's minutes, and the power held for it
        self.on, self.trading, self.start_money = {}, {}, []
        for reserve in document["reserves"]:
            self._add_reserve(reserve)
        super()._add_parts()
        for unit in document["storage"]:
            self._keep_from_grids(unit)

    def _binary(self, read):
        variable = cp.Variable(self.site.steps, boolean=True)
        self.binaries.append((variable, read))
        return variable

    def _rule(self, name, part, *rules):
        self.rules += [(f"{name} of {part['id']} ({len(self.rules) + at})", rule) for at, rule in enumerate(rules)]

    def _add_reserve(self, reserve):
        name, document, amount = reserve["id"], self.site.document, self._power(reserve["amount"])
        units = document["generators"] + document["storage"]
        electric = [unit["id"] for unit in units if self.carrier[unit["bus"]] == "electricity"]
        total = cp.Constant(self.zero)
        for asset in reserve.get("assets", electric):

            def read(plan, asset=asset):
                return np.array(plan.reserve[name].get(asset, self.zero)) / self.size

            is_held_at_a_power = self.site.orders(asset)[1]
            share = self._variable(f"{name} held by {asset}", 0, AMPLE * ~is_held_at_a_power, read)
            self.held[asset, reserve.get("direction", "up")].append((reserve.get("minutes", 15), share))
            total += share
        self._rule("balance", reserve, total <= amount)
        self._falls_short(RESERVE, "reserve_missed", name, self.hours @ cp.pos(amount - total))

    def _all_held(self, part, direction):
        return sum(share for _, share in self.held[part["id"], direction])

    def _reach(self, part, power):
        """Reserve beyond a hold counts as missing the hold. Holds come first, so the best plan has none there."""
        return power - self._all_held(part, "down"), power + self._all_held(part, "up")

    def _may_spill(self, part, forced):
        """Only what an asset really gives can be surplus. A generator's `min` counts while it runs."""
        if part in self.site.document["generators"]:
            forced = np.maximum(forced, self._limits(part)[0])
            self.forced[part["bus"]] += forced
            self.given[part["bus"]].append(cp.minimum(self.power[part["id"]], forced))
        else:
            super()._may_spill(part, forced)

    def _limits(self, unit):
        """A unit's least and most power while it runs, which are 0 where it is out."""
        most = self._orders(unit)[0] * self._power(unit["max"])
        return np.minimum(self._power(unit.get("min", 0)), most), most

    def _commit(self, unit, is_available):
        """Add a commitment. Return the unit's status, that before the plan, and the steps in which it must run on."""
        name, rules, state = unit["id"], unit["commitment"], self.site.state
        was_on = state.get("on", {}).get(name, rules.get("initially_on", bool(unit.get("initial"))))
        since = state.get("since_minutes", {}).get(name, rules.get("since_minutes", np.inf))
        up, down = rules.get("min_up_minutes", 0), rules.get("min_down_minutes", 0)
        self.on[name] = on = self._binary(lambda plan: np.array(plan.on[name]))
        starts, stops = cp.pos(on - _before(was_on, on)), cp.pos(_before(was_on, on) - on)

        # In these matrices, a row is a step and a column is an earlier step, or the same one.
        elapsed, outages = np.round(self.minutes[:, None] - self.minutes, 6), np.cumsum(~is_available)
        keeps_on = (elapsed >= 0) & (elapsed < up) & (outages[:, None] == outages) & is_available
        keeps_off = (elapsed >= 0) & (elapsed < down)
        must_run = was_on & (since + self.minutes < up) & (outages == 0)
        must_rest = (not was_on) & (since + self.minutes < down)
        self._rule("availability", unit, on <= 1.0 * is_available)
        self._rule("least time on", unit, 1.0 * keeps_on @ starts + must_run <= on)
        self._rule("least time off", unit, 1.0 * keeps_off @ stops + must_rest <= 1 - on)

        money = rules.get("start_cost", 0) * starts
        if "cold_start_cost" in rules:
            warm_for = rules["cold_after_minutes"]
            off_for = np.round(elapsed - 60 * self.hours, 6)  # from the earlier step's end
            is_warm = self.minutes + (0 if was_on else since) <= warm_for
            cold = cp.pos(on - 1.0 * ((elapsed > 0) & (off_for <= warm_for)) @ on - is_warm)
            money += (rules["cold_start_cost"] - rules.get("start_cost", 0)) * cold
        self.start_money.append(money / self.size / self.price)
        self.money.append(self.start_money[-1])
        return on, was_on, must_run

    def _burn(self, unit, power, on):
        """Add a unit's running cost, as one term so that its size is the money that changes hands."""
        cost, per_hour = unit.get("cost", {}), self.hours / self.price
        if "points" in cost:
            pieces = []
            for (at, money), (next_at, next_money) in pairwise(cost["points"]):
                slope = (next_money - money) / (next_at - at)
                pieces.append(slope * power + (money - slope * at) / self.size * on)
            self.money.append(cp.multiply(per_hour, cp.maximum(*pieces)))
            return
        money = cost.get("constant", 0) / self.size * on + cp.multiply(self.site.values(cost.get("linear", 0)), power)
        if curvature := cost.get("quadratic", 0) * self.size:
            least, most = self._limits(unit)
            touching = np.linspace(least.min(), most.max(), TANGENTS)
            tangents = cp.max(cp.outer(2 * touching, power) - cp.outer(touching**2, on), axis=0)
            money += curvature * tangents
            self.under_tangents.append(cp.multiply(curvature * per_hour, cp.square(power) - tangents))
        self.money.append(cp.multiply(per_hour, money))

    def _add_generators(self, unit):
        least, most = self._limits(unit)
        if "commitment" in unit:
            on, was_on, _ = self._commit(unit, most > 0)
        else:
            on, was_on = cp.Constant(1.0 * self._orders(unit)[0]), True
        power = self._ordered(unit, 0, most)
        lowest, highest = self._reach(unit, power)
        self._rule("room", unit, lowest >= cp.multiply(least, on), highest <= cp.multiply(most, on))
        self._burn(unit, power, on)
        if "ramp" in unit:
            self._add_ramp(unit, on, was_on)

    def _add_ramp(self, unit, on, was_on):
        (least, most), power = self._limits(unit), self.power[unit["id"]]
        ramp, initial = 60 * self.hours * unit["ramp"] / self.size, unit.get("initial", 0) / self.size
        reach = initial, initial
        if was_on and "initial" not in unit:
            ramp[0] = AMPLE
        rise, fall = ramp.copy(), ramp.copy()
        for step in range(self.site.steps):  # widen the ramp by just what a unit that stayed on would need
            rise[step], fall[step] = max(ramp[step], least[step] - reach[1]), max(ramp[step], reach[0] - most[step])
            reach = np.clip([reach[0] - fall[step], reach[1] + rise[step]], least[step], most[step])

        def excess(up, down):
            """How far the output rises and falls past these ramps, and past what a start or a stop may move."""
            on_start, on_stop = np.maximum(least - up, 0), np.maximum(np.append(least[0], least[:-1]) - down, 0)
            change = power - _before(initial, power)
            return (
                change - up - cp.multiply(on_start, 1 - _before(was_on, on)),
                -change - down - cp.multiply(on_stop, 1 - on),
            )

        kind = "committed ramp" if "commitment" in unit else "ramp"
        for direction, past in zip(("up", "down"), excess(rise, fall), strict=True):
            self._rule(f"{kind} {direction}", unit, past <= 0)
        self.remarks.append(("ramp_exceeded", unit["id"], cp.max(cp.maximum(0, *excess(ramp, ramp)))))
        for direction in ("up", "down"):
            held = self.held[unit["id"], direction]
            for minutes, _ in held:
                as_fast = sum(share for own, share in held if own <= minutes)
                self._rule("reserve ramp", unit, as_fast <= unit["ramp"] * minutes / self.size)

    def _add_converters(self, unit):
        if "commitment" not in unit:
            super()._add_converters(unit)
            return
        (least, most), (_, _, high) = self._limits(unit), self._orders(unit)
        on, _, must_run = self._commit(unit, most > 0)
        draw = -self._ordered(unit, -most, 0)
        self._rule("converter min", unit, draw >= cp.multiply(least * ~must_run, on))
        self._rule("converter max", unit, draw <= cp.multiply(most, on))
        self._falls_short(DEMAND, "minimum_missed", unit["id"], self.hours @ cp.pos(must_run * least - draw))
        self._burn(unit, draw, on)
        forced = most if len(unit["outputs"]) > 1 else np.clip(-high, least, most)
        for bus, quantity in unit["outputs"].items():
            efficiency = self.site.values(quantity)
            self.outputs[unit["id"], bus] = cp.multiply(efficiency, draw)
            self.net[bus].append(self.outputs[unit["id"], bus])
            self.forced[bus] += efficiency * forced
            self.given[bus].append(cp.multiply(efficiency, cp.minimum(draw, forced)))

    def _add_storage(self, unit):
        super()._add_storage(unit)
        name, full, serves = unit["id"], unit["capacity"] / self.size, self._orders(unit)[0]
        battery, (lowest, highest) = self.batteries[name], self._reach(unit, self.power[name])
        self._rule("charge_min", unit, battery.charge >= unit.get("charge_min", 0) / self.size * battery.charging)
        into, out_of = (serves * self._power(unit[limit]) for limit in ("charge_max", "discharge_max"))
        self._rule("room", unit, lowest >= -into, highest <= out_of)
        for direction, room, efficiency in (
            ("up", battery.energy - unit["soc_min"] * full, 1 / unit.get("discharge_efficiency", 1)),
            ("down", unit["soc_max"] * full - battery.energy, unit.get("charge_efficiency", 1)),
        ):
            if held := self.held[name, direction]:
                # A battery that is out of bounds has less than no room, and may still hold nothing.
                needed = efficiency * sum(minutes / 60 * share for minutes, share in held)
                holding = self._binary(lambda _, needed=needed: needed.value > RUNNING)
                self._rule(
                    f"{direction} reserve energy", unit, needed <= room + full * (1 - holding), needed <= full * holding
                )

    def _trade(self, grid, buying, selling):
        name, read = grid["id"], self._table("power", grid["id"])
        most_in, most_out = self._power(grid["import_max"]), self._power(grid.get("export_max", 0))
        bought = self._variable(f"import of {name}", 0, most_in, lambda plan: np.maximum(read(plan), 0))
        sold = self._variable(f"export of {name}", 0, most_out, lambda plan: np.maximum(-read(plan), 0))
        importing = self._binary(lambda plan: read(plan) > RUNNING)
        exporting = self._binary(lambda plan: read(plan) < -RUNNING)
        self.trading[name] = importing, exporting
        self._rule("power", grid, self.power[name] == bought - sold)
        self._rule("grid direction", grid, importing + exporting <= 1)
        self._rule("limits", grid, bought <= cp.multiply(most_in, importing), sold <= cp.multiply(most_out, exporting))
        self.money.append(cp.multiply(buying, bought) - cp.multiply(selling, sold))

    def _keep_from_grids(self, unit):
        battery = self.batteries[unit["id"]]
        for grid in self.site.document["grids"]:
            importing, exporting = self.trading[grid["id"]]
            if self.carrier[grid["bus"]] != self.carrier[unit["bus"]]:
                continue
            if not unit.get("grid_charging", True):
                self._rule("grid_charging", unit, battery.charging + importing <= 1)
            if not unit.get("grid_export", True):
                self._rule("grid_export", unit, battery.discharging + exporting <= 1)

    def _add_shiftable_loads(self, load):
        name, most, read = load["id"], self._power(load["max"]), self._table("power", load["id"])
        self.on[name] = on = self._binary(lambda plan: read(plan) < -RUNNING)
        super()._add_shiftable_loads(load)
        least = np.maximum(self._power(load.get("min", 0)), 0 if load.get("interruptible", True) else 1e-3 * most.max())
        self._rule("shiftable min", load, -self.power[name] >= cp.multiply(least, on))
        self._rule("shiftable max", load, -self.power[name] <= cp.multiply(most, on))

    def _due(self, load, steps, energy, had):
        """Round the rest of a session under way to what some steps in a row can take, by at most a meter's error."""
        due, least = super()._due(load, steps, energy, had), load.get("min", 0) / self.size
        most, inside = self._power(load["max"]), [step for step in steps if step < self.site.steps]
        runs = [inside[first:last] for first in (0, 1) for last in range(first, len(inside) + 1)]
        ranges = [(least * self.hours[run].sum(), (most * (most >= least))[run] @ self.hours[run]) for run in runs]
        options = [np.clip(due, low, high) for low, high in ranges if low <= high]
        nearest = min([0, *options], key=lambda own: abs(own - due))
        return nearest if abs(nearest - due) <= min(0.02 * had / self.size, 0.1 * least * self.hours[-1]) else due

    def _can_wait(self, load, steps, due, had):
        """Keep a session that is not interruptible to one stretch. Nothing can wait once that stretch is over."""
        later, inside = super()._can_wait(load, steps, due, had), [step for step in steps if step < self.site.steps]
        if load.get("interruptible", True) or not inside:
            return later
        on, is_under_way = self.on[load["id"]][inside], had > 0
        switched = on - _before(is_under_way, on)
        stops, is_over = cp.sum(cp.pos(-switched)), cp.Variable(boolean=True)
        self.binaries.append((is_over, lambda _: np.array(stops.value > 0)))
        self._rule("one stretch", load, cp.sum(cp.pos(switched)) <= (0 if is_under_way else 1))
        self._rule("end of the stretch", load, stops <= is_over + len(inside) * (inside == steps))
        return min(later, due) * (1 - is_over)

    def optimum(self):
        """Each goal's least given those before it, and the exact cost of the plan that reaches them.

        The two costs differ only by the tangents, and the true optimum lies between them.
        """
        least, best = self.solver(), {}
        for goal, size in self.goals.items():
            is_met = best and goal[0] != COST and size.value < 1e-9
            best[goal] = 0.0 if is_met else least(goal, best)
        return best, best[COST, 0] + self.understated().sum()
