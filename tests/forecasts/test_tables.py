"""Text files: encodings, separators, headers and layouts."""

import pytest

from dispatch.errors import InputError
from dispatch.formats.text import decode
from tests.forecasts.helpers import lines, read, refusal, series, site, summary, table, times, warned

PLAIN = table("load,price", "5,0.25", "7,0.5", "6,0.75")
EXPECTED = {"load": [5, 7, 6], "price": [0.25, 0.5, 0.75]}
HEADER, *ROWS = PLAIN.splitlines()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
def test_unicode_is_recognised_with_or_without_its_mark(encoding, mark):
    text = PLAIN.replace("load", "Süd 負荷")
    assert decode((mark + text).encode(encoding)).text == text


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Prévision Süd €"),
        ("cp1252", "Produção"),
        ("cp1250", "Moc źródła"),
        ("cp1251", "Нагрузка"),
        ("cp932", "当日実績"),
        ("gb18030", "有功功率 总负荷"),
        ("cp949", "전력수요"),
    ],
)
def test_a_code_page_is_guessed_and_said_so(encoding, name):
    reading = read(table(name, 5, 7).encode(encoding))
    assert reading.report.series == [name]
    assert any(encoding in note and "--encoding" in note for note in reading.report.notes)


def test_a_stated_encoding_is_used():
    assert read(table("Φορτίο", 5, 7).encode("cp1253"), encoding="cp1253").report.series == ["Φορτίο"]
    for name in ("klingon", "hex", "ascii"):
        with pytest.raises(InputError, match=name):
            decode("é".encode(), name)


def test_one_stray_byte_does_not_spoil_a_utf8_file():
    assert decode("Süd,Öl,".encode() + "é".encode("cp1252")).text == "Süd,Öl,é"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(",", ";"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t").replace(".", ","),
        PLAIN.replace(",", " | "),
        PLAIN.replace(",", "    "),
        PLAIN.replace(",", " ").replace("T", " "),
        PLAIN.replace(",", ", "),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\r\r\n"),
        PLAIN.replace("\n", ",\n") + ",,,\n",
        "sep=;\n" + PLAIN.replace(",", ";"),
        f"```csv\n{PLAIN}```\n",
        lines(*(f'"{row}"' for row in (HEADER, *ROWS))),
        lines(*(f"| {row.replace(',', ' | ')} |" for row in (HEADER, "---,---:,---", *ROWS))),
        "Site report\n\n" + PLAIN,
        'Name,"Works, north"\nFrom,2026-06-01\nTo,2026-06-02\nMeters,2\n\n' + PLAIN,
        "2026-06-01 09:30:00,,\n" + PLAIN,
        '# a 5" pipe\n# time, in UTC\n' + PLAIN,
        "# " + PLAIN,
        "Details,Values,\n" + PLAIN,
        lines(HEADER, ",kW,$/kWh", *ROWS),
        lines(HEADER, "String,Number,Number", *ROWS),
        lines(HEADER, ROWS[0], "", "  ", "# checked, 3 times", ROWS[1], HEADER, ROWS[2]),
        lines(HEADER, *ROWS, "Total,18,1.5", "Average,6,0.5", "", "Source: the meter, 2026", "3 rows"),
        lines(HEADER, ROWS[2], ROWS[0], ROWS[1]),
        lines(HEADER, *ROWS, ROWS[1]),
        lines(f",{HEADER},note", *(f'{at},{row},"fine,\nreally"' for at, row in enumerate(ROWS))),
        lines(HEADER, *(f'"{at}",{row}' for at, row in enumerate(ROWS, 1))),
        lines("C,Report", f"H,{HEADER}", *(f"D,{row}" for row in ROWS), "T,3 lines"),
        lines(*(",".join(column) for column in zip(*(row.split(",") for row in (HEADER, *ROWS)), strict=True))),
    ],
)
def test_the_same_table_gives_the_same_series_however_it_is_dressed(text):
    reading = read(text, site())
    assert (series(reading), summary(reading)[:2], warned(reading)) == (EXPECTED, ("2026-06-01 00:00", 15), "")


def test_columns_with_no_header_are_numbered():
    assert series(read(lines("A title", *ROWS))) == {"column 2": [5, 7, 6], "column 3": [0.25, 0.5, 0.75]}
    assert series(read(lines(*ROWS), site(), columns={"column 2": "load", "3": "price"})) == EXPECTED


def test_headers_may_be_numbers():
    assert series(read(table("7,12", "1.5,2.5", "3.5,4.5"))) == {"7": [1.5, 3.5], "12": [2.5, 4.5]}


def test_groups_above_tell_equal_names_apart():
    text = ",North,,South,\n" + table("load,sun,load,sun", "1,2,3,4", "5,6,7,8")
    assert read(text).report.series == ["North load", "North sun", "South load", "South sun"]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (PLAIN + ",18,1.5\n", "row 5 has no time"),
        (PLAIN + "Whatever,18,1.5\n", "row 5 has numbers but no time"),
        (PLAIN + "\nday,energy\n2026-06-01,18\n", "another table"),
    ],
)
def test_numbers_below_the_table_are_left_out_with_a_warning(text, warning):
    reading = read(text)
    assert series(reading) == EXPECTED
    assert warning in warned(reading)


