"""A simulation as files: its steps and its totals in CSV, and a report with plots."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from dispatch.assets import KINDS, STATE_TABLES
from dispatch.assets.base.asset import StateVariable
from dispatch.backtest.result import Simulation
from dispatch.formats.files import PathLike
from dispatch.network.document import Network
from dispatch.planning.plan import TABLES
from dispatch.reports import summary
from dispatch.reports.carriers import SOURCES, Carrier, carriers_of
from dispatch.reports.export import csv_text, output_columns
from dispatch.reports.report import PALETTE, Report, line_chart, write_text
from dispatch.reports.units import duties, duty_table

_MOST_LINES = 8
_MOST_WARNINGS = 200
_PLACES = {"firm": 0, "variable": 1, "stored": 2, "Surplus": 3, "external": 4, "Unserved": 5, "consuming": 6}
"""In the palette, for the first kind of each role. Further kinds take the places after these."""


def write_simulation(network: Network, result: Simulation, folder: PathLike) -> list[Path]:
    """Save `steps.csv`, `summary.csv` and `report.html`, in place of any that are there."""
    texts = {"steps.csv": steps_csv(result), "summary.csv": _summary_csv(network, result)}
    texts["report.html"] = _report(network, result).html()
    return [write_text(Path(folder) / name, text) for name, text in texts.items()]


def steps_csv(result: Simulation) -> str:
    """Write a row per step: its time, each asset's power under its id, then the other results as `kind:id`."""
    columns: list[tuple[str, Sequence[object]]] = list(result.power.items())
    groups = {"set_point": result.set_points} | {group: getattr(result, group) for group in TABLES if group != "power"}
    columns += [(f"{kind}:{name}", row) for kind, group in groups.items() for name, row in group.items()]
    columns += output_columns(result.output)
    columns += [("total:losses", result.losses)] if result.losses else []
    columns += [("total:cost", result.step_cost), ("plan:status", result.step_status), ("plan:rounds", result.rounds)]
    rows = zip(*(row for _, row in columns), strict=True)
    return csv_text(["time", *(name for name, _ in columns)], ([result.time(at), *row] for at, row in enumerate(rows)))


def _summary_csv(network: Network, result: Simulation) -> str:
    """Write a row per run. Only that of the simulation has its units' starts and running hours."""
    fields = ["status", "cost", "shed_cost", "energy_adjustment", "comparable_cost", "unserved_energy", "shed_energy"]
    fields += ["bill"] if result.peak_bills else []
    units: dict[str, float] = {}
    for name, duty in duties(network, result).items():
        units |= {f"starts:{name}": duty.starts, f"running_hours:{name}": duty.hours}
    rows = [[name, *(getattr(run, field) for field in fields)] for name, run in summary.runs(result).items()]
    own, blank = list(units.values()), [None] * len(units)
    return csv_text(["run", *fields, *units], ([*row, *(blank if at else own)] for at, row in enumerate(rows)))


def _report(network: Network, result: Simulation) -> Report:
    report = Report(f"Simulation of {result.network}")
    report.paragraph(f"{summary.span(result)}. Each step was planned anew, and only the plan's first step applied.")
    report.table(["Figure", "Value"], summary.overview(network, result))
    if result.yardsticks:
        report.heading("Against the yardsticks")
        report.table(*summary.comparison(result), caption=f"In {result.currency}" if result.currency else "")
        report.bullets(summary.comparison_notes(result))
    if result.peak_bills:
        report.heading("Peak charges")
        report.table(*summary.peaks(result), caption="The amount is the simulation's, for the whole period.")
    if result.on:
        report.heading("Units on and off")
        report.table(*duty_table(duties(network, result), result.unit))
        running = _steps_chart(result, {"Running": np.sum(list(result.on.values()), axis=0)}, "Units")
        report.figure(running.update_yaxes(rangemode="tozero"), "How many of these units run.")
    if result.warnings:
        report.heading("Warnings")
        shown = result.warnings[:_MOST_WARNINGS]
        rows = ([note.code, note.subject, summary.clock(note.time), note.steps, note.message] for note in shown)
        caption = f"The first {len(shown)} of {len(result.warnings):,}" if len(shown) < len(result.warnings) else ""
        report.table(["Code", "Subject", "First, UTC", "Steps", "Message"], rows, caption)
    if result.steps:
        carriers = carriers_of(network, result)
        for carrier in carriers:
            _add_dispatch(report, carrier, result)
        _add_money(report, carriers, result)
    if any(result.rounds):
        report.heading("Rounds")
        chart = _steps_chart(result, {"Rounds": result.rounds}, "Rounds").update_yaxes(rangemode="tozero")
        report.figure(chart, "The rounds that the areas took for each plan.")
    return report


