"""What the same steps would have cost with perfect foresight, with no batteries, and by self-consumption."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets import STATE_TABLES
from dispatch.assets.base.inputs import ELECTRICITY
from dispatch.assets.base.peaks import PEAK
from dispatch.assets.storage import SOC, Storage
from dispatch.backtest.hindsight import whole_period
from dispatch.backtest.ledger import Ledger
from dispatch.backtest.loop import closed_loop
from dispatch.backtest.result import Simulation, Yardstick, Yardsticks
from dispatch.backtest.scenario import Scenario
from dispatch.backtest.self_consumption import self_consumption
from dispatch.backtest.step_result import step_of
from dispatch.control.state import advance
from dispatch.network.document import Network
from dispatch.network.validation import MAX_HORIZON
from dispatch.notes import figure
from dispatch.planning.planner import Planner
from dispatch.planning.request import Options, State
from dispatch.planning.sizes import usual_price

WINDOW_VALUES = 200_000
"""Steps times buses, lines and assets in one plan with perfect foresight: nine days of the 69-bus example."""
_SLACK = 1e-7
"""A margin in state of charge, so that a target which takes full power in every step survives rounding."""
_SAME = 1e-5
"""Amounts that differ by a smaller share of their size are equal."""
_OPTIMAL = 5e-4
_SHORTFALLS = ("unserved_load", "surplus", "soc_out_of_bounds", "ramp_exceeded")
_MISSES = {"session_missed": "a session", "target_missed": "a target", "reserve_missed": "the reserve"}


def measure_yardsticks(scenario: Scenario, simulation: Simulation) -> Yardsticks:
    """Return the yardsticks for a simulation that ran to its end. They are solved centrally."""
    network, central = scenario.network, Options(method="central", horizon=simulation.horizon, explain=False)
    foresight, caveats = _perfect_foresight(scenario, simulation)
    caveats += _other_states(foresight, simulation)
    carriers = network.carriers()
    tanks = tuple(unit for unit in network.storage if carriers[unit.id] != ELECTRICITY)
    bare = closed_loop(replace(scenario, network=network.model_copy(update={"storage": tanks})), central)
    prices = {unit.id: _mean_price(unit.bus, foresight, simulation, bare) for unit in network.storage}
    if simulation.peak_bills:  # the buses' prices then include the peak charges, which no leftover energy would save
        fleets, of_bus = whole_period(scenario, simulation.steps), scenario.topology.site.carrier
        prices = {unit.id: usual_price(fleets, of_bus, carriers[unit.id]) for unit in network.storage}

    def measure(run: Simulation, note: str | None = None) -> Yardstick:
        if run.status == "failed":
            return Yardstick(status="failed", note=run.warnings[-1].message)
        adjustment = sum((prices[unit.id] * _energy_needed(unit, run, simulation) for unit in network.storage), 0.0)
        return run.as_yardstick(adjustment, note)

    best = measure(foresight, "; ".join(caveats) or None)
    if _is_dearer(best, simulation):
        if liberties := list(_liberties(network, simulation, foresight)):
            caveats.insert(0, f"costs more because the simulation {' and '.join(liberties)}")
        elif not caveats:
            caveats.append(
                "costs more than the simulation, by the methods' tolerance or the worth put on stored energy"
            )
        best.note = "; ".join(caveats)
    simpler = {
        "no_batteries": bare,
        "self_consumption": self_consumption(scenario, bare) if tanks != network.storage else bare,
    }
    notes = {
        name: [*_unserved_carriers(network, run), *_missed(run, simulation), *_other_states(run, simulation)]
        for name, run in simpler.items()
    }
    if network.reserves and simpler["self_consumption"] is not bare:
        notes["self_consumption"].append("holds none of the network's reserves")
    others = {name: measure(run, "; ".join(notes[name]) or None) for name, run in simpler.items()}
    return Yardsticks(perfect_foresight=best, **others)


def _unserved_carriers(network: Network, run: Simulation) -> Iterator[str]:
    """Say what a run leaves unserved of other carriers, since `unserved_energy` counts only electricity."""
    carriers, totals = network.carriers(), defaultdict[str, float](float)
    for name, row in run.unserved.items():
        totals[carriers[name]] += sum(row) * network.step_minutes / 60
    others = (pair for pair in totals.items() if pair[0] != ELECTRICITY)
    return (f"left {figure(energy)} {network.unit}h of {carrier} unserved" for carrier, energy in others)


def _missed(run: Simulation, other: Simulation) -> Iterator[str]:
    """Say which sessions, targets and reserves a run misses in more steps than another, which may save money."""
    steps = {(warning.code, warning.subject): warning.steps for warning in other.warnings}
    for code, what in _MISSES.items():
        more = (own for own in run.warnings if own.code == code and own.steps > steps.get((code, own.subject), 0))
        if names := [warning.subject for warning in more]:
            yield f"missed {what} of {names[0]}" + (f" and {len(names) - 1} more" if len(names) > 1 else "")


def _other_states(run: Simulation, simulation: Simulation) -> Iterator[str]:
    """Say where a run ends in another state than the simulation. A battery's charge is made up for, and a peak paid."""
    for name, variable in STATE_TABLES.items():
        for asset, row in getattr(run, name).items() if variable not in (SOC, PEAK) and run.steps else ():
            own, other = row[-1], getattr(simulation, name)[asset][-1]
            if abs(own - other) > 100 * _SAME * max(map(abs, row)):
                ends = f"{figure(own)}, not {figure(other)}"
                yield f"leaves the {variable.label} of {asset} at {ends}, which is not priced"


