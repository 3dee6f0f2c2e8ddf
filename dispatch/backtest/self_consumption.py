"""The simple rule that a controller must beat: stores take any surplus, cover any deficit, and do nothing else."""

import numpy as np

from dispatch.assets.base.inputs import Inputs
from dispatch.backtest.ledger import Ledger
from dispatch.backtest.result import Simulation
from dispatch.backtest.scenario import Scenario
from dispatch.backtest.settlement import settle
from dispatch.backtest.step_result import StepResult
from dispatch.control.state import by_asset, by_variable, follow
from dispatch.errors import PlanningError
from dispatch.planning.horizon import fleets_of
from dispatch.planning.plan import TABLES, PlanWarning
from dispatch.planning.request import Options, State


def self_consumption(scenario: Scenario, bare: Simulation) -> Simulation:
    """Run the rule, and settle each step. All other assets aim for what they did in `bare`, which has no batteries."""
    network, ledger = scenario.network, Ledger(scenario, Options())
    states = by_asset(network, State())
    for at in range(bare.steps):
        state, (steps, series) = by_variable(states), scenario.period(at, 1, scenario.happened)
        inputs = Inputs(scenario.topology.site, steps, series, vars(state))
        try:
            applied = settle(scenario, at, state, _by_rule(scenario, inputs, bare, at))
        except PlanningError as error:
            ledger.warn([PlanWarning(code="stopped", subject=network.name, time=steps.start, message=str(error))])
            break
        ledger.add(applied)
        states = follow(network, states, applied.values["power"], steps.span(0), applied.values["on"])
    if bare.status == "failed":
        ledger.warn(bare.warnings[-1:])
    return ledger.close()


def _by_rule(scenario: Scenario, inputs: Inputs, bare: Simulation, at: int) -> StepResult:
    """Return a step's set points. The stores of an island share its deficit by how much of it each could take.

    The deficit is what the grids would have to give. On an island with no grid, it is what generators would. A
    unit there that may be off is, unless the settlement needs it: that is the load-following rule.
    """
    fleets, island = fleets_of(scenario.network, inputs), scenario.island
    values = {table: {name: row[at] for name, row in getattr(bare, table).items()} for table in TABLES}
    power, deficit = values["power"], np.zeros(island.max() + 1)
    connected = np.zeros(len(deficit), bool)
    for fleet in fleets.with_role("external"):
        connected[island[fleet.bus[fleet.high[:, 0] > 0]]] = True
    for demand in fleets.demands:
        shed = np.array([values["unserved"].pop(name, 0.0) for name in demand.ids]) * demand.flexible[:, 0]
        values["unserved"] |= dict(zip(demand.ids, shed.tolist(), strict=True))
        np.add.at(deficit, island[demand.bus], demand.demand[:, 0] - shed)
    for fleet in fleets.with_role("variable", "firm", "consuming"):
        given = fleet.high[:, 0] if fleet.role == "variable" else np.array([power[name] for name in fleet.ids])
        if fleet.role == "firm":
            given = np.where(connected[island[fleet.bus]], given, fleet.low[:, 0])
            alone = (name for name, bus in zip(fleet.ids, fleet.bus, strict=True) if not connected[island[bus]])
            values["on"] |= {name: False for name in alone if name in values["on"]}
        power |= dict(zip(fleet.ids, given.tolist(), strict=True))
        np.add.at(deficit, island[fleet.bus], -given)
        if fleet.outlets:
            np.add.at(deficit, island[fleet.outlets.bus], -fleet.outlets.given(given[:, None])[:, 0])
    for fleet in fleets.with_role("stored"):
        turn, where = fleet.turn(fleet.follow(np.zeros((len(fleet), 1)), 0.0)), island[fleet.bus]
        assert turn
        reach = np.where(deficit[where] > 0, np.minimum(turn.high, turn.reserved_above)[:, 0], turn.low[:, 0])
        total = np.bincount(where, reach, len(deficit))
        share = np.divide(deficit, total, out=np.zeros(len(total)), where=total != 0).clip(0.0, 1.0)
        for name, own in zip(fleet.ids, (share[where] * reach).tolist(), strict=True):
            power.setdefault(name, own)  # a store that `bare` has too, such as a tank, does as it did there
        deficit -= share * total
    available = {name: power[name] for fleet in fleets.with_role("variable") for name in fleet.ids}
    return StepResult(values, 0.0, None, [], bare.time(at), False, available)
