"""`tieline read`: a forecast file as it is understood."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from app.cli.read_options import with_read_options
from app.cli.text import remark
from dispatch.formats.files import read_bytes
from dispatch.formats.forecasts import ReadOptions, ReadReport, read_upload
from dispatch.formats.networks import load_network
from dispatch.reports.export import forecast_csv
from dispatch.times import format_time


@with_read_options
def command(
    file: Annotated[Path, typer.Argument(help="A forecast: CSV, xlsx, JSON, Parquet, ENTSO-E, Green Button or NEM12.")],
    reading: ReadOptions,
    network: Annotated[Path | None, typer.Option(help="Read the file as an upload to this network would.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the series and the report as JSON.")] = False,
) -> None:
    """Print a forecast file as it is understood: CSV, with the time in UTC, then a column per series."""
    result = read_upload(read_bytes(file), load_network(network) if network else None, reading)
    if as_json:
        series = {
            name: [None if math.isnan(value) else value for value in values.tolist()]
            for name, values in result.forecast.series.items()
        }
        report = result.report.model_dump(mode="json")
        grid = {"start": report["start"], "step_minutes": report["step_minutes"]}
        typer.echo(json.dumps({**grid, "series": series, "report": report}))
        return
    typer.echo(forecast_csv(result.forecast), nl=False)
    for line in _summary(result.report):
        remark(line)


def _summary(report: ReadReport) -> Iterator[str]:
    yield (
        f"{len(report.series)} series, {report.steps:,} steps of {report.step_minutes:g} minutes, "
        f"from {format_time(report.start)} to {format_time(report.end)}"
    )
    yield from (f"note: {note}" for note in report.notes)
    for change in report.conversions:
        yield f"converted: {change.column!r} from {change.from_unit} to {change.to_unit} (times {change.factor:g})"
    yield from (f"ignored: {ignored.column!r} {ignored.reason}" for ignored in report.ignored_columns)
    yield from (f"gaps: {name!r} has no value in {count:,} of the steps" for name, count in report.missing.items())
    yield from (f"warning: {warning}" for warning in report.warnings)
