"""A plan or a simulation in a few figures, for the terminal and the report alike."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets import KINDS
from dispatch.assets.base.asset import StateVariable
from dispatch.backtest.result import Simulation, Yardstick
from dispatch.network.document import Network
from dispatch.notes import figure
from dispatch.planning.plan import Plan
from dispatch.reports.figures import decimals, fixed, money

SOURCES = {name: kind.many for name, kind in KINDS.items() if kind.role != "demand"}
Rows = list[list[str]]


def clock(time: datetime) -> str:
    """Write a time in UTC, as in `2026-06-01 07:00`."""
    return f"{time:%Y-%m-%d %H:%M}"


def counted(count: int, noun: str) -> str:
    """Write a count, as in `1 step` or `1,200 steps`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(result: Plan | Simulation) -> str:
    """Say which steps a result covers."""
    return f"{counted(result.steps, 'step')} of {counted(result.step_minutes, 'minute')} from {clock(result.start)} UTC"


def priced(result: Plan | Simulation, amount: float | None) -> str:
    """Write money, with the currency if the network names one."""
    return f"{money(amount)} {result.currency or ''}".rstrip()


def price_unit(result: Plan | Simulation) -> str:
    """Return the unit of prices, such as `USD/kWh`."""
    return f"{result.currency}/{result.unit}h" if result.currency else f"per {result.unit}h"


def power_by_kind(network: Network, result: Plan | Simulation) -> dict[str, Floats]:
    """Return by step the load, each kind of source, and what is unserved or surplus, of those that there are."""
    groups = {"Load": list(result.load.values())}
    groups |= {label: [result.power[asset.id] for asset in getattr(network, kind)] for kind, label in SOURCES.items()}
    groups |= {"Unserved": list(result.unserved.values()), "Surplus": list(result.surplus.values())}
    return {label: np.sum(rows, axis=0) for label, rows in groups.items() if rows}


def extremes(rows: Iterable[Sequence[float | None]]) -> tuple[Floats, Floats]:
    """Return the lowest and the highest value in each step, or NaN where there is none."""
    table = np.array(list(rows), dtype=float)
    return np.fmin.reduce(table), np.fmax.reduce(table)


def state_total(network: Network, variable: StateVariable, rows: Mapping[str, Sequence[float]]) -> Floats:
    """Return a state variable of all assets together: the sum of energies or powers, and else the weighted mean."""
    assets = [asset for _, asset in network.assets() if asset.id in rows]
    values = [rows[asset.id] for asset in assets]
    if variable.measure in ("energy", "power"):
        return np.sum(values, axis=0)
    return np.average(
        values, axis=0, weights=[getattr(own, variable.weight) if variable.weight else 1 for own in assets]
    )


def state_heading(variable: StateVariable, unit: str, short: bool = False) -> str:
    """Return what a table or an axis calls a state variable, with its unit."""
    label = (variable.abbreviation if short else None) or variable.label[:1].upper() + variable.label[1:]
    return label + {"energy": f", {unit}h", "power": f", {unit}"}.get(variable.measure, "")


def overview(result: Simulation) -> Iterator[list[str]]:
    """Yield a simulation's totals, each after its name."""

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
    for name, report in result.forecasts.items():
        if report.source != "uploaded":
            error = "" if report.error is None else f", off by {figure(report.error)} over the last day"
            yield [f"Forecast of {name}", ("Tieline's own" if report.source == "own" else "partly Tieline's") + error]
    yield ["Time", f"{result.seconds:,.1f} s"]


def energy_by_kind(network: Network, result: Simulation) -> tuple[list[str], Rows]:
    """Tabulate what each kind of asset gave to the network, and took from it."""
    hours, energies = result.step_minutes / 60, {}
    kinds = {kind.many: getattr(network, name) for name, kind in KINDS.items()}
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
    """Return the simulation in the terms of a yardstick, and then its yardsticks."""
    return {"simulation": result.as_yardstick()} | {name: run for name, run in result.yardsticks or () if run}


def run_label(name: str) -> str:
    """Return a key of `runs`, in words."""
    return name.replace("self_", "self-").replace("_", " ").capitalize()


def comparison(result: Simulation) -> tuple[list[str], Rows]:
    """Tabulate the cost beside the yardsticks. Columns of load that no run left unserved are left out."""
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
    """Say how to read `comparison`."""
    yield "Stored energy: what it would cost to end with as much in each battery as the simulation does."
    for name, run in runs(result).items():
        if run.note:
            yield f"{run_label(name)}{' failed' if run.status == 'failed' else ''}: {run.note}."
