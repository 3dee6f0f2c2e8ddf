"""Zip archives and Parquet files."""

import io
import sys
import zipfile
from datetime import UTC, date, time, timedelta
from decimal import Decimal
from itertools import product

import pytest

from dispatch.errors import InputError, LimitError
from dispatch.formats import files
from dispatch.formats.forecasts import limits
from tests.forecasts.helpers import needs_pyarrow, read, refusal, series, summary, table, times, workbook

TIMES = times("2026-06-01", 15, 2)
EXPECTED = ("2026-06-01 00:00", 15, [1, 2])
CSV = table("load", 1, 2)


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(out := io.BytesIO(), "w", method) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return out.getvalue()


def parquet(**columns):
    import pyarrow.parquet

    pyarrow.parquet.write_table(pyarrow.table(columns), out := io.BytesIO())
    return out.getvalue()


def test_the_one_file_in_an_archive_is_read():
    assert summary(read(zipped({"day/": "", "day/a.csv": CSV, "__MACOSX/day/._a.csv": "x"}))) == EXPECTED
    assert summary(read(zipped({"a.csv": CSV}).replace(b"a.csv", b"\0.csv"))) == EXPECTED  # it has no name
    book = workbook(Data=[["time", "load"], *zip(TIMES, (1, 2), strict=True)])
    assert summary(read(zipped({"a.xlsx": book}))) == EXPECTED


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (zipped({"a.csv": CSV, "b.csv": CSV}), "2 files, 'a.csv', 'b.csv'"),
        (zipped({}), "empty"),
        (zipped({"a.zip": zipped({"a.csv": CSV})}), "another archive"),
        (zipped({"mimetype": "x", "content.xml": "x"}), "no xlsx workbook"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "unusual method"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_STORED).replace(b"Z,2", b"Z,3"), "damaged"),
    ],
    ids=["two", "none", "nested", "ods", "bzip2", "changed"],
)
def test_any_other_archive_is_refused(data, cause):
    assert cause in refusal(data)


def test_an_archive_is_measured_unpacked(monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(LimitError, match="unpacks to more than the limit of 1 MiB"):
        read(zipped({"a.csv": CSV + "\n" * 2**20}))


def test_parquet_without_pyarrow_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "extra 'parquet'" in refusal(b"PAR1\0\0PAR1")


@needs_pyarrow
def test_parquet_is_read_by_its_columns_types():
    import pyarrow

    instants = pyarrow.array([at.replace(tzinfo=UTC) for at in TIMES], pyarrow.timestamp("ns", "America/Chicago"))
    single = pyarrow.array([0.1, float("nan")], pyarrow.float32())
    data = parquet(time=instants, a=single, b=[Decimal("1.234"), None], c=[[1], [2]], __index_level_0__=[4, 9])
    reading = read(data, timezone="Asia/Tokyo")
    assert (summary(reading)[:2], series(reading)) == (EXPECTED[:2], {"a": [0.1, None], "b": [1.234, None]})
    assert ([one.column for one in reading.report.ignored_columns], reading.report.format) == (["c"], "parquet")
    assert summary(read(parquet(time=TIMES, load=[1, 2]), timezone="+02:00"))[0] == "2026-05-31 22:00"
    assert summary(read(parquet(day=[date(2026, 6, 1)] * 2, time=[time(0), time(0, 15)], load=[1, 2]))) == EXPECTED
    assert summary(read(parquet(time=TIMES[:1], length=[timedelta(hours=1)], load=[1])))[1] == 60


@needs_pyarrow
def test_parquet_may_be_long():
    data = parquet(time=TIMES * 2, series=["load", "load", "sun", "sun"], value=[1, 2, 3, 4])
    assert series(read(data)) == {"load": [1, 2], "sun": [3, 4]}


@needs_pyarrow
@pytest.mark.parametrize("limit", ["MAX_UNPACKED_BYTES", "MAX_CHARACTERS", "MAX_CELLS", "MAX_ROWS", "MAX_COLUMNS"])
def test_each_limit_holds_for_parquet(monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(LimitError, match="limit"):
        read(parquet(time=TIMES, load=[1, 2]))


@needs_pyarrow
def test_damaged_parquet_is_refused():
    assert "damaged" in refusal(parquet(time=TIMES, load=[1, 2])[:-20])


@needs_pyarrow
@pytest.mark.slow
def test_parquet_with_any_one_byte_changed_is_read_or_refused():
    data = parquet(time=TIMES, name=["a", "b"], load=[1.0, 2.0])
    refused = 0
    for at, byte in product(range(len(data)), (0, 2, 255)):
        try:
            assert read(data[:at] + bytes([byte]) + data[at + 1 :]).report.steps > 0
        except InputError:
            refused += 1
    assert refused > 0
