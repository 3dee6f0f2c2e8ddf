"""Time and memory to read a quarter, a half and a whole year of 15-minute data in 100 columns.

    python benchmarks/forecast_reading.py [csv] [local-csv] [json] [xlsx] [--columns N]

Each file is read in a fresh process, and checked against the values that went into it. The script exits with 1 if a
year takes more than 6 times the processor time or the memory of a quarter; linear growth is 4 times, quadratic 16.
"""

import argparse
import io
import json
import multiprocessing
import re
import resource
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

from dispatch.arrays import Floats
from dispatch.formats.forecasts import ReadOptions, read_upload

START = datetime(2026, 1, 1, tzinfo=UTC)
STEP = timedelta(minutes=15)
ZONE = "Europe/Berlin"
DAYS = (91, 182, 365)
WORST_RATIO = 6


def values_of(days: int, columns: int) -> Floats:
    return np.random.default_rng(days).uniform(0, 2000, (days * 96, columns)).round(2)


def names(values: Floats) -> list[str]:
    return [f"load{number}" for number in range(values.shape[1])]


def plain_csv(values: Floats) -> bytes:
    rows = (
        f"{START + at * STEP:%Y-%m-%dT%H:%M:%SZ},{','.join(map(str, row))}" for at, row in enumerate(values.tolist())
    )
    return "\n".join([f"time,{','.join(names(values))}", *rows]).encode()


def local_csv(values: Floats) -> bytes:
    """As a German spreadsheet saves it: local times with both clock changes, semicolons, and 1.234,50."""
    marks = str.maketrans(",.", ".,")
    rows = (
        f"{(START + at * STEP).astimezone(ZoneInfo(ZONE)):%d.%m.%Y %H:%M};"
        + ";".join(f"{value:,.2f}" for value in row).translate(marks)
        for at, row in enumerate(values.tolist())
    )
    return "\r\n".join([f"Zeit;{';'.join(names(values))}", *rows]).encode()


def json_records(values: Floats) -> bytes:
    keys = names(values)
    records = [
        {"time": (START + at * STEP).isoformat(), **dict(zip(keys, row, strict=True))}
        for at, row in enumerate(values.tolist())
    ]
    return json.dumps({"data": records}).encode()


def xlsx(values: Floats) -> bytes:
    """A workbook of one row from openpyxl, with the other rows put in directly, which is many times quicker."""
    book = openpyxl.Workbook()
    book.active.append(["time (UTC)", *names(values)])
    book.save(seed := io.BytesIO())
    letters = [openpyxl.utils.get_column_letter(at + 1) for at in range(values.shape[1] + 1)]
    first_day = (START - datetime(1899, 12, 30, tzinfo=UTC)).days
    rows = "".join(
        f'<row r="{at}">'
        + "".join(
            f'<c r="{letter}{at}"><v>{value}</v></c>'
            for letter, value in zip(letters, (first_day + (at - 2) / 96, *row), strict=True)
        )
        + "</row>"
        for at, row in enumerate(values.tolist(), 2)
    )
    with zipfile.ZipFile(seed) as source, zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"</sheetData>", f"{rows}</sheetData>".encode()), None, 1)
    return out.getvalue()


WRITERS = {"csv": plain_csv, "local-csv": local_csv, "json": json_records, "xlsx": xlsx}


def peak_mebibytes() -> float:
    """Linux's own figure starts afresh in a new process, whereas `getrusage` inherits the parent's."""
    status = Path("/proc/self/status")
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(peak[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def measure(path: Path, days: int, columns: int) -> tuple[float, float]:
    """Processor seconds, and mebibytes above those of the idle process."""
    idle, began = peak_mebibytes(), time.process_time()
    forecast = read_upload(path.read_bytes(), None, ReadOptions(timezone=ZONE)).forecast
    cost = time.process_time() - began, peak_mebibytes() - idle
    if forecast.start != START or not np.array_equal(
        np.array(list(forecast.series.values())).T, values_of(days, columns)
    ):
        raise AssertionError(f"{path.name} was misread")
    return cost


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kinds", nargs="*", default=list(WRITERS), help="the formats to read (default: all)")
    parser.add_argument("--columns", type=int, default=100)
    arguments = parser.parse_args()
    kinds, columns = arguments.kinds, arguments.columns
    if unknown := set(kinds) - set(WRITERS):
        parser.error(f"unknown format {unknown.pop()!r}")
    worst = 0.0
    print(f"{'format':10} {'days':>4} {'file MiB':>8} {'seconds':>8} {'MiB':>5} {'time x':>7} {'memory x':>8}")
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory() as folder, fresh:
        for kind in kinds:
            costs = []
            for days in DAYS:
                path = Path(folder, kind)
                size = path.write_bytes(WRITERS[kind](values_of(days, columns))) / 2**20
                costs.append(fresh.submit(measure, path, days, columns).result())
                (seconds, memory), (slower, larger) = costs[-1], np.divide(costs[-1], costs[0])
                print(
                    f"{kind:10} {days:4} {size:8.1f} {seconds:8.2f} {memory:5.0f} {slower:7.2f} {larger:8.2f}",
                    flush=True,
                )
            worst = max(worst, slower, larger)
    return int(worst > WORST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
