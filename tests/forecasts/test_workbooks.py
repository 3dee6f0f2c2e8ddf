"""Excel workbooks, and the limits on a file's size."""

import io
import re
import zipfile
from datetime import date, time, timedelta

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from dispatch.errors import LimitError
from dispatch.formats import files
from dispatch.formats.forecasts import limits
from tests.forecasts.helpers import lines, read, refusal, series, site, summary, table, times, workbook

TIMES = times("2026-06-01", 15, 3)
ROWS = [["time", "load"], *zip(TIMES, (1.234, 2.5, 7), strict=True)]
EXPECTED = ("2026-06-01 00:00", 15, [1.234, 2.5, 7])


def repacked(data, name, change):
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for part in source.namelist():
            target.writestr(part, change(source.read(part)) if part.endswith(name) else source.read(part))
    return out.getvalue()


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [["Report"], [], *([None, *row] for row in ROWS), [None, "Total", 10.734]],
        [ROWS[0], ROWS[1], [TIMES[1].isoformat(), "2,5"], ROWS[3]],
        [["date", "time", "load"], *([stamp.date(), stamp.time(), value] for stamp, value in ROWS[1:])],
        [["time", "load"], *([46174 + at / 96, row[1]] for at, row in enumerate(ROWS[1:]))],
        list(zip(*ROWS, strict=True)),
    ],
)
def test_a_workbook_is_read_by_its_cells_types(rows):
    reading = read(workbook(Data=rows))
    assert (summary(reading), reading.report.format) == (EXPECTED, "xlsx")


def test_24_00_in_a_cell_of_times_is_the_days_end():
    rows = [["date", "hour ending", "load"], [date(2026, 6, 1), time(23), 1], [date(2026, 6, 1), timedelta(days=1), 2]]
    assert summary(read(workbook(Data=rows))) == ("2026-06-01 22:00", 60, [1, 2])


def test_the_sheet_with_the_data_is_found():
    notes = [["Exported", TIMES[0]], ["By", "the meter"]]
    assert summary(read(workbook(Notes=notes, Empty=[], Data=ROWS))) == EXPECTED


def test_the_option_or_the_network_picks_among_sheets_of_data():
    data = workbook(Weather=[["time", "wind"], *([stamp, 3] for stamp in TIMES)], Data=ROWS)
    assert series(read(data, sheet="weather")) == {"wind": [3, 3, 3]}
    assert summary(read(data, site())) == EXPECTED
    assert "no sheet 'Plan'" in refusal(data, sheet="Plan")


@pytest.mark.parametrize("value", [True, "#REF!", TIMES[0]])
def test_a_cell_of_another_type_is_refused(value):
    assert "row 5, column 'load'" in refusal(workbook(Data=[*ROWS, [times("2026-06-01", 15, 4)[3], value]]))


def test_a_damaged_workbook_is_refused():
    data = workbook(Data=ROWS)
    assert "damaged" in refusal(data[: len(data) // 2])
    assert "damaged" in refusal(repacked(data, "sheet1.xml", lambda xml: xml[:-60]))
    entities = b'<!DOCTYPE worksheet [<!ENTITY a "aaaaaaaa">]>'
    assert "damaged" in refusal(repacked(data, "sheet1.xml", lambda xml: entities + xml))


def test_a_workbook_is_measured_unpacked(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**20)
    data = repacked(workbook(Data=ROWS), "sheet1.xml", lambda xml: xml + b" " * 2**20)
    assert len(data) < 2**14
    with pytest.raises(LimitError, match="unpacks to more than the limit of 1 MiB"):
        read(data)


@pytest.mark.parametrize("limit", ["MAX_CHARACTERS", "MAX_CELLS", "MAX_ROWS", "MAX_COLUMNS", "MAX_STEPS"])
@pytest.mark.parametrize("kind", ["csv", "xlsx", "json"])
def test_each_limit_holds_for_each_format(monkeypatch, limit, kind):
    records = [{"time": str(stamp), "load": value} for stamp, value in ROWS[1:]]
    content = {"csv": table("load", 1, 2, 3), "xlsx": workbook(Data=ROWS), "json": records}[kind]
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(LimitError, match="limit"):
        read(content)


def test_a_large_file_is_refused_unread(monkeypatch, tmp_path):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 10)
    (path := tmp_path / "large.csv").write_text(table("load", 1, 2))
    for attempt in (lambda: files.read_bytes(path), lambda: read(path.read_bytes())):
        with pytest.raises(LimitError):
            attempt()


def test_a_mistyped_year_cannot_make_a_vast_forecast():
    rows = [f"{stamp},1" for stamp in times("2026-06-01", 15, 5)]
    with pytest.raises(LimitError, match="2126"):
        read(lines("time,load", *rows, "2126-06-01 01:15:00,1"))


def with_formulas(*saved, kind=b"", calculated=False):
    """A workbook whose column `pump` has formulas, with these values saved for them."""
    data = workbook(Data=[["time", "load", "pump"], *([stamp, 5, "=1"] for stamp in TIMES)])
    values = iter(saved)
    data = repacked(
        data,
        "sheet1.xml",
        lambda xml: re.sub(rb"><f>1</f><v ?/?>(</v>)?", lambda _: kind + b"><f>1</f>" + next(values), xml),
    )
    return repacked(data, "workbook.xml", lambda xml: xml.replace(b'fullCalcOnLoad="1"', b"")) if calculated else data


@pytest.mark.parametrize("saved", [b"", b"<v/>", b"<v></v>", b"<v>0</v>"])
def test_formulas_that_were_never_calculated_are_refused_where_they_are_needed(saved):
    data = with_formulas(*[saved] * 3)
    assert all(part in refusal(data, site()) for part in ("row 2, column 'pump'", "never calculated"))
    assert series(read(data, columns={"load": "load"})) == {"load": [5, 5, 5]}


def test_calculated_formulas_may_give_zero_or_nothing():
    zero, two = b"<v>0</v>", b"<v>2</v>"
    assert series(read(with_formulas(zero, zero, zero, calculated=True)))["pump"] == [0, 0, 0]
    assert series(read(with_formulas(zero, two, zero)))["pump"] == [0, 2, 0]
    assert series(read(with_formulas(two, b"<v></v>", two, kind=b' t="str"', calculated=True)))["pump"] == [2, None, 2]


@pytest.mark.parametrize("first", [TIMES[0], "=TODAY()"])
def test_times_that_were_never_calculated_are_refused(first):
    rows = [["time", "load"], [first, 5], ["=A2+1/96", 7], ["=A3+1/96", 6]]
    assert "never calculated" in refusal(workbook(Data=rows))


@pytest.mark.parametrize("cells", [TIMES, [44712 + at / 96 for at in range(3)]], ids=["dates", "bare numbers"])
def test_a_workbook_may_count_its_days_from_1904(cells):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in (["time", "load"], *([cell, 5] for cell in cells)):
        book.active.append(row)
    book.save(out := io.BytesIO())
    assert summary(read(out.getvalue())) == ("2026-06-01 00:00", 15, [5, 5, 5])
