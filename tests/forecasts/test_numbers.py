"""Numbers in their many spellings, and what is no number."""

import pytest

from tests.forecasts.helpers import read, refusal, series, site, summary, table, warned


def column(*cells, separator=";"):
    return table("load", *(f'"{cell}"' for cell in cells), separator=separator)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (("1,234.5", "2,000"), [1234.5, 2000]),
        (("1.234,5", "2.000"), [1234.5, 2000]),
        (("1\u00a0234,5", "2\u202f000"), [1234.5, 2000]),
        (("1'234.5", "2\u2019000"), [1234.5, 2000]),
        (("1,23,456.5", "2,000"), [123456.5, 2000]),
        (("1.234.567", "2.000"), [1234567, 2000]),
        (("0,125", "2,000"), [0.125, 2]),
        (("1,5E+03", "2,5e-1"), [1500, 0.25]),
        (("\u22125.5", "(2.5)"), [-5.5, -2.5]),
        (("5.5-", "+.5"), [-5.5, 0.5]),
        (("-$5.50", "$-0.25"), [-5.5, -0.25]),
        (("5,5 €", "0,25 €"), [5.5, 0.25]),
        (("\uff15.\uff15", "\u0662\u066b\u0665"), [5.5, 2.5]),
    ],
)
def test_numbers_are_read_with_any_marks(cells, values):
    assert summary(read(column(*cells)))[2] == values


@pytest.mark.parametrize("cell", ["", "-", "NaN", "n/a", "N/A", "ND", "n/e", "null", "#N/A", "unavailable"])
def test_a_missing_value_is_a_gap_and_never_zero(cell):
    reading = read(column(5, cell, 7))
    assert series(reading) == {"load": [5, None, 7]}
    assert [(gap.series, f"{gap.start:%R}", gap.steps) for gap in reading.report.gaps] == [("load", "00:15", 1)]


@pytest.mark.parametrize(
    "cell",
    ["inf", "-Infinity", "1e999", "true", "FALSE", "#DIV/0!", "about 6", "6 or 7", "1.2.3", "1_000", "0x1F", "<5"],
)
@pytest.mark.parametrize("network", [None, site()])
def test_what_is_no_number_is_refused_with_its_place(cell, network):
    assert "row 3, column 'load'" in refusal(column(5.5, cell, 7), network)


def test_a_column_of_words_is_ignored_unless_a_series_needs_it():
    text = table("price,load", "0.5,true", "0.25,false")
    assert [(one.column, one.reason) for one in read(text).report.ignored_columns] == [("load", "holds text")]
    assert "a boolean" in refusal(text, site())


def test_numbers_among_mostly_words_are_left_out_with_a_warning():
    reading = read(table("price,load", "0.5,high", "0.25,low", "0.25,7"))
    assert reading.report.series == ["price"]
    assert "row 2, column 'load'" in warned(reading)


def test_a_fault_in_a_column_that_feeds_nothing_does_no_harm():
    assert series(read(table("load,other", "5,1", "7,inf"), site())) == {"load": [5, 7]}


@pytest.mark.parametrize("mark", [",", "."])
def test_a_mark_before_three_digits_is_ambiguous(mark):
    text = column(f"1{mark}234", f"2{mark}500")
    assert all(part in refusal(text) for part in ("row 2", "'load'", "--decimal"))
    decimal, thousands = ("comma", "point")[:: 1 if mark == "," else -1]
    assert summary(read(text, decimal=decimal))[2] == [1.234, 2.5]
    assert summary(read(text, decimal=thousands))[2] == [1234, 2500]


def test_a_point_is_decimal_between_commas():
    assert summary(read(column("1.234", "2.500", separator=",")))[2] == [1.234, 2.5]


def test_another_column_may_show_the_decimal_mark():
    assert series(read(table("load;price", "1.234;0,5", "2.500;0,25", separator=";")))["load"] == [1234, 2500]


def test_whole_numbers_among_many_groups_show_the_thousands_mark():
    values = [900 + 37 * at % 900 for at in range(80)]
    assert summary(read(column(*(f"{value:,}" for value in values), separator=",")))[2] == values


def test_two_decimal_marks_in_one_column_are_refused():
    assert "row 3" in refusal(column("1.5", "2,5"))
    assert "row 2" in refusal(column("1.5", "2.5"), decimal="comma")


def test_a_placeholder_is_a_gap_with_a_warning():
    reading = read(column(5, -999, 7))
    assert series(reading) == {"load": [5, None, 7]}
    assert "-999" in warned(reading)
    assert summary(read(column(-500, -999, 7)))[2] == [-500, -999, 7]
