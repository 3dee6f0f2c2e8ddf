"""The files that `solve` and `simulate` are given. A fault in one names its file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from app.cli.text import remark
from dispatch.errors import InputError
from dispatch.forecast import Forecast
from dispatch.formats.files import read_bytes
from dispatch.formats.forecasts import ReadOptions, read_upload
from dispatch.formats.networks import import_network
from dispatch.network.document import Network


@contextmanager
def named(path: Path) -> Iterator[None]:
    """Put a file's name before what is wrong with it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error.message}", error.faults) from None


def network_in(path: Path, data: bytes) -> Network:
    """Return the network in a file's content. What an import leaves out is said on standard error."""
    with named(path):
        try:
            imported = import_network(data)
        except InputError as error:
            raise _mistaken_for_a_network(error) or error from None
    for item in imported.left_out:
        remark(f"{path}: left out: {item}")
    return imported.network


def _mistaken_for_a_network(error: InputError) -> InputError | None:
    """Recognise a file that Tieline wrote but is no network, which would else draw a fault for each field."""
    fields = {fault.field for fault in error.faults}
    if {"buses", "format", "state"} <= fields:
        return InputError("this is a run's inputs, not a network: replay it with `tieline solve`")
    if {"buses", "status", "rounds"} <= fields:
        return InputError("this is a result, not a network. To replay a run, download /runs/ID/inputs")
    return None


def merged_forecast(paths: Sequence[Path], network: Network, reading: ReadOptions) -> Forecast | None:
    """Return the files as one forecast, in which a later file wins where it has values. Doubts go to standard error."""
    forecasts = []
    for path in paths:
        data = read_bytes(path)
        with named(path):
            result = read_upload(data, network, reading)
        for warning in result.report.warnings:
            remark(f"{path}: warning: {warning}")
        forecasts.append(result.forecast)
    return Forecast.merge(forecasts, network.step_minutes) if forecasts else None
