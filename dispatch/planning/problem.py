"""The dispatch problem, stated once for every method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dispatch.arrays import Floats, Indices
from dispatch.flows.ac import AcVariables
from dispatch.planning.horizon import Horizon
from dispatch.program.program import Builder, Program, Term

PRIORITIES = ("hold", "unserved", "surplus", "soc", "final")
"""What a plan may miss, gravest first. A block of variables named `PRIORITY.something` measures the miss."""


@dataclass(frozen=True)
class Problem:
    """A program, and what its rows and columns mean."""

    horizon: Horizon
    program: Program
    columns: Mapping[str, Indices]
    rows: Mapping[str, Indices]
    """`balance` has the row that balances each bus in each step."""
    limits: Mapping[str, tuple[Sequence[str], str]]
    """See `Builder.limits`."""
    injections: Mapping[str, list[Term]]
    """By asset kind, the terms that add up to each source's power, and to each load's dropped power."""
    ac: AcVariables | None = None

    def values(self, x: Floats, name: str) -> Floats:
        """A named block of a solution, in the network's unit."""
        return x[self.columns[name]] * self.horizon.scale.power

    def power(self, x: Floats, kind: str) -> Floats:
        """What the assets of a kind inject, in the network's unit."""
        parts = [x[columns] * np.asarray(sign) for columns, sign in self.injections[kind]]
        return sum(parts[1:], parts[0]) * self.horizon.scale.power

    def misses(self, priority: str) -> Indices:
        """The columns that measure how far a priority is missed."""
        blocks = [columns.ravel() for name, columns in self.columns.items() if name.startswith(f"{priority}.")]
        return np.concatenate([np.empty(0, np.intp), *blocks])


def formulate(horizon: Horizon) -> Problem:
    """At each bus and step: `sources + dropped load + inflow - outflow - surplus = load`."""
    topology, loads = horizon.topology, horizon.loads
    builder = Builder(horizon.steps, topology.bus_area, horizon.scale)
    buses = np.arange(len(topology.buses))
    balance = builder.rows["balance"] = builder.equations(buses, topology.at_buses(loads.bus, loads.power))

    injections = {loads.kind: loads.add_to(builder)}
    builder.add(balance[loads.bus], *injections[loads.kind])
    unavoidable = topology.at_buses(loads.bus, np.maximum(-loads.power, 0.0))
    for fleet in horizon.sources:
        injections[fleet.kind] = fleet.add_to(builder)
        fleet.add_holds(builder, injections[fleet.kind])
        builder.add(balance[fleet.bus], *injections[fleet.kind])
        np.add.at(unavoidable, fleet.bus, fleet.unavoidable())
    builder.add(balance, (builder.variables("surplus.buses", len(buses), 0.0, unavoidable), -1))

    flow = builder.variables(
        "flow", len(topology.lines), horizon.dc.low, horizon.dc.high, limit=(topology.lines, "line limit")
    )
    builder.add(balance[topology.from_bus], (flow, -1))
    builder.add(balance[topology.to_bus], (flow, 1))
    horizon.dc.add_to(builder, flow)
    ac = horizon.ac.add_to(builder, flow, injections) if horizon.ac else None

    return Problem(horizon, builder.build(), builder.columns, builder.rows, builder.limits, injections, ac)