def _is_dearer(yardstick: Yardstick, simulation: Simulation) -> bool:
    if yardstick.comparable_cost is None:
        return False
    money = float(np.abs(simulation.step_cost).sum() + np.abs(yardstick.step_cost).sum())
    return yardstick.comparable_cost - simulation.cost - simulation.shed_cost > _SAME * money


def _liberties(network: Network, simulation: Simulation, foresight: Simulation) -> Iterator[str]:
    """Yield what the simulation fell short of by more than perfect foresight did. Each may have saved it money."""
    hours, unit = network.step_minutes / 60, network.unit

    def amounts(run: Simulation) -> Floats:
        outside = past_ramps = 0.0
        for battery in network.storage:
            soc = np.array(run.soc[battery.id])
            outside += np.abs(soc - soc.clip(battery.soc_min, battery.soc_max)).sum() * battery.capacity
        for generator in network.generators:
            if generator.ramp is not None:
                path = [*([] if generator.initial is None else [generator.initial]), *run.power[generator.id]]
                past_ramps += (np.abs(np.diff(path)) - generator.ramp * network.step_minutes).clip(0).sum() * hours
        return np.array([run.unserved_energy - run.shed_energy, run.surplus_energy, outside, past_ramps])

    more = amounts(simulation) - amounts(foresight)
    texts = (
        f"left {figure(more[0])} {unit}h more load unserved",
        f"left {figure(more[1])} {unit}h more surplus",
        "kept a battery outside its bounds for longer",
        "exceeded a ramp",
    )
    codes = {warning.code for warning in simulation.warnings}
    noise = _SAME * hours * max((max(map(abs, row)) for row in simulation.power.values()), default=0.0)
    for code, amount, text in zip(_SHORTFALLS, more, texts, strict=True):
        if code in codes and amount > noise:
            yield text
    yield from _missed(simulation, foresight)


def _perfect_foresight(scenario: Scenario, simulation: Simulation) -> tuple[Simulation, list[str]]:
    """Make one plan a window, on what happened, after which no battery holds less than it did in the simulation.

    Also returns the reasons why something cheaper may exist.
    """
    window = max(min(WINDOW_VALUES // scenario.network.size(), MAX_HORIZON), simulation.horizon)
    ledger, state, gaps = Ledger(scenario, Options()), State(), [0.0]
    for first in range(0, scenario.steps, window):
        steps = min(window, scenario.steps - first)
        # A charge that rests on the areas' last imbalance must not be worth the start of a unit.
        recent = simulation.imbalance[: first + steps][-simulation.horizon :] if simulation.on else []
        unbalanced = len(scenario.network.buses) * sum(recent) * simulation.step_minutes / 60
        ends = {name: row[first + steps - 1] for name, row in simulation.soc.items()}
        network = _ending_with(
            scenario.network, {unit.id: ends[unit.id] - unbalanced / unit.capacity for unit in scenario.network.storage}
        )
        with Planner(network, Options(method="central", horizon=steps, explain=False)) as planner:
            plan = planner.plan(scenario.happened, simulation.time(first), state)
        if plan.status == "failed":
            ledger.warn(plan.warnings)
            break
        for at in range(plan.steps):
            ledger.add(step_of(plan, at))
        state = advance(network, state, plan, plan.time(plan.steps))
        gaps += [np.inf if plan.gap is None else plan.gap] if plan.choices else []
    caveats = [f"sees {window:,} steps at a time"] if window < scenario.steps else []
    if (gap := max(gaps)) > _OPTIMAL:
        proved = f"are proved only to within {100 * gap:.2g} %" if np.isfinite(gap) else "are not proved the best"
        caveats.append(f"its discrete choices {proved}")
    return ledger.close(), caveats


def _ending_with(network: Network, soc: dict[str, float]) -> Network:
    storage = tuple(
        unit.model_copy(update={"soc_final": max(min(soc[unit.id], unit.soc_max) - _SLACK, 0.0), "energy_value": None})
        for unit in network.storage
    )
    return network.model_copy(update={"storage": storage})


def _energy_needed(unit: Storage, run: Simulation, simulation: Simulation) -> float:
    """Return the energy at the bus that takes a battery from where `run` leaves it to where the simulation does."""
    left = run.soc[unit.id][-1] if unit.id in run.soc else unit.soc_initial
    energy = (simulation.soc[unit.id][-1] - left) * unit.capacity
    return energy / unit.charge_efficiency if energy > 0 else energy * unit.discharge_efficiency


def _mean_price(bus: str, *runs: Simulation) -> float:
    """Return a bus's mean price over the steps that have one, in the first run that has any."""
    for run in runs:
        if known := [price for price in run.price.get(bus, ()) if price is not None]:
            return float(np.mean(known))
    return 0.0