def _add_dispatch(report: Report, carrier: Carrier, result: Simulation) -> None:
    if not (balance := carrier.balance()):
        return
    report.heading(carrier.titled("Dispatch"))
    chart = _steps_chart(result, {"Load": balance.pop("Load").sum(axis=0)} if "Load" in balance else {}, result.unit)
    chart.update_traces(line_color="black", zorder=1)
    for label, rows in balance.items():
        power = -rows if label == "Surplus" else rows
        parts = ("in", power.clip(0).sum(axis=0)), ("out", power.clip(None, 0).sum(axis=0))
        for at, (side, part) in enumerate(pair for pair in parts if pair[1].any()):
            style = {"line": {"width": 0, "shape": "hv"}, "fillcolor": _colours()[label], "showlegend": at == 0}
            chart.add_scatter(y=_held(part), name=label, legendgroup=label, stackgroup=side, **style, **_times(result))
    report.figure(chart, "Power by kind of asset. What is drawn, charged or exported is below zero.")
    report.table(*summary.energy_by_kind(carrier))
    _add_moves(report, carrier, result)
    for variable in STATE_TABLES.values():
        _add_state(report, carrier, result, variable)
    if result.voltage and carrier.is_electric:
        report.figure(_steps_chart(result, _range(result.voltage.values()), "Per unit"), "Voltage, over all buses.")


def _add_moves(report: Report, carrier: Carrier, result: Simulation) -> None:
    moves = {}
    for kind, label in SOURCES.items():
        names = [name for name, asset in carrier.assets.items() if type(asset) is KINDS[kind].asset]
        if names:
            moves[label] = sum(np.subtract(result.power[name], result.set_points[name]) for name in names)
    if any(result.power.get(name) != result.set_points.get(name) for name in carrier.assets):
        chart = _steps_chart(result, moves, result.unit)
        chart.for_each_trace(lambda trace: trace.update(line_color=_colours()[trace.name]))
        report.figure(chart, "How far the assets left their set points, to take up the forecast's error.")


def _add_state(report: Report, carrier: Carrier, result: Simulation, variable: StateVariable) -> None:
    values, heading = getattr(result, variable.name), summary.state_heading(variable, result.unit)
    rows = {name: [asset.initial_state()[key], *values[name]] for asset, key, name in carrier.entries(variable)}
    if not rows:
        return
    if len(rows) > _MOST_LINES:
        totals = carrier.state_totals(variable, rows).items()
        named = {f"All together {key.removeprefix(variable.name)}".rstrip(): row.tolist() for key, row in totals}
        rows = named | _range(rows.values())
    chart = _time_chart(result, rows, heading)
    if variable.measure == "share":
        chart.update_yaxes(tickformat=".0%", range=[0, 1.02])
    report.figure(chart, f"Each asset's {variable.label}.")


@cache
def _colours() -> dict[str, str]:
    """Return the colour of each kind of source, and of what is surplus or unserved."""
    free, further = dict(_PLACES), count(len(_PLACES))
    roles = {label: KINDS[name].role for name, label in SOURCES.items()} | {key: key for key in ("Surplus", "Unserved")}
    places = {label: free.pop(role) if role in free else next(further) for label, role in roles.items()}
    return {label: PALETTE[place % len(PALETTE)] for label, place in places.items()}


def _add_money(report: Report, carriers: Sequence[Carrier], result: Simulation) -> None:
    report.heading("Money")
    for carrier in carriers:
        prices = _steps_chart(result, _range(carrier.prices()), summary.price_unit(result))
        report.figure(prices, f"The planned marginal price of {carrier.name}, over all its buses.")
    costs = {summary.run_label(name): run.step_cost for name, run in summary.runs(result).items() if run.step_cost}
    rises = " A step that raises a peak bears the whole price of that rise." if result.peak_bills else ""
    report.figure(_steps_chart(result, costs, result.currency or "Cost"), f"The money spent in each step.{rises}")


def _range(rows: Iterable[Sequence[float | None]]) -> dict[str, list[float]]:
    lowest, highest = summary.extremes(rows)
    return {"Highest": highest.tolist(), "Lowest": lowest.tolist()}


def _steps_chart(result: Simulation, series: Mapping[str, object], unit: str) -> go.Figure:
    """Chart values that each hold for a whole step."""
    chart = _time_chart(result, {name: _held(row) for name, row in series.items()}, unit)
    return chart.update_traces(line_shape="hv").update_layout(hovermode="x unified")


def _time_chart(result: Simulation, series: Mapping[str, object], unit: str) -> go.Figure:
    """Chart values at the edges of the steps."""
    arrays = {name: np.asarray(row, dtype=float) for name, row in series.items()}
    return line_chart(arrays, "UTC", unit).update_traces(_times(result)).update_xaxes(type="date")


def _times(result: Simulation) -> dict[str, object]:
    """Return the first time and the step in milliseconds, which spare each line a list of all its times."""
    return {"x0": summary.clock(result.start), "dx": 60_000 * result.step_minutes}


def _held(row: object) -> np.ndarray:
    values = np.asarray(row, dtype=float)
    return np.append(values, values[-1])
