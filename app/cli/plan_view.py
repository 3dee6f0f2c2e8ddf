"""A plan, for people. Long tables keep the rows that matter most, so that a large network fits a few screens."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import product
from typing import TypeVar

import numpy as np

from app.cli.output import say, table
from dispatch import Network, Plan, State
from dispatch.assets import STATE_TABLES
from dispatch.assets.base.asset import Asset, StateVariable
from dispatch.assets.base.inputs import ELECTRICITY
from dispatch.planning.plan import PlanWarning
from dispatch.reports import summary
from dispatch.reports.carriers import Carrier, carriers_of, state_keys
from dispatch.reports.figures import decimals, fixed
from dispatch.reports.summary import clock, counted
from dispatch.reports.units import duties, duty_table, gap_text, how_chosen

MOST_SET_POINTS, MOST_STEPS, MOST_ROWS = 50, 96, 20
STATUS_STYLES = {"optimal": "bold green", "degraded": "bold yellow", "failed": "bold red"}
_AT_LIMIT = 0.9995

Row = TypeVar("Row")


def show_warnings(warnings: Sequence[PlanWarning], everything: bool = False) -> None:
    """Print the warnings. Where there are too many, every code is still shown once."""
    seen: dict[str, int] = defaultdict(int)
    rank = []
    for warning in warnings:
        rank.append(seen[warning.code])
        seen[warning.code] += 1
    shown, left_out = _foremost(range(len(warnings)), lambda at: -rank[at], None if everything else MOST_ROWS)
    if warnings:
        say()
        say("Warnings", "bold")
    for warning in (warnings[at] for at in shown):
        repeats = f", in {counted(steps, 'step')}" if (steps := getattr(warning, "steps", 1)) > 1 else ""
        say(f"{warning.code} ({warning.subject}, from {clock(warning.time)}{repeats}): {warning.message}", "yellow")
    if left_out:
        say(left_out, "dim")


def _foremost(rows: Sequence[Row], weight: Callable[[Row], float], most: int | None) -> tuple[list[Row], str]:
    """Return the weightiest rows in their own order, and a line about the rest."""
    if most is None or len(rows) <= most:
        return list(rows), ""
    kept = sorted(sorted(range(len(rows)), key=lambda at: -weight(rows[at]))[:most])
    return [rows[at] for at in kept], f"{len(rows) - most:,} more are not shown; --all shows them."


class PlanView:
    """Prints one plan."""

    def __init__(self, network: Network, plan: Plan, everything: bool = False, state: State | None = None) -> None:
        self.network, self.plan, self.everything, self.state = network, plan, everything, state
        self.power_places = decimals(max(map(abs, row)) for row in (*plan.power.values(), *plan.unserved.values()))
        self.price_places = decimals(price for row in plan.price.values() for price in row)

    def show(self, assets: Sequence[str] = ()) -> None:
        """Print the plan, and `assets` step by step. The verdict comes last, where it stays on the screen."""
        plan = self.plan
        if plan.status == "failed":
            say(f"{plan.network}: failed, with no set points for {clock(plan.start)} UTC", STATUS_STYLES["failed"])
            for cause in plan.warnings[:1]:
                say(f"The cause lies with {cause.subject}, in the step at {clock(cause.time)} UTC.")
            return
        say(f"{plan.network}: {summary.span(plan)}", "bold")
        if plan.begins > plan.start:
            say(f"The first step is what is left from {plan.begins:%H:%M:%S} to {plan.time(1):%H:%M:%S} UTC.")
        carriers = carriers_of(self.network, plan)
        for carrier in carriers if plan.steps > 1 else ():
            self._horizon(carrier, with_cost=carrier is carriers[0])
        self._units()
        self._set_points()
        self._reserves()
        for carrier in carriers:
            self._prices(carrier)
        self._lines()
        by_id = {asset.id: asset for _, asset in self.network.assets()}
        for name in assets:
            self._asset(by_id[name])
        show_warnings(plan.warnings, self.everything)
        self._verdict()

    def _most(self, rows: int) -> int | None:
        return None if self.everything else rows

    def _horizon(self, carrier: Carrier, with_cost: bool) -> None:
        """Print a carrier's balance in each step. The cost is that of the whole network, so one table has it."""
        plan = self.plan
        totals = {label: rows.sum(axis=0) for label, rows in carrier.balance().items()}
        places = decimals(np.abs(row).max() for row in totals.values())
        columns = {label: [fixed(value, places) for value in row] for label, row in totals.items()}
        for name, variable in STATE_TABLES.items():
            for key, total in carrier.state_totals(variable, getattr(plan, name)).items():
                columns[self._heading(variable, key)] = [self._state(variable, 0, value) for value in total]
        columns["Top price"] = [self._price(price) for price in summary.extremes(carrier.prices())[1]]
        costs = {"Cost": plan.step_cost} | ({"Of that, peak": plan.peak_cost} if any(plan.peak_cost) else {})
        costs |= {"Of that, starts": plan.start_cost} if any(plan.start_cost) else {}
        for label, row in costs.items() if with_cost else ():
            columns[label] = [fixed(cost, max(decimals(plan.step_cost, 3), 2)) for cost in row]
        shown, left_out = _foremost(range(plan.steps), lambda at: -at, self._most(MOST_STEPS))
        rows = ([self._time(at), *(column[at] for column in columns.values())] for at in shown)
        table(f"{carrier.titled('Over the horizon')}, in {plan.unit}", ["UTC", *columns], rows, left_out)

    def _time(self, at: int) -> str:
        beyond_a_day = self.plan.steps * self.plan.step_minutes > 24 * 60
        return f"{self.plan.time(at):%m-%d %H:%M}" if beyond_a_day else f"{self.plan.time(at):%H:%M}"

    def _units(self) -> None:
        """Print when each unit with a commitment runs."""
        units = duties(self.network, self.plan, self.state)
        shown, left_out = _foremost(list(units), lambda name: units[name].energy, self._most(MOST_ROWS))
        header, rows = duty_table({name: units[name] for name in shown}, self.plan.unit)
        if rows:
            table("Units on and off", [*header, "On, UTC"], ([*row, self._spells(row[0])] for row in rows), left_out)

    def _spells(self, name: str) -> str:
        edges = np.flatnonzero(np.diff([False, *self.plan.on[name], False])).reshape(-1, 2).tolist()
        return ", ".join(f"{self._time(start)} to {self._time(end)}" for start, end in edges) or "never"

    def _reserves(self) -> None:
        """Print what is held for each reserve in the first step, and its price then and at its highest."""
        plan, rows = self.plan, []
        for reserve in self.network.reserves:
            held = sum(row[0] for row in plan.reserve.get(reserve.id, {}).values())
            prices = plan.reserve_price.get(reserve.id, [None])
            ends = prices[0], max((price for price in prices if price is not None), default=None)
            rows.append([reserve.id, reserve.direction, fixed(held, self.power_places), *map(self._price, ends)])
        if rows:
            title = f"Reserves at {plan.begins:%H:%M} UTC, {summary.price_unit(plan)}"
            table(title, ["Reserve", "Direction", f"Held, {plan.unit}", "Price", "Top price"], rows)

    def _set_points(self) -> None:
        plan = self.plan
        assets = [
            asset for _, asset in self.network.assets() if asset.id in plan.power or plan.unserved.get(asset.id, [0])[0]
        ]
        shown, left_out = _foremost(
            assets,
            lambda asset: abs(plan.power[asset.id][0]) if asset.id in plan.power else np.inf,
            self._most(MOST_SET_POINTS),
        )
        title = f"{'The largest set' if left_out else 'Set'} points for {plan.begins:%H:%M} UTC"
        self._asset_table(title, "Asset", [(asset.id, asset, 0) for asset in shown], left_out)

    def _asset(self, asset: Asset) -> None:
        entries = [(self._time(at), asset, at) for at in range(self.plan.steps)]
        self._asset_table(f"{asset.id}, at bus {asset.bus}", "UTC", entries)

    def _asset_table(self, title: str, first: str, entries: list[tuple[str, Asset, int]], left_out: str = "") -> None:
        """Print a row for each label, asset and step. Columns that nothing fills are left out."""
        plan, places = self.plan, self.power_places
        reactive_unit = plan.unit.replace("W", "var")
        assets = {asset.id: asset for _, asset, _ in entries}
        carriers = self.network.carriers()
        mixed = any(carriers[name] != ELECTRICITY for name in assets)
        columns: dict[str, tuple[dict[str, list], Callable]] = {
            "Carrier": ({name: [carriers[name]] * plan.steps for name in assets if mixed}, str),
            "State": (plan.on, lambda on: "on" if on else "off"),
            plan.unit: (plan.power, lambda power: fixed(power, places)),
            reactive_unit: (plan.reactive or {}, lambda power: fixed(power, places)),
            "Gives": ({name: self._outputs(name) for name in assets if name in plan.output}, str),
            "Load": (plan.load, lambda power: fixed(power, places)),
            "Unserved": (plan.unserved, lambda power: fixed(power, places)),
            **{f"For {name}": (held, lambda power: fixed(power, places)) for name, held in plan.reserve.items()},
            **self._state_columns(assets.values()),
            "Price": ({asset.id: plan.price[asset.bus] for _, asset, _ in entries}, self._price),
            "Reason": (plan.reasons, lambda reason: reason["text"]),
        }
        used = {name: pair for name, pair in columns.items() if any(asset.id in pair[0] for _, asset, _ in entries)}
        rows = [
            [label, *(write(values[asset.id][at]) if asset.id in values else "" for values, write in used.values())]
            for label, asset, at in entries
        ]
        if rows:
            table(title, [first, *used], rows, left_out)

    def _outputs(self, name: str) -> list[str]:
        """Say for each step what an asset gives to the other buses that it feeds."""
        given = self.plan.output[name].items()
        parts = ([f"{fixed(power, self.power_places)} to {bus}" for power in row] for bus, row in given)
        return [", ".join(step) for step in zip(*parts, strict=True)]

    def _state_columns(self, assets: Collection[Asset]) -> dict[str, tuple[dict[str, list], Callable]]:
        """Return a column, by asset, for each value that the assets carry."""
        columns: dict[str, tuple[dict[str, list], Callable]] = {}
        for variable, asset in product(STATE_TABLES.values(), assets):
            rows = getattr(self.plan, variable.name)
            for key, name in state_keys(asset, variable).items():
                if name in rows:
                    column, _ = columns.setdefault(
                        self._heading(variable, key), ({}, partial(self._state, variable, 1))
                    )
                    column[asset.id] = rows[name]
        return columns

    def _heading(self, variable: StateVariable, key: str) -> str:
        return summary.state_heading(variable, self.plan.unit, short=True, key=key)

    def _state(self, variable: StateVariable, percent_places: int, value: float) -> str:
        return f"{value:.{percent_places}%}" if variable.measure == "share" else fixed(value, self.power_places)

    def _price(self, price: float | None) -> str:
        return fixed(price, self.price_places)

    def _prices(self, carrier: Carrier) -> None:
        """Print a carrier's prices: by bus if they are few, and else by area."""
        plan = self.plan
        by_bus = self.everything or len(carrier.buses) <= MOST_ROWS
        groups = defaultdict(list)
        for bus, area in self.network.bus_areas().items():
            if bus in carrier.buses:
                groups[bus if by_bus else area].append(bus)
        names = list(groups) if by_bus else sorted(groups, key=lambda area: (len(area), area))
        prices = {name: summary.extremes(plan.price[bus][:1] for bus in buses) for name, buses in groups.items()}
        shown, left_out = _foremost(
            names, lambda name: float(np.nan_to_num(prices[name][1][0], nan=np.inf)), self._most(MOST_ROWS)
        )
        ends = slice(1 if by_bus else 2)
        header = ["Bus", "Price"] if by_bus else ["Area", "Lowest", "Highest"]
        rows = [[name, *(self._price(end[0]) for end in prices[name][ends])] for name in shown]
        if plan.voltage and carrier.is_electric:
            header += ["Voltage"] if by_bus else ["Lowest voltage", "Highest voltage"]
            for name, row in zip(shown, rows, strict=True):
                voltages = summary.extremes(plan.voltage.get(bus, [None])[:1] for bus in groups[name])
                row += [fixed(end[0], 4) for end in voltages[ends]]
        title = carrier.titled("The highest prices" if left_out else "Prices")
        table(f"{title} at {plan.start:%H:%M} UTC, {summary.price_unit(plan)}", header, rows, left_out)

    def _lines(self) -> None:
        """Print the lines that are at their limit in some step, and those that can carry nothing."""
        plan, full, out = self.plan, {}, {}
        for line in self.network.lines:
            limits = plan.limit.get(line.id) or [line.limit if isinstance(line.limit, float) else None] * plan.steps
            pairs = enumerate(zip(plan.flow[line.id], limits, strict=True))
            full[line.id] = [at for at, (flow, limit) in pairs if limit and abs(flow) >= _AT_LIMIT * limit]
            out[line.id] = [at for at, limit in enumerate(limits) if limit == 0]
        self._line_table("Lines at their limit", full)
        self._line_table("Lines out of service", out)

    def _line_table(self, title: str, steps: dict[str, list[int]]) -> None:
        plan, found = self.plan, [(name, own) for name, own in steps.items() if own]
        shown, left_out = _foremost(found, lambda entry: len(entry[1]), self._most(MOST_ROWS))
        rows = [
            [name, fixed(plan.flow[name][own[0]], self.power_places), self._time(own[0]), len(own)]
            for name, own in shown
        ]
        if rows:
            table(title, ["Line", plan.unit, "From UTC", "Steps"], rows, left_out)

    def _verdict(self) -> None:
        plan = self.plan
        how = plan.method
        if any(warning.code == "fallback_central" for warning in plan.warnings):
            how = f"the CENTRAL FALLBACK, after the areas did not agree in {counted(plan.rounds, 'round')}"
        elif plan.rounds:
            how += f" in {counted(plan.rounds, 'round')}"
        how += f", with {counted(plan.lost_messages, 'message')} lost" if plan.lost_messages else ""
        how += f", on {plan.workers} workers" if plan.workers > 1 else ""
        say()
        if any(plan.peak_cost):
            say(f"Of the cost, {summary.priced(plan, sum(plan.peak_cost))} is the rise of peak charges.")
        if chosen := how_chosen(plan):
            say(chosen)
            say(gap_text(plan.gap))
        say(f"{plan.status}: cost {summary.priced(plan, plan.cost)}, by {how}", STATUS_STYLES[plan.status])
