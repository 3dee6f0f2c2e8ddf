"""Small files and networks for the tests of the forecast reader."""

import io
import json
import math
import os
from datetime import datetime, timedelta
from importlib.util import find_spec

import openpyxl
import pytest

from dispatch.errors import InputError
from dispatch.formats.forecasts import ReadOptions, read_upload
from dispatch.network.document import Network

needs_pyarrow = pytest.mark.skipif(
    not find_spec("pyarrow") and not os.environ.get("CI"), reason="pyarrow is not installed"
)


def read(content, network=None, **options):
    """Read bytes, text, or data to be written as JSON."""
    if isinstance(content, dict | list):
        content = json.dumps(content)
    return read_upload(content.encode() if isinstance(content, str) else content, network, ReadOptions(**options))


def refusal(content, network=None, **options):
    """The message with which a file is refused."""
    with pytest.raises(InputError) as caught:
        read(content, network, **options)
    return str(caught.value)


def series(reading):
    """Each series as a list, with None for a gap."""
    return {
        name: [None if math.isnan(value) else round(value, 9) for value in values.tolist()]
        for name, values in reading.forecast.series.items()
    }


def summary(reading):
    """The start in UTC, the step in minutes, and the values of the first series."""
    return f"{reading.forecast.start:%Y-%m-%d %H:%M}", reading.report.step_minutes, next(iter(series(reading).values()))


def warned(reading):
    return "\n".join(reading.report.warnings)


def lines(*rows):
    return "\n".join(rows) + "\n"


def times(start, minutes, count):
    return [datetime.fromisoformat(start) + at * timedelta(minutes=minutes) for at in range(count)]


def table(header, *cells, minutes=15, separator=","):
    """A file whose rows start at 2026-06-01T00:00Z, each with one of `cells` after its time."""
    stamps = times("2026-06-01", minutes, len(cells))
    rows = (f"{time:%Y-%m-%dT%H:%M}Z{separator}{cell}" for time, cell in zip(stamps, cells, strict=True))
    return lines(f"time{separator}{header}", *rows)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def site(**fields):
    """One bus, with the series `load`, `price` and `sun` (scaled), and a fixed load `pump` of 20."""
    document = {
        "name": "site",
        "unit": "kW",
        "buses": [{"id": "bus"}],
        "grids": [{"id": "grid", "bus": "bus", "import_max": 5000, "import_price": {"series": "price"}}],
        "renewables": [{"id": "roof", "bus": "bus", "power": {"series": "sun", "scale": 50}}],
        "loads": [{"id": "hall", "bus": "bus", "power": {"series": "load"}}, {"id": "pump", "bus": "bus", "power": 20}],
    }
    return Network.model_validate({**document, **fields})
