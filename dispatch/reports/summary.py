"""A plan or a simulation in a few figures, for the terminal and the report alike."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np

from dispatch.arrays import Floats
from dispatch.backtest.result import Simulation, Yardstick
from dispatch.network.document import Network
from dispatch.planning.plan import Plan
from dispatch.reports.figures import decimals, fixed, money

SOURCES = {"generators": "Generators", "storage": "Batteries", "grids": "Grid", "renewables": "Renewables"}
Rows = list[list[str]]


def clock(time: datetime) -> str:
    """`2026-06-01 07:00`, of a time in UTC."""
    return f"{time:%Y-%m-%d %H:%M}"


def counted(count: int, noun: str) -> str:
    """`1 step`, `1,200 steps`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(result: Plan | Simulation) -> str:
    """Which steps a result covers."""
    return f"{counted(result.steps, 'step')} of {counted(result.step_minutes, 'minute')} from {clock(result.start)} UTC"


def priced(result: Plan | Simulation, amount: float | None) -> str:
    """Money, with the currency if the network names one."""
    return f"{money(amount)} {result.currency or ''}".rstrip()


def price_unit(result: Plan | Simulation) -> str:
    """`USD/kWh`."""
    return f"{result.currency}/{result.unit}h" if result.currency else f"per {result.unit}h"


def power_by_kind(network: Network, result: Plan | Simulation) -> dict[str, Floats]:
    """The load, each kind of source, and what is unserved or surplus, in each step. What is absent is left out."""
    groups = {"Load": list(result.load.values())}
    groups |= {label: [result.power[asset.id] for asset in getattr(network, kind)] for kind, label in SOURCES.items()}
    groups |= {"Unserved": list(result.unserved.values()), "Surplus": list(result.surplus.values())}
    return {label: np.sum(rows, axis=0) for label, rows in groups.items() if rows}


def extremes(rows: Iterable[Sequence[float | None]]) -> tuple[Floats, Floats]:
    """The lowest and the highest value in each step, or NaN where there is none."""
    table = np.array(list(rows), dtype=float)
    return np.fmin.reduce(table), np.fmax.reduce(table)


def stored_share(network: Network, soc: Mapping[str, Sequence[float]]) -> Floats:
    """The state of charge of all batteries together."""
    weights = [unit.capacity for unit in network.storage]
    return np.average([soc[unit.id] for unit in network.storage], axis=0, weights=weights)


def overview(result: Simulation) -> Iterator[list[str]]:
    """A simulation's totals, each after its name."""

    def energy(amount: float) -> str:
        return f"{fixed(amount, decimals([amount]))} {result.unit}h"

    yield ["Status", result.status]
    yield ["Method", f"{result.method}, looking {counted(result.horizon, 'step')} ahead"]
    yield ["Cost", priced(result, result.cost)]
    if money(result.planned_cost) != money(result.cost):
        yield ["Cost that the plans expected", priced(result, result.planned_cost)]
    yield ["Unserved energy", energy(result.unserved_energy)]
    if result.shed_energy:
        yield ["Of that, flexible load", f"{energy(result.shed_energy)}, worth {priced(result, result.shed_cost)}"]
    if result.surplus_energy:
        yield ["Surplus energy", energy(result.surplus_energy)]
    if any(result.rounds):
        yield ["Rounds a step", f"{np.mean(result.rounds):,.1f} on average, {max(result.rounds):,} at most"]
    if result.lost_messages:
        yield ["Lost messages", f"{result.lost_messages:,}"]
    if result.method != "central":
        yield ["Fallbacks to the central solve", f"{result.fallbacks:,} of {counted(result.steps, 'step')}"]
    if result.failures:
        stale = counted(result.step_status.count("stale"), "step")
        yield ["Failed plans", f"{result.failures:,}; an earlier plan was followed in {stale}"]
    yield ["Time", f"{result.seconds:,.1f} s"]


def energy_by_kind(network: Network, result: Simulation) -> tuple[list[str], Rows]:
    """What each kind of asset gave to the network, and took from it."""
    hours, energies = result.step_minutes / 60, {}
    kinds = {label: getattr(network, kind) for kind, label in SOURCES.items()} | {"Loads": network.loads}
    for label, assets in kinds.items():
        if assets:
            rows = [
                result.power.get(asset.id) or np.subtract(result.unserved.get(asset.id, 0.0), result.load[asset.id])
                for asset in assets
            ]
            energy = hours * np.array(rows)
            energies[label] = energy.clip(0).sum(), -energy.clip(None, 0).sum()
    places = decimals((amount for pair in energies.values() for amount in pair), 5)
    header = ["Assets", f"Gave, {result.unit}h", f"Took, {result.unit}h"]
    return header, [[label, *(fixed(amount, places) for amount in pair)] for label, pair in energies.items()]


def runs(result: Simulation) -> dict[str, Yardstick]:
    """The simulation in the terms of a yardstick, and then its yardsticks."""
    return {"simulation": result.as_yardstick()} | dict(result.yardsticks or ())


def run_label(name: str) -> str:
    """A key of `runs`, in words."""
    return name.replace("_", " ").capitalize()


def comparison(result: Simulation) -> tuple[list[str], Rows]:
    """The cost beside the yardsticks. Columns of load that no run left unserved are left out."""
    usable = {run_label(name): run for name, run in runs(result).items() if run.comparable_cost is not None}
    totals = [run.comparable_cost or 0.0 for run in usable.values()]
    amounts: dict[str, Sequence[float | None]] = {
        "Cost": [run.cost for run in usable.values()],
        "Shed load": [run.shed_cost for run in usable.values()],
        "Stored energy": [run.energy_adjustment for run in usable.values()],
        "Like for like": totals,
        "Difference": [total - totals[0] for total in totals],
    }
    if not any(amounts["Shed load"]):
        del amounts["Shed load"]
    columns = {name: [money(amount, max(map(abs, totals))) for amount in row] for name, row in amounts.items()}
    if any(unserved := [run.unserved_energy - run.shed_energy for run in usable.values()]):
        columns[f"Unserved, {result.unit}h"] = [fixed(energy, decimals(unserved)) for energy in unserved]
    return ["Run", *columns], [list(row) for row in zip(usable, *columns.values(), strict=True)]


def comparison_notes(result: Simulation) -> Iterator[str]:
    """How to read `comparison`."""
    yield "Stored energy: what it would cost to end with as much in each battery as the simulation does."
    for name, run in runs(result).items():
        if run.note:
            yield f"{run_label(name)}{' failed' if run.status == 'failed' else ''}: {run.note}."