def test_a_row_cut_short_draws_a_warning():
    reading = read(table("load,price", "5,0.25", "7", "6,0.75"))
    assert series(reading)["price"] == [0.25, None, 0.75]
    assert "row 3 has only 2 of 3 cells" in warned(reading)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\ufeff \n", "empty"),
        ("time,load\n", "no rows"),
        ("time\n2026-06-01T00:00Z\n", "no values"),
        (table("load", "", ""), "no values"),
        (table("load", "5,25", "7,5"), "row 2 has 3 cells"),
        (table("load,note", '5,"open', "7,", "6,"), "row 2: a quote"),
        ("<!DOCTYPE html><html><body>Sign in</body></html>", "HTML"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "save it as xlsx"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not text"),
    ],
)
def test_what_is_no_table_is_refused_with_its_cause(content, cause):
    assert cause in refusal(content)


def test_conflicting_duplicates_are_refused_with_both_rows():
    message = refusal(lines(HEADER, *ROWS, ROWS[1].replace(",7,", ",8,")))
    assert all(part in message for part in ("row 5", "row 3", "'load'", "2026-06-01T00:15:00Z"))


def long_rows(spell):
    stamps = [row.partition(",")[0] for row in ROWS]
    return [spell(time, name, EXPECTED[name][at]) for at, time in enumerate(stamps) for name in EXPECTED]


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("time,series,value", lambda time, name, value: f"{time},{name},{value}"),
        ("what,amount,when,region", lambda time, name, value: f"{name},{value},{time},north"),
        ("time,Name,PTID,MW_or_so", lambda time, name, value: f"{time},{name},{len(name)},{value}"),
        ("time,item,value,quality", lambda time, name, value: f"{time},{name},{value},{'AE'[value > 6]}"),
    ],
)
def test_a_long_layout_gives_a_series_for_each_key(header, spell):
    assert series(read(lines(header, *long_rows(spell)))) == EXPECTED


def test_a_long_layout_takes_each_series_unit_and_resolution():
    rows = [f"2026-06-01T00:{minute}Z,Load,{value},Wh" for minute, value in (("00", 500), ("30", 1500))]
    rows += [f"2026-06-01T0{hour}:00Z,Price,{value},EUR/MWh" for hour, value in ((0, 100), (1, 200))]
    rows += [f"2026-06-01T0{hour}:00Z,Door,{value}," for hour, value in ((0, "open"), (1, "shut"))]
    reading = read(lines("time,name,value,unit", *rows), site(step_minutes=30))
    assert series(reading) == {"load": [1, 3, None, None], "price": [0.1, 0.1, 0.2, 0.2]}


def test_a_long_layout_may_have_several_keys_and_values():
    rows = [f"{row[:17]},{area},{kind},{at},{at * 2}" for at, row in enumerate(ROWS) for area in "NS" for kind in "ab"]
    text = lines("time,area,kind,low,high", *rows)
    assert len(read(text).report.series) == 8
    assert series(read(text, site(), columns={"S b high": "load"})) == {"load": [0, 2, 4]}


def test_keys_that_never_share_a_time_are_still_apart():
    text = table("series,value", "load,5", "load,7", "price,0.25", "price,0.5")
    assert series(read(text)) == {"load": [5, 7, None, None], "price": [None, None, 0.25, 0.5]}


@pytest.mark.parametrize(
    "labels",
    [
        [f"{time:%H:%M}" for time in times("2026-06-01", 60, 24)],
        [f"{time:%H:%M}" for time in times("2026-06-01 01:00", 60, 24)],
        [f"{hour:02}-{hour + 1:02}" for hour in range(24)],
        [f"Hour {hour}" for hour in range(1, 25)],
        [f"HE{hour:02}" for hour in range(1, 25)],
        [str(hour) for hour in range(1, 25)],
    ],
)
def test_a_row_for_each_day_is_unfolded(labels):
    values = [at % 11 + 0.5 for at in range(48)]
    rows = [f"2026-06-0{day + 1},{','.join(map(str, values[24 * day :][:24]))},99" for day in (0, 1)]
    reading = read(lines(f"Date,{','.join(labels)},Total", *rows), site(step_minutes=60), columns={"value": "load"})
    assert (summary(reading), reading.report.series) == (("2026-06-01 00:00", 60, values), ["load"])


def test_a_row_for_each_day_needs_a_header():
    assert "no header" in refusal(lines(*(f"300,2026060{day},{','.join(['1.5'] * 48)}" for day in (1, 2))))


def test_a_remark_does_not_turn_a_duplicate_into_a_series():
    rows = [f"{row},measured" for row in ROWS] + [ROWS[1].replace(",7,", ",8,") + ",corrected"]
    assert "conflicts" in refusal(lines(f"{HEADER},remark", *rows))


def test_a_remark_between_rows_is_no_header():
    assert series(read(lines(HEADER, *ROWS[:2], "Note,meter swapped", ROWS[2]))) == EXPECTED
