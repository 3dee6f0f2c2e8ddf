"""A simulation as files: its steps and its totals in CSV, and a report with plots."""

from collections.abc import Mapping, Sequence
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
from dispatch.reports.export import csv_text
from dispatch.reports.report import PALETTE, Report, line_chart, write_text

_MOST_LINES = 8
_MOST_WARNINGS = 200
_PLACES = {"firm": 0, "variable": 1, "stored": 2, "Surplus": 3, "external": 4, "Unserved": 5, "consuming": 6}
"""In the palette, for the first kind of each role. Further kinds take the places after these."""


def write_simulation(network: Network, result: Simulation, folder: PathLike) -> list[Path]:
    """Save `steps.csv`, `summary.csv` and `report.html`, in place of any that are there."""
    texts = {"steps.csv": steps_csv(result), "summary.csv": _summary_csv(result)}
    texts["report.html"] = _report(network, result).html()
    return [write_text(Path(folder) / name, text) for name, text in texts.items()]


def steps_csv(result: Simulation) -> str:
    """Write a row per step: its time, each asset's power under its id, then the other results as `kind:id`."""
    columns: list[tuple[str, Sequence[object]]] = list(result.power.items())
    groups = {"set_point": result.set_points} | {group: getattr(result, group) for group in TABLES if group != "power"}
    columns += [(f"{kind}:{name}", row) for kind, group in groups.items() for name, row in group.items()]
    columns += [("total:losses", result.losses)] if result.losses else []
    columns += [("total:cost", result.step_cost), ("plan:status", result.step_status), ("plan:rounds", result.rounds)]
    rows = zip(*(row for _, row in columns), strict=True)
    return csv_text(["time", *(name for name, _ in columns)], ([result.time(at), *row] for at, row in enumerate(rows)))


def _summary_csv(result: Simulation) -> str:
    fields = ["status", "cost", "shed_cost", "energy_adjustment", "comparable_cost", "unserved_energy", "shed_energy"]
    rows = ([name, *(getattr(run, field) for field in fields)] for name, run in summary.runs(result).items())
    return csv_text(["run", *fields], rows)


def _report(network: Network, result: Simulation) -> Report:
    report = Report(f"Simulation of {result.network}")
    report.paragraph(f"{summary.span(result)}. Each step was planned anew, and only the plan's first step applied.")
    report.table(["Figure", "Value"], summary.overview(result))
    if result.yardsticks:
        report.heading("Against the yardsticks")
        report.table(*summary.comparison(result), caption=f"In {result.currency}" if result.currency else "")
        report.bullets(summary.comparison_notes(result))
    if result.warnings:
        report.heading("Warnings")
        shown = result.warnings[:_MOST_WARNINGS]
        rows = ([note.code, note.subject, summary.clock(note.time), note.steps, note.message] for note in shown)
        caption = f"The first {len(shown)} of {len(result.warnings):,}" if len(shown) < len(result.warnings) else ""
        report.table(["Code", "Subject", "First, UTC", "Steps", "Message"], rows, caption)
    if result.steps:
        _add_dispatch(report, network, result)
        _add_money(report, result)
    if any(result.rounds):
        report.heading("Rounds")
        chart = _steps_chart(result, {"Rounds": result.rounds}, "Rounds").update_yaxes(rangemode="tozero")
        report.figure(chart, "The rounds that the areas took for each plan.")
    return report


def _add_dispatch(report: Report, network: Network, result: Simulation) -> None:
    report.heading("Dispatch")
    totals = summary.power_by_kind(network, result)
    chart = _steps_chart(result, {"Load": totals.pop("Load")} if "Load" in totals else {}, result.unit)
    chart.update_traces(line_color="black", zorder=1)
    for label, power in totals.items():
        power = -power if label == "Surplus" else power
        sides = [(side, part) for side, part in (("in", power.clip(0)), ("out", power.clip(None, 0))) if part.any()]
        for at, (side, part) in enumerate(sides):
            style = {"line": {"width": 0, "shape": "hv"}, "fillcolor": _colours()[label], "showlegend": at == 0}
            chart.add_scatter(x=_edges(result), y=_held(part), name=label, legendgroup=label, stackgroup=side, **style)
    report.figure(chart, "Power by kind of asset. Charging and export are below zero.")
    report.table(*summary.energy_by_kind(network, result))

    planned = summary.power_by_kind(network, result.model_copy(update={"power": result.set_points}))
    moves = {label: totals[label] - planned[label] for label in summary.SOURCES.values() if label in totals}
    if result.power != result.set_points:
        chart = _steps_chart(result, moves, result.unit)
        chart.for_each_trace(lambda trace: trace.update(line_color=_colours()[trace.name]))
        report.figure(chart, "How far the assets left their set points, to take up the forecast's error.")
    for name, variable in STATE_TABLES.items():
        if getattr(result, name):
            _add_state(report, network, result, variable)
    if result.voltage:
        report.figure(_steps_chart(result, _range(result.voltage), "Per unit"), "Voltage, over all buses.")


def _add_state(report: Report, network: Network, result: Simulation, variable: StateVariable) -> None:
    values, heading = getattr(result, variable.name), summary.state_heading(variable, result.unit)
    assets = (asset for _, asset in network.assets() if asset.id in values)
    rows = {asset.id: [asset.initial_state()[variable.name], *values[asset.id]] for asset in assets}
    if len(rows) > _MOST_LINES:
        rows = {"All together": summary.state_total(network, variable, rows).tolist()} | _range(rows)
    chart = line_chart(rows, "UTC", heading, _edges(result))
    if variable.measure == "share":
        chart.update_yaxes(tickformat=".0%", range=[0, 1.02])
    report.figure(chart, f"Each asset's {variable.label}.")


@cache
def _colours() -> dict[str, str]:
    """Return the colour of each kind of source, and of what is surplus or unserved."""
    free, further = dict(_PLACES), count(len(_PLACES))
    roles = {label: KINDS[name].role for name, label in summary.SOURCES.items()} | {
        key: key for key in ("Surplus", "Unserved")
    }
    places = {label: free.pop(role) if role in free else next(further) for label, role in roles.items()}
    return {label: PALETTE[place % len(PALETTE)] for label, place in places.items()}


def _add_money(report: Report, result: Simulation) -> None:
    report.heading("Money")
    prices = _steps_chart(result, _range(result.price), summary.price_unit(result))
    report.figure(prices, "The planned marginal price, over all buses.")
    costs = {summary.run_label(name): run.step_cost for name, run in summary.runs(result).items() if run.step_cost}
    report.figure(_steps_chart(result, costs, result.currency or "Cost"), "The money spent in each step.")


def _range(rows: Mapping[str, Sequence[float | None]]) -> dict[str, list[float]]:
    lowest, highest = summary.extremes(rows.values())
    return {"Highest": highest.tolist(), "Lowest": lowest.tolist()}


def _steps_chart(result: Simulation, series: Mapping[str, object], unit: str) -> go.Figure:
    """Chart values that each hold for a whole step."""
    chart = line_chart({name: _held(row) for name, row in series.items()}, "UTC", unit, _edges(result))
    return chart.update_traces(line_shape="hv").update_layout(hovermode="x unified")


def _edges(result: Simulation) -> list[str]:
    return [summary.clock(result.time(at)) for at in range(result.steps + 1)]


def _held(row: object) -> np.ndarray:
    values = np.asarray(row, dtype=float)
    return np.append(values, values[-1])
