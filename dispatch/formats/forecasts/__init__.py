"""Forecast files, recognised by content.

A file goes through a folder for each stage: `containers` opens it into cells, `tables` finds the header and the rows,
`times` dates the rows, `series` picks the values, and `assembly` brings them to one unit and one grid of steps. All of
them ask `cells` what a single cell says. Each stage refuses what it could misread.
"""

import warnings

from dispatch.forecast import Forecast
from dispatch.formats.files import PathLike, check_bytes, read_bytes
from dispatch.formats.forecasts.assembly.assemble import assemble
from dispatch.formats.forecasts.containers.content import open_content
from dispatch.formats.forecasts.containers.record_types import naming_record_types
from dispatch.formats.forecasts.containers.stepped_lists import with_times
from dispatch.formats.forecasts.containers.workbook import naming_formulas
from dispatch.formats.forecasts.options import ReadOptions
from dispatch.formats.forecasts.remarks import Remarks
from dispatch.formats.forecasts.report import Reading, ReadReport, ReadWarning
from dispatch.formats.forecasts.series.feeds import feeds_of_series_form
from dispatch.formats.forecasts.series.matching import Matcher
from dispatch.formats.forecasts.series.needs import needs_of
from dispatch.formats.forecasts.series.selection import Selection
from dispatch.formats.forecasts.series.series_form import has_own_fields, is_series_form
from dispatch.network.document import Network
from dispatch.times import parse_zone

__all__ = ["ReadOptions", "ReadReport", "ReadWarning", "Reading", "read_forecast", "read_upload"]

LONE_ROW_MINUTES = 15


def read_upload(data: bytes, network: Network | None = None, options: ReadOptions | None = None) -> Reading:
    """Read a forecast from a file's content, and report what was understood. Raises `InputError` rather than guess."""
    check_bytes(len(data))
    options = options or ReadOptions()
    zone = options.timezone or (network.timezone if network else "UTC")
    parse_zone(zone)
    needs = needs_of(network) if network else {}
    matcher = Matcher(needs if network else None, options.columns)
    remarks = Remarks()
    content = open_content(data, options, remarks)
    if content.format == "json" and not has_own_fields(content.document):
        content.document = with_times(content.document, options, zone, remarks)
    if is_series_form(content.document):
        feeds = feeds_of_series_form(content.document, zone, matcher, remarks)
        return assemble("series", feeds, network, needs, options, remarks)
    minutes = network.step_minutes if network else LONE_ROW_MINUTES
    with naming_formulas(), naming_record_types(content.sheets):
        feeds, of_tables = Selection(content, options, zone, minutes, matcher).feeds()
    remarks.include(of_tables)
    return assemble(content.format, feeds, network, needs, options, remarks)


def read_forecast(path: PathLike, network: Network | None = None, options: ReadOptions | None = None) -> Forecast:
    """Read the forecast in a file. What should be looked at is issued as a `ReadWarning`."""
    reading = read_upload(read_bytes(path), network, options)
    for message in reading.report.warnings:
        warnings.warn(f"{path}: {message}", ReadWarning, stacklevel=2)
    return reading.forecast
