"""Forecast files, recognised by content."""

import csv
import json
import warnings
from datetime import timedelta

import numpy as np

from dispatch.errors import InputError
from dispatch.forecast import Forecast
from dispatch.formats.files import PathLike, read_bytes
from dispatch.formats.forecasts.options import ReadOptions
from dispatch.formats.forecasts.report import Reading, ReadReport, ReadWarning
from dispatch.network.document import Network
from dispatch.times import to_utc

__all__ = ["ReadOptions", "ReadReport", "ReadWarning", "Reading", "read_forecast", "read_upload"]


def read_upload(data: bytes, network: Network | None = None, options: ReadOptions | None = None) -> Reading:
    """The forecast in a file's content, and a report of what was understood."""
    options = options or ReadOptions()
    zone = options.timezone or (network.timezone if network else "UTC")
    try:
        text = data.decode("utf-8-sig")
        if text.lstrip().startswith("{"):
            kind, body = "json", json.loads(text)
            start, step, series = to_utc(body["start"], zone), timedelta(minutes=body["step_minutes"]), body["series"]
        else:
            kind, (header, *rows) = "csv", list(csv.reader(text.splitlines()))
            times = [to_utc(row[0], zone) for row in rows]
            start, step = times[0], times[1] - times[0]
            if times != [start + at * step for at in range(len(times))]:
                raise InputError("the times are not evenly spaced")
            series = {name: [float(row[at] or "nan") for row in rows] for at, name in enumerate(header) if at}
        arrays = {options.columns.get(name, name): np.array(values, dtype=float) for name, values in series.items()}
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"cannot read the forecast: {error}") from None
    if network:
        wanted = {use.series for _, _, use, _ in network.series_uses()}
        arrays = {name: values for name, values in arrays.items() if name in wanted}
        if not arrays:
            raise InputError("no column matches a series of the network")
    forecast = Forecast(start, step, arrays)
    if minutes := network.step_minutes if network else options.step_minutes:
        forecast = forecast.resample(minutes)
    report = ReadReport(
        format=kind,
        series=list(arrays),
        start=forecast.start,
        end=forecast.end,
        steps=forecast.steps,
        step_minutes=forecast.step / timedelta(minutes=1),
        resolution_minutes=step / timedelta(minutes=1),
    )
    return Reading(forecast, report)


def read_forecast(path: PathLike, network: Network | None = None, options: ReadOptions | None = None) -> Forecast:
    """The forecast in a file. What should be looked at is issued as a `ReadWarning`."""
    reading = read_upload(read_bytes(path), network, options)
    for message in reading.report.warnings:
        warnings.warn(f"{path}: {message}", ReadWarning, stacklevel=2)
    return reading.forecast
