"""The dispatch problem, stated once for every method. docs/formulation.md has it in symbols."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dispatch.arrays import Floats, Indices, Mask
from dispatch.assets.base.exchange import add_bans
from dispatch.assets.base.model import Model, Priority, Shortfall, Stage, Values
from dispatch.flows.ac import AcModel, AcVariables
from dispatch.planning.choices import Choices
from dispatch.planning.horizon import Horizon
from dispatch.planning.surplus import add_surplus, tie_surplus
from dispatch.program.program import Program, Term, terms_at
from dispatch.program.switches import CLOSED, OPEN, Settings, Switches
from dispatch.program.weights import Weights


@dataclass(frozen=True)
class Problem:
    """A program, and what its rows and columns mean. `Model` describes the fields that come from it."""

    horizon: Horizon
    choices: Choices
    program: Program
    """Its costs are per hour. `weights` turns it into what a solver must minimise."""
    relaxed: Program
    """The same with every switch open."""
    switches: Switches
    weights: Weights
    injections: Mapping[str, list[Term]]
    """By kind, the terms that add up to `Dispatch.power`."""
    ac: AcModel | None
    ac_variables: AcVariables | None
    columns: Mapping[str, Indices]
    rows: Mapping[str, Indices]
    """`balance` has the row that balances each bus in each step."""
    limits: Mapping[str, tuple[Sequence[str], str]]
    shortfalls: Sequence[Shortfall]
    energy_rows: Mapping[str, Indices]
    valued: Sequence[str]
    spills: Sequence[Term]
    round_trip_losses: Sequence[Term]
    urgent: Sequence[Indices]

    @property
    def is_lossy(self) -> bool:
        """Whether any line's losses are relaxed into a cone."""
        return self.ac is not None and bool(self.ac.network.lossy.any())

    @property
    def settings(self) -> Settings:
        return self.switches.all_open() if self.choices.switches is None else self.choices.switches

    def broken(self, x: Floats) -> Mask:
        """Mark the open switches of which a solution keeps the gates of neither side."""
        return (self.switches.excess(x).min(axis=0) > CLOSED) & (self.settings == OPEN)

    def values(self, x: Floats) -> Values:
        """Return a solution's variables by name, in the network's unit."""
        return Values(self.columns, x, self.horizon.scale)

    def power(self, x: Floats, kind: str) -> Floats:
        """Return a kind's power in a solution, in the network's unit."""
        return self.values(x).total(self.injections[kind])

    def costs(self, x: Floats) -> Floats:
        """Return each variable's part of the scaled objective."""
        return self.weights.of(self.program.costs(x))

    def objective(self, x: Floats) -> float:
        """Return the scaled cost by which plans are compared, without the wear and the aids of the AC models."""
        costs = np.where(self.program.money, self.costs(x), self.weights.of(self.program.linear * x))
        return float(costs.sum() - costs[self.columns.get("excess_loss", [])].sum()) - self.wear(x)

    def wear(self, x: Floats) -> float:
        """Return the part of the scaled objective that only keeps stores at rest."""
        return float(
            self.horizon.idle_preference / self.horizon.scale.price * self.weights.of(x)[self.store_columns()].sum()
        )

    def store_columns(self) -> Indices:
        """Return the variables that make up the power of the stores, with a column for each step."""
        blocks = (
            block for fleet in self.horizon.fleets.with_role("stored") for block, _ in self.injections[fleet.name]
        )
        return np.concatenate([np.empty((0, self.horizon.steps.count), np.intp), *blocks])

    def shortfall_blocks(self, *priorities: Priority) -> list[Indices]:
        """Return the blocks of variables that measure how far these priorities are not met."""
        return [self.columns[own.block] for own in self.shortfalls if own.priority in priorities]

    def shortfall_columns(self, *priorities: Priority) -> Indices:
        """Return the same variables in one row."""
        return np.concatenate([np.empty(0, np.intp), *self.shortfall_blocks(*priorities)], axis=None)

    @cached_property
    def stages(self) -> dict[Stage, Indices]:
        """The variables of each stage of the priorities that has any, gravest first."""
        found: dict[Stage, list[Indices]] = {}
        for own in self.shortfalls:
            block, levels = self.columns[own.block], set(own.levels.tolist())
            for level in levels:
                columns = block[own.levels == level] if len(levels) > 1 else block
                found.setdefault(Stage(own.priority, level), []).append(columns)
        return {stage: np.concatenate(found[stage], axis=None) for stage in sorted(found, key=lambda own: own.place)}


def formulate(horizon: Horizon, choices: Choices) -> Problem:
    """Write `sources + dropped + inflow - outflow - surplus = demand` for each bus and step, and all its parts."""
    topology, fleets = horizon.topology, horizon.fleets
    model = Model(horizon.steps.lengths, topology.bus_area, horizon.scale)
    demand = fleets.at_buses(fleets.demands, lambda fleet: fleet.demand)
    balance = model.rows["balance"] = model.equations(np.arange(len(demand)), demand)

    injections = _add_assets(model, horizon)
    for fleet in fleets:
        model.add(balance[fleet.bus], *injections[fleet.name])
    for fleet, outlets in fleets.outlets():
        # Each output is a variable of its own, since one that is shared may join two areas at most.
        given = model.variables(f"{fleet.name}.outlets", len(outlets.at))
        drawn = (
            (columns, outlets.efficiency * np.asarray(sign))
            for columns, sign in terms_at(injections[fleet.name], outlets.at)
        )
        model.equations(fleet.bus[outlets.at], 0.0, (given, 1), *drawn)
        model.add(balance[outlets.bus], (given, 1))
    model.add(balance, (add_surplus(model, horizon), -1))

    limit = topology.lines, "line limit"
    flow = model.variables("flow", len(topology.lines), horizon.dc.low, horizon.dc.high, limit=limit)
    model.add(balance[topology.from_bus], (flow, -1))
    model.add(balance[topology.to_bus], (flow, 1))
    if topology.holds:
        topology.holds.add_to(model, topology.from_bus, [(flow, 1.0)])
    horizon.dc.add_to(model, flow)
    ac = horizon.ac.under(choices.ac) if horizon.ac else None
    ac_variables = ac.add_to(model, flow, injections) if ac else None
    if choices.ties_surplus:  # last, so that the flows have the same columns under all choices
        tie_surplus(model, horizon, injections)

    relaxed, weights = model.build(topology.assembler)
    program = relaxed if choices.switches is None else model.switches.applied(relaxed, choices.switches)
    shared = "columns", "rows", "limits", "shortfalls", "energy_rows", "valued", "spills", "round_trip_losses", "urgent"
    names = {name: getattr(model, name) for name in shared}
    return Problem(horizon, choices, program, relaxed, model.switches, weights, injections, ac, ac_variables, **names)


def _add_assets(model: Model, horizon: Horizon) -> dict[str, list[Term]]:
    """Write each kind's own equations, the operators' holds, the wear that lets stores rest, and the reserves."""
    fleets = horizon.fleets
    injections = {fleet.name: fleet.build(model) for fleet in fleets.demands}
    for fleet in fleets.sources:
        injections[fleet.name] = power = fleet.build(model)
        fleet.holds.add_to(model, fleet.bus, power)
        for columns, _ in power if fleet.role == "stored" else ():
            model.add_wear(columns, horizon.idle_preference)
    add_bans(model, fleets, injections)
    if horizon.reserves:
        horizon.reserves.add_to(model, injections)
    return injections
