"""A plan or a simulation in a few figures, for the terminal and the report alike."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime

import numpy as np

from dispatch.arrays import Floats
from dispatch.assets import KINDS
from dispatch.assets.base.asset import StateVariable
from dispatch.backtest.result import Simulation, Yardstick
from dispatch.network.document import Network
from dispatch.notes import figure
from dispatch.planning.plan import Plan
from dispatch.reports.carriers import Carrier, carriers_of
from dispatch.reports.figures import decimals, fixed, money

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


def extremes(rows: Iterable[Sequence[float | None]]) -> tuple[Floats, Floats]:
    """Return the lowest and the highest value in each step, or NaN where there is none."""
    table = np.array(list(rows), dtype=float)
    return np.fmin.reduce(table), np.fmax.reduce(table)


def state_heading(variable: StateVariable, unit: str, short: bool = False, key: str = "") -> str:
    """Return what a table or an axis calls a state variable, with its unit. A `key` such as `peak#2` numbers it."""
    label = (variable.abbreviation if short else None) or variable.label[:1].upper() + variable.label[1:]
    label = f"{label} {key.removeprefix(variable.name)}".rstrip()
    return label + {"energy": f", {unit}h", "power": f", {unit}"}.get(variable.measure, "")


def overview(network: Network, result: Simulation) -> Iterator[list[str]]:
    """Yield a simulation's totals, each after its name."""

    def energy(amount: float) -> str:
        return f"{fixed(amount, decimals([amount]))} {result.unit}h"

    yield ["Status", result.status]
    yield ["Method", f"{result.method}, looking {counted(result.horizon, 'step')} ahead"]
    yield ["Cost", priced(result, result.cost)]
    if money(result.planned_cost) != money(result.cost):
        yield ["Cost that the plans expected", priced(result, result.planned_cost)]
    if result.peak_bills:
        yield ["Bill, with the whole peak charges", priced(result, result.bill)]
    yield ["Unserved energy", energy(result.unserved_energy)]
    if result.shed_energy:
        yield ["Of that, flexible load", f"{energy(result.shed_energy)}, worth {priced(result, result.shed_cost)}"]
    if result.surplus_energy:
        yield ["Surplus energy", energy(result.surplus_energy)]
    for carrier in carriers_of(network, result) if result.steps else ():
        for label, rows in carrier.balance().items():
            if label in ("Unserved", "Surplus") and not carrier.is_electric:
                yield [carrier.titled(f"{label} energy"), energy(rows.sum() * result.step_minutes / 60)]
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


def energy_by_kind(carrier: Carrier) -> tuple[list[str], Rows]:
    """Tabulate what each kind of asset gave to a carrier's buses, and took from them."""
    result, powers, energies = carrier.result, carrier.injections(), {}
    for kind in KINDS.values():
        demands = (name for name, asset in carrier.assets.items() if type(asset) is kind.asset and name in result.load)
        served = [np.subtract(result.unserved.get(name, 0.0), result.load[name]) for name in demands]
        energy = result.step_minutes / 60 * powers.get(kind.many, np.array(served))
        if energy.size:
            energies[kind.many] = energy.clip(0).sum(), -energy.clip(None, 0).sum()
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
    if result.peak_bills:
        amounts["Peak charges"] = [_peak_charges(run) for run in usable.values()]
        amounts["Bill"] = [run.bill for run in usable.values()]
    columns = {name: [money(amount, max(map(abs, totals))) for amount in row] for name, row in amounts.items()}
    if any(unserved := [run.unserved_energy - run.shed_energy for run in usable.values()]):
        columns[f"Unserved, {result.unit}h"] = [fixed(energy, decimals(unserved)) for energy in unserved]
    return ["Run", *columns], [list(row) for row in zip(usable, *columns.values(), strict=True)]


def _peak_charges(run: Yardstick) -> float:
    return sum(bill.amount for bill in run.peak_bills)


def peaks(result: Simulation) -> tuple[list[str], Rows]:
    """Tabulate each peak charge in each of its periods: the simulation's peak and amount, and the yardsticks' peaks."""
    bills = result.peak_bills
    others = {
        f"{run_label(name)}, {result.unit}": run.peak_bills
        for name, run in result.yardsticks or ()
        if run and run.comparable_cost is not None and len(run.peak_bills) == len(bills)
    }
    places = decimals(bill.peak for own in (bills, *others.values()) for bill in own)
    rows = [
        [bill.asset, clock(bill.start), clock(bill.end), money(bill.price), money(bill.amount)]
        + [fixed(own.peak, places) for own in (bill, *beside)]
        for bill, *beside in zip(bills, *others.values(), strict=True)
    ]
    return ["Asset", "From UTC", "To UTC", f"Per {result.unit}", "Amount", f"Peak, {result.unit}", *others], rows


def comparison_notes(result: Simulation) -> Iterator[str]:
    """Say how to read `comparison`."""
    yield "Stored energy: what it would cost to end with as much in each battery as the simulation does."
    if result.peak_bills:
        yield "Cost has only the rise of each peak. Bill has the whole peak charges, for every period that is touched."
    for name, run in runs(result).items():
        if run.note:
            yield f"{run_label(name)}{' failed' if run.status == 'failed' else ''}: {run.note}."
